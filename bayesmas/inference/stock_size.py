"""Starting from a stock that can take its catch."""

from typing import Any

import numpy as np

from bayesmas.engine.tape import Floats
from bayesmas.inference.density import Density

_FACTORS = np.log(2) * np.r_[0, 0.5, 1:8, 10, 13, 16, 20]
"""The logs of those by which the stock is raised, or its initial F lowered."""
_WAY_BACK = (0.0, 0.5, 0.75, 0.9, 1.0)
_TAKEN, _HEAVY_F = 0.999, 1.5
_COLLAPSED = 1e-3
"""As a share of unfished spawning biomass."""


def sized(density: Density, x: Floats, held: Any) -> Floats:
    """x; or if its stock is overwhelmed, the nearest point at which that is not so.

    There are more recruits there, or the initial F is lower. The density decides where nothing
    is enough, and where x itself is better.
    """
    x = _overflow_undone(density, x, held)
    first, sound = _state(density, x)
    if sound:
        return x
    more, fished = size_step(density, x, held, "recruits"), size_step(density, x, held, "initial_f")
    lower = 2 * _FACTORS[: 5 if fished.any() else 1, None] * fished
    trials = (x + _FACTORS[:, None, None] * more - lower).reshape(-1, x.size)
    values, sound = _state(density, trials)
    better = np.flatnonzero(sound & (values > first))
    return trials[better[0] if better.size else values.argmax()]


def _overflow_undone(density: Density, x: Floats, held: Any) -> Floats:
    """x; or if the density is not finite there, a point on the way back to the case's own start."""
    for share in _WAY_BACK:
        trial = np.where(held, x, x + share * (density.start - x))
        value, slope = density.tape.gradient(trial)
        if np.isfinite(value) and np.isfinite(slope).all():
            return trial
    return x


def _state(density: Density, x: Floats) -> tuple[Any, Any]:
    """The log density, and whether the stock lives and takes its catch with a moderate F."""
    value, rate, taken, wanted, depletion, _ = density.watch(x)
    solved = density.model.assessment.stock.drivers.solved
    met = (taken >= _TAKEN * wanted) & (rate < _HEAVY_F)
    sound = (met | ~np.asarray(solved, bool)).all(axis=(-3, -2, -1)) & ~(depletion < _COLLAPSED)
    return np.where(np.isfinite(value), value, -np.inf), sound


def size_step(density: Density, x: Floats, held: Any, what: str) -> Floats:
    """The step that multiplies unfished "recruits", or each "initial_f", by about e."""
    slope = np.nan_to_num(density.sizes[what].gradient(x)[1]) * ~(held | density.random)
    moves, step = abs(slope) > 1e-9, np.zeros(x.size)
    # Each moves by what would do it alone, but a logit no faster than a log.
    step[moves] = np.clip(1 / slope[moves], -density.scale[moves], density.scale[moves])
    return step
