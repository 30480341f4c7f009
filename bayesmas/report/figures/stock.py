"""The standard four panels of an assessment, fishing by fleet, and numbers at age."""

import warnings
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmas.advice.defaults import DEFAULT_LIMIT
from bayesmas.advice.draws import Draws
from bayesmas.advice.results import at_age, results
from bayesmas.advice.status import Trajectory
from bayesmas.case.checking.structure import TOTAL
from bayesmas.case.display import number
from bayesmas.errors import FitWarning, InputError
from bayesmas.report.figures.levels import at_the_point, limit_as_share
from bayesmas.report.figures.sheet import (
    BLUE,
    COLOURS,
    INK,
    RED,
    YEAR,
    Sheet,
    band,
    bars,
    literal,
    style,
)
from bayesmas.report.figures.yearly import (
    Units,
    at_point,
    cases_of,
    chosen,
    columns,
    few_draws,
    named,
    parts,
    units_of,
    yearly,
)

WHOLE = {"population": TOTAL, "area": TOTAL}
_MOST_AGES = 12
_FEW_DRAWS = 50
"""Enough for a median that is drawn without an interval."""


def overview(fit: Any, *, status: Trajectory | None = None, limit: float = DEFAULT_LIMIT) -> Figure:
    """Catch, recruitment, mean F and spawning biomass of a fit or an ensemble, with 90% intervals.

    With what `status` returns, lines mark its reference point, and the case's limit or `limit`.
    """
    fished = all(case.fleets for case in cases_of(fit))
    sheet, units = Sheet(columns=2, height=1.8), units_of(fit)
    for quantity in ("catch", "recruitment", "mean_f", "ssb") if fished else ("recruitment", "ssb"):
        axes = sheet.panel("", YEAR, named(quantity, units))
        years, middle, lower, upper = columns(chosen(yearly(fit, quantity), **WHOLE))
        if quantity in ("catch", "recruitment"):
            bars(axes, years, 0, middle, color=BLUE, alpha=0.6)
            axes.vlines(years, lower, upper, color=INK, linewidth=min(0.6, 25 / len(years)))
            axes.plot(years, middle, linestyle="")  # The axis is scaled by its lines.
        else:
            band(axes, years, middle, lower, upper)
        if status is not None and quantity in ("mean_f", "ssb"):
            level = float(chosen(at_the_point(status, quantity), **WHOLE))
            dashes = "--" if quantity == "ssb" else "-."
            _level(axes, level, at_point(quantity, status.point), INK, dashes)
            if quantity == "ssb":
                share = float(chosen(limit_as_share(status, limit), **WHOLE))
                _level(axes, share * level, "Limit", RED, ":")
    return sheet.figure()


def _level(axes: Axes, level: float, name: str, colour: str, dashes: str) -> None:
    if np.isfinite(level):
        axes.axhline(level, color=colour, linestyle=dashes, linewidth=1.1, label=literal(name))


def fleets(fit: Any, *, units: Units = None) -> Figure:
    """The catch and the F of each fleet, of a fit, an ensemble or what `results` returns."""
    found = fit
    if not isinstance(fit, Draws):
        found = results(fit, quantities=["catch", "f"], draws=few_draws(fit, _FEW_DRAWS))
    if "fleet" not in found.draws.dims:
        raise InputError("This fit has no fleets.")
    sheet, units = Sheet(columns=2, height=2.4), units_of(fit, units)
    estimate = chosen(Draws(found.draws[["catch", "f"]], found.mode).estimate, **WHOLE)
    catch, rates = (sheet.panel("", YEAR, named(quantity, units)) for quantity in ("catch", "f"))
    years, below = estimate.year.to_numpy(), np.zeros(estimate.sizes["year"])
    for position, name in enumerate(estimate.fleet.to_numpy()[:-1]):
        own, line = estimate.sel(fleet=name), style(position, name)
        paler = 0.85 * 0.5 ** (position // len(COLOURS))
        bars(catch, years, below, below + own.catch.to_numpy(), color=line["color"], alpha=paler)
        rates.plot(years, own.f, linewidth=1.4, **line)
        below = below + own.catch.to_numpy()
    return sheet.figure()


def f_at_age(fit: Any) -> Figure:
    """The F of the whole stock at each age, of a fit or an ensemble, with sexes together."""
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # The fit has given them.
        found = at_age(fit, ["f"], draws=few_draws(fit, _FEW_DRAWS))
    totals = {name: TOTAL for name in ("fleet", "sex") if name in found.draws.dims}
    f = chosen(found.estimate.f, **WHOLE | totals).transpose("age", "year")
    sheet, ages = Sheet(columns=1, height=2.2), f.age.to_numpy()
    axes = sheet.panel("", YEAR, "F at age (per year)")
    # Ages are spaced by their logs, as the young differ most.
    shown = np.unique(np.geomspace(1, len(ages), _MOST_AGES).round().astype(int) - 1)
    shown = shown if len(ages) > _MOST_AGES else np.arange(len(ages))
    for i, shade in zip(shown, np.linspace(0.9, 0, len(shown)), strict=True):
        axes.plot(f.year, f[i], color=colormaps["viridis"](shade), lw=1.3, label=f"Age {ages[i]}")
    return sheet.figure()


def numbers_at_age(fit: Any, *, units: Units = None) -> Figure:
    """Numbers at the start of each year, as the area of a bubble, and their mean age.

    `fit` may also be what `results(fit, by_age=True)` returns. Each population has a panel.
    """
    found = fit
    if not isinstance(fit, Draws):
        found = results(fit, by_age=True, quantities=["numbers"], draws=few_draws(fit, _FEW_DRAWS))
    if "age" not in found.draws.numbers.dims:
        raise InputError("These results are not by age. Ask for them with by_age=True.")
    populations = parts(Draws(found.draws[["numbers"]], found.mode).estimate.numbers, "population")
    several, unit = len(populations) > 1, units_of(fit, units)["recruitment"]
    sheet = Sheet(columns=2 if several else 1, height=1.9 if several else 3.0)
    for name, own in populations.items():
        numbers, years, ages = own.transpose("year", "age").to_numpy(), own.year, own.age.to_numpy()
        title = f"The largest bubble is {number(numbers.max())} {unit}"
        title = f"{name}. {title}" if several else title
        axes = sheet.panel(title, YEAR, "Age (years)", zero=False)
        width, height = (280, 135) if several else (640, 215)
        largest = (1.6 * min(width / len(years), max(height / len(ages), 6))) ** 2
        x, y = np.meshgrid(years, ages, indexing="ij")
        marks: Any = {"color": BLUE, "alpha": 0.55, "linewidths": 0, "rasterized": x.size > 600}
        axes.scatter(x, y, largest * numbers / numbers.max(), **marks)
        axes.plot(years, numbers @ ages / numbers.sum(axis=1), color=RED, label="Mean age")
    return sheet.figure()
