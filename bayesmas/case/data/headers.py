"""What the name of a column says, as R, pandas or a spreadsheet has left it."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

ROW_NAMES = "row_names"
"""The name that a first column without one is given."""
_UNNAMED = re.compile(r"|row[_.]?names?|unnamed:_0(\.\d+)?|\.\.\.\d")
_RENAMED_BY_R = re.compile(r"x(\.\d)?")
_FISHING_YEAR = re.compile(r"(\d{4})\s*[-/–—.]\s*(\d{4}|\d\d)")
_YEAR_AS_NAME = re.compile(r"(?:x|y|yr|year)[_.]?(\d{4}(?:\.\d\d|\.\d{4})?)")
_DIMENSIONS = dict.fromkeys(("age", "ages", "a"), "age")
_DIMENSIONS |= dict.fromkeys(("length", "len", "l"), "length") | {"weight": "weight"}
_SEXES = dict.fromkeys(("f", "female", "females"), "female")
_SEXES |= dict.fromkeys(("m", "male", "males"), "male")
_BIN = re.compile(
    rf"(?:(?P<sex>{'|'.join(_SEXES)})[_.]?)?(?:(?P<prefix>x|{'|'.join(_DIMENSIONS)})[_.-]?)?"
    r"(?P<number>\d+(?:[.,]\d+)?)(?P<plus>_?\+|[_.]?plus|\.)?"
)
_RANGE = re.compile(r"[\[(]?(\d+(?:\.\d+)?)[\s_]*(?:[-–—,]|to)[\s_]*\d+(?:\.\d+)?[\])]?")
_UNIT = re.compile(r"(.+?)_?[(\[](.*)[)\]]")


@dataclass(frozen=True)
class Bin:
    """An age, length, weight or year. `dimension` and `sex` are blank unless the name says."""

    number: float
    dimension: str = ""
    sex: str = ""
    plus: bool = False


def bin_of(text: str) -> Bin | None:
    """From 3, X3, age3, Age 3, f3 or 10+, which R turns into X10. with a point."""
    try:
        return Bin(float(text)) if math.isfinite(float(text)) and "_" not in text else None
    except ValueError:
        found = _BIN.fullmatch("_".join(text.casefold().split()))
    if found is None or ("," in text and len(text.rpartition(",")[2]) == 3):
        return None
    number, dimension = float(found["number"].replace(",", ".")), _DIMENSIONS.get(found["prefix"])
    return Bin(number, dimension or "", _SEXES.get(found["sex"], ""), bool(found["plus"]))


def lower_edge(text: str) -> str | None:
    """Of a range such as 24-28, or [24,28) from R's `cut`."""
    found = _RANGE.fullmatch(text)
    return found[1] if found else None


def fishing_year(text: str) -> int | None:
    """The first year of 2019/20 or 2019-2020."""
    found = _FISHING_YEAR.fullmatch(text)
    if found and str(int(found[1]) + 1).endswith(found[2]):
        return int(found[1])
    return None


def year_of(name: str) -> int | None:
    """From a column's name such as 1996, X1996, 1996/97, or X1996.97 as R has that."""
    text = found[1] if (found := _YEAR_AS_NAME.fullmatch(name)) else name
    year = int(text) if text.isdecimal() and len(text) == 4 else fishing_year(text)
    return year if year is not None and are_years([year]) else None


def are_years(cells: Iterable[Any]) -> bool:
    cells = list(cells)
    return bool(cells) and all(
        isinstance(cell, int | float) and 1700 <= cell <= 2300 and cell % 1 == 0 for cell in cells
    )


def is_unnamed(name: str) -> bool:
    return bool(_UNNAMED.fullmatch(name))


def holds_row_names(name: str, cells: tuple[Any, ...]) -> bool:
    """R calls the column X when it reads back a file that it wrote with row names."""
    if not is_unnamed(name) and not _RENAMED_BY_R.fullmatch(name):
        return False
    whole = all(isinstance(cell, str) or (cell is not None and cell % 1 == 0) for cell in cells)
    return name == ROW_NAMES or (whole and len(set(cells)) == len(cells))


def respelt(name: str) -> str:
    """With underscores for the points that R makes of spaces, and for brackets and hyphens."""
    return re.sub(r"[-._()\[\]]+", "_", name).strip("_")


def split_unit(name: str) -> tuple[str, str]:
    """`catch_(t)` as `catch` and `t`."""
    found = _UNIT.fullmatch(name)
    return (found[1], found[2].replace("_", " ")) if found else (name, "")
