"""The two layouts of Lowestoft files: one quantity by year and age, and a list of surveys."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from bayesmas.errors import InputError
from bayesmas.formats.text import read_text
from bayesmas.formats.tokens import NUMBER

_MOST = {"year": 9999, "age": 300}
_BY_YEAR_AND_AGE = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}
"""For each code of a layout: whether it has a row for each year, and a value for each age."""


@dataclass(frozen=True)
class Block:
    """Values by year and age, which are NaN where a file says NA."""

    name: str
    where: str
    """The place of the header's range of ages."""
    years: range
    ages: range
    values: Any
    places: tuple[str, ...]
    """The file and line of each year."""

    def first(self, marked: Any) -> tuple[str, float]:
        """The place and value of the first marked cell."""
        year, age = np.argwhere(marked)[0]
        return self.places[year], self.values[year, age]


@dataclass(frozen=True)
class Survey(Block):
    """Values are catch for each unit of effort."""

    timing: float
    surplus: bool
    """Whether the file has more rows or columns than its header asks for."""


class Lines:
    """The lines below a file's title that hold anything, with `#` starting a comment."""

    def __init__(self, path: Path) -> None:
        numbered = list(enumerate(read_text(path).split("\n"), start=1))[1:]
        bare = [
            (number, re.sub(r"(^|\s)#.*", "", line).strip(" \t\xa0,;")) for number, line in numbered
        ]
        self._left = [(f"{path.name}, line {n}", line) for n, line in reversed(bare) if line]
        self.where = f"{path.name}, line 1"

    def __bool__(self) -> bool:
        return bool(self._left)

    def fail(self, expected: str, found: object) -> NoReturn:
        raise InputError(f"{self.where}: expected {expected}, found {found}.")

    def upcoming(self, count: int) -> list[list[str]]:
        """The words of the next lines, left unread."""
        return [_words(line) for _, line in self._left[: -count - 1 : -1]]

    def text(self, what: str) -> str:
        if not self:
            self.fail(what, "the end of the file")
        self.where, line = self._left.pop()
        return line

    def row(self, what: str, size: int, *, exact: bool = True) -> list[float]:
        words = _words(self.text(what))
        for word in words:
            if not is_value(word):
                self.fail(f"a number for {what}", f'"{word[:40]}"')
        if len(words) < size or (exact and len(words) > size):
            self.fail(f"{size} value{'s' * (size > 1)} for {what}", len(words))
        return [float(word) if NUMBER.fullmatch(word) else math.nan for word in words]

    def header(self, what: str, size: int) -> list[float]:
        """A label may follow the numbers."""
        line = self.text(what)
        words = _words(line)
        if leading_numbers(words) != size:
            self.fail(what, f'"{line[:40]}"')
        return [float(word) for word in words[:size]]

    def span(self, what: str) -> range:
        first, last = self.header(f"the first and last {what}", 2)
        if not (first.is_integer() and last.is_integer() and 0 <= first <= last <= _MOST[what]):
            self.fail(f"the first and last {what}", f"{first:g} and {last:g}")
        return range(int(first), int(last) + 1)


def _words(line: str) -> list[str]:
    """Commas part values only if nothing else does, so that a decimal comma is never misread."""
    for separator in ";,":
        parts = [part.strip() for part in line.split(separator)]
        if len(parts) > 1 and not any(len(part.split()) > 1 for part in parts):
            return [part or "NA" for part in parts]
    return line.split()


def is_value(word: str) -> bool:
    return word.upper() == "NA" or bool(NUMBER.fullmatch(word) and math.isfinite(float(word)))


def leading_numbers(words: list[str]) -> int:
    return next((i for i, word in enumerate(words) if not NUMBER.fullmatch(word)), len(words))


def read_quantity(path: Path) -> Block:
    lines = Lines(path)
    sexes, _ = lines.header("the codes of sex and quantity", 2)
    _one_sex(lines, sexes)
    years, ages, where = lines.span("year"), lines.span("age"), lines.where
    (layout,) = lines.header("the code of the layout", 1)
    if layout not in _BY_YEAR_AND_AGE:
        lines.fail("the code of the layout to be 1, 2, 3 or 5", f"{layout:g}")
    by_year, by_age = _BY_YEAR_AND_AGE[int(layout)]
    rows, places = [], []
    for year in years if by_year else ["all years"]:
        rows.append(lines.row(str(year), len(ages) if by_age else 1))
        places.append(lines.where)
    if lines:
        lines.text("")
        lines.fail(f"the end of the file, as the header says {years[0]} to {years[-1]}", "more")
    values = np.broadcast_to(rows, (len(years), len(ages)))
    return Block(path.name, where, years, ages, values, (*places,) * (1 if by_year else len(years)))


def read_surveys(path: Path) -> list[Survey]:
    lines = Lines(path)
    (code,) = lines.header("100 plus the number of surveys", 1)
    where, surveys = lines.where, []
    while lines:
        surveys.append(_survey(lines))
    # Many files hold a placeholder such as 666 in place of the count.
    if not surveys or (100 < code < 200 and len(surveys) != code - 100):
        raise InputError(
            f"{where}: this says {code:g}, which is 100 plus the number of surveys, but the file "
            f"has {len(surveys)}."
        )
    return surveys


def _survey(lines: Lines) -> Survey:
    name, years = " ".join(lines.text("the name of a survey").split()), lines.span("year")
    sexes, _, start, end = lines.header("the codes of sex and effort, and the start and end", 4)
    _one_sex(lines, sexes)
    if not 0 <= start <= end <= 1:
        lines.fail("a start and an end, as fractions of the year", f"{start:g} and {end:g}")
    if any(words[0].startswith("-") for words in lines.upcoming(1)):
        lines.text("")
        raise InputError(
            f'{lines.where}: "{name}" is an index of biomass, which is not imported. Remove it '
            "here, and add it to the imported case as an index."
        )
    ages, where = lines.span("age"), lines.where
    rows, places, surplus = [], [], False
    for year in years:
        effort, *row = lines.row(f'"{name}" in {year}, effort first', 1 + len(ages), exact=False)
        rows.append(np.array(row[: len(ages)]) / (effort if effort > 0 else math.nan))
        places.append(lines.where)
        surplus |= len(row) > len(ages)
    while any(len(words) > 1 and all(map(is_value, words)) for words in lines.upcoming(1)):
        surplus = bool(lines.text(""))
    return Survey(name, where, years, ages, np.array(rows), (*places,), (start + end) / 2, surplus)


def _one_sex(lines: Lines, code: float) -> None:
    if code != 1:
        raise InputError(
            f"{lines.where}: the code of sex is {code:g}, but only 1, for both sexes together, is "
            "supported."
        )
