"""Projecting the draws of one fit under any number of plans, with the same random numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesmas.advice import individuals
from bayesmas.advice.allocation import Allocation
from bayesmas.advice.basis import Assumptions
from bayesmas.advice.draws import labelled, ratio, with_total
from bayesmas.advice.members import Member
from bayesmas.advice.orders import Moment, Orders
from bayesmas.advice.outlook import Outlook, future_drivers
from bayesmas.advice.plan import OPEN, CasePlan, Entry, entries
from bayesmas.advice.rules import ControlRule
from bayesmas.advice.stated import RELATIVE_F, Points
from bayesmas.advice.status import corrections
from bayesmas.advice.step import Order, State, Stepper, following
from bayesmas.advice.tally import same_catch
from bayesmas.advice.yearly import by_fleet, distinct_catches, fitted_tally
from bayesmas.engine.tape import Floats
from bayesmas.options import whole_number
from bayesmas.timeline.model import Timeline

type Fishing = tuple[str, Any]
"""A kind of entry, and its value."""
type Otherwise = Fishing | Mapping[int, Fishing]
"""For whatever a plan leaves open: in all years, or in each. Years that it lacks have none."""

STATUS_QUO: Fishing = ("relative_f", 1.0)
_STATE = ("final", "spawners", "ssb", "biomass", "recruitment")
_OF_THE_WHOLE = ("shortfall", "ofl", "bycatch")
_NEGLIGIBLE = 1e-6
"""The share of a catch by which solving for F may miss it."""


class Projection:
    """With `at_age`, a run can be asked for results at age."""

    def __init__(
        self,
        member: Member,
        years: int,
        outlook: Outlook,
        rng: np.random.Generator,
        at_age: bool = False,
    ) -> None:
        self.member, self.outlook = member, outlook.under(member.analysis)
        self.assumptions = Assumptions(member, outlook)
        self.points, self.fleet_areas = Points(self.assumptions), self.assumptions.fleet_areas
        self.notices: list[str] = []
        years, scenario = whole_number("years", years), self.outlook.scenario()
        again = int(outlook.from_last_year)
        self.timeline = Timeline(member.fit.model, max(years - again, 1), scenario)
        self.values = self.timeline.values(member.values, rng)
        self.years = range(first := member.case.years[1] + 1 - again, first + years)
        arrays = future_drivers(self.timeline, self.values, self.years, at_age)
        arrays["reference_selectivity"] = self.points.selectivity(outlook.point)
        arrays["deviation"] = arrays["deviation"] + self._towards_the_geometric_mean(outlook)
        shape = member.count, years, *self.fleet_areas.even.shape
        catchability = np.broadcast_to(arrays.pop("catchability"), shape)
        self._step, self.allocation = Stepper(member, arrays), self._allocation()
        divisors = corrections(outlook.rho)
        self.orders = Orders(
            self._step, self.points, self.allocation, self.outlook, catchability, divisors["f"]
        )
        last = member.evaluate({"": fitted_tally(member)[self.orders.quota][-1 - again]})[""]
        last = last.sum(axis=-1)
        self.start = Moment(0, State(*(own / divisors["ssb"] for own in self._step.start)), last)
        sigma, z = outlook.implementation_error, rng.standard_normal((years, member.count))
        self._errors = outlook.implementation_bias * np.exp(sigma * z - sigma**2 / 2)
        self._luck = int(rng.integers(2**63)) if outlook.whole_numbers else None
        if outlook.whole_numbers:
            individuals.check(member.stock)

    def _allocation(self) -> Allocation:
        """The case may give its forecasts another than that of its reference points."""
        stated, outlook = self.member.analysis.forecast, self.outlook
        if stated is None or outlook.allocation is not None or outlook.allocation_years:
            return self.assumptions.allocation
        if stated.allocation is None and stated.allocation_years is None:
            return self.assumptions.allocation
        years = stated.allocation_years or self.member.analysis.allocation_years
        return self.assumptions.allocated(years, stated.allocation)

    def _towards_the_geometric_mean(self, asked: Outlook) -> Floats | float:
        """Without noise, resampled recruits are their arithmetic mean unless the case says not."""
        geometric = self.member.analysis.mean_recruitment == "geometric"
        if asked.stochastic or not geometric or self.outlook.recruitment != "recruits":
            return 0.0
        years = self.assumptions.positions(self.outlook.recruitment_years)
        recruits = self.assumptions.past.recruits[:, years]
        gap = np.log(recruits).mean(axis=1) - np.log(recruits.mean(axis=1))
        return np.asarray(gap[:, None] * np.isin(self.years, self.timeline.years)[:, None])

    def open_years(self, plan: Mapping[str, Any]) -> list[int]:
        """Those in which the plan leaves some fishing unsaid."""
        planned = zip(self.years, entries(plan, self.fleet_areas, self.years), strict=True)
        governed = self.allocation.governed
        return [
            y for y, own in planned if own[-1].kind == OPEN and (own[-1].chosen & governed).any()
        ]

    def left_open(self, plan: Mapping[str, Any]) -> list[str]:
        """A notice, if the plan says some of the fishing but not all."""
        notices = plan.overtaken(self.years[0] - 1) if isinstance(plan, CasePlan) else []
        if plan and (left := self.open_years(plan)):
            notices.append(f"What the plan leaves open, first in {left[0]}, is fished at recent F.")
        return notices

    def all_notices(self, plan: Mapping[str, Any]) -> list[str]:
        """On the basis, the reference points found so far, the fishing so far, and the plan."""
        fishing = *self.allocation.notices, *self.orders.notices, *self.notices
        return [*self.points.notices(), *fishing, *self.left_open(plan)]

    def run(
        self,
        plan: Mapping[str, Any],
        otherwise: Otherwise = STATUS_QUO,
        more: Sequence[str] = (),
        ofl: ControlRule | str | None = None,
    ) -> dict[str, Floats]:
        """[draw, year, ...]: what `dataset` needs, and `more` of a `Stepper`'s results.

        They include the OFL of `ofl`, a rule or a point, which by default is the plan's rule.
        """
        now, years, rule = self.start, [], ofl or plan.get("rule")
        luck = None if self._luck is None else np.random.default_rng(self._luck)
        if luck:
            whole = individuals.rounded(now.state.initial, luck)
            now = now._replace(state=now.state._replace(initial=whole))
        planned_years = entries(plan, self.fleet_areas, self.years)
        for year, planned in zip(self.years, planned_years, strict=True):
            rest = otherwise.get(year, ("f", 0.0)) if isinstance(otherwise, Mapping) else otherwise
            limit = {"ofl": self._ofl(now, rule)} if isinstance(rule, ControlRule | str) else {}
            found, now = self.fish(now, planned, rest, luck, more)
            years.append(found | limit)
        return stacked(years)

    def _ofl(self, now: Moment, rule: ControlRule | str) -> Floats:
        """The catch at a rule's F, before its ramp and its buffer; or at a point."""
        everywhere = self.fleet_areas.everywhere
        entry = Entry("rule", rule, everywhere, everywhere)
        situation = self.orders.situation(now, entry, lambda: self.orders.ssb(now))
        if isinstance(rule, str):
            return situation.catch_at(self.orders.at_point(now, rule))
        return situation.catch_at(np.asarray(rule.target_f(situation)))

    def fish(
        self,
        now: Moment,
        planned: Sequence[Entry],
        otherwise: Fishing = STATUS_QUO,
        luck: np.random.Generator | None = None,
        more: Sequence[str] = (),
    ) -> tuple[dict[str, Floats], Moment]:
        """A year's results, and the start of the next."""
        case, (year, state, _), error = self.member.case, now, self._errors[now.year]
        filled = [Entry(*otherwise, *e[2:]) if e.kind == OPEN else e for e in planned]
        orders = self.orders(now, filled, error)
        rates = self._step.rates(year, state, orders)
        chances = individuals.CHANCES if luck else ()
        names = dict.fromkeys([*_STATE, *distinct_catches(case), *RELATIVE_F, *more, *chances])
        found = self._step(names, year, state, rates) | {"rates": rates}
        found["shortfall"] = np.sum([self._shortfall(order, found) for order in orders], axis=0)
        quota, uncounted = str(same_catch(case, self.orders.quota)), ~self.allocation.counted
        if luck:
            found |= individuals.live(self.member.stock.drivers, state.initial, found, luck)
        if uncounted.any():
            found["bycatch"] = (found[quota].sum(axis=-1) * uncounted).sum(axis=(1, 2))
        # A limit on change applies to what was allowed, or errors would compound.
        allowed = found[quota].sum(axis=-1) / error[:, None, None]
        later = Moment(year + 1, following(state, found), allowed)
        unwanted = ["final", "spawners", *chances, *distinct_catches(case)[1:] * bool(luck)]
        return {name: own for name, own in found.items() if name not in unwanted}, later

    def _shortfall(self, order: Order, found: Mapping[str, Floats]) -> Floats:
        target = order.target
        if target is None or target.quantity == "mean_f":
            return np.zeros(self.member.count)
        caught = found[str(same_catch(self.member.case, target.quantity))].sum(axis=-1)
        short = target.amount - (caught * target.cells).sum(axis=(1, 2))
        return np.where(short > _NEGLIGIBLE * target.amount, short, 0)

    def totals(self, found: Mapping[str, Floats]) -> dict[str, Floats]:
        """[draw, year, population, area], with totals: the results that belong to no fleet."""
        names = "ssb", "biomass", "summary_biomass", "recruitment", "numbers"
        return {name: with_total(found[name], 2, 3) for name in names if name in found}

    def dataset(self, found: Mapping[str, Floats], point: str | None) -> xr.Dataset:
        case, fleets = self.member.case, by_fleet(self.fleet_areas, found)
        arrays = self.totals(found) | {name: values[:, :, -1] for name, values in fleets.items()}
        arrays |= {
            "harvest_rate": ratio(arrays["catch"], arrays["biomass"]),
            "depletion": ratio(arrays["ssb"], self.points.static.unfished["ssb"][:, None]),
            "relative_f": self.points.relative_f(point, found),
        }
        fleet_catch = {"fleet_catch": fleets["catch"][:, :, :-1]}
        yearly = {name: (("draw", "year"), found[name]) for name in _OF_THE_WHOLE if name in found}
        return (
            labelled(case, arrays, "year", year=self.years)
            .merge(labelled(case, fleet_catch, "year", "fleet", fleet=list(case.fleets)))
            .assign(yearly)
        )


def stacked(years: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
    return {name: np.stack([year[name] for year in years], axis=1) for name in years[0]}
