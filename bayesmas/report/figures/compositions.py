"""Compositions by age, length, sex or stock: their fit, and their residuals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmas.diagnostics import residuals as diagnostics
from bayesmas.errors import InputError, suggest
from bayesmas.inference.fit import Fit
from bayesmas.model.variables import row_labels
from bayesmas.report.figures.data import Compared, Names, against, selected, strata
from bayesmas.report.figures.sheet import BLUE, RED, YEAR, Sheet, name_ticks, reach
from bayesmas.report.figures.yearly import named, units_of

RESIDUALS = ("pearson", "one_step", "standardised")
MOST_SAMPLES = 60
SUMMED_APART = ("area", "part")
_APART = ("season", "area", "population", "sex", "part")
_BUBBLE = 22.0
"""The area, in square points, of a residual of one."""


def _bin_name(each: Compared, units: dict[str, str]) -> str:
    name = getattr(each.series, "BINS", "") or "class"
    return "Age (years)" if name == "age" else named(name, units)


def _ordered(bins: Any) -> Any:
    """The bins as numbers, or None if they are names. The sexes are not told apart."""
    numbers = pd.to_numeric([str(name).rpartition(" ")[2] for name in bins], errors="coerce")
    return None if np.isnan(numbers).any() else numbers


def _shares(counts: Any) -> Any:
    return counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-300)


def _by_bin(sheet: Sheet, title: str, each: Compared, rows: Any, name: str) -> None:
    axes, values = sheet.panel(title, name, "Proportion"), _ordered(each.bins)
    shares = [_shares(a[..., rows, :].sum(axis=-2)) for a in (each.observed, each.predicted)]
    if values is not None and (np.diff(values) > 0).all():
        against(axes, values, *shares)
    else:
        against(axes, range(len(each.bins)), *shares, joined=values is not None)
        name_ticks(axes.xaxis, each.bins, 4)


def compositions(fit: Fit, series: Names = None) -> Figure:
    """Each series summed over its samples, and its mean in each year, with 90% intervals.

    Where the classes have no order, the share of the first stands for the mean.
    """
    sheet, units = Sheet(columns=2, height=1.6), units_of(fit)
    for each in selected(fit, "compositions", series):
        name, values = _bin_name(each, units), _ordered(each.bins)
        mean = f"Share of {each.bins[0]}" if values is None else f"Mean {name[0].lower()}{name[1:]}"
        scores = np.arange(len(each.bins)) == 0 if values is None else values
        for title, own in strata(each.name, each.rows, SUMMED_APART).items():
            _by_bin(sheet, title, each, own, name)
            years = each.rows.year.iloc[own].to_numpy()
            member = np.equal.outer(distinct := np.unique(years), years).astype(float)
            means = (
                _shares(member @ a[..., own, :]) @ scores for a in (each.observed, each.predicted)
            )
            reach(axes := sheet.panel(title, YEAR, mean, zero=False), *fit.case.years)
            against(axes, distinct, *means)
    return sheet.figure()


def samples(fit: Fit, series: str, *, years: tuple[int, int] | None = None) -> Figure:
    """A panel for each sample of one composition, within [first, last] `years`."""
    (each,) = selected(fit, "compositions", series)
    rows = np.flatnonzero(each.rows.year.between(*years or fit.case.years))
    if not 0 < len(rows) <= MOST_SAMPLES:
        raise InputError(f"years: {len(rows)} samples lie within. Choose 1 to {MOST_SAMPLES}.")
    sheet, titles = Sheet(columns=4, height=1.1), row_labels(each.rows)
    for row in rows:
        _by_bin(sheet, titles[row], each, [row], _bin_name(each, units_of(fit)))
    return sheet.figure()


def bubbles(
    fit: Fit,
    series: Names = None,
    *,
    kind: str = "pearson",
    residuals: pd.DataFrame | None = None,
) -> Figure:
    """The residuals of compositions, by area of bubble. Give `residuals` if you have them."""
    if kind not in RESIDUALS:
        raise InputError(f'kind: "{kind}" is not known. {suggest(kind, RESIDUALS)}')
    shown, sheet = selected(fit, "compositions", series), Sheet(columns=2, height=2.3)
    table = diagnostics.residuals(fit) if residuals is None else residuals
    for each in shown:
        cells = table[table.series == each.name]
        places = {name: position for position, name in enumerate(each.bins)}
        for title, own in strata(each.name, cells, _APART).items():
            rows = cells.iloc[own]
            in_time = not rows.duplicated(["year", "bin"]).any()
            along = YEAR if in_time else "Sample, in the order of the table"
            axes = sheet.panel(title, along, _bin_name(each, units_of(fit)), zero=False)
            x = rows.year.to_numpy() if in_time else 1 + pd.factorize(rows.row)[0]
            reach(axes, *fit.case.years if in_time else ())
            _bubbles(axes, x, rows.bin.map(places).to_numpy(), rows[kind].to_numpy())
            name_ticks(axes.yaxis, each.bins)
            axes.set_ylim(-0.8, len(each.bins) - 0.2)
    return sheet.figure(f"{name}____" for each in shown for name in each.bins)


def _bubbles(axes: Axes, x: Any, y: Any, residuals: Any) -> None:
    for sign, face, edge, words in ((1, BLUE, BLUE, "more"), (-1, "none", RED, "fewer")):
        own = sign * residuals > 0
        marks: Any = {"facecolors": face, "edgecolors": edge, "alpha": 0.7}
        sizes = _BUBBLE * np.minimum(abs(residuals[own]), 25)
        axes.scatter(x[own], y[own], sizes, linewidths=0.7, rasterized=own.sum() > 1500, **marks)
        axes.scatter([], [], 2 * _BUBBLE, label=f"{2 * sign:+d}: {words} than expected", **marks)
