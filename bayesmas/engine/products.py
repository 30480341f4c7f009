"""The instructions that multiply matrices or runs, and their adjoints."""

from bayesmas.engine import special
from bayesmas.engine.jit import inlined, loop
from bayesmas.engine.kernel import Array
from bayesmas.engine.vectors import add_product, add_scaled, dot, fill
from bayesmas.engine.views import window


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
        y[j] = dot(x, rows[j * k :]) + (y[j] if add else 0.0)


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
        add_scaled(y, weights[j], rows[j * n :])


@loop
def matrix_product(v: Array, g: Array, row: Array, table: Array, backward: bool) -> None:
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
                add_scaled(g[right + j * long.size : right + (j + 1) * long.size], short[j], long)


@inlined
def products(v: Array, g: Array, row: Array, table: Array, backward: bool) -> None:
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
                add_product(window(g, a, n), window(g, out, n), window(v, b, n))
            if varies & 2:
                add_product(window(g, b, n), window(g, out, n), left)
        else:
            dy, dleft, factor, total = window(g, out, n), window(g, a, n), v[b], 0.0
            for i in range(n):
                dleft[i] += special.times(dy[i], factor)
                total += special.times(dy[i], left[i])
            g[b] += total
        out += n
