"""Estimates and 90% intervals of the time series and the parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesmas.case.checking.structure import TOTAL
from bayesmas.engine.tape import Floats
from bayesmas.inference.convergence import r_hat_and_ess
from bayesmas.inference.density import element_names

STATISTICS = ("estimate", "sd", "lower", "upper")
QUANTITIES = ("ssb", "biomass", "recruitment", "catch", "harvest_rate", "depletion")
DELTA_STEP = 1e-3
Z_90 = 1.6448536269514722


def with_totals(values: xr.DataArray) -> xr.DataArray:
    """Add the label "all" along population and area."""
    for dimension in ("population", "area"):
        whole = values.sum(dimension, skipna=False).expand_dims({dimension: [TOTAL]})
        values = xr.concat([values, whole], dimension).transpose(*values.dims)
    return values


def quantities(values: xr.Dataset) -> xr.DataArray:
    """The yearly results of each draw, by population and area and in total."""
    found = {name: with_totals(values[name]) for name in QUANTITIES[:4]}
    for name, above, below in (
        ("harvest_rate", found["catch"], found["biomass"]),
        ("depletion", found["ssb"], with_totals(values["unfished_ssb"])),
    ):
        found[name] = above / below.where(below != 0)
    return (
        xr.Dataset(found)
        .to_dataarray("quantity")
        .transpose(..., "quantity", "population", "area", "year")
    )


def tidy(results: xr.Dataset) -> Any:
    """A DataFrame with a row for each cell that has a value. An only label is left to its total."""
    table = results.to_dataframe().reset_index()
    for dimension in ("population", "area"):
        if results.sizes.get(dimension) == 2:
            table = table[table[dimension] == TOTAL]
    return table.dropna(subset=next(iter(results.data_vars))).reset_index(drop=True)


def of_draws(draws: Floats) -> Floats:
    """[statistic, ...] from [chain, draw, ...]."""
    flat = draws.reshape(-1, *draws.shape[2:])
    median, lower, upper = np.quantile(flat, [0.5, 0.05, 0.95], axis=0)
    return np.stack([median, flat.std(axis=0, ddof=1), lower, upper])


def _steps(root: Floats) -> Floats:
    return DELTA_STEP / np.maximum(abs(root).max(axis=0, initial=0), 1.0)


def delta_points(point: Floats, root: Floats) -> Floats:
    """The estimate, then a small step either way along each column of the covariance's root."""
    steps = (root * _steps(root)).T
    return np.vstack([point, point + steps, point - steps])


def slopes(values: Floats, root: Floats) -> Floats:
    """[column, ...]: the change along each column of the root, from values at `delta_points`."""
    above, below = np.split(values[1:], 2)
    return ((above - below).T / (2 * _steps(root))).T


def of_delta_points(values: Floats, root: Floats, *, positive: bool = True) -> Floats:
    """[statistic, ...] by the delta method. If `positive`, intervals above zero are lognormal."""
    estimate, sd = values[0], np.linalg.norm(slopes(values, root), axis=0)
    logged = positive & (estimate > 0)
    with np.errstate(all="ignore"):
        factor = np.exp(Z_90 * sd / estimate)
        lower = np.where(logged, estimate / factor, estimate - Z_90 * sd)
        upper = np.where(logged, estimate * factor, estimate + Z_90 * sd)
    return np.stack([estimate, sd, lower, upper])


def labelled(statistics: Floats, like: xr.DataArray, leading: int) -> xr.DataArray:
    dims = like.dims[leading:]
    coords = {"statistic": list(STATISTICS), **{d: like[d].to_numpy() for d in dims}}
    return xr.DataArray(statistics, coords, ("statistic", *dims))


def flat_names(values: xr.Dataset, names: list[str], leading: int) -> list[str]:
    labels = {n: [values[d].to_numpy().tolist() for d in values[n].dims[leading:]] for n in names}
    return [text for name in names for text in element_names(name, labels[name])]


def flattened(values: Mapping[str, Any], names: list[str], leading: int) -> Floats:
    arrays = [np.asarray(values[name]) for name in names]
    return np.concatenate([a.reshape(*a.shape[:leading], -1) for a in arrays], axis=leading)


def parameter_table(posterior: xr.Dataset, names: list[str], at_mode: Floats | None) -> xr.Dataset:
    """`at_mode` holds an optimiser's estimates and standard errors. Intervals are the draws'."""
    draws = flattened(posterior, names, 2)
    columns = dict(zip(STATISTICS, of_draws(draws), strict=True))
    if at_mode is None:
        columns["r_hat"], columns["ess_bulk"] = r_hat_and_ess(draws)
    else:
        columns |= {"estimate": at_mode[0], "sd": at_mode[1]}
        columns["r_hat"] = columns["ess_bulk"] = np.full(draws.shape[2], np.nan)
    labels = {"name": flat_names(posterior, names, 2)}
    return xr.Dataset({key: ("name", column) for key, column in columns.items()}, labels)
