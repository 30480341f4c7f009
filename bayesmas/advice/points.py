"""The definition of each reference point, for each population, each area and the whole."""

import re
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayesmas.advice import search
from bayesmas.advice.basis import Assumptions
from bayesmas.advice.draws import labelled, ratio, with_total
from bayesmas.advice.equilibria import Equilibria
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, suggest

POINTS = ("unfished", "msy", "fmax", "f0.1", "fmed", "spr40", "b40", "dynamic40")
_PERCENTAGE = re.compile(r"(spr|b|dynamic)(\d+(?:\.\d+)?)")
_SEARCHED = ("ssb", "yield", "fixed_ssb", "fixed_yield")


def parse(point: Any) -> tuple[str, float]:
    """Its kind, and its share of the unfished level if it has one."""
    if isinstance(point, str) and (match := _PERCENTAGE.fullmatch(point)):
        if not 0 < float(match[2]) < 100:
            raise InputError(f'The percentage of "{point}" must be above 0 and below 100.')
        return match[1], float(match[2]) / 100
    if not isinstance(point, str) or point not in POINTS:
        raise InputError(f'"{point}" is not a reference point. {suggest(point, POINTS)}')
    return point, 1.0


def fished(point: str) -> str:
    """A point by which to judge F."""
    if parse(point)[0] == "unfished":
        raise InputError('"unfished" has no F. Choose a point at which there is fishing.')
    return point


class Points:
    """The reference points of one fit, each found when first needed.

    A scope is the whole, a population or an area. Each has its own points: the overall F, shared
    by the allocation, at which that scope meets the definition (RP 10 to 12).
    """

    def __init__(self, assumptions: Assumptions) -> None:
        self.assumptions, self.static = assumptions, Equilibria(assumptions)
        _, _, areas, populations = assumptions.member.stock.shape[:4]
        # An only population or area is the same as its total.
        p = np.arange(populations + 1)[:, None] if populations > 1 else np.ones((2, 1), int)
        a = np.arange(areas + 1) if areas > 1 else np.ones(2, int)
        is_scope = (p == populations) | (a == areas)
        self._scopes, places = np.unique((p * (areas + 1) + a)[is_scope], return_inverse=True)
        self._of_place = np.full(is_scope.shape, -1)
        self._of_place[is_scope] = places
        cells = np.eye(populations * areas).reshape(-1, populations, areas)
        self._cells = self._in_scopes(with_total(cells, 1, 2)).T.reshape(-1, populations, areas)
        self._found: dict[str, Floats] = {}
        self._references: dict[str, xr.Dataset] = {}
        self._on_grid: dict[Equilibria, dict[str, Floats]] = {}

    @cached_property
    def _dynamic(self) -> Equilibria:
        return Equilibria(self.assumptions, self.static)

    def _in_scopes(self, values: Floats) -> Floats:
        """[..., scope], from [..., population, area] with totals. The whole comes last."""
        return values.reshape(*values.shape[:-2], -1)[..., self._scopes]

    def _curve(self, equilibria: Equilibria, name: str) -> Floats:
        """[draw, scope, node]"""
        if equilibria not in self._on_grid:
            names = _SEARCHED if equilibria is self.static else ["fixed_ssb"]
            self._on_grid[equilibria] = equilibria.along(names, equilibria.grid)
        return self._in_scopes(self._on_grid[equilibria][name]).swapaxes(1, 2)

    def _solve(self, solver: Any, equilibria: Equilibria, name: str, less: Any) -> Floats:
        """Search the curve of `name`, after `less(values, f, searches)` has been applied to it."""
        curve = self._curve(equilibria, name)
        draws, scopes, nodes = curve.shape
        grid, searches = np.repeat(equilibria.grid, scopes, axis=0), np.arange(draws * scopes)

        summed = equilibria.summed(name, self._cells)

        def exact(f: Floats, some: Any) -> Floats:
            return np.asarray(less(summed(f, *np.divmod(some, scopes)), f, some))

        values = less(curve.reshape(-1, nodes), grid, searches[:, None])
        found: Floats = solver(grid, values, exact).reshape(draws, scopes)
        return found

    def _falls_to(self, equilibria: Equilibria, name: str, target: Floats) -> Floats:
        goal = target.ravel()
        return self._solve(search.crossing, equilibria, name, lambda y, _, i: ratio(y, goal[i]) - 1)

    def _peak(self, name: str, slope: float = 0.0) -> Floats:
        """Where the curve's slope is this share of that at the origin."""
        origin = (self._curve(self.static, name)[..., 1] / self.static.grid[:, 1:2]).ravel()
        return self._solve(
            search.peak, self.static, name, lambda y, f, i: y - slope * origin[i] * f
        )

    def _replacement(self) -> Floats:
        """The inverse of the median of recruits per spawner (RP 33)."""
        past, lag = self.assumptions.past, self.assumptions.member.case.ages[0]
        recruits, ssb = (self._in_scopes(with_total(v, 2, 3)) for v in (past.recruitment, past.ssb))
        if lag >= ssb.shape[1]:
            return np.full(ssb[:, 0].shape, np.nan)
        survival = ratio(recruits[:, lag:], ssb[:, : ssb.shape[1] - lag])
        spawners: Floats = ratio(1.0, np.median(survival, axis=1))
        return spawners

    def _find(self, point: str) -> Floats:
        kind, share = parse(point)
        unfished = {n: self._in_scopes(v) for n, v in self.equilibria(point).unfished.items()}
        match kind:
            case "unfished":
                return np.zeros(unfished["ssb"].shape)
            case "fmax" | "f0.1":
                return self._peak("fixed_yield", 0.1 * (kind == "f0.1"))
            case "fmed":
                target = unfished["fixed_recruitment"] * self._replacement()
                return self._falls_to(self.static, "fixed_ssb", target)
            case "spr" | "dynamic":
                return self._falls_to(
                    self.equilibria(point), "fixed_ssb", share * unfished["fixed_ssb"]
                )
            case "b":
                f = self._falls_to(self.static, "ssb", share * unfished["ssb"])
            case _:
                f = self._peak("yield")
        return np.where(self._in_scopes(self.collapsed), 0.0, f)

    @cached_property
    def _barely_fished(self) -> dict[str, Floats]:
        names = "yield", "biomass", "fixed_yield", "fixed_biomass", "fixed_ssb"
        return {n: v[:, 0] for n, v in self.static.along(names, self.static.grid[:, 1:2]).items()}

    @property
    def collapsed(self) -> Any:
        """[draw, population, area]: where fish cannot replace themselves even unfished."""
        found = self._barely_fished
        sustained, possible = (found[f"{p}yield"] + found[f"{p}biomass"] for p in ("", "fixed_"))
        return (sustained == 0) & (possible > 0)

    def equilibria(self, point: str) -> Equilibria:
        return self._dynamic if parse(point)[0] == "dynamic" else self.static

    def f(self, point: str) -> Floats:
        """[draw, scope]: the overall F at each scope's point."""
        if point not in self._found:
            self._found[point] = self._find(point)
        return self._found[point]

    def by_place(self, point: str) -> Floats:
        """`f` as [draw, population, area], with NaN for places that have no points of their own."""
        return np.where(self._of_place < 0, np.nan, self.f(point)[:, self._of_place])

    def states(self, point: str) -> tuple[xr.Dataset, xr.Dataset]:
        """Each scope at its own point, and every place at the point of the whole."""
        f, case = self.f(point), self.assumptions.member.case
        found = self.equilibria(point).report(f[:, -1:] if point == "unfished" else f)
        own = {name: self._own(point, values) for name, values in found.items()}
        return labelled(case, own), labelled(case, {n: v[:, -1] for n, v in found.items()})

    def _own(self, point: str, values: Floats) -> Floats:
        """From [draw, scope, population, area], each place in its own scope."""
        if point == "unfished":
            return values[:, -1]
        scope, (population, area) = self._of_place, np.indices(self._of_place.shape)
        return np.where(scope < 0, np.nan, values[:, scope, population, area])

    def reference(self, point: str) -> xr.Dataset:
        """What status is judged against."""
        if point not in self._references:
            own = self.states(point)[0][["f", "ssb"]]
            self._references[point] = own.assign(collapsed=(own.f.dims, self.collapsed * 1.0))
        return self._references[point]

    def notices(self) -> list[str]:
        """On the basis, and on the points found so far."""
        member, collapsed = self.assumptions.member, self.collapsed[:, :-1, -1]
        shares = collapsed[member.has_mode :].mean(axis=0)
        dying = [
            f'In {share:.1%} of the draws of "{member.name}", the population "{name}" cannot '
            "replace itself even without fishing, so its equilibrium, MSY and F at MSY are zero."
            for name, share in zip(member.case.populations, shares, strict=True)
            if share
        ]
        wandering = [
            f'The recruitment of "{name}" is a random walk, with no long-term level. Points that '
            "need one, such as MSY and unfished biomass, only reflect where the walk began."
            for name, population in member.case.populations.items()
            if getattr(population.recruitment.deviations, "kind", "") == "random_walk"
        ]
        return [
            *self.assumptions.notices,
            *dying,
            *wandering,
            *filter(None, map(self._absence, self._found)),
        ]

    def _absence(self, point: str) -> str | None:
        """A place without spawners, or without catch, is not expected to have their points."""
        member = self.assumptions.member
        needed = "fixed_yield" if point in ("msy", "fmax", "f0.1") else "fixed_ssb"
        missing = np.isnan(self.f(point)) & (self._in_scopes(self._barely_fished[needed]) != 0)
        labels = member.case.labels
        names = np.array(
            [
                [p or a or "the whole" for a in (*labels["area"], "")]
                for p in (*labels["population"], "")
            ]
        )
        pairs = zip(self._in_scopes(names), missing[member.has_mode :].mean(axis=0), strict=True)
        if shares := [f"{share:.1%} for {name}" for name, share in pairs if share]:
            return (
                f'In some draws of "{member.name}" the point "{point}" does not exist at any F up '
                f"to the largest, and they are left out of what rests on it: {', '.join(shares)}."
            )
        return None
