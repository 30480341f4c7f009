"""Marked groups of fish, such as tag releases, followed on the population's own dynamics.

Cohorts at liberty together face the same rates, so they go in P batches, with one cohort in each
of a batch's vector lanes, for up to D steps. With n the survivors of the last step once they have
moved and, if it ended the year, aged and grown,

    recaptures = n × recapture        survivors = n × survival + the newly marked

The adjoint follows each batch again, which is quicker than keeping the survivors of them all.
"""

from typing import Annotated, NamedTuple

from numba import uint64

from bayesmas.engine.jit import part
from bayesmas.engine.kernel import Array, Kernel
from bayesmas.engine.lanes import total, zeros
from bayesmas.engine.spans import load, store
from bayesmas.engine.vectors import fill
from bayesmas.engine.views import at, between, flat

BATCH = 16
"""The cohorts in a batch."""


class Batches(NamedTuple):
    marked: Annotated[Array, "M"]
    """Fish as the step in which they were marked ends, by batch and then by step."""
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
    older: Annotated[Array, "K J < K"]
    """What each class can become in the next year: one class, or one of each size."""
    growth: Annotated[Array, "Y? K J"]
    """The share that becomes each of `older`."""
    pool: Annotated[Array, "K < B"]
    bins: Annotated[Array, "B < B"]


class Recaptures(NamedTuple):
    expected: Annotated[Array, f"P D B Q {BATCH}"]
    survivors: Annotated[Array, f"D K R {BATCH}"]
    """Working space."""


@part
def _moves(moves: Array, when: Array) -> Array:
    return at(at(moves, when[1]), when[2])


@part
def _outcomes(x: Batches, when: Array) -> int:
    """How many classes one can become as a step begins. If only one, its share is one."""
    return x.older.shape[1] if when[3] else 1


@part
def _within(bounds: Array) -> range:
    return between(bounds[0], bounds[1])


@part
def _arrivals(x: Batches, before: Array, moves: Array, k: int, r: int) -> Array:
    n = zeros(BATCH)
    for e in _within(x.edge_range[r]):
        n = n + load(before[uint64(x.origin[e])], BATCH) * moves[e, k]
    return n


@part
def _add(row: Array, lanes: Array) -> None:
    store(row, load(row, BATCH) + lanes)


@part
def _clear(survivors: Array, occupied: Array) -> None:
    for k in range(occupied.size):
        if occupied[k]:
            fill(flat(survivors[k]), 0.0)


@part
def _step(
    x: Batches, out: Recaptures, p: int, d: int, earlier: Array, later: Array, again: bool
) -> None:
    when, occupied = x.when[p, d], x.occupied[p, d - 1]
    survival, recapture, moves = x.survival[when[0]], x.recapture[when[0]], _moves(x.moves, when)
    growth = at(x.growth, when[1])
    for k in range(occupied.size):
        for j in range(_outcomes(x, when) if occupied[k] else 0):
            now, share = uint64(x.older[k, j] if when[3] else k), growth[k, j] if when[3] else 1.0
            before, after = earlier[k], later[now]
            expected = out.expected[p, d, x.pool[now]]
            for r in range(after.shape[0] if share else 0):
                n = _arrivals(x, before, moves, k, r)
                _add(after[r], n * (share * survival[r, now]))
                if not again:
                    for q in _within(x.stratum_range[r]):
                        _add(expected[q], n * (share * recapture[q, now]))


@part
def _step_adjoint(
    x: Batches, out: Recaptures, dx: Batches, dout: Recaptures, p: int, d: int
) -> None:
    when, occupied = x.when[p, d], x.occupied[p, d - 1]
    survival, recapture, moves = x.survival[when[0]], x.recapture[when[0]], _moves(x.moves, when)
    dsurvival, drecapture = dx.survival[when[0]], dx.recapture[when[0]]
    dmoves, growth = _moves(dx.moves, when), at(x.growth, when[1])
    for k in range(occupied.size):
        for j in range(_outcomes(x, when) if occupied[k] else 0):
            now, share = uint64(x.older[k, j] if when[3] else k), growth[k, j] if when[3] else 1.0
            before, dbefore = out.survivors[d - 1, k], dout.survivors[(d - 1) & 1, k]
            dafter, dexpected = dout.survivors[d & 1, now], dout.expected[p, d, x.pool[now]]
            for r in range(dafter.shape[0] if share else 0):
                n = _arrivals(x, before, moves, k, r)
                dn = load(dafter[r], BATCH) * survival[r, now]
                dsurvival[r, now] += share * total(load(dafter[r], BATCH) * n)
                for q in _within(x.stratum_range[r]):
                    dn = dn + load(dexpected[q], BATCH) * recapture[q, now]
                    drecapture[q, now] += share * total(load(dexpected[q], BATCH) * n)
                if _outcomes(x, when) > 1:
                    at(dx.growth, when[1])[k, j] += total(dn * n)
                    dn = dn * share
                for e in _within(x.edge_range[r]):
                    origin = uint64(x.origin[e])
                    _add(dbefore[origin], dn * moves[e, k])
                    dmoves[e, k] += total(dn * load(before[origin], BATCH))


@part
def _follow_batch(x: Batches, out: Recaptures, p: int, again: bool) -> int:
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
def _follow(x: Batches, out: Recaptures) -> None:
    for p in range(x.when.shape[0]):
        _follow_batch(x, out, p, False)


@part
def _follow_adjoint(x: Batches, out: Recaptures, dx: Batches, dout: Recaptures) -> None:
    for p in range(x.when.shape[0]):
        last = _follow_batch(x, out, p, True) - 1
        _clear(dout.survivors[last & 1], x.occupied[p, last])
        for d in range(last, -1, -1):
            dsurvivors = flat(dout.survivors[d & 1])
            for m in _within(x.marked_range[p, d]):
                dx.marked[m] += dsurvivors[x.place[m]]
            if d:
                _clear(dout.survivors[(d - 1) & 1], x.occupied[p, d - 1])
                _step_adjoint(x, out, dx, dout, p, d)


follow: Kernel[Batches, Recaptures] = Kernel(_follow, _follow_adjoint)
"""`batching.recaptures` arranges its inputs."""
