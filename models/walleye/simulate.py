"""Simulate the tables of this model, with the values in the study's supplementary tables.

`scenario` gives the study's other operating models too. Its estimation models are changes to the
case: fix `parameters.M` or the reporting rate, or give either `by = "area"` or take that away.
"""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import truncnorm

from bayesmas import Case
from bayesmas.simulation.examples import grid, write_example

FOLDER = Path(__file__).parent
YEARS, AGES = np.arange(1981, 2021), np.arange(2, 8)
REGIONS, STOCKS = ([f"{kind}_{i}" for i in range(1, 5)] for kind in ("region", "stock"))
M, REPORTING_RATE = 0.32, 0.5
OUTPUT = np.multiply(
    [0.8347, 1.1659, 1.4875, 1.7687, 1.944, 2.3323], [0.308, 0.824, 0.914, 0.935, 0.978, 1]
)
TAGGED_AT_AGE = np.array([0.05, 0.1, 0.2, 0.2, 0.2, 0.25])
RICKER = [(2.41807, 1.29135e-6), (1.48449, 3.0618e-8), (1, 1e-6), (0.34915, 2.80287e-8)]
"""α and β of recruits = α S exp(-β S)."""
MEAN_F = np.array([0.4382821, 0.1941417, 0.1941417, 0.2317251])
F_CORRELATION, F_SD, EFFORT_SD = 0.8441864, 0.06019978, 0.09975
FISHERY_Q, SURVEY_Q = np.array([2e-6, 8e-6, 3e-5, 6e-5]), np.array([1.5e-5, 5e-6, 2e-7, 8e-7])
FISHERY_SELECTIVITY = np.array(
    [
        [0.35, 0.98, 1, 0.7, 0.5, 0.5],
        [0.4, 1, 0.9, 0.8, 0.8, 0.7],
        [0.1, 0.6, 0.65, 0.7, 0.8, 1],
        [0.01, 0.13, 0.35, 1, 1, 1],
    ]
)
SURVEY_SELECTIVITY = np.array(
    [
        [0.6, 0.7, 1, 0.9, 0.9, 0.9],
        [1, 0.8, 0.6, 0.55, 0.55, 0.3],
        [1, 0.5, 0.4, 0.3, 0.3, 0.3],
        [1, 1, 1, 1, 1, 1],
    ]
)


def fishing_mortality(rng: np.random.Generator) -> np.ndarray:
    """[year, region]: an autoregression that stays above zero."""
    rates = [MEAN_F]
    for _ in YEARS:
        mean = MEAN_F + F_CORRELATION * (rates[-1] - MEAN_F)
        rates.append(truncnorm.rvs(-mean / F_SD, np.inf, mean, F_SD, random_state=rng))
    return np.array(rates[1:])


def ricker(alpha: np.ndarray, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unfished recruitment and steepness of each curve."""
    alive = np.exp(-M * (AGES - AGES[0]))
    alive[-1] /= 1 - np.exp(-M)
    compensation = alpha * (alive @ OUTPUT)
    return np.log(compensation) * alpha / (beta * compensation), 0.2 * compensation**0.8


def gear(path: str, catchability: str, q: np.ndarray, selectivity: np.ndarray) -> dict[str, Any]:
    """The case measures selectivity and catchability at age 5."""
    at_five = selectivity[:, AGES == 5]
    return {
        f"{path}.{catchability}": q * at_five.ravel(),
        f"{path}.selectivity.values.age.2": selectivity[:, AGES < 5] / at_five,
        f"{path}.selectivity.values.age.6": selectivity[:, AGES > 5] / at_five,
    }


def scenario(
    rng: np.random.Generator,
    movement: float = 0.05,
    tags: int = 2000,
    equal_productivity: bool = False,
    aged: int = 150,
) -> tuple[Case, dict[str, Any]]:
    """A case whose tables say what is sampled, and the true parameters, for a `Simulator`.

    `movement` is the share of a stock that goes to each other region, and `tags` the number
    released from each stock in each year. `aged` is the size of each sample of ages: the study
    drew 1,000 and weighted them as 150, which `size_multiplier = 0.15` does in a fit.
    """
    errors = rng.standard_normal((len(YEARS), len(REGIONS))) - EFFORT_SD / 2
    effort = fishing_mortality(rng) / FISHERY_Q * np.exp(EFFORT_SD * errors)
    places, releases = grid(year=YEARS, area=REGIONS), grid(population=STOCKS, year=YEARS, age=AGES)
    ages = grid(fleet=["fishery", "october"], year=YEARS, area=REGIONS, sample_size=aged, age=AGES)
    releases.insert(0, "cohort", releases.population + "_" + releases.year.astype(str))
    design = {
        "effort": places.assign(effort=effort.ravel()),
        "catch": places.assign(catch=1.0, cv=0.1),
        "index": places.assign(fleet="october", index=1.0, cv=0.2),
        "age_compositions": ages.assign(proportion=1),
        "tag_releases": releases.assign(released=tags * TAGGED_AT_AGE[releases.age - AGES[0]]),
        "tag_recoveries": pd.DataFrame(columns=["cohort", "year", "area", "recovered"]),
    }
    truth = {
        "parameters.M": M,
        "parameters.dispersal": movement + (1 - 4 * movement) * np.eye(4),
        "data.tag_recoveries.reporting_rate": REPORTING_RATE,
        "fleets.fishery.fishing.catchability.deviations.innovations": -errors,
        **gear("fleets.fishery", "fishing.catchability.base", FISHERY_Q, FISHERY_SELECTIVITY),
        **gear("surveys.october", "data.index.catchability", SURVEY_Q, SURVEY_SELECTIVITY),
    }
    unfished, steepness = ricker(*np.transpose([RICKER[1]] * 4 if equal_productivity else RICKER))
    for stock, recruits in zip(STOCKS, unfished, strict=True):
        truth[f"populations.{stock}.recruitment.unfished_recruitment"] = recruits
    fields = tomllib.loads((FOLDER / "case.toml").read_text(encoding="utf-8"))
    fields["parameters"]["steepness"] = {"population": steepness.tolist()}
    return Case(**fields | {"tables": design}), truth


if __name__ == "__main__":
    case, truth = scenario(np.random.default_rng(0))
    write_example(FOLDER, {name: t.to_frame() for name, t in case.tables.items()}, truth, seed=1)
