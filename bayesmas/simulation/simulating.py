"""`simulate`: one new data set, for past and future years."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from bayesmas.advice.outlook import Outlook
from bayesmas.advice.plan import split_plan
from bayesmas.errors import FitWarning, InputError
from bayesmas.inference.evaluation import dataset
from bayesmas.options import whole_number
from bayesmas.simulation.data import Simulation
from bayesmas.simulation.observing import ObservationModel, SimulatedData
from bayesmas.simulation.operating import (
    OperatingModel,
    choose_member,
    draw_past,
    states_future,
    warn_of_rejections,
)
from bayesmas.simulation.stepping import SteppedProjection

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


def _with_future(
    operating: OperatingModel, years: int, plan: dict[str, Any], rng: np.random.Generator
) -> tuple[Simulation, int]:
    member, seed = operating.members[choose_member(operating, rng)], [int(rng.integers(2**32))]
    values, rejected = member.truth(rng)
    projection = SteppedProjection(
        member.simulator.model, [values], years, Outlook(**operating.outlook), seed
    )
    for _ in range(years):
        projection.advance(projection.planned(plan))
    notices = projection.all_notices(plan)
    if short := [
        projection.years[i] for i, own in enumerate(projection.history) if own["shortfall"].any()
    ]:
        notices.append(f"The planned catch cannot be taken, first in {short[0]}.")
    for notice in dict.fromkeys(notices):
        warnings.warn(notice, FitWarning, stacklevel=3)
    timeline = projection.timeline
    data = SimulatedData(
        ObservationModel(operating, member, timeline), projection.values, seed, True
    )
    data.update(projection.rates()[:, -years:], timeline.years[-1])
    results = {variable.name: variable for variable in timeline.names.deterministics}
    found = {name: own[0] for name, own in timeline.evaluation(results)(data.values).items()}
    truth = dataset(timeline.names, found, ())
    for name, past in dataset(member.simulator.model, values, ()).items():
        if name not in truth:
            truth = truth.merge(past, join="outer")
        elif past.dims == (rows := f"{name}_row",):  # It has an effect for each row of data.
            truth = truth.drop_dims(rows).assign({name: xr.concat([past, truth[name]], rows)})
    return Simulation(data.case(0, timeline.years[-1]), truth), rejected
