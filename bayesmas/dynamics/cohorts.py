"""Marked groups of fish, such as tag releases, followed on the population's own dynamics.

C cohorts are each followed for up to D seasons. At each step a cohort uses one row of the tables
of survival and recapture, T. Recaptures are counted in Q strata, each within one area, and in B
bins, each made of segments G of neighbouring classes.
"""

from typing import Annotated, NamedTuple

from bayesmas.dynamics.linear import at
from bayesmas.dynamics.step import grow_older, grow_older_adjoint, move, move_adjoint
from bayesmas.engine.jit import loop
from bayesmas.engine.kernel import Array, Kernel
from bayesmas.engine.machine import copy, fill


class Releases(NamedTuple):
    released: Annotated[Array, "C R K"]
    survival: Annotated[Array, "T R K"]
    recapture: Annotated[Array, "T Q K"]
    """The chance that a fish in the stratum's area at the start of a step is counted in it."""
    moves: Annotated[Array, "Y? S? E K"]
    edges: Annotated[Array, "2 E < R"]
    row: Annotated[Array, "C D < T"]
    """-1 once the cohort is no longer followed."""
    start: Annotated[Array, "C <"]
    """The step of release, counted in seasons from the start of the first year."""
    area: Annotated[Array, "Q < R"]
    bins: Annotated[Array, "B < B"]
    segment_bin: Annotated[Array, "G < B"]
    segment: Annotated[Array, "2 G < K"]
    """The first and last class of each."""
    sizes: Annotated[Array, "2 <"]
    """The number of seasons, and of ages."""


class Recaptures(NamedTuple):
    expected: Annotated[Array, "C D Q B"]
    at_liberty: Annotated[Array, "C D R K"]
    """This and the scratch have no gradient."""
    scratch: Annotated[Array, "3 R K"]


@loop
def _follow(x: Releases, out: Recaptures) -> None:
    (C, D), size, S, A = x.row.shape, x.released[0].size, x.sizes[0], x.sizes[1]
    fill(out.expected.reshape(out.expected.size), 0.0)
    product = out.scratch[1, 0]
    for c in range(C):
        copy(out.at_liberty[c, 0].reshape(size), x.released[c].reshape(size))
        for d in range(D):
            t, N, step = x.row[c, d], out.at_liberty[c, d], x.start[c] + d
            if t < 0:
                break
            for q in range(x.area.size):
                here, chance = N[x.area[q]], x.recapture[t, q]
                for k in range(here.size):
                    product[k] = here[k] * chance[k]
                for g in range(x.segment_bin.size):
                    total = 0.0
                    for caught in product[x.segment[0, g] : x.segment[1, g] + 1]:
                        total += caught
                    out.expected[c, d, q, x.segment_bin[g]] += total
            if d + 1 < D and x.row[c, d + 1] >= 0:
                birthday, following = step % S == S - 1, out.at_liberty[c, d + 1]
                moves = at(at(x.moves, step // S), step % S)
                move(out.scratch[0] if birthday else following, N, x.survival[t], moves, x.edges)
                if birthday:
                    grow_older(following.reshape(size), out.scratch[0].reshape(size), A)


@loop
def _follow_adjoint(x: Releases, out: Recaptures, dx: Releases, dout: Recaptures) -> None:
    (C, D), size, S, A = x.row.shape, x.released[0].size, x.sizes[0], x.sizes[1]
    dN, dafter, weight = dout.scratch[0], dout.scratch[1], dout.scratch[2, 0]
    for c in range(C):
        fill(dN.reshape(size), 0.0)
        for d in range(D - 1, -1, -1):
            t, N, step = x.row[c, d], out.at_liberty[c, d], x.start[c] + d
            if t < 0:
                continue
            if step % S == S - 1:
                grow_older_adjoint(dN.reshape(size), dafter.reshape(size), A)
            else:
                copy(dafter.reshape(size), dN.reshape(size))
            fill(dN.reshape(size), 0.0)
            if d + 1 < D and x.row[c, d + 1] >= 0:
                moves, dmoves = (
                    at(at(x.moves, step // S), step % S),
                    at(at(dx.moves, step // S), step % S),
                )
                move_adjoint(dafter, N, x.survival[t], moves, x.edges, dN, dx.survival[t], dmoves)
            for q in range(x.area.size):
                for g in range(x.segment_bin.size):
                    segment = weight[x.segment[0, g] : x.segment[1, g] + 1]
                    fill(segment, dout.expected[c, d, q, x.segment_bin[g]])
                here, dhere = N[x.area[q]], dN[x.area[q]]
                chance, dchance = x.recapture[t, q], dx.recapture[t, q]
                for k in range(here.size):
                    dhere[k] += weight[k] * chance[k]
                    dchance[k] += weight[k] * here[k]
        dreleased, flat = dx.released[c].reshape(size), dN.reshape(size)
        for i in range(size):
            dreleased[i] += flat[i]


follow: Kernel[Releases, Recaptures] = Kernel(_follow, _follow_adjoint)
"""Every class must be in exactly one segment."""
