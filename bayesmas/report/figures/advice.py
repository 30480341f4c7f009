"""Stock status, yield, forecasts and risk."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmas.advice import reference
from bayesmas.advice.defaults import DEFAULT_LIMIT
from bayesmas.advice.draws import Draws
from bayesmas.advice.forecasts import Forecast
from bayesmas.advice.status import Trajectory, status
from bayesmas.case.checking.structure import TOTAL
from bayesmas.errors import InputError, suggest
from bayesmas.report.figures.levels import at_the_point, limit_as_share
from bayesmas.report.figures.sheet import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    YEAR,
    Sheet,
    band,
    interval,
    literal,
    remark,
    style,
)
from bayesmas.report.figures.yearly import (
    Quantities,
    Units,
    at_point,
    chosen,
    columns,
    few_draws,
    limits,
    listed,
    named,
    parts,
    relative,
    units_of,
    yearly,
)

_RISKS = {"overfishing": "Overfishing in {}", "overfished": "Overfished after {}"}


def kobe(fit: Any, *, by: str | None = None, limit: float = DEFAULT_LIMIT) -> Figure:
    """F against spawning biomass, as multiples of a reference point, with the last year's draws.

    `fit` may also be an ensemble, or what `status` or `forecast` return. The dashed line is the
    `limit`, below which a stock is overfished.
    """
    judged = fit if isinstance(fit, Trajectory) else status(fit, draws=few_draws(fit))
    names, point = ["relative_ssb", "relative_f"], judged.point
    estimate, last = Draws(judged.draws[names], judged.mode).estimate, judged.draws.isel(year=-1)
    tracks, clouds, lowest = (
        parts(each, None) | parts(each, by)
        for each in (estimate, last, limit_as_share(judged, limit))
    )
    sheet = Sheet(height=3.4 if len(tracks) < 3 else 2.3)
    for name, draws in clouds.items():
        title = name or ("Whole stock" if by else "")
        axes = sheet.panel(title, relative("ssb", point), relative("f", point))
        (x, y), years = (tracks[name][n].to_numpy() for n in names), tracks[name].year.to_numpy()
        cloud = [draws[n].to_numpy()[:: 1 + draws.sizes["draw"] // 1001] for n in names]
        right, top = (_reach(*pair) for pair in zip((x, y), cloud, strict=True))
        _quadrants(axes, right, top, float(lowest[name]))
        axes.plot(*cloud, ".", color=GREY, markersize=3, alpha=0.6, label=f"Draws for {years[-1]}")
        axes.plot(x, y, ".-", color=INK, linewidth=0.9, markersize=4)
        for end, marker, face in ((0, "s", "white"), (-1, "o", ORANGE)):
            axes.plot(x[end], y[end], marker, mec=INK, mfc=face, ms=8, label=str(years[end]))
        if not np.isfinite(x + y).any():
            remark(axes, "The point does not exist here")
    return sheet.figure()


def _reach(track: Any, cloud: Any) -> float:
    """The whole track, and as much of the cloud as does not squeeze the track into a corner."""
    needed = float(np.max(track[np.isfinite(track)], initial=1.8))
    return 1.1 * float(np.clip(np.nan_to_num(1.2 * interval(cloud)[2]), needed, 2 * needed))


def _quadrants(axes: Axes, right: float, top: float, limit: float) -> None:
    for x, y, colour, strength in (
        ((0, 1), (1, top), RED, 0.3),
        ((0, 1), (0, 1), ORANGE, 0.12),
        ((1, right), (1, top), ORANGE, 0.12),
        ((1, right), (0, 1), BLUE, 0.15),
    ):
        axes.fill_between(x, *y, color=colour, alpha=strength, linewidth=0)
    axes.axhline(1, color=GREY, linewidth=0.7)
    axes.axvline(1, color=GREY, linewidth=0.7)
    axes.axvline(limit, color=INK, linewidth=0.8, linestyle="--", label="Limit")
    axes.set(xlim=(0, right), ylim=(0, top))


def yield_curves(
    fit: Any,
    quantities: Quantities = ("yield", "depletion", "spr"),
    *,
    by: str | None = None,
    units: Units = None,
    marks: Mapping[str, float] | None = None,
) -> Figure:
    """Equilibria against the overall F, of a fit, an ensemble or what `yield_curves` returns.

    `marks` are values of F to draw as vertical lines, by name.
    """
    curves = fit if isinstance(fit, Draws) else reference.yield_curves(fit, draws=few_draws(fit))
    sheet, units = Sheet(height=2.2), units_of(fit, units)
    for quantity in listed(quantities):
        axes = sheet.panel("", named("f", units), named(quantity, units))
        results = limits(curves, quantity)
        if by:
            band(axes, *columns(parts(results, None)[""], "overall_f"), color=INK, label="All")
        for position, (name, own) in enumerate(parts(results, by).items()):
            band(axes, *columns(own, "overall_f"), **style(position, name))
        for (name, f), dashes in zip((marks or {}).items(), cycle(("-.", ":")), strict=False):
            axes.axvline(f, color=GREY, linestyle=dashes, linewidth=1.1, label=literal(name))
    return sheet.figure()


def forecast(
    result: Forecast,
    fit: Any = None,
    quantities: Quantities = ("ssb", "catch", "f", "recruitment"),
    *,
    population: str = TOTAL,
    area: str = TOTAL,
    units: Units = None,
) -> Figure:
    """Fans that hold 50% and 90% of the draws, after the past of `fit` if it is given."""
    sheet, units, place = Sheet(), units_of(fit, units), {"population": population, "area": area}
    for quantity in listed(quantities):
        axes = sheet.panel("", YEAR, named(quantity, units))
        if fit is not None:
            band(axes, *columns(chosen(yearly(fit, quantity), **place)), color=INK, label="Fitted")
        years, *outer = columns(chosen(limits(result, quantity), **place))
        inner = interval(chosen(result.draws[quantity], **place).transpose("draw", ...), 0.5)[1:]
        if len(years) == 1:  # A fan needs some width.
            years, outer, inner = years + np.array([-0.3, 0.3]), *map(_twice, (outer, inner))
        band(axes, years, *outer, label="Forecast")
        axes.fill_between(years, *inner, color=BLUE, alpha=0.25, linewidth=0)
        if quantity in ("ssb", "f", "mean_f"):
            if quantity == "mean_f":
                level = float(chosen(at_the_point(result, quantity), **place))
            else:
                level = interval(chosen(result.reference[quantity], **place))[0]
            name, dashes = at_point(quantity, result.point), "--" if quantity == "ssb" else "-."
            axes.axhline(level, c=RED, ls=dashes, lw=1, label=name)
    return sheet.figure()


def _twice(values: Any) -> Any:
    return np.repeat(values, 2, axis=1)


def catch_risk(table: pd.DataFrame, *, year: int | None = None, units: Units = None) -> Figure:
    """The chances from `catch_risk`, by population and in all. By default, in its last year."""
    year = table.year.max() if year is None else year
    rows, sheet = table[(table.year == year) & (table.area == TOTAL)], Sheet(height=2.4)
    if rows.empty:
        raise InputError(f"year: there is no {year}. {suggest(year, table.year.unique())}")
    for risk, title in _RISKS.items():
        axes = sheet.panel(title.format(year), named("catch", units_of(None, units)), "Probability")
        groups = rows.sort_values("catch", kind="stable").groupby("population", sort=False)
        for position, (name, own) in enumerate(groups):
            line = style(position, name) if name != TOTAL else {"color": INK, "label": "All"}
            axes.plot(own.catch, own[risk], marker=".", **line)
        axes.set_ylim(-0.02, 1.02)
    return sheet.figure()
