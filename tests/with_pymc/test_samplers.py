"""PyMC's own samplers on a case's model."""

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytest
from fished_stock import assessed

import bayesmas as bm
from bayesmas.engine.tape_op import TapeOp

UNCOMPILED = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}


def test_the_quick_log_density_is_pytensors_own_in_any_process():
    model, rng = bm.build(assessed()), np.random.default_rng(0)
    values = model.value_vars
    start = model.assessment.unknowns
    point = [0.1 * rng.normal(size=value.type.shape) for value in values]
    point[[*start].index("populations.stock.recruitment.unfished_recruitment")] += 7
    quick, whole = model.logp(), model.logp(model.basic_RVs + model.potentials)
    assert isinstance(quick.owner.op, TapeOp)
    found = []
    for inputs, logp in (cloudpickle.loads(cloudpickle.dumps((values, quick))), (values, whole)):
        with pytensor.config.change_flags(cxx=""):
            function = pm.compile(inputs, [logp, *pytensor.grad(logp, inputs)], **UNCOMPILED)
        found.append(np.hstack([np.ravel(x) for x in function(*point)]))
    np.testing.assert_allclose(*found, rtol=1e-8)
    with model:
        pm.Normal("added")
    assert not isinstance(model.logp().owner.op, TapeOp)


@pytest.mark.slow
def test_pymcs_default_sampler_finds_the_posterior_that_ours_does():
    with bm.build(assessed()):
        theirs = pm.sample(300, chains=2, random_seed=1, progressbar=False)["posterior"]["ssb"]
    ours = bm.fit(assessed(), seed=1, progress=False).posterior["ssb"]
    draws = ("chain", "draw")
    assert (abs(theirs.mean(draws) - ours.mean(draws)) < 0.4 * ours.std(draws)).all()
