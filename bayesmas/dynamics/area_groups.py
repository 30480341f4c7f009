"""Groups of areas, and the arrays with which one season's fishing in a group is worked out."""

from typing import Any, NamedTuple

import numpy as np

from bayesmas.engine.jit import inlined
from bayesmas.engine.kernel import Array
from bayesmas.engine.lanes import WIDTH, zeros
from bayesmas.engine.views import at, between

LARGEST_F = 300.0


class Season(NamedTuple):
    """The arrays of a season, or their adjoints, with those of one group's n fisheries."""

    numbers: Array  # [R, K]
    m_at_age: Array  # [R, K]
    selectivity: Array  # [L, K]
    landing: Array  # [L, K], selectivity × what one fish adds to the catch
    mortality: Array  # [5, R × K]
    catch_or_f: Array  # [n], the catch where `solved`, and otherwise F
    rate: Array  # [n]
    catch: Array  # [n]
    matrix: Array  # [n, n]. This and what follows are working space.
    vector: Array  # [n]
    classes: Array  # [K]


class AreaGroup(NamedTuple):
    """Areas whose fisheries fish in no others, and so can be solved by themselves."""

    areas: range
    first_fleet_areas: Array  # [R + 1], as fleet-areas are sorted by area
    fishery: Array  # [L], numbered within its group
    solved: Array  # [n]
    midseason: int
    hybrid: Array  # [4], see `hybrid`


def area_groups_of(area: Any, fishery: Any, areas: int, fisheries: int) -> tuple[Any, Any, Any]:
    """The `first_fleet_areas`, each group's first area and fishery, and `AreaGroup.fishery`."""
    if np.any(np.diff(area) < 0):
        raise ValueError("Fleet-areas must be sorted by area")
    first_fleet_areas = np.searchsorted(area, np.arange(areas + 1))
    taken = np.r_[0, np.maximum.accumulate(fishery) + 1][first_fleet_areas]
    to_come = np.r_[np.minimum.accumulate(fishery[::-1])[::-1], fisheries][first_fleet_areas]
    starts = np.flatnonzero(taken <= to_come)
    firsts = np.c_[starts, np.r_[taken[starts[:-1]], fisheries]]
    group = np.searchsorted(starts, area, side="right") - 1
    return first_fleet_areas, firsts, fishery - firsts[group, 1]


@inlined
def fleet_areas(group: AreaGroup, r: int) -> range:
    return between(group.first_fleet_areas[r], group.first_fleet_areas[r + 1])


@inlined
def solving(s: Season, group: AreaGroup, f: int) -> bool:
    return bool(group.solved[f]) and s.catch_or_f[f] > 0.0


@inlined
def classes_fished(s: Season, group: AreaGroup, f: int) -> int:
    """All; or none if the catch is zero, as that of many fleets is in many seasons."""
    return 0 if group.solved[f] and s.catch_or_f[f] == 0.0 else s.classes.size


@inlined
def ceiling(rate: float) -> float:
    return (rate * (1 / LARGEST_F)) ** 4


@inlined
def over_fleets(group: AreaGroup, r: int, k: Any, by_fishery: Array, by_fleet_area: Array) -> float:
    """The sum of their products in area r, for the span k: of F and selectivity, it is φ."""
    sums = zeros(WIDTH)
    for i in fleet_areas(group, r):
        if by_fishery[group.fishery[i]]:
            sums += by_fishery[group.fishery[i]] * at(by_fleet_area, i)[k]
    return sums
