"""The instructions that work element by element, and their adjoints."""

import math

from bayesmas.engine import special
from bayesmas.engine.codes import Code
from bayesmas.engine.jit import inlined, loop
from bayesmas.engine.kernel import Array
from bayesmas.engine.vectors import add_product, add_scaled
from bayesmas.engine.views import window


@loop
def unary(code: int, y: Array, x: Array) -> None:
    n = y.size
    if code == Code.EXP:
        for i in range(n):
            y[i] = special.exp(x[i])
    elif code == Code.LOG:
        for i in range(n):
            y[i] = special.log(x[i])
    elif code == Code.SQRT:
        for i in range(n):
            y[i] = math.sqrt(x[i])
    elif code == Code.SIGMOID:
        for i in range(n):
            y[i] = special.sigmoid(x[i])
    elif code == Code.LOG_GAMMA:
        for i in range(n):
            y[i] = special.log_gamma(x[i])
    else:
        for i in range(n):
            if code == Code.LOG1P:
                y[i] = math.log1p(x[i])
            elif code == Code.EXPM1:
                y[i] = math.expm1(x[i])
            elif code == Code.ERFC:
                y[i] = math.erfc(x[i])
            else:
                y[i] = max(x[i], 0.0) + math.log1p(math.exp(-abs(x[i])))


# An adjoint of zero stays zero, so that an infinity in a branch not taken spreads no NaN.
@loop
def unary_adjoint(code: int, y: Array, x: Array, dy: Array, dx: Array) -> None:
    n = y.size
    if code == Code.EXP or code == Code.EXPM1:
        shift = 1.0 if code == Code.EXPM1 else 0.0
        for i in range(n):
            dx[i] += special.times(dy[i], y[i] + shift)
    elif code == Code.LOG or code == Code.LOG1P:
        shift = 1.0 if code == Code.LOG1P else 0.0
        for i in range(n):
            dx[i] += special.times(dy[i], 1.0 / (x[i] + shift))
    elif code == Code.SQRT:
        for i in range(n):
            dx[i] += special.times(dy[i], 0.5 / y[i])
    elif code == Code.SIGMOID:
        for i in range(n):
            dx[i] += special.times(dy[i], y[i] * (1.0 - y[i]))
    elif code == Code.SOFTPLUS:
        for i in range(n):
            dx[i] += special.times(dy[i], special.sigmoid(x[i]))
    elif code == Code.LOG_GAMMA:
        for i in range(n):
            dx[i] += special.times(dy[i], special.digamma(x[i]))
    else:
        for i in range(n):
            dx[i] -= special.times(dy[i], 2.0 / math.sqrt(math.pi) * special.exp(-x[i] * x[i]))


@inlined
def binary(code: int, y: Array, a: Array, b: Array) -> None:
    n = y.size
    if code == Code.ADD:
        for i in range(n):
            y[i] = a[i] + b[i]
    elif code == Code.SUBTRACT:
        for i in range(n):
            y[i] = a[i] - b[i]
    elif code == Code.MULTIPLY:
        for i in range(n):
            y[i] = a[i] * b[i]
    elif code == Code.DIVIDE:
        for i in range(n):
            y[i] = a[i] / b[i]
    else:
        for i in range(n):
            below, same = a[i] < b[i] and code != Code.EQUAL, a[i] == b[i] and code != Code.LESS
            y[i] = 1.0 if below or same else 0.0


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
        for i in range(n):
            dy[i] = special.times(dy[i], 1.0 / divisor[i])
        if c & 1:
            add_scaled(da, 1.0, dy)
        if c & 2:
            for i in range(n):
                db[i] -= special.times(dy[i], y[i])
