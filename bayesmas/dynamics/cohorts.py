"""Marked groups of fish, such as tag releases, followed on the population's own dynamics.

Cohorts at liberty together face the same rates, so they go in P packs, with one cohort in each of
a pack's lanes, for up to D steps. With n the survivors of the last step once they have moved,

    recaptures = n × recapture        survivors = n × survival + the newly marked

The adjoint follows each pack again, which is quicker than keeping the survivors of them all.
"""

from typing import Annotated, NamedTuple

from numba import uint64

from bayesmas.engine.jit import part
from bayesmas.engine.kernel import Array, Kernel
from bayesmas.engine.lanes import total, zeros
from bayesmas.engine.spans import load, store
from bayesmas.engine.vectors import fill
from bayesmas.engine.views import at, between, flat

PACK = 16
"""The cohorts in a pack."""


class Packs(NamedTuple):
    marked: Annotated[Array, "M"]
    """Fish as the step in which they were marked ends, by pack and then by step."""
    survival: Annotated[Array, "T R K"]
    recapture: Annotated[Array, "T Q K"]
    """The chance that a fish in the stratum's area as a step begins is counted in it."""
    moves: Annotated[Array, "Y? S? E K"]
    when: Annotated[Array, "P D 4 <"]
    """For each step: the row of the tables; and of the step before, the year, the season, and
    one if it ended the year. The row is -1 after the last."""
    occupied: Annotated[Array, "P D K <"]
    """Whether a class can have survivors."""
    marked_range: Annotated[Array, "P D 2 <"]
    place: Annotated[Array, "M <"]
    """Of each of `marked`, among a step's [class, area, lane]."""
    edge_range: Annotated[Array, "R 2 <"]
    """The edges that end in each area."""
    origin: Annotated[Array, "E < R"]
    stratum_range: Annotated[Array, "R 2 <"]
    older: Annotated[Array, "K < K"]
    """What each class becomes in the next year."""
    pool: Annotated[Array, "K < B"]
    bins: Annotated[Array, "B < B"]


class Recaptures(NamedTuple):
    expected: Annotated[Array, f"P D B Q {PACK}"]
    survivors: Annotated[Array, f"D K R {PACK}"]
    """Working space."""


@part
def _moves(moves: Array, when: Array) -> Array:
    return at(at(moves, when[1]), when[2])


@part
def _within(bounds: Array) -> range:
    return between(bounds[0], bounds[1])


@part
def _arrivals(x: Packs, before: Array, moves: Array, k: int, r: int) -> Array:
    n = zeros(PACK)
    for e in _within(x.edge_range[r]):
        n = n + load(before[uint64(x.origin[e])], PACK) * moves[e, k]
    return n


@part
def _add(row: Array, lanes: Array) -> None:
    store(row, load(row, PACK) + lanes)


@part
def _clear(survivors: Array, occupied: Array) -> None:
    for k in range(occupied.size):
        if occupied[k]:
            fill(flat(survivors[k]), 0.0)


@part
def _step(
    x: Packs, out: Recaptures, p: int, d: int, earlier: Array, later: Array, again: bool
) -> None:
    when, occupied = x.when[p, d], x.occupied[p, d - 1]
    survival, recapture, moves = x.survival[when[0]], x.recapture[when[0]], _moves(x.moves, when)
    for k in range(occupied.size):
        if occupied[k]:
            now = uint64(x.older[k] if when[3] else k)
            before, after = earlier[k], later[now]
            expected = out.expected[p, d, x.pool[now]]
            for r in range(after.shape[0]):
                n = _arrivals(x, before, moves, k, r)
                _add(after[r], n * survival[r, now])
                if not again:
                    for q in _within(x.stratum_range[r]):
                        _add(expected[q], n * recapture[q, now])


@part
def _step_adjoint(x: Packs, out: Recaptures, dx: Packs, dout: Recaptures, p: int, d: int) -> None:
    when, occupied = x.when[p, d], x.occupied[p, d - 1]
    survival, recapture, moves = x.survival[when[0]], x.recapture[when[0]], _moves(x.moves, when)
    dsurvival, drecapture = dx.survival[when[0]], dx.recapture[when[0]]
    dmoves = _moves(dx.moves, when)
    for k in range(occupied.size):
        if occupied[k]:
            now = uint64(x.older[k] if when[3] else k)
            before, dbefore = out.survivors[d - 1, k], dout.survivors[(d - 1) & 1, k]
            dafter, dexpected = dout.survivors[d & 1, now], dout.expected[p, d, x.pool[now]]
            for r in range(dafter.shape[0]):
                n = _arrivals(x, before, moves, k, r)
                dn = load(dafter[r], PACK) * survival[r, now]
                dsurvival[r, now] += total(load(dafter[r], PACK) * n)
                for q in _within(x.stratum_range[r]):
                    dn = dn + load(dexpected[q], PACK) * recapture[q, now]
                    drecapture[q, now] += total(load(dexpected[q], PACK) * n)
                for e in _within(x.edge_range[r]):
                    origin = uint64(x.origin[e])
                    _add(dbefore[origin], dn * moves[e, k])
                    dmoves[e, k] += total(dn * load(before[origin], PACK))


@part
def _follow_pack(x: Packs, out: Recaptures, p: int, again: bool) -> int:
    """Returns the number of steps. The first time, only the last two steps' survivors are kept."""
    if not again:
        fill(flat(out.expected[p]), 0.0)
    for d in range(x.when.shape[1]):
        if x.when[p, d, 0] < 0:
            return d
        later = out.survivors[d if again else d & 1]
        _clear(later, x.occupied[p, d])
        if d:
            _step(x, out, p, d, out.survivors[d - 1 if again else (d - 1) & 1], later, again)
        for m in _within(x.marked_range[p, d]):
            flat(later)[x.place[m]] += x.marked[m]
    return x.when.shape[1]


@part
def _follow(x: Packs, out: Recaptures) -> None:
    for p in range(x.when.shape[0]):
        _follow_pack(x, out, p, False)


@part
def _follow_adjoint(x: Packs, out: Recaptures, dx: Packs, dout: Recaptures) -> None:
    for p in range(x.when.shape[0]):
        last = _follow_pack(x, out, p, True) - 1
        _clear(dout.survivors[last & 1], x.occupied[p, last])
        for d in range(last, -1, -1):
            dsurvivors = flat(dout.survivors[d & 1])
            for m in _within(x.marked_range[p, d]):
                dx.marked[m] += dsurvivors[x.place[m]]
            if d:
                _clear(dout.survivors[(d - 1) & 1], x.occupied[p, d - 1])
                _step_adjoint(x, out, dx, dout, p, d)


follow: Kernel[Packs, Recaptures] = Kernel(_follow, _follow_adjoint)
"""`packing.recaptures` arranges its inputs."""
