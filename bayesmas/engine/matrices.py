"""The instruction that multiplies matrices, and its adjoint. Matrices are flat, row after row."""

from numba import uint64

from bayesmas.engine.jit import loop
from bayesmas.engine.kernel import Array
from bayesmas.engine.lanes import WIDE, WIDTH, zeros
from bayesmas.engine.spans import load, spans, wide_spans
from bayesmas.engine.vectors import dot, fill
from bayesmas.engine.views import window


@loop
def _combine(y: Array, a: Array, b: Array, m: int, k: int, n: int, flipped: bool) -> None:
    """y[m, n] += a[m, k] b[k, n], where a is stored by columns if `flipped`.

    Four rows go together, as one sum would spend its time waiting on the term before. Reads run
    past the end of a row, into lanes that are not kept.
    """
    down, across = (1, m) if flipped else (k, 1)
    for i in range(0, m - 3, 4):
        for first in range(0, n, WIDTH):
            s0 = s1 = s2 = s3 = zeros(WIDTH)
            for j in range(k):
                row, at = load(window(b, j * n + first, 1), WIDTH), i * down + j * across
                s0 += a[uint64(at)] * row
                s1 += a[uint64(at + down)] * row
                s2 += a[uint64(at + 2 * down)] * row
                s3 += a[uint64(at + 3 * down)] * row
            size = min(WIDTH, n - first)
            for c in spans(size):
                window(y, i * n + first, size)[c] += s0
                window(y, (i + 1) * n + first, size)[c] += s1
                window(y, (i + 2) * n + first, size)[c] += s2
                window(y, (i + 3) * n + first, size)[c] += s3
    for i in range(m - m % 4, m):
        for first in range(0, n, WIDE):
            sums, size = zeros(WIDE), min(WIDE, n - first)
            for j in range(k):
                sums += a[uint64(i * down + j * across)] * load(window(b, j * n + first, 1), WIDE)
            for wide in wide_spans(size):
                window(y, i * n + first, size)[wide] += sums


@loop
def _dots(y: Array, a: Array, b: Array, m: int, k: int, n: int) -> None:
    """The same, where b is stored by columns."""
    for i in range(m):
        for j in range(n):
            y[uint64(i * n + j)] += dot(window(a, i * k, k), window(b, j * k, k))


@loop
def matrix_product(v: Array, g: Array, out: int, left: int, sizes: Array, backward: bool) -> None:
    """y[m, n] = a[m, k] b[k, n], for each of a batch.

    b is on the tape by rows, by columns or both ways. A way that is missing starts at -1.
    """
    batch, m, k, n, varies = sizes[0], sizes[1], sizes[2], sizes[3], sizes[4]
    by_rows, by_columns = sizes[5] >= 0, sizes[6] >= 0
    if not backward:
        fill(window(v, out, batch * m * n), 0.0)
    for i in range(batch):
        a, da = window(v, left + i * m * k, m * k), window(g, left + i * m * k, m * k)
        y, dy = window(v, out + i * m * n, m * n), window(g, out + i * m * n, m * n)
        rows, columns = sizes[5] + i * k * n, sizes[6] + i * k * n
        if not backward and by_rows:
            _combine(y, a, window(v, rows, k * n), m, k, n, backward)
        elif not backward:
            _dots(y, a, window(v, columns, k * n), m, k, n)
        elif varies & 1 and by_columns:
            _combine(da, dy, window(v, columns, k * n), m, n, k, not backward)
        elif varies & 1:
            _dots(da, dy, window(v, rows, k * n), m, n, k)
        if backward and varies & 2 and by_rows:
            _combine(window(g, rows, k * n), a, dy, k, m, n, backward)
        elif backward and varies & 2:
            _combine(window(g, columns, k * n), dy, a, n, m, k, backward)
