"""Stock Synthesis's hybrid F: a fixed number of steps towards the catch, under a smooth cap.

With T the catch and U(Z) the catch for each unit of F, it starts from the harvest rate
T / (U + 0.1 T) at mid-season. Each step then stretches all F by Σ T / Σ F U, and sets each
to T / U at that Z, bent towards the cap. At the cap, some of the catch is left untaken.
"""

import math

from bayesmas.dynamics.area_groups import (
    AreaGroup,
    Season,
    classes_fished,
    fleet_areas,
    over_fleets,
    solving,
)
from bayesmas.dynamics.mortality import continuous
from bayesmas.engine.jit import inlined, loop
from bayesmas.engine.kernel import Array
from bayesmas.engine.lanes import WIDTH, total, zeros
from bayesmas.engine.spans import spans
from bayesmas.engine.special import exp
from bayesmas.engine.vectors import dot, fill
from bayesmas.engine.views import at

STEPS, CAP, DURATION, FROM_F = range(4)
"""The items of `AreaGroup.hybrid`. The cap is yearly. Below FROM_F, the exact F is kept."""
_MIDSEASON, _GUARD, _MOST_HARVEST = 0.0, 1e-4, 0.95


@inlined
def _bent(x: float, knee: float, top: float) -> tuple[float, float]:
    """x below the knee and `top` above it, with the slope."""
    below = 1.0 / (1.0 + math.exp(min(30.0 * (x - knee), 700.0)))
    return top + below * (x - top), below * (1.0 - 30.0 * (1.0 - below) * (x - top))


@inlined
def _baranov(m: float, phi: float, stretch: float) -> tuple[float, float]:
    """h and its slope by Z. Without a stretch, h is the survival to mid-season."""
    if stretch == _MIDSEASON:
        half = exp(-0.5 * m)
        return half, -0.5 * half
    found = continuous(m, stretch * phi)
    return found[2], found[3]


@loop
def _per_f(s: Season, group: AreaGroup, F: Array, stretch: float, U: Array) -> None:
    fill(U, 0.0)
    for r in group.areas:
        N, m = at(s.numbers, r), at(s.m_at_age, r)
        for k in spans(s.classes.size):
            h = _baranov(m[k], over_fleets(group, r, k, F, s.selectivity), stretch)[0]
            s.classes[k] = N[k] * h
        for i in fleet_areas(group, r):
            if solving(s, group, group.fishery[i]):
                U[group.fishery[i]] += dot(s.classes, at(s.landing, i))


@loop
def _per_f_adjoint(s: Season, d: Season, group: AreaGroup, stretch: float, dU: Array) -> float:
    """F is in `s.vector`, and its adjoint in `d.vector`. Returns that of the stretch."""
    F, dF, dstretch = s.vector, d.vector, zeros(WIDTH)
    for r in group.areas:
        N, m = at(s.numbers, r), at(s.m_at_age, r)
        for k in spans(s.classes.size):
            phi, worth = (
                over_fleets(group, r, k, F, s.selectivity),
                over_fleets(group, r, k, dU, s.landing),
            )
            h, slope = _baranov(m[k], phi, stretch)
            dz = worth * N[k] * slope
            at(d.numbers, r)[k] += worth * h
            at(d.m_at_age, r)[k] += dz
            dstretch += dz * phi
            s.classes[k], d.classes[k] = N[k] * h, stretch * dz
        for i in fleet_areas(group, r):
            f, drate = group.fishery[i], zeros(WIDTH)
            for k in spans(classes_fished(s, group, f)):
                at(d.landing, i)[k] += dU[f] * s.classes[k]
                at(d.selectivity, i)[k] += F[f] * d.classes[k]
                drate += d.classes[k] * at(s.selectivity, i)[k]
            dF[f] += total(drate)
    return total(dstretch)


@loop
def _stretch(s: Season, group: AreaGroup, F: Array, U: Array) -> tuple[float, float]:
    """Σ T / Σ F U, and its divisor."""
    _per_f(s, group, F, 1.0, U)
    wanted, taken = 0.0, _GUARD
    for f in range(F.size):
        if solving(s, group, f):
            wanted += s.catch_or_f[f]
            taken += F[f] * U[f]
    return wanted / taken, taken


@loop
def tune(s: Season, group: AreaGroup, F: Array, steps: int) -> None:
    """Fill F as it is after this many steps. The first is the harvest rate."""
    T, U, cap, duration = s.catch_or_f, at(s.matrix, 0), group.hybrid[CAP], group.hybrid[DURATION]
    for f in range(F.size):
        F[f] = 0.0 if group.solved[f] else T[f]
    _per_f(s, group, F, _MIDSEASON, U)
    for f in range(F.size):
        if solving(s, group, f):
            harvest = _bent(T[f] / (U[f] + 0.1 * T[f]), _MOST_HARVEST, _MOST_HARVEST)[0]
            F[f] = -math.log(1.0 - harvest)
    for _ in range(steps - 1):
        _per_f(s, group, F, _stretch(s, group, F, U)[0], U)
        for f in range(F.size):
            if solving(s, group, f):
                F[f] = duration * _bent(T[f] / (duration * U[f] + _GUARD), 0.95 * cap, cap)[0]


@loop
def tune_adjoint(s: Season, d: Season, group: AreaGroup) -> None:
    """Given the adjoint of the tuned F in `d.vector`. Each step's F is worked out again."""
    T, F, U = s.catch_or_f, s.vector, at(s.matrix, 0)
    dT, dF, dU = d.catch_or_f, d.vector, d.rate
    cap, duration = group.hybrid[CAP], group.hybrid[DURATION]
    for before in range(int(group.hybrid[STEPS]) - 1, 0, -1):
        tune(s, group, F, before)
        stretch, taken = _stretch(s, group, F, U)
        _per_f(s, group, F, stretch, U)
        fill(dU, 0.0)
        for f in range(F.size):
            if solving(s, group, f):
                divisor = duration * U[f] + _GUARD
                dcatch = dF[f] * duration * _bent(T[f] / divisor, 0.95 * cap, cap)[1] / divisor
                dT[f] += dcatch
                dU[f], dF[f] = -dcatch * T[f] * duration / divisor, 0.0
        dwanted = _per_f_adjoint(s, d, group, stretch, dU) / taken
        _per_f(s, group, F, 1.0, U)
        for f in range(F.size):
            if solving(s, group, f):
                dT[f] += dwanted
                dF[f] -= dwanted * stretch * U[f]
                dU[f] = -dwanted * stretch * F[f]
        _per_f_adjoint(s, d, group, 1.0, dU)
    tune(s, group, F, 1)
    fill(dU, 0.0)
    for f in range(F.size):
        if solving(s, group, f):
            divisor = U[f] + 0.1 * T[f]
            harvest, slope = _bent(T[f] / divisor, _MOST_HARVEST, _MOST_HARVEST)
            change = dF[f] * slope / ((1.0 - harvest) * divisor * divisor)
            dT[f] += change * U[f]
            dU[f] = -change * T[f]
        elif not group.solved[f]:
            dT[f] += dF[f]
    _per_f_adjoint(s, d, group, _MIDSEASON, dU)
