"""How fleets map on to the kernel's fisheries, which each have one F, and to areas."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesmas.case import arrays
from bayesmas.case.arrays import AREA, Tensor, broadcast, pick, reshape
from bayesmas.case.axes import positions
from bayesmas.case.case import Case
from bayesmas.case.data.rows import Frame
from bayesmas.case.evaluation import walk
from bayesmas.observations.sampling import Places


class Fisheries:
    """`names` are (fleet, area), with "" for a fleet's one F in all its areas."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.fleet_areas = [
            (fleet, area)
            for area in case.areas
            for fleet, spec in case.fleets.items()
            if area in (spec.areas or case.areas)
        ]
        owners = [(f, "" if case.outline.common_f(f) else area) for f, area in self.fleet_areas]
        self.names = sorted(set(owners), key=owners.index)
        self.fishery_index = positions(owners, self.names)
        self.area_index = positions([area for _, area in self.fleet_areas], case.areas)
        self.shape = (len(case.labels["year"]), len(case.seasons), len(self.names))

    def in_numbers(self, fleet: str) -> bool:
        source = self.case.outline.catches.get(fleet)
        return source is not None and source.series.units == "numbers"

    def hybrid(self) -> Any:
        """[season, 4]: the kernel's settings for a hybrid F, if the case has one."""
        if (habit := self.case.compatibility.hybrid_f) is None:
            return None
        shares = np.array(list(self.case.seasons.values()))
        durations = self.case.time_step * shares / shares.sum()
        return np.array([[habit.steps, habit.largest, d, habit.above * d] for d in durations])

    def cells(self, fleet: str, rows: Frame) -> tuple[Any, Any, Any]:
        """The year, season and fishery of each row of a fleet's catch."""
        places = Places.of(rows, self.case)
        return places.year, places.season, positions([(fleet, a) for a in rows.area], self.names)

    def by_fishery(self, by_fleet: dict[str, Tensor], years: int) -> Tensor:
        """[year, season, fishery], from each fleet's array over the axes of a case."""
        columns = [np.zeros((years, self.shape[1], 0))]
        for fleet, area in self.names:
            own = pick(by_fleet[fleet], AREA, self.case.areas.index(area) if area else 0)
            columns.append(
                broadcast(reshape(own, *arrays.shape_of(own)[:3]), (years, self.shape[1], 1))
            )
        return arrays.join(columns, 2)

    def by_area(self, values: Tensor, fleet: str) -> Tensor:
        """The reverse, for one fleet, with zero in the areas where it does not fish."""
        found = dict(zip(self.fleet_areas, self.fishery_index, strict=True))
        padded = arrays.join([values, np.zeros((1, 1, 1))], 2)
        picked = pick(padded, 2, [found.get((fleet, area), -1) for area in self.case.areas])
        return reshape(picked, *arrays.shape_of(picked), *[1] * (len(arrays.AXES) - 3))

    def catch_or_f(
        self, fleets: dict[str, Any], durations: Tensor, parameters: Any
    ) -> tuple[Tensor, Any]:
        """The catch where F is solved from it, and otherwise F; and where it is solved."""
        solved = np.broadcast_to(
            [fleets[fleet].fishing.SOLVED for fleet, _ in self.names], self.shape
        )
        rates = {
            name: arrays.constant(0) if fleet.fishing.SOLVED else fleet.fishing.rate(durations)
            for name, fleet in fleets.items()
        }
        catch_or_f = pt.as_tensor(self.by_fishery(rates, self.shape[0]))
        for name, source in self.case.outline.catches.items():
            rows = source.prepared
            if fleets[name].fishing.SOLVED and len(rows):
                catch = walk.series(parameters, source).true_catch(source, parameters)
                catch_or_f = catch_or_f[self.cells(name, rows)].set(catch)
            elif source.series.use and (rows.catch == 0).any():
                catch_or_f = catch_or_f[self.cells(name, rows[rows.catch == 0])].set(0.0)
            for season, area in source.series.never_fished(rows, self.case):
                fishery = self.names.index((name, area))
                catch_or_f = catch_or_f[:, self.case.labels["season"].index(season), fishery].set(0)
        return catch_or_f, solved
