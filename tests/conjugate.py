"""A case with one parameter, whose posterior is known."""

import numpy as np

import bayesmas as bm

INDEX, SE = np.array([3.0, 2.0, 5.0]), 0.4


def conjugate_case():
    """An unfished stock of known size, so that log catchability has a normal posterior."""
    recruitment = {"kind": "mean", "unfished_recruitment": 1, "deviations": "none"}
    options = {"units": "recruitment", "catchability": bm.LogNormal(median=1, sigma=0.5)}
    return bm.Case(
        years=(1, 3),
        ages=(1, 2),
        biology={"natural_mortality": 0.2, "weight": 1, "maturity": 1, "recruitment": recruitment},
        surveys={"s": {"data": {"index": options}}},
        tables={"index": {"year": [1, 2, 3], "index": INDEX, "se": [SE] * 3}},
    )
