"""Draws for an optimiser's fit that can stand in for the posterior, and the check that they can.

Draws from the normal approximation are off centre wherever the posterior is skewed, as it is when
F is solved from catch. So they only start short chains of Hamiltonian Monte Carlo. The chains run
until they agree on the stock's present state, or have had their share of the work.
"""

from dataclasses import dataclass

import numpy as np

from bayesmas.engine.tape import Floats
from bayesmas.inference.climbing import settle
from bayesmas.inference.density import Density
from bayesmas.inference.hamiltonian import Walkers
from bayesmas.inference.laplace import Estimate
from bayesmas.inference.mode import Gradient, Mode, free_basis, rough_curvature
from bayesmas.inference.whitening import balanced, with_scales
from bayesmas.model.build import LAPLACE_METHODS

LEAST_DRAWS = 100
"""Fewer say little of a probability, so they are not worth correcting."""
LEAST_ESS = 100
"""With this effective size, a probability has a standard error of at most 0.05."""
_HARDLY_MOVED = 25
"""Chains with a lower effective size have not spread out, so their intervals are too narrow."""
_CHAINS = 6
_SETTLING, _LEARNING, _LOOK = 8, 16, 20
"""Transitions in each stage of tuning, and between checks."""
_WORK, _FEWEST_GRADIENTS, _MOST_GRADIENTS = 3e9, 3_000, 40_000
_ADVICE = "Probabilities and intervals from them may be far off: use the method nuts for those."


@dataclass(frozen=True)
class QuickDraws:
    points: Floats
    ess: float | None
    """The least over the watched quantities, or None if the draws were not corrected."""
    doubt: str | None


def quick_draws(
    density: Density, estimate: Estimate, count: int, rng: np.random.Generator
) -> QuickDraws:
    """A fit that has not converged keeps its normal draws, as it has no mode to start from."""
    if count < LEAST_DRAWS or not estimate.converged:
        doubt = f"These {count} draws are from a normal approximation, unchecked. {_ADVICE}"
        return QuickDraws(_normal_draws(estimate, count, rng), None, doubt)
    gradient = density.gradient_with(density.to_posterior())
    with np.errstate(all="ignore"):
        walkers = _tuned(gradient, *_normal(density, gradient, estimate), rng)
        allowed = np.clip(_WORK / density.cost, _FEWEST_GRADIENTS, _MOST_GRADIENTS)
        visited, watched, ess = [], [], 0.0
        while True:
            for _ in range(_LOOK):
                visited += walkers.move(rng)
                watched.append(density.present_state(walkers.x))
            ess = least_ess(np.array(watched).swapaxes(0, 1))
            enough = len(visited) * _CHAINS >= count
            if enough and (ess >= LEAST_ESS or len(visited) * _CHAINS >= allowed):
                break
    points = np.array(visited).swapaxes(0, 1).reshape(-1, density.start.size)
    points = points[np.linspace(0, len(points) - 1, count).round().astype(int)]
    if ess >= LEAST_ESS:
        return QuickDraws(points, ess, None)
    if ess < _HARDLY_MOVED:
        doubt = (
            "The draws of this fit are from a normal approximation, as short chains could not "
            f"correct it: they were worth only {ess:.0f} independent draws. {_ADVICE}"
        )
        return QuickDraws(_normal_draws(estimate, count, rng), ess, doubt)
    doubt = (
        f"The draws of this fit are worth only {ess:.0f} independent ones from the posterior, "
        f"where {LEAST_ESS} are needed. {_ADVICE}"
    )
    return QuickDraws(points, ess, doubt)


def _normal_draws(estimate: Estimate, count: int, rng: np.random.Generator) -> Floats:
    root = estimate.root_for_draws
    return estimate.point + rng.standard_normal((count, root.shape[1])) @ root.T


def _normal(density: Density, gradient: Gradient, estimate: Estimate) -> tuple[Floats, Floats]:
    """The centre and root of a normal approximation in which nothing rests on a bound."""
    far = np.where(density.between_bounds, abs(estimate.point), density.start - estimate.point) > 5
    inside = np.where(density.between_bounds, np.sign(estimate.point) * 5, density.start - 2)
    stuck = density.transformed & far & ~estimate.root.any(axis=1)
    x = np.where(stuck, inside, estimate.point)
    if density.method in LAPLACE_METHODS and density.random.any():
        return x, with_scales(density, gradient, x, estimate.root_for_draws, stuck)
    scales = density.without_joint_mode
    basis = free_basis(density, scales)
    x, _ = settle(gradient, x, basis, density.reach, last=False)
    mode = Mode(x, np.nan, np.nan, basis, rough_curvature(gradient, x, basis))
    return x, with_scales(density, gradient, x, mode.root(ridge=0.05), scales)


def _tuned(gradient: Gradient, centre: Floats, root: Floats, rng: np.random.Generator) -> Walkers:
    walkers = Walkers.about(gradient, centre, root, _CHAINS, rng)
    for _ in range(_SETTLING):
        walkers.move(rng, tuning=True)
    points, slopes = [], []
    for _ in range(_LEARNING):
        walkers.move(rng, tuning=True)
        points.append(walkers.x)
        slopes.append(walkers.slope)
    walkers.root = balanced(np.vstack(points), np.vstack(slopes), walkers.root)
    for _ in range(_SETTLING // 2):
        walkers.move(rng, tuning=True)
    return walkers


def least_ess(draws: Floats) -> float:
    """Of [chain, draw, quantity], by Geyer's initial positive sequence over split chains.

    ArviZ has this, but takes longer to import than most quick fits take to run.
    """
    draws = draws[..., np.isfinite(draws).all(axis=(0, 1)) & (np.ptp(draws, axis=(0, 1)) > 1e-9)]
    length = draws.shape[1] // 2
    halves = np.vstack([draws[:, :length], draws[:, length : 2 * length]])
    if not halves.size:
        return float(len(halves) * length)
    within = halves.var(axis=1).mean(axis=0)
    variance = within + halves.mean(axis=1).var(axis=0, ddof=1)
    lags = np.arange(1, length - length % 2)
    apart = [((halves[:, lag:] - halves[:, :-lag]) ** 2).mean(axis=(0, 1)) for lag in lags]
    correlation = np.vstack([np.ones_like(variance), 1 - np.array(apart) / (2 * variance)])
    pairs = correlation[::2] + correlation[1::2]
    pairs = np.minimum.accumulate(np.maximum(pairs, 0), axis=0)
    return float(len(halves) * length / max((2 * pairs.sum(axis=0) - 1).max(), 1.0))
