"""A case cut off at an earlier year."""

import re
from typing import Any

import numpy as np

from bayesmas.case.case import Case
from bayesmas.case.data.table import Table
from bayesmas.case.spec import FrozenDict, plain
from bayesmas.errors import InputError

_DATES = ("year", "birth_year", "sampling_year")
_UNUSED = re.compile(r"(parameters|environment)\.(\w+): nothing uses this")


def peel(case: Case, year: int) -> Case:
    """The case as it would have stood with `year` as its last."""
    first, last = case.years
    if not (isinstance(year, int | np.integer) and first < year <= last):
        raise InputError(f"A peel of this case must end in a year from {first + 1} to {last}.")
    year, changes = int(year), earlier_recruitment(case, year)
    for name, span in case.analysis:
        if name.endswith("_years") and span and span[1] > year:
            changes[f"analysis.{name}"] = [max(first, span[0] - (span[1] - year)), year]
    data = _shortened(plain(case), last - first + 1, year - first + 1)
    for path, value in changes.items():
        holder, key = locate(data, path)
        holder[key] = value
    across = {s.series.table_name for s in case.outline.sources if s.series.LAYOUT.wide == "year"}
    across |= {covariate.table for covariate in case.environment.values()}
    tables = {name: _until(table, year, name in across) for name, table in case.tables.items()}
    return without_unused(data | {"years": [first, year], "tables": tables})


def locate(data: Any, path: str) -> tuple[dict[str, Any], str]:
    """The table of keys that holds a dotted path, and its key there. Names may hold dots."""
    keys = data if isinstance(data, dict) else {}
    if path in keys:
        return data, path
    if not (inside := [key for key in keys if path.startswith(f"{key}.")]):
        raise KeyError(path)
    key = max(inside, key=len)
    return locate(data[key], path[len(key) + 1 :])


def earlier_recruitment(case: Case, year: int) -> dict[str, Any]:
    """Changes for data that end in `year`: a bias ramp falls that much sooner."""
    changes: dict[str, Any] = {}
    for name, population in case.populations.items():
        recruitment, path = population.recruitment, f"populations.{name}.recruitment"
        if span := recruitment.sum_to_zero:
            changes[f"{path}.sum_to_zero"] = (
                [span[0], min(span[1], year)] if span[0] < year else None
            )
        if recruitment.bias_ramp:
            years, shares = np.transpose(recruitment.bias_ramp)
            fall = np.flatnonzero(shares == shares.max())[-1]
            if fall < len(shares) - 1:
                years[fall:] -= case.years[1] - year
                years = np.minimum.accumulate(years[::-1])[::-1]
            changes[f"{path}.bias_ramp"] = np.c_[years, shares].tolist()
    return changes


def _shortened(data: Any, count: int, kept: int) -> Any:
    """Cut every list of one value a year."""
    if isinstance(data, list):
        return [_shortened(item, count, kept) for item in data]
    if not isinstance(data, dict):
        return data
    data = {key: _shortened(item, count, kept) for key, item in data.items()}
    if isinstance(data.get("year"), list) and len(data["year"]) == count:
        data["year"] = data["year"][:kept]
    return data


def _until(table: Table, year: int, years_across: bool) -> Table:
    columns, late = dict(table.columns), np.zeros(len(table), dtype=bool)
    if years_across and "year" not in columns:
        columns = {n: c for n, c in columns.items() if not (n.isdigit() and int(n) > year)}
    for name in columns.keys() & _DATES:
        late |= np.array([isinstance(c, float) and c > year for c in columns[name]], dtype=bool)
    kept = np.flatnonzero(~late)
    cut = {name: tuple(cells[i] for i in kept) for name, cells in columns.items()}
    return Table(FrozenDict(cut), table.source, tuple(np.take(table.numbers, kept).tolist()))


def without_unused(data: dict[str, Any]) -> Case:
    """The case, less any shared parameter or covariate that a change has left with no use."""
    try:
        return Case(**data)
    except InputError as error:
        unused = [found.groups() for line in error.problems if (found := _UNUSED.match(line))]
        if not unused:
            raise
    for group, name in unused:
        data = data | {group: {key: item for key, item in data[group].items() if key != name}}
    return without_unused(data)
