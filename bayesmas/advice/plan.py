"""Which catch, effort, F or rule applies to each fleet and area in each future year."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesmas.advice.fleet_areas import FleetAreas, amount
from bayesmas.advice.points import parse
from bayesmas.errors import InputError, refuse
from bayesmas.timeline.years import schedule

KINDS = ("catch", "effort", "f", "relative_f", "rule")
"""In order of precedence: each applies only where those before it say nothing."""
OPEN = "open"


class Entry(NamedTuple):
    kind: str
    value: Any
    chosen: Any
    """The fleet-areas that it applies to."""
    named: Any
    """The fleet-areas that it names, some of which an earlier entry may have taken."""


def split_plan(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords that plan the fishing, and the rest."""
    plan = {kind: options[kind] for kind in KINDS if options.get(kind) is not None}
    return plan, {key: value for key, value in options.items() if key not in KINDS}


def entries(
    plan: Mapping[str, Any], fleet_areas: FleetAreas, years: Sequence[int]
) -> list[list[Entry]]:
    """For each year, entries that cover every fleet-area once. What the plan leaves is `OPEN`."""
    left = np.ones((len(years), len(fleet_areas.area)), dtype=bool)
    found: list[list[Entry]] = [[] for _ in years]
    for kind, path, named, by_year in _stated(plan, fleet_areas, years):
        if not any((named & left[year - years[0]]).any() for year in by_year):
            order = ", ".join(KINDS)
            raise InputError(f"{path}: this never applies. The order of precedence is {order}.")
        for year, value in by_year.items():
            if (chosen := named & left[year - years[0]]).any():
                found[year - years[0]].append(Entry(kind, value, chosen, named))
                left[year - years[0]] &= ~chosen
    for own, rest in zip(found, left, strict=True):
        own += [Entry(OPEN, None, rest, fleet_areas.everywhere)] if rest.any() else []
    return found


def _stated(
    plan: Mapping[str, Any], fleet_areas: FleetAreas, years: Sequence[int]
) -> Iterator[Any]:
    for kind in (kind for kind in KINDS if kind in plan):
        for path, named, given in fleet_areas.parts(kind, plan[kind]):
            if kind == "effort":
                refuse(
                    f'{path}: the F of "{fleet}" does not follow from effort. Use relative_f.'
                    for fleet in fleet_areas.fleet[named]
                    if not hasattr(fleet_areas.case.fleets[fleet].fishing, "catchability")
                )
            by_year = schedule(path, given, years)
            yield kind, path, named, {int(y): _checked(kind, path, v) for y, v in by_year.items()}


def _checked(kind: str, path: str, value: Any) -> Any:
    if kind == "rule":
        if not callable(value):
            raise InputError(f"{path}: give a ControlRule or a function, not {value!r:.40}.")
        return value
    if kind == "f" and isinstance(value, str):
        parse(value)
        return value
    return amount(path, value)
