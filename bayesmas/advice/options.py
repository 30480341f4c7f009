"""A table of catch options for the year of advice, after any intermediate years."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq

from bayesmas.advice.defaults import DEFAULT_LIMIT, is_default
from bayesmas.advice.draws import Draws
from bayesmas.advice.fleet_areas import amount
from bayesmas.advice.forecasts import Forecast, Forecaster
from bayesmas.advice.members import Source, announce, members_of
from bayesmas.advice.orders import AT_POINT, RECENT_MEAN_F
from bayesmas.advice.plan import CasePlan, settled_years, split_plan
from bayesmas.advice.projection import STATUS_QUO, Fishing
from bayesmas.advice.results import results
from bayesmas.advice.risk import in_place, probability_of
from bayesmas.advice.rules import Rule
from bayesmas.case.case import Case
from bayesmas.case.checking.structure import TOTAL
from bayesmas.case.display import card
from bayesmas.errors import InputError

_FISHING = ("catch", "landings", "discards", "mean_f")
_BESIDE_THE_CATCH = (*_FISHING[1:], "ssb", "recruitment")
_CHANGES = (-0.2, 0.0, 0.2)
_USUAL_INTERMEDIATE_YEARS = 2
_STATUS_QUO: Fishing = (RECENT_MEAN_F, 1.0)


@dataclass(frozen=True)
class CatchOptions:
    """`table` has a row for each option in `year`. Its `ssb` and `overfished` are a year later."""

    year: int
    table: pd.DataFrame
    basis: pd.DataFrame
    """The last fitted year and the intermediate ones, and the stock as `year` starts."""
    forecasts: dict[str, Forecast]
    """The whole forecast behind each option."""
    description: str
    seed: int
    notices: tuple[str, ...] = ()

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.5g}".format, na_rep="none")
        return f"{self.description}\n{table}"

    def _repr_html_(self) -> str:
        lines = [self.description, *(f"Warning: {notice}" for notice in self.notices)]
        return card("Catch options", lines, {"Options": self.table, "Basis": self.basis})


def catch_options(
    fit: Source,
    *,
    tac: float | Sequence[float] | None = None,
    intermediate: Mapping[str, Any] | None = None,
    last_tac: float | None = None,
    catches: Sequence[float] = (),
    changes: Sequence[float] = _CHANGES,
    mean_f: Sequence[float] = (),
    ssb: Sequence[float | str] | None = None,
    risks: Sequence[float] = (),
    rule: Rule | None = None,
    limit: float = DEFAULT_LIMIT,
    **outlook: Any,
) -> CatchOptions:
    """The catch, mean F and next year's spawning biomass under each option for the year of advice.

    The years before it are fished by `tac`, a catch for each; or by an `intermediate` plan, such as
    {"mean_f": 0.3}, or {} for no such year. By default they are those whose catches the case
    states, or else one year at status quo. Rows are the control `rule`, each point with an F,
    the status quo, zero, and each of `mean_f`, `catches` and `changes` to `last_tac`; then the
    catches that reach each `ssb` (a biomass or a point), and each of `risks` of being overfished.
    Catches are dead catch unless `quota` says otherwise. Other keywords are those of `forecast`.
    """
    if planned := split_plan(outlook)[0]:
        key = next(iter(planned))
        raise InputError(f'{key}: for the intermediate year, give intermediate={{"{key}": ...}}.')
    options = _Options(fit, tac, intermediate, limit, outlook)
    last = options.last["catch"] if last_tac is None else amount("last_tac", last_tac)
    options.last["catch"], quota = last, options.quota
    rows: dict[str, Fishing | None] = options.by_f(rule)
    rows |= {f"mean F of {f:g}": ("mean_f", f) for f in _amounts("mean_f", mean_f)}
    rows |= {f"catch of {c:,.10g}": (quota, c) for c in _amounts("catches", catches)}
    for change in _listed(changes):
        if not isinstance(change, Real) or not -1 <= float(change) < np.inf:
            raise InputError(f"changes: give shares from -1 up, such as -0.2, not {change!r:.40}.")
        share = float(change)
        rows[f"TAC {100 * share:+g}%" if share else "TAC unchanged"] = quota, last * (1 + share)
    for target in options.stated_biomasses() if ssb is None else _listed(ssb):
        name, gap = options.towards_biomass(target)
        rows[name] = options.reaching(name, gap)
    for risk in (probability_of("risks", own) for own in _listed(risks)):
        name = f"risk of {risk:g}"
        rows[name] = options.reaching(name, options.towards_risk(risk))
    return options.finish(rows)


def _listed(values: Any) -> list[Any]:
    return [values] if isinstance(values, str) or np.ndim(values) == 0 else list(values)


def _amounts(path: str, values: Any) -> list[float]:
    return [amount(path, value) for value in _listed(values)]


def lacks_last_catch(case: Case) -> bool:
    """Whether the last year has no data on catch, though the year before has."""
    kinds = "catch", "numbers_at_age"
    years = {
        year
        for source in case.outline.sources
        if source.gear in case.fleets and source.series.kind in kinds
        for year in source.rows.year
    }
    return case.years[1] not in years and case.years[1] - 1 in years


class _Options:
    """Forecasts that share their intermediate years and their random numbers."""

    def __init__(self, fit: Source, tac: Any, plan: Any, limit: float, outlook: Any) -> None:
        first = members_of(fit, 1, analysis=outlook.get("analysis"))[0]
        stated = first.analysis.forecast
        self.quota = outlook.get("quota") or (stated and stated.quota) or "dead_catch"
        self._limit, self.notices = limit, list[str]()
        again = outlook.get("from_last_year", lacks_last_catch(first.case))
        if again and "from_last_year" not in outlook:
            self.notices.append(
                f"{first.case.years[1]} has no catch data, so it is the intermediate year. "
                "If there was no fishing in it, give from_last_year=False (--after-last-year)."
            )
        start = first.case.years[1] + 1 - again
        self._plan = self._intermediate(tac, plan, CasePlan.of(first.analysis).catches(), start)
        unplanned = tac is None and plan is None and not self._plan
        self.year = start + (1 if unplanned else settled_years(self._plan, start))
        if unplanned and again:
            again, start = False, start + 1  # The last fitted year stands as the intermediate one.
        outlook = outlook | {"quota": self.quota, "from_last_year": again}
        self._forecaster = Forecaster(fit, self.year + 2 - start, **outlook)
        self._points = self._forecaster.projections[0].points
        self._before_advice = dict.fromkeys(range(start, self.year), _STATUS_QUO)
        if self._plan:
            self._before_advice = self._left_open()
        self.run = cache(self._run)
        self._basis = self._before(fit, outlook)
        self.last = self._basis.loc[self.year - 1].to_dict()
        """What changes are measured from."""

    def _intermediate(self, tac: Any, plan: Any, stated: CasePlan, start: int) -> Any:
        if tac is not None and plan is not None:
            raise InputError("Give tac or intermediate, not both.")
        if tac is not None:
            return {self.quota: _amounts("tac", tac)}
        if plan is None:
            self.notices += stated.overtaken(start - 1)
            if (count := settled_years(stated, start)) > _USUAL_INTERMEDIATE_YEARS:
                self.notices.append(
                    f"analysis.forecast plans the fishing of {count} years, so the options are for "
                    f"{start + count}. For an earlier year, give tac or intermediate."
                )
            return stated if count else {}
        if not isinstance(plan, Mapping) or split_plan(plan)[1]:
            raise InputError('intermediate: give only the fishing, as in {"catch": 500}.')
        return {kind: _for_one_year(given) for kind, given in split_plan(plan)[0].items()}

    def _left_open(self) -> dict[int, Fishing]:
        """Recent F, for what the plan leaves open before the year of advice."""
        projection = self._forecaster.projections[0]
        left = [year for year in projection.open_years(self._plan) if year < self.year]
        if left:
            self.notices.append(
                f"What the plan leaves open, first in {left[0]}, is fished at recent F."
            )
        return dict.fromkeys(left, STATUS_QUO)

    def _run(self, fishing: Fishing) -> Forecast:
        otherwise = self._before_advice | dict.fromkeys([self.year, self.year + 1], fishing)
        return self._forecaster.run(self._plan, otherwise)

    def _estimates(self, found: Draws) -> pd.DataFrame:
        """By year, for the whole stock."""
        whole = (None if own is None else self._columns(own) for own in (found.draws, found.mode))
        estimate = Draws(*whole).estimate  # type: ignore[arg-type]
        return estimate.to_dataframe()[list(estimate.data_vars)]

    def _columns(self, found: xr.Dataset) -> xr.Dataset:
        """`catch` is what quotas count, and `bycatch` is the rest."""
        whole, bycatch = _whole(found), self._forecaster.analysis.bycatch or {}
        columns = {"catch": whole[self.quota]} | {name: whole[name] for name in _BESIDE_THE_CATCH}
        uncounted = [name for name, own in bycatch.items() if not own.counted]
        if "bycatch" in whole:
            columns["bycatch"] = whole.bycatch
        elif uncounted:
            columns["bycatch"] = in_place(found)[self.quota].sel(fleet=uncounted).sum("fleet")
        return xr.Dataset(columns | {"catch": columns["catch"] - columns.get("bycatch", 0.0)})

    def _before(self, fit: Source, outlook: Mapping[str, Any]) -> pd.DataFrame:
        names = [self.quota, *_BESIDE_THE_CATCH]
        shared = {key: outlook[key] for key in ("draws", "analysis") if key in outlook}
        fitted = self._estimates(results(fit, quantities=names, **shared))
        ahead = self._estimates(self.run(_STATUS_QUO)).loc[: self.year]
        ahead.loc[self.year, ahead.columns.drop(["ssb", "recruitment"])] = np.nan
        return pd.concat([fitted.loc[: ahead.index[0] - 1].tail(1), ahead])

    def by_f(self, rule: Rule | None) -> dict[str, Fishing | None]:
        points, forecaster = self._points, self._forecaster
        rule = rule or forecaster.case_plan().get("rule")
        rows: dict[str, Fishing | None] = {"control rule": ("rule", _Once(rule))} if rule else {}
        judged = points.resolve(forecaster.outlook.point)
        for point in (judged, *(name for name, own in points.stated.items() if own.has_f)):
            rows[points.terms(point).f] = AT_POINT, point
        return rows | {"status quo F": _STATUS_QUO, "zero catch": ("f", 0.0)}

    def stated_biomasses(self) -> dict[str, float]:
        stated = self._points.stated
        return {name: own.ssb for name, own in stated.items() if isinstance(own.ssb, float)}

    def _next_ssb(self, forecast: Forecast) -> xr.DataArray:
        return _whole(forecast.draws).ssb.sel(year=self.year + 1)

    def towards_biomass(self, target: float | str) -> tuple[str, Callable[[Forecast], float]]:
        """The row's name, and how far a forecast's estimate is above the target, as a share."""
        if isinstance(target, str):
            projections = self._forecaster.projections
            goal = np.concatenate(
                [p.orders.reference_ssb(target, TOTAL, TOTAL) for p in projections]
            )
            name = self._points.ssb_term(target)
        elif amount("ssb", target):
            goal, name = np.array([target]), f"{target:,.10g}"
        else:
            raise InputError("ssb: give a spawning biomass above 0, or the name of a point.")

        def gap(forecast: Forecast) -> float:
            if forecast.mode is not None:
                return float(_whole(forecast.mode).ssb.sel(year=self.year + 1)) / goal[0] - 1
            return float((self._next_ssb(forecast) / goal).median()) - 1

        return f"SSB = {name}", gap

    def towards_risk(self, risk: float) -> Callable[[Forecast], float]:
        def gap(forecast: Forecast) -> float:
            point = _whole(forecast.reference)
            lowest = point["limit"] if is_default(self._limit) else self._limit * point.ssb
            return float((self._next_ssb(forecast) / lowest).quantile(risk)) - 1

        return gap

    def reaching(self, name: str, gap: Callable[[Forecast], float]) -> Fishing | None:
        """The catch at which the gap, which falls as the catch rises, is zero."""

        def at(catch: float) -> float:
            return gap(self._run((self.quota, catch)))

        heaviest = self.run(("f", self._forecaster.outlook.most_f)).draws[self.quota]
        most = float(_whole(heaviest).sel(year=self.year).max())
        if not gap(self.run(("f", 0.0))) >= 0:
            self.notices.append(f'The option "{name}" cannot be reached, even with no catch.')
        elif not at(most) < 0:
            self.notices.append(f'The option "{name}" is passed with any catch that can be taken.')
        else:
            return self.quota, float(brentq(at, 0, most, xtol=1e-7 * most, rtol=1e-5))
        return None

    def _row(self, forecast: Forecast) -> dict[str, float]:
        estimates, year = self._estimates(forecast), self.year
        row = estimates.loc[year, list(_FISHING)].to_dict() | {"ssb": estimates.ssb[year + 1]}
        before = self.last | {"ssb": estimates.ssb[year]}
        changes = {f"{n}_change": row[n] / before[n] - 1 if before[n] else np.nan for n in row}
        events = _whole(forecast.events(self._limit)).mean("draw")
        return {
            **row,
            **{name: round(change, 9) + 0.0 for name, change in changes.items()},
            **estimates.loc[year].filter(["bycatch"]),
            "overfishing": float(events.overfishing.sel(year=year)),
            "overfished": float(events.overfished.sel(year=year + 1)),
            **{
                f"below_{name}": float((self._next_ssb(forecast) < ssb).mean())
                for name, ssb in self.stated_biomasses().items()
            },
            "shortfall": float(events.shortfall.sel(year=year)),
        }

    def finish(self, rows: Mapping[str, Fishing | None]) -> CatchOptions:
        forecasts = {name: self.run(fishing) for name, fishing in rows.items() if fishing}
        table = pd.DataFrame.from_dict({n: self._row(f) for n, f in forecasts.items()}, "index")
        usual, year = self.run(_STATUS_QUO), self.year
        if (short := usual.draws.shortfall.sel(year=slice(None, year - 1)) > 0).any():
            share = float(short.any("year").mean())
            self.notices.append(f"The intermediate catch cannot be taken in {share:.1%} of draws.")
        description = (
            f"Catch options for {year}, as {self.quota.replace('_', ' ')}. Spawning biomass (ssb), "
            f"and the probability of being overfished, are for {year + 1}. "
            f"{usual.description(self._limit)}"
        )
        forecaster = self._forecaster
        return CatchOptions(
            year,
            table.reindex(list(rows)).rename_axis("option").reset_index(),
            self._basis.reset_index(),
            forecasts,
            description,
            forecaster.seed,
            announce(forecaster.members, [*forecaster.notices(), *self.notices]),
        )


class _Once:
    """A rule as a key of the cache, which one with a table of buffers could not be."""

    def __init__(self, rule: Rule) -> None:
        if not callable(rule):
            raise InputError(f"rule: give a ControlRule or a function, not {rule!r:.40}.")
        self.rule = rule

    def __call__(self, situation: Any) -> Any:
        return self.rule(situation)


def _whole(results: Any) -> Any:
    return in_place(results.sel(fleet=TOTAL, drop=True) if _has_total(results) else results)


def _has_total(results: Any) -> bool:
    return "fleet" in results.dims and TOTAL in results.fleet


def _for_one_year(given: Any) -> Any:
    """One value stands for the first year alone."""
    if isinstance(given, Mapping):
        by_year = all(str(key).isdigit() for key in given)
        return given if by_year else {key: _for_one_year(own) for key, own in given.items()}
    return given if isinstance(given, list | tuple | np.ndarray) else [given]
