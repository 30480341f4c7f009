"""When and where measured fish were tagged and recaptured, and what the model has there."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import (
    AGE,
    AREA,
    LENGTH,
    MORPH,
    POPULATION,
    SEASON,
    TO,
    YEAR,
    Tensor,
    along,
    exp,
    log,
    pick,
    pt,
    reshape,
    shape_of,
    total,
)
from bayesmas.case.axes import positions
from bayesmas.case.data.rows import Frame
from bayesmas.errors import InputError
from bayesmas.observations.marked import TRACE
from bayesmas.processes.life import Life

_STEPS = 12
"""Sizes are worked out this many times a year, and lie on straight lines between."""


def take(array: Tensor, where: tuple[Any, ...]) -> Tensor:
    """The array at these positions along its axes, each held within its size."""
    flat = np.ravel_multi_index(where, shape_of(array), mode="clip")
    return pt.specify_shape(pt.as_tensor(reshape(array, -1))[flat], flat.shape)


class _Time(NamedTuple):
    """By position. A year before the case's first is negative."""

    year: Any
    season: Any
    timing: Any

    @classmethod
    def of(cls, year: Any, fraction: Any, case: Any) -> "_Time":
        ends = np.cumsum([0, *case.seasons.values()]) / sum(case.seasons.values())
        season = np.searchsorted(ends[1:-1], fraction, side="right")
        timing = (fraction - ends[season]) / np.diff(ends)[season]
        return cls(year.astype(int) - case.years[0], season, timing)


class Recaptures:
    """The fish of one population. What is known of each is a column [fish, 1]."""

    def __init__(self, rows: Frame, stock: Any) -> None:
        self._stock, case = stock, stock.case
        self._population = case.labels["population"].index(rows.population.iloc[0])
        self.life = stock.biology.lives[self._population]
        self.liberty, self.release_length = (
            rows[["liberty", "release_length"]].to_numpy().T[..., None]
        )
        year, fraction = rows.year.to_numpy(), rows.time_of_year.to_numpy()
        earlier, start = np.divmod(np.round(fraction - rows.liberty.to_numpy(), 9), 1)
        self.recapture = _Time.of(year, fraction, case)
        self.release = _Time.of(year + earlier, start, case)
        self._area = positions(rows.area, ["", *case.areas]) - 1
        sexes = np.transpose([rows.sex.isin(["", name]) for name in case.labels["sex"]])
        known = bool((sexes.sum(axis=1) == 1).all())
        self.sex = sexes.argmax(axis=1)[:, None] if known else np.indices(sexes.shape)[1]
        """[fish, 1 or 2]: the sexes to consider."""
        self.of_sex = np.take_along_axis(sexes, self.sex, axis=1).astype(float)
        """As `sex`: one if the fish can be of it."""

    def sizes(self, ages: int) -> tuple[Tensor, Tensor]:
        """The mean and sd for this many ages, with times through each season along `to`.

        Tagged fish go on growing after they reach the plus group, so the curve is carried on.
        """
        case, growth = self.life.case, self.life.spec.growth
        own_age = np.minimum(np.arange(ages), self.life.ages.size - 1)
        changes = {name: pick(v, AGE, own_age) for name, v in growth if hasattr(v, "ndim")}
        changes |= {"subseasons": None} | (
            {"plus_group": "none"} if "plus_group" in dict(growth) else {}
        )
        longer = Life(
            case, self.life.spec.model_copy(update={"growth": growth.model_copy(update=changes)})
        )
        longer.ages = along(AGE, case.ages[0] + np.arange(ages))
        timings = along(TO, np.linspace(0, 1, 1 + math.ceil(_STEPS / len(case.seasons))))
        mean, sd = longer.spec.growth.overall(longer, timings)
        if max(shape_of(mean)[AREA], shape_of(sd)[AREA]) > 1 and (self._area < 0).any():
            raise InputError("Growth differs by area, so give the area of each fish in tag_growth.")
        return mean, sd

    def at(self, size: Tensor, time: _Time, ages: int) -> Tensor:
        """[fish, sex × age at release]: one of `sizes` at the release, or at the recapture."""
        steps = shape_of(size)[TO] - 1
        step = np.minimum(time.timing * steps, max(steps - 1, 0)).astype(int)
        year, season, area, step, older = (
            np.reshape(column, (-1, 1, 1))
            for column in (time.year, time.season, self._area, step, time.year - self.release.year)
        )
        where = (year, season, area, 0, self.sex[..., None], 0, older + np.arange(ages), 0)
        before, after = (reshape(take(size, (*where, step + i)), len(year), -1) for i in (0, 1))
        return before + (after - before) * (time.timing[:, None] * steps - step[:, 0])

    def available(self, gear: str | None) -> Tensor:
        """By fish, then sex, morph and age: the mean numbers in the season and place of release.

        Selectivity at length is left out, as it is the same for all fish of the length released.
        """
        stock, time = self._stock, self.release
        numbers = stock.numbers * stock.baranov
        for factor in stock.selectivities[gear].factors("whole") if gear else ():
            numbers = numbers * factor if shape_of(factor)[LENGTH] == 1 else numbers
        numbers = pick(numbers, POPULATION, self._population)
        by_area = arrays.join([total(numbers, AREA), numbers], AREA)
        shape = shape_of(by_area)
        place = np.ravel_multi_index((time.year, time.season, self._area + 1), shape[:3], "clip")
        places = pick(reshape(by_area, -1, 1, 1, *shape[3:]), YEAR, place)
        return arrays.stretch(places, YEAR, len(place))

    def by_age(self, gear: str | None, ages: int) -> Tensor:
        """[fish, sex × age]: `available`, with the plus group spread out at its own survival."""
        stock, last = self._stock, self.life.ages.size - 1
        each, sex = np.arange(len(self.sex))[:, None, None], self.sex[..., None]
        age = np.arange(ages)
        numbers = take(total(self.available(gear), MORPH), (each, 0, 0, 0, sex, 0, age, 0, 0))
        oldest = total(pick(stock.numbers, AGE, last), SEASON) + TRACE
        yearly = exp(-total(pick(stock.z_at_age, AGE, last), SEASON))
        survival = total(oldest * yearly, AREA, MORPH) / total(oldest, AREA, MORPH)
        year = self.release.year[:, None, None]
        survival = take(survival, (year, 0, 0, self._population, sex, 0, 0, 0, 0))
        beyond = exp(log(survival + TRACE) * np.maximum(age - last, 0))
        spread = beyond * (1 - survival * ((age >= last) & (age < ages - 1)))
        return reshape((numbers * spread + TRACE) * self.of_sex[..., None], len(each), -1)
