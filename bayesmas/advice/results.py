"""The tables of an assessment, by year and at age, for fitted and forecast years alike."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesmas.advice import ages, derived
from bayesmas.advice.basis import Basis
from bayesmas.advice.draws import Draws, labelled, ratio, with_total
from bayesmas.advice.fleet_areas import FleetAreas
from bayesmas.advice.forecasts import Forecaster
from bayesmas.advice.members import Member, Source, announce
from bayesmas.advice.plan import split_plan
from bayesmas.advice.tally import CATCHES, start_weight
from bayesmas.advice.yearly import by_fleet, distinct_catches, fitted_tally
from bayesmas.case.arrays import Tensor
from bayesmas.case.checking.structure import TOTAL
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.options import whole_number

_OF_THE_STOCK = ("ssb", "biomass", "summary_biomass", "recruitment", "depletion")
_WITHOUT_FISHING = ("ssb_without_fishing", "biomass_without_fishing", "dynamic_depletion")
_COUNTS = ("numbers", "spawning_numbers")
SEASONAL = (*CATCHES, "f", "mean_f")
_EXPLOITABLE = ("exploitable_biomass", "exploitable_numbers", "exploitation_rate")
_OF_FLEETS = (*SEASONAL, "harvest_rate", *_EXPLOITABLE)
QUANTITIES = (*_OF_THE_STOCK, *_WITHOUT_FISHING, "spr", *_COUNTS, *_OF_FLEETS)

type Finish = Callable[[Member, Mapping[str, Floats], Sequence[int]], xr.Dataset]


def results(
    fit: Source,
    *,
    by_age: bool = False,
    draws: int | None = None,
    quantities: Sequence[str] | None = None,
    by_season: bool = False,
    years: int = 0,
    **options: Any,
) -> Draws:
    """Biomass, numbers, catches, F, mean F, SPR and depletion of a fit or an ensemble, by year.

    Total and exploitable amounts are at the start of the year. With `by_age`, numbers keep ages.
    `by_season` gives the catches and F of each season. `years` adds so many from a forecast, whose
    keywords the others are.
    """
    wanted = _chosen(quantities, SEASONAL if by_season else QUANTITIES)
    if by_age and (years or by_season):
        raise InputError("by_age is for whole fitted years. at_age gives more.")

    def finish(member: Member, found: Mapping[str, Floats], span: Sequence[int]) -> xr.Dataset:
        dataset = _common(member, found, span, by_season)
        return dataset[[name for name in wanted if name in dataset]]

    def fitted(member: Member) -> xr.Dataset:
        if not member.case.fleets and set(wanted) <= set(_OF_FLEETS):
            FleetAreas(member.stock)  # It says that there are none.
        found = member.evaluate(_tensors(member, set(wanted)))
        dataset = _common(member, found, member.case.labels["year"], by_season)
        dataset = _with_derived(member, dataset, set(wanted), by_age)
        return dataset[[name for name in wanted if name in dataset]]

    return _over_the_years(fit, years, options | {"draws": draws}, fitted, finish, None)


def at_age(
    fit: Source,
    quantities: Sequence[str] | None = None,
    *,
    by_season: bool = False,
    years: int = 0,
    **options: Any,
) -> Draws:
    """Numbers, F, Z, M, catch, selectivity, weight and maturity, by year, sex and age.

    F and catches are by `fleet`, and selectivity by `gear`, which includes surveys. `years` adds so
    many from a forecast, whose keywords the others are. `draws=` saves memory.
    """
    wanted = _chosen(quantities, ages.AT_AGE)

    def own(member: Member) -> list[str]:
        possible = ages.possible(member.stock, by_season)
        refuse(
            f'quantities: "{member.name}" has no "{name}" of its own. {suggest("", possible)}'
            for name in wanted
            if quantities is not None and name not in possible
        )
        return [name for name in wanted if name in possible]

    def finish(member: Member, found: Mapping[str, Floats], span: Sequence[int]) -> xr.Dataset:
        tensors = {name: found[name] for name in ages.needed(own(member))}
        return ages.AgeTables(member.stock, tensors, by_season).dataset(own(member), span)

    def fitted(member: Member) -> xr.Dataset:
        tally = fitted_tally(member, **ages.biology_arrays(member.stock))
        tensors = {name: ages.tallied(tally, name) for name in ages.needed(own(member))}
        return finish(member, member.evaluate(tensors), member.case.labels["year"])

    return _over_the_years(fit, years, options, fitted, finish, lambda m: ages.needed(own(m)))


def _chosen(quantities: Sequence[str] | None, known: Sequence[str]) -> Sequence[str]:
    if quantities is None:
        return known
    names = [quantities] if isinstance(quantities, str) else list(dict.fromkeys(quantities))
    refuse(f'quantities: "{n}" is not one. {suggest(n, known)}' for n in names if n not in known)
    if not names:
        raise InputError("quantities: name one or more.")
    return names


def _over_the_years(
    fit: Source,
    years: int,
    options: dict[str, Any],
    fitted: Callable[[Member], xr.Dataset],
    finish: Finish,
    at_age: Callable[[Member], list[str]] | None,
) -> Draws:
    """The fitted years, then any of a forecast. Their estimate is that forecast's."""
    basis = Basis(draws=options.get("draws"), analysis=options.get("analysis"))
    if not years:
        refuse(
            f"{key}: this is not a keyword here, unless `years` asks for a forecast that takes it."
            for key in options.keys() - {"draws", "analysis"}
        )
    members = basis.members(fit)
    past = Draws.mixed(members, [fitted(member) for member in members])
    if not years:
        return Draws(past.draws, past.mode, announce(members, []))
    plan, outlook = split_plan(options)
    forecaster = Forecaster(fit, whole_number("years", years), at_age is not None, **outlook)
    if forecaster.outlook.whole_numbers:
        raise InputError("whole_numbers is for forecast alone.")
    plan = plan or forecaster.case_plan()

    def projected(by: Forecaster) -> Draws:
        parts = []
        for each in by.projections:
            more = at_age(each.member) if at_age else ["summary_biomass"]
            parts.append(finish(each.member, each.run(plan, more=more), each.years))
        return Draws.mixed(by.members, parts)

    ahead = projected(forecaster)
    if calm := forecaster.at_the_mode():
        ahead = Draws(ahead.draws, projected(calm).mode)

    def joined(before: xr.Dataset, after: xr.Dataset) -> xr.Dataset:
        kept = before.sel(year=slice(None, forecaster.years[0] - 1))
        return xr.concat([kept, after], "year", join="outer")

    mode = None if past.mode is None else joined(past.mode, ahead.estimate)
    return Draws(joined(past.draws, ahead.draws), mode, announce(members, forecaster.notices(plan)))


def _tensors(member: Member, wanted: set[str]) -> dict[str, Tensor]:
    """As a forecast's results are named, and no more of them than are needed."""
    model, tally, names = member.fit.model, fitted_tally(member), []
    if member.case.fleets:
        names += distinct_catches(member.case) if wanted & {*CATCHES, *_RATES} else []
        names += ["rates"] if "f" in wanted else []
        names += ["mean_f", "has_fish"] if "mean_f" in wanted else []
    names += ["summary_biomass"] if "summary_biomass" in wanted else []
    whole = {name: model[name] for name in ("ssb", "biomass", "recruitment")}
    return whole | {name: tally[name] for name in names}


_RATES = ("harvest_rate", "exploitation_rate")


def _common(
    member: Member, found: Mapping[str, Floats], years: Sequence[int], by_season: bool
) -> xr.Dataset:
    """What fitted and forecast years both have."""
    case = member.case
    arrays = {name: with_total(found[name], 2, 3) for name in _OF_THE_STOCK if name in found}
    unfished = member.evaluate({"": member.fit.model["unfished_ssb"][None]})[""]
    arrays["depletion"] = ratio(arrays["ssb"], with_total(unfished, 2, 3))
    dataset = labelled(case, arrays, "year", year=years)
    if not case.fleets:
        return dataset
    seasons = {"season": case.labels["season"]} if by_season else {}
    fleets = by_fleet(FleetAreas(member.stock), found, by_season)
    labels = {"fleet": [*case.fleets, TOTAL], **seasons}
    dataset = dataset.merge(labelled(case, fleets, "year", *seasons, "fleet", **labels))
    if "catch" in dataset:
        dataset["harvest_rate"] = ratio(dataset.catch, dataset.biomass)
    return dataset


def _with_derived(member: Member, dataset: xr.Dataset, wanted: set[str], by_age: bool) -> Any:
    stock, case, whole = member.stock, member.case, dict[str, Tensor]()
    whole |= derived.without_fishing(stock) if wanted & {*_WITHOUT_FISHING} else {}
    whole |= derived.spawning_per_recruit(stock) if "spr" in wanted else {}
    if whole:
        found = member.evaluate({name: tensor.swapaxes(1, 2) for name, tensor in whole.items()})
        arrays = {name: with_total(values, 2, 3) for name, values in found.items()}
        dataset = dataset.merge(labelled(case, arrays, "year"))
    if "spr" in wanted:
        dataset["spr"] = ratio(dataset.fished_spawning, dataset.unfished_spawning)
    if "ssb_without_fishing" in dataset:
        dataset["dynamic_depletion"] = ratio(dataset.ssb, dataset.ssb_without_fishing)
    age = {"age": case.labels["age"]} if by_age else {}

    def counts(classes: Mapping[str, Tensor], *dims: str, **labels: Any) -> xr.Dataset:
        tensors = {n: derived.counted(stock, own, bool(labels)) for n, own in classes.items()}
        arrays = {n: with_total(own, -2, -1) for n, own in member.evaluate(tensors).items()}
        return labelled(case, arrays, "year", *dims, *labels, **labels)

    if wanted & {*_COUNTS}:
        dataset = dataset.merge(counts(derived.numbers_by_class(stock), **age))
    if case.fleets and wanted & {*_EXPLOITABLE}:
        numbers = derived.exploitable(stock)
        biomass = numbers * start_weight(stock)[:, None]
        dataset = dataset.merge(counts({"exploitable_numbers": numbers}, "fleet", **age))
        dataset = dataset.merge(counts({"exploitable_biomass": biomass}, "fleet"))
    if case.fleets and "exploitation_rate" in wanted:
        dataset["exploitation_rate"] = ratio(dataset.catch, dataset.exploitable_biomass)
    if case.fleets and by_age and "catch_numbers" in wanted:
        caught = derived.counted(stock, fitted_tally(member).caught("catch_numbers").sum(1), True)
        by_place = FleetAreas(stock).by_fleet(member.evaluate({"": caught.swapaxes(-1, -2)})[""])
        arrays = {"catch_numbers": np.moveaxis(by_place, -3, 2)}
        dataset = dataset.assign(labelled(case, arrays, "year", "fleet", *age, **age))
    return dataset
