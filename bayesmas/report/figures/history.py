"""The stock through time, in one fit or in several."""

from typing import Any

from matplotlib.figure import Figure

from bayesmas.advice.draws import Draws
from bayesmas.case.checking.structure import TOTAL
from bayesmas.errors import InputError
from bayesmas.report.figures.sheet import GREY, YEAR, Sheet, band, style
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
            if not by or (own.upper > 0).any():
                band(axes, *columns(own), **style(position, name))
    return sheet.figure()


def places(fit: Any, quantity: str = "biomass", *, units: Units = None) -> Figure:
    """One result in a panel for each area, with a line for each population that is there.

    An area that has none of it, as a mixing area may when the year starts, has no panel.
    """
    results, sheet = yearly(fit, quantity), Sheet()
    for area, whole in parts(results, "area").items():
        if not (whole.upper > 0).any():
            continue
        axes = sheet.panel(area, YEAR, named(quantity, units_of(fit, units)))
        for position, population in enumerate(parts(results, "population")):
            own = chosen(results, population=population, area=area)
            if (own.upper > 0).any():
                band(axes, *columns(own), **style(position, population))
    if not len(sheet):
        raise InputError(f"quantity: no area has any {quantity}.")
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
