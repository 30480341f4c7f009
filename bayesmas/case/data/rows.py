"""Reading a table's cells as checked, tidy rows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmas.case.data.table import LABEL_COLUMNS, Table, label
from bayesmas.case.parameters.parameter import Domain
from bayesmas.errors import suggest

Frame = Any
"""A pandas DataFrame. Labels are spelt as in the case; a blank is "" for text, NaN for numbers."""

ALIASES = {"survey": "fleet", "source": "fleet", "gear": "fleet"}
_NOT_NEGATIVE = Domain(0)
SEXES = {"f": "female", "m": "male", "females": "female", "males": "male"}


@dataclass(frozen=True)
class Column:
    """`key` columns together tell one row from another. Without any, rows may repeat."""

    required: bool = False
    key: bool = False
    domain: Domain = _NOT_NEGATIVE
    whole: bool = False
    several: bool = False
    """A cell may list several labels, joined by +."""


KEY, REQUIRED_KEY = Column(key=True), Column(required=True, key=True)
YEAR = Column(required=True, key=True, whole=True, domain=Domain())
POSITIVE = Column(domain=Domain(0, closed=(False, True)))


@dataclass(frozen=True)
class Layout:
    """The columns of a kind of table. Rows whose `value` is blank are missing data.

    A wide table has a column for each fleet, or for each number along `wide`.
    """

    columns: Mapping[str, Column]
    value: str
    wide: str = "year"
    others: bool = False
    """Whether columns beyond these are for someone else to read."""


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


class Reader:
    """Reads one table, adding to `problems` a line for each cell that cannot be used."""

    def __init__(self, name: str, table: Table, labels: Mapping[str, Any], problems: list[str]):
        self.source = table.source or f'table "{name}"'
        self._name, self._table, self._labels, self._problems = name, table, labels, problems

    def complain(self, rows: Frame, message: str) -> None:
        """`message` may name a row's cells in braces."""
        if not len(rows):
            return
        for cells in rows.drop_duplicates("row").head(20).to_dict("records"):
            shown = {name: label(cell) for name, cell in cells.items()}
            self._problems.append(f"{self.source}, row {cells['row']}: {message.format_map(shown)}")

    def read(self, layout: Layout) -> Frame:
        import pandas as pd

        known = len(self._problems)
        rows = pd.DataFrame(self._tidy(layout), dtype=object)
        for name, column in layout.columns.items():
            if column.required and name not in rows and len(rows):
                self._problems.append(f'{self.source}: there is no column "{name}".')
        if len(self._problems) > known:
            rows = rows[:0]
        rows = rows.reindex(columns=["row", *layout.columns]).astype(object)
        rows = rows[rows[layout.value].notna()]
        sound = np.ones(len(rows), dtype=bool)
        for name, column in layout.columns.items():
            if column.required:
                self.complain(rows[rows[name].isna()], f"{name} is blank.")
                sound &= rows[name].notna().to_numpy()
            read = self._names if name in LABEL_COLUMNS else self._numbers
            rows[name], good = read(rows, name, column)
            sound &= good
        rows = rows[sound].astype({"row": int})
        keys = [name for name, column in layout.columns.items() if column.key]
        repeated = rows.duplicated(keys) if keys else np.zeros(len(rows), dtype=bool)
        if repeated.any():
            used = [key for key in keys if rows[key].notna().any() and (rows[key] != "").any()]
            self.complain(rows[repeated], f"an earlier row has the same {', '.join(used)}.")
        return rows[~repeated].reset_index(drop=True)

    def _tidy(self, layout: Layout) -> dict[str, Any]:
        table = self._table
        aliases = ALIASES | dict.fromkeys(("value", self._name, "count"), layout.value)
        columns: dict[str, Any] = {"row": table.numbers}
        strangers = {}
        for given, cells in table.columns.items():
            name = given if given in layout.columns else aliases.get(given, given)
            name = given if name in table.columns else name
            if name in layout.columns and name not in columns:
                columns[name] = cells
            elif name != "note":
                strangers[given] = cells
        fleets = {"_".join(n.casefold().split()): n for n in self._labels.get("fleet", ())}
        spread: dict[str, Any] = {}
        if layout.value not in columns:
            across = layout.wide if any(map(_is_number, strangers)) else "fleet"
            if across == "fleet":
                spread = {name: fleets[name] for name in strangers if name in fleets}
            else:
                spread = {name: float(name) for name in strangers if _is_number(name)}
            if spread and across in layout.columns and across not in columns:
                count = len(spread)
                columns = {n: np.repeat(np.array(c, object), count) for n, c in columns.items()}
                columns[across] = list(spread.values()) * len(table)
                values = np.array([strangers[name] for name in spread], dtype=object)
                columns[layout.value] = values.T.ravel()
            else:
                spread = {}
        for name in () if layout.others else [n for n in strangers if n not in spread]:
            advice = suggest(name, [*(n for n in layout.columns if n not in columns), "note"])
            advice = "Rows of this table cannot be left out by a flag." if name == "use" else advice
            self._problems.append(f'{self.source}: the column "{name}" is not known. {advice}')
        return columns

    def _numbers(self, rows: Frame, name: str, column: Column) -> tuple[Any, Any]:
        cells = rows[name].to_numpy()
        text = np.fromiter((isinstance(cell, str) for cell in cells), bool, len(cells))
        self.complain(rows[text], f'{name} "{{{name}}}" is not a number.')
        values = np.array(np.where(text, None, cells), dtype=float)
        outside = column.domain.excludes(values)
        self.complain(rows[outside], f"{name} is {{{name}}}, but must be {column.domain}.")
        broken = column.whole & (np.nan_to_num(values) % 1 != 0)
        self.complain(rows[broken], f"{name} is {{{name}}}, but must be a whole number.")
        if column.whole and (span := self._labels.get(name)):
            beyond = (values < span[0]) | (values > span[-1])
            message = f"{name} {{{name}}} is outside this case, {span[0]} to {span[-1]}."
            self.complain(rows[beyond], message)
            outside |= beyond
        return values, ~(text | outside | broken)

    def _names(self, rows: Frame, name: str, column: Column) -> tuple[Any, Any]:
        cells = rows[name].where(rows[name].notna(), "")
        choices = self._labels.get(name)
        if choices is None:
            return cells, np.ones(len(rows), dtype=bool)
        spelling = {label(choice).casefold(): choice for choice in choices}
        spelling |= {choice: choice for choice in choices} | {"": ""}
        if name == "sex":
            spelling = {k: v for k, v in SEXES.items() if v in choices} | spelling
        meaning = {}
        for cell in cells.unique():
            whole = cell.casefold() in spelling or not column.several
            parts = [cell] if whole else [part.strip() for part in cell.split("+")]
            found = [spelling.get(part, spelling.get(part.casefold())) for part in parts]
            if cell == "NA" and None in found:
                meaning[cell] = ""
            elif None in found:
                advice = suggest(parts[found.index(None)], choices)
                advice = advice.replace("{", "{{").replace("}", "}}")
                message = f'{name} "{{{name}}}" is not in this case. {advice}'
                self.complain(rows[cells == cell], message)
            else:
                meaning[cell] = JOINER.join(c for c in choices if c in found)
        return cells.map(lambda cell: meaning.get(cell, "")), cells.isin(list(meaning)).to_numpy()


JOINER = "\x1f"
"""Between the labels of a cell that lists several, as a name may hold a + itself."""
