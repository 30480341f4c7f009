"""What several test files need."""

from pathlib import Path

import numpy as np
import pytensor.tensor as pt
import pytest

import bayesmas as bm
from bayesmas.engine.tape import Tape

PEER_DATA = Path(__file__).parents[2] / "shared" / "data"
needs_peers = pytest.mark.skipif(
    not PEER_DATA.is_dir(), reason="other programs' assessments are not beside this checkout"
)


def evaluate(*tensors):
    """The values of graphs that depend on nothing."""
    values = Tape({}, [pt.as_tensor(tensor) for tensor in tensors])([])
    return values if len(values) > 1 else values[0]


def assert_gradient(tape, x, rng, where=None, directions=4, rtol=2e-6):
    """The tape's gradient equals central differences, along random directions."""
    _, gradient = tape.gradient(x)
    for _ in range(directions):
        direction = rng.normal(size=x.size) * (np.ones(x.size) if where is None else where)
        above, below = (tape(x + step * direction)[0] for step in (1e-5, -1e-5))
        noise = 1e-9 * (1 + abs(above))
        np.testing.assert_allclose(gradient @ direction, (above - below) / 2e-5, rtol, noise)


def assert_adjoint(kernel, inputs, scored, rng, fixed=()):
    """Check a kernel's adjoint, one input at a time. `scored` picks outputs with a gradient."""
    names = [d.name for d in kernel.inputs if not d.integer and d.name not in fixed]
    names = [name for name in names if getattr(inputs, name) is not None]
    given = {name: np.asarray(getattr(inputs, name), dtype=float) for name in names}
    symbols = {name: pt.tensor(shape=value.shape) for name, value in given.items()}
    outputs = scored(kernel(inputs._replace(**symbols)))
    score = sum((output * rng.normal(size=output.type.shape)).sum() for output in outputs)
    tape = Tape({symbols[name]: given[name] for name in names}, [score])
    owner = np.repeat(names, [given[name].size for name in names])
    for name in names:
        # Steps in proportion keep zeros at zero, and positive numbers positive.
        assert_gradient(tape, tape.start, rng, tape.start * (owner == name), directions=2)


def small_case(**changes):
    """one_stock with little to estimate. Keywords are dotted paths, with __ for the dots."""
    fixed = {
        "biology.natural_mortality": 0.2,
        "biology.recruitment": {"steepness": 0.75, "deviations": {"sigma": 0.5}},
    }
    given = {path.replace("__", "."): value for path, value in changes.items()}
    return bm.load("one_stock").replace(fixed).replace(given)


def problems(function, *arguments, **keywords):
    """The message of the InputError that a call must raise."""
    with pytest.raises(bm.InputError) as caught:
        function(*arguments, **keywords)
    return str(caught.value)
