"""A case with more years: what it states by year carries on, and it has no more data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmas.case.case import Case
from bayesmas.case.checking import structure
from bayesmas.case.components import Fishing, Recruitment
from bayesmas.case.data.table import LABEL_COLUMNS, header
from bayesmas.case.parameters.parameter import By, Deviations, Lookup
from bayesmas.case.spec import Spec, plain
from bayesmas.errors import InputError, refuse
from bayesmas.timeline.years import scenarios, span, without_plan

_KEYS = (LABEL_COLUMNS - {"note"}) | {"age", "length"}


def extend(
    case: Case,
    years: int,
    *,
    average: tuple[int, int] | None = None,
    environment: Mapping[str, Any] | None = None,
) -> Case:
    """The case with `years` more years, in which nothing is caught from a fleet's table.

    Tables, lists and known covariates by year keep the future values that they state. Otherwise
    they take their mean over the years `average`, by default the last. `environment` gives the
    future of known covariates. Time blocks hold, and trends continue. So do the deviations of
    recruitment, and others that last to the final year. If those are then held, they go on only
    in a fleet's F, which must follow each new year's catch.
    """
    if not isinstance(years, int | np.integer) or years < 1:
        raise InputError(f"years: give a whole number of years to add, not {years!r:.40}.")
    future = range(case.years[1] + 1, case.years[1] + 1 + years)
    extension = _Extension(case, future, span(case, "average", average or (case.years[1],) * 2))
    given = scenarios(case, environment, future)
    refuse(
        f"environment.{name}: this is a process, whose future a case cannot state."
        for name in given
        if case.environment[name].process
    )
    data = without_plan(extension.carried(case))
    data["years"] = case.years[0], future[-1]
    tables = dict(case.tables) | {name: extension.table(name) for name in extension.looked_up}
    known = {name: spec for name, spec in case.environment.items() if not spec.process}
    still_read = {*extension.looked_up, *(c.table for c in case.environment.values() if c.process)}
    for name, spec in known.items():
        if spec.table not in still_read:
            tables.pop(spec.table, None)
        table = f"{name}_to_{future[-1]}"
        tables[table] = extension.covariate(name, given.get(name))
        data["environment"][name] |= {"table": table, "column": "value"}
    return Case(**data | {"tables": tables})


class _Extension:
    def __init__(self, case: Case, future: range, averaged: range) -> None:
        self.case, self.future, self.averaged = case, future, averaged
        self.looked_up: dict[str, set[str | None]] = {}

    def carried(self, value: Any, in_f: bool = False) -> Any:
        """The plain form of any part of the case, as it is in the longer one."""
        if isinstance(value, Mapping):
            return {key: self.carried(item, in_f) for key, item in value.items()}
        if isinstance(value, tuple | list):
            return [self.carried(item, in_f) for item in value]
        if not isinstance(value, Spec):
            return value
        in_f = in_f or isinstance(value, Fishing)
        data, last = self.carried(value._entries(False), in_f), self.case.years[1]
        match value:
            case Lookup():
                self.looked_up.setdefault(value.table, set()).add(value.column)
            case By(dimension="year", listed=True):
                data["year"] += [self._listed(data["year"])] * len(self.future)
            case Deviations(years=(first, end), hold=hold) if end == last and (in_f or not hold):
                data["years"] = [first]
                data.pop("hold", None)
            case Recruitment(deviations=Deviations(years=(_, _))):
                first, _ = structure.cohorts(self.case, value)
                data["deviations"] = plain(data["deviations"]) | {"years": [first]}
        return data

    def _listed(self, values: list[Any]) -> Any:
        return _mean([values[year - self.case.years[0]] for year in self.averaged])

    def table(self, name: str) -> Any:
        """A table of fixed values, with rows for the future if it is by year."""
        rows = self.case.tables[name].to_frame()
        time = next((column for column in ("year", "from_year") if column in rows), None)
        if time is None or rows[time].isna().all():
            return self.case.tables[name]
        wanted = self.looked_up[name]
        columns = [
            column
            for column in rows
            if column not in {*_KEYS, time, "note"}
            and (None in wanted or column in map(header, wanted) or column[:1].isdigit())
        ]
        return self._continued(rows, time, columns)

    def _continued(self, rows: pd.DataFrame, time: str, columns: list[str]) -> pd.DataFrame:
        keys = [column for column in rows if column in _KEYS]
        rows = rows.astype(dict.fromkeys(columns, float))
        stated = rows.dropna(subset=columns, how="all")
        if time == "from_year" and stated[time].max() >= self.future[0]:
            return rows
        past = pd.concat(stated[stated[time] == _latest(stated[time], y)] for y in self.averaged)
        cells = past.assign(**{time: 0}).groupby([time, *keys], dropna=False, sort=False)[columns]
        # A table of shares leaves out those that are zero.
        mean = cells.sum(min_count=1) / len(self.averaged) if "to" in keys else cells.mean()
        years = self.future if time == "year" else self.future[:1]
        added = pd.concat(mean.reset_index().assign(**{time: year}) for year in years)
        if "to" in keys:
            origin = [time, *(key for key in keys if key != "to")]
            added = added[~added.set_index(origin).index.isin(stated.set_index(origin).index)]
        whole = pd.concat([rows, added])
        return whole.groupby([time, *keys], dropna=False, sort=False).first().reset_index()

    def covariate(self, name: str, scenario: Any) -> pd.DataFrame:
        rows = self.case.outline.covariate_rows(name).drop(columns="row")
        if scenario is not None:
            places = rows.drop(columns="value").assign(year=0).drop_duplicates()
            pairs = zip(self.future, scenario, strict=True)
            stated = (places.assign(year=year, value=value) for year, value in pairs)
            return pd.concat([rows[rows.year < self.future[0]], *stated])
        if self.case.environment[name].missing is not None:
            return rows
        return self._continued(rows, "year", ["value"])


def _latest(years: pd.Series, year: int) -> float:
    return float(years[years <= year].max())


def _mean(values: list[Any]) -> Any:
    """Of numbers, or of lists or tables of numbers that have one shape."""
    first = values[0]
    if all(value == first for value in values):
        return first
    if all(isinstance(value, float) for value in values):
        return float(np.mean(values))
    if all(isinstance(value, list) and len(value) == len(first) for value in values):
        return [_mean(list(column)) for column in zip(*values, strict=True)]
    if all(isinstance(value, dict) and value.keys() == first.keys() for value in values):
        return {key: _mean([value[key] for value in values]) for key in first}
    raise InputError("average: a list by year can be averaged only if it holds fixed numbers.")
