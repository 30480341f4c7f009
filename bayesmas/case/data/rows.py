"""Reading a table's cells as checked, tidy rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayesmas.case.data import headers
from bayesmas.case.data.shapes import ALIASES as ALIASES
from bayesmas.case.data.shapes import Shape
from bayesmas.case.data.table import LABEL_COLUMNS, Table, label
from bayesmas.case.parameters.parameter import Domain
from bayesmas.errors import suggest

Frame = Any
"""A pandas DataFrame. Labels are spelt as in the case; a blank is "" for text, NaN for numbers."""

_NOT_NEGATIVE = Domain(0)
SEXES = {"f": "female", "m": "male", "females": "female", "males": "male"}
_SEX_CODES = (
    'Write "female" or "male", and leave it blank for fish of either or unknown sex. Codes are '
    "not read, as programs differ in what they mean."
)
CODES = (-1, -9, -99, -99.9, -99.99, -999, -999.9, -9999, -99999, 999, 999.9, 9999, 99999, 999999)
"""Numbers that often stand for a missing value."""
_BINNED = ("age", "true_age", "length", "weight")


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
    tally: bool = False
    """Whether the table may have a row for each fish: without a count, or with 1 throughout."""

    def keys_of(self, rows: Frame) -> list[str]:
        """The columns in which no two of these rows may be alike."""
        if self.tally and (rows[self.value] == 1).all():
            return []
        return [name for name, column in self.columns.items() if column.key]


def _how_to_write(name: str, cell: str) -> str:
    if name in _BINNED and (edge := headers.lower_edge(cell)):
        return f"Write the bin's lower edge alone: {edge}."
    if name.endswith("year"):
        return "Give one year to a row, as 2019 or 2019/20."
    if cell.endswith("%"):
        return "Write a fraction, such as 0.2 for 20%."
    if not any(character.isdigit() for character in cell):
        return "If it is missing, leave it blank."
    return ""


def repeats(columns: Sequence[Any], count: int) -> Any:
    """Whether each of `count` rows is the same as an earlier one, in all of these columns."""
    if not columns:
        return np.zeros(count, dtype=bool)
    cells = ([cell if cell == cell else None for cell in own.tolist()] for own in columns)
    first: dict[Any, int] = {}
    rows = enumerate(zip(*cells, strict=True))
    return np.array([first.setdefault(row, i) != i for i, row in rows], dtype=bool)


@dataclass(frozen=True)
class _Cells:
    """Columns as arrays, which cost far less than a frame's. A mask gives a frame of its rows."""

    columns: dict[str, Any]

    @classmethod
    def of(cls, given: Mapping[str, Any], names: Sequence[str]) -> Self:
        blank = [np.nan] * len(given["row"])
        return cls({name: np.array(given.get(name, blank), dtype=object) for name in names})

    def __len__(self) -> int:
        return len(self.columns["row"])

    def only(self, chosen: Any) -> "_Cells":
        return _Cells({name: cells[chosen] for name, cells in self.columns.items()})

    def __getitem__(self, chosen: Any) -> Frame:
        import pandas as pd

        index, kept = pd.RangeIndex(np.count_nonzero(chosen)), self.only(chosen).columns
        return pd.DataFrame(
            {
                name: pd.Series(cells, index, object, copy=False)
                if cells.dtype == object
                else cells
                for name, cells in kept.items()
            },
            index,
        )


class Reader:
    """Reads one table, adding to `problems` a line for each cell that cannot be used."""

    def __init__(self, name: str, table: Table, labels: Mapping[str, Any], problems: list[str]):
        self.source = table.source or f'table "{name}"'
        self._name, self._table, self._labels, self._problems = name, table, labels, problems
        self.notices = list(table.notices)
        self._plus_groups: dict[str, set[tuple[int, float]]] = {}
        """By column: the rows and values that were written as 10+."""

    def complain(self, rows: Frame, message: str) -> None:
        """`message` may name a row's cells in braces."""
        if not len(rows):
            return
        for cells in rows.drop_duplicates("row").head(20).to_dict("records"):
            shown = {name: label(cell) for name, cell in cells.items()}
            self._problems.append(f"{self.source}, row {cells['row']}: {message.format_map(shown)}")

    def complain_where(self, rows: Frame, wrong: Any, message: str) -> None:
        """Of the rows that are `wrong`. Selecting none costs as much as reading a small table."""
        if wrong.any():
            self.complain(rows[wrong], message)

    def read(self, layout: Layout) -> Frame:
        import pandas as pd

        known = len(self._problems)
        shape = Shape(self._name, self._table, layout, self._labels)
        self._problems += [f"{self.source}: {problem}" for problem in shape.problems]
        self.notices += shape.notices
        cells = _Cells.of(shape.columns, ["row", *layout.columns])
        for name, column in layout.columns.items():
            if column.required and name not in shape.columns and len(cells):
                self._problems.append(f'{self.source}: there is no column "{name}".')
        cells = cells.only(~pd.isna(cells.columns[layout.value]) & (len(self._problems) == known))
        sound, columns = np.ones(len(cells), dtype=bool), {"row": cells.columns["row"].astype(int)}
        for name, column in layout.columns.items():
            if column.required:
                blank = pd.isna(cells.columns[name])
                self.complain_where(cells, blank, f"{name} is blank.")
                sound &= ~blank
            read = self._names if name in LABEL_COLUMNS else self._numbers
            columns[name], good = read(cells, name, column)
            sound &= good
        rows = _Cells(columns)[sound]
        keys = layout.keys_of(rows)
        repeated = repeats([columns[key][sound] for key in keys], len(rows))
        if not repeated.any():
            return rows
        used = [key for key in keys if rows[key].notna().any() and (rows[key] != "").any()]
        message = f"an earlier row has the same {', '.join(used)}."
        lacking = f"nothing tells this row from an earlier one. Add a column of {layout.wide}."
        self.complain(rows[repeated], message if used else lacking)
        return rows[~repeated].reset_index(drop=True)

    def check_plus_groups(self, rows: Frame, pooled: Callable[[str, float], bool]) -> None:
        """10+ was read as 10. That holds if it is the last, and `pooled` says it takes the rest."""
        for name, marked in self._plus_groups.items():
            own = rows[[cell in marked for cell in zip(rows.row, rows[name], strict=True)]]
            message = f"{name} {{{name}}}+ is not the last. Remove the + or the later ones."
            self.complain(own[own[name] < rows[name].max()][:1], message)
            for value in own[name].unique():
                whole = name.endswith("age") and value >= self._labels["age"][-1]
                if not whole and not pooled(name, value):
                    self.complain(
                        own[:1],
                        f"{name} {{{name}}}+ would be fitted as {{{name}}} alone. For numbers at "
                        "age, set plus_age; for compositions, tails = true.",
                    )

    def _binned(self, rows: _Cells, name: str) -> Any:
        """The cells, with numbers for bins that are written as 10+ or X10."""
        cells, numbers = rows.columns[name].copy(), rows.columns["row"]
        for i in (i for i, cell in enumerate(cells) if isinstance(cell, str)):
            own = headers.bin_of(cells[i]) if "," not in cells[i] else None
            if own and not own.sex and name.endswith(own.dimension):
                cells[i] = own.number
                if own.plus:
                    self._plus_groups.setdefault(name, set()).add((numbers[i], own.number))
        return cells

    def _numbers(self, rows: _Cells, name: str, column: Column) -> tuple[Any, Any]:
        cells = self._binned(rows, name) if column.key and name in _BINNED else rows.columns[name]
        text = np.fromiter((isinstance(cell, str) for cell in cells), bool, len(cells))
        for cell in list(dict.fromkeys(cells[text]))[:20]:
            message = f'{name} "{{{name}}}" is not a number. {_how_to_write(name, cell)}'
            self.complain(rows[cells == cell], message.strip())
        values = np.array(np.where(text, None, cells), dtype=float)
        if np.isnan(values).all():
            return values, ~text
        outside = column.domain.excludes(values)
        message, coded = (
            f"{name} is {{{name}}}, but must be {column.domain}.",
            np.isin(values, CODES),
        )
        self.complain_where(rows, outside & ~coded, message)
        self.complain_where(rows, outside & coded, f"{message} If it is missing, leave it blank.")
        broken = column.whole & (np.nan_to_num(values) % 1 != 0)
        self.complain_where(rows, broken, f"{name} is {{{name}}}, but must be a whole number.")
        if column.whole and (span := self._labels.get(name)):
            beyond = (values < span[0]) | (values > span[-1])
            message = f"{name} {{{name}}} is outside this case, {span[0]} to {span[-1]}."
            self.complain_where(rows, beyond, message)
            outside |= beyond
        return values, ~(text | outside | broken)

    def _names(self, rows: _Cells, name: str, column: Column) -> tuple[Any, Any]:
        import pandas as pd

        cells = np.where(pd.isna(rows.columns[name]), "", rows.columns[name])
        choices = self._labels.get(name)
        if choices is None:
            return cells, np.ones(len(rows), dtype=bool)
        spelling = {label(choice).casefold(): choice for choice in choices}
        spelling |= {choice: choice for choice in choices} | {"": ""}
        if name == "sex":
            spelling = {k: v for k, v in SEXES.items() if v in choices} | spelling
        meaning = {}
        for cell in dict.fromkeys(cells):
            whole = cell.casefold() in spelling or not column.several
            parts = [cell] if whole else [part.strip() for part in cell.split("+")]
            found = [spelling.get(part, spelling.get(part.casefold())) for part in parts]
            if cell == "NA" and None in found:
                meaning[cell] = ""
            elif None in found:
                advice = suggest(parts[found.index(None)], choices)
                if name == "sex" and "male" in choices and len(cell) < 3:
                    advice = _SEX_CODES
                elif name == "sex" and "male" not in choices:
                    advice = "Set sexes = 2, or join the sexes and leave this blank."
                elif name == "sex" and cell.casefold().startswith(("un", "both", "comb", "all")):
                    advice = "Leave it blank for fish of either or unknown sex."
                advice = advice.replace("{", "{{").replace("}", "}}")
                message = f'{name} "{{{name}}}" is not in this case. {advice}'
                self.complain(rows[cells == cell], message)
            else:
                meaning[cell] = JOINER.join(c for c in choices if c in found)
        names = np.array([meaning.get(cell, "") for cell in cells], dtype=object)
        return names, np.array([cell in meaning for cell in cells], dtype=bool)


JOINER = "\x1f"
"""Between the labels of a cell that lists several, as a name may hold a + itself."""
