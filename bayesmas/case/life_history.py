"""When recruits settle, and checks on settlement, sex change and named morphs."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesmas.case.arrays import AGE, MORPH, SEASON, Tensor, along
from bayesmas.errors import suggest

_FOLLOW_INDIVIDUALS = {"tag_recoveries", "close_kin"}
_STUDIES = {"growth_study", "maturity_study", "fecundity_study"}
_ROUNDING = 1e-9


def settlement_time(case: Any, population: Any) -> Tensor | None:
    """Along morph, if it differs by morph."""
    time = population.settlement_time
    if isinstance(time, Mapping):
        return along(MORPH, [time[name] for name in case.morphs])
    return None if time is None else along(MORPH, time)


def time_to_settle(case: Any, population: Any) -> Tensor:
    """From the start of each season at each age, in lengths of that season. Negative once past."""
    durations = np.array(list(case.seasons.values())) / sum(case.seasons.values())
    now = along(AGE, range(len(case.labels["age"]))) + along(SEASON, durations.cumsum() - durations)
    time = settlement_time(case, population)
    ahead = (-1.0 if time is None else time) - now
    return np.round(ahead / along(SEASON, durations), 8)


def problems(case: Any) -> Iterator[str]:
    kinds = {*case.tables, *(series.kind for series in case.data.values())}
    if case.named_morphs:
        if len({name.casefold() for name in case.morphs}) < len(case.morphs):
            yield "morphs: give each a different name."
        if case.structure == "size":
            yield 'structure: "size" takes no morphs.'
        for kind in sorted(_STUDIES & kinds):
            yield f"morphs: named morphs do not support {kind}."
    if case.compatibility.recruits_next_year and case.ages[0]:
        yield "compatibility.recruits_next_year: this needs ages that start at 0."
    for name, population in case.populations.items():
        path = f"populations.{name}"
        yield from _sex_change(case, path, population, kinds)
        if population.recruitment.morphs is not None and not case.named_morphs:
            yield f"{path}.recruitment.morphs: this needs morphs with names."
        if population.settlement_time is not None:
            for problem in _settlement(case, population):
                yield f"{path}.settlement_time: {problem}"


def _sex_change(case: Any, path: str, population: Any, kinds: set[str]) -> Iterator[str]:
    changes = population.sex_change is not None
    if case.sexes == 1 and (changes or population.male_share):
        yield f"{path}: sex_change and male_share apply only with sexes = 2."
    if population.male_share and population.spawners == "both":
        yield f'{path}.male_share: with spawners = "both", males already count in full.'
    if population.first_sex != "female" and not changes:
        yield f"{path}.first_sex: this applies only with sex_change."
    if changes and case.structure == "size":
        yield f'{path}.sex_change: structure = "size" does not support this.'
    for kind in sorted(_FOLLOW_INDIVIDUALS & kinds) if changes else ():
        yield f"{path}.sex_change: {kind} does not support this."


def _settlement(case: Any, population: Any) -> Iterator[str]:
    given, recruitment = population.settlement_time, population.recruitment
    if isinstance(given, Mapping) and given.keys() != set(case.morphs):
        if not case.named_morphs:
            yield "give one number, or name the morphs."
            return
        for name in sorted(given.keys() - set(case.morphs)):
            yield f'morph "{name}" is not in this case. {suggest(name, case.morphs)}'
        for name in sorted(set(case.morphs) - given.keys()):
            yield f'give a time for "{name}".'
        return
    if recruitment.seasons is not None or recruitment.curves == "season":
        yield 'this cannot go with recruitment.seasons, or with curves = "season".'
    if getattr(population.growth, "birth_time", 0):
        yield "age counts from this for growth, so remove growth.birth_time."
    times = np.array(list(given.values()) if isinstance(given, Mapping) else [given])
    if times.max() >= case.ages[1] - case.ages[0]:
        yield "recruits must settle before they reach the plus group."
    seasons = list(case.seasons)
    last = seasons.index(population.spawning_seasons(tuple(seasons))[-1])
    start = sum(case.seasons[name] for name in seasons[:last]) / sum(case.seasons.values())
    if case.lag == 0 and times.min() < start - _ROUNDING:
        yield (
            f'recruits of age 0 cannot settle before spawning in "{seasons[last]}". For the year '
            "after spawning, add 1."
        )
