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
from bayesmas.model.build import build
from bayesmas.model.variables import safe
from bayesmas.simulation.estimator import Estimator
from bayesmas.simulation.monitoring import Monitoring, Record
from bayesmas.simulation.operating import Values

_NO_CATCH = 1e-12
"""Stands in for a catch of zero, as a share of the placeholder."""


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


class Template:
    """The estimation model of one year, for any replicate's data.

    Future catches are variables that are held: errors of sd 1 about their placeholders.
    """

    def __init__(self, monitoring: Monitoring, estimator: Estimator, year: int) -> None:
        self._monitoring, self._year = monitoring, year
        case = estimator.case(monitoring.until(monitoring.simulator.case, year))
        solved = [s for f, s in case.outline.catches.items() if case.fleets[f].fishing.SOLVED]
        rows = {
            s.name: s.rows.assign(se=1.0 * (s.rows.year > monitoring.last), cv=np.nan)
            for s in solved
        }
        model = build(with_rows(case, rows), method=estimator.method)
        self.density = Density(model, estimator.method)
        self._catches = {safe(s.name): s for s in solved if (s.rows.year > monitoring.last).any()}
        self._data = {n: o for n, o in model.assessment.observations.items() if o.is_data}
        inputs = {model.rvs_to_values[model[n]]: o.observed for n, o in self._data.items()}
        self._tape = self.density.tape_of([self.density.logp], inputs)
        _ = self.density.names, self.density.natural(self.density.start)  # For the copies to share.

    def problem(self, record: Record, draw: int) -> Problem | None:
        """None where a closure has left this replicate with other rows of data."""
        monitoring, density = self._monitoring, copy.copy(self.density)
        start, held, data = density.start.copy(), np.zeros(density.start.size, bool), [np.zeros(0)]
        for name, source in self._catches.items():
            years, placeholder = monitoring.dates[name], monitoring.simulator.observations[name]
            new = (years > monitoring.last) & (years <= self._year)
            share = record.drawn[name][draw, new] / placeholder.observed[new]
            if not all(share[years[new] == year].any() for year in {*years[new]}):
                return None
            where = density.slices[safe(f"{source.path}.errors")]
            start[where] = np.log(share + _NO_CATCH) - 0.5 * source.series.bias_correction
            held[where] = True
        for name in self._data:
            known = monitoring.dates[name] <= self._year
            data.append(record.drawn[name][draw, known].ravel())
            closed = (
                monitoring.simulator.sources[name].series.kind == "catch" and not data[-1].all()
            )
            if closed or not record.sampled(name)[draw, known].all():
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
            return not (case.fleets[source.gear].fishing.SOLVED and source.prepared.se.any())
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


class Assessor:
    """Fits an estimator to the records of one world."""

    def __init__(self, monitoring: Monitoring, estimator: Estimator) -> None:
        self._monitoring, self._estimator = monitoring, estimator
        self._templates: dict[int, Template] = {}
        self._real: dict[int, Density] = {}
        """By year: of the case's own data, which are the same in every replicate."""

    @cached_property
    def _shares_models(self) -> bool:
        estimator, case = self._estimator, self._monitoring.simulator.case
        if estimator.model or estimator.merge or any(c.process for c in case.environment.values()):
            return False
        cases = case, estimator.case(case)
        sampled = [
            (own.labels, own.tables, [(s.name, plain(s.series)) for s in own.outline.sources])
            for own in cases
        ]
        return sampled[0] == sampled[1] and all(
            _fitted_as_drawn(own, source) for own in cases for source in own.outline.sources
        )

    def _problem(self, record: Record, draw: int, year: int) -> Problem:
        if self._shares_models:
            if year not in self._templates:
                self._templates[year] = Template(self._monitoring, self._estimator, year)
            if problem := self._templates[year].problem(record, draw):
                return problem
        density = self._real.get(year) or self._estimator.density(record.case(draw, year))
        if self._monitoring.keeps_data and year <= self._monitoring.last:
            self._real[year] = density
        return Problem(density, density.start)

    def __call__(
        self, record: Record, year: int, before: list[dict[str, float]], problems: Any
    ) -> Iterator[Assessed]:
        """With data up to `year`. A replicate whose fit fails has its reason put in `problems`."""
        groups: dict[pm.Model, Assessed] = {}
        for draw, own in enumerate(before):
            try:
                problem = self._problem(record, draw, year)
                values = problem.solve(own)
            except (InputError, np.linalg.LinAlgError) as error:
                problems[draw] = str(error)
                continue
            model = problem.density.model
            group = groups.setdefault(model, Assessed(model, [], []))
            group.draws.append(draw)
            group.values.append(values)
        return iter(groups.values())
