"""Arranging marked cohorts in the batches that the kernel in `cohorts` follows."""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesmas.case.arrays import pick, reshape, shape_of, stretch
from bayesmas.dynamics.cohorts import BATCH, Batches, follow
from bayesmas.engine.kernel import Array


class Releases(NamedTuple):
    """Fish that are alive as the step in which they were marked ends, before they move."""

    number: Array
    cohort: Any
    area: Any
    kind: Any
    """The class. All four are vectors of one length."""


class Rates(NamedTuple):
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
    growth: Array = np.ones((1, 1, 1, 1))
    """[year or 1, population × sex, from, to]: the transition among sizes, if there is one."""


def recaptures(releases: Releases, start: Any, end: Any, rates: Rates) -> Array:
    """[cohort, liberty, stratum, bin], from the step after `start` to the one before `end`.

    Steps are seasons since the first year began, and liberty is steps since `start`. Other
    cells are zero.
    """
    batch, lane = _batch_and_lane(releases, start, _classes_that_mix(rates))
    batches, strata = _batched(releases, start, end, rates, batch, lane)
    expected = follow(batches).expected
    liberty = np.arange((end - start).max())
    followed = (liberty > 0) & (liberty < (end - start)[:, None])
    # Nothing is recaptured in the first step of a batch, so that supplies the zeros.
    step = followed * (start[:, None] + liberty - _least(start, batch)[batch, None])
    found = expected[batch[:, None], step, :, :, lane[:, None]].swapaxes(2, 3)
    return pt.specify_shape(found[:, :, strata], (*step.shape, strata.size, batches.bins.size))


def _least(values: Any, groups: Any) -> Any:
    least = np.full(groups.max() + 1, values.max())
    np.minimum.at(least, groups, values)
    return least


def _ranges(ordered: Any, count: int) -> Any:
    """[count, 2]: where each of the values below `count` starts and stops."""
    return np.searchsorted(ordered, np.arange(count)[:, None] + [0, 1])


def _batch_and_lane(releases: Releases, start: Any, classes: int) -> tuple[Any, Any]:
    """Of each cohort. Those of one population, released close in time, share a batch."""
    group = _least(releases.kind // classes, releases.cohort)
    order = np.lexsort((start, group))
    lane = (np.arange(order.size) - np.searchsorted(group[order], group[order])) % BATCH
    return (np.cumsum(lane == 0) - 1)[np.argsort(order)], lane[np.argsort(order)]


def _classes_that_mix(rates: Rates) -> int:
    """How many neighbouring classes a fish can pass through: its ages, at each size."""
    return int(rates.ages * shape_of(rates.growth)[-1])


def _next_year(rates: Rates, classes: int) -> tuple[Any, Array]:
    """What each class can become, [class, size]; and the shares, [year or 1, class, size]."""
    groups, sizes = shape_of(rates.growth)[1:3]
    kind = np.arange(classes)
    group, size, age = np.unravel_index(kind, (classes // (sizes * rates.ages), sizes, rates.ages))
    smallest = kind - size * rates.ages + (age < rates.ages - 1)
    row = np.minimum(group, groups - 1) * sizes + size
    shares = pick(reshape(rates.growth, -1, groups * sizes, sizes), 1, row)
    return smallest[:, None] + rates.ages * np.arange(sizes), stretch(shares, 1, classes)


def _occupied(joining: Any, birthday: Any, older: Any) -> Any:
    """[batch, step, class]: where there can be fish, given where they join."""
    occupied = joining.copy()
    for d in range(1, occupied.shape[1]):
        batch, kind = np.nonzero(occupied[:, d - 1])
        becomes = np.where(birthday[batch, d, None], older[kind], kind[:, None])
        occupied[batch[:, None], d, becomes] = True
    return occupied


def _batched(
    releases: Releases, start: Any, end: Any, rates: Rates, batch: Any, lane: Any
) -> tuple[Batches, Any]:
    """The kernel's inputs, and the position that each stratum has in them."""
    _, R, K = pt.as_tensor(rates.survival).type.shape
    first, stop = _least(start, batch), -_least(-end, batch)
    step = first[:, None] + np.arange((stop - first).max())
    year, season = np.divmod(np.maximum(step - 1, 0), rates.seasons)
    birthday = season == rates.seasons - 1
    row = np.where(step < stop[:, None], step - start.min(), -1)
    older, growth = _next_year(rates, K)

    own = batch[releases.cohort]
    joins = own * step.shape[1] + start[releases.cohort] - first[own]
    joining = np.zeros((step.size, K), dtype=bool)
    joining[joins, releases.kind] = True
    place = np.ravel_multi_index(
        (releases.kind, releases.area, lane[releases.cohort]), (K, R, BATCH)
    )

    moves, edges = rates.moves, rates.edges
    if not edges.size:
        moves, edges = np.ones((1, 1, R, K)), np.tile(np.arange(R), (2, 1))
    by_step, by_end, by_area = (np.argsort(a, kind="stable") for a in (joins, edges[1], rates.area))
    return Batches(
        marked=_reordered(releases.number, 0, by_step),
        survival=rates.survival,
        recapture=_reordered(rates.recapture, 1, by_area),
        moves=_reordered(moves, 2, by_end),
        when=np.stack([row, year, season, birthday], axis=-1),
        occupied=_occupied(joining.reshape(*step.shape, K), birthday, older),
        marked_range=_ranges(joins[by_step], step.size).reshape(*step.shape, 2),
        place=place[by_step],
        edge_range=_ranges(edges[1, by_end], R),
        origin=edges[0, by_end],
        stratum_range=_ranges(rates.area[by_area], R),
        older=older,
        growth=growth,
        pool=rates.pool,
        bins=np.arange(rates.pool.max() + 1),
    ), np.argsort(by_area)


def _reordered(array: Array, axis: int, order: Any) -> Array:
    array = pt.as_tensor(array)
    return pt.specify_shape(array[(slice(None),) * axis + (order,)], array.type.shape)
