"""Small linear systems inside kernels."""

from bayesmas.engine.jit import inlined, loop
from bayesmas.engine.kernel import Array
from bayesmas.engine.views import between


@inlined
def transpose(a: Array) -> None:
    for i in range(a.shape[0]):
        for j in range(i):
            a[i, j], a[j, i] = a[j, i], a[i, j]


@loop
def _eliminate(a: Array, b: Array) -> None:
    n = b.size
    for j in range(n):
        pivot = j
        for i in range(j + 1, n):
            pivot = i if abs(a[i, j]) > abs(a[pivot, j]) else pivot
        if pivot != j:
            b[j], b[pivot] = b[pivot], b[j]
            for k in between(j, n):
                a[j, k], a[pivot, k] = a[pivot, k], a[j, k]
        inverse = 1.0 / a[j, j]
        for i in between(j + 1, n):
            if a[i, j] != 0.0:
                factor = a[i, j] * inverse
                b[i] -= factor * b[j]
                for k in between(j + 1, n):
                    a[i, k] -= factor * a[j, k]
    for j in range(n - 1, -1, -1):
        rest = b[j]
        for k in between(j + 1, n):
            rest -= a[j, k] * b[k]
        b[j] = rest / a[j, j]


@inlined
def solve(a: Array, b: Array) -> None:
    """Overwrite b with the x of a x = b, by elimination with pivoting. Zeros cost little."""
    if b.size == 1:
        b[0] /= a[0, 0]
    else:
        _eliminate(a, b)
