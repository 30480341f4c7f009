"""Density-dependent growth and movement.

Density in one year follows from the years before, so the year loop is first called one year at
a time. Given the densities that this finds, the dynamics are the ordinary ones.
"""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesmas.case.arrays import Tensor, join, pick, reshape, shape_of
from bayesmas.dynamics.project import Drivers, project
from bayesmas.observations.counts import add_up

_BY_YEAR = [each.name for each in project.inputs if each.axes[0].startswith("Y")]


class DensityEffects(NamedTuple):
    """Densities are [year, area, population]."""

    growth: Tensor
    """[population], as is `movement`."""
    movement: Tensor
    unfished: Tensor
    """[area, population]: the biomass at which density is one."""

    def density(self, numbers: Tensor, weight: Tensor) -> Tensor:
        """Of one year's [area, class]. It is one where there are no fish even when unfished."""
        little = 1e-12 * self.unfished.sum(axis=0)
        biomass = _biomass(numbers, weight, shape_of(self.growth)[0])
        return ((biomass + little) / (self.unfished + little))[None]

    def condition(self, density: Tensor) -> Tensor:
        """The ω of ω = 1 - growth × (ω × density - 1), which multiplies weights."""
        return (1 + self.growth) / (1 + self.growth * density)

    def by_class(self, x: Drivers, values: Tensor) -> Tensor:
        """[year, 1, area, class]"""
        populations = shape_of(self.growth)[0]
        population = np.arange(populations).repeat(shape_of(x.initial)[1] // populations)
        return values[:, None, :, population]

    def apply(self, x: Drivers, density: Tensor) -> Drivers:
        """With the fecundity and movement of these densities."""
        changed = {"fecundity": x.fecundity * self.by_class(x, self.condition(density))}
        origin, destination = x.edges
        if origin.size:
            push = pick(self.by_class(x, density**self.movement), 2, origin)
            odds = x.moves * pt.where((origin != destination)[:, None], push, 1.0)
            sums = add_up(odds.swapaxes(0, 2), origin, shape_of(x.initial)[0]).swapaxes(0, 2)
            changed["moves"] = odds / pick(sums, 2, origin)
        return x._replace(**changed)


def _biomass(numbers: Tensor, weight: Tensor, populations: int) -> Tensor:
    weighed = numbers * weight
    return reshape(weighed, shape_of(weighed)[0], populations, -1).sum(axis=-1)


class Crowded:
    """`weight` is [year or 1, area, class], and `unfished` the numbers before recruitment."""

    def __init__(self, specs: list[Any], weight: Tensor, unfished: Tensor, weighed: Any) -> None:
        growth, movement = (
            pt.stack([reshape(getattr(spec, name)) if spec else 0.0 for spec in specs])
            for name in ("growth", "movement")
        )
        self._weight, self._weighed = weight, weighed
        self.effects = DensityEffects(growth, movement, _biomass(unfished, weight[0], len(specs)))

    def densities(self, x: Drivers) -> Tensor:
        """[year, area, population]"""
        initial, spawners, found = x.initial, x.past_spawners, []
        for year in range(len(x.solved)):
            found.append(self.effects.density(initial, pick(self._weight, 0, year)[0]))
            one = {name: pick(getattr(x, name), 0, year) for name in _BY_YEAR}
            one |= {"initial": initial, "past_spawners": spawners}
            history = project(self.apply(x._replace(**one), found[-1]))
            initial, spawners = history.final, join([spawners, history.spawners], 0)[1:]
        return join(found, 0)

    def condition(self, density: Tensor) -> Tensor:
        return self.effects.condition(density)

    def apply(self, x: Drivers, density: Tensor) -> Drivers:
        condition = pick(self.effects.by_class(x, self.condition(density)), 2, x.area_index)
        landing = x.landing * pt.where(self._weighed[:, None], condition, 1.0)
        return self.effects.apply(x, density)._replace(landing=landing)
