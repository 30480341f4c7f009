"""Working out a `Varying`: a base value, changed by a trend, covariates and deviations."""

from typing import Any

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import AREA, AXES, SEASON, TO, Tensor, pick
from bayesmas.case.axes import Scope, positions
from bayesmas.case.evaluation.protocol import Evaluating
from bayesmas.case.evaluation.shares import Row
from bayesmas.case.parameters.parameter import Domain, Effect, Varying
from bayesmas.errors import InputError, suggest

_LINKS = {"identity": Domain(), "log": Domain(0), "logit": Domain(0, 1)}


def varying(
    evaluator: Evaluating, spec: Varying, path: str, scope: Scope, domain: Domain
) -> Tensor:
    evaluator.require(scope, "year", path)
    link, of_base = _LINKS.get(spec.link, domain), domain
    if np.isfinite(link.upper - link.lower):  # A logit could never leave a bound.
        of_base = domain & Domain(link.lower, link.upper, (False, False))
    base = evaluator.value(spec.base, f"{path}.base", scope, of_base)
    changes = {}
    if spec.trend is not None:
        slope = evaluator.value(spec.trend, f"{path}.trend", scope, Domain())
        changes["trend"] = slope * (scope.coordinate("year") - evaluator.case.years[0])
    for i, effect in enumerate(spec.effects):
        here = f"{path}.effects.{i}"
        coefficient = evaluator.value(effect.coefficient, f"{here}.coefficient", scope, Domain())
        changes[f"effects.{i}"] = coefficient * exposure(evaluator, effect, here, scope)
    if spec.deviations:
        changes["deviations"] = evaluator.deviations(spec.deviations, f"{path}.deviations", scope)
    result = evaluator.varied(base, changes, link, path, scope)
    within = domain.lower <= link.lower and link.upper <= domain.upper
    return result if within else evaluator.checked(result, path, domain)


def exposure(evaluator: Evaluating, effect: Effect, path: str, scope: Scope) -> Tensor:
    """The covariate that acts on a parameter: its mean, over seasons or areas that share one."""
    case, name = evaluator.case, effect.covariate
    if name not in case.environment:
        advice = suggest(name, case.environment)
        raise InputError(f'{path}: the environment has no covariate "{name}". {advice}')
    evaluator.require(scope, "year", path)
    values = evaluator.covariate(name, np.array(scope.labels["year"]) - effect.lag)
    for axis, chosen in ((SEASON, effect.season), (AREA, effect.area)):
        dimension = AXES[axis]
        everything = case.labels[dimension]
        if chosen is not None:
            if chosen not in everything:
                advice = suggest(chosen, everything)
                raise InputError(f'{path}: {dimension} "{chosen}" is not in this case. {advice}')
            values = pick(values, axis, everything.index(chosen))
        elif isinstance(scope, Row) and scope.among == dimension and "to" in scope.labels:
            # A share responds to the place, or season, where it would go.
            values = pick(values, axis, positions(scope.labels["to"], everything))
            values = values.swapaxes(axis, TO)
        else:
            values = pick(
                values, axis, positions(scope.labels.get(dimension, everything), everything)
            )
            if dimension not in scope.free:
                values = _mean(values, axis, case, scope.labels.get(dimension, everything))
    return values


def _mean(values: Tensor, axis: int, case: Any, labels: Any) -> Tensor:
    """Seasons count by their lengths, and areas equally."""
    count = arrays.shape_of(values)[axis]
    if axis != SEASON or count == 1:
        return arrays.total(values, axis) / count
    lengths = np.array([case.seasons[season] for season in labels])
    return arrays.total(values * arrays.along(SEASON, lengths / lengths.sum()), axis)
