"""The parameters of a longer case, made from those of a fitted model.

In the fitted years each is the fitted model's own variable, so the past cannot change. In the new
years a process goes on from its last value with new innovations, and any other parameter that has
a value for each year takes its mean.
"""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmas.case.arrays import Tensor, along, broadcast, join, pick, shape_of, stretch, where
from bayesmas.case.axes import Scope
from bayesmas.case.case import Case
from bayesmas.case.parameters.parameter import Domain, Prior
from bayesmas.errors import InputError
from bayesmas.inference.evaluation import labels_of
from bayesmas.model.build import Assessment
from bayesmas.model.deviations import add_deviations, colour, whiten
from bayesmas.model.parameters import Parameters
from bayesmas.model.variables import Unknown, Variables, safe
from bayesmas.timeline.years import Scenario, scenarios

type Labelling = Mapping[str, Any]


class CarriedVariables(Variables):
    """`inputs` are the free variables: the fitted model's, and those of the new years.

    `model` only names and labels what is made of them. Means are over the years `averaged`.
    """

    def __init__(self, model: pm.Model, fitted: pm.Model, averaged: range) -> None:
        super().__init__(model)
        self.fitted, self._averaged = fitted, averaged
        self.inputs: dict[str, Unknown] = dict(fitted.assessment.unknowns)
        self._at_start |= {unknown.variable: unknown.start for unknown in self.inputs.values()}

    def new(self, name: str, shape: Any, role: Literal["prior", "process"] = "prior") -> Tensor:
        """An input that starts at zero. One of a process is a standard normal."""
        variable = pt.tensor(name := f"future {safe(name)}", shape=tuple(shape))
        self.inputs[name] = unknown = Unknown(variable, np.zeros(shape), role)
        self._at_start[variable] = unknown.start
        return variable

    def named(self, name: str, array: Tensor, labels: Labelling) -> Tensor:
        """What stands where a fitted model has a free variable."""
        variable = self.report(name, array, labels)
        self.unknowns[variable.name] = Unknown(variable, np.zeros(shape_of(variable)), "prior")
        return variable

    def _places(self, name: str, labels: Labelling) -> tuple[int, Any]:
        """The axis of years or rows, and each label's position in the fitted variable, or -1."""
        axis = next((i for i, own in enumerate(labels) if own in ("year", "row")), 0)
        known: Any = ()
        if safe(name) in self.fitted.named_vars:
            known = labels_of(self.fitted, safe(name), self.inputs)[axis]
        position = {label: i for i, label in enumerate(known)}
        return axis, np.array([position.get(label, -1) for label in [*labels.values()][axis]])

    def past(self, name: str, labels: Labelling) -> tuple[Tensor, Any]:
        """A fitted variable over these labels, with zero where it has no value; and where."""
        shape = tuple(map(len, labels.values()))
        if not labels:
            return self.fitted[safe(name)], np.array(False)
        axis, places = self._places(name, labels)
        lacking = (places < 0).reshape([-1 if i == axis else 1 for i in range(len(shape))])
        if lacking.all():
            return np.zeros(shape), lacking
        found = pick(self.fitted[safe(name)], axis, places.clip(0))
        return broadcast(where(lacking, 0.0, found) if lacking.any() else found, shape), lacking

    def innovations(self, name: str, shape: tuple[int, ...], wanted: Any) -> Tensor:
        """New standard normals at the wanted labels of one axis, and zero at the others."""
        if not wanted.any():
            return np.zeros(shape)
        axis = int(np.argmax(wanted.shape))
        z = self.new(name, (*shape[:axis], int(wanted.sum()), *shape[axis + 1 :]), "process")
        return pick(z, axis, (wanted.cumsum() - 1).clip(0)) * wanted

    def add(self, name: str, distribution: Tensor, labels: Labelling, **options: Any) -> Tensor:
        if safe(name) not in self.inputs:
            raise unfitted(name, self.fitted.assessment.case)
        whole, lacking = self.past(name, labels)
        if lacking.any():
            axis, places = self._places(name, labels)
            averaged = places[np.isin(labels["year"], self._averaged) & (places >= 0)]
            chosen = pick(self.fitted[safe(name)], axis, averaged if averaged.size else -1)
            whole = where(lacking, chosen.mean(axis=axis, keepdims=True), whole)
        return self.named(name, whole, labels)

    def standard_normal(self, name: str, labels: Labelling) -> Tensor:
        if safe(name) not in self.inputs and not {"year", "row"} & labels.keys():
            raise unfitted(name, self.fitted.assessment.case)
        past, lacking = self.past(name, labels)
        return self.named(name, past + self.innovations(name, shape_of(past), lacking), labels)


@add_deviations.register
def _continue_deviations(
    variables: CarriedVariables,
    name: str,
    labels: Labelling,
    scale: Tensor,
    phi: Tensor,
    lower: Tensor | None = None,
    *,
    centred: bool,
) -> Tensor:
    """d[t] = φ d[t - 1] + σ L z[t] in the new years, from the fitted d."""
    past, is_new = variables.past(name, labels)
    shape = shape_of(past)
    if name.endswith(("recruitment.deviations", "recruitment_deviations")):
        # Fitted cohorts that had no deviation lie on the curve, and the process goes on from there.
        last = variables.fitted.assessment.case.years[1]
        is_new = is_new & (np.reshape(labels["year"], is_new.shape) > last)
    scale, phi = broadcast(scale, shape), broadcast(phi, shape)
    z = variables.innovations(name, shape, is_new)
    site = variables.fitted.assessment.case.outline.sites.get(name)
    if site and getattr(site.spec, "free", False):
        steps = _like_the_fitted(variables, past, phi, labels["year"], z) * is_new
    else:
        steps = scale * (z if lower is None else z @ lower.T)
    deviations = colour(past + steps, np.ones(()), phi * is_new, None)
    if not centred:
        variables.named(f"{name}.innovations", whiten(deviations, scale, phi, lower), labels)
    return variables.named(name, deviations, labels)


def _like_the_fitted(
    variables: CarriedVariables, past: Tensor, phi: Tensor, years: Any, z: Tensor
) -> Tensor:
    """Steps with the spread of the fitted ones, and with their mean unless they accumulate."""
    fitted = np.flatnonzero(np.isin(years, variables.fitted.assessment.case.labels["year"]))
    steps = pt.as_tensor(whiten(past, np.ones(()), phi, None))[fitted if fitted.size else [0]]
    return steps.mean(axis=0) * (phi < 1) + steps.std(axis=0) * z


def unfitted(name: str, case: Case) -> InputError:
    return InputError(
        f"{name} has a prior but applies only after {case.years[1]}, so no fit has its value."
    )


class CarriedParameters(Parameters):
    """Those of `case`, which is the fitted one with the new years of a scenario."""

    variables: CarriedVariables

    def __init__(self, case: Case, variables: CarriedVariables, scenario: Scenario) -> None:
        self.fitted: Assessment = variables.fitted.assessment
        own = self.fitted.stock.parameters
        super().__init__(case, variables, own.allow_centred, own.settled)
        self.scenario = scenario
        years = range(self.fitted.case.years[1] + 1, case.years[1] + 1)
        self._scenarios = scenarios(case, scenario.environment, years)

    def unknown(self, prior: Prior, path: str, scope: Scope, domain: Domain) -> Tensor:
        if path not in self.case.outline.sites:  # It is of a series that had no data.
            raise unfitted(path, self.fitted.case)
        return super().unknown(prior, path, scope, domain)

    def latent(self, name: str) -> Tensor:
        values, se = super().latent(name)
        if name not in self._scenarios:
            return values, se
        years = np.array(self.case.outline.covariate_scope(name).labels["year"])
        ahead, scenario = years - self.fitted.case.years[1] - 1, self._scenarios[name]
        stated = along(0, (ahead >= 0) & (ahead < len(scenario))) > 0
        return where(stated, along(0, scenario.take(ahead, mode="clip")), values), se

    def then(self, past: Tensor, future: Tensor) -> Tensor:
        """Join arrays that lead with the fitted years and the new ones, or are constant in them."""
        fitted = len(self.fitted.case.labels["year"])
        added = len(self.case.labels["year"]) - fitted
        return join([stretch(past, 0, fitted), stretch(future, 0, added)], 0)
