"""Reference points for every draw, and the curves behind them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmas.advice.annual import AnnualAssumptions
from bayesmas.advice.basis import Assumptions, Basis
from bayesmas.advice.draws import Draws, labelled
from bayesmas.advice.equilibria import Equilibria
from bayesmas.advice.fleet_areas import amount
from bayesmas.advice.members import Source, announce
from bayesmas.advice.stated import Points
from bayesmas.case.checking.structure import TOTAL
from bayesmas.case.components import Analysis
from bayesmas.case.components.targets import POINTS
from bayesmas.errors import InputError

CURVE_NODES = 41


@dataclass(frozen=True, kw_only=True)
class ReferencePoints(Draws):
    """Over `point`, `population` and `area`. Each population and each area has its own points."""

    at_overall: Draws
    """The equilibrium of every population and area when F is at the point of the whole."""
    recruitment: str = ""
    """Which recruitment the points rest on, in a sentence."""

    def _listed(self, exists: xr.DataArray) -> xr.DataArray:
        return (exists.population == TOTAL) | (exists.area == TOTAL) | (exists > 0)

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        table, order = super().summary(level), list(self.draws.point.to_numpy())
        table.insert(0, "point", table.pop("point"))
        return table.sort_values(
            "point", key=lambda points: points.map(order.index), kind="stable", ignore_index=True
        )


def reference_points(
    fit: Source, points: Sequence[str] = POINTS, *, by_year: bool = False, **basis: Any
) -> ReferencePoints:
    """The reference points of a fit or an ensemble. Keywords are as on the page Advice.

    Points are "unfished", "msy", "fmax", "f0.1" and "fmed"; and, for any percentage, "spr40" (of
    spawning per recruit), "b40" (of unfished biomass) and "dynamic40" (over a window of years).
    By default those that the case names come too. With `by_year`, each year has its own.
    """
    settings = Basis(**basis)
    members = settings.members(fit)
    if points is POINTS:
        points = [*POINTS, *named_points(members[0].analysis)]
    if not (points := list(dict.fromkeys([points] if isinstance(points, str) else points))):
        raise InputError("points: name one or more.")
    assumed = AnnualAssumptions if by_year else Assumptions
    found = [Points(assumed(member, settings)) for member in members]
    states = [
        [tuple(map(each.assumptions.by_draw, each.states(point))) for point in points]
        for each in found
    ]
    own, overall = (
        [
            xr.concat([pair[i] for pair in pairs], "point")
            .assign_coords(point=points)
            .transpose("draw", ...)
            for pairs in states
        ]
        for i in (0, 1)
    )
    notices = [notice for each in found for notice in each.notices()]
    return ReferencePoints.mixed(
        members,
        own,
        notices=announce(members, notices),
        at_overall=Draws.mixed(members, overall),
        recruitment=found[0].static.level.description(),
    )


def named_points(analysis: Analysis) -> list[str]:
    """Those that a case states, judges status by, or fishes at."""
    rule = analysis.forecast.rule if analysis.forecast else None
    named = [*(analysis.points or ()), analysis.point, analysis.limit]
    named += [point for key, point in rule.points() if key == "f"] if rule else []
    return [name for name in named if isinstance(name, str)]


def yield_curves(fit: Source, f: Sequence[float] | None = None, **basis: Any) -> Draws:
    """Equilibria and values per recruit along `overall_f`. Keywords are as on the page Advice.

    By default F runs from zero to where a tenth of the spawning per recruit is left.
    """
    settings = Basis(**basis)
    members = settings.members(fit)
    assumed = [Assumptions(member, settings) for member in members]
    if f is None:
        ends = [Points(each).f("spr10")[:, -1] for each in assumed]
        end = np.median(np.nan_to_num(np.concatenate(ends), nan=settings.most_f))
        f = np.linspace(0, end, CURVE_NODES).tolist()
    nodes = [amount("f", value) for value in np.ravel(f).tolist()]
    if max(nodes, default=np.inf) > settings.most_f:
        raise InputError(f"f: give one or more values up to most_f, {settings.most_f:g}.")
    parts = [
        labelled(
            each.member.case,
            Equilibria(each).report(np.tile(nodes, (each.member.count, 1))),
            "overall_f",
            overall_f=nodes,
        )
        for each in assumed
    ]
    notices = announce(members, [notice for each in assumed for notice in each.notices])
    return Draws.mixed(members, parts, notices=notices)
