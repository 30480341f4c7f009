"""Each draw's equilibrium, as a function of F."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesmas.advice.basis import Assumptions
from bayesmas.advice.draws import ratio, with_total
from bayesmas.advice.series import Series
from bayesmas.advice.stage import Stage, by_fleet_area, yearly
from bayesmas.case.arrays import Tensor, join, pick, shape_of, stretch
from bayesmas.dynamics.curve import Renewal, replacement
from bayesmas.engine.tape import Floats
from bayesmas.model.steady import PerRecruit, mean_over
from bayesmas.model.stock import Stock

STATE = ("ssb", "yield", "biomass", "recruitment")
MOST_HARVESTED = 0.9
"""Where fishing is a mid-season harvest, the share at which the searches end."""
_EXTINCT = 1e-12
_GRID = np.r_[0, 1e-9, np.geomspace(0.004, 0.999, 20), 1]
"""Shares of the largest F. The second gives slopes at the origin, and the last two at the end."""


class Equilibria:
    """Each of `STATE` is at the recruitment that the curves sustain.

    With "fixed_" before its name it is at unfished recruitment, and so is in proportion to its
    value per recruit. Given the `static` equilibria, these are the dynamic ones: biology and
    recruitment are the means over the window.
    """

    def __init__(self, assumptions: Assumptions, static: "Equilibria | None" = None) -> None:
        self.assumptions, self._dynamic = assumptions, static is not None
        member, fleet_areas, pattern = (
            assumptions.member,
            assumptions.fleet_areas,
            assumptions.pattern,
        )
        self.draws, self._unit_f = np.arange(member.count), fleet_areas.by_place(pattern)
        largest = np.full(member.count, assumptions.basis.most_f)
        if member.case.harvest == "midseason":
            largest = np.minimum(
                largest, MOST_HARVESTED / (pattern @ fleet_areas.in_area).max((1, 2))
            )
        self.grid = largest[:, None] * _GRID
        means = yearly(member.fit.model, self._means(member.stock), member.values)
        self._fixed = (
            assumptions.past.recruits[:, assumptions.window].mean(axis=1)
            if self._dynamic
            else stretch(means["curve"][:, 0, :, 0], 0, member.count)
        )
        curves = {name: means.pop(name) for name in ("curve", "table")}
        self._renewal = Stage(curves, {"spawners": np.eye(self._fixed.shape[1])}, _renewed)
        self._biology: dict[str, Floats] = means | {"pattern": pattern[:, None]}
        if static and all(np.allclose(static._biology[n], a, 1e-12, 0) for n, a in means.items()):
            self._series: Series = static._series
        else:
            stage = Stage(self._biology, {"f": np.zeros(())}, self._per_recruit)
            m_at_age = stretch(means["m_at_age"][:, 0], 1, len(member.case.seasons)).sum(axis=1)
            self._series = Series(
                lambda f, draws: stage([*STATE, "spawners"], draws, {"f": f}),
                largest,
                stretch(m_at_age.min(axis=(1, 2)).clip(0.01, 1), 0, member.count),
            )

    def _means(self, stock: Stock) -> dict[str, Tensor]:
        a, x = self.assumptions, stock.drivers
        years, fleet_years = (a.window,) * 2 if self._dynamic else (a.biology, a.selectivity)
        names = "m_at_age", "growth", "moves", "fecundity", "settlement", "curve", "table"
        means = {name: mean_over(getattr(x, name), years) for name in names}
        means["weight"] = mean_over(start_weight(stock), years)
        means["selectivity"] = mean_over(x.selectivity, fleet_years)
        means["landing"] = _landing(stock, a.yields, years, fleet_years)
        multiplier = mean_over(pt.exp(log_multiplier(stock)), years)
        means["curve"] = means["curve"] * pt.where(np.arange(5) == 0, multiplier[:, None], 1.0)
        return {name: mean[None] for name, mean in means.items()}

    def _per_recruit(self, given: dict[str, Tensor]) -> dict[str, Tensor]:
        """[unit, population, area]. Yield is for each unit of F, which keeps small ones exact."""
        x, f = by_fleet_area(self.assumptions.member.stock.drivers, given), given["f"] + 1e-100
        state, populations = PerRecruit(x, f * given["pattern"][0]), x.unit.shape[2]
        by_area = {
            "ssb": state.ssb.sum(axis=1),
            "yield": state.catch().sum(axis=1),
            "biomass": state.numbers[:, 0] * given["weight"][0],
            "recruitment": given["settlement"][0].sum(axis=0),
        }
        found = {name: by_population(v, populations).swapaxes(1, 2) for name, v in by_area.items()}
        found["yield"] = found["yield"] @ (self.assumptions.fleet_areas.in_area * 1.0) / f
        return found | {"spawners": state.spawners}

    def _sustained(self, spawners: Floats, draws: Any) -> Floats:
        """[point, unit], from each point's lifetime spawners."""
        fixed = self._fixed[draws]
        if self._dynamic:
            return fixed
        recruits = self._renewal(["recruits"], draws, {"spawners": spawners})["recruits"]
        return np.where(recruits > _EXTINCT * fixed, recruits, 0.0)

    def along(self, names: Iterable[str], f: Floats) -> dict[str, Floats]:
        """[draw, any, population, area] with totals, at an F of [draw, any]. NaN where F is."""
        basis, found = self._series.basis(f, self.draws[:, None]), {}
        valid = np.isfinite(basis[..., -1])
        sustained = np.full((*f.shape, self._fixed.shape[1]), np.nan)
        spawners = self._series.at("spawners", basis)
        sustained[valid] = self._sustained(spawners[valid], np.nonzero(valid)[0])
        for name in names:
            recruits = self._fixed[:, None] if name.startswith("fixed_") else sustained
            recruits = recruits * f[..., None] if name.endswith("yield") else recruits
            values = self._series.at(name.removeprefix("fixed_"), basis)
            found[name] = with_total(np.einsum("...u,...upr->...pr", recruits, values), -2, -1)
        return found

    def summed(self, name: str, cells: Floats) -> Callable[[Floats, Any, Any], Floats]:
        """A function of F, draws and rows of `cells`, which mask the populations and areas."""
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
            return np.asarray(values * f if name.endswith("yield") else values)

        return function

    @cached_property
    def unfished(self) -> dict[str, Floats]:
        """[draw, population, area]"""
        found = self.along(["ssb", "fixed_ssb", "fixed_recruitment"], self.grid[:, :1])
        return {name: values[:, 0] for name, values in found.items()}

    def report(self, f: Floats) -> dict[str, Floats]:
        """What a user sees of the equilibria at an F of [draw, any]."""
        found = self.along([*STATE, "fixed_ssb", "fixed_yield"], f)
        unfished = {name: values[:, None] for name, values in self.unfished.items()}
        return {
            "f": f[..., None, None] * self._unit_f[:, None],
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


def by_population(values: Tensor, populations: int) -> Tensor:
    """Sum the last axis, of classes or groups, within each population."""
    *leading, size = shape_of(values)
    return values.reshape((*leading, populations, size // populations)).sum(axis=-1)


def start_weight(stock: Stock) -> Tensor:
    """[year or 1, area, class], at the start of the year."""
    return stock.flatten(stock.biology.weight_at_age(0.0))[:, 0]


def log_multiplier(stock: Stock) -> Tensor:
    """[year, unit]: what regimes and covariates add to log recruitment."""
    return stock.drivers.deviation - stock.recruitment.of_cohorts[-stock.shape[0] :]


def _landing(stock: Stock, part: str, years: Any, fleet_years: Any) -> Tensor:
    """Which fish are caught belongs to the fleets' years, and their weight to those of biology."""
    caught, weighed = (pt.as_tensor(stock.by_fleet_area(part, weigh)) for weigh in (False, True))
    weights = {
        name: stock.flatten(stock.biology.average(0.5, stock.selectivities[name].weight(0.5)))
        for name in stock.case.fleets
    }
    fleet_areas = zip(stock.fisheries.fleet_areas, stock.fisheries.area_index, strict=True)
    at_age = join([pick(weights[fleet], 2, area) for (fleet, _), area in fleet_areas], 2)
    of_catch = pt.where(caught > 1e-200, weighed / pt.maximum(caught, 1e-200), at_age)
    return mean_over(caught, fleet_years) * mean_over(of_catch, years)
