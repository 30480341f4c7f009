"""Results that only fitted years have: spawners, what no fishing would have left, and SPR."""

from functools import reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesmas.advice.fleet_areas import FleetAreas
from bayesmas.advice.stage import by_fleet_area
from bayesmas.advice.tally import by_population, start_weight
from bayesmas.case.arrays import Tensor, reshape, shape_of, stretch
from bayesmas.dynamics.mortality import Z
from bayesmas.dynamics.project import project
from bayesmas.model.steady import PerRecruit, scaled
from bayesmas.model.stock import Stock


def counted(stock: Stock, classes: Tensor, by_age: bool) -> Tensor:
    """[..., (age), population, area or fleet-area], from [..., area or fleet-area, class]."""
    populations, ages = stock.shape[3], stock.shape[-1]
    split = reshape(classes, *shape_of(classes)[:-1], populations, -1, ages).sum(axis=-2)
    return split.swapaxes(-1, -3) if by_age else split.sum(axis=-1).swapaxes(-1, -2)


def numbers_by_class(stock: Stock) -> dict[str, Tensor]:
    def mature(life: Any) -> Tensor:
        share = life.average(life.spec.spawning_time, *life.maturity())
        return share * life.spawning_output() / pt.maximum(life.output(), 1e-300)

    x, history = stock.drivers, stock.history
    time = np.repeat(np.maximum(x.spawning_time, 0), np.prod(stock.shape[4:]), axis=1)[:, None]
    alive = history.numbers * pt.exp(-time * history.mortality[:, :, Z])
    spawning = alive * stock.flatten(stock.biology.each(mature))
    return {"numbers": history.numbers[:, 0], "spawning_numbers": spawning.sum(axis=1)}


def without_fishing(stock: Stock) -> dict[str, Tensor]:
    """[year, area, population]: the same recruitment deviations, from an unfished start."""
    x, populations = stock.uncrowded.drivers, stock.shape[3]
    state = PerRecruit(stock.uncrowded.steady_drivers, np.zeros(stock.fisheries.shape[1:]))
    specs = [life.spec for life in stock.biology.lives]
    own = [specs[[*stock.case.populations].index(u.population)] for u in stock.recruitment.units]
    level = pt.stack([reshape(spec.initial_recruitment) for spec in own])
    recruits = pt.as_tensor(stock.recruitment.unfished)[0] * level
    start = state.start(recruits, stock.recruitment.of_cohorts, stock.case.lag)
    x, condition = x._replace(catch_or_f=np.zeros(shape_of(x.catch_or_f)), **start), 1.0
    if crowded := stock.crowded:
        density = crowded.densities(x)
        x, condition = crowded.apply(x, density), crowded.condition(density)
    history = project(x)
    weighed = history.numbers[:, 0] * start_weight(stock.uncrowded)
    biomass = by_population(weighed, populations) * condition
    return {
        "ssb_without_fishing": history.spawning_biomass.sum(axis=1),
        "biomass_without_fishing": biomass,
    }


def spawning_per_recruit(stock: Stock) -> dict[str, Tensor]:
    """[year, area, population]: equilibrium spawning under each year's biology and fishing.

    The years are laid side by side as if they were more populations, so one equilibrium does all.
    """
    x, (years, seasons, areas, populations) = stock.uncrowded.steady_drivers, stock.shape[:4]

    def side_by_side(array: Tensor) -> Tensor:
        moved = pt.moveaxis(pt.as_tensor(stretch(array, 0, years)), 0, -2)
        *leading, _, size = shape_of(moved)
        return moved.reshape((1, *leading, years * size))

    f_at_age = x.selectivity * stock.history.rate[:, :, x.fishery_index, None]
    names = "m_at_age", "moves", "sex_change", "fecundity", "settlement"
    arrays = {name: getattr(x, name) for name in names}
    arrays |= {"selectivity": f_at_age, "landing": f_at_age}
    wide = by_fleet_area(x, {name: side_by_side(array) for name, array in arrays.items()})._replace(
        unit=np.tile(x.unit, years), spawning_time=np.tile(x.spawning_time, years)
    )
    sizes = shape_of(x.growth)[-1]
    wide = wide._replace(growth=reshape(stretch(x.growth, 0, years), 1, -1, sizes, sizes))
    recruits = pt.as_tensor(stock.recruitment.unfished)[0]
    return {
        name: scaled(PerRecruit(wide, np.full((seasons, len(x.area_index)), f)).ssb, recruits)
        .sum(axis=0)
        .reshape((areas, years, populations))
        .swapaxes(0, 1)
        for name, f in (("fished_spawning", 1.0), ("unfished_spawning", 0.0))
    }


def exploitable(stock: Stock) -> Tensor:
    """[year, fleet with its total, area, class], at the start of the year.

    What all fleets can exploit is what the one that selects each fish best can.
    """
    fleet_areas = FleetAreas(stock)
    works = fleet_areas.in_fleet.T @ fleet_areas.in_area
    selected = [
        stock.flatten(stock.selectivities[fleet].at_age("whole"))[:, 0] * areas[:, None]
        for fleet, areas in zip(stock.case.fleets, works, strict=True)
    ]
    selected.append(reduce(pt.maximum, selected))
    return pt.stack([stock.history.numbers[:, 0] * share for share in selected], axis=1)
