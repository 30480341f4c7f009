"""The stock through time, in one fit or in several."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from bayesmas.advice.draws import Draws
from bayesmas.case.checking.structure import TOTAL
from bayesmas.diagnostics.retrospective import Retrospective
from bayesmas.report.figures.sheet import GREY, INK, YEAR, Sheet, band, remark, style
from bayesmas.report.figures.yearly import (
    Quantities,
    Units,
    cases_of,
    chosen,
    columns,
    limits,
    listed,
    named,
    parts,
    units_of,
    yearly,
)


def timeseries(
    fit: Any, quantities: Quantities | None = None, *, by: str | None = None, units: Units = None
) -> Figure:
    """Yearly results with 90% intervals: of the whole, or `by` "population" or "area".

    `fit` may also be an ensemble, or what `results`, `status` or `forecast` return.
    """
    if quantities is None:
        quantities = ["ssb", "biomass", "recruitment", "depletion", "f", "catch"]
        if isinstance(fit, Draws):
            quantities = [name for name in quantities if name in fit.draws]
        elif not all(case.fleets for case in cases_of(fit)):
            quantities = quantities[:4]
    sheet, units = Sheet(), units_of(fit, units)
    for quantity in listed(quantities):
        axes = sheet.panel("", YEAR, named(quantity, units))
        for position, (name, own) in enumerate(parts(yearly(fit, quantity), by).items()):
            band(axes, *columns(own), **style(position, name))
    return sheet.figure()


def places(fit: Any, quantity: str = "biomass", *, units: Units = None) -> Figure:
    """One result in a panel for each area, with a line for each population that is there."""
    results, sheet = yearly(fit, quantity), Sheet()
    for area in parts(results, "area"):
        axes = sheet.panel(area, YEAR, named(quantity, units_of(fit, units)))
        for position, population in enumerate(parts(results, "population")):
            own = chosen(results, population=population, area=area)
            if (own.upper > 0).any():
                band(axes, *columns(own), **style(position, population))
        if not axes.lines:
            remark(axes, "None here at that time")
            axes.set(xlim=results.year[[0, -1]], yticks=[])
    return sheet.figure()


def retrospective(
    peels: Retrospective,
    quantities: Quantities = ("ssb", "recruitment", "harvest_rate"),
    *,
    population: str = TOTAL,
    area: str = TOTAL,
    units: Units = None,
) -> Figure:
    """Each peel that converged, over the 90% interval from all the data, with Mohn's rho."""
    sheet, (last, *earlier) = Sheet(height=2.2), peels.status.index
    for quantity in listed(quantities):
        place = {"quantity": quantity, "population": population, "area": area}
        results, rho = chosen(peels.timeseries, **place), float(chosen(peels.rho, **place))
        axes = sheet.panel(f"Mohn's ρ = {rho:.2f}", YEAR, named(quantity, units_of(None, units)))
        band(axes, *columns(results.sel(refit=last)), color=INK, label=f"To {last}")
        for year, shade in zip(earlier, np.linspace(0.2, 0.85, len(earlier)), strict=True):
            if peels.status.converged[year]:
                own = results.estimate.sel(refit=year, year=slice(year))
                marks: Any = {"marker": "o", "markersize": 4, "markevery": [-1], "linewidth": 1.2}
                axes.plot(own.year, own, c=colormaps["viridis"](shade), label=f"To {year}", **marks)
    return sheet.figure()


def ensemble(
    models: Any,
    quantities: Quantities = ("ssb", "depletion", "recruitment", "harvest_rate"),
    *,
    population: str = TOTAL,
    area: str = TOTAL,
) -> Figure:
    """Each model's estimate and its weight, over the median and 90% interval of the mixture."""
    sheet, mixture = Sheet(), Draws(models.draws().to_dataset("quantity"))
    for quantity in listed(quantities):
        axes = sheet.panel("", YEAR, named(quantity, units_of(models)))
        whole = chosen(limits(mixture, quantity), population=population, area=area)
        band(axes, *columns(whole), color=GREY, linewidth=3.5, label="Mixture")
        for position, (name, fit) in enumerate(models.fits.items()):
            own = yearly(fit, quantity).estimate.reindex(population=[population], area=[area])
            line = style(position, f"{name} ({models.weights[name]:.0%})")
            axes.plot(own.year, own.squeeze(), linewidth=1.3, **line)
    return sheet.figure()
