"""From a start to the mode above it.

Three things go wrong on the way. The stock may be too small to take its catch, where the slopes
say more about sparing fish than about the data. A parameter may run to a bound, where the slope
of its logit vanishes whichever way the density leans. And one that the data hardly see at first
may wander to where they never will. So the stock is sized first, the bounded parameters are
tethered until the rest have settled, and any that then rests on a bound is tried further in.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesmas.engine.tape import Floats
from bayesmas.inference.density import SAMPLERS, Density
from bayesmas.inference.mode import (
    Gradient,
    Mode,
    ascend,
    curvature_along,
    find_mode,
    free_basis,
    rough_curvature,
    whitening,
)
from bayesmas.inference.stock_size import sized
from bayesmas.model.build import JOINT_MODES

LEAST_GAIN = 1e-4
"""In log density. A Newton step that gains this much is a seventieth of a standard error."""
_NEAR = 0.1
"""In standard deviations from the tethered mode: where a phase ends."""
_INSIDE = 3.0
"""A logit is tethered no further out than this, which is 5% of the range from a bound."""
_STRONG_TETHERS = (1000.0, 100.0, 10.0)
_LADDER = np.array([-12, -9, -7, -5, -3.5, -2, -1, 0, 1, 2, 3.5, 5, 7, 9, 12])
_WEAK = 0.3
"""The curvature below which a logit or a log may be on a plateau."""
_MOST_ROUNDS, _MOST_RELEASES = 12, 6


def climb(density: Density, start: Floats, held: Any = False) -> Mode:
    """Find the mode, freeing parameters phase by phase."""
    return finish(density, *approach(density, start, held))


def anchors(density: Density, start: Floats) -> Floats:
    """The start, with each logit well inside its bounds."""
    return np.where(density.between_bounds, np.clip(start, -_INSIDE, _INSIDE), start)


def tethered(gradient: Gradient, anchor: Floats, strength: Floats) -> Gradient:
    """A pull towards the anchor that is never more than `strength`, and never fades.

    It outweighs the vanishing slope of a logit near a bound, as an interior-point method's barrier
    does.
    """

    def pulled(x: Floats) -> tuple[Any, Floats]:
        (value, slope), offset = gradient(x), x - anchor
        length = np.sqrt(4 + offset**2)
        return value - (length - 2) @ strength, slope - strength * offset / length

    return pulled


def approach(
    density: Density, x: Floats, held: Any = False, *, in_phases: bool = True
) -> tuple[Floats, Floats, Floats]:
    """A point near a mode, the directions that are free, and the curvature along them.

    A parameter of an early phase may go astray to make up for one that is still held. So the other
    way frees all at once, on a strong tether that is let out by steps.
    """
    phases = density.each(lambda unknown: unknown.phase)
    held, sums = np.broadcast_to(held, x.shape), density.method in JOINT_MODES
    for name, mask in density.model.assessment.stock.recruitment.zero_sums if sums else ():
        x = x.copy()
        members = x[density.slices[name]]
        members[mask.ravel()] -= members[mask.ravel()].mean()
    x = sized(density, x, held)
    # A sampler's density has the Jacobian, which is tether enough.
    least, anchor = float(density.method not in SAMPLERS), anchors(density, x)
    stages = [(phase, least) for phase in np.unique(phases[~held])[:-1]]
    stages = stages if in_phases else [(np.inf, strength) for strength in _STRONG_TETHERS]
    for i, (phase, strength) in enumerate([*stages, (np.inf, least)]):
        gradient = tethered(density.gradient, anchor, strength * density.transformed)
        basis = free_basis(density, held | (phases > phase), zero_sums=sums)
        x, curvature = settle(gradient, x, basis, density.reach, i == len(stages))
    return x, basis, curvature


def settle(
    gradient: Gradient, x: Floats, basis: Floats, reach: Floats, last: bool
) -> tuple[Floats, Floats]:
    """After a long climb the curvature is stale, and BFGS may stop early; so it starts afresh."""
    value, curvature = gradient(x)[0], np.zeros((0, 0))
    for _ in range(_MOST_ROUNDS if basis.size else 0):
        curvature = rough_curvature(gradient, x, basis)
        root = basis @ whitening(curvature, 0.5)[0]
        before = value
        x, value, arrived, _ = ascend(gradient, x, root, 40 + basis.shape[1] // 2, _NEAR, reach)
        if value - before < (3 if last else 30) or (arrived and value - before < 1000 and not last):
            break
    return x, curvature


def finish(
    density: Density,
    x: Floats,
    basis: Floats,
    curvature: Floats,
    gradient: Gradient | None = None,
    **options: Any,
) -> Mode:
    """Climb without the tether, and again for as long as a release from a bound gains."""
    gradient, sampled = gradient or density.gradient, density.method in SAMPLERS
    if sampled:
        options = {"tolerance": 1e-2, "precision": 1e-2}
    for _ in range(_MOST_RELEASES):
        mode = find_mode(gradient, x, basis, curvature=curvature, reach=density.reach, **options)
        better = None if sampled else released(density, gradient, mode)
        if better is None:
            return mode
        x, curvature = better, curvature_along(gradient, better, 0.1 * basis) / 0.01
    return replace(mode, unsettled=tuple(np.flatnonzero(x != mode.point)))


def released(density: Density, gradient: Gradient, mode: Mode) -> Floats | None:
    """A higher point, with parameters moved off a bound, a plateau or a saddle; or else None.

    Each is tried at other values over its whole range, which tests its slope on the natural scale.
    """
    owner = abs(mode.basis).argmax(axis=0)
    weak = owner[density.transformed[owner] & (mode.curvature.diagonal() < _WEAK)]
    x, value = mode.point, mode.value
    for i in weak:
        if density.between_bounds[i]:
            rungs = _LADDER
        else:
            rungs = np.linspace(x[i], density.start[i], 2 + int(min(abs(x - density.start)[i], 30)))
        trials = np.tile(x, (rungs.size, 1))
        trials[:, i] = rungs
        values = np.nan_to_num(gradient(trials)[0], nan=-np.inf)
        if values.max() > value + LEAST_GAIN / 10:
            x, value = trials[values.argmax()], values.max()
    return _off_a_saddle(gradient, mode) if x is mode.point else x


def _off_a_saddle(gradient: Gradient, mode: Mode) -> Floats | None:
    """A higher point along the direction that curves most the wrong way, if there is one."""
    values, vectors = np.linalg.eigh(mode.curvature)
    if not values.size or values[0] > -LEAST_GAIN:
        return None
    steps = np.outer([-1, -0.3, -0.1, 0.1, 0.3, 1], mode.basis @ vectors[:, 0])
    heights = np.nan_to_num(gradient(mode.point + steps)[0], nan=-np.inf)
    return mode.point + steps[heights.argmax()] if heights.max() > mode.value + LEAST_GAIN else None
