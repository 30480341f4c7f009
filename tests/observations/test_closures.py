"""Times and places in which the catch says that a fleet did not fish."""

import numpy as np
import pandas as pd
import pytest
from known_stock import YEARS, at, lognormal, small
from numpy.testing import assert_allclose

import bayesmas as bm

SEASONS, AREAS = ["spring", "autumn"], ["north", "south"]


def rates(f, catch, **fields):
    """[year, season or area]"""
    fleets = {"trawl": {"fishing": {"kind": "estimated", "f": f}}}
    case = small(
        fleets=fleets,
        tables={"catch": pd.DataFrame({"year": YEARS[1:], "catch": 50} | catch)},
        **fields,
    )
    model = bm.build(case)
    return at(model, model.assessment.stock.rate("trawl")), " ".join(bm.describe(case).split())


@pytest.mark.parametrize("f", [0.2, lognormal(0.2, 1, start=0.2, by=["year", "season"])])
def test_a_season_that_never_has_a_catch_is_closed_but_a_missing_year_is_not(f):
    found, text = rates(f, {"season": "autumn"}, seasons=SEASONS)
    assert_allclose(found, [[0, 0.1]] * len(YEARS))
    assert "no year has a row for spring" in text


def test_an_area_that_never_has_a_catch_is_closed():
    found, _ = rates(0.2, {"area": "south"}, areas=AREAS)
    assert_allclose(found, [[0, 0.2]] * len(YEARS))


def test_an_f_that_is_stated_for_a_season_stands_without_a_catch():
    found, _ = rates(
        {"season": {"spring": 0.4, "autumn": 0.2}}, {"season": "autumn"}, seasons=SEASONS
    )
    assert_allclose(found, [[0.2, 0.1]] * len(YEARS))


@pytest.mark.parametrize("last", [0.0, None])
@pytest.mark.parametrize(
    ("kind", "options"), [("discards", {}), ("index", {"units": "f", "catchability": 1})]
)
def test_what_needs_fishing_is_left_out_of_a_year_without_catch(kind, options, last):
    case = small(
        fleets={"trawl": {"retention": 0.8, "data": {kind: options}}},
        tables={
            "catch": pd.DataFrame({"year": YEARS, "catch": [50.0] * 5 + [last]}),
            kind: pd.DataFrame({"year": YEARS, kind: 0.5, "cv": 0.2}),
        },
    )
    rows = bm.build(case).assessment.observations[f"trawl.{kind}"].rows
    assert rows.year.tolist() == YEARS[:-1].tolist()
    assert "no F, in 2006" in " ".join(bm.describe(case).split())


def test_discards_are_fitted_where_f_is_estimated_and_the_catch_is_missing():
    case = small(
        fleets={"trawl": {"retention": 0.8, "fishing": "estimated"}},
        tables={
            "catch": pd.DataFrame({"year": YEARS[:-1], "catch": 50.0}),
            "discards": pd.DataFrame({"year": YEARS, "discards": 10, "cv": 0.2}),
        },
    )
    model = bm.build(case)
    assert np.all(at(model, model.assessment.expected["trawl.discards"]) > np.ones(len(YEARS)))


@pytest.mark.parametrize(
    ("kind", "options"), [("discards", {}), ("index", {"units": "f", "catchability": 1})]
)
def test_what_needs_fishing_goes_on_in_the_future_years_that_are_fished(kind, options):
    case = small(
        recruitment={"unfished_recruitment": lognormal(1000, 0.1)},
        fleets={"trawl": {"retention": 0.8, "data": {kind: options}}},
        tables={
            "catch": pd.DataFrame({"year": YEARS, "catch": 50.0}),
            kind: pd.DataFrame({"year": YEARS, kind: 0.5, "cv": 0.2}),
        },
    )
    later = bm.simulate(case, truth="prior", years=3, f=[0.1, 0, 0.2], seed=1).case
    assert later.tables[kind].columns["year"] == (*YEARS, 2007, 2009)
