import itertools

import numpy as np
import pytest
from scipy import linalg, signal, stats

from bayesmas.diagnostics import statistics
from bayesmas.diagnostics.predictive import power_scaling
from bayesmas.diagnostics.weighting import francis, mcallister_ianelli


def autoregression(phi, *shape):
    return signal.lfilter([1], [1, -phi], np.random.default_rng(0).normal(size=shape), axis=0)


def test_measures_of_fit_equal_those_worked_by_hand():
    found = statistics.agreement(np.array([1.0, 2, 3, 6]), np.array([2.0, 2, 4, 4]))
    assert found == pytest.approx(
        {"rmse": 1.5**0.5, "correlation": 6 / 56**0.5, "efficiency": 1 - 6 / 14}
    )


@pytest.mark.parametrize("signs", ["++++---++-----++", "+-++--+---++-+-+"])
def test_the_runs_test_agrees_with_counting_every_arrangement(signs):
    x = np.array([1 if sign == "+" else -1 for sign in signs])
    orders = np.array([np.isin(range(16), up) for up in itertools.combinations(range(16), 8)])
    exact = np.mean(np.diff(orders).sum(axis=1) <= np.count_nonzero(np.diff(x)))
    assert statistics.runs_test([x]) == pytest.approx(exact, abs=0.004)


def test_the_durbin_watson_p_value_is_the_share_of_white_noise_that_is_smoother():
    def d(*parts):
        steps = sum((np.diff(part) ** 2).sum(axis=-1) for part in parts)
        return steps / sum(((p - p.mean(-1, keepdims=True)) ** 2).sum(axis=-1) for p in parts)

    parts = np.split(autoregression(0.1, 20), [8])
    noise = np.split(np.random.default_rng(1).normal(size=(100_000, 20)), [8], axis=1)
    found, p = statistics.durbin_watson(parts)
    assert found == pytest.approx(d(*parts))
    assert p == pytest.approx(np.mean(d(*noise) < found), abs=0.003)


def test_the_spectrum_at_zero_is_that_of_the_autoregression():
    x = autoregression(0.7, 4000, 50)
    assert statistics.spectrum_at_zero(x).mean() == pytest.approx(1 / 0.3**2, rel=0.04)
    one = x[:300, 0] - x[:300, 0].mean()
    lagged = np.correlate(one, one, "full")[299:] / 300
    fits = [linalg.solve_toeplitz(lagged[:k], lagged[1 : k + 1]) for k in range(1, 25)]
    noise = [lagged[0] - phi @ lagged[1 : phi.size + 1] for phi in fits]
    k = np.argmin(300 * np.log(noise) + 2 * np.arange(1, 25))
    plain = noise[k] * 300 / (300 - k - 2) / (1 - fits[k].sum()) ** 2
    assert statistics.spectrum_at_zero(one) == pytest.approx(plain)


def test_cramer_von_mises_has_its_tabled_critical_values():
    found = statistics.cramer_von_mises(np.array([0.34730, 0.46136, 0.74346, 1.16786]))
    np.testing.assert_allclose(found, [0.1, 0.05, 0.01, 0.001], rtol=1e-3)


def test_drift_tests_keep_their_level_and_find_a_slow_start():
    chains = autoregression(0.5, 2000, 1000)
    drifting = chains + 3 * np.exp(-np.arange(2000) / 200)[:, None]
    for test in (
        statistics.heidelberger_welch,
        lambda x: 2 * stats.norm.sf(abs(statistics.geweke(x))),
    ):
        assert np.mean(test(chains) < 0.05) == pytest.approx(0.05, abs=0.025)
        assert np.mean(test(drifting) < 0.05) > 0.99


def test_power_scaling_is_that_of_arviz():
    from arviz_base import from_dict
    from arviz_stats import psense

    x = np.random.default_rng(0).normal(1, 0.7, (4, 1000))
    groups = {"posterior": {"x": x}, "log_prior": {"x": -(x**2) / 2}}
    theirs = psense(from_dict(groups), group="prior")["x"].item()
    assert power_scaling(x[..., None], -(x**2) / 2) == pytest.approx([theirs], rel=0.02)


@pytest.mark.parametrize("rule", [francis, mcallister_ianelli])
def test_weights_recover_the_true_sample_size(rule):
    rng = np.random.default_rng(0)
    expected, true = rng.dirichlet(np.full(8, 5), 4000), rng.integers(20, 80, 4000)
    observed = rng.multinomial(true, expected) / true[:, None]
    assert rule(observed, expected, 5.0 * true, np.arange(8)) == pytest.approx(0.2, rel=0.05)
