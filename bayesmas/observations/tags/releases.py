"""The tagged fish of each cohort at release, by area, population, sex, morph and age."""

from functools import reduce
from operator import mul
from typing import Any

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor
from bayesmas.observations.counts import add_up
from bayesmas.observations.marked import TRACE, Fish, Marked
from bayesmas.observations.tags.study import Study
from bayesmas.observations.tags.tables import matches


def tagged(options: Any, study: Study, stock: Any) -> Marked:
    """The fish that survive tagging. They are not taken out of the population."""
    rows = study.releases
    row, *kind = _members(rows, stock.case)
    fish = Fish(*np.divmod(rows.step.to_numpy()[row], len(stock.case.seasons)), *kind)
    number = rows.released.to_numpy()[row] * (1 - fish.take(options.initial_mortality))
    if len(row) > len(rows):
        weight = _catchable(options, stock, fish, rows.length.to_numpy()[row])
        number = number * weight / add_up(weight, row, len(rows))[row]
    listed = np.c_[rows.which.to_numpy()[row], *fish]
    distinct, place = np.unique(listed, axis=0, return_inverse=True)
    return Marked(add_up(number, place, len(distinct)), distinct[:, 0], Fish(*distinct.T[1:]))


def _members(rows: Any, case: Any) -> tuple[Any, ...]:
    """The row, area, population, sex, morph and age of every kind of fish that a row can hold."""
    habitat = [np.isin(case.areas, p.habitat or case.areas) for p in case.populations.values()]
    operands = [matches(rows, name, case) for name in ("area", "population", "sex", "morph", "age")]
    return np.nonzero(np.einsum("nr,np,nx,nm,na,pr->nrpxma", *operands, habitat))


def _catchable(options: Any, stock: Any, fish: Fish, lengths: Any) -> Tensor:
    """How many of each kind the tagging gear could catch, at the length if there is one."""
    timing, gear, measured = options.timing, options.released_by, ~np.isnan(lengths)
    selectivity = stock.selectivities[gear].factors("whole") if gear else [arrays.constant(1)]
    chance = fish.take(stock.biology.average(timing, *selectivity))
    if measured.any():
        length = np.searchsorted(stock.case.lengths[1:], lengths, side="right")
        factors = (fish.take(f, length) for f in (stock.biology.key(timing), *selectivity))
        chance = arrays.where(measured, reduce(mul, factors), chance)
    present = fish.take(stock.numbers)
    if timing:
        present = present * arrays.exp(-timing * fish.take(stock.z_at_age))
    return present * chance + TRACE
