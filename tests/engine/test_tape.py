import numpy as np
import plain
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special
from support import assert_gradient

from bayesmas.dynamics.project import project
from bayesmas.engine.tape import Tape

MATRIX = np.arange(12.0).reshape(4, 3)
GRAPHS = {
    "arithmetic": lambda x: (x + 1) * x[0] / (x[:, :1] + 2) - x**2 + x**-1 + 2**x + x ** x[0],
    "whole powers": lambda x: (x - 0.7) ** np.arange(x.type.shape[1]) + (-x) ** 9,
    "functions": lambda x: pt.stack(
        [f(x) for f in (pt.exp, pt.log, pt.log1p, pt.expm1, pt.sqrt, pt.sigmoid, pt.softplus)]
    ),
    "special": lambda x: pt.gammaln(20 * x) + pt.erf(x) + pt.erfc(x) + pt.tanh(x) + pt.log1mexp(-x),
    "choices": lambda x: (
        pt.switch((x > 1) & (x <= 1.5) | ~(x >= 0.5), x, pt.abs(1 - x))
        + pt.clip(x, 0.6, 1.2)
        + pt.maximum(x, x[0])
        + pt.switch(MATRIX.T > 5, x, 3)
    ),
    "unsafe branch": lambda x: pt.switch(x > 1, pt.log(x - 1), x),
    "reductions": lambda x: x.sum(0) * x.max(0) + x.min() + x.sum(1).mean() + pt.all(x > 0),
    "cumulative": lambda x: x.cumsum(0) * x.cumsum(1),
    "indexing": lambda x: pt.concatenate([x[[0, 0, 2], [1, 1, 3]], x.T[::-1].ravel(), pt.ones(2)]),
    "runs": lambda x: pt.exp(x.ravel()[np.r_[0:9, [3] * 9, 4:12, [7] * 8]] * np.linspace(0, 1, 34)),
    "products of runs": lambda x: (
        x.ravel()[np.r_[0:12, 2:10, 1:12, 0:9]]
        * x.ravel()[np.r_[[5] * 12, 4:12, [0] * 11, 3:12]]
        * x[1, 1]
        * np.arange(40)
    ),
    "uneven sums": lambda x: pt.zeros(3)[np.repeat([2, 0, 1], [9, 1, 14])].inc(
        (x * x[:2, None, :1]).ravel()
    ),
    "repeats": lambda x: x.ravel()[np.r_[np.repeat([0, 1, 2], 8), 3:11, 10, 11, 11, 4:12]] ** 2,
    "weighted logs": lambda x: pt.stack(
        [pt.special.xlogy(w, x) for w in (MATRIX.T % 2, MATRIX[:, 0], 0.0, 2.5, x[0])]
    ),
    "assignment": lambda x: x[[0, 0, 1]].inc(x**2)[:, 1:3].set(x[:, :1]),
    "products": lambda x: (x @ MATRIX) @ (x @ x.T) + (x.T @ x[:, :3])[:3] + x @ x[0],
    "batches": lambda x: pt.stack([x, x**2]) @ x.T + x @ pt.stack([x.T, 2 * x.T]),
    "softmax": lambda x: pt.special.softmax(x, axis=1) + pt.logsumexp(x),
    "called back": lambda x: pt.linalg.cholesky(x @ x.T + np.eye(3)) + pt.sin(x).prod(),
    "density": lambda x: pm.logp(pm.TruncatedNormal.dist(x[0], x[1], lower=0), x[2]),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_a_tape_gives_pytensors_values_and_the_true_gradient(name):
    rng = np.random.default_rng(1)
    x, value = pt.tensor("x", shape=(3, 4)), rng.uniform(0.2, 2, (3, 4))
    graph = GRAPHS[name](x)
    with np.errstate(invalid="ignore"), pytensor.config.change_flags(cxx=""):
        expected = graph.eval({x: value}, mode="FAST_COMPILE")
    tape = Tape({x: np.ones((3, 4))}, [(graph * rng.normal(size=expected.shape)).sum(), graph])
    np.testing.assert_allclose(tape(value.ravel())[1], expected, rtol=1e-12, atol=1e-13)
    assert_gradient(tape, value.ravel(), rng)


@pytest.mark.parametrize(
    ("ours", "theirs", "points"),
    [
        (pt.exp, np.exp, np.r_[np.linspace(-700, 700, 5001), -np.inf, np.inf, np.nan, -800]),
        (pt.log, np.log, np.r_[np.geomspace(1e-320, 1e300, 5001), 0, -1, np.inf, np.nan, 1]),
        (pt.erfc, special.erfc, np.r_[np.linspace(-9, 9, 5001), -np.inf, np.inf, np.nan, 40]),
        (pt.gammaln, special.gammaln, np.r_[np.geomspace(1e-200, 1e200, 5001), 0, 1, 2, 9.99]),
    ],
)
def test_special_functions_are_accurate_over_their_whole_range(ours, theirs, points):
    x = pt.vector()
    with np.errstate(all="ignore"):
        expected = theirs(points)
    floor = 0 if ours is not pt.gammaln else 2e-14
    np.testing.assert_allclose(Tape({x: points}, [ours(x)])(points)[0], expected, 2e-14, floor)


@pytest.mark.parametrize("sizes", [(1, 21, 15), (19, 5, 11), (18, 13, 4), (6, 9, 1), (5, 2, 17)])
@pytest.mark.parametrize("constant", [None, 0, 1])
def test_matrix_products_of_every_layout_are_numpys(sizes, constant):
    rng, (m, k, n) = np.random.default_rng(0), sizes
    values = rng.normal(size=(2, m, k)), rng.normal(size=(2, k, n))
    factors = [x if i == constant else pt.tensor(shape=x.shape) for i, x in enumerate(values)]
    inputs = {factors[i]: values[i] for i in range(2) if i != constant}
    product = pt.matmul(*factors)
    tape = Tape(inputs, [(product * rng.normal(size=(2, m, n))).sum(), product])
    np.testing.assert_allclose(tape(tape.start)[1], np.matmul(*values), atol=1e-13)
    assert_gradient(tape, tape.start, rng)


def test_the_slope_of_log_gamma_is_digamma():
    x, points = pt.vector(), np.geomspace(1e-8, 1e8, 999)
    _, slopes = Tape({x: points}, [pt.gammaln(x).sum()]).gradient(points)
    np.testing.assert_allclose(slopes, special.digamma(points), rtol=1e-12, atol=1e-14)


def test_log_gamma_of_a_negative_number_is_that_of_its_size():
    x, points = pt.vector(), np.array([2.5, -0.3, -1.5, -20.25, 7.0])
    tape = Tape({x: points}, [pt.gammaln(x).sum(), pt.gammaln(x)])
    np.testing.assert_allclose(tape(points)[1], special.gammaln(points), rtol=1e-13)
    np.testing.assert_allclose(tape.gradient(points)[1], special.digamma(points), rtol=1e-12)
    assert tape([np.inf, -2, 0, 1, 1])[1][:3].tolist() == [np.inf] * 3


def test_a_failed_point_leaves_nothing_behind_for_the_next():
    x = pt.vector()
    tape = Tape({x: [1.0, 2.0]}, [pt.log(x).sum() * x[0]])
    _, slopes = tape.gradient(np.array([[-1.0, 0.0], [1.0, 2.0]]))
    np.testing.assert_allclose(slopes[1], [1 + np.log(2), 0.5])


@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_pytensors_own_backends_differentiate_a_kernel(mode):
    drivers = plain.random_drivers(5)
    natural = pt.tensor(shape=drivers.m_at_age.shape)
    score = project(drivers._replace(m_at_age=natural)).spawners.sum()
    function = pytensor.function([natural], [score, pt.grad(score, natural)], mode=mode)
    tape = Tape({natural: drivers.m_at_age}, [score])
    for found, expected in zip(function(drivers.m_at_age), tape.gradient(tape.start), strict=True):
        np.testing.assert_allclose(found.ravel(), expected, rtol=1e-12)
