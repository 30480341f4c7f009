import json

import pytest

from bayesmas.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(list(arguments))
        return stopped.value.code, "".join(capsys.readouterr())

    return command


def test_a_library_model_is_listed_copied_checked_and_fitted(run, tmp_path):
    assert "two_stocks" in run("models")[1]
    assert run("new", "one_stock", "mine")[0] == 0
    status, text = run("check", "mine")
    assert status == 0 and "research.index" in text and "lognormal(median=0.2" in text
    status, text = run("fit", "mine", "--method", "map", "--seed", "1")
    assert status == 0 and "Converged" in text
    assert json.loads((tmp_path / "results" / "mine" / "run.json").read_text())["seed"] == 1
    status, text = run("fit", "mine", "--method", "map")
    assert status == 2 and "exists" in text


def test_a_fit_that_has_not_converged_writes_its_results_and_can_be_extended(run, tmp_path):
    status, text = run("fit", "one_stock", "--out", "o", "--draws", "10", "--tune", "20")
    assert status == 3 and "NOT CONVERGED" in text and "Warning: Not converged" in text
    assert run("extend", "o", "--draws", "10", "--out", "o", "--overwrite")[0] == 3
    assert json.loads((tmp_path / "o" / "run.json").read_text())["draws"] == 80


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["check", "two_stock"], 'Did you mean "two_stocks"?'),
        (["new", "nothing", "x"], "no model"),
        (["fit", "one_stock", "--method", "best"], "not known"),
        (["fit", "one_stock", "--data", "nowhere"], "no such folder"),
        (["fit", "one_stock", "--out", "file/out"], "cannot write here"),
        (["import", ".", "x"], "this folder has no"),
    ],
)
def test_bad_input_gives_a_message_and_status_two(run, tmp_path, arguments, message):
    (tmp_path / "file").touch()
    status, text = run(*arguments)
    assert status == 2 and message in text
    assert [entry.name for entry in tmp_path.iterdir()] == ["file"]
