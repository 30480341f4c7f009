"""Random metapopulations, worked out straight from the model's equations and stated as cases.

Nothing here uses the package's own arithmetic. F is given, so populations do not interact, and
each is followed alone in arrays of [area, sex, age]. Equilibria are found by iteration.
"""

from collections import defaultdict
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

import bayesmas as bm

YEARS = range(2001, 2007)
SIGMA = 0.4


def shares(rng, allowed):
    """Random rows that sum to one, and are zero where not allowed."""
    odds = rng.uniform(0.2, 1, np.shape(allowed)) * allowed
    return odds / odds.sum(axis=-1, keepdims=True)


def subset(rng, count):
    chosen = rng.random(count) < 0.6
    chosen[rng.integers(count)] = True
    return chosen


def stock_recruit(kind, spawners, unfished_spawners, unfished, steepness):
    """The Beverton-Holt and Ricker curves, and mean recruitment."""
    S, S0, R0, h = spawners, unfished_spawners, unfished, steepness
    if kind == "beverton_holt":
        return 4 * h * R0 * S / (S0 * (1 - h) + S * (5 * h - 1))
    if kind == "ricker":
        beta = np.log(5 * h) / (0.8 * S0)
        return R0 / S0 * np.exp(beta * S0) * S * np.exp(-beta * S)
    return R0 + 0 * S


class Fleet:
    def __init__(self, rng, world):
        S, R, G, A = world.shape
        self.areas = subset(rng, R)
        self.fishing = str(rng.choice(["solved", "solved", "estimated", "effort"]))
        self.in_numbers, self.one_f = rng.random(2) < 0.4
        self.selectivity = rng.uniform(0.1, 1, (G, A))
        self.retention = rng.uniform(0.5, 1, A) if rng.random() < 0.4 else np.ones(A)
        self.discard_mortality, self.catchability = rng.uniform(0.1, 0.9, 2)
        width = 1 if self.one_f else R
        open_seasons = rng.random((len(YEARS), S, 1)) < 0.85
        self.f = rng.uniform(0.02, 0.25, (len(YEARS), S, width)) * open_seasons * self.areas
        """Over each season."""
        self.initial_f = rng.uniform(0, 0.12, width) * self.areas * (rng.random() < 0.6)
        """Yearly."""


class Population:
    def __init__(self, rng, world, habitat):
        S, R, G, A = world.shape
        self.world, self.habitat = world, habitat
        self.mortality = rng.uniform(0.3, 0.6, (R, G, A))
        self.mortality_by_year = rng.uniform(0.9, 1.1, len(YEARS))
        self.weight = rng.uniform(0.2, 1, (S, G, A)).cumsum(axis=-1)
        self.maturity = np.sort(rng.uniform(0.1, 1, (R, A)))
        self.female_fraction, self.both_spawn = rng.uniform(0.3, 0.7), rng.random() < 0.3
        self.spawning = shares(rng, subset(rng, S))
        self.spawning_time = float(rng.choice([0, 0.4]))
        self.movement = shares(rng, np.ones((S, 2, R, 1)) * habitat)
        """[season, first age or older, from, to]"""
        self.kind = str(rng.choice(["beverton_holt", "beverton_holt", "ricker", "mean"]))
        self.curves = str(rng.choice(["population", "area", "season"]))
        self.steepness = rng.uniform(0.6, 0.9)
        self._make_curves(rng)
        self.unfished = rng.uniform(500, 2000, len(self.entry))
        self.deviations = rng.normal(0, SIGMA, (A - 1 + len(YEARS), len(self.entry)))
        self.on_curve, self.initial_share = rng.random() < 0.7, rng.choice([1, 1, 0.8])
        self.spawning_areas = habitat & subset(rng, R)
        if self.curves == "area" or not self.spawning_areas.any():
            self.spawning_areas = np.zeros(R, dtype=bool)
        else:
            self.counted = self.counted * self.spawning_areas

    def _make_curves(self, rng):
        """For each curve: whose spawners count, and when and where its recruits enter."""
        S, R, _, _ = self.world.shape
        spawns, seasons = self.spawning > 0, np.arange(S)
        entry = shares(rng, seasons >= (seasons[spawns][-1] if self.world.first_age == 0 else 0))
        self.counted, self.entry = np.outer(spawns, self.habitat)[None], entry[None]
        if self.curves == "area":
            self.counted = self.counted * np.eye(R)[self.habitat][:, None]
            self.entry = self.entry.repeat(len(self.counted), axis=0)
        elif self.curves == "season":
            self.entry = np.eye(S)[spawns]
            self.counted = self.counted * self.entry[:, :, None]
        self.distribution = shares(rng, np.ones((len(self.entry), 1)) * self.habitat)

    def _fate(self, y, s, f):
        """Z, and the share of the fish that each fleet lands."""
        world = self.world
        m = self.mortality * self.mortality_by_year[y] * world.durations[s]
        unborn = self.spawning_time and self.spawning[s] and self.entry[:, s].any()
        fished = (world.ages > 0) | (not unborn)
        caught = [
            rate[s, :, None, None] * fleet.selectivity * fished
            for fleet, rate in zip(world.fleets, f, strict=True)
        ]
        dead = sum(
            c * (fleet.retention + (1 - fleet.retention) * fleet.discard_mortality)
            for fleet, c in zip(world.fleets, caught, strict=True)
        )
        z = m - np.log(1 - dead) if world.midseason else m + dead
        exposure = np.exp(-m / 2) if world.midseason else (1 - np.exp(-z)) / z
        landed = [c * v.retention * exposure for v, c in zip(world.fleets, caught, strict=True)]
        return z, np.reshape(landed, (-1, *z.shape))

    def year(self, numbers, fates, recruit):
        """`recruit` gives each curve's recruits from this year's spawners."""
        world, (_, _, G, A) = self.world, self.world.shape
        sexes = np.array([self.female_fraction, 1 - self.female_fraction] if G == 2 else [1])
        spawning_sexes = np.array([1, self.both_spawn][:G])[:, None]
        record, spawners = defaultdict(list), np.zeros(len(self.entry))
        for s, (z, landed) in enumerate(fates):
            output = self.maturity[:, None] * self.weight[s] * spawning_sexes * (world.ages > 0)
            output = self.spawning[s] * output * np.exp(-self.spawning_time * z)
            # Recruits of age 0 come from this season's spawners; older ones are among them.
            parents = spawners + self.counted[:, s] @ (numbers * output).sum(axis=(1, 2))
            entering = (recruit(parents) * self.entry[:, s]) @ self.distribution
            numbers = numbers.copy()
            numbers[:, :, 0] += np.outer(entering, sexes)
            ssb = (numbers * output).sum(axis=(1, 2))
            spawners = spawners + self.counted[:, s] @ ssb
            seen = {"numbers": numbers, "ssb": ssb, "recruitment": entering}
            seen |= {"landed": (landed * numbers).sum(axis=(2, 3))}
            seen |= {"catch": (landed * numbers * self.weight[s]).sum(axis=(2, 3))}
            for name, value in seen.items():
                record[name].append(value)
            moves = self.movement[s][np.minimum(np.arange(A), 1)]
            numbers = np.einsum("rga,art->tga", numbers * np.exp(-z), moves)
        older = np.roll(numbers, 1, axis=-1)
        older[..., -1] += numbers[..., -1]
        older[..., 0] = 0
        return older, spawners, {name: np.array(values) for name, values in record.items()}

    def _fates(self, y, f):
        return [self._fate(y, s, f) for s in range(self.world.shape[0])]

    def _steady(self, f):
        """The equilibrium numbers, for one recruit a year from each curve in turn."""
        fates, results = self._fates(0, f), []
        for recruits in np.eye(len(self.entry)):
            numbers, before = np.zeros(self.mortality.shape), 1.0
            while abs(numbers - before).max() > 1e-13:
                before = numbers
                numbers, spawners, record = self.year(before, fates, lambda _, r=recruits: r)
            results.append(record | {"start": numbers, "spawners": spawners})
        return {name: np.array([each[name] for each in results]) for name in results[0]}

    def history(self):
        world, A = self.world, self.world.shape[-1]
        unfished = self._steady([0 * fleet.f[0] for fleet in world.fleets])
        fished = self._steady([np.outer(world.durations, v.initial_f) for v in world.fleets])

        def curve(spawners):
            virgin = self.unfished @ unfished["spawners"]
            return stock_recruit(self.kind, spawners, virgin, self.unfished, self.steepness)

        recruits = self.unfished
        for _ in range(500 if self.on_curve else 0):  # Recruits come to rest on the curve.
            recruits = curve(recruits @ fished["spawners"])
        recruits = recruits * self.initial_share
        strength = np.exp(self.deviations - SIGMA**2 / 2)
        numbers = np.einsum("u,urga,au->rga", recruits, fished["start"], strength[A - 1 :: -1])
        past, records = [recruits @ fished["spawners"]] * world.first_age, []
        for y in range(len(YEARS)):

            def recruit(spawners, y=y):
                return curve(past[y] if world.first_age else spawners) * strength[A - 1 + y]

            fates = self._fates(y, [fleet.f[y] for fleet in world.fleets])
            numbers, spawners, record = self.year(numbers, fates, recruit)
            past.append(spawners)
            records.append(record)
        found = {name: np.array([record[name] for record in records]) for name in records[0]}
        return found | {
            "biomass": (found["numbers"][:, 0] * self.weight[0]).sum(axis=(2, 3)),
            "unfished_ssb": self.unfished @ unfished["ssb"].sum(axis=1),
            "initial_ssb": recruits @ fished["ssb"].sum(axis=1),
            "initial_landed": np.tensordot(recruits, fished["landed"], 1),
            "initial_catch": np.tensordot(recruits, fished["catch"], 1),
        }


@dataclass
class Labels:
    """Writes arrays in the grammar of a case."""

    all: dict

    def by(self, array, *dimensions, areas=True):
        """`areas` marks those that have a value."""
        if not dimensions:
            return float(array)
        first, *rest = dimensions
        kept = np.broadcast_to(areas if first in ("area", "to") else True, len(array))
        pairs = zip(self.all[first], array, kept, strict=True)
        return {first: {k: self.by(v, *rest, areas=areas) for k, v, keep in pairs if keep}}

    def some(self, dimension, chosen):
        return [name for name, keep in zip(self.all[dimension], chosen, strict=True) if keep]


class World:
    """`truth` holds arrays whose first axis is the population."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.shape = S, R, G, A = tuple(int(n) for n in rng.integers([1, 1, 1, 3], [4, 4, 3, 7]))
        self.first_age, self.midseason = seed % 3, rng.random() < 0.25
        self.ages = self.first_age + np.arange(A)
        self.durations = shares(rng, np.ones(S))
        self.fleets = [Fleet(rng, self) for _ in range(seed % 4)]
        habitats = [np.ones(R, dtype=bool), subset(rng, R)][: rng.integers(1, 3)]
        self.populations = [Population(rng, self, habitat) for habitat in habitats]
        histories = [population.history() for population in self.populations]
        self.truth = SimpleNamespace(
            **{name: np.array([each[name] for each in histories]) for name in histories[0]}
        )
        areas = ["north", "middle", "south"][:R]
        self.labels = Labels(
            {"year": YEARS, "season": ["spring", "summer", "winter"][:S], "age": self.ages}
            | {"sex": ["female", "male"] if G == 2 else ["both"], "area": areas, "to": areas}
        )

    def deviations(self):
        """The values of the case's unknowns."""
        return {
            f"populations.p{p}.recruitment.deviations": own.deviations.squeeze()
            for p, own in enumerate(self.populations)
        }

    def case(self):
        labels = self.labels.all
        rows = [row for v in range(len(self.fleets)) for row in self.catch_rows(v)]
        return bm.Case(
            years=[YEARS[0], YEARS[-1]],
            ages=[int(self.ages[0]), int(self.ages[-1])],
            seasons=dict(zip(labels["season"], self.durations, strict=True)),
            sexes=self.shape[2],
            areas=labels["area"],
            harvest="midseason" if self.midseason else "continuous",
            populations={f"p{p}": self._population(own) for p, own in enumerate(self.populations)},
            fleets={f"v{v}": self._fleet(own) for v, own in enumerate(self.fleets)},
            tables={"catch": rows} if rows else {},
        )

    def catch_rows(self, v, initial=False):
        fleet, truth, labels = self.fleets[v], self.truth, self.labels.all
        name = "initial_" * initial + ("landed" if fleet.in_numbers else "catch")
        catch = getattr(truth, name).sum(axis=0)[..., v, :]
        years = [{}] if initial else [{"year": year} for year in YEARS]
        places = [None] if fleet.one_f else self.labels.some("area", fleet.areas)
        catch = catch.sum(axis=-1) if fleet.one_f else catch[..., fleet.areas]
        catch = catch.reshape(len(years), -1, len(places))
        return [
            {"fleet": f"v{v}", **years[y], "season": labels["season"][s], "area": places[r]}
            | {"catch": value}
            for (y, s, r), value in np.ndenumerate(catch)
        ]

    def _fleet(self, fleet):
        def rates(array, *dimensions):
            if fleet.one_f:
                return self.labels.by(array.max(axis=-1), *dimensions)
            return self.labels.by(array, *dimensions, "area", areas=fleet.areas)

        fishing = {"kind": fleet.fishing}
        if fleet.fishing == "estimated":
            fishing["f"] = rates(fleet.f / self.durations[:, None], "year", "season")
        elif fleet.fishing == "effort":
            fishing["effort"] = rates(fleet.f / fleet.catchability, "year", "season")
            fishing["catchability"] = fleet.catchability
        return {
            "areas": self.labels.some("area", fleet.areas),
            "selectivity": self.labels.by(fleet.selectivity, "sex", "age"),
            "retention": fleet.retention,
            "discard_mortality": fleet.discard_mortality,
            "fishing": fishing,
            "initial_f": rates(fleet.initial_f),
            "data": {"catch": {"units": "numbers" if fleet.in_numbers else "weight"}},
        }

    def _population(self, own):
        def by(array, *dimensions):
            return self.labels.by(array, *dimensions, areas=own.habitat)

        seasons, spawns = self.labels.all["season"], own.spawning > 0
        names = {"area": self.labels.some("area", own.habitat)}
        names["season"] = self.labels.some("season", spawns)

        def for_each_curve(values):
            if own.curves == "population":
                return values[0]
            return {own.curves: dict(zip(names[own.curves], values, strict=True))}

        recruitment = {
            "kind": own.kind,
            "curves": own.curves,
            "unfished_recruitment": for_each_curve(own.unfished),
            "distribution": for_each_curve([by(row, "to") for row in own.distribution]),
            "deviations": {"sigma": SIGMA},
        }
        if own.kind != "mean":
            recruitment["steepness"] = own.steepness
        if own.curves != "season":
            recruitment["seasons"] = {"to": dict(zip(seasons, own.entry[0], strict=True))}
        movement = own.movement[:, np.minimum(np.arange(self.shape[-1]), 1)]
        mortality = np.multiply.outer(own.mortality_by_year, own.mortality)
        sexes = {"female_fraction": own.female_fraction}
        sexes["spawners"] = "both" if own.both_spawn else "females"
        return {
            "habitat": names["area"],
            "natural_mortality": by(mortality, "year", "area", "sex", "age"),
            "weight": by(own.weight, "season", "sex", "age"),
            "maturity": by(own.maturity, "area", "age"),
            "spawning": dict(zip(names["season"], own.spawning[spawns], strict=True)),
            "spawning_time": own.spawning_time,
            "spawning_areas": self.labels.some("area", own.spawning_areas),
            "initial_on_curve": own.on_curve,
            "initial_recruitment": own.initial_share,
            "movement": by(movement.swapaxes(1, 2), "season", "area", "age", "to"),
            "recruitment": recruitment,
        } | (sexes if self.shape[2] == 2 else {})
