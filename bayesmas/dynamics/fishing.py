"""One season's fishing: F solved from catch for competing fisheries, or given.

Fishery f catches C = F Σ w N h over its links, where w is its selectivity times what one fish
adds to its catch. Where the catch T is given, F solves

    C / T + (F / LARGEST_F)⁴ = 1.

The second term is below 1e-8 up to F = 3. It leaves a solution when the catch cannot be taken,
and the shortfall is then a smooth function that leads back to larger stocks.

1 / C is nearly a straight line in 1 / F, so Newton's method works on those, and takes two or
three steps.
"""

from typing import Any

from bayesmas.dynamics.competition import divide_by_slopes
from bayesmas.dynamics.grounds import LARGEST_F, Ground, Season, ceiling, links, over_links, solving
from bayesmas.dynamics.mortality import decide, decide_adjoint, fate_in
from bayesmas.engine.jit import inlined
from bayesmas.engine.kernel import Array
from bayesmas.engine.lanes import WIDTH, total, where, zeros
from bayesmas.engine.spans import spans
from bayesmas.engine.vectors import dot
from bayesmas.engine.views import at

_TOLERANCE = 1e-13
_MOST_ITERATIONS = 80


@inlined
def _any_solving(s: Season, ground: Ground) -> bool:
    count = 0
    for f in range(s.rate.size):
        count += solving(s, ground, f)
    return count > 0


@inlined
def _guess(s: Season, ground: Ground) -> None:
    """As if each catch were F U / (1 + Σ F b), with the sum over all fisheries."""
    K, per_f, bend = s.classes.size, s.catch, s.vector
    for f in range(s.rate.size):
        per_f[f], bend[f] = 1e-300, 0.0
    for r in ground.areas:
        N, natural = at(s.numbers, r), at(s.natural, r)
        for i in links(ground, r):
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
def _count(s: Season, ground: Ground) -> None:
    K = s.classes.size
    for f in range(s.catch.size):
        s.catch[f] = 0.0
    for r in ground.areas:
        N, fate = at(s.numbers, r), fate_in(s.fate, r * K, K)
        for i in links(ground, r):
            f, caught = ground.fishery[i], zeros(WIDTH)
            for k in spans(K):
                caught += at(s.landing, i)[k] * N[k] * fate.exposure[k]
            s.catch[f] += s.rate[f] * total(caught)


@inlined
def _nudge(s: Season, ground: Ground, change: Array) -> None:
    """Follow a last, small change of F to first order, which leaves an error of its square."""
    K = s.classes.size
    for r in ground.areas:
        fate = fate_in(s.fate, r * K, K)
        for k in spans(K):
            phi = over_links(ground, r, k, change, s.selectivity)
            z, h = phi * fate.gain[k], fate.exposure[k] + phi * fate.slope[k]
            found = fate.total[k] + z, fate.survival[k] * (1.0 - z), h
            fate.total[k], fate.survival[k], fate.exposure[k] = found


@inlined
def _newton_step(s: Season, ground: Ground, iteration: int) -> bool:
    """Improve the rates, and say whether they, the fates and the catches are now final."""
    step, error, longest, heaviest = s.vector, 0.0, 0.0, 0.0
    for f in range(step.size):
        reached = s.catch[f] / s.demand[f] + ceiling(s.rate[f])
        step[f] = reached * (1.0 - reached) if solving(s, ground, f) else 0.0
        error = max(error, abs(1.0 - reached) if solving(s, ground, f) else 0.0)
    if not error > _TOLERANCE or iteration == _MOST_ITERATIONS - 1:
        return True
    divide_by_slopes(s, ground, step, False, 0.01 * min(error, 0.1))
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
        _count(s, ground)
    return last


@inlined
def fish(s: Season, ground: Ground) -> None:
    """Fill the rates, catches and fates."""
    K, unknown = s.classes.size, _any_solving(s, ground)
    if unknown:
        _guess(s, ground)
    else:
        for f in range(s.rate.size):
            s.rate[f] = s.demand[f]
    for iteration in range(_MOST_ITERATIONS):
        for r in ground.areas:
            fate = fate_in(s.fate, r * K, K)
            for k in spans(K):
                phi = over_links(ground, r, k, s.rate, s.selectivity)
                decide(fate, k, at(s.natural, r)[k], phi, ground.midseason)
        _count(s, ground)
        if not unknown or _newton_step(s, ground, iteration):
            break


@inlined
def _worth(s: Season, d: Season, ground: Ground, r: int, k: Any) -> float:
    """The adjoint of N h, through the catches."""
    worth = zeros(WIDTH)
    for i in links(ground, r):
        worth += d.catch[ground.fishery[i]] * s.rate[ground.fishery[i]] * at(s.landing, i)[k]
    return worth


@inlined
def _through_the_solution(s: Season, d: Season, ground: Ground) -> None:
    """A solved F moves to keep its catch. Add that to the adjoints of the catch and the demand."""
    K, multiplier, dphi = s.classes.size, d.vector, d.classes
    for f in range(s.rate.size):
        multiplier[f] = d.rate[f] * s.rate[f] + d.catch[f] * s.catch[f]
    for r in ground.areas:
        N, fate, dfate = at(s.numbers, r), fate_in(s.fate, r * K, K), fate_in(d.fate, r * K, K)
        for k in spans(K):
            dh = dfate.exposure[k] + _worth(s, d, ground, r, k) * N[k]
            dphi[k] = decide_adjoint(fate, dfate, k, dh, ground.midseason)[1]
        for i in links(ground, r):
            f = ground.fishery[i]
            multiplier[f] += (
                s.rate[f] * dot(dphi, at(s.selectivity, i)) if ground.solved[f] else 0.0
            )
    divide_by_slopes(s, ground, multiplier, True, _TOLERANCE)
    for f in range(s.rate.size):
        if solving(s, ground, f):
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
            worth = _worth(s, d, ground, r, k)
            dh = dfate.exposure[k] + worth * N[k]
            dm, dphi[k] = decide_adjoint(fate, dfate, k, dh, ground.midseason)
            at(d.numbers, r)[k] += worth * fate.exposure[k]
            at(d.natural, r)[k] += dm
        for i in links(ground, r):
            f, drate = ground.fishery[i], zeros(WIDTH)
            F, dcatch = s.rate[f], d.catch[f]
            for k in spans(K):
                exposed = dcatch * N[k] * fate.exposure[k]
                drate += exposed * at(s.landing, i)[k] + dphi[k] * at(s.selectivity, i)[k]
                at(d.landing, i)[k] += F * exposed
                at(d.selectivity, i)[k] += F * dphi[k]
            d.demand[f] += 0.0 if ground.solved[f] else total(drate)
