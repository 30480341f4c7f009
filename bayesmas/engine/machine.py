"""The compiled interpreter of tapes: each instruction, and its adjoint.

A tape's numbers live in one vector `v`, and their adjoints at the same places in `g`. An
instruction is a row (code, out, size, a, b, c): it fills `size` places from `out`. What a, b
and c hold is given with each code.
"""

import math
from enum import IntEnum
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from bayesmas.engine import special, views
from bayesmas.engine.jit import entry_point, inlined, loop
from bayesmas.engine.kernel import Array
from bayesmas.engine.views import window


class Code(IntEnum):
    # Element by element, on the places that start at a.
    EXP = 0
    LOG = 1
    LOG1P = 2
    EXPM1 = 3
    SQRT = 4
    SIGMOID = 5
    SOFTPLUS = 6
    LOG_GAMMA = 7
    ERFC = 8
    # Element by element, on the places that start at a and b. c: which of them vary (1, 2, 3).
    ADD = 10
    SUBTRACT = 11
    MULTIPLY = 12
    DIVIDE = 13
    LESS = 14
    AT_MOST = 15
    EQUAL = 16
    SWITCH = 17  # a if c else b.
    # a is a position in the table of integers.
    GATHER = 20  # The table lists places.
    RUNS = 21  # The table lists b runs: a first place, a length, and a stride of 0 or 1.
    SUM = 22  # The table lists size + 1 boundaries, then the places to add up between them.
    CALL = 23  # The table holds a routine's arguments. b, c: the forward and adjoint routines.
    PRODUCTS = 24  # The table lists b pairs of runs to multiply. c: which of the two vary.
    # Rows of length b, that start at a.
    ROW_SUM = 30
    ROW_MAX = 31
    ROW_CUMULATE = 32
    MATRIX_PRODUCT = 33  # At c, the table gives the batch, three sizes, and which factors vary.


@intrinsic
def _call(_: Any, address: Any, v: Any, g: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = zip(signature.args[1:], args[1:], strict=True)
        data = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in data])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), data)
        return context.get_dummy_value()

    return numba.void(address, v, g, arguments), emit


@loop
def _unary(code: int, y: Array, x: Array) -> None:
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
def _unary_adjoint(code: int, y: Array, x: Array, dy: Array, dx: Array) -> None:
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
def _binary(code: int, y: Array, a: Array, b: Array) -> None:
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
def _add_scaled(y: Array, factor: float, x: Array) -> None:
    for i in range(y.size):
        y[i] += factor * x[i]


@inlined
def _add_product(dx: Array, dy: Array, other: Array) -> None:
    for i in range(dy.size):
        dx[i] += special.times(dy[i], other[i])


@inlined
def _binary_adjoint(
    code: int, v: Array, g: Array, out: int, n: int, a: int, b: int, c: int
) -> None:
    dy, da, db = window(g, out, n), window(g, a, n), window(g, b, n)
    if code == Code.ADD or code == Code.SUBTRACT:
        if c & 1:
            _add_scaled(da, 1.0, dy)
        if c & 2:
            _add_scaled(db, 1.0 if code == Code.ADD else -1.0, dy)
    elif code == Code.MULTIPLY:
        if c & 1:
            _add_product(da, dy, window(v, b, n))
        if c & 2:
            _add_product(db, dy, window(v, a, n))
    elif code == Code.DIVIDE:
        y, divisor = window(v, out, n), window(v, b, n)
        for i in range(n):
            dy[i] = special.times(dy[i], 1.0 / divisor[i])
        if c & 1:
            _add_scaled(da, 1.0, dy)
        if c & 2:
            for i in range(n):
                db[i] -= special.times(dy[i], y[i])


@inlined
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@inlined
def _total(x: Array) -> float:
    total = 0.0
    for i in range(x.size):
        total += x[i]
    return total


@inlined
def fill(x: Array, value: float) -> None:
    for i in range(x.size):
        x[i] = value


@inlined
def copy(y: Array, x: Array) -> None:
    for i in range(y.size):
        y[i] = x[i]


@loop
def _largest(x: Array) -> int:
    best = 0
    for i in range(x.size):
        best = i if x[i] > x[best] or x[i] != x[i] else best
    return best


@inlined
def _four_dots(y: Array, x: Array, rows: Array) -> None:
    """Together, as a short sum spends its time waiting on the one before."""
    k = x.size
    r0, r1, r2, r3 = rows[:k], rows[k : 2 * k], rows[2 * k : 3 * k], rows[3 * k :]
    t0 = t1 = t2 = t3 = 0.0
    for i in range(k):
        t0, t1, t2, t3 = t0 + x[i] * r0[i], t1 + x[i] * r1[i], t2 + x[i] * r2[i], t3 + x[i] * r3[i]
    y[0], y[1], y[2], y[3] = t0, t1, t2, t3


@loop
def _dots(y: Array, x: Array, rows: Array, add: bool) -> None:
    """y = rows x, or y += rows x, for a flat matrix."""
    k, whole = x.size, y.size - y.size % 4
    for j in range(0, whole, 4):
        before = y[j], y[j + 1], y[j + 2], y[j + 3]
        _four_dots(y[j:], x, rows[j * k :])
        for i in range(4 if add else 0):
            y[j + i] += before[i]
    for j in range(whole, y.size):
        y[j] = _dot(x, rows[j * k :]) + (y[j] if add else 0.0)


@loop
def _combine(y: Array, weights: Array, rows: Array) -> None:
    """y += weights rows, for a flat matrix."""
    n, whole = y.size, weights.size - weights.size % 4
    for j in range(0, whole, 4):
        w0, w1, w2, w3 = weights[j], weights[j + 1], weights[j + 2], weights[j + 3]
        r0, r1, r2, r3 = (
            rows[j * n :],
            rows[j * n + n :],
            rows[j * n + 2 * n :],
            rows[j * n + 3 * n :],
        )
        for i in range(n):
            y[i] += w0 * r0[i] + w1 * r1[i] + w2 * r2[i] + w3 * r3[i]
    for j in range(whole, weights.size):
        _add_scaled(y, weights[j], rows[j * n :])


@loop
def _matrix_product(v: Array, g: Array, row: Array, table: Array, backward: bool) -> None:
    """y[m, n] = a[m, k] b[k, n], for each of a batch. b is stored by columns if k > n."""
    out, a, b, c = row[1], row[3], row[4], row[5]
    batch, m, k, n, varies = table[c], table[c + 1], table[c + 2], table[c + 3], table[c + 4]
    for i in range(batch * m):
        left, right, y = a + i * k, b + (i // m) * k * n, out + i * n
        x, matrix, result = window(v, left, k), v[right:], window(v, y, n)
        if not backward and k > n:
            _dots(result, x, matrix, backward)
        elif not backward:
            fill(result, 0.0)
            _combine(result, x, matrix)
        elif varies & 1 and k > n:
            _combine(window(g, left, k), window(g, y, n), matrix)
        elif varies & 1:
            _dots(window(g, left, k), window(g, y, n), matrix, backward)
        if backward and varies & 2:
            short, long = (window(g, y, n), x) if k > n else (x, window(g, y, n))
            for j in range(short.size):
                _add_scaled(g[right + j * long.size : right + (j + 1) * long.size], short[j], long)


@inlined
def _products(v: Array, g: Array, row: Array, table: Array, backward: bool) -> None:
    """A run is a length, each factor's first place, and the second's stride of 0 or 1."""
    out, varies = row[1], row[5]
    for at in range(row[3], row[3] + 4 * row[4], 4):
        n, a, b, strided = table[at], table[at + 1], table[at + 2], table[at + 3]
        left = window(v, a, n)
        if not backward:
            y = window(v, out, n)
            if strided:
                right = window(v, b, n)
                for i in range(n):
                    y[i] = left[i] * right[i]
            else:
                factor = v[b]
                for i in range(n):
                    y[i] = left[i] * factor
        elif strided:
            if varies & 1:
                _add_product(window(g, a, n), window(g, out, n), window(v, b, n))
            if varies & 2:
                _add_product(window(g, b, n), window(g, out, n), left)
        else:
            dy, dleft, factor, total = window(g, out, n), window(g, a, n), v[b], 0.0
            for i in range(n):
                dleft[i] += special.times(dy[i], factor)
                total += special.times(dy[i], left[i])
            g[b] += total
        out += n


@loop
def _forward(program: Array, table: Array, v: Array, g: Array) -> None:
    for step in range(program.shape[0]):
        row = views.at(program, step)
        code, out, n, a, b, c = row[0], row[1], row[2], row[3], row[4], row[5]
        if n == 1 and Code.ADD <= code <= Code.MULTIPLY:  # Most instructions are these.
            left, right = v[numba.uint64(a)], v[numba.uint64(b)]
            summed = left + right if code == Code.ADD else left - right
            v[numba.uint64(out)] = left * right if code == Code.MULTIPLY else summed
            continue
        y = window(v, out, n)
        if code < Code.ADD:
            _unary(code, y, window(v, a, n))
        elif code < Code.SWITCH:
            _binary(code, y, window(v, a, n), window(v, b, n))
        elif code == Code.SWITCH:
            for i in range(n):
                y[i] = v[a + i] if v[c + i] != 0.0 else v[b + i]
        elif code == Code.GATHER:
            places = window(table, a, n)
            for i in range(n):
                y[i] = v[numba.uint64(places[i])]
        elif code == Code.RUNS:
            for at in range(a, a + 3 * b, 3):
                first, length = table[at], table[at + 1]
                if table[at + 2]:
                    copy(window(v, out, length), window(v, first, length))
                else:
                    fill(window(v, out, length), v[first])
                out += length
        elif code == Code.SUM:
            places = table[a + n + 1 :]
            for i in range(n):
                total = 0.0
                for place in places[table[a + i] : table[a + i + 1]]:
                    total += v[numba.uint64(place)]
                y[i] = total
        elif code == Code.PRODUCTS:
            _products(v, g, row, table, False)
        elif code == Code.CALL:
            _call(b, v, g, table[a:])
        elif code == Code.ROW_SUM:
            for i in range(n):
                y[i] = _total(window(v, a + i * b, b))
        elif code == Code.ROW_MAX:
            for i in range(n):
                y[i] = v[a + i * b + _largest(window(v, a + i * b, b))]
        elif code == Code.ROW_CUMULATE:
            for first in range(0, n, b):
                total = 0.0
                for i in range(first, first + b):
                    total += v[a + i]
                    y[i] = total
        else:
            _matrix_product(v, g, row, table, numba.boolean(False))


@loop
def _backward(program: Array, table: Array, v: Array, g: Array) -> None:
    for step in range(program.shape[0] - 1, -1, -1):
        row = views.at(program, step)
        code, out, n, a, b, c = row[0], row[1], row[2], row[3], row[4], row[5]
        if n == 1 and code != Code.CALL and g[numba.uint64(out)] == 0.0:
            continue
        dy = window(g, out, n)
        if code < Code.ADD:
            _unary_adjoint(code, window(v, out, n), window(v, a, n), dy, window(g, a, n))
        elif code < Code.SWITCH:
            _binary_adjoint(code, v, g, out, n, a, b, c)
        elif code == Code.SWITCH:
            for i in range(n):
                g[(a if v[c + i] != 0.0 else b) + i] += dy[i]
        elif code == Code.GATHER:
            places = window(table, a, n)
            for i in range(n):
                g[numba.uint64(places[i])] += dy[i]
        elif code == Code.RUNS:
            for at in range(a, a + 3 * b, 3):
                first, length = table[at], table[at + 1]
                if table[at + 2]:
                    _add_scaled(window(g, first, length), 1.0, window(g, out, length))
                else:
                    g[first] += _total(window(g, out, length))
                out += length
        elif code == Code.SUM:
            places = table[a + n + 1 :]
            for i in range(n):
                share = dy[i]
                for place in places[table[a + i] : table[a + i + 1]]:
                    g[numba.uint64(place)] += share
        elif code == Code.PRODUCTS:
            _products(v, g, row, table, True)
        elif code == Code.CALL:
            _call(c, v, g, table[a:])
        elif code == Code.ROW_SUM:
            for i in range(n):
                share, dx = dy[i], window(g, a + i * b, b)
                for j in range(dx.size):
                    dx[j] += share
        elif code == Code.ROW_MAX:
            for i in range(n):
                g[a + i * b + _largest(window(v, a + i * b, b))] += dy[i]
        elif code == Code.ROW_CUMULATE:
            for first in range(0, n, b):
                total = 0.0
                for i in range(first + b - 1, first - 1, -1):
                    total += dy[i]
                    g[a + i] += total
        else:
            _matrix_product(v, g, row, table, numba.boolean(True))
        fill(dy, 0.0)  # Ready for the next gradient, while it is still in the cache.


@loop
def _run(
    program: Array,
    table: Array,
    v: Array,
    g: Array,
    wanted: Array,
    frame: Array,
    x: Array,
    y: Array,
    dx: Array,
) -> None:
    """For each row of x, the values y at the places `wanted`, and the gradient of the first.

    A `frame` with rows holds the columns of a lower triangular L, and then an origin: the
    inputs are then origin + L x.
    """
    size, framed = x.shape[1], frame.shape[0] > 0
    for k in range(x.shape[0]):
        copy(v[:size], frame[size] if framed else x[k])
        for j in range(size if framed else 0):
            _add_scaled(v[j:size], x[k, j], frame[j, j:])
        _forward(program, table, v, g)
        for i in range(wanted.size):
            y[k, i] = v[wanted[i]]
        if dx.shape[0]:
            fill(g[:size], 0.0)
            g[wanted[0]] = 1.0
            _backward(program, table, v, g)
            for j in range(size):
                dx[k, j] = _dot(g[j:size], frame[j, j:]) if framed else g[j]


@cache
def runner() -> Any:
    """`_run`, compiled for Python to call. It releases the interpreter's lock."""
    arguments = "program, table, v, g, wanted, frame, x, y, dx"
    source = f"def entry({arguments}):\n    run({arguments})"
    ints, reals = numba.int64, numba.float64
    memory = ints[:, ::1], ints[::1], reals[::1], reals[::1], ints[::1]
    return entry_point(source, {"run": _run}, numba.void(*memory, *[reals[:, ::1]] * 4))
