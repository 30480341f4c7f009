"""The earlier home of `bayesmas.case.data.rows`, for programs that import from it."""

from bayesmas.case.data.rows import (
    ALIASES,
    JOINER,
    POSITIVE,
    SEXES,
    YEAR,
    Column,
    Frame,
    Layout,
    Reader,
)

__all__ = ["ALIASES", "JOINER", "POSITIVE", "SEXES", "YEAR", "Column", "Frame", "Layout", "Reader"]
