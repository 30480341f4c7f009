"""The results of a management strategy evaluation, and of calibration."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binom

from bayesmas.advice.draws import Draws
from bayesmas.case.checking.structure import TOTAL
from bayesmas.errors import InputError, suggest
from bayesmas.report.figures.sheet import BLUE, GREY, MARKERS, YEAR, Sheet, band, style
from bayesmas.report.figures.yearly import (
    Quantities,
    Units,
    chosen,
    columns,
    limits,
    listed,
    named,
    units_of,
)


def trade_offs(
    experiment: Any,
    x: str = "catch",
    y: str = "ever_below_limit",
    *,
    depletion_limit: float = 0.2,
    units: Units = None,
) -> Figure:
    """The means of two measures for each strategy, with two Monte Carlo standard errors.

    There is a panel for each operating model and population. Catch is that of the whole.
    """
    table, units = experiment.performance(depletion_limit), units_of(None, units)
    for name in (x, y):
        if name not in (measures := table.measure.unique().tolist()):
            raise InputError(f'There is no measure "{name}". {suggest(name, measures)}')
    sheet, strategies = Sheet(height=2.3), table.strategy.unique().tolist()
    rows = table[table.area == TOTAL].set_index(["operating_model", "population", "measure"])
    for model, population in rows.index.droplevel("measure").unique():
        title = f"{model}: {'whole stock' if population == TOTAL else population}"
        axes = sheet.panel(title, named(x, units), named(y, units), zero=False)
        keys = [(model, TOTAL if name == "catch" else population, name) for name in (x, y)]
        a, b = (rows[rows.index.isin([k])].set_index("strategy").reindex(strategies) for k in keys)
        for position, name in enumerate(strategies):
            marks: Any = style(position, name) | {
                "linestyle": "",
                "marker": MARKERS[position % len(MARKERS)],
            }
            errors: Any = {"xerr": 2 * a.se[name], "yerr": 2 * b.se[name], "elinewidth": 0.9}
            axes.errorbar(a["mean"][name], b["mean"][name], **errors, **marks)
    return sheet.figure()


def strategies(
    experiment: Any,
    quantities: Quantities = ("depletion", "catch", "relative_f"),
    *,
    population: str = TOTAL,
    area: str = TOTAL,
    units: Units = None,
) -> Figure:
    """What was true under each strategy: the median, and 90% of the replicates."""
    place = chosen(experiment.draws, population=population, area=area)
    sheet, draws = Sheet(len(listed(quantities))), Draws(place.rename(replicate="draw"))
    for model in place.operating_model.to_numpy().tolist():
        for quantity in listed(quantities):
            axes = sheet.panel(model, YEAR, named(quantity, units_of(None, units)))
            results = limits(draws, quantity).sel(operating_model=model)
            for position, name in enumerate(place.strategy.to_numpy().tolist()):
                band(axes, *columns(results.sel(strategy=name)), **style(position, name))
    return sheet.figure()


def ranks(calibration: Any) -> Figure:
    """The rank of each truth among its posterior draws. A sound sampler gives flat histograms."""
    sheet, bins = Sheet(height=1.2), int(calibration.uniformity().bins.iloc[0])
    edges = np.linspace(0, calibration.draws + 1, bins + 1)
    for name, own in calibration.ranks.items():
        axes = sheet.panel(str(name).replace(".", " "), "Rank", "Replicates")
        usual = binom.ppf([0.005, 0.995], own.count(), 1 / bins)
        axes.fill_between(
            edges, *usual, color=GREY, alpha=0.25, lw=0, label="99% of counts, if sound"
        )
        axes.stairs(np.histogram(own.dropna(), edges)[0], edges, color=BLUE, linewidth=1.6)
    return sheet.figure()
