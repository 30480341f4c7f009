"""Each series of data beside what a fit predicts for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesmas.case.data.table import label
from bayesmas.case.rewriting import as_written
from bayesmas.diagnostics.point import is_sampled, point_of
from bayesmas.diagnostics.residuals import STRATA
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.inference.evaluation import Evaluation
from bayesmas.inference.fit import Fit
from bayesmas.model.variables import safe
from bayesmas.report.figures.sheet import BLUE, INK, band, interval
from bayesmas.report.figures.yearly import listed

_MOST_DRAWS = 1000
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
    predicted: Floats
    """[draw, row, (bin)], with the error of observation."""
    bins: tuple[Any, ...]
    series: Any
    """Its options. A covariate, or a series that a user added to the model, has none."""

    @property
    def form(self) -> str:
        """The figure that shows it."""
        return "tags" if "cohort" in self.rows else "compositions" if self.bins else "fits"

    @property
    def stacked(self) -> Floats:
        """The observations, the expected values (or NaN) and then the draws, along one axis.

        A figure sums or rescales all of these alike, and hands the result to `against`.
        """
        expected = np.full(self.observed.shape, np.nan) if self.expected is None else self.expected
        return np.concatenate([[self.observed, expected], self.predicted])


def compared(fit: Fit) -> list[Compared]:
    """Every series that has predictions."""
    if fit not in _COMPARED:
        _COMPARED[fit] = _compared(fit) if "posterior_predictive" in fit.tree else []
    return _COMPARED[fit]


def _compared(fit: Fit) -> list[Compared]:
    found, own = [], fit.model.assessment.observations
    options = {safe(source.name): source.series for source in fit.case.outline.sources}
    at_mode = {}
    if own and not is_sampled(fit):
        at_mode = Evaluation(fit.model, fit.model.assessment.expected)(point_of(fit))
    for name, values in fit.tree["posterior_predictive"].data_vars.items():
        draws = values.to_numpy().reshape(values.shape[0] * values.shape[1], -1)
        draws = draws[:: 1 + len(draws) // (_MOST_DRAWS + 1)]
        if name in own:
            rows, bins = as_written(own[name].rows.reset_index(drop=True)), own[name].bins
        else:
            rows, bins = pd.DataFrame(index=range(draws.shape[1])), ()
        shape = (len(rows), len(bins)) if bins else (len(rows),)
        observed = fit.tree["observed_data"][name].to_numpy().reshape(shape)
        expected = at_mode[name].reshape(shape) if name in at_mode else None
        predicted = draws.reshape(-1, *shape)
        found.append(Compared(name, rows, observed, expected, predicted, bins, options.get(name)))
    return found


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


def strata(name: str, rows: pd.DataFrame, keys: Sequence[str] = STRATA) -> dict[str, list[int]]:
    """By title, the positions of the rows that are alike in those keys."""
    keys = [key for key in keys if key in rows and rows[key].nunique(dropna=False) > 1]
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
    """Observations over their predictions, from values that are `Compared.stacked`."""
    order = np.argsort(x := np.asarray(x, dtype=float), kind="stable")
    x, stacked = x[order], stacked[:, order]
    median, lower, upper = interval(stacked[2:])
    middle = np.where(np.isnan(stacked[1]), median, stacked[1])
    if joined and len(x) > 2:
        band(axes, x, middle, lower, upper, label=_PREDICTED)
    else:
        axes.vlines(x, lower, upper, color=BLUE, alpha=0.3, linewidth=4 if len(x) < 40 else 1)
        axes.plot(x, middle, "_", color=BLUE, label=_PREDICTED)
    axes.plot(x, stacked[0], "o", color=INK, markersize=3, label="Observed")


def totals(keys: Any, values: Floats) -> tuple[Any, Floats]:
    """The distinct keys, and the sum of the last axis for each of them."""
    codes, distinct = pd.factorize(np.asarray(keys))
    return distinct, values @ np.equal.outer(codes, np.arange(len(distinct))).astype(float)
