"""F by fleet-area, which is one fleet in one area, and how it adds up to a yearly F.

An area's F is the fully selected F summed over seasons and fleets. The F of several areas is
the mean over those in which a fleet can fish.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesmas.advice.draws import ratio, with_total
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, suggest
from bayesmas.model.stock import Stock


class FleetAreas:
    """Rates are [..., season, fleet-area], and `chosen` is a mask over the fleet-areas."""

    def __init__(self, stock: Stock) -> None:
        self.case = case = stock.case
        if not case.fleets:
            raise InputError(f'The case "{case.name}" has no fleets, and this needs one.')
        self.fleet, self.area = np.array(stock.fisheries.fleet_areas).T
        self.everywhere = np.ones(len(self.area), dtype=bool)
        self.in_area = np.equal.outer(self.area, case.areas)
        self.in_fleet = np.equal.outer(self.fleet, list(case.fleets))
        self.even = np.outer(list(case.seasons.values()), self.everywhere)

    def level(self, rates: Floats, chosen: Any) -> Floats:
        """The yearly F of the chosen fleet-areas."""
        return ratio((rates * chosen).sum(axis=(-2, -1)), len({*self.area[chosen]}))

    def by_place(self, rates: Floats) -> Floats:
        """[..., population, area], with totals: the F in the areas where each lives."""
        case = self.case
        habitats = [*(p.habitat or case.areas for p in case.populations.values()), case.areas]
        areas = [*([area] for area in case.areas), case.areas]
        chosen = np.array([[np.isin(self.area, [*{*h} & {*a}]) for a in areas] for h in habitats])
        fished = (chosen @ self.in_area).sum(axis=-1)
        return ratio(np.tensordot(rates.sum(axis=-2), chosen, (-1, -1)), fished)

    def by_fleet(self, values: Floats) -> Floats:
        """[..., fleet, population, area], with totals, from [..., fleet-area, population]."""
        cells = self.in_fleet[:, :, None] * self.in_area[:, None, :] * 1.0
        return with_total(np.tensordot(values, cells, (-2, 0)).swapaxes(-3, -2), -3, -2, -1)

    def pattern(self, rates: Floats, chosen: Any) -> Floats:
        """The chosen fleet-areas' rates scaled to an F of one: evenly, where they had none."""
        idle = ~(rates * chosen).any(axis=(-2, -1), keepdims=True)
        own = np.where(idle, self.even, rates) * chosen
        return own / self.level(own, chosen)[..., None, None]

    def parts(self, path: str, value: Any) -> Iterator[tuple[str, Any, Any]]:
        """The path, fleet-areas and value of each entry of a value by fleet, area or both."""
        return self._parts(path, value, self.everywhere, [self.fleet, self.area])

    def _parts(self, path: str, value: Any, chosen: Any, labels: list[Any]) -> Iterator[Any]:
        if not isinstance(value, Mapping) or any(not isinstance(key, str) for key in value):
            yield path, chosen, value
            return
        choices = list(dict.fromkeys(str(name) for own in labels for name in own[chosen]))
        for key in value:
            if key not in choices:
                raise InputError(f'{path}: no fleet fishes as "{key}". {suggest(key, choices)}')
        own = next((own for own in labels if {*value} <= {*own[chosen]}), None)
        if own is None or not value:
            raise InputError(f"{path}: give values by fleet or by area, or nest one in the other.")
        for key, item in value.items():
            rest = [other for other in labels if other is not own]
            yield from self._parts(f"{path}.{key}", item, chosen & (own == key), rest)


def amount(path: str, value: Any) -> float:
    """A catch, F, effort or share that a user gave."""
    number = isinstance(value, int | float | np.integer | np.floating)
    if not number or isinstance(value, bool) or not 0 <= value < 1e300:
        raise InputError(f"{path}: give a number that is 0 or more, not {value!r:.40}.")
    return float(value)
