"""One year of the dynamics for many draws at once, under orders to fish."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesmas.advice.equilibria import by_population
from bayesmas.advice.fleet_areas import FleetAreas
from bayesmas.advice.stage import Stage, by_fleet_area
from bayesmas.case.arrays import Tensor, stretch
from bayesmas.dynamics.mortality import BARANOV, Z
from bayesmas.dynamics.project import Drivers, project
from bayesmas.engine.tape import Floats

_SEASONAL_TRIALS, _TRIAL_F = 4, (1e-9, 10.0)


class Order(NamedTuple):
    """The `chosen` fleet-areas fish at `f` times `pattern`; or take `catch`, if given."""

    chosen: Any
    pattern: Floats
    """[draw, season, fleet-area], and zero for other fleet-areas."""
    f: Floats
    catch: Floats | None = None


class State(NamedTuple):
    """The start of a year, before its recruits. Both have a leading axis of draws."""

    initial: Floats
    past_spawners: Floats


class Stepper:
    """`arrays` are the future's, from `future_drivers`, and `x` gives the model's structure."""

    def __init__(
        self, x: Drivers, fleet_areas: FleetAreas, arrays: dict[str, Floats], count: int
    ) -> None:
        self._x, self._fleet_areas, self._draws = x, fleet_areas, np.arange(count)
        self._arrays = {name: a for name, a in arrays.items() if name not in State._fields}
        starts = (arrays[name][:, 0] for name in State._fields)
        self.start = State(*(np.broadcast_to(a, (count, *a.shape[1:])) for a in starts))
        self._stages: dict[Any, Stage] = {}

    def __call__(
        self, names: Iterable[str], year: int, state: State, orders: Sequence[Order]
    ) -> dict[str, Floats]:
        """The named results of the year. The orders must choose each fleet-area once."""
        seasons = orders[0].pattern.shape[1]
        catches_or_fs = [np.tile(order.f[:, None], seasons) for order in orders]
        solved = [order.catch is not None for order in orders]
        for i, (order, shares) in enumerate(
            zip(orders, self._shares(year, state, orders), strict=True)
        ):
            if order.catch is not None:
                catches_or_fs[i] = order.catch[:, None] * shares
        # The fleet-areas of an order are one fishery to the kernel, which solves for their F.
        fishery = np.argmax([order.chosen for order in orders], axis=0)
        inputs = state._asdict() | {
            "pattern": np.sum([order.pattern for order in orders], axis=0),
            "catch_or_f": np.stack(catches_or_fs, axis=-1)[:, None],
        }
        key = (*fishery, *solved)
        if key not in self._stages:
            example = {name: values[0] for name, values in inputs.items()}
            self._stages[key] = Stage(
                self._arrays, example, lambda given: self._graph(given, fishery, solved)
            )
        return self._stages[key](names, self._draws, inputs, year)

    def _shares(self, year: int, state: State, orders: Sequence[Order]) -> list[Floats]:
        """[draw, season] for each order: a split of its catch that keeps its pattern of F."""
        fished = [order.pattern.any(axis=-1) for order in orders]
        if all(
            o.catch is None or own.sum(1).max() == 1 for o, own in zip(orders, fished, strict=True)
        ):
            return [own.astype(np.float64) for own in fished]
        f = [o.f if o.catch is None else np.full(len(self._draws), 0.1) for o in orders]
        for _ in range(_SEASONAL_TRIALS):
            trial = [Order(o.chosen, o.pattern, rate) for o, rate in zip(orders, f, strict=True)]
            catch = self(["catch"], year, state, trial)["catch"].sum(axis=-1)
            taken = [catch @ o.chosen + 1e-200 * o.pattern.sum(axis=-1) for o in orders]
            f = [
                rate if o.catch is None else np.clip(rate * o.catch / own.sum(1), *_TRIAL_F)
                for o, rate, own in zip(orders, f, taken, strict=True)
            ]
        return [own / np.maximum(own.sum(axis=1, keepdims=True), 1e-300) for own in taken]

    def _graph(self, given: dict[str, Tensor], fishery: Any, solved: list[bool]) -> Any:
        x, pattern = by_fleet_area(self._x, given), given["pattern"][None, :, :, None]
        (seasons, _, populations), landing = x.unit.shape, x.landing * pattern
        history = project(
            x._replace(
                selectivity=x.selectivity * pattern,
                landing=landing,
                fishery_index=fishery,
                solved=np.broadcast_to(solved, (1, seasons, len(solved))),
            )
        )
        f, numbers = history.rate[0][:, fishery], history.numbers[0]
        exposed = (numbers * history.mortality[0, :, BARANOV])[:, x.area_index]
        entering = (history.recruits[0, :, None, None] * x.settlement[0].sum(axis=0)).sum(axis=0)
        baranov = history.mortality[0, :, BARANOV][:, x.area_index] * f[:, :, None]
        for_individuals = {
            "total": history.mortality[0, :, Z],
            "capture": baranov * (x.selectivity * pattern)[0],
            "landed": stretch((x.landing / (x.selectivity + 1e-300))[0], 0, seasons),
            "entering": (history.recruits[0, :, None, None] * x.settlement[0]).sum(axis=1),
            "moves": stretch(x.moves[0], 0, seasons),
            "fecundity": stretch(x.fecundity[0], 0, seasons),
            "weight": given["weight"][0],
        }
        return for_individuals | {
            "final": history.final,
            "spawners": history.spawners,
            "rates": f * given["pattern"],
            "catch": by_population(exposed * landing[0], populations) * f[:, :, None],
            "ssb": history.spawning_biomass[0].sum(axis=0).T,
            "biomass": by_population(numbers[0] * given["weight"][0], populations).T,
            "recruitment": by_population(entering, populations).T,
        }


def following(state: State, found: dict[str, Floats]) -> State:
    """The state a year on, from that year's "final" and "spawners"."""
    spawners = np.concatenate([state.past_spawners, found["spawners"]], axis=1)
    return State(found["final"], spawners[:, 1:])
