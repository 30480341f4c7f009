"""What residuals need to know of an error distribution, at one set of parameter values.

`LikelihoodFamily` finds it by drawing, which serves any kind of data. Its subclasses are exact.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from bayesmas.engine.tape import Floats
from bayesmas.observations import correlated, counts, errors
from bayesmas.observations.errors import Observation

SIMULATIONS = 2000
_EDGE, _NO_FISH = 1e-15, 1e-3
_NODES = np.linspace(-7, 7, 113)


def _between(below: Floats, up_to: Floats, rng: np.random.Generator) -> Floats:
    """A normal score from anywhere in a step of a distribution function (Dunn and Smyth 1996)."""
    chance = below + rng.random(np.shape(below)) * (up_to - below)
    return special.ndtri(np.clip(chance, _EDGE, 1 - _EDGE))


def _binomial_step(x: Floats, n: Floats, p: Floats) -> Floats:
    """P(X < x) and P(X ≤ x), in the form that extends to fractional counts."""
    x, rest = np.maximum(x, _EDGE), np.maximum(n - x, _EDGE)
    return 1 - np.stack([special.betainc(x, rest + 1, p), special.betainc(x + 1, rest, p)])


def _from_here_on(values: Floats) -> Floats:
    return values[..., ::-1].cumsum(axis=-1)[..., ::-1]


class LikelihoodFamily:
    """Arrays have the shape of the observations. The cells of a vector count as independent."""

    def __init__(self, observation: Observation, values: list[Floats], rng: Any) -> None:
        self.error: Any = observation.error
        self.observed = np.asarray(observation.observed, dtype=float)
        self.expected, *self.arguments = values
        self.mask = getattr(self.error, "mask", np.ones(self.observed.shape, dtype=bool))
        self.rng = rng

    @cached_property
    def _draws(self) -> Floats:
        given = (self.expected, *self.arguments)
        return self.error.draw(self.rng, *(np.repeat(a[None], SIMULATIONS, 0) for a in given))

    def scaled(self, values: Floats) -> Floats:
        """On the scale where residuals are measured. There may be leading axes."""
        return values

    def of_rows(self, values: Floats) -> Floats:
        """One number for each row: its scaled value, or the mean position of a vector."""
        if self.observed.ndim == 1:
            return self.scaled(values)
        return values @ np.arange(values.shape[-1]) / np.maximum(values.sum(axis=-1), 1e-300)

    def centre(self) -> Floats:
        return self._draws.mean(axis=0)

    def spread(self) -> Floats:
        return self._draws.std(axis=0, ddof=1)

    def pearson(self) -> Floats:
        return (self.scaled(self.observed) - self.centre()) / self.spread()

    def scores(self) -> Floats:
        """Independent standard normals if the model is right; NaN for a cell that has no freedom.

        Each is a cell's quantile, given the cells before it in its row.
        """
        below, up_to = (self._draws < self.observed).sum(0), (self._draws <= self.observed).sum(0)
        return _between(below / (SIMULATIONS + 1), (up_to + 1) / (SIMULATIONS + 1), self.rng)

    def pull(self, change: Floats) -> Floats:
        """How far small changes [direction, ...] in the expectation lower the scores."""
        return change / self.spread()


class _Exact(LikelihoodFamily):
    def centre(self) -> Floats:
        return self.scaled(self.expected)

    @cached_property
    def empty(self) -> Any:
        """For counts: the cells that no fish can be in and none is, but for an added constant."""
        return (abs(self.observed - self.expected) < _NO_FISH) & (self.observed < 0.5)


class Continuous(_Exact):
    """An error whose Pearson residuals are alike in every row, and so can be exchanged."""

    def with_residuals(self, pearson: Floats) -> Floats:
        return self.expected + pearson * self.spread()


class _Normal(Continuous):
    """For Student's t, the spread is its scale."""

    def scaled(self, values: Floats) -> Floats:
        return np.log(values + errors.TINY) if self.error.logged else values

    def spread(self) -> Floats:
        return self.arguments[0]

    def scores(self) -> Floats:
        z, df = self.pearson(), self.error.df
        return z if df is None else -np.sign(z) * special.ndtri(stats.t.cdf(-abs(z), df))

    def pull(self, change: Floats) -> Floats:
        return super().pull(change / (self.expected + errors.TINY) if self.error.logged else change)

    def with_residuals(self, pearson: Floats) -> Floats:
        if self.error.logged:
            return self.expected * np.exp(pearson * self.spread())
        return super().with_residuals(pearson)


class _Correlated(_Exact):
    def scaled(self, values: Floats) -> Floats:
        return np.log(values + errors.TINY)

    def spread(self) -> Floats:
        return self.arguments[0]

    def scores(self) -> Floats:
        return self.error.innovations(self.pearson(), *self.arguments[1:])

    def pull(self, change: Floats) -> Floats:
        relative = change / (self.expected + errors.TINY) / self.spread()
        return self.error.innovations(relative, *self.arguments[1:])


class _Gamma(_Exact):
    def spread(self) -> Floats:
        return self.expected * self.arguments[0]

    def scores(self) -> Floats:
        shape = self.arguments[0] ** -2
        chance = special.gammainc(shape, shape * self.observed / self.expected)
        return _between(chance, chance, self.rng)


class _Binomial(_Exact):
    def spread(self) -> Floats:
        return np.sqrt(self.expected * (1 - self.expected / self.arguments[0]))

    def scores(self) -> Floats:
        (n,) = self.arguments
        below, up_to = _binomial_step(self.observed, n, np.clip(self.expected / n, 0, 1))
        return np.where(self.empty, np.nan, _between(below, up_to, self.rng))


class _Poisson(_Exact):
    def spread(self) -> Floats:
        return np.sqrt(self.expected)

    def _at_most(self, x: Floats) -> Floats:
        return special.gammaincc(np.maximum(x + 1, _EDGE), self.expected)

    def scores(self) -> Floats:
        step = self._at_most(self.observed - 1), self._at_most(self.observed)
        return np.where(self.empty, np.nan, _between(*step, self.rng))


class _NegativeBinomial(_Poisson):
    def spread(self) -> Floats:
        return np.sqrt(self.expected + self.expected**2 / self.arguments[0][:, None])

    def _at_most(self, x: Floats) -> Floats:
        k = self.arguments[0][:, None]
        return special.betainc(k, np.maximum(x + 1, _EDGE), k / (k + self.expected))


class _Multinomial(_Exact):
    """Each cell is a binomial among the fish that the cells before it have left."""

    @cached_property
    def size(self) -> Floats:
        return self.arguments[0][:, None]

    @cached_property
    def left(self) -> Floats:
        return _from_here_on(self.observed * self.mask)

    @cached_property
    def tail(self) -> Floats:
        return _from_here_on(self.expected * self.mask)

    @cached_property
    def share(self) -> Floats:
        return self.expected / self.tail

    def inflation(self, size: Floats, expected: Floats) -> Any:
        """Variance over a binomial's, among `size` fish in cells that expect `expected`."""
        return 1.0

    def scaled(self, values: Floats) -> Floats:
        return values / self.size

    def spread(self) -> Floats:
        p = self.centre()
        return np.sqrt(p * (1 - p) * self.inflation(self.size, self.size) / self.size)

    def _step(self) -> Floats:
        return _binomial_step(self.observed, self.left, self.share)

    def scores(self) -> Floats:
        below, up_to = self._step()
        possible = self.mask & ~self.empty
        free = possible & (_from_here_on(possible) > 1) & (self.left > 1e-9 * self.size)
        return np.where(free, _between(below, up_to, self.rng), np.nan)

    def pull(self, change: Floats) -> Floats:
        p, change = self.share, change * self.mask
        variance = p * (1 - p) * self.inflation(self.left, self.tail) / self.left
        return (change - p * _from_here_on(change)) / self.tail / np.sqrt(variance)


class _DirichletMultinomial(_Multinomial):
    def _concentration(self, expected: Floats) -> Floats:
        return self.arguments[1][:, None] * expected / self.size

    def inflation(self, size: Floats, expected: Floats) -> Floats:
        concentration = self._concentration(expected)
        return (size + concentration) / (1 + concentration)

    def _step(self) -> Floats:
        """A beta-binomial, as the binomial averaged over the beta's quantiles."""
        here = self._concentration(self.expected)
        later = np.maximum(self._concentration(self.tail) - here, _EDGE)
        weights, step = special.softmax(-0.5 * _NODES**2), np.zeros((2, *here.shape))
        for weight, chance in zip(weights, special.ndtr(_NODES), strict=True):
            p = special.betaincinv(here, later, chance)
            step += weight * _binomial_step(self.observed, self.left, p)
        return step


class _LogisticNormal(_Exact):
    """Residuals are of log proportions, less their mean over the sample."""

    def scaled(self, values: Floats) -> Floats:
        logs = np.log(np.where(self.mask, values + errors.TINY, 1.0))
        return logs - logs.sum(axis=-1, keepdims=True) / self.mask.sum(axis=-1, keepdims=True)

    def _covariance(self, row: int) -> Floats:
        _, sd, correlation = (argument[row] for argument in self.arguments)
        run = self.error.first[row, self.mask[row]].cumsum()
        place, centring = np.arange(run.size), np.eye(run.size) - 1 / run.size
        noise = sd**2 * correlation ** abs(place - place[:, None]) * (run == run[:, None])
        return centring @ noise @ centring

    def spread(self) -> Floats:
        variances = np.full(self.mask.shape, np.nan)
        for row, cells in enumerate(self.mask):
            variances[row, cells] = self._covariance(row).diagonal()
        return np.sqrt(variances)

    def _whitened(self, logs: Floats) -> Floats:
        result = np.full(logs.shape, np.nan)
        for row, mask in enumerate(self.mask):
            cells, own = np.flatnonzero(mask)[:-1], logs[..., row, mask]
            lower = np.linalg.cholesky(self._covariance(row)[:-1, :-1])
            centred = (own - own.mean(axis=-1, keepdims=True))[..., :-1]
            result[..., row, cells] = np.linalg.solve(lower, centred.T).T
        return result

    def scores(self) -> Floats:
        return self._whitened(self.scaled(self.observed) - self.centre())

    def pull(self, change: Floats) -> Floats:
        return self._whitened(change / self.expected)


_BY_DRAW: dict[Any, type[LikelihoodFamily]] = {
    errors.NormalError.draw: _Normal,
    correlated.CorrelatedError.draw: _Correlated,
    errors.GammaError.draw: _Gamma,
    errors.BinomialError.draw: _Binomial,
    counts.Poisson.draw: _Poisson,
    counts.NegativeBinomial.draw: _NegativeBinomial,
    counts.Multinomial.draw: _Multinomial,
    counts.DirichletMultinomial.draw: _DirichletMultinomial,
    counts.LogisticNormal.draw: _LogisticNormal,
}


def family_of(
    observation: Observation, values: list[Floats], rng: np.random.Generator
) -> LikelihoodFamily:
    """`values` are the expectation and the error's arguments.

    It goes by how the error draws, so that a subclass that draws otherwise is not mistaken.
    """
    return _BY_DRAW.get(type(observation.error).draw, LikelihoodFamily)(observation, values, rng)
