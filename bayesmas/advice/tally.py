"""What was caught in some years, and the F that the fish suffered, in the past or the future.

F at age is Z - M, averaged over areas, sexes and morphs by the numbers in each as a season starts,
and summed over seasons. Mean F (Fbar) is its mean over the ages of `analysis.mean_f_ages`.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from bayesmas.case.arrays import AXES, Tensor, join, reshape, shape_of
from bayesmas.case.case import Case
from bayesmas.case.components import Analysis, Fleet
from bayesmas.dynamics.mortality import BARANOV, Z
from bayesmas.dynamics.project import Drivers, History
from bayesmas.model.settlement import Settling
from bayesmas.model.stock import Stock
from bayesmas.observations.counts import add_up

CATCHES = {
    "catch": ("retained", True),
    "catch_numbers": ("retained", False),
    "landings": ("landed", True),
    "landings_numbers": ("landed", False),
    "discards": ("unlanded", True),
    "discards_numbers": ("unlanded", False),
    "dead_catch": ("dead", True),
    "dead_catch_numbers": ("dead", False),
}
"""The part of the catch that each quantity counts, and whether it is weighed."""
_TINY = 1e-290


def _lands_all(fleet: Fleet) -> bool:
    own_weights = fleet.landed_weight is not None or fleet.discard_weight is not None
    return fleet.retains_all and fleet.landed_fraction == 1.0 and not own_weights


def same_catch(case: Case, quantity: str) -> str | None:
    """The first of `CATCHES` that must equal this one in the case; or None, if it must be zero."""
    part, weighed = CATCHES[quantity]
    if not all(map(_lands_all, case.fleets.values())):
        return quantity
    if part == "unlanded":
        return None
    return "catch" if weighed else "catch_numbers"


def start_weight(stock: Stock) -> Tensor:
    """[year or 1, area, class], at the start of the year."""
    return stock.flatten(stock.biology.weight_at_age(0.0))[:, 0]


def tally_arrays(stock: Stock) -> dict[str, Tensor]:
    """What a `Tally` needs beside the drivers. Catches are of one fish at an F of one."""
    distinct = [name for name in CATCHES if same_catch(stock.case, name) == name]
    catches = {name: stock.by_fleet_area(*CATCHES[name]) for name in distinct}
    return catches | {"weight": start_weight(stock), "entering": stock.entering}


def by_population(values: Tensor, populations: int) -> Tensor:
    """Sum the last axis, of classes or groups, within each population."""
    *leading, size = shape_of(values)
    return values.reshape((*leading, populations, size // populations)).sum(axis=-1)


def _with_total(values: Tensor, axis: int) -> Tensor:
    return join([values, values.sum(axis=axis, keepdims=True)], axis)


def settled(case: Case, numbers: Tensor) -> Tensor:
    """[year, season, area, class], without the recruits that wait to settle in a later year."""
    waiting = Settling(case).waiting
    if waiting is None:
        return numbers
    varying = ("season", "population", "sex", "morph", "age")
    shape = [len(case.labels[axis]) if axis in varying else 1 for axis in AXES]
    return numbers * (1.0 - np.broadcast_to(waiting, shape).reshape(1, len(case.seasons), 1, -1))


class Tally:
    """Tensors whose first axis is the year. `rates` are [year, season, fleet-area].

    `numbers`, `z` and `baranov` are [year, season, area, class].
    """

    def __init__(
        self,
        case: Case,
        analysis: Analysis,
        x: Drivers,
        arrays: Mapping[str, Tensor],
        *,
        numbers: Tensor,
        z: Tensor,
        baranov: Tensor,
        rates: Tensor,
    ) -> None:
        self.case, self._analysis, self.x, self.arrays = case, analysis, x, arrays
        self.numbers = settled(case, numbers)
        self.z, self._baranov, self.rates = z, baranov, rates
        self._ages, self._populations = np.array(case.labels["age"]), len(case.populations)

    @classmethod
    def of_history(
        cls,
        case: Case,
        analysis: Analysis,
        x: Drivers,
        arrays: Mapping[str, Tensor],
        history: History,
    ) -> "Tally":
        return cls(
            case,
            analysis,
            x,
            arrays,
            numbers=history.numbers,
            z=history.mortality[:, :, Z],
            baranov=history.mortality[:, :, BARANOV],
            rates=history.rate[:, :, x.fishery_index],
        )

    @cached_property
    def _exposed(self) -> Tensor:
        return (self.numbers * self._baranov)[:, :, self.x.area_index] * self.rates[..., None]

    def caught(self, quantity: str) -> Tensor:
        """[year, season, fleet-area, class], of one of `CATCHES`."""
        name = same_catch(self.case, quantity)
        return self._exposed * (self.arrays[name] if name else 0.0)

    def biomass(self, first_age: int | None = None) -> Tensor:
        """[year, population, area], at the start of the year."""
        weighed = self.numbers[:, 0] * self.arrays["weight"]
        if first_age:
            weighed = weighed * np.resize(self._ages >= first_age, shape_of(weighed)[-1])
        return by_population(weighed, self._populations).swapaxes(1, 2)

    @cached_property
    def f_at_age(self) -> Tensor:
        """[year, season, fleet-area, class]: each fleet's share of Z - M."""
        f = self.rates[..., None] * self.x.selectivity
        if self.case.harvest != "midseason":
            return f
        in_area = add_up(pt.moveaxis(f, 2, 0), self.x.area_index, len(self.case.areas))
        per_harvest = (self.z - self.x.m_at_age) / (pt.moveaxis(in_area, 0, 2) + _TINY)
        return f * per_harvest[:, :, self.x.area_index]

    def _by_age(self, classes: Tensor) -> Tensor:
        """[..., population with its total, age]"""
        leading = shape_of(classes)[:-1]
        split = reshape(classes, *leading, self._populations, -1, len(self._ages)).sum(axis=-2)
        return _with_total(split, len(leading))

    @cached_property
    def _alive(self) -> Tensor:
        """[year, season, area, population, age], with totals."""
        return _with_total(self._by_age(self.numbers), 2)

    @cached_property
    def _age_weights(self) -> Tensor:
        """[year, area, population, age], with totals. Ages without fish have none."""
        first, last = self._analysis.mean_f_ages or self.case.ages
        if self._analysis.mean_f_weights == "numbers":
            weights = self._alive[:, 0]
        elif self._analysis.mean_f_weights == "biomass":
            weights = _with_total(self._by_age(self.numbers[:, 0] * self.arrays["weight"]), 1)
        else:
            weights = pt.where(self._alive.sum(axis=1) > 0, 1.0, 0.0)
        return weights * ((self._ages >= first) & (self._ages <= last))

    @cached_property
    def has_fish(self) -> Tensor:
        """[year, population, area], with totals: above zero where there is a mean F."""
        return self._age_weights.sum(axis=-1).swapaxes(1, 2)

    @cached_property
    def _per_fish(self) -> Tensor:
        """What one fish of each age counts for in a mean, over the axes of `_alive`."""
        shares = self._age_weights / (self._age_weights.sum(axis=-1, keepdims=True) + _TINY)
        return shares[:, None] / (self._alive + _TINY)

    def mean(self, values: Tensor) -> Tensor:
        """The mean over fish and ages, as for mean F, of [year, season, fleet-area, class].

        It is [year, season, fleet-area, population with its total, 2]: among the fish of the
        fleet-area's own area, and among those of all areas.
        """
        areas = self.x.area_index
        sums = self._by_age(self.numbers[:, :, areas] * values)
        own, everywhere = self._per_fish[:, :, areas], self._per_fish[:, :, -1:]
        return pt.stack([(sums * per_fish).sum(axis=-1) for per_fish in (own, everywhere)], -1)

    def __getitem__(self, name: str) -> Tensor:
        """A tensor that `yearly_results` takes."""
        match name:
            case "rates" | "has_fish":
                return getattr(self, name)
            case "biomass":
                return self.biomass()
            case "summary_biomass":
                return self.biomass(self._analysis.summary_age)
            case "mean_f":
                return self.mean(self.f_at_age)
            case "mean_rate":
                return self.mean(self.rates[..., None] * self.x.selectivity)
            case "reference_selected":
                return self.mean(self.arrays["reference_selectivity"])
        return by_population(self.caught(name), self._populations)
