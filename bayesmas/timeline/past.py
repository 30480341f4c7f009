"""A case as it stood in an earlier year: cut off there, or blind to what came after."""

from functools import partial
from typing import Any

import numpy as np

from bayesmas.case.case import Case
from bayesmas.case.data.table import Table
from bayesmas.case.evaluation.walk import Source
from bayesmas.case.rewriting import can_withhold, locate, with_rows, withhold, without_unused
from bayesmas.case.spec import FrozenDict, plain
from bayesmas.errors import InputError
from bayesmas.timeline.years import DATES, period_ends, without_plan


def peel(case: Case, year: int) -> Case:
    """The case as it would have stood with `year` as its last."""
    first, last = case.years
    if not (isinstance(year, int | np.integer) and first < year <= last):
        raise InputError(f"A peel of this case must end in a year from {first + 1} to {last}.")
    if any(_unfinished(source, case, year).any() for source in case.outline.sources):
        case = withhold(case, partial(_unfinished, case=case, year=year))
    year, changes = int(year), earlier_recruitment(case, year)
    for path, (start, end) in case.analysis.spans():
        if end > year:
            changes[path] = [max(first, start - (end - year)) if start > 0 else start, year]
        elif start <= 0 < first and start < first - year:  # It counts back from the last year.
            changes[path] = [first - year, max(end, first - year)]
    data = _shortened(plain(case), last - first + 1, year - first + 1)
    for path, value in changes.items():
        holder, key = locate(data, path)
        holder[key] = value
    _drop_later_recruitment(data, case, year)
    across = {s.series.table_name for s in case.outline.sources if s.series.LAYOUT.wide == "year"}
    across |= {covariate.table for covariate in case.environment.values()}
    tables = {name: _until(table, year, name in across) for name, table in case.tables.items()}
    return without_unused(without_plan(data) | {"years": [first, year], "tables": tables})


def peel_series(case: Case, year: int) -> Case:
    """As `peel`, but each series loses as many of its own last years as the case does.

    So a peel ends as the case does, with the same series missing from its last year. A catch from
    which F is solved stays, as a missing one would mean no fishing.
    """
    removed, kept = case.years[1] - year, {}
    for source in case.outline.sources:
        is_catch = source.fitted and source.series.kind == "catch"
        if can_withhold(source) or (is_catch and not case.fleets[str(source.gear)].fishing.SOLVED):
            years = source.rows.year
            kept[source.name] = source.rows[~(years > years.max() - removed)]
    return peel(with_rows(case, kept), year)


def blind_after(case: Case, year: int) -> Case:
    """The case with all its years and catches, but no samples after `year`."""
    changes = earlier_recruitment(case, year)
    case = case.replace(changes) if changes else case
    return withhold(case, lambda s: (s.rows.year > year) | _unfinished(s, case, year))


def _unfinished(source: Source, case: Case, year: int) -> Any:
    """Which rows are of a sample that was still being gathered after `year`."""
    ends = period_ends(source, case)
    if ends.empty:
        return np.zeros(len(source.rows), dtype=bool)
    return source.rows["sample"].isin(ends.index[ends > year]).to_numpy()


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


def _drop_later_recruitment(data: dict[str, Any], case: Case, year: int) -> None:
    """Remove from a case's plain form what it says only of the cohorts after `year`."""
    for name, population in case.populations.items():
        deviations = population.recruitment.deviations
        if deviations and deviations.years and deviations.years[0] > year:
            recruitment = data["populations"][name]["recruitment"]
            for key in ("initial_sigma", "bias_correction", "bias_ramp", "sum_to_zero"):
                recruitment.pop(key, None)
            recruitment["deviations"] = "none"
            data.pop("recruitment_correlation", None)
    if case.compatibility.off_curve and case.compatibility.off_curve.years[0] > year:
        del data["compatibility"]["off_curve"]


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
    for name in columns.keys() & DATES:
        late |= np.array([isinstance(c, float) and c > year for c in columns[name]], dtype=bool)
    kept = np.flatnonzero(~late)
    cut = {name: tuple(cells[i] for i in kept) for name, cells in columns.items()}
    return Table(FrozenDict(cut), table.source, tuple(np.take(table.numbers, kept).tolist()))
