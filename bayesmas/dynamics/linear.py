"""Small linear systems inside kernels."""

from numba import int64, uint64

from bayesmas.engine.jit import inlined, loop
from bayesmas.engine.kernel import Array
from bayesmas.engine.vectors import add_scaled
from bayesmas.engine.views import between, window


@inlined
def transpose(a: Array) -> None:
    for i in range(a.shape[0]):
        for j in range(i):
            a[i, j], a[j, i] = a[j, i], a[i, j]


@loop
def _eliminate(a: Array, b: Array) -> None:
    n = b.size
    for j in between(0, n):
        pivot, size, first, rest = j, 0.0, int64(j) + 1, n - int64(j) - 1
        for i in between(j, n):
            if abs(a[i, j]) > size:
                pivot, size = i, abs(a[i, j])
        if pivot != j:
            b[j], b[pivot] = b[pivot], b[j]
            for k in between(j, n):
                a[j, k], a[pivot, k] = a[pivot, k], a[j, k]
        inverse = a[j, j] = 1.0 / a[j, j]
        for i in between(first, n):
            if a[i, j] != 0.0:
                factor = -a[i, j] * inverse
                b[i] += factor * b[j]
                add_scaled(window(a[i], first, rest), factor, window(a[j], first, rest))
    for last in range(n - 1, -1, -1):
        j = uint64(last)
        x = b[j] = b[j] * a[j, j]
        for i in between(0, j):
            b[i] -= a[i, j] * x


@inlined
def solve(a: Array, b: Array) -> None:
    """Overwrite b with the x of a x = b, by elimination with pivoting. Zeros cost little."""
    if b.size == 1:
        b[0] /= a[0, 0]
    else:
        _eliminate(a, b)
