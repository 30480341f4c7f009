"""The metapopulation of a case: its inputs to the dynamics, and what comes out."""

from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmas.case import arrays
from bayesmas.case.arrays import (
    AGE,
    AREA,
    MORPH,
    POPULATION,
    SEASON,
    SEX,
    YEAR,
    Tensor,
    along,
    broadcast,
    join,
    pick,
    reshape,
    shape_of,
    total,
)
from bayesmas.case.evaluation import walk
from bayesmas.dynamics.mortality import BARANOV, SURVIVAL, Z
from bayesmas.dynamics.project import Drivers, project
from bayesmas.model import habits
from bayesmas.model.crowding import Crowded
from bayesmas.model.fisheries import Fisheries
from bayesmas.model.initial import with_stated_numbers
from bayesmas.model.parameters import Parameters
from bayesmas.model.recruitment import Recruits
from bayesmas.model.settlement import Settling
from bayesmas.model.steady import MortalityRates, PerRecruit, mortality_of, scaled
from bayesmas.model.transfers import Transfers
from bayesmas.model.variables import safe
from bayesmas.processes.gear import GearSelectivity
from bayesmas.processes.life import Biology, Life


class Initial(NamedTuple):
    """The equilibrium before the first year."""

    catch: Tensor
    """[season, fleet-area]"""
    ssb: Tensor
    exposed: Tensor
    """[season, fleet-area, class]: the numbers that a selectivity of one would catch."""


class Stock:
    """Symbolic arrays over the axes of a case, unless they say otherwise.

    `at_mode` applies the options that are for optimisers only.
    """

    FISHERIES, RECRUITS = Fisheries, Recruits
    """A stock that is carried beyond its fitted years has its own kinds of these."""

    def __init__(self, parameters: Parameters, at_mode: bool) -> None:
        self.parameters, self.case, self._at_mode = parameters, parameters.case, at_mode
        case, labels = self.case, self.case.labels
        self.shape = tuple(len(labels[axis]) for axis in arrays.AXES[: AGE + 1])
        self._populations = {name: walk.population(parameters, name) for name in case.populations}
        self._gears = {n: walk.gear(parameters, n, case.outline.common_f(n)) for n in case.gears}
        self.fisheries = self.FISHERIES(case)
        self.recruitment = self.RECRUITS(parameters, self._populations, at_mode)
        self._entry, late = self.recruitment.entry()
        unborn = late.reshape(1, len(late), 1, -1, 1, 1, 1, 1, 1) & (along(AGE, labels["age"]) == 0)
        self.settling = Settling(case)
        if self.settling.waiting is not None:
            unborn = unborn | self.settling.waiting
        self.unborn = unborn if unborn.any() else None
        self._transfers = Transfers(case, self._populations, self.settling.waiting)
        self._fleets = {name: self._gears[name] for name in case.fleets}
        durations = Biology(case, []).durations
        self._catch_or_f = self.fisheries.catch_or_f(self._fleets, durations, parameters)
        growths = [population.growth for population in case.populations.values()]
        follows = any(getattr(growth, "plus_group", "") == "abundance" for growth in growths)
        halves = follows and case.compatibility.plus_group_weights == "equal"
        self._project(arrays.constant(0.5) if halves else None)
        if follows and not halves:
            # Sizes in the plus group need its numbers, which hardly depend on those sizes.
            self._project(self._newcomers())
        self._penalise_initial_recruitment()
        if case.compatibility.starts_from_mean:
            habits.restart_from_mean(case, self._on_curve, self.recruitment, parameters.variables)

    def _project(self, newcomers: Tensor | None) -> None:
        lives = [
            Life(self.case, spec, None if newcomers is None else pick(newcomers, POPULATION, p))
            for p, spec in enumerate(self._populations.values())
        ]
        self._live(lives)
        self._yearly_m = self.biology.each(Life.natural_mortality)
        in_season = self._yearly_m * (self.biology.durations * self.case.time_step)
        self.m_at_age = self.settling.without_waiting(in_season)
        self.drivers = self._on_curve = self._started(self._drivers())
        if self.case.compatibility.off_curve:
            self.drivers = habits.off_curve(self.case, self.drivers)
        self.uncrowded = self
        """With the drivers, weights and catches at age of a density of one."""
        self.crowded: Crowded | None = None
        if any(life.spec.crowding for life in lives):
            self.uncrowded = copy(self)
            self._crowd()
        self.history = project(self.drivers)
        self.numbers = self.settling.without_waiting(self.unflatten(self.history.numbers))
        rows = Z, SURVIVAL, BARANOV
        mortality_rates = (self.unflatten(self.history.mortality[:, :, row]) for row in rows)
        self.z_at_age, self.survival, baranov = mortality_rates
        self.baranov = self._of_the_born(baranov)

    def _live(self, lives: list[Life], condition: Tensor = 1.0) -> None:
        self.biology = Biology(self.case, lives, condition)
        self.selectivities = {
            name: GearSelectivity(name, self._gears, self.biology) for name in self._gears
        }

    def _crowd(self) -> None:
        lives, x = self.biology.lives, self.drivers
        older = np.arange(shape_of(x.initial)[1]) % self.shape[AGE] > 0
        weighed = np.array(
            [not self.fisheries.in_numbers(f) for f, _ in self.fisheries.fleet_areas], bool
        )
        weight = self.flatten(self.biology.weight_at_age(0.0))[:, 0]
        self.crowded = crowded = Crowded(
            [life.spec.crowding for life in lives], weight, self._unfished * older, weighed
        )
        density = crowded.densities(x)
        self.drivers = crowded.apply(x, density)
        self._live(lives, self._by_area(crowded.condition(density)[:, None]))

    def _growth(self) -> Tensor:
        """[year or 1, population × sex, from, to]"""
        if self.case.structure != "size":
            return np.ones((1, 1, 1, 1))
        shares = self.biology.each(lambda life: life.spec.growth.shares(self.case))
        years, sizes = shape_of(shares)[YEAR], self.shape[MORPH]
        whole = broadcast(shares, (years, 1, 1, *self.shape[POPULATION:AGE], 1, sizes, 1))
        return reshape(whole, years, -1, sizes, sizes)

    def _of_the_born(self, array: Tensor) -> Tensor:
        """Fish are not fished in a season during which they are spawned, nor while they wait."""
        return array if self.unborn is None else array * (1.0 - self.unborn)

    def flatten(self, array: Tensor) -> Tensor:
        """[year or 1, season or 1, area, class]"""
        times = shape_of(array)[:2]
        return reshape(broadcast(array, (*times, *self.shape[2:], 1, 1)), *times, self.shape[2], -1)

    def unflatten(self, array: Tensor) -> Tensor:
        return reshape(array, *shape_of(array)[:2], *self.shape[2:], 1, 1)

    def by_step(self, array: Tensor) -> Tensor:
        """[year × season, area, class]"""
        whole = pt.as_tensor(broadcast(array, (*self.shape, 1, 1)))
        return reshape(whole, self.shape[0] * self.shape[1], self.shape[2], -1)

    def mortality_rates(self, m_at_age: Tensor, f_at_age: Tensor) -> MortalityRates:
        return mortality_of(m_at_age, f_at_age, self.drivers.midseason)

    def by_fleet_area(self, part: str, weighed: bool | None = False) -> Tensor:
        """[year or 1, season or 1, fleet-area, class]. With None, weighed as its catch is."""
        parts = [np.zeros((1, 1, 0, np.prod(self.shape[3:])))]
        fleet_areas, listed = self.fisheries.fleet_areas, []
        for fleet in self._fleets:
            own = [i for i, (name, _) in enumerate(fleet_areas) if name == fleet]
            weigh = not self.fisheries.in_numbers(fleet) if weighed is None else weighed
            caught = self._of_the_born(self.selectivities[fleet].at_age(part, weighed=weigh))
            parts.append(pick(self.flatten(caught), AREA, self.fisheries.area_index[own]))
            listed += own
        return pick(join(parts, AREA), AREA, np.argsort(listed))

    def _drivers(self) -> Drivers:
        """All but the initial state and the curves."""
        case, biology, U = self.case, self.biology, len(self.recruitment.units)
        seasons, habit = case.labels["season"], case.compatibility
        time = [
            [
                case.mortality_before_spawning(p) if s in p.spawning_seasons(seasons) else -1
                for p in case.populations.values()
            ]
            for s in seasons
        ]
        deviations = biology.each(
            lambda life: (
                arrays.constant(0)
                if life.spec.survival_deviations is None
                else life.spec.survival_deviations
            )
        )
        # The deviation of a year acts on the fish that reach its start.
        later = np.minimum(np.arange(self.shape[YEAR]) + 1, self.shape[YEAR] - 1)
        deviations = pick(pick(deviations, SEASON, 0), YEAR, later)
        if shape_of(deviations)[YEAR] > 1:
            deviations = deviations * along(
                YEAR, np.arange(self.shape[YEAR]) < self.shape[YEAR] - 1
            )
        return Drivers(
            initial=np.zeros((self.shape[AREA], np.prod(self.shape[3:]))),
            past_spawners=np.zeros((case.lag, U)),
            m_at_age=self.flatten(self.m_at_age),
            survival_multiplier=self.flatten(arrays.exp(deviations))[:, 0],
            growth=self._growth(),
            selectivity=self.by_fleet_area("dead"),
            landing=self.by_fleet_area("retained", weighed=None),
            catch_or_f=self._catch_or_f[0],
            moves=self._transfers.moves(habit.ageing_first),
            sex_change=self._transfers.sex_change(habit.ageing_first),
            added_spawners=np.array([habit.added_spawners]),
            fecundity=self._fecundity(unborn=False),
            spawning_time=np.array(time, dtype=float),
            curve=None,
            table=None,
            deviation=self.recruitment.deviation,
            settlement=self.recruitment.settlement(raised=self.settling.raised(self.m_at_age)),
            entry=self._entry,
            unit=self.recruitment.membership(),
            solved=self._catch_or_f[1],
            fishery_index=self.fisheries.fishery_index,
            area_index=self.fisheries.area_index,
            edges=self._transfers.edges,
            hybrid=self.fisheries.hybrid() if self._at_mode else None,
            midseason=[case.harvest == "midseason"],
        )

    def _fecundity(self, unborn: bool) -> Tensor:
        output = self.biology.each(lambda life: life.spawning_output(unborn))
        return self.flatten(self.settling.without_waiting(output))

    def steady(self, x: Drivers) -> Drivers:
        """The drivers as equilibria take them."""
        habit, transfers = self.case.compatibility, self._transfers
        if habit.ageing_first:
            x = x._replace(moves=transfers.moves(False), sex_change=transfers.sex_change(False))
        return x._replace(fecundity=self._fecundity(unborn=True)) if habit.unborn_spawners else x

    @property
    def steady_drivers(self) -> Drivers:
        curves = {"curve": self._on_curve.curve, "table": self._on_curve.table}
        return self.steady(self.drivers._replace(**curves))

    @cached_property
    def settlers(self) -> Tensor:
        """[year or 1, unit, area, population]: where a unit's recruits go, in shares of one.

        The driver `settlement` is more than this by the fish that die before they settle.
        """
        shares = pt.as_tensor(self.recruitment.settlement())
        return reshape(shares, *shape_of(shares)[:4], self.shape[POPULATION], -1).sum(axis=(1, -1))

    @cached_property
    def entering(self) -> Tensor:
        """As `settlers`, by the year in which they enter."""
        if not self.case.compatibility.recruits_next_year:
            return self.settlers
        return pick(self.settlers, 0, np.maximum(np.arange(self.shape[0]) - 1, 0))

    def _penalise_initial_recruitment(self) -> None:
        for p, (name, spec) in enumerate(self._populations.items()):
            if spec.initial_recruitment_sigma is None:
                continue
            m = pick(pick(self._yearly_m, POPULATION, p), AGE, (self.shape[AGE] - 1) // 2)
            mean_age = 1 / reshape(pick(m, YEAR, self.shape[YEAR] - 1), -1)[0] - 0.5
            z = arrays.log(spec.initial_recruitment) * mean_age / spec.initial_recruitment_sigma
            penalty = -0.5 * pt.as_tensor(z**2).sum()
            pm.Potential(safe(f"populations.{name}.initial_recruitment.penalty"), penalty)

    def _started(self, x: Drivers) -> Drivers:
        """Add the curves, and the initial state, from the biology of the first year."""
        recruitment, specs = (
            self.recruitment,
            [self._populations[u.population] for u in self.recruitment.units],
        )
        state = unfished = PerRecruit(self.steady(x), np.zeros(self.fisheries.shape[1:]))
        recruits = pt.as_tensor(recruitment.virgin)[0]
        self._unfished = scaled(unfished.numbers[:, 0], recruits)
        self.unfished_ssb = self._by_area(scaled(unfished.ssb, recruits)[None])
        curve, table = recruitment.curves(pt.as_tensor(recruitment.unfished) @ unfished.spawners)
        x = x._replace(curve=curve, table=table)

        rates = {
            name: fleet.initial_f * self.biology.durations for name, fleet in self._fleets.items()
        }
        f = self.fisheries.by_fishery(rates, 1)[0]
        if not arrays.is_fixed(f) or f.any():
            state = PerRecruit(self.steady(x), f)
            on_curve = np.array([spec.initial_on_curve for spec in specs])
            if on_curve.any():
                lowered = state.recruits() / pt.as_tensor(recruitment.unfished)[0]
                recruits = recruits * pt.where(on_curve, lowered, 1.0)
        recruits = recruits * join([reshape(spec.initial_recruitment, 1) for spec in specs], 0)
        catch = scaled(state.catch(), recruits).sum(axis=-1)
        ssb = self._by_area(scaled(state.ssb, recruits)[None])
        self.initial = Initial(catch, ssb, scaled(state.exposed(), recruits))

        x = x._replace(**state.start(recruits, recruitment.of_cohorts, self.case.lag))
        if self.case.compatibility.steady_first_settlers and self.settling.waiting is not None:
            waiting = self.flatten(self.settling.waiting & (along(AGE, range(self.shape[AGE])) > 0))
            steady = scaled(state.numbers[:, 0], recruits)
            x = x._replace(initial=pt.where(waiting[0, 0], steady, x.initial))
        if self.case.compatibility.unborn_spawners:
            x = habits.with_unborn(x, self._fecundity(unborn=True), scaled(state.numbers, recruits))
        if self.case.compatibility.recruits_next_year:
            return habits.by_spawning_year(x, recruits)
        return with_stated_numbers(x, state, self.case, self._populations)

    def _newcomers(self) -> Tensor:
        """The share of each year's plus group that has just joined it."""
        last, pooled = self.shape[AGE] - 1, (AREA,) if self.case.named_morphs else (AREA, MORPH)
        habit = self.case.compatibility.plus_group_weights
        alive = pick(self.numbers, AREA, 0) + 1e-9 if habit else self.numbers * self.survival
        alive = pick(alive, SEASON, self.shape[SEASON] - 1)
        joining, staying = (total(pick(alive, AGE, a), *pooled) for a in (last - 1, last))
        before = np.maximum(np.arange(self.shape[YEAR]) - 1 - (habit == "year_before"), 0)
        return pick(joining / (joining + staying + 1e-300), YEAR, before)

    def _by_area(self, by_season: Tensor) -> Tensor:
        """From [year, season, area, population]."""
        yearly = by_season.sum(axis=1, keepdims=True)
        return reshape(yearly, *shape_of(yearly), 1, 1, 1, 1, 1)

    def rate(self, fleet: str) -> Tensor:
        """Fully selected F over each season."""
        return self.fisheries.by_area(self.history.rate, fleet)

    @cached_property
    def f_at_age(self) -> Tensor:
        """F × selectivity, over all fleets."""
        by_fleet = (
            self.rate(name) * self.selectivities[name].at_age("dead") for name in self._fleets
        )
        return self._of_the_born(sum(by_fleet))

    @property
    def pressure(self) -> Tensor:
        """The earlier name of `f_at_age`."""
        return self.f_at_age

    @cached_property
    def ssb(self) -> Tensor:
        return self._by_area(self.history.spawning_biomass)

    @cached_property
    def counted_as_spawners(self) -> Any:
        return (self.drivers.unit >= 0).any(axis=0).reshape(1, 1, *self.shape[2:4], 1, 1, 1, 1, 1)

    @cached_property
    def recruits(self) -> Tensor:
        """Those that enter each area and population."""
        entering = self.entering * self.history.recruits[:, :, None, None]
        return self._by_area(entering)

    @cached_property
    def biomass(self) -> Tensor:
        """At the start of the year."""
        weighed = pick(self.numbers, SEASON, 0) * pick(self.biology.weight_at_age(0.0), SEASON, 0)
        return total(weighed, SEX, MORPH, AGE)

    @cached_property
    def catch_by_fleet_area(self) -> Tensor:
        """[year, season, fleet-area, population]: the weight retained."""
        x, history = self.drivers, self.history
        exposed = (history.numbers * history.mortality[:, :, BARANOV])[:, :, x.area_index]
        caught = (
            exposed
            * self.by_fleet_area("retained", True)
            * history.rate[:, :, x.fishery_index, None]
        )
        Y, S, _, P = self.shape[:4]
        return caught.reshape((Y, S, len(x.area_index), P, int(np.prod(self.shape[4:])))).sum(
            axis=-1
        )

    @cached_property
    def catch(self) -> Tensor:
        """The weight retained, by all fleets."""
        in_area = np.equal.outer(self.drivers.area_index, np.arange(self.shape[AREA]))
        return self._by_area(
            (self.catch_by_fleet_area[:, :, :, None] * in_area[:, :, None]).sum(axis=2)
        )
