"""Working out a `By`: a parameter for each label, in steps or joined by a curve."""

from typing import Any

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import AXES, Tensor
from bayesmas.case.axes import ORDERED, Scope, midpoints, positions
from bayesmas.case.data.table import label
from bayesmas.case.evaluation.protocol import Evaluating
from bayesmas.case.parameters.parameter import By, Domain
from bayesmas.case.paths import listed_name
from bayesmas.errors import InputError


def by_label(evaluator: Evaluating, spec: By, path: str, scope: Scope, domain: Domain) -> Tensor:
    path = f"{path}.{spec.dimension}"
    evaluator.require(scope, spec.dimension, path)
    method = _stepped if spec.between == "step" else _interpolated
    return method(evaluator, spec, path, scope, domain)


def numbers(case: Any, scope: Scope, dimension: str) -> Any:
    """The years, ages, or middles of the length bins that a scope covers."""
    labels = scope.labels[dimension]
    if dimension != "length":
        return np.array(labels, dtype=float)
    return midpoints(case.lengths)[positions(labels, case.lengths)]


def _stepped(evaluator: Evaluating, spec: By, path: str, scope: Scope, domain: Domain) -> Tensor:
    dimension, labels = spec.dimension, scope.labels[spec.dimension]
    everything = labels if dimension == "to" else evaluator.case.labels[dimension]
    keys = _keys(spec, path, labels, everything)
    evaluator.chose(path, spec, keys)
    parts, sizes = [], []
    for key in dict.fromkeys(keys):
        own = [name for name, chosen in zip(labels, keys, strict=True) if chosen == key]
        parts.append(_part(evaluator, spec, key, path, scope.only(**{dimension: own}), domain))
        sizes.append(len(own))
    return parts[0] if dimension == "fleet" else arrays.join(parts, AXES.index(dimension), sizes)


def _keys(spec: By, path: str, labels: Any, everything: Any) -> list[str]:
    """Which of the values each label takes."""
    dimension, given = spec.dimension, list(spec.values)
    if spec.listed:
        if len(given) != len(everything) or not set(labels) <= set(everything):
            raise InputError(
                f"{path}: give {len(everything)} values, for {dimension} "
                f"{label(everything[0])} to {label(everything[-1])}, not {len(given)}."
            )
        return [given[i] for i in positions(labels, everything)]
    if dimension in ORDERED:
        knots = [float(key) for key in given]
        if everything[0] <= labels[0] < knots[0]:
            raise InputError(f"{path}: give a value from {dimension} {label(labels[0])} on.")
        return [given[max(i, 0)] for i in np.searchsorted(knots, labels, side="right") - 1]
    keys = [label(name) for name in labels]
    if dimension != "to" and (missing := [key for key in keys if key not in given]):
        raise InputError(f'{path}: give a value for "{missing[0]}". There are: {", ".join(given)}.')
    return keys


def _part(
    evaluator: Evaluating, spec: By, key: str, path: str, scope: Scope, domain: Domain
) -> Tensor:
    """One of the values. In a row of shares, its name says which area the row starts from."""
    part, dimension = spec.values.get(key, 0.0), spec.dimension
    if spec.listed and dimension in ORDERED:
        own = evaluator.case.labels[dimension][list(spec.values).index(key)]
        path = path.removesuffix(dimension) + listed_name(dimension, own)
    else:
        path = f"{path}.{key.removeprefix('#')}"
    if scope.origin and spec.dimension == "area":
        scope = scope.leaving("")
    elif scope.origin and not isinstance(part, By):
        path, scope = f"{path}.{scope.origin}", scope.leaving("")
    return evaluator.value(part, path, scope, domain)


def _interpolated(
    evaluator: Evaluating, spec: By, path: str, scope: Scope, domain: Domain
) -> Tensor:
    evaluator.chose(path, spec, spec.values)
    x, knots = numbers(evaluator.case, scope, spec.dimension), [float(key) for key in spec.values]
    weights = arrays.interpolation(knots, x, 3 if spec.between.endswith("spline") else 1)
    logged = spec.between.startswith("log")
    domain = domain & Domain(0, closed=(False, True)) if logged else domain
    at_knot = scope.over(*scope.free - {spec.dimension})
    result = 0.0
    for weight, key in zip(weights.T, spec.values, strict=True):
        value = _part(evaluator, spec, key, path, at_knot, domain)
        weight = arrays.along(AXES.index(spec.dimension), weight)
        result = result + weight * (arrays.log(value) if logged else value)
    return evaluator.checked(arrays.exp(result) if logged else result, path, domain)
