"""The tables of Stock Synthesis's output: ss_summary.sso, Report.sso and CompReport.sso."""

import re
from collections.abc import Iterator
from pathlib import Path

from bayesmas.errors import InputError
from bayesmas.formats.text import read_text

_TITLE = re.compile(r"[A-Za-z][\w()/]*")


class Record(dict[str, str]):
    """A row of a table, by the names in its header."""

    where = ""
    cells: tuple[str, ...] = ()

    def text(self, *names: str) -> str:
        """The first of these columns that the release has."""
        for name in names:
            if name in self:
                return self[name]
        raise InputError(f'{self.where}: expected a value under "{names[0]}". Is the file whole?')

    def number(self, *names: str) -> float:
        return number(self.text(*names), self.where)


def number(word: str, where: str) -> float:
    try:
        return float(word)
    except ValueError:
        if re.search("nan|#IND|#QNAN|#INF", word, re.IGNORECASE):  # As Windows prints them.
            return float("nan")
        raise InputError(f'{where}: expected a number, found "{word[:40]}".') from None


class Output:
    """One file, whose tables each follow a line that starts with their title."""

    def __init__(self, path: Path) -> None:
        self.name, self._lines = path.name, read_text(path).split("\n")
        self._titles: dict[str, int] = {}
        for place, line in enumerate(self._lines):
            if found := _TITLE.match(line.removeprefix("#_")):
                # A list of contents comes first, so the last mention is the table.
                self._titles[found.group()] = place

    @property
    def final_phase(self) -> int | None:
        found = re.search(r"Final_phase: *(\d+)", "\n".join(self._lines[:30]))
        return int(found[1]) if found else None

    def _words(self, start: int) -> Iterator[tuple[str, list[str]]]:
        for place in range(start, len(self._lines)):
            yield f"{self.name}, line {place + 1}", self._lines[place].split()

    def table(self, title: str, first: str) -> Iterator[Record]:
        """The rows under a header that starts with the word `first`. They start with a number."""
        if (start := self._titles.get(title)) is None:
            return
        headers = (i for i in range(start + 1, start + 6) if self._starts(i, first))
        if (top := next(headers, None)) is None:
            return
        header = self._lines[top].split()
        for where, words in self._words(top + 1):
            if not words or not words[0].lstrip("-")[:1].isdigit():
                return
            record = Record(zip(header, words, strict=False))
            record.where, record.cells = where, tuple(words)
            yield record

    def _starts(self, place: int, word: str) -> bool:
        return place < len(self._lines) and self._lines[place].split()[:1] == [word]

    def labelled(self, title: str, end: str | None = None) -> list[tuple[str, float]]:
        """The first value after each label, up to a line that starts with `end`, or a comment."""
        pairs: list[tuple[str, float]] = []
        if (start := self._titles.get(title)) is None:
            return pairs
        for where, words in self._words(start + 1):
            first = words[0] if words else ""
            if first.startswith(end) if end else (pairs and first[:1] in "#_"):
                break
            if len(words) > 1 and first[0] != "#" and re.match(r"-?(\d|nan|inf)", words[1]):
                pairs.append((first, number(words[1], where)))
        return pairs
