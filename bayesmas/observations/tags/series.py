"""The options of a tagging study."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from bayesmas.case.data.rows import Frame, Layout, Reader
from bayesmas.case.data.series import Series
from bayesmas.case.parameters.parameter import ForEachFleet, NonNegative, Over, Positive, Proportion
from bayesmas.case.spec import default
from bayesmas.errors import refuse, suggest
from bayesmas.observations.errors import Observation
from bayesmas.observations.tags import likelihoods, tables
from bayesmas.observations.tags.recoveries import expected_recoveries
from bayesmas.observations.tags.study import Study


class TagRecoveries(Series):
    """Recoveries by cohort, time and area; by fleet too if the rows name fleets.

    A cell without a row had no recoveries.
    """

    OWNER: ClassVar[str] = "case"
    LAYOUT: ClassVar[Layout] = tables.RECOVERIES
    kind: Literal["tag_recoveries"] = "tag_recoveries"
    releases: str = "tag_releases"
    """The table of releases. What a row leaves out is spread as the fish are."""
    released_by: str | None = None
    """The fleet or survey that caught the fish for tagging: its selectivity shapes that spread."""
    timing: float = default(0.0, ge=0, lt=1)
    """The fraction of the season gone at release."""
    initial_mortality: Annotated[Proportion, Over("year", "season", "area", "age")] = 0.0
    """The share of fish that die of tagging, or shed the tag at once."""
    shedding: Annotated[NonNegative, Over("year", "area", "age")] = 0.0
    """A yearly rate."""
    reporting_rate: Annotated[Proportion, ForEachFleet()] = default(
        {"prior": "beta", "alpha": 2, "beta": 2}
    )
    mixing: int = default(0, ge=0)
    """Recoveries in this many seasons, starting with that of release, are not fitted."""
    longest: int | None = default(None, ge=1)
    """Cohorts are followed for this many years. Later recoveries are not fitted."""
    age_groups: tuple[int, ...] = ()
    """The first age of each group in which recoveries are counted. By default, all together."""
    length_groups: tuple[float, ...] = ()
    """With size structure, the first length of each group in which recoveries are counted."""
    by_sex: bool = False
    likelihood: Literal["multinomial", "poisson", "negative_binomial", "conditional"] = (
        "multinomial"
    )
    """"conditional" fits only where each season's recoveries were made, which informs movement."""
    dispersion: Annotated[Positive, Over()] = default(
        {"prior": "lognormal", "median": 3, "sigma": 1.5}
    )
    """k of the negative binomial, whose variance is μ + μ² / k."""

    def unused_fields(self) -> tuple[str, ...]:
        """One reporting rate for all cancels from the conditional likelihood."""
        common = self.reporting_rate == TagRecoveries().reporting_rate
        unused = {
            "dispersion": self.likelihood != "negative_binomial",
            "reporting_rate": self.likelihood == "conditional" and common,
        }
        return tuple(name for name in unused if unused[name])

    def _conflicts(self, case: Any) -> Iterator[str]:
        (first, last), groups = case.ages, self.age_groups
        if groups and (groups[0] != first or groups[-1] > last or np.any(np.diff(groups) <= 0)):
            yield f"age_groups must rise from {first}, to at most {last}."
        if lengths := self.length_groups:
            if case.structure != "size":
                yield 'length_groups need structure = "size". Give the lengths in tag_growth.'
            elif sorted({*lengths, *case.lengths[:1]} & {*case.lengths}) != list(lengths):
                yield f"length_groups must be edges of bins, rising from {case.lengths[0]:g}."
        if self.by_sex and case.sexes == 1:
            yield "by_sex needs sexes = 2."
        if self.dispersion != TagRecoveries().dispersion and "dispersion" in self.unused_fields():
            yield 'dispersion applies only to likelihood = "negative_binomial".'
        if self.longest and self.mixing >= self.longest * len(case.seasons):
            yield "mixing leaves no season to fit. Shorten it, or raise longest."
        if self.released_by not in (None, *case.gears):
            advice = suggest(self.released_by or "", case.gears)
            yield f'released_by: "{self.released_by}" is not in this case. {advice}'
        if not case.fleets:
            yield "tags need a fleet to catch them."

    def prepare(self, rows: Frame, reader: Reader, all_tables: Any, gear: Any) -> Study:
        refuse(self._conflicts(all_tables.case))
        study = tables.read_study(self, rows, reader, all_tables)
        if self.likelihood == "conditional" and len(study.strata) == 1:
            refuse(["the conditional likelihood needs recoveries by area or by fleet."])
        return study

    def count(self, prepared: Study) -> int:
        if self.likelihood == "conditional":
            return len(prepared.samples[0])
        return len(prepared.followed)

    def notices(self, prepared: Study, case: Any) -> Iterator[str]:
        unfished = prepared.recovered.sum(axis=-1)[~prepared.fished(case)].sum()
        counts = {
            f"in the mixing period are not fitted (mixing = {self.mixing}).": prepared.early,
            f"after the longest time are not fitted (longest = {self.longest}).": prepared.late,
            "were made where and when there is no catch, so the model expects none. They stay in "
            "the likelihood: mend or remove them.": unfished,
        }
        everything = prepared.recovered.sum() + prepared.early + prepared.late
        for words, count in counts.items():
            if count:
                yield f"{count:,.6g} of {everything:,.6g} recoveries {words}"

    def observe(self, source: Any, stock: Any) -> Observation:
        study = source.prepared
        expected = expected_recoveries(self, study, stock)
        if self.likelihood == "conditional":
            return likelihoods.conditional(study, expected)
        if self.likelihood == "multinomial":
            return likelihoods.multinomial(study, expected)
        dispersion = None if self.likelihood == "poisson" else self.dispersion
        return likelihoods.independent(study, expected, dispersion)

    def for_simulation(self) -> dict[str, Any]:
        return {"mixing": 0, "longest": None}

    def tabulate(self, source: Any, observation: Observation, values: Any) -> Frame:
        study = source.prepared
        recovered = likelihoods.as_recoveries(study, values, self.likelihood)
        return tables.recovery_rows(study, recovered)
