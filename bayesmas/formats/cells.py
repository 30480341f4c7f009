"""The cells of a text file or of an Excel sheet, as text, in rows that keep their numbers."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

from bayesmas.case.data.table import label
from bayesmas.errors import InputError, suggest
from bayesmas.formats.text import MOST_BYTES, read_text
from bayesmas.formats.writing import FORMULA_STARTS

MOST_CELLS = 20_000_000
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_END = "\x01"
"""A last line that no text file has. An open quotation mark swallows it, with the rows before."""
_SAMPLE = 20_000
_CHUNK = 1_000_000
_QUOTED = re.compile(r'"[^"]*"')

type Rows = list[tuple[int, list[str]]]


def check_size(source: str, cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{source}: a table may have at most {MOST_CELLS:,} cells.")


def _clean(cell: str) -> str:
    cell = cell.replace("\u2212", "-").replace("\xa0", " ").strip().strip("\u200b\ufeff")
    return cell[1:] if cell[:1] == "'" and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = map(_trimmed, io.StringIO(text)) if separator == " " else io.StringIO(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def _trimmed(line: str) -> str:
    return line.replace("\t", " ").strip() + "\n"


def _is_spaced(line: str) -> bool:
    """Whether it is numbers, and perhaps names, with only blanks between them."""
    words = _QUOTED.sub("name", line).split()
    others = [word for word in words if not NUMBER.fullmatch(word) or word.endswith(",")]
    return len(words) > max(len(others), 1) and not re.search("[,;|]", "".join(others))


def _separator(sample: str) -> str:
    def regularity(separator: str) -> int:
        """How many of the first lines have the commonest number of cells, if that is several."""
        widths = [len(cells) for _, cells in _split(sample, separator) if len(cells) > 1]
        return max(map(widths.count, set(widths)), default=0)

    best, lines = max(";\t,|", key=regularity), list(filter(str.strip, sample.split("\n")))
    spaced = 2 * sum(map(_is_spaced, lines)) >= len(lines)
    if spaced and regularity(best) < min(regularity(" "), len(lines) / 2 if best == "\t" else 1e9):
        return " "
    # R's write.table has one name fewer in its header, so that line may be the only one to differ.
    return " " if spaced and best == "," and "," not in lines[0] else best


def _count(text: str, separator: str) -> int:
    """Of the cells, without making any."""
    lines = text.count("\n") + (not text.endswith("\n"))
    if separator != " ":
        return lines + text.count(separator)
    chunks = (text[first : first + _CHUNK] for first in range(0, len(text), _CHUNK))
    return max(lines, sum(len(chunk.split()) for chunk in chunks))


def delimited(path: Path) -> tuple[Rows, str]:
    """The rows, and the separator: a semicolon, tab, comma, bar or blank."""
    text, skipped = read_text(path), 0
    try:
        if hint := re.match(r'"?sep=(.)"?\n', text):
            text, skipped, separator = text[hint.end() :], 1, hint[1]
        else:
            separator = _separator(text[:_SAMPLE])
        check_size(path.name, _count(text, separator))
        found = _split(f"{text}\n{_END}", separator)
        *rows, last = [(number + skipped, [*map(_clean, cells)]) for number, cells in found]
    except csv.Error as error:
        raise InputError(f"{path.name}: this cannot be read as a table ({error}).") from None
    if last[1] != [_END]:
        number = (rows[-1][0] if rows else skipped) + 1
        raise InputError(f"{path.name}, row {number}: a quotation mark is never closed.")
    return rows, separator


def worksheet(path: Path, name: str | None) -> tuple[str, Rows]:
    """What to call the sheet in a message, and its rows."""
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
                check_size(source, count := count + len(values) + 1)
                rows.append((number, ["" if v is None else _clean(label(v)) for v in values]))
            for book in books:
                book.close()
    except InputError:
        raise
    except Exception:  # A damaged workbook can fail anywhere in its ZIP or XML.
        raise InputError(f"{path.name}: this cannot be read as an Excel file.") from None
    return source, rows
