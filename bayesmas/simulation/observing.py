"""The observation model: the data that come in as an operating model is fished."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmas.case.arrays import pick
from bayesmas.case.case import Case
from bayesmas.case.data.series import areas_of
from bayesmas.case.evaluation.walk import Source
from bayesmas.case.rewriting import as_written, tables_with, without_unused
from bayesmas.case.spec import plain
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError
from bayesmas.model.variables import safe
from bayesmas.observations.errors import Observation
from bayesmas.simulation.data import draw_series, parts_of, with_covariate
from bayesmas.simulation.operating import ConditionedModel, OperatingModel, Values
from bayesmas.timeline import predictions
from bayesmas.timeline.design import Design, is_tagging
from bayesmas.timeline.extending import extend
from bayesmas.timeline.model import FUTURE_F, Timeline
from bayesmas.timeline.past import earlier_recruitment, peel
from bayesmas.timeline.years import dates

_PAST, _EFFECTS = 2**30, 2**30 + 1
"""Streams of random numbers, beside one for each future year."""


class ObservationModel:
    """The samples of a conditioned model's future years. Its simulator has those of the past."""

    def __init__(
        self, operating: OperatingModel, conditioned: ConditionedModel, timeline: Timeline
    ) -> None:
        self.timeline, self.simulator, self.case = timeline, conditioned.simulator, conditioned.case
        self.keeps_data, self.last = operating.keeps_data, conditioned.case.years[1]
        self.design = design = Design(timeline, operating.sampling)
        observed = [(source, predictions.of_samples(timeline, source)) for source in design.sources]
        observed += filter(None, (predictions.of_catch(timeline, f) for f in self.case.fleets))
        self.sources = {safe(source.name): source for source, _ in observed}
        self.observations: dict[str, Observation] = {safe(s.name): o for s, o in observed}
        for name, rows in design.covariates.items():
            if len(rows):
                observation = predictions.of_covariate(timeline, name, rows)
                self.observations[f"{name}.observed"] = observation
        stated = {fleet: predictions.stated_fishing(timeline, fleet) for fleet in self.case.fleets}
        self.stated = {fleet: own for fleet, own in stated.items() if own}
        """The fleets whose future effort, or known F, goes into the case."""
        units = {(fleet,): own[1] for fleet, own in self.stated.items()}
        self.evaluate = timeline.evaluation(parts_of(self.observations) | units)
        environment = timeline.scenario.environment or {}
        known = {n: given for n, given in environment.items() if n not in design.covariates}
        years, average = len(timeline.years), timeline.scenario.average
        self.longer = extend(self.case, years, average=average, environment=known)

    def fished(self, name: str, rows: pd.DataFrame, rates: Floats) -> Any:
        """Whether each future row could be sampled, which that of a closed fleet could not.

        `rates` are [future year, season, fleet-area].
        """
        source, case = self.sources.get(name), self.case
        if source is None or source.gear not in case.fleets or "use" not in source.rows:
            return np.ones(len(rows), dtype=bool)
        fleet, area = np.array(self.timeline.stock.fisheries.fleet_areas).T
        inside = {
            cell: (fleet == source.gear) & np.isin(area, areas_of(cell, case.areas))
            for cell in set(rows.area)
        }
        seasons = case.labels["season"]
        return np.array(
            [
                rates[int(year) - self.last - 1, seasons.index(season), inside[cell]].any()
                for year, season, cell in zip(rows.year, rows.season, rows.area, strict=True)
            ],
            dtype=bool,
        )


class SimulatedData:
    """The data of some replicates. Each observation is drawn once, and then stands.

    `past` and `future` are by series, and lead with the replicate. `values` are the truths, as
    values of the timeline. With `anew`, the past is drawn even where it is the fitted one.
    """

    def __init__(
        self, model: ObservationModel, values: Values, seed: Sequence[int], anew: bool = False
    ) -> None:
        self.model, self._seed, self._year = model, seed, model.last
        self.values = model.timeline.values(values, np.random.default_rng([*seed, _EFFECTS]))
        self.count, simulator = len(next(iter(self.values.values()))), model.simulator
        self._is_real = model.keeps_data and not anew
        if self._is_real:
            self.past = {n: self._repeated(o.observed) for n, o in simulator.observations.items()}
        else:
            found = simulator.evaluate(self.values)
            self.past = self._draws(simulator.observations, simulator.sources, found, _PAST)
        self.future = {
            name: self._repeated(np.full(observation.observed.shape, np.nan))
            for name, observation in model.observations.items()
        }
        self._recoveries: list[tuple[range, dict[str, Floats]]] = []
        self._found: dict[Any, Floats] = {}

    def _repeated(self, values: Any) -> Floats:
        return np.repeat(np.asarray(values, dtype=float)[None], self.count, axis=0)

    def _draws(
        self,
        observations: Mapping[str, Observation],
        sources: Mapping[str, Source],
        found: Mapping[Any, Floats],
        stream: int,
    ) -> dict[str, Floats]:
        drawn = {}
        for series, (name, observation) in enumerate(observations.items()):
            parts = [found[name, i] for i in range(1 + len(observation.arguments))]
            replicates = []
            for i in range(self.count):
                rng = np.random.default_rng([*self._seed, stream, series, i])
                given = [part[i] for part in parts]
                replicates.append(draw_series(sources.get(name), observation, given, rng))
            drawn[name] = np.stack(replicates)
        return drawn

    def update(self, rates: Floats, year: int) -> None:
        """Draw what has been sampled since the last update, up to the end of `year`.

        `rates` are the F of [replicate, future year, season, fleet-area].
        """
        model, years = self.model, range(self._year + 1, year + 1)
        self.values[FUTURE_F] = rates
        if not years:
            return
        self._found, self._year = model.evaluate(self.values), year
        fresh = self._draws(model.observations, model.sources, self._found, year - model.last)
        for name, observation in model.observations.items():
            new = np.isin(dates(observation.rows), years)
            if np.isnan(self._found[name, 0][:, new]).any():
                raise InputError(f"{name}: this cannot be simulated, as it predicts no number.")
            self.future[name][:, new] = fresh[name][:, new]
        self._recoveries.append((years, {n: fresh[n] for n in fresh if self._is_tagging(n)}))

    def _is_tagging(self, name: str) -> bool:
        return name in self.model.sources and is_tagging(self.model.sources[name])

    def sampled(self, name: str, replicate: int, year: int) -> Any:
        """Which rows of a series' future observation have a value by the end of `year`."""
        rows, values = self.model.observations[name].rows, self.future[name][replicate]
        drawn = np.isfinite(values.reshape(len(rows), -1)).all(axis=1) & (dates(rows) <= year)
        return drawn & self.model.fished(name, rows, self.values[FUTURE_F][replicate])

    def rows(self, name: str, replicate: int, year: int) -> pd.DataFrame:
        """The table of one series in one replicate, up to the end of `year`."""
        simulator, parts = self.model.simulator, []
        if name in self.past and not self._is_real:
            parts.append(simulator.rows(name, self.past[name][replicate]))
        elif name in simulator.sources:
            parts.append(simulator.sources[name].rows)
        if name in self.model.sources:
            parts += self._future_rows(name, replicate)
        rows = pd.concat(parts, ignore_index=True)
        rows = rows[dates(rows) <= year]
        return _within_releases(rows, self.model.sources[name]) if self._is_tagging(name) else rows

    def _future_rows(self, name: str, replicate: int) -> list[pd.DataFrame]:
        source, observation = self.model.sources[name], self.model.observations[name]
        series, values = source.series, self.future[name][replicate]
        if is_tagging(source):
            # Tags are drawn by cohort, so each update gives the recoveries since the one before.
            tables = (
                (years, series.tabulate(source, observation, drawn[name][replicate]))
                for years, drawn in self._recoveries
            )
            return [rows[rows.year.isin(years)] for years, rows in tables]
        if series.kind == "catch":
            rows = source.rows.assign(catch=values)
            is_data = not self.model.case.fleets[str(source.gear)].fishing.SOLVED
            return [rows[(rows.catch > 0) | rows.fished_before | is_data]]
        rows = series.tabulate(source, observation, values)
        rows = rows[rows[series.LAYOUT.value].notna()]
        return [rows[self.model.fished(name, rows, self.values[FUTURE_F][replicate])]]

    def case(self, replicate: int, year: int) -> Case:
        """The case of one replicate, as it stands at the end of `year`."""
        model = self.model
        longer, sources = model.longer, model.simulator.sources | model.sources
        rows = [(source, self.rows(name, replicate, year)) for name, source in sources.items()]
        tables = dict(longer.tables) | tables_with(rows) | model.design.releases
        for name in model.design.covariates:
            self._add_covariate(tables, name, replicate)
        case = peel(without_unused(plain(longer) | {"tables": tables}), year)
        changes = earlier_recruitment(model.case, year)
        for fleet in model.stated if year > model.last else ():
            changes |= self._stated_fishing(case, fleet, replicate)
        return without_unused(plain(case.replace(changes))) if changes else case

    def _add_covariate(self, tables: dict[str, Any], name: str, replicate: int) -> None:
        model, series = self.model, f"{name}.observed"
        rows = model.simulator.observations[series].rows.assign(value=self.past[series][replicate])
        later = None
        if series in self.future:
            later = model.observations[series].rows.assign(value=self.future[series][replicate])
        with_covariate(tables, model.case, name, rows, later)

    def _stated_fishing(self, case: Case, fleet: str, replicate: int) -> dict[str, Any]:
        """Changes that state the effort, or F, at which a fleet was fished in the future years."""
        model, (key, _) = self.model, self.model.stated[fleet]
        years = range(model.last + 1, case.years[1] + 1)
        fleet_areas = model.timeline.stock.fisheries.fleet_areas
        areas = {area: i for i, (name, area) in enumerate(fleet_areas) if name == fleet}
        unit = pick(self._found[fleet,][replicate], 0, np.array(years) - case.years[0])
        unit = pick(unit.reshape(unit.shape[:3]), 2, [case.areas.index(area) for area in areas])
        amounts = self.values[FUTURE_F][replicate][: len(years), :, [*areas.values()]] / unit
        cells: dict[str, Any] = {"year": years, "season": [*case.seasons], "area": [*areas]}
        if case.outline.common_f(fleet):
            amounts, _ = amounts.mean(axis=2), cells.pop("area")
        index = pd.MultiIndex.from_product(cells.values(), names=[*cells])
        table = f"{fleet}_{key.partition('.')[0]}_from_{years[0]}"
        stated = case.fleets[fleet].fishing
        for part in key.split("."):
            stated = getattr(stated, part)
        blocks = {case.years[0]: plain(stated), years[0]: {"table": table}}
        return {
            f"fleets.{fleet}.fishing.{key}": {"year": blocks},
            f"tables.{table}": as_written(
                pd.DataFrame({"value": amounts.ravel()}, index).reset_index()
            ),
        }


def _within_releases(rows: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Recoveries that were drawn in different years could add up to more than were released."""
    released = rows.cohort.map(source.prepared.cohorts.set_index("cohort").released)
    before = rows.groupby("cohort").recovered.cumsum() - rows.recovered
    return rows.assign(recovered=np.fmin(rows.recovered, (released - before).clip(lower=0)))
