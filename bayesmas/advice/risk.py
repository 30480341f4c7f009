"""Questions that take many forecasts: the risks of catch limits, and the catch or F for a risk.

Keywords are those of `forecast`. A plan among them states what is already settled, such as this
year's catch, and the limit or F in question applies to all that it leaves open.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq, minimize_scalar

from bayesmas.advice.defaults import DEFAULT_LIMIT
from bayesmas.advice.draws import PLACE, model_names
from bayesmas.advice.fleet_areas import amount
from bayesmas.advice.forecasts import Forecast, Forecaster
from bayesmas.advice.members import Source, announce
from bayesmas.advice.plan import split_plan
from bayesmas.advice.status import chances
from bayesmas.case.checking.structure import TOTAL
from bayesmas.errors import InputError, refuse, suggest

_TOLERANCE = 1e-5
_MSY_GRID = np.geomspace(0.004, 1, 13)
"""Shares of the largest F."""


@dataclass(frozen=True)
class Solution:
    """The catch or F that was sought, and the forecast under it."""

    value: float
    forecast: Forecast


class _Trials:
    """Forecasts with one catch or F in whatever is left open, judged in one place."""

    def __init__(self, kind: str, fit: Source, years: int, options: Mapping[str, Any]) -> None:
        self._kind, (self._plan, outlook) = kind, split_plan(options)
        self._forecaster = Forecaster(fit, years, **outlook)
        self.years = self._forecaster.projections[0].open_years(self._plan)
        if not self.years:
            raise InputError(f"The plan covers every year, which leaves no {kind} to find.")
        self.most_f = self._forecaster.outlook.most_f

    def __call__(self, value: float) -> Forecast:
        return self._forecaster.run(self._plan, (self._kind, value))

    def announce(self) -> tuple[str, ...]:
        return announce(self._forecaster.members, self._forecaster.notices())

    def solution(self, value: float) -> Solution:
        forecast = self(value)
        return Solution(value, replace(forecast, notices=self.announce()))


def in_place(results: xr.Dataset, population: str = TOTAL, area: str = TOTAL) -> xr.Dataset:
    place = dict(zip(PLACE, (population, area), strict=True))
    refuse(
        f'{dimension}: "{name}" is not in this case. {suggest(name, results[dimension].values)}'
        for dimension, name in place.items()
        if name not in results[dimension]
    )
    return results.sel(place, drop=True)


def _quantile(values: xr.DataArray, probability: float) -> float:
    if values.isnull().all():
        raise InputError("The reference point exists there in no draw. Choose another.")
    return float(np.nanquantile(values, probability))


def probability_of(path: str, value: Any) -> float:
    if not 0 < amount(path, value) < 1:
        raise InputError(f"{path}: give a probability above 0 and below 1.")
    return float(value)


def catch_risk(
    fit: Source,
    catches: Sequence[float],
    years: int = 1,
    *,
    limit: float = DEFAULT_LIMIT,
    harvest_limit: float | None = None,
    near: float = 0.1,
    **options: Any,
) -> pd.DataFrame:
    """Probabilities under each catch limit, held for `years`, by year, population and area.

    Those of spawning biomass are for the year after, the first that a catch can have changed.
    `near` is the share within which a target counts as met. "ever" is in any year so far.
    """
    values = [amount("catches", catch) for catch in np.ravel(catches).tolist()]
    if not values or not isinstance(years, int | np.integer) or years < 1:
        raise InputError("Give one or more catches, and a whole number of years.")
    trials, near, tables = _Trials("catch", fit, years + 1, options), amount("near", near), []
    if not (judged := trials.years[:-1]):
        raise InputError("The plan covers every year, which leaves no catch to try.")
    for catch in values:
        forecast = trials(catch)
        now, draws = forecast.events(limit), forecast.draws
        distance = abs(draws[["relative_f", "relative_ssb"]] - 1)
        on_target = (distance <= near).where(distance.notnull())
        events = now[["overfishing", "shortfall"]].assign(
            near_target_f=on_target.relative_f,
            overfished=now.overfished.shift(year=-1),
            above_target=now.above_target.shift(year=-1),
            near_target_ssb=on_target.relative_ssb.shift(year=-1),
        )
        events = events.sel(year=judged)
        for name in ("overfishing", "overfished"):
            events[f"ever_{name}"] = (events[name].cumsum("year") > 0).where(events[name] >= 0)
        if harvest_limit is not None:
            events["above_harvest_limit"] = draws.harvest_rate > amount(
                "harvest_limit", harvest_limit
            )
        tables.append(chances(events))
    trials.announce()
    return (
        pd.concat(tables, keys=values, names=["catch", None]).reset_index(0).reset_index(drop=True)
    )


def catch_at_risk(
    fit: Source,
    p_star: float,
    years: int = 1,
    *,
    population: str = TOTAL,
    area: str = TOTAL,
    **options: Any,
) -> Solution:
    """The constant catch at which the probability of overfishing in any of the years is P*."""
    p_star, trials = probability_of("p_star", p_star), _Trials("catch", fit, years, options)

    @cache
    def excess(catch: float) -> float:
        forecast = trials(catch)
        own, point = (in_place(d, population, area) for d in (forecast.draws, forecast.reference))
        worst = own.relative_f.sel(year=trials.years).max("year")
        return _quantile(((worst - 1) / (worst + 1)).where(point.f != 0, 1.0), 1 - p_star)

    everything = float(in_place(trials(0.0).draws).biomass.quantile(0.99))
    if excess(1e-9 * everything) >= 0:
        raise InputError(f"Overfishing is more probable than {p_star:g} at any catch.")
    return trials.solution(_root(excess, 1e-9 * everything, 10 * everything, "catch"))


def rebuilding_f(
    fit: Source,
    years: int,
    probability: float = 0.5,
    *,
    target: float = 1.0,
    population: str = TOTAL,
    area: str = TOTAL,
    **options: Any,
) -> Solution:
    """The largest constant F that rebuilds the stock by the last year, with this probability.

    Rebuilt is at least `target` times the spawning biomass of the reference point.
    """
    probability, target = probability_of("probability", probability), amount("target", target)
    trials = _Trials("f", fit, years, options)

    def relative(f: float) -> xr.DataArray:
        forecast = trials(f)
        ssb, point = (in_place(d, population, area) for d in (forecast.draws, forecast.reference))
        return ssb.relative_ssb.isel(year=-1).where(point.collapsed != 1, 0.0)

    @cache
    def deficit(f: float) -> float:
        return target - _quantile(relative(f), 1 - probability)

    if deficit(0.0) > 0:
        best = float((relative(0.0).dropna("draw") >= target).mean())
        raise InputError(
            f"Even without fishing, the probability of rebuilding by then is {best:.2f}. "
            "Allow more years, or ask for less."
        )
    return trials.solution(_root(deficit, 0.0, trials.most_f, "F"))


def _root(rising: Callable[[float], float], low: float, high: float, what: str) -> float:
    if rising(high) <= 0:
        raise InputError(f"No {what} up to {high:.3g} comes as far as that risk.")
    return float(brentq(rising, low, high, xtol=1e-9 * high, rtol=_TOLERANCE))


def stochastic_msy(fit: Source, years: int = 100, **options: Any) -> Solution:
    """The constant F that gives the greatest mean catch, over draws and the last half of years."""
    trials = _Trials("f", fit, years, options)

    def loss(f: float) -> float:
        catch = in_place(trials(f).draws).catch
        return -float(catch.isel(year=slice(years // 2, None)).mean())

    grid = np.r_[0, trials.most_f * _MSY_GRID]
    best = 1 + int(np.argmin([loss(f) for f in grid[1:]]))
    if best == len(grid) - 1:
        raise InputError(f"The mean catch still rises at an F of {grid[-1]:g}: it has no maximum.")
    bounds, tolerance = grid[[best - 1, best + 1]], {"xatol": 1e-3 * grid[best]}
    return trials.solution(float(minimize_scalar(loss, bounds=bounds, options=tolerance).x))


def decision_table(
    fit: Source,
    plans: Mapping[str, Mapping[str, Any]],
    years: int = 10,
    *,
    states: str = "depletion",
    limit: float = DEFAULT_LIMIT,
    **outlook: Any,
) -> pd.DataFrame:
    """Medians and probabilities for the whole stock, by plan, state of nature and year.

    Each plan holds keywords of `forecast`, such as {"catch": 500}. The states are an ensemble's
    fits ("model"), or the low quarter, middle half and high quarter of the draws by last year's
    "depletion" or "ssb", or by the value of a parameter. The state "all" has every draw.
    """
    if not plans:
        raise InputError("plans: give one or more.")
    for name, plan in plans.items():
        if not isinstance(plan, Mapping) or split_plan(plan)[1]:
            raise InputError(f'plans.{name}: give only the fishing, as in {{"catch": 500}}.')
    forecaster, tables = Forecaster(fit, years, **outlook), {}
    state, notices = _states(forecaster, states), []
    for name, given in plans.items():
        forecast = forecaster.run(plan := split_plan(given)[0])
        notices += [f"plans.{name}: {text}" for text in forecaster.projections[0].left_open(plan)]
        values = forecast.draws[["catch", "ssb", "depletion", "relative_f", "relative_ssb"]]
        values, events = (in_place(d) for d in (values, forecast.events(limit)))
        for label in [*pd.unique(state.sort_values()), TOTAL]:
            inside = {"draw": np.flatnonzero((state == label) | (label == TOTAL))}
            both = values.isel(inside).median("draw").merge(events.isel(inside).mean("draw"))
            share = len(inside["draw"]) / len(state)
            tables[name, label] = both.assign(state_probability=share).to_dataframe()
    announce(forecaster.members, [*forecaster.notices(), *notices])
    return pd.concat(tables, names=["plan", "state"]).reset_index()


def _states(forecaster: Forecaster, by: str) -> pd.Series:
    members, found = forecaster.members, []
    if by == "model":
        return pd.Series(model_names(members))
    for member in members:
        stock = member.stock
        numbers = {n: v for n, v in member.fit.model.named_vars.items() if v.type.shape == ()}
        numbers |= {"ssb": stock.ssb[-1].sum()}
        numbers |= {"depletion": numbers["ssb"] / stock.unfished_ssb.sum()}
        if by not in numbers:
            raise InputError(f'states: "{by}" is not known. {suggest(by, ["model", *numbers])}')
        found.append(member.evaluate({by: numbers[by]})[by][member.has_mode :])
    ranks = pd.Series(np.concatenate(found)).rank(method="first", pct=True)
    return pd.cut(ranks, [0, 0.25, 0.75, 1], labels=["low", "middle", "high"])
