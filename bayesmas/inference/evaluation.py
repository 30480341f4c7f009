"""Working out any quantity of a model at many values of its parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayesmas.case.arrays import Tensor
from bayesmas.engine.tape import Floats, Tape
from bayesmas.inference import added
from bayesmas.inference.density import unknowns_of
from bayesmas.model.variables import Unknown

POINTS = "(points)"
"""A key among values that is no variable. Its shape counts the points of a model that has none."""


class Evaluation:
    """Named tensors of a model, as a function of its free variables on their natural scales.

    An observed variable stands for its data. A timeline gives its unknowns in place of a model.
    """

    def __init__(self, model: pm.Model | dict[str, Unknown], tensors: Mapping[Any, Tensor]) -> None:
        self._names = list(tensors)
        unknowns = model if isinstance(model, dict) else unknowns_of(model)
        self._starts = {name: unknown.start for name, unknown in unknowns.items()}
        example = {unknown.variable: unknown.start for unknown in unknowns.values()}
        observed = () if isinstance(model, dict) else model.observed_RVs
        data = {v: model.rvs_to_values[v] for v in observed}  # type: ignore[union-attr]
        self._tape = Tape(example, [pt.as_tensor(tensor) for tensor in tensors.values()], data)

    def __call__(self, values: Mapping[str, Any]) -> dict[Any, Floats]:
        """Leading axes run over points. A variable without a value takes its start."""
        given = {name: np.asarray(values[name]) for name in self._starts if name in values}
        leading = np.broadcast_shapes(
            np.shape(values.get(POINTS, 0)),
            *(array.shape[: array.ndim - self._starts[name].ndim] for name, array in given.items()),
        )
        columns = [
            np.broadcast_to(given.get(name, start), leading + start.shape).reshape(*leading, -1)
            for name, start in self._starts.items()
        ]
        x = np.concatenate([np.zeros((*leading, 0)), *columns], axis=-1)
        return dict(zip(self._names, self._tape(x), strict=True))


def log_densities(model: pm.Model, variables: Any, values: Mapping[str, Any]) -> dict[str, Floats]:
    """Of random variables, at their data or at these values, and of potentials."""
    variables, terms = list(variables), {}
    is_own = [variable.name in model.assessment.names for variable in variables]
    users = {} if all(is_own) else added.log_densities(model)
    for variable in variables:
        if variable.name in users or variable in model.potentials:
            terms[variable.name] = users.get(variable.name, variable)
        else:
            value = model.rvs_to_values[variable] if variable in model.observed_RVs else variable
            terms[variable.name] = pm.logp(variable, value, warn_rvs=False)
    return Evaluation(model, terms)(values) if terms else {}


def labels_of(model: pm.Model, name: str, unknowns: Any) -> list[Any]:
    """Along each axis of a variable."""
    shape = unknowns[name].start.shape if name in unknowns else model[name].type.shape
    dims = model.named_vars_to_dims.get(name) or [None] * len(shape)
    return [model.coords.get(d) or range(size) for d, size in zip(dims, shape, strict=True)]


def dataset(model: pm.Model, arrays: Mapping[str, Any], leading: tuple[str, ...]) -> xr.Dataset:
    """Label arrays of the model's variables. One of fewer axes has the first of its variable's."""
    variables = {}
    for name, array in arrays.items():
        stated = model.named_vars_to_dims.get(name) or ()
        own = range(array.ndim - len(leading))
        dims = [(stated[i] if i < len(stated) else None) or f"{name}_dim_{i}" for i in own]
        variables[name] = ([*leading, *dims], array)
    result = xr.Dataset(variables)
    labels = {d: list(model.coords.get(d) or range(size)) for d, size in result.sizes.items()}
    return result.assign_coords(labels)


def unconstrained(model: pm.Model, draws: Mapping[str, Any]) -> dict[str, Floats]:
    """Draws of the free variables, on the scale without bounds."""
    transforms = {v: model.rvs_to_transforms[v] for v in model.free_RVs}
    free = {v.name: t.forward(v, *v.owner.inputs) if t else v for v, t in transforms.items()}
    return Evaluation(model, free)(draws)


def matched(values: xr.Dataset, model: pm.Model) -> dict[str, Floats]:
    """Another model's values for these free variables, by name and label; or else their starts."""
    found = {name: unknown.start for name, unknown in unknowns_of(model).items()}
    for name, start in dataset(model, found, ()).data_vars.items():
        if name in values and values[name].ndim == start.ndim:
            pairs = zip(values[name].dims, start.dims, strict=True)
            own = values[name].reindex({a: start[b].to_numpy() for a, b in pairs}).to_numpy()
            found[str(name)] = np.where(np.isnan(own), start, own)
    return found
