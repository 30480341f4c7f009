import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated import R0, TRUTH, Q, design

import bayesmas as bm
from bayesmas.inference.density import unknowns_of
from bayesmas.simulation.calibration import Calibration, calibrate, with_stated_scales
from bayesmas.simulation.estimator import Estimator
from bayesmas.simulation.selftests import SelfTest, selftest

SERIAL = {"seed": 1, "executor": "serial"}


def made(kind, converged, **columns):
    count = len(converged)
    keys = {"replicate": range(count), "quantity": "M", "population": "all", "area": "all"}
    rows = pd.DataFrame(keys | {"year": pd.array([None] * count, "Int64")} | columns)
    return kind(rows, pd.DataFrame({"converged": converged}), 0)


def test_summaries_are_the_moments_of_the_errors_of_converged_fits():
    estimates = np.r_[2 * np.random.default_rng(0).lognormal(0, 0.3, 60), 1000]
    bounds = {"lower": 0.7 * estimates, "upper": 1.3 * estimates}
    test = made(SelfTest, [True] * 60 + [False], truth=2.0, estimate=estimates, **bounds)
    errors, found = estimates[:60] / 2 - 1, test.summary().iloc[0]
    assert found.bias == pytest.approx(errors.mean())
    assert found.iqr == pytest.approx(stats.iqr(errors))
    assert found.skewness == pytest.approx(stats.skew(errors, bias=False))
    assert found["kurtosis"] == pytest.approx(stats.kurtosis(errors, bias=False))
    assert found.coverage == np.mean(abs(2 / estimates[:60] - 1) <= 0.3)
    assert test.covariance().loc["M", "M"] == pytest.approx(errors.var(ddof=1))
    assert test.convergence_rate == pytest.approx(60 / 61)


def test_a_self_test_finds_the_truth_and_a_cross_test_the_bias():
    case = design("none", se=1e-4)
    own = selftest(case, 2, truth=TRUTH, **SERIAL).summary()
    assert {R0, Q, "ssb"} <= {*own.quantity}
    assert own.bias.abs().max() < 0.01

    def heavier(simulated):
        catch = simulated.tables["catch"].to_frame()
        return simulated.replace({"tables.catch": catch.assign(catch=1.1 * catch.catch)})

    crossed = selftest(case, 2, truth=TRUTH, estimator=Estimator(model=heavier), **SERIAL).summary()
    np.testing.assert_allclose(crossed.query("quantity == 'ssb'").bias, 0.1, atol=0.01)


def test_a_fit_that_fails_is_counted():
    calls = []

    def fragile(case):
        calls.append(case)
        if len(calls) == 2:
            raise ArithmeticError("on purpose")
        return case

    with pytest.warns(bm.FitWarning, match="1 of 2 fits failed.*on purpose"):
        test = selftest(design(), 2, truth=TRUTH, estimator=Estimator(model=fragile), **SERIAL)
    assert test.convergence_rate == 0.5


def test_ranks_from_a_posterior_that_is_too_narrow_are_not_uniform():
    rng = np.random.default_rng(0)
    for spread, passes in ((1.0, True), (0.6, False)):
        ranks = (spread * rng.normal(size=(39, 200)) < rng.normal(size=200)).sum(axis=0)
        assert (made(Calibration, [True] * 200, rank=ranks).uniformity().p[0] > 0.01) == passes


def test_stated_scales_make_the_priors_the_same_for_any_data():
    case = bm.load("one_stock")
    index = case.tables["index"].to_frame()
    other = {"tables.index": index.assign(index=100 * index["index"])}
    before, after = (
        {name: float(u.start) for name, u in unknowns_of(bm.build(own)).items() if not u.start.ndim}
        for own in (case, with_stated_scales(case).replace(other))
    )
    assert after == pytest.approx(before)


@pytest.mark.slow
def test_the_posterior_of_a_small_stock_is_calibrated():
    found = calibrate(design(), 25, draws=100, **SERIAL)
    assert found.ranks.shape == (25, 3)
    assert found.uniformity().p_adjusted.min() > 0.01
