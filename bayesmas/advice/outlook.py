"""What a forecast assumes, and each draw's future biology and recruitment under that."""

from dataclasses import fields
from typing import Any, Literal

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator

from bayesmas.advice.basis import Basis, Years
from bayesmas.advice.equilibria import start_weight
from bayesmas.advice.points import fished
from bayesmas.advice.stage import yearly
from bayesmas.case.arrays import Tensor, pick
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError
from bayesmas.model.stock import Stock
from bayesmas.timeline.model import Timeline
from bayesmas.timeline.years import Scenario

_BY_YEAR = (
    "m_at_age",
    "survival_multiplier",
    "growth",
    "selectivity",
    "moves",
    "fecundity",
    "curve",
    "table",
    "deviation",
    "settlement",
)


class Outlook(Basis):
    """The basis of the reference points and the allocation, and what the future holds."""

    point: str = "msy"
    """The reference point against which F and spawning biomass are judged."""
    stochastic: bool = True
    """Otherwise deviations die away, and recruitment comes to rest on its curve or its mean."""
    recruitment: Literal["curve", "deviations", "recruits"] = "curve"
    """From the curve and its process; or by resampling the fitted deviations, or the recruits."""
    recruitment_years: Years = None
    """The years to resample. By default, all."""
    environment: dict[str, Any] | None = None
    """The future of covariates: for each, a number, or one for each year."""
    average: Years = None
    """The years over which tables and parameters by year are averaged. By default, the last."""
    implementation_error: NonNegativeFloat = 0.0
    """The standard deviation of the log of each year's catch or F about what was planned."""
    implementation_bias: PositiveFloat = 1.0
    """The mean catch or F, as a multiple of what was planned."""
    whole_numbers: bool = False
    """Follow single fish, each with its own luck. The case's numbers must be of single fish."""
    seed: NonNegativeInt | None = None

    @field_validator("point")
    @classmethod
    def _known(cls, point: str) -> str:
        return fished(point)

    def scenario(self) -> Scenario:
        stated = {own.name: getattr(self, own.name, None) for own in fields(Scenario)}
        return Scenario(**{name: value for name, value in stated.items() if value is not None})

    def check(self) -> None:
        if self.recruitment_years and self.recruitment == "curve":
            raise InputError('recruitment_years needs recruitment "deviations" or "recruits".')
        if self.whole_numbers and not self.stochastic:
            raise InputError("whole_numbers needs a stochastic forecast.")
        if self.implementation_error and not self.stochastic:
            raise InputError("implementation_error needs a stochastic forecast.")


def future_drivers(timeline: Timeline, values: dict[str, Floats]) -> dict[str, Floats]:
    """[draw or 1, future year or 1, ...], with the state from which the future starts."""
    stock = timeline.stock
    tensors = {name: getattr(stock.drivers, name) for name in _BY_YEAR} | {
        "landing": stock.by_fleet_area("retained", True),
        "weight": start_weight(stock),
        "catchability": _catchability(stock),
    }
    ahead = {name: timeline.ahead(tensor) for name, tensor in tensors.items()}
    start = {name: tensor[None] for name, tensor in timeline.start().items()}
    return yearly(timeline.unknowns, ahead | start, values)


def _catchability(stock: Stock) -> Tensor:
    """[year, season, fleet-area], and zero for a fleet whose F does not follow from effort."""
    by_fleet = {
        name: getattr(stock.selectivities[name].spec.fishing, "catchability", np.zeros((1,) * 9))
        for name in stock.case.fleets
    }
    return pick(
        stock.fisheries.by_fishery(by_fleet, stock.shape[0]), 2, stock.drivers.fishery_index
    )
