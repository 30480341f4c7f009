"""Information criteria. All are on the scale of a deviance, so smaller is better.

One observation is one row of a series: an index value, a composition sample, a tag cohort.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import logsumexp

from bayesmas.diagnostics.point import is_sampled, log_densities, point_of
from bayesmas.diagnostics.refit import Additions
from bayesmas.diagnostics.tempering import tempered
from bayesmas.engine.tape import Floats
from bayesmas.errors import FitWarning, InputError, listed, suggest
from bayesmas.inference.density import unknowns_of
from bayesmas.inference.evaluation import unconstrained
from bayesmas.inference.fit import Fit, as_fitted, whole_model
from bayesmas.model.build import LAPLACE_METHODS

AT_MODE, FROM_DRAWS = ("aic", "aicc", "bic", "haic"), ("dic", "waic", "loo")
CRITERIA = (*AT_MODE, *FROM_DRAWS, "wbic")
LARGEST_WAIC_VARIANCE = 0.4
LEAST_DRAWS = 100


@dataclass(frozen=True)
class Criterion:
    name: str
    value: float
    parameters: float
    """Counted for the criteria at a mode; effective for the others."""
    pointwise: pd.DataFrame
    """By series and row: `elpd`, the log predictive density; `parameters`; and for LOO,
    `pareto_k`. At a mode, `elpd` is the log-likelihood without any penalty, and for WBIC it is
    the tempered mean of that."""
    warnings: tuple[str, ...] = ()

    @property
    def se(self) -> float:
        """From the spread of the pointwise values."""
        elpd = self.pointwise.elpd
        return math.nan if self.name in AT_MODE else 2 * math.sqrt(len(elpd) * elpd.var())

    @property
    def by_series(self) -> pd.Series:
        """At a mode it is the deviance, as the penalty belongs to no one series."""
        return -2 * self.pointwise.elpd.groupby("series", sort=False).sum().rename(self.name)


def criterion(
    fit: Fit,
    name: str = "loo",
    *,
    additions: Additions | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Criterion:
    """One of aic, aicc, bic and haic, for an optimiser's fit; or dic, waic, loo and wbic.

    The keywords are for wbic, which samples the case again by NUTS whatever made the fit.
    `additions` is as for `retrospective`.
    """
    if name not in CRITERIA:
        raise InputError(f'The criterion "{name}" is not known. {suggest(name, CRITERIA)}')
    if name in AT_MODE and is_sampled(fit):
        raise InputError(f'{name} needs a maximum. Use "loo", or fit with method="map".')
    index, draws = log_likelihoods(fit)
    with as_fitted(fit):
        if name == "wbic":
            result = _wbic(fit, index, additions, seed, progress)
        elif name in AT_MODE:
            result = _at_mode(fit, name, index)
        else:
            result = _from_draws(fit, name, index, draws)
    for warning in result.warnings:
        warnings.warn(warning, FitWarning, stacklevel=2)
    return result


def information_criteria(fit: Fit, names: Sequence[str] | None = None) -> pd.DataFrame:
    """Criteria in total, and then with a column for each series.

    By default they are dic, waic and loo for a sampler's fit, and otherwise aic, aicc and bic.
    """
    if names is None:
        names = FROM_DRAWS if is_sampled(fit) else ("aic", "aicc", "bic")
    found = [criterion(fit, name) for name in ([names] if isinstance(names, str) else names)]
    rows = [
        {"total": c.value, "se": c.se, "parameters": c.parameters, **c.by_series} for c in found
    ]
    return pd.DataFrame(rows, pd.Index([c.name for c in found], name="criterion"))


def log_likelihoods(fit: Fit) -> tuple[pd.MultiIndex, Floats]:
    """The series and row of each observation, and [chain, draw, observation]."""
    if "log_likelihood" not in fit.tree:
        raise InputError("This fit has no data, so there is nothing to predict.")
    labels, parts = [], []
    for name, values in fit.tree["log_likelihood"].data_vars.items():
        parts.append(values.to_numpy().reshape(*values.shape[:2], -1))
        rows = values[values.dims[2]].to_numpy() if values.ndim == 3 else range(parts[-1].shape[2])
        labels += [(name, str(row)) for row in rows]
    return pd.MultiIndex.from_tuples(labels, names=["series", "row"]), np.concatenate(parts, axis=2)


def _at_point(fit: Fit, index: pd.MultiIndex) -> Floats:
    model = whole_model(fit)
    terms = log_densities(model, [model[name] for name in index.unique("series")], point_of(fit))
    return np.concatenate([term.ravel() for term in terms.values()])


def _marginal_log_likelihood(fit: Fit, index: pd.MultiIndex) -> float:
    """What the fit maximised, less the priors and the terms that are not data.

    Those are any potentials, and the constraint that each catch be taken.
    """
    model, data = fit.model, set(index.unique("series"))
    others = [term for term in model.observed_RVs + model.potentials if term.name not in data]
    not_data = sum(term.sum() for term in log_densities(model, others, point_of(fit)).values())
    return float(fit.run["log_density"] - fit.run["log_prior"] - not_data)


def _size_penalty(fit: Fit, names: list[str]) -> float:
    """What Demidenko's healthy AIC adds: k (log(|θ|² / k) - 1), with θ on its unbounded scale."""
    if not names:
        return 0.0
    unbounded = unconstrained(fit.model, point_of(fit))
    theta = np.concatenate([unbounded[name].ravel() for name in names])
    with np.errstate(divide="ignore"):
        return float(theta.size * (np.log(np.mean(theta**2)) - 1))


def _at_mode(fit: Fit, name: str, index: pd.MultiIndex) -> Criterion:
    model, pointwise, n = fit.model, _at_point(fit, index), len(index)
    unknowns, doubts = unknowns_of(model), _unsettled(fit)
    effects = {name: u.start.size for name, u in unknowns.items() if u.role == "process"}
    analytic = (s.fitted and getattr(s.series, "analytic", 0) for s in fit.case.outline.sources)
    k = fit.run["n_parameters"] + sum(analytic)
    if fit.method == "reml":
        doubts.append(
            f"{name.upper()} uses the ordinary likelihood at the estimates of reml, which is a "
            'little below its maximum. For the usual value, fit with method="marginal".'
        )
    if fit.method in LAPLACE_METHODS:
        likelihood, k = _marginal_log_likelihood(fit, index), k - sum(effects.values())
        counted = [name for name in unknowns if name not in effects]
    else:
        likelihood, counted = pointwise.sum(), list(unknowns)
        k -= len(model.assessment.stock.recruitment.zero_sums)
        if effects:
            doubts.append(
                f"AIC, AICc and BIC count each of {sum(effects.values())} random effects as a "
                'whole parameter. To compare models that differ in them, use method="marginal", '
                "or LOO."
            )
    penalty = k * math.log(n) if name == "bic" else 2.0 * k
    if name == "haic":
        penalty += _size_penalty(fit, counted)
    elif name == "aicc" and n > k + 1:
        penalty *= n / (n - k - 1)
    elif name == "aicc":
        penalty = math.inf
        doubts.append(f"AICc needs more observations ({n}) than parameters ({k}) plus one.")
    table = pd.DataFrame({"elpd": pointwise}, index)
    return Criterion(name, float(penalty - 2 * likelihood), k, table, tuple(doubts))


def _unsettled(fit: Fit) -> list[str]:
    return [] if fit.converged else ["This fit did not converge, so its criteria mean little."]


def _wbic(
    fit: Fit, index: pd.MultiIndex, additions: Additions | None, seed: int | None, progress: bool
) -> Criterion:
    """The mean deviance with the likelihood raised to β = 1 / log n (Watanabe 2013).

    The effective number of parameters is 2 β² times the variance of the log-likelihood.
    """
    if len(index) < 3:
        raise InputError(f"WBIC needs three observations or more, not {len(index)}.")
    power = 1 / math.log(len(index))
    sampled = tempered(fit, power, additions, seed, progress)
    flat = log_likelihoods(sampled)[1].reshape(-1, len(index))
    table, totals = pd.DataFrame({"elpd": flat.mean(axis=0)}, index), flat.sum(axis=1)
    doubts = [] if sampled.converged else [f"WBIC's tempered draws: {w}" for w in sampled.warnings]
    effective = 2 * power**2 * totals.var(ddof=1)
    return Criterion("wbic", -2 * totals.mean(), effective, table, tuple(doubts))


def _from_draws(fit: Fit, name: str, index: pd.MultiIndex, draws: Floats) -> Criterion:
    flat, doubts, extra = draws.reshape(-1, len(index)), _unsettled(fit), {}
    if fit.converged and fit.doubt_about_draws:
        doubts.append(
            f"{name.upper()} rests here on doubtful draws, and so can favour the wrong model. "
            + fit.doubt_about_draws
        )
    fitted = logsumexp(flat, axis=0) - math.log(len(flat))
    if name == "dic":
        fitted = _at_point(fit, index)
        elpd = 2 * flat.mean(axis=0) - fitted
        counted, expected = (fitted - elpd).sum(), flat.var(axis=0, ddof=1).sum()
        if abs(counted - expected) > 2 + 0.2 * expected:
            doubts.append(
                f"DIC counts {counted:.1f} effective parameters and WAIC {expected:.1f}, so the "
                "posterior is too far from normal for DIC. Use LOO."
            )
    elif name == "waic":
        elpd = fitted - flat.var(axis=0, ddof=1)
        if count := np.count_nonzero(fitted - elpd > LARGEST_WAIC_VARIANCE):
            doubts.append(f"WAIC is unreliable for {count} of {len(index)} observations. Use LOO.")
    else:
        weights, extra["pareto_k"] = leave_one_out_weights(draws)
        elpd = logsumexp(weights + flat, axis=0)
        doubts += pareto_warnings(index, extra["pareto_k"], len(flat))
    table = pd.DataFrame({"elpd": elpd, "parameters": fitted - elpd, **extra}, index)
    return Criterion(name, -2 * elpd.sum(), (fitted - elpd).sum(), table, tuple(doubts))


@cache
def _sign_for(psislw: Any) -> int:
    """ArviZ's array function negates its input, but does not promise to. So it is tried."""
    rising = np.linspace(-1, 0, 200)
    weights, _ = psislw(rising)
    return 1 if weights[-1] > weights[0] else -1


def smoothed(log_ratios: Floats, efficiency: float = 1.0) -> tuple[Floats, float]:
    """Pareto-smoothed log weights that sum to one, from log importance ratios; and their k."""
    weights, k = array_stats.psislw(_sign_for(array_stats.psislw) * log_ratios, r_eff=efficiency)
    return weights, float(k)


def leave_one_out_weights(draws: Floats) -> tuple[Floats, Floats]:
    """Pareto-smoothed log weights [draw, observation] that sum to one, and each one's k."""
    count = draws.shape[0] * draws.shape[1]
    if count < LEAST_DRAWS:
        raise InputError(f"Leaving one out needs {LEAST_DRAWS} draws or more, not {count}.")
    weights, k = np.full((count, draws.shape[2]), -math.log(count)), np.zeros(draws.shape[2])
    for i in np.flatnonzero(~(np.ptp(draws, axis=(0, 1)) < 1e-12)):
        own = draws[..., i]
        try:
            with np.errstate(all="ignore"):
                efficiency = array_stats.ess(np.exp(own - own.max()), method="mean", relative=True)
                weights[:, i], k[i] = smoothed(-own.ravel(), float(efficiency))
        except ValueError:  # The tail is one repeated draw, or is not finite.
            weights[:, i], k[i] = -own.ravel() - logsumexp(-own), np.inf
    return weights, np.where(np.isnan(k), np.inf, k)


def pareto_warnings(index: Any, k: Floats, draws: int) -> list[str]:
    largest = min(0.7, 1 - 1 / math.log10(draws))
    worst = [" ".join(index[i]) for i in np.argsort(-k) if k[i] > largest]
    return [
        f"Pareto k is above {largest:.2f} for {len(worst)} of {len(k)} observations, so LOO is "
        f"unreliable and probably optimistic: {listed(worst, 3)}. Compare hindcasts too."
    ] * bool(worst)
