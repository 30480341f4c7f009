"""Simulate the tables of this model: a large, productive stock beside a small, weak one."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayesmas.simulation.examples import grid, write_example

YEARS = np.arange(1996, 2021)
AREAS = ["north_bank", "channel", "south_bank"]
BANKS = ["north_bank", "south_bank"]
TRUTH = {
    "parameters.M": 0.2,
    "parameters.recruitment_sd": 0.5,
    "populations.north.recruitment.unfished_recruitment": 6000,
    "populations.south.recruitment.unfished_recruitment": 3000,
    "populations.north.recruitment.steepness": 0.8,
    "populations.south.recruitment.steepness": 0.5,
    "populations.north.movement.season.winter.area.north_bank": [0.7, 0.3],
    "populations.south.movement.season.winter.area.south_bank": [0.5, 0.5],
    "fleets.trawl.selectivity.midpoint": 3.2,
    "fleets.trawl.selectivity.scale": 0.5,
    "surveys.research.selectivity.midpoint": 2.0,
    "surveys.research.data.index.catchability": 0.01,
}
HISTORY = np.interp(YEARS, [1996, 2006, 2011, 2015, 2020], [0.15, 1, 1, 0.55, 0.55])
CATCH = np.outer([2500, 2200, 800], HISTORY).round(-1).ravel()
SURVEYED = pd.concat(
    [
        grid(fleet="research", season="winter", area=BANKS, year=YEARS),
        grid(fleet="research", season="summer", area=AREAS, year=YEARS),
    ]
)
AGED = pd.concat([SURVEYED[:50], grid(fleet="trawl", season="summer", area=AREAS, year=YEARS[::2])])
DESIGN = {
    "catch": grid(fleet="trawl", area=AREAS, year=YEARS).assign(catch=CATCH),
    "index": SURVEYED.assign(index=1.0, se=0.2),
    "age_compositions": AGED.merge(grid(sample_size=60, age=range(1, 11), proportion=1), "cross"),
}

if __name__ == "__main__":
    write_example(Path(__file__).parent, DESIGN, TRUTH, seed=1)
