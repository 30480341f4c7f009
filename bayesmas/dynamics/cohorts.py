"""Marked groups of fish, such as tag releases, followed on the population's own dynamics.

Cohorts at liberty together face the same rates, so they go in P packs, with one cohort in each of
a pack's lanes, for up to D steps. With n the survivors of the last step once they have moved,

    recaptures = n × recapture        survivors = n × survival + the newly marked

The adjoint follows each pack again, which is quicker than keeping the survivors of them all.
"""

from typing import Annotated, NamedTuple

from numba import uint64

from bayesmas.dynamics.lanes import WIDTH, each, load, store, total
from bayesmas.engine.jit import loop, part
from bayesmas.engine.kernel import Array, Kernel
from bayesmas.engine.vectors import fill
from bayesmas.engine.views import at, flat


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
    expected: Annotated[Array, f"P D B Q {WIDTH}"]
    survivors: Annotated[Array, f"D K R {WIDTH}"]
    """Working space."""


@part
def _moves(moves: Array, when: Array) -> Array:
    return at(at(moves, when[1]), when[2])


@part
def _within(bounds: Array) -> range:
    """Unsigned, which spares numba's test for an index from the end."""
    return range(uint64(bounds[0]), uint64(bounds[1]))


@part
def _arrivals(x: Packs, before: Array, moves: Array, k: int, r: int) -> Array:
    n = each(0.0)
    for e in _within(x.edge_range[r]):
        n = n + load(before[uint64(x.origin[e])]) * each(moves[e, k])
    return n


@part
def _add(row: Array, lanes: Array) -> None:
    store(row, load(row) + lanes)


@part
def _step(x: Packs, out: Recaptures, p: int, d: int) -> None:
    when, occupied = x.when[p, d], x.occupied[p, d - 1]
    survival, recapture, moves = x.survival[when[0]], x.recapture[when[0]], _moves(x.moves, when)
    for k in range(occupied.size):
        if occupied[k]:
            now = uint64(x.older[k] if when[3] else k)
            before, after = out.survivors[d - 1, k], out.survivors[d, now]
            expected = out.expected[p, d, x.pool[now]]
            for r in range(after.shape[0]):
                n = _arrivals(x, before, moves, k, r)
                _add(after[r], n * each(survival[r, now]))
                for q in _within(x.stratum_range[r]):
                    _add(expected[q], n * each(recapture[q, now]))


@part
def _step_adjoint(x: Packs, out: Recaptures, dx: Packs, dout: Recaptures, p: int, d: int) -> None:
    when, occupied = x.when[p, d], x.occupied[p, d - 1]
    survival, recapture, moves = x.survival[when[0]], x.recapture[when[0]], _moves(x.moves, when)
    dsurvival, drecapture = dx.survival[when[0]], dx.recapture[when[0]]
    dmoves = _moves(dx.moves, when)
    for k in range(occupied.size):
        if occupied[k]:
            now = uint64(x.older[k] if when[3] else k)
            before, dbefore = out.survivors[d - 1, k], dout.survivors[d - 1, k]
            dafter, dexpected = dout.survivors[d, now], dout.expected[p, d, x.pool[now]]
            for r in range(dafter.shape[0]):
                n = _arrivals(x, before, moves, k, r)
                dn = load(dafter[r]) * each(survival[r, now])
                dsurvival[r, now] += total(load(dafter[r]) * n)
                for q in _within(x.stratum_range[r]):
                    dn = dn + load(dexpected[q]) * each(recapture[q, now])
                    drecapture[q, now] += total(load(dexpected[q]) * n)
                for e in _within(x.edge_range[r]):
                    origin = uint64(x.origin[e])
                    _add(dbefore[origin], dn * each(moves[e, k]))
                    dmoves[e, k] += total(dn * load(before[origin]))


@part
def _follow_pack(x: Packs, out: Recaptures, p: int) -> int:
    """Returns the number of steps."""
    fill(flat(out.expected[p]), 0.0)
    for d in range(x.when.shape[1]):
        if x.when[p, d, 0] < 0:
            return d
        survivors = flat(out.survivors[d])
        fill(survivors, 0.0)
        if d:
            _step(x, out, p, d)
        for m in _within(x.marked_range[p, d]):
            survivors[x.place[m]] += x.marked[m]
    return x.when.shape[1]


@loop
def _follow(x: Packs, out: Recaptures) -> None:
    for p in range(x.when.shape[0]):
        _follow_pack(x, out, p)


@loop
def _follow_adjoint(x: Packs, out: Recaptures, dx: Packs, dout: Recaptures) -> None:
    for p in range(x.when.shape[0]):
        last = _follow_pack(x, out, p) - 1
        fill(flat(dout.survivors[last]), 0.0)
        for d in range(last, -1, -1):
            dsurvivors = flat(dout.survivors[d])
            for m in _within(x.marked_range[p, d]):
                dx.marked[m] += dsurvivors[x.place[m]]
            if d:
                fill(flat(dout.survivors[d - 1]), 0.0)
                _step_adjoint(x, out, dx, dout, p, d)


follow: Kernel[Packs, Recaptures] = Kernel(_follow, _follow_adjoint)
"""`packing.recaptures` arranges its inputs."""
