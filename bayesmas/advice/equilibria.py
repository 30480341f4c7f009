"""Each draw's equilibrium, as a function of F."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesmas.advice.basis import Assumptions, Mean
from bayesmas.advice.density import at_density, density_arrays, effects_in, settled_density
from bayesmas.advice.draws import ratio, with_total
from bayesmas.advice.recruitment import Level, log_multiplier
from bayesmas.advice.series import Series
from bayesmas.advice.stage import BY_YEAR, Stage, by_fleet_area
from bayesmas.advice.tally import Tally, by_population, settled, start_weight
from bayesmas.case.arrays import Tensor, join, pick, shape_of, stretch
from bayesmas.dynamics.curve import Renewal, replacement
from bayesmas.dynamics.project import Drivers
from bayesmas.engine.tape import Floats
from bayesmas.model.steady import PerRecruit, scaled
from bayesmas.model.stock import Stock

STATE = ("ssb", "yield", "biomass", "recruitment")
MOST_HARVESTED = 0.9
"""Where fishing is a mid-season harvest, the share at which the searches end."""
_EXTINCT = 1e-12
_GRID = np.r_[0, 1e-9, np.geomspace(0.004, 0.999, 20), 1]
"""Shares of the largest F. The second gives slopes at the origin, and the last two at the end."""
_NOT_BIOLOGY = ("selectivity", "deviation", "survival_multiplier")


class Equilibria:
    """Each of `STATE` is at the recruitment, and the density, that the stock sustains.

    With "fixed_" before its name it is at unfished recruitment and density, and so is in proportion
    to its value per recruit. Given the `static` equilibria, these are the dynamic ones: biology and
    recruitment are the means over the window. Without `bycatch`, no fleet has a fixed F.
    """

    def __init__(
        self, assumptions: Assumptions, static: "Equilibria | None" = None, bycatch: bool = True
    ) -> None:
        self.assumptions, self.dynamic = assumptions, static is not None
        self._static, case, allocation = static, assumptions.member.case, assumptions.allocation
        fleet_areas, count = assumptions.fleet_areas, assumptions.count
        self.draws, self._unit_f = np.arange(count), fleet_areas.by_place(allocation.pattern)
        self._bycatch = allocation.bycatch * bycatch
        self._yield_per_f = not (self._bycatch * allocation.counted).any()
        largest = np.full(count, assumptions.basis.most_f)
        if case.harvest == "midseason":
            room = MOST_HARVESTED - (self._bycatch @ fleet_areas.in_area).max((1, 2))
            largest = np.minimum(
                largest, room / (allocation.pattern @ fleet_areas.in_area).max((1, 2))
            )
        self.grid = largest[:, None] * _GRID
        means = assumptions.evaluate(self._means(assumptions.stock))
        self.level = Level(assumptions, means["curve"], means["table"], self.dynamic)
        self._fixed, self._crowded = self.level.recruits, "crowding_growth" in means
        curves = {name: means.pop(name) for name in ("curve", "table")}
        self._renewal = Stage(curves, {"spawners": np.eye(self._fixed.shape[1])}, _renewed)
        fishing = {"pattern": allocation.pattern[:, None], "bycatch": self._bycatch[:, None]}
        self._biology: dict[str, Floats] = means | fishing
        self._curves = curves | {"fixed": self._fixed[:, None]}
        if static and all(np.allclose(static._biology[n], a, 1e-12, 0) for n, a in means.items()):
            self._series: Series = static._series
        else:
            stage = Stage(self._biology, {"f": np.zeros(())}, self._per_recruit)
            m_at_age = stretch(means["m_at_age"][:, 0], 1, len(case.seasons)).sum(axis=1)
            self._series = Series(
                lambda f, draws: stage([*STATE, "spawners"], draws, {"f": f}),
                largest,
                stretch(m_at_age.min(axis=(1, 2)).clip(0.01, 1), 0, count),
            )

    @property
    def selectivity(self) -> Floats:
        """[draw or 1, 1, season or 1, fleet-area, class]: the share killed at an F of one."""
        return self._biology["selectivity"]

    def _means(self, whole: Stock) -> dict[str, Tensor]:
        stock, (biology, fleets) = whole.uncrowded, self.assumptions.means(self.dynamic)
        x = stock.steady_drivers
        means = {name: biology(getattr(x, name)) for name in BY_YEAR if name not in _NOT_BIOLOGY}
        means["weight"] = biology(start_weight(stock))
        means["settlers"] = biology(stock.settlers)
        means["selectivity"] = fleets(x.selectivity)
        counted = self.assumptions.allocation.counted[0][:, None]
        means["landing"] = _landing(stock, self.assumptions.yields, biology, fleets) * counted
        analysis = self.assumptions.member.analysis
        if analysis.curve_scale == "biology_years":
            unfished = PerRecruit(self._drivers(means), np.zeros((len(x.unit), len(x.area_index))))
            spawners = means["curve"][0, :, 0] @ unfished.spawners
            means["curve"] = pt.where(np.arange(5) == 1, spawners[:, None], means["curve"])
        if analysis.with_multiplier:
            multiplier = biology(pt.exp(log_multiplier(stock)))[..., None]
            means["curve"] = means["curve"] * pt.where(np.arange(5) == 0, multiplier, 1.0)
        return means | density_arrays(whole)

    def _drivers(self, given: dict[str, Tensor]) -> Drivers:
        return by_fleet_area(self.assumptions.stock.steady_drivers, given)

    def _in_places(self, x: Drivers, state: PerRecruit, given: Any) -> dict[str, Tensor]:
        """`STATE` for one recruit of each unit: [unit, population, area]."""
        weight = given["weight"]
        by_area = {
            "ssb": state.ssb.sum(axis=1),
            "yield": state.catch().sum(axis=1),
            "biomass": settled(self.assumptions.member.case, state.numbers)[:, 0] * weight[0],
        }
        populations = x.unit.shape[2]
        found = {name: by_population(v, populations).swapaxes(1, 2) for name, v in by_area.items()}
        found["yield"] = found["yield"] @ (self.assumptions.fleet_areas.in_area * 1.0)
        return found | {"recruitment": given["settlers"][0].swapaxes(1, 2)}

    def _per_recruit(self, given: dict[str, Tensor]) -> dict[str, Tensor]:
        """Where it can be, yield is for each unit of F, which keeps small ones exact."""
        x, f = self._drivers(given), given["f"] + 1e-100
        state = PerRecruit(x, f * given["pattern"][0] + given["bycatch"][0])
        found = self._in_places(x, state, given)
        found["yield"] = found["yield"] / (f if self._yield_per_f else 1.0)
        return found | {"spawners": state.spawners}

    def _whole(self, given: dict[str, Tensor]) -> dict[str, Tensor]:
        """The equilibrium at an F and a density, without the series."""
        x, member = self._drivers(given), self.assumptions.member
        rates, arrays = given["f"] * given["pattern"][0] + given["bycatch"][0], given
        if effects := effects_in(given):
            x, arrays = at_density(effects, given["density"][None], x, given)
        state, fixed = PerRecruit(x, rates), given["fixed"][0]
        recruits = state.recruits() if self.level.on_curve else fixed
        recruits = pt.where(recruits > _EXTINCT * fixed, recruits, 0.0)
        per_recruit = self._in_places(x, state, arrays)
        found = {name: scaled(values, recruits) for name, values in per_recruit.items()}
        if effects:
            numbers = scaled(state.numbers[:, 0], recruits)
            older = np.arange(shape_of(numbers)[1]) % len(member.case.labels["age"]) > 0
            found["density"] = effects.density(numbers * older, given["weight"][0])[0]
        # A stock that has collapsed still has an F: that which its last fish would suffer.
        numbers = scaled(state.numbers, recruits + _EXTINCT * fixed)[None]
        z, baranov = state.mortality.z[None], state.mortality.baranov[None]
        tally = Tally(
            member.case, member.analysis, x, arrays, numbers=numbers, z=z, baranov=baranov,
            rates=rates[None],
        )  # fmt: skip
        return found | {"mean_f": tally["mean_f"][0].sum(axis=0), "has_fish": tally.has_fish[0]}

    @cached_property
    def _stage(self) -> Stage:
        example = {"f": np.zeros(()), "density": np.ones(self.assumptions.stock.shape[2:4])}
        return Stage(self._biology | self._curves, example, self._whole)

    def _exactly(self, names: Iterable[str], f: Floats, draws: Any) -> dict[str, Floats]:
        """At some points, each with its F and its draw."""
        shape = self.assumptions.stock.shape[2:4]

        def following(density: Floats, points: Any) -> Floats:
            inputs = {"f": f[points], "density": density}
            return self._stage(["density"], draws[points], inputs)["density"].reshape(density.shape)

        density = np.ones((len(f), shape[0] * shape[1]))
        if self._crowded:
            density = settled_density(following, *density.shape)
        return self._stage(names, draws, {"f": f, "density": density})

    def _at(self, names: Iterable[str], f: Floats) -> dict[str, Floats]:
        """`_exactly`, at an F of [draw, any]. NaN where F is, or is beyond the largest."""
        valid, found = f <= self.grid[:, -1:] * (1 + 1e-12), {}
        for name, values in self._exactly(names, f[valid], np.nonzero(valid)[0]).items():
            found[name] = np.full((*f.shape, *values.shape[1:]), np.nan)
            found[name][valid] = values
        return found

    def _sustained(self, spawners: Floats, draws: Any) -> Floats:
        """[point, unit], from each point's lifetime spawners."""
        fixed = self._fixed[draws]
        if not self.level.on_curve:
            return fixed
        recruits = self._renewal(["recruits"], draws, {"spawners": spawners})["recruits"]
        return np.where(recruits > _EXTINCT * fixed, recruits, 0.0)

    def along(self, names: Iterable[str], f: Floats) -> dict[str, Floats]:
        """[draw, any, population, area] with totals, at an F of [draw, any]. NaN where F is."""
        basis, names = self._series.basis(f, self.draws[:, None]), list(names)
        crowded = [name for name in names if self._crowded and name in STATE]
        found = self._at(crowded, f) if crowded else {}
        valid = np.isfinite(basis[..., -1])
        sustained = np.full((*f.shape, self._fixed.shape[1]), np.nan)
        spawners = self._series.at("spawners", basis)
        sustained[valid] = self._sustained(spawners[valid], np.nonzero(valid)[0])
        for name in (name for name in names if name not in crowded):
            recruits = self._fixed[:, None] if name.startswith("fixed_") else sustained
            if name.endswith("yield") and self._yield_per_f:
                recruits = recruits * f[..., None]
            values = self._series.at(name.removeprefix("fixed_"), basis)
            found[name] = np.einsum("...u,...upr->...pr", recruits, values)
        return {name: with_total(values, -2, -1) for name, values in found.items()}

    def summed(self, name: str, cells: Floats) -> Callable[[Floats, Any, Any], Floats]:
        """A function of F, draws and rows of `cells`, which mask the populations and areas."""
        if self._crowded and name in STATE:
            return lambda f, draws, rows: np.einsum(
                "npr,npr->n", self._exactly([name], f, draws)[name], cells[rows]
            )
        terms = np.tensordot(
            self._series.terms[name.removeprefix("fixed_")], cells, ((3, 4), (1, 2))
        )
        terms, spawners = (
            np.moveaxis(own, 1, -1).copy()
            for own in (terms.swapaxes(2, 3), self._series.terms["spawners"])
        )

        def function(f: Floats, draws: Any, rows: Any) -> Floats:
            basis, recruits = self._series.basis(f, draws), self._fixed[draws]
            if not name.startswith("fixed_"):
                lifetime = np.vecdot(spawners[draws], basis[:, None, None])
                recruits = self._sustained(lifetime.clip(0), draws)
            values = np.vecdot(np.vecdot(terms[draws, rows], basis[:, None]), recruits)
            return np.asarray(
                values * f if name.endswith("yield") and self._yield_per_f else values
            )

        return function

    def mean_f(self, f: Floats) -> Floats:
        """[draw, any, population, area] with totals: what the fish of each equilibrium suffer."""
        found = self._at(["mean_f", "has_fish"], f)
        suffered = self.assumptions.fleet_areas.suffered(found["mean_f"])[:, :, -1]
        return np.where(found["has_fish"] > 0, suffered, np.nan)

    @cached_property
    def without_bycatch(self) -> "Equilibria":
        if not self._bycatch.any():
            return self
        static = self._static.without_bycatch if self._static else None
        return Equilibria(self.assumptions, static, bycatch=False)

    @cached_property
    def unfished(self) -> dict[str, Floats]:
        """[draw, population, area]"""
        names = "ssb", "fixed_ssb", "fixed_recruitment"
        found = self.without_bycatch.along(names, self.grid[:, :1])
        return {name: values[:, 0] for name, values in found.items()}

    def report(self, f: Floats, mean_f: bool = True) -> dict[str, Floats]:
        """What a user sees of the equilibria at an F of [draw, any]."""
        found = self.along([*STATE, "fixed_ssb", "fixed_yield"], f)
        unfished = {name: values[:, None] for name, values in self.unfished.items()}
        return {
            "f": f[..., None, None] * self._unit_f[:, None],
            **({"mean_f": self.mean_f(f)} if mean_f else {}),
            "ssb": found["ssb"],
            "yield": found["yield"],
            "spr": ratio(found["fixed_ssb"], unfished["fixed_ssb"]),
            "biomass": found["biomass"],
            "recruitment": found["recruitment"],
            "depletion": ratio(found["ssb"], unfished["ssb"]),
            "harvest_rate": ratio(found["yield"], found["biomass"]),
            "yield_per_recruit": ratio(found["fixed_yield"], unfished["fixed_recruitment"]),
            "ssb_per_recruit": ratio(found["fixed_ssb"], unfished["fixed_recruitment"]),
        }


def _renewed(given: dict[str, Tensor]) -> dict[str, Tensor]:
    renewal = Renewal(given["spawners"], given["curve"][0], given["table"][0])
    return {"recruits": replacement(renewal).recruits}


def _landing(stock: Stock, part: str, biology: Mean, fleets: Mean) -> Tensor:
    """The fleets' years say which fish are caught, within each age too. Those of biology say what
    each age weighs."""
    weights = {
        name: stock.flatten(stock.biology.average(0.5, stock.selectivities[name].weight(0.5)))
        for name in stock.case.fleets
    }
    fleet_areas = zip(stock.fisheries.fleet_areas, stock.fisheries.area_index, strict=True)
    at_age = join([pick(weights[fleet], 2, area) for (fleet, _), area in fleet_areas], 2)
    caught, weighed = (pt.as_tensor(stock.by_fleet_area(part, weigh)) for weigh in (False, True))
    usual_fish = pt.where(at_age > 1e-200, weighed / pt.maximum(at_age, 1e-200), caught)
    return fleets(usual_fish) * biology(pt.as_tensor(at_age))
