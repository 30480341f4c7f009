"""Pacific hake with recruitment sigma estimated, beside TMB's Laplace approximation."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import PEER_DATA, needs_peers

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.inference.laplace import climb
from bayesmas.inference.optimise import optimise

BRIDGE = Path(__file__).parents[2] / "benchmarks" / "hake_tmb.py"


@needs_peers
@pytest.mark.slow
def test_hakes_marginal_estimate_is_tmbs():
    tmb = SimpleNamespace(**runpy.run_path(str(BRIDGE)))
    if not tmb.available():
        pytest.skip("R with the package TMB is not installed")
    case = bm.load(PEER_DATA / "ss3" / "Hake_2018")
    case = case.replace({tmb.SIGMA: bm.Uniform(lower=0.1, upper=5, start=1.4)})
    density = Density(bm.build(case, method="marginal"), "marginal")
    ours = optimise(density, density.start)
    # The template has no answer to a catch that cannot be taken, as some cannot at the start.
    joint_mode = climb(density, density.start, np.array(density.names) == tmb.SIGMA)
    fixed = tmb.places(density)["bounded"]
    root = np.linalg.cholesky(ours.root[fixed] @ ours.root[fixed].T)
    theirs = tmb.run("laplace", density, joint_mode.point[None], root=root)
    assert ours.converged and not theirs["failed"]

    point = ours.point.copy()
    point[fixed] = theirs["bounded"]
    found, expected = density.natural(ours.point), density.natural(point)
    ssb = density.tape_of([density.model["ssb"]])(ours.point)[0].ravel()
    for name in found:
        np.testing.assert_allclose(found[name], expected[name], rtol=0.01, err_msg=name)
    np.testing.assert_allclose(ssb, theirs["ssb"], rtol=0.01)
