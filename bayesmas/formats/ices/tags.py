"""SAM's tables of tags: a row for each year class, year of release and year of scanning."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

from bayesmas.errors import InputError
from bayesmas.formats.ices.reader import is_value
from bayesmas.formats.text import read_text

COLUMNS = ("ReleaseY", "RecaptureY", "Yearclass", "Nscan", "R", "r", "Type")
_THOUSANDS = 1000
"""SAM takes numbers at age to be thousands, and the fish scanned to be single ones."""


def _lines(path: Path) -> list[tuple[int, list[str]]]:
    text = read_text(path).translate(str.maketrans(',;"', "   "))
    lines = (line.split("#")[0].split() for line in text.split("\n"))
    return [(number, words) for number, words in enumerate(lines, start=1) if words]


def is_tags(path: Path) -> bool:
    try:
        return any({"ReleaseY", "Nscan"} <= {*words} for _, words in _lines(path)[:1])
    except InputError:
        return False


def read_tags(
    paths: list[Path], years: range, ages: range, notices: list[str]
) -> dict[int, list[dict[str, Any]]]:
    """The rows of each type of tag, as a table of scanned tags has them."""
    tables: dict[int, list[dict[str, Any]]] = {}
    for path in paths:
        left_out = Counter[str]()
        for release, recapture, born, scanned, released, found, kind in _rows(path):
            if release not in years or release - born < ages[0]:
                left_out["released outside the model's years or ages"] += 1
            elif not (scanned > 0 and released > 0 and found >= 0):
                left_out["with no fish released, scanned or counted"] += 1
            else:
                row = {"year": release, "age": min(release - born, ages[-1])}
                row |= {"sampling_year": recapture, "released": released, "recaptured": found}
                tables.setdefault(int(kind), []).append(row | {"scanned": scanned / _THOUSANDS})
        notices += [f"{path.name}: {n} rows {why} are left out." for why, n in left_out.items()]
    if paths:
        notices.append(
            f"All usable rows of {' and '.join(path.name for path in paths)} are fitted. If the "
            "script that runs SAM leaves some out, remove those here too."
        )
    return dict(sorted(tables.items()))


def _rows(path: Path) -> list[list[float]]:
    (_, header), *lines = _lines(path)
    if missing := [name for name in COLUMNS if name not in header]:
        raise InputError(f"{path.name}: a table of tags needs the column {', '.join(missing)}.")
    rows = []
    for number, words in lines:
        # R writes the names of its rows in front, with no heading.
        cells = dict(zip(header[::-1], words[::-1], strict=False))
        if not (0 <= len(words) - len(header) <= 1 and all(is_value(cells[n]) for n in COLUMNS)):
            raise InputError(f"{path.name}, line {number}: expected {len(header)} numbers.")
        row = [math.nan if cells[name].isalpha() else float(cells[name]) for name in COLUMNS]
        if not all(row[i].is_integer() for i in (0, 1, 2, 6)) or row[1] < row[0]:
            raise InputError(
                f"{path.name}, line {number}: expected whole numbers for the years and the type, "
                "and no recapture before its release."
            )
        rows.append(row)
    return rows
