"""What moved the advice between last year's fit and this year's, one step at a time."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesmas.advice.forecasts import Forecaster
from bayesmas.advice.members import announce
from bayesmas.advice.orders import AT_POINT
from bayesmas.advice.projection import STATUS_QUO
from bayesmas.advice.results import results
from bayesmas.advice.risk import in_place
from bayesmas.case.case import Case
from bayesmas.case.checking.structure import TOTAL
from bayesmas.case.display import card
from bayesmas.case.rewriting import can_withhold, withhold
from bayesmas.case.spec import plain
from bayesmas.errors import FitWarning, InputError, suggest
from bayesmas.inference import fitting
from bayesmas.inference.fit import Fit
from bayesmas.options import chosen_seed
from bayesmas.timeline.past import peel

_OPTIMISERS = ("map", "mle", "marginal")
_DRAWS = 10
"""A step gives only its mode."""
_YEARLY = ("ssb", "recruitment", "mean_f")
_RANGES = ("years", "sum_to_zero", "average", "average_selectivity")
_UNIMPORTANT = ("tables", "name", "description", "notices")


@dataclass(frozen=True)
class Update:
    """`table` has a row for each step, and `fits` has its fit. `year` is that of the advice."""

    year: int
    table: pd.DataFrame
    fits: dict[str, Fit]
    description: str
    notices: tuple[str, ...] = ()

    def timeseries(self) -> pd.DataFrame:
        """The estimates of spawning biomass, recruitment and mean F at each step, by year."""
        steps = {name: _yearly(fit) for name, fit in self.fits.items()}
        return pd.concat(steps, names=["step"]).reset_index()

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.5g}".format)
        return f"{self.description}\n{table}"

    def _repr_html_(self) -> str:
        lines = [self.description, *(f"Warning: {notice}" for notice in self.notices)]
        return card("What moved the advice", lines, {"Steps": self.table})


def update_steps(
    last: Fit,
    new: Case | Fit,
    *,
    method: str | None = None,
    point: str | None = None,
    seed: int | None = None,
) -> Update:
    """Go from last year's fit to this year's case, or its fit, refitting after each change.

    The steps are the revised data of the old years, any change of settings, the new years with
    their catches, and then the new rows of each series in turn. Each starts from the one before,
    and uses `method`: by default that of `last`, or "map" if that was sampled.
    """
    if not isinstance(last, Fit) or not isinstance(new, Case | Fit):
        raise InputError("Give last year's fit, and then this year's case or fit.")
    case = new if isinstance(new, Case) else new.case
    if case.years[1] < last.case.years[1]:
        raise InputError(f"The new case ends in {case.years[1]}, before last year's fit does.")
    method = method or (last.method if last.method in _OPTIMISERS else "map")
    if method not in _OPTIMISERS:
        raise InputError(
            f'method: steps are not made by "{method}". {suggest(method, _OPTIMISERS)}'
        )
    steps = dict(_steps(last.case, case))
    if last.method != method:
        steps = {f"last year's case by {method}": last.case} | steps
    fits, seed, start = {"last year's fit": last}, chosen_seed(seed), last
    for name, own in steps.items():
        if isinstance(new, Fit) and own is case and new.method == method:
            fits[name] = start = new
            continue
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            fits[name] = start = fitting.fit(
                own, method=method, seed=seed, draws=_DRAWS, start=start, progress=False
            )
    if isinstance(new, Fit) and start is not new:
        fits["this year's fit"] = new
    return _compared(fits, point, _left_behind(last.case, case))


def _left_behind(old: Case, new: Case) -> list[str]:
    """A notice for each range of years that ended with the old case, and has not moved on."""
    last, before = old.years[1], dict(_ranges(_settings(old)))
    return [
        f"{path} still ends in {last}, as last year's case did. If it is to move with the case, "
        + ("give only its first year." if "deviations" in path else "change it.")
        for path, years in _ranges(_settings(new))
        if years[1] == last < new.years[1] and before.get(path) == years
    ]


def _ranges(data: Any, path: str = "") -> Iterator[tuple[str, list[int]]]:
    if isinstance(data, Mapping):
        for key, item in data.items():
            yield from _ranges(item, f"{path}.{key}" if path else key)
    elif path.endswith(_RANGES) and isinstance(data, list | tuple) and len(data) == 2:
        yield path, list(data)


def _settings(case: Case) -> dict[str, Any]:
    return {key: own for key, own in plain(case, defaults=True).items() if key not in _UNIMPORTANT}


def _same_data(one: Case, other: Case) -> bool:
    """Whether the tables have the same rows, in whatever order."""

    def rows(case: Case) -> dict[str, list[str]]:
        return {
            name: sorted(str(row.dropna().sort_index().to_dict()) for _, row in frame.iterrows())
            for name, frame in ((name, own.to_frame()) for name, own in case.tables.items())
        }

    return rows(one) == rows(other)


def _steps(old: Case, new: Case) -> Iterator[tuple[str, Case]]:
    """Each case on the way, with the name of what it adds. The last is `new` itself."""
    last, added = old.years[1], range(old.years[1] + 1, new.years[1] + 1)
    earlier, before = (peel(new, last), peel(old, last)) if added else (new, old)
    revised, changed = not _same_data(before, earlier), _settings(before) != _settings(earlier)
    if revised and changed:
        try:
            yield "revised data", Case(**plain(old) | {"tables": earlier.tables})
        except InputError:  # The old settings cannot read them, as when there is a new survey.
            yield "revised data and settings", earlier
        else:
            yield "changed settings", earlier
    elif revised or changed:
        yield "revised data" if revised else "changed settings", earlier
    if not added:
        return
    sources = new.outline.sources
    waiting = [s.name for s in sources if can_withhold(s) and (s.rows.year > last).any()]
    name = f"{added[0]} to {added[-1]}" if added[1:] else str(added[0])
    name += " with the catch" if _has_new_catch(new, last) else " without data"
    for series in [*waiting]:
        yield name, withhold(new, lambda s: (s.rows.year > last) & (s.name in waiting))
        name = f"new {series}"
        waiting.remove(series)
    yield name, new


def _has_new_catch(case: Case, last: int) -> bool:
    return any((source.rows.year > last).any() for source in case.outline.catches.values())


def _yearly(fit: Fit) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        found = results(fit, quantities=_YEARLY, draws=1 if "mode" in fit.tree else None)
    return in_place(found.estimate).sel(fleet=TOTAL, drop=True).to_dataframe()


def _compared(fits: dict[str, Fit], point: str | None, notices: list[str]) -> Update:
    """Every step is carried to the same year of advice, at recent F and without noise."""
    ends, rows = [fit.case.years[1] for fit in fits.values()], {}
    shared, year = ends[0], ends[-1] + 1
    for name, fit in fits.items():
        last, draws = fit.case.years[1], 1 if "mode" in fit.tree else None
        forecaster = Forecaster(fit, year - last, stochastic=False, point=point, draws=draws)
        rule = None if point else forecaster.case_plan().get("rule")
        judged = forecaster.projections[0].points.resolve(point)
        fishing = ("rule", rule) if rule else (AT_POINT, judged)
        plan = dict.fromkeys(range(last + 1, year), STATUS_QUO) | {year: fishing}
        forecast = forecaster.run({}, plan)
        ahead, then = in_place(forecast.estimate).sel(year=year), _yearly(fit).loc[shared]
        rows[name] = {
            f"ssb_{shared}": then.ssb,
            f"mean_f_{shared}": then.mean_f,
            f"ssb_{year}": float(ahead.ssb),
            f"relative_ssb_{year}": float(ahead.relative_ssb),
            f"mean_f_{year}": float(ahead.mean_f),
            "advice": float(ahead.dead_catch),
            "converged": fit.converged,
        }
        notices += [] if fit.converged else [f'The step "{name}" did not converge.']
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("step").reset_index()
    table.insert(table.columns.size - 1, "change", table.advice.pct_change())
    basis = "by the case's control rule" if rule else f"at {forecast.terms.f}"
    description = (
        f"The advice is the dead catch in {year} {basis}, after any years between at recent F, "
        "without noise. Each step adds to those above it, and change is from the step before."
    )
    return Update(year, table, fits, description, announce([], [*notices, *forecaster.notices()]))
