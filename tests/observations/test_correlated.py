import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats
from support import evaluate

from bayesmas.observations import correlated
from bayesmas.observations.scanned import OverdispersedError

SAMPLE, AGE = np.array([1, 0, 0, 1, 0, 1]), np.array([3, 0, 1, 0, 3, 2])
NEIGHBOURS = np.array([0.8, -0.6, 0.5, 0.0])


@pytest.mark.parametrize("form", ["chained", "unstructured"])
def test_correlated_errors_are_drawn_as_their_density_says(form):
    partial = np.zeros((4, 4))
    partial[1:, 0] = loadings = [0.7, -0.5, 0.6]
    if form == "chained":
        matrix = [[NEIGHBOURS[min(a, b) : max(a, b)].prod() for a in AGE] for b in AGE]
    else:
        matrix = np.outer(*[np.r_[1, loadings][AGE]] * 2)
        np.fill_diagonal(matrix, 1)
    sd = np.linspace(0.1, 0.6, 6)
    covariance = matrix * np.outer(sd, sd) * (SAMPLE[:, None] == SAMPLE)
    given = pt.as_tensor(NEIGHBOURS if form == "chained" else partial)
    error, arguments = getattr(correlated, form)(SAMPLE, AGE, given)
    arguments = [sd, *evaluate(*arguments)]
    draws = error.draw(np.random.default_rng(0), np.full((40_000, 6), 2.0), *arguments)
    np.testing.assert_allclose(
        np.cov(np.log(draws).T / sd[:, None]), covariance / np.outer(sd, sd), atol=0.03
    )
    exact = stats.multivariate_normal(np.full(6, np.log(2)), covariance).logpdf(np.log(draws[0]))
    logp = error.logp(draws[0], np.full(6, 2.0), *arguments).sum()
    assert logp == pytest.approx(exact - np.log(draws[0]).sum())


def test_recaptures_are_drawn_with_their_extra_variance():
    counts = OverdispersedError().draw(np.random.default_rng(0), np.full(50_000, 4.0), 1.5)
    np.testing.assert_allclose([counts.mean(), counts.var()], [4, 10], rtol=0.04)
