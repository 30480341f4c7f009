"""The tape gives PyTensor's value and gradient, by itself or through PyTensor, or refuses."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.builders import OpFromGraph
from pytensor.conditional.op import ifelse
from pytensor.gradient import disconnected_grad, grad_scale
from pytensor.raise_op import Assert
from pytensor.scan.utils import until
from scipy import special

from bayesmas import InputError
from bayesmas.engine.tape import Tape
from bayesmas.engine.tape_op import TapeOp

PLAIN = pytensor.compile.Mode("py", None)
SHAPE = (3, 4)
REPEATED = np.array([0, 0, 2])


def positive(a):
    return 0.1 + a * a


# Each step makes a [3, 4] array from two others.
STEPS = [
    lambda a, b: a + b,
    lambda a, b: a - b[::-1],
    lambda a, b: a * b[:, :1],
    lambda a, b: a / positive(b),
    lambda a, b: positive(a) ** pt.tanh(b),
    lambda a, b: a ** np.array([0, 1, 2, 3]),
    lambda a, b: a ** (b > 0).sum(0),
    lambda a, b: pt.exp(pt.tanh(a)) + pt.expm1(-positive(b)),
    lambda a, b: pt.log(positive(a)) * pt.log1p(positive(b)),
    lambda a, b: pt.sqrt(positive(a)) - pt.gammaln(positive(b)),
    lambda a, b: pt.sigmoid(a) * pt.softplus(b),
    lambda a, b: pt.erf(a) + pt.erfc(b) + pt.erfcx(positive(a)),
    lambda a, b: pt.log1mexp(-positive(a)) + pt.logaddexp(a, b),
    lambda a, b: pt.sin(a) * pt.arctan(b),
    lambda a, b: abs(a) * pt.sign(b) + pt.floor(b),
    lambda a, b: pt.maximum(a, 0.31 + b) + pt.minimum(0.21, b),
    lambda a, b: pt.clip(a, b - 0.13, 0.52),
    lambda a, b: pt.switch((a > 0.1) ^ (b < 0.2), a, b),
    lambda a, b: a * ((a > 0.1) + (b > 0.1)) + (1 - (b > 0.3)),
    lambda a, b: b + pt.switch(a > 0.1, 100, 1) * 2 / 100,
    lambda a, b: b * (a > 0.1).cumsum(1),
    lambda a, b: a + b.astype("int64"),
    lambda a, b: a + b.sum(0) - b.mean(1, keepdims=True),
    lambda a, b: a.cumsum(1) - (2 + pt.tanh(b)).cumprod(0),
    lambda a, b: a + (b + np.arange(12).reshape(SHAPE) / 97).max(0) + b[:0].sum(),
    lambda a, b: pt.special.softmax(a, axis=0) + pt.logsumexp(b, axis=1, keepdims=True),
    lambda a, b: a @ b.T @ pt.tanh(a) / 5,
    lambda a, b: a.T.reshape(SHAPE) + pt.concatenate([b[:, 2:], a[:, :2]], axis=1),
    lambda a, b: a[REPEATED] + b[:, [3, 3, 0, 1]],
    lambda a, b: a[REPEATED].inc(b),
    lambda a, b: a[1:, ::2].set(b[0, :2]),
    lambda a, b: a + b[pt.argmax(a[:, 0] + np.arange(3) / 89)],
    lambda a, b: a + b[a > 0.1].sum(),
    lambda a, b: a + pt.linalg.solve(a @ a.T + np.eye(3), b),
]


def theirs(x, graph, weights, value, slopes=True):
    score = (graph * weights).sum()
    outputs = [graph, pt.grad(score, x, disconnected_inputs="ignore")] if slopes else [graph]
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), np.errstate(all="ignore"):
        return pytensor.function([x], outputs, mode=PLAIN, on_unused_input="ignore")(value)


def assert_same(x, graph, start, value, rng):
    weights = rng.normal(size=np.shape(theirs(x, graph, 1.0, value, slopes=False)[0]))
    wanted, slopes = theirs(x, graph, weights, value)
    tape = Tape({x: start}, [(graph * weights).sum(), graph])
    np.testing.assert_allclose(tape(value.ravel())[1], wanted, rtol=1e-9, atol=1e-10)
    found = tape.gradient(value.ravel())[1]
    np.testing.assert_allclose(found, slopes.ravel(), rtol=1e-7, atol=1e-8 * abs(slopes).max())


def assert_a_random_graph(seed):
    rng, x = np.random.default_rng(seed), pt.tensor("x", shape=SHAPE)
    made = [x, x[::-1] * 0.7, pt.constant(rng.normal(size=SHAPE))]
    # Every step has its turn first, and then they are drawn.
    for step in [STEPS[seed % len(STEPS)], *rng.choice(STEPS, 4)]:
        pair = [made[-1], made[rng.integers(len(made))]] if len(made) > 3 else made[:2]
        made.append(pt.specify_shape(step(*pair[:: rng.choice([1, -1])]), SHAPE))
        made[-1] = made[-1] / pt.sqrt(1 + made[-1] ** 2 / 9)
    assert_same(x, made[-1], *rng.normal(size=(2, *SHAPE)), rng)


@pytest.mark.parametrize("seed", range(len(STEPS)))
def test_a_random_graph_has_pytensors_value_and_gradient(seed):
    assert_a_random_graph(seed)


@pytest.mark.slow
def test_many_more_random_graphs_do_too():
    for seed in range(100, 200):
        assert_a_random_graph(seed)


def halving(x):
    def step(last):
        return last / 2, until(last < 1)

    return pytensor.scan(step, outputs_info=x.sum() ** 2, n_steps=50, return_updates=False)


def running(x):
    return pytensor.scan(lambda new, last: 0.5 * last + new, [x], x[0], return_updates=False)


def with_its_own_gradient(x):
    inner = x.type()
    return OpFromGraph([inner], [pt.exp(inner)], pullback=lambda i, o, seeds: [3 * seeds[0]])(x)


AWKWARD = {
    "mask": lambda x: x[x > 1].sum() + pt.log(x[x > 0.5]).mean() + x[x > 1].shape[0],
    "assignment under a mask": lambda x: x[x > 1].set(0.0),
    "varying slice": lambda x: x[: pt.argmax(x)].sum(),
    "varying length": lambda x: pt.full(((x > 1).sum(),), x[0]).sum(),
    "loop": running,
    "loop of constants": lambda x: x * running(pt.arange(4.0)),
    "loop that stops": lambda x: halving(x)[-1],
    "lazy choice": lambda x: ifelse(x[0] > 1, x**2, -x),
    "duplicates ignored": lambda x: pt.inc_subtensor(
        x[REPEATED], x[:1] ** 2, ignore_duplicates=True
    ),
    "gradient cut": lambda x: x * disconnected_grad(x) + grad_scale(x, 3.0),
    "gradient replaced": with_its_own_gradient,
    "one of several results": lambda x: TapeOp([x], [pt.exp(x).sum()], gradient=True)(x)[0],
    "sorted": lambda x: pt.sort(x) * np.arange(4),
    "kink": lambda x: abs(x - 3.0) + (x - 3.0) ** np.array([1, 1, 0, 2]),
    "some whole powers": lambda x: (x - 1) ** np.array([0.5, 3, 2, 1.5]),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_what_depends_on_values_or_alters_a_gradient_is_as_in_pytensor(name):
    x, start, value = pt.tensor("x", shape=(4,)), np.r_[0.2, 1.5, 0.7, 0.1], np.r_[3, 0.6, 2, 7]
    assert_same(x, AWKWARD[name](x), start, value, np.random.default_rng(0))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: pt.maximum(0, x) + pt.minimum(1, x),
        lambda x: pt.maximum(x[:, None], x),
        lambda x: pt.minimum(x[:, None], x),
        lambda x: pt.maximum(x, np.nan),
        lambda x: pt.clip(x, 2, 1),
        lambda x: pt.stack([pt.sign(x), abs(x), pt.erf(x), pt.tanh(x), x**0, (x + 0.1) ** np.inf]),
        lambda x: pt.stack([x.max(), x.min(), x[1:].max()]),
    ],
)
def test_nans_infinities_and_tiny_numbers_are_as_in_pytensor(function):
    x, value = pt.tensor("x", shape=(8,)), np.r_[np.nan, -np.inf, -2, 0, 1e-30, 3e-3, 1, np.inf]
    wanted = theirs(x, function(x), 1.0, value, slopes=False)[0]
    np.testing.assert_allclose(Tape({x: value}, [function(x)])(value)[0], wanted, rtol=1e-12)


def test_the_scaled_error_function_is_accurate_in_its_far_tail():
    x, points = pt.vector(), np.r_[np.linspace(-20, 40, 601), 1e3, 1e100]
    found = Tape({x: points}, [pt.erfcx(x)])(points)[0]
    np.testing.assert_allclose(found, special.erfcx(points), rtol=1e-12)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x[x > 1], "shape of the result of AdvancedSubtensor"),
        (halving, "shape of the result"),
        (lambda x: Assert("too many fish")(x, x[0] < 2), "too many fish"),
        (lambda x: x[x[0].astype("int64") * 5], "out of bounds"),
    ],
)
def test_what_cannot_be_worked_out_is_refused_by_name(function, message):
    x, start = pt.tensor("x", shape=(3,)), np.array([0.5, 2.0, 0.1])
    tape = Tape({x: start}, [function(x)])
    with pytest.raises(InputError, match=message):
        tape(np.array([9.0, 2.0, 3.0]))
    assert np.isfinite(tape(start)[0]).all()


def test_an_operation_without_a_gradient_is_refused_only_when_one_is_needed():
    x, point = pt.tensor("x", shape=(2,)), np.array([2.0, 0.3])
    quantile = pt.math.gammaincinv(x[0], x[1])
    assert Tape({x: point}, [x.sum(), quantile]).gradient(point)[1].tolist() == [1, 1]
    with pytest.raises(InputError, match="no gradient of Gammaincinv"):
        Tape({x: point}, [quantile]).gradient(point)
