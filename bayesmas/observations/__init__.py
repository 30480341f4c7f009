"""One module for each kind of data: its table, its options, its prediction and its error."""

from bayesmas.observations import (
    assignment,
    catch,
    compositions,
    discards,
    index,
    kin,
    mortality,
    numbers,
    scanned,
    sizes,
    studies,
    tag_groups,
    tags,
)

__all__ = [
    "assignment",
    "catch",
    "compositions",
    "discards",
    "index",
    "kin",
    "mortality",
    "numbers",
    "scanned",
    "sizes",
    "studies",
    "tag_groups",
    "tags",
]
