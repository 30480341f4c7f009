import html
import json
import os
import re
import shutil
import subprocess

import pytest

import bayesmas as bm
from bayesmas.cli import main
from bayesmas.report import plot, writing
from bayesmas.report.writing import write_report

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
def page(fit, tmp_path_factory):
    fit.write(folder := tmp_path_factory.mktemp("fit"))
    assert run("report", folder) == 0
    return (folder / "report.html").read_text(encoding="utf-8")


def test_convergence_and_stock_status_come_first_and_nothing_is_missing(fit, page):
    assert headings(page)[:3] == ["Convergence", "Stock status", "The model"]
    assert fit.verdict() in page and "could not be made" not in page
    assert f'<td style="text-align:left">{fit.estimate.ssb[-1].sum().item():,.0f} (' in page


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
    assert "It lacks: Kobe plot;" in page and page.count("<img") == 1 and "P(overfishing)" in page


def test_a_fit_that_did_not_converge_says_so_before_any_number(fit, tmp_path, monkeypatch):
    tree = fit.tree.copy()
    tree.attrs = tree.attrs | {"run": json.dumps(fit.run | {"converged": False, "complete": False})}
    page = written(bm.forecast(bad := bm.Fit(tree), 2, draws=4, seed=1), tmp_path, fit=bad)
    before = page[: page.index("<table")]
    assert '"bad">NOT CONVERGED' in before and "interrupted" in before
    assert "could not be made" not in page and "Risks to the whole stock" in page


def test_a_failure_in_the_report_leaves_the_fit_whole(fit, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(bm, "fit", lambda *_, **__: fit, raising=False)
    monkeypatch.setattr(writing, "fit_page", fail)
    (tmp_path / "report.html").write_text("About an earlier fit.")
    assert run("fit", "one_stock", "--out", tmp_path) == 2
    assert run("fit", "one_stock", "--out", tmp_path, "--overwrite") == 0
    assert "could not be written. RuntimeError: out of ink" in capsys.readouterr().err
    assert bm.open_fit(tmp_path).posterior.equals(fit.posterior)
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"point": "best"}, "best"), ({"limit": -1}, "limit"), ({"draws": 0}, "draws")],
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
    assert headings(page)[:2] == ["Convergence", "Stock status"] and "could not be made" not in page
    for text in (page, models._repr_html_()):
        assert ">0.750<" in text and "<b>" not in text and html.escape(name) in text


@pytest.mark.slow
def test_an_mse_shows_what_each_strategy_caught(fit, name, tmp_path):
    from bayesmas.simulation.evaluation import mse

    plans = {name: {"catch": 120}, "closed": {"f": 0}}
    result = mse(fit, plans, years=3, replicates=4, seed=1, executor="serial", progress=False)
    page = written(result, tmp_path, fit=fit)
    assert "8 of 8 runs were completed" in page and "could not be made" not in page
    assert ">120 ± " in page and "Catch (t)" in page and "<b>" not in page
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
    assert 4 <= len(re.findall(rb"/Type /Page\b", pdf.read_bytes())) <= 14
