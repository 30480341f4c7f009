import numpy as np
import pytest
from gaussian import OFFSET, SE, gaussian_case
from scipy import stats
from support import small_case

import bayesmas as bm
from bayesmas.diagnostics.families import LikelihoodFamily, family_of
from bayesmas.diagnostics.residuals import fit_statistics, outliers, residuals
from bayesmas.observations import counts, errors

ROWS = 1500
MASK = np.tile([True, True, False, True, True], (ROWS, 1))
FIRST = MASK & (np.arange(5) == 0)
COUNTS = np.array([3.0, 9, 0, 6, 2])


class Laplace(errors.NormalError):
    """An error of a user's own, of which the diagnostics know nothing."""

    def draw(self, rng, expected, *arguments):
        return rng.laplace(expected, arguments[0])


ERRORS = {
    "normal": (errors.NormalError(), 5.0, 2.0),
    "lognormal": (errors.LOGNORMAL, 5.0, 0.5),
    "gamma": (errors.GammaError(), 5.0, 0.6),
    "binomial": (errors.BinomialError(), 1.5, 6.0),
    "own": (Laplace(), 5.0, 2.0),
    "poisson": (counts.Poisson(MASK), COUNTS),
    "negative binomial": (counts.NegativeBinomial(MASK), COUNTS, 2.0),
    "multinomial": (counts.Multinomial(MASK), COUNTS, 20.0),
    "dirichlet": (counts.DirichletMultinomial(MASK), COUNTS, 20.0, 8.0),
    "logistic normal": (counts.LogisticNormal(MASK, FIRST), COUNTS, 20.0, 0.5, 0.6),
}


def drawn(error, *values):
    rng = np.random.default_rng(0)
    values = [np.repeat([value], ROWS, axis=0) for value in values]
    return family_of(errors.Observation(None, error.draw(rng, *values), None, error), values, rng)


@pytest.mark.parametrize("name", ["poisson", "multinomial", "dirichlet"])
def test_a_bin_that_no_fish_can_be_in_has_no_residual_unless_one_is_seen_there(name):
    error, _, *arguments = ERRORS[name]
    family = drawn(error, np.array([1e-9, 9, 0, 11, 1e-9]), *arguments)
    family.observed[0, 0] = 1
    with np.errstate(all="ignore"):
        scores = family.scores()
    assert scores[0, 0] > 4 and np.isnan(scores[1:, [0, 4]]).all()
    assert np.isfinite(scores[:, 1]).all()


@pytest.mark.parametrize("name", ERRORS)
def test_residuals_of_data_from_their_own_error_are_independent_standard_normals(name):
    family = drawn(*ERRORS[name])
    assert (type(family) is LikelihoodFamily) == (name == "own")
    with np.errstate(all="ignore"):
        pearson, scores = (
            family.pearson()[family.mask],
            np.where(family.mask, family.scores(), np.nan),
        )
    assert (pearson.mean(), pearson.std()) == pytest.approx((0, 1), abs=0.06)
    assert stats.kstest(scores[np.isfinite(scores)], "norm").pvalue > 0.01
    if scores.ndim == 2:
        some = scores[np.isfinite(scores[:, [0, 1]]).all(axis=1)]
        assert abs(np.corrcoef(some[:, 0], some[:, 1])[0, 1]) < 0.06


@pytest.mark.parametrize("name", [name for name in ERRORS if name not in ("own", "dirichlet")])
def test_pull_is_how_scores_move_with_the_expectation_when_noise_is_small(name):
    error, expected, *arguments = ERRORS[name]
    large = {"gamma": [0.02], "binomial": [6e3], "negative binomial": [1e5], "multinomial": [2e4]}
    factor = 1e3 if name in (*large, "poisson") else 1
    family = drawn(error, expected * factor, *large.get(name, arguments))
    change = 1e-4 * family.expected * ([2, -1, 0, 1, -1.5] if family.expected.ndim == 2 else 1)
    observation = errors.Observation(None, family.observed, None, error)
    with np.errstate(all="ignore"):
        before, after = (
            family_of(observation, [e, *family.arguments], np.random.default_rng(1)).scores()
            for e in (family.expected, family.expected + change)
        )
        used = family.mask & np.isfinite(before)
        pull = family.pull(change[None])[0]
    np.testing.assert_allclose(pull[used], (before - after)[used], rtol=0.08)


def test_the_beta_binomial_steps_are_those_of_scipy():
    family = drawn(*ERRORS["dirichlet"])
    x, exact = family.observed[:, 0], stats.betabinom(20, 8 * 0.15, 8 * 0.85)
    with np.errstate(all="ignore"):
        steps = family._step()[..., 0]
    np.testing.assert_allclose(steps, [exact.cdf(x - 1), exact.cdf(x)], atol=1e-6)


@pytest.mark.parametrize("centred", [True, False])
def test_one_step_residuals_of_a_gaussian_process_are_its_innovations(centred):
    case, y = gaussian_case(150, sigma=0.6, kind="ar1", correlation=0.7, centred=centred)
    fit = bm.fit(case, method="map", seed=1, draws=4)
    lag = abs(np.subtract.outer(range(150), range(150)))
    covariance = 0.6**2 / (1 - 0.7**2) * 0.7**lag + SE**2 * np.eye(150)
    exact = np.linalg.solve(np.linalg.cholesky(covariance), y - fit.estimate[OFFSET].item())
    np.testing.assert_allclose(residuals(fit).one_step, exact, atol=1e-6)


def test_tests_of_a_mean_are_the_textbook_ones_and_find_a_mistyped_value(mean_case):
    y = np.random.default_rng(2).normal(size=30)
    y[11] = 9
    table = residuals(bm.fit(mean_case(y, se=1.2), method="mle", seed=1, draws=4))
    np.testing.assert_allclose(table.pearson, (y - y.mean()) / 1.2, atol=1e-6)
    np.testing.assert_allclose(table.standardised, stats.zscore(y), atol=1e-6)
    found = fit_statistics(table).loc["s.index"]
    assert found.p_chi_square == pytest.approx(stats.chi2.sf(30 * y.var() / 1.2**2, 30))
    assert found.p_normal == pytest.approx(stats.shapiro(y).pvalue)
    assert outliers(table).year.tolist() == [2012]
    assert outliers(table[table.year != 2012]).empty


@pytest.mark.filterwarnings("ignore::bayesmas.FitWarning")
def test_a_catch_that_has_its_own_f_is_left_out_of_the_tests():
    case = small_case(fleets__trawl__fishing="estimated")
    table = residuals(bm.fit(case, method="map", draws=4, seed=1))
    kept = table.groupby("series").one_step.count()
    assert kept["trawl.catch"] == 0 and kept["research.index"] == len(case.tables["index"])
    assert fit_statistics(table).loc["trawl.catch"].filter(like="p_").isna().all()
