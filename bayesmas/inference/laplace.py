"""The normal approximation about a mode, and whether that mode has earned the word."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmas.engine.tape import Floats
from bayesmas.errors import listed
from bayesmas.inference.climbing import LEAST_GAIN
from bayesmas.inference.density import Density
from bayesmas.inference.mode import Gradient, Mode
from bayesmas.model.build import LAPLACE_METHODS

_AT_BOUND = 6.9
"""A logit beyond this is within 0.1% of its bound; a log this far below its start, likewise."""
_FLAT, _WEAK = 1e-7, 0.1
_UNIFORM_PRECISION = 3 / np.pi**2
"""Of the logit of a uniform number."""


@dataclass(frozen=True)
class Estimate:
    """On the unconstrained scale. Each root A has A Aᵀ as a covariance."""

    point: Floats
    value: float
    max_gradient: float
    root: Floats
    """For standard errors."""
    root_for_draws: Floats
    """The same, but no wider between two bounds than a uniform distribution is."""
    converged: bool
    warnings: list[str]
    gain: float = 0.0
    """What a Newton step would add to the log density."""
    notices: list[str] = field(default_factory=list)
    heights: list[float] = field(default_factory=list)
    """The log density that each start reached, where there were several."""


def approximate(density: Density, mode: Mode, marginal: Gradient | None = None) -> Estimate:
    """The normal approximation at a mode, and all that is doubtful about it.

    `marginal` is what was maximised, if the random effects were integrated out.
    """
    x, names = mode.point, np.array(density.names)
    owner, curved = abs(mode.basis).argmax(axis=0), abs(mode.curvature.diagonal())
    transformed = density.transformed[owner]
    outward = np.where(density.between_bounds, abs(x), density.start - x)
    bound = transformed & (outward[owner] > _AT_BOUND) & (curved < 0.01)
    runaway = transformed & ((x - density.start)[owner] > _AT_BOUND) & (curved < 1e-4) & ~bound
    idle = (curved < np.where(transformed, 1e-10, 1e-24)) & ~(bound | runaway)
    kept = ~(bound | idle)
    # A parameter without bounds has units of its own, which must not make it seem flat.
    units = np.where(transformed, 1.0, np.clip(curved, 1e-24, 1.0) ** -0.5)[kept]
    basis = mode.basis[:, kept] * units
    values, vectors = np.linalg.eigh(mode.curvature[np.ix_(kept, kept)] * np.outer(units, units))
    if marginal is None and (weak := abs(values) < _WEAK).any():
        values[weak] = _exact_curvature(density, x, basis @ vectors[:, weak])
    flat, harmless = values < _FLAT, abs(values) < _FLAT
    harmless[harmless] = _leave_the_stock_alone(density, x, basis @ vectors[:, harmless])
    flat, values = flat & ~harmless, np.maximum(abs(values), _FLAT)
    root = basis @ vectors / np.sqrt(values) * ~harmless
    slope = (marginal or density.tape.gradient)(x)[1]
    whitened = slope @ root
    gain = float(whitened @ whitened / 2)

    failures: list[str] = []
    if marginal is None and (not gain < LEAST_GAIN or flat.any()):
        failures += _about_collapse(density, x)
    if runaway.any():
        failures.append(
            f"nothing stops {listed(names[owner[runaway]])} from growing without limit. Look for "
            "data that the model cannot explain, or give a prior."
        )
    failures += _about_flat_directions(names[owner[kept]], vectors[:, flat])
    if not gain < LEAST_GAIN:
        failures.append(
            f"the log density could still rise by about {gain:.2g}, mostly through "
            f"{leading(names, np.nan_to_num(slope * (root @ whitened), nan=1))}. Try other "
            "starting values, a later phase or a tighter prior for these."
        )
    if mode.unsettled:
        failures.append(
            f"the log density is higher at other values of {listed(names[list(mode.unsettled)])}, "
            "but the climb does not stay there. Give these tighter priors, or fix them."
        )
    warnings = [f"Not converged: {failure}" for failure in failures]
    if bound.any():
        warnings.append(
            f"At a bound: {listed(names[owner[bound]])}. Standard errors treat these as fixed."
        )
    if harmless.any():
        alike = leading(names[owner[kept]], np.linalg.norm(vectors[:, harmless], axis=1))
        warnings.append(
            f"The data do not tell apart {alike}, as where a curve is a knife edge. The stock does "
            "not depend on that, but their own estimates and standard errors mean little."
        )
    if idle.any():
        warnings.append(
            f"Nothing in the fit depends on {listed(names[owner[idle]])}. Their estimates, and "
            "their standard errors of zero, mean nothing."
        )
    # Only a logit that the data leave nearly free is narrowed, so other draws keep their spread.
    wide = vectors**2 @ (1 / values) > 1 / _UNIFORM_PRECISION
    loose = density.between_bounds[owner[kept]] & wide
    narrowed = (vectors * values) @ vectors.T + np.diag(loose * _UNIFORM_PRECISION)
    for_draws = Mode(x, mode.value, mode.max_gradient, basis, narrowed).root()
    return Estimate(x, mode.value, mode.max_gradient, root, for_draws, not failures, warnings, gain)


def _exact_curvature(density: Density, x: Floats, directions: Floats) -> Floats:
    """Along each, by Richardson's extrapolation; and zero where it is lost in the error.

    A difference that cuts across the bend of a level ridge finds a curvature that is not there.
    """

    def by_step(step: float) -> Floats:
        below, above = (density.gradient(x + sign * step * directions.T)[1] for sign in (-1, 1))
        return ((below - above) * directions.T).sum(axis=1) / (2 * step)

    near, far = by_step(1e-3), by_step(2e-3)
    exact = near + (near - far) / 3
    return np.where(abs(exact) > 0.01 * abs(near - far), exact, 0.0)


def _leave_the_stock_alone(density: Density, x: Floats, directions: Floats) -> Any:
    """Whether each flat direction is between bounds, and moves no year's biomass or recruits."""
    bounded = abs(directions[~density.between_bounds]).max(axis=0, initial=0) < 1e-3
    if not bounded.any():
        return bounded
    results = density.tape_of([density.model[name] for name in ("ssb", "biomass", "recruitment")])
    nearby = (results(x + step * directions.T) for step in (0.01, -0.01))
    for above, below in zip(*nearby, strict=True):
        same = np.isclose(above, below, rtol=1e-6, atol=0)
        bounded &= same.reshape(len(same), -1).all(axis=1)
    return bounded


def leading(names: Any, weights: Floats, most: int = 5) -> str:
    """The names with the largest weights, in order."""
    sizes = abs(weights)
    return listed(names[np.argsort(-sizes)[: np.count_nonzero(sizes >= 0.3 * sizes.max())]], most)


def _about_flat_directions(names: Any, directions: Floats) -> Iterator[str]:
    if directions.size:
        yield (
            "the Hessian is not positive definite, so the standard errors are not to be trusted. "
            f"The data do not tell apart {leading(names, np.linalg.norm(directions, axis=1))}. "
            "Fix one of them, or give it a prior."
        )


def _about_collapse(density: Density, x: Floats) -> Iterator[str]:
    shrunk = density.transformed & (density.start - x > _AT_BOUND)
    if shrunk.any() and (collapsed := shrunk & density.collapsible).any():
        yield (
            f"{listed(np.array(density.names)[collapsed])} shrinks to nothing, as the random "
            "effects can fit those data exactly. Such a model has no joint mode: use the method "
            "marginal or nuts, or fix the value."
        )


def joint_mode_warnings(density: Density) -> list[str]:
    scales = [name for name, unknown in density.unknowns.items() if unknown.is_scale]
    if not scales or density.method in LAPLACE_METHODS:
        return []
    return [
        f"A joint mode is a biased estimate of {listed(scales)}, which set the spread of random "
        "effects. Fix them, or use the method marginal or nuts."
    ]
