"""The Python half of the interface for R. The other half is bayesmas.R, beside this file.

Only lists, text and single numbers cross between the languages. Reticulate's own conversion of
arrays and data frames depends on the versions of NumPy and pandas, and turns some NA into numbers.
"""

import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import bayesmas
from bayesmas.case.data.table import Table
from bayesmas.errors import FitWarning, InputError, suggest

_YEAR = re.compile(r"\d{4}")
_RENAMED_BY_R = re.compile(r"X(\d+\.?\d*)")


class Handle:
    """An object that stays in Python. Reticulate would convert some of them, such as mappings."""

    def __init__(self, value: Any) -> None:
        self.value = value


package = Handle(bayesmas)


def from_r(value: Any) -> Any:
    """R has no whole numbers to speak of, and its names are always text."""
    if isinstance(value, Handle):
        return value.value
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    if isinstance(value, list):
        return [from_r(item) for item in value]
    if isinstance(value, dict):
        if list(value) == [".frame"]:
            columns = value[".frame"].items()
            return pd.DataFrame({_heading(name): from_r(cells) for name, cells in columns})
        by_year = all(map(_YEAR.fullmatch, value))
        return {int(key) if by_year else key: from_r(item) for key, item in value.items()}
    if callable(value):
        return lambda *arguments: from_r(value([to_r(argument) for argument in arguments]))
    return value


def _heading(name: str) -> str:
    """`read.csv` calls the column of age 3 "X3"."""
    return found[1] if (found := _RENAMED_BY_R.fullmatch(name)) else name


def to_r(value: Any) -> dict[str, Any]:
    """A description from which the script makes a data frame, a list, a vector or a reference."""
    if isinstance(value, xr.DataArray | np.ndarray | np.generic) and not value.ndim:
        value = value.item()
    if isinstance(value, Path):
        value = str(value)
    if isinstance(value, int) and abs(value) >= 2**31:  # R's integers are smaller.
        value = float(value)
    if value is None or isinstance(value, bool | int | float | str):
        return {"type": "value", "value": value}
    if isinstance(value, np.ndarray):
        return _column(pd.Series(value.ravel("F"))) | {"dim": list(value.shape)}
    if isinstance(value, Table | pd.DataFrame | pd.Series | xr.DataArray):
        return _frame(value)
    if isinstance(value, dict):
        return {"type": "list", "names": [*map(str, value)], "items": [*map(to_r, value.values())]}
    if isinstance(value, list | tuple | range):
        if all(isinstance(item, int | float | str) for item in value):
            return _column(pd.Series(list(value)))
        return {"type": "list", "items": [to_r(item) for item in value]}
    return {"type": "function" if callable(value) else "object", "handle": Handle(value)}


def _frame(table: Any) -> dict[str, Any]:
    """Labels that are in an index become columns."""
    if isinstance(table, xr.DataArray):
        table = table.to_dataframe(table.name or "value")
    elif isinstance(table, xr.Dataset):
        table = table.to_dataframe() if table.dims else table.to_pandas().to_frame().T
    elif isinstance(table, Table):
        table = table.to_frame()
    elif isinstance(table, pd.Series):
        table = table.to_frame(table.name or "value")
    if any(table.index.names) or not pd.api.types.is_integer_dtype(table.index):
        table = table.reset_index(allow_duplicates=True)
    names = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in table]
    return {"type": "frame", "names": names, "items": [_column(c) for _, c in table.items()]}


def _column(cells: pd.Series) -> dict[str, Any]:
    present = cells.dropna().infer_objects()
    if pd.api.types.is_bool_dtype(present):
        mode, values = "logical", present.tolist()
    elif pd.api.types.is_numeric_dtype(present):
        mode, values = "double", present.astype(float).tolist()
    else:
        mode, values = "character", [str(cell) for cell in present]
    return {"type": "vector", "mode": mode, "values": values, "present": cells.notna().tolist()}


def _outcome(action: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Warnings and the errors of bad input are handed over, for R to raise as its own."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        try:
            outcome: dict[str, Any] = {"result": action()}
        except InputError as error:
            outcome = {"error": str(error)}
    return outcome | {"warnings": list(dict.fromkeys(str(each.message) for each in caught))}


def call(function: Handle, arguments: list[Any], keywords: dict[str, Any]) -> dict[str, Any]:
    named = {name: from_r(value) for name, value in keywords.items()}
    return _outcome(lambda: to_r(function.value(*from_r(arguments), **named)))


def names(handle: Handle) -> list[str]:
    value = handle.value
    keys = [str(key) for key in value] if isinstance(value, Mapping) else []
    return keys + [name for name in dir(value) if not name.startswith("_")]


def get(handle: Handle, name: str) -> dict[str, Any]:
    """An item or an attribute."""

    def look_up() -> dict[str, Any]:
        value = handle.value
        if isinstance(value, Mapping) and name in value:
            return to_r(value[name])
        if name not in (known := names(handle)):
            raise InputError(f'There is no "{name}" here. {suggest(name, known)}')
        return to_r(getattr(value, name))

    return _outcome(look_up)


def as_frame(handle: Handle) -> dict[str, Any]:
    """The main table of a result."""

    def tabulate() -> dict[str, Any]:
        value = handle.value
        if isinstance(value, xr.Dataset):
            return _frame(value)
        for method in ("summary", "timeseries"):
            if callable(getattr(value, method, None)):
                return to_r(getattr(value, method)())
        raise InputError(f"This is not one table. {suggest('', names(handle))}")

    return _outcome(tabulate)


def describe(handle: Handle) -> str:
    """For printing: the help of a function, or else what Python would show."""
    import pydoc

    value = handle.value
    return pydoc.plain(pydoc.render_doc(value, "%s")) if callable(value) else repr(value)
