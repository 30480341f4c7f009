"""What is sampled in future years."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmas.case.case import Case
from bayesmas.case.data.table import Table, label
from bayesmas.case.rewriting import as_written
from bayesmas.errors import refuse, suggest

_DATES = ("year", "birth_year", "older_birth_year", "sampling_year")


def dates(rows: pd.DataFrame) -> Any:
    """The year in which each row can be known. A row without a date always is."""
    stated = rows[[name for name in _DATES if name in rows]].to_numpy(dtype=float)
    return np.fmax.reduce(stated, axis=1, initial=-np.inf)


def with_future_rows(longer: Case, last: int, stated: Mapping[str, Any]) -> Case:
    """The longer case with rows for the years after `last`, whose values are placeholders."""
    future, tables = range(last + 1, longer.years[1] + 1), dict[str, list[pd.DataFrame]]()

    def add(table: str, rows: pd.DataFrame, continued: Any) -> None:
        later = [] if table in stated else continued(rows, future)
        tables.setdefault(table, []).extend([rows, *later])

    for source in longer.outline.sources:
        series = source.series
        rows = source.rows[[name for name in series.LAYOUT.columns if name in source.rows]]
        if releases := getattr(series, "releases", None):
            if releases not in tables:
                add(releases, longer.tables[releases].to_frame(), _repeated)
        else:
            add(series.table_name, rows, _catches if series.kind == "catch" else _repeated)
    for table in {spec.table for spec in longer.environment.values() if spec.process}:
        add(table, longer.tables[table].to_frame(), _repeated)
    choices = [name for name in tables if name not in _catch_tables(longer)]
    for name, rows in stated.items():
        unknown = f'sampling: "{name}" is no table of samples. {suggest(name, choices)}'
        refuse([unknown] * (name not in choices))
        tables[name].append(frame := Table.of(rows, f"sampling.{name}").to_frame())
        early = not np.isin(dates(frame), future).all()
        refuse([f"sampling.{name}: give years from {future[0]} to {future[-1]}."] * early)
    whole = {
        name: as_written(pd.concat(parts, ignore_index=True)) for name, parts in tables.items()
    }
    return longer.replace({f"tables.{name}": rows for name, rows in whole.items()})


def _catch_tables(case: Case) -> set[str]:
    return {source.series.table_name for source in case.outline.catches.values()}


def _catches(rows: pd.DataFrame, future: range) -> list[pd.DataFrame]:
    """A row for each season and area in which the fleet has ever fished."""
    latest = (
        rows[rows.catch > 0].sort_values("year").drop_duplicates(["season", "area"], keep="last")
    )
    return [latest.assign(year=year) for year in future]


def _repeated(rows: pd.DataFrame, future: range) -> list[pd.DataFrame]:
    """The last year's rows at their last interval, unless the series has ended.

    It has if it missed a turn before the case's last year, whose data are often not yet in.
    A study of a single year gets no such allowance.
    """
    known = dates(rows)
    years = np.unique(known[np.isfinite(known)]).astype(int)
    gap = years[-1] - years[-2] if len(years) > 1 else 1
    if not len(years) or years[-1] + gap < future[0] - (len(years) > 1):
        return []
    latest = rows[known == years[-1]]
    turns = range(years[-1] + gap, future.stop, gap)
    return [_shifted(latest, year - years[-1]) for year in turns if year in future]


def _shifted(rows: pd.DataFrame, years: int) -> pd.DataFrame:
    rows = rows.assign(**{name: rows[name] + years for name in _DATES if name in rows})
    if "cohort" in rows:
        rows = rows.assign(cohort=rows.cohort + " in " + rows.year.map(label))
    return rows
