from functools import partial

import numpy as np
import pymc as pm
import pytest
from gaussian import DEVIATIONS, FLAT_SIGMA, OFFSET, SE, SIGMA, gaussian_case
from scipy import stats

import bayesmas as bm
from bayesmas.inference import optimise as optimising
from bayesmas.inference.density import Density
from bayesmas.inference.marginal import Marginal
from bayesmas.inference.mode import curvature_along, find_mode
from bayesmas.inference.optimise import optimise

LOG_FLAT_PRIORS = -np.log(10 * 40)


def density_of(case):
    return Density(bm.build(case, method="marginal"), "marginal")


def marginal_of(density):
    return Marginal(density.tape.gradient, density.random, density.scale)


@pytest.fixture(scope="module")
def gaussian():
    case, y = gaussian_case()
    return bm.fit(case, method="marginal", seed=1, draws=4000), y


def test_variance_components_equal_their_closed_forms(gaussian):
    fit, y = gaussian
    table, n, total = fit.parameters().set_index("name"), y.size, y.var()
    sigma = np.sqrt(total - SE**2)
    assert fit.converged and not fit.warnings
    np.testing.assert_allclose(table.estimate[[OFFSET, SIGMA]], [y.mean(), sigma], rtol=1e-6)
    errors = np.sqrt(total / n), total / (sigma * np.sqrt(2 * n))
    np.testing.assert_allclose(table.sd[[OFFSET, SIGMA]], errors, rtol=1e-4)
    exact = stats.norm(y.mean(), y.std()).logpdf(y).sum() + LOG_FLAT_PRIORS
    assert fit.run["log_density"] == pytest.approx(exact, abs=1e-7)


def test_uncertainty_of_random_effects_includes_that_of_the_fixed(gaussian):
    fit, y = gaussian
    n, total, residual = y.size, y.var(), y - y.mean()
    shrink = 1 - SE**2 / total
    from_fixed = shrink**2 * total / n + (residual * SE**2 / total) ** 2 * 2 / n
    sd = np.sqrt(shrink * SE**2 + from_fixed)
    recruits = fit.timeseries().query("quantity == 'recruitment'")
    np.testing.assert_allclose(recruits.estimate, 100 * np.exp(shrink * residual), rtol=1e-6)
    np.testing.assert_allclose(recruits.sd / recruits.estimate, sd, rtol=1e-4)


def test_the_draws_of_random_effects_have_the_spread_of_the_exact_posterior(gaussian):
    fit, y = gaussian
    n, total = y.size, np.linspace(0, 10, 5000) ** 2 + SE**2
    weights = total ** (-(n - 1) / 2) * np.exp(-n * y.var() / (2 * total))
    shrink, mean = 1 - SE**2 / total, partial(np.average, weights=weights)
    variance = mean(shrink * SE**2 + shrink**2 * total / n)
    variance += mean((shrink - mean(shrink)) ** 2) * y.var()
    found = float(fit.posterior[DEVIATIONS].var(("chain", "draw")).mean())
    assert found**0.5 == pytest.approx(variance**0.5, rel=0.05)


@pytest.mark.parametrize("centred", [True, False])
def test_laplace_is_exact_for_autoregressive_deviations_however_written(centred):
    case, y = gaussian_case(kind="ar1", correlation=0.7, centred=centred)
    density = density_of(case)
    lags = abs(np.subtract.outer(np.arange(y.size), np.arange(y.size)))
    marginal = marginal_of(density)
    for sigma, offset in ((0.05, 1.0), (2.0, -3.0)):
        covariance = sigma**2 * 0.7**lags / (1 - 0.7**2) + SE**2 * np.eye(y.size)
        exact = stats.multivariate_normal(np.full(y.size, offset), covariance).logpdf(y)
        value, _ = marginal.gradient(density.unconstrain({SIGMA: sigma, OFFSET: offset}))
        assert value == pytest.approx(exact + LOG_FLAT_PRIORS, abs=1e-7)


def test_a_prior_on_a_fixed_effect_counts():
    case, y = gaussian_case(sigma=0.3)
    density = density_of(case.replace({OFFSET: bm.Normal(mean=2, sigma=0.1)}))
    precision = y.size / (0.3**2 + SE**2)
    found = density.natural(optimise(density, density.start).point)[OFFSET]
    assert found == pytest.approx((precision * y.mean() + 200) / (precision + 100), rel=1e-6)


def test_a_lognormal_prior_does_not_pull_a_variance_from_its_median():
    case, y = gaussian_case()
    best = np.sqrt(y.var() - SE**2)
    case = case.replace({SIGMA: bm.LogNormal(median=best, sigma=2, start=0.3)})
    fit = bm.fit(case, method="marginal", draws=10)
    assert fit.estimate[SIGMA] == pytest.approx(best, rel=1e-5)
    likelihood = fit.run["log_density"] - fit.run["log_prior"]
    assert likelihood == pytest.approx(stats.norm(y.mean(), y.std()).logpdf(y).sum(), abs=1e-6)


def test_a_held_parameter_keeps_its_value_while_the_rest_are_estimated():
    case, y = gaussian_case()
    density = density_of(case)
    held = np.array(density.names) == OFFSET
    found = density.natural(optimise(density, density.unconstrain({OFFSET: 1.5}), held).point)
    assert found[OFFSET] == pytest.approx(1.5)
    assert found[SIGMA] == pytest.approx(np.sqrt(np.mean((y - 1.5) ** 2) - SE**2), rel=1e-5)


def test_a_later_phase_waits_for_the_earlier(monkeypatch):
    case, y = gaussian_case(sigma=FLAT_SIGMA | {"phase": 2})
    density, approach, ends = density_of(case), optimising._approach, []

    def watched(*arguments):
        ends.append(approach(*arguments))
        return ends[-1]

    monkeypatch.setattr(optimising, "_approach", watched)
    last = density.natural(optimise(density, density.start).point)
    first = density.natural(ends[0])
    assert first[SIGMA] == pytest.approx(0.3)
    assert first[OFFSET] == pytest.approx(y.mean(), abs=0.02)
    assert last[SIGMA] == pytest.approx(np.sqrt(y.var() - SE**2), rel=1e-5)


def test_a_variance_that_the_data_put_at_zero_is_reported_at_its_bound():
    case, y = gaussian_case()
    quiet = {"year": list(case.labels["year"]), "index": 0.1 * y, "se": [SE] * y.size}
    with pytest.warns(bm.FitWarning, match="At a bound: .*sigma"):
        fit = bm.fit(case.replace({"tables.index": quiet}), method="marginal", draws=10)
    assert fit.estimate[SIGMA] < 0.01


def test_with_only_random_effects_they_are_shrunk_as_by_bayes_rule():
    case, y = gaussian_case(sigma=0.3)
    density = density_of(case.replace({OFFSET: 0}))
    estimate = optimise(density, density.start)
    assert estimate.converged
    np.testing.assert_allclose(estimate.point, y * 0.3**2 / (0.3**2 + SE**2), atol=1e-8)


def test_random_effects_without_a_mode_are_refused():
    model = bm.build(gaussian_case()[0])
    with model:
        pm.Potential("cusp", -1e3 * abs(model[DEVIATIONS] - 0.1).sum())
    with pytest.raises(bm.InputError, match="no smooth mode"):
        bm.fit(model, method="marginal")


def test_in_a_fished_stock_the_gradient_is_that_of_the_full_laplace_formula():
    density = density_of(bm.load("one_stock"))
    joint, identity = density.tape.gradient, np.eye(density.start.size)

    def laplace(x):
        mode = find_mode(joint, x, identity[:, density.random], tolerance=1e-9)
        hessian = curvature_along(joint, mode.point, mode.basis / 10) * 100
        return mode.value - np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2

    found = marginal_of(density).at(density.start)
    assert found.value == pytest.approx(laplace(found.point), abs=1e-4)
    for step in 1e-3 * identity[~density.random]:
        slope = (laplace(found.point + step) - laplace(found.point - step)) / 2
        assert found.gradient @ step == pytest.approx(slope, rel=1e-3, abs=1e-6)
