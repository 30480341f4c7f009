import numpy as np
import pandas as pd
import pymc as pm
import pytest
from conjugate import INDEX, SE, conjugate_case
from scipy import stats
from support import problems, small_case

import bayesmas as bm
from bayesmas.formats import library
from bayesmas.inference import nuts, whitening
from bayesmas.inference.density import Density
from bayesmas.inference.frames import Bends, Frame

pytestmark = pytest.mark.filterwarnings("ignore::bayesmas.FitWarning")


def assert_conjugate_posterior(fit):
    precision = 1 / 0.5**2 + 3 / SE**2
    exact = stats.norm(np.log(INDEX).sum() / SE**2 / precision, precision**-0.5)
    draws = np.log(fit.posterior["surveys.s.data.index.catchability"].to_numpy())
    assert stats.kstest(draws[:, ::5].ravel(), exact.cdf).pvalue > 0.005


@pytest.fixture(scope="module")
def conjugate():
    return bm.fit(conjugate_case(), seed=1)


def test_nuts_samples_a_known_posterior_until_it_has_converged(conjugate):
    assert_conjugate_posterior(conjugate)
    run = conjugate.run
    assert run["converged"] and run["max_r_hat"] <= 1.01 and run["min_ess_bulk"] >= 400
    assert run["draws"] == conjugate.posterior.sizes["chain"] * conjugate.posterior.sizes["draw"]


@pytest.mark.parametrize("method", ["map", "mle"])
def test_the_optimisers_find_the_known_mode_on_the_natural_scale(method):
    prior = method == "map"
    precision = prior / 0.5**2 + 3 / SE**2
    # With no Jacobian, a lognormal prior's 1 / q lowers the mode.
    mode = np.exp((np.log(INDEX).sum() / SE**2 - prior) / precision)
    found = bm.fit(conjugate_case(), method=method, seed=1).parameters().iloc[0]
    assert (found.estimate, found.sd) == pytest.approx((mode, mode / precision**0.5), rel=1e-5)


def test_a_seed_reproduces_a_run_and_another_seed_does_not():
    first, again, other = (bm.fit(small_case(), seed=s, draws=20, tune=30) for s in (5, 5, 6))
    for group in ("posterior", "posterior_predictive", "prior", "sample_stats"):
        assert first.tree[group].equals(again.tree[group])
    assert not first.posterior["ssb"].equals(other.posterior["ssb"])


def test_a_run_that_reaches_its_limit_says_so_and_what_to_try():
    with pytest.warns(bm.FitWarning, match="Not converged after 20 draws.*Allow more draws"):
        fit = bm.fit(small_case(), seed=1, max_draws=20, tune=30)
    assert not fit.converged and fit.verdict().startswith("NOT CONVERGED")


def test_a_fit_from_a_file_can_be_extended_and_keeps_its_draws(tmp_path):
    short = bm.fit(conjugate_case(), seed=2, draws=30)
    short.save(tmp_path / "fit.nc")
    longer = bm.extend(bm.open_fit(tmp_path / "fit.nc"), draws=800, seed=3)
    assert not short.converged and longer.converged and longer.run["draws"] == 4 * 830
    name = "surveys.s.data.index.catchability"
    np.testing.assert_allclose(longer.posterior[name][:, :30], short.posterior[name], rtol=1e-12)
    assert_conjugate_posterior(longer)
    assert "only a fit by nuts" in problems(bm.extend, bm.fit(conjugate_case(), method="map"))


def test_an_interruption_keeps_the_draws_so_far_and_marks_them_incomplete():
    density, rng = Density(bm.build(small_case()), "nuts"), np.random.default_rng(1)

    def interrupt(_, done, __):
        if done > 4 * 150:
            raise KeyboardInterrupt

    frame = whitening.from_mode(density, density.start, rng)
    result = nuts.sample(density, frame, nuts.Settings(tune=30, draws=50_000), rng, interrupt)
    assert 4 <= result.points.shape[1] < 50_000 and np.isfinite(result.points).all()
    assert not result.converged and next(result.warnings()).startswith("Incomplete")


def test_whitening_turns_a_correlated_normal_into_a_standard_one():
    covariance = np.array([[4.0, 1.98], [1.98, 1.0]])
    with bm.build(conjugate_case()) as model:
        first = pm.Normal("first", 0, 2)
        pm.Normal("second", 0.495 * first, np.sqrt(1 - 1.98**2 / 4))
    density, rng = Density(model, "nuts"), np.random.default_rng(0)
    frame = whitening.from_mode(density, density.start, rng)
    np.testing.assert_allclose((frame.lower @ frame.lower.T)[1:, 1:], covariance, rtol=0.1)
    # With the gradients' help, even a few draws of the wrong spread give the covariance.
    better = whitening.from_draws(
        density, frame, frame.points(3 * rng.standard_normal((4, 100, 3)))
    )
    found = np.cov(better.points(rng.standard_normal((100_000, 3))).T)
    np.testing.assert_allclose(found[1:, 1:], covariance, rtol=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_a_chain_that_explores_another_mode_is_not_lost_when_the_frame_changes(seed):
    with bm.build(conjugate_case()) as model:
        pm.NormalMixture("two", w=[0.5, 0.5], mu=[0, 300], sigma=1, initval=0)
    density, rng = Density(model, "nuts"), np.random.default_rng(seed)
    starts = np.c_[np.full(4, density.start[0]), [0, 0, 300, 0]]
    frame = Frame(np.zeros(2), np.eye(2), Bends.none(2), starts)
    result = nuts.sample(density, frame, nuts.Settings(draws=50), rng, lambda *_: None)
    assert (result.points[..., 1] > 150).any() and (result.points[..., 1] < 150).any()


@pytest.mark.filterwarnings("ignore::bayesmas.FitWarning")
@pytest.mark.parametrize("max_draws", [None, 500])
def test_a_run_that_would_take_too_long_stops_unless_told_to_go_on(monkeypatch, max_draws):
    monkeypatch.setattr(nuts, "_MOST_WORK", 1e6)
    monkeypatch.setattr(nuts, "LEAST_ESS", 5000)
    fit = bm.fit(conjugate_case(), seed=1, max_draws=max_draws)
    assert not fit.converged and "The worst is" in fit.warnings[0]
    assert fit.posterior.sizes["draw"] == (max_draws or nuts.FIRST_LOOK)
    assert any("stopped early" in warning for warning in fit.warnings) == (max_draws is None)


def test_exploring_mends_a_frame_that_is_far_too_wide_in_few_gradients(monkeypatch):
    with bm.build(conjugate_case()) as model:
        pm.Potential("ridge", -0.5 * (pm.Normal("x", shape=6).sum() / 0.003) ** 2)
    density, counted, framed = Density(model, "nuts"), [], Frame.gradient_of

    def counting(frame, tape):
        gradient = framed(frame, tape)
        return lambda z: counted.append(1) or gradient(z)

    monkeypatch.setattr(Frame, "gradient_of", counting)
    frame = Frame(density.start, np.eye(7), Bends.none(7), np.zeros((4, 7)))
    result = nuts.sample(density, frame, nuts.Settings(draws=250), np.random.default_rng(1), print)
    assert result.points[..., 1:].sum(axis=-1).std() == pytest.approx(0.003, rel=0.15)
    assert result.min_ess_bulk > 300 and len(counted) < 40_000


def skewed_density():
    """The log of a gamma of shape 0.3 has a long tail to the left and a wall to the right."""
    with bm.build(conjugate_case()) as model:
        pm.Gamma("skewed", 0.3, 1)
    return Density(model, "nuts")


def test_a_frame_learns_to_bend_a_skewed_coordinate_and_keeps_the_density():
    density, rng = skewed_density(), np.random.default_rng(0)
    frame = whitening.from_mode(density, density.start, rng)
    points = frame.points(rng.standard_normal((1000, 2)))
    points[:, 1] = np.log(rng.gamma(0.3, size=1000))
    frame = whitening.from_draws(density, frame, points[None])
    z = frame.coordinates(points)
    np.testing.assert_allclose(frame.points(z), points, atol=1e-9)
    assert stats.skew(points[:, 1]) < -1.5 and abs(stats.skew(z[:, 1])) < 0.5

    def expected(at):
        steps = 1e-5 * np.eye(2)
        jacobian = (frame.points(at + steps) - frame.points(at - steps)) / 2e-5
        stretch = np.linalg.det(jacobian) / np.linalg.det(frame.lower)
        return density.tape(frame.points(at))[0] + np.log(stretch)

    for at in z[:5]:
        value, slope = density.tape.framed(frame.rows)(at)
        differences = [(expected(at + h) - expected(at - h)) / 2e-3 for h in 1e-3 * np.eye(2)]
        assert value == pytest.approx(expected(at), abs=1e-7)
        np.testing.assert_allclose(slope, differences, rtol=1e-3, atol=1e-4)


def test_nuts_in_a_bent_frame_draws_a_skewed_distribution_and_reports_its_density():
    density, rng = skewed_density(), np.random.default_rng(0)
    frame = whitening.from_mode(density, density.start, rng)
    result = nuts.sample(density, frame, nuts.Settings(draws=2000), rng, lambda *_: None)
    shares = stats.gamma(0.3).cdf(np.exp(result.points[:, ::4, 1])).ravel()
    assert stats.kstest(shares, "uniform").pvalue > 0.01
    np.testing.assert_allclose(result.statistics["lp"], density.tape(result.points)[0], atol=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "nust"}, 'Did you mean "nuts"'),
        ({"method": "map", "chains": 2}, "chains applies only"),
        ({"draws": 10, "max_draws": 20}, "not both"),
        ({"target_accept": 1.5}, "between 0 and 1"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_an_option_that_would_be_ignored_is_refused(options, message):
    assert message in problems(bm.fit, conjugate_case(), **options)


@pytest.mark.slow
def test_two_stocks_converges_and_its_intervals_hold_the_truth():
    fit = bm.fit(bm.load("two_stocks"), seed=1)
    both = fit.timeseries().merge(pd.read_csv(library.FOLDER / "two_stocks" / "truth.csv"))
    ssb = both.query("quantity == 'ssb' and area == 'all' and population != 'all'")
    held = ssb.value.between(ssb.lower, ssb.upper).groupby(ssb.population).mean()
    assert fit.converged and len(held) == 2 and (held > 0.7).all()
