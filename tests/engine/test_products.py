"""Products whose factors repeat give NumPy's values, on a shorter tape."""

import numpy as np
import pytensor.tensor as pt
import pytest
from support import assert_gradient

from bayesmas.engine.tape import Tape

WHICH = np.array([0, 1, 0, 0, 1, 0, 0, 0, 1, 0, 0, 1])
FIXED = np.random.default_rng(0).random((2, 8, 8))
POOLS = np.eye(5)[[0, 0, 1, 2, 2, 2, 3, 4]] * (np.arange(8) != 3)[:, None]
GRAPHS = {
    "constant on the right": lambda x: x[:, :2] @ FIXED[WHICH],
    "varying on the right": lambda x: x[:, :2] @ x[WHICH],
    "varying on the left": lambda x: x[WHICH] @ x[:, :, :3],
    "constant on the left": lambda x: FIXED[WHICH] @ x,
    "broadcast": lambda x: x[:3, None, :2] @ x[WHICH],
    "pooling": lambda x: x @ POOLS,
    "pooling by row": lambda x: x @ np.stack([POOLS, POOLS[::-1]])[WHICH],
}


@pytest.mark.parametrize("name", GRAPHS)
def test_a_product_with_repeated_factors_is_numpy_s(name):
    rng, x = np.random.default_rng(1), pt.tensor(shape=(12, 8, 8))
    at = rng.normal(size=(12, 8, 8))
    expected, product = GRAPHS[name](at), GRAPHS[name](x)
    tape = Tape({x: at}, [(product * rng.normal(size=expected.shape)).sum(), product])
    np.testing.assert_allclose(tape(tape.start)[1], expected, atol=1e-12)
    assert_gradient(tape, tape.start, rng)


def test_years_that_share_a_fixed_value_share_the_work_that_follows():
    def size(years):
        x = pt.vector(shape=(1,))
        by_year = pt.concatenate([np.full(years, 55.0), x])
        return Tape({x: [1.0]}, [pt.exp(by_year[:, None] * np.arange(50.0))])._recorder.size

    assert size(200) == size(10)
