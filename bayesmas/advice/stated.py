"""A fit's reference points by name: those that are calculated, and those that its case states."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesmas.advice.basis import Assumptions
from bayesmas.advice.defaults import DEFAULT_LIMIT, PROXY, is_default
from bayesmas.advice.draws import labelled, ratio
from bayesmas.advice.equilibria import Equilibria
from bayesmas.advice.points import Arrays, CalculatedPoints, fished
from bayesmas.case.components.targets import VIRGIN, StatedPoint, parse_point
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError

_MEAN_F_ITERATIONS, _MEAN_F_TOLERANCE = 50, 1e-9


class Terms(NamedTuple):
    """What status is judged against, in the words of a report."""

    f: str = "F_MSY"
    ssb: str = "SSB_MSY"
    limit: str | None = None
    """The case's own limit, where that is a point and not a share of `ssb`."""
    share: float = float(DEFAULT_LIMIT)
    recruitment: str = ""


class Points:
    def __init__(self, assumptions: Assumptions) -> None:
        self.assumptions, self.calculated = assumptions, CalculatedPoints(assumptions)
        self.static, self._analysis = self.calculated.static, assumptions.member.analysis
        self.stated: Mapping[str, StatedPoint] = self._analysis.points or {}
        self._notices: list[str] = []
        self._f: dict[str, Floats] = {}
        self._ssb: dict[str, Floats] = {}
        self._mean_f: dict[str, Floats] = {}
        self._references: dict[str, xr.Dataset] = {}

    def _meant(self, point: str | None) -> tuple[str, bool]:
        """The point, and whether it stands in for an MSY that there is not."""
        named = self._analysis.point
        name = str(named or "msy") if point is None or is_default(point) else point
        if name == "msy" and "msy" not in self.stated and not self.static.level.has_curve:
            return (named if named and named != "msy" else PROXY), True
        return name, False

    def selectivity(self, point: str | None) -> Floats:
        return self.equilibria(self._meant(point)[0]).selectivity

    def resolve(self, given: str | None) -> str:
        """The point by which to judge or to fish: by default the case's, and never Fmax as MSY."""
        point, is_proxy = self._meant(given)
        if is_proxy:
            self._notices.append(
                f'"{self.assumptions.member.name}" has no stock-recruit curve, and so no MSY. The '
                f'point "{point}" stands in for it; analysis.point names another. '
                f"{self.static.level.description()}"
            )
        if point in self.stated and not self.stated[point].has_f:
            raise InputError(f'"{point}" has no F. Choose a point at which there is fishing.')
        return fished(point, self.stated)

    def check(self, point: str) -> str:
        if not isinstance(point, str) or point not in self.stated:
            parse_point(point, self.stated)
        return point

    def fixed_mean_f(self, point: str) -> float | None:
        return self.stated[point].mean_f if point in self.stated else None

    def equilibria(self, point: str) -> Equilibria:
        proxy = self.stated[point].f if point in self.stated else self.check(point)
        return self.calculated.equilibria(proxy) if isinstance(proxy, str) else self.static

    def f(self, point: str) -> Floats:
        """[draw, scope]: the overall F at each scope's point."""
        if point not in self.stated:
            return self.calculated.f(self.check(point))
        stated = self.stated[point]
        if isinstance(stated.f, str):
            return self.calculated.f(stated.f)
        if point not in self._f:
            f = self._giving(stated.mean_f) if stated.mean_f else stated.f or np.nan
            self._f[point] = self.calculated.of_the_whole(f, others=True)
        return self._f[point]

    def _giving(self, mean_f: float) -> Floats:
        """The overall F at whose equilibrium the whole stock suffers this mean F."""
        largest = self.static.grid[:, -1:]
        floor, f = self.static.mean_f(0 * largest)[..., -1, -1], np.minimum(mean_f, largest / 2)
        for _ in range(_MEAN_F_ITERATIONS):
            factor = ratio(mean_f - floor, self.static.mean_f(f)[..., -1, -1] - floor)
            f = np.clip(f * factor, 0, largest)
            if not (unsettled := abs(factor - 1) > _MEAN_F_TOLERANCE).any():
                break
        return np.where(unsettled, np.nan, f)

    def by_place(self, point: str) -> Floats:
        """`f` as [draw, population, area], with NaN for places that have no points of their own."""
        return self.calculated.by_place(self.f(point))

    def _states(self, point: str, mean_f: bool) -> tuple[Arrays, Arrays]:
        calculated = self.calculated
        if point not in self.stated:
            return calculated.states(self.check(point), mean_f)
        stated = self.stated[point]
        own, overall = calculated.states_at(self.equilibria(point), self.f(point), mean_f)
        if stated.ssb is None:
            return own, overall
        if isinstance(stated.ssb, str):
            ssb = calculated.states(stated.ssb, mean_f=False)[0]["ssb"]
        else:
            ssb = calculated.by_place(calculated.of_the_whole(stated.ssb, others=False))
        return own | {"ssb": ssb, "depletion": ratio(ssb, self.static.unfished["ssb"])}, overall

    def states(self, point: str, mean_f: bool = True) -> tuple[xr.Dataset, xr.Dataset]:
        """Each scope at its own point, and every place at the point of the whole."""
        own, overall = self._states(point, mean_f)
        case = self.assumptions.member.case
        return labelled(case, own), labelled(case, overall)

    def ssb(self, point: str) -> Floats:
        """[draw, population, area]"""
        if point not in self._ssb:
            name = self.resolve(point) if self._meant(point)[1] else point
            self._ssb[point] = self._states(name, mean_f=False)[0]["ssb"]
        return self._ssb[point]

    def mean_f(self, point: str) -> Floats:
        """[draw, population, area]"""
        if point not in self._mean_f:
            self._mean_f[point] = self._states(point, mean_f=True)[0]["mean_f"]
        return self._mean_f[point]

    def reference(self, point: str | None) -> xr.Dataset:
        """What status is judged against. `limit` is the case's limit on spawning biomass."""
        point = self.resolve(point)
        if point not in self._references:
            own, limit = self._states(point, mean_f=False)[0], self._analysis.limit
            arrays = {name: own[name] for name in ("f", "ssb")}
            arrays["collapsed"] = self.calculated.collapsed * 1.0
            if isinstance(limit, str):
                arrays["limit"] = self.ssb(limit)
            else:
                arrays["limit"] = (limit or DEFAULT_LIMIT) * own["ssb"]
            self._references[point] = labelled(self.assumptions.member.case, arrays)
        return self._references[point]

    def relative_f(self, point: str | None, found: Mapping[str, Floats]) -> Floats:
        """[draw, year, population, area], from a `Tally`'s `RELATIVE_F` in some years.

        It is the mean F that the fish suffered, over what the same fish would have suffered with
        the F, allocation and selectivity of the point.
        """
        point, assumed = self.resolve(point), self.assumptions

        def suffered(means: Floats) -> Floats:
            return assumed.fleet_areas.suffered(means.sum(axis=2))[:, :, -1]

        def at(rates: Floats) -> Floats:
            return suffered(found["reference_selected"] * rates[:, None, :, :, None, None])

        if mean_f := self.fixed_mean_f(point):
            return np.where(found["has_fish"] > 0, suffered(found["mean_f"]) / mean_f, np.nan)
        allocation, f = assumed.allocation, self.by_place(point)[:, None]
        reference = f * at(allocation.pattern) + at(allocation.bycatch)
        return ratio(suffered(found["mean_rate"]), reference)

    def terms(self, point: str | None) -> Terms:
        point, limit = self.resolve(point), self._analysis.limit
        named = self.ssb_term(limit) if isinstance(limit, str) else None
        share = float(DEFAULT_LIMIT if limit is None or isinstance(limit, str) else limit)
        recruitment = self.equilibria(point).level.description()
        return Terms(self._f_term(point), self.ssb_term(point), named, share, recruitment)

    def _f_term(self, point: str) -> str:
        stated = self.stated.get(point)
        if stated is None or isinstance(stated.f, str):
            return _terms_of(point if stated is None else str(stated.f))[0]
        name = _symbol("F", point)
        if stated.mean_f is None:
            return f"{name} ({stated.f:g})"
        first, last = self._analysis.mean_f_ages or self.assumptions.member.case.ages
        return f"{name} ({stated.mean_f:g}, ages {first} to {last})"

    def ssb_term(self, point: str) -> str:
        stated = self.stated.get(point)
        if stated is None or isinstance(stated.ssb, str):
            return _terms_of(point if stated is None else str(stated.ssb))[1]
        if stated.ssb is None:
            return f"SSB at {self._f_term(point)}"
        return f"{_symbol('B', point)} ({stated.ssb:,.10g})"

    def notices(self) -> list[str]:
        """On the basis, and on the points found so far."""
        return [*self.calculated.notices(), *self._notices]


RELATIVE_F = ("mean_f", "mean_rate", "reference_selected", "has_fish")


def _symbol(letter: str, point: str) -> str:
    """B_lim, for a stated point that is named "lim"; but one named "Blim" is left as it is."""
    if point == "msy":
        return "F_MSY" if letter == "F" else "SSB_MSY"
    return point if point.upper().startswith(letter) else f"{letter}_{point}"


def _terms_of(point: str) -> tuple[str, str]:
    """The usual names of a calculated point's F and spawning biomass."""
    kind, share = parse_point(point)
    percentage = f"{100 * share:g}%"
    if kind == "msy":
        return "F_MSY", "SSB_MSY"
    if share == 1 and kind in ("unfished", VIRGIN):
        return "no fishing", "B0"
    if kind in ("b", VIRGIN):
        return f"F at B{percentage}", f"B{percentage}"
    f = {"spr": f"F{percentage}", "dynamic": f"dynamic F{percentage}"}.get(kind, kind.capitalize())
    return f, f"SSB at {f}"
