"""What a forecast assumes, and each draw's future biology and recruitment under that."""

from dataclasses import fields
from typing import Any, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator

from bayesmas.advice.ages import biology_arrays
from bayesmas.advice.basis import Basis
from bayesmas.advice.defaults import is_default
from bayesmas.advice.density import density_arrays
from bayesmas.advice.stage import BY_YEAR, yearly
from bayesmas.advice.tally import tally_arrays
from bayesmas.case.arrays import Tensor, join, pick, shape_of
from bayesmas.case.components import Analysis
from bayesmas.case.components.analysis import Quota, Years
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError
from bayesmas.model.stock import Stock
from bayesmas.timeline.model import Timeline
from bayesmas.timeline.years import Scenario

_FROM_THE_CASE = (
    "average",
    "average_selectivity",
    "recruitment_multiplier",
    "quota",
    "catch_shares",
    "most_catch",
)


class Outlook(Basis):
    """The basis of the reference points and the allocation, and what the future holds.

    What is not given here comes from the case's `analysis.forecast`.
    """

    point: str | None = None
    """The reference point against which F and spawning biomass are judged."""
    stochastic: bool = True
    """Otherwise deviations die away, and recruitment comes to rest on its curve or its mean."""
    recruitment: Literal["curve", "deviations", "recruits", "mean"] | None = None
    """From the curve and its process; by resampling the fitted deviations, or the recruits; or
    about the mean of those. By default the curve, or the recruits of `mean_recruitment`."""
    recruitment_years: Years = None
    """The years to resample. By default, all."""
    recruitment_multiplier: PositiveFloat | None = None
    environment: dict[str, Any] | None = None
    """The future of covariates: for each, a number, or one for each year."""
    average: Years = None
    """The years over which tables and parameters by year are averaged. By default, the last."""
    average_selectivity: Years = None
    """Selectivity and retention stay at their means over these years."""
    quota: Quota | None = None
    """What a rule's catch, the shares, the caps and the OFL measure. By default, "catch"."""
    catch_shares: Any = None
    """The share of the catch for each fleet or area."""
    most_catch: Any = None
    """A cap on the catch, or one for each fleet or area."""
    from_last_year: bool = False
    """Start with the last fitted year and fish it anew, as where its catch is not yet known."""
    rho: float | dict[str, float] | None = None
    """Mohn's rho of spawning biomass, or of "ssb" and "f", by which the last year is adjusted."""
    implementation_error: NonNegativeFloat = 0.0
    """The standard deviation of the log of each year's catch or F about what was planned."""
    implementation_bias: PositiveFloat = 1.0
    """The mean catch or F, as a multiple of what was planned."""
    whole_numbers: bool = False
    """Follow single fish, each with its own luck. The case's numbers must be of single fish."""
    seed: NonNegativeInt | None = None

    @field_validator("point", mode="before")
    @classmethod
    def _given(cls, point: Any) -> Any:
        return None if is_default(point) else point

    def under(self, analysis: Analysis) -> Self:
        """With what a case states in place of all that was left unsaid."""
        stated = dict(analysis.forecast or ())
        filled = {name: stated.get(name) for name in _FROM_THE_CASE if getattr(self, name) is None}
        usual = "recruits" if analysis.mean_recruitment else "curve"
        source = self.recruitment or stated.get("recruitment") or usual
        if source == "curve" and self.recruitment_years:
            raise InputError('recruitment_years needs recruitment "deviations" or "recruits".')
        years = self.recruitment_years or stated.get("recruitment_years")
        years = None if source == "curve" else years or analysis.recruitment_years
        return self.model_copy(update=filled | {"recruitment": source, "recruitment_years": years})

    def scenario(self) -> Scenario:
        stated = {own.name: getattr(self, own.name, None) for own in fields(Scenario)}
        return Scenario(**{name: value for name, value in stated.items() if value is not None})

    def check(self) -> None:
        if self.whole_numbers and not self.stochastic:
            raise InputError("whole_numbers needs a stochastic forecast.")
        if self.implementation_error and not self.stochastic:
            raise InputError("implementation_error needs a stochastic forecast.")


def future_drivers(
    timeline: Timeline, values: dict[str, Floats], years: range, at_age: bool = False
) -> dict[str, Floats]:
    """[draw or 1, future year or 1, ...], with the state from which the future starts.

    Weights, fecundity and movement are those before any crowding.
    """
    stock = timeline.stock.uncrowded
    tensors = {name: getattr(stock.drivers, name) for name in BY_YEAR} | tally_arrays(stock)
    tensors |= density_arrays(timeline.stock) | {"catchability": _catchability(stock)}
    tensors |= biology_arrays(stock) if at_age else {}
    positions = np.array(years) - timeline.case.years[0]
    ahead = {name: pick(tensor, 0, positions) for name, tensor in tensors.items()}
    start = timeline.start() if years[0] in timeline.years else _last_start(timeline.fitted.stock)
    return yearly(timeline.unknowns, ahead | {n: own[None] for n, own in start.items()}, values)


def _last_start(stock: Stock) -> dict[str, Tensor]:
    """The state with which the last fitted year began, before its recruits."""
    numbers, last = stock.history.numbers[-1, 0], stock.shape[0] - 1
    older = np.arange(shape_of(numbers)[1]) % stock.shape[-1] > 0
    spawners = join([stock.drivers.past_spawners, stock.history.spawners], 0)
    return {"initial": numbers * older, "past_spawners": spawners[last : last + stock.case.lag]}


def _catchability(stock: Stock) -> Tensor:
    """[year, season, fleet-area], and zero for a fleet whose F does not follow from effort."""
    by_fleet = {
        name: getattr(stock.selectivities[name].spec.fishing, "catchability", np.zeros((1,) * 9))
        for name in stock.case.fleets
    }
    by_fishery = stock.fisheries.by_fishery(by_fleet, stock.shape[0])
    return pick(by_fishery, 2, stock.drivers.fishery_index)
