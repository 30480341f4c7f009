import base64
import html
import io
import json
import os
import re
import shutil
import subprocess
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmas as bm
from bayesmas.cli import main
from bayesmas.report import contents, plot
from bayesmas.report import page as pages
from bayesmas.report.writing import standing_of, write_report

pytestmark = pytest.mark.filterwarnings("ignore::bayesmas.errors.FitWarning")

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync"""


def written(result, folder, **options):
    write_report(result, folder / "report.html", **options)
    return (folder / "report.html").read_text(encoding="utf-8")


def headings(page):
    return re.findall("<h2>(.*?)</h2>", page)


def run(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main(list(map(str, arguments)))
    return stopped.value.code


def fail(*_, **__):
    raise RuntimeError("out of ink")


@pytest.fixture(scope="module")
def folder(fit, tmp_path_factory):
    fit.write(folder := tmp_path_factory.mktemp("fit"))
    assert run("report", folder, "--draws", 20, "--tables", folder / "tables") == 0
    return folder


@pytest.fixture(scope="module")
def page(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def table(page, title):
    """As its link saves it."""
    link = re.search(
        rf'{title}[^<]*</strong>[^<]*<a [^>]*href="data:text/csv;base64,([^"]*)"', page
    )
    return pd.read_csv(io.BytesIO(base64.b64decode(link[1])), encoding="utf-8-sig")


def with_run(fit, **changes):
    tree = fit.tree.copy()
    tree.attrs = tree.attrs | {"run": json.dumps(fit.run | changes)}
    changed = bm.Fit(tree)
    vars(changed).update(case=fit.case, model=fit.model)
    return changed


def test_the_summary_comes_first_and_nothing_is_missing(fit, page):
    summary = page[: page.index('id="part-2"')]
    assert headings(summary) == ["Summary"] and "could not be made" not in page
    assert fit.verdict() in summary and "What to distrust" in summary
    assert f"spawning biomass was {fit.estimate.ssb[-1].sum().item():,.0f} t" in summary


def test_the_catch_options_are_those_of_the_function(fit, page):
    shown = table(page, "Catch options for 2012").set_index("Option")
    found = bm.catch_options(fit, changes=(), draws=20, seed=1).table
    np.testing.assert_allclose(shown["Catch (t)"], found.catch)
    np.testing.assert_allclose(shown["Spawning biomass (t) in 2013"], found.ssb)
    assert shown["Catch (t)"]["Zero catch"] == 0 and shown.index[0] == "F_MSY"


def test_status_is_judged_by_the_points_that_the_case_states(fit, tmp_path, monkeypatch):
    points = {"msy": {"mean_f": 0.3, "ssb": 2500}, "lim": {"ssb": 1000}}
    analysis = {"mean_f_ages": [3, 4], "points": points, "limit": "lim"}
    stated = with_run(fit)
    vars(stated)["case"] = fit.case.replace({"analysis": analysis})
    judged = bm.status(stated, draws=4)
    _, _, f, ssb = plot.overview(stated, status=judged).axes
    levels = {own.get_label(): own.get_ydata()[0] for own in (*f.lines[1:], *ssb.lines[1:])}
    assert levels == pytest.approx({"F_MSY": 0.3, "SSB_MSY": 2500, "Limit": 1000})
    assert f.get_ylabel() == "Mean F (ages 3–4)"
    limit = next(own for own in plot.kobe(judged).axes[0].lines if own.get_label() == "Limit")
    assert limit.get_xdata()[0] == pytest.approx(0.4)
    for figure in plot.__all__:
        monkeypatch.setattr(plot, figure, fail)
    page = written(stated, tmp_path, draws=4, tac=321)
    assert "below B_lim (1,000)" in page and "taken to be 321 t" in page
    rows = table(page, "Reference points of the whole").set_index("Point")
    assert rows["Spawning biomass (t)"][["msy", "lim"]].tolist() == [2500, 1000]


def test_a_bridge_that_disagrees_is_among_the_doubts(fit):
    from bayesmas.diagnostics.bridge import Bridge, Difference

    gap = Difference("spawning biomass", 2, 0.25, "2002", 5.0, 4.0)
    ssb = pd.DataFrame({"year": [2001, 2002], "ours": [6.0, 5.0], "theirs": [6.0, 4.0]})
    found = Bridge("Other", 0.001, pd.DataFrame([gap]).assign(agrees=False), ssb, pd.DataFrame())
    text = contents.brief_page(standing_of(with_run(fit, bridge=found.to_dict()), draws=4)).html()
    assert f"<li>{found.verdict}" in text and "25.000%" in text
    assert plot.bridge(found).axes[1].lines[1].get_ydata() == pytest.approx([0, 25])


def test_every_figure_has_a_caption_and_names_its_function(page):
    captions = re.findall(r"</strong> ([^<]*) <code[^>]*>bm\.plot\.(\w+)<", page)
    assert len(captions) == page.count("<img")
    assert all(len(text.split()) >= 10 and name in plot.__all__ for text, name in captions)


def test_every_table_saves_as_numbers(fit, page, folder):
    assert page.count("<table") == page.count("data:text/csv") == len([*folder.glob("tables/*")])
    saved = table(page, "Results by year")
    ssb = fit.timeseries().query("quantity == 'ssb' and area == 'all'")
    for column, end in (("", "estimate"), (", 5%", "lower"), (", 95%", "upper")):
        np.testing.assert_allclose(saved[f"Spawning biomass (t){column}"], ssb[end])


def test_fixed_values_stand_beside_estimated_ones(fit, page):
    rows = table(page, "Fixed and estimated").set_index("Parameter")
    steepness = rows.loc["populations.stock.recruitment.steepness"]
    assert (float(steepness.Value), steepness.Prior) == (0.7, "Fixed")
    mortality = rows.loc[name := "populations.stock.natural_mortality"]
    assert float(mortality.Value) == pytest.approx(fit.estimate[name].item())
    assert mortality.Prior.startswith("lognormal(median=0.4")


def test_the_likelihood_of_an_index_is_that_of_its_lognormal_errors(fit, page):
    components = table(page, "Likelihood components").set_index("Component").iloc[:, -1]
    rows = bm.residuals(fit).query("series == 'acoustic.index'")
    density = stats.lognorm(np.log(1 + 0.2**2) ** 0.5, scale=rows.expected).logpdf(rows.observed)
    assert components["acoustic.index"] == pytest.approx(-density.sum())
    assert components["Total"] == pytest.approx(-fit.run["log_density"])


def test_a_page_that_is_too_large_loses_its_largest_figures_and_says_so(fit, monkeypatch):
    page = pages.Page("Two figures")
    with page.section("Data"):
        page.figure("Small", partial(plot.timeseries, fit, "ssb"), "One panel.")
        page.figure("Large", partial(plot.timeseries, fit, by="area"), "Six panels.")
    monkeypatch.setattr(pages, "LARGEST_PAGE", len(page.html()) - 1000)
    text = page.html()
    assert len(text) <= pages.LARGEST_PAGE and "left out" in text
    assert re.findall('alt="(.*?)"', text) == ["Small"]


def test_a_fit_ends_with_its_numbers_and_doubts_the_chances_from_poor_draws(
    fit, tmp_path, monkeypatch, capsys
):
    doubtful = with_run(fit, doubt_about_draws="These draws failed their check.")
    monkeypatch.setattr(bm, "fit", lambda *_, **__: doubtful, raising=False)
    assert run("fit", "one_stock", "--out", tmp_path) == 0
    last = capsys.readouterr().out.partition("In 2010")[2]
    assert re.search(rf"Spawning biomass \(t\) +{fit.estimate.ssb[-1].sum().item():,.0f} \(", last)
    assert last.index("P(overfishing)") < last.index("These draws failed their check.")
    brief = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert brief.index("These draws failed") < brief.index("P(overfishing)")
    assert brief.count("<img") == 2 and "could not be made" not in brief


def test_runs_side_by_side_show_what_changed(fit, tmp_path, capsys):
    path = "populations.stock.recruitment.steepness"
    other = bm.fit(fit.case.replace({path: 0.5}), method="map", draws=10, seed=1, progress=False)
    fit.write(tmp_path / "base"), other.write(tmp_path / "low_h")
    folders = tmp_path / "base", tmp_path / "low_h"
    assert run("sensitivity", *folders, "--out", tmp_path, "--draws", 4) == 0
    rows = pd.read_csv(tmp_path / "sensitivity.csv", index_col="Quantity")[["base", "low_h"]]
    ssb = [each.estimate.ssb[-1].sum().item() for each in (fit, other)]
    assert rows.loc[path].astype(float).tolist() == [0.7, 0.5]
    assert rows.loc["Spawning biomass (t)"].astype(float).tolist() == pytest.approx(ssb)
    assert float(rows.low_h["SSB against the first run"]) == pytest.approx(ssb[1] / ssb[0] - 1)
    assert "populations.stock.weight" not in rows.index and "low_h" in capsys.readouterr().out
    assert "could not be made" not in (tmp_path / "sensitivity.html").read_text(encoding="utf-8")
    assert run("sensitivity", folders[0], folders[0]) == 2


@pytest.mark.slow
def test_refits_that_are_asked_for_are_in_the_report(fit, folder, tmp_path, monkeypatch):
    for figure in set(plot.__all__) - {"retrospective", "hindcast", "profile"}:
        monkeypatch.setattr(plot, figure, fail)
    profile = "populations.stock.natural_mortality=0.35,0.4,0.45"
    options = "--peels", 2, "--profile", profile, "--workers", 1, "--draws", 4
    assert run("report", folder, "--out", tmp_path, *options) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 3 and "No retrospective" not in page
    rho = bm.retrospective(fit, 2, executor="serial", progress=False).rho
    expected = rho.sel(quantity="ssb", population="all", area="all").item()
    assert table(page, "Mohn&#39;s rho").Rho[0] == pytest.approx(expected, abs=1e-4)


def test_the_page_needs_no_other_file(page):
    fleet_areas = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert all(link.startswith(("#", "data:")) for link in fleet_areas) and page.count("<img") > 10
    assert "<script" not in page


def test_names_stay_text_on_the_page_and_in_a_notebook(fit, page, name):
    for text in (page, fit._repr_html_(), fit.case._repr_html_()):
        assert "<b>" not in text and html.escape(name) in text
    assert fit.verdict() in fit._repr_html_() and "lognormal(median=0.4" in fit.case._repr_html_()


def test_a_part_that_fails_is_named_and_the_rest_is_written(fit, tmp_path, monkeypatch):
    for figure in set(plot.__all__) - {"coverage"}:
        monkeypatch.setattr(plot, figure, fail)
    with pytest.warns(bm.FitWarning, match='lacks "Kobe plot". RuntimeError: out of ink'):
        page = written(fit, tmp_path, draws=4)
    assert "; Kobe plot;" in page and page.count("<img") == 1 and "P(overfishing)" in page


def test_a_fit_that_did_not_converge_says_so_before_any_number(fit, tmp_path, monkeypatch):
    bad = with_run(fit, converged=False, complete=False)
    page = written(bm.forecast(bad, 2, draws=4, seed=1), tmp_path, fit=bad)
    before = page[: page.index("<table")]
    assert '"bad">NOT CONVERGED' in before and "interrupted" in before
    assert "could not be made" not in page and "Risks to the whole stock" in page


def test_a_failure_in_the_report_leaves_the_fit_whole(fit, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(bm, "fit", lambda *_, **__: fit, raising=False)
    monkeypatch.setattr(contents, "brief_page", fail)
    (tmp_path / "report.html").write_text("About an earlier fit.")
    assert run("fit", "one_stock", "--out", tmp_path) == 2
    assert run("fit", "one_stock", "--out", tmp_path, "--overwrite") == 0
    assert "could not be written. RuntimeError: out of ink" in capsys.readouterr().err
    assert bm.open_fit(tmp_path).posterior.equals(fit.posterior)
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"point": "best"}, "best"),
        ({"limit": -1}, "limit"),
        ({"draws": 0}, "draws"),
        ({"checks": [3]}, "checks"),
    ],
)
def test_bad_options_are_refused_and_not_hidden_in_the_page(fit, tmp_path, options, message):
    with pytest.raises(bm.InputError, match=message):
        written(fit, tmp_path, **options)
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_an_ensemble_shows_its_weights(fit, name, tmp_path):
    from bayesmas.ensembles.ensemble import ensemble

    models = ensemble({name: fit, "other": fit}, {name: 3, "other": 1})
    page = written(models, tmp_path, draws=8)
    assert headings(page)[:2] == ["Summary", "The models"] and "could not be made" not in page
    for text in (page, models._repr_html_()):
        assert ">0.750<" in text and "<b>" not in text and html.escape(name) in text


@pytest.mark.slow
def test_an_mse_shows_what_each_strategy_caught(fit, name, tmp_path):
    from bayesmas.simulation.evaluation import mse

    plans = {name: {"catch": 120}, "closed": {"f": 0}}
    result = mse(fit, plans, years=3, replicates=4, seed=1, executor="serial", progress=False)
    page = written(result, tmp_path, fit=fit)
    assert "8 of 8 runs were completed" in page and "could not be made" not in page
    assert ">120<" in page and "Catch (t)" in page and "<b>" not in page
    points = [bars[0].get_xdata()[0] for bars in plot.trade_offs(result).axes[0].containers]
    assert points == pytest.approx([120, 0], abs=0.01)


@pytest.mark.slow
@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_a_browser_shows_every_figure_and_prints_the_page(page, name, tmp_path):
    def browse(file, *options):
        root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        command = [BROWSER, *FLAGS.split(), *root, f"--user-data-dir={tmp_path / 'profile'}"]
        command += [*options, file.as_uri()]
        return subprocess.run(command, capture_output=True, check=True, timeout=240).stdout.decode()

    # The page allows no script, so a copy without that rule measures what the browser made of it.
    probe = """<script>onload = () => document.body.textContent = JSON.stringify({
        widths: [...document.images].map(image => image.naturalWidth),
        title: document.querySelector("h1").textContent,
        overflow: document.documentElement.scrollWidth - innerWidth})</script>"""
    copy = re.sub("<meta http-equiv.*?>", "", page).replace("</head>", f"{probe}</head>")
    (file := tmp_path / "report.html").write_text(copy, encoding="utf-8")
    pdf = tmp_path / "report.pdf"
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", browse(file, "--dump-dom"))[1]))
    assert seen["title"] == name and seen["overflow"] <= 0
    assert len(seen["widths"]) == page.count("<img") and min(seen["widths"]) > 400
    file.write_text(page, encoding="utf-8")
    browse(file, f"--print-to-pdf={pdf}")
    assert 4 <= len(re.findall(rb"/Type /Page\b", pdf.read_bytes())) <= 24
