"""The sampling design of the new years: where and how precisely each series is sampled."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesmas.case.case import Case
from bayesmas.case.checking.sources import Tables
from bayesmas.case.data.table import Table, header, label
from bayesmas.case.evaluation.walk import Source
from bayesmas.case.rewriting import as_written
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.model.variables import safe
from bayesmas.timeline.model import Timeline
from bayesmas.timeline.years import DATES, dates, period_ends

_PLACE = ("season", "area")


class Design:
    """Each series goes on as in its last year, unless `stated` has future rows for its table.

    `sources` have the future rows, whose values are blank. Those of tags cover all years, as
    cohorts of the past are still being recovered.
    """

    def __init__(self, timeline: Timeline, stated: Mapping[str, Any]) -> None:
        self._timeline, self._years = timeline, timeline.years
        fitted = timeline.fitted.case
        self._sampled: dict[str, list[Source]] = {}
        releases = set()
        for source in fitted.outline.sources:
            if is_tagging(source):
                releases.add(source.series.releases)
            elif source.series.kind != "catch":
                self._sampled.setdefault(source.series.table_name, []).append(source)
        latent = {name: spec for name, spec in fitted.environment.items() if spec.process}
        choices = [*self._sampled, *releases, *(spec.table for spec in latent.values())]
        self._stated = {name: self._checked(name, rows, choices) for name, rows in stated.items()}

        self.releases = {name: self._releases(name) for name in releases}
        """The tables of tag releases, over all years."""
        self.covariates = {name: self._covariate(name) for name in latent}
        """For each: `year`, and perhaps `season`, `area` and `se`."""
        problems: list[str] = []
        tables = self._tables(self.releases | {n: self._rows(n) for n in self._sampled}, problems)
        found = [s for s in tables.sources() if s.fitted and s.series.kind != "catch"]
        refuse(problems)
        self.sources = [
            source if is_tagging(source) else _blank(source, tables) for source in found
        ]

    def _tables(self, frames: Mapping[str, pd.DataFrame], problems: list[str]) -> Tables:
        """A reader of the longer case, with these in place of its own tables."""
        case = self._timeline.case
        new = {name: Table.of(rows, f"sampling.{name}") for name, rows in frames.items()}
        tables = Tables(case.model_copy(update={"tables": case.tables | new}), problems)
        tables.last_catch_year = self._timeline.fitted.case.years[1]
        return tables

    def _checked(self, name: str, rows: Any, choices: list[str]) -> pd.DataFrame:
        if name not in choices:
            raise InputError(f'sampling: "{name}" is no table of samples. {suggest(name, choices)}')
        frame = Table.of(rows, f"sampling.{name}").to_frame()
        if not np.isin(dates(frame), self._years).all():
            first, last = self._years[0], self._years[-1]
            raise InputError(f"sampling.{name}: give years from {first} to {last}.")
        return frame

    def _releases(self, table: str) -> pd.DataFrame:
        past = self._timeline.case.tables[table].to_frame()
        future = self._stated[table] if table in self._stated else repeated(past, self._years)
        return pd.concat([past, future], ignore_index=True)

    def _rows(self, table: str) -> pd.DataFrame:
        sources = self._sampled[table]
        if table in self._stated:
            return _readable(self._stated[table], sources, self._timeline.case)
        parts = [sources[0].rows[:0]]
        for source in sources:
            if observation := self._timeline.fitted.observations.get(safe(source.name)):
                rows = source.series.tabulate(source, observation, observation.observed)
                parts.append(repeated(_unpooled(rows, source, self._timeline.case), self._years))
        columns = list(sources[0].series.LAYOUT.columns)
        return as_written(pd.concat(parts, ignore_index=True).reindex(columns=columns))

    def _covariate(self, name: str) -> pd.DataFrame:
        spec, path = self._timeline.case.environment[name], f"environment.{name}"
        column = spec.se_column or spec.column or name
        if spec.table not in self._stated:
            rows = self._timeline.fitted.case.outline.covariate_rows(name)
            if spec.se_column:
                errors = self._timeline.fitted.case.outline.covariate_rows(name, column)
                rows = errors.merge(rows[["row", "year"]])
            rows = repeated(rows, self._years)
        else:
            frame, problems = self._stated[spec.table], list[str]()
            if not spec.se_column and header(column) not in frame:
                frame = frame.assign(**{header(column): 0.0})
            tables = self._tables({spec.table: frame}, problems)
            rows = tables.values(spec.table, column, path, "year")
            refuse(problems)
        rows = rows.drop(columns="row").reset_index(drop=True)
        return (
            rows.rename(columns={"value": "se"}) if spec.se_column else rows.drop(columns="value")
        )


def is_tagging(source: Source) -> bool:
    return hasattr(source.series, "releases")


def _unpooled(rows: pd.DataFrame, source: Source, case: Case) -> pd.DataFrame:
    """A sample that was gathered over a period is repeated as one of a single year."""
    pooled = period_ends(source, case).index
    if pooled.empty:
        return rows
    names = rows["sample"]
    return rows.assign(sample=names.mask(names.isin(pooled), "like " + names))


def _readable(rows: pd.DataFrame, sources: list[Source], case: Case) -> pd.DataFrame:
    """A design needs no values, and no bins. A reader skips such rows, so it is lent some."""
    series = sources[0].series
    has_values = {series.LAYOUT.value, "value", "count", series.table_name} & {*rows}
    if has_values or any(column[:1].isdigit() for column in rows):
        return rows
    if (bins := getattr(series, "BINS", None)) and bins not in rows:
        known = pd.concat(source.rows[bins] for source in sources).unique()
        rows = rows.merge(pd.DataFrame({bins: known if len(known) else case.labels[bins]}), "cross")
    return rows.assign(**{series.LAYOUT.value: 0.5})


def _blank(source: Source, tables: Tables) -> Source:
    series, rows = source.series, source.rows
    if hasattr(series, "BINS"):
        # Counts are their own sample size.
        keys = [n for n, column in series.LAYOUT.columns.items() if column.key and n != series.BINS]
        keys = [key for key in keys if key != "sex" or not series.joint_sexes]
        counted = rows.groupby(keys, dropna=False)[series.LAYOUT.value].transform("sum")
        rows = rows.assign(sample_size=rows.sample_size.fillna(counted))
    rows = rows.assign(**{series.LAYOUT.value: np.nan})
    prepared = series.prepare(rows, tables.reader(series.table_name), tables, source.gear)
    return replace(source, rows=rows, prepared=prepared)


def repeated(rows: pd.DataFrame, future: range) -> pd.DataFrame:
    """The last year's rows at their last interval, unless the series has ended.

    It has if it missed a turn before the case's last year, whose data are often not yet in.
    A study of a single year gets no such allowance. A place that was sampled on the two turns
    before the last, and missed on that one, goes on too.
    """
    known = dates(rows)
    years = np.unique(known[np.isfinite(known)]).astype(int)
    gap = years[-1] - years[-2] if len(years) > 1 else 1
    if not len(years) or years[-1] + gap < future[0] - (len(years) > 1):
        return rows[:0]
    latest = rows[known == years[-1]]
    if len(years) > 2 and "area" in rows:
        places = pd.Series(map(tuple, rows.reindex(columns=_PLACE, fill_value="").to_numpy()))
        earlier, before, last = (set(places[known == year]) for year in years[-3:])
        if last <= before:
            missed = places.isin(earlier & before - last).to_numpy() & (known == years[-2])
            latest = pd.concat([latest, _shifted(rows[missed], gap)])
    turns = [year for year in range(years[-1] + gap, future.stop, gap) if year in future]
    later = (_shifted(latest, year - years[-1]) for year in turns)
    return pd.concat([rows[:0], *later], ignore_index=True)


def _shifted(rows: pd.DataFrame, years: int) -> pd.DataFrame:
    rows = rows.assign(**{name: rows[name] + years for name in DATES if name in rows})
    if "cohort" in rows and len(rows):
        rows = rows.assign(cohort=rows.cohort + " in " + rows.year.map(label))
    return rows
