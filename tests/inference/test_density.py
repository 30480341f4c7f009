import numpy as np
import pymc as pm
import pytest

import bayesmas as bm
from bayesmas.engine.tape import Tape
from bayesmas.inference.density import Density


@pytest.mark.parametrize("name", ["two_stocks", "five_reefs", "climate"])
@pytest.mark.parametrize("method", ["nuts", "map"])
def test_the_density_is_the_one_that_pymc_derives(name, method):
    model = bm.build(bm.load(name))
    density = Density(model, method)
    theirs = Tape(density._example, [pm.Model.logp(model, jacobian=method == "nuts")])
    x = density.start + 0.1 * np.random.default_rng(0).normal(size=density.start.size)
    for found, expected in zip(density.tape.gradient(x), theirs.gradient(x), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
