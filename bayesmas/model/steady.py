"""Equilibria: the numbers, spawners and catch that constant biology and fishing settle at."""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor, broadcast, pick, reshape, shape_of
from bayesmas.dynamics.curve import Renewal, replacement
from bayesmas.dynamics.equilibrium import Conditions, equilibrium
from bayesmas.dynamics.mortality import BARANOV, SURVIVAL, Rates, Z, mortality_rates
from bayesmas.dynamics.project import Drivers
from bayesmas.observations.counts import add_up


class MortalityRates(NamedTuple):
    z: Tensor
    survival: Tensor
    baranov: Tensor


def mortality_of(m_at_age: Tensor, f_at_age: Tensor, midseason: Any) -> MortalityRates:
    shape = np.broadcast_shapes(shape_of(m_at_age), shape_of(f_at_age))
    flat = (reshape(broadcast(array, shape), -1) for array in (m_at_age, f_at_age))
    mortality = mortality_rates(Rates(*flat, midseason)).mortality  # type: ignore[call-arg]
    rows = Z, SURVIVAL, BARANOV
    return MortalityRates(*(mortality[row].reshape(shape) for row in rows))


def mean_over(array: Tensor, years: Any) -> Tensor:
    """The mean of the years at these positions, without the axis of years."""
    picked = pick(array, 0, years)
    return picked[0] if shape_of(picked)[0] == 1 else picked.mean(axis=0)


def _with_growth(x: Conditions, growth: Tensor) -> Tensor:
    """The equilibrium numbers, with size classes as more areas, and growth as one more season."""
    (U, S, R, _), (B, M, _) = shape_of(x.recruits), shape_of(growth)
    A = shape_of(x.survival)[2] // (B * M)
    edges = x.edges if x.edges.size else np.tile(np.arange(R), (2, 1))
    moves = x.moves if x.edges.size else np.ones((S, R, B * M * A))

    def by_size(array: Tensor) -> Tensor:
        *leading, places, _ = shape_of(array)
        apart = reshape(array, *leading, places, B, M, -1).swapaxes(-3, -2)
        return reshape(apart, *leading, places * M, -1)

    swimming = (edges[:, :, None] * M + np.arange(M)).reshape(2, -1)
    area, old, new = np.indices((R, M, M)).reshape(3, -1)
    shares = reshape(broadcast(growth.transpose(1, 2, 0)[..., None], (R, M, M, B, A)), 1, -1, B * A)
    seasonal = arrays.join([by_size(moves), np.zeros((S, area.size, B * A))], 1)
    growing = arrays.join([np.zeros((1, swimming.shape[1], B * A)), shares], 1)
    conditions = Conditions(
        arrays.join([by_size(x.recruits), np.zeros((U, 1, R * M, B))], 1),
        arrays.join([by_size(x.survival), np.ones((1, R * M, B * A))], 0),
        arrays.join([seasonal, growing], 0),
        np.hstack([swimming, [area * M + old, area * M + new]]),
    )
    numbers = equilibrium(conditions).numbers[:, :S]
    return reshape(reshape(numbers, U, S, R, M, B, A).swapaxes(3, 4), U, S, R, -1)


def _with_sex_change(x: Conditions, share: Tensor, populations: int) -> Tensor:
    """The equilibrium numbers, with each sex as more areas. `share` is [season, area, class]."""
    U, S, R, _ = shape_of(x.recruits)
    edges = x.edges if x.edges.size else np.tile(np.arange(R), (2, 1))
    moves = x.moves if x.edges.size else np.ones(shape_of(share))

    def by_sex(array: Tensor) -> Tensor:
        *leading, places, _ = shape_of(array)
        apart = reshape(array, *leading, places, populations, 2, -1).swapaxes(-3, -2)
        return reshape(apart, *leading, places * 2, -1)

    changing = moves * pick(share, 1, edges[1])
    origin, same, other = (
        (2 * areas[:, None] + sexes).ravel()
        for areas, sexes in ((edges[0], [0, 1]), (edges[1], [0, 1]), (edges[1], [1, 0]))
    )
    conditions = Conditions(
        by_sex(x.recruits),
        by_sex(x.survival),
        arrays.join([by_sex(moves - changing), by_sex(changing)], 1),
        np.hstack([[origin, same], [origin, other]]),
    )
    numbers = reshape(equilibrium(conditions).numbers, U, S, R, 2, populations, -1)
    return reshape(numbers.swapaxes(3, 4), U, S, R, -1)


class PerRecruit:
    """What one recruit of each unit becomes, under F [season, fishery].

    Biology and selectivity are those of the drivers' first year. The first axis of each array is
    the unit.
    """

    def __init__(self, x: Drivers, f: Tensor) -> None:
        (S, R, P), U, K = x.unit.shape, x.entry.shape[1], shape_of(x.m_at_age)[-1]

        def seasonal(array: Tensor) -> Tensor:
            return arrays.stretch(pt.as_tensor(array[0]), 0, S)

        self._drivers, self.f = x, pt.as_tensor(f)[:, x.fishery_index, None]
        dead = (self.f * seasonal(x.selectivity)).swapaxes(0, 1)
        f_at_age = (
            add_up(dead, x.area_index, R).swapaxes(0, 1) if len(x.area_index) else np.zeros(1)
        )
        self.mortality = mortality_of(seasonal(x.m_at_age), f_at_age, x.midseason)
        recruits = x.settlement[0].swapaxes(0, 1)
        conditions = Conditions(recruits, self.mortality.survival, seasonal(x.moves), x.edges)
        if shape_of(x.growth)[-1] > 1:
            numbers = _with_growth(conditions, x.growth[0])
        elif x.sex_change is not None and shape_of(x.sex_change)[2]:
            numbers = _with_sex_change(conditions, seasonal(x.sex_change)[:, 0], P)
        else:
            numbers = equilibrium(conditions).numbers
        self.numbers = numbers
        """[unit, season, area, class]"""
        time = np.repeat(np.maximum(x.spawning_time, 0), K // P, axis=1)[:, None]
        output = seasonal(x.fecundity) * (pt.exp(-time * self.mortality.z) if time.any() else 1)
        self.ssb = (self.numbers * output).reshape((U, S, R, P, K // P)).sum(axis=-1)
        """[unit, season, area, population]"""
        counted = np.flatnonzero(x.unit >= 0)
        cells = pick(self.ssb.reshape((U, S * R * P)), 1, counted).T
        self.spawners = add_up(cells, x.unit.ravel()[counted], U).T
        """[unit of the recruit, unit of the spawners]"""
        self._landing = seasonal(x.landing)

    def exposed(self) -> Tensor:
        """[unit, season, fleet-area, class]: the numbers that a selectivity of one would catch."""
        return (self.numbers * self.mortality.baranov)[:, :, self._drivers.area_index] * self.f

    def catch(self) -> Tensor:
        """[unit, season, fleet-area, class], in the fleets' units."""
        return self.exposed() * self._landing

    def recruits(self) -> Tensor:
        """[unit]: the recruitment at which each replaces itself."""
        x = self._drivers
        renewal = Renewal(self.spawners, x.curve[0], x.table[0])
        return replacement(renewal).recruits

    def start(self, recruits: Tensor, deviations: Tensor, lag: int) -> dict[str, Tensor]:
        """The drivers `initial` and `past_spawners` of a stock that begins at this equilibrium.

        `deviations` are [cohort, unit], from the oldest age of the first year on.
        """
        (U, _, R, K), J = shape_of(self.numbers), shape_of(self._drivers.settlement)[-1]
        A = K // J
        strength = arrays.exp(pick(deviations, 0, range(A - 1, -1, -1))).T * (np.arange(A) > 0)
        older = reshape(self.numbers[:, 0], U, R, J, A) * strength[:, None, None]
        return {
            "initial": reshape(scaled(older, recruits), R, K),
            "past_spawners": broadcast(scaled(self.spawners, recruits)[None], (lag, U)),
        }


def scaled(per_recruit: Tensor, recruits: Tensor) -> Tensor:
    """Sum over units, each weighted by its recruits."""
    extra = [1] * (len(shape_of(per_recruit)) - 1)
    return (per_recruit * reshape(recruits, -1, *extra)).sum(axis=0)
