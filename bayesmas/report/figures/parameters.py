"""What the data say of the parameters."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from scipy.ndimage import gaussian_filter1d

from bayesmas.diagnostics.point import is_sampled
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.inference.fit import Fit
from bayesmas.inference.summaries import flat_names, flattened
from bayesmas.report.figures.sheet import BLUE, COLOURS, GREY, INK, Sheet
from bayesmas.report.figures.yearly import listed

MOST_PARAMETERS = 16
_TRACES = 6
_MOST_TRACED = 500
_WIDEST = 5
"""An axis reaches this many of the posterior's widths beyond it, however vague the prior is."""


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
    after = "Approximate posterior" if "mode" in fit.tree else "Posterior"
    for name, (variable, column) in _elements(fit, names).items():
        draws = flattened(posterior, [variable], 2)[..., column].ravel()
        before = flattened(prior, [variable], 2)[0, :, column] if variable in prior else draws[:0]
        axes = sheet.panel(_brief(name, posterior[variable].dims))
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


def _brief(name: str, dimensions: Sequence[Any]) -> str:
    """Without the kind of owner, and with spaces at which a title can break.

    An element of a block of ages is named by its own age, and not by the block's first.
    """
    if str(dimensions[-1]).endswith("_age"):
        name = re.sub(r"(\d+)]$", r"age \1]", re.sub(r"\.age\.\d+", "", name))
    for owner in ("populations.", "fleets.", "surveys.", "parameters."):
        name = name.removeprefix(owner)
    return name.replace(".data.", ".").replace(".", " ").replace("_", " ").replace("[", " [")


def _smoothed(draws: Any, covering: Any) -> tuple[Any, Any]:
    """A kernel density, reflected at its ends so that one which meets a bound stays high there.

    It reaches at least as far as the draws `covering`, or a prior could seem to exclude them.
    """
    low, first, third, high = np.quantile(draws, [0.002, 0.25, 0.75, 0.998])
    least, most = np.quantile(covering, [0.002, 0.998])
    low, high = min(low, least), max(high, most)
    counts, edges = np.histogram(draws, 80, (low, high))
    bandwidth = (third - first) * draws.size**-0.2 / (edges[1] - edges[0])
    height = gaussian_filter1d(counts * 1.0, max(bandwidth, 0.5))
    return np.r_[low, (edges[1:] + edges[:-1]) / 2, high], np.pad(height, 1, mode="edge")


def _densities(axes: Axes, prior: Any, posterior: Any, name: str) -> None:
    ends = np.concatenate([np.quantile(x, [0.005, 0.995]) for x in (prior, posterior) if x.size])
    positive = min(prior.min(initial=1), posterior.min(initial=1)) > 0
    logged = positive and ends.max() > 100 * ends.min()
    scaled = np.log(ends) if logged else ends
    window = np.array([scaled.min(), scaled.max()])
    if prior.size and (width := _WIDEST * (scaled[-1] - scaled[-2])) > 0:
        window = np.clip([scaled[-2] - width, scaled[-1] + width], *window)
        axes.set_xlim(*(np.exp(window) if logged else window))
    log_axis = logged and np.ptp(window) > np.log(100)  # Any less might have only one tick.
    for draws, colour, label in ((prior, GREY, "Prior"), (posterior, BLUE, name)):
        if draws.size and np.ptp(draws := np.log(draws) if logged else draws) > 0:
            grid, height = _smoothed(draws, np.log(posterior) if logged else posterior)
            x, top = np.exp(grid) if logged else grid, height.max()
            if logged and not log_axis:  # A density is by the unit of its axis.
                height = height / x
                shown = np.interp(np.linspace(window[0], window[1], 200), grid, height)
                top = shown.max() or height.max()
            axes.fill_between(x, height / top, color=colour, alpha=0.55, lw=0.8, label=label)
    axes.set(yticks=[], ylim=(0, 1.05))
    if log_axis:
        axes.set_xscale("log")
        axes.xaxis.set(major_locator=LogLocator(numticks=4), minor_locator=NullLocator())
        axes.xaxis.set_major_formatter(
            lambda x, _: f"{x:g}" if 0.01 <= x <= 100 else f"1e{np.log10(x):.0f}"
        )
    elif max(map(abs, axes.get_xlim())) < 0.01:  # Labels such as 2e-05 need room.
        low, high = axes.get_xlim()
        axes.set_xticks([x for x in axes.get_xticks() if low <= x <= high][::2])


def traces(fit: Fit, names: str | Sequence[str] | None = None) -> Figure:
    """Each chain's draws in order. By default, of the parameters with the worst R-hat and ESS."""
    if not is_sampled(fit):
        raise InputError("An optimiser's fit has no chains to trace.")
    table = fit.parameters().set_index("name")
    if names is None:
        by_r_hat, by_ess = table.r_hat.nlargest(_TRACES), table.ess_bulk.nsmallest(_TRACES)
        in_turn = [
            name for pair in zip(by_r_hat.index, by_ess.index, strict=False) for name in pair
        ]
        names = list(dict.fromkeys(in_turn))[:_TRACES]
    statistics = fit.tree["sample_stats"]
    divergent = (
        statistics["diverging"].to_numpy() if "diverging" in statistics else np.zeros((1, 1))
    )
    sheet = Sheet(columns=2, height=1.2)
    for name, (variable, column) in _elements(fit, names).items():
        chains = flattened(fit.posterior, [variable], 2)[..., column]
        title = _brief(name, fit.posterior[variable].dims)
        if name in table.index:
            title += f" (R-hat {table.r_hat[name]:.3f}, ESS {table.ess_bulk[name]:.0f})"
        axes = sheet.panel(title, "Draw", zero=False)
        shown = np.arange(0, chains.shape[1], 1 + chains.shape[1] // (_MOST_TRACED + 1))
        for chain, draws in enumerate(chains):
            colour = COLOURS[chain % len(COLOURS)]
            axes.plot(shown, draws[shown], color=colour, lw=0.5, label=f"Chain {chain + 1}")
        if divergent.any():
            chain, draw = np.nonzero(divergent)
            axes.plot(draw, chains[chain, draw], "x", color=INK, markersize=4, label="Divergent")
    return sheet.figure()
