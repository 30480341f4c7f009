"""The estimate of any optimiser, without draws."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError
from bayesmas.inference import laplace
from bayesmas.inference.climbing import climb, finish
from bayesmas.inference.density import Density
from bayesmas.inference.marginal import Conditional, Marginal
from bayesmas.inference.marginal_in_time import marginal_of
from bayesmas.inference.mode import Mode, ascend, free_basis
from bayesmas.inference.restricted import restricted_estimate
from bayesmas.inference.starts import best_of_several
from bayesmas.inference.stock_size import sized

OPTIMISERS = ("map", "mle", "marginal", "reml")
_NEAR, _PRECISION = 0.1, 1e-3
"""In standard deviations from the maximum: where a phase ends, and where Newton steps take over."""
_LEVEL = 1e-3
_ROUNDS, _ITERATIONS = 8, 12


def optimise(density: Density, start: Floats, held: Any = False) -> laplace.Estimate:
    """By the density's method, phase by phase. The `held` coordinates keep their starts."""
    if density.method == "reml":
        return restricted_estimate(density, start, held, optimise)
    random = density.random & ~np.asarray(held)
    if density.method == "marginal" and random.any():
        return _marginal_estimate(density, start, random, held)
    return laplace.approximate(density, climb(density, start, held))


def search(density: Density, start: Floats) -> laplace.Estimate:
    """As `optimise`, from other starts too. One marginal climb costs too much for that."""
    if density.method == "reml" or (density.method == "marginal" and density.random.any()):
        return optimise(density, start)
    return best_of_several(density, start)


def near_marginal_mode(density: Density, x: Floats) -> tuple[Floats, Floats]:
    """A point near it, and the root of a rough covariance there, at a fraction of the cost."""
    marginal = marginal_of(density, density.random)
    x, basis = _by_phases(density, marginal, x, density.random, False)
    found = _conditional(marginal, x)
    rough = Mode(x, found.value, np.nan, basis, marginal.rough_curvature(found, basis))
    return x, np.hstack([found.shift @ rough.root(ridge=1)[~density.random], found.root])


def _by_phases(
    density: Density, marginal: Marginal, x: Floats, random: Any, held: Any
) -> tuple[Floats, Floats]:
    """A point near the maximum, and the directions that are free."""
    phases = density.each(lambda unknown: unknown.phase)
    x, basis = sized(density, x, held), free_basis(density, True)
    for phase in np.unique(phases[~(random | held)]):
        basis = free_basis(density, held | random | (phases > phase))
        x = _approach(marginal, x, basis)
    return x, basis


def _marginal_estimate(density: Density, x: Floats, random: Any, held: Any) -> laplace.Estimate:
    """The random effects are integrated out in every phase."""
    marginal = marginal_of(density, random)
    x, basis = _by_phases(density, marginal, x, random, held)
    rough = marginal.rough_curvature(_conditional(marginal, x), basis)
    options = {"tolerance": _LEVEL, "precision": _PRECISION}
    mode = finish(density, x, basis, rough, marginal.gradient, **options)
    estimate = laplace.approximate(density, mode, marginal.gradient)
    found = _conditional(marginal, mode.point)
    # The random effects vary about their mode, and their mode moves with the fixed effects.
    root, root_for_draws = (
        np.hstack([found.shift @ own[~random], found.root])
        for own in (estimate.root, estimate.root_for_draws)
    )
    return replace(estimate, point=found.point, root=root, root_for_draws=root_for_draws)


def _approach(marginal: Marginal, x: Floats, basis: Floats) -> Floats:
    """Come near the maximum in short climbs, as the curvature changes greatly on the way."""
    found = _conditional(marginal, x)
    for _ in range(_ROUNDS):
        rough = Mode(x, found.value, np.nan, basis, marginal.rough_curvature(found, basis))
        before = found.value
        x = ascend(marginal.gradient, x, rough.root(ridge=1), _ITERATIONS, _NEAR, 1.5).point
        found = _conditional(marginal, x)
        if found.value - before < 3:
            break
    return found.point


def _conditional(marginal: Marginal, x: Floats) -> Conditional:
    if (found := marginal.at(x)) is None:
        raise InputError(
            "The random effects have no smooth mode at these values of the other parameters, so "
            'Laplace\'s approximation does not apply. Give other starts, or use the method "nuts".'
        )
    return found
