"""One coherent set of parameter values from a fit, and the model's terms there."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm

from bayesmas.diagnostics.families import LikelihoodFamily, family_of
from bayesmas.engine.tape import Floats, fold
from bayesmas.errors import InputError
from bayesmas.inference import evaluation
from bayesmas.inference.evaluation import Evaluation, unconstrained
from bayesmas.inference.fit import Fit
from bayesmas.observations.errors import Observation
from bayesmas.options import whole_number

RECRUITMENT_DEVIATIONS = re.compile(r"recruitment[._]deviations(\.innovations)?$")


def is_sampled(fit: Fit) -> bool:
    return "mode" not in fit.tree


def centre(model: pm.Model, draws: Mapping[str, Any]) -> dict[str, Floats]:
    """The mean of [chain, draw] on the scale without bounds.

    Medians taken one by one would not do: shares would not sum to one.
    """
    known: dict[Any, Any] = {}
    for name, values in unconstrained(model, draws).items():
        variable = model[name]
        mean, transform = values.mean(axis=(0, 1)), model.rvs_to_transforms[variable]
        if transform:
            mean = fold([transform.backward(mean, *variable.owner.inputs)], known)[0]
        known[variable] = np.asarray(mean)
    return {variable.name: known[variable] for variable in model.free_RVs}


def point_of(fit: Fit) -> dict[str, Floats]:
    """The free variables at the mode, or at the centre of the posterior."""
    if is_sampled(fit):
        return centre(fit.model, fit.posterior)
    estimate = fit.estimate
    return {v.name: estimate[v.name].to_numpy() for v in fit.model.free_RVs}


def log_densities(model: pm.Model, variables: Any, values: Mapping[str, Any]) -> dict[str, Floats]:
    """Of each element of these variables or potentials, on the natural scale."""
    return evaluation.log_densities(model, variables, values)


def data_of(model: pm.Model) -> dict[str, Observation]:
    """The case's own series, without those that are only constraints."""
    return {name: o for name, o in model.assessment.observations.items() if o.is_data}


def predictions(model: pm.Model, values: Mapping[str, Any]) -> dict[str, list[Floats]]:
    """For each series, its expectation and then its error's arguments."""
    own = {name: (o.expected, *o.arguments) for name, o in model.assessment.observations.items()}
    tensors = {(name, i): tensor for name, parts in own.items() for i, tensor in enumerate(parts)}
    found = Evaluation(model, tensors)(values) if tensors else {}
    return {name: [found[name, i] for i in range(len(parts))] for name, parts in own.items()}


def families_at(model: pm.Model, point: Mapping[str, Any], rng: Any) -> dict[str, LikelihoodFamily]:
    found = predictions(model, point)
    if not data_of(model):
        raise InputError("This fit has no data to compare with its predictions.")
    return {name: family_of(o, found[name], rng) for name, o in data_of(model).items()}


def generator(fit: Fit, seed: int | None) -> np.random.Generator:
    """By default from the fit's own seed, so that one fit always gets one verdict."""
    if seed is None:
        return np.random.default_rng([fit.run["seed"], 1])
    return np.random.default_rng(whole_number("seed", seed, least=0))
