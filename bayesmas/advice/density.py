"""Crowding in forecasts and equilibria, where weights and movement follow density."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesmas.advice.tally import CATCHES
from bayesmas.case.arrays import Tensor, pick
from bayesmas.dynamics.project import Drivers
from bayesmas.engine.tape import Floats
from bayesmas.model.crowding import DensityEffects
from bayesmas.model.stock import Stock

_MOST_ITERATIONS, _TOLERANCE, _DIFFERENCE = 60, 1e-10, 1e-6


def density_arrays(stock: Stock) -> dict[str, Tensor]:
    """The crowding of a stock, if it has any, as arrays that are the same in every year."""
    effects = stock.crowded.effects._asdict() if stock.crowded else {}
    return {f"crowding_{name}": array[None] for name, array in effects.items()}


def effects_in(arrays: Mapping[str, Tensor]) -> DensityEffects | None:
    if "crowding_growth" not in arrays:
        return None
    return DensityEffects(*(arrays[f"crowding_{name}"][0] for name in DensityEffects._fields))


def at_density(
    effects: DensityEffects, density: Tensor, x: Drivers, arrays: Mapping[str, Tensor]
) -> tuple[Drivers, dict[str, Tensor]]:
    """One year's drivers, and its weights of fish and of catches, at a density."""
    condition = effects.by_class(x, effects.condition(density))
    weighed = arrays.keys() & {"landing", *(name for name, (_, kg) in CATCHES.items() if kg)}
    changed = {name: arrays[name] * pick(condition, 2, x.area_index) for name in weighed}
    changed["weight"] = arrays["weight"] * condition[:, 0]
    x = effects.apply(x, density)._replace(landing=changed.get("landing", x.landing))
    return x, {**arrays, **changed}


def settled_density(following: Callable[[Floats, Any], Floats], count: int, size: int) -> Floats:
    """[point, size]: the densities that give themselves, by Newton's method; or NaN.

    `following(density, points)` is the density of the equilibrium under those of some points.
    """
    density, unsettled = np.ones((count, size)), np.arange(count)
    for _ in range(_MOST_ITERATIONS):
        now = density[unsettled]
        gap = following(now, unsettled) - now
        moving = ~(abs(gap).max(axis=1) < _TOLERANCE)
        unsettled, now, gap = unsettled[moving], now[moving], gap[moving]
        if not unsettled.size:
            return density
        steps = _DIFFERENCE * (now + _DIFFERENCE)
        columns = [
            (following(now + steps * unit, unsettled) - now - gap) / steps[:, [i]] - unit
            for i, unit in enumerate(np.eye(size))
        ]
        slopes = np.nan_to_num(np.stack(columns, axis=-1))
        change = -(np.linalg.pinv(slopes) @ np.nan_to_num(gap)[..., None])[..., 0]
        density[unsettled] = np.maximum(now + change, now / 20)
    density[unsettled] = np.nan
    return density
