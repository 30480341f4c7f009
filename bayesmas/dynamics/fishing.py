"""One season's fishing: F solved from catch for competing fisheries, or given.

Fishery f catches C = F Σ w N h over its links, where w is its selectivity times what one fish
adds to its catch. Where the catch T is given, F solves

    C / T + (F / LARGEST_F)⁴ = 1.

The second term is below 1e-8 up to F = 3. It leaves a solution when the catch cannot be taken,
and the shortfall is then a smooth function that leads back to larger stocks.
"""

import math
from typing import NamedTuple

from bayesmas.dynamics.linear import solve, transpose
from bayesmas.dynamics.mortality import (
    EXPOSURE,
    EXPOSURE_SLOPE,
    PRESSURE,
    SURVIVAL,
    TOTAL,
    TOTAL_SLOPE,
    decide,
    decide_adjoint,
)
from bayesmas.engine.jit import part
from bayesmas.engine.kernel import Array
from bayesmas.engine.vectors import fill
from bayesmas.engine.views import at, window

LARGEST_F = 300.0
_TOLERANCE = 1e-13
_LAST_STEP = 3e-7
_MOST_ITERATIONS = 80


class Season(NamedTuple):
    """N and m are flat over [R, K], as are the rows of `fate`. Links are sorted by area."""

    numbers: Array
    natural: Array
    selectivity: Array  # [L, K]
    landing: Array  # [L, K], w above
    demand: Array  # [F], the catch where `solved`, and otherwise F
    fate: Array
    rate: Array  # [F]
    catch: Array  # [F]


class Fisheries(NamedTuple):
    solved: Array  # [F]
    fishery: Array  # [L]
    area: Array  # [L]
    midseason: int


@part
def _press(s: Season, links: Fisheries) -> None:
    K = s.selectivity.shape[1]
    fill(s.fate[PRESSURE], 0.0)
    for i in range(links.area.size):
        first, F, v = links.area[i] * K, s.rate[links.fishery[i]], at(s.selectivity, i)
        phi = window(at(s.fate, PRESSURE), first, K)
        for k in range(K):
            phi[k] += F * v[k]


@part
def _linearise(s: Season, links: Fisheries, slopes: Array, per_f: Array) -> None:
    """The catch for each unit of F, and slopes[f, g] = ∂C[f] / ∂F[g]."""
    K = s.selectivity.shape[1]
    fill(per_f, 0.0)
    for f in range(per_f.size):
        fill(slopes[f], 0.0)
    neighbour = 0
    for i in range(links.area.size):
        f, first, w = links.fishery[i], links.area[i] * K, at(s.landing, i)
        N, h = window(s.numbers, first, K), window(at(s.fate, EXPOSURE), first, K)
        slope = window(at(s.fate, EXPOSURE_SLOPE), first, K)
        total = 0.0
        for k in range(K):
            total += w[k] * N[k] * h[k]
        per_f[f] += total
        slopes[f, f] += total
        neighbour = neighbour if links.area[neighbour] == links.area[i] else i
        for j in range(neighbour, links.area.size):
            if links.area[j] != links.area[i]:
                break
            total, v = 0.0, at(s.selectivity, j)
            for k in range(K):
                total += w[k] * N[k] * slope[k] * v[k]
            slopes[f, links.fishery[j]] += s.rate[f] * total


@part
def _constraint_slopes(s: Season, links: Fisheries, slopes: Array, a: Array) -> None:
    """The slopes of the equations above by log F, with the identity where F is not solved."""
    for f in range(s.rate.size):
        active = links.solved[f] and s.demand[f] > 0.0
        for g in range(s.rate.size):
            both = active and links.solved[g]
            a[f, g] = slopes[f, g] * s.rate[g] / s.demand[f] if both else 0.0
        a[f, f] += 4.0 * (s.rate[f] / LARGEST_F) ** 4 if active else 1.0


@part
def _guess(s: Season, links: Fisheries, bend: Array) -> None:
    """As if each fishery were alone, and its catch F U / (1 + F × bend / U)."""
    K = s.selectivity.shape[1]
    fill(s.catch, 1e-300)
    fill(bend, 0.0)
    for i in range(links.area.size):
        first, w, v = links.area[i] * K, at(s.landing, i), at(s.selectivity, i)
        N, m = window(s.numbers, first, K), window(s.natural, first, K)
        total = bent = 0.0
        for k in range(K):
            exposed = w[k] * N[k] / (1.0 + m[k] * (0.5 + m[k] / 12.0))
            total, bent = total + exposed, bent + exposed * v[k] * (0.5 - min(m[k], 3.0) / 12.0)
        s.catch[links.fishery[i]] += total
        bend[links.fishery[i]] += 0.0 if links.midseason else bent
    for f in range(s.rate.size):
        u = s.demand[f] / s.catch[f]
        guess = min(u / max(1.0 - u * bend[f] / s.catch[f], 0.4), LARGEST_F)
        s.rate[f] = guess if links.solved[f] else s.demand[f]


@part
def _nudge(s: Season, links: Fisheries, slopes: Array, step: Array) -> None:
    """Take Newton's last step to first order, which leaves an error of its square."""
    K = s.selectivity.shape[1]
    for g in range(step.size):
        step[g] *= s.rate[g]
        s.rate[g] += step[g]
        for f in range(step.size):
            s.catch[f] += slopes[f, g] * step[g]
    for i in range(links.area.size):
        first, change, v = links.area[i] * K, step[links.fishery[i]], at(s.selectivity, i)
        total, survival = (
            window(at(s.fate, TOTAL), first, K),
            window(at(s.fate, SURVIVAL), first, K),
        )
        exposure, slope = (
            window(at(s.fate, EXPOSURE), first, K),
            window(at(s.fate, EXPOSURE_SLOPE), first, K),
        )
        gain = window(at(s.fate, TOTAL_SLOPE), first, K)
        for k in range(K):
            total[k] += change * v[k] * gain[k]
            survival[k] *= 1.0 - change * v[k] * gain[k]
        for k in range(K):
            exposure[k] += change * v[k] * slope[k]


@part
def fish(s: Season, links: Fisheries, slopes: Array, a: Array, step: Array) -> None:
    """Fill the rates, catches and fates by Newton's method in log F. The rest is scratch."""
    _guess(s, links, step)
    for iteration in range(_MOST_ITERATIONS):
        _press(s, links)
        decide(s.fate, s.natural, links.midseason)
        _linearise(s, links, slopes, s.catch)
        error = 0.0
        for f in range(step.size):
            s.catch[f] *= s.rate[f]
            step[f] = 0.0
            if links.solved[f] and s.demand[f] > 0.0:
                reached = s.catch[f] / s.demand[f] + (s.rate[f] / LARGEST_F) ** 4
                step[f] = -reached * math.log(reached)
                error = max(error, abs(step[f]))
        if not error > _TOLERANCE or iteration == _MOST_ITERATIONS - 1:
            return
        _constraint_slopes(s, links, slopes, a)
        solve(a, step)
        longest = heaviest = 0.0
        for f in range(step.size):
            longest, heaviest = max(longest, abs(step[f])), max(heaviest, s.rate[f])
        if longest < _LAST_STEP and heaviest < 2.0:
            _nudge(s, links, slopes, step)
            return
        # Far from the root, ever shorter steps stop Newton's method from cycling.
        scale = min(1.0, 1.5 / (longest * (1.0 + 0.1 * max(iteration - 10, 0))))
        for f in range(step.size):
            if links.solved[f]:
                s.rate[f] = min(s.rate[f] * math.exp(scale * step[f]), LARGEST_F)


@part
def fish_adjoint(
    s: Season, d: Season, links: Fisheries, slopes: Array, a: Array, multiplier: Array
) -> None:
    """By the implicit function theorem: the iterations are not differentiated."""
    K = s.selectivity.shape[1]
    _linearise(s, links, slopes, multiplier)
    dphi = d.fate[PRESSURE]
    for i in range(dphi.size):
        dz = d.fate[TOTAL, i] - d.fate[SURVIVAL, i] * s.fate[SURVIVAL, i]
        dphi[i] = dz * s.fate[TOTAL_SLOPE, i] + d.fate[EXPOSURE, i] * s.fate[EXPOSURE_SLOPE, i]
    for i in range(links.area.size):
        first, v, total = links.area[i] * K, at(s.selectivity, i), 0.0
        here = window(dphi, first, K)
        for k in range(K):
            total += here[k] * v[k]
        d.rate[links.fishery[i]] += total
    for g in range(s.rate.size):
        for f in range(s.rate.size):
            d.rate[g] += d.catch[f] * slopes[f, g]
        multiplier[g] = d.rate[g] * s.rate[g] if links.solved[g] else 0.0
    _constraint_slopes(s, links, slopes, a)
    transpose(a)
    solve(a, multiplier)
    for f in range(s.rate.size):
        if links.solved[f] and s.demand[f] > 0.0:
            multiplier[f] /= s.demand[f]
            d.catch[f] -= multiplier[f]
            d.demand[f] += multiplier[f] * s.catch[f] / s.demand[f]
    for g in range(s.rate.size):
        if not links.solved[g]:
            d.demand[g] += d.rate[g]
            for f in range(s.rate.size):
                d.demand[g] -= multiplier[f] * slopes[f, g]

    for i in range(links.area.size):
        f, first, w, dw = links.fishery[i], links.area[i] * K, at(s.landing, i), at(d.landing, i)
        N, h = window(s.numbers, first, K), window(at(s.fate, EXPOSURE), first, K)
        dN, dh = window(d.numbers, first, K), window(at(d.fate, EXPOSURE), first, K)
        factor = d.catch[f] * s.rate[f]
        for k in range(K):
            dN[k] += factor * w[k] * h[k]
            dh[k] += factor * w[k] * N[k]
            dw[k] += factor * N[k] * h[k]
    decide_adjoint(s.fate, d.fate, d.natural, links.midseason)
    for i in range(links.area.size):
        first, F, dv = links.area[i] * K, s.rate[links.fishery[i]], at(d.selectivity, i)
        here = window(dphi, first, K)
        for k in range(K):
            dv[k] += F * here[k]
