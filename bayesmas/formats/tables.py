"""Reading a table as people save it: CSV, TSV or an Excel sheet."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bayesmas.case.data.headers import ROW_NAMES
from bayesmas.case.data.table import LABEL_COLUMNS, Table, header
from bayesmas.errors import InputError, refuse
from bayesmas.formats.cells import NUMBER, Rows, check_size, delimited, worksheet
from bayesmas.formats.margins import header_and_data, unmarked

_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_DECIMAL_POINT = re.compile(r"[-+]?\d*\.\d+([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")


def read_table(path: Path, sheet: str | None = None) -> Table:
    """Rows are numbered as a spreadsheet shows them."""
    if path.suffix.casefold() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path.name}: save this as .xlsx or .csv.")
    if path.suffix.casefold() in (".xlsx", ".xlsm"):
        source, rows, separator = *worksheet(path, sheet), ""
    elif sheet is not None:
        raise InputError(f"{path.name}: only an Excel file has sheets.")
    else:
        source, (rows, separator) = path.name, delimited(path)
    rows = [(number, cells) for number, cells in rows if any(cells)]
    if not rows:
        raise InputError(f"{source}: the table is empty. It needs at least a header.")
    names, rows = header_and_data(rows)
    check_size(source, len(names) * len(rows))
    names = _with_row_names(names, rows, separator)
    named = [i for i, name in enumerate(names) if name]
    if not named:
        raise InputError(f"{source}: the table has no header.")
    refuse(_ragged(source, rows, names, named, cut=bool(separator)))
    columns = [[cells[i] if i < len(cells) else "" for _, cells in rows] for i in named]
    titles, numbers = [names[i] for i in named], [number for number, _ in rows]
    numeric = [
        c for title, c in zip(titles, columns, strict=True) if header(title) not in LABEL_COLUMNS
    ]
    for column in numeric:
        column[:] = map(unmarked, column)
    if separator:
        _decimal_points(source, [titles, *numeric], separator)
    return Table.of(_Pairs(zip(titles, columns, strict=True)), source, numbers)


class _Pairs(list[Any]):
    """Columns whose names may repeat, which a dictionary would hide."""

    def items(self) -> "_Pairs":
        return self


def _with_row_names(names: list[str], rows: Rows, separator: str) -> list[str]:
    """R and pandas give them a blank for a name; or, in `write.table`, not even that."""
    firsts = [cells[0] for _, cells in rows]
    if not rows or not all(firsts) or len(set(firsts)) < len(firsts):
        return names
    if not names[0]:
        return [ROW_NAMES, *names[1:]]
    longer = all(len(cells) == len(names) + 1 and cells[-1] for _, cells in rows) and names[-1]
    # Between commas, a cell too many may come of a decimal comma in each row.
    decimals = separator == "," and all(cells[-1].isdigit() for _, cells in rows)
    years_first = header(names[0]) == "year" and not any(
        NUMBER.fullmatch(cells[1]) and len(cells[1]) == 4 for _, cells in rows if longer
    )
    return [ROW_NAMES, *names] if longer and not decimals and not years_first else names


def _ragged(
    source: str, rows: Rows, names: list[str], named: list[int], cut: bool
) -> Iterator[str]:
    blank = [i for i, name in enumerate(names) if not name]
    for number, cells in rows:
        if any(cells[len(names) :]) or any(cells[i] for i in blank if i < len(cells)):
            yield f"{source}, row {number}: a value has no header. Is there a stray separator?"
        elif cut and len(cells) <= named[-1]:
            yield f"{source}, row {number}: the row has too few cells. Is the file cut short?"


def _decimal_points(source: str, columns: list[list[str]], separator: str) -> None:
    """Turn decimal commas into points, where the table shows that this is what they are."""
    cells = {cell for column in columns for cell in column if "," in cell or "." in cell}
    commas, points = (
        {c for c in cells if p.fullmatch(c)} for p in (_DECIMAL_COMMA, _DECIMAL_POINT)
    )
    unclear = None
    if commas and points:
        unclear = min(points if separator == ";" else commas)
    elif (marked := points if separator == ";" else commas) and all(
        map(_MAYBE_THOUSANDS.fullmatch, marked)
    ):
        unclear = min(marked)
    if unclear:
        raise InputError(
            f'{source}: in "{unclear}" the mark could be for decimals or for thousands. Save the '
            "table with commas between cells, decimal points, and no thousands separators."
        )
    for column in columns if commas else ():
        column[:] = [cell.replace(",", ".") if cell in commas else cell for cell in column]
