"""Saying once what an import has to say of many lines."""

import re
from collections.abc import Iterable

from bayesmas.errors import listed

_PLACED = re.compile(r"(?P<file>.+?), line (?P<line>\d+): (?P<kind>.+?\.)(?: (?P<detail>.+))?")


def grouped(notices: Iterable[str]) -> list[str]:
    """Notices that name a line of the same file, and have the same first sentence, become one."""
    groups: dict[object, list[str]] = {}
    for notice in dict.fromkeys(notices):
        found = _PLACED.fullmatch(notice)
        groups.setdefault((found["file"], found["kind"]) if found else notice, []).append(notice)
    return [group[0] if len(group) == 1 else _joined(group) for group in groups.values()]


def _joined(group: list[str]) -> str:
    first, *_ = parts = [found for notice in group if (found := _PLACED.fullmatch(notice))]
    lines = list(dict.fromkeys(found["line"] for found in parts))
    where = f"{first['file']}, line{'s' * (len(lines) > 1)} {listed(lines)}"
    if not first["detail"]:
        return f"{where}: {first['kind']}"
    alike = len({found["detail"] for found in parts}) == 1
    return f"{where}: {first['kind']} {'' if alike else 'The first: '}{first['detail']}"
