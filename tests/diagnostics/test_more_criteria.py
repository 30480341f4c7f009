import numpy as np
import pymc as pm
import pytest
from arviz_stats.base import array_stats
from gaussian import OFFSET, SE, SIGMA, gaussian_case
from scipy import stats
from scipy.special import logsumexp
from support import small_case

import bayesmas as bm
from bayesmas.diagnostics.criteria import leave_one_out_weights

N = 12
Y = np.random.default_rng(5).normal(3, 1, N)
QUICK = {"seed": 1, "draws": 4, "progress": False}


def test_without_random_effects_the_marginal_aic_is_that_of_maximum_likelihood():
    case = small_case(biology__recruitment__deviations="none")
    plain, marginal = (bm.fit(case, method=method, **QUICK) for method in ("mle", "marginal"))
    table = bm.information_criteria(marginal).loc["aic"]
    assert table.total == pytest.approx(table.iloc[3:].sum() + 2 * table.parameters)
    assert table.total == pytest.approx(bm.criterion(plain, "aic").value, abs=2)


def test_the_healthy_aic_is_a_likelihood_penalised_by_the_best_normal_prior(mean_case):
    fit = bm.fit(mean_case(Y), method="mle", **QUICK)
    deviance = -2 * stats.norm.logpdf(Y, Y.mean()).sum()
    prior = stats.norm.logpdf(Y.mean(), 0, np.linspace(1, 6, 5001)).max() + np.log(2 * np.pi) / 2
    table = bm.information_criteria(fit, ["aic", "haic"])
    np.testing.assert_allclose(table.total, [deviance + 2, deviance - 2 * prior], atol=1e-5)


def test_the_healthy_aic_of_a_marginal_fit_measures_only_fixed_effects():
    case, y = gaussian_case()
    fit = bm.fit(case, method="marginal", **QUICK)
    sigma, offset = fit.estimate[SIGMA].item(), fit.estimate[OFFSET].item()
    logits = np.log([sigma / (10 - sigma), (offset + 20) / (20 - offset)])
    deviance = -2 * stats.norm.logpdf(y, offset, np.hypot(sigma, SE)).sum()
    exact = deviance + 2 * (np.log(np.mean(logits**2)) + 1)
    assert bm.criterion(fit, "haic").value == pytest.approx(exact, abs=1e-3)


def test_wbic_is_the_mean_deviance_of_the_tempered_posterior(mean_case):
    fit = bm.fit(mean_case(Y, prior=bm.Normal(mean=0, sigma=2)), method="map", **QUICK)
    precision = N / np.log(N) + 1 / 4
    mean = Y.sum() / np.log(N) / precision
    exact = -2 * stats.norm.logpdf(Y, mean).sum() + N / precision
    found = bm.criterion(fit, "wbic", seed=1, progress=False)
    assert found.value == pytest.approx(exact, abs=0.5)  # Untempered, it would be 1.6 lower.
    assert found.by_series["s.index"] == pytest.approx(found.value)


@pytest.mark.parametrize("sign", [1, -1])
def test_leaving_one_out_does_not_depend_on_the_sign_that_arviz_takes(monkeypatch, sign):
    psislw = array_stats.psislw
    monkeypatch.setattr(array_stats, "psislw", lambda x, **options: psislw(sign * x, **options))
    means = np.random.default_rng(1).normal(Y.mean(), N**-0.5, (2, 4000, 1))
    draws = stats.norm.logpdf(Y, means)
    weights, _ = leave_one_out_weights(draws)
    exact = stats.norm.logpdf(Y, (Y.sum() - Y) / (N - 1), np.sqrt(1 + 1 / (N - 1)))
    np.testing.assert_allclose(logsumexp(weights + draws.reshape(-1, N), axis=0), exact, atol=0.03)


def test_new_data_in_a_model_leave_the_criteria_of_an_earlier_fit_alone(mean_case):
    with bm.build(mean_case(Y), method="mle") as model:
        shift = pm.Data("shift", 0.0)
        pm.Normal("extra", model["surveys.s.data.index.offset"] + shift, 1, observed=[2.0, 4.0])
    fit = bm.fit(model, method="mle", **QUICK)
    pm.set_data({"shift": 5.0}, model=model)
    everything = np.r_[Y, 2, 4]
    exact = 2 - 2 * stats.norm.logpdf(everything, everything.mean()).sum()
    assert bm.criterion(fit, "aic").value == pytest.approx(exact)
    assert shift.get_value() == 5
