"""Several runs beside each other: sensitivity runs, and an import beside its source program."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from bayesmas.case.checking.structure import TOTAL
from bayesmas.errors import InputError
from bayesmas.inference.fit import Fit
from bayesmas.report.figures.sheet import BLUE, GREY, INK, YEAR, Sheet, band, literal, style
from bayesmas.report.figures.yearly import (
    Quantities,
    Units,
    chosen,
    columns,
    listed,
    named,
    units_of,
    yearly,
)


def sensitivity(
    fits: Mapping[str, Fit], quantities: Quantities = ("ssb", "depletion", "recruitment", "mean_f")
) -> Figure:
    """The estimates of several fits, by name, over the 90% interval of the first."""
    if not isinstance(fits, Mapping) or not fits:
        raise InputError('Give the fits by name, as {"base": fit, "low M": other}.')
    sheet, units = Sheet(height=2.2), units_of(next(iter(fits.values())))
    for quantity in listed(quantities):
        axes = sheet.panel("", YEAR, named(quantity, units))
        for position, (name, fit) in enumerate(fits.items()):
            years, *limits = columns(chosen(yearly(fit, quantity), population=TOTAL, area=TOTAL))
            label = name if fit.converged else f"{name} (not converged)"
            if position == 0:
                band(axes, years, *limits, color=INK, label=literal(label))
            else:
                axes.plot(years, limits[0], linewidth=1.4, **style(position - 1, label))
    return sheet.figure()


def bridge(result: Any, *, units: Units = None) -> Figure:
    """From `bridge`: spawning biomass in both programs at the source's estimates, and the gap."""
    table = result.ssb
    if not len(table):
        raise InputError(f"The results of {result.program} hold no spawning biomass.")
    sheet = Sheet(columns=2, height=2.0)
    axes = sheet.panel("", YEAR, named("ssb", units_of(None, units)))
    axes.plot(table.year, table.theirs, "o", color=INK, markersize=3, label=literal(result.program))
    axes.plot(table.year, table.ours, color=BLUE, label="bayesmas")
    axes = sheet.panel("", YEAR, "Difference (%)", zero=False)
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.plot(table.year, 100 * (table.ours / table.theirs - 1), color=BLUE)
    return sheet.figure()
