"""The names, units and intervals of yearly results."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from bayesmas.advice.draws import Draws, labelled
from bayesmas.advice.fleet_areas import FleetAreas
from bayesmas.advice.members import Source, members_of
from bayesmas.case.case import Case
from bayesmas.case.checking.structure import TOTAL
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.inference.fit import Fit
from bayesmas.report.figures.sheet import interval

DRAWS = 400
"""What has to be worked out for a figure uses at most this many draws."""
LIMITS = ("estimate", "lower", "upper")

type Quantities = str | Sequence[str]
type Units = Mapping[str, str] | None

_QUANTITIES = {
    "ssb": ("Spawning biomass", "ssb"),
    "biomass": ("Total biomass", "biomass"),
    "recruitment": ("Recruitment", "recruitment"),
    "catch": ("Catch", "biomass"),
    "yield": ("Equilibrium yield", "biomass"),
    "f": ("F", "f"),
    "harvest_rate": ("Harvest rate", "share of biomass"),
    "depletion": ("Depletion", "share of unfished"),
    "final_depletion": ("Final depletion", "share of unfished"),
    "lowest_depletion": ("Lowest depletion", "share of unfished"),
    "spr": ("Spawning per recruit", "share of unfished"),
    "relative_f": ("F", "multiple of reference"),
    "relative_ssb": ("Spawning biomass", "multiple of reference"),
    "catch_variation": ("Yearly change in catch", "share"),
    "ever_below_limit": ("Ever below the limit", "probability"),
    "years_below_limit": ("Below the limit", "share of years"),
    "years_overfishing": ("Overfishing", "share of years"),
    "years_short": ("Catch not taken", "share of years"),
    "length": ("Length", "length"),
    "weight": ("Weight", "weight"),
}
_UNSTATED = {"biomass": "weight", "recruitment": "numbers", "f": "per year"}
_UNSTATED |= {"length": "as in the data", "weight": "as in the data"}


def listed(names: str | Sequence[str]) -> list[str]:
    if not len(names):
        raise InputError("Name one or more things to show.")
    return [names] if isinstance(names, str) else list(names)


def cases_of(source: Any) -> list[Case]:
    """Of a case, a fit or an ensemble. Other results have none."""
    if isinstance(source, Case):
        return [source]
    fits = [source] if isinstance(source, Fit) else getattr(source, "fits", {}).values()
    return [fit.case for fit in fits]


def units_of(source: Any, units: Units = None) -> dict[str, str]:
    found = dict(_UNSTATED)
    for case in cases_of(source):
        if case.harvest == "midseason":
            found["f"] = "harvest rate"
        if any(population.fecundity is not None for population in case.populations.values()):
            found["ssb"] = "fecundity units"
        found |= case.units
    found |= units or {}
    return {"ssb": found["biomass"]} | found


def named(quantity: str, units: Mapping[str, str]) -> str:
    """Such as "Catch (t)"."""
    name, unit = _QUANTITIES.get(quantity, (quantity.replace("_", " ").capitalize(), ""))
    return f"{name} ({units.get(unit, unit)})" if unit else name


def few_draws(source: Any, most: int = DRAWS) -> int:
    fits = [source] if isinstance(source, Fit) else source.fits.values()
    return min(most, sum(f.posterior.sizes["chain"] * f.posterior.sizes["draw"] for f in fits))


def chosen(results: Any, **labels: Any) -> Any:
    """Select by label, and refuse one that is not there."""
    refuse(
        f'{dimension}: there is no "{name}". {suggest(name, results[dimension].to_numpy())}'
        for dimension, name in labels.items()
        if name not in results[dimension].to_numpy().tolist()
    )
    return results.sel(labels, drop=True)


def parts(results: Any, by: str | None) -> dict[str, Any]:
    """By name, those of each population or each area; or else those of the whole."""
    if by not in (None, "population", "area"):
        raise InputError('by: give "population", "area" or None.')
    whole = {"population": TOTAL, "area": TOTAL}
    if by is None:
        return {"": chosen(results, **whole)}
    names = [name for name in results[by].to_numpy().tolist() if name != TOTAL]
    return {name: chosen(results, **whole | {by: name}) for name in names}


def limits(results: Draws, quantity: str) -> xr.Dataset:
    """The estimate and 90% interval of one quantity."""
    if quantity not in results.draws:
        advice = suggest(quantity, results.draws.data_vars)
        raise InputError(f'quantity: there is no "{quantity}". {advice}')
    draws = results.draws[quantity].transpose("draw", ...)
    like, (median, lower, upper) = draws.isel(draw=0, drop=True), interval(draws)
    middle = like.copy(data=median).where(draws.notnull().mean("draw") >= 0.5)
    estimate = middle if results.mode is None else results.mode[quantity]
    return xr.Dataset(
        {"estimate": estimate, "lower": like.copy(data=lower), "upper": like.copy(data=upper)}
    )


def yearly(source: Any, quantity: str) -> xr.Dataset:
    """`LIMITS` by population, area and year, from a fit, an ensemble or labelled draws."""
    if isinstance(source, Draws):
        return limits(source, quantity)
    if quantity == "f":
        return limits(_fishing(source), quantity)
    if isinstance(source, Fit):
        return chosen(source.tree["timeseries"].to_dataset(), quantity=quantity)
    return limits(Draws(source.draws().to_dataset("quantity")), quantity)


def columns(results: xr.Dataset, along: str = "year") -> list[Any]:
    """What `band` takes."""
    return [results[name].to_numpy() for name in (along, *LIMITS)]


def _fishing(source: Source) -> Draws:
    members, found = members_of(source, few_draws(source)), []
    for member in members:
        stock, case = member.stock, member.case
        rates = member.evaluate({"f": stock.history.rate[:, :, stock.fisheries.fishery_index]})
        by_place = {"f": FleetAreas(stock).by_place(rates["f"])}
        found.append(labelled(case, by_place, "year", year=case.labels["year"]))
    return Draws.mixed(members, found)
