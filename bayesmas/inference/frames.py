"""The coordinates in which chains move."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from bayesmas.engine.frame import bend
from bayesmas.engine.tape import Floats, Tape
from bayesmas.inference.funnels import AtOnePoint, Funnel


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
    """Chains move in z, and x is origin + lower z, bent. Each starts at a row of `starts`.

    Where there is a `funnel`, z goes through that first.
    """

    origin: Floats
    lower: Floats
    bends: Bends
    starts: Floats
    funnel: Funnel | None = None

    @cached_property
    def rows(self) -> Floats:
        """As a tape takes it."""
        return np.ascontiguousarray(np.vstack([self.lower.T, self.origin, *self.bends]))

    def _bent(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        w = self.funnel.widen(z) if self.funnel else z
        return bend(self.origin + w @ self.lower.T, *self.bends)

    def points(self, z: Floats) -> Floats:
        return self._bent(z)[0]

    def log_jacobian(self, z: Floats) -> Floats:
        """What the bends and the funnel add to the log density."""
        widening = self.funnel.log_jacobian(z) if self.funnel else 0
        return np.log(self._bent(z)[1]).sum(axis=-1) + widening

    def gradient_of(self, tape: Tape) -> AtOnePoint:
        """The log density of z and its gradient, for one thread."""
        gradient = tape.framed(self.rows)
        return self.funnel.through(gradient) if self.funnel else gradient

    def coordinates(self, x: Floats) -> Floats:
        """The z of each row."""
        offsets = self.bends.straighten(x)[0] - self.origin
        w = scipy.linalg.solve_triangular(self.lower, offsets.T, lower=True).T
        return self.funnel.narrow(w) if self.funnel else w
