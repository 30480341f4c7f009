"""A state-space model's density in terms of its states, in which each year touches only the next.

A survival deviation changes every later age of its cohort, so the Hessian of the deviations is
dense. That of the log numbers at age is banded. Each state is its deviation plus a function of
earlier states, so the change has a Jacobian of one, and leaves Laplace's approximation as it was.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from bayesmas.case.arrays import AGE, SEASON, Tensor, broadcast, reshape
from bayesmas.engine.tape import Floats, Tape
from bayesmas.inference.density import Density
from bayesmas.model.variables import safe


def has_states(density: Density) -> bool:
    """Whether there is one kind of fish at each age, with its own error, and F is a parameter."""
    stock = density.model.assessment.stock
    if np.prod(stock.shape[SEASON:AGE]) > 1 or np.any(stock.drivers.solved):
        return False
    site = stock.case.outline.sites.get(_path(stock, "survival_deviations"))
    whole = site is not None and site.labels.get("age") == stock.case.labels["age"]
    lasting = whole and site.labels["year"][1 - stock.shape[0] :] == stock.case.labels["year"][1:]
    return bool(lasting) and safe(_path(stock, "survival_deviations")) in density.unknowns


def _path(stock: Any, field: str) -> str:
    return f"populations.{next(iter(stock.case.populations))}.{field}"


class States:
    """A vector like the density's, with log numbers in place of the deviations behind them."""

    def __init__(self, density: Density) -> None:
        self._density, model = density, density.model
        self._stock = stock = model.assessment.stock
        self._survival = model[safe(_path(stock, "survival_deviations"))]
        name = safe(_path(stock, "recruitment.deviations"))
        kind = next(iter(stock.case.populations.values())).recruitment.kind
        follows_curve = kind != "mean" and name in density.unknowns
        self._recruitment = model[name] if follows_curve else None
        self._recruit_years = follows_curve and min(
            density.unknowns[name].start.size, stock.shape[0]
        )

        values = model.rvs_to_values
        states = {v: values[v].type() for v in (self._survival, self._recruitment) if v is not None}
        meanings = {}
        for variable in (variable for variable in model.basic_RVs if variable not in states):
            value, transform = values[variable], model.rvs_to_transforms[variable]
            arguments = variable.owner.inputs
            meanings[variable] = transform.backward(value, *arguments) if transform else value
        for variable, deviations in self._deviations(states).items():
            meanings |= {values[variable]: deviations, variable: values[variable]}
        example = {
            states.get(variable, values[variable]): start
            for variable, start in zip(model.free_RVs, density._example.values(), strict=True)
        }
        self._logp = Tape(example, [density.logp], meanings)
        self._backward = Tape(example, [_flat(values[v] for v in model.free_RVs)], meanings)
        forward = self._states()
        self._forward = density.tape_of([_flat(forward.get(v, values[v]) for v in model.free_RVs)])

    def gradient(self, states: Floats) -> tuple[Any, Floats]:
        self._density.work += (states.size // states.shape[-1]) * self._density.cost
        return self._logp.gradient(states)

    def of(self, x: Floats) -> Floats:
        """The states at a point of the density."""
        return self._forward(x)[0]

    def point(self, states: Floats) -> Floats:
        return self._backward(states)[0]

    @property
    def years(self) -> Any:
        """For each coordinate: years since the first, or zero if it is earlier or has none."""
        model, first, found = self._density.model, self._stock.case.years[0], []
        for name, where in self._density.slices.items():
            dims = model.named_vars_to_dims.get(name) or [""]
            labels = model.coords[dims[0]] if str(dims[0]).endswith("year") else [first]
            found.append(np.repeat(labels, (where.stop - where.start) // len(labels)) - first)
        return np.maximum(np.concatenate(found), 0)

    def _by_year_and_age(self, array: Tensor) -> Tensor:
        years, ages = self._stock.shape[0], self._stock.shape[AGE]
        return pt.as_tensor(broadcast(reshape(array, -1, ages), (years, ages)))

    def _states(self) -> dict[Any, Tensor]:
        stock, values = self._stock, self._density.model.rvs_to_values
        numbers, later = self._by_year_and_age(stock.history.numbers), 1 - stock.shape[0]
        states = {self._survival: values[self._survival][later:, 1:].set(pt.log(numbers[1:, 1:]))}
        if self._recruitment is not None:
            # Its state is the deviation from unfished recruitment, in place of that from the curve.
            share = pt.log(numbers[:, 0] / stock.drivers.curve[:, 0, 0])
            states[self._recruitment] = self._shifted(
                values[self._recruitment], share - stock.drivers.deviation[:, 0]
            )
        return states

    def _shifted(self, by_cohort: Tensor, by_year: Tensor) -> Tensor:
        return by_cohort[-self._recruit_years :].inc(by_year[-self._recruit_years :])

    def _deviations(self, states: dict[Any, Tensor]) -> dict[Any, Tensor]:
        stock, x = self._stock, self._stock.drivers
        start: Any = [pt.as_tensor(array) for array in (x.initial, x.past_spawners, x.deviation)]
        if self._recruitment is not None:
            start = graph_replace(
                start, {self._recruitment: states[self._recruitment]}, strict=False
            )
        initial, past_spawners, deviation = start
        years, own = stock.shape[0], states[self._survival]
        recruits = x.curve[:, 0, 0] * pt.exp(deviation[:, 0])
        older = pt.concatenate([initial[:, 1:], pt.exp(own[1 - years :, 1:])])
        numbers = pt.concatenate([recruits[:, None], older], axis=1)
        f = (x.selectivity[:, 0] * x.catch_or_f[:, 0, x.fishery_index, None]).sum(axis=1)
        z, found = self._by_year_and_age(x.m_at_age) + f, {}
        if self._recruitment is not None:
            share = self._log_curve(numbers, z, past_spawners)
            found[self._recruitment] = self._shifted(states[self._recruitment], -share)
        alive = (numbers * pt.exp(-z))[:-1]
        expected = alive[:, :-1][:, -1].inc(alive[:, -1])
        return found | {self._survival: own[1 - years :, 1:].inc(-pt.log(expected))}

    def _log_curve(self, numbers: Tensor, z: Tensor, past_spawners: Tensor) -> Tensor:
        """By year: the log of the curve's recruits, over those of an unfished stock."""
        x = self._stock.drivers
        output = numbers * self._by_year_and_age(x.fecundity) * pt.exp(-x.spawning_time[0] * z)
        spawners = pt.concatenate([past_spawners[:, 0], output.sum(axis=1)])[: self._stock.shape[0]]
        _, unfished, d, b, c = (x.curve[:, 0, i] for i in range(5))
        depletion = spawners / unfished
        return pt.log(depletion / (d + (1 - d) * depletion**c)) + b * (1 - depletion)


def _flat(tensors: Any) -> Tensor:
    return pt.concatenate([tensor.ravel() for tensor in tensors])
