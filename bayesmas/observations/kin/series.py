"""The table of comparisons between fish, and the pairs of kin found among them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor, pt
from bayesmas.case.checking.outline import needs_lengths
from bayesmas.case.data.rows import KEY, POSITIVE, REQUIRED_KEY, Column, Frame, Layout, Reader
from bayesmas.case.data.series import Series
from bayesmas.case.parameters.parameter import Domain, Over, Positive, Proportion
from bayesmas.errors import refuse, suggest
from bayesmas.observations.ageing import ageing_matrices
from bayesmas.observations.errors import BinomialError, Observation
from bayesmas.observations.kin.births import JUVENILE, OLDER, Births
from bayesmas.observations.kin.spawners import Spawners

PARENT, SIBLING = "parent_offspring", "half_sibling"
_YEAR = Column(key=True, whole=True, domain=Domain())
_AGE, _LENGTH = Column(key=True, whole=True), Column(key=True, domain=POSITIVE.domain)
_COLUMNS = {
    "relationship": REQUIRED_KEY,
    "population": KEY,
    "sex": KEY,
    "birth_year": _YEAR,
    "older_birth_year": _YEAR,
    "sampling_year": _YEAR,
    "older_age": _AGE,
    "older_length": _LENGTH,
    "juvenile_sampling_year": _YEAR,
    "juvenile_age": _AGE,
    "juvenile_length": _LENGTH,
    "ageing_error": KEY,
    "comparisons": Column(required=True, domain=POSITIVE.domain),
    "pairs": Column(required=True),
}


@dataclass(frozen=True)
class Comparisons:
    rows: Frame
    """With `possible`, whether a row is fitted, and `exact`, whether both births are known."""
    ageing: dict[str, Any]
    """[true age, age read], by the name that rows give their ageing error."""


class CloseKin(Series):
    """Pairs found among comparisons of a juvenile with an older fish.

    Each fish has a year of birth; or a year of sampling, with its age as read, its length, or both.
    A possible parent was killed in its `sampling_year`, after spawning. `sex` is that of the
    parent, where known.
    """

    OWNER: ClassVar[str] = "case"
    LAYOUT: ClassVar[Layout] = Layout(_COLUMNS, "pairs")
    kind: Literal["close_kin"] = "close_kin"
    half_sibling_detection: Annotated[Proportion, Over()] = 1.0
    """The share of true half-sibling pairs that the genetics find."""
    sampled_by: str | None = None
    """The fleet or survey that caught the fish whose births are not known."""
    older_sampled_by: str | None = None
    """The one that caught the older fish, if it is another."""
    ageing_error: bool | str = True
    """Use the table "ageing_error" if there is one; or the name of another; or none."""
    same_cohort_factor: Annotated[Positive, Over()] = 1.0
    """How much luck in one spawning raises the chance that fish born in it are half-siblings."""

    def _conflicts(self, rows: Frame, case: Any) -> Iterator[str]:
        uncertain = ~rows.exact
        for option in ("sampled_by", "older_sampled_by"):
            if (gear := getattr(self, option)) not in (None, *case.gears):
                yield f'{option}: "{gear}" is not in this case. {suggest(gear, case.gears)}'
        older_gear = self.older_sampled_by or self.sampled_by
        for fish, gear in ((JUVENILE, self.sampled_by), (OLDER, older_gear)):
            if gear is None and rows[[fish.age, fish.length]].notna().any(axis=None):
                yield "ages and lengths need sampled_by: the fleet or survey that caught the fish."
                break
        if rows[[JUVENILE.length, OLDER.length]].notna().any(axis=None):
            yield from needs_lengths(case)
        if len(rows) and not uncertain.any():
            usual = CloseKin()
            for option in ("sampled_by", "older_sampled_by", "same_cohort_factor"):
                if getattr(self, option) != getattr(usual, option):
                    yield f"{option} does nothing, as every row gives both years of birth."

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Comparisons:
        case = tables.case
        refuse(_unsupported(case))
        spelt = rows.relationship.astype(str).str.casefold().str.replace("[ -]", "_", regex=True)
        rows = rows.assign(relationship=spelt)
        if len(case.populations) == 1:
            rows = rows.assign(population=case.labels["population"][0])
        too_young = rows.birth_year - rows.older_birth_year < case.ages[0]
        dead = rows.sampling_year < rows.birth_year
        rows = rows.assign(
            possible=(spelt != PARENT) | ~(dead | too_young),
            exact=rows.birth_year.notna() & rows.older_birth_year.notna(),
        )
        refuse(self._conflicts(rows, case))
        for wrong, message in _mistakes(rows, case):
            reader.complain(rows[wrong], message)
        return Comparisons(rows, self._ageing(rows, reader, tables))

    def _ageing(self, rows: Frame, reader: Reader, tables: Any) -> dict[str, Any]:
        aged = rows[[JUVENILE.age, OLDER.age]].notna().any(axis=1)
        reader.complain(rows[~aged & (rows.ageing_error != "")], "ageing_error needs an age.")
        ages, matrices = np.array(tables.case.labels["age"]), {}
        for name, own in rows[aged].groupby("ageing_error"):
            matrices[name] = ageing_matrices(own, reader, tables, self.ageing_error, ages, True)[0]
        return matrices

    def count(self, prepared: Comparisons) -> int:
        return int(prepared.rows.possible.sum())

    def notices(self, prepared: Comparisons, case: Any) -> Iterator[str]:
        if left_out := len(prepared.rows) - self.count(prepared):
            yield f"{left_out} rows are not fitted, as the parent was dead or too young to spawn."

    def observe(self, source: Any, stock: Any) -> Observation:
        rows, spawners = source.prepared.rows, Spawners(stock)
        rows = rows[rows.possible].reset_index(drop=True)
        births = Births(stock, source.prepared.ageing)
        chance = pt.zeros(len(rows))
        for (relationship, exact), own in rows.groupby(["relationship", "exact"]):
            if exact and relationship == PARENT:
                found = spawners.parent(own)
            elif exact:
                found = spawners.half_sibling(own)
            else:
                found = self._over_births(own, spawners, births)
            if relationship == SIBLING:
                found = found * arrays.reshape(self.half_sibling_detection, 1)
            chance = chance[own.index.to_numpy()].set(found)
        n = rows.comparisons.to_numpy()
        return Observation(rows, rows.pairs.to_numpy(), chance * n, BinomialError(), (n,))

    def _over_births(self, rows: Frame, spawners: Spawners, births: Births) -> Tensor:
        """The chance of one relationship, averaged over the years in which each fish was born."""
        chance, rows = pt.zeros(len(rows)), rows.reset_index(drop=True)
        older_gear = self.older_sampled_by or self.sampled_by
        for (population, sex), own in rows.groupby(["population", "sex"]):
            juveniles, juvenile = births.of(own, JUVENILE, self.sampled_by)
            if own.relationship.iloc[0] == PARENT:
                parents, older = births.of(own, OLDER, older_gear, sex)
                killed = np.zeros(older.max() + 1)
                killed[older] = own.sampling_year
                table = spawners.parent_by_births(population, births.years)
                by_birth = arrays.reshape(parents, len(killed), -1) @ table
                by_birth = by_birth * (killed[:, None] >= births.years)
            else:
                siblings, older = births.of(own, OLDER, older_gear)
                luck = arrays.reshape(self.same_cohort_factor, 1, 1)
                table = spawners.half_sibling_by_births(population, sex, births.years, luck)
                by_birth = siblings.sum(axis=1) @ table
            every_pair = juveniles.sum(axis=1) @ by_birth.T
            chance = chance[own.index.to_numpy()].set(every_pair[juvenile, older])
        return chance

    def tabulate(self, source: Any, observation: Observation, values: Any) -> Frame:
        rows = source.prepared.rows.copy()
        rows.loc[rows.possible, "pairs"] = np.minimum(values, observation.rows.comparisons.values)
        return rows


def _unsupported(case: Any) -> Iterator[str]:
    for name, population in case.populations.items():
        if len(population.spawning_seasons(case.labels["season"])) > 1:
            yield f'close kin need one spawning season, and "{name}" has several.'
        if population.recruitment.exchange is not None:
            yield f'close kin need populations that keep their recruits, and "{name}" does not.'


def _mistakes(rows: Frame, case: Any) -> Iterator[tuple[Any, str]]:
    """Masks of rows, each with what is wrong there."""
    parent, sibling = rows.relationship == PARENT, rows.relationship == SIBLING
    first, last = case.years
    yield ~parent & ~sibling, f'relationship is "{{relationship}}". Use {PARENT} or {SIBLING}.'
    yield rows.population == "", "give the population."
    yield rows.pairs > rows.comparisons, "there are more pairs than comparisons."
    yield rows.older_birth_year >= rows.birth_year, "older_birth_year must be before birth_year."
    early = (rows.birth_year < first) | (sibling & (rows.older_birth_year < first))
    late = (rows.birth_year > last) | (~rows.exact & (rows.older_birth_year > last))
    yield early | late, f"a juvenile's birth must be from {first} to {last}."
    yield parent & rows.sampling_year.isna(), "give the sampling_year of the possible parent."
    for fish in (JUVENILE, OLDER):
        known, measured = (
            rows[fish.birth].notna(),
            rows[[fish.age, fish.length]].notna().any(axis=1),
        )
        yield known == measured, f"give either {fish.birth}, or {fish.age} or {fish.length}."
        outside = measured & ~rows[fish.sampled].between(first, last)
        yield outside, f"give a {fish.sampled} from {first} to {last}."
        yield rows[fish.age] < case.ages[0], f"{fish.age} is below the first age, {case.ages[0]}."
    idle = sibling & rows.sampling_year.notna() & rows.older_birth_year.notna()
    yield idle, "sampling_year applies only to parents, and to fish whose birth is not given."
    idle = rows[JUVENILE.sampled].notna() & rows.birth_year.notna()
    yield idle, f"{JUVENILE.sampled} applies only where birth_year is not given."
    yield ~rows.possible & (rows.pairs > 0), "this parent was dead, or too young, at the birth."
