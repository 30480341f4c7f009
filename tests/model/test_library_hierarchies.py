"""The library models of pooling and of climate, against the truth that they were simulated from."""

import runpy

import pandas as pd
import pytest

import bayesmas as bm
from bayesmas.formats.library import FOLDER

pytestmark = pytest.mark.slow


def test_five_reefs_converge_and_the_data_poor_reef_is_found():
    fit = bm.fit(bm.load("five_reefs"), seed=1, progress=False)
    assert fit.converged
    assert fit.run["divergences"] < 0.005 * fit.run["draws"]
    both = fit.timeseries().merge(pd.read_csv(FOLDER / "five_reefs" / "truth.csv"))
    outer = both.query("quantity == 'ssb' and population == 'outer' and area == 'outer'")
    assert len(outer) == 20
    assert (abs(outer.estimate - outer.value) < 3 * outer.sd).all()


def test_the_effect_of_climate_and_the_scales_of_its_process_are_recovered():
    fit = bm.fit(bm.load("climate"), seed=1, progress=False)
    assert fit.converged
    truth = pd.Series(runpy.run_path(str(FOLDER / "climate" / "simulate.py"))["TRUTH"])
    found = fit.parameters().set_index("name").loc[truth.index]
    assert (abs(found.estimate - truth) < 3 * found.sd).all()
    assert (found.sd < 0.4 * abs(truth)).all()
