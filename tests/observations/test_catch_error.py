"""The standard error of catch as a parameter. The data are simulated."""

import numpy as np
import pytest
from fished_stock import SELECTIVITY, bare, fit_mode, results
from made_fits import made_fit
from support import problems

import bayesmas as bm

SE, YEARS = "fleets.trawl.data.catch.se", range(2001, 2013)
FLAT = bm.Uniform(lower=0, upper=2, start=0.3)
KNOWN_F = {"kind": "estimated", "f": 0.1}


def fished(catch, fishing=KNOWN_F, se=FLAT, own=np.nan, **fields):
    options = {"se": se, "bias_correction": False}
    trawl = {"selectivity": SELECTIVITY, "fishing": fishing, "data": {"catch": options}}
    tables = {"catch": {"year": YEARS, "catch": catch, "se": np.broadcast_to(own, 12)}}
    tables |= fields.pop("tables", {})
    return bare(years=[2001, 2012], fleets={"trawl": trawl}, tables=tables, **fields)


@pytest.fixture(scope="module")
def true_catch():
    return results(fished(np.ones(12), se=0.1))["catch"]


ERRORS = np.random.default_rng(1).normal(0, 0.2, 12)


def test_the_estimate_is_the_root_mean_square_of_the_rows_that_state_no_error(true_catch):
    own = np.r_[0.5, 0.5, np.full(10, np.nan)]
    fit = fit_mode(fished(true_catch * np.exp(ERRORS), own=own), method="mle")
    assert fit.converged
    assert fit.estimate[SE] == pytest.approx(np.sqrt(np.mean(ERRORS[2:] ** 2)), rel=1e-3)


def test_an_index_can_have_a_known_ratio_to_the_error_of_catch(true_catch):
    others = np.random.default_rng(2).normal(0, 0.4, 12)
    index = {"units": "recruitment", "catchability": 1, "extra_se": "2 * error"}
    fields = {"surveys": {"larvae": {"data": {"index": index}}}, "parameters": {"error": FLAT}}
    steady = results(fished(np.ones(12), se=0.1))["recruitment"]
    tables = {"index": {"year": YEARS, "index": steady * np.exp(others), "fleet": ["larvae"] * 12}}
    case = fished(true_catch * np.exp(ERRORS), se="error", tables=tables, **fields)
    pooled = np.sqrt(np.mean(np.r_[ERRORS, others / 2] ** 2))
    found = fit_mode(case, method="mle").estimate["parameters.error"]
    assert found == pytest.approx(pooled, rel=1e-3)


def test_where_f_is_solved_it_scales_the_errors_of_the_catch(true_catch):
    case = fished(true_catch, "solved")
    found = results(case, {SE: 0.5, "fleets.trawl.data.catch.errors": ERRORS})
    np.testing.assert_allclose(found["catch"], true_catch * np.exp(0.5 * ERRORS))
    assert bm.build(case).assessment.unknowns[SE].is_scale
    assert "only the other data inform its se" in bm.describe(case)
    assert "only the other data" not in bm.describe(fished(true_catch))


@pytest.mark.parametrize("fishing", [KNOWN_F, "solved"])
def test_future_catches_are_recorded_with_the_estimated_error(true_catch, fishing):
    fit = made_fit(fished(true_catch, fishing), 2, "map", spread=0)
    simulation = bm.simulate(fit, truth="estimate", years=150, f=0.1, seed=1)
    recorded = simulation.case.tables["catch"].to_frame().catch.to_numpy()
    errors = np.log(recorded / simulation.values.catch.squeeze().to_numpy())[12:]
    assert errors.std() == pytest.approx(0.3, rel=0.15)
    assert SE in bm.build(simulation.case).assessment.unknowns


def test_a_prior_that_applies_to_no_row_is_refused(true_catch):
    assert "applies to no row" in problems(fished, true_catch, own=0.1)
