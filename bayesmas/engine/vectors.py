"""Loops over flat arrays, for the interpreter and for kernels."""

from bayesmas.engine import special
from bayesmas.engine.jit import inlined, loop
from bayesmas.engine.kernel import Array
from bayesmas.engine.lanes import WIDTH, total, zeros
from bayesmas.engine.spans import spans


@inlined
def fill(x: Array, value: float) -> None:
    for k in spans(x.size):
        x[k] = value


@inlined
def copy(y: Array, x: Array) -> None:
    for k in spans(y.size):
        y[k] = x[k]


@inlined
def add_scaled(y: Array, factor: float, x: Array) -> None:
    for k in spans(y.size):
        y[k] += factor * x[k]


@inlined
def add_product(dx: Array, dy: Array, other: Array) -> None:
    for k in spans(dy.size):
        dx[k] += special.times(dy[k], other[k])


@inlined
def dot(a: Array, b: Array) -> float:
    sums = zeros(WIDTH)
    for k in spans(a.size):
        sums += a[k] * b[k]
    return total(sums)


@inlined
def add_all(x: Array) -> float:
    sums = zeros(WIDTH)
    for k in spans(x.size):
        sums += x[k]
    return total(sums)


@loop
def largest(x: Array) -> int:
    best = 0
    for i in range(x.size):
        best = i if x[i] > x[best] or x[i] != x[i] else best
    return best
