"""What reference points assume: the years of biology, and how fishing is shared."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from pydantic import PositiveFloat, PositiveInt

from bayesmas.advice.allocation import Allocation, positions_of
from bayesmas.advice.fleet_areas import FleetAreas
from bayesmas.advice.growth import with_settled_growth
from bayesmas.advice.members import Member, Source, members_of
from bayesmas.advice.stage import yearly
from bayesmas.case.arrays import Tensor
from bayesmas.case.components.analysis import Years
from bayesmas.case.spec import Spec
from bayesmas.engine.tape import Floats
from bayesmas.model.steady import mean_over
from bayesmas.model.stock import Stock

WINDOW_YEARS = 10

type Mean = Callable[[Tensor], Tensor]


class Basis(Spec):
    """Years are [first, last]. What is not given here comes from the case's `analysis`."""

    biology_years: Years = None
    """By default, the last year."""
    selectivity_years: Years = None
    """By default, the last year with fishing."""
    allocation_years: Years = None
    """By default, the last three years with fishing."""
    allocation: Any = None
    """Relative F by fleet, by area or by season; or "even". Those not named do not fish."""
    window: Years = None
    """The years of the dynamic points. By default, the last ten."""
    yields: Literal["retained", "dead"] | None = None
    """Whether discards that die count as yield in the reference points. By default they do not."""
    most_f: PositiveFloat = 5.0
    """Where the searches end. A point beyond it is reported as not existing."""
    draws: PositiveInt | None = None
    """How many draws to use. By default, all."""
    analysis: dict[str, Any] | None = None
    """Keys of the case's `analysis` to replace, which needs no new fit."""

    def members(self, source: Source, *, mode: bool = True) -> list[Member]:
        return members_of(source, self.draws, mode=mode, analysis=self.analysis)


class Past(NamedTuple):
    """The fitted years of each draw, which is the first axis."""

    rates: Floats
    """[year, season, fleet-area]"""
    ssb: Floats
    """[year, population, area], as is `recruitment`."""
    recruitment: Floats
    recruits: Floats
    """[year, unit]"""
    virgin_ssb: Floats
    """[population, area]"""


def _past(member: Member) -> Past:
    stock, model = member.stock, member.fit.model
    tensors = Past(
        stock.history.rate[:, :, stock.fisheries.fishery_index],
        model["ssb"],
        model["recruitment"],
        stock.history.recruits,
        model["unfished_ssb"],
    )
    return Past(**member.evaluate(tensors._asdict()))


class Assumptions:
    """A basis worked out for one fit. Years are positions among the fitted ones."""

    def __init__(self, member: Member, basis: Basis) -> None:
        self.member, self.basis, self.fleet_areas = member, basis, FleetAreas(member.stock)
        self.past, everything = _past(member), np.arange(len(member.case.labels["year"]))
        self.count = member.count
        """How many sets of assumptions there are: one for each draw."""
        fished = np.flatnonzero(self.past.rates.any(axis=(0, 2, 3)))
        self.biology = self._years("biology_years", everything[-1:])
        self.selectivity = self._years("selectivity_years", fished[-1:] if fished.size else [-1])
        self.recruitment = self.positions(member.analysis.recruitment_years)
        self.window = self._years("window", everything[-WINDOW_YEARS:])
        self.yields = self.setting("yields") or "retained"
        # A keyword for the years of the allocation overrides a table in the case.
        stated = basis.allocation if basis.allocation_years else self.setting("allocation")
        self.allocation = self.allocated(self.setting("allocation_years"), stated)
        self.model, self._notices = member.fit.model, list[str]()
        """That whose biology the equilibria take."""
        if not self.setting("biology_years"):
            self.model, self._notices = with_settled_growth(member)
        self.stock: Stock = self.model.assessment.stock

    def allocated(self, years: Years, stated: Any) -> Allocation:
        bycatch = self.member.analysis.bycatch or {}
        return Allocation(self.fleet_areas, self.past.rates, years, stated, bycatch)

    def setting(self, name: str) -> Any:
        given = getattr(self.basis, name)
        return getattr(self.member.analysis, name, None) if given is None else given

    def _years(self, name: str, otherwise: Any) -> Any:
        given = self.setting(name)
        return otherwise if given is None else positions_of(self.member.case, name, given)

    def positions(self, recruitment_years: Years) -> Any:
        case = self.member.case
        return positions_of(case, "recruitment_years", recruitment_years or case.years)

    def means(self, dynamic: bool) -> tuple[Mean, Mean]:
        """What gives the biology, and the selectivity, of the equilibria from that by year."""
        biology, selectivity = (self.window,) * 2 if dynamic else (self.biology, self.selectivity)
        return (
            lambda array: mean_over(array, biology)[None],
            lambda array: mean_over(array, selectivity)[None],
        )

    def evaluate(self, means: dict[str, Tensor]) -> dict[str, Floats]:
        """[set of assumptions or 1, 1, ...]"""
        return yearly(self.model, means, self.member.values)

    def by_set(self, values: Floats) -> Floats:
        """From [draw, year, ...], the years that each set of assumptions judges."""
        return values

    def by_draw(self, sets: xr.Dataset) -> xr.Dataset:
        """Results for each set of assumptions, labelled as users see them."""
        return sets

    @property
    def notices(self) -> list[str]:
        return [*self.allocation.notices, *self._notices]
