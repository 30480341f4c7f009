"""Many searches over F at once. A coarse grid brackets each, and it is then solved exactly.

`grid` and `values` are [search, node]. `exact(f, searches)` gives the values of some searches,
each at its own F. A search that ends at the grid's edge has no answer, which is NaN.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import elementwise

from bayesmas.engine.tape import Floats

type Exact = Callable[[Floats, Any], Floats]

_LEVEL = 1e-11
"""Relative differences below this are rounding, not a peak."""


def crossing(grid: Floats, values: Floats, exact: Exact) -> Floats:
    """The first F at which the values fall to zero."""
    falls = (values[:, :-1] > 0) & (values[:, 1:] <= 0)
    searches, found = np.flatnonzero(falls.any(axis=1)), np.full(len(grid), np.nan)
    if searches.size:
        node = falls[searches].argmax(axis=1)
        bracket = grid[searches, node], grid[searches, node + 1]
        function = _remembering(exact, bracket, [values[searches, node + i] for i in (0, 1)])
        result = elementwise.find_root(
            function, bracket, args=(searches,), tolerances={"xrtol": 1e-7, "fatol": 1e-9}
        )
        found[searches] = np.where(result.success, result.x, np.nan)
    return found


def peak(grid: Floats, values: Floats, exact: Exact) -> Floats:
    """The F of the highest peak, as mixed populations can give several."""
    middle, found = values[:, 1:-1], np.full(len(grid), np.nan)
    searches, node = np.nonzero((middle > values[:, :-2]) & (middle >= values[:, 2:]))
    if searches.size:
        bracket = tuple(grid[searches, node + i] for i in range(3))
        known = [-values[searches, node + i] for i in range(3)]
        function = _remembering(lambda f, which: -exact(f, which), bracket, known)
        result = elementwise.find_minimum(
            function, bracket, args=(searches,), tolerances={"xrtol": 1e-5}
        )
        height, last = -result.f_x, values[searches, -1]
        real = np.flatnonzero(result.success & (height > last + _LEVEL * abs(last)))
        rising = real[np.argsort(height[real])]
        found[searches[rising]] = result.x[rising]
    return found


def _remembering(exact: Exact, bracket: tuple[Floats, ...], known: list[Floats]) -> Exact:
    """SciPy starts by asking for the values at the bracket, which the grid has given already."""

    def function(f: Floats, searches: Any) -> Floats:
        for end, values in zip(bracket, known, strict=True):
            if np.array_equal(f, end):
                return values
        return exact(f, searches)

    return function
