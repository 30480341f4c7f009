"""The fit to compositions by age, length, sex or stock."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError
from bayesmas.inference.fit import Fit
from bayesmas.model.variables import row_labels
from bayesmas.report.figures.compared import (
    AT_LENGTH,
    Compared,
    Names,
    against,
    selected,
    strata,
    totals,
)
from bayesmas.report.figures.sheet import BLUE, GREY, INK, YEAR, Sheet, name_ticks
from bayesmas.report.figures.yearly import named, units_of

MOST_SAMPLES = 60
_SEXES = ("female", "male")
_GRID_COLUMNS = 8


class Group(NamedTuple):
    """Samples of one series that can be summed: alike in area, part and how they were sexed."""

    title: str
    rows: list[int]
    cells: dict[str, list[int]]
    """The positions among the series' bins of each sex's, or of all under ""."""
    bins: list[str]

    @property
    def values(self) -> Floats | None:
        """The bins as numbers, or None if they are names."""
        numbers = np.asarray(pd.to_numeric(self.bins, errors="coerce"), dtype=float)
        return None if np.isnan(numbers).any() else numbers

    def title_for(self, sex: str) -> str:
        return f"{self.title}, {sex}" if sex else self.title


def groups_of(each: Compared) -> Iterator[Group]:
    """Where any sample holds both sexes, the others have their fish in the bins of females."""
    names = [str(name) for name in each.bins]
    half = len(names) // 2
    joint = names[0].startswith("female ") and names[half].startswith("male ")
    bins = [name.removeprefix("female ") for name in names[:half]] if joint else names
    sexes = each.rows.get("sex", pd.Series(index=each.rows.index, dtype=object))
    both = (sexes == "joint").to_numpy()
    apart = each.rows.assign(sex=sexes.mask(both).fillna("unsexed").mask(both))
    at_length = each.rows.reindex(columns=["length_from"]).length_from.notna().to_numpy()
    apart["given"] = [AT_LENGTH if own else None for own in at_length]
    for title, rows in strata(each.name, apart, ("area", "part", "sex", "given")).items():
        cells = {"": list(range(len(bins)))}
        if joint and both[rows[0]]:
            cells = {sex: list(range(i * half, (i + 1) * half)) for i, sex in enumerate(_SEXES)}
        yield Group(title, rows, cells, bins)


def bin_name(each: Compared, units: dict[str, str]) -> str:
    name = getattr(each.series, "BINS", "") or "class"
    return "Age (years)" if name == "age" else named(name, units)


def _shares(counts: Floats) -> Floats:
    shares: Floats = counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-300)
    return shares


def _by_bin(sheet: Sheet, group: Group, counts: Floats, name: str) -> None:
    """A panel for each sex, from stacked counts. The sexes sum to one together."""
    for sex, cells in group.cells.items():
        axes, shares = sheet.panel(group.title_for(sex), name, "Proportion"), _shares(counts)
        if group.values is None:
            against(axes, range(len(cells)), shares[:, cells], joined=False)
            name_ticks(axes.xaxis, group.bins, 4)
        else:
            against(axes, group.values, shares[:, cells])


def compositions(fit: Fit, series: Names = None) -> Figure:
    """Each series summed over its samples, and its mean in each year, with 90% intervals.

    Where the classes have no order, the share of the first stands for the mean.
    """
    chosen, units = selected(fit, "compositions", series), units_of(fit)
    sexed = any(len(group.cells) > 1 for each in chosen for group in groups_of(each))
    sheet = Sheet(columns=3 if sexed else 2, height=1.5)
    for each in chosen:
        name, stacked = bin_name(each, units), each.stacked
        for group in groups_of(each):
            counts = stacked[:, group.rows]
            _by_bin(sheet, group, counts.sum(axis=1), name)
            if group.values is None:
                mean, scores = f"Share of {group.bins[0]}", np.arange(len(group.bins)) == 0
            else:
                mean, scores = f"Mean {name[0].lower()}{name[1:]}", group.values
            of_both = sum(counts[..., cells] for cells in group.cells.values())
            years, yearly = totals(each.rows.year.iloc[group.rows], np.swapaxes(of_both, 1, 2))
            axes = sheet.panel(group.title, YEAR, mean, zero=False)
            against(axes, years, _shares(yearly.swapaxes(1, 2)) @ scores)
            sheet.end_row()
    return sheet.figure()


def samples(fit: Fit, series: str, *, years: tuple[int, int] | None = None) -> Figure:
    """A panel for each sample of one composition, within [first, last] `years`."""
    (each,) = selected(fit, "compositions", series)
    rows = np.flatnonzero(each.rows.year.between(*years or fit.case.years))
    if not 0 < len(rows) <= MOST_SAMPLES:
        raise InputError(f"years: {len(rows)} samples lie within. Choose 1 to {MOST_SAMPLES}.")
    sheet, titles, stacked = Sheet(columns=4, height=1.1), row_labels(each.rows), each.stacked
    groups = {row: group for group in groups_of(each) for row in group.rows}
    for row in rows:
        group = groups[int(row)]._replace(title=titles[row])
        _by_bin(sheet, group, stacked[:, row], bin_name(each, units_of(fit)))
    return sheet.figure()


def compositions_by_year(fit: Fit, series: str) -> Figure:
    """One composition in each year, summed over that year's samples. Males hang below the line."""
    (each,) = selected(fit, "compositions", series)
    expected = each.draw().mean(axis=0) if each.expected is None else each.expected
    sheet = Sheet(columns=1)
    for group in groups_of(each):
        counts = np.stack([each.observed, expected])[:, group.rows].swapaxes(1, 2)
        years, yearly = totals(each.rows.year.iloc[group.rows], counts)
        order, sexed = np.argsort(years), len(group.cells) > 1
        height = math.ceil(len(years) / _GRID_COLUMNS) * (0.8 if sexed else 0.62)
        title = f"{group.title} (females above, males below)" if sexed else group.title
        axes = sheet.panel(title, bin_name(each, units_of(fit)), zero=False, height=height)
        _grid(axes, group, years[order], yearly.swapaxes(1, 2)[:, order])
    return sheet.figure()


def _grid(axes: Axes, group: Group, years: Any, counts: Floats) -> None:
    """Small plots on one pair of axes, which is many times quicker than axes for each.

    `counts` are [observed and expected, year, cell]. Each plot fills a unit square.
    """
    values = np.arange(len(group.bins)) if group.values is None else group.values
    span = max(np.ptp(values), 1)
    x, shares = 0.04 + 0.88 * (values - values[0]) / span, _shares(counts)
    sexed = len(group.cells) > 1
    base, room = (0.44, 0.4) if sexed else (0.04, 0.76)
    filled, lines, zeros = [], [], []
    for position, year in enumerate(years):
        row, column = divmod(position, _GRID_COLUMNS)
        zero, scale = base - row, room / max(shares[:, position].max(), 1e-9)
        for sign, cells in zip((1, -1), group.cells.values(), strict=False):
            observed, expected = zero + sign * scale * shares[:, position, cells]
            filled.append(np.c_[column + np.r_[x[0], x, x[-1]], np.r_[zero, observed, zero]])
            lines.append(np.c_[column + x, expected])
        zeros.append([(column + x[0], zero), (column + x[-1], zero)])
        label = f"{year:.0f}  n={counts[0, position].sum():,.0f}"
        axes.text(column + 0.92, 0.97 - row, label, size=7.5, ha="right", va="top", color=INK)
    axes.add_collection(PolyCollection(filled, color="#c4c4c4", linewidth=0.4, label="Observed"))
    axes.add_collection(LineCollection(zeros, color=GREY, linewidth=0.4))
    axes.add_collection(LineCollection(lines, color=BLUE, linewidth=1.1, label="Predicted"))
    ticks, names = values, group.bins
    if group.values is not None:
        locator = MaxNLocator(3, integer=bool(np.ptp(values) > 3))
        low, high = float(values[0]), float(values[-1])
        ticks = np.array([tick for tick in locator.tick_values(low, high) if low <= tick <= high])
        names = [f"{tick:g}" for tick in ticks]
    columns = np.arange(min(len(years), _GRID_COLUMNS))
    places = np.add.outer(columns, 0.04 + 0.88 * (ticks - values[0]) / span)
    axes.set_xticks(places.ravel(), names * len(columns), size=7.5)
    axes.set(xlim=(0, _GRID_COLUMNS), ylim=(-((len(years) - 1) // _GRID_COLUMNS), 1), yticks=[])
    axes.spines["left"].set_visible(False)
