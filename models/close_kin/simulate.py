"""Simulate the tables of this model: juveniles genotyped each year, and adults in three."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayesmas.simulation.examples import grid, write_example

YEARS, BIRTHS, ADULT_AGES = np.arange(1991, 2021), np.arange(2006, 2020), np.arange(6, 26)
JUVENILES, ADULTS = 300, 1000
"""The fish genotyped from each year of birth, and in each year of sampling."""
TRUTH = {
    "populations.stock.natural_mortality": 0.12,
    "populations.stock.recruitment.unfished_recruitment": 40_000,
    "populations.stock.recruitment.steepness": 0.7,
    "fleets.longline.selectivity.midpoint": 4.5,
    "fleets.longline.selectivity.scale": 0.7,
}


def comparisons() -> pd.DataFrame:
    """Each juvenile with every older juvenile, and with every adult that could be its parent."""
    at_age = np.exp(-0.18 * ADULT_AGES)
    adults = grid(birth_year=BIRTHS, sampling_year=[2012, 2016, 2020], age=ADULT_AGES)
    parents = adults.assign(
        relationship="parent_offspring",
        older_birth_year=adults.sampling_year - adults.age,
        comparisons=JUVENILES * np.rint(ADULTS * at_age / at_age.sum())[adults.age - ADULT_AGES[0]],
    ).query("older_birth_year + 4 <= birth_year <= sampling_year")
    siblings = grid(
        relationship="half_sibling",
        birth_year=BIRTHS,
        older_birth_year=BIRTHS,
        comparisons=JUVENILES**2,
    ).query("older_birth_year < birth_year")
    columns = ["relationship", "birth_year", "older_birth_year", "sampling_year", "comparisons"]
    return pd.concat([parents, siblings])[columns].assign(pairs=0)


CATCH = np.interp(YEARS, [1991, 2000, 2008, 2012, 2020], [1e5, 7e5, 7e5, 4e5, 4e5])
DESIGN = {
    "catch": grid(year=YEARS).assign(catch=CATCH),
    "age_compositions": grid(year=YEARS[10::2], sample_size=80, age=range(1, 21), proportion=1),
    "close_kin": comparisons(),
}

if __name__ == "__main__":
    write_example(Path(__file__).parent, DESIGN, TRUTH, seed=1)
