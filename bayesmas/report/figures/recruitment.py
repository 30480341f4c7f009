"""Recruitment: its deviations, and its relation to spawners."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmas.case import arrays
from bayesmas.case.case import Case
from bayesmas.dynamics.curve import plain_recruits
from bayesmas.errors import InputError
from bayesmas.inference.fit import Fit
from bayesmas.report.figures.biology import limits_of, thinned
from bayesmas.report.figures.sheet import BLUE, GREY, INK, ORANGE, Sheet, band, interval
from bayesmas.report.figures.yearly import named, units_of

_DEVIATIONS = re.compile(r"(?:populations\.(.*)\.recruitment\.|recruitment_)deviations")
_NAMED_COHORTS = 3


def deviation_names(fit: Fit) -> dict[str, str]:
    """The variables that hold recruitment deviations, each with its population if it has one."""
    found = (_DEVIATIONS.fullmatch(str(name)) for name in fit.posterior.data_vars)
    return {match[0]: match[1] or "" for match in found if match}


def is_random_walk(case: Case, population: str = "") -> bool:
    """Whether the recruitment of this population is one, or without a name that of any."""
    populations = [case.populations[population]] if population else case.populations.values()
    return any(getattr(p.recruitment.deviations, "kind", "") == "random_walk" for p in populations)


def recruitment_deviations(fit: Fit) -> Figure:
    """The log of each year class over what was expected of it, with 90% intervals.

    In a random walk, what is expected is the year class before.
    """
    if not (names := deviation_names(fit)):
        raise InputError("This fit has no recruitment deviations.")
    panels = {}
    for name, population in names.items():
        estimate = fit.estimate[name]
        years, *others = (estimate[dimension].to_numpy() for dimension in estimate.dims)
        draws = fit.posterior[name].to_numpy().reshape(-1, len(years), estimate[0].size)
        for column, unit in enumerate(others[0] if others else [""]):
            title = ", ".join(
                filter(None, [population if names.keys() - {name} else "", str(unit)])
            )
            middle = estimate.to_numpy().reshape(len(years), -1)[:, column]
            own, shown = draws[..., column], years
            if is_random_walk(fit.case, population):
                steps = years[:-1] >= fit.case.years[0]
                shown, middle, own = (
                    years[1:][steps],
                    np.diff(middle)[steps],
                    np.diff(own)[:, steps],
                )
            panels[title] = shown, middle, *interval(own)[1:]
    sheet, first = Sheet(columns=1 if len(panels) == 1 else 2, height=1.7), fit.case.years[0]
    for title, (years, middle, lower, upper) in panels.items():
        axes = sheet.panel(title, "Recruitment year", "Deviation (log scale)", zero=False)
        axes.axhline(0, color=GREY, linewidth=0.7)
        for shown, colour, label in (
            (years < first, GREY, "In the initial numbers"),
            (years >= first, BLUE, "Estimate, with 90% interval"),
        ):
            if shown.any():
                axes.vlines(years[shown], lower[shown], upper[shown], color=colour, linewidth=0.8)
                axes.plot(years[shown], middle[shown], "o", c=colour, markersize=3, label=label)
    return sheet.figure()


def stock_recruit(fit: Fit) -> Figure:
    """Each year's recruits against their parents, and the last year's curve, with 90% intervals."""
    member, units, years = thinned(fit), units_of(fit), fit.case.labels["year"]
    x, history = member.stock.drivers, member.stock.history
    found = member.evaluate(
        {
            "parents": arrays.join([x.past_spawners, history.spawners], 0)[: len(years)],
            "recruits": history.recruits,
            "curve": x.curve[-1],
            "table": x.table[-1],
        }
    )
    # The parents of the first recruits lived before the first year, and are only assumed.
    born = min(fit.case.ages[0], len(years) - 1)
    sheet = Sheet(height=2.2 if member.stock.recruitment.units[1:] else 3.0)
    for u, unit in enumerate(member.stock.recruitment.units):
        title = str(unit) if member.stock.recruitment.units[1:] else ""
        axes = sheet.panel(title, named("ssb", units), named("recruitment", units))
        parents = limits_of(member, found["parents"][:, born:, u])[0]
        grid = 1.1 * parents.max() * np.linspace(0.01, 1, 30) ** 2
        pairs = zip(found["curve"][:, u], found["table"][:, u], strict=True)
        expected = np.array([plain_recruits(grid, *pair) for pair in pairs])
        if np.ptp(expected, axis=1).any() or not is_random_walk(fit.case):
            band(axes, grid, *limits_of(member, expected), label="Curve")
        _cohorts(axes, parents, limits_of(member, found["recruits"][:, born:, u]), years[born:])
    return sheet.figure()


def _cohorts(axes: Axes, parents: Any, limits: Any, years: Any) -> None:
    recruits, lower, upper = limits
    axes.vlines(parents, lower, upper, color=GREY, linewidth=0.5)
    axes.plot(parents, recruits, "o", color=INK, markersize=3, label="Year classes")
    last = f"Recruited in {years[-1]}"
    axes.plot(parents[-1], recruits[-1], "D", mec=INK, mfc=ORANGE, label=last)
    above = np.inf
    for i in np.argsort(-recruits)[:_NAMED_COHORTS]:
        if above - recruits[i] > 0.1 * recruits.max():  # Closer labels could overlap.
            axes.text(parents[i], above := recruits[i], f" {years[i]}", size=7.5, va="bottom")
    axes.set_xlim(left=0)
