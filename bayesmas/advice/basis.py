"""What reference points assume: the years of biology, and how fishing is shared."""

from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from bayesmas.advice.fleet_areas import FleetAreas, amount
from bayesmas.advice.members import Member
from bayesmas.case.spec import Spec
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError
from bayesmas.timeline.years import span

RECENT_YEARS, WINDOW_YEARS = 3, 10

type Years = tuple[int, int] | None


class Basis(Spec):
    """Years are [first, last]. What is not given here comes from the case's `analysis`."""

    biology_years: Years = None
    """By default, the last year."""
    selectivity_years: Years = None
    """By default, the last year with fishing."""
    allocation_years: Years = None
    """By default, the last three years with fishing."""
    allocation: Any = None
    """Relative F by fleet, by area or by both; or "even". Those not named do not fish."""
    window: Years = None
    """The years of the dynamic points. By default, the last ten."""
    yields: Literal["retained", "dead"] | None = None
    """Whether discards that die count as yield in the reference points. By default they do not."""
    most_f: PositiveFloat = 5.0
    """Where the searches end. A point beyond it is reported as not existing."""
    draws: PositiveInt | None = None
    """How many draws to use. By default, all."""


class Past(NamedTuple):
    """The fitted years of each draw, which is the first axis."""

    rates: Floats
    """[year, season, fleet-area]"""
    ssb: Floats
    """[year, population, area], as is `recruitment`."""
    recruitment: Floats
    recruits: Floats
    """[year, unit]"""
    last_catch: Floats
    """[fleet-area]"""


def _past(member: Member) -> Past:
    stock, model = member.stock, member.fit.model
    tensors = Past(
        stock.history.rate[:, :, stock.fisheries.fishery_index],
        model["ssb"],
        model["recruitment"],
        stock.history.recruits,
        stock.catch_by_fleet_area[-1].sum(axis=(0, 2)),
    )
    return Past(**member.evaluate(tensors._asdict()))


class Assumptions:
    """A basis for one fit. Years are positions, and rates are [draw, season, fleet-area]."""

    def __init__(self, member: Member, basis: Basis) -> None:
        self.member, self.basis, self.fleet_areas = member, basis, FleetAreas(member.stock)
        self.notices: list[str] = []
        self.past, everything = _past(member), np.arange(len(member.case.labels["year"]))
        self._fished = np.flatnonzero(self.past.rates.any(axis=(0, 2, 3)))
        fished = self._fished if self._fished.size else everything
        self.biology = self._years("biology_years", everything[-1:])
        self.selectivity = self._years("selectivity_years", fished[-1:])
        self.yields = self._setting("yields") or "retained"
        self.window = self._years("window", everything[-WINDOW_YEARS:])
        recent = self.past.rates[:, self._allocation_years(fished[-RECENT_YEARS:])].mean(axis=1)
        self.pattern = self.fleet_areas.pattern(
            self._allocated(recent), self.fleet_areas.everywhere
        )
        """The rates at an F of one."""
        self.recent_f = self.fleet_areas.level(recent, self.fleet_areas.everywhere)

    def _setting(self, name: str) -> Any:
        return getattr(self.basis, name) or getattr(self.member.case.analysis, name, None)

    def _years(self, name: str, otherwise: Any) -> Any:
        case, given = self.member.case, self._setting(name)
        return otherwise if given is None else np.array(span(case, name, given)) - case.years[0]

    def _allocation_years(self, latest: Any) -> Any:
        years = self.member.case.labels["year"]
        wanted = self._years("allocation_years", None)
        if wanted is not None and np.isin(wanted, self._fished).any():
            return wanted
        if not self._fished.size:
            self.notices.append("No year has any fishing, so F is shared evenly by default.")
        elif wanted is not None or latest[-1] != len(years) - 1:
            self.notices.append(
                f"There was no fishing in {years[-1] if wanted is None else 'allocation_years'}, "
                "so recent F and its allocation are those of the last years with fishing: "
                f"{', '.join(str(years[i]) for i in latest)}."
            )
        return latest

    def _allocated(self, recent: Floats) -> Floats:
        allocation, fleet_areas = self.basis.allocation, self.fleet_areas
        if allocation is None:
            return recent
        if allocation == "even":
            return np.broadcast_to(fleet_areas.even, recent.shape)
        if not isinstance(allocation, dict):
            raise InputError('allocation: give relative F by fleet or by area, or "even".')
        rates: Any = sum(
            amount(path, share) * fleet_areas.pattern(recent, chosen)
            for path, chosen, share in fleet_areas.parts("allocation", allocation)
        )
        if not rates.any():
            raise InputError("allocation: give some fleet a share above 0.")
        return rates
