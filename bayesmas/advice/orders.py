"""From a year's entries in a plan to orders for the fleets: rules, points, shares and caps."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesmas.advice.allocation import Allocation
from bayesmas.advice.draws import PLACE, with_total
from bayesmas.advice.fleet_areas import Cells
from bayesmas.advice.outlook import Outlook
from bayesmas.advice.plan import Entry
from bayesmas.advice.rules import Decision, Situation
from bayesmas.advice.sharing import Sharing
from bayesmas.advice.stated import RELATIVE_F, Points
from bayesmas.advice.step import Order, State, Stepper, Target
from bayesmas.advice.yearly import fitted_tally
from bayesmas.case.checking.structure import TOTAL
from bayesmas.case.components.analysis import QUOTAS
from bayesmas.case.components.targets import RECENT
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, refuse, suggest

AT_POINT, RECENT_MEAN_F = "at_point", "recent_mean_f"
"""Kinds of entry that hold whatever becomes of selectivity: the fishing at which `relative_f` is
one for a point, and a multiple of the mean F of the allocation years."""
_MOST_TRIALS, _SETTLED = 25, 1e-7


class Moment(NamedTuple):
    """The start of a year, which is counted from the first of the forecast."""

    year: int
    state: State
    last_catch: Floats
    """[draw, season, fleet-area]: what was allowed in the year before, as quotas measure it."""


class Orders:
    """`catchability` is [draw, year, season, fleet-area]. `f_divisor` adjusts recent F."""

    def __init__(
        self,
        step: Stepper,
        points: Points,
        allocation: Allocation,
        outlook: Outlook,
        catchability: Floats,
        f_divisor: float,
    ) -> None:
        self._step, self._points, self._allocation = step, points, allocation
        self._catchability, self._f_divisor = catchability, f_divisor
        self._recent_f = allocation.recent_f / f_divisor
        self._member, self._fleet_areas = points.assumptions.member, allocation.fleet_areas
        self._stated_quota = outlook.quota
        self.quota: str = outlook.quota or "catch"
        self._sharing = Sharing(allocation, outlook.catch_shares, outlook.most_catch)
        self._first_year = self._member.case.years[1] + 1 - outlook.from_last_year
        self.notices: list[str] = []

    def __call__(self, now: Moment, planned: Sequence[Entry], error: Floats) -> list[Order]:
        """What is done, after any `error` in carrying out the plan."""
        planned = [own for entry in planned if (own := self._governed(entry)).chosen.any()]
        stated = {
            i: self._order(now, entry, error)
            for i, entry in enumerate(planned)
            if entry.kind != "rule"
        }
        orders = [
            stated.get(i) or self._order(now, self.decide(now, entry, [*stated.values()]), error)
            for i, entry in enumerate(planned)
        ]
        shared = [i for i, entry in enumerate(planned) if entry.named.all()]
        if not shared or not self._sharing.applies(self._first_year + now.year):
            return self._with_the_rest(orders, 0.0)
        others = [order for i, order in enumerate(orders) if i not in shared]
        return self._shared_out(now, orders[shared[0]], others, error)

    def _shared_out(
        self, now: Moment, whole: Order, others: Sequence[Order], error: Floats
    ) -> list[Order]:
        """The orders, with a catch for each cell in place of one order for the `whole` fishery."""
        year, cells = self._first_year + now.year, whole.chosen
        target = whole.target if whole.target and whole.target.quantity in QUOTAS else None
        quota = self._stated_quota or (target.quantity if target else self.quota)

        def caught(quantity: str, orders: Sequence[Order]) -> Floats:
            rates = self._step.rates(now.year, now.state, orders)
            return self._step.by_cell(quantity, now.year, now.state, rates)

        def taking(catch: Floats) -> list[Order]:
            each = np.eye(cells.size, dtype=bool)[cells.ravel()].reshape(-1, *cells.shape)
            own = [self._taking(cell, quota, (catch * cell).sum(axis=(1, 2))) for cell in each]
            return self._with_the_rest([*others, *own], 0.0)

        def wanting(got: Floats) -> Floats:
            """What multiplies the catch of the cells, to meet the target."""
            assert target is not None
            own, rest = ((got * target.cells * part).sum((1, 2)) for part in (cells, ~cells))
            return np.asarray(((target.amount - rest).clip(0) + 1e-200) / (own + 1e-200))

        catch = caught(quota, self._with_the_rest([*others, whole], 0.0))
        if target and target.quantity == quota:
            # A catch that cannot be taken is shared all the same, so that its shortfall shows.
            catch = np.where(cells, catch * np.fmax(wanting(catch), 1)[:, None, None], catch)
        catch = self._sharing.shared(year, catch, cells)
        # Shares of one measure, such as landings, change the total of another, such as dead catch.
        for _ in range(_MOST_TRIALS if target and target.quantity != quota else 0):
            assert target is not None
            factor = wanting(caught(target.quantity, taking(catch))).clip(0, 2)
            catch = np.where(cells, catch * factor[:, None, None], catch)
            if abs(factor - 1).max() < _SETTLED:
                break
        return taking(self._sharing.capped(year, catch, cells, error))

    def _taking(self, cell: Cells, quantity: str, catch: Floats) -> Order:
        pattern = np.broadcast_to(cell * 1.0, (self._member.count, *cell.shape))
        return Order(cell, pattern, target=Target(quantity, cell, catch))

    def _governed(self, entry: Entry) -> Entry:
        """A bycatch fleet at a fixed F follows only an entry that is for it alone."""
        governed = self._allocation.governed
        if not (entry.named & governed).any():
            return entry
        return entry._replace(chosen=entry.chosen & governed)

    def _with_the_rest(self, orders: Sequence[Order], f: Floats | float) -> list[Order]:
        """Cells without an order fish at their allocation of an overall F, or as bycatch."""
        rest = self._fleet_areas.everywhere.copy()
        for order in orders:
            rest &= ~order.chosen
        return [*orders, Order(rest, self._allocation.rates(np.asarray(f)) * rest)]

    def measured(self, entry: Entry) -> Cells:
        """The cells whose catch counts against an entry's."""
        counted, governed = self._allocation.counted, self._allocation.governed
        chosen = self._governed(entry).chosen
        own = chosen & counted if (chosen & counted).any() else chosen
        return own | (counted & ~governed) if entry.named.all() else own

    def _order(self, now: Moment, entry: Entry, error: Floats | float) -> Order:
        kind, value, chosen, named = entry
        allocation = self._allocation
        if kind in QUOTAS:
            self._note_units(kind, chosen)
            target = Target(kind, self.measured(entry), value * error)
            return Order(chosen, allocation.pattern_of(chosen), target=target)
        if kind == RECENT_MEAN_F:
            target = Target("mean_f", named, value * self._recent_mean_f * error)
            return Order(chosen, allocation.pattern_of(chosen), target=target)
        if kind == "mean_f" and (named.all() or not isinstance(value, str)):
            mean_f = self._reference_mean_f(value) if isinstance(value, str) else value
            target = Target(kind, named, mean_f * error)
            return Order(chosen, allocation.pattern_of(chosen), target=target)
        if kind == "effort":
            pattern = self._catchability[:, now.year]
        elif kind == "relative_f":
            pattern = allocation.pattern * self._recent_f[:, None, None]
        elif kind == AT_POINT:
            pattern, value = allocation.pattern, self.at_point(now, value)
        elif isinstance(value, str):
            pattern, value = allocation.pattern, self.reference_f(now, value, TOTAL, TOTAL)
        elif kind == "overall_f":
            pattern = allocation.pattern
        else:
            pattern = allocation.pattern_of(self._governed(entry._replace(chosen=named)).chosen)
        return Order(chosen, pattern * chosen, value * error)

    def _note_units(self, kind: str, chosen: Cells) -> None:
        fleets = self._fleet_areas.fleet[chosen.any(axis=0)]
        if kind == "catch" and any(map(self._member.stock.fisheries.in_numbers, fleets)):
            self.notices.append(
                "Forecast catches are weights, even for fleets counted in numbers. "
                "catch_numbers states one in numbers."
            )

    def situation(self, now: Moment, entry: Entry, ssb: Callable[[], Floats]) -> Situation:
        """`ssb` gives [draw, population, area], with totals."""
        measured = self.measured(entry)

        def catch_at(f: Floats) -> Floats:
            rates = self._allocation.rates(np.broadcast_to(f, self._member.count))
            catch = self._step.by_cell(self.quota, now.year, now.state, rates)
            return np.asarray((catch * measured).sum(axis=(1, 2)))

        return Situation(
            self._first_year + now.year,
            lambda population, area: self._in_place(ssb(), population, area),
            self.reference_ssb,
            lambda point, population, area: self.reference_f(now, point, population, area),
            catch_at,
            (now.last_catch * measured).sum(axis=(1, 2)),
        )

    def ssb(self, now: Moment, orders: Sequence[Order] = ()) -> Floats:
        """[draw, population, area], with totals. What has no order is fished at recent F."""
        rates = self._step.rates(now.year, now.state, self._with_the_rest(orders, self._recent_f))
        return with_total(self._step(["ssb"], now.year, now.state, rates)["ssb"], 1, 2)

    def decide(self, now: Moment, entry: Entry, others: Sequence[Order] = ()) -> Entry:
        """The entry with its rule's F or catch, beside the orders of `others`.

        Where fishing comes before spawning, the rule sees the spawning biomass that its own
        decision leaves, which a secant search finds.
        """
        entry, seen = self._governed(entry), list[Floats]()

        def ssb() -> Floats:
            if not seen:
                seen.append(self.ssb(now, others))
            return seen[0]

        decided, time = self._asked(now, entry, ssb), self._member.stock.drivers.spawning_time
        if not seen or not ((time > 0).any() or (time[1:] == 0).any()):
            return decided
        gap, share = np.zeros_like(seen[0]), np.ones((self._member.count, 1, 1))
        for _ in range(_MOST_TRIALS):
            before, gap = gap, self.ssb(now, [*others, self._order(now, decided, 1.0)]) - seen[0]
            if not (abs(gap) > _SETTLED * seen[0]).any():
                break
            change, closed = before - gap, (before * (before - gap)).sum((1, 2), keepdims=True)
            spread = (change**2).sum(axis=(1, 2), keepdims=True)
            share = np.where(closed > 0, share * closed / (spread + 1e-300), share).clip(1e-6, 1)
            seen[0] = seen[0] + share * gap
            decided = self._asked(now, entry, ssb)
        return decided

    def _asked(self, now: Moment, entry: Entry, ssb: Callable[[], Floats]) -> Entry:
        decision = entry.value(self.situation(now, entry, ssb))
        if not isinstance(decision, Decision) or (decision.f is None) == (decision.catch is None):
            raise InputError("rule: it must return a Decision with either an f or a catch.")
        kind = "f" if decision.catch is None else "catch"
        value = np.asarray(getattr(decision, kind), dtype=float)
        fits = value.shape in ((), (self._member.count,))
        if not fits or not (value >= 0).all() or value.max() == np.inf:
            raise InputError(f"rule: its {kind} must be 0 or more, for all draws or for each.")
        return entry._replace(kind="overall_f" if kind == "f" else self.quota, value=value)

    def _in_place(self, values: Floats, *names: str) -> Floats:
        choices = [[*self._member.case.labels[dimension], TOTAL] for dimension in PLACE]
        pairs = list(zip(names, choices, strict=True))
        refuse(f'"{n}" is not in this case. {suggest(n, own)}' for n, own in pairs if n not in own)
        population, area = (own.index(name) for name, own in pairs)
        return values[:, population, area]

    def reference_f(self, now: Moment, point: str, population: str, area: str) -> Floats:
        """The overall F of a point. For a fixed mean F, it is what gives that in this year."""
        if point == "unfished":
            return np.zeros(self._member.count)
        if point == RECENT:
            return self._recent_f
        point, allocation = self._points.resolve(point), self._allocation
        if (mean_f := self._points.fixed_mean_f(point)) is None:
            return self._filled(point, self._points.by_place(point), population, area)
        target = Target("mean_f", self._fleet_areas.everywhere, np.array(mean_f))
        order = Order(allocation.governed, allocation.pattern, target=target)
        rates = self._step.rates(now.year, now.state, self._with_the_rest([order], 0.0))
        return self._fleet_areas.level(rates, allocation.governed)

    def at_point(self, now: Moment, point: str) -> Floats:
        """The overall F at which the whole stock suffers as much as at a point."""
        f = self.reference_f(now, point, TOTAL, TOTAL)
        for _ in range(0 if self._points.fixed_mean_f(point) else _MOST_TRIALS):
            found = self._step(RELATIVE_F, now.year, now.state, self._allocation.rates(f))
            yearly = {name: values[:, None] for name, values in found.items()}
            relative = self._points.relative_f(point, yearly)[:, 0, -1, -1]
            relative = np.where(relative > 0, relative, 1.0)
            f = f / relative
            if abs(relative - 1).max() < _SETTLED:
                break
        return f

    @cached_property
    def _recent_mean_f(self) -> Floats:
        years = self._allocation.years
        parts = self._member.evaluate({"": fitted_tally(self._member)["mean_f"][years]})[""]
        return np.asarray(parts[..., -1, 1].sum(axis=(2, 3)).mean(axis=1) / self._f_divisor)

    def _reference_mean_f(self, point: str) -> Any:
        point = self._points.resolve(point)
        if mean_f := self._points.fixed_mean_f(point):
            return mean_f
        return self._filled(point, self._points.mean_f(point), TOTAL, TOTAL)

    def reference_ssb(self, point: str, population: str, area: str) -> Floats:
        return self._filled(point, self._points.ssb(point), population, area)

    def _filled(self, point: str, by_place: Floats, population: str, area: str) -> Floats:
        """A draw without the point must still fish somehow."""
        values = self._in_place(by_place, population, area)
        missing = np.isnan(values)
        if missing.all():
            raise InputError(f'The point "{point}" exists there in no draw. Choose another.')
        if missing.any():
            self.notices.append(
                f'The {missing.mean():.1%} of draws that lack the point "{point}" fish by its '
                "median over the others."
            )
        return np.where(missing, np.nanmedian(values), values)
