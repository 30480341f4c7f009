"""A self-contained HTML page, whose parts may fail one by one."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

import bayesmas
from bayesmas.case import display
from bayesmas.errors import FitWarning


class Block(NamedTuple):
    kind: str
    text: str
    title: str = ""
    content: str = ""


class Page:
    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._sections: dict[str, list[Block]] = {}
        self._blocks: list[Block] = []
        self._noted: set[str] = set()
        self.failures: dict[str, str] = {}
        """Why each part that is missing could not be made."""

    @contextmanager
    def section(self, heading: str) -> Iterator[None]:
        self._blocks = self._sections.setdefault(heading, [])
        with self._guarded(heading):
            yield

    @contextmanager
    def _guarded(self, name: str) -> Iterator[None]:
        """A failure is named on the page, and doubts about results become notes there."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            try:
                yield
            except Exception as error:
                self.failures[name] = reason = f"{type(error).__name__}: {error}"
                self.say(f'"{name}" could not be made. {reason}', "bad")
        self.notes(str(w.message) for w in caught if issubclass(w.category, FitWarning))

    def say(self, text: str, kind: str = "text") -> None:
        """The kind is "text", "small", "good", "bad" or "note"."""
        self._blocks.append(Block(kind, text))

    def notes(self, texts: Iterable[str]) -> None:
        """Each appears once on the page."""
        for text in texts:
            if text not in self._noted:
                self._noted.add(text)
                self.say(text, "note")

    def table(self, title: str, make: Callable[[], Any], caption: str = "") -> None:
        with self._guarded(title):
            if len(rows := make()):
                self._blocks.append(Block("table", caption, title, display.table(rows)))

    def figure(self, title: str, draw: Callable[[], Figure], caption: str = "") -> None:
        with self._guarded(title):
            draw().savefig(svg := io.BytesIO(), format="svg", dpi=150, metadata={"Date": None})
            content = base64.b64encode(svg.getvalue()).decode()
            self._blocks.append(Block("figure", caption, title, content))

    def html(self) -> str:
        source = files("bayesmas.report").joinpath("page.html").read_text(encoding="utf-8")
        return jinja2.Template(source, autoescape=True, trim_blocks=True).render(
            title=self._title,
            subtitle=self._subtitle,
            sections={heading: own for heading, own in self._sections.items() if own},
            missing=list(self.failures),
            version=bayesmas.__version__,
        )
