"""An import beside Stock Synthesis's own results."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from ss3_model import write
from support import PEER_DATA, needs_peers

import bayesmas as bm
from bayesmas.cli import main

STUDY = Path(__file__).parents[3] / "studies" / "ss3_variations" / "run.py"


def status(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main(list(map(str, arguments)))
    return stopped.value.code


@pytest.fixture
def simple(tmp_path):
    """A copy of a published model, with its results beside it."""
    source = PEER_DATA / "ss3" / "Simple"
    for path in [*source.glob("*.ss"), *(source / "expected").iterdir()]:
        shutil.copyfile(path, tmp_path / path.name)
    return tmp_path


def change(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def test_without_results_there_is_nothing_to_compare(tmp_path, capsys):
    assert status("bridge", write(tmp_path)) == 2
    assert "no results here" in capsys.readouterr().err


@needs_peers
def test_every_table_of_a_published_model_agrees(simple):
    found = bm.bridge(simple)
    assert found.agrees and found.summary.difference.max() < 1e-4
    assert found.summary.quantity.tolist()[:3] == [
        "spawning biomass",
        "numbers at age",
        "expected index",
    ]
    assert len(found.summary) == 7
    stored = bm.Bridge.from_dict(json.loads(json.dumps(found.to_dict())))
    assert str(stored) == str(found)


@needs_peers
@pytest.mark.parametrize(
    ("file", "old", "new", "first"),
    [
        ("data.ss", "1979 1 1 6000", "1979 1 1 6600", "spawning biomass"),
        ("data.ss", "1990 7 3 5.19333", "1990 1 3 5.19333", "expected index"),
        ("data.ss", "5.19333 0.7", "5.19333 0.1", "the likelihood"),
    ],
)
def test_the_first_thing_that_differs_is_named(simple, capsys, file, old, new, first):
    change(simple / file, old, new)
    assert status("bridge", simple) == 3
    assert f"The first difference is in {first}" in capsys.readouterr().out


@needs_peers
def test_a_summary_alone_is_enough_and_a_cut_one_is_refused(simple):
    for name in ("Report.sso", "CompReport.sso", "ss3.par"):
        (simple / name).unlink()
    found = bm.bridge(simple)
    assert found.agrees and len(found.ssb) == 31
    summary = simple / "ss_summary.sso"
    summary.write_text(summary.read_text()[:1500])
    with pytest.raises(bm.InputError, match="other input files"):
        bm.bridge(simple)


@needs_peers
@pytest.mark.slow
def test_a_fit_warns_if_its_source_has_other_results(simple, tmp_path):
    change(simple / "data.ss", "1979 1 1 6000", "1979 1 1 6600")
    assert status("fit", simple, "--method", "map", "--draws", 20, "--out", tmp_path / "out") == 0
    fit = bm.open_fit(tmp_path / "out")
    assert not fit.run["bridge"]["agrees"]
    assert any("does not give its results" in warning for warning in fit.warnings)


@needs_peers
@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "ss3/tagging_mirrored_sel",
        "ss3/vermillion_snapper",
        "ss3/Hake_2019_semi-parametric_selex",
        "ss3_altered/f_at_its_cap",
        "ss3_real/black_sea_bass",
        "ss3_real/bsai_flathead",
        "ss3_real/cadiz_anchovy",
        "ss3_real/sardine",
    ],
)
def test_published_results_follow_from_their_estimates(name):
    folder = PEER_DATA / name
    found = bm.bridge(folder, results=next(folder.glob("expected/"), None))
    assert found.agrees, found
    assert np.isfinite(found.ssb.ours).all()


@pytest.mark.slow
@pytest.mark.skipif("BAYESMAS_SS3" not in os.environ, reason="BAYESMAS_SS3 names no program")
def test_random_variations_agree_with_stock_synthesis(tmp_path):
    command = [sys.executable, STUDY, tmp_path, "--first", "100", "--count", "12"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "| agrees |" in done.stdout, done.stdout + done.stderr
