import json

import pandas as pd
import pytest
import xarray as xr
from support import problems, small_case

import bayesmas as bm


@pytest.fixture(scope="module")
def fit():
    return bm.fit(small_case(), method="map", seed=1)


def test_a_fit_opens_whole_from_its_file(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    opened = bm.open_fit(tmp_path)
    assert opened.case == fit.case and opened.run == fit.run
    assert opened.tree.equals(fit.tree)
    pd.testing.assert_frame_equal(opened.timeseries(), fit.timeseries(), check_dtype=False)


def test_the_result_files_keep_the_contract(fit, tmp_path):
    fit.write(tmp_path)
    series, parameters = (pd.read_csv(tmp_path / n) for n in ("timeseries.csv", "parameters.csv"))
    assert ",".join(series) == "quantity,population,area,year,estimate,sd,lower,upper"
    assert ",".join(parameters) == "name,estimate,sd,lower,upper,r_hat,ess_bulk"
    totals = series.query("population == 'all' and area == 'all'").groupby("quantity").size()
    assert (totals[["ssb", "biomass", "recruitment", "catch", "harvest_rate"]] == 30).all()
    run = json.loads((tmp_path / "run.json").read_text())
    assert run["converged"] and run["max_gradient"] < 1e-4 and run["n_parameters"] == 43
    assert set(run["seconds"]) == {"compile", "optimise", "sample", "total"}
    assert "exists" in problems(fit.write, tmp_path)


def test_a_file_from_a_later_release_or_another_program_is_refused(fit, tmp_path):
    later = fit.tree.copy()
    later.attrs = later.attrs | {"bayesmas_format_version": 99}
    later.to_netcdf(tmp_path / "later.nc", engine="h5netcdf")
    assert "Upgrade bayesmas" in problems(bm.open_fit, tmp_path / "later.nc")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    assert "not a fit" in problems(bm.open_fit, tmp_path / "other.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "later.nc").read_bytes()[:5000])
    assert "damaged" in problems(bm.open_fit, tmp_path / "cut.nc")


def test_a_catch_that_the_stock_could_not_have_given_is_warned_of():
    case = small_case(biology__recruitment={"unfished_recruitment": 500, "deviations": "none"})
    with pytest.warns(bm.FitWarning) as caught:
        bm.fit(case, method="map", seed=1, draws=4)
    assert any('"trawl" could not take all of its catch' in str(w.message) for w in caught)
