"""A first year whose numbers at age a case states, in place of those of its equilibrium."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesmas.case import arrays
from bayesmas.case.arrays import broadcast, reshape, shape_of
from bayesmas.case.case import Case
from bayesmas.case.units import units_of
from bayesmas.dynamics.project import Drivers
from bayesmas.model.steady import PerRecruit, scaled
from bayesmas.observations.counts import add_up


def with_stated_numbers(
    x: Drivers, equilibrium: PerRecruit, case: Case, populations: dict[str, Any]
) -> Drivers:
    """The drivers, with `initial_numbers` for the populations that have them.

    Their spawning in the first year, under the equilibrium's mortality, stands for that of the
    years before. `populations` have arrays for parameters.
    """
    stated = [population.recruitment.initial_numbers for population in populations.values()]
    if all(numbers is None for numbers in stated):
        return x
    (S, R, P), A = x.unit.shape, len(case.labels["age"])
    steady = reshape(scaled(equilibrium.numbers, x.curve[0][:, 0]), S, R, P, -1, A)
    rows = [np.ones((1, 1)) if numbers is None else reshape(numbers, 1, -1) for numbers in stated]
    wanted = arrays.join(rows, 0) * (np.arange(A) > 0)
    at_start = steady[0].sum(axis=(0, 2)) + (np.arange(A) == 0)
    numbers = steady * (wanted / at_start)[:, None]

    time = np.maximum(x.spawning_time, 0)[:, None, :, None, None]
    fecundity, z = (
        reshape(broadcast(array, (S, *shape_of(x.initial))), S, R, P, -1, A)
        for array in (x.fecundity[0], equilibrium.mortality.z)
    )
    ssb = (numbers * fecundity * pt.exp(-time * z)).sum(axis=(3, 4)).reshape((S * R * P,))
    counted, units = np.flatnonzero(x.unit >= 0), units_of(case)
    spawners = add_up(ssb[counted], x.unit.ravel()[counted], len(units))

    given = dict(zip(populations, (numbers is not None for numbers in stated), strict=True))
    in_class = np.repeat(list(given.values()), shape_of(x.initial)[1] // P)
    in_unit = np.array([given[unit.population] for unit in units])
    return x._replace(
        initial=pt.where(in_class, reshape(numbers[0], R, -1), x.initial),
        past_spawners=pt.where(in_unit, spawners, x.past_spawners),
    )
