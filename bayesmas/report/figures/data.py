"""The data, and how they compare with what the fit predicts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmas.case.case import Case
from bayesmas.case.data.table import label
from bayesmas.case.rewriting import as_written
from bayesmas.diagnostics.residuals import STRATA
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.inference.fit import Fit
from bayesmas.model.variables import safe
from bayesmas.report.figures.sheet import BLUE, INK, YEAR, Sheet, band, interval, name_ticks, reach
from bayesmas.report.figures.yearly import listed, named, units_of

MOST_PANELS = 15
"""A series with more strata than this goes in one panel."""
_MOST_DRAWS = 1000
_PREDICTED = "Predicted, with 90% interval"

type Names = str | Sequence[str] | None


@dataclass(frozen=True)
class Compared:
    """A series, and draws [draw, row, (bin)] of what the fit predicts for it."""

    name: str
    rows: pd.DataFrame
    observed: Any
    predicted: Any
    bins: tuple[Any, ...]
    series: Any
    """Its options. A covariate, or a series that a user added to the model, has none."""

    @property
    def form(self) -> str:
        """The figure that shows it."""
        return "tags" if "cohort" in self.rows else "compositions" if self.bins else "fits"


def compared(fit: Fit, names: Any = None) -> list[Compared]:
    """Every series that has predictions, or those of them that are named."""
    if "posterior_predictive" not in fit.tree:
        return []
    found, own = [], fit.model.assessment.observations
    options = {safe(source.name): source.series for source in fit.case.outline.sources}
    for name, values in fit.tree["posterior_predictive"].data_vars.items():
        if names is not None and name not in names:
            continue
        draws = values.to_numpy().reshape(values.shape[0] * values.shape[1], -1)
        draws, observed = draws[:: 1 + len(draws) // (_MOST_DRAWS + 1)], fit.tree["observed_data"]
        if name in own:
            rows, bins = as_written(own[name].rows.reset_index(drop=True)), own[name].bins
        else:
            rows, bins = pd.DataFrame(index=range(draws.shape[1])), ()
        shape = (len(rows), len(bins)) if bins else (len(rows),)
        seen, draws = observed[name].to_numpy().reshape(shape), draws.reshape(-1, *shape)
        found.append(Compared(name, rows, seen, draws, bins, options.get(name)))
    return found


def selected(fit: Fit, form: str, series: Names) -> list[Compared]:
    """The series that one figure shows, or those of them that are named."""
    names = None if series is None else [safe(name) for name in listed(series)]
    found = {each.name: each for each in compared(fit, names) if each.form == form}
    if unknown := [name for name in names or () if name not in found]:
        known = [each.name for each in compared(fit) if each.form == form]
        refuse(f'series: there is no "{name}" here. {suggest(name, known)}' for name in unknown)
    if not found:
        raise InputError(f"This fit has no data that the figure of {form} shows.")
    return list(found.values())


def strata(name: str, rows: pd.DataFrame, keys: Any = STRATA) -> dict[str, Any]:
    """By title, the positions of the rows that are alike in those keys."""
    keys = [key for key in keys if key in rows and rows[key].nunique(dropna=False) > 1]
    found: dict[str, list[int]] = {}
    for position, cells in enumerate(rows[keys].to_numpy(dtype=object)):
        words = [
            cell if isinstance(cell, str) else f"{key} {label(cell)}"
            for key, cell in zip(keys, cells, strict=True)
            if pd.notna(cell)
        ]
        found.setdefault(", ".join([name, *words]), []).append(position)
    return found


def against(axes: Axes, x: Any, observed: Any, draws: Any, *, joined: bool = True) -> None:
    """Observations, over the median and 90% interval of their predictions."""
    order = np.argsort(x := np.asarray(x, dtype=float), kind="stable")
    x, (middle, lower, upper) = x[order], interval(draws)[:, order]
    if joined and len(x) > 2:
        band(axes, x, middle, lower, upper, label=_PREDICTED)
    else:
        axes.vlines(x, lower, upper, color=BLUE, alpha=0.3, linewidth=4 if len(x) < 40 else 1)
        axes.plot(x, middle, "_", color=BLUE, label=_PREDICTED)
    axes.plot(x, observed[order], "o", color=INK, markersize=3, label="Observed")


def totals(keys: Any, *arrays: Any) -> list[Any]:
    """The distinct keys, and the sum of each array's last axis for each of them."""
    codes, distinct = pd.factorize(np.asarray(keys))
    member = np.equal.outer(codes, np.arange(len(distinct))).astype(float)
    return [distinct, *(array @ member for array in arrays)]


def coverage(case: Case | Fit) -> Figure:
    """The years that each series covers in each area. Open marks are not fitted."""
    case = case.case if isinstance(case, Fit) else case
    lines = dict(_covered(case))
    if not lines:
        raise InputError("This case has no data to show.")
    sheet = Sheet(columns=1, height=0.3 + 0.22 * len(lines))
    axes = sheet.panel("", YEAR, zero=False)
    for position, (years, fitted) in enumerate(lines.values()):
        marks: Any = {"mfc": BLUE} if fitted else {"mfc": "white", "label": "Not fitted"}
        axes.plot(years, [position] * len(years), "o", color=BLUE, markersize=5, **marks)
    name_ticks(axes.yaxis, lines, len(lines))
    reach(axes, *case.years)
    axes.set_ylim(len(lines) - 0.4, -0.6)
    axes.grid(axis="y", color="#eeeeee")
    return sheet.figure(lines)


def _covered(case: Case) -> Iterator[tuple[str, tuple[Any, bool]]]:
    for source in case.outline.sources:
        rows = as_written(
            source.rows[source.rows.columns.intersection(["area", "year", "birth_year"])]
        )
        years = rows.get("year", rows.get("birth_year"))
        if years is None:
            yield f"{source.name} (undated)", ([], source.fitted)
            continue
        for title, own in strata(source.name, rows, ["area"]).items():
            yield title, (years.iloc[own].dropna().unique(), source.fitted)


def fits(fit: Fit, series: Names = None) -> Figure:
    """Indices, catches and all other single numbers, with 90% predictive intervals."""
    sheet, units = Sheet(), units_of(fit)
    for each in selected(fit, "fits", series):
        rows, value = each.rows, _value(each, units)
        groups, years = strata(each.name, rows), rows.get("year", pd.Series(np.nan, rows.index))
        in_time = years.notna().all() and all(years.iloc[g].is_unique for g in groups.values())
        if "birth_year" in rows:
            axes = sheet.panel(each.name, "Birth year", value)
            against(axes, *totals(rows.birth_year, each.observed, each.predicted))
        elif in_time and len(groups) <= MOST_PANELS:
            for title, own in groups.items():
                axes = sheet.panel(title, YEAR, value)
                reach(axes, *fit.case.years)
                against(axes, years.iloc[own], each.observed[own], each.predicted[:, own])
        else:
            name, x = _predictor(each, units)
            axes = sheet.panel(each.name, name, value)
            against(axes, x, each.observed, each.predicted, joined=False)
    return sheet.figure()


def _value(each: Compared, units: dict[str, str]) -> str:
    if each.series is None:
        return "Value (as in the data)"
    column, unit = each.series.LAYOUT.value, getattr(each.series, "units", "as in the data")
    if column in ("catch", "discards") and not getattr(each.series, "fraction", False):
        unit = {"weight": units["biomass"], "numbers": units["recruitment"]}.get(unit, unit)
    unit = {"index": "relative", "pairs": "number", "mature": "number"}.get(column, unit)
    return f"{column.capitalize()} ({units.get(column, unit)})"


def _predictor(each: Compared, units: dict[str, str]) -> tuple[str, Any]:
    """What to plot against, where the rows are not a series in time."""
    for column, name in (("age", "Age (years)"), ("length", named("length", units))):
        known = column in each.rows and each.rows[column].notna().all()
        if known and column != getattr(getattr(each.series, "LAYOUT", None), "value", column):
            return name, each.rows[column]
    return "Predicted", interval(each.predicted)[0]


def tags(fit: Fit, series: Names = None) -> Figure:
    """Recoveries by year of release, by time at liberty, and by where they were made."""
    sheet, value = Sheet(columns=2, height=2.2), "Tags recovered (number)"
    for each in selected(fit, "tags", series):
        # A bin is "+2 place" after two seasons at liberty, or a place where rows have a liberty.
        rows, kept = each.rows, [i for i, name in enumerate(each.bins) if name != "never"]
        bins = [each.bins[i] for i in kept]
        by_row = [array[..., kept].sum(axis=-1) for array in (each.observed, each.predicted)]
        by_bin = [array[..., kept].sum(axis=-2) for array in (each.observed, each.predicted)]
        if "liberty" not in rows:
            spans, _, bins = map(list, zip(*(name.partition(" ") for name in bins), strict=True))
            against(sheet.panel(each.name, "Release year", value), *totals(rows.year, *by_row))
            unit = "years" if len(fit.case.seasons) == 1 else "seasons"
            axes = sheet.panel(each.name, f"Time at liberty ({unit})", value)
            against(axes, *totals([int(span) for span in spans], *by_bin))
        places, *counts = totals(bins, *by_bin)
        if len(places) > 1 or "liberty" in rows:
            axes = sheet.panel(each.name, "Recovered in", value)
            reach(axes, -0.4, len(places) - 0.6)
            against(axes, range(len(places)), *counts, joined=False)
            name_ticks(axes.xaxis, places, max(1, 48 // (1 + max(map(len, places)))))
    return sheet.figure()
