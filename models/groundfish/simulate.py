"""Simulate the tables of this model: a long-lived stock, fished down and then spared."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayesmas.simulation.examples import grid, write_example

YEARS = np.arange(1971, 2002)
SURVEY_YEARS = YEARS[6::3]
TRUTH = {
    "populations.stock.growth.length_young": 27,
    "populations.stock.growth.length_old": 72,
    "populations.stock.growth.rate": 0.15,
    "populations.stock.recruitment.unfished_recruitment": 7000,
    "populations.stock.recruitment.steepness": 0.7,
    "fleets.trawl.selectivity_at_length.midpoint": 54,
    "fleets.trawl.selectivity_at_length.scale": 6,
    "surveys.triennial.selectivity_at_length.midpoint": 37,
    "surveys.triennial.selectivity_at_length.scale": 2.5,
    "surveys.triennial.data.index.catchability": 0.6,
}
CATCH = np.interp(YEARS, [1971, 1981, 1989, 1995, 2001], [200, 6000, 6000, 3000, 2500]).round(-1)
SAMPLED = pd.concat([grid(fleet="trawl", year=YEARS), grid(fleet="triennial", year=SURVEY_YEARS)])


def samples(sample_size: int, **bins: range) -> pd.DataFrame:
    cells = grid(sex=["female", "male"], sample_size=sample_size, **bins, proportion=1)
    return SAMPLED.merge(cells, "cross")


DESIGN = {
    "catch": grid(fleet="trawl", year=YEARS).assign(catch=CATCH),
    "index": pd.concat(
        [
            grid(fleet="triennial", year=SURVEY_YEARS, index=1.0, se=0.2),
            grid(fleet="juveniles", year=YEARS[-12:], index=1000.0, se=0.5),
        ]
    ),
    "length_compositions": samples(100, length=range(24, 84, 4)),
    "age_compositions": samples(60, age=range(1, 21)),
}

if __name__ == "__main__":
    write_example(Path(__file__).parent, DESIGN, TRUTH, seed=1)
