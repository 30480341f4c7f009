"""The stock of a longer case: it is fished as fitted, and then at whatever F it is given."""

from typing import Any

import numpy as np

from bayesmas.case.arrays import Tensor, join, pick, shape_of
from bayesmas.case.case import Case
from bayesmas.model.build import JOINT_MODES
from bayesmas.model.fisheries import Fisheries
from bayesmas.model.recruitment import Recruits
from bayesmas.model.stock import Stock
from bayesmas.processes.gear import GearSelectivity
from bayesmas.processes.life import Life
from bayesmas.timeline.parameters import CarriedParameters
from bayesmas.timeline.years import span

F, RESAMPLED = "f", "recruitment"
"""The names of two inputs of the new years: [year, season, fleet-area], and [year, unit]."""
_ONE_RECRUIT = np.array([1.0, 1.0, 0.0, 0.0, 1.0])
"""The coefficients of a curve that gives one recruit from any spawners."""


class CarriedFisheries(Fisheries):
    """Every fleet has an F of its own in each area, and none is solved from a catch."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.names = list(self.fleet_areas)
        self.fishery_index = np.arange(len(self.names))
        self.shape = (*self.shape[:2], len(self.names))

    def catch_or_f(
        self, fleets: dict[str, Any], durations: Tensor, parameters: Any
    ) -> tuple[Tensor, Any]:
        solved, fitted = np.zeros(self.shape, dtype=bool), parameters.fitted.stock
        if not fleets:
            return np.zeros(self.shape), solved
        past = pick(fitted.history.rate, 2, fitted.fisheries.fishery_index)
        future = parameters.variables.new(F, (self.shape[0] - fitted.shape[0], *self.shape[1:]))
        return parameters.then(past, future), solved


class CarriedRecruits(Recruits):
    """Fitted cohorts are as fitted, with whatever bias correction they had.

    New ones are as the scenario says, and have the full correction if it is stochastic. The input
    `RESAMPLED` has the logs of what it takes from the fitted years.
    """

    _parameters: CarriedParameters

    def __init__(
        self, parameters: CarriedParameters, populations: dict[str, Any], at_mode: bool
    ) -> None:
        super().__init__(parameters, populations, at_mode=False)
        fitted, scenario = parameters.fitted.stock.recruitment, parameters.scenario
        source, added = scenario.recruitment, len(self.cohorts) - len(fitted.cohorts)
        raw, corrected = self._raw[-added:], self.of_cohorts[-added:]
        multiplier = self.deviation[-added:] - corrected
        cohorts = corrected if scenario.stochastic else raw
        deviation = cohorts + multiplier
        if source != "curve":
            resampled = parameters.variables.new(RESAMPLED, (added, len(self.units)))
            if source == "deviations":
                raw = cohorts = resampled
                deviation = resampled + multiplier
            else:
                deviation = resampled + cohorts if source == "mean" else resampled
        deviation = deviation + np.log(scenario.recruitment_multiplier)
        self._raw = parameters.then(fitted._raw, raw)
        self.of_cohorts = join([fitted.of_cohorts, cohorts], 0)
        self.deviation = parameters.then(fitted.deviation, deviation)

    def curves(self, unfished_spawners: Tensor) -> tuple[Tensor, Tensor]:
        curve, table = super().curves(unfished_spawners)
        if self._parameters.scenario.recruitment not in ("recruits", "mean"):
            return curve, table
        parameters = self._parameters
        past = range(len(parameters.fitted.case.labels["year"]))
        curve = parameters.then(pick(curve, 0, past), _ONE_RECRUIT[None, None])
        if shape_of(table)[2]:
            table = parameters.then(pick(table, 0, past), np.zeros((1, 1, 1)))
        return curve, table


class AveragedSelectivity(GearSelectivity):
    """In the new years each of a gear's curves is its mean over some fitted ones."""

    def __init__(self, gear: GearSelectivity, parameters: CarriedParameters, years: range) -> None:
        vars(self).update(vars(gear))
        self._parameters, self._averaged = parameters, np.array(years) - parameters.case.years[0]

    def _curve(self, field: str, owner: str | None = None) -> Tensor:
        curve, fitted = super()._curve(field, owner), self._parameters.fitted.stock.shape[0]
        if shape_of(curve)[0] == 1:
            return curve
        mean = pick(curve, 0, self._averaged).mean(axis=0, keepdims=True)
        return self._parameters.then(pick(curve, 0, range(fitted)), mean)


class CarriedStock(Stock):
    """The fitted stock's biology and fleets, over the fitted years and the new ones."""

    FISHERIES = CarriedFisheries
    RECRUITS = CarriedRecruits  # type: ignore[assignment]  # It needs carried parameters.
    parameters: CarriedParameters

    def __init__(self, parameters: CarriedParameters) -> None:
        super().__init__(parameters, at_mode=parameters.fitted.method in JOINT_MODES)

    def _live(self, lives: list[Life], condition: Tensor = 1.0) -> None:
        super()._live(lives, condition)
        if stated := self.parameters.scenario.average_selectivity:
            years = span(self.parameters.fitted.case, "average_selectivity", stated)
            for name, gear in self.selectivities.items():
                self.selectivities[name] = AveragedSelectivity(gear, self.parameters, years)

    def _newcomers(self) -> Tensor:
        """Future sizes in the plus group are those under the last fitted F, whatever the plan."""
        fitted, (f, solved) = self.parameters.fitted.stock, self._catch_or_f
        years = fitted.shape[0]
        self._catch_or_f = pick(f, 0, np.minimum(np.arange(self.shape[0]), years - 1)), solved
        self._project(None)
        self._catch_or_f = f, solved
        past = fitted.biology.each(lambda life: life.newcomers)
        return self.parameters.then(past, super()._newcomers()[years:])
