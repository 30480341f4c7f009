"""The parts of a season that are linear in numbers: spawning, moving, sex change and ageing.

Numbers are [R, K]. Edge e takes a share moves[e, k] of the survivors in origin[e] to
destination[e]; staying is an edge too. Without edges, nobody moves.
"""

from typing import NamedTuple

from bayesmas.engine.jit import inlined, loop
from bayesmas.engine.kernel import Array
from bayesmas.engine.lanes import WIDTH, total, zeros
from bayesmas.engine.spans import spans
from bayesmas.engine.special import exp
from bayesmas.engine.vectors import copy, fill
from bayesmas.engine.views import flat, window


class Spawners(NamedTuple):
    numbers: Array
    total: Array
    fecundity: Array


@inlined
def spawn(fish: Spawners, time: float) -> float:
    """Σ N × fecundity × exp(-time × Z), over one population's classes in one area."""
    (N, Z, fecundity), eggs = fish, zeros(WIDTH)
    for k in spans(N.size):
        eggs += N[k] * (fecundity[k] * exp(-time * Z[k]) if time else fecundity[k])
    return total(eggs)


@inlined
def spawn_adjoint(fish: Spawners, time: float, dfish: Spawners, dS: float) -> None:
    (N, Z, fecundity), (dN, dZ, df) = fish, dfish
    if time == 0.0:
        for k in spans(N.size):
            dN[k] += dS * fecundity[k]
            df[k] += dS * N[k]
        return
    for k in spans(N.size):
        alive = dS * exp(-time * Z[k])
        dN[k] += alive * fecundity[k]
        df[k] += alive * N[k]
        dZ[k] -= alive * time * N[k] * fecundity[k]


@inlined
def move(after: Array, N: Array, survival: Array, moves: Array, edges: Array) -> None:
    """`after` becomes the survivors of N, where they end the season. edges is [2, E]."""
    R, K = N.shape
    if edges.shape[1] == 0:
        for k in spans(R * K):
            flat(after)[k] = flat(N)[k] * flat(survival)[k]
        return
    fill(flat(after), 0.0)
    for e in range(edges.shape[1]):
        source, s, target, p = N[edges[0, e]], survival[edges[0, e]], after[edges[1, e]], moves[e]
        for k in spans(K):
            target[k] += source[k] * s[k] * p[k]


@inlined
def move_adjoint(
    dafter: Array,
    N: Array,
    survival: Array,
    moves: Array,
    edges: Array,
    dN: Array,
    dsurvival: Array,
    dmoves: Array,
) -> None:
    R, K = N.shape
    if edges.shape[1] == 0:
        for k in spans(R * K):
            flat(dN)[k] += flat(dafter)[k] * flat(survival)[k]
            flat(dsurvival)[k] += flat(dafter)[k] * flat(N)[k]
    for e in range(edges.shape[1]):
        r, arriving, p, dp = edges[0, e], dafter[edges[1, e]], moves[e], dmoves[e]
        source, s, dsource, ds = N[r], survival[r], dN[r], dsurvival[r]
        for k in spans(K):
            dsource[k] += arriving[k] * s[k] * p[k]
            ds[k] += arriving[k] * source[k] * p[k]
            dp[k] += arriving[k] * source[k] * s[k]


@inlined
def grow_older(after: Array, N: Array, growth: Array, A: int) -> None:
    """Each age becomes the next, and the oldest stays. Both arrays are flat over [R, B, M, A]."""
    if growth.shape[1] > 1:
        _grow(after, N, growth, A)
        return
    copy(window(after, 1, N.size - 1), N)
    first = 0
    while first < N.size:
        after[first] = 0.0
        after[first + A - 1] += N[first + A - 1]
        first += A


@loop
def _grow(after: Array, N: Array, growth: Array, A: int) -> None:
    B, M, _ = growth.shape
    fill(after, 0.0)
    for group in range(N.size // (M * A)):
        for m in range(M):
            for n in range(M):
                old, new, share = (group * M + m) * A, (group * M + n) * A, growth[group % B, m, n]
                for a in range(A):
                    after[new + min(a + 1, A - 1)] += share * N[old + a]


@inlined
def grow_older_adjoint(
    dafter: Array, N: Array, growth: Array, dN: Array, dgrowth: Array, A: int
) -> None:
    """Sets dN, and adds to dgrowth."""
    if growth.shape[1] > 1:
        _grow_adjoint(dafter, N, growth, dN, dgrowth, A)
        return
    copy(window(dN, 0, dN.size - 1), window(dafter, 1, dN.size - 1))
    last = A - 1
    while last < dN.size:
        dN[last] = dafter[last]
        last += A


@loop
def _grow_adjoint(
    dafter: Array, N: Array, growth: Array, dN: Array, dgrowth: Array, A: int
) -> None:
    B, M, _ = growth.shape
    fill(dN, 0.0)
    for group in range(N.size // (M * A)):
        for m in range(M):
            for n in range(M):
                old, new, share = (group * M + m) * A, (group * M + n) * A, growth[group % B, m, n]
                for a in range(A):
                    arriving = dafter[new + min(a + 1, A - 1)]
                    dN[old + a] += share * arriving
                    dgrowth[group % B, m, n] += arriving * N[old + a]


@loop
def change_sex(N: Array, share: Array, size: int) -> None:
    """A share of each class joins the other sex. Flat, in runs of `size` females, then males."""
    for first in range(0, N.size, 2 * size):
        for female in range(first, first + size):
            male = female + size
            net = N[female] * share[female] - N[male] * share[male]
            N[female] -= net
            N[male] += net


@loop
def change_sex_adjoint(N: Array, share: Array, size: int, dN: Array, dshare: Array) -> None:
    """N is from before the change. dN turns from the adjoint after it into that before."""
    for first in range(0, N.size, 2 * size):
        for female in range(first, first + size):
            male = female + size
            dnet = dN[male] - dN[female]
            dshare[female] += dnet * N[female]
            dshare[male] -= dnet * N[male]
            dN[female] += dnet * share[female]
            dN[male] -= dnet * share[male]
