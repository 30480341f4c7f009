"""The stock-recruit units of a case: their curves, their deviations, and where recruits go."""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesmas.case import arrays, structure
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
from bayesmas.case.evaluate import by_year
from bayesmas.case.walk import everywhere
from bayesmas.dynamics.curve import TABLE_RANGE
from bayesmas.dynamics.project import EARLY, LATE, NEVER
from bayesmas.model import correlation
from bayesmas.model.deviations import add_deviations, variance
from bayesmas.model.parameters import Parameters

TABLE_NODES = 1024


class Unit(NamedTuple):
    """What one curve covers. The area or season is None where it covers them all."""

    population: str
    area: str | None
    season: str | None

    def __str__(self) -> str:
        return " ".join(filter(None, self))


class Recruits:
    """Arrays here are [year or 1, unit] unless they say otherwise."""

    def __init__(self, parameters: Parameters, populations: dict[str, Any], at_mode: bool) -> None:
        self.case = case = parameters.case
        self._parameters, self._populations, self._at_mode = parameters, populations, at_mode
        self.units = [
            Unit(name, area, season)
            for name, p in case.populations.items()
            for area in (
                [a for a in case.areas if a in (p.habitat or case.areas)]
                if p.recruitment.curves == "area"
                else [None]
            )
            for season in (
                p.spawning_seasons(case.labels["season"])
                if p.recruitment.curves == "season"
                else [None]
            )
        ]
        self.unfished = self._each(lambda r: r.unfished_recruitment)
        self.zero_sums: list[tuple[str, Any]] = []
        """For optimisers: variables, and masks of the elements of each that sum to zero."""
        self.cohorts = range(case.years[0] - (case.ages[1] - case.ages[0]), case.years[1] + 1)
        raw, correction = self._deviations()
        self.of_cohorts = raw - correction
        """[cohort, unit]: the log of what multiplies the curve, from the oldest initial age on."""
        self._raw = raw[-len(case.labels["year"]) :]
        multiplier = arrays.log(self._each(lambda r: r.multiplier))
        self.deviation = self.of_cohorts[-len(case.labels["year"]) :] + multiplier

    def _own(self, array: Tensor, unit: Unit) -> Tensor:
        for axis, name, labels in (
            (AREA, unit.area, self.case.areas),
            (SEASON, unit.season, self.case.labels["season"]),
        ):
            array = pick(array, axis, labels.index(name) if name else 0)
        return array

    def _each(self, function: Any, units: list[Unit] | None = None) -> Tensor:
        columns = [
            reshape(
                self._own(function(self._populations[unit.population].recruitment), unit), -1, 1
            )
            for unit in units or self.units
        ]
        return join(columns, 1)

    @property
    def by_area(self) -> Tensor:
        """The deviations, over the axes of a case. Where there are several, it is the first."""
        case = self.case
        first = [
            next(
                (
                    u
                    for u, unit in enumerate(self.units)
                    if unit.population == p and unit.area in (None, a)
                ),
                -1,
            )
            for a in case.areas
            for p in case.populations
        ]
        values = pick(join([self._raw, np.zeros((1, 1))], 1), 1, first)
        return reshape(values, -1, 1, len(case.areas), len(case.populations), 1, 1, 1, 1, 1)

    def _deviations(self) -> tuple[Tensor, Tensor]:
        """[cohort, unit]: the deviations, and their bias correction."""
        case, parameters, lower = self.case, self._parameters, None
        groups = {
            f"populations.{name}.recruitment.deviations": [
                u for u in self.units if u.population == name
            ]
            for name in case.populations
        }
        if case.recruitment_correlation is not None:
            groups, path = {"recruitment_deviations": self.units}, "recruitment_correlation"
            spec = parameters.field(case, path, "", everywhere(case).over())
            with parameters.scales():
                lower = correlation.factor(
                    spec, path, [*map(str, self.units)], parameters.variables
                )
        parts = [self._group(name, units, lower) for name, units in groups.items()]
        return join([part[0] for part in parts], 1), join([part[1] for part in parts], 1)

    def _group(self, name: str, units: list[Unit], lower: Tensor | None) -> tuple[Tensor, Tensor]:
        case, specs = self.case, [self.case.populations[u.population].recruitment for u in units]
        if specs[0].deviations is None:
            return (np.zeros((len(self.cohorts), len(units))),) * 2
        first, last = structure.cohorts(case, specs[0])
        years = np.arange(first, last + 1)

        def each(function: Any) -> Tensor:
            return pick(self._each(function, units), 0, np.maximum(years - case.years[0], 0))

        walks = np.array([spec.deviations.kind == "random_walk" for spec in specs])
        sigma = each(lambda r: r.deviations.sigma)
        phi = each(
            lambda r: (
                arrays.constant(r.deviations.kind == "random_walk")
                if r.deviations.correlation is None
                else r.deviations.correlation
            )
        )
        spread = variance(sigma, phi, walks)
        scale = arrays.where((years == first)[:, None], spread**0.5, sigma)
        share = each(lambda r: r.bias_correction) * ~walks
        if specs[0].initial_sigma is not None:
            # A random walk starts from the first year's own level, not from an older cohort's.
            initial = years[:, None] < case.years[0] + walks
            scale = arrays.where(initial, each(lambda r: r.initial_sigma), scale)
            phi, share = phi * ~initial, share * ~initial
        if self._at_mode and any(spec.bias_ramp for spec in specs):
            ramps = [
                np.interp(years, *np.transpose(s.bias_ramp)) if s.bias_ramp else np.ones(years.size)
                for s in specs
            ]
            share = share * np.transpose(ramps)

        labels: dict[str, Any] = {"year": years.tolist()}
        if len(units) > 1:
            dimension = specs[0].curves if lower is None else "population"
            labels[dimension] = [str(u) if lower is not None else u.area or u.season for u in units]
        shape = tuple(map(len, labels.values()))
        scale, phi = (
            reshape(arrays.broadcast(a, (years.size, len(units))), *shape) for a in (scale, phi)
        )
        centred = specs[0].deviations.centred and self._parameters.allow_centred
        d = add_deviations(
            self._parameters.variables, name, labels, scale, phi, lower, centred=centred
        )
        for u, spec in enumerate(specs):
            if spec.sum_to_zero and centred:
                within = (years >= spec.sum_to_zero[0]) & (years <= spec.sum_to_zero[1])
                self.zero_sums.append(
                    (d.name, np.outer(within, np.arange(len(units)) == u).reshape(shape))
                )

        def of_cohorts(array: Tensor) -> Tensor:
            array = arrays.broadcast(array, (years.size, len(units)))
            padded = by_year(
                reshape(array, years.size, len(units), *[1] * (TO - 1)), years, self.cohorts
            )
            return reshape(padded, len(self.cohorts), len(units))

        return of_cohorts(reshape(d, years.size, len(units))), of_cohorts(share * spread / 2)

    def curves(self, unfished_spawners: Tensor) -> tuple[Tensor, Tensor]:
        """The kernel's coefficients [year, unit, 5] and tables [year, unit, node]."""
        recruitments = [population.recruitment for population in self._populations.values()]
        flat = (arrays.constant(0), arrays.constant(0), arrays.constant(1))
        shape = [self._each(lambda r, i=i: (r.coefficients() or flat)[i]) for i in range(3)]
        columns = [self.unfished, unfished_spawners, *shape]
        curve = join([reshape(c, *arrays.shape_of(c), 1) for c in columns], 2)
        if all(r.coefficients() for r in recruitments):
            return curve, np.zeros((1, len(self.units), 0))
        x, tables = along(TO, np.exp(np.linspace(*TABLE_RANGE, TABLE_NODES))), []
        for unit in self.units:
            r = self._populations[unit.population].recruitment
            table = (
                0 * x if r.coefficients() else arrays.log(pt.maximum(r.curve(x), 1e-200) + 0 * x)
            )
            tables.append(reshape(self._own(table, unit), -1, 1, TABLE_NODES))
        return curve, join(tables, 1)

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

    def settlement(self, populations: dict[str, Any] | None = None) -> Tensor:
        """[year, season, unit, area, group]"""
        case, populations, parts = self.case, populations or self._populations, []
        morphs = along(MORPH, case.morphs) / sum(case.morphs)
        for unit in self.units:
            source, homes = populations[unit.population], []
            for p, (name, home) in enumerate(populations.items()):
                exchange = source.recruitment.exchange
                joining = (
                    arrays.constant(name == unit.population)
                    if exchange is None
                    else pick(exchange, TO, p)
                )
                distribution = home.recruitment.distribution
                distribution = self._own(
                    distribution, unit if name == unit.population else Unit(name, None, None)
                )
                female = home.female_fraction
                sexes = join([female, 1 - female], SEX) if case.sexes == 2 else arrays.constant(1)
                homes.append(joining * distribution.swapaxes(AREA, TO) * sexes * morphs)
            when = self._own(structure.entry_seasons(case, source) * 1.0, unit).swapaxes(SEASON, TO)
            shares = when * join(homes, POPULATION)
            parts.append(reshape(shares, *arrays.shape_of(shares)[:2], 1, len(case.areas), -1))
        return join(parts, 2)

    def entry(self) -> tuple[Any, Any]:
        """When each unit's recruits enter, [season, unit]; and [season, population] if late."""
        case, seasons = self.case, self.case.labels["season"]
        shares = self.settlement(_certain(case.outline.populations))
        entry = np.where((shares != 0).any(axis=(0, 3, 4)), EARLY, NEVER)
        for u, unit in enumerate(self.units):
            spec = case.populations[unit.population]
            s = seasons.index(unit.season or spec.spawning_seasons(seasons)[-1])
            if case.ages[0] == 0 and spec.spawning_time > 0 and entry[s, u]:
                entry[s, u] = LATE
        joins = (
            (shares != 0).reshape(*shares.shape[:4], len(case.populations), -1).any(axis=(0, 3, 5))
        )
        return entry, (joins & (entry == LATE)[:, :, None]).any(axis=1)


def _certain(populations: dict[str, Any]) -> dict[str, Any]:
    """An unknown sex ratio would hide which shares are zero."""
    half = {"female_fraction": arrays.constant(0.5)}
    return {name: population.model_copy(update=half) for name, population in populations.items()}
