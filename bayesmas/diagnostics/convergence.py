"""Whether an optimiser found a proper maximum, and whether a sampler's chains mixed."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from scipy import special, stats

from bayesmas.diagnostics import statistics
from bayesmas.diagnostics.point import is_sampled, point_of
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, listed
from bayesmas.inference import summaries
from bayesmas.inference.convergence import r_hat_and_ess
from bayesmas.inference.density import Density
from bayesmas.inference.fit import Fit, whole_model
from bayesmas.inference.mode import curvature_along, free_basis
from bayesmas.model.build import JOINT_MODES

LEAST_CHAIN = 100
NEAR_BOUND = 0.01
"""As a share of the range between two bounds."""
_COLLAPSED = 1e-4
"""As a share of the starting distance from a single bound."""


def _joint(fit: Fit) -> tuple[Density, Floats]:
    density = Density(whole_model(fit), fit.method if fit.method in JOINT_MODES else "map")
    if is_sampled(fit):
        return density, density.unconstrain(point_of(fit))
    return density, fit.tree["laplace"]["point"].to_numpy()


def hessian_eigenvalues(fit: Fit) -> pd.DataFrame:
    """The curvature of minus the log density along each principal direction, flattest first.

    Bounded parameters are on their log or logit scale, so a direction's standard error is
    1 / √eigenvalue on that scale. `parameters` names those that move most along it.
    """
    if is_sampled(fit):
        raise InputError("A sampler's fit has no Hessian. Use prior_sensitivity.")
    density, x = _joint(fit)
    if fit.method in JOINT_MODES:
        basis = free_basis(density, zero_sums=True)
        curvature = curvature_along(density.tape.gradient, x, 0.01 * basis) / 0.01**2
        values, vectors = np.linalg.eigh(curvature)
        vectors = basis @ vectors / density.scale[:, None]
    else:
        root = fit.tree["laplace"]["root"].to_numpy() / density.scale[:, None]
        vectors, errors, _ = np.linalg.svd(root)
        values = np.r_[errors**-2.0, np.zeros(len(root) - errors.size)]
    names = np.array(density.names)
    leading = [listed(names[np.argsort(-v)[: (v > 0.4 * v.max()).sum()]]) for v in abs(vectors.T)]
    table = pd.DataFrame({"eigenvalue": values, "parameters": leading})
    return table.sort_values("eigenvalue", ignore_index=True)


def near_bounds(fit: Fit) -> pd.Series:
    """The parameters within 1% of their range from a bound, or collapsed to their only one."""
    density, x = _joint(fit)
    between = abs(x) > -special.logit(NEAR_BOUND)
    near = np.where(density.between_bounds, between, x - density.start < np.log(_COLLAPSED))
    sides = np.where(density.between_bounds & (x > 0), "upper", "lower")
    return pd.Series(sides, density.names, name="bound")[near & density.transformed]


def watched(fit: Fit, names: list[str]) -> tuple[list[str], Floats]:
    """Labels and [chain, draw, quantity]: these variables, and the last year's total results."""
    posterior = fit.posterior
    last = summaries.quantities(posterior.isel(year=[-1])).isel(population=-1, area=-1)
    results = {f"total {n}": last.sel(quantity=n, drop=True) for n in ("ssb", "depletion")}
    parts = [(posterior, names), (xr.Dataset(results), list(results))]
    labels = [label for values, own in parts for label in summaries.flat_names(values, own, 2)]
    draws = np.concatenate([summaries.flattened(*part, 2) for part in parts if part[1]], axis=2)
    varies = np.ptp(draws, axis=(0, 1)) > 0
    return np.array(labels)[varies].tolist(), draws[..., varies]


def chain_statistics(fit: Fit) -> pd.DataFrame:
    """For each parameter: R-hat, effective sample sizes, Monte Carlo errors, and tests of drift.

    Geweke's z and the Heidelberger-Welch p-value are worked out for each chain, then combined by
    Stouffer's and Fisher's methods. `half_width` is that of the mean's 95% interval, over the mean.
    """
    if not is_sampled(fit):
        raise InputError("An optimiser's fit has no chains. Use hessian_eigenvalues and jitter.")
    if (count := fit.posterior.sizes["draw"]) < LEAST_CHAIN:
        raise InputError(f"These need {LEAST_CHAIN} draws or more in a chain, not {count}.")
    names, draws = watched(fit, [variable.name for variable in fit.model.free_RVs])
    columns = dict(zip(("r_hat", "ess_bulk"), r_hat_and_ess(draws), strict=True))
    by_quantity, by_draw = np.moveaxis(draws, 2, 0), draws.swapaxes(0, 1)
    mcse = partial(array_stats.mcse, by_quantity)
    with np.errstate(all="ignore"):
        stationary = statistics.heidelberger_welch(by_draw)
        columns |= {
            "ess_tail": array_stats.ess(by_quantity, method="tail", prob=(0.05, 0.95)),
            "mcse_mean": mcse(method="mean"),
            "mcse_sd": mcse(method="sd"),
            "geweke_z": statistics.geweke(by_draw).sum(axis=0) / np.sqrt(len(draws)),
            "p_heidelberger_welch": stats.chi2.sf(-2 * np.log(stationary).sum(0), 2 * len(draws)),
        }
        columns["half_width"] = 1.96 * columns["mcse_mean"] / abs(draws.mean(axis=(0, 1)))
    return pd.DataFrame(columns, pd.Index(names, name="name"))


def energy(fit: Fit) -> pd.DataFrame:
    """For each chain of NUTS: its divergences, and the Bayesian fraction of missing information."""
    if fit.method != "nuts":
        raise InputError('Only the method "nuts" has energies and divergences.')
    record = fit.tree["sample_stats"]
    columns = {
        "divergences": record["diverging"].sum("draw").to_numpy(),
        "bfmi": array_stats.bfmi(record["energy"].to_numpy()),
    }
    return pd.DataFrame(columns).rename_axis("chain")
