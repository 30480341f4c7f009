"""The coordinates in which chains move."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from bayesmas.engine.frame import bend
from bayesmas.engine.tape import Floats


class Bends(NamedTuple):
    """For each coordinate, a hyperbola that takes the skew out of it: see `engine.frame`."""

    centre: Floats
    width: Floats
    tilt: Floats

    @classmethod
    def none(cls, size: int) -> "Bends":
        return cls(np.zeros(size), np.ones(size), np.zeros(size))

    def straighten(self, x: Floats, slopes: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """v, and the gradient of its log density, given that of x."""
        offset = x - self.centre
        square = self.width**2 + offset**2
        tilted = self.tilt / np.sqrt(square)
        rise = 1 + tilted * offset
        return offset + tilted * square, (slopes - tilted * self.width**2 / (square * rise)) / rise


@dataclass(frozen=True)
class Frame:
    """Chains move in z, and x is origin + lower z, bent. Each starts at a row of `starts`."""

    origin: Floats
    lower: Floats
    bends: Bends
    starts: Floats

    @cached_property
    def rows(self) -> Floats:
        """As a tape takes it."""
        return np.ascontiguousarray(np.vstack([self.lower.T, self.origin, *self.bends]))

    def points(self, z: Floats) -> Floats:
        return bend(self.origin + z @ self.lower.T, *self.bends)[0]

    def log_jacobian(self, z: Floats) -> Floats:
        """What the bends add to the log density."""
        return np.log(bend(self.origin + z @ self.lower.T, *self.bends)[1]).sum(axis=-1)

    def coordinates(self, x: Floats) -> Floats:
        """The z of each row."""
        offsets = self.bends.straighten(x)[0] - self.origin
        return scipy.linalg.solve_triangular(self.lower, offsets.T, lower=True).T
