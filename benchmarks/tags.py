"""How the cost of a gradient grows with a simulated tagging study: `python benchmarks/tags.py`."""

import time

import numpy as np
import pandas as pd

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.simulation.examples import grid

AREAS, FIRST_YEAR, RELEASE_YEARS, YEARS = list("ABCDE"), 1950, 32, 64
STUDIES = [(80, 8), (160, 8), (320, 8), (160, 16), (160, 32), (320, 32)]
"""Cohorts, and years at liberty."""


def study(cohorts: int, longest: int) -> bm.Case:
    """Five areas, two sexes and thirty ages, as for sablefish."""
    fish = grid(cohort=range(cohorts), sex=["female", "male"], age=range(2, 32), released=10)
    releases = fish.assign(
        year=FIRST_YEAR + fish.cohort * RELEASE_YEARS // cohorts,
        area=np.take(AREAS, fish.cohort % len(AREAS)),
    )
    return bm.Case(
        years=[FIRST_YEAR, FIRST_YEAR + YEARS - 1],
        ages=[2, 31],
        sexes=2,
        areas=AREAS,
        biology={
            "natural_mortality": {"prior": "lognormal", "median": 0.1, "sigma": 0.3},
            "weight": 1,
            "maturity": 1,
            "movement": {"prior": "dirichlet"},
            "recruitment": {"kind": "mean", "unfished_recruitment": 1e6, "deviations": "none"},
        },
        fleets={"line": {"fishing": {"kind": "estimated", "f": 0.05}}},
        data={"tag_recoveries": {"longest": longest}},
        tables={
            "tag_releases": releases,
            "tag_recoveries": pd.DataFrame(columns=["cohort", "year", "recovered"]),
        },
    )


def gradient_seconds(case: bm.Case) -> float:
    density, times = Density(bm.build(case), "nuts"), []
    for _ in range(25):
        began = time.thread_time()
        density.tape.gradient(density.start)
        times.append(time.thread_time() - began)
    return min(times)


def scaling() -> None:
    sizes = np.prod(STUDIES, axis=1)
    seconds = np.array([gradient_seconds(study(*size)) for size in STUDIES])
    table = pd.DataFrame(STUDIES, columns=["cohorts", "years at liberty"])
    table["relative size"], table["relative cost"] = sizes / sizes[0], seconds / seconds[0]
    table["µs a cohort-year"] = 1e6 * seconds / sizes
    print(table.round(2).to_string(index=False))


if __name__ == "__main__":
    scaling()
