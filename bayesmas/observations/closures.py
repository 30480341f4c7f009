"""Data that need fishing, at times when the catch says that there was none."""

from typing import Any

import numpy as np

from bayesmas.case.data.rows import Frame, Reader
from bayesmas.case.data.series import areas_of
from bayesmas.observations.catch import Catch


def while_fishing(rows: Frame, value: str, reader: Reader, tables: Any, gear: str) -> Frame:
    """Leave out a value above zero where F is zero, as no size of stock could explain it."""
    idle = _closed(rows, tables, gear) & (rows[value] > 0).to_numpy()
    idle &= rows.year.to_numpy() <= tables.last_catch_year
    if idle.any():
        reader.notices.append(
            f'"{gear}" has no catch, and so no F, in {rows.year[idle].iloc[0]:g}. Row '
            f"{rows.row[idle].iloc[0]} and any like it ({idle.sum()} in all) are not fitted. To "
            'fit them, set fishing = "estimated" and leave that catch blank.'
        )
    return rows[~idle].reset_index(drop=True)


def _closed(rows: Frame, tables: Any, gear: str) -> Any:
    case = tables.case
    fleet = case.fleets[gear]
    series = next((own for own in fleet.data.values() if own.kind == "catch"), Catch())
    if series.table_name not in case.tables or not series.use:
        return np.full(len(rows), fleet.fishing.SOLVED)
    catches = tables.read(series.table_name, Catch.LAYOUT)
    catches = catches[catches.fleet.isin(["", gear])]
    seasons = catches.season.replace("", fleet.season or case.labels["season"][0])
    places = zip(catches.year, seasons, catches.area, strict=True)
    taken = dict(zip(places, catches.catch, strict=True))
    absent = 0.0 if fleet.fishing.SOLVED else np.nan

    def is_closed(year: float, season: str, cell: str) -> bool:
        whole = taken.get((year, season, ""), absent)
        areas = areas_of(cell, fleet.areas or case.areas)
        return all(taken.get((year, season, area), whole) == 0 for area in areas)

    return np.array(list(map(is_closed, rows.year, rows.season, rows.area)), dtype=bool)
