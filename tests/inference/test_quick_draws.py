"""The draws of an optimiser's fit stand in for the posterior, or say that they cannot."""

import numpy as np
import pymc as pm
import pytest
from conjugate import conjugate_case
from scipy import stats
from support import small_case

import bayesmas as bm
from bayesmas.inference import quick_draws
from bayesmas.inference.convergence import r_hat_and_ess


def test_the_draws_follow_a_skewed_posterior_and_the_estimate_stays_at_the_mode():
    with bm.build(conjugate_case(), method="map") as model:
        pm.Gamma("skewed", 1.5, 1)
    fit = bm.fit(model, method="map", seed=1, draws=4000)
    assert float(fit.estimate["skewed"]) == pytest.approx(0.5, rel=1e-4)
    # The normal approximation has its median at the mode, where this share is 0.2.
    below = (fit.posterior["skewed"].to_numpy().reshape(-1, 1) < [0.5, 1.2, 3]).mean(axis=0)
    np.testing.assert_allclose(below, stats.gamma(1.5).cdf([0.5, 1.2, 3]), atol=0.05)


def test_draws_that_fail_their_check_carry_a_warning(monkeypatch):
    monkeypatch.setattr(quick_draws, "LEAST_ESS", 10**6)
    monkeypatch.setattr(quick_draws, "_MOST_GRADIENTS", 3000)
    with pytest.warns(bm.FitWarning, match="worth only"):
        fit = bm.fit(small_case(), method="map", seed=1)
    assert fit.converged and "use the method nuts" in fit.doubt_about_draws


def test_the_effective_size_is_that_of_an_autoregression_and_of_arviz():
    noise = np.random.default_rng(1).normal(size=(6, 2000, 1))
    for t in range(1, 2000):
        noise[:, t] += 0.6 * noise[:, t - 1]
    found = quick_draws.least_ess(noise)
    assert found == pytest.approx(12_000 * 0.4 / 1.6, rel=0.15)
    assert found == pytest.approx(r_hat_and_ess(noise)[1][0], rel=0.05)


@pytest.mark.slow
def test_where_f_is_solved_from_catch_the_risk_is_that_of_nuts():
    last = [
        bm.fit(small_case(), method=method, seed=1).posterior.ssb[:, :, -1].to_numpy().ravel()
        for method in ("nuts", "map")
    ]
    limits = np.quantile(last[0], [0.2, 0.5, 0.8])
    np.testing.assert_allclose((last[1][:, None] < limits).mean(axis=0), [0.2, 0.5, 0.8], atol=0.1)
