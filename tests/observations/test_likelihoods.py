"""The likelihoods of compositions, within a model: their effective sizes, and what they learn."""

import numpy as np
import pytest
from fished_stock import AGES, M, bare, fit_mode
from scipy import special, stats

import bayesmas as bm
from bayesmas.inference.evaluation import Evaluation

NAME, PATH = "survey.age_compositions", "surveys.survey.data.age_compositions"
SIZES, DRAWS = np.array([40, 100, 400]), 20_000
SHARES = np.exp(-M * AGES) / np.r_[np.ones(5), 1 - np.exp(-M)]
SHARES /= SHARES.sum()


def sampled(likelihood, counts):
    rows = [
        {"year": 2001, "sample": i, "age": age, "proportion": n, "sample_size": round(own.sum())}
        for i, own in enumerate(counts, 100)
        for age, n in zip(AGES, own, strict=True)
    ]
    survey = {"data": {"age_compositions": {"likelihood": likelihood}}}
    return bare(surveys={"survey": survey}, tables={"age_compositions": rows})


def reported_and_drawn(likelihood):
    """The effective size of each sample, and draws of its proportions."""
    model, rng = bm.build(sampled(likelihood, np.outer(SIZES, SHARES))), np.random.default_rng(1)
    seen, unknowns = model.assessment.observations[NAME], model.assessment.unknowns
    effects = {name: rng.normal(size=(DRAWS, *u.start.shape)) for name, u in unknowns.items()}
    tensors = dict(enumerate([seen.reported["effective_size"], seen.expected, *seen.arguments]))
    found = Evaluation(model, tensors)(effects).values()
    effective, *given = (x if effects else np.broadcast_to(x, (DRAWS, *x.shape)) for x in found)
    drawn = seen.error.draw(rng, *given)
    return effective[0], drawn / drawn.sum(axis=-1, keepdims=True)


@pytest.mark.parametrize(
    "likelihood",
    [
        "multinomial",
        "robust_normal",
        {"kind": "dirichlet_multinomial", "theta": 0.3},
        {"kind": "dirichlet_multinomial", "theta": 0.3, "power": 0},
        {"kind": "dirichlet_multinomial", "theta": 0.3, "power": 0.5, "largest_size": 1000},
        {"kind": "logistic_normal", "sigma": 0.1, "correlation": 0.6},
        {"kind": "self_scaling", "sigma": 0.25, "correlation": 0.6},
        {"kind": "self_scaling", "sigma": 0.25, "correlation": -0.4},
    ],
    ids=str,
)
def test_the_effective_size_is_that_of_a_multinomial_of_equal_variance(likelihood):
    effective, drawn = reported_and_drawn(likelihood)
    np.testing.assert_allclose(drawn.mean(axis=0), np.tile(SHARES, (3, 1)), rtol=0.03)
    simulated = (SHARES * (1 - SHARES)).sum() / drawn.var(axis=0).sum(axis=1)
    np.testing.assert_allclose(effective, simulated, rtol=0.04)


def test_the_linear_dirichlet_multinomial_has_the_published_effective_size():
    effective, _ = reported_and_drawn({"kind": "dirichlet_multinomial", "theta": 0.3})
    np.testing.assert_allclose(effective, (1 + 0.3 * SIZES) / 1.3)


def test_a_sample_size_covariate_gives_the_effective_size_of_multifan_cl():
    d, c, most = 3.5, 0.4, 1000
    likelihood = {"kind": "dirichlet_multinomial", "power": c, "largest_size": most}
    effective, _ = reported_and_drawn(likelihood | {"theta": np.exp(d) / SIZES.mean()})
    multiplier = np.exp(d) * (SIZES / SIZES.mean()) ** c
    np.testing.assert_allclose(effective, most * (1 + multiplier) / (most + multiplier))


def noisy_shares(rng, sigma, phi):
    covariance = sigma**2 * phi ** abs(AGES[:, None] - AGES)
    return special.softmax(rng.multivariate_normal(np.log(SHARES), covariance, 150), axis=1)


def assert_recovered(fit, **truth):
    estimates = fit.parameters().set_index("name")
    assert fit.converged
    for name, value in truth.items():
        row = estimates.loc[f"{PATH}.likelihood.{name}"]
        assert abs(row.estimate - value) < 3 * row.sd < 0.5 * value


def test_dirichlet_multinomial_dispersion_is_recovered():
    rng = np.random.default_rng(1)
    counts = rng.multinomial(100, rng.dirichlet(0.25 * 100 * SHARES, 150))
    assert_recovered(fit_mode(sampled("dirichlet_multinomial", counts)), theta=0.25)


def test_logistic_normal_spread_and_correlation_are_recovered():
    counts = 100 * noisy_shares(np.random.default_rng(1), 0.4, 0.5)
    assert_recovered(fit_mode(sampled("logistic_normal", counts)), sigma=0.4, correlation=0.5)


def test_self_scaling_effects_are_a_stationary_autoregression_along_bins():
    likelihood = {"kind": "self_scaling", "sigma": 0.3, "correlation": 0.7}
    model = bm.build(sampled(likelihood, [100 * SHARES]))
    z = stats.norm.ppf([0.1, 0.7, 0.4, 0.95, 0.3, 0.6])
    found = Evaluation(model, model.assessment.expected)({f"{PATH}.effects": z})[NAME]
    effects = 0.3 * np.linalg.cholesky(0.7 ** abs(AGES[:, None] - AGES)) @ z
    np.testing.assert_allclose(found[0], 100 * special.softmax(np.log(SHARES) + effects))
