import numpy as np
import pymc as pm
import pytest
from scipy import special, stats
from support import problems

import bayesmas as bm
from bayesmas.ensembles.ensemble import ensemble
from bayesmas.ensembles.evidence import bridge, marginal_likelihood

pytestmark = pytest.mark.filterwarnings("ignore::bayesmas.FitWarning")
LOGS = np.log([3.0, 2.0, 5.0, 2.5, 4.0, 3.5])


def exact(median=1.0, sigma=0.5, variance=0.4**2):
    """The logs of the index are jointly normal, once log catchability is integrated out."""
    law = stats.multivariate_normal(np.full(6, np.log(median)), sigma**2 + variance * np.eye(6))
    return law.logpdf(LOGS) - LOGS.sum()


def test_bridge_sampling_matches_a_closed_form(level_case):
    found = marginal_likelihood(bm.fit(level_case(), seed=1))
    assert found.se < 0.005 and found.value == pytest.approx(exact(), abs=4 * found.se)


@pytest.mark.parametrize("method", ["map", "mle", "marginal"])
def test_laplace_is_exact_for_a_normal_posterior_whatever_was_maximised(level_case, method):
    fit = bm.fit(level_case(), method=method, draws=10, seed=1)
    assert marginal_likelihood(fit).value == pytest.approx(exact(), abs=1e-5)


@pytest.mark.parametrize("centred", [True, False])
def test_random_effects_and_a_catch_that_is_met_leave_laplace_exact(level_case, centred):
    deviations = {"sigma": 0.3, "centred": centred}
    recruitment = {"deviations": deviations, "bias_correction": 0}
    changes = {f"biology.recruitment.{key}": value for key, value in recruitment.items()}
    changes |= {"fleets": {"net": {}}, "tables.catch": {"year": range(1, 7), "catch": [1e-3] * 6}}
    fit = bm.fit(level_case().replace(changes), method="map", draws=10, seed=1)
    expected = exact(variance=0.4**2 + 0.3**2)
    assert marginal_likelihood(fit).value == pytest.approx(expected, abs=1e-4)


def test_priors_that_no_data_see_integrate_to_one(level_case):
    shares = {"prior": "dirichlet", "concentration": 3}
    changes = {
        "areas": ["a", "b", "c"],
        "biology.recruitment.distribution": shares,
        "biology.natural_mortality": {"prior": "normal", "mean": 0.1, "sigma": 0.2},
        "biology.maturity": {"prior": "uniform", "lower": 0.2, "upper": 0.9},
    }
    found = marginal_likelihood(bm.fit(level_case().replace(changes), seed=1))
    assert found.se < 0.02 and found.value == pytest.approx(exact(), abs=4 * found.se)


def test_the_error_of_bridge_sampling_is_its_spread_over_repeats():
    rng, shape = np.random.default_rng(0), 2.0

    def log_density(x):
        return (shape * x - np.exp(x)).sum(axis=1)

    repeats = [np.log(rng.gamma(shape, size=(2, 300, 10))) for _ in range(60)]
    values, errors = np.transpose([bridge(log_density, draws, rng) for draws in repeats])
    scores = (values - 10 * special.gammaln(shape)) / errors
    assert abs(scores.mean()) < 0.4 and 0.75 < scores.std() < 1.3


def test_posterior_odds_are_prior_odds_times_the_bayes_factor(level_case):
    fits = {str(m): bm.fit(level_case(median=m), method="map", draws=10, seed=1) for m in (1, 3)}
    weights = ensemble(fits, "laplace", prior={"1": 0.9, "3": 0.1}).weights
    assert weights["1"] / weights["3"] == pytest.approx(9 * np.exp(exact(1) - exact(3)), rel=1e-4)
    assert '"1": Bridge sampling needs posterior draws' in problems(ensemble, fits, "bridge")


def test_what_is_not_a_normalised_prior_has_no_marginal_likelihood(level_case):
    uncertain = {"biology.natural_mortality": bm.LogNormal(median=0.2, sigma=0.1)}
    with bm.build(level_case(analytic=True).replace(uncertain)) as model:
        pm.Potential("penalty", -(pm.Flat("free") ** 2))
    message = problems(marginal_likelihood, bm.fit(model, method="map", draws=10, seed=1))
    assert all(word in message for word in ("improper", "penalty", "analytic catchability"))
