"""Fits of one_stock, whose data are simulated: as it is, and with faults planted."""

import warnings

import numpy as np
import pytest

import bayesmas as bm

TRUE = {"biology.natural_mortality": 0.2, "biology.recruitment.deviations.sigma": 0.5}


def scaled(case, table, factor):
    rows = case.tables[table].to_frame()
    return case.replace(
        {f"tables.{table}": rows.assign(**{table: rows[table] * factor(rows.year)})}
    )


FAULTS = {
    "none": lambda case: case,
    "wrong M": lambda case: case.replace({"biology.natural_mortality": 0.6}),
    "drifting catchability": lambda case: scaled(case, "index", lambda y: 1.1 ** (y - 1994)),
    "unreported catch": lambda case: scaled(case, "catch", lambda y: np.where(y > 2005, 0.2, 1)),
}


@pytest.fixture(scope="session")
def fit_with():
    fits = {}

    def fitted(fault):
        if fault not in fits:
            case = FAULTS[fault](bm.load("one_stock").replace(TRUE))
            with warnings.catch_warnings(action="ignore", category=bm.FitWarning):
                fits[fault] = bm.fit(case, method="map", seed=1, draws=200)
        return fits[fault]

    return fitted


@pytest.fixture(scope="session")
def sound(fit_with):
    return fit_with("none")


@pytest.fixture(scope="session")
def mean_case():
    """A case whose only unknown is the mean of normal data, so that all has a closed form."""

    def make(y, se=1.0, prior=None, **options):
        years = range(2001, 2001 + len(y))
        index = {"units": "depletion", "error": "normal", "catchability": 1, **options}
        index["offset"] = prior or {"prior": "normal", "mean": 0, "sigma": 1000}
        recruitment = {"kind": "mean", "unfished_recruitment": 100, "deviations": "none"}
        biology = {"natural_mortality": 0.3, "weight": 1, "maturity": 1, "recruitment": recruitment}
        return bm.Case(
            years=(years[0], years[-1]),
            ages=(1, 2),
            biology=biology,
            surveys={"s": {"data": {"index": index}}},
            # An unfished stock has a depletion of one, to which the offset is added.
            tables={"index": {"year": years, "index": np.add(y, 1), "se": [se] * len(y)}},
        )

    return make
