"""Fits whose draws are made up, so that advice can be tested without sampling."""

import numpy as np

import bayesmas as bm
from bayesmas.inference.evaluation import Evaluation, dataset

YEARS, AGES = range(2001, 2013), np.arange(1, 9)
WEIGHT = 3 * (1 - np.exp(-0.35 * AGES)) ** 3
MATURITY = np.array([0, 0.1, 0.5, 0.9, 1, 1, 1, 1])
SELECTIVITY = np.array([0.1, 0.4, 0.8, 1, 1, 1, 1, 1])
UNCERTAIN = {"prior": "lognormal", "sigma": 0.1}
WHOLE = {"population": "all", "area": "all"}


def fishing(f):
    return {"kind": "estimated", "f": f}


def stock_case(recruitment=(), biology=(), **fields):
    """One stock, fished at 0.2, with 1,000 recruits and a steepness of 0.7."""
    curve = {"unfished_recruitment": 1000, "steepness": 0.7, "deviations": {"sigma": 0.4}}
    life = {
        "natural_mortality": UNCERTAIN | {"median": 0.25},
        "weight": WEIGHT,
        "maturity": MATURITY,
        "recruitment": curve | dict(recruitment),
    }
    defaults = {
        "years": (YEARS[0], YEARS[-1]),
        "ages": (1, 8),
        "biology": life | dict(biology),
        "fleets": {"trawl": {"selectivity": SELECTIVITY, "fishing": fishing(0.2)}},
    }
    return bm.Case(**defaults | fields)


def made_fit(case, count=4, method="nuts", spread=1.0, seed=0):
    """Draws scatter about the starting values. An optimiser's mode is the first of them."""
    model, rng, values = bm.build(case, method=method), np.random.default_rng(seed), {}
    for name, unknown in model.assessment.unknowns.items():
        z = spread * rng.standard_normal((1, count, *unknown.start.shape))
        values[name] = 0.4 * z if unknown.role == "process" else unknown.start * np.exp(0.1 * z)
    values |= Evaluation(model, {v.name: v for v in model.deterministics})(values)
    groups = {"posterior": dataset(model, values, ("chain", "draw"))}
    if method != "nuts":
        groups["mode"] = groups["posterior"].isel(chain=0, draw=0, drop=True)
    return bm.Fit.of(groups, {"method": method, "seed": seed, "converged": True}, model)


class Spatial:
    """A random case of two populations in two or three areas, and its equilibrium by iteration."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.areas = ["east", "west", "bay"][: 2 + seed % 2]
        R, self.by_area = len(self.areas), seed % 4 < 2
        self.time = rng.choice([0, 0.4])
        self.mortality = rng.uniform(0.15, 0.35, (2, 2))
        self.moves = rng.dirichlet(np.ones(R), (2, R)) / 2 + np.eye(R) / 2
        self.settling = rng.dirichlet(np.full(R, 3), (2, R if self.by_area else 1))
        self.recruits = rng.uniform(300, 1000, self.settling.shape[:2])
        self.steepness = rng.uniform([0.4, 0.7], [0.5, 0.9])
        self.f = rng.uniform(0.1, 0.3, R)
        trawl = {"selectivity": SELECTIVITY, "fishing": fishing(self._by_area(self.f))}
        self.case = bm.Case(
            years=(YEARS[0], YEARS[-1]),
            ages=(1, 8),
            sexes=2,
            areas=self.areas,
            populations={name: self._population(p) for p, name in enumerate(["weak", "strong"])},
            fleets={"trawl": trawl},
        )

    def _by_area(self, values, key="area"):
        return {key: dict(zip(self.areas, values, strict=True))}

    def _population(self, p):
        rows = [self._by_area(row, "to") for row in self.settling[p]]
        return {
            "natural_mortality": {"sex": list(self.mortality[p])},
            "weight": WEIGHT,
            "maturity": MATURITY,
            "spawning_time": self.time,
            "movement": self._by_area([self._by_area(row, "to") for row in self.moves[p]]),
            "recruitment": {
                "curves": "area" if self.by_area else "population",
                "unfished_recruitment": (
                    self._by_area(self.recruits[p]) if self.by_area else self.recruits[p, 0]
                ),
                "distribution": self._by_area(rows) if self.by_area else rows[0],
                "steepness": self.steepness[p],
                "deviations": {"sigma": 0.4},
            },
        }

    def iterate(self, f, on_curve=True, years=1500):
        """Spawning biomass and yield [F, population, area], by RP's algorithms 1 and 2."""
        fishing = np.multiply.outer(np.outer(f, self.f / self.f.mean()), SELECTIVITY)
        fishing = fishing[:, None, :, None]
        z = fishing + self.mortality[:, None, :, None]
        survival, spawning = np.exp(-z), (MATURITY * WEIGHT * np.exp(-self.time * z))[:, :, :, 0]
        numbers, recruits = np.full(z.shape, 100.0), self.recruits * np.ones((len(f), 1, 1))
        if on_curve:
            unfished, h = self._spawners(self.iterate([0], False)[0]), self.steepness[:, None]
        for _ in range(years if on_curve else 200):
            alive = self.moves.swapaxes(1, 2) @ (numbers * survival).reshape(*z.shape[:3], -1)
            alive = alive.reshape(z.shape)
            numbers[..., 1:] = alive[..., :-1]
            numbers[..., -1] += alive[..., -1]
            numbers[..., 0] = np.einsum("fpk,pkd->fpd", recruits, self.settling)[..., None] / 2
            ssb = (numbers[:, :, :, 0] * spawning).sum(axis=-1)
            if on_curve:
                x = self._spawners(ssb) / unfished
                recruits = 4 * h * self.recruits * x / (1 - h + (5 * h - 1) * x)
        return ssb, (numbers * WEIGHT * fishing / z * (1 - survival)).sum(axis=(3, 4))

    def _spawners(self, ssb):
        return ssb if self.by_area else ssb.sum(axis=-1, keepdims=True)


def per_recruit(f, mortality=0.25, weight=WEIGHT, selectivity=SELECTIVITY):
    """Spawning biomass and yield in equilibrium."""
    z = mortality + f * selectivity
    alive = np.exp(-np.r_[0, z[:-1].cumsum()])
    alive[-1] /= 1 - np.exp(-z[-1])
    return alive @ (MATURITY * weight), alive @ (weight * f * selectivity / z * (1 - np.exp(-z)))
