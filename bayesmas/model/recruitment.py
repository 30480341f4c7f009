"""The stock-recruit units of a case: their curves, their deviations, and where recruits go."""

from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesmas.case import arrays
from bayesmas.case.arrays import (
    AREA,
    MORPH,
    POPULATION,
    SEASON,
    SEX,
    TO,
    Tensor,
    along,
    join,
    pick,
    reshape,
)
from bayesmas.case.checking import structure
from bayesmas.case.evaluation.walk import everywhere
from bayesmas.case.units import Unit, units_of
from bayesmas.dynamics.curve import TABLE_RANGE
from bayesmas.dynamics.project import EARLY, LATE, NEVER
from bayesmas.errors import InputError
from bayesmas.model import correlation, settlement
from bayesmas.model.cohort_deviations import CohortDeviations
from bayesmas.model.parameters import Parameters
from bayesmas.model.variables import safe

TABLE_NODES = 1027
"""So many that unfished spawners, where some curves have a corner, are a node."""
_DEPLETED = 0.2


class Recruits:
    """Arrays here are [year or 1, unit] unless they say otherwise."""

    def __init__(self, parameters: Parameters, populations: dict[str, Any], at_mode: bool) -> None:
        self.case = case = parameters.case
        self._parameters, self._populations, self._at_mode = parameters, populations, at_mode
        self.units = units_of(case)
        self.unfished = self._each(lambda r: r.unfished_recruitment)
        self.virgin = pick(self._each(_virgin), 0, 0)
        self.zero_sums: list[tuple[str, Any]] = []
        """For optimisers: variables, and masks of the elements of each that sum to zero."""
        self.cohorts = range(case.years[0] - (case.ages[1] - case.ages[0]), case.years[1] + 1)
        raw, correction = self._deviations()
        raw = self._with_fixed(raw)
        self.of_cohorts = raw - correction
        """[cohort, unit]: the log of what multiplies the curve, from the oldest initial age on."""
        self._raw = raw[-len(case.labels["year"]) :]
        multiplier = arrays.log(self._each(lambda r: r.multiplier))
        self.deviation = self.of_cohorts[-len(case.labels["year"]) :] + multiplier

    def _with_fixed(self, deviations: Tensor) -> Tensor:
        specs = [self._populations[unit.population].recruitment for unit in self.units]
        if not any(spec.fixed_deviations for spec in specs):
            return deviations
        columns = [
            join([reshape(given.get(str(year), np.zeros(())), 1, 1) for year in self.cohorts], 0)
            for given in (spec.fixed_deviations for spec in specs)
        ]
        return deviations + join(columns, 1)

    def _own(self, array: Tensor, unit: Unit) -> Tensor:
        for axis, name in ((AREA, unit.area), (SEASON, unit.season)):
            labels = self.case.labels[arrays.AXES[axis]]
            array = pick(array, axis, labels.index(name) if name else 0)
        return array

    def _each(self, function: Any, units: list[Unit] | None = None) -> Tensor:
        columns = []
        for unit in units or self.units:
            values = function(self._populations[unit.population].recruitment)
            columns.append(reshape(self._own(values, unit), -1, 1))
        return join(columns, 1)

    @property
    def by_area(self) -> Tensor:
        """The deviations, over the axes of a case. Where there are several, it is the first."""

        def first(area: str, population: str) -> int:
            own = [u.population == population and u.area in (None, area) for u in self.units]
            return own.index(True) if any(own) else -1

        areas, populations = self.case.areas, self.case.populations
        places = [first(area, population) for area in areas for population in populations]
        values = pick(join([self._raw, np.zeros((1, 1))], 1), 1, places)
        return reshape(values, -1, 1, len(areas), len(populations), 1, 1, 1, 1, 1)

    def _deviations(self) -> tuple[Tensor, Tensor]:
        """[cohort, unit]: the deviations, and their bias correction."""
        case, parameters = self.case, self._parameters
        if case.recruitment_correlation is not None:
            path, names = "recruitment_correlation", [str(unit) for unit in self.units]
            spec = parameters.field(case, path, "", everywhere(case))
            with parameters.scales():
                lower = correlation.factor(spec, path, names, parameters.variables)
            return self._group("recruitment_deviations", self.units, lower)
        parts = []
        for name in case.populations:
            own = [unit for unit in self.units if unit.population == name]
            parts.append(self._group(f"populations.{name}.recruitment.deviations", own, None))
        return join([part[0] for part in parts], 1), join([part[1] for part in parts], 1)

    def _group(self, name: str, units: list[Unit], lower: Tensor | None) -> tuple[Tensor, Tensor]:
        if self.case.populations[units[0].population].recruitment.deviations is None:
            return (np.zeros((len(self.cohorts), len(units))),) * 2
        group = CohortDeviations(
            self._parameters, units, partial(self._each, units=units), lower, self._at_mode
        )
        deviations, correction = group.add(name), group.correction()
        self.zero_sums += [(safe(name), mask) for mask in group.zero_sums()]
        return group.of_cohorts(deviations, self.cohorts), group.of_cohorts(
            correction, self.cohorts
        )

    def curves(self, unfished_spawners: Tensor) -> tuple[Tensor, Tensor]:
        """The kernel's coefficients [year, unit, 5] and tables [year, unit, node]."""
        recruitments = [population.recruitment for population in self._populations.values()]
        flat = (arrays.constant(0), arrays.constant(0), arrays.constant(1))
        shape = [self._each(lambda r, i=i: (r.coefficients() or flat)[i]) for i in range(3)]
        columns = [self.unfished, unfished_spawners, *shape]
        curve = join([reshape(c, *arrays.shape_of(c), 1) for c in columns], 2)
        if all(r.coefficients() for r in recruitments):
            return curve, np.zeros((1, len(self.units), 0))
        per_recruit = unfished_spawners / self.unfished
        return curve, join(
            [self._table(u, pick(per_recruit, 1, i)) for i, u in enumerate(self.units)], 1
        )

    def _table(self, unit: Unit, spawners_per_recruit: Tensor) -> Tensor:
        """The log of a curve that has no coefficients, which the kernel interpolates."""
        recruitment = self._populations[unit.population].recruitment
        x = along(TO, np.exp(np.linspace(*TABLE_RANGE, TABLE_NODES)))
        if recruitment.coefficients():
            return np.zeros((1, 1, TABLE_NODES))
        curve = partial(
            recruitment.scaled_curve,
            spawners_per_recruit=reshape(spawners_per_recruit, -1, *[1] * TO),
        )
        at_one = self._parameters.variables.at_start(curve(arrays.constant(1)))
        if not np.allclose(at_one, 1):
            raise InputError(
                f"populations.{unit.population}.recruitment: curve(1) is {np.mean(at_one):g}, but "
                "unfished spawners must give unfished recruits. Divide the curve by its value at 1."
            )
        if self.case.compatibility.capped_survival:
            spread = recruitment.deviations.sigma.max() if recruitment.deviations else 0.0
            depleted = arrays.constant(_DEPLETED)
            survival = (curve(depleted) / depleted).max() / spawners_per_recruit.min()
            if self._parameters.variables.at_start(survival * pt.exp(2 * spread)) > 0.95:
                raise InputError(
                    f"populations.{unit.population}.recruitment: a survival curve (stock-recruit "
                    "option 7) whose recruits can reach the spawning output is not supported, as "
                    "Stock Synthesis caps them there. Count spawning output in young, or remove "
                    "compatibility.capped_survival to have no cap."
                )
        table = arrays.log(pt.maximum(curve(x), 1e-200) + 0 * x)
        return reshape(self._own(table, unit), -1, 1, TABLE_NODES)

    def membership(self) -> Any:
        """[season, area, population]: the unit whose spawners these are, or -1."""
        case = self.case
        member = np.full((len(case.seasons), len(case.areas), len(case.populations)), -1)
        for u, unit in enumerate(self.units):
            spec = case.populations[unit.population]
            areas = [unit.area] if unit.area else spec.spawning_areas or spec.habitat or case.areas
            inside = np.outer(
                [unit.season in (None, s) for s in case.seasons], np.isin(case.areas, areas)
            )
            member[inside, list(case.populations).index(unit.population)] = u
        return member

    def settlement(
        self, populations: dict[str, Any] | None = None, raised: Tensor | None = None
    ) -> Tensor:
        """[year, season, unit, area, group], times anything that is `raised`."""
        case, populations, parts = self.case, populations or self._populations, []
        for unit in self.units:
            homes = [self._joining(unit, name, populations) for name in populations]
            seasons = structure.entry_seasons(case, populations[unit.population]) * 1.0
            seasons = self._own(seasons, unit).swapaxes(SEASON, TO)
            entering = [settlement.entering(case, home, seasons) for home in populations.values()]
            shares = join(entering, POPULATION) * join(homes, POPULATION)
            shares = shares if raised is None else shares * raised
            parts.append(reshape(shares, *arrays.shape_of(shares)[:2], 1, len(case.areas), -1))
        return join(parts, 2)

    def _joining(self, unit: Unit, name: str, populations: dict[str, Any]) -> Tensor:
        """The share of a unit's recruits that joins each area, sex and morph of a population."""
        case, home, is_own = self.case, populations[name], name == unit.population
        exchange = populations[unit.population].recruitment.exchange
        share = (
            float(is_own) if exchange is None else pick(exchange, TO, [*populations].index(name))
        )
        areas = self._own(home.recruitment.distribution, unit if is_own else Unit(name))
        female = home.female_fraction
        sexes = join([female, 1 - female], SEX) if case.sexes == 2 else 1.0
        return share * areas.swapaxes(AREA, TO) * sexes * self._morphs(home)

    def _morphs(self, home: Any) -> Tensor:
        case = self.case
        if case.structure == "size":
            sizes = home.growth.recruits(case)
            return np.nan_to_num(sizes, nan=1.0) if arrays.is_fixed(sizes) else sizes
        if home.recruitment.morphs is not None:
            return home.recruitment.morphs.swapaxes(MORPH, TO)
        shares = along(MORPH, np.ones(len(case.morphs)) if case.named_morphs else case.morphs)
        return shares / shares.sum()

    def entry(self) -> tuple[Any, Any]:
        """When each unit's recruits enter, [season, unit]; and [season, population] if late."""
        case, seasons = self.case, self.case.labels["season"]
        shares = self.settlement(_certain(case.outline.populations))
        entry = np.where((shares != 0).any(axis=(0, 3, 4)), EARLY, NEVER)
        for u, unit in enumerate(self.units):
            spec = case.populations[unit.population]
            s = seasons.index(unit.season or spec.spawning_seasons(seasons)[-1])
            early = getattr(spec.recruitment, "before_spawning", False)
            if case.lag == 0 and spec.spawning_time > 0 and not early and entry[s, u]:
                entry[s, u] = LATE
        by_population = shares.reshape(*shares.shape[:4], len(case.populations), -1)
        joins = (by_population != 0).any(axis=(0, 3, 5))
        return entry, (joins & (entry == LATE)[:, :, None]).any(axis=1)


def _virgin(recruitment: Any) -> Tensor:
    stated = recruitment.virgin_recruitment
    return recruitment.unfished_recruitment if stated is None else stated


def _certain(populations: dict[str, Any]) -> dict[str, Any]:
    """An unknown sex ratio would hide which shares are zero."""
    half = {"female_fraction": arrays.constant(0.5)}
    return {name: population.model_copy(update=half) for name, population in populations.items()}
