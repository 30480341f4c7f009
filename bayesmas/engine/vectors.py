"""Loops over flat arrays, for the interpreter and for kernels."""

from bayesmas.engine import special
from bayesmas.engine.jit import inlined, loop
from bayesmas.engine.kernel import Array


@inlined
def fill(x: Array, value: float) -> None:
    for i in range(x.size):
        x[i] = value


@inlined
def copy(y: Array, x: Array) -> None:
    for i in range(y.size):
        y[i] = x[i]


@inlined
def add_scaled(y: Array, factor: float, x: Array) -> None:
    for i in range(y.size):
        y[i] += factor * x[i]


@inlined
def add_product(dx: Array, dy: Array, other: Array) -> None:
    for i in range(dy.size):
        dx[i] += special.times(dy[i], other[i])


@inlined
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@inlined
def add_all(x: Array) -> float:
    total = 0.0
    for i in range(x.size):
        total += x[i]
    return total


@loop
def largest(x: Array) -> int:
    best = 0
    for i in range(x.size):
        best = i if x[i] > x[best] or x[i] != x[i] else best
    return best
