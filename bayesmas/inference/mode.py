"""Finding a mode and its curvature, from gradients alone.

BFGS starts from the latest Hessian, and Newton steps polish. The Hessian is a difference of the
gradient, in the coordinates that the one before makes about standard normal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg.blas import dger

from bayesmas.engine.tape import Floats
from bayesmas.inference.density import Density

type Gradient = Callable[[Floats], tuple[Any, Floats]]
"""The log density and its gradient, at one point or at each row of an array."""

_STEP, _ONE_SIDED_STEP = 1e-3, 1e-5
_RIDGE = 0.05
"""Added to the curvature for whitening, so that no step along a flat direction is huge."""
_MOST_ROUNDS, _MOST_TRIALS = 25, 20


@dataclass(frozen=True)
class Mode:
    """x = `point` + `basis` u is the space that was searched. Curvature is with respect to u."""

    point: Floats
    value: float
    max_gradient: float
    basis: Floats
    curvature: Floats
    """The Hessian of minus the log density."""
    unsettled: tuple[int, ...] = ()
    """Coordinates at other values of which the density is known to be higher."""

    def root(self, ridge: float = 0.0) -> Floats:
        """A with A Aᵀ the covariance of x. Curvature is taken as its size, plus `ridge`."""
        return self.basis @ whitening(self.curvature, ridge)[0]


def whitening(curvature: Floats, ridge: float = _RIDGE) -> tuple[Floats, Floats]:
    """W with Wᵀ H W about the identity, and its inverse."""
    values, vectors = np.linalg.eigh(curvature)
    root = np.sqrt(abs(values) + ridge + 1e-300)
    return vectors / root, (vectors * root).T


def free_basis(density: Density, held: Any = False, *, zero_sums: bool = False) -> Floats:
    """Directions that leave the `held` coordinates alone, and any sums that must be zero."""
    free = np.broadcast_to(~np.asarray(held), density.start.shape).copy()
    identity, blocks = np.eye(free.size), []
    for name, mask in density.model.assessment.stock.recruitment.zero_sums if zero_sums else ():
        members = np.arange(free.size)[density.slices[name]][mask.ravel()]
        members = members[free[members]]
        if members.size:
            blocks.append(identity[:, members] @ scipy.linalg.helmert(members.size).T)
        free[members] = False
    return np.hstack([identity[:, free] * density.scale[free], *blocks])


def curvature_along(gradient: Gradient, x: Floats, directions: Floats) -> Floats:
    """Dᵀ H D, for the Hessian H of minus the log density and directions D as columns."""
    steps = _STEP * np.ascontiguousarray(directions.T)
    return _symmetric(gradient(x - steps)[1], gradient(x + steps)[1], directions / (2 * _STEP))


def rough_curvature(gradient: Gradient, x: Floats, directions: Floats) -> Floats:
    """The same at half the cost, and good enough to steer by."""
    steps = _ONE_SIDED_STEP * np.ascontiguousarray(directions.T)
    return _symmetric(gradient(x)[1], gradient(x + steps)[1], directions / _ONE_SIDED_STEP)


def newton_gain(gradient: Gradient, mode: Mode) -> float:
    """What a Newton step would add to the log density. It does not depend on any units."""
    whitened = gradient(mode.point)[1] @ mode.root(ridge=1e-7)
    return float(whitened @ whitened / 2)


def _symmetric(before: Floats, after: Floats, directions: Floats) -> Floats:
    """From the gradients either side of each step. What is not finite counts as no curvature."""
    with np.errstate(invalid="ignore", over="ignore"):
        matrix = (before - after) @ directions
        return np.nan_to_num((matrix + matrix.T) / 2, posinf=0, neginf=0)


class Ascent(NamedTuple):
    point: Floats
    value: float
    arrived: bool
    """False if the iterations ran out."""
    root: Floats
    """Of the inverse Hessian that BFGS has learnt."""


def ascend(
    gradient: Gradient,
    x: Floats,
    root: Floats,
    iterations: int,
    precision: float = 1e-5,
    reach: Any = np.inf,
) -> Ascent:
    """BFGS from the inverse Hessian `root` `root`ᵀ, to within `precision` standard deviations.

    No step moves a coordinate by more than its `reach`. SciPy's methods have no such limit, and
    their first long step can carry a logit to where its slope has vanished.
    """
    root = np.array(root, order="F")
    value, slope = gradient(x)
    whitened = slope @ root
    for _ in range(iterations):
        length = float(np.linalg.norm(whitened))
        if not length > precision:
            return Ascent(x, value, True, root)
        direction = root @ whitened
        longest = 1 / max(np.max(abs(direction) / reach), 1e-6)
        found = _along_line(gradient, x, value, direction, length**2, longest)
        if found is None:
            return Ascent(x, value, True, root)
        distance, value, slope = found
        step, following = distance * direction, slope @ root
        x, change = x + step, whitened - following
        bend = distance * (whitened @ change)
        if bend > 1e-4 * distance * length**2:
            update = whitened / (length * np.sqrt(bend)) - change / bend
            root = dger(1.0, step, update, a=root, overwrite_a=True)
            following += update * (step @ slope)
        whitened = following
    return Ascent(x, value, False, root)


def _along_line(
    gradient: Gradient, x: Floats, value: float, direction: Floats, rate: float, longest: float
) -> tuple[float, float, Floats] | None:
    """A distance that meets Wolfe's conditions, or at least gains; with the value and slope there.

    `rate` is the slope along the line at x.
    """
    distance, near, far, best = min(1.0, longest), 0.0, np.inf, None
    for _ in range(_MOST_TRIALS):
        if distance * rate < 1e-15 * abs(value):  # Rounding would hide the gain.
            break
        reached, slope = gradient(x + distance * direction)
        new_rate = slope @ direction
        if not (np.isfinite(reached + new_rate) and reached >= value + 1e-4 * distance * rate):
            if best:
                break
            shortfall = value + distance * rate - reached
            share = distance * rate / (2 * shortfall) if shortfall > 0 else 0.0
            far, distance = distance, distance * min(max(share, 0.1), 0.5)
            continue
        if best and reached < best[1]:
            break
        best, near = (distance, reached, slope), distance
        if new_rate < 0.9 * rate or distance >= longest:
            break
        distance = min(4 * near, (near + far) / 2, longest)
    return best


def polish(gradient: Gradient, x: Floats, root: Floats, reach: Any = 1.0) -> Floats:
    """Newton steps for as long as they shrink the gradient, where rounding hides any gain."""
    value, slope = gradient(x)
    for _ in range(12):
        whitened = slope @ root
        step = root @ whitened
        trial = x + step / max(1.0, np.max(abs(step) / reach))
        new_value, new_slope = gradient(trial)
        closer = np.linalg.norm(new_slope @ root) < np.linalg.norm(whitened)
        if not (closer and new_value > value - 1e-9 * (1 + abs(value))):
            break
        x, value, slope = trial, new_value, new_slope
    return x


def find_mode(
    gradient: Gradient,
    start: Floats,
    basis: Floats,
    *,
    tolerance: float = 1e-6,
    curvature: Floats | None = None,
    precision: float = 1e-5,
    reach: Any = 2.0,
) -> Mode:
    """Climb until no coordinate's gradient is above `tolerance`, or nothing more is gained.

    The columns of `basis` are orthogonal. `curvature`, from a nearby problem, saves
    working one out at the start. Newton steps take over at a whitened gradient of `precision`.
    """
    if not basis.size:
        return Mode(start, gradient(start)[0], 0.0, basis, np.zeros((0, 0)))
    unit = basis / np.linalg.norm(basis, axis=0)
    if curvature is None:
        curvature = curvature_along(gradient, start, 0.1 * basis) / 0.01
    x, before = start, -np.inf
    for _ in range(_MOST_ROUNDS):
        forward, backward = whitening(curvature)
        x = ascend(gradient, x, basis @ forward, 200 + 2 * basis.shape[1], precision, reach).point
        curvature = backward.T @ curvature_along(gradient, x, basis @ forward) @ backward
        root, inverse = whitening(curvature, 1e-9)
        polished = polish(gradient, x, basis @ root, reach)
        # In standard deviations, so that creeping on towards a bound does not count.
        shift = (polished - x) @ basis / (basis**2).sum(axis=0)
        moved = abs(inverse @ shift).max()
        x, (value, slope) = polished, gradient(polished)
        largest = float(abs(unit @ (slope @ unit)).max())
        level = largest < tolerance or np.linalg.norm(slope @ basis @ root) < precision
        if (level and moved < 1e-2) or value - before < 1e-7:
            break
        before = value
    return Mode(x, float(value), largest, basis, curvature)
