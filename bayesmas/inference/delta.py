"""The uncertainty of anything that follows from a fit, and tables of covariance."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pytensor.graph import Variable
from pytensor.graph.traversal import ancestors

from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.inference import summaries
from bayesmas.inference.density import Density
from bayesmas.inference.evaluation import Evaluation, dataset
from bayesmas.inference.fit import Fit

type Quantity = str | Callable[[xr.Dataset], Any] | Variable


def derive(fit: Fit, quantity: Quantity, *, positive: bool = False) -> xr.Dataset:
    """The `estimate`, `sd`, and 90% interval from `lower` to `upper` of a quantity.

    That is the name of a variable; a function of a Dataset like `fit.estimate`, which gives a
    number or an array; or a tensor of `fit.model`. An optimiser's fit uses the delta method, with a
    normal interval, or a lognormal one if it is `positive`. A sampler's fit uses its draws.
    """
    values, root = _points(fit)
    found = _evaluated(fit, values, quantity)
    if root is None:
        statistics = summaries.of_draws(found.to_numpy()[None])
    else:
        statistics = summaries.of_delta_points(found.to_numpy(), root, positive=positive)
    if positive and (statistics[0] < 0).any():
        raise InputError("This quantity has an estimate below zero, so leave out positive=True.")
    result = summaries.labelled(statistics, found, 1)
    return result.to_dataset("statistic")


def covariance(fit: Fit, names: str | Sequence[str] | None = None) -> pd.DataFrame:
    """Among the elements of these variables, on their natural scales.

    By default they are the estimated parameters, without the random effects.
    """
    values, root = _points(fit)
    if names is None:
        unknowns = fit.model.assessment.unknowns
        free = [v.name for v in fit.model.free_RVs]
        names = [n for n in free if n not in unknowns or unknowns[n].role == "prior"] or free
    names = [names] if isinstance(names, str) else list(names)
    _check(names, values)
    flat, labels = summaries.flattened(values, names, 1), summaries.flat_names(values, names, 1)
    if root is None:
        spread = (flat - flat.mean(axis=0)) / np.sqrt(len(flat) - 1)
    else:
        spread = summaries.slopes(flat, root)
    return pd.DataFrame(spread.T @ spread, labels, labels)


def correlation(fit: Fit, names: str | Sequence[str] | None = None) -> pd.DataFrame:
    """As `covariance`. What does not vary has no correlation, and gets NaN."""
    table = covariance(fit, names)
    sd = np.sqrt(np.diag(table))
    return table / np.outer(*[np.where(sd > 0, sd, np.nan)] * 2)


def _check(names: list[str], values: xr.Dataset) -> None:
    known = list(values.data_vars)
    missing = (name for name in names if name not in known)
    refuse(f'This fit has no variable "{name}". {suggest(name, known)}' for name in missing)
    if not names:
        raise InputError("Name at least one variable.")


def _points(fit: Fit) -> tuple[xr.Dataset, Floats | None]:
    """Every variable along `point`: at the draws, or at the delta method's points with its root."""
    if "laplace" not in fit.tree:
        draws = fit.posterior.stack(point=("chain", "draw"), create_index=False)
        return draws.drop_vars(["chain", "draw"]).transpose("point", ...), None
    model, density = fit.model, Density(fit.model, fit.method)
    stored = fit.tree["laplace"].to_dataset()
    if stored.sizes["coordinate"] != len(density.names):
        # A model rebuilt from a file lacks what a user added, which came after the case's own.
        stored = stored.sel(coordinate=density.names)
    root = stored["root"].to_numpy()
    natural = density.natural(summaries.delta_points(stored["point"].to_numpy(), root))
    derived = Evaluation(model, {v.name: v for v in model.deterministics})(natural)
    return dataset(model, natural | derived, ("point",)), root


def _evaluated(fit: Fit, values: xr.Dataset, quantity: Quantity) -> xr.DataArray:
    if isinstance(quantity, str):
        _check([quantity], values)
        return values[quantity]
    if isinstance(quantity, Variable):
        free = set(fit.model.free_RVs)
        if free.isdisjoint(ancestors([quantity])):
            raise InputError("This tensor depends on nothing that is estimated in fit.model.")
        found = Evaluation(fit.model, {"quantity": quantity})(values)
        return dataset(fit.model, found, ("point",))["quantity"]
    if not callable(quantity):
        raise InputError(f"Expected a name, a function or a tensor, not {quantity!r:.60}.")
    # One point at a time, so that a sum or mean in the function cannot run across points.
    results = [quantity(values.isel(point=i)) for i in range(values.sizes["point"])]
    first = xr.DataArray(results[0])
    return xr.DataArray(np.array(results, dtype=float), first.coords, ("point", *first.dims))
