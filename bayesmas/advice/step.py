"""One year of the dynamics for many draws at once, and the F that carries out orders to fish."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayesmas.advice.ages import tallied
from bayesmas.advice.density import at_density, effects_in
from bayesmas.advice.fleet_areas import Cells
from bayesmas.advice.members import Member
from bayesmas.advice.stage import Stage, by_fleet_area
from bayesmas.advice.tally import Tally, same_catch
from bayesmas.case.arrays import Tensor, stretch
from bayesmas.dynamics.mortality import BARANOV, Z
from bayesmas.dynamics.project import Drivers, project
from bayesmas.engine.tape import Floats

_LARGEST_F = 300.0
_MOST_ITERATIONS, _TOLERANCE, _DIFFERENCE, _LONGEST_STEP = 40, 1e-9, 1e-5, 2.0


class Target(NamedTuple):
    """So much of a `quantity`, a kind of catch or "mean_f", from some cells together."""

    quantity: str
    cells: Cells
    amount: Floats


class Order(NamedTuple):
    """The `chosen` cells fish at `f` times `pattern`; or as hard as reaches a `target`."""

    chosen: Cells
    pattern: Floats
    """[draw, season, fleet-area], and zero in other cells."""
    f: Floats | float = 1.0
    target: Target | None = None


class State(NamedTuple):
    """The start of a year, before its recruits. Both have a leading axis of draws."""

    initial: Floats
    past_spawners: Floats


def following(state: State, found: dict[str, Floats]) -> State:
    """The state a year on, from that year's "final" and "spawners"."""
    spawners = np.concatenate([state.past_spawners, found["spawners"][:, None]], axis=1)
    return State(found["final"], spawners[:, 1:])


class Stepper:
    """`arrays` are the future's, from `future_drivers`. Rates are [draw, season, fleet-area]."""

    def __init__(self, member: Member, arrays: dict[str, Floats]) -> None:
        self._member, self._draws = member, np.arange(member.count)
        self._arrays = {name: a for name, a in arrays.items() if name not in State._fields}
        starts = (arrays[name][:, 0] for name in State._fields)
        self.start = State(*(np.broadcast_to(a, (member.count, *a.shape[1:])) for a in starts))
        self._stages: dict[Any, Stage] = {}

    def __call__(
        self, names: Iterable[str], year: int, state: State, rates: Floats
    ) -> dict[str, Floats]:
        """The named results of a year: those of a `Tally`, without its axis of years, and more."""
        inputs = state._asdict() | {"rates": rates}
        return self._stage("year", inputs, partial(_Year, self._member))(
            names, self._draws, inputs, year
        )

    def _stage(self, key: Any, inputs: dict[str, Floats], graph: Any) -> Stage:
        if key not in self._stages:
            example = {name: values[0] for name, values in inputs.items()}
            self._stages[key] = Stage(self._arrays, example, graph)
        return self._stages[key]

    def by_cell(self, quantity: str, year: int, state: State, rates: Floats) -> Floats:
        """[draw, season, fleet-area]: a kind of catch, or each cell's part of the whole mean F."""
        if quantity == "mean_f":
            return self([quantity], year, state, rates)[quantity][..., -1, 1]
        name = str(same_catch(self._member.case, quantity))
        return np.asarray(self([name], year, state, rates)[name].sum(axis=-1))

    def rates(self, year: int, state: State, orders: Sequence[Order]) -> Floats:
        """Those that carry out the orders, which choose no cell twice.

        The year loop solves for a catch that one fishery takes in one season. Any other target is
        reached by Newton's method on its log, around that loop.
        """
        fishery = _fisheries(orders)
        open_ = [i for i, o in enumerate(orders) if o.target and not _is_simple(o, fishery)]
        if not open_:
            return self._solved(year, state, orders, fishery)
        targets = [target for i in open_ if (target := orders[i].target)]
        wanted = np.stack([np.broadcast_to(t.amount, self._draws.shape) for t in targets], axis=1)
        ceiling = np.log([_LARGEST_F / orders[i].pattern.max(axis=(1, 2)) for i in open_]).T

        def rates_at(log_f: Floats) -> Floats:
            trial = list(orders)
            for i, f in zip(open_, (np.exp(log_f) * (wanted > 0)).T, strict=True):
                trial[i] = orders[i]._replace(f=f, target=None)
            return self._solved(year, state, trial, fishery)

        def misses(log_f: Floats) -> Floats:
            rates = rates_at(log_f)
            cells = {q: self.by_cell(q, year, state, rates) for q in {t.quantity for t in targets}}
            reached = np.stack([(cells[t.quantity] * t.cells).sum((1, 2)) for t in targets], axis=1)
            return np.where(wanted > 0, np.log((reached + 1e-300) / (wanted + 1e-300)), 0.0)

        return rates_at(_root(misses, np.full(wanted.shape, np.log(0.1)), ceiling))

    def _solved(self, year: int, state: State, orders: Sequence[Order], fishery: Any) -> Floats:
        """The rates, where every target is one for the year loop."""
        pattern = np.sum([o.pattern * np.reshape(o.f, (-1, 1, 1)) for o in orders], axis=0)
        if not any(order.target for order in orders):
            return np.asarray(pattern)
        catch_or_f = np.ones((len(pattern), pattern.shape[1], fishery.max() + 1))
        solved, weighed = np.zeros(catch_or_f.shape[1:], bool), dict[str, Cells]()
        for order in orders:
            if target := order.target:
                season, place = np.argwhere(order.pattern.any(axis=0))[0]
                catch_or_f[:, season, fishery[place]] = target.amount
                solved[season, fishery[place]] = True
                name = str(same_catch(self._member.case, target.quantity))
                weighed[name] = weighed.get(name, False) | target.cells
        inputs = state._asdict() | {"pattern": pattern, "catch_or_f": catch_or_f[:, None]}

        def graph(given: dict[str, Tensor]) -> dict[str, Tensor]:
            x, arrays = _drivers(self._member, given)
            shares = given["pattern"][None, :, :, None]
            landing = sum(arrays[name] * cells[None, :, :, None] for name, cells in weighed.items())
            x = x._replace(selectivity=x.selectivity * shares, landing=landing * shares)
            # An imported case may tune its past F in a few steps, but a plan's catch is exact.
            history = project(x._replace(fishery_index=fishery, solved=solved[None], hybrid=None))
            return {"rates": history.rate[0][:, fishery] * given["pattern"]}

        key = (*fishery, solved.tobytes(), *((n, c.tobytes()) for n, c in weighed.items()))
        return self._stage(key, inputs, graph)(["rates"], self._draws, inputs, year)["rates"]


def _fisheries(orders: Sequence[Order]) -> Any:
    """Fleet-areas that have the same order in every season are one fishery to the year loop."""
    owners = np.argmax([order.chosen for order in orders], axis=0).T.tolist()
    distinct = list(dict.fromkeys(map(tuple, owners)))
    return np.array([distinct.index(tuple(own)) for own in owners])


def _is_simple(order: Order, fishery: Any) -> bool:
    """Whether its target is the catch of one fishery in one season."""
    assert order.target is not None
    seasons, places = np.nonzero(order.pattern.any(axis=0))
    own = order.target.quantity != "mean_f" and not (order.target.cells & ~order.chosen).any()
    return own and len({*zip(seasons, fishery[places], strict=True)}) == 1


def _root(misses: Any, x: Floats, ceiling: Floats) -> Floats:
    """[draw, unknown] at which each of `misses` is zero, as it rises with its own unknown.

    One that cannot be met ends at its ceiling, or next to no fishing.
    """
    identity, floor = np.eye(x.shape[1]), ceiling - 40
    for _ in range(_MOST_ITERATIONS):
        now = misses(x)
        stuck = ((x >= ceiling) & (now < 0)) | ((x <= floor) & (now > 0)) | ~np.isfinite(now)
        miss = np.where(stuck, 0.0, now)
        if abs(miss).max() < _TOLERANCE:
            break
        columns = [(misses(x + _DIFFERENCE * unit) - now) / _DIFFERENCE for unit in identity]
        slopes = np.nan_to_num(np.stack(columns, axis=-1))
        # Where more F adds nothing, the unknown goes by its own miss alone, as far as it may.
        alone = stuck | (slopes.diagonal(axis1=1, axis2=2) < 1e-6)
        slopes = np.where(alone[:, :, None] | alone[:, None], 1e-6 * identity, slopes)
        step = -np.linalg.solve(slopes + 1e-9 * identity, miss[..., None])[..., 0]
        x = np.clip(x + step.clip(-_LONGEST_STEP, _LONGEST_STEP), floor, ceiling)
    return x


def _drivers(member: Member, given: dict[str, Tensor]) -> tuple[Drivers, dict[str, Tensor]]:
    x = by_fleet_area(member.stock.drivers, given)
    if effects := effects_in(given):
        return at_density(effects, effects.density(x.initial, given["weight"][0]), x, given)
    return x, given


class _Year:
    """The tensors of one year at given rates, each made when it is asked for."""

    def __init__(self, member: Member, given: dict[str, Tensor]) -> None:
        x, self._arrays = _drivers(member, given)
        rates = given["rates"][None]
        self._x = x = x._replace(
            landing=self._arrays["catch"], catch_or_f=rates, solved=np.zeros(rates.type.shape, bool)
        )
        self._history = project(x)
        self._tally = Tally.of_history(member.case, member.analysis, x, self._arrays, self._history)

    def __getitem__(self, name: str) -> Tensor:
        x, history = self._x, self._history
        seasons = len(x.unit)
        match name:
            case "final":
                return history.final
            case "spawners":
                return history.spawners[0]
            case "ssb":
                return history.spawning_biomass[0].sum(axis=0).T
            case "recruitment":
                entering = history.recruits[0, :, None, None] * self._arrays["entering"][0]
                return entering.sum(axis=0).T
            # What follows are the chances that single fish meet.
            case "z":
                return history.mortality[0, :, Z]
            case "capture":
                baranov = history.mortality[0, :, BARANOV][:, x.area_index]
                return baranov * self._tally.rates[0][:, :, None] * x.selectivity[0]
            case "landed":
                return stretch((x.landing / (x.selectivity + 1e-300))[0], 0, seasons)
            case "entering":
                return (history.recruits[0, :, None, None] * x.settlement[0]).sum(axis=1)
            case "moves" | "fecundity":
                return stretch(getattr(x, name)[0], 0, seasons)
            case "weight":
                return self._arrays["weight"][0]
        return tallied(self._tally, name)[0]
