"""Cells that read as text on a page, and are plain numbers in a CSV file."""

import csv
import io
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmas.case.display import number
from bayesmas.formats.writing import FORMULA_STARTS


@dataclass(frozen=True)
class Estimate:
    """With its 90% interval, if it has one."""

    value: float
    lower: float = math.nan
    upper: float = math.nan

    def __str__(self) -> str:
        value, lower, upper = map(number, (self.value, self.lower, self.upper))
        if lower == upper:
            return value
        return f"{value} ({lower} to {upper})" if self.lower < 0 else f"{value} ({lower}–{upper})"


@dataclass(frozen=True)
class Chance:
    """A share of the draws, which cannot show that anything is certain."""

    value: float

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "–"
        return "<1%" if self.value < 0.01 else ">99%" if self.value > 0.99 else f"{self.value:.0%}"


@dataclass(frozen=True)
class Formatted:
    """A number that the page shows in a format of its own."""

    value: float
    format: str

    def __str__(self) -> str:
        return "–" if math.isnan(self.value) else format(self.value, self.format)


def estimates(results: xr.Dataset) -> list[Estimate]:
    """From the variables `estimate`, `lower` and `upper`."""
    columns = (np.ravel(results[name]).tolist() for name in ("estimate", "lower", "upper"))
    return [Estimate(*row) for row in zip(*columns, strict=True)]


def as_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """The table with numbers for its cells. A column with intervals becomes three."""
    columns: dict[str, list[Any]] = {}
    for name, cells in table.items():
        numeric = (Estimate, Chance, Formatted)
        columns[str(name)] = [c.value if isinstance(c, numeric) else c for c in cells]
        if any(isinstance(cell, Estimate) and not math.isnan(cell.lower) for cell in cells):
            for end, share in (("lower", "5%"), ("upper", "95%")):
                columns[f"{name}, {share}"] = [getattr(cell, end, math.nan) for cell in cells]
    return pd.DataFrame(columns)


def as_csv(table: pd.DataFrame) -> str:
    def text(cell: Any) -> Any:
        if isinstance(cell, str):
            return f"'{cell}" if cell.startswith(FORMULA_STARTS) else cell
        return "" if pd.isna(cell) else f"{cell:.10g}" if isinstance(cell, float) else cell

    numbers, file = as_numbers(table), io.StringIO()
    rows = [numbers.columns, *numbers.itertuples(index=False)]
    csv.writer(file, lineterminator="\n").writerows(map(text, row) for row in rows)
    return file.getvalue()
