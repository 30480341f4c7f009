"""Laplace's approximation for a state-space model, at a cost in step with its years.

It is that of `marginal`, worked out for the states. Their Hessian is banded, and so are the third
derivatives, so the gradient of the determinant needs the inverse Hessian only within that band.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from bayesmas.engine.tape import Floats
from bayesmas.inference.density import Density
from bayesmas.inference.marginal import Conditional, Marginal
from bayesmas.inference.marginal_bands import Bands, Factor
from bayesmas.inference.marginal_states import States, has_states
from bayesmas.inference.mode import curvature_along

_STEP, _SECOND_STEP = 1e-5, 2e-3
"""The most that a coordinate moves, in a first difference and in a second one."""
_SETTLED, _NEAR = 1e-7, 1e-3
"""In standard deviations from the mode of the states."""
_MOST_ROUNDS, _LONGEST_STEP = 80, 3.0
_FEWEST_BLOCKS = 6


def marginal_of(density: Density, random: Any) -> Marginal:
    """The quickest way that is right for this model, which is tried out and not assumed."""
    if np.array_equal(random, density.random) and has_states(density):
        states, rng = States(density), np.random.default_rng(0)
        x = density.start + 0.01 * rng.standard_normal(random.size)
        at = states.of(x)
        same = np.allclose(states.point(at), x, rtol=0, atol=1e-9)
        same = same and math.isclose(states.gradient(at)[0], density.gradient(x)[0], rel_tol=1e-9)
        lag = density.model.assessment.case.lag
        for span in range(1, max(lag, 2) + 2) if same else ():
            blocks = states.years // span
            if blocks.max() + 1 >= _FEWEST_BLOCKS and _is_banded(states, at, random, blocks, rng):
                return MarginalInTime(states, Bands(random, blocks), random, density.scale)
    return Marginal(density.gradient, random, density.scale)


def _is_banded(states: States, at: Floats, random: Any, blocks: Any, rng: Any) -> bool:
    """Whether moving every block of one remainder leaves the slopes of distant blocks alone.

    Each block has its turn. The two periods have no common factor, so that no lag can hide.
    """
    slope = states.gradient(at)[1]
    for period in (7, 11):
        offset = (blocks - np.arange(period)[:, None]) % period
        steps = 0.1 * rng.standard_normal(offset.shape) * (random & (offset == 0))
        change = abs(states.gradient(at + steps)[1] - slope)
        distant = random & (offset > 1) & (offset < period - 1)
        if not change[distant].max() <= 1e-10 * (1 + abs(slope[random]).max()):
            return False
    return True


class _InStates(Conditional):
    """What is dense is worked out only if it is asked for."""

    def __init__(self, states: States, at: Floats, factor: Factor, moves: Floats, *found: Any):
        self.states, self.at, self.factor, self.moves = states, at, factor, moves
        self.point, (self.value, self.gradient) = states.point(at), found

    def _as_deviations(self, directions: Floats) -> Floats:
        lengths = abs(directions).max(axis=0) / _STEP
        steps = (directions / lengths).T
        change = self.states.point(self.at + steps) - self.states.point(self.at - steps)
        return change.T * (lengths / 2)

    @cached_property
    def root(self) -> Floats:  # type: ignore[override]
        return self._as_deviations(self.factor.root())

    @cached_property
    def shift(self) -> Floats:  # type: ignore[override]
        return self._as_deviations(self.moves)


class MarginalInTime(Marginal):
    """It takes and gives the density's own coordinates, as `Marginal` does."""

    def __init__(self, states: States, bands: Bands, random: Any, scale: Floats) -> None:
        super().__init__(states.gradient, random, scale)
        self._states, self._bands = states, bands
        self._fixed_steps = np.zeros((np.count_nonzero(~random), random.size))
        self._fixed_steps[:, ~random] = np.diag(_STEP * scale[~random])

    def rough_curvature(self, found: Any, basis: Floats) -> Floats:
        return curvature_along(self._joint, found.at, found.moves @ basis[self._fixed])

    def _search(self, x: Floats, best: Any) -> Conditional | None:
        fixed = self._fixed
        if best is None:
            settled = self._newton(self._states.of(x), None)
        else:
            moved = best.at + best.moves @ (x - best.point)[fixed]
            settled = self._newton(self._higher(np.where(fixed, x, [moved, best.at])), best.factor)
        return settled and self._integrated(*settled)

    def _newton(self, at: Floats, factor: Factor | None) -> tuple[Floats, Factor] | None:
        """The mode of the states and the factor there, from guesses at both."""
        for _ in range(_MOST_ROUNDS):
            at, value, slope, distance = self._refined(at, factor)
            exact = distance < _NEAR
            hessian = self._bands.hessian(self._joint, at, None if exact else slope)
            if not (np.isfinite(hessian).all() and math.isfinite(value)):
                return None
            factor, ridge = self._bands.factor(hessian), 0.0
            while factor is None:
                ridge = 4 * ridge or 0.01
                factor = self._bands.factor(hessian, ridge) and self._bands.factor(
                    hessian, 2 * ridge
                )
            step = factor.solve(slope)
            if exact and not ridge and slope @ step < (10 * _SETTLED) ** 2:
                return at + step, factor
            step /= max(1.0, abs(step).max() / _LONGEST_STEP)
            while not self._joint(at + step)[0] >= value - 1e-11 * (1 + abs(value)):
                if abs(step := step / 3).max() < 1e-10:
                    return None
            at = at + step
        return None

    def _refined(self, at: Floats, factor: Factor | None) -> tuple[Floats, float, Floats, float]:
        """Steps with an old factor, while they gain quickly. It also gives the distance left."""
        value, slope = self._joint(at)
        if factor is None:
            return at, value, slope, math.inf
        step = factor.solve(slope)
        while (squared := slope @ step) > _SETTLED**2 and abs(step).max() < _LONGEST_STEP:
            new_value, new_slope = self._joint(at + step)
            new_step = factor.solve(new_slope)
            gains = new_value > value - 1e-11 * (1 + abs(value))
            if not (gains and new_slope @ new_step < 0.5 * squared):
                break
            at, value, slope, step = at + step, new_value, new_slope, new_step
        return at, value, slope, math.sqrt(abs(squared))

    def _integrated(self, at: Floats, factor: Factor) -> Conditional | None:
        fixed, joint = self._fixed, self._joint
        value, slope = joint(at)
        root = factor.local_root()
        lengths = _SECOND_STEP / np.maximum(abs(root).max(axis=0), 0.2)
        steps = (root * lengths).T
        second = lengths**-2 @ (joint(at + steps)[1] + joint(at - steps)[1] - 2 * slope)
        mixed = joint(at + self._fixed_steps)[1] - joint(at - self._fixed_steps)[1]
        moves = factor.solve(mixed.T / (2 * self._fixed_steps.sum(axis=1)))
        moves[fixed] = np.eye(moves.shape[1])
        gradient = np.zeros(at.size)
        gradient[fixed] = (slope + second / 2) @ moves
        value += (self._bands.order.size * math.log(2 * math.pi) - factor.log_determinant()) / 2
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            return None
        return _InStates(self._states, at, factor, moves, float(value), gradient)
