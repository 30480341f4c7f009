"""Each error's density against SciPy or the printed equation, and the moments of its draws."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats
from support import evaluate

from bayesmas.observations import counts
from bayesmas.observations.errors import LOGNORMAL, BinomialError, GammaError, NormalError

DRAWS = 40_000
MEAN, SD = np.array([4.0, 11.0]), np.array([0.2, 0.5])
MASK = np.array([[1, 1, 1, 1, 1], [0, 1, 1, 0, 1]], dtype=bool)
FIRST = np.array([[1, 0, 0, 1, 0], [0, 1, 0, 0, 0]], dtype=bool)
SEEN = np.array([[3.0, 9, 5, 2, 1], [0, 4, 20, 0, 6]])
SHARES = np.array([[0.1, 0.4, 0.3, 0.15, 0.05], [0, 0.2, 0.5, 0, 0.3]])
SIZES = SEEN.sum(axis=1)
EXPECTED = SHARES * SIZES[:, None]
ROWS = [(i, SEEN[i, own], SHARES[i, own]) for i, own in enumerate(MASK)]


def logp(error, *arrays):
    return evaluate(error.logp(*map(pt.as_tensor, arrays)))


def draws(error, *arrays):
    repeated = (np.broadcast_to(array, (DRAWS, *array.shape)) for array in arrays)
    return error.draw(np.random.default_rng(1), *repeated)


def assert_moments(drawn, mean, variance):
    assert (abs(drawn.mean(axis=0) - mean) <= 4 * np.sqrt(variance / DRAWS)).all()
    np.testing.assert_allclose(drawn.var(axis=0), variance, rtol=0.05)


CONTINUOUS = {
    "normal": (NormalError(), stats.norm(MEAN, SD)),
    "student_t": (NormalError(df=3), stats.t(3, MEAN, SD)),
    "lognormal": (LOGNORMAL, stats.lognorm(SD, scale=MEAN)),
    "gamma": (GammaError(), stats.gamma(SD**-2, scale=MEAN * SD**2)),
}


@pytest.mark.parametrize("name", CONTINUOUS)
def test_a_continuous_error_has_the_density_and_draws_of_scipy(name):
    (error, twin), value = CONTINUOUS[name], np.array([3.5, 14.0])
    np.testing.assert_allclose(logp(error, value, MEAN, SD), twin.logpdf(value))
    assert stats.kstest(twin.cdf(draws(error, MEAN, SD)).ravel(), "uniform").pvalue > 0.001


def test_student_t_on_the_log_scale_has_its_jacobian():
    error, value, twin = NormalError(True, 4), np.array([3.5, 14.0]), stats.t(4, np.log(MEAN), SD)
    wanted = twin.logpdf(np.log(value)) - np.log(value)
    np.testing.assert_allclose(logp(error, value, MEAN, SD), wanted)
    assert stats.kstest(twin.cdf(np.log(draws(error, MEAN, SD))).ravel(), "uniform").pvalue > 0.001


def test_the_binomial_is_that_of_scipy():
    value, twin = np.array([0.0, 30.0]), stats.binom(SIZES.astype(int), MEAN / SIZES)
    np.testing.assert_allclose(logp(BinomialError(), value, MEAN, SIZES), twin.logpmf(value))
    assert_moments(draws(BinomialError(), MEAN, SIZES), twin.mean(), twin.var())


def test_the_multinomial_is_that_of_scipy():
    error = counts.Multinomial(MASK)
    wanted = [stats.multinomial.logpmf(seen, SIZES[i], p) for i, seen, p in ROWS]
    np.testing.assert_allclose(logp(error, SEEN, EXPECTED, SIZES), wanted)
    assert_moments(draws(error, EXPECTED, SIZES), EXPECTED, EXPECTED * (1 - SHARES))


def test_draws_of_a_fractional_sample_size_sum_to_it():
    sizes = np.array([0.3, 12.6])
    drawn = draws(counts.Multinomial(MASK), SHARES * sizes[:, None], sizes)
    np.testing.assert_allclose(drawn.sum(axis=-1), np.broadcast_to(sizes, (DRAWS, 2)))


def test_the_dirichlet_multinomial_is_that_of_scipy():
    error, total = counts.DirichletMultinomial(MASK), np.array([15.0, 0.7])
    wanted = [
        stats.dirichlet_multinomial.logpmf(seen, total[i] * p, SIZES[i]) for i, seen, p in ROWS
    ]
    np.testing.assert_allclose(logp(error, SEEN, EXPECTED, SIZES, total), wanted)
    variance = EXPECTED * (1 - SHARES) * ((SIZES + total) / (1 + total))[:, None]
    assert_moments(draws(error, EXPECTED, SIZES, total), EXPECTED, variance)


def test_the_robust_normal_is_mas_72():
    def printed(observed, predicted, n):
        spread = (1 - observed) * observed + 0.1 / len(observed)
        bell = np.exp(-((observed - predicted) ** 2) / (2 * spread / n))
        return 0.5 * np.log(spread).sum() - np.log(bell + 0.01).sum()

    wanted = [-printed(seen / SIZES[i], p, SIZES[i]) for i, seen, p in ROWS]
    np.testing.assert_allclose(logp(counts.RobustNormal(MASK), SEEN, EXPECTED, SIZES), wanted)


PHI = np.array([0.6, -0.3])


def log_ratios(i, values):
    own = np.log(values[..., MASK[i]])
    return own[..., :-1] - own[..., -1:]


def log_ratio_covariance(i):
    cell, run = np.arange(MASK[i].sum()), FIRST[i, MASK[i]].cumsum()
    noise = SD[i] ** 2 * PHI[i] ** abs(cell[:, None] - cell) * (run[:, None] == run)
    contrast = np.c_[np.eye(cell.size - 1), -np.ones(cell.size - 1)]
    return contrast @ noise @ contrast.T


def test_the_logistic_normal_is_a_normal_of_log_ratios():
    error = counts.LogisticNormal(MASK, FIRST)
    found, drawn = (
        f(error, *a, EXPECTED, SIZES, SD, PHI) for f, a in ((logp, [SEEN]), (draws, []))
    )
    for i, seen, _ in ROWS:
        twin = stats.multivariate_normal(log_ratios(i, SHARES[i]), log_ratio_covariance(i))
        jacobian = np.log(seen / SIZES[i]).sum() + (len(seen) - 1) * np.log(SIZES[i])
        assert found[i] == pytest.approx(twin.logpdf(log_ratios(i, SEEN[i])) - jacobian)
        ratios = log_ratios(i, drawn[:, i])
        assert_moments(ratios, twin.mean, np.diag(twin.cov))
        np.testing.assert_allclose(np.cov(ratios.T), twin.cov, atol=0.03 * twin.cov.max())


def test_poisson_counts_are_those_of_scipy():
    error, wanted = counts.Poisson(MASK), stats.poisson.logpmf(SEEN, EXPECTED).sum(axis=1)
    np.testing.assert_allclose(logp(error, SEEN, EXPECTED), wanted)
    assert_moments(draws(error, EXPECTED), EXPECTED, EXPECTED)


def test_negative_binomial_counts_are_those_of_scipy():
    error, k = counts.NegativeBinomial(MASK), np.array([[2.5], [8.0]])
    wanted = stats.nbinom.logpmf(SEEN, k, k / (k + EXPECTED)).sum(axis=1)
    np.testing.assert_allclose(logp(error, SEEN, EXPECTED, k.ravel()), wanted)
    assert_moments(draws(error, EXPECTED, k.ravel()), EXPECTED, EXPECTED + EXPECTED**2 / k)


def test_a_count_of_zero_is_certain_where_none_is_expected():
    nothing, everywhere = np.zeros((2, 3)), np.ones((2, 3), dtype=bool)
    poisson = logp(counts.Poisson(everywhere), nothing, nothing)
    overdispersed = logp(counts.NegativeBinomial(everywhere), nothing, nothing, MEAN)
    np.testing.assert_allclose([poisson, overdispersed], 0, atol=1e-12)
