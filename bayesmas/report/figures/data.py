"""Which data there are, and the fit to series of single numbers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmas.case.case import Case
from bayesmas.case.rewriting import as_written
from bayesmas.errors import InputError
from bayesmas.inference.fit import Fit
from bayesmas.report.figures.compared import (
    Compared,
    Names,
    against,
    selected,
    strata,
    title_of,
    totals,
)
from bayesmas.report.figures.sheet import COLOURS, GREY, YEAR, Sheet, interval, name_ticks, reach
from bayesmas.report.figures.yearly import named, units_of, with_unit

MOST_PANELS = 15
"""A series with more strata than this goes in one panel."""
_LARGEST_DOT = 60.0


class _Line(NamedTuple):
    kind: str
    title: str
    amounts: pd.Series
    """By year, how much the series holds."""
    fitted: bool


def coverage(case: Case | Fit) -> Figure:
    """The years that each series covers in each area. Open marks are not fitted.

    Within a line, the area of a mark follows the catch, the sample size or the precision.
    """
    case = case.case if isinstance(case, Fit) else case
    lines = list(_covered(case))
    if not lines:
        raise InputError("This case has no data to show.")
    kinds = list(dict.fromkeys(line.kind for line in lines))
    lines.sort(key=lambda line: kinds.index(line.kind))
    sheet = Sheet(columns=1, height=0.3 + 0.19 * len(lines))
    axes = sheet.panel("", YEAR, zero=False)
    largest = _LARGEST_DOT * min(1.0, 70 / len(case.labels["year"]))
    for position, (kind, _, amounts, fitted) in enumerate(lines):
        colour = COLOURS[kinds.index(kind) % len(COLOURS)]
        marks: Any = {"facecolors": colour, "linewidths": 0}
        if not fitted:
            marks = {"facecolors": "white", "edgecolors": GREY, "label": "Not fitted"}
        sizes = 3 + largest * amounts / amounts.max()
        axes.scatter(amounts.index, np.full(len(amounts), position), sizes, zorder=2, **marks)
    titles = [line.title for line in lines]
    name_ticks(axes.yaxis, titles, len(titles))
    reach(axes, *case.years)
    axes.set_ylim(len(lines) - 0.4, -0.6)
    axes.grid(axis="y", color="#eeeeee")
    return sheet.figure(titles)


def _covered(case: Case) -> Iterator[_Line]:
    for source in case.outline.sources:
        kind, prepared = source.series.kind, getattr(source.prepared, "rows", source.prepared)
        rows = prepared if isinstance(prepared, pd.DataFrame) else source.rows
        years = rows.get("year", rows.get("birth_year"))
        if years is None:
            yield _Line(kind, f"{title_of(source.name)} (undated)", pd.Series(), source.fitted)
            continue
        amounts, areas = _amounts(rows), as_written(rows[rows.columns.intersection(["area"])])
        for title, own in strata(source.name, areas, ["area"]).items():
            yearly = amounts.iloc[own].groupby(years.iloc[own].to_numpy()).sum()
            yield _Line(kind, title, yearly[yearly > 0], source.fitted)


def _amounts(rows: pd.DataFrame) -> pd.Series:
    for column in ("catch", "sample_size", "recovered"):
        if column in rows and rows[column].notna().all():
            return rows[column]
    if "se" in rows and (rows.se > 0).all():
        return 1 / rows.se
    return pd.Series(1.0, rows.index)


def fits(fit: Fit, series: Names = None) -> Figure:
    """Indices, catches and all other single numbers, with 90% predictive intervals."""
    sheet, units = Sheet(), units_of(fit)
    for each in selected(fit, "fits", series):
        rows, value, stacked = each.rows, _value(each, units), each.stacked
        if "birth_year" in rows:
            axes = sheet.panel(title_of(each.name), "Birth year", value)
            against(axes, *totals(rows.birth_year, stacked))
        elif groups := in_time(each):
            if logged := getattr(each.series, "kind", "") == "numbers_at_age":
                value, stacked = "Log of numbers", np.log(stacked)
            for title, own in groups.items():
                axes = sheet.panel(title, YEAR, value, zero=not logged)
                against(axes, rows.year.iloc[own], stacked[:, own])
        else:
            name, x = _predictor(each, units)
            against(sheet.panel(title_of(each.name), name, value), x, stacked, joined=False)
    return sheet.figure()


def in_time(each: Compared) -> dict[str, list[int]]:
    """The strata of a series, if they are few and each has one row a year."""
    groups, years = strata(each.name, each.rows), each.rows.get("year")
    if years is None or years.isna().any() or len(groups) > MOST_PANELS:
        return {}
    return groups if all(years.iloc[own].is_unique for own in groups.values()) else {}


def _value(each: Compared, units: dict[str, str]) -> str:
    """The label of the vertical axis."""
    if each.series is None:
        return "Value"
    column, unit = each.series.LAYOUT.value, getattr(each.series, "units", "")
    if getattr(each.series, "fraction", False):
        return "Share discarded"
    if column == "index":
        return with_unit("Index", units.get("index") or f"of {unit}".replace("ssb", "spawners"))
    if column == "mean":
        return with_unit(f"Mean {each.series.of}", units[each.series.of])
    if column in ("catch", "discards"):
        unit = units["recruitment"] or "numbers" if unit == "numbers" else units["biomass"]
    return with_unit(column.capitalize(), units.get(column, unit))


def _predictor(each: Compared, units: dict[str, str]) -> tuple[str, Any]:
    """What to plot against, where the rows are not a series in time."""
    for column, name in (("age", "Age (years)"), ("length", named("length", units))):
        known = column in each.rows and each.rows[column].notna().all()
        if known and column != getattr(getattr(each.series, "LAYOUT", None), "value", column):
            return name, each.rows[column]
    return "Predicted", interval(each.draw())[0] if each.expected is None else each.expected
