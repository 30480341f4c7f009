"""A case with other rows of data: some withheld, or all drawn anew."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesmas.case.case import Case
from bayesmas.case.data.rows import JOINER, Frame
from bayesmas.case.evaluation.walk import Source


def as_collected(case: Case) -> Case:
    """With the options under which a model draws data as they are collected, before pooling."""
    changes = {
        f"{source.path}.{option}": value
        for source in case.outline.sources
        for option, value in source.series.for_simulation().items()
        if getattr(source.series, option) != value
    }
    return case.replace(changes) if changes else case


def can_withhold(source: Source) -> bool:
    """Not so for catches, tags or kin, where a missing row would mean none."""
    return source.fitted and {"use", "year"} <= source.series.LAYOUT.columns.keys()


def withhold(case: Case, chosen: Callable[[Source], Any]) -> Case:
    """The case without the rows that `chosen` marks, in each series that can do without some."""
    sources = [source for source in case.outline.sources if can_withhold(source)]
    return with_rows(case, {s.name: s.rows[~np.asarray(chosen(s), dtype=bool)] for s in sources})


def with_rows(case: Case, rows: Mapping[str, Frame]) -> Case:
    """The case with these rows for the named series. The other series keep theirs."""
    import pandas as pd

    parts: dict[str, list[Frame]] = {}
    changed = {s.series.table_name for s in case.outline.sources if s.name in rows}
    for source in (s for s in case.outline.sources if s.series.table_name in changed):
        own = rows.get(source.name, source.rows)
        columns = [column for column in source.series.LAYOUT.columns if column in own]
        parts.setdefault(source.series.table_name, []).append(own[columns])
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    return case.replace({f"tables.{name}": as_written(table) for name, table in tables.items()})


def as_written(rows: Frame) -> Frame:
    """Read rows as a table would state them, without columns that are blank throughout."""
    rows = rows.map(lambda c: c.replace(JOINER, "+") or None if isinstance(c, str) else c)
    return rows.dropna(axis=1, how="all") if len(rows) else rows
