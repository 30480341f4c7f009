"""Following marked fish through the seasons, for tags and for the parents of half-siblings.

A step is a season, counted from the start of the first year.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor, pick, pt, reshape, shape_of
from bayesmas.case.data.rows import Frame
from bayesmas.observations.sampling import Places

TRACE = 1e-100
"""Keeps shares finite where the model has no fish."""

type Select = Callable[[Tensor], Tensor]
"""Takes the part that is wanted from an array over the axes of a case."""


class Fish(NamedTuple):
    """A list of kinds of fish, by their positions along the axes of a case."""

    year: Any
    season: Any
    area: Any
    population: Any
    sex: Any
    morph: Any
    age: Any

    def take(self, array: Tensor, *length: Any) -> Tensor:
        """The array's value for each, or just one value if it is the same for all."""
        where = (*self, *length)
        flat = np.ravel_multi_index(where, shape_of(array)[: len(where)], mode="clip")
        return pick(reshape(array, -1), 0, flat)


class Marked(NamedTuple):
    """How many of each kind of fish are marked, and the cohort that they are in."""

    number: Tensor
    cohort: Any
    fish: Fish


def count_steps(case: Any) -> int:
    return len(case.labels["year"]) * len(case.seasons)


def step_of(rows: Frame, case: Any) -> Any:
    places = Places.of(rows[["year", "season"]], case)
    return places.year * len(case.seasons) + places.season


def follow_cohorts(
    stock: Any,
    survivors: Marked,
    span: Any,
    chances: Callable[[Select], tuple[Tensor, Tensor]],
    area: Any,
    pool: Any,
) -> Tensor:
    """Recaptures [cohort, liberty, stratum, bin] of fish that survive the step of their marking.

    Liberty counts steps from that one, up to `span`. For the steps that it is given to select,
    `chances` gives survival [step, area, class] and recapture [step, stratum, class]. `area` is
    that of each stratum, and `pool` the bin of each class.
    """
    from bayesmas.dynamics.batching import Rates, Releases, recaptures

    (number, cohort, fish), (_, S, *_, A) = survivors, stock.shape
    start = np.zeros(cohort.max() + 1, dtype=int)
    start[cohort] = fish.year * S + fish.season
    end = np.minimum(start + span, count_steps(stock.case))
    steps = np.arange(start.min(), end.max())

    def select(array: Tensor) -> Tensor:
        return arrays.stretch(pick(stock.by_step(array), 0, steps), 0, len(steps))

    survival, recapture = chances(select)
    if any(population.survival_deviations for population in stock.case.populations.values()):
        multiplier = _survival_multipliers(stock, steps)
        survival, recapture = survival * multiplier, recapture * pick(multiplier, 1, area)
    kind = np.ravel_multi_index(fish[arrays.POPULATION :], stock.shape[arrays.POPULATION :])
    drivers = stock.drivers
    rates = Rates(
        survival, recapture, area, pool, drivers.moves, drivers.edges, S, A, drivers.growth
    )
    return recaptures(Releases(number, cohort, fish.area, kind), start, end, rates)


def _survival_multipliers(stock: Any, steps: Any) -> Tensor:
    """[step, area, class]: process error acts on marked fish too, as each year begins."""
    year, season = np.divmod(steps, len(stock.case.seasons))
    multiplier = pick(pt.as_tensor(stock.drivers.survival_multiplier), 0, np.maximum(year - 1, 0))
    return pt.where((season == 0)[:, None, None], multiplier, 1.0)
