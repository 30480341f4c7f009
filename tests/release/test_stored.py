"""Files that users stored with a release open whole. The data in them are simulated.

Each folder `format_N` was written by the release that brought in that format, and is never changed.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesmas as bm
from bayesmas.inference.evaluation import Evaluation

STORED = Path(__file__).with_name("format_1")


def experiment(checkpoint):
    """What wrote the stored checkpoint."""
    model = bm.OperatingModel(bm.load(STORED / "case.toml"), truth={})
    strategy = bm.Strategy(estimator="shortcut", rule=bm.ControlRule())
    sizes = {"years": 2, "replicates": 2, "seed": 1}
    return bm.mse(model, {"rule": strategy}, executor="serial", checkpoint=checkpoint, **sizes)


def test_a_stored_case_is_the_one_in_its_stored_fit():
    case = bm.load(STORED / "case.toml")
    assert case == bm.open_fit(STORED).case
    stored = pd.read_csv(STORED / "index.csv")
    assert_allclose(case.tables["index"].to_frame()["index"], stored["index"])


def test_a_stored_fit_gives_the_table_that_was_written_beside_it():
    stored, found = pd.read_csv(STORED / "timeseries.csv"), bm.open_fit(STORED).timeseries()
    assert list(found.quantity) == list(stored.quantity)
    numbers = stored.select_dtypes(float)
    assert_allclose(found[numbers.columns], numbers, 1e-5)


def test_the_model_of_a_stored_fit_gives_its_stored_draws_and_advice():
    fit = bm.open_fit(STORED)
    ssb = Evaluation(fit.model, {"ssb": fit.model["ssb"]})(fit.posterior)["ssb"]
    assert_allclose(ssb, fit.posterior.ssb, 1e-6)
    assert (bm.reference_points(fit).draws.ssb.sel(point="msy") > 0).all()


def test_a_stored_abridged_fit_gives_back_the_groups_that_it_had_before_it_was_stored():
    folder = STORED.with_name("format_2")
    tree = bm.open_fit(folder).tree
    for group, name, size, mean in pd.read_csv(folder / "means.csv").to_numpy():
        assert tree[group][name].size == size
        assert_allclose(tree[group][name].mean(), mean, 1e-5, 1e-7)


def test_a_stored_checkpoint_is_read_and_not_run_again(tmp_path, monkeypatch):
    shutil.copytree(STORED / "checkpoint", tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr("bayesmas.simulation.evaluation._Runner.__call__", None)
    assert experiment(tmp_path).status.completed.all()


def test_a_fit_from_a_newer_format_asks_for_an_upgrade(tmp_path):
    tree = bm.open_fit(STORED / "fit.nc").tree
    tree.attrs["bayesmas_format_version"] = 99
    tree.to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    with pytest.raises(bm.InputError, match=r"format version 99.*Upgrade"):
        bm.open_fit(tmp_path)
