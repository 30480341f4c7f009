"""Which catch, effort, F or rule applies to each fleet, area and season in each future year."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesmas.advice.fleet_areas import Cells, FleetAreas, amount
from bayesmas.advice.rules import ControlRule
from bayesmas.case.components import Analysis
from bayesmas.case.components.analysis import QUOTAS
from bayesmas.case.spec import plain
from bayesmas.errors import InputError, refuse
from bayesmas.timeline.years import schedule

KINDS = (*QUOTAS, "effort", "mean_f", "f", "relative_f", "rule")
"""In order of precedence: each applies only where those before it say nothing."""
OPEN = "open"


class Entry(NamedTuple):
    kind: str
    value: Any
    chosen: Cells
    """The cells that it applies to."""
    named: Cells
    """The cells that it names, some of which an earlier entry may have taken."""


class CasePlan(dict[str, Any]):
    """The plan that a case states, which may run past a forecast, or have been overtaken."""

    @classmethod
    def of(cls, analysis: Analysis) -> "CasePlan":
        stated = dict(analysis.forecast or ())
        plan = cls({kind: stated[kind] for kind in KINDS if stated.get(kind) is not None})
        if "rule" in plan:
            plan["rule"] = ControlRule(**plain(plan["rule"]))
        return plan

    def catches(self) -> "CasePlan":
        """Only what is settled for particular years."""
        return CasePlan({kind: given for kind, given in self.items() if _years_in(given, 0)})

    def overtaken(self, last: int) -> list[str]:
        """A notice, if it plans years that have since been fitted."""
        planned = {year for given in self.values() for year in _years_in(given, last + 1)}
        if years := sorted(year for year in planned if year <= last):
            return [
                f"analysis.forecast plans the fishing of {', '.join(map(str, years))}, which the "
                "fit now covers. That part is not used."
            ]
        return []


def _years_in(given: Any, first: int) -> list[int]:
    """Those that the lists and tables of a plan name."""
    if not isinstance(given, Mapping):
        listed = isinstance(given, list | tuple | np.ndarray)
        return list(range(first, first + len(given))) if listed else []
    if all(str(key).isdigit() and not isinstance(own, Mapping) for key, own in given.items()):
        return [int(key) for key in given]
    return [year for own in given.values() for year in _years_in(own, first)]


def settled_years(plan: Mapping[str, Any], first: int) -> int:
    """How many years in a row, from the first, the plan names."""
    named = {year for given in plan.values() for year in _years_in(given, first)}
    return next(count for count in range(len(named) + 1) if first + count not in named)


def split_plan(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords that plan the fishing, and the rest."""
    plan = {kind: options[kind] for kind in KINDS if options.get(kind) is not None}
    return plan, {key: value for key, value in options.items() if key not in KINDS}


def entries(
    plan: Mapping[str, Any], fleet_areas: FleetAreas, years: Sequence[int]
) -> list[list[Entry]]:
    """For each year, entries that cover every cell once. What the plan leaves is `OPEN`."""
    left = np.ones((len(years), *fleet_areas.everywhere.shape), dtype=bool)
    found: list[list[Entry]] = [[] for _ in years]
    for kind, path, named, by_year in _stated(plan, fleet_areas, years):
        applies = any((named & left[year - years[0]]).any() for year in by_year)
        if not applies and not isinstance(plan, CasePlan):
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
                    for fleet in fleet_areas.fleet[named.any(axis=0)]
                    if not hasattr(fleet_areas.case.fleets[fleet].fishing, "catchability")
                )
            if isinstance(plan, CasePlan) and isinstance(given, Mapping | tuple):
                pairs = given.items() if isinstance(given, Mapping) else enumerate(given, years[0])
                by_year = {year: value for year, value in pairs if year in years}
            else:
                by_year = schedule(path, given, years)
            yield kind, path, named, {int(y): _checked(kind, path, v) for y, v in by_year.items()}


def _checked(kind: str, path: str, value: Any) -> Any:
    if kind == "rule":
        if not callable(value):
            raise InputError(f"{path}: give a ControlRule or a function, not {value!r:.40}.")
        return value
    if kind in ("f", "mean_f") and isinstance(value, str):
        return value
    return amount(path, value)
