"""The instructions that work element by element, and their adjoints."""

import math

from numba import uint64

from bayesmas.engine import special
from bayesmas.engine.codes import Code
from bayesmas.engine.jit import inlined, loop
from bayesmas.engine.kernel import Array
from bayesmas.engine.lanes import WIDTH, total, where, zeros
from bayesmas.engine.spans import spans, wide_spans
from bayesmas.engine.vectors import add_all, add_product, add_scaled
from bayesmas.engine.views import window


@loop
def _log_gamma_beyond_the_series(y: Array, x: Array, slope: Array) -> None:
    """Of negative, tiny and infinite numbers. The slope is by reflection about one half."""
    for i in range(y.size):
        if not y[i] < math.inf:
            y[i] = math.lgamma(x[i])
            if x[i] < 0.0:
                reflected = special.log_gamma_and_slope(1.0 - x[i])[1]
                slope[i] = reflected - math.pi / math.tan(math.pi * x[i])


@loop
def unary(code: int, y: Array, x: Array, following: Array) -> None:
    if code in (Code.LOG1P, Code.EXPM1, Code.SQRT, Code.SOFTPLUS):
        for i in range(y.size):
            if code == Code.LOG1P:
                y[i] = math.log1p(x[i])
            elif code == Code.EXPM1:
                y[i] = math.expm1(x[i])
            elif code == Code.SQRT:
                y[i] = math.sqrt(x[i])
            else:
                y[i] = max(x[i], 0.0) + math.log1p(math.exp(-abs(x[i])))
        return
    for k in wide_spans(y.size):
        if code == Code.EXP:
            y[k] = special.exp_to_the_limits(x[k])
        elif code == Code.LOG:
            y[k] = special.log(x[k])
        elif code == Code.SIGMOID:
            y[k] = special.sigmoid(x[k])
        elif code == Code.LOG_GAMMA:
            y[k], following[k] = special.log_gamma_and_slope(x[k])
        else:
            y[k] = special.erfc(x[k])
    if code == Code.LOG_GAMMA and not add_all(y) < math.inf:
        _log_gamma_beyond_the_series(y, x, following)


@loop
def unary_adjoint(code: int, y: Array, x: Array, following: Array, dy: Array, dx: Array) -> None:
    """An adjoint of zero stays zero, so that an infinity in a branch not taken spreads no NaN."""
    shift = 1.0 if code == Code.EXPM1 or code == Code.LOG1P else 0.0
    for k in wide_spans(y.size):
        if code == Code.EXP or code == Code.EXPM1:
            slope = y[k] + shift
        elif code == Code.LOG or code == Code.LOG1P:
            slope = 1.0 / (x[k] + shift)
        elif code == Code.SQRT:
            slope = 0.5 / y[k]
        elif code == Code.SIGMOID:
            slope = y[k] * (1.0 - y[k])
        elif code == Code.SOFTPLUS:
            slope = special.sigmoid(x[k])
        elif code == Code.LOG_GAMMA:
            slope = following[k]
        else:
            slope = -2.0 / math.sqrt(math.pi) * special.exp(-x[k] * x[k])
        dx[k] += special.times(dy[k], slope)


@inlined
def binary(code: int, y: Array, a: Array, b: Array) -> None:
    if code == Code.ADD or code == Code.SUBTRACT:
        sign = 1.0 if code == Code.ADD else -1.0
        for k in spans(y.size):
            y[k] = a[k] + sign * b[k]
    elif code == Code.MULTIPLY:
        for k in spans(y.size):
            y[k] = a[k] * b[k]
    elif code == Code.DIVIDE:
        for k in spans(y.size):
            y[k] = a[k] / b[k]
    else:
        below, same = code != Code.EQUAL, code != Code.LESS
        for k in spans(y.size):
            y[k] = where(a[k] < b[k], below, where(a[k] == b[k], same, 0.0))


@inlined
def binary_adjoint(code: int, v: Array, g: Array, out: int, n: int, a: int, b: int, c: int) -> None:
    dy, da, db = window(g, out, n), window(g, a, n), window(g, b, n)
    if code == Code.ADD or code == Code.SUBTRACT:
        if c & 1:
            add_scaled(da, 1.0, dy)
        if c & 2:
            add_scaled(db, 1.0 if code == Code.ADD else -1.0, dy)
    elif code == Code.MULTIPLY:
        if c & 1:
            add_product(da, dy, window(v, b, n))
        if c & 2:
            add_product(db, dy, window(v, a, n))
    elif code == Code.DIVIDE:
        y, divisor = window(v, out, n), window(v, b, n)
        for k in spans(n):
            share = special.times(dy[k], 1.0 / divisor[k])
            if c & 1:
                da[k] += share
            if c & 2:
                db[k] -= special.times(share, y[k])


@inlined
def products(v: Array, g: Array, out: int, runs: Array, varies: int, backward: bool) -> None:
    """A run is a length, its offset, each factor's first place, and the second's stride."""
    for at in range(runs.size // 5):
        run = window(runs, 5 * at, 5)
        n, a, b, strided = run[0], run[2], run[3], run[4]
        left, right, y = window(v, a, n), window(v, b, n), window(v, out + run[1], n)
        dleft, dy, factor = window(g, a, n), window(g, out + run[1], n), v[uint64(b)]
        if not backward:
            for k in spans(n):
                y[k] = left[k] * right[k] if strided else left[k] * factor
        elif strided:
            for k in spans(n):
                if varies & 1:
                    dleft[k] += special.times(dy[k], right[k])
                if varies & 2:
                    window(g, b, n)[k] += special.times(dy[k], left[k])
        else:
            sums = zeros(WIDTH)
            for k in spans(n):
                sums += special.times(dy[k], left[k])
                if varies & 1:
                    dleft[k] += special.times(dy[k], factor)
            g[uint64(b)] += total(sums)
