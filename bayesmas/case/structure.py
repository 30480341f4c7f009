"""Checks that a case's labels, sizes and seasons make sense together."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bayesmas.case.arrays import SEASON, TO, Tensor, along, shape_of
from bayesmas.case.evaluate import COORDINATES, SCALES
from bayesmas.case.walk import path_of
from bayesmas.errors import suggest

LIMITS = {"year": 2000, "season": 52, "area": 200, "population": 200, "morph": 21}
LIMITS |= {"age": 300, "length": 1000, "fleet": 1000}
MOST_CELLS = 50_000_000
TOTAL = "all"
"""The label of totals in the results."""


def sizes(case: Any) -> Iterator[str]:
    counts = {
        "year": case.years[1] - case.years[0] + 1,
        "season": len(case.seasons),
        "area": len(case.areas),
        "population": len(case.populations),
        "morph": len(case.morphs),
        "age": case.ages[1] - case.ages[0] + 1,
    }
    for name, count in (counts | {"length": len(case.lengths), "fleet": len(case.gears)}).items():
        if count > LIMITS[name]:
            yield f"The case has {count} of {name}, and the limit is {LIMITS[name]}."
    if case.ages[1] > LIMITS["age"]:
        yield f"ages: the oldest is {case.ages[1]}, and the limit is {LIMITS['age']}."
    if (cells := math.prod(counts.values()) * case.sexes) > MOST_CELLS:
        yield f"The case has {cells:,} numbers at age, and the limit is {MOST_CELLS:,}."


def _among(path: str, names: Iterable[str], choices: Any, what: str) -> Iterator[str]:
    for name in names:
        if name not in choices:
            yield f'{path}: {what} "{name}" is not in this case. {suggest(name, choices)}'


def _sums_to_one(path: str, shares: Iterable[float]) -> Iterator[str]:
    if abs((total := sum(shares)) - 1) > 2e-3:
        yield f"{path}: the shares sum to {total:g}, not to one."


def names(case: Any) -> Iterator[str]:
    groups = {"areas": case.areas, "populations": case.populations, "seasons": case.seasons}
    for path, group in (groups | {"fleets and surveys": [*case.fleets, *case.surveys]}).items():
        folded = [name.casefold() for name in group]
        for name in group:
            if folded.count(name.casefold()) > 1:
                yield f'{path}: two are called "{name.casefold()}", in one letter case or another.'
            if name == TOTAL or name != name.strip() or not name or not name.isprintable():
                yield f'{path}: "{name}" cannot be a name. "{TOTAL}" is kept for totals.'
    for name in [*case.parameters, *case.environment]:
        taken = name in (*SCALES, *COORDINATES) or name in case.parameters.keys() & case.environment
        if taken or not name.isidentifier():
            yield f'"{name}" cannot name a parameter or covariate: it is taken, or not one word.'
    yield from _sums_to_one("seasons", case.seasons.values())
    yield from _sums_to_one("morphs", case.morphs)
    yield from _among("units", case.units, ("biomass", "recruitment", "length"), "quantity")
    for pair in case.neighbours or ():
        yield from _among("neighbours", pair, case.areas, "area")
    for name, gear in case.gears.items():
        path = path_of(case, name)
        yield from _among(f"{path}.areas", gear.areas, case.areas, "area")
        yield from _among(f"{path}.season", filter(None, [gear.season]), case.seasons, "season")
    for name, population in case.populations.items():
        yield from _population(case, f"populations.{name}", population)
    for name, years in case.analysis:
        if name.endswith("_years") and years and not _within(years, case.years):
            yield f"analysis.{name}: give [first, last] within {list(case.years)}."


def _within(inner: tuple[int, int], outer: tuple[int, int]) -> bool:
    return outer[0] <= inner[0] <= inner[1] <= outer[1]


def _population(case: Any, path: str, population: Any) -> Iterator[str]:
    yield from _among(f"{path}.habitat", population.habitat, case.areas, "area")
    habitat = population.habitat or case.areas
    yield from _among(f"{path}.spawning_areas", population.spawning_areas, habitat, "habitat")
    yield from _among(f"{path}.spawning", population.spawning, case.seasons, "season")
    if population.spawning:
        yield from _sums_to_one(f"{path}.spawning", population.spawning.values())
    if case.sexes == 1 and (population.female_fraction, population.spawners) != (0.5, "females"):
        yield f"{path}: female_fraction and spawners apply only with sexes = 2."
    if len(case.morphs) > 1 and population.growth is None:
        yield f"{path}: morphs need growth."
    recruitment, deviations = population.recruitment, population.recruitment.deviations
    path += ".recruitment"
    if recruitment.curves == "area" and population.spawning_areas:
        yield f"{path}: with a curve for each area, spawners count in all. Remove spawning_areas."
    if deviations is None:
        if recruitment.initial_sigma or recruitment.bias_ramp or recruitment.sum_to_zero:
            yield f"{path}: initial_sigma, bias_ramp and sum_to_zero need deviations."
        return
    if deviations.by or deviations.hold:
        yield f'{path}.deviations: by and hold do not apply. For each area, set curves = "area".'
    first, last = cohorts(case, recruitment)
    if first > last:
        yield f"{path}.deviations.years: no cohort of this case recruits in these years."
    if recruitment.sum_to_zero and not (
        deviations.centred and _within(recruitment.sum_to_zero, (first, last))
    ):
        yield f"{path}.sum_to_zero: this needs centred deviations, and years in {first} to {last}."
    if np.any(np.diff([year for year, _ in recruitment.bias_ramp]) < 0):
        yield f"{path}.bias_ramp: give the years in rising order."


def cohorts(case: Any, recruitment: Any) -> tuple[int, int]:
    """The first and last year of recruitment that have a deviation."""
    oldest = case.years[0] - (case.ages[1] - case.ages[0])
    first, last = recruitment.deviations.years or (oldest, case.years[1])
    return first, min(last, case.years[1])


def entry_seasons(case: Any, population: Any) -> Tensor:
    """The share of recruits entering in each season, along `to`."""
    if population.recruitment.seasons is not None:
        return population.recruitment.seasons
    seasons = case.labels["season"]
    if population.recruitment.curves == "season":
        return along(SEASON, range(len(seasons))) == along(TO, range(len(seasons)))
    last = population.spawning_seasons(seasons)[-1] if case.ages[0] == 0 else seasons[0]
    return along(TO, [season == last for season in seasons])


def life_cycle(case: Any, populations: dict[str, Any]) -> Iterator[str]:
    """Checks on populations whose parameters are arrays, with NaN for unknowns."""
    seasons = case.labels["season"]
    for name, population in populations.items():
        recruitment, path = population.recruitment, f"populations.{name}.recruitment"
        if case.ages[0] == 0 and recruitment.seasons is not None:
            entering = np.flatnonzero((recruitment.seasons != 0).any(axis=tuple(range(TO))))
            if entering[0] < seasons.index(last := population.spawning_seasons(seasons)[-1]):
                yield f'{path}.seasons: recruits of age 0 cannot enter before spawning in "{last}".'
        for other, receiver in populations.items() if recruitment.exchange is not None else ():
            share = recruitment.exchange[..., list(populations).index(other)]
            if (
                other != name
                and share.any()
                and max(shape_of(receiver.recruitment.distribution)[1:-1]) > 1
            ):
                yield f'{path}.exchange: "{other}" must distribute all its recruits alike.'
    if case.recruitment_correlation is not None:
        own = [population.recruitment for population in case.populations.values()]
        forms = {
            r.deviations and (cohorts(case, r), r.deviations.centred, r.initial_sigma is None)
            for r in own
        }
        if len(forms) > 1 or None in forms:
            yield (
                "recruitment_correlation: every population needs deviations, with the same "
                "years and the same choice of centred and initial_sigma."
            )
