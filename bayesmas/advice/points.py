"""The definition of each reference point, for each population, each area and the whole."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from bayesmas.advice import search
from bayesmas.advice.basis import Assumptions
from bayesmas.advice.draws import ratio, with_total
from bayesmas.advice.equilibria import Equilibria
from bayesmas.case.components.targets import VIRGIN, parse_point
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError

type Arrays = dict[str, Floats]
"""By quantity: [draw, population, area], with totals."""

_SEARCHED = ("ssb", "yield", "fixed_ssb", "fixed_yield")


def fished(point: str, named: Iterable[str] = ()) -> str:
    """A point by which to judge F. `named` are the case's own."""
    if point not in list(named) and parse_point(point, named)[0] in ("unfished", VIRGIN):
        raise InputError(f'"{point}" has no F. Choose a point at which there is fishing.')
    return point


class CalculatedPoints:
    """The reference points of one fit, each found when first needed.

    A scope is the whole, a population or an area. Each has its own points: the overall F, shared
    by the allocation, at which that scope meets the definition.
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
        rise = np.diff(self._curve(self.static, name)[..., :2])[..., 0]
        origin = (rise / self.static.grid[:, 1:2]).ravel()
        return self._solve(
            search.peak, self.static, name, lambda y, f, i: y - slope * origin[i] * f
        )

    def _replacement(self) -> Floats:
        """The inverse of the median of recruits per spawner."""
        past, lag = self.assumptions.past, self.assumptions.member.case.lag
        recruits, ssb = (self._in_scopes(with_total(v, 2, 3)) for v in (past.recruitment, past.ssb))
        if lag >= ssb.shape[1]:
            return np.full(ssb[:, 0].shape, np.nan)
        survival = ratio(recruits[:, lag:], ssb[:, : ssb.shape[1] - lag])
        spawners: Floats = ratio(1.0, np.median(survival, axis=1))
        return spawners

    def _find(self, point: str) -> Floats:
        kind, share = parse_point(point)
        unfished = {n: self._in_scopes(v) for n, v in self.equilibria(point).unfished.items()}
        match kind:
            case "unfished" | "virgin" if share == 1:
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
            case "virgin":
                f = self._falls_to(self.static, "ssb", share * self._in_scopes(self._virgin))
            case _ if not self.static.level.has_curve:
                return np.full(unfished["ssb"].shape, np.nan)
            case _:
                f = self._peak("yield")
        return np.where(self._in_scopes(self.collapsed), 0.0, f)

    @property
    def _virgin(self) -> Floats:
        return with_total(self.assumptions.past.virgin_ssb, 1, 2)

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
        if point in ("unfished", VIRGIN):
            return self.static.without_bycatch
        return self._dynamic if parse_point(point)[0] == "dynamic" else self.static

    def f(self, point: str) -> Floats:
        """[draw, scope]: the overall F at each scope's point."""
        if point not in self._found:
            self._found[point] = self._find(point)
        return self._found[point]

    def by_place(self, by_scope: Floats) -> Floats:
        """[draw, population, area], with NaN for places that have no points of their own."""
        return np.where(self._of_place < 0, np.nan, by_scope[:, self._of_place])

    def of_the_whole(self, values: Floats | float, others: bool) -> Floats:
        """[draw, scope], from the whole's values. Unless `others` share them, theirs are NaN."""
        is_whole = self._scopes == self._scopes[-1]
        ones = np.where(is_whole | others, np.ones((self.assumptions.count, 1)), np.nan)
        return ones * np.reshape(values, (-1, 1))

    def states(self, point: str, mean_f: bool = True) -> tuple[Arrays, Arrays]:
        """Each scope at its own point, and every place at the point of the whole."""
        if point not in ("unfished", VIRGIN):
            return self.states_at(self.equilibria(point), self.f(point), mean_f)
        found = self.equilibria(point).report(self.f(point)[:, -1:], mean_f)
        everywhere = {name: values[:, -1] for name, values in found.items()}
        if point == VIRGIN:
            blank = {name: np.full(values.shape, np.nan) for name, values in everywhere.items()}
            everywhere = blank | {"f": everywhere["f"], "ssb": self._virgin}
        return everywhere, everywhere

    def states_at(self, equilibria: Equilibria, f: Floats, mean_f: bool) -> tuple[Arrays, Arrays]:
        """As `states`, for an overall F of [draw, scope]."""
        found = equilibria.report(f, mean_f)
        scope, (population, area) = self._of_place, np.indices(self._of_place.shape)
        own = {
            name: np.where(scope < 0, np.nan, values[:, scope, population, area])
            for name, values in found.items()
        }
        return own, {name: values[:, -1] for name, values in found.items()}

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
        return [
            *self.assumptions.notices,
            *dying,
            *self.static.level.notices(),
            *filter(None, map(self._absence, self._found)),
        ]

    def _absence(self, point: str) -> str | None:
        """A place without spawners, or without catch, is not expected to have their points."""
        member, level = self.assumptions.member, self.static.level
        if point == "msy" and not level.has_curve:
            return (
                f'"{member.name}" has no MSY, as its reference points rest on no stock-recruit '
                f"curve: yield is greatest at Fmax, which does not protect spawners. "
                f"{level.description()}"
            )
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
