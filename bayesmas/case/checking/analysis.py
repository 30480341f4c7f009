"""Checks of `analysis` against the rest of a case."""

from collections.abc import Iterator, Mapping
from typing import Any

from bayesmas.case.components.analysis import QUOTAS, calendar
from bayesmas.case.components.targets import VIRGIN, parse_point
from bayesmas.errors import InputError, suggest


def analysis_problems(case: Any) -> Iterator[str]:
    analysis = case.analysis
    for path, years in analysis.spans():
        first, last = calendar(years, case.years)
        if not case.years[0] <= first <= last <= case.years[1]:
            yield f"{path}: give [first, last] within {list(case.years)}."
    youngest, oldest = case.ages
    if (ages := analysis.mean_f_ages) and not youngest <= ages[0] <= ages[1] <= oldest:
        yield f"analysis.mean_f_ages: give [first, last] within {list(case.ages)}."
    if (analysis.summary_age or 0) > oldest:
        yield f"analysis.summary_age: give an age up to {oldest}."
    yield from _points(case)
    yield from _fleets(case)
    yield from _plan(case)


def _points(case: Any) -> Iterator[str]:
    analysis = case.analysis
    for name, point in (analysis.points or {}).items():
        if point.mean_f is not None and analysis.mean_f_ages is None:
            yield f"analysis.points.{name}: a mean_f needs its ages. Give analysis.mean_f_ages."
        if name != "msy" and not _point(case, "", name, named=False):
            yield f'analysis.points.{name}: only "msy" may be given another meaning. Rename this.'
    yield from _point(case, "analysis.point", analysis.point, fished=True)
    yield from _point(case, "analysis.limit", analysis.limit)


def _point(
    case: Any, path: str, name: Any, *, fished: bool = False, named: bool = True
) -> list[str]:
    """What is wrong with a value, if it is the name of a point."""
    own = (case.analysis.points or {}) if named else {}
    if not isinstance(name, str):
        return []
    if name not in own:
        try:
            parse_point(name, own)
        except InputError as error:
            return [f"{path}: {error}"]
    has_f = own[name].has_f if name in own else name not in ("unfished", VIRGIN)
    return [f'{path}: "{name}" has no F.'] if fished and not has_f else []


def _fleets(case: Any) -> Iterator[str]:
    bycatch = case.analysis.bycatch or {}
    for name, own in bycatch.items():
        if name not in case.fleets:
            yield f"analysis.bycatch.{name}: there is no such fleet. {suggest(name, case.fleets)}"
        yield from _labels(case, f"analysis.bycatch.{name}.f", own.f, words=["scaled"])
    held = {name for name, own in bycatch.items() if own.f != "scaled"}
    if held and held >= {*case.fleets}:
        yield "analysis.bycatch: every fleet is at a fixed F, which leaves none to give advice on."
    yield from _labels(case, "analysis.allocation", case.analysis.allocation, words=["even"])


def _plan(case: Any) -> Iterator[str]:
    if (forecast := case.analysis.forecast) is None:
        return
    path = "analysis.forecast"
    yield from _labels(case, f"{path}.allocation", forecast.allocation, words=["even"])
    for key in (*QUOTAS, "mean_f", "f", "relative_f", "catch_shares", "most_catch"):
        words: list[str] | None = None if key in ("f", "mean_f") else []
        yield from _labels(case, f"{path}.{key}", getattr(forecast, key), words, by_year=True)
    if forecast.recruitment_years and forecast.recruitment in (None, "curve"):
        yield f'{path}.recruitment_years: this needs a recruitment other than "curve".'
    if rule := forecast.rule:
        for key, point in rule.points():
            yield from _point(case, f"{path}.rule.{key}", point, fished=key == "f")
        for key in ("population", "area"):
            if (name := getattr(rule, key)) not in (choices := [*case.labels[key], "all"]):
                yield f'{path}.rule.{key}: "{name}" is not in this case. {suggest(name, choices)}'


def _labels(
    case: Any, path: str, value: Any, words: list[str] | None, by_year: bool = False
) -> Iterator[str]:
    """Keys name fleets, areas or seasons. Text is one of `words`; or, without any, a point."""
    if isinstance(value, str) and words is None:
        yield from _point(case, path, value, fished=True)
    elif isinstance(value, str) and value not in (words or ()):
        yield f'{path}: give a number, not "{value}".'
    elif isinstance(value, tuple):
        if not by_year:
            yield f"{path}: give a number, or a table by fleet, area or season."
        for item in value:
            yield from _labels(case, path, item, words)
    elif isinstance(value, Mapping):
        choices = [*case.fleets, *case.areas, *case.seasons]
        for key, item in value.items():
            known = key in choices or all(name in choices for name in key.split("+"))
            if not known and not (by_year and key.isdigit()):
                yield f'{path}: "{key}" is no fleet, area or season. {suggest(key, choices)}'
            yield from _labels(case, f"{path}.{key}", item, None if words is None else [], by_year)
