"""A Hessian in which each block of years touches only the next, at a cost in step with time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from bayesmas.engine.tape import Floats

_STEP = 1e-5


class Bands:
    """The random effects in order of time. `block` is given for every coordinate.

    Coordinates three blocks apart have no neighbour in common. So one difference of the gradient
    serves one coordinate of every third block, and 3 `width` of them give the whole Hessian.
    """

    def __init__(self, random: Any, block: Any) -> None:
        own = np.flatnonzero(random)
        self.order = own[np.argsort(block[own], kind="stable")]
        _, block, sizes = np.unique(block[self.order], return_inverse=True, return_counts=True)
        self.ends, self.width = np.cumsum([0, *sizes]), int(sizes.max())
        self._size, places = random.size, np.arange(own.size)
        colours, self._colour = np.unique(
            block % 3 * self.width + places - self.ends[block], return_inverse=True
        )
        self._steps = np.zeros((colours.size, random.size))
        self._steps[self._colour, self.order] = _STEP
        # LAPACK keeps the entry (row, column) of an upper band at [top + row - column, column].
        self._rows = places - np.arange(2 * self.width)[::-1, None]
        self._inside = self._rows >= self.ends[np.maximum(block - 1, 0)]
        self._rows = np.maximum(self._rows, 0)

    def hessian(self, gradient: Callable[..., Any], x: Floats, slope: Floats | None) -> Floats:
        """Of minus the log density. With the `slope` at x it is one-sided, at half the cost."""
        above = gradient(x + self._steps)[1]
        change = slope - above if slope is not None else (gradient(x - self._steps)[1] - above) / 2
        colour, order, rows = self._colour, self.order, self._rows
        both = change[colour, order[rows]] + change[colour[rows], order]
        return np.where(self._inside, both, 0.0) / (2 * _STEP)

    def spread(self, values: Floats) -> Floats:
        """Rows in order of time, as rows for all coordinates."""
        whole = np.zeros((self._size, *values.shape[1:]))
        whole[self.order] = values
        return whole

    def factor(self, hessian: Floats, ridge: float = 0.0) -> "Factor | None":
        """Nothing, unless it is positive definite once `ridge` is added."""
        band = hessian.copy()
        band[-1] += ridge
        upper, failed = lapack.dpbtrf(band)
        return None if failed or not np.isfinite(upper[-1]).all() else Factor(self, upper)


@dataclass(frozen=True)
class Factor:
    """U, where the Hessian H is Uᵀ U. Rows of arguments and results cover all coordinates."""

    bands: Bands
    upper: Floats

    def solve(self, slopes: Floats) -> Floats:
        return self.bands.spread(lapack.dpbtrs(self.upper, slopes[self.bands.order])[0])

    def log_determinant(self) -> float:
        return 2 * float(np.log(self.upper[-1]).sum())

    def root(self) -> Floats:
        """The inverse of U, which is dense."""
        return self.bands.spread(lapack.dtbtrs(self.upper, np.eye(self.upper.shape[1]))[0])

    def local_root(self) -> Floats:
        """W of 2 `width` columns, for which W Wᵀ is the inverse of H within the band.

        Backwards in time the blocks are a Markov chain: each is a multiple of the next, plus fresh
        noise. Only neighbours need the right covariance, so that noise can take any directions
        that the next block has left free.
        """
        ends, width, top = self.bands.ends, 2 * self.bands.width, len(self.upper) - 1
        root, free = np.zeros((ends[-1], width)), np.eye(width)
        rows, columns = np.ogrid[: width // 2, :width]
        heights, above = np.minimum(top + rows - columns, top), columns >= rows
        for first, last, stop in zip(
            ends[-2::-1], ends[:0:-1], [ends[-1], *ends[:1:-1]], strict=True
        ):
            size, reach = last - first, stop - first
            strip = self.upper[heights[:size, :reach], first + columns[:, :reach]]
            strip *= above[:size, :reach]
            noise = free[:size] - strip[:, size:] @ root[last:stop]
            root[first:last] = lapack.dtrtrs(strip[:, :size], noise)[0]
            reflectors, scales, _, _ = lapack.dgeqrf(root[first:last].T)
            square = np.zeros((width, width), order="F")
            square[:, :size] = reflectors
            free = lapack.dorgqr(square, scales, overwrite_a=True)[0][:, size:].T
        return self.bands.spread(root)
