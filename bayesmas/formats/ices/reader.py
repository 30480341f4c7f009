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
NO_AGES = range(-1, 0)
"""The ages of an index of biomass."""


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
    surplus: bool
    """Whether the file has more rows or columns than its header asks for."""


@dataclass(frozen=True)
class Survey(Block):
    """Values are catch for each unit of effort."""

    timing: float


class Lines:
    """The lines below a file's title that hold anything, with `#` starting a comment."""

    def __init__(self, path: Path) -> None:
        text = read_text(path).replace("\x1a", "")  # It ends a file in DOS.
        numbered = list(enumerate(text.split("\n"), start=1))[1:]
        self.attributes = re.findall(r"(?m)^[ \t]*#+'[ \t]*@(\S+)", text)
        """Those that SAM would attach to the table, by running R code in its comments."""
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

    def header(self, what: str, size: int, *, exact: bool = True) -> list[float]:
        """A label may follow the numbers."""
        line = self.text(what)
        words = _words(line)
        if leading_numbers(words) < size or (exact and leading_numbers(words) > size):
            self.fail(what, f'"{line[:40]}"')
        return [float(word) for word in words[:size]]

    def span(self, what: str, *, exact: bool = True) -> range:
        first, last = self.header(f"the first and last {what}", 2, exact=exact)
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
    return word.upper() in ("NA", "NAN") or bool(
        NUMBER.fullmatch(word) and math.isfinite(float(word))
    )


def leading_numbers(words: list[str]) -> int:
    return next((i for i, word in enumerate(words) if not NUMBER.fullmatch(word)), len(words))


def is_years(words: list[str]) -> bool:
    return leading_numbers(words) >= 2 and all(1000 <= float(word) <= 9999 for word in words[:2])


def starts_survey(ahead: list[list[str]]) -> bool:
    """Whether the next lines are a survey's years, and its codes and times."""
    counts = [leading_numbers(words) for words in ahead[:2]]
    return counts == [2, 4] and is_years(ahead[0])


def read_quantity(path: Path) -> Block:
    """The line of codes is not read: SAM passes over it, so files hold anything there."""
    lines = Lines(path)
    if lines.attributes:
        raise InputError(
            f'{path.name}: the attribute "{lines.attributes[0]}" is R code, which is not run. '
            "Remove it, and state any weights in the imported case as a sigma by year and age."
        )
    if not any(map(is_years, lines.upcoming(1))):
        lines.text("the codes of sex and quantity")
    years, ages, where = lines.span("year"), lines.span("age"), lines.where
    (layout,) = lines.header("the code of the layout", 1)
    if layout not in _BY_YEAR_AND_AGE:
        lines.fail("the code of the layout to be 1, 2, 3 or 5", f"{layout:g}")
    by_year, by_age = _BY_YEAR_AND_AGE[int(layout)]
    rows, places, size = list[list[float]](), [], len(ages) if by_age else 1
    for year in years if by_year else ["all years"]:
        # Further columns, such as a total, are let pass only if every row has as many.
        width = len(rows[0]) if rows else size
        rows.append(lines.row(str(year), width, exact=bool(rows) or not by_age))
        places.append(lines.where)
    while lines:
        if is_value(_words(lines.text(""))[0]):
            lines.fail(f"the end of the file, as the header says {years[0]} to {years[-1]}", "more")
    values = np.broadcast_to(np.array(rows)[:, :size], (len(years), len(ages)))
    places *= 1 if by_year else len(years)
    return Block(path.name, where, years, ages, values, (*places,), len(rows[0]) > size)


def read_surveys(path: Path, notices: list[str]) -> list[Survey]:
    lines, surveys, code = Lines(path), list[Survey](), 0.0
    if not starts_survey(lines.upcoming(3)[1:]) or is_value(lines.upcoming(1)[0][0]):
        first = _words(lines.text("100 plus the number of surveys"))[0]
        code = float(first) if NUMBER.fullmatch(first) else code
    while lines or not surveys:
        surveys.append(_survey(lines, f"survey {len(surveys) + 1}"))
    # Many files hold a placeholder such as 666 in place of the count.
    if 100 < code < 200 and len(surveys) != code - 100:
        notices.append(
            f"{path.name} says that it has {code - 100:g} surveys, but it has {len(surveys)}. "
            "Those are all read, as in SAM. Check that the file is whole."
        )
    return surveys


def _survey(lines: Lines, name: str) -> Survey:
    if not starts_survey(lines.upcoming(2)):
        name = " ".join(lines.text("the name of a survey").split())
    years = lines.span("year")
    _, _, start, end = lines.header("the codes of sex and effort, and the start and end", 4)
    if not 0 <= start <= end <= 1:
        lines.fail("a start and an end, as fractions of the year", f"{start:g} and {end:g}")
    if any(words[0].startswith("-") for words in lines.upcoming(1)):
        lines.header("the ages of an index of biomass, which are -1 and -1", 2, exact=False)
        ages = NO_AGES
    else:
        ages = lines.span("age", exact=False)
    where, rows, places, surplus = lines.where, [], [], False
    for year in years:
        effort, *row = lines.row(f'"{name}" in {year}, effort first', 1 + len(ages), exact=False)
        rows.append(np.array(row[: len(ages)]) / (effort if effort > 0 else math.nan))
        places.append(lines.where)
        surplus |= len(row) > len(ages)
    while not starts_survey(lines.upcoming(2)) and any(
        len(words) > 1 and all(map(is_value, words)) for words in lines.upcoming(1)
    ):
        surplus = bool(lines.text(""))
    return Survey(name, where, years, ages, np.array(rows), (*places,), surplus, (start + end) / 2)
