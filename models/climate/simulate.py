"""Simulate the tables of this model: one degree warmer halves the next year's recruitment."""

from pathlib import Path

import numpy as np

from bayesmas.simulation.examples import grid, write_example

YEARS = np.arange(1986, 2021)
MEASURED = np.setdiff1d(YEARS - 1, [1991, 1992, 2003, 2011])
TRUTH = {
    "environment.temperature.process.sigma": 0.6,
    "environment.temperature.process.correlation": 0.5,
    "populations.stock.natural_mortality": 0.22,
    "populations.stock.recruitment.unfished_recruitment": 5000,
    "populations.stock.recruitment.steepness": 0.75,
    "populations.stock.recruitment.deviations.sigma": 0.4,
    "populations.stock.recruitment.multiplier.effects.0.coefficient": -0.7,
    "fleets.trawl.selectivity.midpoint": 3.2,
    "fleets.trawl.selectivity.scale": 0.5,
    "surveys.research.selectivity.midpoint": 1.8,
    "surveys.research.data.index.catchability": 0.01,
}
CATCH = np.interp(YEARS, [1986, 1998, 2006, 2012, 2020], [600, 3200, 3200, 1800, 1800]).round(-1)
DESIGN = {
    "catch": grid(fleet="trawl", year=YEARS).assign(catch=CATCH),
    "index": grid(fleet="research", year=YEARS, index=1.0, se=0.2),
    "age_compositions": grid(
        fleet=["trawl", "research"], year=YEARS, sample_size=80, age=range(1, 11), proportion=1
    ),
    "environment": grid(year=MEASURED, temperature=0.0, se=0.2),
}

if __name__ == "__main__":
    write_example(Path(__file__).parent, DESIGN, TRUTH, seed=1)
