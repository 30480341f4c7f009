"""Fishing grounds, and the arrays with which one season's fishing on a ground is worked out."""

from typing import Any, NamedTuple

import numpy as np

from bayesmas.engine.jit import inlined
from bayesmas.engine.kernel import Array
from bayesmas.engine.lanes import WIDTH, zeros
from bayesmas.engine.views import at, between

LARGEST_F = 300.0


class Season(NamedTuple):
    """The arrays of a season, or their adjoints, with those of one ground's n fisheries."""

    numbers: Array  # [R, K]
    natural: Array  # [R, K]
    selectivity: Array  # [L, K]
    landing: Array  # [L, K], selectivity × what one fish adds to the catch
    fate: Array  # [5, R × K]
    demand: Array  # [n], the catch where `solved`, and otherwise F
    rate: Array  # [n]
    catch: Array  # [n]
    matrix: Array  # [n, n]. This and what follows are working space.
    vector: Array  # [n]
    classes: Array  # [K]


class Ground(NamedTuple):
    """Areas whose fisheries fish in no others, and so can be solved by themselves."""

    areas: range
    first_links: Array  # [R + 1], as links are sorted by area
    fishery: Array  # [L], numbered within its ground
    solved: Array  # [n]
    midseason: int


def grounds_of(area: Any, fishery: Any, areas: int, fisheries: int) -> tuple[Any, Any, Any]:
    """The `first_links`, each ground's first area and fishery, and `Ground.fishery`."""
    if np.any(np.diff(area) < 0):
        raise ValueError("Links must be sorted by area")
    first_links = np.searchsorted(area, np.arange(areas + 1))
    taken = np.r_[0, np.maximum.accumulate(fishery) + 1][first_links]
    to_come = np.r_[np.minimum.accumulate(fishery[::-1])[::-1], fisheries][first_links]
    starts = np.flatnonzero(taken <= to_come)
    firsts = np.c_[starts, np.r_[taken[starts[:-1]], fisheries]]
    ground = np.searchsorted(starts, area, side="right") - 1
    return first_links, firsts, fishery - firsts[ground, 1]


@inlined
def links(ground: Ground, r: int) -> range:
    return between(ground.first_links[r], ground.first_links[r + 1])


@inlined
def solving(s: Season, ground: Ground, f: int) -> bool:
    return bool(ground.solved[f]) and s.demand[f] > 0.0


@inlined
def ceiling(rate: float) -> float:
    return (rate * (1 / LARGEST_F)) ** 4


@inlined
def over_links(ground: Ground, r: int, k: Any, by_fishery: Array, by_link: Array) -> float:
    """The sum of their products in area r, for the span k: of F and selectivity, it is φ."""
    sums = zeros(WIDTH)
    for i in links(ground, r):
        sums += by_fishery[ground.fishery[i]] * at(by_link, i)[k]
    return sums
