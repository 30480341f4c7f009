import numpy as np
import pytest
from made_fits import MATURITY, SELECTIVITY, WEIGHT, WHOLE, fishing, made_fit, stock_case
from numpy.testing import assert_allclose

import bayesmas as bm


def crowded_loop(fs, growth=0.5):
    """Spawning biomass and catch by year, from unfished, with one column for each course of F."""
    numbers = 1000 * np.exp(-0.25 * np.arange(8))
    numbers[-1] /= 1 - np.exp(-0.25)
    unfished, virgin = numbers[1:] @ WEIGHT[1:], numbers @ (WEIGHT * MATURITY)
    numbers, found = np.tile(numbers, (np.shape(fs)[1], 1)), []
    for f in np.asarray(fs):
        condition = (1 + growth) / (1 + growth * (numbers[:, 1:] @ WEIGHT[1:]) / unfished)
        z = 0.25 + np.outer(f, SELECTIVITY)
        ssb = condition * (numbers @ (WEIGHT * MATURITY))
        found.append([ssb, condition * ((numbers * (1 - 0.25 / z) * -np.expm1(-z)) @ WEIGHT)])
        alive, recruits = numbers * np.exp(-z), 2800 * ssb / (0.3 * virgin + 2.5 * ssb)
        numbers = np.c_[recruits, alive[:, :-2], alive[:, -2:].sum(axis=1)]
    return np.array(found)


@pytest.fixture(scope="module")
def fit():
    case = stock_case({"deviations": "none"}, {"crowding": {"growth": 0.5}})
    return made_fit(case, 1, spread=0)


def test_a_forecast_with_crowding_follows_a_plain_loop(fit):
    expected = crowded_loop(np.r_[[0.2] * 12, 0.6, 0.6, 0][:, None])[12:, :, 0]
    for plan in ({"f": [0.6, 0.6, 0]}, {"catch": expected[:, 1]}):
        found = bm.forecast(fit, 3, stochastic=False, **plan).estimate.sel(WHOLE)
        assert_allclose(np.c_[found.ssb, found.catch], expected, rtol=1e-6)


def test_msy_with_crowding_is_the_best_that_a_plain_loop_settles_at(fit):
    point = bm.reference_points(fit, "msy").estimate.sel(WHOLE).squeeze()
    ssb, catch = crowded_loop(np.tile(float(point.f) * np.array([0.99, 1, 1.01]), (500, 1)))[-1]
    assert catch.argmax() == 1
    assert_allclose([point.ssb, point["yield"]], [ssb[1], catch[1]], rtol=1e-6)


@pytest.mark.slow
def test_fishing_for_ever_reaches_a_point_where_crowded_fish_leave():
    case = stock_case(
        {"deviations": "none", "distribution": {"to": [0.7, 0.3]}},
        {"crowding": {"growth": 0.3, "movement": 1.5}, "movement": {"to": [0.6, 0.4]}},
        areas=["east", "west"],
        fleets={"trawl": {"selectivity": SELECTIVITY, "fishing": fishing({"area": [0.4, 0.05]})}},
    )
    fit = made_fit(case, 2)
    point = bm.reference_points(fit, "b40").at_overall.draws.squeeze("point")
    last = bm.forecast(fit, 150, f="b40", point="b40", stochastic=False).draws.isel(year=-1)
    assert_allclose(last.ssb, point.ssb, rtol=1e-5)
    assert_allclose(last.catch, point["yield"], rtol=1e-5)
    assert_allclose(last.mean_f, point.mean_f, rtol=1e-5)
