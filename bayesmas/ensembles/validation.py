"""Tactical weights: how well each model predicts a series they share, a year at a time."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesmas.case.case import Case
from bayesmas.case.rewriting import can_withhold, withhold
from bayesmas.diagnostics.point import data_of, generator, is_sampled
from bayesmas.diagnostics.refit import Additions, Refit, Refitter, Variant, expected_by, seeds
from bayesmas.ensembles.comparable import observed, same
from bayesmas.ensembles.sets import quoted
from bayesmas.errors import FitWarning, InputError, listed, refuse, suggest
from bayesmas.executors import Executor
from bayesmas.inference.fit import Fit
from bayesmas.model.variables import row_labels, safe
from bayesmas.options import whole_number


@dataclass(frozen=True, eq=False)
class CrossValidation:
    series: str
    errors: pd.DataFrame
    """Predicted less observed, by year, row and bin, with a column for each model. They are in
    logs where all values are above zero, and in proportions for a composition."""
    warnings: tuple[str, ...]

    @property
    def scores(self) -> pd.DataFrame:
        """The mean squared error in each year."""
        return (self.errors**2).groupby("year").mean()

    @property
    def yearly_weights(self) -> pd.DataFrame:
        """Inverse to each year's scores, and so very noisy where a year has one observation."""
        return self.scores.apply(inverse_weights, axis=1, raw=True)

    @property
    def weights(self) -> pd.Series:
        """Inverse to the mean of the scores over the years."""
        return pd.Series(inverse_weights(self.scores.mean().to_numpy()), self.errors.columns)


def inverse_weights(variances: Any) -> Any:
    """Along the first axis. Variances of zero share all of the weight."""
    least = variances.min(axis=0)
    with np.errstate(invalid="ignore"):
        relative = np.where(variances == least, 1.0, least / variances)
    return relative / relative.sum(axis=0)


def check_fits(fits: Any) -> None:
    if not (isinstance(fits, Mapping) and fits):
        raise InputError('Give the fits by name, such as {"base": fit, "low M": other}.')
    refuse(
        f"Expected a name and a fit, as from bayesmas.fit, not {name!r} and {fit!r:.60}."
        for name, fit in fits.items()
        if not (isinstance(name, str) and isinstance(fit, Fit))
    )


def cross_validation(
    fits: Mapping[str, Fit],
    series: str | None = None,
    *,
    folds: int | None = None,
    method: str | None = None,
    additions: Additions | None = None,
    seed: int | None = None,
    executor: Executor = None,
    progress: bool = True,
) -> CrossValidation:
    """Refit each model without each year of `series`, and predict that year.

    The models may differ in all their other data. By default the series is their one common index.
    With `folds`, years that far apart are left out together. `method` is by default the fit's, or
    "map" for a sampler's. `additions` is as for `retrospective`.
    """
    check_fits(fits)
    series = _common_series(fits, series)
    target = _target(fits, series)
    years = target.index.unique("year").sort_values().tolist()
    if len(years) < 2:
        raise InputError(f"Cross-validation needs two years or more of {series} in every model.")
    count = len(years) if folds is None else min(whole_number("folds", folds, 2), len(years))
    left_out, predicted = [tuple(years[i::count]) for i in range(count)], {}
    for name, fit in fits.items():
        refitter = Refitter(fit, method or ("map" if is_sampled(fit) else None), additions)
        variants = {
            fold: Variant(partial(_without, series=series, years=fold), seed=own)
            for fold, own in seeds(generator(fit, seed), left_out).items()
        }
        refits = refitter.run(fit, variants, executor, progress)
        if not (parts := list(_predicted(fit, series, refits))):
            raise InputError(f'No refit of "{name}" converged without years of {series}.')
        predicted[name] = pd.concat(parts).reindex(target.index)
    return _scored(series, target, pd.DataFrame(predicted).rename_axis(columns="model"))


def _common_series(fits: Mapping[str, Fit], series: str | None) -> str:
    each = [
        {safe(s.name): s.series.kind for s in fit.case.outline.sources if can_withhold(s)}
        for fit in fits.values()
    ]
    shared = [name for name in each[0] if all(name in own for own in each)]
    indices = [name for name in shared if each[0][name] == "index"]
    if series is None and len(indices) == 1:
        return indices[0]
    if series is None or safe(series) not in shared:
        raise InputError(
            "series: name one that every model is fitted to, and whose years can be left out. "
            + suggest(series, shared)
        )
    return safe(series)


def _cells(fit: Fit, series: str, values: Any) -> pd.Series:
    """By year, row and bin. Proportions let models that weight a sample differently compare."""
    observation = data_of(fit.model)[series]
    rows = pd.MultiIndex.from_arrays([observation.rows.year, row_labels(observation.rows)])
    if values.ndim > 1:
        values = values / values.sum(axis=1, keepdims=True)
    table = pd.DataFrame(values, rows, list(map(str, observation.bins or [""])))
    return table.stack().rename_axis(["year", "row", "bin"])


def _target(fits: Mapping[str, Fit], series: str) -> pd.Series:
    """The observations that all the models have."""
    own = [_cells(fit, series, data_of(fit.model)[series].observed) for fit in fits.values()]
    table = pd.concat(own, axis=1, join="inner").dropna()
    bins = {tuple(observed(fit)[series].columns) for fit in fits.values()}
    first = table.iloc[:, 0].to_frame("")
    if len(bins) > 1 or not all(same(first, column.to_frame("")) for _, column in table.items()):
        raise InputError(f"The models differ in the values or bins of {series}. Name another.")
    return table.iloc[:, 0]


def _without(case: Case, series: str, years: tuple[int, ...]) -> Case:
    return withhold(case, lambda s: s.rows.year.isin(years) & (safe(s.name) == series))


def _predicted(fit: Fit, series: str, refits: Mapping[Any, Any]) -> Iterator[pd.Series]:
    for years, refit in refits.items():
        if isinstance(refit, Refit) and refit.converged:
            cells = _cells(fit, series, expected_by(refit, fit.model)[series])
            yield cells[cells.index.isin(years, level="year")]


def _scored(series: str, target: pd.Series, predicted: pd.DataFrame) -> CrossValidation:
    """A year that one model cannot predict is left out for all."""
    missing, doubts = predicted.isna(), []
    whole = ~missing.any(axis=1)
    if not whole.any():
        raise InputError(f"In no year of {series} did the refits of all the models converge.")
    if not whole.all():
        years = listed(f"{year:g}" for year in predicted[~whole].index.unique("year"))
        doubts.append(
            f"Cross-validation leaves out {years}, where refits of "
            f"{quoted(predicted.columns[missing.any()])} failed or did not converge."
        )
        warnings.warn(doubts[0], FitWarning, stacklevel=3)
    target, predicted = target[whole], predicted[whole]
    single = len(target.index.unique("bin")) == 1
    if single and (target > 0).all() and (predicted > 0).all(axis=None):
        target, predicted = np.log(target), np.log(predicted)
    return CrossValidation(series, predicted.sub(target, axis=0), tuple(doubts))
