from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytest
from known_stock import (
    M,
    at,
    build,
    fleet,
    log_density,
    lognormal,
    mortality,
    normal,
    prior_draws,
    small,
)
from scipy import stats

import bayesmas as bm
from bayesmas.inference.density import Density

FAMILIES = {
    "normal": (normal(0.2, 0.3), stats.norm(0.2, 0.3)),
    "bounded normal": (normal(0.2, 0.3, lower=0.1, upper=0.5), stats.norm(0.2, 0.3)),
    "lognormal": (lognormal(0.2, 0.4), stats.lognorm(0.4, scale=0.2)),
    "bounded lognormal": (lognormal(0.2, 0.4, upper=0.35), stats.lognorm(0.4, scale=0.2)),
    "beta": ({"prior": "beta", "alpha": 2, "beta": 5}, stats.beta(2, 5)),
    "beta by moments": (
        {"prior": "beta", "mean": 0.3, "sigma": 0.1, "lower": 0.1, "upper": 0.6},
        stats.beta(2, 3, 0.1, 0.5),
    ),
    "beta past zero": (
        {"prior": "beta", "alpha": 2, "beta": 3, "lower": -1, "upper": 1},
        stats.beta(2, 3, -1, 2),
    ),
    "gamma": ({"prior": "gamma", "shape": 3, "rate": 10}, stats.gamma(3, scale=0.1)),
    "gamma by moments": (
        {"prior": "gamma", "mean": 0.2, "sigma": 0.1, "upper": 0.4},
        stats.gamma(4, scale=0.05),
    ),
    "exponential": ({"prior": "exponential", "mean": 0.25}, stats.expon(scale=0.25)),
    "uniform": ({"prior": "uniform", "lower": -1, "upper": 0.8}, stats.uniform(-1, 1.8)),
    "half-normal": ({"prior": "half_normal", "sigma": 0.4}, stats.halfnorm(scale=0.4)),
    "t": ({"prior": "student_t", "df": 4, "location": 0.2, "scale": 0.1}, stats.t(4, 0.2, 0.1)),
    "cauchy": ({"prior": "cauchy", "location": 0.2, "scale": 0.1}, stats.cauchy(0.2, 0.1)),
    "pymc by name": (
        {"prior": "pymc", "name": "Laplace", "arguments": {"mu": 0.2, "b": 0.1}},
        stats.laplace(0.2, 0.1),
    ),
}


def cut_off(reference, prior):
    """The log density and distribution function of a positive parameter."""
    low, high = reference.cdf([max(prior.get("lower", 0), 0), prior.get("upper", np.inf)])
    return (
        lambda x: reference.logpdf(x) - np.log(high - low),
        lambda x: (reference.cdf(x) - low) / (high - low),
    )


@pytest.mark.parametrize(("prior", "reference"), FAMILIES.values(), ids=FAMILIES)
def test_a_prior_is_its_family_cut_off_at_the_bounds(prior, reference):
    model, (logpdf, cdf) = build(small({"natural_mortality": prior})), cut_off(reference, prior)
    assert log_density(model, {M: 0.3}) == pytest.approx(logpdf(0.3))
    assert stats.kstest(prior_draws(model, M, 200), cdf).pvalue > 0.001


def test_soft_bounds_multiply_a_normal_by_a_beta():
    prior = normal(0.2, 0.3, lower=0.1, upper=0.9) | {"prior": "soft_normal", "softness": 1}
    model, x = build(small({"natural_mortality": prior})), np.linspace(0.1, 0.9, 801)
    heights = stats.norm(0.2, 0.3).pdf(x) * stats.beta(2, 2, 0.1, 0.8).pdf(x)
    heights /= np.trapezoid(heights, x)
    assert log_density(model, {M: 0.3}) == pytest.approx(np.log(heights[200]), abs=1e-4)
    test = stats.kstest(
        prior_draws(model, M, 200), lambda y: np.interp(y, x, heights.cumsum() / 1e3)
    )
    assert test.pvalue > 0.001


def test_a_truncated_normal_starts_at_its_mean():
    assert mortality(bm.build(small({"natural_mortality": normal(0.2, 0.05)}))) == 0.2


@pytest.mark.parametrize(
    ("method", "median"), [("hoenig", 0.20914), ("then", 0.31504), ("hamel", 0.2187)]
)
def test_mortality_follows_from_the_oldest_age(method, median):
    model = build(small({"natural_mortality": bm.MaximumAge(oldest=20, method=method, sigma=0.3)}))
    expected = stats.lognorm(0.3, scale=median).logpdf(0.3)
    assert log_density(model, {M: 0.3}) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("make", "reference"),
    [
        (lambda: pm.Weibull.dist(2, 0.3), stats.weibull_min(2, scale=0.3)),
        (lambda: pm.Gamma.dist(3, 10), stats.gamma(3, scale=0.1)),
        (lambda: pm.Logistic.dist(0.2, 0.1), stats.logistic(0.2, 0.1)),
        (lambda: pm.Triangular.dist(0.1, 0.6, 0.2), stats.triang(0.2, 0.1, 0.5)),
        (lambda: pm.TruncatedNormal.dist(0, 1, lower=0.1), stats.truncnorm(0.1, np.inf)),
    ],
)
def test_a_pymc_distribution_is_a_prior(make, reference):
    model = build(small().replace({M: make()}))
    assert log_density(model, {M: 0.3}) == pytest.approx(cut_off(reference, {})[0](0.3))


def extras_prior(distribution, dims=None, transform=None, **parameters):
    """What is read of a `pymc_extras.prior.Prior`."""
    return SimpleNamespace(**locals())


def test_a_pymc_extras_prior_keeps_its_dimensions_and_hyperpriors():
    prior = extras_prior("Gamma", ("sex",), alpha=3, beta=extras_prior("HalfNormal", sigma=20))
    model = build(small({"natural_mortality": prior}, sexes=2))
    expected = stats.gamma(3, scale=1 / 12).logpdf([0.2, 0.3]).sum()
    expected += stats.halfnorm(scale=20).logpdf(12)
    assert log_density(model, {M: [0.2, 0.3], f"{M}.arguments.beta": 12}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: extras_prior("Normal", transform="sigmoid"), "transform"),
        (lambda: extras_prior("Weibul", alpha=1, beta=1), 'Did you mean "Weibull"'),
        (lambda: extras_prior("Weibull", shap=1), "PyMC refuses"),
        (lambda: extras_prior("Uniform", lower=0, upper=lognormal(1, 1)), "fixed bounds"),
        (lambda: extras_prior("Uniform", lower=-2, upper=-1), "allows no value"),
        (lambda: pm.Poisson.dist(3), "continuous"),
        (lambda: pm.Normal.dist(pm.Normal.dist()), "hyperprior"),
    ],
)
def test_a_pymc_prior_that_cannot_be_kept_whole_is_refused(make, words):
    with pytest.raises(bm.InputError, match=f"natural_mortality: .*{words}"):
        bm.build(small({"natural_mortality": make()}))


def test_a_mixture_weighs_its_components():
    parts = [{"prior": "uniform", "lower": 0.05, "upper": 0.1}, lognormal(0.4, 0.2), normal(0, 1)]
    model = build(small({"natural_mortality": bm.Mixture(components=parts, weights=[1, 2, 1])}))
    references = stats.uniform(0.05, 0.05), stats.lognorm(0.2, scale=0.4), stats.halfnorm()

    def mixed(method, x):
        return np.dot([0.25, 0.5, 0.25], [getattr(r, method)(x) for r in references])

    for x in (0.07, 0.3):
        assert log_density(model, {M: x}) == pytest.approx(np.log(mixed("pdf", x)))
    assert stats.kstest(prior_draws(model, M, 300), lambda x: mixed("cdf", x)).pvalue > 0.001


def test_hyperpriors_nest_and_truncation_follows_them():
    spread = {"prior": "exponential", "mean": {"prior": "gamma", "shape": 2, "rate": 4}}
    prior = {"prior": "student_t", "df": 5, "location": normal(0.2, spread), "scale": 0.1}
    names = [M, f"{M}.location", f"{M}.location.sigma", f"{M}.location.sigma.mean"]
    t = stats.t(5, 0.1, 0.1)
    expected = (
        t.logpdf(0.3)
        - t.logsf(0)
        + stats.norm(0.2, 0.4).logpdf(0.1)
        + stats.expon(scale=0.6).logpdf(0.4)
        + stats.gamma(2, scale=0.25).logpdf(0.6)
    )
    values = dict(zip(names, [0.3, 0.1, 0.4, 0.6], strict=True))
    assert log_density(build(small({"natural_mortality": prior})), values) == pytest.approx(
        expected
    )


def test_dirichlet_shares_have_its_density():
    prior = {"prior": "dirichlet", "concentration": {"to": [1.5, 2, 4]}}
    model = build(small(recruitment={"distribution": prior}, areas=["a", "b", "c"]))
    values = {"populations.stock.recruitment.distribution": [0.2, 0.3, 0.5]}
    expected = stats.dirichlet([1.5, 2, 4]).logpdf([0.2, 0.3, 0.5])
    assert log_density(model, values) == pytest.approx(expected)
    np.testing.assert_allclose(at(model, model["recruitment"], values)[0], [200, 300, 500])


def three_numbers(correlation, **options):
    prior = bm.MultivariateNormal(
        mean={"a": -1.5, "b": 7, "c": 0},
        sigma={"c": 3, "a": 0.2, "b": 0.5},
        correlation=correlation,
        **options,
    )
    biology = {"natural_mortality": "exp(x.a)", "maturity": "logistic(x.c)"}
    return small(biology, {"unfished_recruitment": "exp(x.b)"}, parameters={"x": prior})


@pytest.mark.parametrize(
    ("given", "matrix"),
    [
        ([[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]],) * 2,
        (-0.3, 1.3 * np.eye(3) - 0.3),
    ],
)
def test_a_multivariate_normal_has_its_means_and_covariance(given, matrix):
    model, z = build(three_numbers(given)), {"parameters.x.innovations": np.eye(3)}
    root = at(model, model["parameters.x"], z) - [-1.5, 7, 0]
    np.testing.assert_allclose(root.T @ root, np.outer([0.2, 0.5, 3], [0.2, 0.5, 3]) * matrix)
    np.testing.assert_allclose(mortality(model, z), np.exp(root[:, 0] - 1.5))


def test_one_correlation_among_three_is_cut_off_at_minus_a_half():
    model = build(three_numbers({"prior": "uniform", "lower": -1, "upper": 1}))
    values = {"parameters.x.correlation": 0.3, "parameters.x.innovations": np.zeros(3)}
    assert log_density(model, values) == pytest.approx(-np.log(1.5) + 3 * stats.norm.logpdf(0))


def test_an_lkj_density_is_a_power_of_the_determinant():
    model, name = build(three_numbers(bm.LKJ(eta=3))), "parameters.x.correlation"
    density = Density(model, "map")

    def excess(partial):
        steps = partial + np.vstack([np.zeros(3), 1e-7 * np.eye(3)])
        pairs = at(model, model[name], {f"{name}.partial": steps})
        lower = np.zeros((3, 3))
        lower[np.tril_indices(3, -1)] = pairs[0]
        jacobian = np.linalg.det((pairs[1:] - pairs[0]) / 1e-7)
        value = density.tape(density.unconstrain({f"{name}.partial": partial}))[0]
        return value - np.log(jacobian * np.linalg.det(np.eye(3) + lower + lower.T) ** 2)

    assert excess(np.array([0.6, -0.4, 0.7])) == pytest.approx(excess(np.zeros(3)), abs=1e-5)


def test_each_fleet_may_have_its_own_prior_for_a_shared_parameter():
    prior = lognormal({"fleet": {"a": 0.1, "b": 0.4}}, lognormal(0.3, 0.1, by="fleet"), by="fleet")
    model = build(small(parameters={"f": prior}, fleets={"a": fleet("f"), "b": fleet("f")}))
    values = {"parameters.f": [0.2, 0.3], "parameters.f.sigma": [0.25, 0.35]}
    expected = stats.lognorm([0.25, 0.35], scale=[0.1, 0.4]).logpdf([0.2, 0.3]).sum()
    expected += stats.lognorm(0.1, scale=0.3).logpdf([0.25, 0.35]).sum()
    assert log_density(model, values) == pytest.approx(expected)
    np.testing.assert_allclose(at(model, model["f"], values)[0], [0.2, 0.3])
