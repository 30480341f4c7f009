"""Model weights from the likelihood: information criteria, stacking and marginal likelihoods."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import softmax

from bayesmas.diagnostics import criteria
from bayesmas.engine.tape import Floats
from bayesmas.ensembles import evidence
from bayesmas.ensembles.comparable import likelihood_weights, require_same_data
from bayesmas.errors import FitWarning, InputError, listed
from bayesmas.inference.fit import Fit
from bayesmas.model.build import LAPLACE_METHODS

WITH_PRIOR = (*criteria.CRITERIA, *evidence.METHODS)
BY_LIKELIHOOD = (*WITH_PRIOR, "stacking")


def by_likelihood(
    fits: Mapping[str, Fit], weighting: str, prior: pd.Series, **sampling: Any
) -> tuple[pd.DataFrame, list[str]]:
    """Each model's `weight` and `score`, on the scale of a deviance; and what is doubtful.

    `sampling` are the keywords of `criterion`.
    """
    require_same_data(fits, weighting)
    seed = sampling["seed"]
    if weighting in evidence.METHODS:
        found = _each(fits, lambda fit: evidence.marginal_likelihood(fit, weighting, seed=seed))
        table = pd.DataFrame(
            {n: {"score": -2 * e.value, "se": 2 * e.se} for n, e in found.items()}
        ).T
    else:
        _require_same_likelihood(fits, weighting)
        name = "loo" if weighting == "stacking" else weighting
        found = _each(fits, lambda fit: _criterion(fit, name, sampling))
        pointwise = pd.DataFrame({model: own.pointwise.elpd for model, own in found.items()})
        table = _of_criteria(found, pointwise, name)
    doubts = [f'"{model}": {doubt}' for model, own in found.items() for doubt in own.warnings]
    if len(broken := table.index[~np.isfinite(table.score)]):
        raise InputError(f'"{broken[0]}" has no finite score by {weighting}.', *doubts)
    table.insert(1, "difference", table.score - table.score.min())
    if weighting == "stacking":
        weights = stacking(pointwise.to_numpy())
    else:
        with np.errstate(divide="ignore"):
            weights = softmax((np.log(prior) - table.difference / 2)[table.index].to_numpy())
    return table.assign(weight=weights), [*doubts, *_tempered(next(iter(fits.values())))]


def _each(fits: Mapping[str, Fit], measure: Callable[[Fit], Any]) -> dict[str, Any]:
    """Errors get the model's name here. Warnings are in each result, and get it later."""
    found = {}
    for name, fit in fits.items():
        try:
            with warnings.catch_warnings(action="ignore", category=FitWarning):
                found[name] = measure(fit)
        except InputError as error:
            raise InputError(*(f'"{name}": {problem}' for problem in error.problems)) from None
    return found


def _criterion(fit: Fit, name: str, sampling: Mapping[str, Any]) -> criteria.Criterion:
    """DIC rewards a model whose posterior is so curved that its mean fits the data badly."""
    found = criteria.criterion(fit, name, **sampling)
    if name == "dic" and found.parameters < 0 and found.warnings:
        raise InputError(*found.warnings)
    return found


def _require_same_likelihood(fits: Mapping[str, Fit], weighting: str) -> None:
    with_effects = [fit for fit in fits.values() if fit.run.get("n_random_effects")]
    integrated = {fit.method in LAPLACE_METHODS for fit in with_effects}
    if weighting in criteria.AT_MODE and len(integrated) > 1:
        raise InputError(
            f"For {weighting}, some of these fits have their random effects integrated out and "
            'some do not. Fit them all by the method "marginal", or use the weights "laplace".'
        )


def _of_criteria(
    found: Mapping[str, criteria.Criterion], pointwise: pd.DataFrame, name: str
) -> pd.DataFrame:
    """`se` is that of the difference from the best, over the observations."""
    score = pd.Series({model: own.value for model, own in found.items()})
    table = pd.DataFrame({"score": score})
    if name not in criteria.AT_MODE:
        gaps = pointwise.sub(pointwise.iloc[:, np.argmin(score.to_numpy())], axis=0)
        table["se"] = 2 * np.sqrt(len(gaps) * gaps.var())
    return table.assign(parameters=[own.parameters for own in found.values()])


def _tempered(fit: Fit) -> Iterator[str]:
    if names := [name for name, weight in likelihood_weights(fit).items() if weight not in (0, 1)]:
        yield (
            f"The likelihood of {listed(names)} is raised to a power, so it is not a probability, "
            "and that power sets how sharp the models' weights are."
        )


def stacking(log_densities: Floats) -> Floats:
    """The mixture that best predicts the [observation, model] left out (Yao and others 2018)."""
    densities, count = softmax(log_densities, axis=1), log_densities.shape[1]

    def loss(weights: Floats) -> tuple[float, Floats]:
        """At its minimum over all weights of zero or more, they sum to one."""
        mixed = densities @ weights + 1e-12
        return weights.sum() - np.log(mixed).mean(), 1 - (densities.T / mixed).mean(axis=1)

    start, options = np.full(count, 1 / count), {"ftol": 0, "gtol": 1e-10}
    best = minimize(loss, start, jac=True, bounds=[(0, None)] * count, options=options).x
    return np.asarray(best / best.sum())
