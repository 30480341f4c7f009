"""Projecting the draws of one fit under any number of plans, with the same random numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesmas.advice import individuals
from bayesmas.advice.basis import Assumptions
from bayesmas.advice.draws import PLACE, labelled, ratio, with_total
from bayesmas.advice.members import Member
from bayesmas.advice.outlook import Outlook, future_drivers
from bayesmas.advice.plan import OPEN, Entry, entries
from bayesmas.advice.points import Points
from bayesmas.advice.rules import Decision, Situation
from bayesmas.advice.step import Order, State, Stepper, following
from bayesmas.case.checking.structure import TOTAL
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.options import whole_number
from bayesmas.timeline.model import Timeline

STATUS_QUO = Entry("relative_f", 1.0, None, None)
_RESULTS = ("final", "spawners", "rates", "catch", "ssb", "biomass", "recruitment")
_NEGLIGIBLE = 1e-6
"""The share of a catch by which solving for F may miss it."""


class Projection:
    def __init__(
        self, member: Member, years: int, outlook: Outlook, rng: np.random.Generator
    ) -> None:
        self.member, self.assumptions = member, Assumptions(member, outlook)
        self.points, self.fleet_areas = Points(self.assumptions), self.assumptions.fleet_areas
        self.notices: list[str] = []
        self.timeline = Timeline(member.fit.model, whole_number("years", years), outlook.scenario())
        self.values = self.timeline.values(member.values, rng)
        arrays = future_drivers(self.timeline, self.values)
        self.years = self.timeline.years
        self._catchability = np.broadcast_to(
            arrays.pop("catchability"), (member.count, years, *self.fleet_areas.even.shape)
        )
        self._step = Stepper(member.stock.drivers, self.fleet_areas, arrays, member.count)
        sigma, z = outlook.implementation_error, rng.standard_normal((years, member.count))
        self._errors = outlook.implementation_bias * np.exp(sigma * z - sigma**2 / 2)
        self._luck = int(rng.integers(2**63)) if outlook.whole_numbers else None
        case = member.case
        shaken = any(population.survival_deviations for population in case.populations.values())
        if outlook.whole_numbers and (shaken or case.structure == "size"):
            raise InputError("whole_numbers cannot go with survival_deviations or size structure.")

    def open_years(self, plan: Mapping[str, Any]) -> list[int]:
        """Those in which the plan leaves some fishing unsaid."""
        planned = entries(plan, self.fleet_areas, self.years)
        return [year for year, own in zip(self.years, planned, strict=True) if own[-1].kind == OPEN]

    def left_open(self, plan: Mapping[str, Any]) -> list[str]:
        """A notice, if the plan says some of the fishing but not all."""
        if plan and (left := self.open_years(plan)):
            return [f"What the plan leaves open, first in {left[0]}, is fished at recent F."]
        return []

    def all_notices(self, plan: Mapping[str, Any]) -> list[str]:
        """On the basis, the reference points found so far, the fishing so far, and the plan."""
        return [*self.points.notices(), *self.notices, *self.left_open(plan)]

    def run(self, plan: Mapping[str, Any], otherwise: Entry = STATUS_QUO) -> xr.Dataset:
        """`otherwise` gives the kind and value for whatever the plan leaves open."""
        state, caught, history = self._step.start, self.assumptions.past.last_catch, []
        luck = None if self._luck is None else np.random.default_rng(self._luck)
        if luck:
            state = state._replace(initial=individuals.rounded(state.initial, luck))
        for year, planned in enumerate(entries(plan, self.fleet_areas, self.years)):
            found, state, caught = self._fish(year, planned, state, caught, otherwise, luck)
            history.append(found)
        return self._dataset(history)

    def _fish(
        self,
        year: int,
        planned: Sequence[Entry],
        state: State,
        caught: Floats,
        otherwise: Entry = STATUS_QUO,
        luck: np.random.Generator | None = None,
    ) -> tuple[dict[str, Floats], State, Floats]:
        """A year's results, the state after it, and the catch that the next year's rules go by."""
        filled = [Entry(*otherwise[:2], *e[2:]) if e.kind == OPEN else e for e in planned]
        orders = [self._order(entry, year, state, caught) for entry in filled]
        found = self._step(individuals.CHANCES if luck else _RESULTS, year, state, orders)
        expected = found["catch"].sum(axis=(1, 3))
        if luck:
            found = individuals.live(self.member.stock.drivers, state.initial, found, luck)
        # A limit on change applies to what was allowed, or errors would compound.
        allowed = found["catch"].sum(axis=(1, 3)) / self._errors[year][:, None]
        state = following(state, found)
        found["shortfall"] = np.sum([_shortfall(order, expected) for order in orders], axis=0)
        del found["final"], found["spawners"]
        return found, state, allowed

    def _order(self, entry: Entry, year: int, state: State, caught: Floats) -> Order:
        """What is done, after any error in carrying out the plan."""
        kind, value, chosen, named = entry
        assumed, error = self.assumptions, self._errors[year]
        if kind == "rule":
            kind, value = self._decide(entry, year, state, caught)
            named = self.fleet_areas.everywhere
        match kind:
            case "catch":
                self._note_units(chosen)
                pattern = self.fleet_areas.pattern(assumed.pattern, chosen)
                return Order(chosen, pattern, np.zeros_like(error), value * error)
            case "effort":
                pattern = self._catchability[:, year]
            case "relative_f":
                pattern = assumed.pattern * assumed.recent_f[:, None, None]
            case _ if isinstance(value, str):
                pattern, value = assumed.pattern, self.reference_f(value, TOTAL, TOTAL)
            case _:
                pattern = self.fleet_areas.pattern(assumed.pattern, named)
        return Order(chosen, pattern * chosen, value * error)

    def _note_units(self, chosen: Any) -> None:
        if any(map(self.member.stock.fisheries.in_numbers, self.fleet_areas.fleet[chosen])):
            self.notices.append("Forecast catches are weights, even for fleets counted in numbers.")

    def _decide(self, entry: Entry, year: int, state: State, caught: Floats) -> tuple[str, Any]:
        def trial(name: str, f: Floats) -> Floats:
            order = Order(self.fleet_areas.everywhere, self.assumptions.pattern, f)
            return self._step([name], year, state, [order])[name]

        def ssb(population: str, area: str) -> Floats:
            # Where spawning follows some fishing, that fishing is taken to be at the recent F.
            found = with_total(trial("ssb", self.assumptions.recent_f), 1, 2)
            return self._in_place(found, population, area)

        situation = Situation(
            self.years[year],
            ssb,
            self.reference_ssb,
            self.reference_f,
            lambda f: (
                trial("catch", np.broadcast_to(f, self.member.count)).sum(axis=(1, 3))
                @ entry.chosen
            ),
            caught @ entry.chosen,
        )
        decision = entry.value(situation)
        if not isinstance(decision, Decision) or (decision.f is None) == (decision.catch is None):
            raise InputError("rule: it must return a Decision with either an f or a catch.")
        kind = "f" if decision.catch is None else "catch"
        value = np.asarray(getattr(decision, kind), dtype=float)
        if (
            value.shape not in ((), (self.member.count,))
            or not (value >= 0).all()
            or value.max() == np.inf
        ):
            raise InputError(f"rule: its {kind} must be 0 or more, for all draws or for each.")
        return kind, value

    def _in_place(self, values: Floats, *names: str) -> Floats:
        choices = [[*self.member.case.labels[dimension], TOTAL] for dimension in PLACE]
        pairs = list(zip(names, choices, strict=True))
        refuse(f'"{n}" is not in this case. {suggest(n, own)}' for n, own in pairs if n not in own)
        population, area = (own.index(name) for name, own in pairs)
        return values[:, population, area]

    def reference_f(self, point: str, population: str, area: str) -> Floats:
        return self._filled(point, self._in_place(self.points.by_place(point), population, area))

    def reference_ssb(self, point: str, population: str, area: str) -> Floats:
        ssb = self.points.reference(point).ssb.to_numpy()
        return self._filled(point, self._in_place(ssb, population, area))

    def _filled(self, point: str, values: Floats) -> Floats:
        """A draw without the point must still fish somehow."""
        missing = np.isnan(values)
        if missing.all():
            raise InputError(f'The point "{point}" exists there in no draw. Choose another.')
        if missing.any():
            self.notices.append(
                f'The {missing.mean():.1%} of draws that lack the point "{point}" fish by its '
                "median over the others."
            )
        return np.where(missing, np.nanmedian(values), values)

    def _dataset(self, history: list[dict[str, Floats]]) -> xr.Dataset:
        found = {name: np.stack([year[name] for year in history], axis=1) for name in history[0]}
        fleet_areas, case = self.fleet_areas, self.member.case
        by_fleet = fleet_areas.by_fleet(found["catch"].sum(axis=2))
        names = [name for name in ("ssb", "biomass", "recruitment", "numbers") if name in found]
        arrays: dict[str, Floats] = {name: with_total(found[name], 2, 3) for name in names}
        arrays |= {
            "catch": by_fleet[:, :, -1],
            "f": fleet_areas.by_place(found["rates"]),
            "harvest_rate": ratio(by_fleet[:, :, -1], arrays["biomass"]),
            "depletion": ratio(arrays["ssb"], self.points.static.unfished["ssb"][:, None]),
        }
        fleets = list(case.fleets)
        return (
            labelled(case, arrays, "year", year=self.years)
            .merge(
                labelled(case, {"fleet_catch": by_fleet[:, :, :-1]}, "year", "fleet", fleet=fleets)
            )
            .assign(shortfall=(("draw", "year"), found["shortfall"]))
        )


def _shortfall(order: Order, caught: Floats) -> Floats:
    if order.catch is None:
        return np.zeros(len(caught))
    short = order.catch - caught @ order.chosen
    return np.where(short > _NEGLIGIBLE * order.catch, short, 0)
