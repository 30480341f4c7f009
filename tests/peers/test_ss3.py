"""Stock Synthesis's example models, fitted from their input files alone."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import PEER_DATA, needs_peers

import bayesmas as bm
from bayesmas.inference import laplace, summaries
from bayesmas.inference.climbing import climb
from bayesmas.inference.density import Density
from bayesmas.inference.evaluation import Evaluation

pytestmark = [needs_peers, pytest.mark.slow]

MODELS = [
    "Hake_2018",
    "Simple",
    "Simple_with_Discard",
    "platoons",
    "three_area_nomove",
    "growth_timevary",
    "BigSkate_2019",
]
ALSO_FROM_ELSEWHERE = ("Hake_2018", "Simple", "Simple_with_Discard", "three_area_nomove")
"""The control files start at the published estimates. The other models have several modes."""


def published(name, years):
    """Spawning biomass and its standard error."""
    text = (PEER_DATA / "ss3" / name / "expected" / "ss_summary.sso").read_text()
    found = {year: rest for year, *rest in re.findall(r"^SSB_(\d+) (\S+) (\S+)", text, re.M)}
    return np.array([found[str(year)] for year in years], dtype=float).T


def at_mode(density, start):
    """The same, from our own fit."""
    estimate = laplace.approximate(density, climb(density, start))
    assert estimate.converged, estimate.warnings
    nearby = density.natural(summaries.delta_points(estimate.point, estimate.root))
    ssb = Evaluation(density.model, {"ssb": density.model["ssb"].sum(axis=(1, 2))})(nearby)["ssb"]
    return summaries.of_delta_points(ssb, estimate.root)[:2]


@pytest.mark.parametrize("name", MODELS)
def test_a_written_import_has_the_published_spawning_biomass(name, tmp_path):
    imported = bm.load(PEER_DATA / "ss3" / name)
    bm.save(imported, tmp_path / "case.toml")
    case = bm.load(tmp_path)
    assert case == imported

    density = Density(bm.build(case, method="map"), "map")
    ssb, error = published(name, case.labels["year"])
    jitter = np.random.default_rng(1).normal(0, 0.3, density.start.size) * density.transformed
    for start in [density.start] + [density.start + jitter] * (name in ALSO_FROM_ELSEWHERE):
        found = at_mode(density, start)
        assert_allclose(found[0], ssb, 0.001)
        assert_allclose(found[1], error, 0.01)


def test_hake_under_nuts_has_the_published_posterior():
    folder = PEER_DATA / "ss3" / "Hake_2018"
    fit = bm.fit(bm.load(folder), seed=1, progress=False)
    assert fit.converged, fit.warnings
    assert fit.run["divergences"] < 0.005 * fit.run["draws"]
    theirs = pd.read_csv(folder / "expected" / "posterior_ssb.csv", index_col="year")
    ours = fit.estimate["ssb"].sum(["population", "area"]).to_series()
    assert_allclose(ours, theirs["median"][ours.index], 0.12)


def test_a_model_with_lengths_converges_under_nuts_by_default():
    # BigSkate_2019 can take ten minutes, so `benchmarks/table.py sampling` checks it.
    fit = bm.fit(bm.load(PEER_DATA / "ss3" / "Simple"), seed=1, progress=False)
    assert fit.converged, fit.warnings
