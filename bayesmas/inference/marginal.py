"""Laplace's approximation to the integral over random effects, from first derivatives alone.

With f the joint log density, û the mode of the random effects given the fixed effects θ, and H the
Hessian of -f there,

    L(θ) = f(θ, û) - ½ log det H + (n / 2) log 2π.

Let V Vᵀ be the inverse of H. Along each column v of V, the first difference of the gradient of f
gives the mixed derivatives that move û, and half the second difference, summed over the columns, is
the gradient of -½ log det H. So one value and gradient of L take about 3 n gradients of f.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from bayesmas.engine.tape import Floats
from bayesmas.inference.mode import Gradient, ascend, curvature_along, polish

_FIRST_STEP, _SECOND_STEP = 1e-5, 1e-2
"""In standard deviations: for one-sided first differences, and for central second ones."""
_SETTLED = 1e-6
"""In standard deviations: a Hessian from this near the mode is as good as the one at it."""
_MOST_ROUNDS = 12
_RIDGE = 0.05


@dataclass(eq=False)
class Conditional:
    """The random effects at their mode, given the fixed ones. Rows cover all coordinates."""

    point: Floats
    value: float
    gradient: Floats
    """Of L, with zero for the random effects."""
    root: Floats
    """V"""
    shift: Floats
    """[coordinate, fixed effect]: how the point moves with each fixed effect."""


class Marginal:
    """L, as a function of the whole vector, whose random effects only give a place to start."""

    def __init__(self, joint: Gradient, random: Any, scale: Floats) -> None:
        self._joint, self._random, self._fixed = joint, random, ~random
        self._scale = scale
        self._best: Conditional | None = None
        self._last: Conditional | None = None

    def gradient(self, x: Floats) -> tuple[Any, Floats]:
        """L and its gradient, at one point or many. They are NaN where there is no mode."""
        if x.ndim > 1:
            values, slopes = zip(*map(self.gradient, x), strict=True)
            return np.array(values), np.array(slopes)
        found = self.at(x)
        return (found.value, found.gradient) if found else (math.nan, np.full(x.size, np.nan))

    def at(self, x: Floats) -> Conditional | None:
        """The search starts from the best point so far, moved as the fixed effects have."""
        fixed, best = self._fixed, self._best
        for known in filter(None, (best, self._last)):
            if np.array_equal(known.point[fixed], x[fixed]):
                return known
        with np.errstate(all="ignore"):
            self._last = found = self._search(x, best)
        if found and (not best or found.value > best.value):
            self._best = found
        return found

    def rough_curvature(self, found: Conditional, basis: Floats) -> Floats:
        """Of -L along the basis, leaving out the determinant's. It costs next to nothing."""
        return curvature_along(self._joint, found.point, found.shift @ basis[self._fixed])

    def _search(self, x: Floats, best: Conditional | None) -> Conditional | None:
        if best is None:
            settled = self._settle(x, np.diag(0.1 * self._scale)[:, self._random])
        else:
            moved = best.point + best.shift @ (x - best.point)[self._fixed]
            start = self._higher(np.where(self._fixed, x, [moved, best.point]))
            settled = self._settle(start, best.root)
        return settled and self._integrate(*settled)

    def _higher(self, starts: Floats) -> Floats:
        return starts[np.argmax(np.nan_to_num(self._joint(starts)[0], nan=-np.inf))]

    def _settle(self, x: Floats, root: Floats) -> tuple[Floats, Floats] | None:
        """The mode and V, which stays upper triangular, from guesses at them."""
        for _ in range(_MOST_ROUNDS):
            near = polish(self._joint, ascend(self._joint, x, root, 100, _SETTLED, 3.0).point, root)
            change = self._joint(near)[1] - self._joint(near + _FIRST_STEP * root.T)[1]
            curvature = change[:, self._random] @ root[self._random] / _FIRST_STEP
            if not np.isfinite(curvature).all():
                return None
            lower, definite = _cholesky((curvature + curvature.T) / 2)
            root = solve_triangular(lower, root.T, lower=True, check_finite=False).T
            remaining = np.linalg.norm(self._joint(near)[1] @ root, np.inf)
            x = polish(self._joint, near, root)
            if definite and remaining < _SETTLED:
                return x, root
        return None

    def _integrate(self, x: Floats, root: Floats) -> Conditional | None:
        fixed, size = self._fixed, root.shape[1]
        value, slope = self._joint(x)
        above, below = (self._joint(x + step * root.T)[1] for step in (_SECOND_STEP, -_SECOND_STEP))
        first = (above - below) / (2 * _SECOND_STEP)
        second = (above + below - 2 * slope).sum(axis=0) / _SECOND_STEP**2
        shift = root @ first[:, fixed]
        shift[fixed] = np.eye(shift.shape[1])
        gradient = np.zeros(x.size)
        gradient[fixed] = (slope + second / 2) @ shift
        # Vᵀ H V is all but the identity, so its log determinant is its trace less n.
        log_determinant = -(first * root.T).sum() - size
        log_determinant -= 2 * np.log(root[self._random].diagonal()).sum()
        value += (size * math.log(2 * math.pi) - log_determinant) / 2
        finite = math.isfinite(value) and np.isfinite(gradient).all()
        return Conditional(x, float(value), gradient, root, shift) if finite else None


def _cholesky(curvature: Floats) -> tuple[Floats, bool]:
    """The lower factor, and whether the matrix is positive definite or had to be made so."""
    try:
        return np.linalg.cholesky(curvature), True
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(curvature)
        sizes = abs(values) + _RIDGE + 1e-12 * abs(values).max()
        return np.linalg.cholesky((vectors * sizes) @ vectors.T), False
