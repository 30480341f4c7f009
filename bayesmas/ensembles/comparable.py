"""Whether the likelihoods of several fits are of the same data, and so can be compared."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmas.errors import InputError, listed
from bayesmas.inference.fit import Fit
from bayesmas.model.variables import safe
from bayesmas.observations import counts, errors

_KINDS = (
    (counts.RobustNormal, "a robust normal score"),
    (counts.LogisticNormal, "a density of proportions"),
    ((counts.Multinomial, counts.Poisson, errors.BinomialError), "a probability of counts"),
    ((errors.NormalError, errors.GammaError), "a density"),
)
"""Errors of one kind measure the data in the same way. The first match counts."""


def observed(fit: Fit) -> dict[str, pd.DataFrame]:
    """Each series as its likelihood saw it, by row and bin."""
    tables = {}
    for name, values in fit.tree["observed_data"].items() if "observed_data" in fit.tree else ():
        table = values.to_pandas() if values.ndim in (1, 2) else values.to_numpy().ravel()
        tables[str(name)] = pd.DataFrame(table).rename(index=str).sort_index()
    return tables


def same(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    labelled = one.index.equals(other.index) and list(one) == list(other)
    return labelled and np.allclose(one, other, rtol=1e-9, atol=0, equal_nan=True)


def likelihood_weights(fit: Fit) -> dict[str, float]:
    return {safe(s.name): s.series.weight for s in fit.case.outline.sources if s.fitted}


def _kind(error: Any) -> str:
    return next((kind for own, kind in _KINDS if isinstance(error, own)), type(error).__name__)


def _catches(fit: Fit) -> dict[str, pd.DataFrame]:
    """Yearly totals of those that the model takes as given, which are in no likelihood."""
    return {
        name: o.rows.groupby("year")[["catch"]].sum()
        for name, o in fit.model.assessment.observations.items()
        if not o.is_data and "catch" in o.rows
    }


def _potentials(fit: Fit) -> set[str]:
    return set(fit.run.get("added", ())) - {*fit.posterior.data_vars, *observed(fit)}


def _differences(one: Fit, other: Fit, series: Collection[str] | None) -> Iterator[str]:
    data = [observed(fit) | _catches(fit) for fit in (one, other)]
    fitted = [observed(fit).keys() | _potentials(fit) for fit in (one, other)]
    if series is not None:
        data, fitted = [{name: own[name] for name in series} for own in data], [set(), set()]
    if alone := (fitted[0] ^ fitted[1]) | (data[0].keys() ^ data[1].keys()):
        yield f"only one is fitted to {listed(sorted(alone))}"
    weights = [likelihood_weights(fit) for fit in (one, other)]
    own = [fit.model.assessment.observations for fit in (one, other)]
    for name in (name for name in data[0] if name not in alone):
        if not same(data[0][name], data[1][name]):
            yield f"{name} differs in its rows, values, sample sizes or pooling of bins"
        elif series is None and weights[0].get(name) != weights[1].get(name):
            yield f"{name} has the likelihood weights {weights[0][name]} and {weights[1][name]}"
        elif name in own[0] and name in own[1]:
            first, second = (each[name].error for each in own)
            if _kind(first) != _kind(second):
                yield f"the likelihood of {name} is {_kind(first)} in one, and {_kind(second)}"
            elif np.sum(getattr(first, "mask", 0)) != np.sum(getattr(second, "mask", 0)):
                yield f"{name} differs in its pooling of bins"


def require_same_data(
    fits: Mapping[str, Fit], weighting: str, series: Collection[str] | None = None
) -> None:
    """In all of their data, or only in the `series` that they are to predict."""
    (first, base), *others = fits.items()
    problems = [
        f'"{first}" and "{name}": {difference}.'
        for name, fit in others
        for difference in _differences(base, fit, series)
    ]
    if problems:
        raise InputError(
            f'The weights "{weighting}" compare likelihoods, which must be of the same data. Use '
            '"cross_validation" on a series that the models share, "equal", or your own weights.',
            *problems,
        )
