"""Numbers at age under constant recruitment, mortality and movement.

Each age follows from the one before. The plus group, by area, is v = inflow + T v, where T is a
year's survival and movement: a linear system, solved exactly.
"""

from typing import Annotated, NamedTuple

from bayesmas.dynamics.linear import solve, transpose
from bayesmas.engine.jit import loop, part
from bayesmas.engine.kernel import Array, Kernel
from bayesmas.engine.vectors import fill


class Conditions(NamedTuple):
    recruits: Annotated[Array, "B S R J"]
    """B patterns of recruitment, each with its own equilibrium."""
    survival: Annotated[Array, "S R K"]
    moves: Annotated[Array, "S E K"]
    edges: Annotated[Array, "2 E < R"]


class Equilibrium(NamedTuple):
    numbers: Annotated[Array, "B S R K"]
    """At the start of each season, with its recruits."""
    matrix: Annotated[Array, "R R"]
    vectors: Annotated[Array, "3 R"]


@loop
def _advance(v: Array, spare: Array, x: Conditions, s: int, k: int, backward: int) -> None:
    """Take one class, by area, through a season; or its adjoint back through it."""
    for r in range(v.size):
        spare[r] = v[r] if backward else v[r] * x.survival[s, r, k]
        v[r] = 0.0 if x.edges.shape[1] else spare[r]
    for e in range(x.edges.shape[1]):
        v[x.edges[1 - backward, e]] += spare[x.edges[backward, e]] * x.moves[s, e, k]


@loop
def _plus_group_system(work: Equilibrium, x: Conditions, k: int) -> None:
    """The matrix I - T."""
    column = work.vectors[2]
    for origin in range(column.size):
        fill(column, 0.0)
        column[origin] = 1.0
        for s in range(x.survival.shape[0]):
            _advance(column, work.vectors[1], x, s, k, 0)
        for r in range(column.size):
            work.matrix[r, origin] = (r == origin) - column[r]


@part
def _equilibrium(x: Conditions, out: Equilibrium) -> None:
    B, S, R, J = x.recruits.shape
    A, v = x.survival.shape[2] // J, out.vectors[0]
    for b in range(B):
        for j in range(J):
            fill(v, 0.0)
            for k in range(j * A, j * A + A):
                if k == j * A + A - 1:
                    _plus_group_system(out, x, k)
                    solve(out.matrix, v)
                for s in range(S):
                    for r in range(R):
                        v[r] += x.recruits[b, s, r, j] if k == j * A else 0.0
                        out.numbers[b, s, r, k] = v[r]
                    _advance(v, out.vectors[1], x, s, k, 0)


@part
def _equilibrium_adjoint(x: Conditions, out: Equilibrium, dx: Conditions, d: Equilibrium) -> None:
    B, S, R, J = x.recruits.shape
    A, w, spare = x.survival.shape[2] // J, d.vectors[0], d.vectors[1]
    for b in range(B):
        for j in range(J):
            # The adjoint of the plus group's inflow solves the transposed system.
            k = j * A + A - 1
            fill(w, 0.0)
            for s in range(S - 1, -1, -1):
                _advance(w, spare, x, s, k, 1)
                for r in range(R):
                    w[r] = w[r] * x.survival[s, r, k] + d.numbers[b, s, r, k]
            _plus_group_system(d, x, k)
            transpose(d.matrix)
            solve(d.matrix, w)
            for k in range(j * A + A - 1, j * A - 1, -1):
                for s in range(S - 1, -1, -1):
                    for e in range(x.edges.shape[1]):
                        r = x.edges[0, e]
                        leaving = out.numbers[b, s, r, k] * x.survival[s, r, k]
                        dx.moves[s, e, k] += w[x.edges[1, e]] * leaving
                    _advance(w, spare, x, s, k, 1)
                    for r in range(R):
                        dx.survival[s, r, k] += w[r] * out.numbers[b, s, r, k]
                        w[r] = w[r] * x.survival[s, r, k] + d.numbers[b, s, r, k]
                        dx.recruits[b, s, r, j] += w[r] if k == j * A else 0.0


equilibrium: Kernel[Conditions, Equilibrium] = Kernel(_equilibrium, _equilibrium_adjoint)
