"""Stock status: F and spawning biomass against a reference point, with probabilities."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmas.advice.annual import AnnualAssumptions
from bayesmas.advice.basis import Assumptions, Basis
from bayesmas.advice.defaults import DEFAULT_LIMIT, DEFAULT_POINT, is_default
from bayesmas.advice.draws import Draws, labelled, mix, ratio, with_total
from bayesmas.advice.fleet_areas import amount
from bayesmas.advice.members import Source, announce
from bayesmas.advice.stated import RELATIVE_F, Points, Terms
from bayesmas.advice.yearly import fitted_tally, mean_f_by_fleet
from bayesmas.case.checking.structure import TOTAL
from bayesmas.errors import InputError
from bayesmas.inference.summaries import tidy

ROUNDING = 1e-6
"""Fishing at a reference point is not overfishing, whatever the last digit says."""

type Rho = float | Mapping[str, float] | None


@dataclass(frozen=True, kw_only=True)
class Trajectory(Draws):
    """Yearly results, with `relative_f` and `relative_ssb` as multiples of those of `point`."""

    point: str
    reference: xr.Dataset
    """The point's `f` and `ssb` in each draw, the case's `limit` on spawning biomass, and 1 in
    `collapsed` where no fish would last."""
    terms: Terms = field(default_factory=Terms)

    def description(self, limit: float = DEFAULT_LIMIT) -> str:
        """What overfishing and overfished mean here, in the field's words."""
        terms = self.terms
        if is_default(limit) and terms.limit:
            below = terms.limit
        else:
            share = terms.share if is_default(limit) else limit
            below = terms.ssb if share == 1 else f"{share:g} of {terms.ssb}"
        return f"Overfishing is F above {terms.f}. Overfished is spawning biomass below {below}."

    def events(self, limit: float = DEFAULT_LIMIT) -> xr.Dataset:
        """For each draw, 1 where it happens, 0 where not, and NaN where the point is missing.

        A stock is overfished below `limit` times the point's spawning biomass, or by default below
        the limit that its case states; and always so if it cannot replace itself.
        """
        draws, point = self.draws, self.reference
        if is_default(limit) and "limit" in point:
            lowest = point["limit"]
        else:
            lowest = amount("limit", limit) * point.ssb
        collapsed = point.collapsed == 1
        fishing, overfished = overfishing(draws, point), (draws.ssb < lowest) | collapsed
        limited, spawning = (lowest > 0) | (point.ssb > 0) | collapsed, (point.ssb > 0) | collapsed
        has_f = point.f.notnull() | draws.relative_f.notnull()
        events = {
            "overfishing": fishing.where(has_f),
            "overfished": overfished.where(limited & lowest.notnull()),
            "both": (fishing & overfished).where(has_f & limited & lowest.notnull()),
            "above_target": ((draws.ssb >= point.ssb) & ~overfished).where(spawning),
        }
        return xr.Dataset(events).where(draws.ssb.notnull())

    def probabilities(self, limit: float = DEFAULT_LIMIT) -> pd.DataFrame:
        """Of the `events`, among the draws in which the point exists: a share `exists`."""
        return chances(self.events(limit))


def overfishing(draws: xr.Dataset, point: xr.Dataset) -> xr.DataArray:
    """Where there is no ratio, as when the point's F is zero, it is any F above the point's."""
    beyond = draws.relative_f > 1 + ROUNDING
    return beyond | (draws.relative_f.isnull() & (draws.f > point.f * (1 + ROUNDING)))


def chances(events: xr.Dataset) -> pd.DataFrame:
    """The mean of each event over the draws where it is defined."""
    exists = events[next(iter(events.data_vars))].notnull().mean("draw")
    return tidy((events.sum("draw") / events.count("draw")).assign(exists=exists))


def with_relatives(results: xr.Dataset, point: xr.Dataset) -> xr.Dataset:
    """`results` have their `relative_f` already, as it needs the fish at age."""
    return results.assign(relative_ssb=ratio(results.ssb, point.ssb))


def corrections(rho: Rho) -> dict[str, float]:
    """What divides "ssb" and "f", from Mohn's rho of each. A number is that of "ssb"."""
    given = {} if rho is None else dict(rho) if isinstance(rho, Mapping) else {"ssb": rho}
    valid = all(isinstance(value, int | float) and -1 < value < np.inf for value in given.values())
    if not valid or not given.keys() <= {"ssb", "f"}:
        raise InputError('rho: give a number above -1, or one each for "ssb" and "f".')
    return {name: 1 + given.get(name, 0.0) for name in ("ssb", "f")}


@dataclass(frozen=True, kw_only=True)
class Status(Trajectory):
    at_overall: xr.DataArray
    """Each population's equilibrium spawning biomass at the overall F, over its own point's."""

    def weakest(self, limit: float = DEFAULT_LIMIT) -> pd.Series:
        """The chance that each population, and "any", is overfished at the overall point's F.

        A population is not counted in the draws in which it lacks the point.
        """
        relative = self.at_overall.drop_sel(population=TOTAL)
        if is_default(limit):
            point = self.reference.isel(year=-1, drop=True, missing_dims="ignore")
            own = point.sel(area=TOTAL, population=relative.population, drop=True)
            share: Any = ratio(own["limit"], own.ssb).fillna(self.terms.share)
        else:
            share = amount("limit", limit)
        table = (relative < share).where(relative.notnull()).to_pandas()
        return table.assign(any=table.max(axis=1)).mean().rename("overfished")


def status(
    fit: Source, point: str = DEFAULT_POINT, *, by_year: bool = False, rho: Rho = None, **basis: Any
) -> Status:
    """The status of a fit or an ensemble in each year that all of its fits cover.

    By default it is judged against the point that the case names. With `by_year`, each year has the
    point of its own biology, selectivity and allocation. `rho` adjusts the last year for Mohn's
    rho. Other keywords are as on the page Advice.
    """
    settings, divisors = Basis(**basis), corrections(rho)
    members = settings.members(fit)
    assumed = AnnualAssumptions if by_year else Assumptions
    found = [Points(assumed(member, settings)) for member in members]
    parts, references, weak = [], [], []
    for each in found:
        name, by_draw = each.resolve(point), each.assumptions.by_draw
        own, overall = by_draw(each.reference(name)), by_draw(each.states(name, mean_f=False)[1])
        parts.append(with_relatives(_history(each, name, divisors), own))
        references.append(own)
        relative = ratio(overall.ssb, own.ssb).where(own.collapsed == 0, 0.0)
        relative = relative.isel(year=-1, drop=True, missing_dims="ignore")
        weak.append(relative.sel(area=TOTAL, drop=True).to_dataset())
    reference = mix(members, references)
    notices = [notice for each in found for notice in each.notices()]
    return Status.mixed(
        members,
        xr.align(*parts, exclude=[name for name in parts[0].dims if name != "year"]),
        notices=announce(members, notices),
        point=found[0].resolve(point),
        reference=reference,
        terms=found[0].terms(point),
        at_overall=mix(members, weak).ssb,
    )


def _history(points: Points, point: str, divisors: Mapping[str, float]) -> xr.Dataset:
    assumed = points.assumptions
    member, fleet_areas = assumed.member, assumed.fleet_areas
    selectivity = assumed.means(points.equilibria(point).dynamic)[1]
    reference = selectivity(member.stock.drivers.selectivity)
    tally = fitted_tally(member, reference_selectivity=reference)
    found = member.evaluate({name: tally[name] for name in (*RELATIVE_F, "rates")})
    relative_f = points.relative_f(point, {n: assumed.by_set(v) for n, v in found.items()})
    arrays = {
        "f": fleet_areas.by_place(found["rates"]),
        "mean_f": mean_f_by_fleet(fleet_areas, found)[:, :, -1],
        "ssb": with_total(member.evaluate({"": member.fit.model["ssb"]})[""], 2, 3),
    }
    arrays["relative_f"] = relative_f.reshape(arrays["f"].shape)
    for name, values in arrays.items():
        values[:, -1] /= divisors["ssb" if name == "ssb" else "f"]
    return labelled(member.case, arrays, "year", year=member.case.labels["year"])
