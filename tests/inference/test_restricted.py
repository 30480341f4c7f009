"""Restricted maximum likelihood, beside its closed forms in linear models."""

import numpy as np
import pytest
from gaussian import OFFSET, SE, SIGMA, gaussian_case
from scipy import optimize, stats

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.inference.optimise import optimise
from bayesmas.inference.restricted import variance_parameters

INDEX = "surveys.larvae.data.index"
QUIET = {"seed": 1, "draws": 10, "progress": False}


def estimates(case):
    density = Density(bm.build(case), "reml")
    found = optimise(density, density.start)
    assert found.converged
    return density.natural(found.point)


def test_the_variance_is_divided_by_one_less_than_the_sample_size():
    case, y = gaussian_case(8)
    fit = bm.fit(case, method="reml", **QUIET)
    table, total = fit.parameters().set_index("name"), y.var(ddof=1)
    sigma = np.sqrt(total - SE**2)
    assert fit.converged and not fit.warnings
    np.testing.assert_allclose(table.estimate[[OFFSET, SIGMA]], [y.mean(), sigma], rtol=1e-4)
    errors = np.sqrt(total / 8), total / (sigma * np.sqrt(2 * 7))
    np.testing.assert_allclose(table.sd[[OFFSET, SIGMA]], errors, rtol=0.005)
    with pytest.warns(bm.FitWarning, match="ordinary likelihood"):
        aic = bm.criterion(fit, "aic").value
    assert aic == pytest.approx(4 - 2 * stats.norm.logpdf(y, y.mean(), total**0.5).sum(), abs=1e-3)


def test_autoregressive_deviations_have_the_estimates_of_a_linear_mixed_model():
    case, y = gaussian_case(12, kind="ar1", correlation=0.6)
    lags, ones = abs(np.subtract.outer(range(12), range(12))), np.ones(12)

    def restricted(sigma):
        precision = np.linalg.inv(sigma**2 * 0.6**lags / (1 - 0.6**2) + SE**2 * np.eye(12))
        information = ones @ precision @ ones
        mean = ones @ precision @ y / information
        squares = (y - mean) @ precision @ (y - mean)
        return squares + np.log(information) - np.linalg.slogdet(precision)[1], mean

    sigma = optimize.minimize_scalar(lambda s: restricted(s)[0], bounds=(0.1, 5)).x
    found = estimates(case)
    np.testing.assert_allclose(
        [found[SIGMA], found[OFFSET]], [sigma, restricted(sigma)[1]], rtol=3e-3
    )


def test_an_error_of_observation_is_a_variance_without_any_random_effects():
    case, y = gaussian_case(6)
    changes = {
        "biology.recruitment.deviations": "none",
        f"{INDEX}.units": "recruitment",
        f"{INDEX}.offset": bm.Normal(mean=-100, sigma=1000),
        f"{INDEX}.extra_se": bm.Uniform(lower=0, upper=10, start=1),
    }
    found = estimates(case.replace(changes))
    assert found[f"{INDEX}.extra_se"] == pytest.approx(np.sqrt(y.var(ddof=1) - SE**2), rel=1e-4)


def test_without_a_variance_it_is_the_marginal_estimate():
    case, y = gaussian_case(6, sigma=0.5)
    assert estimates(case)[OFFSET] == pytest.approx(y.mean(), rel=1e-5)


def test_only_spreads_and_dispersions_count_as_variances():
    changes = {
        "surveys.research.data.index.extra_se": bm.LogNormal(median=0.1, sigma=1),
        "surveys.research.data.index.bias_correction": True,
        "fleets.trawl.data.age_compositions.likelihood": "dirichlet_multinomial",
    }
    density = Density(bm.build(bm.load("one_stock").replace(changes)), "reml")
    last_words = {name.rpartition(".")[2] for name in variance_parameters(density)}
    assert last_words == {"sigma", "extra_se", "theta"}


@pytest.mark.slow
def test_a_stock_has_a_wider_recruitment_than_by_marginal_and_much_the_same_size():
    case = bm.load("one_stock")
    plain, fit = (bm.fit(case, method=method, **QUIET) for method in ("marginal", "reml"))
    assert fit.converged
    assert 1 < fit.estimate[SIGMA] / plain.estimate[SIGMA] < 1.1
    np.testing.assert_allclose(fit.estimate.ssb, plain.estimate.ssb, rtol=0.02)
    with pytest.warns(bm.FitWarning, match="unchecked"):
        ahead = [bm.forecast(own, 2, catch=1500, stochastic=False) for own in (plain, fit)]
    np.testing.assert_allclose(ahead[1].estimate.ssb, ahead[0].estimate.ssb, rtol=0.02)
    assert bm.retrospective(fit, 1, executor="serial", progress=False).status.converged.all()
