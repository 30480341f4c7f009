"""Funnels, and chains in different modes."""

import numpy as np
import pymc as pm
import pytest
from conjugate import conjugate_case
from gaussian import SE, SIGMA, gaussian_case
from scipy import stats

import bayesmas as bm
from bayesmas.inference import nuts, whitening
from bayesmas.inference.density import Density
from bayesmas.inference.funnels import measured_funnel
from bayesmas.inference.separation import different_modes

pytestmark = pytest.mark.filterwarnings("ignore::bayesmas.FitWarning")


def neal(w):
    """Neal's funnel: the third coordinate is normal, and the rest have the sd exp(0.4 of it)."""
    scale, precision = w[..., 2], np.exp(-0.8 * w[..., 2])
    squares = (w**2).sum(axis=-1) - scale**2
    slope = -w * precision[..., None]
    slope[..., 2] = -scale + 0.4 * squares * precision - 0.4 * 9
    return -(scale**2) / 2 - squares * precision / 2 - 0.4 * 9 * scale, slope


def test_neal_s_funnel_becomes_a_standard_normal():
    funnel = measured_funnel(neal, np.eye(10), np.arange(10) == 2)
    for z in np.random.default_rng(1).normal(size=(5, 10)):
        value, slope = funnel.through(neal)(z)
        assert value == pytest.approx(-z @ z / 2, abs=1e-3)
        np.testing.assert_allclose(slope, -z, atol=1e-3)


def test_a_normal_needs_no_funnel():
    assert measured_funnel(lambda w: (0, -w), np.eye(10), np.arange(10) == 2) is None


@pytest.fixture(scope="module")
def hierarchy():
    """Sixty centred deviations, with an sd that the prior keeps well below the data's error."""
    case, y = gaussian_case(60, {"prior": "lognormal", "median": 0.1, "sigma": 0.5}, centred=True)
    rows = {"year": 2001 + np.arange(60), "index": y / 3, "se": [SE] * 60}
    case = case.replace({"tables.index": rows})
    density, rng = Density(bm.build(case), "nuts"), np.random.default_rng(1)
    frame = whitening.from_mode(density, density.start, rng)
    return density, y / 3, nuts.sample(density, frame, nuts.Settings(), rng, lambda *_: None), frame


def test_a_frame_with_a_funnel_keeps_the_density(hierarchy):
    density, _, result, frame = hierarchy
    frame = whitening.from_draws(density, frame, result.points)
    assert frame.funnel is not None
    z, steps = frame.coordinates(result.points[:, 0]), 1e-5 * np.eye(density.start.size)
    np.testing.assert_allclose(frame.points(z), result.points[:, 0], atol=1e-9)
    gradient = frame.gradient_of(density.tape)
    for at in z:
        jacobian = (frame.points(at + steps) - frame.points(at - steps)) / 2e-5
        stretch = np.linalg.slogdet(jacobian)[1] - np.linalg.slogdet(frame.lower)[1]
        value, slope = gradient(at)
        assert value == pytest.approx(density.tape(frame.points(at))[0] + stretch, abs=1e-5)
        differences = [(gradient(at + h)[0] - gradient(at - h)[0]) / 2e-5 for h in steps]
        np.testing.assert_allclose(slope, differences, atol=1e-5)
    np.testing.assert_allclose(result.statistics["lp"], density.tape(result.points)[0], atol=1e-7)


def test_nuts_gives_the_exact_posterior_of_a_scale_in_a_funnel(hierarchy):
    density, y, result, _ = hierarchy
    sigma = np.geomspace(0.005, 1, 2000)
    variance = sigma**2 + SE**2  # With the deviations and the flat offset integrated out.
    log_density = -(y.size - 1) / 2 * np.log(variance) - y.var() * y.size / variance / 2
    weights = np.exp(log_density - log_density.max()) * stats.norm.pdf(np.log(sigma / 0.1) / 0.5)
    shares = np.interp(
        density.natural(result.points)[SIGMA], sigma, weights.cumsum() / weights.sum()
    )
    assert result.converged and stats.kstest(shares[:, ::10].ravel(), "uniform").pvalue > 0.005


def test_chains_in_different_modes_are_reported_with_what_differs_and_stop_early():
    with bm.build(conjugate_case()) as model:
        x = pm.Uniform("x", 0, 1, initval=0.9)
        peaks = [-0.5 * ((x - middle) / 0.01) ** 2 for middle in (0.9, 0.4)]
        pm.Potential("peaks", pm.math.logaddexp(*peaks))
    fit = bm.fit(model, seed=1)
    assert not fit.converged and fit.posterior.sizes["draw"] < 2000
    assert "the chains found different modes" in fit.warnings[0] and "in x (0." in fit.warnings[0]
    assert "catchability" not in fit.warnings[0]


def test_chains_that_only_drift_are_not_called_different_modes():
    drifting = np.linspace(0, 1, 200)[None, :, None] + np.arange(4)[:, None, None] * 2
    assert different_modes(drifting, ["x"], np.zeros((4, 200))) is None


def test_where_only_r_hat_fails_the_warning_names_its_parameter():
    with bm.build(conjugate_case()) as model:
        pm.Normal("uneven")
    density = Density(model, "nuts")
    points = np.random.default_rng(1).normal(size=(4, 2000, 2))
    points[0, :, 1] *= 2  # Unlike spreads raise R-hat, and leave the bulk ESS alone.
    points[:, 1::2, 0] = points[:, ::2, 0]
    result = nuts.ConvergenceCheck(density)(points, {})
    assert result.max_r_hat > 1.01 and result.min_ess_bulk > 400 and result.worst == "uneven"
