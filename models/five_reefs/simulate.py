"""Simulate the tables of this model: four reefs that are well sampled, and one that is not."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayesmas.simulation.examples import grid, write_example

YEARS = np.arange(2001, 2021)
RECRUITS = {"north": 900, "east": 600, "south": 1200, "west": 500, "outer": 800}
SAMPLED = list(RECRUITS)[:4]
TRUTH = {
    "parameters.M.mean": 0.3,
    "parameters.M.spread": 0.1,
    "parameters.sighting_rate.mean": 0.04,
    "parameters.sighting_rate.spread": 0.15,
    "parameters.steepness": 0.7,
    "parameters.recruitment_sd": 0.4,
    "fleets.line.selectivity.midpoint": 2.8,
    "fleets.line.selectivity.scale": 0.45,
} | {f"populations.{reef}.recruitment.unfished_recruitment": n for reef, n in RECRUITS.items()}
CATCH_PER_RECRUIT = np.interp(YEARS, [2001, 2008, 2013, 2016, 2020], [0.06, 0.29, 0.29, 0.14, 0.14])
CATCH = np.outer([*RECRUITS.values()], CATCH_PER_RECRUIT).round().ravel()
SURVEYED = pd.concat(
    [
        grid(fleet="divers", area=SAMPLED, year=YEARS),
        grid(fleet="divers", area="outer", year=[2012, 2016, 2019]),
    ]
)
AGED = grid(fleet="line", area=SAMPLED, year=YEARS, sample_size=100, age=range(1, 9), proportion=1)
DESIGN = {
    "catch": grid(fleet="line", area=[*RECRUITS], year=YEARS).assign(catch=CATCH),
    "index": SURVEYED.assign(index=1.0, se=0.2),
    "age_compositions": AGED,
}

if __name__ == "__main__":
    write_example(Path(__file__).parent, DESIGN, TRUTH, seed=1)
