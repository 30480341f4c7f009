"""The fish that a fleet or survey sampled, for each row of a table."""

from collections.abc import Callable
from functools import reduce
from operator import mul
from typing import Any

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import (
    AGE,
    AREA,
    LENGTH,
    MORPH,
    POPULATION,
    SEASON,
    SEX,
    TO,
    YEAR,
    Tensor,
    pick,
    reshape,
    shape_of,
)
from bayesmas.case.axes import positions
from bayesmas.case.data.rows import KEY, Column, Frame, Reader
from bayesmas.case.data.series import SAMPLED, areas_of
from bayesmas.case.parameters.parameter import Domain
from bayesmas.observations.counts import add_up

TIMED = SAMPLED | {"timing": Column(key=True, domain=Domain(0, 1))}
"""A row's `timing` overrides that of its gear."""
SORTED = TIMED | {"part": KEY}
"""`part` is "retained" (the default), "discarded" or "whole"."""
_STRAYS = 1e-12
"""The share of every age at any length, so that lengths which no fish reaches still have ages."""


class Places:
    """A list of (year, season, area), by position."""

    def __init__(self, year: Any, season: Any, area: Any) -> None:
        self.year, self.season, self.area = year, season, area

    @classmethod
    def of(cls, rows: Frame, case: Any, default_area: str | None = None) -> "Places":
        """A row that covers several areas is placed in the first."""
        default = (default_area or case.areas[0],)
        areas = [areas_of(cell, default)[0] for cell in rows.get("area", [""] * len(rows))]
        seasons = [
            cell or case.labels["season"][0] for cell in rows.get("season", [""] * len(rows))
        ]
        years = np.nan_to_num(rows.year.to_numpy() - case.years[0]).astype(int)
        return cls(years, positions(seasons, case.seasons), positions(areas, case.areas))

    def take(self, array: Tensor) -> Tensor:
        """The array at each place, which is then its first axis."""
        shape = shape_of(array)
        flat = np.ravel_multi_index((self.year, self.season, self.area), shape[:3], mode="clip")
        return pick(reshape(array, -1, 1, 1, *shape[3:]), YEAR, flat)

    def vector(self, array: Tensor) -> Tensor:
        """As `take`, for an array that varies along nothing else."""
        return arrays.broadcast(reshape(self.take(array), -1), [len(self.year)])


class AvailableFish(Places):
    """Places that share a timing and a part of the catch. Results keep the axes of a case."""

    def __init__(
        self, stock: Any, gear: str, timing: float | None, part: str, where: Frame, per_effort: bool
    ) -> None:
        super().__init__(*(where[name].to_numpy() for name in ("year", "season", "area")))
        self.row = where.row.to_numpy()
        self.gear_selectivity, self.biology = stock.selectivities[gear], stock.biology
        self.timing, self.part = 0.5 if timing is None else timing, part
        if timing is None:
            self.fish = self.take(stock.numbers) * self.take(stock.baranov)
            if not per_effort:
                # A closed fleet still has a composition: that of a vanishing catch.
                self.fish = self.fish * (self.take(stock.rate(gear)) + 1e-100)
        elif timing == 0:
            self.fish = self.take(stock.numbers)
        else:
            self.fish = self.take(stock.numbers) * arrays.exp(-timing * self.take(stock.z_at_age))
        if (settled := stock.settling.settled(self.timing)) is not None:
            self.fish = self.fish * self.take(settled)

    def at_age(self, *factors: Tensor) -> Tensor:
        """The numbers caught, each weighted by the product of `factors`."""
        parts = [*self.gear_selectivity.factors(self.part), *factors]
        by_length = any(shape_of(part)[LENGTH] > 1 for part in parts)
        if by_length and max(shape_of(self.biology.key(self.timing))[:POPULATION]) == 1:
            # One key serves every place, so only the sampled years need averaging over it.
            return self.fish * self.biology.average(self.timing, *map(self.take, parts))
        return self.fish * self.take(self.biology.average(self.timing, *parts))

    def weighed(self) -> Tensor:
        return self.at_age(self.gear_selectivity.sampled_weight(self.timing, self.part))

    def _split(self) -> tuple[Tensor, Tensor]:
        """The product of the gear's factors at age, and of those at length."""
        factors = self.gear_selectivity.factors(self.part)
        groups = ([f for f in factors if (shape_of(f)[LENGTH] > 1) == i] for i in (False, True))
        at_age, at_length = (reduce(mul, group, arrays.constant(1)) for group in groups)
        return at_age, at_length

    def at_length(self) -> Tensor:
        """The numbers caught, summed over morphs and ages."""
        at_age, at_length = self._split()
        fish, key = self.fish * self.take(at_age), self.take(self.biology.key(self.timing))
        if shape_of(at_length)[AGE] > 1:
            key, at_length = key * self.take(at_length), arrays.constant(1)

        def merged(array: Tensor) -> Tensor:
            array = arrays.stretch(array, MORPH, shape_of(fish)[MORPH])
            return reshape(array, *shape_of(array)[:MORPH], 1, -1, *shape_of(array)[LENGTH:])

        return arrays.contract(merged(fish), merged(key), AGE) * self.take(at_length)

    def at_age_within(self, within: Any, sex: Any = None) -> Tensor:
        """The numbers caught in some length bins: those that `within` marks, for each row.

        With the position of a `sex` for each row, the result has only that one.
        """
        at_age, at_length = self._split()
        key = self.biology.key(self.timing) + _STRAYS
        sizes = np.broadcast_shapes(shape_of(key), shape_of(at_length))[:POPULATION]
        places = np.minimum(np.c_[self.year, self.season, self.area], np.array(sizes) - 1)
        wanted, place = np.unique(np.c_[places, within[self.row]], axis=0, return_inverse=True)
        which, bins = np.nonzero(wanted[:, POPULATION:])

        def cells(array: Tensor) -> Tensor:
            """The array at each wanted place and length bin, which are then its first axis."""
            shape = shape_of(array)
            index = (*wanted[which, :POPULATION].T, bins)
            flat = np.ravel_multi_index(index, (*shape[:POPULATION], shape[LENGTH]), mode="clip")
            moved = reshape(array, -1, *shape[POPULATION:TO]).transpose(0, 5, 1, 2, 3, 4)
            return pick(reshape(moved, -1, 1, 1, *shape[POPULATION:LENGTH], 1, 1), YEAR, flat)

        shares = add_up(cells(key) * cells(at_length), which, len(wanted))
        fish, shares = self.fish * self.take(at_age), pick(shares, YEAR, place.ravel())
        if sex is not None:
            fish, shares = (_own_sex(array, sex[self.row]) for array in (fish, shares))
        return fish * shares


def _own_sex(array: Tensor, sex: Any) -> Tensor:
    """From an array by row, with the position of each row's sex."""
    if shape_of(array)[SEX] == 1:
        return array
    by_sex = arrays.stretch(array, YEAR, len(sex)).swapaxes(SEASON, SEX)
    cells = reshape(by_sex, -1, 1, *shape_of(by_sex)[AREA:])
    return pick(cells, YEAR, np.arange(len(sex)) * shape_of(array)[SEX] + sex)


def sample(
    stock: Any,
    gear: str,
    rows: Frame,
    measure: Callable[[AvailableFish], Tensor],
    *,
    per_effort: bool = False,
    relative: bool = False,
) -> Tensor:
    """A measure of the fish sampled, summed over each row's areas. Rows are the first axis.

    Over a whole season it is of the catch, or with `per_effort` of the catch for each unit of F.
    A `relative` measure may be scaled row by row, so it needs F only to weigh several areas.
    """
    import pandas as pd

    case, spec = stock.case, stock.case.gears[gear]
    places = Places.of(rows, case)
    timings = rows.timing.fillna(-1 if spec.timing in (None, "mean") else spec.timing)
    parts = rows.get("part", pd.Series("", rows.index)).replace("", "retained")
    groups: dict[tuple[float, str], list[tuple[int, ...]]] = {}
    for i, (cell, timing, part) in enumerate(zip(rows.area, timings, parts, strict=True)):
        for area in areas_of(cell, spec.areas or case.areas):
            place = i, places.year[i], places.season[i], case.areas.index(area)
            groups.setdefault((timing, part), []).append(place)
    in_one_area = sum(map(len, groups.values())) == len(rows)
    per_effort |= (relative and in_one_area) or gear in case.surveys
    hauls = []
    for (timing, part), own in sorted(groups.items()):
        where = pd.DataFrame(np.array(own), columns=["row", "year", "season", "area"])
        moment = None if timing == -1 else float(timing)
        hauls.append(AvailableFish(stock, gear, moment, part, where, per_effort))
    measured = [arrays.stretch(measure(available), YEAR, len(available.row)) for available in hauls]
    return add_up(arrays.join(measured, YEAR), np.concatenate([h.row for h in hauls]), len(rows))


def in_all(array: Tensor) -> Tensor:
    """One sum for each row."""
    return reshape(array, shape_of(array)[0], -1).sum(axis=1)


def of_sex(array: Tensor, rows: Frame, case: Any) -> Tensor:
    """Leave only the sex that each row names, if it names one."""
    kept = [[cell in ("", sex) for sex in case.labels["sex"]] for cell in rows.sex]
    return array * np.reshape(kept, (len(rows), 1, 1, 1, -1, 1, 1, 1, 1)).astype(float)


def check_parts(rows: Frame, reader: Reader, gear: Any) -> None:
    if gear.retains_all:
        message = '"{fleet}" has no retention to discard by.'
        reader.complain_where(rows, rows.part.to_numpy() == "discarded", message)


def standard_error(rows: Frame, reader: Reader, value: str, *, logged: bool, required: bool) -> Any:
    """From a column of se or of cv. On the log scale, se = √log(1 + cv²)."""
    reader.complain_where(rows, rows.se.notna() & rows.cv.notna(), "give se or cv, not both.")
    from_cv = np.sqrt(np.log1p(rows.cv**2)) if logged else rows.cv * abs(rows[value])
    errors = rows.se.fillna(from_cv)
    if required:
        reader.complain_where(rows, ~(errors > 0), "give an se or a cv that is above zero.")
    return errors


Haul = AvailableFish
"""Its earlier name."""
