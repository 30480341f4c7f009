"""Close-kin mark-recapture (Bravington, Skaug and Anderson 2016).

The chance that a fish is a given juvenile's mother is its output in the juvenile's birth year,
over that of all females of the population; and likewise for fathers. Half-siblings share a parent
that survived from one birth to the next. A case with one sex is half female.
"""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import AGE, AREA, MORPH, POPULATION, SEASON, Tensor, along, pt, total
from bayesmas.case.axes import positions
from bayesmas.case.data.rows import KEY, POSITIVE, REQUIRED_KEY, YEAR, Column, Frame, Layout, Reader
from bayesmas.case.data.series import Series
from bayesmas.case.parameters.parameter import Domain, Over, Proportion
from bayesmas.errors import refuse
from bayesmas.observations.errors import BinomialError, Observation
from bayesmas.observations.marked import TRACE, Fish, Marked, follow_cohorts

PARENT, SIBLING = "parent_offspring", "half_sibling"
_COLUMNS = {
    "relationship": REQUIRED_KEY,
    "population": KEY,
    "sex": KEY,
    "birth_year": YEAR,
    "older_birth_year": YEAR,
    "sampling_year": Column(key=True, whole=True, domain=Domain()),
    "comparisons": Column(required=True, domain=POSITIVE.domain),
    "pairs": Column(required=True),
}


class CloseKin(Series):
    """Pairs found among comparisons of a younger fish with an older one.

    `sampling_year` is when a possible parent was killed, after that year's spawning. `sex` is
    that of the parent, where known.
    """

    OWNER: ClassVar[str] = "case"
    LAYOUT: ClassVar[Layout] = Layout(_COLUMNS, "pairs")
    kind: Literal["close_kin"] = "close_kin"
    half_sibling_detection: Annotated[Proportion, Over()] = 1.0
    """The share of true half-sibling pairs that the genetics find."""

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Frame:
        case = tables.case
        refuse(_unsupported(case))
        spelt = rows.relationship.astype(str).str.casefold().str.replace("[ -]", "_", regex=True)
        rows = rows.assign(relationship=spelt)
        if len(case.populations) == 1:
            rows = rows.assign(population=case.labels["population"][0])
        too_young = rows.birth_year - rows.older_birth_year < case.ages[0]
        dead = rows.sampling_year < rows.birth_year
        rows = rows.assign(possible=(spelt != PARENT) | ~(dead | too_young))
        for wrong, message in _mistakes(rows, case):
            reader.complain(rows[wrong], message)
        return rows

    def count(self, prepared: Frame) -> int:
        return int(prepared.possible.sum())

    def notices(self, prepared: Frame, case: Any) -> Iterator[str]:
        if left_out := len(prepared) - self.count(prepared):
            yield f"{left_out} rows are not fitted, as the parent was dead or too young to spawn."

    def observe(self, source: Any, stock: Any) -> Observation:
        rows, spawners = source.prepared, Spawners(stock)
        rows = rows[rows.possible].reset_index(drop=True)
        chance = pt.zeros(len(rows))
        if (parents := np.flatnonzero(rows.relationship == PARENT)).size:
            chance = chance[parents].set(spawners.parent(rows.iloc[parents]))
        if (siblings := np.flatnonzero(rows.relationship == SIBLING)).size:
            detected = arrays.reshape(self.half_sibling_detection, 1)
            chance = chance[siblings].set(spawners.half_sibling(rows.iloc[siblings]) * detected)
        n = rows.comparisons.to_numpy()
        return Observation(rows, rows.pairs.to_numpy(), chance * n, BinomialError(), (n,))

    def tabulate(self, source: Any, observation: Observation, values: Any) -> Frame:
        rows = source.prepared.copy()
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
    outside = ~rows.birth_year.between(first, last) | (sibling & (rows.older_birth_year < first))
    yield outside, f"a juvenile's birth must be from {first} to {last}."
    yield parent & rows.sampling_year.isna(), "give the sampling_year of the possible parent."
    yield sibling & rows.sampling_year.notna(), "sampling_year applies only to parents."
    yield ~rows.possible & (rows.pairs > 0), "this parent was dead, or too young, at the birth."


class Spawners:
    """The chances of kinship between two fish, for rows of comparisons."""

    def __init__(self, stock: Any) -> None:
        self._stock, case, biology = stock, stock.case, stock.biology
        seasons = case.labels["season"]
        self._season = positions(
            (p.spawning_seasons(seasons)[0] for p in case.populations.values()), seasons
        )
        in_season = along(SEASON, range(len(seasons))) == along(POPULATION, self._season)
        time = along(POPULATION, [p.spawning_time for p in case.populations.values()])
        self._alive = arrays.exp(-time * stock.z_at_age) * in_season
        """The chance to live from the start of the season until spawning."""
        output = biology.each(lambda life: life.output()) * in_season * stock.counted_as_spawners
        everyone = total(stock.numbers * self._alive * output, SEASON, AREA, MORPH, AGE)
        self._share = output / (everyone + TRACE)
        """One spawner's share of the year's output by its sex."""
        self._pooled_sexes = 2 / case.sexes
        """With one sex, the shares are of mothers and fathers together, and so half as large."""

    def _columns(self, rows: Frame) -> tuple[Any, ...]:
        """Positions of the population and of both births, and a mask [row, sex] of parents."""
        case = self._stock.case
        births = rows[["birth_year", "older_birth_year"]].to_numpy(dtype=int) - case.years[0]
        sexes = np.transpose([rows.sex.isin(["", sex]) for sex in case.labels["sex"]])
        return positions(rows.population, case.populations), *births.T, sexes.astype(float)

    def parent(self, rows: Frame) -> Tensor:
        """The mean share of the fish that were of the older one's age at the birth."""
        (Y, _, _, P, X, _, A), case = self._stock.shape, self._stock.case
        population, birth, older, sexes = self._columns(rows)
        age = np.minimum(birth - older - case.ages[0], A - 1)

        def of_that_age(array: Tensor) -> Tensor:
            by_age = arrays.reshape(total(array, SEASON, AREA, MORPH), Y, P, X, A)
            return (by_age[birth, population, :, age] * sexes).sum(axis=1)

        fish = self._stock.numbers * self._alive
        return self._pooled_sexes * of_that_age(fish * self._share) / (of_that_age(fish) + TRACE)

    def half_sibling(self, rows: Frame) -> Tensor:
        """The older fish marks its parent, which the younger one may recapture."""
        stock, (_, S, R, P, X, M, A) = self._stock, self._stock.shape
        population, birth, older, sexes = self._columns(rows)
        first_births, cohort = np.unique(np.c_[older, population], axis=0, return_inverse=True)
        year, home = first_births.T
        liberty, span = (birth - older) * S, np.zeros(len(year), dtype=int)
        np.maximum.at(span, cohort, liberty + 1)
        own, area, *kind = np.indices((len(year), R, X, M, A)).reshape(5, -1)
        fish = Fish(year[own], self._season[home[own]], area, home[own], *kind)
        parents = fish.take(stock.numbers) * fish.take(self._share) * fish.take(stock.survival)
        again = follow_cohorts(
            stock,
            Marked(parents, own, fish),
            span,
            lambda select: (select(stock.survival), select(self._alive * self._share)),
            area=np.arange(R),
            pool=np.tile(np.repeat(np.arange(X), M * A), P),
        )
        return self._pooled_sexes**2 * (again[cohort, liberty].sum(axis=1) * sexes).sum(axis=1)
