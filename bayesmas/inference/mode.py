"""Finding a mode and its curvature, from gradients alone.

L-BFGS works in coordinates whitened by the latest Hessian, and Newton steps polish. The Hessian
is a central difference of the gradient, in those same coordinates.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.optimize

from bayesmas.engine.tape import Floats
from bayesmas.inference.density import Density

type Gradient = Callable[[Floats], tuple[Any, Floats]]
"""The log density and its gradient, at one point or at each row of an array."""

_STEP = 1e-3
_RIDGE = 0.05
"""Added to the curvature for whitening, so that no step along a flat direction is huge."""
_MOST_ROUNDS = 25


@dataclass(frozen=True)
class Mode:
    """x = `point` + `basis` u is the space that was searched. Curvature is with respect to u."""

    point: Floats
    value: float
    max_gradient: float
    basis: Floats
    curvature: Floats
    """The Hessian of minus the log density."""

    def root(self, ridge: float = 0.0) -> Floats:
        """A with A Aᵀ the covariance of x. Curvature is taken as its size, plus `ridge`."""
        return self.basis @ _whitening(self.curvature, ridge)[0]


def _whitening(curvature: Floats, ridge: float) -> tuple[Floats, Floats]:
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
    change = (gradient(x - steps)[1] - gradient(x + steps)[1]) @ directions / (2 * _STEP)
    return np.nan_to_num((change + change.T) / 2, posinf=0, neginf=0)


def descend(
    gradient: Gradient, x: Floats, directions: Floats, iterations: int, precision: float = 1e-5
) -> Floats:
    """L-BFGS, until the slope along each of the directions is below `precision`."""
    best = [-gradient(x)[0], np.zeros(directions.shape[1])]
    first = best[0]

    def objective(u: Floats) -> tuple[float, Floats]:
        value, slope = gradient(x + directions @ u)
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            # A bowl around the best point sends the line search back towards it.
            away = u - best[1]
            return best[0] - first + 1 + away @ away, 2 * away
        if -value < best[0]:
            best[:] = -value, u.copy()
        return -value - first, -slope @ directions

    options = {"maxiter": iterations, "maxcor": 15, "ftol": 1e-15, "gtol": precision, "maxls": 30}
    scipy.optimize.minimize(objective, best[1], jac=True, method="L-BFGS-B", options=options)
    return x + directions @ best[1]


def polish(gradient: Gradient, x: Floats, root: Floats) -> Floats:
    """Newton steps for as long as they shrink the gradient, which rounding hides from L-BFGS."""
    value, slope = gradient(x)
    for _ in range(12):
        whitened = slope @ root
        step = root @ whitened
        trial = x + step / max(1.0, abs(step).max())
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
    x, before, stalled = start, (-np.inf, np.inf), 0
    for _ in range(_MOST_ROUNDS):
        forward, backward = _whitening(curvature, _RIDGE)
        x = descend(gradient, x, basis @ forward, 100 + basis.shape[1], precision)
        curvature = backward.T @ curvature_along(gradient, x, basis @ forward) @ backward
        root, inverse = _whitening(curvature, 1e-9)
        polished = polish(gradient, x, basis @ root)
        # In standard deviations, so that creeping on towards a bound does not count.
        shift = (polished - x) @ basis / (basis**2).sum(axis=0)
        moved = abs(inverse @ shift).max()
        x, (value, slope) = polished, gradient(polished)
        largest = float(abs(unit @ (slope @ unit)).max())
        stalled += value - before[0] < 1e-8 and largest > 0.5 * before[1]
        if (largest < tolerance and moved < 1e-2) or stalled > 1:
            break
        before = value, largest
    return Mode(x, float(value), largest, basis, curvature)
