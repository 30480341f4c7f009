"""A covariate from a NetCDF grid: its mean over each area, by year and season."""

from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from bayesmas.case.data.table import Table
from bayesmas.case.spec import Named, Spec, default
from bayesmas.errors import InputError, suggest


class Grid(Spec):
    """`variable` has a time, a latitude and a longitude. Cells count by their surface."""

    file: str
    variable: str
    boxes: Named[tuple[float, float, float, float]] = default({})
    """For each area: west, east, south, north, in degrees."""
    masks: Named[str] = default({})
    """For each area: a variable in the file that weights the cells, with 0 outside."""
    months: tuple[int, ...] = ()
    """Give one yearly value, from these months. By default, each season has its own."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.boxes.keys() & self.masks or not (self.boxes or self.masks):
            raise ValueError("give each area either a box or a mask.")
        if not set(self.months) <= set(range(1, 13)):
            raise ValueError("months are 1 to 12.")
        return self


def _coordinate(field: Any, *names: str) -> Any:
    for name, coordinate in field.coords.items():
        if str(name).casefold() in names or coordinate.attrs.get("standard_name") in names:
            return coordinate
    raise InputError(f'"{field.name}" has no coordinate called {" or ".join(names)}.')


def _variable(data: Any, name: str) -> Any:
    if name not in data:
        raise InputError(f'there is no variable "{name}". {suggest(name, data.data_vars)}')
    return data[name]


def read_grid(grid: Grid, path: Path, column: str, seasons: dict[str, float]) -> Table:
    import xarray as xr

    try:
        with xr.open_dataset(path) as data:
            return Table.of(_averaged(grid, data, column, seasons), path.name)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path.name}: this cannot be read as a NetCDF grid ({error!s:.80})."
        ) from None


def _averaged(grid: Grid, data: Any, column: str, seasons: dict[str, float]) -> Any:
    import pandas as pd

    field = _variable(data, grid.variable)
    latitude = _coordinate(field, "lat", "latitude")
    longitude = _coordinate(field, "lon", "longitude")
    time, space = _coordinate(field, "time", "year"), {*latitude.dims, *longitude.dims}
    when, tables = pd.DataFrame(_calendar(time, grid.months, seasons)), []
    for area, weight in _weights(grid, data, latitude, longitude).items():
        means = field.weighted(weight * np.cos(np.deg2rad(latitude))).mean(space)
        if extra := [d for d in means.dims if d not in time.dims and means.sizes[d] > 1]:
            raise InputError(f'"{field.name}" also varies by {extra[0]}. Select one level first.')
        if means.isnull().all():
            raise InputError(f'no cell with a value lies in "{area}".')
        rows = when.assign(value=means.to_numpy().ravel())
        tables.append(_yearly(rows, grid.months).rename(column).reset_index().assign(area=area))
    return pd.concat(tables)


def _weights(grid: Grid, data: Any, latitude: Any, longitude: Any) -> dict[str, Any]:
    weights = {area: _variable(data, name).fillna(0) for area, name in grid.masks.items()}
    for area, mask in weights.items():
        if (mask < 0).any():
            raise InputError(f'the mask of "{area}" is below zero. It must be 0 outside the area.')
    for area, (west, east, south, north) in grid.boxes.items():
        # Measured eastward from its western edge, a box may cross any meridian.
        width = 360 if east - west >= 360 else (east - west) % 360
        between = (longitude - west) % 360 <= width
        weights[area] = between & (latitude >= south) & (latitude <= north)
    return weights


def _yearly(rows: Any, months: tuple[int, ...]) -> Any:
    """A year or season that lacks some of its months has no value, as its mean would be biased."""
    rows = rows[rows.month.isin(months or rows.month)].dropna()
    if absent := set(months) - set(rows.month):
        raise InputError(f"it has no values in month {min(absent)}.")
    groups = rows.groupby([name for name in ("year", "season") if name in rows])
    seen = groups.month.nunique()
    most = seen.groupby("season").transform("max") if "season" in rows else seen.max()
    return groups.value.mean()[seen == most]


def _calendar(time: Any, months: tuple[int, ...], seasons: dict[str, float]) -> dict[str, Any]:
    if time.dtype.kind in "iuf":
        if months or "since" in time.attrs.get("units", "") or np.any(time % 1):
            raise InputError("its times must be dates, or whole years without months.")
        return {"year": time.to_numpy(), "month": 1}
    month = time.dt.month.to_numpy()
    columns = {"year": time.dt.year.to_numpy(), "month": month}
    if len(seasons) > 1 and not months:
        gone = (month - 1 + (time.dt.day.to_numpy() - 0.5) / time.dt.days_in_month.to_numpy()) / 12
        ends = np.cumsum(list(seasons.values()))
        columns["season"] = np.array(list(seasons))[np.searchsorted(ends / ends[-1], gone)]
    return columns
