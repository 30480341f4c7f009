import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support import problems

import bayesmas as bm
from bayesmas.advice.draws import Draws
from bayesmas.ensembles.combination import combine_forecasts


def forecasts(centres, sds):
    """Three draws each, with exactly this median and sd in each year."""
    made = {}
    for name, centre, sd in zip("abcdefg", centres, sds, strict=False):
        values = np.atleast_1d(centre) + np.multiply.outer([-1, 0, 1], np.atleast_1d(sd))
        years = {"year": range(values.shape[1])}
        made[name] = Draws(xr.Dataset({"ssb": (("draw", "year"), values)}, years))
    return made


def errors(first, second, rho):
    """Past errors with exactly these second moments."""
    lower = np.linalg.cholesky(
        [[first**2, rho * first * second], [rho * first * second, second**2]]
    )
    return pd.DataFrame(np.sqrt(2) * lower.T, columns=["a", "b"])


def test_covariance_weights_reach_the_least_error_of_bates_and_granger():
    past = errors(1, 2, 0.3)
    found = combine_forecasts(forecasts([10, 20], [1, 2]), "covariance", errors=past)
    w = (4 - 0.6) / (1 + 4 - 1.2)
    assert found.estimate.item() == pytest.approx(10 * w + 20 * (1 - w))
    assert found.sd.item() ** 2 == pytest.approx(1 / np.linalg.inv(past.T @ past / 2).sum())
    assert found.sd < 1


def test_errors_that_are_much_alike_give_a_negative_weight_and_a_warning():
    with pytest.warns(bm.FitWarning, match="negative"):
        found = combine_forecasts(
            forecasts([10, 20], [1, 2]), "covariance", errors=errors(1, 2, 0.9)
        )
    assert found.estimate < 10


def test_inverse_variance_weights_favour_the_precise_forecast_in_each_year():
    own = forecasts([[10, 10, 10], [20, 20, 20]], [[1, 2, 0], [2, 1, 1]])
    found = combine_forecasts(own, "inverse_variance")
    assert found.estimate.to_numpy() == pytest.approx([12, 18, 10])
    found = combine_forecasts(own, "inverse_variance", errors=errors(3, 1, 0.5))
    assert found.summary().estimate.tolist() == pytest.approx([19, 19, 19])


def test_forecasts_of_unknown_correlation_gain_no_precision_by_averaging():
    own = forecasts([10, 20], [2, 2])
    assert combine_forecasts(own).sd == pytest.approx(2)
    assert combine_forecasts(own, errors=errors(1, 1, 0)).sd == pytest.approx(np.sqrt(2))


@pytest.mark.parametrize("count", [5, 6])
def test_the_median_and_the_trimmed_mean_ignore_the_extremes(count):
    centres = np.random.default_rng(0).lognormal(size=(count, 4))
    own = forecasts(centres, np.ones_like(centres))
    np.testing.assert_allclose(combine_forecasts(own, "median").estimate, np.median(centres, 0))
    trimmed = combine_forecasts(own, "trimmed_mean", trim=0.25).estimate
    np.testing.assert_allclose(trimmed, stats.trim_mean(centres, 0.25))


@pytest.mark.parametrize(
    ("method", "mean"), [("geometric_mean", stats.gmean), ("harmonic_mean", stats.hmean)]
)
def test_geometric_and_harmonic_means_keep_a_common_relative_error(method, mean):
    centres = np.array([[10.0, 5, 0], [40, 6, 3], [15, 90, 2]])
    found = combine_forecasts(forecasts(centres, 0.1 * centres), method)
    np.testing.assert_allclose(found.estimate, mean(centres))
    np.testing.assert_allclose(found.sd, 0.1 * mean(centres))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "covariance"}, "needs errors="),
        ({"method": "covariance", "errors": {"a": [1], "b": [2]}}, "too few"),
        ({"errors": {"a": [1, 2]}}, "a column for each"),
        ({"trim": 0.1}, "only for the method"),
        ({"quantity": "sb"}, 'Did you mean "ssb"'),
    ],
)
def test_a_combination_that_cannot_be_made_is_refused(options, message):
    assert message in problems(combine_forecasts, forecasts([10, 20], [1, 2]), **options)
