"""Following marked fish through the seasons, for tags and for the parents of half-siblings."""

from typing import Any

import numpy as np

from bayesmas.case.arrays import Tensor


def follow_cohorts(
    stock: Any,
    released: Tensor,
    start: Any,
    row: Any,
    tables: tuple[Tensor, Tensor],
    area: Any,
    pool: Any,
) -> Tensor:
    """[cohort, step, stratum, bin]. See `dynamics.cohorts`; `pool` gives each class's bin."""
    from bayesmas.dynamics.cohorts import Releases, follow

    firsts = np.flatnonzero(np.r_[True, np.diff(pool) != 0])
    releases = Releases(
        released,
        *tables,
        moves=stock.drivers.moves,
        edges=stock.drivers.edges,
        row=row,
        start=start,
        area=area,
        bins=np.arange(pool.max() + 1),
        segment_bin=pool[firsts],
        segment=[firsts, np.r_[firsts[1:], pool.size] - 1],
        sizes=[len(stock.case.seasons), len(stock.case.labels["age"])],
    )
    return follow(releases).expected


def steps(case: Any, start: Any, count: int) -> Any:
    """[cohort, step]: the seasons since the first began, or -1 beyond the last."""
    step = start[:, None] + np.arange(count)
    return np.where(step < len(case.labels["year"]) * len(case.seasons), step, -1)
