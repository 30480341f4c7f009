"""Each year's assessments in a closed loop.

Building a model takes some thirty times as long as finding its mode. So where only the observed
numbers differ between replicates, one model for each year takes them as inputs.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm

from bayesmas.case.case import Case
from bayesmas.case.rewriting import with_rows
from bayesmas.case.spec import plain
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError
from bayesmas.inference.density import Density
from bayesmas.inference.optimise import optimise
from bayesmas.model.build import assemble
from bayesmas.model.variables import safe
from bayesmas.simulation.estimator import Estimator
from bayesmas.simulation.observing import ObservationModel, SimulatedData
from bayesmas.simulation.operating import Values
from bayesmas.timeline.years import dates

_KEPT_EACH_YEAR = 3
"""Shared models. Closures give replicates other rows of data, and so other models."""


class Problem:
    """A density, with coordinates that are `held` at the values in `start`."""

    def __init__(self, density: Density, start: Floats, held: Any = False) -> None:
        self.density, self.start = density, start
        self.held = np.broadcast_to(held, start.shape)

    def solve(self, before: dict[str, float]) -> Values:
        """From the estimates `before`, which are then updated; failing that, from the start."""
        density = self.density
        warm = np.array([before.get(n, x) for n, x in zip(density.names, self.start, strict=True)])
        for start in [np.where(self.held, self.start, warm)] * bool(before) + [self.start]:
            if (estimate := optimise(density, start, self.held)).converged:
                before.update(zip(density.names, estimate.point, strict=True))
                return density.natural(estimate.point)
        raise InputError(" ".join(estimate.warnings))


class SharedModel:
    """The estimation model of one year, for every replicate that has the same rows of data.

    It is built from the `case` of one of them, whose numbers then give way to inputs. Future
    catches from which F is solved are variables that are held: log errors about a unit of catch.
    Default priors keep the scales that the operating model's own data gave them.
    """

    def __init__(self, observing: ObservationModel, case: Case, method: str) -> None:
        rows, self._catches = {}, {}
        for fleet, source in case.outline.catches.items():
            new = (source.rows.year > observing.last) & (source.rows.catch > 0)
            if case.fleets[fleet].fishing.SOLVED and new.any():
                past = observing.case.outline.catches.get(fleet)
                unit = past.rows.catch.max() if past and past.count else 1.0
                catch = source.rows.catch.mask(new, unit)
                rows[source.name] = source.rows.assign(catch=catch, se=1.0 * new, cv=np.nan)
                self._catches[safe(source.name)] = source, unit
        settled = observing.timeline.parameters.settled
        model = assemble(with_rows(case, rows), method, settled=settled)
        self.density = Density(model, method)
        self._data = {n: o for n, o in model.assessment.observations.items() if o.is_data}
        inputs = {model.rvs_to_values[model[n]]: o.observed for n, o in self._data.items()}
        self._tape = self.density.tape_of([self.density.logp], inputs)
        _ = self.density.names, self.density.natural(self.density.start)  # For the copies to share.

    def problem(self, past: Values, future: Values) -> Problem | None:
        """From each series' values so far. None if they are not laid out as this model's."""
        density = copy.copy(self.density)
        start, held, data = density.start.copy(), np.zeros(density.start.size, bool), [np.zeros(0)]
        for name, (source, unit) in self._catches.items():
            where = density.slices[safe(f"{source.path}.errors")]
            start[where] = np.log(future[name] / unit) - 0.5 * source.series.bias_correction
            held[where] = True
        for name, observation in self._data.items():
            parts = [own[name].ravel() for own in (past, future) if name in own]
            data.append(np.concatenate(parts))
            if data[-1].size != observation.observed.size or np.isnan(data[-1]).any():
                return None
        density.tape = self._given(np.concatenate(data))
        return Problem(density, start, held)

    def _given(self, data: Floats) -> Any:
        def gradient(x: Floats) -> tuple[Any, Floats]:
            whole = np.empty((*x.shape[:-1], x.shape[-1] + data.size))
            whole[..., : x.shape[-1]], whole[..., x.shape[-1] :] = x, data
            value, slope = self._tape.gradient(whole)
            return value, slope[..., : x.shape[-1]]

        return SimpleNamespace(gradient=gradient)


def _fitted_as_drawn(case: Case, source: Any) -> bool:
    """Whether the series' values reach the density only as its observed variable."""
    series = source.series
    match series.kind:
        case "catch":
            return not (case.fleets[source.gear].fishing.SOLVED and source.prepared.se.ne(0).any())
        case "index":
            return not series.analytic
        case "age_compositions" | "length_compositions" | "stock_compositions":
            pooled = any(getattr(series, k) != v for k, v in series.for_simulation().items())
            return not pooled and series.likelihood.kind in ("multinomial", "dirichlet_multinomial")
    return False


@dataclass
class Assessed:
    """Replicates that share a model, and the estimate of each."""

    model: pm.Model
    draws: list[int]
    values: list[Values]


class EstimationModel:
    """Fits an estimator to the data of one observation model."""

    def __init__(self, observing: ObservationModel, estimator: Estimator) -> None:
        self._observing, self._estimator = observing, estimator
        self._shared: dict[Any, SharedModel] = {}
        self._real: dict[int, Density] = {}
        """By year: of the case's own data, which are the same in every replicate."""

    @cached_property
    def _shares_models(self) -> bool:
        observing, estimator, case = self._observing, self._estimator, self._observing.case
        if estimator.model or estimator.merge or observing.stated or observing.design.covariates:
            return False
        cases = case, estimator.case(case)
        sampled = [
            (own.labels, own.tables, [(s.name, plain(s.series)) for s in own.outline.sources])
            for own in cases
        ]
        return sampled[0] == sampled[1] and all(
            _fitted_as_drawn(own, source) for own in cases for source in own.outline.sources
        )

    def _shared_problem(self, data: SimulatedData, replicate: int, year: int) -> Problem | None:
        observing, future, rows = self._observing, {}, []
        for name, source in observing.sources.items():
            values, known = data.future[name][replicate], data.sampled(name, replicate, year)
            if source.series.kind == "catch":
                known &= values > 0
            future[name] = values[known]
            rows.append(known.tobytes())
        past = {
            name: data.past[name][replicate, dates(observation.rows) <= year]
            for name, observation in observing.simulator.observations.items()
        }
        if any(np.isnan(values).any() for values in past.values()):
            return None
        if (shared := self._shared.get(key := (year, *rows))) is None:
            case = self._estimator.case(data.case(replicate, year))
            shared = SharedModel(observing, case, self._estimator.method)
            if len(self._shared) < _KEPT_EACH_YEAR * len(observing.timeline.years):
                self._shared[key] = shared
        return shared.problem(past, future)

    def _problem(self, data: SimulatedData, replicate: int, year: int) -> Problem:
        if self._shares_models and (problem := self._shared_problem(data, replicate, year)):
            return problem
        density = self._real.get(year) or self._estimator.density(data.case(replicate, year))
        if self._observing.keeps_data and year <= self._observing.last:
            self._real[year] = density
        return Problem(density, density.start)

    def __call__(
        self, data: SimulatedData, year: int, before: list[dict[str, float]], problems: Any
    ) -> Iterator[Assessed]:
        """With data up to `year`. A replicate whose fit fails has its reason put in `problems`."""
        groups: dict[pm.Model, Assessed] = {}
        for draw, own in enumerate(before):
            try:
                problem = self._problem(data, draw, year)
                values = problem.solve(own)
            except (InputError, np.linalg.LinAlgError) as error:
                problems[draw] = str(error)
                continue
            model = problem.density.model
            group = groups.setdefault(model, Assessed(model, [], []))
            group.draws.append(draw)
            group.values.append(values)
        return iter(groups.values())
