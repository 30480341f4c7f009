"""A small tagging study, and its tagged fish followed one by one without the model."""

import itertools

import numpy as np
import pandas as pd

import bayesmas as bm
from bayesmas.inference.evaluation import Evaluation

YEARS, AGES, AREAS = range(2001, 2007), np.arange(1, 6), ["bay", "shelf"]
SEASONS, SEXES = {"spring": 0.25, "autumn": 0.75}, ["female", "male"]
M = np.array([0.2, 0.35])
"""By sex."""
F = {"line": np.array([0.3, 0.1]), "net": np.array([0.0, 0.45])}
"""By area, in the first year. It rises by `GROWTH` a year on the log scale."""
GROWTH = 0.05
SELECTIVITY = {"line": [0.1, 0.4, 0.8, 1, 1], "net": [0.5, 1, 0.7, 0.4, 0.2]}
RETAINED = {"line": [0.2, 0.6, 1, 1, 1], "net": [1] * 5}
DISCARDS_DYING = 0.3
LEAVING = np.array([[0.3, 0.3, 0.1, 0.1, 0.1], [0.05, 0.05, 0.2, 0.2, 0.2]])
"""[area, age]: the share that crosses to the other area as a season ends."""
REPORTED = {"line": [0.8] * 3 + [0.5] * 3, "net": [0.3] * 6}
"""By year."""
RELEASES = pd.DataFrame(
    [
        ("a", 2001, "spring", "bay", "female", 1, 30_000),
        ("a", 2001, "spring", "bay", "male", 2, 20_000),
        ("a", 2001, "spring", "shelf", "male", 4, 10_000),
        ("b", 2003, "autumn", "shelf", "female", 3, 30_000),
        ("b", 2003, "autumn", "bay", "male", 5, 20_000),
    ],
    columns=["cohort", "year", "season", "area", "sex", "age", "released"],
)
CELLS = ["cohort", "year", "season", "area", "fleet", "sex", "age"]


def _fleet(name):
    areas = [area for area, f in zip(AREAS, F[name], strict=True) if f]
    rates = {"area": {area: F[name][AREAS.index(area)] for area in areas}}
    return {
        "areas": areas,
        "selectivity": SELECTIVITY[name],
        "retention": RETAINED[name],
        "discard_mortality": DISCARDS_DYING,
        "fishing": {"kind": "estimated", "f": {"base": rates, "trend": GROWTH}},
    }


def _moves(origin):
    leaving, other = LEAVING[origin], AREAS[1 - origin]
    return {"to": {AREAS[origin]: list(1 - leaving), other: list(leaving)}}


def tag_case(recoveries, releases=RELEASES, biology=None, case=None, **options):
    by_fleet = {"fleet": {name: {"year": rates} for name, rates in REPORTED.items()}}
    life = {
        "natural_mortality": {"sex": list(M)},
        "weight": 1,
        "maturity": 1,
        "movement": {"area": {area: _moves(r) for r, area in enumerate(AREAS)}},
        "recruitment": {
            "kind": "mean",
            "unfished_recruitment": 1000,
            "deviations": "none",
            "distribution": {"to": [0.7, 0.3]},
        },
    }
    return bm.Case(
        years=[YEARS[0], YEARS[-1]],
        ages=[1, 5],
        seasons=SEASONS,
        sexes=2,
        areas=AREAS,
        biology=life | (biology or {}),
        fleets={name: _fleet(name) for name in F},
        data={"tag_recoveries": {"reporting_rate": by_fleet} | options},
        tables={"tag_releases": releases, "tag_recoveries": recoveries},
        **(case or {}),
    )


def expected(case, name="tag_recoveries"):
    """A series' observation, and what the model expects of it at the starting values."""
    model = bm.build(case)
    observation = model.assessment.observations[name]
    return observation, Evaluation(model, {name: observation.expected})({})[name]


def _fates(rng, loss, fishing, remaining, midseason):
    """For each fish: -1 if it keeps life and tag, 0 if it loses one, or 1 + what fishing ended it.

    `loss` [fish] and `fishing` [fish, cause] are over a whole season.
    """
    lost_at = 1 - remaining + rng.exponential(1 / loss)
    cumulative = fishing.cumsum(axis=1)
    if midseason:
        caught = (rng.random(loss.size) < cumulative[:, -1]) & (remaining >= 0.5)
        caught_at = np.where(caught, 0.5, np.inf)
    else:
        caught_at = 1 - remaining + rng.exponential(1 / cumulative[:, -1])
    cause = (rng.random(loss.size)[:, None] * cumulative[:, -1:] > cumulative).sum(axis=1)
    return np.where(np.minimum(lost_at, caught_at) > 1, -1, (caught_at < lost_at) * (1 + cause))


def recover(rng, timing=0.0, initial_mortality=0.0, shedding=0.0, midseason=False):
    """The table of recoveries, from the fate of each fish in `RELEASES`."""
    fish = RELEASES.loc[RELEASES.index.repeat(RELEASES.released)]
    cohort, age, alive = (
        fish.cohort.to_numpy(),
        fish.age.to_numpy(copy=True),
        np.zeros(len(fish), bool),
    )
    area, sex = (fish.area == "shelf").to_numpy(int), (fish.sex == "male").to_numpy(int)
    found = []
    for (y, year), (season, duration) in itertools.product(enumerate(YEARS), SEASONS.items()):
        new = ((fish.year == year) & (fish.season == season)).to_numpy()
        alive |= new & (rng.random(len(fish)) > initial_mortality)
        i, causes = np.flatnonzero(alive), []
        for name in F:
            caught = F[name][area[i]] * np.exp(GROWTH * y) * np.take(SELECTIVITY[name], age[i] - 1)
            kept = np.take(RETAINED[name], age[i] - 1)
            causes += [caught * kept, caught * (1 - kept) * DISCARDS_DYING]
        loss, fishing = (M[sex[i]] + shedding) * duration, np.transpose(causes) * duration
        fate = _fates(rng, loss, fishing, 1 - timing * new[i], midseason)
        for k, name in enumerate(F):
            j = i[(fate == 1 + 2 * k) & (rng.random(i.size) < REPORTED[name][y])]
            cells = cohort[j], year, season, np.take(AREAS, area[j]), name, np.take(SEXES, sex[j])
            found.append(pd.DataFrame(dict(zip(CELLS, (*cells, age[j]), strict=True))))
        alive[i[fate >= 0]] = False
        area = area ^ (alive & (rng.random(len(fish)) < LEAVING[area, age - 1]))
        age = np.minimum(age + alive * (season == "autumn"), AGES[-1])
    return pd.concat(found).value_counts().rename("recovered").reset_index()
