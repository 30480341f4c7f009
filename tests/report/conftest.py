import warnings

import numpy as np
import pandas as pd
import pytest

import bayesmas as bm

NAME = "<b>=a/é $x$"


@pytest.fixture(scope="session")
def name():
    """Markup, a formula, a path and mathematics, all at once."""
    return NAME


@pytest.fixture(scope="session")
def fit():
    """Two areas. A fifth of the west's fish move east each year, and 40% of the east's west."""
    years, rng = np.arange(2001, 2011), np.random.default_rng(1)
    ages = [
        (NAME, year, "west", age, share, 50)
        for year in years[::2]
        for age, share in enumerate(rng.dirichlet([8, 14, 12, 16]), 1)
    ]
    west, east = {"to": [0.8, 0.2]}, {"to": [0.4, 0.6]}
    case = bm.Case(
        name=NAME,
        units={"biomass": "t", "recruitment": "thousands"},
        years=(2001, 2010),
        ages=(1, 4),
        areas=["west", "_east $y$"],
        biology={
            "natural_mortality": {"prior": "lognormal", "median": 0.4, "sigma": 0.1},
            "weight": [1, 2, 3, 4],
            "maturity": [0, 0.5, 1, 1],
            "movement": {"area": {"west": west, "_east $y$": east}},
            "recruitment": {
                "unfished_recruitment": {"prior": "lognormal", "median": 1000, "sigma": 0.2},
                "steepness": 0.7,
                "deviations": {"sigma": 0.3},
                "distribution": {"to": [0.5, 0.5]},
            },
        },
        fleets={NAME: {"areas": ["west"], "selectivity": [0.2, 0.6, 1, 1]}},
        surveys={"acoustic": {"selectivity": 1}},
        tables={
            "catch": pd.DataFrame({"fleet": NAME, "year": years, "area": "west", "catch": 500.0}),
            "index": pd.DataFrame(
                {"fleet": "acoustic", "year": years, "index": np.linspace(9, 6, 10), "cv": 0.2}
            ),
            "age_compositions": pd.DataFrame(
                ages, columns=["fleet", "year", "area", "age", "proportion", "sample_size"]
            ),
        },
    )
    with warnings.catch_warnings(action="ignore", category=bm.FitWarning):
        return bm.fit(case, method="map", draws=60, seed=1, progress=False)
