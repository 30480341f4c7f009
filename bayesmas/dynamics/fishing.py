"""One season's fishing: F solved from catch for competing fisheries, or given.

Fishery f catches C = F Σ w N h over its links, where w is its selectivity times what one fish
adds to its catch. Where the catch T is given, F solves

    C / T + (F / LARGEST_F)⁴ = 1.

The second term is below 1e-8 up to F = 3. It leaves a solution when the catch cannot be taken,
and the shortfall is then a smooth function that leads back to larger stocks.

1 / C is nearly a straight line in 1 / F, so Newton's method works on those, and takes two or
three steps.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesmas.dynamics.linear import solve, transpose
from bayesmas.dynamics.mortality import decide, decide_adjoint, fate_in
from bayesmas.engine.jit import inlined
from bayesmas.engine.kernel import Array
from bayesmas.engine.lanes import WIDTH, total, where, zeros
from bayesmas.engine.spans import spans
from bayesmas.engine.vectors import dot
from bayesmas.engine.views import at, between

LARGEST_F = 300.0
_TOLERANCE = 1e-13
_MOST_ITERATIONS = 80


class Season(NamedTuple):
    """The arrays of a season, or their adjoints, with those of one ground's n fisheries."""

    numbers: Array  # [R, K]
    natural: Array  # [R, K]
    selectivity: Array  # [L, K]
    landing: Array  # [L, K], w above
    fate: Array  # [5, R × K]
    demand: Array  # [n], the catch where `solved`, and otherwise F
    rate: Array  # [n]
    catch: Array  # [n]
    matrix: Array  # [n, n]. This and what follows are working space.
    vector: Array  # [n]
    classes: Array  # [K]


class Ground(NamedTuple):
    """Areas whose fisheries fish in no others, and so can be solved by themselves."""

    areas: range
    first_links: Array  # [R + 1], as links are sorted by area
    fishery: Array  # [L], numbered within its ground
    solved: Array  # [n]
    midseason: int


def grounds_of(area: Any, fishery: Any, areas: int, fisheries: int) -> tuple[Any, Any, Any]:
    """The `first_links`, each ground's first area and fishery, and `Ground.fishery`."""
    if np.any(np.diff(area) < 0):
        raise ValueError("Links must be sorted by area")
    first_links = np.searchsorted(area, np.arange(areas + 1))
    taken = np.r_[0, np.maximum.accumulate(fishery) + 1][first_links]
    to_come = np.r_[np.minimum.accumulate(fishery[::-1])[::-1], fisheries][first_links]
    starts = np.flatnonzero(taken <= to_come)
    firsts = np.c_[starts, np.r_[taken[starts[:-1]], fisheries]]
    ground = np.searchsorted(starts, area, side="right") - 1
    return first_links, firsts, fishery - firsts[ground, 1]


@inlined
def _links(ground: Ground, r: int) -> range:
    return between(ground.first_links[r], ground.first_links[r + 1])


@inlined
def _solving(s: Season, ground: Ground, f: int) -> bool:
    return bool(ground.solved[f]) and s.demand[f] > 0.0


@inlined
def _any_solving(s: Season, ground: Ground) -> bool:
    count = 0
    for f in range(s.rate.size):
        count += _solving(s, ground, f)
    return count > 0


@inlined
def _pressure(s: Season, ground: Ground, r: int, k: Any, rate: Array) -> float:
    phi = zeros(WIDTH)
    for i in _links(ground, r):
        phi += rate[ground.fishery[i]] * at(s.selectivity, i)[k]
    return phi


@inlined
def _guess(s: Season, ground: Ground) -> None:
    """As if each catch were F U / (1 + Σ F b), with the sum over all fisheries."""
    K, per_f, bend = s.classes.size, s.catch, s.vector
    for f in range(s.rate.size):
        per_f[f], bend[f] = 1e-300, 0.0
    for r in ground.areas:
        N, natural = at(s.numbers, r), at(s.natural, r)
        for i in _links(ground, r):
            caught = bent = zeros(WIDTH)
            for k in spans(K):
                m = natural[k]
                exposed = at(s.landing, i)[k] * N[k] * (1.0 / (1.0 + m * (0.5 + m * (1 / 12))))
                caught += exposed
                bent += exposed * at(s.selectivity, i)[k] * where(m < 3.0, 0.5 - m * (1 / 12), 0.25)
            per_f[ground.fishery[i]] += total(caught)
            bend[ground.fishery[i]] += 0.0 if ground.midseason else total(bent)
    given = solved = 0.0
    for f in range(s.rate.size):
        inverse = 1.0 / per_f[f]
        rate = min(s.demand[f] * inverse, LARGEST_F) if ground.solved[f] else s.demand[f]
        s.rate[f] = rate
        solved += rate * (bend[f] * inverse) if ground.solved[f] else 0.0
        given += 0.0 if ground.solved[f] else rate * (bend[f] * inverse)
    for f in range(s.rate.size):
        if ground.solved[f]:
            s.rate[f] = min(s.rate[f] * (1.0 + given) / max(1.0 - solved, 0.4), LARGEST_F)


@inlined
def _count(s: Season, ground: Ground, catch: Array, slopes: Array, linearise: bool) -> None:
    """The catches; and if asked, slopes[f, g] = ∂C[f] / ∂ log F[g]."""
    K = s.classes.size
    for f in range(catch.size):
        catch[f] = 0.0
        for g in range(catch.size if linearise else 0):
            slopes[f, g] = 0.0
    for r in ground.areas:
        N, fate = at(s.numbers, r), fate_in(s.fate, r * K, K)
        for i in _links(ground, r):
            f, w, caught = ground.fishery[i], at(s.landing, i), zeros(WIDTH)
            for k in spans(K):
                caught += w[k] * N[k] * fate.exposure[k]
                if linearise:
                    s.classes[k] = w[k] * N[k] * fate.slope[k]
            catch[f] += s.rate[f] * total(caught)
            if linearise:
                slopes[f, f] += s.rate[f] * total(caught)
                for j in _links(ground, r):
                    g = ground.fishery[j]
                    slopes[f, g] += s.rate[f] * s.rate[g] * dot(s.classes, at(s.selectivity, j))


@inlined
def _ceiling(rate: float) -> float:
    return (rate * (1 / LARGEST_F)) ** 4


@inlined
def _constrain(s: Season, ground: Ground, slopes: Array) -> None:
    """Turn the catches' slopes into the equations', with the identity where F is not solved."""
    for f in range(s.rate.size):
        solving, share = _solving(s, ground, f), 1.0 / s.demand[f]
        for g in range(s.rate.size):
            slopes[f, g] = slopes[f, g] * share if solving and ground.solved[g] else 0.0
        slopes[f, f] += 4.0 * _ceiling(s.rate[f]) if solving else 1.0


@inlined
def _nudge(s: Season, ground: Ground, change: Array) -> None:
    """Follow a last, small change of F to first order, which leaves an error of its square."""
    K = s.classes.size
    for r in ground.areas:
        fate = fate_in(s.fate, r * K, K)
        for k in spans(K):
            phi = _pressure(s, ground, r, k, change)
            z, h = phi * fate.gain[k], fate.exposure[k] + phi * fate.slope[k]
            found = fate.total[k] + z, fate.survival[k] * (1.0 - z), h
            fate.total[k], fate.survival[k], fate.exposure[k] = found


@inlined
def _newton_step(s: Season, ground: Ground, iteration: int) -> bool:
    """Improve the rates, and say whether they and the fates are now final."""
    step, error, longest, heaviest = s.vector, 0.0, 0.0, 0.0
    for f in range(step.size):
        reached = s.catch[f] / s.demand[f] + _ceiling(s.rate[f])
        step[f] = reached * (1.0 - reached) if _solving(s, ground, f) else 0.0
        error = max(error, abs(1.0 - reached) if _solving(s, ground, f) else 0.0)
    if not error > _TOLERANCE or iteration == _MOST_ITERATIONS - 1:
        return True
    _constrain(s, ground, s.matrix)
    solve(s.matrix, step)
    for f in range(step.size):
        longest, heaviest = max(longest, step[f], -0.25 * step[f]), max(heaviest, s.rate[f])
    # Far from the root, ever shorter steps stop Newton's method from cycling.
    damping, last = max(1.0, longest * (1.3 + 0.13 * max(iteration - 10, 0))), heaviest < 2.0
    for f in range(step.size):
        last &= step[f] * step[f] * (heaviest + 0.01) < _TOLERANCE
        rate = min(s.rate[f] * damping / (damping - step[f]), LARGEST_F)
        rate = rate if ground.solved[f] else s.rate[f]
        step[f], s.rate[f] = rate - s.rate[f], rate
    if last:
        _nudge(s, ground, step)
    return last


@inlined
def fish(s: Season, ground: Ground) -> None:
    """Fill the rates, catches and fates."""
    K, solving = s.classes.size, _any_solving(s, ground)
    if solving:
        _guess(s, ground)
    for f in range(0 if solving else s.rate.size):
        s.rate[f] = s.demand[f]
    for iteration in range(_MOST_ITERATIONS if solving else 1):
        for r in ground.areas:
            fate = fate_in(s.fate, r * K, K)
            for k in spans(K):
                phi = _pressure(s, ground, r, k, s.rate)
                decide(fate, k, at(s.natural, r)[k], phi, ground.midseason)
        if solving:
            _count(s, ground, s.catch, s.matrix, solving)
            if _newton_step(s, ground, iteration):
                break
    _count(s, ground, s.catch, s.matrix, False)


@inlined
def _through_the_solution(s: Season, d: Season, ground: Ground) -> None:
    """A solved F moves to keep its catch. Add that to the adjoints of the catch and the demand."""
    K, slopes, multiplier = s.classes.size, d.matrix, d.vector
    _count(s, ground, multiplier, slopes, True)
    for g in range(s.rate.size):
        multiplier[g] = d.rate[g] * s.rate[g]
        for f in range(s.rate.size):
            multiplier[g] += d.catch[f] * slopes[f, g]
    for r in ground.areas:
        fate, dfate = fate_in(s.fate, r * K, K), fate_in(d.fate, r * K, K)
        for i in _links(ground, r):
            f, sums = ground.fishery[i], zeros(WIDTH)
            for k in spans(K):
                dphi = decide_adjoint(fate, dfate, k, dfate.exposure[k], ground.midseason)[1]
                sums += dphi * at(s.selectivity, i)[k]
            multiplier[f] += s.rate[f] * total(sums)
    _constrain(s, ground, slopes)
    transpose(slopes)
    solve(slopes, multiplier)
    for f in range(s.rate.size):
        if _solving(s, ground, f):
            d.catch[f] -= multiplier[f] / s.demand[f]
            d.demand[f] += multiplier[f] / s.demand[f] * s.catch[f] / s.demand[f]


@inlined
def fish_adjoint(s: Season, d: Season, ground: Ground) -> None:
    """By the implicit function theorem: the iterations are not differentiated."""
    K, dphi = s.classes.size, d.classes
    if _any_solving(s, ground):
        _through_the_solution(s, d, ground)
    for f in range(s.rate.size):
        d.demand[f] += 0.0 if ground.solved[f] else d.rate[f]
    for r in ground.areas:
        N, fate, dfate = at(s.numbers, r), fate_in(s.fate, r * K, K), fate_in(d.fate, r * K, K)
        for k in spans(K):
            worth = zeros(WIDTH)
            for i in _links(ground, r):
                worth += (
                    d.catch[ground.fishery[i]] * s.rate[ground.fishery[i]] * at(s.landing, i)[k]
                )
            dh = dfate.exposure[k] + worth * N[k]
            dm, dphi[k] = decide_adjoint(fate, dfate, k, dh, ground.midseason)
            at(d.numbers, r)[k] += worth * fate.exposure[k]
            at(d.natural, r)[k] += dm
        for i in _links(ground, r):
            f, drate = ground.fishery[i], zeros(WIDTH)
            F, dcatch = s.rate[f], d.catch[f]
            for k in spans(K):
                exposed = dcatch * N[k] * fate.exposure[k]
                drate += exposed * at(s.landing, i)[k] + dphi[k] * at(s.selectivity, i)[k]
                at(d.landing, i)[k] += F * exposed
                at(d.selectivity, i)[k] += F * dphi[k]
            d.demand[f] += 0.0 if ground.solved[f] else total(drate)
