"""The releases of Stock Synthesis 3.30 that changed the layout of its files.

A release is the N of 3.30.N. A file does not reliably say which one it was written for, so each
layout is tried, newest first, until the files end where they should.
"""

import re

LATEST = 25
TYPED_MEAN_SIZES = 12
BYCATCH_ROWS = 10
SURFACE_ENDS = 9
LEAST_SAMPLE_SIZES = 5
SETTLEMENT_TIMINGS = 4
INDEX_REPORTS = SURFACES = 3
LAYOUTS = (LATEST, 11, 9, 8, 7, 4, 3, 2)
"""The last release to use each layout."""

_STAMP = re.compile(r"^\W{0,3}V(\d)\.(\d\d)(?:\.(\d+))?", re.MULTILINE)


def stamp(text: str) -> str | None:
    """The version in the comment with which Stock Synthesis heads a file, as "3.30.21"."""
    found = _STAMP.search(text[:2000])
    return ".".join(filter(None, found.groups())) if found else None


def release_of(text: str) -> int | None:
    """A program built from the source between releases calls itself 3.30.xx."""
    if text.startswith("#V3.30.xx"):
        return LATEST
    major, _, release = (stamp(text) or "").rpartition(".")
    return int(release) if major == "3.30" else None
