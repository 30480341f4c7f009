"""The graph of movement between areas."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from bayesmas.case.arrays import shape_of
from bayesmas.errors import InputError
from bayesmas.inference.fit import Fit
from bayesmas.report.figures.biology import position_of, thinned
from bayesmas.report.figures.sheet import BLUE, GREY, INK, Sheet, literal

_SMALLEST, _SMALLEST_NAMED = 0.005, 0.02
_BEND = 0.16


def shares(fit: Fit, year: int | None = None, age: int | None = None) -> Any:
    """[population, season or 1, from, to]: at the mode, or the mean of the draws."""
    member, case = thinned(fit), fit.case
    x, (_, _, areas, populations, *_, ages) = member.stock.drivers, member.stock.shape
    if not np.size(x.edges):
        raise InputError("No fish move between areas in this fit.")
    step = min(position_of(case, "year", year), shape_of(x.moves)[0] - 1)
    moves = member.evaluate({"moves": x.moves[step]})["moves"]
    moves = moves[0] if member.has_mode else moves.mean(axis=0)
    by_class = moves.reshape(*moves.shape[:2], populations, -1, ages)
    found = np.zeros((populations, len(moves), areas, areas))
    own = by_class[..., position_of(case, "age", age)].mean(axis=-1)
    found[:, :, *x.edges] = own.transpose(2, 0, 1)
    return found


def movement(fit: Fit, *, year: int | None = None, age: int | None = None) -> Figure:
    """The share of each area's fish that moves as a season ends, averaged over sexes and morphs.

    By default it is of the last year and the oldest age. Shares under 0.5% have no arrow.
    """
    case, found = fit.case, shares(fit, year, age)
    sheet = Sheet(columns=2, height=2.4 if len(case.areas) < 4 else 3.2)
    age = case.labels["age"][position_of(case, "age", age)]
    for (name, population), by_season in zip(case.populations.items(), found, strict=True):
        for season, matrix in zip(case.seasons, by_season, strict=False):
            when = f"after {season}" if by_season[1:].size else "each season"
            title = f"{name}, age {age}, {when if len(case.seasons) > 1 else 'each year'}"
            axes = sheet.panel(title, zero=False)
            _graph(axes, matrix, case.areas, population.habitat or case.areas)
    return sheet.figure()


def _graph(axes: Axes, matrix: Any, areas: Any, habitat: Any) -> None:
    # Places are complex numbers, clockwise around a circle.
    count = len(areas)
    places = np.exp(1j * (np.pi / 2 + np.pi / count - 2 * np.pi * np.arange(count) / count))
    if count == 3:
        places = places * np.exp(1j * np.pi / 3) - 0.25j
    for r, (area, place) in enumerate(zip(areas, places, strict=True)):
        colour, stay = (INK, f"\n{matrix[r, r]:.0%} stay") if area in habitat else (GREY, "")
        axes.plot(place.real, place.imag, "o", markersize=13, mec=colour, mfc="white", mew=1.5)
        side = "center" if abs(place.real) < 0.1 else "left" if place.real > 0 else "right"
        x, y = (
            place.real + 0.17 * np.sign(place.real) * (side != "center"),
            place.imag + np.sign(place.imag) * 0.3 * (side == "center"),
        )
        axes.text(x, y, literal(area) + stay, ha=side, va="center", fontsize=9, color=colour)
    for origin, to in np.argwhere(matrix >= _SMALLEST):
        if origin != to:
            _arrow(axes, places[origin], places[to], matrix[origin, to])
    axes.set(xlim=(-1.6, 1.6), ylim=(-1.3, 1.3), aspect="equal", anchor="W")
    axes.set_axis_off()


def _arrow(axes: Axes, start: complex, end: complex, share: float) -> None:
    ends = (start.real, start.imag), (end.real, end.imag)
    look: Any = {"arrowstyle": "-|>", "mutation_scale": 11, "shrinkA": 10, "shrinkB": 10}
    bend, width = f"arc3,rad={_BEND}", 0.6 + 4 * share
    axes.add_patch(FancyArrowPatch(*ends, connectionstyle=bend, lw=width, color=BLUE, **look))
    if share >= _SMALLEST_NAMED:
        at = start + (end - start) * (0.4 - 2j * 0.4 * 0.6 * _BEND)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
        axes.text(at.real, at.imag, f"{share:.0%}", size=8, ha="center", va="center", bbox=box)
