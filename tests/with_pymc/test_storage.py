"""A large fit is abridged in its file, and is whole again when it is opened."""

import pickle
from functools import cache

import arviz as az
import h5py
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from fished_stock import assessed, fit_mode

import bayesmas as bm
from bayesmas.inference import storage

AGES = "trawl.age_compositions"


@cache
def fitted():
    with bm.build(assessed()) as model:
        pm.LogNormal("eggs", pt.log(model["ssb"][-2:, 0, 0]), 1.0, observed=[900.0, 1000.0])
    return fit_mode(model, draws=600)


def saved(path, most, monkeypatch):
    monkeypatch.setattr(storage, "MOST_BYTES", most)
    fitted().save(path)
    return path


def assert_same_groups(tree, wanted, compare=xr.testing.assert_identical):
    assert set(tree.children) == set(wanted.children)
    for name in wanted.children:
        compare(tree[name].to_dataset(), wanted[name].to_dataset())


@pytest.mark.parametrize("share", [pytest.param(0.7, marks=pytest.mark.slow), 0.33])
def test_an_abridged_file_is_small_and_opens_with_every_draw(share, tmp_path, monkeypatch):
    tree = fitted().tree
    path = saved(tmp_path / "fit.nc", share * tree.nbytes, monkeypatch)
    assert path.stat().st_size < share * tree.nbytes + 500_000  # The file's own index.
    with xr.open_datatree(path, engine="h5netcdf") as stored:
        assert set(stored.children) >= set(tree.children)
        xr.testing.assert_equal(stored["posterior"]["ssb"], tree["posterior"]["ssb"])
    reopened = bm.open_fit(path)
    assert_same_groups(pickle.loads(pickle.dumps(reopened)).tree, tree)
    assert reopened.tree.attrs == tree.attrs
    reopened.save(tmp_path / "again.nc")
    assert_same_groups(bm.open_fit(tmp_path / "again.nc").tree, tree)


@pytest.mark.slow
def test_as_a_last_resort_random_effects_keep_seven_digits(tmp_path, monkeypatch):
    tree = bm.open_fit(saved(tmp_path / "fit.nc", 10, monkeypatch)).tree
    for group, name in (("posterior", "biomass"), ("log_likelihood", AGES), ("laplace", "root")):
        assert tree[group][name].dtype == np.float64
        np.testing.assert_allclose(tree[group][name], fitted().tree[group][name], 1e-5, 1e-9)


@pytest.mark.slow
def test_a_file_whose_likelihood_no_longer_follows_from_its_draws_says_so(tmp_path, monkeypatch):
    path = saved(tmp_path / "fit.nc", 0.3 * fitted().tree.nbytes, monkeypatch)
    with h5py.File(path, "r+") as file:
        file["log_likelihood"][AGES][0, 0, 0] += 1
    with pytest.warns(bm.FitWarning, match="differs from the part that was stored"):
        bm.open_fit(path).tree["log_likelihood"][AGES].to_numpy()


def test_arviz_takes_a_reopened_fit_and_finds_the_pit_of_compositions(tmp_path, monkeypatch):
    fit = bm.open_fit(saved(tmp_path / "fit.nc", 0.3 * fitted().tree.nbytes, monkeypatch))
    assert az.loo(fit.tree, var_name=AGES).elpd == az.loo(fitted().tree, var_name=AGES).elpd
    tree, counts = fit.for_arviz(), fit.tree["observed_data"][AGES].to_numpy()
    np.testing.assert_allclose(tree["observed_data"][AGES], counts @ np.arange(6) / 200)
    pit = az.loo_pit(tree)[AGES]
    assert pit.shape == (20,)
    assert 0.3 < pit.mean() < 0.7


def test_arviz_gives_a_leave_one_out_quantile_for_each_bin_of_a_composition():
    fit = fitted()
    pit, groups = az.loo_pit(fit.tree)[AGES], fit.tree
    weights = np.exp(-groups["log_likelihood"][AGES])
    drawn, seen = groups["posterior_predictive"][AGES], groups["observed_data"][AGES]
    below, at_most = (
        own.weighted(weights).mean(("chain", "draw")) for own in (drawn < seen, drawn <= seen)
    )
    assert pit.shape == (20, 6)
    assert np.maximum(below - pit, pit - at_most).quantile(0.9) < 0.03
