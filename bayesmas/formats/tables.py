"""Reading a table as people save it: CSV, TSV or an Excel sheet."""

import csv
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from bayesmas.case.data.table import LABEL_COLUMNS, Table, header, label
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.formats.text import MOST_BYTES, read_text
from bayesmas.formats.writing import FORMULA_STARTS

MOST_CELLS = 20_000_000
_END = "\x01"
"""A last line that no text file has. An open quotation mark swallows it, with the rows before."""
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_DECIMAL_POINT = re.compile(r"[-+]?\d*\.\d+([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")

type Rows = list[tuple[int, list[str]]]


def read_table(path: Path, sheet: str | None = None) -> Table:
    """Rows are numbered as a spreadsheet shows them."""
    if path.suffix.casefold() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path.name}: save this as .xlsx or .csv.")
    if path.suffix.casefold() in (".xlsx", ".xlsm"):
        source, rows, separator = *_sheet(path, sheet), ""
    elif sheet is not None:
        raise InputError(f"{path.name}: only an Excel file has sheets.")
    else:
        source, (rows, separator) = path.name, _delimited(path)
    if sum(len(cells) for _, cells in rows) > MOST_CELLS:
        raise InputError(f"{source}: a table may have at most {MOST_CELLS:,} cells.")
    rows = [(number, cells) for number, cells in rows if any(cells)]
    if not rows:
        raise InputError(f"{source}: the table is empty. It needs at least a header.")
    top = _header_row(rows)
    names, rows = rows[top][1], rows[top + 1 :]
    names[0] = names[0].lstrip("# ")
    named = [i for i, name in enumerate(names) if name]
    refuse(_ragged(source, rows, names, named, cut=bool(separator)))
    columns = [[cells[i] if i < len(cells) else "" for _, cells in rows] for i in named]
    titles, numbers = [names[i] for i in named], [number for number, _ in rows]
    numeric = [
        c for title, c in zip(titles, columns, strict=True) if header(title) not in LABEL_COLUMNS
    ]
    if separator:
        _decimal_points(source, [titles, *numeric], separator)
    return Table.of(_Pairs(zip(titles, columns, strict=True)), source, numbers)


class _Pairs(list[Any]):
    """Columns whose names may repeat, which a dictionary would hide."""

    def items(self) -> "_Pairs":
        return self


def _clean(cell: str) -> str:
    cell = cell.replace("\u2212", "-").replace("\xa0", " ").strip().strip("\u200b\ufeff")
    return cell[1:] if cell[:1] == "'" and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def _delimited(path: Path) -> tuple[Rows, str]:
    text, skipped = read_text(path), 0
    if hint := re.match(r'"?sep=(.)"?\n', text):
        text, skipped, separators = text[hint.end() :], 1, hint[1]
    else:
        separators = ";\t,|"

    def split(separator: str, sample: str) -> Any:
        return csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)

    def regularity(separator: str) -> int:
        """How many of the first lines have the commonest number of cells, if that is several."""
        widths = [len(cells) for cells in split(separator, text[:20000]) if len(cells) > 1]
        return max(map(widths.count, set(widths)), default=0)

    try:
        separator = max(separators, key=regularity)
        reader = split(separator, f"{text}\n{_END}")
        *rows, last = [(reader.line_num + skipped, [*map(_clean, cells)]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path.name}: this cannot be read as a table ({error}).") from None
    if last[1] != [_END]:
        number = (rows[-1][0] if rows else skipped) + 1
        raise InputError(f"{path.name}, row {number}: a quotation mark is never closed.")
    return rows, separator


def _sheet(path: Path, name: str | None) -> tuple[str, Rows]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(f"{path.name}: this unpacks to over {MOST_BYTES // 10**6} MB.")
        with warnings.catch_warnings(action="ignore"):
            books = [
                openpyxl.load_workbook(path, read_only=True, data_only=v) for v in (True, False)
            ]
            names = books[0].sheetnames
            matches = [n for n in names if name is None or n.casefold().strip() == name.casefold()]
            if len(matches) != 1:
                raise InputError(f"{path.name}: name one sheet. {suggest(name or '', names)}")
            source, rows, count = f"{path.name}, sheet {matches[0]}", [], 0
            for book in books:
                book[matches[0]].reset_dimensions()
            sheets = (book[matches[0]].iter_rows(values_only=True) for book in books)
            for number, (values, formulas) in enumerate(zip(*sheets, strict=True), start=1):
                if any(v is None and f is not None for v, f in zip(values, formulas, strict=True)):
                    raise InputError(
                        f"{source}, row {number}: a formula has no value. Save it in Excel."
                    )
                if (count := count + len(values) + 1) > MOST_CELLS:
                    raise InputError(f"{source}: a table may have at most {MOST_CELLS:,} cells.")
                rows.append((number, ["" if v is None else _clean(label(v)) for v in values]))
            for book in books:
                book.close()
    except InputError:
        raise
    except Exception:  # A damaged workbook can fail anywhere in its ZIP or XML.
        raise InputError(f"{path.name}: this cannot be read as an Excel file.") from None
    return source, rows


def _header_row(rows: Rows) -> int:
    """Titles above the header fill fewer cells than it does, or are comments."""
    filled = [0 if cells[0].startswith("#") else sum(map(bool, cells)) for _, cells in rows[:50]]
    typical = sorted(filled)[len(filled) // 2]
    top = next(i for i, count in enumerate(filled) if count >= max(typical, min(2, max(filled))))
    if not top or not rows[top][1][0].isdigit():
        return top
    # These are data. Their header is marked as a comment, or has no name for row numbers.
    above = rows[top - 1][1]
    is_header = above[0][:1] in "#" and sum(map(bool, above)) >= max(typical - (not above[0]), 2)
    return top - is_header


def _ragged(source: str, rows: Rows, names: list[str], named: list[int], cut: bool) -> Any:
    # R and pandas write row numbers in a first column without a name.
    numbered = not names[0] and all(cells[0].isdigit() for _, cells in rows)
    blank = [i for i, name in enumerate(names) if not name and (i or not numbered)]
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
