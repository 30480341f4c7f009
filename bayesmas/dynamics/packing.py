"""Arranging marked cohorts in the packs that the kernel in `cohorts` follows."""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesmas.dynamics.cohorts import PACK, Packs, follow
from bayesmas.engine.kernel import Array


class Marks(NamedTuple):
    """Fish that are alive as the step in which they were marked ends, before they move."""

    number: Array
    cohort: Any
    area: Any
    kind: Any
    """The class. All four are vectors of one length."""


class Waters(NamedTuple):
    """What marked fish face. The tables start at the step in which the first were marked."""

    survival: Array
    """[step, area, class]"""
    recapture: Array
    """[step, stratum, class]"""
    area: Any
    """Of each stratum."""
    pool: Any
    """The bin in which each class is counted."""
    moves: Array
    edges: Any
    seasons: int
    ages: int


def recaptures(marks: Marks, start: Any, end: Any, waters: Waters) -> Array:
    """[cohort, liberty, stratum, bin], from the step after `start` to the one before `end`.

    Steps are seasons since the first year began, and liberty is steps since `start`. Other
    cells are zero.
    """
    pack, lane = _seats(marks, start, waters.ages)
    packs, strata = _packed(marks, start, end, waters, pack, lane)
    expected = follow(packs).expected
    liberty = np.arange((end - start).max())
    followed = (liberty > 0) & (liberty < (end - start)[:, None])
    # Nothing is recaptured in the first step of a pack, so that supplies the zeros.
    step = followed * (start[:, None] + liberty - _least(start, pack)[pack, None])
    found = expected[pack[:, None], step, :, :, lane[:, None]].swapaxes(2, 3)
    return pt.specify_shape(found[:, :, strata], (*step.shape, strata.size, packs.bins.size))


def _least(values: Any, groups: Any) -> Any:
    least = np.full(groups.max() + 1, values.max())
    np.minimum.at(least, groups, values)
    return least


def _ranges(ordered: Any, count: int) -> Any:
    """[count, 2]: where each of the values below `count` starts and stops."""
    return np.searchsorted(ordered, np.arange(count)[:, None] + [0, 1])


def _seats(marks: Marks, start: Any, ages: int) -> tuple[Any, Any]:
    """Each cohort's pack and lane. Those of one population, released close in time, go together."""
    group = _least(marks.kind // ages, marks.cohort)
    order = np.lexsort((start, group))
    lane = (np.arange(order.size) - np.searchsorted(group[order], group[order])) % PACK
    return (np.cumsum(lane == 0) - 1)[np.argsort(order)], lane[np.argsort(order)]


def _occupied(joining: Any, birthday: Any, older: Any) -> Any:
    """[pack, step, class]: where there can be fish, given where they join."""
    occupied = joining.copy()
    for d in range(1, occupied.shape[1]):
        pack, kind = np.nonzero(occupied[:, d - 1])
        occupied[pack, d, np.where(birthday[pack, d], older[kind], kind)] = True
    return occupied


def _packed(
    marks: Marks, start: Any, end: Any, waters: Waters, pack: Any, lane: Any
) -> tuple[Packs, Any]:
    """The kernel's inputs, and the position that each stratum has in them."""
    _, R, K = pt.as_tensor(waters.survival).type.shape
    first, stop = _least(start, pack), -_least(-end, pack)
    step = first[:, None] + np.arange((stop - first).max())
    year, season = np.divmod(np.maximum(step - 1, 0), waters.seasons)
    birthday = season == waters.seasons - 1
    row = np.where(step < stop[:, None], step - start.min(), -1)
    older = np.arange(K) + (np.arange(K) % waters.ages < waters.ages - 1)

    own = pack[marks.cohort]
    joins = own * step.shape[1] + start[marks.cohort] - first[own]
    joining = np.zeros((step.size, K), dtype=bool)
    joining[joins, marks.kind] = True
    place = np.ravel_multi_index((marks.kind, marks.area, lane[marks.cohort]), (K, R, PACK))

    moves, edges = waters.moves, waters.edges
    if not edges.size:
        moves, edges = np.ones((1, 1, R, K)), np.tile(np.arange(R), (2, 1))
    by_step, by_end, by_area = (
        np.argsort(a, kind="stable") for a in (joins, edges[1], waters.area)
    )
    return Packs(
        marked=_reordered(marks.number, 0, by_step),
        survival=waters.survival,
        recapture=_reordered(waters.recapture, 1, by_area),
        moves=_reordered(moves, 2, by_end),
        when=np.stack([row, year, season, birthday], axis=-1),
        occupied=_occupied(joining.reshape(*step.shape, K), birthday, older),
        marked_range=_ranges(joins[by_step], step.size).reshape(*step.shape, 2),
        place=place[by_step],
        edge_range=_ranges(edges[1, by_end], R),
        origin=edges[0, by_end],
        stratum_range=_ranges(waters.area[by_area], R),
        older=older,
        pool=waters.pool,
        bins=np.arange(waters.pool.max() + 1),
    ), np.argsort(by_area)


def _reordered(array: Array, axis: int, order: Any) -> Array:
    array = pt.as_tensor(array)
    return pt.specify_shape(array[(slice(None),) * axis + (order,)], array.type.shape)
