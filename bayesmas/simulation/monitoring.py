"""The data that come in as an operating model is fished."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesmas.advice.future import Future
from bayesmas.case.case import Case
from bayesmas.case.data.series import areas_of
from bayesmas.case.future import extend
from bayesmas.case.peel import earlier_recruitment, peel
from bayesmas.dynamics.project import project
from bayesmas.engine.tape import Floats, Tape
from bayesmas.errors import InputError
from bayesmas.simulation.course import Course, bare_fit
from bayesmas.simulation.data import Simulator
from bayesmas.simulation.operating import OperatingModel, Values, World
from bayesmas.simulation.sampling import dates, with_future_rows


class Monitoring:
    """A world's model over past and future years, with F as an input, and all its samples."""

    def __init__(self, operating: OperatingModel, world: World, years: int) -> None:
        self.world, self.last, self.keeps_data = world, world.case.years[1], operating.keeps_data
        self.future = Future(bare_fit(world.simulator.model), years, **operating.outlook)
        given = operating.outlook["environment"] or {}
        known = {n: v for n, v in given.items() if not world.case.environment[n].process}
        longer = extend(world.case, years, average=operating.outlook["average"], environment=known)
        self.simulator = Simulator(with_future_rows(longer, self.last, operating.sampling))
        self.stock = self.simulator.model.assessment.stock
        self.dates = {name: dates(o.rows) for name, o in self.simulator.observations.items()}
        self.tagged = {
            n for n, s in self.simulator.sources.items() if hasattr(s.series, "releases")
        }
        self._tape = self._driven_by_f()

    def _driven_by_f(self) -> Tape:
        x, unknowns = self.stock.drivers, self.simulator.model.assessment.unknowns
        f = pt.tensor(shape=x.solved.shape)
        history = project(x._replace(catch_or_f=f, solved=np.zeros_like(x.solved)))
        example = {unknown.variable: unknown.start for unknown in unknowns.values()}
        tensors = [pt.as_tensor(tensor) for tensor in self.simulator.tensors.values()]
        meanings = dict(zip(self.stock.history, history, strict=True))
        return Tape(example | {f: np.zeros(x.solved.shape)}, tensors, meanings)

    def values(self, course: Course, seed: Any) -> Values:
        """The longer model's free variables, with the future of a course from the same seed."""
        rng = np.random.default_rng(seed)
        carried, values = self.future.values(course.member.values, rng), {}
        for name, unknown in self.simulator.model.assessment.unknowns.items():
            # Effects by row of data go on into the new rows.
            values[name] = rng.standard_normal((course.member.count, *unknown.start.shape))
            if name in carried:
                values[name][*map(slice, carried[name].shape)] = carried[name]
        return values

    def evaluate(self, values: Values, rates: Floats) -> dict[Any, Floats]:
        """The simulator's tensors, under F of [draw, year, season, fleet-area]."""
        fishery = self.stock.fisheries.fishery_index
        f = rates[..., np.unique(fishery, return_index=True)[1]]
        if not np.allclose(f[..., fishery], rates, rtol=1e-6, atol=0):
            raise InputError(
                "A fleet whose catch is not recorded by area has one F in all its areas, so its "
                "fishing cannot be set by area. Give its catch by area."
            )
        if f[:, self._unrecorded].any():
            raise InputError("A fleet is set to fish in a season or area where it has no catch.")
        x = np.hstack([array.reshape(len(f), -1) for array in (*values.values(), f)])
        return dict(zip(self.simulator.tensors, self._tape(x), strict=True))

    @cached_property
    def _unrecorded(self) -> Any:
        """[year, season, fishery]: where F would be solved from a catch that has no row."""
        unrecorded = np.array(self.stock.drivers.solved, dtype=bool)
        for fleet, source in self.stock.case.outline.catches.items():
            unrecorded[self.stock.fisheries.cells(fleet, source.prepared)] = False
        return unrecorded

    def until(self, case: Case, year: int) -> Case:
        """A case of all the years, as it stood at the end of one."""
        changes = earlier_recruitment(self.world.case, year)
        return peel(case, year).replace(changes) if changes else peel(case, year)

    def fished(self, name: str, rows: pd.DataFrame, rates: Floats) -> Any:
        """[..., row]: whether it could be sampled, which a fleet that was closed could not."""
        source, case = self.simulator.sources.get(name), self.stock.case
        possible = np.ones((*rates.shape[:-3], len(rows)), dtype=bool)
        if source is None or source.gear not in case.fleets or "use" not in source.rows:
            return possible
        fleet, area = np.array(self.stock.fisheries.fleet_areas).T
        future = np.flatnonzero(rows.year > self.last)
        for row, (year, season, cell) in zip(
            future, rows.iloc[future][["year", "season", "area"]].to_numpy(), strict=True
        ):
            fleet_areas = (fleet == source.gear) & np.isin(area, areas_of(cell, case.areas))
            own = rates[..., int(year) - case.years[0], case.labels["season"].index(season), :]
            possible[..., row] = own[..., fleet_areas].any(axis=-1)
        return possible


class Record:
    """The data of a course's replicates. Each observation is drawn once, and then stands."""

    def __init__(self, monitoring: Monitoring, course: Course, seed: Sequence[int]) -> None:
        self.monitoring, self.course, self._seed = monitoring, course, seed
        self.values, count = monitoring.values(course, seed), course.member.count
        self.drawn = {
            name: np.repeat(np.asarray(observation.observed, dtype=float)[None], count, axis=0)
            for name, observation in monitoring.simulator.observations.items()
        }
        self._sampled: dict[str, Any] = {}
        self._year = monitoring.last if monitoring.keeps_data else -np.inf
        self._recoveries = {n: [(self._year, self.drawn[n].copy())] for n in monitoring.tagged}

    def update(self, everything: bool = False) -> dict[Any, Floats]:
        """Draw what has been sampled since the last update, and return the model's tensors."""
        monitoring, history = self.monitoring, self.course.history
        found = monitoring.evaluate(self.values, self.course.rates())
        year = monitoring.last + len(history)
        ssb = found["ssb"][:, year - monitoring.world.case.years[0]]
        if history and not np.allclose(ssb, history[-1]["ssb"], rtol=1e-3, atol=1e-9 * ssb.max()):
            raise InputError("This case's samples cannot be made to follow its projection.")
        afresh = everything or self._year == -np.inf
        for series, name in enumerate(self.drawn):
            new = (monitoring.dates[name] <= year) & (
                afresh | (monitoring.dates[name] > self._year)
            )
            fresh = np.stack(list(self._draws(name, found, [*self._seed, len(history), series])))
            self.drawn[name][:, new] = fresh[:, new]
            if name in self._recoveries:
                self._recoveries[name] = [
                    *([] if afresh else self._recoveries[name]),
                    (year, fresh),
                ]
        self._year, self._sampled = year, {}
        return found

    def sampled(self, name: str) -> Any:
        """[draw, row] of an observed variable: whether there was anything to sample."""
        if name not in self._sampled:
            rows = self.monitoring.simulator.observations[name].rows
            self._sampled[name] = self.monitoring.fished(name, rows, self.course.rates())
        return self._sampled[name]

    def _draws(self, name: str, found: dict[Any, Floats], seed: list[int]) -> Iterator[Any]:
        for i in range(self.course.member.count):
            own = {key: values[i] for key, values in found.items()}
            with np.errstate(all="ignore"):
                yield self.monitoring.simulator.observe(
                    name, own, np.random.default_rng([*seed, i])
                )

    def rows(self, draw: int, name: str, values: Any) -> pd.DataFrame:
        """The table of one series in one replicate."""
        simulator = self.monitoring.simulator
        if name not in self._recoveries:
            rows = simulator.rows(name, values)
            return rows[self.monitoring.fished(name, rows, self.course.rates()[draw])]
        # Tags are drawn by cohort, so each update gives the recoveries since the one before.
        parts, since = [], -np.inf
        for year, drawn in self._recoveries[name]:
            rows = simulator.rows(name, drawn[draw])
            parts.append(rows[(rows.year > since) & (rows.year <= year)])
            since = year
        return pd.concat(parts)

    def case(self, draw: int, year: int) -> Case:
        """The case of one replicate, with its data up to a year."""
        drawn = {name: values[draw] for name, values in self.drawn.items()}
        whole = self.monitoring.simulator.with_data(drawn, partial(self.rows, draw))
        return self.monitoring.until(whole, year)
