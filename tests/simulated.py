"""A small fished stock with simulated data, for tests of simulation."""

from functools import cache

import numpy as np
import pytest
from known_stock import lognormal

import bayesmas as bm
from bayesmas.cli import main
from bayesmas.simulation.data import Simulator
from bayesmas.simulation.examples import grid

YEARS = np.arange(2001, 2011)
WEIGHT, MATURITY, SELECTIVITY = np.array([[1, 2, 3, 4], [0, 0.5, 1, 1], [0.2, 0.7, 1, 1]])
M, CATCH = 0.3, 900.0
R0 = "populations.stock.recruitment.unfished_recruitment"
Q = "surveys.research.data.index.catchability"
TRUTH = {R0: 1000, Q: 0.01}


def design(deviations=None, se=0.1):
    recruitment = {"kind": "mean", "unfished_recruitment": lognormal(1000, 0.3)}
    aged = grid(fleet="trawl", year=YEARS, sample_size=100, age=range(1, 5), proportion=1)
    return bm.Case(
        years=(2001, 2010),
        ages=(1, 4),
        biology={
            "natural_mortality": M,
            "weight": WEIGHT.tolist(),
            "maturity": MATURITY.tolist(),
            "recruitment": recruitment | {"deviations": deviations or {"sigma": 0.3}},
        },
        fleets={"trawl": {"selectivity": SELECTIVITY.tolist()}},
        surveys={
            "research": {"timing": 0, "data": {"index": {"catchability": lognormal(0.01, 0.3)}}}
        },
        tables={
            "catch": grid(fleet="trawl", year=YEARS, catch=CATCH),
            "index": grid(fleet="research", year=YEARS, index=1.0, se=se),
            "age_compositions": aged,
        },
    )


@cache
def stock(deviations=None, se=0.1):
    return Simulator(design(deviations, se)).draw(np.random.default_rng(1), TRUTH).case


def series(simulation, quantity):
    rows = simulation.truth().query("population == 'all' and area == 'all'")
    return rows[rows.quantity == quantity].set_index("year").value


def table(case, name):
    return case.tables[name].to_frame()


def status(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main([*map(str, arguments)])
    return stopped.value.code
