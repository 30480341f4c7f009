"""What a forecast assumes, and each draw's future biology and recruitment under that."""

from typing import Any, Literal

import numpy as np
import pytensor.tensor as pt
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator

from bayesmas.advice.basis import Basis, Years
from bayesmas.advice.equilibria import log_multiplier, start_weight
from bayesmas.advice.future import Future, recruitment_variables
from bayesmas.advice.members import Member
from bayesmas.advice.points import fished
from bayesmas.advice.stage import yearly
from bayesmas.case.arrays import Tensor, join, pick, reshape, stretch
from bayesmas.case.future import span
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError
from bayesmas.model.stock import Stock

_BY_YEAR = (
    "m_at_age",
    "survival_multiplier",
    "growth",
    "selectivity",
    "moves",
    "fecundity",
    "curve",
    "table",
    "settlement",
)
_ONE_RECRUIT = np.array([1.0, 1.0, 0.0, 0.0, 1.0])
"""The coefficients of a curve that gives one recruit from any spawners."""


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

    def check(self) -> None:
        if self.recruitment_years and self.recruitment == "curve":
            raise InputError('recruitment_years needs recruitment "deviations" or "recruits".')
        if self.whole_numbers and not self.stochastic:
            raise InputError("whole_numbers needs a stochastic forecast.")
        if self.implementation_error and not self.stochastic:
            raise InputError("implementation_error needs a stochastic forecast.")


def future_drivers(
    member: Member, years: int, outlook: Outlook, rng: np.random.Generator
) -> dict[str, Floats]:
    """[draw or 1, future year or 1, ...], with the state from which the future starts."""
    future = Future(member.fit, years, average=outlook.average, environment=outlook.environment)
    stock, past = future.model.assessment.stock, len(member.case.labels["year"])
    x, ahead = stock.drivers, range(past, past + years)
    tensors = {name: getattr(x, name) for name in _BY_YEAR} | {
        "landing": stock.by_fleet_area("retained", True),
        "weight": start_weight(stock),
        "catchability": _catchability(stock),
        "deviation": _deviation(future, outlook),
    }
    tensors = {name: pick(tensor, 0, ahead) for name, tensor in tensors.items()}
    values = future.values(member.values, rng if outlook.stochastic else None)
    found = yearly(future.model, tensors | _start(stock, past), values)
    return (
        found if outlook.recruitment == "curve" else _resampled(found, member, years, outlook, rng)
    )


def _start(stock: Stock, past: int) -> dict[str, Tensor]:
    x, numbers = stock.drivers, stock.history.numbers[past, 0]
    recruited = np.arange(numbers.type.shape[1]) % len(stock.case.labels["age"]) == 0
    lag = stock.case.ages[0]
    spawners = join([x.past_spawners, stock.history.spawners], 0)[past : past + lag]
    return {"initial": (numbers * ~recruited)[None], "past_spawners": spawners[None]}


def _catchability(stock: Stock) -> Tensor:
    """[year, season, fleet-area], and zero for a fleet whose F does not follow from effort."""
    by_fleet = {
        name: getattr(stock.selectivities[name].spec.fishing, "catchability", np.zeros((1,) * 9))
        for name in stock.case.fleets
    }
    return pick(
        stock.fisheries.by_fishery(by_fleet, stock.shape[0]), 2, stock.drivers.fishery_index
    )


def _deviation(future: Future, outlook: Outlook) -> Tensor:
    """[year, unit]. Without randomness there is no bias to correct."""
    stock, years = future.model.assessment.stock, len(future.years)
    if outlook.recruitment == "curve" and outlook.stochastic:
        return stock.drivers.deviation
    deviation = pt.as_tensor(log_multiplier(stock))
    for name, units in recruitment_variables(future.model).items():
        if outlook.recruitment == "curve":
            carried = reshape(future.model[name], -1, len(units))[-years:]
            deviation = deviation[-years:, np.array(units)].inc(carried)
    return deviation


def _resampled(
    found: dict[str, Floats], member: Member, years: int, outlook: Outlook, rng: np.random.Generator
) -> dict[str, Floats]:
    """All units take the same past year, which keeps their correlation."""
    case, stock = member.case, member.stock
    pool = np.array(span(case, "recruitment_years", outlook.recruitment_years or case.years))
    logs = (
        pt.log(stock.history.recruits)
        if outlook.recruitment == "recruits"
        else stock.recruitment.of_cohorts[-stock.shape[0] :]
    )
    past = member.evaluate({"logs": logs})["logs"][:, pool - case.years[0]]
    if outlook.stochastic:
        chosen = rng.integers(pool.size, size=(member.count, years, 1))
        drawn = np.take_along_axis(past, chosen, axis=1)
    else:
        drawn = np.log(np.exp(past).mean(axis=1, keepdims=True))
    if outlook.recruitment == "deviations":
        return found | {"deviation": found["deviation"] + drawn}
    units = drawn.shape[2]
    level = stretch(_ONE_RECRUIT.reshape(1, 1, 1, -1), 2, units)
    return found | {"deviation": drawn, "curve": level, "table": np.zeros((1, 1, units, 0))}
