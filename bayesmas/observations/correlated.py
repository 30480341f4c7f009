"""Lognormal errors that are correlated among the ages of a sample (Berg and Nielsen 2016).

Each row's error is stated given those of the younger rows of its sample. So a missing age needs no
special care, and each row keeps a likelihood of its own. With z an error over its sd,

    z[i] = Σ b[j, i] z[earlier[j, i]] + c[i] ε[i].
"""

from typing import Any

import numpy as np

from bayesmas.case.arrays import Tensor, log, pt
from bayesmas.observations.counts import add_up
from bayesmas.observations.errors import TINY, NormalError


class CorrelatedError(NormalError):
    """Takes the sd, c, and each row of b. `rank` counts the younger rows of a row's sample."""

    def __init__(self, earlier: Any, rank: Any) -> None:
        super().__init__(logged=True)
        self.earlier, self.rank = earlier, rank

    __eq__, __hash__ = object.__eq__, object.__hash__

    def _predicted(self, z: Tensor, slopes: Any) -> Tensor:
        return sum(b * z[..., rows] for b, rows in zip(slopes, self.earlier, strict=True))

    def innovations(self, z: Tensor, fresh: Tensor, *slopes: Tensor) -> Tensor:
        """ε"""
        return (z - self._predicted(z, slopes)) / fresh

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        sd, fresh, *slopes = arguments
        noise = self.innovations((log(value) - log(expected + TINY)) / sd, fresh, *slopes)
        return -0.5 * (noise**2 + np.log(2 * np.pi)) - log(sd * fresh * value)

    def draw(self, rng: np.random.Generator, expected: Any, *arguments: Any) -> Any:
        sd, fresh, *slopes = arguments
        z = noise = fresh * rng.standard_normal(np.shape(expected))
        for _ in range(self.rank.max()):
            z = noise + self._predicted(z, slopes)
        return expected * np.exp(sd * z)


def _error(sample: Any, age: Any, most: int) -> CorrelatedError:
    """A row with no j-th younger one points at its sample's first, with a slope of zero."""
    order = np.lexsort((age, sample))
    place = np.argsort(order)
    rank = place - np.searchsorted(sample[order], sample)
    lags = np.arange(1, min(most, rank.max()) + 1)[:, None]
    return CorrelatedError(order[place - np.minimum(lags, rank)], rank)


def chained(sample: Any, age: Any, neighbours: Tensor) -> tuple[CorrelatedError, list[Tensor]]:
    """The error and its further arguments, from the correlation of each age with the next."""
    error = _error(sample, age, 1)
    if not len(error.earlier):
        return error, [np.ones(len(age))]
    younger, rho = age[error.earlier[0]], 1.0 * (error.rank > 0)
    for step in range((age - younger).max()):
        rho = rho * pt.where(younger + step < age, neighbours[np.minimum(younger + step, age)], 1.0)
    return error, [pt.sqrt(1 - rho**2), rho]


def unstructured(sample: Any, age: Any, partial: Tensor) -> tuple[CorrelatedError, list[Tensor]]:
    """Likewise, from the partial correlations below the diagonal of [age, younger age]."""
    count = partial.type.shape[0]
    entries = partial * np.tri(count, k=-1)
    logs = pt.log1p(-(entries**2))
    lower = (entries + np.eye(count)) * pt.exp(0.5 * (logs.cumsum(axis=1) - logs))
    matrix, error = lower @ lower.T, _error(sample, age, count)
    seen = [tuple(np.sort(age[sample == own])) for own in sample]
    lags = np.arange(1, len(error.earlier) + 1)
    parts, rows = [], []
    for ages in dict.fromkeys(seen):
        own = np.flatnonzero([each == ages for each in seen])
        inverse, variances = _eliminated(matrix[list(ages)][:, list(ages)], len(ages))
        rank = error.rank[own, None]
        slopes = -inverse[rank, np.maximum(rank - lags, 0)] * (lags <= rank)
        parts.append(pt.concatenate([pt.sqrt(variances)[rank], slopes], axis=1))
        rows.append(own)
    whole = add_up(pt.concatenate(parts), np.concatenate(rows), len(age))
    return error, [whole[:, j] for j in range(len(lags) + 1)]


def _eliminated(matrix: Tensor, size: int) -> tuple[Tensor, Tensor]:
    """The unit lower triangular A for which A `matrix` Aᵀ is diagonal, and that diagonal."""
    both, places = pt.concatenate([matrix, np.eye(size)], axis=1), np.arange(size)
    for j in range(size - 1):
        both = both - (both[:, j] / both[j, j] * (places > j))[:, None] * both[j]
    return both[:, size:], both[places, places]
