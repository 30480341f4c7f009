"""Other people's machines: files held open, caches that fail, other locales and start methods."""

import errno
import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numba
import pytest
from numba.core.codegen import JITCPUCodegen
from support import problems

import bayesmas as bm
from bayesmas.engine import aside, cache, folders, jit
from bayesmas.executors import run_tasks
from bayesmas.formats import writing
from bayesmas.formats.tables import read_table
from bayesmas.formats.writing import Staging, check_writable, write_csv

FILES = ["fit.nc", "timeseries.csv", "run.json"]


def write(folder, text, names=FILES):
    with Staging(folder, FILES, overwrite=True) as staging:
        for name in names:
            (staging / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def failing(monkeypatch, fails, error):
    replace = Path.replace

    def attempt(source, target):
        if fails(source, Path(target)):
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", attempt)
    monkeypatch.setattr(Path, "rename", attempt)
    monkeypatch.setattr(writing, "_WAITS", (0,))


@pytest.mark.parametrize("held", FILES)
def test_a_file_that_a_spreadsheet_holds_leaves_the_old_results_whole(held, tmp_path, monkeypatch):
    out = tmp_path / "out"
    write(out, "old")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    failing(
        monkeypatch, lambda *paths: out / held in paths, PermissionError(errno.EACCES, "in use")
    )
    assert f"{held} cannot be replaced" in problems(check_writable, out, FILES, True)
    message = problems(write, out, "new")
    assert f"{held} cannot be replaced" in message
    assert contents(out) == dict.fromkeys(FILES, "old")
    assert contents(Path(message.rpartition(" in ")[2][:-1])) == dict.fromkeys(FILES, "new")


def test_an_interruption_among_the_new_files_puts_the_old_ones_back(tmp_path, monkeypatch):
    write(tmp_path, "old")
    failing(monkeypatch, lambda source, _: source.match(".writing*/run.json"), KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "new")
    assert contents(tmp_path) == dict.fromkeys(FILES, "old")


def test_a_result_that_the_new_run_lacks_goes_and_other_files_stay(tmp_path):
    write(tmp_path, "old")
    (tmp_path / "notes.txt").write_text("mine")
    write(tmp_path, "new", FILES[:2])
    assert contents(tmp_path) == dict.fromkeys(FILES[:2], "new") | {"notes.txt": "mine"}
    (tmp_path / "run.json").mkdir()
    assert "is a folder" in problems(write, tmp_path, "newer")


def test_files_are_staged_in_a_folder_as_open_as_any_other(tmp_path):
    (tmp_path / "other").mkdir()
    with Staging(tmp_path, [], overwrite=False) as staging:
        assert staging.stat().st_mode == (tmp_path / "other").stat().st_mode


def test_only_a_table_with_accents_is_marked_for_excel(tmp_path):
    for name, mark in (("Færøerne", b"\xef\xbb\xbf"), ("Faroes", b"")):
        write_csv({"area": [name], "catch": [1]}, tmp_path / "a.csv")
        assert (tmp_path / "a.csv").read_bytes().startswith(mark + b"area")
        assert read_table(tmp_path / "a.csv").to_frame().area.tolist() == [name]


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Compiles a small function, and tells whether its code came from the cache."""
    monkeypatch.setattr(cache, "folders", lambda: [tmp_path / "cache"])
    monkeypatch.setattr(folders, "_told", set())

    def from_cache():
        function = jit.entry_point("def entry(x):\n    return 2 * x", {}, (numba.float64,))
        assert function(2.0) == 4
        return bool(function.stats.cache_hits)

    return from_cache


@pytest.mark.parametrize("damage", [lambda b: b[:100], lambda b: b"", lambda b: b[:-9] + b"x" * 9])
def test_a_damaged_cache_heals_with_one_line(damage, compiled, tmp_path, capsys):
    assert (compiled(), compiled()) == (False, True)
    (file,) = (tmp_path / "cache").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert (compiled(), compiled()) == (False, True)
    (line,) = capsys.readouterr().err.splitlines()
    assert "compile cache" in line


def test_a_cache_that_cannot_be_written_is_done_without(compiled, tmp_path, capsys):
    (tmp_path / "cache").write_text("A file blocks the folder, even for an administrator.")
    assert (compiled(), compiled()) == (False, False)
    assert capsys.readouterr().err.count("cannot be written") == 1


def test_code_that_another_process_compiles_arrives_by_the_cache(tmp_path, monkeypatch):
    for module in (cache, aside):
        monkeypatch.setattr(module, "folders", lambda: [tmp_path])
    monkeypatch.setattr("joblib.externals.loky.cpu_count", lambda: 2)
    source = "def entry(x):\n    return 3 * x"
    job = (
        "import numba, pathlib; from bayesmas.engine import cache, jit; "
        f"cache.folders = lambda: [pathlib.Path({str(tmp_path)!r})]; "
        f"jit.entry_point({source!r}, {{}}, (numba.float64,))"
    )
    aside.start(job, "raise SystemExit(1)")
    function = jit.entry_point(source, {}, (numba.float64,), lambda: aside.wait_for(job))
    assert function(2.0) == 6 and function.stats.cache_hits


def test_another_processor_does_not_load_this_ones_code(compiled, tmp_path, monkeypatch):
    compiled()
    (ours,) = (tmp_path / "cache").iterdir()
    monkeypatch.setattr(JITCPUCodegen, "magic_tuple", lambda _: ("other", "chip", ""))
    assert not compiled()
    (theirs,) = set((tmp_path / "cache").iterdir()) - {ours}
    shutil.copy(ours, theirs)
    assert not compiled()


def python(*arguments, cwd, **environment):
    given = {key: value for key, value in os.environ.items() if key != "PYTENSOR_FLAGS"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=given | environment, capture_output=True, timeout=900
    )


def test_a_home_that_cannot_be_written_is_bypassed_with_one_line(tmp_path):
    (home := tmp_path / "home").write_text("Nothing can be made inside a file.")
    code = "import bayesmas, pytensor; print(pytensor.config.base_compiledir)"
    places = {"HOME": str(home), "LOCALAPPDATA": str(home), "TMPDIR": str(tmp_path)}
    done = python("-c", code, cwd=tmp_path, **places)
    assert Path(done.stdout.decode().strip()).parent == tmp_path
    (line,) = done.stderr.decode().splitlines()
    assert "compile cache" in line


def test_tasks_run_in_workers_that_were_spawned():
    case = bm.load("one_stock")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = run_tasks(lambda i: case.years[i], [0, 1], executor=pool, progress=False)
    assert found == list(case.years)


@pytest.mark.slow
def test_a_fit_needs_no_utf8_locale_or_plain_path(tmp_path):
    """Any file that is opened without an encoding raises an error here."""
    folder = tmp_path / "Sébastien Ø" / "mes données"
    case = bm.load("one_stock").replace({"name": "Łosoś σ", "description": "東"})
    tables = {
        name: table.to_frame().replace("trawl", "włok") for name, table in case.tables.items()
    }
    changes = {"fleets.włok": case.fleets["trawl"], "fleets.trawl": None}
    bm.save(case.replace(changes | {f"tables.{n}": t for n, t in tables.items()}), folder)
    strict = ["-X", "warn_default_encoding", "-W", "error::EncodingWarning:bayesmas"]
    console = {"PYTHONIOENCODING": "cp1252", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for command in (
        ["check", folder],
        ["fit", folder, "--method", "map", "--out", folder / "ré s"],
    ):
        done = python(*strict, "-m", "bayesmas", *command, cwd=tmp_path, **console)
        assert done.returncode == 0, done.stderr
        assert b"Traceback" not in done.stderr
    assert "włok" in (folder / "ré s" / "parameters.csv").read_text("utf-8-sig")
    assert "Łosoś σ" in (folder / "ré s" / "report.html").read_text("utf-8")
    assert bm.open_fit(folder / "ré s").case.name == "Łosoś σ"
