"""North Sea cod, beside SAM's fit of the same files."""

import json

import numpy as np
import pandas as pd
import pytest
from support import PEER_DATA, needs_peers

import bayesmas as bm
from bayesmas.cli import main
from bayesmas.inference.delta import derive

COD = PEER_DATA / "ices" / "north_sea_cod"
pytestmark = [needs_peers, pytest.mark.slow]


def as_in_sam(case):
    """Every age has its own F and catchability, and the young have variances of their own."""
    sigma, step = (bm.LogNormal(median=median, sigma=1) for median in (0.3, 0.1))
    walk = {"kind": "random_walk", "by": "age", "years": (1964, 2015), "centred": True}
    walk["sigma"] = {"age": {1: step, 2: step}}
    walk["age_correlation"] = bm.Uniform(lower=-1, upper=1, start=0.5)
    reported = {"year": {1963: 1, 1993: bm.LogNormal(median=1, sigma=2, by="year"), 2006: 1}}
    changes = {
        "parameters.selectivity_sigma": None,
        "fleets.catch.fishing.f": "first_f",
        "fleets.catch.selectivity.values": {
            "base": {"age": {1: bm.LogNormal(median=0.7, sigma=2, by="age"), 6: 1}},
            "deviations": walk,
        },
        "fleets.catch.data.numbers_at_age": {
            "sigma": {"age": {1: sigma, 2: sigma, 3: sigma}},
            "catchability": reported,
        },
    }
    q = bm.LogNormal(median="catchability_scale", sigma=3, by="age")
    for survey, oldest in zip(case.surveys, (5, 4), strict=True):
        changes[f"surveys.{survey}.data.numbers_at_age"] = {
            "sigma": {"age": {1: sigma, 2: sigma}},
            "catchability": {"age": {1: q, oldest + 1: 1}},
        }
    return case.replace(changes)


def test_cod_converges_as_imported(tmp_path):
    arguments = ["fit", str(COD), "--method", "marginal", "--out", str(tmp_path), "--draws", "50"]
    with pytest.raises(SystemExit, match="0"):
        main(arguments)
    run = json.loads((tmp_path / "run.json").read_text())
    assert run["converged"] and run["max_gradient"] < 1e-3


def test_cod_configured_as_in_sam_has_sams_biomass_recruitment_and_f():
    fit = bm.fit(as_in_sam(bm.load(COD)), method="marginal", seed=1, draws=50)
    sam, series = pd.read_csv(COD / "sam_estimates.csv"), fit.timeseries()
    ssb, recruits = (series[series.quantity == name] for name in ("ssb", "recruitment"))
    at_age = fit.model.assessment.stock.f_at_age.reshape((len(sam), -1))
    mean_f = derive(fit, at_age[:, 1:4].mean(axis=1)).estimate
    assert fit.converged
    errors = [
        abs(ours.to_numpy() / sam[name].to_numpy() - 1)
        for name, ours in (
            ("ssb", ssb.estimate),
            ("recruitment", recruits.estimate),
            ("fbar", mean_f),
            ("ssb_log_sd", ssb.sd / ssb.estimate),
        )
    ]
    assert all(np.mean(error < 0.1) >= 0.9 for error in errors[:3])
    assert np.median(errors[3]) < 0.1
