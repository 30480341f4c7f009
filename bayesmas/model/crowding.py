"""Density-dependent growth and movement.

Density in one year follows from the years before, so the year loop is first called one year at
a time. Given the densities that this finds, the dynamics are the ordinary ones.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesmas.case.arrays import Tensor, join, pick, reshape, shape_of
from bayesmas.dynamics.project import Drivers, project
from bayesmas.observations.counts import add_up

_BY_YEAR = [each.name for each in project.inputs if each.axes[0].startswith("Y")]


class Crowded:
    """`weight` is [year or 1, area, class], and `unfished` the numbers before recruitment."""

    def __init__(self, specs: list[Any], weight: Tensor, unfished: Tensor, weighed: Any) -> None:
        self._growth, self._movement = (
            pt.stack([reshape(getattr(spec, name)) if spec else 0.0 for spec in specs])
            for name in ("growth", "movement")
        )
        self._weight, self._weighed, self._populations = weight, weighed, len(specs)
        self._unfished = self._biomass(unfished, 0)

    def _biomass(self, numbers: Tensor, year: int) -> Tensor:
        weighed = numbers * pick(self._weight, 0, year)[0]
        return reshape(weighed, shape_of(weighed)[0], self._populations, -1).sum(axis=-1)

    def densities(self, x: Drivers) -> Tensor:
        """[year, area, population]. It is one where there are no fish even when unfished."""
        initial, spawners, found = x.initial, x.past_spawners, []
        little = 1e-12 * self._unfished.sum(axis=0)
        for year in range(len(x.solved)):
            found.append(
                ((self._biomass(initial, year) + little) / (self._unfished + little))[None]
            )
            one = {name: pick(getattr(x, name), 0, year) for name in _BY_YEAR}
            one |= {"initial": initial, "past_spawners": spawners}
            history = project(self.apply(x._replace(**one), found[-1]))
            initial, spawners = history.final, join([spawners, history.spawners], 0)[1:]
        return join(found, 0)

    def condition(self, density: Tensor) -> Tensor:
        """The ω of ω = 1 - growth × (ω × density - 1), which multiplies weights."""
        return (1 + self._growth) / (1 + self._growth * density)

    def apply(self, x: Drivers, density: Tensor) -> Drivers:
        population = np.arange(self._populations).repeat(
            shape_of(x.initial)[1] // self._populations
        )
        condition = self.condition(density)[:, None, :, population]
        changed = {
            "fecundity": x.fecundity * condition,
            "landing": x.landing
            * pt.where(self._weighed[:, None], pick(condition, 2, x.area_index), 1.0),
        }
        origin, destination = x.edges
        if origin.size:
            push = pick((density**self._movement)[:, None, :, population], 2, origin)
            odds = x.moves * pt.where((origin != destination)[:, None], push, 1.0)
            sums = add_up(odds.swapaxes(0, 2), origin, shape_of(x.initial)[0]).swapaxes(0, 2)
            changed["moves"] = odds / pick(sums, 2, origin)
        return x._replace(**changed)
