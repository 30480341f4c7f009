"""The stock-recruit units of a case."""

from typing import Any, NamedTuple


class Unit(NamedTuple):
    """What one curve covers. The area or season is None where it covers them all."""

    population: str
    area: str | None = None
    season: str | None = None

    def __str__(self) -> str:
        return " ".join(filter(None, self))


def units_of(case: Any) -> list[Unit]:
    units = []
    for name, population in case.populations.items():
        match population.recruitment.curves:
            case "area":
                habitat = population.habitat or case.areas
                units += [Unit(name, area=area) for area in case.areas if area in habitat]
            case "season":
                seasons = population.spawning_seasons(case.labels["season"])
                units += [Unit(name, season=season) for season in seasons]
            case _:
                units.append(Unit(name))
    return units
