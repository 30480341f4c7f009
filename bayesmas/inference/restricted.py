"""Restricted maximum likelihood: variances that allow for the other parameters being estimated.

The variance parameters maximise the density with everything else integrated out by Laplace's
method (Harville 1974). The other parameters are then estimated as by `marginal`, with the variances
held. In a linear mixed model this is REML followed by generalised least squares.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, listed
from bayesmas.inference.climbing import anchors, climb
from bayesmas.inference.density import Density
from bayesmas.inference.laplace import Estimate

_STANDARD_ERRORS = {"se", "extra_se"}
"""These are variance parameters even where a bias correction puts them in a prediction."""


def variance_parameters(density: Density) -> list[str]:
    """Those that set the spread or correlation of a process, or of a series' errors."""
    observations = density.model.assessment.observations.values()
    in_errors = _ancestors([a for observation in observations for a in observation.arguments])
    in_predictions = _ancestors([observation.expected for observation in observations])
    only_in_errors = in_errors - in_predictions
    return [
        name
        for name, unknown in density.unknowns.items()
        if unknown.role == "prior"
        and (
            unknown.is_scale
            or unknown.variable in only_in_errors
            or not _STANDARD_ERRORS.isdisjoint(name.split("."))
            or density.collapsible[density.slices[name]].any()
        )
    ]


def _ancestors(tensors: list[Any]) -> set[Any]:
    return set(ancestors([tensor for tensor in tensors if isinstance(tensor, Variable)]))


def restricted_estimate(
    density: Density, start: Floats, held: Any, optimise: Callable[..., Estimate]
) -> Estimate:
    """Its `value` is the ordinary marginal density at the estimate, not the restricted one."""
    marginal, names = copy.copy(density), variance_parameters(density)
    marginal.method = "marginal"
    variances = density.each(lambda unknown: unknown.variable.name in names)
    if not (variances & ~np.asarray(held)).any():
        found = optimise(marginal, start, held)
        notice = "No variance is estimated, so reml gives the same estimates as marginal."
        return replace(found, notices=[*found.notices, notice])

    integrated = ~(variances | held)
    near = climb(marginal, start, ~integrated).point
    near = np.where(integrated, anchors(density, near), near)
    try:
        first = optimise(_integrating(marginal, integrated), near, held)
    except InputError:
        raise InputError(
            "reml integrates out every parameter but the variances, and at the start these have "
            'no smooth mode. Give priors to those that the data say little of, or use "marginal".'
        ) from None
    second = optimise(marginal, first.point, ~integrated)

    # The root of `first` leads with the variances' directions, along which all else moves too.
    count = first.root.shape[1] - integrated.sum()
    return replace(
        second,
        root=np.hstack([first.root[:, :count], second.root]),
        root_for_draws=np.hstack([first.root_for_draws[:, :count], second.root_for_draws]),
        max_gradient=max(first.max_gradient, second.max_gradient),
        gain=max(first.gain, second.gain),
        converged=first.converged and second.converged,
        warnings=[*first.warnings, *second.warnings, *_about_analytic(density)],
        notices=[*second.notices, f"The variance parameters of reml are {listed(names, 20)}."],
    )


def _integrating(density: Density, integrated: Any) -> Density:
    """The density with these coordinates as its random effects.

    An integral between two bounds needs the Jacobian that a maximum does without.
    """
    model, jacobian = density.model, pt.zeros(())
    for name, unknown in density.unknowns.items():
        if (integrated & density.between_bounds)[density.slices[name]].any():
            variable = unknown.variable
            transform, value = model.rvs_to_transforms[variable], model.rvs_to_values[variable]
            jacobian += transform.log_jac_det(value, *variable.owner.inputs).sum()
    restricted = copy.copy(density)
    vars(restricted).update(random=integrated, gradient=density.gradient_with(jacobian))
    return restricted


def _about_analytic(density: Density) -> list[str]:
    sources = density.model.assessment.case.outline.sources
    names = [s.name for s in sources if s.fitted and getattr(s.series, "analytic", False)]
    if not names:
        return []
    return [
        f"reml does not allow for the analytic catchability of {listed(names)}, so variances are "
        "a little low. Set analytic = false."
    ]
