"""Small linear systems inside kernels."""

from bayesmas.engine.jit import loop
from bayesmas.engine.kernel import Array


@loop
def transpose(a: Array) -> None:
    for i in range(a.shape[0]):
        for j in range(i):
            a[i, j], a[j, i] = a[j, i], a[i, j]


@loop
def solve(a: Array, b: Array) -> None:
    """Overwrite b with the x of a x = b, by elimination with pivoting. Zeros cost little."""
    n = b.size
    for j in range(n):
        pivot = j
        for i in range(j + 1, n):
            pivot = i if abs(a[i, j]) > abs(a[pivot, j]) else pivot
        if pivot != j:
            b[j], b[pivot] = b[pivot], b[j]
            for k in range(j, n):
                a[j, k], a[pivot, k] = a[pivot, k], a[j, k]
        for i in range(j + 1, n):
            if a[i, j] != 0.0:
                factor = a[i, j] / a[j, j]
                b[i] -= factor * b[j]
                for k in range(j + 1, n):
                    a[i, k] -= factor * a[j, k]
    for j in range(n - 1, -1, -1):
        for k in range(j + 1, n):
            b[j] -= a[j, k] * b[k]
        b[j] /= a[j, j]
