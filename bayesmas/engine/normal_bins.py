"""The shares of normal distributions that fall in bins, as in an age-length key."""

import math
from typing import Annotated, NamedTuple

from bayesmas.engine.jit import part
from bayesmas.engine.kernel import Array, Kernel
from bayesmas.engine.lanes import WIDTH, total, where, zeros
from bayesmas.engine.spans import spans, wide_spans
from bayesmas.engine.special import erfc, exp, times
from bayesmas.engine.vectors import fill
from bayesmas.engine.views import window

_ALL_BELOW = 8.5
"""Standard deviations above the mean, at which the distribution function rounds to one."""


class Normals(NamedTuple):
    mean: Annotated[Array, "N"]
    sd: Annotated[Array, "N"]
    upper: Annotated[Array, "L"]
    """The bins' upper edges, of which the last is infinite. No gradient."""


class Shares(NamedTuple):
    shares: Annotated[Array, "N L"]
    below: Annotated[Array, "L"]
    """Working space."""


@part
def _bins_reached(x: Normals, i: int) -> int:
    count, top = x.upper.size, x.mean[i] + _ALL_BELOW * x.sd[i]
    while count > WIDTH and x.sd[i] > 0.0 and x.upper[count - WIDTH - 1] > top:
        count -= WIDTH
    return int(count)


@part
def _normal_bins(x: Normals, out: Shares) -> None:
    for i in range(x.mean.size):
        n, mean, scale = _bins_reached(x, i), x.mean[i], math.sqrt(0.5) / x.sd[i]
        shares, below = out.shares[i], out.below
        for wide in wide_spans(n - 1):
            below[wide] = 0.5 * erfc((mean - x.upper[wide]) * scale)
        below[n - 1] = 1.0
        fill(window(shares, n, shares.size - n), 0.0)
        shares[0] = below[0]
        for k in spans(n - 1):
            window(shares, 1, n - 1)[k] = window(below, 1, n - 1)[k] - below[k]


@part
def _normal_bins_adjoint(x: Normals, out: Shares, dx: Normals, dout: Shares) -> None:
    for i in range(x.mean.size):
        n, mean, inverse = _bins_reached(x, i), x.mean[i], 1.0 / x.sd[i]
        dshares, by_mean, by_sd = dout.shares[i], zeros(WIDTH), zeros(WIDTH)
        for k in spans(n - 1):
            z = (x.upper[k] - mean) * inverse
            dz = times(dshares[k] - window(dshares, 1, n - 1)[k], exp(-0.5 * z * z))
            by_mean += dz
            by_sd += where(dz == 0.0, 0.0, dz * z)
        factor = inverse / math.sqrt(2 * math.pi)
        dx.mean[i] -= times(total(by_mean), factor)
        dx.sd[i] -= times(total(by_sd), factor)


normal_bins: Kernel[Normals, Shares] = Kernel(_normal_bins, _normal_bins_adjoint, rows="N")
