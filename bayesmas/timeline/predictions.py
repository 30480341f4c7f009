"""What a timeline expects of the samples, catches and covariates of its new years."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesmas.case.arrays import Tensor, constant, exp, where
from bayesmas.case.data.series import Series
from bayesmas.case.evaluation import walk
from bayesmas.case.evaluation.walk import Source
from bayesmas.case.parameters.parameter import Varying
from bayesmas.observations.errors import LOGNORMAL, NormalError, Observation
from bayesmas.observations.sampling import Places
from bayesmas.timeline.model import Timeline


def of_samples(timeline: Timeline, source: Source) -> Observation:
    """Where an error is a share of what is observed, in the future it is of what is expected."""
    observation = timeline.observe(source)
    rows = observation.rows
    if {"se", "cv"} <= {*rows} and (
        relative := (rows.se.isna() & rows.cv.notna()).to_numpy()
    ).any():
        sd, *others = observation.arguments
        sd = where(relative, rows.cv.fillna(0).to_numpy() * abs(observation.expected), sd)
        return replace(observation, arguments=(sd, *others))
    return observation


def of_catch(timeline: Timeline, fleet: str) -> tuple[Source, Observation] | None:
    """A row for each season and area of each new year, if the fleet's catch is recorded.

    Each is as precise as the last of its season and area, or else as the fleet's last.
    """
    case, stock = timeline.fitted.case, timeline.stock
    source = case.outline.catches.get(fleet)
    solved = case.fleets[fleet].fishing.SOLVED
    if not solved and not (source and source.fitted):
        return None
    series: Any = source.series if source else Series.choose("catch")
    evaluated = timeline.series(timeline.case.outline.catches[fleet]) if source else series
    areas = [area for name, area in timeline.fitted.stock.fisheries.names if name == fleet]
    cells = {"fleet": [fleet], "year": timeline.years, "season": [*case.seasons], "area": areas}
    rows = pd.MultiIndex.from_product(cells.values(), names=[*cells]).to_frame(index=False)
    rows = rows.assign(catch=np.nan, se=np.nan, cv=np.nan, fished_before=False)
    se = np.full(len(rows), series.se if isinstance(series.se, float) else 0.0)
    if source and source.count:
        past = source.rows[source.rows.catch > 0].sort_values("year")
        latest = dict(zip(zip(past.season, past.area, strict=True), past.index, strict=True))
        places = list(zip(rows.season, rows.area, strict=True))
        like = [latest.get(place, past.index[-1]) for place in places]
        rows[["se", "cv"]] = past.loc[like, ["se", "cv"]].to_numpy()
        rows["fished_before"] = [place in latest for place in places]
        se = source.prepared.se[like].to_numpy()
        if np.isnan(se).any():  # It is a parameter.
            se = evaluated.standard_errors(rows.assign(se=se), timeline.case)
    inside = [
        [f == fleet and cell in ("", a) for f, a in stock.fisheries.names] for cell in rows.area
    ]
    where_caught = Places.of(rows, timeline.case)
    taken = (stock.history.catch[where_caught.year, where_caught.season] * np.array(inside)).sum(1)
    reported = taken * where_caught.vector(evaluated.reporting) if source else taken
    median = reported * exp(-0.5 * series.bias_correction * se**2)
    name, path = (source.name, source.path) if source else (f"{fleet}.catch", "")
    future = Source(name, path, fleet, series, rows, rows, len(rows))
    return future, Observation(rows, rows.catch.to_numpy(), median, LOGNORMAL, (se,))


def of_covariate(timeline: Timeline, name: str, rows: pd.DataFrame) -> Observation:
    latent, se = timeline.parameters.latent(name)
    places = Places.of(rows, timeline.case)
    first = timeline.case.outline.covariate_scope(name).labels["year"][0]
    places.year = (rows.year - first).to_numpy(dtype=int)
    se = rows.se.to_numpy() if "se" in rows else places.vector(se)
    return Observation(
        rows, np.full(len(rows), np.nan), places.vector(latent), NormalError(), (se,)
    )


def stated_fishing(timeline: Timeline, fleet: str) -> tuple[str, Tensor] | None:
    """The key that states a fleet's F, or its effort, as known; and the F that one of it gives.

    That F is over the axes of a case. It includes any deviations about the stated values.
    """
    case, stock = timeline.case, timeline.stock
    fishing = case.fleets[fleet].fishing
    key = "effort" if hasattr(fishing, "effort") else "f"
    if not hasattr(fishing, key):
        return None
    if key == "f" and np.isnan(case.outline.gears[fleet].fishing.f).any():
        return None
    stated, unit, path = getattr(fishing, key), constant(1), key
    if isinstance(stated, Varying) and key == "effort" and stated.link in ("natural", "log"):
        about_one = fishing.model_copy(update={key: stated.model_copy(update={"base": 1.0})})
        scope = walk.gear_scope(case, fleet).over("year", "season", "area")
        if case.outline.common_f(fleet):
            scope = scope.only(area=scope.labels["area"][:1])
        unit = timeline.parameters.field(about_one, key, f"fleets.{fleet}.fishing", scope)
        path = f"{key}.base"
    one = stock.selectivities[fleet].spec.fishing.model_copy(update={key: unit})
    return path, one.rate(stock.biology.durations)
