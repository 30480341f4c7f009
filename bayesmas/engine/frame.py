"""The coordinates z in which a sampler moves, and a tape's inputs x at them.

First v = origin + L z, for a lower triangular L. Then each coordinate is bent along a hyperbola,

    v = d + tilt √(width² + d²)        d = x - centre,

whose slope goes from 1 - tilt to 1 + tilt. A frame's rows are the columns of L, and then the
origin, the centres, the widths and the tilts.
"""

from typing import Any

import numpy as np

from bayesmas.engine.jit import inlined, loop
from bayesmas.engine.kernel import Array
from bayesmas.engine.lanes import WIDTH
from bayesmas.engine.vectors import add_scaled, copy, dot
from bayesmas.engine.views import window


def bend(v: Any, centre: Any, width: Any, tilt: Any) -> tuple[Any, Any, Any]:
    """x, its slope by v, and the slope of the log of that; for numbers or arrays."""
    square = 1.0 - tilt * tilt
    inverse = 1.0 / np.sqrt(v * v + width * width * square)
    slope = (1.0 - tilt * v * inverse) / square
    return centre + (v - tilt / inverse) / square, slope, -tilt * width**2 * inverse**3 / slope


_bend = inlined(bend)


@loop
def enter(x: Array, z: Array, frame: Array, work: Array) -> float:
    """Fill x, and give the log of the Jacobian, less a constant. `work` has two rows."""
    n, stretch, total = z.size, 1.0, 0.0
    copy(x, frame[n])
    for j in range(n):
        # Whole spans, as a processor waits on a read that straddles two writes.
        first = j & -WIDTH
        add_scaled(window(x, first, n - first), z[j], window(frame[j], first, n - first))
    for j in range(n):
        x[j], work[0, j], work[1, j] = _bend(
            x[j], frame[n + 1, j], frame[n + 2, j], frame[n + 3, j]
        )
        stretch *= work[0, j]
        if j & 15 == 15:
            total, stretch = total + np.log(stretch), 1.0
    return total + np.log(stretch)


@loop
def enter_adjoint(dx: Array, dz: Array, frame: Array, work: Array) -> None:
    n = dz.size
    for j in range(n):
        dx[j] = dx[j] * work[0, j] + work[1, j]
    for j in range(n):
        dz[j] = dot(window(dx, j, n - j), window(frame[j], j, n - j))
