"""A small case with close kin, and its fish followed one by one without the model."""

import itertools

import numpy as np
import pandas as pd

import bayesmas as bm

FIRST, LAST, OLDEST, SPAWNING_TIME = 2001, 2009, 6, 0.5
OUTPUT = np.array([[0, 0.2, 1, 2, 3, 4], [0, 1, 1.2, 1.3, 1.4, 1.5]])
"""[sex, age]"""
M, F, LEAVING = np.array([0.25, 0.35]), np.array([0.4, 0.05]), np.array([0.3, 0.1])
"""By sex, by area and by area."""
RECRUITS, STRONG_YEAR, SEXES = 3000, 2004, ["female", "male"]


def kin_case(rows, sexes=2, **changes):
    """With one sex, all fish are as the females are."""
    areas = ["bay", "shelf"]
    recruitment = {"kind": "mean", "unfished_recruitment": RECRUITS, "deviations": "none"}
    recruitment["multiplier"] = {"year": {FIRST: 1, STRONG_YEAR: 3, STRONG_YEAR + 1: 1}}
    biology = {
        "natural_mortality": {"sex": list(M[:sexes])},
        "weight": {"sex": OUTPUT[:sexes].tolist()},
        "maturity": 1,
        "spawning_time": SPAWNING_TIME,
        "movement": {
            "area": [{"to": [1 - LEAVING[0], LEAVING[0]]}, {"to": [LEAVING[1], 1 - LEAVING[1]]}]
        },
        "recruitment": recruitment | {"distribution": {"to": [1, 0]}},
    }
    fields = {
        "years": [FIRST, LAST],
        "ages": [1, OLDEST],
        "sexes": sexes,
        "areas": areas,
        "biology": biology,
        "fleets": {"line": {"fishing": {"kind": "estimated", "f": {"area": list(F)}}}},
        "tables": {"close_kin": rows},
    }
    return bm.Case(**fields).replace(changes)


def pedigree(rng, sexes):
    """Fish that live, move and spawn one by one: their birth, sex, last spawning, and parents."""
    years = range(FIRST - 25, LAST + 1)
    birth = np.repeat(years, [RECRUITS * (3 if y + 1 == STRONG_YEAR else 1) for y in years])
    sex, area = rng.integers(0, 2, birth.size), np.zeros(birth.size, dtype=int)
    last, parents, alive = np.zeros_like(birth), np.full((birth.size, 2), -1), np.zeros(0, int)
    like = sex * (sexes == 2)
    for year in years[1:]:
        alive = np.r_[alive, np.flatnonzero(birth == year - 1)]
        lifetime = rng.exponential(1 / (M[like[alive]] + F[area[alive]] * (year >= FIRST)))
        spawners, young = alive[lifetime > SPAWNING_TIME], birth == year
        last[spawners] = year
        output = OUTPUT[like[spawners], np.minimum(year - birth[spawners], OLDEST) - 1]
        for s in range(2 if year >= FIRST else 0):
            share = output * (sex[spawners] == s)
            parents[young, s] = rng.choice(spawners, young.sum(), p=share / share.sum())
        alive = alive[lifetime > 1]
        area[alive] ^= rng.random(alive.size) < LEAVING[area[alive]]
    return birth, sex, last, parents


def comparisons(sexes):
    parents = [
        ("parent_offspring", sex, birth, birth - age, birth + later)
        for sex, birth, age, later in itertools.product(sexes, (2003, 2007), (2, 4, 7), (0, 2))
        if sex or len(sexes) == 1 or not later
    ]
    siblings = [
        ("half_sibling", sex, older + gap, older, np.nan)
        for sex, older, gap in itertools.product(sexes, (2001, 2004), (1, 2, 5))
    ]
    columns = ["relationship", "sex", "birth_year", "older_birth_year", "sampling_year"]
    return pd.DataFrame(parents + siblings, columns=columns).assign(comparisons=1e6, pairs=0)
