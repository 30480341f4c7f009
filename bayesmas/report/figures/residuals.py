"""Residuals: through time, against a normal distribution, and as bubbles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from bayesmas.diagnostics import residuals as diagnostics
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.inference.fit import Fit
from bayesmas.model.variables import safe
from bayesmas.report.figures.compared import Compared, Names, compared, selected, title_of
from bayesmas.report.figures.compositions import bin_name, groups_of
from bayesmas.report.figures.sheet import BLUE, GREY, INK, RED, YEAR, Sheet, name_ticks, reach
from bayesmas.report.figures.yearly import listed, units_of

RESIDUALS = ("pearson", "one_step", "standardised")
_BUBBLE = 22.0
"""The area, in square points, of a residual of one, where there is room for it."""
_MOST_POINTS = 300

_LARGEST_BUBBLE = 8
"""A bin that is predicted to be empty can have any residual, and would hide its neighbours."""


def _by_series(fit: Fit, series: Names, table: pd.DataFrame | None) -> dict[str, pd.DataFrame]:
    table = diagnostics.residuals(fit) if table is None else table
    found = dict(list(table.dropna(subset="one_step").groupby("series", sort=False)))
    names = list(found) if series is None else [safe(name) for name in listed(series)]
    refuse(f'series: there is no "{n}" here. {suggest(n, found)}' for n in names if n not in found)
    return {name: found[name] for name in names}


def residuals(fit: Fit, series: Names = None, *, residuals: pd.DataFrame | None = None) -> Figure:
    """One-step-ahead residuals by year. Give `residuals` if you have them.

    Where a year has several, the mark is their sum over the square root of their number.
    """
    sheet = Sheet(height=1.2)
    for name, rows in _by_series(fit, series, residuals).items():
        dated = rows.year.notna().all()
        groups = rows.one_step.groupby(rows.year if dated else 1 + pd.factorize(rows.row)[0])
        z = groups.sum() / np.sqrt(groups.size())
        axes = sheet.panel(title_of(name), YEAR if dated else "Row", "Residual", zero=False)
        axes.axhspan(
            -1.96,
            1.96,
            color=GREY,
            alpha=0.15,
            linewidth=0,
            label="95% range, if the model is right",
        )
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.vlines(z.index, 0, z, color=BLUE, linewidth=0.8)
        axes.plot(z.index, z, "o", color=BLUE, markersize=2.5)
    return sheet.figure()


def qq(fit: Fit, series: Names = None, *, residuals: pd.DataFrame | None = None) -> Figure:
    """The quantiles of each series' one-step-ahead residuals against those of a standard normal."""
    sheet = Sheet(columns=4, height=1.4)
    for name, rows in _by_series(fit, series, residuals).items():
        z, count = np.sort(rows.one_step), len(rows)
        normal = special.ndtri((np.arange(count) + 0.5) / count)
        # Of many, keep points that are evenly spaced along the axis, and so all of the tails.
        spaced = np.searchsorted(normal, np.linspace(normal[0], normal[-1], _MOST_POINTS))
        kept = (
            np.unique(np.minimum(spaced, count - 1)) if count > _MOST_POINTS else np.arange(count)
        )
        # The k-th smallest of n uniform numbers has a beta distribution.
        lower, upper = special.ndtri(special.betaincinv(kept + 1, count - kept, [[0.025], [0.975]]))
        axes = sheet.panel(title_of(name), "Normal quantile", "Residual", zero=False)
        band: Any = {"color": GREY, "alpha": 0.25, "linewidth": 0, "label": "95% range, if normal"}
        axes.fill_between(normal[kept], lower, upper, **band)
        axes.plot(normal[[0, -1]], normal[[0, -1]], color=INK, linewidth=0.7)
        axes.plot(normal[kept], z[kept], "o", color=BLUE, markersize=2, label="Residuals")
    return sheet.figure()


def bubbles(
    fit: Fit,
    series: Names = None,
    *,
    kind: str = "pearson",
    residuals: pd.DataFrame | None = None,
) -> Figure:
    """The residuals of compositions and of numbers at age, by the area of each bubble.

    Several samples in a year are summed, over the square root of their number. Give `residuals`
    if you have them.
    """
    if kind not in RESIDUALS:
        raise InputError(f'kind: "{kind}" is not known. {suggest(kind, RESIDUALS)}')
    at_age = {each.name: each for each in compared(fit) if is_at_age(each)}
    if series is None:
        series = [e.name for e in compared(fit) if e.form == "compositions" or e.name in at_age]
    names = [safe(name) for name in listed(series)] if len(series) else [None]
    shown = [at_age.get(name or "") or selected(fit, "compositions", name)[0] for name in names]
    table = diagnostics.residuals(fit) if residuals is None else residuals
    sheet, labels = Sheet(columns=2, height=2.1), []
    for each in shown:
        name = "Age (years)" if each.name in at_age else bin_name(each, units_of(fit))
        for title, bins, cells in _panels(each, table[table.series == each.name]):
            groups = cells.dropna(subset=kind).groupby(["year", "place"])[kind]
            z = (groups.sum() / np.sqrt(groups.size())).reset_index(name="z")
            axes = sheet.panel(title, YEAR, name, zero=False)
            reach(axes, z.year.min() - 1, z.year.max() + 1)
            _bubbles(axes, z.year.to_numpy(), z.place.to_numpy(), z.z.to_numpy(), len(bins))
            name_ticks(axes.yaxis, bins)
            axes.set_ylim(-0.8, len(bins) - 0.2)
            labels += [f"{label}____" for label in bins]
    return sheet.figure(labels)


def is_at_age(each: Compared) -> bool:
    return getattr(each.series, "kind", "") == "numbers_at_age"


def _panels(each: Compared, cells: pd.DataFrame) -> Iterator[tuple[str, list[str], pd.DataFrame]]:
    """A title, the names of the bins, and the residuals with their `place` among those."""
    if is_at_age(each):
        ages = np.arange(cells.age.min(), cells.age.max() + 1)
        yield title_of(each.name), [f"{a:g}" for a in ages], cells.assign(place=cells.age - ages[0])
        return
    row_of = {label: position for position, label in enumerate(cells.row.unique())}
    for group in groups_of(each):
        own = cells[cells.row.map(row_of).isin(group.rows)]
        for sex, positions in group.cells.items():
            place = own.bin.map({each.bins[cell]: i for i, cell in enumerate(positions)})
            yield group.title_for(sex), group.bins, own.assign(place=place).dropna(subset="place")


def _bubbles(axes: Axes, x: Any, y: Any, residuals: Any, bins: int) -> None:
    """Each panel has its own key, as a crowded panel has smaller bubbles."""
    spacing = min(290 / (np.ptp(x) + 3), 150 / bins)
    unit = min(_BUBBLE, 0.6 * spacing**2)
    keys = []
    for sign, face, edge in ((1, BLUE, BLUE), (-1, "none", RED)):
        own = sign * residuals > 0
        marks: Any = {"facecolors": face, "edgecolors": edge, "alpha": 0.7, "linewidths": 0.6}
        sizes = unit * np.minimum(abs(residuals[own]), _LARGEST_BUBBLE)
        axes.scatter(x[own], y[own], sizes, rasterized=len(x) > 300, **marks)
        keys.append(axes.scatter([], [], 2 * unit, **marks))
    options: Any = {"frameon": False, "fontsize": 8, "handletextpad": 0, "columnspacing": 0.3}
    axes.legend(keys, ["+2", "−2"], loc=(0.74, -0.27), ncols=2, **options)
