"""A self-contained HTML page, whose parts may fail one by one."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.resources import files

import jinja2
import pandas as pd
from matplotlib.figure import Figure

import bayesmas
from bayesmas.case import display
from bayesmas.errors import FitWarning
from bayesmas.report.cells import as_csv
from bayesmas.report.images import data_url, embedded

LARGEST_PAGE = 9_500_000
"""Bytes, so that a page can be mailed."""


@dataclass
class Block:
    kind: str
    text: str = ""
    title: str = ""
    content: str = ""
    source: str = ""
    """The function that draws a figure, or the name of a table's CSV file."""
    download: str = ""
    number: int = 0
    folded: bool = False
    inches: float = 0.0


class Page:
    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._sections: dict[str, list[Block]] = {}
        self._blocks: list[Block] = []
        self._noted: set[str] = set()
        self._doubts: list[str] | None = None
        self.failures: dict[str, str] = {}
        """Why each part that is missing could not be made."""
        self.tables: dict[str, pd.DataFrame] = {}
        """By the name of its CSV file."""

    @contextmanager
    def section(self, heading: str) -> Iterator[None]:
        self._blocks = self._sections.setdefault(heading, [])
        with self.guarded(heading):
            yield

    @contextmanager
    def guarded(self, name: str) -> Iterator[None]:
        """A failure is named on the page, and warnings about results become doubts there."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            try:
                yield
            except Exception as error:
                self.failures[name] = reason = f"{type(error).__name__}: {error}"
                self.say(f'"{name}" could not be made. {reason}', "bad")
        self.doubt(str(w.message) for w in caught if issubclass(w.category, FitWarning))

    def say(self, text: str, kind: str = "text") -> None:
        """The kind is "text", "lead", "small", "heading", "good", "bad" or "note"."""
        self._blocks.append(Block(kind, text))

    def _unseen(self, texts: Iterable[str]) -> list[str]:
        new = [text for text in dict.fromkeys(texts) if text not in self._noted]
        self._noted.update(new)
        return new

    def notes(self, texts: Iterable[str]) -> None:
        """Each appears once on the page."""
        for text in self._unseen(texts):
            self.say(text, "note")

    def gather_doubts(self) -> None:
        """Keep the doubts from now on for `list_doubts`, wherever on the page they arise."""
        self._doubts = []

    def doubt(self, texts: Iterable[str]) -> None:
        if self._doubts is None:
            self.notes(texts)
        else:
            self._doubts += self._unseen(texts)

    def list_doubts(self, otherwise: str) -> None:
        """Those of later sections are listed here too."""
        self._blocks.append(Block("doubts", otherwise))

    def table(
        self, title: str, make: Callable[[], pd.DataFrame], caption: str = "", folded: bool = False
    ) -> None:
        """A table that is `folded` opens on a click, and is not printed."""
        with self.guarded(title):
            if len(rows := make()):
                number = len(self.tables) + 1
                name = (
                    f"{number:02}_{re.sub(r'[^a-z0-9]+', '_', title.lower()).strip('_')[:60]}.csv"
                )
                download = data_url("text/csv", as_csv(rows).encode("utf-8-sig"))
                content = display.table(rows)
                self.tables[name] = rows
                self._blocks.append(
                    Block("table", caption, title, content, name, download, number, folded)
                )

    def figure(self, title: str, draw: partial[Figure], caption: str) -> None:
        """`draw` is a function of `plot` with its arguments, so that the caption can name it."""
        with self.guarded(title):
            figure, source = draw(), f"bm.plot.{draw.func.__name__}"
            block = Block("figure", caption, title, embedded(figure), source)
            block.number, block.inches = len(self._figures()) + 1, figure.get_figwidth()
            self._blocks.append(block)

    def _figures(self) -> list[Block]:
        return [b for blocks in self._sections.values() for b in blocks if b.kind == "figure"]

    def html(self) -> str:
        """If the page is too large, its largest figures are left out, and it says so."""
        source = files("bayesmas.report").joinpath("page.html").read_text(encoding="utf-8")
        render = partial(
            jinja2.Template(source, autoescape=True, trim_blocks=True).render,
            title=self._title,
            subtitle=self._subtitle,
            sections={heading: own for heading, own in self._sections.items() if own},
            missing=list(self.failures),
            doubts=self._doubts,
            version=bayesmas.__version__,
        )
        text = render()
        if (excess := len(text.encode()) - LARGEST_PAGE) <= 0:
            return text
        for block in sorted(self._figures(), key=lambda block: -len(block.content)):
            if excess > 0:
                excess, block.content = excess - len(block.content), ""
        return render()
