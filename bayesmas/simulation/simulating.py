"""`simulate`: one new data set, for past and future years."""

import warnings
from typing import Any

import numpy as np

from bayesmas.advice.outlook import Outlook
from bayesmas.advice.plan import split_plan
from bayesmas.case.case import Case
from bayesmas.errors import FitWarning, InputError, refuse
from bayesmas.options import whole_number
from bayesmas.simulation.course import Course
from bayesmas.simulation.data import Simulation
from bayesmas.simulation.monitoring import Monitoring, Record
from bayesmas.simulation.operating import (
    OperatingModel,
    choose_world,
    draw_past,
    states_future,
    warn_of_rejections,
)

_COLLAPSED = 0.01


def simulate(source: Any, *, seed: int | None = None, years: int = 0, **options: Any) -> Simulation:
    """A case with every observation drawn anew, and the truth behind it.

    `source` is a case, a fit, an ensemble or an `OperatingModel`, whose keywords apply here too.
    `years` are added, in which fishing is planned by the keywords of a forecast.
    """
    plan, options = split_plan(options)
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, least=0))
    operating = OperatingModel.of(source, **options)
    if whole_number("years", years, least=0):
        simulation, rejected = _with_future(operating, years, plan, rng)
    elif plan or states_future(operating):
        raise InputError("Fishing, sampling and environment of the future need years to be added.")
    else:
        simulation, rejected = draw_past(operating, rng)
    warn_of_rejections(rejected, 1)
    ssb = simulation.values["ssb"].sum(["population", "area"])
    if ssb.min() < _COLLAPSED * ssb[0]:
        warnings.warn(
            f"The simulated stock falls below {_COLLAPSED:.0%} of its first spawning biomass. If "
            'that is not meant, keep the processes "fitted", or state the truth.',
            FitWarning,
            stacklevel=2,
        )
    return simulation


def refuse_effort(case: Case) -> None:
    refuse(
        f"fleets.{name}: future effort is not simulated, so no model can be fitted to it. Use "
        'fishing = "estimated", with effort as an index of units "f".'
        for name, fleet in case.fleets.items()
        if fleet.fishing.kind == "effort"
    )


def _with_future(
    operating: OperatingModel, years: int, plan: dict[str, Any], rng: np.random.Generator
) -> tuple[Simulation, int]:
    world, seed = operating.worlds[choose_world(operating, rng)], [int(rng.integers(2**32))]
    refuse_effort(world.case)
    values, rejected = world.truth(rng)
    course = Course(world.simulator.model, [values], years, Outlook(**operating.outlook), seed)
    for _ in range(years):
        course.advance(course.planned(plan))
    notices = course.all_notices(plan)
    if short := [course.years[i] for i, own in enumerate(course.history) if own["shortfall"].any()]:
        notices.append(f"The planned catch cannot be taken, first in {short[0]}.")
    for notice in dict.fromkeys(notices):
        warnings.warn(notice, FitWarning, stacklevel=3)
    record = Record(Monitoring(operating, world, years), course, seed)
    found = {key: array[0] for key, array in record.update(everything=True).items()}
    truth = record.monitoring.simulator.labelled({n: v[0] for n, v in record.values.items()}, found)
    return Simulation(record.case(0, course.years[-1]), truth), rejected
