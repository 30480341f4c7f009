"""ADMB's free-format input: values apart by white space, with `#` starting a comment.

Every value read remembers its file and line as `where`, which plays no part in equality.
"""

import math
import re
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any, NoReturn

from bayesmas.errors import InputError
from bayesmas.formats.text import read_text

NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
LARGEST_COUNT = 10_000
LARGEST_CODE = 2**32
END_OF_LIST = -9999


class Code(int):
    """A whole number from a file: an option, a count or a year."""

    where: str = ""


class Number(float):
    """A real number from a file."""

    where: str = ""


class Vector(tuple[float, ...]):
    """A run of real numbers from a file."""

    where: str = ""


type Matrix = tuple[Vector, ...]


@dataclass(frozen=True)
class Row:
    """A record whose fields are declared in the order of the file, for `Tokens.row` to fill."""

    where: str = field(default="", compare=False, repr=False, kw_only=True)


def located[T: (Code, Number, Vector)](value: T, where: str) -> T:
    value.where = where
    return value


class Tokens:
    """A file's values, read in turn. `what` names each for the error if it is wrong.

    Given a list of `notes`, it is as forgiving as ADMB, and adds to the list what it forgave: a
    fraction where a whole number is due, and text that is joined to the end of a number.
    """

    def __init__(self, text: str, name: str, notes: list[str] | None = None) -> None:
        self.notes = notes
        self.where = f"{name}, line 1"
        self._lines = _lines_with_values(text, name)
        self._words: deque[str] = deque()
        self._ragged_row = ""

    @classmethod
    def from_file(cls, path: str | Path, notes: list[str] | None = None) -> "Tokens":
        return cls(read_text(path), Path(path).name, notes)

    def fail(self, where: str, expected: str, found: object) -> NoReturn:
        raise InputError(f"{where}: expected {expected}, found {found}.{self._ragged_row}")

    def at_end(self) -> bool:
        if not self._words:
            self.where, words = next(self._lines, (self.where, []))
            self._words.extend(words)
        return not self._words

    def peek(self, what: str) -> str:
        """The next word, left unread. `self.where` is then its place."""
        if self.at_end():
            self.fail(self.where, what, "the end of the file")
        return self._words[0]

    def word(self, what: str) -> str:
        self.peek(what)
        return self._words.popleft()

    def number(self, what: str) -> Number:
        value = self._peek_number(what)
        word = self._words.popleft()
        if self.notes is not None and not NUMBER.fullmatch(word):
            self.notes.append(
                f'{self.where}: text after a number is ignored. "{word[:40]}" is read as {value:g}.'
            )
        return located(Number(value), self.where)

    def code(self, what: str, among: Collection[int] | None = None) -> Code:
        """A whole number. Give `among` only where another value leaves the layout unknown."""
        value = self.number(what)
        if abs(value) > LARGEST_CODE or (self.notes is None and not value.is_integer()):
            self.fail(value.where, f"a whole number for {what}", f"{value:.10g}")
        code = located(Code(value), value.where)
        if self.notes is not None and code != value:
            self.notes.append(
                f"{value.where}: a fraction is dropped where a whole number is due. "
                f"For {what}, {value:g} is read as {code}."
            )
        return code if among is None else self.check(code, what, among)

    def switch(self, what: str) -> bool:
        """Any number above zero turns it on."""
        return self.code(f"the switch for {what}") > 0

    def check(self, code: Code, what: str, among: Collection[int]) -> Code:
        if int(code) not in among:
            if isinstance(among, range) and len(among) > 2:
                allowed = f"from {among[0]} to {among[-1]}"
            else:
                allowed = " or ".join(str(choice) for choice in sorted(among))
            self.fail(code.where, f"{what} to be {allowed}", code)
        return code

    def count(self, what: str, least: int = 0, most: int = LARGEST_COUNT) -> Code:
        return self.code(f"the number of {what}", range(least, most + 1))

    def codes(self, size: int, what: str) -> tuple[Code, ...]:
        return tuple(self.code(what) for _ in range(size))

    def vector(self, size: int, what: str) -> Vector:
        if size:
            self.peek(what)
        where = self.where
        return located(Vector(float(self.number(what)) for _ in range(size)), where)

    def matrix(self, rows: int, columns: int, what: str) -> Matrix:
        return tuple(self.vector(columns, what) for _ in range(rows))

    def row[R: Row](self, kind: type[R], /, what: str, size: int = 0, **given: Any) -> R:
        """Read each field of `kind` that has no default and is not given; vectors at `size`."""
        self.peek(what)
        values = {"where": self.where, **given}
        for column in fields(kind):
            if column.name not in values and column.default is MISSING:
                about = f"{what} ({column.name.replace('_', ' ')})"
                values[column.name] = self._value(column.type, about, size)
        return kind(**values)

    def table[R: Row](
        self, kind: type[R], rows: int, what: str, size: int = 0, **given: Any
    ) -> tuple[R, ...]:
        return tuple(self.row(kind, what, size, **given) for _ in range(rows))

    def listing[R: Row](
        self, kind: type[R], /, what: str, size: int = 0, *, end: float = END_OF_LIST, **given: Any
    ) -> tuple[R, ...]:
        """Rows up to a closing row of the same width, whose first value is `end` or less."""
        rows, _ = self.listing_with_end(kind, what, size, end=end, **given)
        return rows

    def listing_with_end[R: Row](
        self, kind: type[R], /, what: str, size: int = 0, *, end: float = END_OF_LIST, **given: Any
    ) -> tuple[tuple[R, ...], float]:
        """The rows of a `listing`, and the first value of its closing row."""
        read = [c for c in fields(kind) if c.default is MISSING and c.name not in given]
        width = sum(size if column.type is Vector else 1 for column in read)
        rows = []
        while self._peek_number(f"{what} or the closing row of {END_OF_LIST}") > end:
            self._note_if_ragged(width, what)
            rows.append(self.row(kind, what, size, **given))
        self._ragged_row = ""
        self._note_if_ragged(width, what)
        # ADMB lets the end of the file cut a closing row short.
        last = [
            self.number(f"the closing row of {what}") for _ in range(width) if not self.at_end()
        ]
        return tuple(rows), last[0]

    def closing(self, value: int) -> None:
        """Read the value that ends a file and shows that all before it was in step."""
        if (found := self.number(f"the closing {value}")) != value:
            self.fail(
                found.where,
                f"the closing {value}",
                f"{found:.10g}. A value is missing or extra somewhere above",
            )

    def _value(self, kind: object, what: str, size: int) -> object:
        if kind is Vector:
            return self.vector(size, what)
        if kind is Code:
            return self.code(what)
        return self.word(what) if kind is str else self.number(what)

    def _peek_number(self, what: str) -> float:
        word = self.peek(what)
        found = NUMBER.fullmatch(word) if self.notes is None else NUMBER.match(word)
        if not found or not math.isfinite(value := float(found.group())):
            self.fail(self.where, f"a number for {what}", f'"{word[:40]}"')
        return value

    def _note_if_ragged(self, width: int, what: str) -> None:
        # Line breaks mean nothing to ADMB, so a ragged row is legal. But when reading
        # fails further on, the first such row is the likeliest cause.
        if not self._ragged_row and len(self._words) % width:
            self._ragged_row = (
                f" Check {self.where}: it has {len(self._words)} values"
                f" where a row of {what} has {width}."
            )


def _lines_with_values(text: str, name: str) -> Iterator[tuple[str, list[str]]]:
    for number, line in enumerate(text.split("\n"), start=1):
        if words := list(_words_before_comment(line)):
            yield f"{name}, line {number}", words


def _words_before_comment(line: str) -> Iterator[str]:
    for word in line.split():
        before, mark, _ = word.partition("#")
        if not mark or (before and not NUMBER.fullmatch(before)):
            yield word  # A name may hold the mark, as in "Trawl#2".
            continue
        if before:
            yield before
        return
