"""Numbers, mortality, catch and biology at age, in the past or the future.

A rate or a weight for several areas, populations, sexes or morphs is the mean over their fish.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesmas.advice.draws import ratio, with_total
from bayesmas.advice.tally import Tally, same_catch
from bayesmas.case.arrays import SEASON, Tensor, join, pick, reshape, shape_of
from bayesmas.case.checking.structure import TOTAL
from bayesmas.engine.tape import Floats
from bayesmas.model.stock import Stock
from bayesmas.processes.life import Life

CAUGHT = ("catch_numbers", "landings_numbers", "discards_numbers", "dead_catch_numbers", "catch")
AT_AGE = ("numbers", "f", "z", "m", *CAUGHT, "selectivity", "weight", "maturity")
OF_THE_YEAR = ("weight", "maturity")
"""These are at one time of the year, and have no seasons."""
_PREFIX = "at age: "
_GHOSTS = 1e-200
"""So many fish are added where a mean must exist, as for the weight of those not yet born."""


def biology_arrays(stock: Stock) -> dict[str, Tensor]:
    """What results at age need beyond `tally_arrays`."""
    seasons = stock.case.labels["season"]

    def maturity(life: Life) -> Tensor:
        spawning = seasons.index(life.spec.spawning_seasons(seasons)[0])
        return pick(life.average(life.spec.spawning_time, *life.maturity()), SEASON, spawning)

    arrays = {"maturity": stock.flatten(stock.biology.each(maturity))[:, 0]}
    if gears := [stock.flatten(own.at_age("whole")) for own in stock.selectivities.values()]:
        arrays["gear_selectivity"] = join(gears, 2)
    return arrays


def tallied(tally: Tally, name: str) -> Tensor:
    """A tensor of a tally, or one of those that `needed` names."""
    if not name.startswith(_PREFIX):
        return tally[name]
    numbers, case = tally.numbers, tally.case
    match name := name.removeprefix(_PREFIX):
        case "numbers":
            classes = numbers
        case "z":
            classes = numbers * tally.z
        case "m":
            classes = numbers * tally.x.m_at_age
        case "f":
            classes = numbers[:, :, tally.x.area_index] * tally.f_at_age
        case "ghosts":
            classes = numbers + _GHOSTS
        case "weight" | "maturity":
            classes = ((numbers[:, 0] + _GHOSTS) * tally.arrays[name])[:, None]
        case "selectivity":
            areas = np.tile(np.arange(len(case.areas)), len(case.gears))
            classes = (numbers + _GHOSTS)[:, :, areas] * tally.arrays["gear_selectivity"]
        case _:
            classes = tally.caught(name)
    shape = len(case.populations), case.sexes, -1, len(case.labels["age"])
    return reshape(classes, *shape_of(classes)[:3], *shape).sum(axis=-2)


def possible(stock: Stock, seasonal: bool) -> list[str]:
    """Those of `AT_AGE` that a case has. A catch that can only equal another, or zero, is not."""
    case = stock.case
    idle = [name for name in CAUGHT if same_catch(case, name) != name]
    idle += [] if case.fleets else ["f", *CAUGHT]
    idle += [] if case.gears else ["selectivity"]
    return [name for name in AT_AGE if name not in [*idle, *OF_THE_YEAR * seasonal]]


def needed(quantities: Iterable[str]) -> list[str]:
    """The tensors behind some of `AT_AGE`: [year, season, place, population, sex, age]."""
    names = dict.fromkeys(quantities)
    if names.keys() & {"f", "z", "m"}:
        names["numbers"] = None
    if names.keys() & {"selectivity", *OF_THE_YEAR}:
        names["ghosts"] = None
    return [_PREFIX + name for name in names]


class AgeTables:
    """Makes labelled results from the values of the `needed` tensors."""

    def __init__(self, stock: Stock, found: Mapping[str, Floats], seasonal: bool) -> None:
        self._stock, self._case, self._seasonal = stock, stock.case, seasonal
        self._found = {name.removeprefix(_PREFIX): values for name, values in found.items()}

    def dataset(self, quantities: Iterable[str], years: Iterable[int]) -> xr.Dataset:
        case, variables = self._case, {}
        time = ("draw", "year", "season") if self._seasonal else ("draw", "year")
        for name in quantities:
            gear = ["gear"] if name == "selectivity" else ["fleet"] * (name in ("f", *CAUGHT))
            variables[name] = (*time, *gear, "area", "population", "sex", "age"), self._values(name)
        labels: dict[str, list[Any]] = {
            dimension: [*case.labels[dimension], TOTAL] if case.labels[dimension][1:] else [TOTAL]
            for dimension in ("area", "population", "sex")
        }
        labels |= {"year": list(years), "fleet": [*case.fleets, TOTAL], "gear": list(case.gears)}
        labels |= {dimension: list(case.labels[dimension]) for dimension in ("season", "age")}
        dataset = xr.Dataset(variables)
        return dataset.assign_coords({d: own for d, own in labels.items() if d in dataset.dims})

    def _values(self, name: str) -> Floats:
        found = self._found[name]
        if name == "numbers":
            return _totals(found if self._seasonal else found[:, :, 0])
        if name in OF_THE_YEAR:
            return _totals(found[:, :, 0]) / _totals(self._found["ghosts"][:, :, 0])
        if name == "selectivity":
            return self._selectivity(found)
        if name in CAUGHT:
            return _totals(self._over_seasons(self._by_fleet(found)))
        alive = _totals(self._found["numbers"])
        if name == "f":
            found, alive = self._by_fleet(found), alive[:, :, :, None]
        rates = self._over_seasons(np.nan_to_num(ratio(_totals(found), alive)))
        return np.where(self._over_seasons(alive) > 0, rates, np.nan)

    def _over_seasons(self, values: Floats) -> Floats:
        return values if self._seasonal else values.sum(axis=2)

    def _by_fleet(self, values: Floats) -> Floats:
        """With a fleet, and its total, and an area in place of each fleet-area."""
        case = self._case
        whole = np.zeros((*values.shape[:3], len(case.fleets), len(case.areas), *values.shape[4:]))
        for i, (fleet, area) in enumerate(self._stock.fisheries.fleet_areas):
            whole[:, :, :, [*case.fleets].index(fleet), case.areas.index(area)] = values[:, :, :, i]
        return with_total(whole, 3)

    def _selectivity(self, found: Floats) -> Floats:
        """Among the fish of the areas where each gear works."""
        case = self._case
        works = np.array(
            [np.isin(case.areas, own.areas or case.areas) for own in case.gears.values()]
        )
        works = works[:, :, None, None, None]
        selected = found.reshape(*found.shape[:3], *works.shape[:2], *found.shape[4:])
        present = self._found["ghosts"][:, :, :, None]
        sums = (_totals(self._over_seasons(own * works)) for own in (selected, present))
        return np.asarray(ratio(*sums))


def _totals(values: Floats) -> Floats:
    """Along [..., area, population, sex, age]. An only label is left to its total."""
    return with_total(values, *(axis for axis in (-4, -3, -2) if values.shape[axis] > 1))
