"""One model for a fit's past and its future."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor import config

from bayesmas.case.arrays import Tensor, join, pick, shape_of
from bayesmas.case.axes import Scope
from bayesmas.case.case import Case
from bayesmas.case.checking.outline import Outline
from bayesmas.case.evaluation import walk
from bayesmas.engine.tape import Floats
from bayesmas.inference.evaluation import Evaluation
from bayesmas.model.build import Assessment, report_results
from bayesmas.model.stock import Stock
from bayesmas.model.variables import safe
from bayesmas.observations.errors import Observation
from bayesmas.timeline.extending import extend
from bayesmas.timeline.parameters import CarriedParameters, CarriedVariables
from bayesmas.timeline.stock import RESAMPLED, CarriedStock, F
from bayesmas.timeline.years import Scenario, span

FUTURE_F = f"future {F}"
"""The input that is F in the new years, [year, season, fleet-area]. It is zero unless given."""


class Timeline:
    """A fitted model, with more years. Its `case` and `stock` cover them all.

    It is built on the fitted model's own variables and takes all that the data settled from that
    model, so a fit's draws are values of it as they stand. `unknowns` are those variables, and the
    inputs of the new years.
    """

    def __init__(self, fitted: pm.Model, years: int = 0, scenario: Scenario | None = None) -> None:
        self.fitted: Assessment = fitted.assessment
        self.scenario = scenario = scenario or Scenario()
        case, last = self.fitted.case, self.fitted.case.years[1]
        self.years = range(last + 1, last + 1 + years)
        self.case = _longer(case, years, scenario) if years else case
        coords = {name: labels for name, labels in self.case.labels.items() if labels}
        self.names = pm.Model(coords=coords, model=None)
        """Holds the results and the parameters of all years, by name and with their labels."""
        averaged = span(case, "average", scenario.average or (last, last))
        variables = CarriedVariables(self.names, fitted, averaged)
        self.unknowns = variables.inputs
        self.parameters = CarriedParameters(self.case, variables, scenario)
        with self._building():
            self.stock: Stock = (
                CarriedStock(self.parameters) if years else copy.copy(self.fitted.stock)
            )
            self.stock.parameters = self.parameters
            report_results(self.stock, variables)
            for name in (name for name, spec in case.environment.items() if spec.process):
                self.parameters.report_latent(name)

    @contextmanager
    def _building(self) -> Iterator[None]:
        with self.names, np.errstate(all="ignore"), config.change_flags(traceback__limit=0):
            yield

    def values(
        self, draws: Mapping[str, Floats], rng: np.random.Generator | None = None
    ) -> dict[str, Floats]:
        """Values of the unknowns for each of `draws`, whose own stand. All lead with the draw.

        Future innovations are drawn with `rng` in a stochastic scenario, and are otherwise zero.
        """
        count, values = len(next(iter(draws.values()), [0])), dict(draws)
        rng = rng if self.scenario.stochastic else None
        for name, unknown in self.unknowns.items():
            shape = (count, *unknown.start.shape)
            if name in values:
                continue
            if name == f"future {RESAMPLED}":
                values[name] = np.broadcast_to(self._resampled(draws, count, rng), shape)
            elif rng and unknown.role == "process":
                values[name] = rng.standard_normal(shape)
            else:
                values[name] = np.broadcast_to(unknown.start, shape)
        return values

    def _resampled(
        self, draws: Mapping[str, Floats], count: int, rng: np.random.Generator | None
    ) -> Floats:
        """[draw, year, unit]. All units take the same past year, which keeps their correlation."""
        case, stock, source = self.fitted.case, self.fitted.stock, self.scenario.recruitment
        years = span(case, "recruitment_years", self.scenario.recruitment_years or case.years)
        deviations = stock.recruitment.of_cohorts[-stock.shape[0] :]
        logs = deviations if source == "deviations" else pt.log(stock.history.recruits)
        pool = self.evaluation({0: pick(logs, 0, np.array(years) - case.years[0])})(draws)[0]
        pool = np.broadcast_to(pool, (count, *pool.shape[-2:]))
        if rng is None or source == "mean":
            return np.asarray(np.log(np.exp(pool).mean(axis=1, keepdims=True)))
        chosen = rng.integers(len(years), size=(count, len(self.years), 1))
        return np.take_along_axis(pool, chosen, axis=1)

    def evaluation(self, tensors: Mapping[Any, Tensor]) -> Evaluation:
        """Tensors of this model or of the fitted one, as a function of `values`."""
        return Evaluation(self.unknowns, tensors)

    def ahead(self, array: Tensor) -> Tensor:
        """The new years of an array that leads with the year."""
        return pick(array, 0, np.array(self.years) - self.case.years[0])

    def start(self) -> dict[str, Tensor]:
        """The drivers `initial` and `past_spawners` with which the new years begin."""
        fitted, years = self.fitted.stock, self.fitted.stock.shape[0]
        surviving = pick(self.stock.drivers.survival_multiplier, 0, years - 1)[0]
        spawners = join([fitted.drivers.past_spawners, fitted.history.spawners], 0)
        return {"initial": fitted.history.final * surviving, "past_spawners": spawners[years:]}

    def series(self, source: walk.Source) -> Any:
        """The options of a series of this case, with each parameter as an array over all years."""
        with self._building():
            return walk.series(self.parameters, source)

    def observe(self, source: walk.Source) -> Observation:
        """What the likelihood would expect of any rows of a series, fitted or not.

        Their values play no part, and may be blank.
        """
        series = self._as_fitted(self.series(source), source.name)
        with self._building():
            observation: Observation = series.observe(source, self.stock)
        return observation

    def _as_fitted(self, series: Any, name: str) -> Any:
        """The series, with what it works out from its rows taken from the fitted rows."""
        fitted = self.fitted.observations.get(safe(name))
        if fitted is None:
            return series
        if getattr(series, "analytic", False):
            catchability = fitted.reported["catchability"]
            whole = catchability.reshape((1,) * len(shape_of(self.stock.ssb)))
            series = series.model_copy(update={"analytic": False, "catchability": whole})
        likelihood: Any = getattr(series, "likelihood", None)
        if getattr(likelihood, "reference_size", 0) is None:
            size = {"reference_size": fitted.rows.sample_size.mean()}
            series = series.model_copy(update={"likelihood": likelihood.model_copy(update=size)})
        return series


class _OutlineToTheEnd(Outline):
    """A covariate that acts with a lag is not needed in the last years, but is sampled in them."""

    def covariate_scope(self, name: str) -> Scope:
        scope = super().covariate_scope(name)
        years = scope.labels["year"]
        return scope.only(year=range(years[0], max(years[-1], self.case.years[1]) + 1))


def _longer(case: Case, years: int, scenario: Scenario) -> Case:
    latent = [name for name, covariate in case.environment.items() if covariate.process]
    known = {n: given for n, given in (scenario.environment or {}).items() if n not in latent}
    longer = extend(case, years, average=scenario.average, environment=known)
    if latent:
        vars(longer)["outline"] = _OutlineToTheEnd(longer)
    return longer
