"""A case with its areas and populations taken as one, as a simpler assessment would see them."""

from typing import Any

import numpy as np
import pandas as pd

from bayesmas.case.case import ONLY_POPULATION, Case
from bayesmas.case.evaluation.walk import Source
from bayesmas.case.rewriting import as_written, without_unused
from bayesmas.case.spec import plain
from bayesmas.errors import InputError, suggest

_TIME = ["year", "season"]
_ADDITIVE = ("biomass", "numbers", "ssb", "recruitment")
_COMPOSITIONS = ("age_compositions", "length_compositions", "weight_compositions")


def merge(case: Case, population: str) -> Case:
    """One stock in one area, with the biology of `population`.

    Catches and indices are summed over areas. Compositions are weighted by their area's catch or
    index, where each sample has one, and otherwise by sample size.
    """
    if population not in case.populations:
        advice = suggest(population, case.populations)
        raise InputError(f'merge: "{population}" is not a population of this case. {advice}')
    data = _without(plain(case), "areas", "neighbours", "recruitment_correlation")
    biology = _without(data["populations"][population], "habitat", "movement", "spawning_areas")
    recruitment = _without(biology.get("recruitment", {}), "distribution", "exchange")
    data["populations"] = {ONLY_POPULATION: biology | {"recruitment": recruitment}}
    for kind in ("fleets", "surveys"):
        data[kind] = {name: _without(gear, "areas") for name, gear in data.get(kind, {}).items()}
    parts: dict[str, list[pd.DataFrame]] = {}
    for source in case.outline.sources:
        parts.setdefault(source.series.table_name, []).append(_pooled(source, case))
    tables = {name: as_written(pd.concat(own, ignore_index=True)) for name, own in parts.items()}
    return without_unused(data | {"tables": dict(case.tables) | tables})


def _without(entries: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if key not in keys}


def _pooled(source: Source, case: Case) -> pd.DataFrame:
    series = source.series
    if series.kind == "catch":
        return _summed(source.prepared, "catch")
    if series.kind in _COMPOSITIONS:
        return _averaged(source, case)
    if series.kind == "index" and series.units in _ADDITIVE and series.error == "lognormal":
        rows = source.prepared
        coverage = rows.groupby(["season", "area", "population"]).year.nunique()
        years = rows.groupby("season").year.nunique()
        if (coverage == years.reindex(coverage.index, level="season")).all():
            return _summed(rows, "index")
        raise InputError(f"merge: {source.path} cannot be summed, as its areas vary by year.")
    raise InputError(
        f"merge: {source.path} cannot be pooled over areas. Remove it in the estimator's changes."
    )


def _summed(rows: pd.DataFrame, value: str) -> pd.DataFrame:
    """The standard error of the log of a sum, to first order."""
    rows = rows.assign(variance=(rows.se * rows[value]) ** 2)
    groups = rows.groupby(["fleet", *_TIME], as_index=False)
    sums = groups[[value, "variance"]].sum(min_count=1)  # An estimated error stays blank.
    return sums.assign(se=sums.pop("variance") ** 0.5 / sums[value].where(sums[value] > 0))


def _averaged(source: Source, case: Case) -> pd.DataFrame:
    """The sample size is that of a simple sample with the same variance (Kish's)."""
    columns, bins = source.series.LAYOUT.columns, [source.series.BINS, "sex"]
    keys = [n for n, column in columns.items() if column.key and n not in (*bins, "area", "sample")]
    rows = source.rows.reset_index(drop=True)
    pool = rows.groupby(keys, dropna=False).ngroup()
    sample = rows.groupby([pool, "area", "sample"]).ngroup()
    total, size = (rows[n].groupby(sample) for n in ("proportion", "sample_size"))
    total, size = total.transform("sum"), size.transform("max")
    size = size.fillna(total)
    weight = _abundance(source, case, rows)
    weight = weight.where((weight > 0).groupby(pool).transform("all"), size)
    first = ~sample.duplicated()
    weight = weight / (weight * first).groupby(pool).transform("sum")
    rows = rows.assign(
        proportion=weight * rows.proportion / total,
        sample_size=1 / (first * weight**2 / size).groupby(pool).transform("sum"),
    )
    grouped = rows.groupby([*keys, *bins], dropna=False, as_index=False)
    return grouped.agg({"proportion": "sum", "sample_size": "first"})


def _abundance(source: Source, case: Case, rows: pd.DataFrame) -> pd.Series:
    """The catch or index of each row's gear, time and area."""
    kind, place = "catch" if source.gear in case.fleets else "index", [*_TIME, "area"]
    for other in case.outline.sources:
        if other.gear == source.gear and other.series.kind == kind:
            amounts = other.rows.groupby(place, as_index=False)[kind].sum()
            return rows[place].merge(amounts, how="left")[kind]
    return pd.Series(np.nan, rows.index)
