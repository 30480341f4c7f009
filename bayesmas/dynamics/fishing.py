"""One season's fishing: F solved from catch for competing fisheries, or given.

Fishery f catches C = F Σ w N h over its fleet-areas, where w is its selectivity times what one fish
adds to its catch. Where the catch T is given, F solves

    C / T + (F / LARGEST_F)⁴ = 1.

The second term is below 1e-8 up to F = 3. It leaves a solution when the catch cannot be taken,
and the shortfall is then a smooth function that leads back to larger stocks.

1 / C is nearly a straight line in 1 / F, so Newton's method works on those, and takes two or
three steps.

Such an F would leave too few fish for a floating-point number, and so no slope. So a season's Z
bends from 20, which spares two fish in a thousand million, towards 30.
"""

from typing import Any

from bayesmas.dynamics.area_groups import (
    LARGEST_F,
    AreaGroup,
    Season,
    ceiling,
    classes_fished,
    fleet_areas,
    over_fleets,
    solving,
)
from bayesmas.dynamics.competition import divide_by_slopes
from bayesmas.dynamics.hybrid import FROM_F, STEPS, tune, tune_adjoint
from bayesmas.dynamics.mortality import mortality_in, set_mortality, set_mortality_adjoint
from bayesmas.engine.jit import inlined, loop
from bayesmas.engine.kernel import Array
from bayesmas.engine.lanes import WIDTH, total, where, zeros
from bayesmas.engine.spans import spans
from bayesmas.engine.special import exp
from bayesmas.engine.vectors import dot
from bayesmas.engine.views import at

_TOLERANCE = 1e-13
_MOST_ITERATIONS = 80
_HEAVY_F, _BEND_Z = 5.0, 20.0


@inlined
def _any_solving(s: Season, group: AreaGroup) -> bool:
    count = 0
    for f in range(s.rate.size):
        count += solving(s, group, f)
    return count > 0


@inlined
def _guess(s: Season, group: AreaGroup) -> None:
    """As if each catch were F U / (1 + Σ F b), with the sum over all fisheries."""
    per_f, bend = s.catch, s.vector
    for f in range(s.rate.size):
        per_f[f], bend[f] = 1e-300, 0.0
    for r in group.areas:
        N, m_at_age = at(s.numbers, r), at(s.m_at_age, r)
        for i in fleet_areas(group, r):
            caught = bent = zeros(WIDTH)
            for k in spans(classes_fished(s, group, group.fishery[i])):
                m = m_at_age[k]
                exposed = at(s.landing, i)[k] * N[k] * (1.0 / (1.0 + m * (0.5 + m * (1 / 12))))
                caught += exposed
                bent += exposed * at(s.selectivity, i)[k] * where(m < 3.0, 0.5 - m * (1 / 12), 0.25)
            per_f[group.fishery[i]] += total(caught)
            bend[group.fishery[i]] += 0.0 if group.midseason else total(bent)
    given = solved = 0.0
    for f in range(s.rate.size):
        inverse = 1.0 / per_f[f]
        rate = min(s.catch_or_f[f] * inverse, LARGEST_F) if group.solved[f] else s.catch_or_f[f]
        s.rate[f] = rate
        solved += rate * (bend[f] * inverse) if group.solved[f] else 0.0
        given += 0.0 if group.solved[f] else rate * (bend[f] * inverse)
    for f in range(s.rate.size):
        if group.solved[f]:
            s.rate[f] = min(s.rate[f] * (1.0 + given) / max(1.0 - solved, 0.4), LARGEST_F)


@inlined
def _count(s: Season, group: AreaGroup) -> None:
    K = s.classes.size
    for f in range(s.catch.size):
        s.catch[f] = 0.0
    for r in group.areas:
        N, mortality = at(s.numbers, r), mortality_in(s.mortality, r * K, K)
        for i in fleet_areas(group, r):
            f, caught = group.fishery[i], zeros(WIDTH)
            for k in spans(classes_fished(s, group, f)):
                caught += at(s.landing, i)[k] * N[k] * mortality.baranov[k]
            s.catch[f] += s.rate[f] * total(caught)


@inlined
def _nudge(s: Season, group: AreaGroup, change: Array) -> None:
    """Follow a last, small change of F to first order, which leaves an error of its square."""
    K = s.classes.size
    for r in group.areas:
        mortality = mortality_in(s.mortality, r * K, K)
        for k in spans(K):
            phi = over_fleets(group, r, k, change, s.selectivity)
            z, h = phi * mortality.gain[k], mortality.baranov[k] + phi * mortality.slope[k]
            found = mortality.z[k] + z, mortality.survival[k] * (1.0 - z), h
            mortality.z[k], mortality.survival[k], mortality.baranov[k] = found


@inlined
def _newton_step(s: Season, group: AreaGroup, iteration: int) -> bool:
    """Improve F, and say whether it, Z and the catches are now final."""
    step, error, longest, heaviest = s.vector, 0.0, 0.0, 0.0
    for f in range(step.size):
        reached = s.catch[f] / s.catch_or_f[f] + ceiling(s.rate[f])
        step[f] = reached * (1.0 - reached) if solving(s, group, f) else 0.0
        error = max(error, abs(1.0 - reached) if solving(s, group, f) else 0.0)
    if not error > _TOLERANCE or iteration == _MOST_ITERATIONS - 1:
        return True
    divide_by_slopes(s, group, step, False, 0.01 * min(error, 0.1))
    for f in range(step.size):
        longest, heaviest = max(longest, step[f], -0.25 * step[f]), max(heaviest, s.rate[f])
    # Far from the root, ever shorter steps stop Newton's method from cycling.
    damping, last = max(1.0, longest * (1.3 + 0.13 * max(iteration - 10, 0))), heaviest < 2.0
    for f in range(step.size):
        last &= step[f] * step[f] * (heaviest + 0.01) < _TOLERANCE
        rate = min(s.rate[f] * damping / (damping - step[f]), LARGEST_F)
        rate = rate if group.solved[f] else s.rate[f]
        step[f], s.rate[f] = rate - s.rate[f], rate
    if last:
        _nudge(s, group, step)
        _count(s, group)
    return last


@loop
def _spare_a_few(s: Season, group: AreaGroup) -> None:
    K = s.classes.size
    for r in group.areas:
        mortality = mortality_in(s.mortality, r * K, K)
        for k in spans(K):
            z = mortality.z[k]
            bent, share = z > _BEND_Z, 10.0 / (z - _BEND_Z + 10.0)
            z = where(bent, _BEND_Z + 10.0 * (1.0 - share), z)
            mortality.z[k] = z
            mortality.survival[k] = where(bent, exp(-z), mortality.survival[k])
            mortality.gain[k] = where(bent, share * share, mortality.gain[k])


@inlined
def _at_these_rates(s: Season, group: AreaGroup) -> None:
    K = s.classes.size
    for r in group.areas:
        mortality = mortality_in(s.mortality, r * K, K)
        for k in spans(K):
            phi = over_fleets(group, r, k, s.rate, s.selectivity)
            set_mortality(mortality, k, at(s.m_at_age, r)[k], phi, group.midseason)
    _count(s, group)


@loop
def _as_hybrid(s: Season, group: AreaGroup) -> None:
    tune(s, group, s.rate, int(group.hybrid[STEPS]))
    _at_these_rates(s, group)


@inlined
def _is_heavy(s: Season, group: AreaGroup) -> bool:
    """Whether an exact F is high enough for the hybrid one to replace it."""
    heavy = False
    for f in range(s.rate.size):
        heavy |= solving(s, group, f) and not s.rate[f] <= group.hybrid[FROM_F]
    return heavy


@inlined
def _misses_a_catch(s: Season, group: AreaGroup) -> bool:
    """A hybrid F that takes the catch exactly has the slopes of the exact one."""
    missed = False
    for f in range(s.rate.size):
        gap = abs(s.catch[f] + (ceiling(s.rate[f]) - 1.0) * s.catch_or_f[f])
        missed |= solving(s, group, f) and gap > 1e-11 * s.catch_or_f[f]
    return missed


@inlined
def fish(s: Season, group: AreaGroup) -> None:
    """Fill the rates, catches and mortality rates."""
    unknown = _any_solving(s, group)
    hybrid = unknown and group.hybrid[STEPS] > 0.0
    if unknown:
        _guess(s, group)
    else:
        for f in range(s.rate.size):
            s.rate[f] = s.catch_or_f[f]
    for iteration in range(0 if hybrid and not group.hybrid[FROM_F] else _MOST_ITERATIONS):
        _at_these_rates(s, group)
        if not unknown or _newton_step(s, group, iteration):
            break
    if hybrid and _is_heavy(s, group):
        _as_hybrid(s, group)
    summed = 0.0
    for f in range(s.rate.size):
        summed += s.rate[f]
    if summed > _HEAVY_F and not group.midseason:
        _spare_a_few(s, group)


@inlined
def _worth(s: Season, d: Season, group: AreaGroup, r: int, k: Any) -> float:
    """The adjoint of N h, through the catches."""
    worth = zeros(WIDTH)
    for i in fleet_areas(group, r):
        if s.rate[group.fishery[i]]:
            worth += d.catch[group.fishery[i]] * s.rate[group.fishery[i]] * at(s.landing, i)[k]
    return worth


@inlined
def _through_the_solution(s: Season, d: Season, group: AreaGroup) -> None:
    """A solved F moves to keep its catch. Add that to the adjoints of catch taken and given."""
    K, multiplier, dphi = s.classes.size, d.vector, d.classes
    for f in range(s.rate.size):
        multiplier[f] = d.rate[f] * s.rate[f] + d.catch[f] * s.catch[f]
    for r in group.areas:
        N, mortality, dmortality = (
            at(s.numbers, r),
            mortality_in(s.mortality, r * K, K),
            mortality_in(d.mortality, r * K, K),
        )
        for k in spans(K):
            dh = dmortality.baranov[k] + _worth(s, d, group, r, k) * N[k]
            dphi[k] = set_mortality_adjoint(mortality, dmortality, k, dh, group.midseason)[1]
        for i in fleet_areas(group, r):
            f = group.fishery[i]
            if solving(s, group, f):
                multiplier[f] += s.rate[f] * dot(dphi, at(s.selectivity, i))
    divide_by_slopes(s, group, multiplier, True, _TOLERANCE)
    for f in range(s.rate.size):
        if solving(s, group, f):
            d.catch[f] -= multiplier[f] / s.catch_or_f[f]
            d.catch_or_f[f] += multiplier[f] / s.catch_or_f[f] * s.catch[f] / s.catch_or_f[f]


@inlined
def fish_adjoint(s: Season, d: Season, group: AreaGroup) -> None:
    """By the implicit function theorem: Newton's iterations are not differentiated."""
    K, dphi = s.classes.size, d.classes
    hybrid = group.hybrid[STEPS] > 0.0 and _misses_a_catch(s, group)
    if not hybrid and _any_solving(s, group):
        _through_the_solution(s, d, group)
    for f in range(s.rate.size):
        d.catch_or_f[f] += 0.0 if group.solved[f] else d.rate[f]
        d.vector[f] = d.rate[f] if group.solved[f] else 0.0
    for r in group.areas:
        N, mortality, dmortality = (
            at(s.numbers, r),
            mortality_in(s.mortality, r * K, K),
            mortality_in(d.mortality, r * K, K),
        )
        for k in spans(K):
            worth = _worth(s, d, group, r, k)
            dh = dmortality.baranov[k] + worth * N[k]
            dm, dphi[k] = set_mortality_adjoint(mortality, dmortality, k, dh, group.midseason)
            at(d.numbers, r)[k] += worth * mortality.baranov[k]
            at(d.m_at_age, r)[k] += dm
        for i in fleet_areas(group, r):
            f, drate = group.fishery[i], zeros(WIDTH)
            F, dcatch = s.rate[f], d.catch[f]
            for k in spans(classes_fished(s, group, f)):
                exposed = dcatch * N[k] * mortality.baranov[k]
                drate += exposed * at(s.landing, i)[k] + dphi[k] * at(s.selectivity, i)[k]
                at(d.landing, i)[k] += F * exposed
                at(d.selectivity, i)[k] += F * dphi[k]
            if not group.solved[f]:
                d.catch_or_f[f] += total(drate)
            elif hybrid:
                d.vector[f] += total(drate)
    if hybrid:
        tune_adjoint(s, d, group)
