"""A mode, found phase by phase, and the normal approximation about it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmas.engine.tape import Floats
from bayesmas.errors import listed
from bayesmas.inference.density import SAMPLERS, Density
from bayesmas.inference.mode import Gradient, Mode, find_mode, free_basis
from bayesmas.model.build import JOINT_MODES

LARGEST_GRADIENT = 1e-4
LARGEST_MARGINAL_GRADIENT = 1e-3
"""It comes from second differences, whose rounding can pass the other limit."""
_AT_BOUND = 9.0
"""A logit beyond this is within 0.01% of its bound; a log this far below its start, likewise."""
_FLAT = 1e-7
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


def climb(density: Density, start: Floats, held: Any = False) -> Mode:
    """Find the mode, freeing parameters phase by phase."""
    phases = density.each(lambda unknown: unknown.phase)
    sums = density.method in JOINT_MODES
    for name, mask in density.model.assessment.stock.recruitment.zero_sums if sums else ():
        start = start.copy()
        members = start[density.slices[name]]
        members[mask.ravel()] -= members[mask.ravel()].mean()
    for phase in np.unique(phases):
        basis = free_basis(density, held | (phases > phase), zero_sums=sums)
        tolerance = 1e-2 if density.method in SAMPLERS or phase < phases.max() else 1e-6
        mode = find_mode(density.tape.gradient, start, basis, tolerance=tolerance)
        start = mode.point
    return mode


def approximate(density: Density, mode: Mode, marginal: Gradient | None = None) -> Estimate:
    """The normal approximation at a mode, and all that is doubtful about it.

    `marginal` is what was maximised, if the random effects were integrated out.
    """
    gradient = marginal or density.tape.gradient
    level = mode.max_gradient < (LARGEST_MARGINAL_GRADIENT if marginal else LARGEST_GRADIENT)
    x, basis, names, warnings = mode.point, mode.basis, np.array(density.names), []
    owner = abs(basis).argmax(axis=0)
    curved = abs(mode.curvature.diagonal())
    far = np.where(density.between_bounds, abs(x), density.start - x) > _AT_BOUND
    bound = (density.transformed & far)[owner] & (curved < 0.01)
    idle = (curved < 1e-10) & ~bound
    if bound.any():
        warnings.append(
            f"At a bound: {listed(names[owner[bound]])}. Standard errors treat these as fixed."
        )
    if idle.any():
        warnings.append(
            f"Nothing in the fit depends on {listed(names[owner[idle]])}. These keep their "
            "starting values, and their standard errors of zero mean nothing."
        )
    kept = ~(bound | idle)
    basis, curvature = basis[:, kept], mode.curvature[np.ix_(kept, kept)]
    values, vectors = np.linalg.eigh(curvature)
    flat = values < _FLAT
    if flat.any():
        involved = np.linalg.norm(basis @ vectors[:, flat] / density.scale[:, None], axis=1)
        culprits = names[np.argsort(-involved)[: np.count_nonzero(involved > 0.3 * involved.max())]]
        warnings.append(
            "Not converged: the Hessian is not positive definite, so the standard errors are "
            f"not to be trusted. Fix, or give a prior to, one of {listed(culprits)}."
        )
    if not level:
        steepest = names[np.argmax(abs(gradient(x)[1] @ basis @ basis.T))]
        warnings.append(
            f"Not converged: the largest gradient is {mode.max_gradient:.2g}, for {steepest}. "
            "Try other starting values, phases, or a tighter prior on it."
        )
    values = np.maximum(abs(values), _FLAT)
    # Only a logit that the data leave nearly free is narrowed, so other draws keep their spread.
    loose = density.between_bounds[owner[kept]] & (
        (vectors**2 @ (1 / values)) > 1 / _UNIFORM_PRECISION
    )
    narrowed = (vectors * values) @ vectors.T + np.diag(loose * _UNIFORM_PRECISION)
    for_draws = Mode(x, mode.value, mode.max_gradient, basis, narrowed).root()
    converged = bool(level and not flat.any())
    root = basis @ vectors / np.sqrt(values)
    return Estimate(x, mode.value, mode.max_gradient, root, for_draws, converged, warnings)


def joint_mode_warnings(density: Density) -> list[str]:
    scales = [name for name, unknown in density.unknowns.items() if unknown.is_scale]
    return [
        f"A joint mode is a biased estimate of {listed(scales)}, which set the spread of random "
        "effects. Fix them, or use the method marginal or nuts."
    ] * bool(scales and density.method != "marginal")
