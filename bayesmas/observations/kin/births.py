"""When a fish was born, given when it was caught and its age as read or its length.

The chance of each true age is in proportion to the numbers of that age which the gear caught, times
the chance that such a fish has this length and is read as this age.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import AGE, AREA, MORPH, SEASON, Tensor, pick, pt, reshape, total
from bayesmas.case.axes import positions
from bayesmas.case.data.rows import Frame
from bayesmas.observations.counts import add_up
from bayesmas.observations.marked import TRACE
from bayesmas.observations.sampling import AvailableFish, sample

_STRAYS = 1e-12
"""The share of the catch at every age, so that a fish has an age where the model expects none."""


class Columns(NamedTuple):
    """Those that describe one of the two fish in a comparison."""

    birth: str
    sampled: str
    age: str
    length: str


JUVENILE = Columns("birth_year", "juvenile_sampling_year", "juvenile_age", "juvenile_length")
OLDER = Columns("older_birth_year", "sampling_year", "older_age", "older_length")


class Births:
    """`ageing` has a matrix [true age, age read] for each name of an ageing error."""

    def __init__(self, stock: Any, ageing: Mapping[str, Any]) -> None:
        self._stock, self._case, self._ageing = stock, stock.case, ageing
        (first, last), oldest = self._case.years, self._case.ages[1]
        self.years = np.arange(first - 2 * oldest, last + 1)
        """Of birth. The first stands for all before it too."""

    def of(self, rows: Frame, columns: Columns, gear: str | None, sex: str = "") -> tuple[Any, Any]:
        """Chances [fish, sex, birth] for the distinct fish of one population, and each row's."""
        which = rows.groupby([*columns, "ageing_error"], dropna=False).ngroup().to_numpy()
        fish = rows.iloc[np.unique(which, return_index=True)[1]].reset_index(drop=True)
        fish = fish.rename(columns=dict(zip(columns, Columns._fields, strict=True)))
        known, measured = fish[fish.birth.notna()], fish[fish.birth.isna()]
        parts = [self._stated(known)] if len(known) else []
        if len(measured):
            parts.append(self._inferred(measured, str(gear)))
        odds = add_up(arrays.join(parts, 0), np.r_[known.index, measured.index], len(fish))
        odds = odds * np.array([[sex in ("", name)] for name in self._case.labels["sex"]], float)
        return odds / (total(odds, 1, 2) + 1e-300), which

    def _population(self, fish: Frame) -> int:
        return int(positions(fish.population[:1], self._case.populations)[0])

    def _stated(self, fish: Frame) -> Tensor:
        """All in one year, with the sexes as they are in that cohort when it was sampled."""
        (Y, _, _, P, X, _, A), case = self._stock.shape, self._case
        year = fish.sampled.fillna(fish.birth).clip(*case.years).to_numpy(dtype=int)
        birth = fish.birth.to_numpy(dtype=int)
        age = np.clip(year - birth - case.ages[0], 0, A - 1)
        numbers = reshape(total(self._stock.numbers, SEASON, AREA, MORPH), Y, P, X, A)
        by_sex = numbers[year - case.years[0], self._population(fish), :, age] + TRACE
        born = np.maximum(birth, self.years[0])[:, None, None] == self.years
        return reshape(pt.specify_shape(by_sex, (len(fish), X)), len(fish), X, 1) * born

    def _inferred(self, fish: Frame, gear: str) -> Tensor:
        (*_, X, _, A), case = self._stock.shape, self._case
        at_age = (self._caught(fish, gear) + _STRAYS) * self._reading(fish)[:, None]
        year = fish.sampled.to_numpy(dtype=int)
        age = (year[:, None] - self.years - case.ages[0])[:, None]
        each, sex = np.arange(len(fish))[:, None, None], np.arange(X)[:, None]
        odds = at_age[each, sex, np.clip(age, 0, A - 1)] * (age >= 0)
        cohorts = self._plus_group[self._population(fish), :, year - case.years[0]]
        odds = odds * pt.where(age >= A - 1, cohorts, 1.0)
        return pt.specify_shape(odds, (len(fish), X, len(self.years)))

    def _caught(self, fish: Frame, gear: str) -> Tensor:
        """[fish, sex, age]: shares of the gear's catch in that year, and in that length bin."""
        (*_, P, X, _, A), case = self._stock.shape, self._case
        seasons = [season for season in case.seasons if case.gears[gear].season in (None, season)]
        each = np.repeat(np.arange(len(fish)), len(seasons))
        rows = fish.iloc[each].assign(area="", timing=np.nan, season=seasons * len(fish))
        rows = rows.assign(year=rows.sampled).reset_index(drop=True)
        length = rows.length.to_numpy()[:, None]
        place = np.searchsorted(case.lengths[1:], length, side="right")
        within = np.isnan(length) | (place == np.arange(len(case.lengths)))

        def measure(available: AvailableFish) -> Tensor:
            return available.at_age() if within.all() else available.at_age_within(within)

        caught = sample(self._stock, gear, rows, measure, per_effort=gear in case.surveys)
        caught = reshape(total(add_up(caught, each, len(fish)), MORPH), len(fish), P, X, A)
        own = caught[:, self._population(fish)]
        return own / (total(own, 1, 2) + 1e-300)

    def _reading(self, fish: Frame) -> Any:
        """[fish, true age]: the chance of being read as it was. The plus group holds all older."""
        first, last = self._case.ages
        chances = np.ones((len(fish), last - first + 1))
        for i, (age, name) in enumerate(zip(fish.age, fish.ageing_error, strict=True)):
            if not np.isnan(age):
                chances[i] = self._ageing[name][:, min(int(age), last) - first]
        return chances

    @cached_property
    def _plus_group(self) -> Tensor:
        """[population, sex, year, birth]: each cohort's share of the plus group.

        Its share on joining is diluted by each that joins later. Before the first year, cohorts
        joined as they do in it.
        """
        stock, (Y, S, _, P, X, _, A) = self._stock, self._stock.shape
        survivors = total(pick(stock.numbers * stock.survival, SEASON, S - 1), AREA, MORPH)
        joining, staying = (
            reshape(pick(survivors, AGE, age), Y, P * X).T + TRACE for age in (A - 2, A - 1)
        )
        joined = self.years + self._case.ages[1] - self._case.years[0]
        before = np.clip(joined - 1, 0, Y - 1)
        old = (staying / (joining + staying))[:, before]
        new = pt.where(joined == joined[0], 1.0, (joining / (joining + staying))[:, before])
        year = np.arange(Y)[:, None]
        later = (joined[:, None, None] > joined) & (joined[:, None, None] <= year)
        diluted = pt.exp(pt.log(old) @ later.reshape(len(joined), -1).astype(float))
        shares = diluted.reshape((P, X, Y, len(joined))) * new.reshape((P, X, 1, len(joined)))
        return shares * (joined <= year)
