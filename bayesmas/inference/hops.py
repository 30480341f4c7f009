"""Looking for a higher mode next door, at a small part of the cost of another start.

Modes mostly differ in a few bounded parameters that the data see poorly, such as those of one
selectivity. So each of those is put elsewhere in its range, and held while the rest adjust. The
curvature at the known mode steers the climb, which then needs no Hessian.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesmas.engine.tape import Floats
from bayesmas.inference.density import Density
from bayesmas.inference.mode import Mode, ascend

_LOOSE, _LOST = 0.2, 1.0
"""Standard errors of a logit, under a ridge that keeps them below 1.4."""
_PLACES = (0.0, -3.0, 3.0, -1.2, 1.2, -6.0, 6.0)
_STAGE, _MOST_STAGES = 8, 10
"""A climb is judged after each stage of this many iterations."""
_PROMISING = 5.0
"""A long climb goes on only if it is within this much log density of the known mode."""


def hops(density: Density, mode: Mode) -> Iterator[tuple[Floats, float]]:
    """Where each hop ends, and the log density there. The likeliest come first."""
    root = mode.root(ridge=0.5)
    sd = np.linalg.norm(root, axis=1)
    for moved, place in _moves(density, mode.point, sd):
        x = np.where(moved, place, mode.point)
        across = np.linalg.qr(root[moved].T)[0]
        held = root - root @ across @ across.T
        x = ascend(density.gradient, x, held, _STAGE, 0.5, density.reach).point
        learnt = root
        for stage in range(1, _MOST_STAGES + 1):
            x, value, arrived, learnt = ascend(
                density.gradient, x, learnt, _STAGE, 0.1, density.reach
            )
            near = abs(x - mode.point) < np.minimum(sd, 0.3)
            is_back = near[moved].all() and value < mode.value
            if arrived or is_back or (stage >= 3 and value < mode.value - _PROMISING):
                break
        yield x, value


def _moves(density: Density, x: Floats, sd: Floats) -> Iterator[tuple[Any, float]]:
    """Which logits to move, and where: first all on a bound or a plateau, and then one by one."""
    sd = sd * (density.between_bounds & ~density.random & ~density.without_joint_mode)
    lost, loosest = sd > _LOST, np.argsort(-sd)[: np.count_nonzero(sd > _LOOSE)]
    for place in _PLACES[:3] if lost.sum() > 1 else ():
        yield lost, place
    for place in _PLACES:
        for i in loosest:
            if abs(place - np.clip(x[i], -6, 6)) > 1:
                yield np.arange(x.size) == i, place
