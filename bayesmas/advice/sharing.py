"""Shares of a year's catch for fleets or areas, and caps on it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesmas.advice.allocation import Allocation
from bayesmas.advice.fleet_areas import Cells, amount
from bayesmas.case.components.targets import in_force
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError

type Stated = list[tuple[Cells, Any]]


class Sharing:
    """Each is a table by fleet, area or season. One by year holds until its next year."""

    def __init__(self, allocation: Allocation, shares: Any, caps: Any) -> None:
        self._allocation = allocation
        if shares is not None and not isinstance(shares, Mapping):
            raise InputError("catch_shares: give a share for each fleet, or for each area.")
        self._shares, self._caps = self._read("catch_shares", shares), self._caps_in(caps)

    def _read(self, name: str, given: Any) -> Stated:
        parts = [] if given is None else list(self._allocation.fleet_areas.parts(name, given))
        for path, _, value in parts:
            for own in value.values() if isinstance(value, Mapping) else [value]:
                amount(path, own)
        return [(cells, value) for _, cells, value in parts]

    def _caps_in(self, caps: Any) -> Stated:
        """Caps by fleet and by area may stand side by side."""
        if not isinstance(caps, Mapping) or not all(str(key).strip("0123456789") for key in caps):
            return self._read("most_catch", caps)
        return [part for key, cap in caps.items() for part in self._read("most_catch", {key: cap})]

    def applies(self, year: int) -> bool:
        return bool(_in_force(self._shares, year) or _in_force(self._caps, year))

    def shared(self, year: int, catch: Floats, free: Cells) -> Floats:
        """A catch of [draw, season, fleet-area], changed in the `free` cells alone.

        Those that have a share divide what they would have caught together.
        """
        groups = [(cells & free, share) for cells, share in _in_force(self._shares, year)]
        if groups := [(cells, share) for cells, share in groups if cells.any()]:
            if not (shares := sum(share for _, share in groups)):
                raise InputError(f"catch_shares: give some fleet a share above 0 in {year}.")
            whole = _summed(catch, np.any([cells for cells, _ in groups], axis=0))
            for cells, share in groups:
                own = catch * cells
                if (idle := _summed(own, cells) == 0).any() and share:
                    own = np.where(idle, self._allocation.pattern_of(cells), own)
                within = own / (_summed(own, cells) + 1e-300)
                catch = np.where(cells, whole * share / shares * within, catch)
        return catch

    def capped(self, year: int, catch: Floats, free: Cells, error: Floats) -> Floats:
        """Caps limit what is allowed, before the `error` in carrying that out."""
        for cells, cap in _in_force(self._caps, year):
            room = np.maximum(cap * error[:, None, None] - _summed(catch, cells & ~free), 0)
            cut = np.minimum(room / np.maximum(_summed(catch, cells & free), 1e-100), 1)
            catch = np.where(cells & free, catch * cut, catch)
        return catch


def _in_force(stated: Stated, year: int) -> list[tuple[Cells, float]]:
    found = ((cells, in_force(value, year)) for cells, value in stated)
    return [(cells, value) for cells, value in found if value is not None]


def _summed(catch: Floats, cells: Cells) -> Floats:
    return np.asarray((catch * cells).sum(axis=(1, 2), keepdims=True))
