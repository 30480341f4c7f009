"""The stock-recruit curve, and the recruitment at which a fished stock replaces itself.

With x the spawners as a share of their unfished level, every curve is

    R = R₀ x exp(b (1 - x)) / (d + (1 - d) xᶜ) × exp(t(log x)),

where t interpolates a table. A row of coefficients is (R₀, S₀, d, b, c). The table is empty for
the built-in curves; a curve of any other form sets d = 0, b = 0, c = 1 and is all table.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from bayesmas.dynamics.linear import solve, transpose
from bayesmas.engine import special
from bayesmas.engine.jit import inlined, loop, part
from bayesmas.engine.kernel import Array, Kernel

TABLE_RANGE = (-14.0, 4.0)
"""The first and last log x of a table. Beyond them it continues in a straight line."""
COLLAPSED = -60.0
"""Log recruitment relative to R₀ that stands for zero, and keeps logarithms finite."""


def _interpolate(table: Array, log_x: float, dtable: Array, dt: float) -> tuple[float, float]:
    """t and its slope, by a cubic through four nodes. Adds dt × ∂t/∂table to `dtable`."""
    spacing = (TABLE_RANGE[1] - TABLE_RANGE[0]) / (table.size - 1)
    position = (log_x - TABLE_RANGE[0]) / spacing
    if position != position:
        return position, position
    inside = min(max(position, 1.0), table.size - 2.0)
    node = min(int(inside), table.size - 3)
    u, beyond = inside - node, position - inside
    weights = (-u * (1 - u) ** 2, 2 + u * u * (3 * u - 5), u + u * u * (4 - 3 * u), u * u * (u - 1))
    slopes = (u * (4 - 3 * u) - 1, u * (9 * u - 10), 1 + u * (8 - 9 * u), u * (3 * u - 2))
    value = slope = 0.0
    for i in range(4):
        weight = 0.5 * (weights[i] + beyond * slopes[i])
        value += weight * table[node - 1 + i]
        slope += 0.5 * slopes[i] * table[node - 1 + i] / spacing
        if dt != 0.0:
            dtable[node - 1 + i] += dt * weight
    return value, slope


def _formula(spawners: float, curve: Array) -> tuple[float, ...]:
    """x, xᶜ and the divisor; and then what `recruitment` gives, but for the table."""
    R0, S0, d, b, c = curve[0], curve[1], curve[2], curve[3], curve[4]
    x = spawners / S0 + 1e-200
    power = x if c == 1.0 else math.exp(c * math.log(x))
    crowding = d + (1.0 - d) * power
    slope = 1.0 - b * x - c * (1.0 - d) * power / crowding
    return x, power, crowding, R0 * x / crowding, b * (1.0 - x), slope


_compiled_interpolate, _compiled_formula = loop(_interpolate), inlined(_formula)


@inlined
def recruitment(spawners: float, curve: Array, table: Array) -> tuple[float, float, float]:
    """R as a factor and an exponent, R = factor × exp(exponent); and ∂ log R / ∂ log spawners."""
    x, _, _, factor, exponent, slope = _compiled_formula(spawners, curve)
    t, t_slope = _compiled_interpolate(table, math.log(x), table, 0.0) if table.size else (0.0, 0.0)
    return factor, exponent + t, slope + t_slope


@inlined
def recruitment_adjoint(
    spawners: float, curve: Array, table: Array, dcurve: Array, dtable: Array, dlog: float
) -> float:
    """From the adjoint of log R, add to those of the curve and give that of the spawners."""
    x, power, crowding, _, _, slope = _compiled_formula(spawners, curve)
    R0, S0, d, log_x = curve[0], curve[1], curve[2], special.log(x)
    if table.size:
        slope += _compiled_interpolate(table, log_x, dtable, dlog)[1]
    if dlog != 0.0:
        dcurve[0] += dlog / R0
        dcurve[1] -= dlog * slope / S0
        dcurve[2] -= dlog * (1.0 - power) / crowding
        dcurve[3] += dlog * (1.0 - x)
        dcurve[4] -= dlog * (1.0 - d) * power * log_x / crowding
    return dlog * (slope / (x * S0))


def plain_recruits(spawners: Array, curve: Array, table: Array) -> Array:
    """The same formulas run by Python, so that nothing compiles."""
    x, _, _, factor, exponent, _ = np.transpose([_formula(each, curve) for each in spawners])
    if table.size:
        exponent += [_interpolate(table, log_x, table, 0.0)[0] for log_x in np.log(x)]
    return factor * np.exp(exponent)


class Renewal(NamedTuple):
    per_recruit: Annotated[Array, "U U"]
    """Lifetime spawners in the unit of the column, from one recruit of the unit of the row."""
    curve: Annotated[Array, "U 5"]
    table: Annotated[Array, "U T"]


class Replacement(NamedTuple):
    recruits: Annotated[Array, "U"]
    spawners: Annotated[Array, "U"]
    matrix: Annotated[Array, "U U"]
    step: Annotated[Array, "U"]


@loop
def _newton_system(x: Renewal, out: Replacement) -> None:
    """The residual of log R = log curve(spawners(R)), and its slopes by log R."""
    U = out.recruits.size
    for u in range(U):
        total = 1e-300
        for v in range(U):
            total += x.per_recruit[v, u] * out.recruits[v]
        out.spawners[u] = total
        factor, exponent, slope = recruitment(total, x.curve[u], x.table[u])
        value, floor = math.log(factor) + exponent, math.log(x.curve[u, 0]) + COLLAPSED
        out.step[u] = max(value, floor) - math.log(out.recruits[u])
        for v in range(U):
            share = x.per_recruit[v, u] * out.recruits[v] / total
            out.matrix[u, v] = -slope * share if value > floor else 0.0
        out.matrix[u, u] += 1.0 + 1e-14


@part
def _replacement(x: Renewal, out: Replacement) -> None:
    for u in range(out.recruits.size):
        out.recruits[u] = x.curve[u, 0]
    for _ in range(200):
        _newton_system(x, out)
        # A stock that shrinks even where it is sparse has no root: Newton's step would be
        # endless, or point uphill, so it is walked down to the floor.
        for u in range(out.recruits.size):
            out.matrix[u, u] = max(out.matrix[u, u], 1e-14)
        solve(out.matrix, out.step)
        longest = 0.0
        for u in range(out.recruits.size):
            floor = x.curve[u, 0] * math.exp(COLLAPSED)
            new = max(out.recruits[u] * math.exp(min(max(out.step[u], -3.0), 1.0)), floor)
            longest = max(longest, abs(new / out.recruits[u] - 1.0))
            out.recruits[u] = new
        if not longest > 1e-11:
            break
    _newton_system(x, out)


@part
def _replacement_adjoint(x: Renewal, out: Replacement, dx: Renewal, dout: Replacement) -> None:
    U, multiplier, matrix = out.recruits.size, dout.step, dout.matrix
    for v in range(U):
        for u in range(U):
            dout.recruits[v] += dout.spawners[u] * x.per_recruit[v, u]
            matrix[v, u] = out.matrix[v, u]
        multiplier[v] = dout.recruits[v] * out.recruits[v]
    transpose(matrix)
    solve(matrix, multiplier)
    for u in range(U):
        S, dS = out.spawners[u], dout.spawners[u]
        if out.recruits[u] > x.curve[u, 0] * math.exp(COLLAPSED + 1.0):
            curve, table = x.curve[u], x.table[u]
            dS += recruitment_adjoint(S, curve, table, dx.curve[u], dx.table[u], multiplier[u])
        for v in range(U):
            dx.per_recruit[v, u] += dS * out.recruits[v]


replacement: Kernel[Renewal, Replacement] = Kernel(_replacement, _replacement_adjoint)
"""Equilibrium recruits and spawners of each unit."""
