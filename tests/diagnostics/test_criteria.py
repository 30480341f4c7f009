import numpy as np
import pytest
from gaussian import OFFSET, SE, SIGMA, gaussian_case
from scipy import stats
from scipy.special import logsumexp

import bayesmas as bm
from bayesmas.diagnostics.checks import diagnose
from bayesmas.diagnostics.convergence import chain_statistics, energy
from bayesmas.diagnostics.criteria import criterion, information_criteria
from bayesmas.diagnostics.predictive import loo_pit, predictive_checks, prior_sensitivity
from bayesmas.diagnostics.resampling import without_year

N = 12
Y = np.random.default_rng(5).normal(3, 1, N)
OTHERS = stats.norm((Y.sum() - Y) / (N - 1), np.sqrt(1 + 1 / (N - 1)))
"""The exact prediction of each value from the rest."""
MEAN = "surveys.s.data.index.offset"


@pytest.fixture(scope="module")
def sampled(mean_case):
    return bm.fit(mean_case(Y), seed=2, draws=1000)


def test_aic_and_its_kin_are_those_of_a_normal_mean(mean_case):
    table = information_criteria(bm.fit(mean_case(Y), method="mle", seed=1, draws=4))
    deviance = -2 * stats.norm.logpdf(Y, Y.mean()).sum()
    np.testing.assert_allclose(table.total, deviance + np.array([2, 2 + 4 / (N - 2), np.log(N)]))
    np.testing.assert_allclose(table["s.index"], deviance)


def test_marginal_aic_counts_no_random_effects_and_no_priors():
    case, y = gaussian_case()
    fit = bm.fit(case, method="marginal", seed=1, draws=4)
    sd = np.hypot(fit.estimate[SIGMA].item(), SE)
    exact = 4 - 2 * stats.norm.logpdf(y, fit.estimate[OFFSET].item(), sd).sum()
    assert criterion(fit, "aic").value == pytest.approx(exact, abs=1e-4)


def test_dic_waic_and_loo_have_their_closed_forms(mean_case):
    sampled = bm.fit(mean_case(Y), seed=2, draws=4000)  # The totals then have an sd of 0.035.
    deviance = -2 * stats.norm.logpdf(Y, Y.mean()).sum()
    within = stats.norm.logpdf(Y, Y.mean(), np.sqrt(1 + 1 / N)).sum()
    penalty = ((Y - Y.mean()) ** 2 / N + 1 / (2 * N**2)).sum()
    exact = [deviance + 2, 2 * (penalty - within), -2 * OTHERS.logpdf(Y).sum()]
    np.testing.assert_allclose(information_criteria(sampled).total, exact, atol=0.15)
    np.testing.assert_allclose(criterion(sampled).pointwise.elpd, OTHERS.logpdf(Y), atol=0.03)
    with pytest.raises(bm.InputError, match="needs a maximum"):
        criterion(sampled, "aic")


@pytest.mark.slow
def test_psis_loo_agrees_with_refitting_without_each_value(mean_case):
    case = mean_case(Y, se=0.3, extra_se={"prior": "lognormal", "median": 1, "sigma": 0.5})
    exact = []
    for i, y in enumerate(Y):
        draws = bm.fit(without_year(case, ["s.index"], 2001 + i), seed=i, draws=4000).posterior
        sd = np.hypot(0.3, draws["surveys.s.data.index.extra_se"])
        exact.append(logsumexp(stats.norm.logpdf(y, draws[MEAN], sd)) - np.log(sd.size))
    found = criterion(bm.fit(case, seed=1, draws=8000)).pointwise.elpd
    np.testing.assert_allclose(found, exact, atol=0.06)


def test_predictive_probabilities_have_their_closed_forms(sampled):
    np.testing.assert_allclose(loo_pit(sampled).pit, OTHERS.cdf(Y), atol=0.03)
    p = predictive_checks(sampled).p["s.index"]
    assert p["mean"] == pytest.approx(0.5, abs=0.03)
    assert p["sd"] == pytest.approx(stats.chi2.sf(N * Y.var(), N - 1), abs=0.03)


def test_the_monte_carlo_error_of_a_sound_run_covers_the_true_mean(sampled):
    row = chain_statistics(sampled).loc[MEAN]
    assert row.mcse_mean == pytest.approx((N * row.ess_bulk) ** -0.5, rel=0.1)
    assert abs(sampled.posterior[MEAN].mean() - Y.mean()) < 3 * row.mcse_mean
    assert set(diagnose(sampled).verdict) == {"pass", "skipped"}


def test_a_prior_against_the_data_and_an_outlier_are_both_found(mean_case, sampled):
    prior = {"prior": "normal", "mean": 0, "sigma": 0.5}
    fit = bm.fit(mean_case(np.r_[Y, 25], prior=prior), seed=1, draws=500)
    assert prior_sensitivity(fit).reading[MEAN] == "prior-data conflict"
    assert prior_sensitivity(sampled).reading[MEAN] == ""
    with pytest.warns(bm.FitWarning, match="Pareto k .* s.index 2013"):
        criterion(fit)
    verdicts = diagnose(fit).verdict
    checks = ["prior predictive", "posterior predictive", "Pareto k", "prior sensitivity"]
    assert set(verdicts[checks]) <= {"caution", "fail"}


def test_errors_of_the_wrong_shape_and_size_are_found(mean_case):
    fit = bm.fit(mean_case(np.r_[np.zeros(30), 6, 6, 6], se=0.2), seed=1, draws=1000)
    assert set(diagnose(fit).verdict[["residual shape", "LOO-PIT"]]) <= {"caution", "fail"}


def test_drifting_and_sticky_chains_are_found(sampled):
    tree = sampled.tree.copy(deep=True)
    tree["posterior"][MEAN] += np.exp(-tree["posterior"].draw / 200)
    tree["sample_stats"]["energy"] += tree["sample_stats"].draw / 10
    tree["sample_stats"]["diverging"][0, :50] = True
    verdicts = diagnose(bm.Fit(tree)).verdict
    assert "pass" not in set(verdicts[["R-hat", "ESS", "Geweke", "Heidelberger-Welch", "energy"]])
    assert verdicts["divergences"] == "fail"
    assert energy(bm.Fit(tree)).divergences.tolist() == [50, 0, 0, 0]
