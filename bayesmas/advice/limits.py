"""The overfishing limit (OFL) and the acceptable biological catch (ABC), year by year."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayesmas.advice.defaults import DEFAULT_LIMIT
from bayesmas.advice.draws import Draws
from bayesmas.advice.forecasts import Forecaster
from bayesmas.advice.members import Source, announce, members_of
from bayesmas.advice.plan import entries, split_plan
from bayesmas.advice.projection import Fishing
from bayesmas.advice.risk import in_place, probability_of
from bayesmas.advice.rules import ControlRule
from bayesmas.case.components.targets import in_force
from bayesmas.case.spec import plain
from bayesmas.errors import InputError


def catch_limits(
    fit: Source,
    years: int = 3,
    *,
    buffer: float | Sequence[float] | Mapping[int, float] | None = None,
    p_star: float | None = None,
    limit: float = DEFAULT_LIMIT,
    **options: Any,
) -> pd.DataFrame:
    """The OFL and the ABC of each year, if each ABC is caught. Keywords are those of `forecast`.

    The OFL is the catch at the F of `point`, or by default at that of the case's control rule if it
    has one. The ABC is the OFL's estimate times a `buffer`, which by default is that rule's; or it
    is the catch with a probability `p_star` of being above the OFL. A plan states the catches that
    are already settled, which by default are the case's. Both limits are of dead catch, unless
    `quota` says otherwise.
    """
    plan, outlook = split_plan(options)
    stated = members_of(fit, 1, analysis=outlook.get("analysis"))[0].analysis.forecast
    quota = outlook.get("quota") or (stated and stated.quota) or "dead_catch"
    forecaster = Forecaster(fit, years, **outlook | {"quota": quota})
    projection, own = forecaster.projections[0], stated and stated.rule
    if (buffer is None) == (p_star is None) and (buffer is not None or not own):
        raise InputError("Give either a buffer, such as 0.75, or a p_star, such as 0.4.")
    if p_star is not None:
        probability_of("p_star", p_star)
    elif buffer is None and own:
        buffer = own.buffer
    point = forecaster.outlook.point
    rule = ControlRule(**plain(own)) if own and point is None else projection.points.resolve(point)
    plan = plan or forecaster.case_plan().catches()
    limits: dict[int, Fishing] = {}
    abcs = {}
    if not (unsettled := projection.open_years(plan)):
        raise InputError("The plan covers every year, which leaves no ABC to find.")
    buffers = {} if buffer is None else _buffers(buffer, unsettled)
    for year in unsettled:
        forecast = forecaster.run(plan, limits, rule)
        ofl = forecast.draws.ofl.sel(year=year)
        if p_star is None:
            estimate = ofl.median() if forecast.mode is None else forecast.mode.ofl.sel(year=year)
            abc = float(estimate) * buffers[year]
        else:
            abc = float(ofl.quantile(p_star))
        # What some fleets have been given already comes out of the ABC.
        settled = 0.0
        if entries(plan, projection.fleet_areas, projection.years)[year - projection.years[0]][1:]:
            draws = in_place(forecast.draws).sel(year=year)
            settled = float((draws[quota] - draws.get("bycatch", 0.0)).median())
        abcs[year], limits[year] = abc, (quota, max(abc - settled, 0.0))
    forecast = forecaster.run(plan, limits, rule)
    unbuffered = [str(year) for year, share in buffers.items() if share == 1]
    notices = [f"The ABC of {', '.join(unbuffered)} has no buffer."] if unbuffered else []
    announce(forecaster.members, [*forecaster.notices(), *notices])
    names = ["ofl", quota, "mean_f", "relative_f", "ssb", "depletion"]
    mode = None if forecast.mode is None else in_place(forecast.mode[names])
    table = Draws(in_place(forecast.draws[names]), mode).estimate.to_dataframe()[names]
    table = table.rename(columns={quota: "catch"})
    table.insert(1, "abc", pd.Series(abcs))
    table.insert(2, "buffer", table.abc / table.ofl)
    events = in_place(forecast.events(limit)).mean("draw").to_dataframe()
    return table.join(events[["overfishing", "overfished"]]).reset_index()


def _buffers(given: Any, years: Sequence[int]) -> dict[int, float]:
    """From one value, a list from the first of the years on, or a table by year."""
    given = dict(enumerate(given, years[0])) if isinstance(given, list | tuple) else given
    stated = ControlRule(buffer=given).buffer
    buffers = {year: in_force(stated, year, before=1.0) for year in years}
    if (largest := max(buffers.values())) > 1:
        raise InputError(f"buffer: give the ABC's share of the OFL, up to 1, not {largest:g}.")
    return buffers
