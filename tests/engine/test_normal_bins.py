import numpy as np
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bayesmas.case.arrays import AGE, YEAR, along, normal_shares
from bayesmas.engine.tape import Tape


def by_scipy(edges, mean, sd):
    return np.diff(stats.norm.cdf(np.r_[-np.inf, edges, np.inf], mean[:, None], sd[:, None]))


@pytest.mark.parametrize("bins", [1, 2, 9, 17, 60])
def test_shares_and_their_slopes_are_the_normal_distributions(bins):
    rng, edges = np.random.default_rng(bins), np.linspace(5, 120, bins - 1)
    x = np.r_[-40, 8, 50, 119, 300, 4, 0.5, 7, 20, 9]
    v, weights = pt.vector(shape=(10,)), rng.normal(size=(5, bins))
    mean, sd = (own.reshape(along(AGE, range(5)).shape) for own in (v[:5], v[5:]))
    shares = normal_shares(edges, mean, sd).reshape((5, bins))
    tape = Tape({v: x}, [(shares * weights).sum(), shares])
    assert_allclose(tape(x)[1], by_scipy(edges, x[:5], x[5:]), rtol=1e-11, atol=1e-15)

    def plain(x):
        return (by_scipy(edges, x[:5], x[5:]) * weights).sum()

    slopes = [(plain(x + step) - plain(x - step)) / 2e-6 for step in 1e-6 * np.eye(10)]
    assert_allclose(tape.gradient(x)[1], slopes, rtol=1e-6, atol=1e-8)


def test_years_with_the_same_growth_share_one_key():
    v, edges, block = pt.vector(shape=(2,)), np.arange(10.0, 60), np.arange(40) // 25
    mean = v[block].reshape(along(YEAR, block).shape)
    tape = Tape({v: [30.0, 40.0]}, [normal_shares(edges, mean, 0.1 * mean)])
    own = np.array([30.0, 40.0])[block]
    assert_allclose(tape(tape.start)[0].squeeze(), by_scipy(edges, own, 0.1 * own), atol=1e-15)
    assert tape._recorder.size < 6 * edges.size
