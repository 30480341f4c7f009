"""Tag recoveries, given the releases. Tagged fish share the population's mortality and movement."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor, pick, pt, reshape
from bayesmas.case.axes import Scope, positions
from bayesmas.case.outline import needs_lengths
from bayesmas.case.parameter import ForEachFleet, NonNegative, Over, Positive, Proportion
from bayesmas.case.rows import KEY, REQUIRED_KEY, YEAR, Column, Frame, Layout, Reader
from bayesmas.case.series import Series
from bayesmas.case.spec import default
from bayesmas.errors import InputError, refuse
from bayesmas.observations import counts
from bayesmas.observations.errors import Observation
from bayesmas.observations.marked import follow_cohorts, steps
from bayesmas.observations.sampling import Places

_FISH = {"cohort": REQUIRED_KEY, "year": YEAR, "season": KEY, "area": KEY, "sex": KEY, "age": KEY}
_RELEASES = Layout(
    _FISH | {"population": KEY, "length": KEY, "released": Column(required=True)}, "released", "age"
)
_FLOOR = 1e-10
"""Added to expected recoveries, so that one in a cell that none should reach has a finite cost."""


@dataclass(frozen=True)
class Cohorts:
    """`rows` has one row a cohort. A stratum is a fleet, or "" for all, in one area or all."""

    rows: Frame
    releases: Frame
    strata: list[tuple[str, str]]
    recovered: Any
    """[cohort, step, stratum, bin]"""
    fitted: Any
    """[cohort, step]"""


class TagRecoveries(Series):
    """Recoveries by cohort, time and area; by fleet too if the rows name fleets. No row is zero.

    A release that leaves out the area, population, sex or age is spread over them as the fish
    are. Ages beyond the plus group are in it.
    """

    OWNER: ClassVar[str] = "case"
    LAYOUT: ClassVar[Layout] = Layout(
        _FISH | {"fleet": KEY, "recovered": Column(required=True)}, "recovered", "age"
    )
    kind: Literal["tag_recoveries"] = "tag_recoveries"
    releases: str = "tag_releases"
    """The table of releases."""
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
    by_sex: bool = False
    likelihood: Literal["multinomial", "poisson", "negative_binomial", "conditional"] = (
        "multinomial"
    )
    """"conditional" fits only where each step's recoveries were made, which informs movement."""
    dispersion: Annotated[Positive, Over()] = default(
        {"prior": "lognormal", "median": 3, "sigma": 1.5}
    )
    """k of the negative binomial, whose variance is μ + μ² / k."""

    def scope(self, owner: Scope) -> Scope:
        return owner.over("year", "season", "area")

    def unused_fields(self) -> tuple[str, ...]:
        return () if self.likelihood == "negative_binomial" else ("dispersion",)

    def _timed(self, rows: Frame, reader: Reader, case: Any) -> Frame:
        if len(case.seasons) > 1:
            reader.complain(rows[rows.season == ""], "give the season.")
        young = rows.age < case.ages[0]
        reader.complain(rows[young], f"age {{age}} is below the first, {case.ages[0]}.")
        places = Places.of(rows, case)
        age = np.floor(rows.age).clip(*case.ages)
        return rows.assign(step=places.year * len(case.seasons) + places.season, age=age)

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Cohorts:
        case, own = tables.case, tables.reader(self.releases, "releases")
        if self.age_groups and (
            self.age_groups[0] > case.ages[0]
            or np.any(np.diff(self.age_groups) <= 0)
            or self.age_groups[-1] > case.ages[1]
        ):
            raise InputError(
                f"age_groups must rise from {case.ages[0]}, to at most {case.ages[1]}."
            )
        if self.dispersion != TagRecoveries().dispersion and self.unused_fields():
            raise InputError("dispersion applies only to the negative binomial.")
        refuse(["tags need a fleet to catch them."] * (not case.fleets))
        releases = self._timed(tables.read(self.releases, _RELEASES), own, case)
        if releases.length.notna().any():
            refuse(needs_lengths(case))
        first = releases.groupby("cohort").step.transform("first")
        own.complain(
            releases[releases.step != first], "a cohort has one year and season of release."
        )
        releases = releases[releases.released > 0]
        cohorts = (
            releases.groupby("cohort", sort=False)
            .agg(
                year=("year", "first"),
                season=("season", "first"),
                step=("step", "first"),
                released=("released", "sum"),
            )
            .reset_index()
        )

        rows = self._timed(rows, reader, case)
        known = rows.cohort.isin(cohorts.cohort)
        reader.complain(rows[~known & (rows.recovered > 0)], 'cohort "{cohort}" has no releases.')
        rows = rows[known].assign(which=lambda r: positions(r.cohort, cohorts.cohort))
        rows = rows.assign(liberty=rows.step - cohorts.step.to_numpy()[rows.which])
        reader.complain(rows[rows.liberty < 0], "this is before the cohort's release.")
        totals = rows.groupby("which").recovered.transform("sum")
        over = totals > cohorts.released.to_numpy()[rows.which] * (1 + 1e-9)
        reader.complain(
            rows[over].drop_duplicates("which"),
            "more of cohort {cohort} were recovered than released.",
        )
        strata, rows = self._stratified(rows, reader, case)

        last = len(case.labels["year"]) * len(case.seasons) - (
            cohorts.step.min() if len(cohorts) else 0
        )
        count = min(last, (self.longest or last) * len(case.seasons))
        fitted = (steps(case, cohorts.step.to_numpy(dtype=int), count) >= 0) & (
            np.arange(count) >= self.mixing
        )
        groups = len(self.age_groups or [0])
        recovered = np.zeros((len(cohorts), count, len(strata), groups * (1 + self.by_sex)))
        rows = rows[(rows.liberty >= self.mixing) & (rows.liberty < count) & (rows.stratum >= 0)]
        cell = self._bin(rows.age.fillna(case.ages[0]), rows.sex == "male")
        np.add.at(recovered, (rows.which, rows.liberty, rows.stratum, cell), rows.recovered)
        return Cohorts(cohorts, releases, strata, recovered, fitted)

    def _bin(self, age: Any, male: Any) -> Any:
        groups = self.age_groups or (0,)
        group = np.searchsorted(groups, age, side="right") - 1
        return group + len(groups) * self.by_sex * np.asarray(male, dtype=int)

    def _stratified(self, rows: Frame, reader: Reader, case: Any) -> tuple[Any, Frame]:
        by_fleet, by_area = (rows.fleet != "").any(), (rows.area != "").any() or not len(rows)
        if len(case.areas) == 1:
            by_area, rows = False, rows.assign(area="")
        for column, needed in (("fleet", by_fleet), ("area", by_area), ("sex", self.by_sex)):
            reader.complain(rows[needed & (rows[column] == "")], f"give the {column}.")
        refuse(["by_sex needs sexes = 2."] * (self.by_sex and case.sexes == 1))
        reader.complain(rows[(len(self.age_groups) > 1) & rows.age.isna()], "give the age.")
        pairs = [(f, a) for f, fleet in case.fleets.items() for a in fleet.areas or case.areas]
        strata = list(dict.fromkeys((f * bool(by_fleet), a * bool(by_area)) for f, a in pairs))
        number = {stratum: i for i, stratum in enumerate(strata)}
        found = [number.get(pair, -1) for pair in zip(rows.fleet, rows.area, strict=True)]
        rows = rows.assign(stratum=np.array(found, dtype=int))
        reader.complain(
            rows[(rows.stratum < 0) & (rows.recovered > 0)], "no such fleet fishes here."
        )
        return strata, rows

    def count(self, prepared: Cohorts) -> int:
        return int(prepared.fitted.any(axis=1).sum())

    def _released(self, cohorts: Cohorts, stock: Any) -> Tensor:
        """[cohort, area, class]"""
        case, rows, step = stock.case, cohorts.releases, cohorts.rows.step.to_numpy()
        which = positions(rows.cohort, cohorts.rows.cohort)
        shape = stock.shape[2:]
        member = np.ones((len(rows), *shape), dtype=bool)
        for axis, name in enumerate(("area", "population", "sex", "morph", "age"), start=1):
            if name in rows:
                cells = rows[name].to_numpy()[:, None]
                match = (
                    (cells == np.array(case.labels[name], dtype=cells.dtype))
                    | (cells != cells)
                    | (cells == "")
                )
                member &= np.expand_dims(match.astype(bool), tuple({1, 2, 3, 4, 5} - {axis}))
        member, number = (
            member.reshape(len(rows), shape[0], -1),
            rows.released.to_numpy()[:, None, None],
        )
        exact = member.sum(axis=(1, 2)) == 1
        released: Tensor = np.zeros((len(step), *member.shape[1:]))
        np.add.at(released, which[exact], (member * number)[exact])
        if not exact.all():
            present = stock.by_step(stock.numbers * arrays.exp(-self.timing * stock.total))
            fish = (present[step[which[~exact]]] + 1e-300) * member[~exact]
            if (lengths := rows.length.to_numpy()[~exact]).size and not np.isnan(lengths).all():
                fish = fish * self._of_length(stock, step[which[~exact]], lengths)
            spread = fish * (number[~exact] / fish.sum(axis=(1, 2), keepdims=True))
            released = released + counts.add_up(spread, which[~exact], len(step))
        return released * stock.by_step(1 - self.initial_mortality)[step]

    def _of_length(self, stock: Any, step: Any, lengths: Any) -> Tensor:
        """[release, area, class]: the chance of each length, or one where none is given."""
        bins = np.clip(np.searchsorted(stock.case.lengths, lengths, side="right") - 1, 0, None)
        key, parts = stock.biology.key(self.timing), []
        for length in (distinct := np.unique(bins)):
            parts.append(stock.by_step(pick(key, arrays.LENGTH, length))[step[bins == length]])
        order = np.concatenate([np.flatnonzero(bins == length) for length in distinct])
        chance = counts.add_up(pt.as_tensor(arrays.join(parts, 0)), order, len(step)) + 1e-100
        return arrays.where(np.isnan(lengths)[:, None, None], 1.0, chance)

    def _tables(self, stock: Any, links: list[list[tuple[str, str]]], remaining: float) -> Any:
        """Survival and recapture over the `remaining` share of each season."""
        midseason, areas = stock.case.harvest == "midseason", stock.case.areas
        fished = float(remaining >= 0.5) if midseason else remaining
        natural = stock.natural + self.shedding * stock.biology.durations
        fate = stock.fates(
            stock.by_step(natural * remaining), stock.by_step(stock.pressure) * fished
        )
        chances = []
        for group in links:
            reported = sum(
                stock.rate(f) * self.reporting_rate[f] * stock.catchers[f].at_age("retained")
                for f, _ in group
            )
            area = areas.index(group[0][1])
            chances.append(stock.by_step(reported)[:, area] * fate.exposure[:, area] * fished)
        return fate.survival, pt.stack(chances, axis=1)

    def expected(self, cohorts: Cohorts, stock: Any) -> Tensor:
        """[cohort, step, stratum, bin]"""
        case, start = stock.case, cohorts.rows.step.to_numpy()
        pieces = [
            (i, [(f, a) for f, a in stock.fisheries.links if a == area and fleet in ("", f)])
            for i, (fleet, own) in enumerate(cohorts.strata)
            for area in ([own] if own else case.areas)
        ]
        owner, links = zip(*[piece for piece in pieces if piece[1]], strict=True)
        tables, row = (
            self._tables(stock, list(links), 1.0),
            steps(case, start, cohorts.fitted.shape[1]),
        )
        if self.timing:
            partial, count = (
                self._tables(stock, list(links), 1 - self.timing),
                arrays.shape_of(tables[0])[0],
            )
            tables = tuple(arrays.join(pair, 0) for pair in zip(tables, partial, strict=True))
            row[:, 0] += count
        _, sex, _, age = np.indices(stock.shape[3:]).reshape(4, -1)
        area = positions([group[0][1] for group in links], case.areas)
        pool = self._bin(age + case.ages[0], sex)
        found = follow_cohorts(
            stock, self._released(cohorts, stock), start, row, tables, area, pool
        )
        by_stratum = counts.add_up(found.transpose(2, 0, 1, 3), owner, len(cohorts.strata))
        return by_stratum.transpose(1, 2, 0, 3)

    def observe(self, source: Any, stock: Any) -> Observation:
        cohorts: Cohorts = source.prepared
        shape, rows = cohorts.recovered.shape, cohorts.rows
        expected, observed = self.expected(cohorts, stock) + _FLOOR, cohorts.recovered
        bins = [" ".join(filter(None, stratum)) for stratum in cohorts.strata]
        if self.likelihood == "conditional":
            # Each cohort, step and bin with a recovery is a sample of where recoveries are made.
            cohort, step, cell = np.nonzero(observed.sum(axis=2) > 0)
            observed, expected = observed[cohort, step, :, cell], expected[cohort, step, :, cell]
            n, mask = observed.sum(axis=1), np.ones(observed.shape, dtype=bool)
            expected = expected * (n / expected.sum(axis=1))[:, None]
            rows = rows.iloc[cohort].assign(liberty=step, bin=cell).reset_index(drop=True)
            return Observation(
                rows, observed, expected, counts.Multinomial(mask), (n,), tuple(bins)
            )
        kept = np.flatnonzero(cohorts.fitted.any(axis=1))
        mask = np.broadcast_to(cohorts.fitted[:, :, None, None], shape).reshape(shape[0], -1)[kept]
        observed, rows = (
            observed.reshape(shape[0], -1)[kept],
            rows.iloc[kept].reset_index(drop=True),
        )
        expected = pt.where(mask, pick(reshape(expected, shape[0], -1), 0, kept), 0.0)
        cells = tuple(
            f"step {d} {s} bin {b}" for d in range(shape[1]) for s in bins for b in range(shape[3])
        )
        if self.likelihood == "poisson":
            return Observation(rows, observed, expected, counts.Poisson(mask), (), cells)
        if self.likelihood == "negative_binomial":
            k = arrays.broadcast(reshape(self.dispersion, 1), [len(rows)])
            return Observation(rows, observed, expected, counts.NegativeBinomial(mask), (k,), cells)
        n = rows.released.to_numpy()
        observed = np.c_[observed, np.maximum(n - observed.sum(axis=1), 0)]
        never = pt.maximum(n - expected.sum(axis=1), _FLOOR)[:, None]
        error = counts.Multinomial(np.c_[mask, np.ones(len(n), dtype=bool)])
        return Observation(
            rows, observed, arrays.join([expected, never], 1), error, (n,), (*cells, "never")
        )
