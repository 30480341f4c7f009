"""The linear system of a Newton step for the F of fisheries that compete for the same fish.

By log F, the slopes of the equations in `fishing` are a diagonal plus the competition,

    X[f, g] = F[f] F[g] Σ w[f] N (∂h/∂φ) selectivity[g] / T[f].

Where F is not solved they are those of the identity. Forming X costs the square of the number of
fisheries, but applying it does not, so with many of them a series is tried first.
"""

from bayesmas.dynamics.area_groups import (
    AreaGroup,
    Season,
    ceiling,
    fleet_areas,
    over_fleets,
    solving,
)
from bayesmas.dynamics.linear import solve, transpose
from bayesmas.dynamics.mortality import mortality_in
from bayesmas.engine.jit import inlined, loop
from bayesmas.engine.kernel import Array
from bayesmas.engine.spans import spans
from bayesmas.engine.vectors import copy, dot, fill
from bayesmas.engine.views import at

MANY = 8
"""Fisheries. It must be five or more, as the series works in that many rows of the matrix."""


@inlined
def _diagonal(s: Season, group: AreaGroup, f: int) -> float:
    return s.catch[f] / s.catch_or_f[f] + 4.0 * ceiling(s.rate[f]) if solving(s, group, f) else 1.0


@inlined
def _of_row(s: Season, group: AreaGroup, f: int) -> float:
    return s.rate[f] / s.catch_or_f[f] if solving(s, group, f) else 0.0


@inlined
def _of_column(s: Season, group: AreaGroup, g: int) -> float:
    return s.rate[g] if group.solved[g] else 0.0


@inlined
def _form(s: Season, group: AreaGroup) -> None:
    K, slopes = s.classes.size, s.matrix
    for f in range(s.rate.size):
        for g in range(s.rate.size):
            slopes[f, g] = 0.0
        slopes[f, f] = _diagonal(s, group, f)
    for r in group.areas:
        N, slope = at(s.numbers, r), mortality_in(s.mortality, r * K, K).slope
        for i in fleet_areas(group, r):
            f = group.fishery[i]
            if not solving(s, group, f):
                continue
            for k in spans(K):
                s.classes[k] = at(s.landing, i)[k] * N[k] * slope[k]
            for j in fleet_areas(group, r):
                g = group.fishery[j]
                factor = _of_row(s, group, f) * _of_column(s, group, g)
                if factor:
                    slopes[f, g] += factor * dot(s.classes, at(s.selectivity, j))


@loop
def _by_series(s: Season, group: AreaGroup, b: Array, transposed: bool, precision: float) -> bool:
    """With D the diagonal, sum (-X / D)ⁱ b / D; or give up, if forming X would be quicker."""
    K, n, work = s.classes.size, b.size, s.matrix
    x, term, pushed, inward, outward = work[0], work[1], work[2], work[3], work[4]
    first, second = (s.landing, s.selectivity) if transposed else (s.selectivity, s.landing)
    size = 0.0
    for f in range(n):
        row, column = _of_row(s, group, f), _of_column(s, group, f)
        inverse = 1.0 / _diagonal(s, group, f)
        inward[f], outward[f] = (row, -column * inverse) if transposed else (column, -row * inverse)
        x[f] = b[f] * inverse
        pushed[f] = inward[f] * x[f]
        size += abs(x[f])
    enough = precision * size / n
    for terms_left in range(2 * n, -1, -1):
        fill(term, 0.0)
        for r in group.areas:
            N, slope = at(s.numbers, r), mortality_in(s.mortality, r * K, K).slope
            for k in spans(K):
                s.classes[k] = N[k] * slope[k] * over_fleets(group, r, k, pushed, first)
            for i in fleet_areas(group, r):
                if outward[group.fishery[i]]:
                    term[group.fishery[i]] += dot(s.classes, at(second, i))
        before, size = size, 0.0
        for f in range(n):
            change = outward[f] * term[f]
            x[f] += change
            pushed[f] = inward[f] * change
            size += abs(change)
        if size <= enough:
            copy(b, x)
            return True
        if not size * (size / before) ** terms_left <= enough:
            break
    return False


@inlined
def divide_by_slopes(
    s: Season, group: AreaGroup, b: Array, transposed: bool, precision: float
) -> None:
    """Overwrite b with the solution. The catches and Z must be those at the present F."""
    if b.size < MANY or not _by_series(s, group, b, transposed, precision):
        _form(s, group)
        if transposed:
            transpose(s.matrix)
        solve(s.matrix, b)
