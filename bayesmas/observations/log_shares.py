"""Σ counts × log(shares) for each sample, in one pass from the numbers of fish.

With conditional ages there may be a hundred thousand cells. Scaling them, adding the constant and
taking logs one after the other would take most of a gradient's time.
"""

from typing import Annotated, NamedTuple

from bayesmas.engine.jit import part
from bayesmas.engine.kernel import Array, Kernel
from bayesmas.engine.lanes import WIDTH, total, zeros
from bayesmas.engine.spans import spans
from bayesmas.engine.special import log
from bayesmas.engine.vectors import add_all
from bayesmas.engine.views import window


class Cells(NamedTuple):
    """A cell's share is `scale` × fish / Σ fish + `added`. Only `fish` has a gradient."""

    fish: Annotated[Array, "C"]
    counts: Annotated[Array, "C"]
    scale: Annotated[Array, "N"]
    added: Annotated[Array, "N"]
    runs: Annotated[Array, "N 2 <"]
    """Each sample's first cell, and its number of cells."""


class Sums(NamedTuple):
    value: Annotated[Array, "N"]
    inverse: Annotated[Array, "N"]
    """1 / Σ fish. This and what follows have no gradient."""
    mean_ratio: Annotated[Array, "N"]
    """The mean of counts / share, weighted by the fish."""


@part
def _log_shares(x: Cells, out: Sums) -> None:
    for i in range(x.scale.size):
        out.inverse[i] = 1.0 / (add_all(window(x.fish, x.runs[i, 0], x.runs[i, 1])) + 1e-300)
    for i in range(x.scale.size):
        first, n = x.runs[i, 0], x.runs[i, 1]
        fish, counts = window(x.fish, first, n), window(x.counts, first, n)
        factor, value, ratio = x.scale[i] * out.inverse[i], zeros(WIDTH), zeros(WIDTH)
        for k in spans(n):
            share = fish[k] * factor + x.added[i]
            value += counts[k] * log(share)
            ratio += counts[k] * fish[k] / share
        out.value[i], out.mean_ratio[i] = total(value), total(ratio) * out.inverse[i]


@part
def _log_shares_adjoint(x: Cells, out: Sums, dx: Cells, dout: Sums) -> None:
    for i in range(x.scale.size):
        first, n = x.runs[i, 0], x.runs[i, 1] if dout.value[i] else 0
        fish, counts = window(x.fish, first, n), window(x.counts, first, n)
        dfish, factor = window(dx.fish, first, n), x.scale[i] * out.inverse[i]
        for k in spans(n):
            ratio = counts[k] / (fish[k] * factor + x.added[i])
            dfish[k] += dout.value[i] * (factor * (ratio - out.mean_ratio[i]))


log_shares: Kernel[Cells, Sums] = Kernel(_log_shares, _log_shares_adjoint)
