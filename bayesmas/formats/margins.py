"""Finding a table's header and its data, among titles, footnotes and totals."""

import re

from bayesmas.case.data import headers
from bayesmas.case.data.table import LABEL_COLUMNS, MISSING, header
from bayesmas.formats.cells import NUMBER, Rows

_KEYS = LABEL_COLUMNS | {"year", "yr", "fishing_year", "from_year", "age", "true_age", "length"}
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_REMARK = re.compile(r"[#*†‡¹²³]|\(?\w\) |(sources?|notes?|nb)\b\s*[:.]", re.IGNORECASE)
_MARKED = re.compile(r"(\d[\d.,/-]*)\s*[*†‡]+")
_THOUSANDS = re.compile(r"1?[,']?000|10\^?\d")
_NO_UNIT = ("", "-", "–", "(-)", "[-]")
_SEXES = ("f", "m", "female", "male", "females", "males")


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _has_key(cells: list[str]) -> bool:
    return any(header(cell.lstrip("# ")) in _KEYS for cell in cells)


def _has_number(cells: list[str]) -> bool:
    return any(NUMBER.fullmatch(cell) for cell in cells)


def _widest(rows: Rows) -> int:
    """Titles above the header fill fewer cells than it does, or are comments."""
    filled = [0 if cells[0].startswith("#") else _filled(cells) for _, cells in rows[:50]]
    typical = sorted(filled)[len(filled) // 2]
    top = next(i for i, count in enumerate(filled) if count >= max(typical, min(2, max(filled))))
    if not top or not rows[top][1][0].isdigit():
        return top
    # These are data. Their header is marked as a comment, or has no name for row numbers.
    above = rows[top - 1][1]
    return top - (above[0][:1] in "#" and _filled(above) >= max(typical - (not above[0]), 2))


def _header_row(rows: Rows) -> int:
    """A header of two rows, or one over row names, has fewer cells than the data."""
    top = _widest(rows)
    widest, following = rows[top][1], [cells for _, cells in rows[top + 1 : top + 3]]
    # Where blanks separate the cells, a title may have as many words as the header.
    if len(following) == 2 and all(widest) and not _has_number(widest + following[0]):
        unlike = len(widest) > len(following[1]) or not _has_key(widest)
        if unlike and _has_key(following[0]):
            return top + 1
    if _has_key(widest) or not top:
        return top
    for above in range(top - 1, max(top - 3, -1), -1):
        if _has_key(rows[above][1]) and _filled(rows[above][1]) > 1:
            return above
    # Row names over a matrix: a number heads each column, and nothing the first.
    above_cells = rows[top - 1][1]
    lacks_one = _filled(above_cells) == _filled(widest) - 1 and _has_number(widest)
    binned = all(headers.bin_of(cell) for cell in above_cells if cell)
    return top - (lacks_one and (binned or not above_cells[0] or _filled(widest) == 2))


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _is_second_header(upper: list[str], lower: list[str], data: list[str]) -> bool:
    """It names the columns that share one name above, or has only words where data have numbers."""
    shared = [i for i, name in enumerate(upper) if i and lower[i] and name in ("", upper[i - 1])]
    keys = [i for i, name in enumerate(upper) if header(name) in _KEYS and data[i]]
    if shared and any(lower[i] in ("", upper[i]) for i in keys):
        return True
    if keys and all(cell in _NO_UNIT for cell in lower) and not any(lower[i] for i in keys):
        return True
    words = [i for i, cell in enumerate(lower) if cell not in _NO_UNIT and cell != upper[i]]
    return bool(words) and all(
        NUMBER.fullmatch(data[i])
        and lower[i].casefold() not in MISSING
        and re.search(r"[a-zA-Z%]|\(.+\)", lower[i])
        and not re.search(r"\d", _THOUSANDS.sub("", lower[i]))
        for i in words
    )


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """A merged cell has its text in its first column only."""
    groups = list(upper)
    for i in range(1, len(groups)):
        groups[i] = groups[i] or (groups[i - 1] if lower[i] else "")
    names = []
    for group, name in zip(groups, lower, strict=True):
        if not group or name in _NO_UNIT or group == name:
            names.append(group or name)
        elif groups.count(group) == 1 and not NUMBER.fullmatch(name):
            names.append(f"{group} ({name.strip('()[]')})")
        elif lower.count(name) > 1 or group.casefold() in _SEXES:
            names.append(f"{group} {name}")
        else:
            names.append(name)
    return names


def _is_remark(cells: list[str], data: Rows) -> bool:
    """Words alone, unless they are the start of a row that was cut short."""
    first = next(filter(None, cells))
    if _REMARK.match(first) and first.casefold() not in MISSING:
        return not _has_number(cells) or _filled(cells) < _filled(data[0][1]) or ":" in first
    worded = not _has_number(cells) and re.search(r"[^\W\d]{3}", first)
    if not worded or first.casefold() in MISSING:
        return False
    place = cells.index(first)
    cut = any(len(own) > place and own[place].startswith(first) for _, own in data)
    return not cut and (" " in first or _filled(cells) == 1)


def _is_total(cells: list[str], names: list[str]) -> bool:
    years = [cell for cell, name in zip(cells, names, strict=False) if header(name) == "year"]
    named = _TOTAL.fullmatch(next(filter(None, cells)))
    return bool(named and years and not years[0][:1].isdigit())


def header_and_data(rows: Rows) -> tuple[list[str], Rows]:
    """From rows of which none is empty."""
    top = _header_row(rows)
    names, data = rows[top][1], rows[top + 1 :]
    names[0] = names[0].lstrip("# ")
    width = max(len(cells) for _, cells in rows[max(top - 1, 0) : top + 3])
    upper, *below = (_padded(cells, width) for _, cells in rows[top : top + 3])
    if len(below) == 2 and _is_second_header(upper, *below):
        names, data = _joined(upper, below[0]), data[1:]
    elif top and any(cell.casefold() in _SEXES for cell in rows[top - 1][1][1:]):
        names = _joined(_padded(rows[top - 1][1], width), upper)
    numeric = [row for row in data if _has_number(row[1]) and not _REMARK.match(row[1][0])]
    while data and numeric and (_is_remark(data[-1][1], numeric) or _is_total(data[-1][1], names)):
        data.pop()
    comment = re.compile("#(?!n/a)", re.IGNORECASE)
    return names, [row for row in data if not comment.match(row[1][0]) or _has_number(row[1])]


def unmarked(cell: str) -> str:
    """A number without the star or dagger that refers to a footnote."""
    found = _MARKED.fullmatch(cell) if cell.endswith(("*", "†", "‡")) else None
    return found[1] if found else cell
