"""The chances that two fish are parent and offspring, or half-siblings.

The chance that a fish is a given juvenile's mother is its output in the juvenile's birth year,
over that of all females of the population; and likewise for fathers. Half-siblings share a parent
that survived from one birth to the next. A case with one sex is half female.
"""

from functools import cached_property
from typing import Any

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import AGE, AREA, MORPH, POPULATION, SEASON, Tensor, along, pt, total
from bayesmas.case.axes import positions
from bayesmas.case.data.rows import Frame
from bayesmas.observations.marked import TRACE, Fish, Marked, follow_cohorts


class Spawners:
    """The chances of kinship between two fish, for rows of comparisons."""

    def __init__(self, stock: Any) -> None:
        self._stock, case, biology = stock, stock.case, stock.biology
        seasons = case.labels["season"]
        self._season = positions(
            (p.spawning_seasons(seasons)[0] for p in case.populations.values()), seasons
        )
        in_season = along(SEASON, range(len(seasons))) == along(POPULATION, self._season)
        time = along(POPULATION, [*map(case.mortality_before_spawning, case.populations.values())])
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

    @cached_property
    def _mean_share(self) -> tuple[Tensor, Tensor]:
        """Its numerator and denominator, each [year, population, sex, age]."""
        Y, _, _, P, X, _, A = self._stock.shape
        fish = self._stock.numbers * self._alive
        shares, numbers = (
            arrays.reshape(total(array, SEASON, AREA, MORPH), Y, P, X, A)
            for array in (fish * self._share, fish)
        )
        return self._pooled_sexes * shares, numbers

    def parent(self, rows: Frame) -> Tensor:
        """The mean share of the fish that were of the older one's age at the birth."""
        first, last = self._stock.case.ages
        population, birth, older, sexes = self._columns(rows)
        age = np.minimum(birth - older, last) - first
        shares, numbers = (
            (array[birth, population, :, age] * sexes).sum(axis=1) for array in self._mean_share
        )
        return shares / (numbers + TRACE)

    def parent_by_births(self, population: str, births: Any) -> Tensor:
        """[sex × birth of the older fish, birth of the juvenile], for these years of birth.

        Spawners before the first year are taken to have been as they are in it.
        """
        case, (shares, numbers) = self._stock.case, self._mean_share
        own = (shares / (numbers + TRACE))[:, case.labels["population"].index(population)]
        age, year = births - births[:, None], np.maximum(births - case.years[0], 0)
        sex = np.arange(case.sexes)[:, None, None]
        chance = own[year, sex, np.clip(age, *case.ages) - case.ages[0]] * (age >= case.ages[0])
        return chance.reshape((case.sexes * births.size, births.size))

    def half_sibling(self, rows: Frame) -> Tensor:
        population, birth, older, sexes = self._columns(rows)
        return (self._shared_parent(population, birth, older) * sexes).sum(axis=1)

    def half_sibling_by_births(
        self, population: str, sex: str, births: Any, same_cohort_factor: Tensor
    ) -> Tensor:
        """[birth, birth]: either fish may be the older, or both may be of one cohort.

        A pair that was born before the first year is moved on to it. Once all its possible parents
        are in the plus group, the chance falls by the same share with each further year apart.
        """
        stock, (Y, _, _, P, X, _, A) = self._stock, self._stock.shape
        home = stock.case.labels["population"].index(population)
        older, birth = np.triu_indices(Y, 1)
        apart = self._shared_parent(np.full(birth.size, home), birth, older)
        twice = total(stock.numbers * self._alive * self._share**2, SEASON, AREA, MORPH, AGE)
        together = self._pooled_sexes**2 * arrays.reshape(twice, Y, P, X)[:, home]
        sexes = np.array([sex in ("", name) for name in stock.case.labels["sex"]], dtype=float)
        chances = (pt.concatenate([together * same_cohort_factor, apart]) * sexes).sum(axis=1)
        place = np.diag(np.arange(Y))
        place[older, birth] = Y + np.arange(birth.size)
        years, aged = births - stock.case.years[0], min(A, Y - 1)
        first, gap = np.maximum(np.minimum.outer(years, years), 0), abs(years - years[:, None])
        second = np.minimum(first + gap, np.maximum(np.maximum.outer(years, years), aged))
        fall = chances[place[0, aged]] / (chances[place[0, aged - 1]] + 1e-300) if aged > 1 else 1.0
        further = (first + gap - second).astype(float)
        return chances[place[first, second]] * pt.clip(fall, 1e-300, 1.0) ** further

    def _shared_parent(self, population: Any, birth: Any, older: Any) -> Tensor:
        """[pair, parent's sex]: the older fish marks its parent, and the younger recaptures it."""
        stock, (_, S, R, P, X, M, A) = self._stock, self._stock.shape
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
        return self._pooled_sexes**2 * again[cohort, liberty].sum(axis=1)
