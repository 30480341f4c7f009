"""Checks that use a fit's draws: replicated data against the real, and the pull of the priors."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import softmax

from bayesmas.diagnostics.convergence import watched
from bayesmas.diagnostics.criteria import leave_one_out_weights, log_likelihoods
from bayesmas.diagnostics.families import LikelihoodFamily
from bayesmas.diagnostics.point import (
    data_of,
    families_at,
    generator,
    is_sampled,
    log_densities,
    point_of,
)
from bayesmas.diagnostics.residuals import described, sequences
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, suggest
from bayesmas.inference.density import unknowns_of
from bayesmas.inference.evaluation import Evaluation
from bayesmas.inference.fit import Fit, whole_model

GROUPS = ("posterior", "prior")
SENSITIVE = 0.05
_POWER = 1.01


def _need_draws(fit: Fit, what: str) -> None:
    if not is_sampled(fit):
        raise InputError(f'{what} needs posterior draws. Fit with method="nuts".')


def _replicates(fit: Fit, group: str) -> Any:
    if f"{group}_predictive" not in fit.tree:
        reason = ", as a prior is improper" * (group == "prior")
        raise InputError(f"This fit has no {group} predictive draws{reason}.")
    return fit.tree[f"{group}_predictive"].to_dataset()


def _flat(draws: Any) -> Floats:
    return np.reshape(np.asarray(draws), (-1, *draws.shape[2:]))


def predictive_checks(fit: Fit, group: str = "posterior") -> pd.DataFrame:
    """Statistics of each series, against those of data drawn from the posterior or the prior.

    `p` is the Bayesian p-value, the share of draws whose replicate has the greater statistic;
    near 0 or 1, the model cannot give data like these. `mean` and `sd` are of the rows' values:
    logs for a lognormal error, and the mean bin for a composition. `misfit` and `autocorrelation`
    are of residuals, and only for the posterior. An optimiser's posterior is approximate.
    """
    if group not in GROUPS:
        raise InputError(f'The group "{group}" is not known. {suggest(group, GROUPS)}')
    model, replicates, rows = fit.model, _replicates(fit, group), {}
    families, data = families_at(model, point_of(fit), generator(fit, None)), data_of(model)
    expected = {}
    if group == "posterior":
        draws = fit.posterior.sel(draw=replicates.draw)
        expected = Evaluation(model, {name: o.expected for name, o in data.items()})(draws)
    for name, family in families.items():
        runs = [own.index.to_numpy() for _, own in sequences(described(name, data[name]))]
        about = _flat(expected[name]) if expected else None
        with np.errstate(all="ignore"):
            real = dict(_discrepancies(family, family.observed[None], about, runs))
            for statistic, drawn in _discrepancies(family, _flat(replicates[name]), about, runs):
                rows[name, statistic] = _compared(real[statistic], drawn)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["series", "statistic"])


def _discrepancies(
    family: LikelihoodFamily, values: Floats, expected: Floats | None, runs: list[Any]
) -> Iterator[tuple[str, Floats]]:
    summary = family.of_rows(values)
    yield "mean", summary.mean(axis=1)
    if summary.shape[1] > 1:
        yield "sd", summary.std(axis=1, ddof=1)
    if expected is None:
        return
    if family.observed.ndim > 1:  # Freeman and Tukey's form, in which no sparse cell dominates.
        yield "misfit", 4 * ((np.sqrt(values) - np.sqrt(expected)) ** 2)[:, family.mask].sum(axis=1)
    else:
        yield (
            "misfit",
            np.nansum(((summary - family.scaled(expected)) / family.spread()) ** 2, axis=1),
        )
    residual = summary - family.of_rows(expected)
    if any(run.size > 2 for run in runs):
        products = sum((residual[:, run[1:]] * residual[:, run[:-1]]).sum(axis=1) for run in runs)
        yield "autocorrelation", products / (residual**2).sum(axis=1)


def _compared(real: Floats, drawn: Floats) -> dict[str, float]:
    difference = (drawn - real)[~np.isnan(drawn - real)]
    lower, median, upper = np.nanquantile(drawn, [0.05, 0.5, 0.95], method="nearest")
    p = (1 + np.sign(difference).mean()) / 2
    return {
        "observed": np.nanmedian(real),
        "median": median,
        "lower": lower,
        "upper": upper,
        "p": p,
    }


def loo_pit(fit: Fit, *, seed: int | None = None) -> pd.DataFrame:
    """Where each observation falls among its predictions from all the other data.

    `pit` is uniform if the model is right. For a composition it is that of the mean bin.
    """
    _need_draws(fit, "LOO-PIT")
    rng, replicates, parts = generator(fit, seed), _replicates(fit, "posterior"), []
    for name, family in families_at(fit.model, point_of(fit), rng).items():
        own = fit.tree["log_likelihood"][name].sel(draw=replicates.draw)
        weights, k = leave_one_out_weights(own.to_numpy())
        drawn, real = family.of_rows(_flat(replicates[name])), family.of_rows(family.observed)
        tied = np.isclose(drawn, real, rtol=1e-12, atol=0)
        pit = (np.exp(weights) * np.where(tied, rng.random(real.size), drawn < real)).sum(axis=0)
        parts.append(described(name, data_of(fit.model)[name]).assign(pit=pit, pareto_k=k))
    return pd.concat(parts).set_index(["series", "row"])[["year", "pit", "pareto_k"]]


def prior_sensitivity(fit: Fit) -> pd.DataFrame:
    """How far each posterior moves when the priors, or the likelihood, are raised to a power.

    It is the power scaling of Kallioinen and others (2024), with their threshold of 0.05. The
    densities of random effects are left as they are.
    """
    _need_draws(fit, "Power scaling")
    model = whole_model(fit)
    priors = [u.variable for u in unknowns_of(model).values() if u.role == "prior"]
    names, draws = watched(fit, [variable.name for variable in priors])
    terms, shape = log_densities(model, priors, fit.posterior).values(), draws.shape[:2]
    scaled = {
        "prior": sum((term.reshape(*shape, -1).sum(axis=2) for term in terms), np.zeros(shape)),
        "likelihood": log_likelihoods(fit)[1].sum(axis=2),
    }
    columns = {part: power_scaling(draws, density) for part, density in scaled.items()}
    table = pd.DataFrame(columns, pd.Index(names, name="name"))
    reading = np.where(table.likelihood > SENSITIVE, "prior-data conflict", "weak data")
    return table.assign(reading=np.where(table.prior > SENSITIVE, reading, ""))


def power_scaling(draws: Floats, log_density: Floats) -> Floats:
    """The sensitivity of [chain, draw, quantity] to a power of a density [chain, draw]."""
    powers = 1 / _POWER, _POWER
    lower, upper = (softmax((power - 1) * log_density) for power in powers)
    sense = array_stats.power_scale_sense
    return np.array([sense(own, lower, upper, *powers) for own in np.moveaxis(draws, 2, 0)])
