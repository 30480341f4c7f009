import pandas as pd
import pytest
from simulated import status, stock

import bayesmas as bm


@pytest.fixture
def case(tmp_path):
    bm.save(stock(), tmp_path / "stock")
    return tmp_path / "stock"


@pytest.mark.slow
def test_a_simulated_case_can_be_fitted_and_its_truth_recovered(tmp_path):
    assert status("simulate", "one_stock", "--out", tmp_path, "--seed", 1) == 0
    truth = pd.read_csv(tmp_path / "truth.csv")
    assert list(truth) == ["quantity", "population", "area", "year", "value"]
    with pytest.warns(bm.FitWarning, match="joint mode"):
        fit = bm.fit(bm.load(tmp_path), method="map", draws=4)
    both = fit.timeseries().merge(truth).query("quantity == 'ssb'")
    assert ((both.estimate - both.value).abs() < 3 * both.sd).all()
    assert status("simulate", "one_stock", "--out", tmp_path) == 2


@pytest.mark.slow
def test_selftest_goes_on_from_its_checkpoint(case, tmp_path):
    command = "selftest", case, "--out", tmp_path / "out", "--workers", 1
    assert status(*command, "--replicates", 1) == 0
    first = pd.read_csv(tmp_path / "out/replicates.csv")
    assert status(*command, "--replicates", 2, "--overwrite") == 0
    both = pd.read_csv(tmp_path / "out/replicates.csv")
    pd.testing.assert_frame_equal(both.query("replicate == 0"), first)
    assert status(*command, "--method", "mle", "--overwrite") == 2


def test_mse_reports_the_catch_that_was_planned(case, tmp_path):
    (plans := tmp_path / "plans.toml").write_text("[strategies.steady]\ncatch = 500\n")
    command = "mse", case, "--strategies", plans, "--out", tmp_path / "out", "--years", 2
    assert status(*command, "--replicates", 3, "--workers", 1) == 0
    means = pd.read_csv(tmp_path / "out/performance.csv").set_index("measure")["mean"]
    assert means["catch"] == pytest.approx(500)
    assert means["catch_variation"] == pytest.approx(0, abs=1e-8)
