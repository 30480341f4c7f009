"""Error distributions of single numbers, each with its log density and a way to draw.

`expected` is the median where the error is on the log scale, and otherwise the mean.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmas.case.arrays import Tensor, log, pt
from bayesmas.case.data.rows import Frame

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
TINY = 1e-200
"""Keeps the log of an expectation finite where a stock has been wiped out."""


class Error:
    """Both methods take the expected value, and then the error's own arguments."""

    SIGNATURE: str | None = None
    """For errors of vectors, as in a NumPy generalised function."""

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, expected: Any, *arguments: Any) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class Observation:
    """A series as the model sees it. The first axis of each array runs along `rows`."""

    rows: Frame
    observed: Any
    expected: Tensor
    error: Error
    arguments: tuple[Tensor, ...] = ()
    bins: tuple[Any, ...] = ()
    """The labels along the second axis, if each observation is a vector."""
    is_data: bool = True
    """False for a constraint, which has no place among the log-likelihoods."""
    reported: dict[str, Tensor] = field(default_factory=dict)
    """Further results for each row, or for the whole series, to keep with a fit."""


@dataclass(frozen=True)
class NormalError(Error):
    """Takes the standard deviation. With `df`, it is Student's t of that scale."""

    logged: bool = False
    df: float | None = None

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        (sd,), df = arguments, self.df
        residual = log(value) - log(expected + TINY) if self.logged else value - expected
        squared = (residual / sd) ** 2
        if df is None:
            density = -0.5 * squared - _LOG_ROOT_2PI
        else:
            height = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - 0.5 * math.log(df * math.pi)
            density = height - (df + 1) / 2 * log(1 + squared / df)
        return density - log(sd) - (log(value) if self.logged else 0)

    def draw(self, rng: np.random.Generator, expected: Any, *arguments: Any) -> Any:
        shape = np.shape(expected)
        noise = rng.standard_normal(shape) if self.df is None else rng.standard_t(self.df, shape)
        noise = noise * arguments[0]
        return expected * np.exp(noise) if self.logged else expected + noise


LOGNORMAL = NormalError(logged=True)


class GammaError(Error):
    """Takes the coefficient of variation."""

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        shape = arguments[0] ** -2
        scaled = shape * value / (expected + TINY)
        return shape * log(scaled) - scaled - pt.gammaln(shape) - log(value)

    def draw(self, rng: np.random.Generator, expected: Any, *arguments: Any) -> Any:
        return rng.gamma(arguments[0] ** -2, expected * arguments[0] ** 2)


class BinomialError(Error):
    """Takes the number of trials. Counts may be fractional."""

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        (n,) = arguments
        p = pt.clip(expected / n, TINY, 1 - 1e-15)
        ways = pt.gammaln(n + 1) - pt.gammaln(value + 1) - pt.gammaln(n - value + 1)
        return ways + value * log(p) + (n - value) * pt.log1p(-p)

    def draw(self, rng: np.random.Generator, expected: Any, *arguments: Any) -> Any:
        n = np.maximum(np.rint(arguments[0]), 1)
        share = np.clip(np.nan_to_num(expected / arguments[0]), 0, 1)
        return rng.binomial(n.astype(np.int64), share) * arguments[0] / n
