"""F by fleet-area, which is one fleet in one area, and how it adds up to a yearly F.

An area's `f` is the fully selected F summed over seasons and fleets. That of several areas is the
mean over those in which a fleet can fish. It is how fishing is stated: for what the fish suffer,
see `tally`.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesmas.advice.draws import ratio, with_total
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, suggest
from bayesmas.model.stock import Stock

type Cells = NDArray[np.bool_]
"""A mask over [season, fleet-area]."""


class FleetAreas:
    """Rates are [..., season, fleet-area]."""

    def __init__(self, stock: Stock) -> None:
        self.case = case = stock.case
        if not case.fleets:
            raise InputError(f'The case "{case.name}" has no fleets, and this needs one.')
        self.fleet, self.area = np.array(stock.fisheries.fleet_areas).T
        self.everywhere = np.ones((len(case.seasons), len(self.area)), dtype=bool)
        self.in_area = np.equal.outer(self.area, case.areas)
        self.in_fleet = np.equal.outer(self.fleet, list(case.fleets))
        self.even = np.array(list(case.seasons.values()))[:, None] * self.everywhere

    def of_fleets(self, names: Any) -> Cells:
        return self.everywhere & np.isin(self.fleet, list(names))

    def level(self, rates: Floats, chosen: Cells) -> Floats:
        """The yearly F of the chosen cells."""
        return ratio((rates * chosen).sum(axis=(-2, -1)), len({*self.area[chosen.any(axis=0)]}))

    def by_place(self, rates: Floats) -> Floats:
        """[..., population, area], with totals: `f` in the areas where each lives."""
        case = self.case
        habitats = [*(p.habitat or case.areas for p in case.populations.values()), case.areas]
        areas = [*([area] for area in case.areas), case.areas]
        chosen = np.array([[np.isin(self.area, [*{*h} & {*a}]) for a in areas] for h in habitats])
        fished = (chosen @ self.in_area).sum(axis=-1)
        return ratio(np.tensordot(rates.sum(axis=-2), chosen, (-1, -1)), fished)

    def by_fleet(self, values: Floats) -> Floats:
        """[..., fleet, population, area], with totals, from [..., fleet-area, population]."""
        return with_total(self._spread(values), -3, -2, -1)

    def _spread(self, values: Floats) -> Floats:
        cells = self.in_fleet[:, :, None] * self.in_area[:, None, :] * 1.0
        return np.tensordot(values, cells, (-2, 0)).swapaxes(-3, -2)

    def suffered(self, means: Floats) -> Floats:
        """[..., fleet, population, area], with totals, from a `Tally.mean` without its seasons."""
        everywhere = self._spread(means[..., 1]).sum(axis=-1, keepdims=True)
        return with_total(np.concatenate([self._spread(means[..., 0]), everywhere], axis=-1), -3)

    def parts(self, path: str, value: Any) -> Iterator[tuple[str, Cells, Any]]:
        """The path, cells and value of each entry of tables by fleet, area and season.

        They may be nested in any order, and "trawl+seine" names two fleets together.
        """
        seasons = np.array(list(self.case.seasons))[:, None]
        labels = [
            np.broadcast_to(own, self.everywhere.shape) for own in (self.fleet, self.area, seasons)
        ]
        return self._parts(path, value, self.everywhere, labels)

    def _parts(self, path: str, value: Any, chosen: Cells, labels: list[Any]) -> Iterator[Any]:
        choices = list(dict.fromkeys(str(name) for own in labels for name in own[chosen]))
        if not isinstance(value, Mapping) or any(not isinstance(key, str) for key in value):
            yield path, chosen, value
            return
        if value and all(key.isdigit() and key not in choices for key in value):
            yield path, chosen, {int(year): item for year, item in value.items()}
            return
        groups = {key: [key] if key in choices else key.split("+") for key in value}
        names = [name for group in groups.values() for name in group]
        for name in names:
            if name not in choices:
                raise InputError(f'{path}: no fleet fishes as "{name}". {suggest(name, choices)}')
            if names.count(name) > 1:
                raise InputError(f'{path}: "{name}" is named more than once.')
        own = next((own for own in labels if {*names} <= {*own[chosen]}), None)
        if own is None or not value:
            raise InputError(
                f"{path}: give values by fleet or by area or by season, or nest one in another."
            )
        rest = [other for other in labels if other is not own]
        for key, item in value.items():
            inside = chosen & np.isin(own, groups[key])
            yield from self._parts(f"{path}.{key}", item, inside, rest)


def amount(path: str, value: Any) -> float:
    """A catch, F, effort or share that a user gave."""
    number = isinstance(value, int | float | np.integer | np.floating)
    if not number or isinstance(value, bool) or not 0 <= value < 1e300:
        raise InputError(f"{path}: give a number that is 0 or more, not {value!r:.40}.")
    return float(value)
