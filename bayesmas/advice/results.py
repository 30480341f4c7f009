"""A fit's yearly results by population, area and fleet, beyond its time series."""

from functools import reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
import xarray as xr

from bayesmas.advice.basis import Basis
from bayesmas.advice.draws import Draws, labelled, ratio, with_total
from bayesmas.advice.equilibria import by_population, start_weight
from bayesmas.advice.fleet_areas import FleetAreas
from bayesmas.advice.members import Member, Source, announce, members_of
from bayesmas.advice.stage import by_fleet_area
from bayesmas.case.arrays import Tensor, reshape, shape_of, stretch
from bayesmas.case.checking.structure import TOTAL
from bayesmas.dynamics.mortality import BARANOV, Z
from bayesmas.dynamics.project import project
from bayesmas.model.steady import PerRecruit, scaled
from bayesmas.model.stock import Stock


def results(fit: Source, *, by_age: bool = False, draws: int | None = None) -> Draws:
    """Biomass, numbers, catch, harvest rates, SPR and depletion of a fit or an ensemble.

    Total and exploitable amounts are at the start of the year. With `by_age`, numbers keep ages.
    """
    members = members_of(fit, Basis(draws=draws).draws)
    parts = [_results(member, by_age) for member in members]
    return Draws.mixed(members, parts, notices=announce(members, []))


def _results(member: Member, by_age: bool) -> xr.Dataset:
    stock, case, model = member.stock, member.case, member.fit.model
    whole = {name: model[name] for name in ("ssb", "biomass", "recruitment")}
    whole |= {"unfished": model["unfished_ssb"][None]}
    whole |= {name: t.swapaxes(1, 2) for name, t in _without_fishing(stock).items()}
    whole |= {name: t.swapaxes(1, 2) for name, t in _per_recruit(stock).items()}
    found = {name: with_total(values, 2, 3) for name, values in member.evaluate(whole).items()}
    found["spr"] = ratio(found.pop("fished_spawning"), found.pop("unfished_spawning"))
    found["depletion"] = ratio(found["ssb"], found.pop("unfished"))
    found["dynamic_depletion"] = ratio(found["ssb"], found["ssb_without_fishing"])
    years = case.labels["year"]
    dataset = labelled(case, found, "year", year=years)
    ages = {"age": case.labels["age"]} if by_age else {}
    counts = member.evaluate({n: _counted(stock, t, by_age) for n, t in _numbers(stock).items()})
    counts = {name: with_total(values, -2, -1) for name, values in counts.items()}
    dataset = dataset.merge(labelled(case, counts, "year", *ages, **ages))
    if not case.fleets:
        return dataset
    dataset = dataset.merge(_by_fleet(member, ages))
    return dataset.assign(
        harvest_rate=ratio(dataset.catch, dataset.biomass),
        exploitation_rate=ratio(dataset.catch, dataset.exploitable_biomass),
    )


def _counted(stock: Stock, classes: Tensor, by_age: bool) -> Tensor:
    """[..., (age), population, area or fleet-area], from [..., area or fleet-area, class]."""
    populations, ages = stock.shape[3], stock.shape[-1]
    split = reshape(classes, *shape_of(classes)[:-1], populations, -1, ages).sum(axis=-2)
    return split.swapaxes(-1, -3) if by_age else split.sum(axis=-1).swapaxes(-1, -2)


def _numbers(stock: Stock) -> dict[str, Tensor]:
    def mature(life: Any) -> Tensor:
        share = life.average(life.spec.spawning_time, *life.maturity())
        return share * life.spawning_output() / pt.maximum(life.output(), 1e-300)

    x, history = stock.drivers, stock.history
    time = np.repeat(np.maximum(x.spawning_time, 0), np.prod(stock.shape[4:]), axis=1)[:, None]
    alive = history.numbers * pt.exp(-time * history.mortality[:, :, Z])
    spawning = alive * stock.flatten(stock.biology.each(mature))
    return {"numbers": history.numbers[:, 0], "spawning_numbers": spawning.sum(axis=1)}


def _without_fishing(stock: Stock) -> dict[str, Tensor]:
    """[year, area, population]: the same recruitment deviations, from an unfished start."""
    x, populations = stock.drivers, stock.shape[3]
    state = PerRecruit(x, np.zeros(stock.fisheries.shape[1:]))
    specs = [life.spec for life in stock.biology.lives]
    own = [specs[[*stock.case.populations].index(u.population)] for u in stock.recruitment.units]
    level = pt.stack([reshape(spec.initial_recruitment) for spec in own])
    recruits = pt.as_tensor(stock.recruitment.unfished)[0] * level
    start = state.start(recruits, stock.recruitment.of_cohorts, stock.case.ages[0])
    history = project(x._replace(catch_or_f=np.zeros(shape_of(x.catch_or_f)), **start))
    biomass = by_population(history.numbers[:, 0] * start_weight(stock), populations)
    return {
        "ssb_without_fishing": history.spawning_biomass.sum(axis=1),
        "biomass_without_fishing": biomass,
    }


def _per_recruit(stock: Stock) -> dict[str, Tensor]:
    """[year, area, population]: equilibrium spawning under each year's biology and fishing.

    The years are laid side by side as if they were more populations, so one equilibrium does all.
    """
    x, (years, seasons, areas, populations) = stock.drivers, stock.shape[:4]

    def side_by_side(array: Tensor) -> Tensor:
        moved = pt.moveaxis(pt.as_tensor(stretch(array, 0, years)), 0, -2)
        *leading, _, size = shape_of(moved)
        return moved.reshape((1, *leading, years * size))

    f_at_age = x.selectivity * stock.history.rate[:, :, x.fishery_index, None]
    arrays = {name: getattr(x, name) for name in ("m_at_age", "moves", "fecundity", "settlement")}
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


def _by_fleet(member: Member, ages: dict[str, Any]) -> xr.Dataset:
    """What "all" fleets can exploit is what the one that selects each fish best can."""
    stock, case, fleet_areas = member.stock, member.case, FleetAreas(member.stock)
    x, history, rates = (
        stock.drivers,
        stock.history,
        stock.history.rate[:, :, stock.drivers.fishery_index],
    )
    selected = [
        stock.flatten(stock.selectivities[fleet].at_age("whole"))[:, 0] * fishes[:, None]
        for fleet, fishes in zip(
            case.fleets, fleet_areas.in_fleet.T @ fleet_areas.in_area, strict=True
        )
    ]
    selected.append(reduce(pt.maximum, selected))
    exploitable = pt.stack([history.numbers[:, 0] * share for share in selected], axis=1)
    exposed = (history.numbers * history.mortality[:, :, BARANOV])[:, :, x.area_index]
    caught = (exposed * stock.by_fleet_area("retained") * rates[..., None]).sum(axis=1)
    found = member.evaluate(
        {
            "rates": rates,
            "catch": stock.catch_by_fleet_area.sum(axis=1),
            "caught": _counted(stock, caught, bool(ages)).swapaxes(-1, -2),
            "numbers": _counted(stock, exploitable, bool(ages)),
            "biomass": _counted(stock, exploitable * start_weight(stock)[:, None], False),
        }
    )
    f = [
        fleet_areas.by_place(found["rates"] * own)
        for own in (*fleet_areas.in_fleet.T, fleet_areas.everywhere)
    ]
    weights = {
        "catch": fleet_areas.by_fleet(found["catch"]),
        "exploitable_biomass": with_total(found["biomass"], -2, -1),
        "f": np.stack(f, axis=2),
    }
    numbers = {
        "catch_numbers": np.moveaxis(fleet_areas.by_fleet(found["caught"]), -3, 2),
        "exploitable_numbers": with_total(found["numbers"], -2, -1),
    }
    by_fleet = labelled(case, weights, "year", "fleet", fleet=[*case.fleets, TOTAL])
    return by_fleet.merge(labelled(case, numbers, "year", "fleet", *ages))
