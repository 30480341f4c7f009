"""What refits show: retrospectives, hindcasts and profiles."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from bayesmas.case.checking.structure import TOTAL
from bayesmas.diagnostics.profile import Profile
from bayesmas.diagnostics.retrospective import Hindcast, Retrospective
from bayesmas.errors import InputError
from bayesmas.report.figures.compared import strata, title_of
from bayesmas.report.figures.sheet import BLUE, GREY, INK, YEAR, Sheet, band, style
from bayesmas.report.figures.yearly import (
    Quantities,
    Units,
    chosen,
    columns,
    listed,
    named,
    units_of,
)

_LEAST_CHANGE = 0.01
"""A component of a profile that changes by less than this share of the total's is not drawn."""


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


def hindcast(result: Hindcast) -> Figure:
    """Each withheld observation, against its prediction from the data up to the year before."""
    sheet, ahead = Sheet(height=1.6), result.predictions.query("horizon == 1")
    if ahead.empty:
        raise InputError("No series of this hindcast was predicted one year ahead.")
    for name, rows in ahead.groupby("series", sort=False):
        mase = result.mase.mase.get((name, 1), np.nan)
        for title, own in strata(name, rows, ["area"]).items():
            yearly = rows.iloc[own].groupby("year")[["observed", "predicted", "naive"]].mean()
            y = "Mean bin" if name.endswith("compositions") else "Value, as fitted"
            axes = sheet.panel(f"{title} (MASE {mase:.2f})", YEAR, y, zero=False)
            axes.plot(yearly.observed, "o-", color=INK, markersize=4, lw=0.8, label="Observed")
            axes.plot(yearly.predicted, "D", color=BLUE, markersize=5, label="Predicted")
            axes.plot(yearly.naive, "x", color=GREY, markersize=5, label="Last value seen")
    return sheet.figure()


def profile(result: Profile, name: str = "Value") -> Figure:
    """How the objective and each part of it change. `name` labels the quantity, with its units."""
    change, sheet = result.change, Sheet(columns=1, height=3.4)
    if change.empty:
        raise InputError("No point of this profile converged.")
    axes = sheet.panel("", name, "Change in minus the log density")
    axes.plot(change.index, change.total, "o-", color=INK, linewidth=2.2, label="Total")
    components = change.drop(columns="total")
    moving = components.columns[components.max() > _LEAST_CHANGE * change.total.max()]
    for position, component in enumerate(moving):
        axes.plot(change.index, change[component], **style(position, title_of(component)))
    axes.axhline(1.92, color=GREY, linewidth=0.8, label="Limit of a 95% interval")
    return sheet.figure()
