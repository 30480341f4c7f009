"""A case with other rows of data: some withheld, or all drawn anew."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from bayesmas.case.case import Case
from bayesmas.case.data.rows import JOINER, Frame
from bayesmas.case.evaluation.walk import Source
from bayesmas.case.spec import plain
from bayesmas.errors import InputError

_UNUSED = re.compile(r"(parameters|environment|tables)\.(.+?): nothing (?:uses|reads) this")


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
    sources = case.outline.sources
    changed = {source.series.table_name for source in sources if source.name in rows}
    own = [(s, rows.get(s.name, s.rows)) for s in sources if s.series.table_name in changed]
    return without_unused(plain(case) | {"tables": case.tables | tables_with(own)})


def tables_with(rows: Iterable[tuple[Source, Frame]]) -> dict[str, Frame]:
    """The tables that hold these rows of these series."""
    import pandas as pd

    parts: dict[str, list[Frame]] = {}
    for source, own in rows:
        columns = [column for column in source.series.LAYOUT.columns if column in own]
        parts.setdefault(source.series.table_name, []).append(own[columns])
    return {name: as_written(pd.concat(own, ignore_index=True)) for name, own in parts.items()}


def as_written(rows: Frame) -> Frame:
    """Read rows as a table would state them, without columns that are blank throughout."""
    rows = rows.map(lambda c: c.replace(JOINER, "+") or None if isinstance(c, str) else c)
    return rows.dropna(axis=1, how="all") if len(rows) else rows


def locate(data: Any, path: str) -> tuple[dict[str, Any], str]:
    """The table of keys that holds a dotted path, and its key there. Names may hold dots."""
    keys = data if isinstance(data, dict) else {}
    if path in keys:
        return data, path
    if not (inside := [key for key in keys if path.startswith(f"{key}.")]):
        raise KeyError(path)
    key = max(inside, key=len)
    return locate(data[key], path[len(key) + 1 :])


def without_unused(data: dict[str, Any]) -> Case:
    """The case, less any shared parameter, covariate or table that a change left with no use."""
    try:
        return Case(**data)
    except InputError as error:
        unused = [found.groups() for line in error.problems if (found := _UNUSED.match(line))]
        if not unused:
            raise
    for group, name in unused:
        data = data | {group: {key: item for key, item in data[group].items() if key != name}}
    return without_unused(data)
