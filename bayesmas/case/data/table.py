"""A table of data, held inside a case."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from bayesmas.case.spec import FrozenDict
from bayesmas.errors import InputError

type Cell = float | str | None

LABEL_COLUMNS = frozenset(
    {"fleet", "survey", "source", "area", "to", "population", "season", "sex", "part", "sample"}
    | {"cohort", "ageing_error", "relationship", "fish_id", "note"}
)
"""Columns of names, whose cells stay text even where they look like numbers."""
MISSING = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>"})


def label(value: Any) -> str:
    """A name or number as text, with 1990.0 the same as 1990."""
    if isinstance(value, float | np.floating):
        return str(int(value)) if float(value).is_integer() else repr(float(value))
    return str(value).strip()


def header(text: Any) -> str:
    name = "_".join(label(text).casefold().split())
    try:
        return label(float(name)) if math.isfinite(float(name)) else name
    except ValueError:
        return name


def _cell(value: Any, is_label: bool) -> Cell:
    if type(value) is float and not is_label and not math.isinf(value):
        return None if value != value else value
    text = "" if value is None else label(value)
    if text.casefold() in MISSING and not (is_label and isinstance(value, str) and text == "NA"):
        return None
    try:
        # JSON has no infinity, so a case that held one could not be stored with its fit.
        return text if is_label or "_" in text or not math.isfinite(float(text)) else float(text)
    except ValueError:
        return text


@dataclass(frozen=True, repr=False)
class Table:
    """Named columns of numbers, text and blanks. `source` and `rows` only locate problems."""

    columns: Mapping[str, tuple[Cell, ...]]
    source: str = field(default="", compare=False)
    rows: tuple[int, ...] = field(default=(), compare=False)

    @classmethod
    def of(cls, data: Any, source: str = "", rows: Iterable[int] = ()) -> Self:
        """From a table, a DataFrame, a dictionary of columns or a list of dictionaries."""
        if isinstance(data, cls):
            return data
        if isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data):
            names = dict.fromkeys(name for row in data for name in row)
            data = {name: [row.get(name) for row in data] for name in names}
        if any(name is not None for name in getattr(getattr(data, "index", 0), "names", [])):
            data = data.reset_index()
        place = f"{source}: " if source else ""
        try:
            pairs = [
                (header(name), list(cells.values() if isinstance(cells, Mapping) else cells))
                for name, cells in data.items()
            ]
        except (AttributeError, TypeError):
            raise InputError(f"{place}expected a table of named columns.") from None
        columns = {n: tuple(_cell(c, n in LABEL_COLUMNS) for c in cells) for n, cells in pairs}
        if len(columns) < len(pairs):
            titles = [name for name, _ in pairs]
            twice = next(name for name in titles if titles.count(name) > 1)
            raise InputError(f'{place}two columns are called "{twice}". Keep one.')
        if len({len(cells) for cells in columns.values()}) > 1:
            raise InputError(f"{place}the columns are of different lengths.")
        return cls(FrozenDict(columns), source, tuple(rows))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def numbers(self) -> tuple[int, ...]:
        """Of the rows: as in the file, or from one."""
        return self.rows or tuple(range(1, len(self) + 1))

    def __repr__(self) -> str:
        return f"<Table of {len(self)} rows: {', '.join(self.columns)}>"

    def to_frame(self) -> Any:
        """A pandas DataFrame with a copy of the cells."""
        import pandas as pd

        return pd.DataFrame({name: list(cells) for name, cells in self.columns.items()})
