"""The names, units and intervals of yearly results."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import xarray as xr

from bayesmas.advice.draws import Draws
from bayesmas.advice.members import Source
from bayesmas.advice.results import results as yearly_results
from bayesmas.case.case import Case
from bayesmas.case.checking.structure import TOTAL
from bayesmas.case.spec import Kind
from bayesmas.errors import FitWarning, InputError, refuse, suggest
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
    "numbers": ("Numbers", "recruitment"),
    "catch": ("Catch", "biomass"),
    "yield": ("Equilibrium yield", "biomass"),
    "f": ("Fully selected F", "f"),
    "mean_f": ("Mean F", "mean_f"),
    "landings": ("Landings", "biomass"),
    "discards": ("Discards", "biomass"),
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
_UNSTATED = {"biomass": "", "recruitment": "", "length": "", "weight": "", "f": "per year"}
"""A unit that the case does not state is left out, and not guessed."""
_RATES = ("f", "mean_f")
_FISHING: WeakKeyDictionary[Fit, Draws] = WeakKeyDictionary()


def listed(names: str | Sequence[str]) -> list[str]:
    if not len(names):
        raise InputError("Name one or more things to show.")
    return [names] if isinstance(names, str) else list(names)


def fits_of(source: Any) -> list[Fit]:
    """Of a fit or an ensemble. Other results have none."""
    return [source] if isinstance(source, Fit) else list(getattr(source, "fits", {}).values())


def cases_of(source: Any) -> list[Case]:
    return [source] if isinstance(source, Case) else [fit.case for fit in fits_of(source)]


def units_of(source: Any, units: Units = None) -> dict[str, str]:
    found = dict(_UNSTATED)
    for case in cases_of(source):
        if case.harvest == "midseason":
            found["f"] = "harvest rate"
        for population in case.populations.values():
            if population.fecundity is not None:
                found["ssb"] = ""  # A table may hold eggs, or only other weights.
            if isinstance(population.fecundity, Kind):
                found["ssb_name"] = "Spawning output"
        found |= case.units
        if case.units.get("ssb") == case.units.get("biomass", ""):
            found.pop("ssb_name", None)
    found |= units or {}
    return {"ssb": found["biomass"], "mean_f": _ages_of_mean_f(source)} | found


def _ages_of_mean_f(source: Any) -> str:
    ranges = {case.analysis.mean_f_ages or case.ages for case in cases_of(source)}
    if len(ranges) != 1:
        return "per year"
    first, last = ranges.pop()
    return f"age {first}" if first == last else f"ages {first}–{last}"


def named(quantity: str, units: Mapping[str, str]) -> str:
    """Such as "Catch (t)"."""
    name, unit = _QUANTITIES.get(quantity, (quantity.replace("_", " ").capitalize(), ""))
    if quantity == "ssb":
        name = units.get("ssb_name", name)
    return with_unit(name, units.get(unit, unit))


def at_point(quantity: str, point: str) -> str:
    """The usual symbol for "f" or "ssb" at a reference point, such as F_MSY or F40%."""
    share = re.fullmatch(r"(spr|b|dynamic|virgin)([\d.]+)", point)
    if share and share[1] in ("b", "virgin"):
        return f"B{share[2]}%" if quantity == "ssb" else f"F_B{share[2]}%"
    if share or point in ("fmax", "f0.1", "fmed"):
        f = f"F{share[2]}%" if share else point.capitalize()
        f += " (dynamic)" if point.startswith("dynamic") else ""
        return f"SSB_{f}" if quantity == "ssb" else f
    if point in ("unfished", "virgin"):
        return "B0"
    return f"{'SSB' if quantity == 'ssb' else 'F'}_{'MSY' if point == 'msy' else point}"


def relative(quantity: str, point: str) -> str:
    """Such as SSB/SSB_MSY."""
    return f"{quantity.upper()}/{at_point(quantity, point)}"


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def few_draws(source: Any, most: int = DRAWS) -> int:
    sizes = [fit.posterior.sizes for fit in fits_of(source)]
    return min(most, sum(own["chain"] * own["draw"] for own in sizes))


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
    if quantity in _RATES:
        return limits(_fishing(source), quantity)
    if isinstance(source, Fit):
        return chosen(source.tree["timeseries"].to_dataset(), quantity=quantity)
    return limits(Draws(source.draws().to_dataset("quantity")), quantity)


def columns(results: xr.Dataset, along: str = "year") -> list[Any]:
    """What `band` takes."""
    return [results[name].to_numpy() for name in (along, *LIMITS)]


def _fishing(source: Source) -> Draws:
    """F and mean F of all fleets together. A fit stores neither, so they are kept once found."""
    if isinstance(source, Fit) and source in _FISHING:
        return _FISHING[source]
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # The fit has given them.
        found = yearly_results(source, quantities=_RATES, draws=few_draws(source))
    whole = Draws(chosen(found.draws, fleet=TOTAL), found.mode and chosen(found.mode, fleet=TOTAL))
    if isinstance(source, Fit):
        _FISHING[source] = whole
    return whole
