"""Error distributions of vectors of counts, which may be fractional.

Rows differ in which of their cells exist, so each error has a mask. Cells outside it are zero.
"""

import math
from typing import Any

import numpy as np

from bayesmas.case.arrays import Tensor, exp, log, pt, shape_of, total
from bayesmas.observations.errors import TINY, Error


def add_up(values: Tensor, groups: Any, count: int) -> Tensor:
    """Sum along the first axis into `count` groups."""
    if np.array_equal(groups, np.arange(count)):
        return values
    return pt.zeros((count, *shape_of(values)[1:]))[np.asarray(groups, dtype=int)].inc(values)


def padded(fish: Tensor, mask: Any, constant: float) -> Tensor:
    """Each row's shares, with a constant added to the cells in the mask, and scaled to one."""
    scale = 1 / (1 + constant * mask.sum(axis=1, keepdims=True))
    return fish * (scale / (total(fish, 1) + 1e-300)) + mask * constant * scale


class _Cells(Error):
    def __init__(self, mask: Any) -> None:
        self.mask = mask
        self.row = np.nonzero(mask)[0]

    def cells(self, array: Tensor) -> Tensor:
        """Those inside the mask, as one vector."""
        flat = array.reshape((self.mask.size,))
        return flat if self.mask.all() else flat[np.flatnonzero(self.mask)]

    def by_row(self, cells: Tensor) -> Tensor:
        """The sum of each row's cells."""
        if self.mask.all():
            return cells.reshape(self.mask.shape).sum(axis=1)
        return add_up(cells, self.row, len(self.mask))


class Multinomial(_Cells):
    """Expected counts, and the sample size."""

    SIGNATURE = "(k),()->(k)"

    _source: tuple[Tensor, Tensor, float] | None = None

    def made_of(self, expected: Tensor, fish: Tensor, constant: float) -> None:
        """Say that these expected counts are the `padded` fish, which allows a quicker `logp`."""
        self._source = expected, fish, constant

    def _log_shares(self, counts: Tensor, fish: Tensor, constant: float) -> Tensor:
        from bayesmas.observations.log_shares import Cells, log_shares

        sizes = self.mask.sum(axis=1)
        scale, runs = 1 / (1 + constant * sizes), np.c_[np.cumsum(sizes) - sizes, sizes]
        return log_shares(Cells(self.cells(fish), counts, scale, constant * scale, runs)).value

    def orderings(self, counts: Tensor, n: Tensor) -> Tensor:
        return pt.gammaln(n + 1) - self.by_row(pt.gammaln(counts + 1))

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        n, counts = arguments[0], self.cells(value)
        if self._source and expected is self._source[0] and isinstance(value, pt.TensorConstant):
            chance = self._log_shares(counts, *self._source[1:])
            chance += (self.by_row(counts) - n) * log(n)
        else:
            chance = self.by_row(pt.special.xlogy(counts, self.cells(expected))) - n * log(n)
        return self.orderings(counts, n) + chance

    def draw(self, rng: np.random.Generator, expected: Any, *arguments: Any) -> Any:
        n = arguments[0]
        whole = np.maximum(np.rint(n), 1).astype(np.int64)
        return rng.multinomial(whole, self.shares(expected)) * (n / whole)[..., None]

    def shares(self, weights: Any) -> Any:
        weights = np.nan_to_num(weights).clip(1e-300, 1e300) * self.mask
        return weights / weights.sum(axis=-1, keepdims=True)


class DirichletMultinomial(Multinomial):
    """Expected counts, the sample size, and the total concentration."""

    SIGNATURE = "(k),(),()->(k)"

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        (n, total), counts = arguments, self.cells(value)
        alpha = self.cells(expected * (total / n)[:, None])
        cells = self.by_row(pt.gammaln(counts + alpha) - pt.gammaln(alpha))
        return self.orderings(counts, n) + cells + pt.gammaln(total) - pt.gammaln(total + n)

    def draw(self, rng: np.random.Generator, expected: Any, *arguments: Any) -> Any:
        alpha = self.shares(expected) * arguments[1][..., None] + 1e-300
        # On the log scale, as a gamma of small shape underflows.
        logs = np.log(rng.gamma(alpha + 1)) - rng.exponential(size=alpha.shape) / alpha
        return super().draw(rng, np.exp(logs - logs.max(axis=-1, keepdims=True)), arguments[0])


class RobustNormal(Multinomial):
    """Fournier's robust normal, with variances from the observations. It draws as a multinomial."""

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        n = arguments[0][self.row]
        seen, predicted = self.cells(value) / n, self.cells(expected) / n
        variance = (1 - seen) * seen + 0.1 / self.mask.sum(axis=1)[self.row]
        bell = exp(-n * (seen - predicted) ** 2 / (2 * variance))
        return self.by_row(log(bell + 0.01) - 0.5 * log(variance))


class LogisticNormal(Multinomial):
    """Expected counts, the sample size, a standard deviation, and a correlation between cells.

    Log proportions are the expected ones plus AR1 noise, less whatever makes them sum to one.
    `first` marks the cells that start a run: the first of each sex.
    """

    SIGNATURE = "(k),(),(),()->(k)"

    def __init__(self, mask: Any, first: Any) -> None:
        super().__init__(mask)
        self.first = first

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        n, sd, correlation = arguments
        phi = correlation[self.row] * ~self.first[self.mask]
        scale = sd[self.row] * pt.sqrt(1 - phi**2)
        seen = log(self.cells(value))
        residual = seen - log(self.cells(expected))
        z = (residual - phi * residual[np.arange(self.row.size) - 1]) / scale
        # Proportions hide a shift common to all cells, so it is integrated out.
        level = (1 - phi) / scale
        precision, cross = self.by_row(level**2), self.by_row(level * z)
        squares = self.by_row(z**2) - cross**2 / precision
        free = self.mask.sum(axis=1) - 1
        spread = self.by_row(log(scale) + seen) + 0.5 * log(precision) - log(n)
        return -0.5 * squares - spread - 0.5 * free * math.log(2 * math.pi)

    def draw(self, rng: np.random.Generator, expected: Any, *arguments: Any) -> Any:
        n, sd, correlation = arguments
        noise, previous = rng.standard_normal(np.shape(expected)), np.zeros(1)
        for k in range(self.mask.shape[1]):
            phi = correlation * ~self.first[:, k]
            noise[..., k] = phi * previous + np.sqrt(1 - phi**2) * noise[..., k]
            previous = np.where(self.mask[:, k], noise[..., k], previous)
        return self.shares(expected * np.exp(sd[..., None] * noise)) * n[..., None]


class Poisson(_Cells):
    """Independent counts, whose log density is summed along each row."""

    SIGNATURE = "(k)->(k)"

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        counts, mean = self.cells(value), self.cells(expected) + TINY
        seen = self.by_row(pt.special.xlogy(counts, mean))
        return seen - self.by_row(mean + pt.gammaln(counts + 1))

    def draw(self, rng: np.random.Generator, expected: Any, *arguments: Any) -> Any:
        return rng.poisson(np.clip(np.nan_to_num(expected), 0, 1e15) * self.mask).astype(float)


class NegativeBinomial(Poisson):
    """As `Poisson`, with variance μ + μ² / k. Takes k."""

    SIGNATURE = "(k),()->(k)"

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        counts, mean, k = self.cells(value), self.cells(expected) + TINY, arguments[0][self.row]
        ways = pt.gammaln(counts + k) - pt.gammaln(k) - pt.gammaln(counts + 1) + k * log(k)
        return self.by_row(ways + pt.special.xlogy(counts, mean) - (counts + k) * log(k + mean))

    def draw(self, rng: np.random.Generator, expected: Any, *arguments: Any) -> Any:
        k = arguments[0][..., None]
        return super().draw(rng, rng.gamma(k, (np.nan_to_num(expected) + 1e-300) / k))
