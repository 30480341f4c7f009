"""Each series of data beside what a fit predicts for it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from bayesmas.case.data.table import label
from bayesmas.case.rewriting import as_written
from bayesmas.diagnostics.point import data_of, is_sampled, point_of, predictions
from bayesmas.diagnostics.residuals import STRATA
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.inference.fit import Fit
from bayesmas.model.variables import safe
from bayesmas.observations.errors import Observation
from bayesmas.report.figures.sheet import BLUE, INK, band, interval
from bayesmas.report.figures.yearly import listed

AT_LENGTH = "conditional on length"
_MOST_DRAWS, _DRAWS_AT_A_MODE = 1000, 400
_LONGEST_GAP = 4
"""In typical steps between observations."""
_PREDICTED = "Predicted, with 90% interval"
_COMPARED: WeakKeyDictionary[Fit, list["Compared"]] = WeakKeyDictionary()

type Names = str | Sequence[str] | None


@dataclass(frozen=True)
class Compared:
    """A series [row, (bin)], and what the fit predicts for it."""

    name: str
    rows: pd.DataFrame
    observed: Floats
    expected: Floats | None
    """At an optimiser's estimate. A sampler has no one estimate, so its draws stand alone."""
    draw: Callable[[], Floats]
    """Gives [draw, row, (bin)] of new observations: from the posterior, or about the estimate."""
    bins: tuple[Any, ...]
    series: Any
    """Its options. A covariate, or a series that a user added to the model, has none."""

    @property
    def form(self) -> str:
        """The figure that shows it."""
        return "tags" if "cohort" in self.rows else "compositions" if self.bins else "fits"

    @property
    def stacked(self) -> Floats:
        return stack(self.observed, self.expected, self.draw())


def stack(observed: Floats, expected: Floats | None, draws: Any) -> Floats:
    """The observations, the expected values (or NaN) and then the draws, along one axis.

    A figure sums or rescales all of these alike, and hands the result to `against`.
    """
    expected = np.full(observed.shape, np.nan) if expected is None else expected
    return np.concatenate([[observed, expected], draws])


def compared(fit: Fit) -> list[Compared]:
    """Every series that has predictions."""
    if fit not in _COMPARED:
        _COMPARED[fit] = list(_compared(fit))
    return _COMPARED[fit]


def _compared(fit: Fit) -> Iterator[Compared]:
    """The draws of an optimiser's fit can be poor, so its data are set about its estimate."""
    own, sampled = data_of(fit.model), is_sampled(fit)
    options = {safe(source.name): source.series for source in fit.case.outline.sources}
    at_mode = {} if sampled else predictions(fit.model, point_of(fit))
    for name, series in own.items():
        rows, observed = as_written(series.rows.reset_index(drop=True)), series.observed
        if sampled:
            expected, draw = None, partial(_stored, fit.tree, name, observed.shape)
        else:
            expected, draw = at_mode[name][0], partial(_about, series, at_mode[name])
        yield Compared(name, rows, observed, expected, draw, series.bins, options.get(name))
    for name in fit.run.get("added", ()):
        if "posterior_predictive" in fit.tree and name in fit.tree["posterior_predictive"]:
            observed = fit.tree["observed_data"][name].to_numpy().ravel()
            rows = pd.DataFrame(index=range(observed.size))
            draw = partial(_stored, fit.tree, name, observed.shape)
            yield Compared(name, rows, observed, None, draw, (), None)


def _stored(tree: xr.DataTree, name: str, shape: tuple[int, ...]) -> Floats:
    draws: Floats = tree["posterior_predictive"][name].to_numpy().reshape(-1, *shape)
    return draws[:: 1 + len(draws) // (_MOST_DRAWS + 1)]


def _about(series: Observation, arguments: list[Floats]) -> Floats:
    repeated = (np.broadcast_to(each, (_DRAWS_AT_A_MODE, *each.shape)) for each in arguments)
    with np.errstate(all="ignore"):
        return np.asarray(series.error.draw(np.random.default_rng(0), *repeated), dtype=float)


def selected(fit: Fit, form: str, series: Names) -> list[Compared]:
    """The series that one figure shows, or those of them that are named."""
    found = {each.name: each for each in compared(fit) if each.form == form}
    names = list(found) if series is None else [safe(name) for name in listed(series)]
    refuse(
        f'series: there is no "{name}" here. {suggest(name, found)}'
        for name in names
        if name not in found
    )
    if not names:
        raise InputError(f"This fit has no data that the figure of {form} shows.")
    return [found[name] for name in names]


def title_of(series: str) -> str:
    """Such as "trawl: age compositions"."""
    gear, _, kind = series.rpartition(".")
    return f"{gear}: {kind.replace('_', ' ')}" if gear else kind.replace("_", " ")


def _needs_naming(cells: pd.Series) -> bool:
    """A reader would take fish to be retained, and of all lengths, unless told otherwise."""
    unusual = cells.name in ("part", "given") and cells.isin(["discarded", AT_LENGTH]).any()
    return bool(unusual) or cells.nunique(dropna=False) > 1


def strata(name: str, rows: pd.DataFrame, keys: Sequence[str] = STRATA) -> dict[str, list[int]]:
    """By title, the positions of the rows that are alike in those keys."""
    keys = [key for key in keys if key in rows and _needs_naming(rows[key])]
    found: dict[str, list[int]] = {}
    for position, cells in enumerate(rows[keys].to_numpy(dtype=object)):
        words = [
            cell if isinstance(cell, str) else f"{key} {label(cell)}"
            for key, cell in zip(keys, cells, strict=True)
            if pd.notna(cell)
        ]
        found.setdefault(", ".join([title_of(name), *words]), []).append(position)
    return found


def against(axes: Axes, x: Any, stacked: Floats, *, joined: bool = True) -> None:
    """Observations over their predictions, from what `stack` gives."""
    order = np.argsort(x := np.asarray(x, dtype=float), kind="stable")
    x, stacked = x[order], stacked[:, order]
    median, lower, upper = interval(stacked[2:])
    middle = np.where(np.isnan(stacked[1]), median, stacked[1])
    alone = np.ones(len(x), dtype=bool)
    if joined and len(x) > 2:
        # A line across a long gap would look like a prediction for the years within it.
        gaps = np.flatnonzero(np.diff(x) > _LONGEST_GAP * np.median(np.diff(x))) + 1
        for run in (run for run in np.split(np.arange(len(x)), gaps) if len(run) > 1):
            band(axes, x[run], middle[run], lower[run], upper[run], label=_PREDICTED)
            alone[run] = False
    if alone.any():
        width = 4 if len(x) < 40 else 1
        axes.vlines(x[alone], lower[alone], upper[alone], color=BLUE, alpha=0.3, linewidth=width)
        axes.plot(x[alone], middle[alone], "_", color=BLUE, label=_PREDICTED)
    axes.plot(x, stacked[0], "o", color=INK, markersize=3, label="Observed")


def totals(keys: Any, values: Floats) -> tuple[Any, Floats]:
    """The distinct keys, and the sum of the last axis for each of them."""
    codes, distinct = pd.factorize(np.asarray(keys))
    return distinct, values @ np.equal.outer(codes, np.arange(len(distinct))).astype(float)
