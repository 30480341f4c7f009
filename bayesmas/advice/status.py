"""Stock status: F and spawning biomass against a reference point, with probabilities."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from bayesmas.advice.basis import Assumptions, Basis
from bayesmas.advice.draws import Draws, labelled, mix, ratio, with_total
from bayesmas.advice.fleet_areas import amount
from bayesmas.advice.members import Source, announce, members_of
from bayesmas.advice.points import Points, fished
from bayesmas.case.checking.structure import TOTAL
from bayesmas.inference.summaries import tidy

ROUNDING = 1e-6
"""Fishing at a reference point is not overfishing, whatever the last digit says."""


@dataclass(frozen=True, kw_only=True)
class Trajectory(Draws):
    """Yearly results, with `relative_f` and `relative_ssb` as multiples of those of `point`."""

    point: str
    reference: xr.Dataset
    """The point's `f` and `ssb` in each draw, and 1 in `collapsed` where no fish would last."""

    def events(self, limit: float = 0.5) -> xr.Dataset:
        """For each draw, 1 where it happens, 0 where not, and NaN where the point is missing.

        A stock is overfished below `limit` times the point's spawning biomass, and always so if
        it cannot replace itself.
        """
        draws, point, limit = self.draws, self.reference, amount("limit", limit)
        overfishing = draws.f > point.f * (1 + ROUNDING)
        overfished = (draws.ssb < limit * point.ssb) | (point.collapsed == 1)
        events = {
            "overfished": overfished,
            "both": overfishing & overfished,
            "above_target": (draws.ssb >= point.ssb) & ~overfished,
        }
        spawning = (point.ssb > 0) | (point.collapsed == 1)
        whole = xr.Dataset({"overfishing": overfishing}).merge(xr.Dataset(events).where(spawning))
        return whole.where(point.ssb.notnull() & draws.ssb.notnull())

    def probabilities(self, limit: float = 0.5) -> pd.DataFrame:
        """Of the `events`, among the draws in which the point exists: a share `exists`."""
        return chances(self.events(limit))


def chances(events: xr.Dataset) -> pd.DataFrame:
    """The mean of each event over the draws where it is defined."""
    exists = events[next(iter(events.data_vars))].notnull().mean("draw")
    return tidy((events.sum("draw") / events.count("draw")).assign(exists=exists))


def with_relatives(results: xr.Dataset, point: xr.Dataset) -> xr.Dataset:
    return results.assign({f"relative_{n}": ratio(results[n], point[n]) for n in ("f", "ssb")})


@dataclass(frozen=True, kw_only=True)
class Status(Trajectory):
    at_overall: xr.DataArray
    """Each population's equilibrium spawning biomass at the overall F, over its own point's."""

    def weakest(self, limit: float = 0.5) -> pd.Series:
        """The chance that each population, and "any", is overfished at the overall point's F.

        A population is not counted in the draws in which it lacks the point.
        """
        relative = self.at_overall.drop_sel(population=TOTAL)
        below = (relative < amount("limit", limit)).where(relative.notnull())
        table = below.to_pandas()
        return table.assign(any=table.max(axis=1)).mean().rename("overfished")


def status(fit: Source, point: str = "msy", **basis: Any) -> Status:
    """The status of a fit or an ensemble in each year that all of its fits cover.

    Keywords are as on the page Advice.
    """
    settings = Basis(**basis)
    fished(point)
    members = members_of(fit, settings.draws)
    found = [Points(Assumptions(member, settings)) for member in members]
    parts, references, weak = [], [], []
    for each in found:
        own, overall = each.reference(point), each.states(point)[1]
        parts.append(with_relatives(_history(each.assumptions), own))
        references.append(own)
        relative = ratio(overall.ssb, own.ssb).where(own.collapsed == 0, 0.0)
        weak.append(relative.sel(area=TOTAL, drop=True).to_dataset())
    reference = mix(members, references)
    notices = [notice for each in found for notice in each.notices()]
    return Status.mixed(
        members,
        xr.align(*parts, exclude=[name for name in parts[0].dims if name != "year"]),
        notices=announce(members, notices),
        point=point,
        reference=reference,
        at_overall=mix(members, weak).ssb,
    )


def _history(assumed: Assumptions) -> xr.Dataset:
    member, past = assumed.member, assumed.past
    arrays = {"f": assumed.fleet_areas.by_place(past.rates), "ssb": with_total(past.ssb, 2, 3)}
    return labelled(member.case, arrays, "year", year=member.case.labels["year"])
