"""Model-averaged estimates, and the split of their variance."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayesmas.advice.draws import Draws
from bayesmas.errors import InputError, suggest


def along_models(parts: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """At the labels that all of them have."""
    return xr.concat(list(parts.values()), pd.Index(list(parts), name="model"), join="inner")


def averaged(estimates: xr.DataArray, variances: xr.DataArray, weights: xr.DataArray) -> xr.Dataset:
    """Over `model`. A cell that some model lacks is NaN.

    `mean` is Σ w Y, and `sd` is Σ w √(V + (Y - mean)²). `within` and `between` sum to the variance
    of the mixture, which is never less than `sd` squared.
    """

    def over_models(values: xr.DataArray) -> xr.DataArray:
        return (weights * values).sum("model", skipna=False)

    mean = over_models(estimates)
    squares = (estimates - mean) ** 2
    return xr.Dataset(
        {
            "mean": mean,
            "sd": over_models((variances + squares) ** 0.5),
            "within": over_models(variances),
            "between": over_models(squares),
        }
    )


def model_average(result: Draws, quantity: str) -> xr.Dataset:
    """`averaged` for a quantity of an ensemble's forecast, status or reference points.

    Each model counts by its share of the draws.
    """
    values = quantity_of(result, quantity)
    names = values["model"].to_numpy()
    own = {str(n): values.isel(draw=names == n).drop_vars("model") for n in dict.fromkeys(names)}
    means = along_models({name: v.mean("draw", skipna=False) for name, v in own.items()})
    variances = along_models({name: v.var("draw", skipna=False) for name, v in own.items()})
    shares = xr.DataArray([np.mean(names == name) for name in own], [means["model"]])
    return averaged(means, variances, shares)


def quantity_of(result: Draws, quantity: str) -> xr.DataArray:
    if not isinstance(result, Draws):
        raise InputError(f"Expected a result, as from bayesmas.forecast, not {result!r:.60}.")
    if quantity not in (known := result.draws.data_vars):
        raise InputError(f'There is no quantity "{quantity}". {suggest(quantity, known)}')
    return result.draws[quantity]
