import numpy as np
import pytest
from known_stock import (
    AGES,
    YEARS,
    M,
    at,
    build,
    fleet,
    log_density,
    lognormal,
    mortality,
    prior_draws,
    small,
)
from scipy import special, stats

import bayesmas as bm

STEPS = np.arange(YEARS.size)
LAGS = abs(np.subtract.outer(STEPS, STEPS))
AR1 = 0.6**LAGS / (1 - 0.6**2)
PROCESSES = {
    "iid": ({"kind": "iid"}, np.eye(YEARS.size)),
    "random walk": ({"kind": "random_walk"}, 1 + np.minimum.outer(STEPS, STEPS)),
    "ar1": ({"kind": "ar1", "correlation": 0.6}, AR1),
    "ar1 by age": ({"kind": "ar1", "correlation": 0.6, "by": "age"}, np.kron(AR1, np.eye(4))),
    "2d ar1": (
        {"kind": "ar1", "correlation": 0.6, "by": "age", "age_correlation": -0.5},
        np.kron(AR1, (-0.5) ** LAGS[:4, :4]),
    ),
}
each_process = pytest.mark.parametrize(("spec", "covariance"), PROCESSES.values(), ids=PROCESSES)


def varying_m(**deviations):
    return build(small({"natural_mortality": {"base": 0.2, "deviations": deviations}}))


def shape_of(model, name):
    return model.assessment.unknowns[name].start.shape


def covariance_of(model, name):
    """Of a variable that is linear in its innovations."""
    shape = shape_of(model, f"{name}.innovations")
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    root = at(model, model[name], {f"{name}.innovations": units}).reshape(len(units), -1)
    return root.T @ root


@each_process
def test_deviations_built_from_innovations_have_the_stated_covariance(spec, covariance):
    found = covariance_of(varying_m(sigma=0.3, **spec), f"{M}.deviations")
    np.testing.assert_allclose(found, 0.09 * covariance, atol=1e-12)


@each_process
def test_centred_deviations_have_the_density_and_draws_of_that_covariance(spec, covariance):
    model, name = varying_m(sigma=0.3, centred=True, **spec), f"{M}.deviations"
    d = np.random.default_rng(1).normal(0, 0.3, shape_of(model, name))
    expected = stats.multivariate_normal(cov=0.09 * covariance).logpdf(d.ravel())
    assert log_density(model, {name: d}) == pytest.approx(expected)
    np.testing.assert_allclose(mortality(model, {name: d}), 0.2 * np.exp(d))
    draws = prior_draws(model, name, 400).reshape(400, -1)
    whitened = np.linalg.solve(np.linalg.cholesky(0.09 * covariance), draws.T)
    np.testing.assert_allclose(np.cov(whitened), np.eye(d.size), atol=0.25)


def test_centring_changes_the_density_only_by_the_jacobian():
    between = {"prior": "uniform", "lower": -1, "upper": 1}
    spec = {"kind": "ar1", "by": "age", "age_correlation": between, "sigma": lognormal(0.3, 1)}
    plain, centred, name = varying_m(**spec), varying_m(centred=True, **spec), f"{M}.deviations"
    scales = {f"{name}.sigma": 0.3, f"{name}.correlation": 0.6, f"{name}.age_correlation": -0.5}
    z = np.random.default_rng(2).normal(size=(YEARS.size, AGES.size))
    values = scales | {f"{name}.innovations": z}
    d = at(plain, plain[name], values)
    jacobian = 0.5 * np.linalg.slogdet(0.09 * PROCESSES["2d ar1"][1])[1]
    expected = log_density(plain, values) - jacobian
    assert log_density(centred, scales | {name: d}) == pytest.approx(expected)
    innovations = centred.assessment.unknowns[name].innovations
    np.testing.assert_allclose(at(centred, innovations, scales | {name: d}), z)


@pytest.mark.parametrize(("hold", "after"), [(False, 0), (True, 3)])
def test_outside_their_years_deviations_are_zero_or_held(hold, after):
    model = varying_m(sigma=1, years=[2002, 2004], hold=hold, centred=True)
    found = mortality(model, {f"{M}.deviations": [1, 2, 3]})
    np.testing.assert_allclose(found, 0.2 * np.exp([0, 1, 2, 3, after, after]))


def test_shared_deviations_span_the_years_between_their_uses():
    drift = {"base": 0.2, "deviations": {"sigma": 1, "centred": True}}
    blocks = {"year": {2001: "drift", 2003: 0.5, 2006: "drift"}}
    model = build(small({"natural_mortality": blocks}, parameters={"drift": drift}))
    found = mortality(model, {"parameters.drift.deviations": np.log(STEPS + 1)})
    np.testing.assert_allclose(found, [0.2, 0.4, 0.5, 0.5, 0.5, 1.2])


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ({"year": {2004: 0.3, 2001: 0.1}}, [0.1, 0.1, 0.1, 0.3, 0.3, 0.3]),
        ({"year": {2002: 0.1, 2004: 0.3}, "between": "line"}, [0.1, 0.1, 0.2, 0.3, 0.3, 0.3]),
        ({"age": {1: 0.8, 4: 0.1}, "between": "log_line"}, [0.8, 0.4, 0.2, 0.1]),
        ({"age": {1: 1, 3: 2, 5: 1}, "between": "spline"}, [1, 1.6875, 2, 1.6875]),
        (
            {"age": {1: 1, 3: 2, 5: 1}, "between": "log_spline"},
            2 ** np.array([0, 0.6875, 1, 0.6875]),
        ),
        ({"base": 0.2, "trend": 0.1}, 0.2 * np.exp(0.1 * STEPS)),
        ({"base": 0.2, "trend": 0.1, "link": "identity"}, 0.2 + 0.1 * STEPS),
        ("0.1 + 0.4 / age", [0.5, 0.3, 0.1 + 0.4 / 3, 0.2]),
    ],
)
def test_mortality_in_blocks_lines_and_trends(spec, expected):
    np.testing.assert_allclose(mortality(build(small({"natural_mortality": spec}))), expected)


def test_each_time_block_is_estimated_apart():
    blocks = {"year": {2001: lognormal(0.2, 1), 2005: lognormal(0.2, 1)}}
    values = {f"{M}.year.2001": 0.1, f"{M}.year.2005": 0.4}
    found = mortality(build(small({"natural_mortality": blocks})), values)
    np.testing.assert_allclose(found, [0.1] * 4 + [0.4] * 2)


FIELD = {"kind": "ar1", "sigma": 0.3, "correlation": 0.5, "by": "age", "age_correlation": 0.5}


def test_selectivity_deviates_on_the_logit_scale_and_f_on_the_log_scale():
    selectivity = {"base": [0.1, 0.5, 0.8, 0.9], "deviations": FIELD | {"centred": True}}
    f = {"base": 0.3, "deviations": {"kind": "random_walk", "sigma": 0.1}}
    model = build(small(fleets={"trawl": fleet(f, selectivity=selectivity)}))
    rng = np.random.default_rng(3)
    d, z = rng.normal(size=(YEARS.size, AGES.size)), rng.normal(size=YEARS.size)
    values = {
        "fleets.trawl.selectivity.deviations": d,
        "fleets.trawl.fishing.f.deviations.innovations": z,
    }
    selected = special.expit(special.logit([0.1, 0.5, 0.8, 0.9]) + d)
    expected = 0.2 + 0.3 * np.exp(0.1 * z.cumsum())[:, None] * selected
    np.testing.assert_allclose(at(model, model.assessment.stock.z_at_age, values), expected)


def test_f_at_age_deviates_about_a_curve():
    multiplier = {"base": 1, "deviations": FIELD | {"centred": True}}
    curve = {"kind": "logistic", "midpoint": 2, "scale": 0.5, "multiplier": multiplier}
    model = build(small(fleets={"trawl": fleet(selectivity=curve)}))
    d = np.random.default_rng(4).normal(size=(YEARS.size, AGES.size))
    values = {"fleets.trawl.selectivity.multiplier.deviations": d}
    expected = 0.2 + 0.3 * special.expit((AGES - 2) / 0.5) * np.exp(d)
    np.testing.assert_allclose(at(model, model.assessment.stock.z_at_age, values), expected)


def test_survival_deviations_multiply_the_numbers_that_reach_each_age():
    spec = {"sigma": 0.2, "by": "age", "centred": True}
    model = build(small({"survival_deviations": spec}))
    d = np.random.default_rng(5).normal(0, 0.2, (YEARS.size, AGES.size))
    numbers = at(
        model, model.assessment.stock.numbers, {"populations.stock.survival_deviations": d}
    )
    alive = numbers[:-1] * np.exp(-0.2)
    reaching = np.c_[alive[:, :2], alive[:, 2:].sum(axis=1)]
    np.testing.assert_allclose(numbers[1:, 1:], reaching * np.exp(d[1:, 1:]))
    np.testing.assert_allclose(numbers[:, 0], 1000)


RECRUITS = "populations.stock.recruitment.deviations"


def recruiting(deviations, **options):
    stated = {"sigma": 0.5, "years": [2001, 2006]} | deviations
    return build(small(recruitment={"deviations": stated, **options}))


@pytest.mark.parametrize("kind", ["iid", "random walk", "ar1"])
def test_recruitment_has_the_same_processes_and_one_bias_correction(kind):
    spec, covariance = PROCESSES[kind]
    found = covariance_of(recruiting(spec | {"centred": False}), RECRUITS)
    np.testing.assert_allclose(found, 0.25 * covariance, atol=1e-12)
    model, d = recruiting(spec), np.linspace(-1, 1, YEARS.size)
    expected = stats.multivariate_normal(cov=0.25 * covariance).logpdf(d)
    assert log_density(model, {RECRUITS: d}) == pytest.approx(expected)
    half = 0 if kind == "random walk" else 0.25 * covariance.diagonal() / 2
    recruits = at(model, model["recruitment"], {RECRUITS: d})
    np.testing.assert_allclose(recruits, 1000 * np.exp(d - half))


def test_a_bias_ramp_weights_the_correction_and_the_evidence_on_sigma_at_the_mode_only():
    deviations = {"sigma": {"prior": "uniform", "lower": 0, "upper": 1}}
    sampled = recruiting(deviations, bias_ramp=[[2001, 0], [2006, 1]])
    values, ramp = {RECRUITS: np.zeros(6), f"{RECRUITS}.sigma": 0.5}, STEPS / 5
    for model, share in (
        (sampled, 1 + 0 * ramp),
        (bm.build(sampled.assessment.case, method="map"), ramp),
    ):
        np.testing.assert_allclose(
            at(model, model["recruitment"], values), 1e3 * np.exp(-share / 8)
        )
        expected = 6 * stats.norm.logpdf(0) - share.sum() * np.log(0.5)
        assert log_density(model, values) == pytest.approx(expected)


def test_initial_cohorts_are_independent_of_the_autocorrelated_ones():
    spec = PROCESSES["ar1"][0] | {"centred": False, "years": [1998, 2006]}
    expected = 4 * np.eye(9)
    expected[3:, 3:] = 0.25 * AR1
    found = covariance_of(recruiting(spec, initial_sigma=2), RECRUITS)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_each_older_cohort_deviates_in_the_initial_numbers():
    model, d = recruiting({"years": [1998, 2006]}), np.linspace(-1, 1, 9)
    steady = 1000 * np.exp(-0.2 * np.arange(4)) / [1, 1, 1, 1 - np.exp(-0.2)]
    first = at(model, model.assessment.stock.numbers, {RECRUITS: d})[0]
    np.testing.assert_allclose(first, steady * np.exp(d[3::-1] - 0.125))


def test_recruits_deviate_about_the_curve_of_last_years_spawners():
    model = recruiting(PROCESSES["ar1"][0], kind="beverton_holt", steepness=0.5, bias_correction=0)
    values = {RECRUITS: np.linspace(-2, 1, YEARS.size)}
    x = at(model, model["ssb"] / model["unfished_ssb"], values)[:-1]
    expected = 1000 * 2 * x / (0.5 + 1.5 * x) * np.exp(values[RECRUITS][1:])
    np.testing.assert_allclose(at(model, model["recruitment"], values)[1:], expected)


MATRIX = np.array([[1, 0.7, -0.2], [0.7, 1, 0.1], [-0.2, 0.1, 1]])


@pytest.mark.parametrize(
    ("fields", "curves"),
    [({"populations": ["a", "b", "c"]}, "population"), ({"areas": ["a", "b", "c"]}, "area")],
)
def test_recruitment_is_correlated_across_populations_or_areas(fields, curves):
    deviations = PROCESSES["ar1"][0] | {"sigma": {curves: [1, 2, 3]}, "years": [2001, 2006]}
    recruitment = {"deviations": deviations, "curves": curves, "bias_correction": 0}
    model = build(small(recruitment=recruitment, recruitment_correlation=MATRIX, **fields))
    d = np.random.default_rng(6).normal(size=(YEARS.size, 3))
    covariance = np.kron(AR1, MATRIX * np.outer([1, 2, 3], [1, 2, 3]))
    values = {"recruitment_deviations": d}
    expected = stats.multivariate_normal(cov=covariance).logpdf(d.ravel())
    assert log_density(model, values) == pytest.approx(expected)
    np.testing.assert_allclose(at(model, model["recruitment"], values), 1000 * np.exp(d))


def test_an_estimated_correlation_of_recruitment_enters_its_density():
    recruitment = {"deviations": {"sigma": 1, "years": [2001, 2006]}}
    lkj = {"prior": "lkj", "eta": 2}
    model = build(small({}, recruitment, recruitment_correlation=lkj, populations=["a", "b"]))
    d = np.random.default_rng(7).normal(size=(YEARS.size, 2))
    values = {"recruitment_deviations": d, "recruitment_correlation.partial": [0.4]}
    expected = stats.multivariate_normal(cov=[[1, 0.4], [0.4, 1]]).logpdf(d).sum()
    assert log_density(model, values) == pytest.approx(expected + np.log(0.75 * (1 - 0.4**2)))
