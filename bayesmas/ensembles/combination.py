"""One point forecast from several."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmas.advice.draws import Draws
from bayesmas.engine.tape import Floats
from bayesmas.ensembles.averages import along_models, quantity_of
from bayesmas.ensembles.hindcasts import Hindcasts
from bayesmas.ensembles.learning import LEARNERS, LEAST_TRAINING_YEARS, Learner
from bayesmas.ensembles.validation import inverse_weights
from bayesmas.errors import FitWarning, InputError, suggest
from bayesmas.inference.summaries import tidy

FROM_HINDCASTS = ("stacking", *LEARNERS, "best")
_AVERAGES = ("median", "trimmed_mean", "geometric_mean", "harmonic_mean")
METHODS = ("equal", "inverse_variance", "covariance", *_AVERAGES, *FROM_HINDCASTS)
TRIM = 0.2
_CLEAR_LEAD = 3
"""In standard errors. It allows for choosing among several methods on few hindcasts."""
_LARGEST_CONDITION = 1e10


@dataclass(frozen=True, eq=False)
class Combination:
    estimate: xr.DataArray
    sd: xr.DataArray
    """Of the weighted sum, from each forecast's sd and the correlations of their past errors.
    Without those the correlations are one, since models that share data are far from independent.
    """
    weights: xr.DataArray
    """By model, for each cell. Those of a learner, or of a geometric or harmonic mean, need not
    sum to one."""
    method: str = ""
    """The one that was used, if you asked for the best."""

    def summary(self) -> pd.DataFrame:
        return tidy(xr.Dataset({"estimate": self.estimate, "sd": self.sd}))


def combine_forecasts(
    forecasts: Mapping[str, Draws],
    method: str = "equal",
    *,
    quantity: str = "ssb",
    errors: pd.DataFrame | None = None,
    trim: float | None = None,
    hindcasts: Hindcasts | None = None,
    seed: int = 0,
) -> Combination:
    """Combine the estimates of forecasts, in the years and places that all of them have.

    `errors` has a column of past errors for each forecast, as `cross_validation` gives. The method
    "covariance" needs them; "inverse_variance" takes them, or else each forecast's own variance.
    "trimmed_mean" drops a share `trim` (0.2) from each end. For risks, forecast the ensemble.

    "stacking", "random_forest", "gradient_boosting" and "adaboost" learn from `hindcasts`, as
    `leave_future_out` gives. "best" takes whichever of those and "equal" does best out of sample.
    """
    if method not in METHODS:
        raise InputError(f'The method "{method}" is not known. {suggest(method, METHODS)}')
    if trim is not None and not (method == "trimmed_mean" and 0 <= trim < 0.5):
        raise InputError('trim is from 0 to below 0.5, and only for the method "trimmed_mean".')
    if not (isinstance(forecasts, Mapping) and forecasts):
        raise InputError('Give the forecasts by name, such as {"base": one, "low M": other}.')
    if (method in FROM_HINDCASTS) != isinstance(hindcasts, Hindcasts):
        raise InputError(
            f"hindcasts, from leave_future_out, go with the methods {', '.join(FROM_HINDCASTS)}."
        )
    if hindcasts is not None:
        if set(forecasts) != set(models := hindcasts.log_densities.columns):
            raise InputError(
                f"Give a forecast for each model of the hindcasts: {', '.join(models)}."
            )
        forecasts = {name: forecasts[name] for name in models}
        method = _best(hindcasts, seed) if method == "best" else method
    sds = along_models(
        {n: quantity_of(f, quantity).std("draw", ddof=1) for n, f in forecasts.items()}
    )
    estimates = along_models({name: own.estimate[quantity] for name, own in forecasts.items()})
    if not estimates.size:
        raise InputError("These forecasts have no year in common.")
    values, spreads = estimates.to_numpy(), sds.transpose(*estimates.dims).to_numpy()
    moments = None if errors is None else _second_moments(errors, list(forecasts))
    if hindcasts is None or method == "equal":
        weights = _weights(method, values, spreads, moments, TRIM if trim is None else trim)
    elif method == "stacking":
        weights = np.broadcast_to(hindcasts.weights.to_numpy(), values.T.shape).T
    else:
        factor = _learnt_factor(method, estimates, quantity, hindcasts, seed)
        weights = np.broadcast_to(factor / len(values), values.shape)
    correlation = np.ones((len(values),) * 2)
    if moments is not None:
        correlation = moments / np.sqrt(np.outer(moments.diagonal(), moments.diagonal()))
    variance = np.einsum("i...,ij,j...", weights * spreads, correlation, weights * spreads)
    cell = estimates.isel(model=0, drop=True)
    return Combination(
        cell.copy(data=(weights * values).sum(axis=0)),
        cell.copy(data=np.sqrt(np.maximum(variance, 0))),
        estimates.copy(data=weights).rename("weight"),
        method,
    )


def _best(hindcasts: Hindcasts, seed: int) -> str:
    table = hindcasts.compare(seed)
    best, lead, se = str(table.index[0]), table.difference["equal"], table.se["equal"]
    if lead < _CLEAR_LEAD * se:
        warnings.warn(
            f'"{best}" did best, but leads equal weights by only {lead / se:.1f} standard errors, '
            'which may be luck. Compare the result with that of "equal".',
            FitWarning,
            stacklevel=3,
        )
    return best


def _learnt_factor(
    method: str, estimates: xr.DataArray, quantity: str, hindcasts: Hindcasts, seed: int
) -> Floats:
    """For each cell, what a learner multiplies the mean forecast by."""
    if quantity not in ("ssb", "biomass"):
        raise InputError(f'"{method}" learns from indices, so it forecasts only ssb or biomass.')
    indices, last = hindcasts.indices, hindcasts.last_year.sel(quantity=quantity, drop=True)
    indices.require_years(LEAST_TRAINING_YEARS, f'"{method}"')
    ahead = estimates.year - int(last.year)
    if ahead.max() > (horizon := indices.years_ahead.max()):
        warnings.warn(
            f"The hindcasts have a horizon of {horizon}, so later years are corrected as that is.",
            FitWarning,
            stacklevel=3,
        )
    last = last.drop_vars("year").reindex_like(estimates)
    with np.errstate(all="ignore"):
        changes = np.log((estimates / last).transpose(*estimates.dims).to_numpy())
    ahead = ahead.broadcast_like(estimates).transpose(*estimates.dims).to_numpy()[0]
    present, factor = np.isfinite(changes).all(axis=0), np.ones(ahead.shape)
    learner = Learner(method, indices, seed)
    factor[present] = np.exp(learner.correction(changes[:, present].T, ahead[present]))
    return factor


def _second_moments(errors: Any, names: list[str]) -> Floats:
    """About zero, not about the mean, so that bias counts against a forecast."""
    table = pd.DataFrame(errors).reindex(columns=names).apply(pd.to_numeric, errors="coerce")
    past = table.to_numpy(dtype=float)
    if not (np.isfinite(past).all() and past.any(axis=0).all()):
        raise InputError(
            f"errors: give a column for each of {', '.join(names)}, with no blank, not all zero."
        )
    return np.asarray(past.T @ past / len(past))


def _weights(
    method: str, values: Floats, spreads: Floats, moments: Floats | None, trim: float
) -> Floats:
    count = len(values)
    if method in ("median", "trimmed_mean"):
        cut = (count - 1) // 2 if method == "median" else int(trim * count + 1e-9)
        if method == "trimmed_mean" and trim and not cut:
            warnings.warn(f"A trim of {trim:g} drops none of {count} forecasts.", FitWarning, 3)
        ranks = values.argsort(axis=0).argsort(axis=0)
        return np.asarray(((ranks >= cut) & (ranks < count - cut)) / (count - 2 * cut))
    if method in ("geometric_mean", "harmonic_mean"):
        return _slopes_of_mean(method, values)
    if method == "inverse_variance":
        own = inverse_weights(spreads**2 if moments is None else moments.diagonal())
    else:
        own = np.full(count, 1 / count) if method == "equal" else _least_error(moments)
    return np.broadcast_to(own.T, values.T.shape).T


def _slopes_of_mean(method: str, values: Floats) -> Floats:
    """By each forecast. As weights they give that mean, and its variance to first order."""
    if (values < 0).any():
        raise InputError(f'"{method}" cannot combine forecasts that are below zero.')
    with np.errstate(all="ignore"):
        if method == "geometric_mean":
            slopes = np.exp(np.log(values).mean(axis=0)) / values
        else:
            slopes = (values * (1 / values).mean(axis=0)) ** -2.0
    return np.asarray(np.where((values == 0).any(axis=0), 0.0, slopes / len(values)))


def _least_error(moments: Floats | None) -> Floats:
    """Σ⁻¹1 / 1ᵀΣ⁻¹1, the weights with the least mean squared error."""
    if moments is None:
        raise InputError('The method "covariance" needs errors=, as from cross_validation.')
    if np.linalg.cond(moments) > _LARGEST_CONDITION:
        raise InputError(
            'errors: these are too few, or too alike, to give covariances. Use "inverse_variance".'
        )
    weights = np.linalg.solve(moments, np.ones(len(moments)))
    weights /= weights.sum()
    if weights.min() < 0:
        message = "The errors are so alike that a weight is negative, and the combination may lie "
        warnings.warn(f"{message}outside all of the forecasts.", FitWarning, stacklevel=4)
    return weights
