import numpy as np
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pytensor.graph import ancestors
from scipy import stats

from bayesmas.engine.kernel import KernelOp
from bayesmas.engine.tape import Tape
from bayesmas.observations.counts import Multinomial, padded


@pytest.mark.parametrize("in_one_pass", [True, False])
def test_a_multinomial_of_padded_shares_is_scipys(in_one_pass):
    rng, constant = np.random.default_rng(1), 0.003
    mask = np.arange(19) < np.array([[19], [8], [2], [11]])
    counts, x = rng.poisson(2, mask.shape) * mask * 1.0, rng.gamma(1, size=mask.shape)
    v, n, error = pt.matrix(shape=mask.shape), counts.sum(axis=1), Multinomial(mask)
    expected = padded(v * mask, mask, constant) * n[:, None]
    error.made_of(expected if in_one_pass else expected + 0, v * mask, constant)
    logp = error.logp(pt.as_tensor(counts), expected, n)
    kernels = [own for own in ancestors([logp]) if own.owner and type(own.owner.op) is KernelOp]
    assert bool(kernels) == in_one_pass

    def plain(x):
        for fish, seen, own in zip(x.reshape(mask.shape), counts, mask, strict=True):
            shares = fish[own] / fish[own].sum() + constant
            yield stats.multinomial.logpmf(seen[own], seen.sum(), shares / shares.sum())

    tape, x = Tape({v: x}, [logp.sum(), logp]), x.ravel()
    assert_allclose(tape(x)[1], list(plain(x)))
    slopes = [(sum(plain(x + h)) - sum(plain(x - h))) / 2e-6 for h in 1e-6 * np.eye(x.size)]
    assert_allclose(tape.gradient(x)[1], slopes, rtol=1e-5, atol=1e-6)
