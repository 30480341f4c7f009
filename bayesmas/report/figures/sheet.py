"""Panels on a figure, and the colours and marks that all figures share.

Margins are fixed in inches, as matplotlib's own layouts take longer than the drawing.
"""

import io
import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
"""After Okabe and Ito, for readers with any colour vision."""
BLUE, RED, ORANGE = COLOURS[0], COLOURS[1], COLOURS[4]
INK, GREY = "#1a1a1a", "#8c8c8c"
MARKERS = "osD^vPX"
YEAR = "Year"

_DASHES = ("-", "--", "-.", ":")
_WIDTH, _LEFT, _RIGHT, _BELOW, _LINE, _LETTER = 10.0, 0.9, 0.15, 0.6, 0.19, 0.08
_TALLEST = 3.0
"""An axis reaches at most this many times the largest estimate or observation on it."""
_SUFFIXES = ((1e15, "P"), (1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))


class Picture(Figure):
    """A figure that shows itself in a notebook, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


class _Short(Formatter):
    """Writes 20,000 as 20k."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}"

    def format_ticks(self, values: Any) -> list[str]:
        largest = max(map(abs, values), default=0)
        size, suffix = next((p for p in _SUFFIXES if largest >= max(2 * p[0], 5000)), (1, ""))
        return [f"{round(x / size, 12) + 0:g}{suffix if x else ''}" for x in values]


def literal(name: Any) -> str:
    """Matplotlib reads $x$ as mathematics, and leaves _x out of a legend."""
    text = str(name).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text


def style(position: int, name: Any = None) -> dict[str, Any]:
    """Of one line among several. Neighbours differ in more than colour."""
    dashes = _DASHES[position % len(_DASHES)]
    label = literal(name) if name else None
    return {"color": COLOURS[position % len(COLOURS)], "linestyle": dashes, "label": label}


def interval(draws: Any, share: float = 0.9) -> Any:
    """The median, lower and upper limit along the first axis, of the draws that have a value."""
    levels, draws = [0.5, (1 - share) / 2, (1 + share) / 2], np.asarray(draws, dtype=float)
    if np.isfinite(draws).all():
        return np.quantile(draws, levels, axis=0)
    some = np.isfinite(draws).any(axis=0)
    return np.where(some, np.nanquantile(np.where(some, draws, 0), levels, axis=0), np.nan)


def band(axes: Axes, x: Any, middle: Any, lower: Any, upper: Any, **line: Any) -> None:
    line = {"color": BLUE, "linewidth": 1.6, **line}
    axes.fill_between(x, lower, upper, color=line["color"], alpha=0.17, linewidth=0)
    axes.plot(x, middle, **line)


def bars(axes: Axes, years: Any, below: Any, above: Any, **look: Any) -> None:
    """A bar for each year, as one collection, which is much quicker to draw than many patches."""
    left, right, below, above = np.broadcast_arrays(years - 0.42, years + 0.42, below, above)
    corners = np.array([[left, below], [left, above], [right, above], [right, below]])
    axes.add_collection(PolyCollection(list(corners.transpose(2, 0, 1)), linewidth=0, **look))
    axes.autoscale_view()


def reach(axes: Axes, *xs: float) -> None:
    """Let the horizontal axis cover these, whatever is drawn."""
    axes.update_datalim([(x, 0) for x in xs], updatey=False)


def remark(axes: Axes, text: str) -> None:
    """Why a panel is empty."""
    axes.text(0.5, 0.5, text, ha="center", color=INK, transform=axes.transAxes)


def name_ticks(axis: Any, names: Any, most: int = 8) -> None:
    """Label positions 0, 1, ... with up to `most` of their names."""
    step = math.ceil(len(names) / most)
    axis.set_ticks(range(0, len(names), step), [literal(name) for name in list(names)[::step]])


class Sheet:
    """Add panels, draw on them, and then ask for the figure."""

    def __init__(self, columns: int = 3, height: float = 1.9) -> None:
        self._figure, self._columns, self._height = Picture(), columns, height
        self._titles: dict[Axes, str] = {}
        self._heights: dict[Axes, float] = {}
        self._from_zero: list[Axes] = []
        self._row_ends: set[int] = set()

    def panel(
        self, title: str = "", x: str = "", y: str = "", *, zero: bool = True, height: float = 0.0
    ) -> Axes:
        """With `zero`, the vertical axis starts there unless something lies below it."""
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
        for axis, name in ((axes.xaxis, x), (axes.yaxis, y)):
            whole = name.lower().endswith(("year", "(years)", "(seasons)")) and name[:2] != "F "
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole))
            axis.set_major_formatter("{x:g}" if whole else _Short())
        axes.set_xlabel(literal(x), fontsize=9.5)
        long = _LETTER * len(y) > (height or self._height) + 0.2
        axes.set_ylabel(literal(y.replace(" (", "\n(", 1) if long else y), fontsize=9.5)
        self._titles[axes], self._heights[axes] = title, height or self._height
        if zero:
            self._from_zero.append(axes)
        return axes

    def end_row(self) -> None:
        """Put the next panel at the start of a row."""
        self._row_ends.add(len(self))

    def __len__(self) -> int:
        return len(self._titles)

    def figure(self, names: Any = ()) -> Figure:
        """Lay out the panels under one legend. `names` need room on the left of each panel."""
        square = len(self) == 4 and self._columns == 3 and not self._row_ends
        columns = 2 if square else min(self._columns, len(self))
        cell, rows = _WIDTH / max(columns, min(self._columns, 2)), self._rows(columns)
        left = max(_LEFT, 0.25 + _LETTER * max((len(str(name)) for name in names), default=0))
        left, width = min(left, 0.6 * cell), cell * columns
        titles = {axes: _wrapped(text, cell - left) for axes, text in self._titles.items()}
        steps = []
        for row in rows:
            lines = max(len(titles[axes].splitlines()) for axes in row)
            steps.append(_BELOW + max(self._heights[axes] for axes in row) + 0.15 + _LINE * lines)
        height = sum(steps) + self._legend(width)
        self._figure.set_size_inches(width, height)
        for number, row in enumerate(rows):
            y = sum(steps[number + 1 :]) + _BELOW
            for column, axes in enumerate(row):
                size = (cell - left - _RIGHT) / width, self._heights[axes] / height
                axes.set_position(((column * cell + left) / width, y / height, *size))
                if isinstance(locator := axes.xaxis.get_major_locator(), MaxNLocator):
                    locator.set_params(nbins=max(3, int(1.9 * (cell - left))))
                axes.set_title(literal(titles[axes]), fontsize=10, loc="left", y=1)
        for axes in self._from_zero:
            _limit(axes)
        return self._figure

    def _rows(self, columns: int) -> list[list[Axes]]:
        rows: list[list[Axes]] = []
        for position, axes in enumerate(self._titles):
            if not rows or len(rows[-1]) == columns or position in self._row_ends:
                rows.append([])
            rows[-1].append(axes)
        return rows

    def _legend(self, width: float) -> float:
        """Add it, and return its height."""
        entries: dict[str, Any] = {}
        for axes in self._titles:
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
                entries.setdefault(label, handle)
        if not entries:
            return 0.0
        columns = min(len(entries), max(1, int(width / (0.7 + _LETTER * max(map(len, entries))))))
        options: Any = {"loc": "upper center", "ncols": columns, "frameon": False, "fontsize": 9.5}
        self._figure.legend(entries.values(), entries, **options)
        return 0.12 + 0.21 * math.ceil(len(entries) / columns)


def _limit(axes: Axes) -> None:
    """Start at zero, and do not let a vast interval flatten the estimates."""
    if not (axes.dataLim.y0 >= 0 and axes.dataLim.y1 > 0 and axes.get_autoscaley_on()):
        return
    drawn = np.concatenate([[0.0], *(np.ravel(line.get_ydata()) for line in axes.lines)])
    top, highest = axes.dataLim.y1, _TALLEST * drawn[np.isfinite(drawn)].max()
    if 0 < highest < top:
        top = highest
        axes.text(
            1, 1, "Interval cut off", size=7.5, ha="right", va="top", transform=axes.transAxes
        )
    axes.set_ylim(0, 1.06 * top)


def _wrapped(text: str, inches: float) -> str:
    return textwrap.fill(text, max(int(inches / _LETTER), 8))
