"""A case that is linear and Gaussian, so that every estimate has a closed form.

Each year's recruitment deviation is seen with a normal error and a common offset:
y = d + offset + error. The data are simulated.
"""

import numpy as np

import bayesmas as bm

SE = 0.4
DEVIATIONS = "populations.stock.recruitment.deviations"
SIGMA, OFFSET = f"{DEVIATIONS}.sigma", "surveys.larvae.data.index.offset"
FLAT_SIGMA = {"prior": "uniform", "lower": 0, "upper": 10, "start": 0.3}


def gaussian_case(count=20, sigma=FLAT_SIGMA, **deviations):
    """The case, and y."""
    years = np.arange(2001, 2001 + count)
    y = 0.5 + np.random.default_rng(3).normal(size=count)
    index = {
        "units": "log_recruitment_deviation",
        "error": "normal",
        "catchability": 1,
        "offset": {"prior": "uniform", "lower": -20, "upper": 20},
    }
    recruitment = {
        "kind": "mean",
        "unfished_recruitment": 100,
        "bias_correction": 0,
        "deviations": {"sigma": sigma, "years": (2001, 2000 + count), **deviations},
    }
    case = bm.Case(
        years=(2001, 2000 + count),
        ages=(1, 2),
        biology={"natural_mortality": 0.3, "weight": 1, "maturity": 1, "recruitment": recruitment},
        surveys={"larvae": {"data": {"index": index}}},
        tables={"index": {"year": years, "index": y, "se": [SE] * count}},
    )
    return case, y
