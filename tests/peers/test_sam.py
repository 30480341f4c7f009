"""Working groups' stocks and random configurations, beside SAM's fits of the same files."""

import importlib.util
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import PEER_DATA, needs_peers

import bayesmas as bm

pytestmark = pytest.mark.slow


@needs_peers
@pytest.mark.parametrize("stock", ["white_hake", "north_sea_cod_2017"])
def test_marginal_gives_sams_biomass_recruitment_mean_f_and_intervals(stock):
    folder = PEER_DATA / "sam_real" / stock
    fit = bm.fit(bm.load(folder), method="marginal", seed=1, draws=10, progress=False)
    rows, sam = bm.results(fit).summary(), pd.read_csv(folder / "sam_summary.csv").to_numpy()
    assert fit.converged
    for quantity, column in (("recruitment", 1), ("ssb", 4), ("mean_f", 7)):
        ours = rows[(rows.quantity == quantity) & (rows.fleet == "all")].groupby("year").estimate
        np.testing.assert_allclose(ours.last(), sam[:, column], rtol=0.01)
    ssb = fit.timeseries().query("quantity == 'ssb'").groupby("year").last()
    np.testing.assert_allclose(ssb.sd / ssb.estimate, np.log(sam[:, 6] / sam[:, 5]) / 4, rtol=0.03)


@pytest.mark.skipif(not os.environ.get("BAYESMAS_SAM"), reason="BAYESMAS_SAM names no R library")
def test_a_random_configuration_gives_what_sam_does(tmp_path):
    path = Path(__file__).parents[2] / "studies" / "against_sam.py"
    spec = importlib.util.spec_from_file_location("against_sam", path)
    spec.loader.exec_module(study := importlib.util.module_from_spec(spec))
    row = study.compare("0", tmp_path)
    assert row["converged"] and row["sam_converged"]
    assert max(row["ssb"], row["mean_f"]) < 0.02


@needs_peers
def test_mackerel_gives_sams_biomass_once_its_data_are_as_its_script_leaves_them(tmp_path):
    folder = shutil.copytree(
        PEER_DATA / "sam_real" / "mackerel", tmp_path / "m", copy_function=shutil.copyfile
    )
    folder.chmod(0o755)
    for path, wanted in (("tag.dat", "Type == 1 and RecaptureY <= 2006"), ("tag2.dat", "R > 0")):
        tags = pd.read_csv(folder / path, sep=r"\s+").query(wanted)
        tags = tags.query("1 < ReleaseY - Yearclass < 13 and RecaptureY > ReleaseY")
        tags.assign(r=tags.r.round() if "2" in path else tags.r).to_csv(folder / path, index=False)
    sigma = {"year": {1980: 10**0.5, 2000: bm.LogNormal(median=0.4, sigma=3)}}
    case = bm.load(folder).replace({"fleets.catch.data.numbers_at_age.sigma": sigma})
    fit = bm.fit(case, method="marginal", seed=1, draws=10, progress=False)
    expected = pd.read_csv(folder / "expected_ssb.csv").ssb
    assert fit.converged
    np.testing.assert_allclose(fit.estimate.ssb.to_numpy().ravel(), expected, rtol=0.02)
