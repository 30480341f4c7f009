"""A table of data, held inside a case."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from bayesmas.case.data import headers
from bayesmas.case.spec import FrozenDict
from bayesmas.errors import InputError

type Cell = float | str | None

LABEL_COLUMNS = frozenset(
    {"fleet", "survey", "source", "area", "to", "population", "season", "sex", "part", "sample"}
    | {"cohort", "ageing_error", "relationship", "fish_id", "note"}
)
"""Columns of names, whose cells stay text even where they look like numbers."""
MISSING = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>", "<null>"})
_OTHER_NAMES_OF_YEAR = ("yr", "years", "fishing_year", "fish_year", "fyear")
_TELLING = frozenset({"year", "from_year", "birth_year", "age", "true_age", "length"})
"""With one of these columns, row names say nothing more."""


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


type _Columns = dict[str, tuple[Cell, ...]]


def _with_plain_years(columns: _Columns, notices: list[str]) -> _Columns:
    """A fishing year such as 2019/20 becomes its first, in a cell or as a column's name."""

    def plain(cell: Any) -> Any:
        if not isinstance(cell, str) or (year := headers.fishing_year(cell)) is None:
            return cell
        notices.append(f"a fishing year is named after its first, so {cell} is {year}.")
        return float(year)

    def is_year(name: str) -> bool:
        if headers.holds_row_names(name, columns[name]):
            return headers.are_years(
                headers.fishing_year(cell) if isinstance(cell, str) else cell
                for cell in columns[name]
            )
        stem = headers.respelt(headers.split_unit(name)[0])
        return stem in ("year", *_OTHER_NAMES_OF_YEAR)

    names = {}
    if not {"year", "from_year"} & columns.keys():
        across = {name: year for name in columns if (year := headers.year_of(name))}
        down = sorted(filter(is_year, columns), key=lambda name: "y" not in name)
        if down:
            names = {down[0]: "year"}
        elif len(set(across.values())) == len(across):
            names = {name: str(year) for name, year in across.items()}
            plain(next(iter(across), None))
    renamed = {names.get(name, name): cells for name, cells in columns.items()}
    return {n: tuple(map(plain, c)) if n.endswith("year") else c for n, c in renamed.items()}


def _without_idle_row_names(columns: _Columns) -> _Columns:
    cells = columns.get(headers.ROW_NAMES, ())
    numbered = all(isinstance(cell, float) for cell in cells)
    if _TELLING & columns.keys() and (numbered or "year" in columns):
        return {name: cells for name, cells in columns.items() if name != headers.ROW_NAMES}
    return columns


@dataclass(frozen=True, repr=False)
class Table:
    """Named columns of numbers, text and blanks. `source` and `rows` only locate problems."""

    columns: Mapping[str, tuple[Cell, ...]]
    source: str = field(default="", compare=False)
    rows: tuple[int, ...] = field(default=(), compare=False)
    notices: tuple[str, ...] = field(default=(), compare=False)
    """How its cells were understood, where a user might think otherwise."""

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
        elif hasattr(data, "iloc") and headers.are_years(data.index.tolist()):
            data = data.reset_index(names=headers.ROW_NAMES)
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
        notices: list[str] = []
        columns = _without_idle_row_names(_with_plain_years(columns, notices))
        return cls(FrozenDict(columns), source, tuple(rows), tuple(notices[:1]))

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
