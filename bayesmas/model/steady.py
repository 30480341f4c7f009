"""Equilibria: the numbers, spawners and catch that constant biology and fishing settle at."""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor, broadcast, pick, reshape, shape_of
from bayesmas.dynamics import mortality
from bayesmas.dynamics.curve import Renewal, replacement
from bayesmas.dynamics.equilibrium import Conditions, equilibrium
from bayesmas.dynamics.project import Drivers
from bayesmas.observations.counts import add_up


class Fate(NamedTuple):
    total: Tensor
    survival: Tensor
    exposure: Tensor


def fate_of(natural: Tensor, pressure: Tensor, midseason: Any) -> Fate:
    shape = np.broadcast_shapes(shape_of(natural), shape_of(pressure))
    flat = (reshape(broadcast(array, shape), -1) for array in (natural, pressure))
    fate = mortality.fates(mortality.Rates(*flat, midseason)).fate  # type: ignore[call-arg]
    rows = mortality.TOTAL, mortality.SURVIVAL, mortality.EXPOSURE
    return Fate(*(fate[row].reshape(shape) for row in rows))


def mean_over(array: Tensor, years: Any) -> Tensor:
    """The mean of the years at these positions, without the axis of years."""
    picked = pick(array, 0, years)
    return picked[0] if shape_of(picked)[0] == 1 else picked.mean(axis=0)


class PerRecruit:
    """What one recruit of each unit becomes, under F [season, fishery].

    Biology is the mean over the years at the positions `years`, and the fleets' selectivity
    that over `fleet_years`. The first axis of each array is the unit.
    """

    def __init__(self, x: Drivers, f: Tensor, years: Any = 0, fleet_years: Any = None) -> None:
        (S, R, P), U, K = x.unit.shape, x.entry.shape[1], shape_of(x.initial)[1]
        fleet_years = years if fleet_years is None else fleet_years

        def seasonal(array: Tensor, which: Any = years) -> Tensor:
            return arrays.stretch(pt.as_tensor(mean_over(array, which)), 0, S)

        self._drivers, self.f = x, pt.as_tensor(f)[:, x.link_fishery, None]
        dead = (self.f * seasonal(x.selectivity, fleet_years)).swapaxes(0, 1)
        pressure = add_up(dead, x.link_area, R).swapaxes(0, 1) if len(x.link_area) else np.zeros(1)
        self.fate = fate_of(seasonal(x.natural), pressure, x.midseason)
        recruits = mean_over(x.settlement, years).swapaxes(0, 1)
        conditions = Conditions(recruits, self.fate.survival, seasonal(x.moves), x.edges)
        self.numbers = equilibrium(conditions).numbers
        """[unit, season, area, class]"""
        time = np.repeat(np.maximum(x.spawning_time, 0), K // P, axis=1)[:, None]
        output = seasonal(x.fecundity) * (pt.exp(-time * self.fate.total) if time.any() else 1)
        self.ssb = (self.numbers * output).reshape((U, S, R, P, K // P)).sum(axis=-1)
        """[unit, season, area, population]"""
        counted = np.flatnonzero(x.unit >= 0)
        cells = pick(self.ssb.reshape((U, S * R * P)), 1, counted).T
        self.spawners = add_up(cells, x.unit.ravel()[counted], U).T
        """[unit of the recruit, unit of the spawners]"""
        self._landing = seasonal(x.landing, fleet_years)

    def catch(self, landing: Tensor | None = None) -> Tensor:
        """[unit, season, link, class], in the fleets' units or by another `landing`."""
        exposed = (self.numbers * self.fate.exposure)[:, :, self._drivers.link_area]
        return exposed * (self.f * (self._landing if landing is None else landing))

    def recruits(self, years: Any = 0) -> Tensor:
        """[unit]: the recruitment at which each replaces itself, on the curves of those years."""
        x = self._drivers
        renewal = Renewal(self.spawners, mean_over(x.curve, years), mean_over(x.table, years))
        return replacement(renewal).recruits


def scaled(per_recruit: Tensor, recruits: Tensor) -> Tensor:
    """Sum over units, each weighted by its recruits."""
    extra = [1] * (len(shape_of(per_recruit)) - 1)
    return (per_recruit * reshape(recruits, -1, *extra)).sum(axis=0)
