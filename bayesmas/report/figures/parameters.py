"""What the data say of the parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from scipy.ndimage import gaussian_filter1d

from bayesmas.diagnostics.profile import Profile
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.inference.fit import Fit
from bayesmas.inference.summaries import flat_names, flattened
from bayesmas.report.figures.sheet import BLUE, GREY, INK, Sheet, style
from bayesmas.report.figures.yearly import listed

MOST_PARAMETERS = 16
_LEAST_CHANGE = 0.01
"""A component of a profile that changes by less than this share of the total's is not drawn."""


def with_priors(fit: Fit) -> list[str]:
    """The variables that have a prior of their own, those of fewest numbers first."""
    unknowns = fit.model.assessment.unknowns
    names = [name for name, unknown in unknowns.items() if unknown.role == "prior"]
    return sorted(names, key=lambda name: unknowns[name].start.size)


def priors(fit: Fit, names: str | Sequence[str] | None = None) -> Figure:
    """Prior against posterior, each scaled to a height of one.

    `names` are variables or their elements. By default, the first 16 numbers that have priors.
    """
    sheet, posterior = Sheet(columns=4, height=0.9), fit.posterior
    prior = fit.tree["prior"].to_dataset() if "prior" in fit.tree else {}
    after = "Normal approximation" if "mode" in fit.tree else "Posterior"
    for name, (variable, column) in _elements(fit, names).items():
        draws = flattened(posterior, [variable], 2)[..., column].ravel()
        before = flattened(prior, [variable], 2)[0, :, column] if variable in prior else draws[:0]
        axes = sheet.panel(_brief(name), y="Density")
        _densities(axes, before[np.isfinite(before)], draws[np.isfinite(draws)], after)
    return sheet.figure()


def _elements(fit: Fit, names: str | Sequence[str] | None) -> dict[str, tuple[str, int]]:
    variables = with_priors(fit) if names is None else map(str, fit.posterior.data_vars)
    found = {
        name: (variable, column)
        for variable in variables
        for column, name in enumerate(flat_names(fit.posterior, [variable], 2))
    }
    if names is None:
        found = dict(list(found.items())[:MOST_PARAMETERS])
    else:
        asked = listed(names)
        known = {*found, *fit.posterior}
        refuse(f'names: there is no "{n}". {suggest(n, known)}' for n in asked if n not in known)
        found = {n: own for a in asked for n, own in found.items() if a in (n, own[0])}
    if not found:
        raise InputError("There is no parameter to show.")
    return found


def _brief(name: str) -> str:
    """Without the kind of owner, and with spaces at which a title can break."""
    for owner in ("populations.", "fleets.", "surveys.", "parameters."):
        name = name.removeprefix(owner)
    return name.replace(".", " ").replace("_", " ").replace("[", " [")


def _smoothed(draws: Any) -> tuple[Any, Any]:
    """A kernel density, reflected at its ends so that one which meets a bound stays high there."""
    low, first, third, high = np.quantile(draws, [0.002, 0.25, 0.75, 0.998])
    counts, edges = np.histogram(draws, 80, (low, high))
    bandwidth = (third - first) * draws.size**-0.2 / (edges[1] - edges[0])
    return (edges[1:] + edges[:-1]) / 2, gaussian_filter1d(counts * 1.0, max(bandwidth, 0.5))


def _densities(axes: Axes, prior: Any, posterior: Any, name: str) -> None:
    ends = np.concatenate([np.quantile(x, [0.005, 0.995]) for x in (prior, posterior) if x.size])
    logged = (
        min(prior.min(initial=1), posterior.min(initial=1)) > 0 and ends.max() > 100 * ends.min()
    )
    for draws, colour, label in ((prior, GREY, "Prior"), (posterior, BLUE, name)):
        if draws.size and np.ptp(draws := np.log(draws) if logged else draws) > 0:
            grid, height = _smoothed(draws)
            x = np.exp(grid) if logged else grid
            axes.fill_between(
                x, height / height.max(), color=colour, alpha=0.55, lw=0.8, label=label
            )
    axes.set_yticks([])
    if logged:
        axes.set_xscale("log")
        axes.xaxis.set(major_locator=LogLocator(numticks=4), minor_locator=NullLocator())
        axes.xaxis.set_major_formatter(
            lambda x, _: f"{x:g}" if 0.01 <= x <= 100 else f"1e{np.log10(x):.0f}"
        )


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
        axes.plot(change.index, change[component], **style(position, component))
    axes.axhline(1.92, color=GREY, linewidth=0.8, label="95% interval")
    return sheet.figure()
