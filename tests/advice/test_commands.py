import pandas as pd
import pytest
from made_fits import made_fit, stock_case
from support import PEER_DATA, needs_peers

import bayesmas as bm
from bayesmas.cli import main


def run(*arguments):
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code


def points_in(folder):
    table = pd.read_csv(folder / "reference_points.csv")
    assert ",".join(table) == "point,quantity,population,area,estimate,sd,lower,upper"
    whole = table[(table.population == "all") & (table.area == "all")]
    return whole.set_index(["point", "quantity"]).estimate


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "fit.nc"
    made_fit(stock_case(), 20).save(path)
    return path


def test_refpoints_writes_each_point_and_will_not_overwrite(saved, tmp_path):
    assert run("refpoints", saved, "--out", tmp_path, "--also", "b25") == 0
    points = points_in(tmp_path)
    assert points["spr40", "spr"] == pytest.approx(0.4)
    assert points["b25", "ssb"] == pytest.approx(points["unfished", "ssb"] / 4)
    assert points["msy", "yield"] > points["b40", "yield"] > points["unfished", "yield"] == 0
    assert run("refpoints", saved, "--out", tmp_path) == 2


def test_forecast_takes_a_catch_and_then_follows_a_rule(saved, tmp_path):
    plan = "--catch", "trawl=90,80", "--rule", "f=0.1", "--rule", "trigger=0.1"
    assert run("forecast", saved, "--out", tmp_path, "--years", 3, *plan) == 0
    table = pd.read_csv(tmp_path / "forecast.csv").set_index(["quantity", "year"]).estimate
    assert [table["catch", 2013], table["catch", 2014], table["f", 2015]] == pytest.approx(
        [90, 80, 0.1]
    )


def test_forecast_finds_the_catch_at_p_star(saved, tmp_path):
    assert run("forecast", saved, "--out", tmp_path, "--years", 1, "--p-star", 0.25) == 0
    assert pd.read_csv(tmp_path / "forecast_probabilities.csv").overfishing[0] == 0.25


@pytest.mark.parametrize(
    "options",
    [("--catch", "lots"), ("--catch", 1, "--catch", "trawl=2"), ("--rule", "on"), ("--years", 0)],
)
def test_a_bad_forecast_exits_with_status_two(saved, tmp_path, options):
    assert run("forecast", saved, "--out", tmp_path / "new", *options) == 2
    assert not (tmp_path / "new").exists()


@needs_peers
@pytest.mark.slow
@pytest.mark.parametrize("name", ["Simple", "Hake_2018"])
def test_msy_matches_stock_synthesis(name, tmp_path):
    folder = PEER_DATA / "ss3" / name
    lines = (folder / "expected" / "ss_summary.sso").read_text().splitlines()
    theirs = {words[0]: words[1] for words in map(str.split, lines) if len(words) > 1}
    fit = bm.fit(bm.load(folder), method="map", seed=1, draws=20, progress=False)
    fit.write(tmp_path)
    assert run("refpoints", tmp_path, "--out", tmp_path) == 0
    points = points_in(tmp_path)
    for ours, label in [
        (("msy", "yield"), "Dead_Catch_MSY"),
        (("msy", "ssb"), "SSB_MSY"),
        (("spr40", "ssb"), "SSB_SPR"),
        (("unfished", "ssb"), "SSB_unfished"),
    ]:
        assert points[ours] == pytest.approx(float(theirs[label]), rel=0.01)


def test_a_comma_in_a_catch_is_not_taken_for_thousands_in_silence(saved, tmp_path, capsys):
    assert run("forecast", saved, "--out", tmp_path, "--catch", "3,000") == 2
    assert "Write 3000 for one number" in capsys.readouterr().err


def test_results_writes_both_tables_with_settings_from_a_file(saved, tmp_path):
    (tmp_path / "ages.toml").write_text("[analysis]\nmean_f_ages = [2, 3]")
    assert run("results", saved, "--out", tmp_path, "--analysis", tmp_path / "ages.toml") == 0
    yearly, by_age = (pd.read_csv(tmp_path / name) for name in ("results.csv", "at_age.csv"))
    assert yearly.query("quantity == 'mean_f'").estimate.tolist() == pytest.approx([0.12] * 24)
    assert by_age.query("quantity == 'f' and age == 2").estimate.tolist() == pytest.approx(
        [0.08] * 24
    )


def test_limits_takes_a_buffer_by_year(saved, tmp_path):
    buffers = "--buffer", "2014=0.9", "--buffer", "2015=0.8"
    assert run("limits", saved, "--out", tmp_path, "--dead-catch", "90,", *buffers) == 0
    table = pd.read_csv(tmp_path / "catch_limits.csv")
    assert [table.catch[0], *(table.abc / table.ofl)[1:]] == pytest.approx([90, 0.9, 0.8], 1e-4)
