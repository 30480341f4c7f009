"""Years as users give them: spans of the past, and what the future is to hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesmas.case.case import Case
from bayesmas.case.components.analysis import calendar
from bayesmas.case.evaluation.walk import Source
from bayesmas.errors import InputError, suggest
from bayesmas.observations.periods import PERIODS

DATES = ("year", "birth_year", "older_birth_year", "sampling_year", "juvenile_sampling_year")
"""The columns of a table that say when a row is of."""


@dataclass(frozen=True)
class Scenario:
    """What the future holds, apart from its fishing. Years are [first, last]."""

    stochastic: bool = True
    """Otherwise deviations die away, and recruitment comes to rest on its curve or its mean."""
    recruitment: Literal["curve", "deviations", "recruits", "mean"] = "curve"
    """The curve and its process; the curve with fitted deviations, resampled; fitted recruits,
    resampled; or their mean, with the process."""
    recruitment_years: tuple[int, int] | None = None
    """The fitted years that those come from. By default, all."""
    environment: Mapping[str, Any] | None = None
    """The future of covariates: for each, a number, or one for each year."""
    average: tuple[int, int] | None = None
    """The years over which tables and parameters by year are averaged. By default, the last."""
    average_selectivity: tuple[int, int] | None = None
    """Selectivity and retention stay at their means over these years, and do not go on varying."""
    recruitment_multiplier: float = 1.0


def without_plan(data: dict[str, Any]) -> dict[str, Any]:
    """A case's plain form, less the fishing that it plans for the years after its own."""
    analysis = data.get("analysis", {})
    if not analysis.get("forecast"):
        return data
    lasting = {"years", "allocation", "allocation_years", *(own.name for own in fields(Scenario))}
    forecast = {key: value for key, value in analysis["forecast"].items() if key in lasting}
    return data | {"analysis": analysis | {"forecast": forecast}}


def dates(rows: pd.DataFrame) -> Any:
    """The year in which each row can be known. A row without a date always is."""
    stated = rows[[name for name in DATES if name in rows]].to_numpy(dtype=float)
    return np.fmax.reduce(stated, axis=1, initial=-np.inf)


def period_ends(source: Source, case: Case) -> pd.Series:
    """The last year of each sample, by name, that a series gathered over several times."""
    if (table := getattr(source.series, "periods", None)) is None:
        return pd.Series(dtype=float)
    return case.outline.tables.read(table, PERIODS).groupby("sample").year.max()


def span(case: Case, path: str, years: tuple[int, int]) -> range:
    """The years from the first to the last, which must be among the case's.

    Those of 0 or less count back from its last.
    """
    years = calendar(years, case.years)
    if not case.years[0] <= years[0] <= years[1] <= case.years[1]:
        raise InputError(f"{path}: give [first, last] within {list(case.years)}.")
    return range(years[0], years[1] + 1)


def schedule(path: str, given: Any, years: Sequence[int]) -> dict[int, Any]:
    """Values by year, from one for all years, a list from the first year on, or a table."""
    if isinstance(given, Mapping | pd.Series):
        values = dict(given.items())
    elif isinstance(given, list | tuple | np.ndarray):
        values = dict(enumerate(given, years[0]))
    else:
        return dict.fromkeys(years, given)
    if not values or any(year not in years for year in values):
        raise InputError(f"{path}: give values for years from {years[0]} to {years[-1]}.")
    return values


def scenarios(
    case: Case, environment: Mapping[str, Any] | None, years: Sequence[int]
) -> dict[str, Any]:
    """The value of each named covariate in each of the years."""
    found = {}
    for name, given in (environment or {}).items():
        path = f"environment.{name}"
        if name not in case.environment:
            raise InputError(f"{path}: the case has no such. {suggest(name, case.environment)}")
        by_year = schedule(path, given, years)
        values = pd.to_numeric(pd.Series([by_year.get(year) for year in years]), errors="coerce")
        if not np.isfinite(values).all():
            raise InputError(f"{path}: give a number for each year, {years[0]} to {years[-1]}.")
        found[name] = values.to_numpy(dtype=float)
    return found
