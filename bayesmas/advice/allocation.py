"""How one overall F is shared among fleets, areas and seasons, and what bycatch fleets add."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesmas.advice.fleet_areas import Cells, FleetAreas, amount
from bayesmas.case.case import Case
from bayesmas.case.components.analysis import Bycatch, calendar
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError

RECENT_YEARS = 3


def positions_of(case: Case, path: str, years: tuple[int, int]) -> Any:
    """Of the years from the first to the last, among the case's."""
    first, last = calendar(years, case.years)
    if not case.years[0] <= first <= last <= case.years[1]:
        raise InputError(f"{path}: give [first, last] within {list(case.years)}.")
    return np.arange(first, last + 1) - case.years[0]


class Allocation:
    """Rates are [draw, season, fleet-area], and `past` has them for each fitted year.

    `stated` is relative F by fleet, area or season, or "even". Otherwise it is that of `years`.
    """

    def __init__(
        self,
        fleet_areas: FleetAreas,
        past: Floats,
        years: tuple[int, int] | None,
        stated: Any,
        bycatch: Mapping[str, Bycatch],
    ) -> None:
        self.fleet_areas, self._past = fleet_areas, past
        self.notices: list[str] = []
        held = {name: own for name, own in bycatch.items() if own.f != "scaled"}
        self.governed = ~fleet_areas.of_fleets(held)
        """The cells that follow an overall F: all but those of bycatch fleets at a fixed one."""
        self.counted = ~fleet_areas.of_fleets(n for n, own in bycatch.items() if not own.counted)
        """The cells whose catch counts in yields and quotas."""
        self.years = self._years(years)
        self._recent = past[:, self.years].mean(axis=1)
        self.pattern = self._scaled(self._allocated(stated), self.governed)
        """The rates at an overall F of one."""
        self.recent_f = fleet_areas.level(self._recent, self.governed)
        self.bycatch = np.zeros_like(self._recent)
        for name, own in held.items():
            self.bycatch += self._held(name, own)

    def rates(self, f: Floats) -> Floats:
        """At an overall F for each draw."""
        return np.asarray(f)[..., None, None] * self.pattern + self.bycatch

    def pattern_of(self, chosen: Cells) -> Floats:
        """The rates of some cells alone, scaled to an F of one."""
        return self._scaled(self.pattern, chosen)

    def _fished(self, cells: Cells) -> Any:
        return np.flatnonzero((self._past.any(axis=0) & cells).any(axis=(1, 2)))

    def _years(self, stated: tuple[int, int] | None) -> Any:
        case, fished = self.fleet_areas.case, self._fished(self.governed)
        years = case.labels["year"]
        wanted = positions_of(case, "allocation_years", stated) if stated else []
        if np.isin(wanted, fished).any():
            return wanted
        if not fished.size:
            self.notices.append("No year has any fishing, so F is shared evenly by default.")
            return np.arange(len(years))[-RECENT_YEARS:]
        latest = fished[-RECENT_YEARS:]
        if stated or latest[-1] != len(years) - 1:
            self.notices.append(
                f"There was no fishing in {'allocation_years' if stated else years[-1]}, "
                "so recent F and its allocation are those of the last years with fishing: "
                f"{', '.join(str(years[i]) for i in latest)}."
            )
        return latest

    def _scaled(self, rates: Floats, chosen: Cells) -> Floats:
        """Cells that are all idle in `rates` fish as they last did, or else evenly."""
        own = rates * chosen
        idle = ~own.any(axis=(-2, -1), keepdims=True)
        if idle.any():
            own = np.where(idle, self._reopened(chosen), own)
        return own / self.fleet_areas.level(own, chosen)[..., None, None]

    def _reopened(self, chosen: Cells) -> Floats:
        fleet_areas, fished = self.fleet_areas, self._fished(chosen)
        if fished.size:
            last = self._past[:, fished[-RECENT_YEARS:]].mean(axis=1) * chosen
            return np.where(last.any(axis=(1, 2), keepdims=True), last, fleet_areas.even * chosen)
        if chosen.sum() > 1 and self._past.any():
            fleets = ", ".join(dict.fromkeys(fleet_areas.fleet[chosen.any(axis=0)]))
            self.notices.append(
                f"There has never been fishing by {fleets} where it is now asked for, so its F is "
                "spread evenly over those areas and seasons."
            )
        return fleet_areas.even * chosen

    def _allocated(self, stated: Any) -> Floats:
        if stated is None:
            return self._recent
        if stated == "even":
            return np.broadcast_to(self.fleet_areas.even, self._recent.shape)
        if not isinstance(stated, Mapping):
            raise InputError('allocation: give relative F by fleet or by area, or "even".')
        rates = np.zeros_like(self._recent)
        for path, chosen, share in self.fleet_areas.parts("allocation", stated):
            if amount(path, share) and not (chosen & self.governed).any():
                raise InputError(f"{path}: this is a bycatch fleet, whose F is fixed.")
            if share:
                rates += share * self._scaled(self._recent, chosen & self.governed)
        if not rates.any():
            raise InputError("allocation: give some fleet a share above 0.")
        return rates

    def _held(self, name: str, bycatch: Bycatch) -> Floats:
        fleet_areas, path = self.fleet_areas, f"analysis.bycatch.{name}"
        if bycatch.years:
            years = positions_of(fleet_areas.case, f"{path}.years", bycatch.years)
            return self._past[:, years].mean(axis=1) * fleet_areas.of_fleets([name])
        if bycatch.f is None:
            return self._recent * fleet_areas.of_fleets([name])
        rates = np.zeros_like(self._recent)
        for where, chosen, f in fleet_areas.parts("analysis.bycatch", {name: bycatch.f}):
            if amount(where, f):
                rates += f * self._scaled(self._recent, chosen)
        return rates
