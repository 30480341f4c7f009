"""A model that `pm.do`, `pm.observe` or a copy has made from one of ours, as an assessment."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from bayesmas.engine.tape import fold
from bayesmas.errors import InputError, refuse
from bayesmas.inference.added import refuse_stray_draws
from bayesmas.inference.density import unknowns_of
from bayesmas.model.build import assemble
from bayesmas.model.pymc_internals import is_random
from bayesmas.model.variables import Variables, safe

DO, OBSERVE, EXPRESSION = "do", "observe", "do with an expression"


class _VariablesOf(Variables):
    """Builds on the variables of `other`, in place of new ones of the same names."""

    def __init__(self, other: pm.Model, model: pm.Model) -> None:
        super().__init__(model)
        self._other = other

    def add(self, *arguments: Any, **options: Any) -> Any:
        name = super().add(*arguments, **options).name
        unknown = self.unknowns[name]
        unknown.variable = self._other[name]
        self._at_start[unknown.variable] = unknown.start
        return unknown.variable


def as_assessment(model: pm.Model) -> pm.Model:
    """The model itself if `build` made it, and otherwise a copy that has an `assessment`.

    In the copy, what `pm.do` set is constant, so a later `pm.set_data` leaves its fit alone.
    """
    if hasattr(model, "assessment"):
        refuse_stray_draws(model)
        return model
    recipes = (getattr(variable.tag, "assembled_from", None) for variable in model.basic_RVs)
    if (recipe := next(filter(None, recipes), None)) is None:
        raise InputError("This model was not made by bayesmas.build, or from one that was.")
    plain = assemble(**recipe)
    refuse(_not_allowed(model, plain))
    names = [*plain.assessment.unknowns]
    values = {n: fold([model[n]], {})[0] for n in names if not is_random(model[n])}
    model = pm.do(model, values, make_interventions_shared=False)
    order = {name: i for i, name in enumerate(names)}
    model.free_RVs.sort(key=lambda variable: order.get(variable.name, len(order)))
    rebuilt = assemble(**recipe, variables_of=partial(_VariablesOf, model))
    model.assessment = _as_changed(model, rebuilt.assessment)
    refuse_stray_draws(model)
    refuse(_other_results(model, rebuilt))
    return model


def _not_allowed(model: pm.Model, plain: pm.Model) -> Iterator[str]:
    derived = {variable.name for variable in model.deterministics}
    for name in plain.named_vars:
        if name not in model.named_vars:
            yield f"This model has lost {name}, which an assessment needs. Change the case instead."
        elif plain[name] in plain.deterministics and name not in derived:
            yield _is_derived(name)
        elif plain[name] in plain.observed_RVs and model[name] not in model.observed_RVs:
            yield f"{name} is no longer observed. To leave it out, give it weight = 0 in the case."


def _is_derived(name: str) -> str:
    return (
        f"{name} is worked out from the parameters, so the stock would not follow a change to it. "
        "Use pm.do or pm.observe on one of model.free_RVs, or add a likelihood of your own."
    )


def _as_changed(model: pm.Model, assessment: Any) -> Any:
    changed, observations = {}, dict(assessment.observations)
    for name, unknown in assessment.unknowns.items():
        if (variable := model[name]) in model.free_RVs:
            continue
        observed = variable in model.observed_RVs
        changed[name] = OBSERVE if observed else EXPRESSION if is_random(variable) else DO
        if changed[name] != EXPRESSION:
            unknown.start = fold([model.rvs_to_values.get(variable, variable)], {})[0]
    sources = assessment.case.outline.sources
    analytic = [safe(s.name) for s in sources if getattr(s.series, "analytic", False)]
    for name, observation in assessment.observations.items():
        data = fold([model.rvs_to_values[model[name]]], {})[0]
        if np.array_equal(data, observation.observed, equal_nan=True):
            continue
        if name in analytic or not observation.is_data:
            raise InputError(
                f"pm.observe cannot change {name}, as the model is built from its values. Replace "
                "the case's table instead."
            )
        changed[name], observations[name] = OBSERVE, replace(observation, observed=data)
    recruitment = assessment.stock.recruitment
    recruitment.zero_sums = [pair for pair in recruitment.zero_sums if pair[0] not in changed]
    # An observed parameter is data like any that a user adds.
    names = assessment.names - {n for n in assessment.unknowns if changed.get(n) == OBSERVE}
    return replace(assessment, observations=observations, names=names, changed=changed)


def _other_results(model: pm.Model, rebuilt: pm.Model) -> Iterator[str]:
    """An expression that was put in the place of a result shows only in its values."""
    rng = np.random.default_rng(0)
    known = {v: fold([model.rvs_to_values[v]], {})[0] for v in model.observed_RVs}
    for unknown in unknowns_of(model).values():
        known[unknown.variable] = unknown.start + 1e-4 * rng.random(unknown.start.shape)
    for result in rebuilt.deterministics:
        theirs, ours = fold([model[result.name], result], known)
        if not np.allclose(theirs, ours, 1e-9, 0, equal_nan=True):
            yield _is_derived(result.name)
            return


def held(model: pm.Model) -> dict[str, Any]:
    """The case's parameters that are no longer free, as tensors by name."""
    assessment = model.assessment
    return {name: model[name] for name in assessment.changed if name in assessment.unknowns}


def changed_again(model: pm.Model, changed: dict[str, str], tree: Any) -> pm.Model:
    """A case's own model, with the changes that the values in a fit's tree record."""
    fixed = {n: tree["posterior"][n].to_numpy()[0, 0] for n, how in changed.items() if how == DO}
    seen = {n: tree["observed_data"][n].to_numpy() for n, how in changed.items() if how == OBSERVE}
    return as_assessment(pm.observe(pm.do(model, fixed), seen)) if fixed or seen else model
