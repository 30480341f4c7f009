"""Beside TMB: walleye's density, and Laplace's approximation for Pacific hake."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from support import PEER_DATA, needs_peers

import bayesmas as bm
from bayesmas.inference.climbing import climb
from bayesmas.inference.density import Density
from bayesmas.inference.optimise import optimise


@pytest.fixture
def tmb(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    if not import_module("tmb").available():
        pytest.skip("R with the package TMB is not installed")
    return import_module("tmb")


@pytest.mark.slow
def test_walleyes_density_and_gradient_are_tmbs_under_either_movement(tmb):
    walleye = import_module("walleye_tmb")
    for case in walleye.cases().values():
        density = Density(bm.build(case), "nuts")
        mode = climb(density, density.start).point
        points = mode + np.random.default_rng(0).normal(0, 0.05, (3, mode.size))
        theirs = tmb.run(walleye, "gradient", density, points, repeats=1, rounds=1)
        values, slopes = density.tape.gradient(points)
        assert np.ptp(values - theirs["value"]) < 1e-5 and np.ptp(values) > 1
        ours = slopes[:, tmb.order(walleye, density)].ravel()
        np.testing.assert_allclose(ours, theirs["gradient"], rtol=1e-7, atol=1e-5)


@needs_peers
@pytest.mark.slow
def test_hakes_marginal_estimate_is_tmbs(tmb):
    hake, case = import_module("hake_tmb"), bm.load(PEER_DATA / "ss3" / "Hake_2018")
    case = case.replace({hake.SIGMA: bm.Uniform(lower=0.1, upper=5, start=1.4)})
    density = Density(bm.build(case, method="marginal"), "marginal")
    ours = optimise(density, density.start)
    # The template has no answer to a catch that cannot be taken, as some cannot at the start.
    joint_mode = climb(density, density.start, np.array(density.names) == hake.SIGMA)
    fixed = hake.places(density)["bounded"]
    root = np.linalg.cholesky(ours.root[fixed] @ ours.root[fixed].T)
    theirs = tmb.run(hake, "laplace", density, joint_mode.point[None], root=root)
    assert ours.converged and not theirs["failed"]

    point = ours.point.copy()
    point[fixed] = theirs["bounded"]
    found, expected = density.natural(ours.point), density.natural(point)
    ssb = density.tape_of([density.model["ssb"]])(ours.point)[0].ravel()
    for name in found:
        np.testing.assert_allclose(found[name], expected[name], rtol=0.01, err_msg=name)
    np.testing.assert_allclose(ssb, theirs["ssb"], rtol=0.01)
