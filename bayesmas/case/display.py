"""Tables as HTML, for notebooks and the report. Whatever is put in stays text."""

import math
from collections.abc import Iterable, Mapping
from html import escape
from numbers import Integral, Real
from typing import Any

from bayesmas.case.checking.structure import TOTAL

# MathJax would otherwise typeset a name that has two dollar signs.
_PLAIN = "tex2jax_ignore mathjax_ignore"


def number(value: float) -> str:
    """To three significant figures, or to the nearest whole number if that is finer."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else f"{value}"
    if 99.95 <= abs(value) < 1e10:
        return f"{value:,.0f}"
    return f"{value:#.3g}" if value else "0"


def _cell(value: Any, tag: str, right: bool) -> str:
    if isinstance(value, Real) and not isinstance(value, Integral):
        value = number(float(value))
    side = "right" if right else "left"
    return f'<{tag} style="text-align:{side}">{escape("" if value is None else str(value))}</{tag}>'


def table(rows: Any) -> str:
    """Of a DataFrame under its column names, or of plain rows."""
    header: list[Any] = list(getattr(rows, "columns", ()))
    body = [list(row) for row in (rows.itertuples(index=False) if header else rows)]
    right = [
        not any(isinstance(cell, str) for cell in column) for column in zip(*body, strict=True)
    ]

    def line(cells: list[Any], tag: str) -> str:
        return f"<tr>{''.join(_cell(c, tag, r) for c, r in zip(cells, right, strict=False))}</tr>"

    head = f"<thead>{line(header, 'th')}</thead>" if header else ""
    return f"<table>{head}<tbody>{''.join(line(row, 'td') for row in body)}</tbody></table>"


def last_year(timeseries: Any) -> Any:
    """The rows of tidy yearly results that sum up a stock."""
    rows = timeseries[(timeseries.year == timeseries.year.max()) & (timeseries.area == TOTAL)]
    return rows.drop(columns="area")


def card(title: str, lines: Iterable[str], tables: Mapping[str, Any]) -> str:
    """What a notebook shows. Only the first table is unfolded."""
    parts = [f"<p><strong>{escape(title)}</strong></p>"]
    parts += [f"<p>{escape(line)}</p>" for line in lines if line]
    parts += [
        f"<details{' open' * (not i)}><summary>{escape(name)}</summary>{table(rows)}</details>"
        for i, (name, rows) in enumerate(tables.items())
    ]
    return f'<div class="{_PLAIN}">{"".join(parts)}</div>'
