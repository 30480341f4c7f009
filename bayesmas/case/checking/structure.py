"""Checks that a case's labels, sizes and seasons make sense together."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bayesmas.case.arrays import LENGTH, SEASON, TO, Tensor, along, shape_of
from bayesmas.case.checking.analysis import analysis_problems
from bayesmas.case.evaluation.evaluate import COORDINATES, SCALES
from bayesmas.case.evaluation.walk import path_of
from bayesmas.errors import suggest

LIMITS = {"year": 2000, "season": 52, "area": 200, "population": 200, "morph": 21}
LIMITS |= {"age": 300, "length": 1000, "fleet": 1000}
MOST_CELLS = 50_000_000
_BY_AGE_ONLY = {"close_kin", "growth_study", "maturity_study", "fecundity_study"}
TOTAL = "all"
"""The label of totals in the results."""
_MEASURED = ("biomass", "recruitment", "length", "weight", "ssb", "index", "f")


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
    classes = case.sexes * (len(case.lengths) if case.structure == "size" else 1)
    if (cells := math.prod(counts.values()) * classes) > MOST_CELLS:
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
    if not case.named_morphs:
        yield from _sums_to_one("morphs", case.morphs)
    for name in case.units.keys() - set(_MEASURED):
        yield f'units: "{name}" takes no unit. {suggest(name, _MEASURED)}'
    for pair in case.neighbours or ():
        yield from _among("neighbours", pair, case.areas, "area")
    for name, gear in case.gears.items():
        path = path_of(case, name)
        yield from _among(f"{path}.areas", gear.areas, case.areas, "area")
        yield from _among(f"{path}.season", filter(None, [gear.season]), case.seasons, "season")
    if case.compatibility.hybrid_f and case.harvest == "midseason":
        yield "compatibility.hybrid_f: this tunes a continuous F, not a mid-season harvest."
    for name, fleet in case.fleets.items():
        dying = fleet.discard_mortality, fleet.discard_mortality_at_length
        if fleet.retains_all and dying != (1.0, 1.0):
            yield f"fleets.{name}: discard_mortality does nothing without a retention below one."
    for name, population in case.populations.items():
        yield from _population(case, f"populations.{name}", population)
        yield from _other_forms(case, f"populations.{name}", population)
    yield from analysis_problems(case)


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
    if case.compatibility.mortality_before_spawning and not population.spawning_time:
        yield f"{path}: compatibility.mortality_before_spawning needs a spawning_time above 0."
    if len(case.morphs) > 1 and not case.named_morphs and population.growth is None:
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


def _other_forms(case: Any, path: str, population: Any) -> Iterator[str]:
    """What size structure and crowding cannot be combined with."""
    if (case.structure == "size") != (getattr(population.growth, "kind", "") == "transition"):
        yield f'{path}.growth: the kind "transition" goes with structure = "size", and only that.'
    if case.structure == "size":
        if not case.lengths or len(case.morphs) > 1:
            yield 'structure: "size" needs lengths, and takes no morphs.'
        for kind in _BY_AGE_ONLY & {*case.tables, *(series.kind for series in case.data.values())}:
            yield f'structure: "size" does not support {kind}.'
    if population.crowding:
        if any(fleet.initial_f != 0 for fleet in case.fleets.values()):
            yield f"{path}.crowding: the stock must start unfished. Remove initial_f."
        if population.crowding.growth != 0 and any(g.weight for g in case.gears.values()):
            yield f"{path}.crowding.growth: no fleet or survey can then have weights of its own."
        if population.crowding.movement != 0 and population.movement == "stay":
            yield f"{path}.crowding.movement: this population does not move."


def cohorts(case: Any, recruitment: Any) -> tuple[int, int]:
    """The first and last year of recruitment that have a deviation."""
    oldest = case.years[0] - (case.ages[1] - case.ages[0]) * (recruitment.initial_numbers is None)
    first, last = recruitment.deviations.years or (oldest, case.years[1])
    return first, min(last, case.years[1])


def entry_seasons(case: Any, population: Any) -> Tensor:
    """The share of recruits entering in each season, along `to`."""
    if population.recruitment.seasons is not None:
        return population.recruitment.seasons
    seasons = case.labels["season"]
    if population.recruitment.curves == "season":
        return along(SEASON, range(len(seasons))) == along(TO, range(len(seasons)))
    last = population.spawning_seasons(seasons)[-1] if case.lag == 0 else seasons[0]
    return along(TO, [season == last for season in seasons])


def life_cycle(case: Any, populations: dict[str, Any]) -> Iterator[str]:
    """Checks on populations whose parameters are arrays, with NaN for unknowns."""
    seasons = case.labels["season"]
    for name, population in populations.items():
        rate = population.natural_mortality
        if population.growth is None and isinstance(rate, np.ndarray) and rate.shape[LENGTH] > 1:
            yield f"populations.{name}.natural_mortality: a rate by length needs growth."
        recruitment, path = population.recruitment, f"populations.{name}.recruitment"
        if case.lag == 0 and recruitment.seasons is not None:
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
