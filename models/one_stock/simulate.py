"""Simulate the tables of this model: a fishery that grows, overshoots and is cut back."""

from pathlib import Path

import numpy as np

from bayesmas.simulation.examples import grid, write_example

YEARS = np.arange(1991, 2021)
TRUTH = {
    "populations.stock.natural_mortality": 0.2,
    "populations.stock.recruitment.unfished_recruitment": 5000,
    "populations.stock.recruitment.steepness": 0.75,
    "populations.stock.recruitment.deviations.sigma": 0.5,
    "fleets.trawl.selectivity.midpoint": 3.2,
    "fleets.trawl.selectivity.scale": 0.5,
    "surveys.research.data.index.catchability": 0.01,
}
CATCH = np.interp(YEARS, [1991, 2003, 2009, 2014, 2020], [400, 3800, 3800, 1900, 1900]).round(-1)
DESIGN = {
    "catch": grid(fleet="trawl", year=YEARS).assign(catch=CATCH),
    "index": grid(fleet="research", year=YEARS[3:], index=1.0, se=0.2),
    "age_compositions": grid(
        fleet=["trawl", "research"], year=YEARS[5:], sample_size=60, age=range(1, 11), proportion=1
    ),
}

if __name__ == "__main__":
    write_example(Path(__file__).parent, DESIGN, TRUTH, seed=1)
