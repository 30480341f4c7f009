"""Straightening the funnel between random effects and the scales that set their spread.

Where a scale is small its effects are squeezed together, so no one step size suits the whole
posterior. Whether centring or not centring cures that depends on how well the data see each
effect. So each coordinate is stretched by its own power of each scale, which is measured:

    w = Q (z exp(B t))

Chains move in z, of which t are the places of the scales, and w is what a frame's matrix takes.
Q is a product of reflections that make the scales depend on t alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmas.engine.tape import Floats
from bayesmas.inference.mode import Gradient

type AtOnePoint = Callable[[Floats], tuple[float, Floats]]

_STEP = 1e-4
_MATERIAL = 0.5
"""The least curvature that a funnel must put on its scale, in the frame's units, to be mended."""
_MOST_POWER = 0.5


@dataclass(frozen=True)
class Funnel:
    """Arrays of points have their coordinates last. Q is I - `left` `right`ᵀ."""

    places: Any
    powers: Floats
    """Bᵀ, which is zero at the scales' own places."""
    left: Floats
    right: Floats

    def widen(self, z: Floats) -> Floats:
        """w"""
        stretched = z * np.exp(z[..., self.places] @ self.powers)
        return stretched - stretched @ self.right @ self.left.T

    def narrow(self, w: Floats) -> Floats:
        """z"""
        turned = w - w @ self.left @ self.right.T
        return turned * np.exp(-turned[..., self.places] @ self.powers)

    def log_jacobian(self, z: Floats) -> Floats:
        return z[..., self.places] @ self.powers.sum(axis=1)

    def through(self, gradient: AtOnePoint) -> AtOnePoint:
        """The log density of z and its gradient, from those of w."""
        places, powers, totals = self.places, self.powers, self.powers.sum(axis=1)
        left, right = (np.ascontiguousarray(matrix.T) for matrix in (self.left, self.right))

        def of_z(z: Floats) -> tuple[float, Floats]:
            t = z[places]
            stretch = np.exp((t @ powers).clip(-50, 50))
            stretched = z * stretch
            value, slope = gradient(stretched - right @ stretched @ left)
            if not value > -1e200:
                return -np.inf, np.zeros(z.size)
            slope -= left @ slope @ right
            pull = powers @ (slope * stretched) + totals
            slope *= stretch
            slope[places] += pull
            return value + t @ totals, slope

        return of_z


def measured_funnel(gradient: Gradient, lower: Floats, scales: Any) -> Funnel | None:
    """From the curvature along each coordinate, a standard deviation either side of each scale.

    `gradient` is of the log density of w, and row i of `lower` says how coordinate i of the
    posterior depends on w. It is None if no scale has a funnel worth the cost.
    """
    places = np.flatnonzero(scales)
    if not places.size:
        return None
    left, right = _reflections(lower[places], places)
    axes = np.eye(len(lower)) - right @ left.T

    def log_curvature(w: Floats) -> Floats:
        change = gradient(w)[1] - gradient(w + _STEP * axes)[1]
        curvature = np.einsum("ij,ij->i", change, axes) / _STEP
        return np.log(np.where(curvature > 0, curvature, np.nan))

    powers = np.array([log_curvature(-axis) - log_curvature(axis) for axis in axes[places]]) / 4
    powers = np.nan_to_num(powers).clip(-_MOST_POWER, _MOST_POWER)
    powers[:, places] = 0
    if (2 * (powers**2).sum(axis=1) < _MATERIAL).all():
        return None
    return Funnel(places, powers, left, right)


def _reflections(rows: Floats, places: Any) -> tuple[Floats, Floats]:
    """Householder's, as Q = I - left rightᵀ, such that `rows` Q is zero except at `places`."""
    size = rows.shape[1]
    left, right = np.zeros((2, size, 0))
    for k, place in enumerate(places):
        normal = rows[k] - rows[k] @ left @ right.T
        normal[places[:k]] = 0
        normal[place] += np.copysign(np.linalg.norm(normal), normal[place])
        normal /= np.linalg.norm(normal)
        left = np.c_[left, 2 * (normal - left @ (normal @ right))]
        right = np.c_[right, normal]
    return left, right
