"""The compiled interpreter, which runs a tape forwards for values and backwards for gradients."""

from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import uint64
from numba.extending import intrinsic

from bayesmas.engine import aside, views
from bayesmas.engine.codes import Code
from bayesmas.engine.elementwise import binary, binary_adjoint, products, unary, unary_adjoint
from bayesmas.engine.frame import enter, enter_adjoint
from bayesmas.engine.jit import entry_point, part
from bayesmas.engine.kernel import Array
from bayesmas.engine.lanes import where
from bayesmas.engine.matrices import matrix_product
from bayesmas.engine.spans import spans
from bayesmas.engine.special import sigmoid
from bayesmas.engine.vectors import add_all, add_scaled, copy, fill, largest
from bayesmas.engine.views import between, window


@intrinsic
def _call(_: Any, address: Any, v: Any, g: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = zip(signature.args[1:], args[1:], strict=True)
        data = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in data])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), data)
        return context.get_dummy_value()

    return numba.void(address, v, g, arguments), emit


@part
def _forward(program: Array, table: Array, v: Array, g: Array) -> None:
    for step in range(program.shape[0]):
        row = views.at(program, step)
        code, out, n, a, b, c = row[0], row[1], row[2], row[3], row[4], row[5]
        if n == 1 and Code.ADD <= code <= Code.MULTIPLY:  # Most instructions are these.
            left, right = v[uint64(a)], v[uint64(b)]
            summed = left + right if code == Code.ADD else left - right
            v[uint64(out)] = left * right if code == Code.MULTIPLY else summed
            continue
        y = window(v, out, n)
        if n == 1 and code == Code.SIGMOID:  # Each bounded parameter has one.
            y[0] = sigmoid(v[uint64(a)])
        elif code < Code.ADD:
            unary(code, y, window(v, a, n), window(v, out + n, n))
        elif code < Code.SWITCH:
            binary(code, y, window(v, a, n), window(v, b, n))
        elif code == Code.SWITCH:
            for k in spans(n):
                y[k] = where(window(v, c, n)[k] == 0.0, window(v, b, n)[k], window(v, a, n)[k])
        elif code == Code.GATHER:
            places = window(table, a, n)
            for i in range(n):
                y[i] = v[uint64(places[i])]
        elif code == Code.RUNS:
            for i in range(b):
                run = window(table, a + 3 * i, 3)
                first, length = run[0], run[1]
                if run[2]:
                    copy(window(v, out, length), window(v, first, length))
                else:
                    fill(window(v, out, length), v[first])
                out += length
        elif code == Code.SUM:
            ends, places = window(table, a, n + 1), table[a + n + 1 :]
            for i in range(n):
                total = 0.0
                for j in between(ends[i], ends[i + 1]):
                    total += v[uint64(places[j])]
                y[i] = total
        elif code == Code.PRODUCTS:
            products(v, g, out, window(table, a, 5 * b), c, False)
        elif code == Code.CALL:
            _call(b, v, g, table[a:])
        elif code == Code.RUN_SUM:
            for i in range(n):
                run = window(table, a + 2 * i, 2)
                y[i] = add_all(window(v, run[0], run[1]))
        elif code == Code.ROW_MAX:
            for i in range(n):
                y[i] = v[a + i * b + largest(window(v, a + i * b, b))]
        elif code == Code.ROW_CUMULATE:
            for first in range(0, n, b):
                total = 0.0
                for i in range(first, first + b):
                    total += v[a + i]
                    y[i] = total
        else:
            matrix_product(v, g, out, a, window(table, b, 7), numba.boolean(False))


@part
def _backward(program: Array, table: Array, v: Array, g: Array) -> None:
    for step in range(program.shape[0] - 1, -1, -1):
        row = views.at(program, step)
        code, out, n, a, b, c = row[0], row[1], row[2], row[3], row[4], row[5]
        if n == 1 and code != Code.CALL:
            share, left, right = g[uint64(out)], uint64(a), uint64(b)
            if share == 0.0:
                continue
            if Code.ADD <= code <= Code.MULTIPLY:
                sign, multiplied = 1.0 if code == Code.ADD else -1.0, code == Code.MULTIPLY
                if c & 1:
                    g[left] += share * (v[right] if multiplied else 1.0)
                if c & 2:
                    g[right] += share * (v[left] if multiplied else sign)
                g[uint64(out)] = 0.0
                continue
        dy = window(g, out, n)
        if code < Code.ADD:
            y, following = window(v, out, n), window(v, out + n, n)
            unary_adjoint(code, y, window(v, a, n), following, dy, window(g, a, n))
        elif code < Code.SWITCH:
            binary_adjoint(code, v, g, out, n, a, b, c)
        elif code == Code.SWITCH:
            for i in range(n):
                g[(a if v[c + i] != 0.0 else b) + i] += dy[i]
        elif code == Code.GATHER:
            places = window(table, a, n)
            for i in range(n):
                g[uint64(places[i])] += dy[i]
        elif code == Code.RUNS:
            for i in range(b):
                run = window(table, a + 3 * i, 3)
                first, length = run[0], run[1]
                if run[2]:
                    add_scaled(window(g, first, length), 1.0, window(g, out, length))
                else:
                    g[first] += add_all(window(g, out, length))
                out += length
        elif code == Code.SUM:
            ends, places = window(table, a, n + 1), table[a + n + 1 :]
            for i in range(n):
                share = dy[i]
                for j in between(ends[i], ends[i + 1]):
                    g[uint64(places[j])] += share
        elif code == Code.PRODUCTS:
            products(v, g, out, window(table, a, 5 * b), c, True)
        elif code == Code.CALL:
            _call(c, v, g, table[a:])
        elif code == Code.RUN_SUM:
            for parity in range(2):  # No run follows its neighbour, as with PRODUCTS.
                for i in range(parity, n, 2):
                    run = window(table, a + 2 * i, 2)
                    share, dx = dy[uint64(i)], window(g, run[0], run[1])
                    for k in spans(dx.size):
                        dx[k] += share
        elif code == Code.ROW_MAX:
            for i in range(n):
                g[a + i * b + largest(window(v, a + i * b, b))] += dy[i]
        elif code == Code.ROW_CUMULATE:
            for first in range(0, n, b):
                total = 0.0
                for i in range(first + b - 1, first - 1, -1):
                    total += dy[i]
                    g[a + i] += total
        else:
            matrix_product(v, g, out, a, window(table, b, 7), numba.boolean(True))
        fill(dy, 0.0)  # Ready for the next gradient, while it is still in the cache.


@part
def _run(
    program: Array,
    table: Array,
    v: Array,
    g: Array,
    wanted: Array,
    frame: Array,
    work: Array,
    x: Array,
    y: Array,
    dx: Array,
) -> None:
    """For each row of x, the values y at the places `wanted`, and the gradient of the first.

    If `frame` has rows, x is in its coordinates, and the first value is a log density in them.
    """
    size, framed, log_jacobian = x.shape[1], frame.shape[0] > 0, 0.0
    for k in range(x.shape[0]):
        if framed:
            log_jacobian = enter(v[:size], x[k], frame, work)
        else:
            copy(v[:size], x[k])
        _forward(program, table, v, g)
        for i in range(wanted.size):
            y[k, i] = v[wanted[i]] + log_jacobian
        if dx.shape[0]:
            fill(g[:size], 0.0)
            g[wanted[0]] = 1.0
            _backward(program, table, v, g)
            if framed:
                enter_adjoint(g[:size], dx[k], frame, work)
            else:
                copy(dx[k], g[:size])


@cache
def runner() -> Any:
    """`_run`, compiled for Python to call. It releases the interpreter's lock."""
    arguments = "program, table, v, g, wanted, frame, work, x, y, dx"
    source = f"def entry({arguments}):\n    run({arguments})"
    ints, reals = numba.int64, numba.float64
    memory = ints[:, ::1], ints[::1], reals[::1], reals[::1], ints[::1]
    signature = numba.void(*memory, *[reals[:, ::1]] * 5)
    return entry_point(source, {"run": _run}, signature, lambda: aside.wait_for(aside.INTERPRETER))
