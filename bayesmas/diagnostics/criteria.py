"""Information criteria. All are on the scale of a deviance, so smaller is better.

One observation is one row of a series: an index value, a composition sample, a tag cohort.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import logsumexp

from bayesmas.diagnostics.point import is_sampled, log_densities, point_of
from bayesmas.engine.tape import Floats
from bayesmas.errors import FitWarning, InputError, listed, suggest
from bayesmas.inference.density import unknowns_of
from bayesmas.inference.fit import Fit, whole_model

AT_MODE, FROM_DRAWS = ("aic", "aicc", "bic"), ("dic", "waic", "loo")
LARGEST_WAIC_VARIANCE = 0.4
LEAST_DRAWS = 100


@dataclass(frozen=True)
class Criterion:
    name: str
    value: float
    parameters: float
    """Counted for AIC, AICc and BIC; effective for the others."""
    pointwise: pd.DataFrame
    """By series and row: `elpd`, the log predictive density; `parameters`; and for LOO,
    `pareto_k`. For AIC, AICc and BIC, `elpd` is the log-likelihood, without any penalty."""
    warnings: tuple[str, ...] = ()

    @property
    def se(self) -> float:
        """From the spread of the pointwise values."""
        elpd = self.pointwise.elpd
        return math.nan if self.name in AT_MODE else 2 * math.sqrt(len(elpd) * elpd.var())

    @property
    def by_series(self) -> pd.Series:
        """For AIC, AICc and BIC it is the deviance, as their penalty belongs to no one series."""
        return -2 * self.pointwise.elpd.groupby("series", sort=False).sum().rename(self.name)


def criterion(fit: Fit, name: str = "loo") -> Criterion:
    """One of aic, aicc and bic, for an optimiser's fit; or dic, waic and loo (PSIS-LOO)."""
    if name not in (known := AT_MODE + FROM_DRAWS):
        raise InputError(f'The criterion "{name}" is not known. {suggest(name, known)}')
    if name in AT_MODE and is_sampled(fit):
        raise InputError(f'{name} needs a maximum. Use "loo", or fit with method="map".')
    index, draws = log_likelihoods(fit)
    result = _at_mode(fit, name, index) if name in AT_MODE else _from_draws(fit, name, index, draws)
    for warning in result.warnings:
        warnings.warn(warning, FitWarning, stacklevel=2)
    return result


def information_criteria(fit: Fit) -> pd.DataFrame:
    """The criteria that suit the fit's method: in total, and then with a column for each series."""
    found = [criterion(fit, name) for name in (FROM_DRAWS if is_sampled(fit) else AT_MODE)]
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


def _at_mode(fit: Fit, name: str, index: pd.MultiIndex) -> Criterion:
    model, pointwise, n = fit.model, _at_point(fit, index), len(index)
    unknowns, likelihood = unknowns_of(model).values(), pointwise.sum()
    sources = fit.case.outline.sources
    k = fit.run["n_parameters"] + sum(
        s.fitted and getattr(s.series, "analytic", 0) for s in sources
    )
    effects = sum(unknown.start.size for unknown in unknowns if unknown.role == "process")
    if fit.method == "marginal":
        likelihood, k = fit.run["log_density"] - fit.run["log_prior"], k - effects
    else:
        k -= len(model.assessment.stock.recruitment.zero_sums)
    doubts = [
        f"AIC, AICc and BIC count each of {effects} random effects as a whole parameter. To "
        'compare models that differ in them, use method="marginal", or LOO.'
    ] * bool(effects and fit.method != "marginal")
    small_sample = 2 * k * n / (n - k - 1) if n > k + 1 else math.inf
    penalty = {"aic": 2 * k, "aicc": small_sample, "bic": k * math.log(n)}[name]
    if math.isinf(penalty):
        doubts.append(f"AICc needs more observations ({n}) than parameters ({k}) plus one.")
    table = pd.DataFrame({"elpd": pointwise}, index)
    return Criterion(name, float(penalty - 2 * likelihood), k, table, (*doubts, *_unsettled(fit)))


def _unsettled(fit: Fit) -> list[str]:
    return ["This fit did not converge, so its criteria mean little."] * (not fit.converged)


def _from_draws(fit: Fit, name: str, index: pd.MultiIndex, draws: Floats) -> Criterion:
    flat, doubts, extra = draws.reshape(-1, len(index)), _unsettled(fit), {}
    if not is_sampled(fit):
        doubts.append(
            f"{name.upper()} rests here on draws from a normal approximation, which can fit the "
            "data far worse than the posterior does, and so favour the wrong model. "
            'Use method="nuts", or AIC.'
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
                weights[:, i], k[i] = array_stats.psislw(own.ravel(), r_eff=float(efficiency))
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
