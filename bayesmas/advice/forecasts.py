"""Forecasts from every draw of a fit or an ensemble."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayesmas.advice.defaults import DEFAULT_LIMIT, DEFAULT_YEARS, is_default
from bayesmas.advice.draws import mix
from bayesmas.advice.members import Source, announce
from bayesmas.advice.outlook import Outlook
from bayesmas.advice.plan import CasePlan, split_plan
from bayesmas.advice.projection import STATUS_QUO, Otherwise, Projection
from bayesmas.advice.rules import ControlRule
from bayesmas.advice.status import Trajectory, with_relatives
from bayesmas.errors import InputError
from bayesmas.options import chosen_seed


@dataclass(frozen=True, kw_only=True)
class Forecast(Trajectory):
    """`shortfall` is the planned catch that could not be taken. `seed` repeats the forecast.

    `bycatch`, where there is any, is the part of the catch that quotas do not count.
    """

    seed: int

    def events(self, limit: float = DEFAULT_LIMIT) -> xr.Dataset:
        """With whole numbers, a population is `extinct` once none of it is ever alive again."""
        events = super().events(limit)
        if "numbers" in self.draws:
            later = self.draws.numbers.isel(year=slice(None, None, -1)).cumsum("year")
            events["extinct"] = (later.sortby("year") == 0) * 1.0
        return events.assign(shortfall=(self.draws.shortfall > 0).broadcast_like(events.both) * 1.0)


class Forecaster:
    """Forecasts under any number of plans, which share their random numbers."""

    def __init__(self, fit: Source, years: int, at_age: bool = False, /, **outlook: Any) -> None:
        self.outlook = settings = Outlook(**outlook)
        settings.check()
        self._at_age, self._keywords = at_age, outlook
        self.members = settings.members(fit, mode=not settings.stochastic)
        if len({member.case.years[1] for member in self.members}) > 1:
            raise InputError("The fits of this ensemble end in different years.")
        self.analysis = self.members[0].analysis
        if is_default(years) and self.analysis.forecast and self.analysis.forecast.years:
            years = self.analysis.forecast.years
        self.seed = chosen_seed(settings.seed)
        streams = np.random.default_rng(self.seed).spawn(len(self.members))
        self.projections = [
            Projection(member, years, settings, rng, at_age)
            for member, rng in zip(self.members, streams, strict=True)
        ]
        self.years = self.projections[0].years

    def at_the_mode(self) -> "Forecaster | None":
        """That without noise, if a stochastic forecast is to take its estimate from one."""
        asked = self.analysis.forecast and self.analysis.forecast.estimate == "deterministic"
        one_mode = len(self.members) == 1 and "mode" in self.members[0].fit.tree
        if not (asked and one_mode and self.outlook.stochastic):
            return None
        calm = {"stochastic": False, "draws": 1, "implementation_error": 0, "whole_numbers": False}
        self.projections[0].notices.append(
            "The estimate is the course of the mode without future deviations, as "
            "analysis.forecast.estimate asks. The intervals and probabilities have them."
        )
        fit, years = self.members[0].fit, len(self.years)
        return Forecaster(fit, years, self._at_age, **self._keywords | calm)

    def case_plan(self) -> CasePlan:
        """That which the case states, or which all the cases of an ensemble do."""
        first, *others = (CasePlan.of(member.analysis) for member in self.members)
        if any(other != first for other in others):
            raise InputError("The cases of this ensemble plan different fishing. Give a plan.")
        return first

    def run(
        self,
        plan: Mapping[str, Any],
        otherwise: Otherwise = STATUS_QUO,
        ofl: ControlRule | str | None = None,
    ) -> Forecast:
        point, points = self.outlook.point, self.projections[0].points
        references = [projection.points.reference(point) for projection in self.projections]
        parts = [
            with_relatives(each.dataset(each.run(plan, otherwise, ofl=ofl), point), reference)
            for each, reference in zip(self.projections, references, strict=True)
        ]
        return Forecast.mixed(
            self.members,
            parts,
            point=points.resolve(point),
            reference=mix(self.members, references),
            terms=points.terms(point),
            seed=self.seed,
        )

    def notices(self, plan: Mapping[str, Any] | None = None) -> list[str]:
        """About the assumptions of all the plans that have been run, and what `plan` leaves."""
        return [notice for each in self.projections for notice in each.all_notices(plan or {})]


def forecast(fit: Source, years: int = DEFAULT_YEARS, **options: Any) -> Forecast:
    """Project a fit or an ensemble. Keywords plan the fishing, or are those of `Outlook`.

    The plan is `catch` (retained weight), `dead_catch`, `catch_numbers`, `dead_catch_numbers`,
    `effort`, `mean_f` or `f` (a number or a reference point's name), `relative_f` (a multiple of
    recent F) and `rule` (a `ControlRule`, or a function like it). Each is one value, a list from
    the first year on, or a table by year; or a table of these by fleet, area or season. Each
    applies where those before it say nothing. What is left is fished at recent F. With no plan,
    it is that of the case.
    """
    plan, outlook = split_plan(options)
    forecaster = Forecaster(fit, years, **outlook)
    plan = plan or forecaster.case_plan()
    result = forecaster.run(plan)
    if calm := forecaster.at_the_mode():
        result = replace(result, mode=calm.run(plan).mode)
    notices = forecaster.notices(plan)
    if (short := result.draws.shortfall > 0).any():
        notices.append(
            f"The planned catch cannot be taken in {float(short.any('year').mean()):.1%} of the "
            f"draws, first in {int(short.any('draw').idxmax())}. They are kept; see the shortfall."
        )
    return replace(result, notices=announce(forecaster.members, notices))
