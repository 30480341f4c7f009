"""The 27 scenarios of Vincent, Brenden and Bence's study of a tag-integrated assessment.

Usage: python studies/walleye.py FOLDER SCENARIO... [--estimator E] [--replicates N] [--workers N]
A run that is stopped goes on from FOLDER. docs/simulation.md says how this differs from the study.
"""

import argparse
import runpy
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import truncnorm

from bayesmas.formats.library import FOLDER
from bayesmas.simulation.data import Simulation, Simulator
from bayesmas.simulation.estimator import Estimator
from bayesmas.simulation.examples import grid
from bayesmas.simulation.selftests import SelfTest, selftest

M, REPORTING = 0.32, 0.5
COMMON, BY_AREA = "common", "by area"
GENOTYPED = 100
"""Fish of each region's catch in each year, where there are stock compositions."""


class Scenario(NamedTuple):
    """The first two are what the estimator takes as known, or how it estimates them."""

    reporting: float | str = BY_AREA
    mortality: float | str = COMMON
    movement: float = 0.2
    tags: int = 2000
    equal_productivity: bool = False


_KNOWN = {"K": (REPORTING, M), "M": (REPORTING, COMMON), "RR": (BY_AREA, M), "B": (BY_AREA, COMMON)}
SCENARIOS = {
    **{f"{k}{p}": Scenario(*own, p / 100) for p in (1, 5, 10, 20) for k, own in _KNOWN.items()},
    "MS": Scenario(reporting=1.5 * REPORTING),
    "RSU": Scenario(mortality=0.5 * M),
    "RSO": Scenario(mortality=1.5 * M),
    **{f"T{tags}": Scenario(tags=tags) for tags in (1500, 1000, 500, 250)},
    "S1": Scenario(COMMON, COMMON),
    "S3": Scenario(COMMON, BY_AREA),
    "S4": Scenario(BY_AREA, BY_AREA),
    "EP": Scenario(equal_productivity=True),
}
ESTIMATORS = ("paper", "hierarchical", "compositions", "both")


def simulated(scenario: Scenario, genotyped: bool, rng: np.random.Generator) -> Simulation:
    """Each stock has its own spread and persistence of recruitment in each replicate."""
    describe = runpy.run_path(str(FOLDER / "walleye" / "simulate.py"))["scenario"]
    case, truth = describe(rng, *scenario[2:], aged=1000)
    changes: dict[str, Any] = {}
    for stock in case.populations:
        rho = truncnorm.rvs(-1.456 / 0.26, 0.524 / 0.26, 0.466, 0.26, random_state=rng)
        sd = truncnorm.rvs(-0.777 / 0.313, np.inf, 0.777, 0.313, random_state=rng)
        path = f"populations.{stock}.recruitment.deviations"
        changes |= {f"{path}.correlation": rho, f"{path}.sigma": sd * (1 - rho**2) ** 0.5}
    if genotyped:
        places = {name: case.labels[name] for name in ("year", "area", "population")}
        samples = grid(fleet="fishery", **places, sample_size=GENOTYPED, proportion=1)
        changes["tables.stock_compositions"] = samples
    return Simulator(case.replace(changes)).draw(rng, truth)


def _rate(given: float | str, prior: dict[str, Any]) -> Any:
    if isinstance(given, float):
        return given
    return prior | ({"by": "area"} if given == BY_AREA else {})


def estimator(scenario: Scenario, hierarchical: bool) -> Estimator:
    """The study's is penalised likelihood, with recruitment all but free."""
    changes: dict[str, Any] = {
        "parameters.M": _rate(
            scenario.mortality, {"prior": "lognormal", "median": 0.3, "sigma": 0.5}
        ),
        "parameters.steepness": None,
        "data.tag_recoveries.reporting_rate": _rate(
            scenario.reporting, {"prior": "beta", "alpha": 2, "beta": 2}
        ),
        "fleets.fishery.data.age_compositions": {"size_multiplier": 0.15},
        "surveys.october.data.age_compositions": {"size_multiplier": 0.15},
    }
    level = {"prior": "lognormal", "median": 2e6, "sigma": 2}
    recruitment = {"kind": "mean", "distribution": "dispersal", "unfished_recruitment": level}
    if hierarchical:
        # The stocks' mean recruitments come from one distribution, and each stock's years too.
        changes["parameters.level"] = level | {"by": "population", "spread": 1.5}
        deviations = {"kind": "ar1", "sigma": 0.6875, "correlation": 0.466, "centred": True}
        recruitment |= {"unfished_recruitment": "level", "deviations": deviations}
    else:
        changes["fleets.fishery.fishing.catchability.deviations.kind"] = "random_walk"
        deviations = {"kind": "random_walk", "sigma": 4, "centred": True}
        recruitment |= {"deviations": deviations, "initial_sigma": 4}
    changes["biology.recruitment"] = recruitment
    return Estimator(method="map" if hierarchical else "mle", changes=changes)


def summary(test: SelfTest) -> pd.DataFrame:
    """Errors in percent over all years and replicates; of movement, in percentage points."""
    rows = test.errors()
    moves = rows.quantity.str.startswith("parameters.dispersal")
    rates = rows.quantity.str.contains(r"parameters\.M|reporting_rate")
    recruits = (rows.quantity == "recruitment") & (rows.area == "all") & (rows.population != "all")
    rows = rows.assign(
        error=100 * rows.error.mask(moves, rows.estimate - rows.truth),
        name=rows.quantity.mask(moves, "movement").mask(recruits, "recruitment " + rows.population),
    )
    return rows[moves | rates | recruits].groupby("name").apply(_statistics, include_groups=False)


def _statistics(rows: pd.DataFrame) -> pd.Series:
    """Monte Carlo errors come from resampling whole replicates."""
    own = [errors.to_numpy() for _, errors in rows.groupby("replicate").error]
    picks = [range(len(own)), *np.random.default_rng(0).integers(len(own), size=(200, len(own)))]
    samples = [np.concatenate([own[i] for i in pick]) for pick in picks]
    low, middle, high = np.transpose([np.quantile(s, [0.25, 0.5, 0.75]) for s in samples])
    found = {"median": middle[0], "median_se": middle[1:].std()}
    found |= {"iqr": (high - low)[0], "iqr_se": (high - low)[1:].std()}
    return pd.Series(found | {"coverage": 100 * rows.covered.mean()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("scenarios", nargs="+", choices=SCENARIOS)
    parser.add_argument("--estimator", choices=ESTIMATORS, default="paper")
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    for name in given.scenarios:
        test = selftest(
            partial(simulated, SCENARIOS[name], given.estimator in ("compositions", "both")),
            given.replicates,
            estimator=estimator(SCENARIOS[name], given.estimator in ("hierarchical", "both")),
            seed=1,
            checkpoint=given.folder / f"{name}-{given.estimator}",
            executor=given.workers,
        )
        print(f"\n{name}, {given.estimator}: {test.status.converged.sum()} of", end=" ")
        print(f"{given.replicates} converged\n{summary(test).round(2).to_string()}")
