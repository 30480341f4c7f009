"""The manual's commands, and its tutorials followed as a reader would follow them."""

import re
import shlex
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import typer

import bayesmas as bm
from bayesmas.cli import app, main

DOCS = Path(__file__).parents[2] / "docs"
BLOCK = re.compile(r"^(?:<!-- ([^\n]+) -->\n)?```(\w*)\n(.*?)^```", re.M | re.S)
"""A comment before a block, which readers do not see, says what the text has asked them to do."""

pytestmark = pytest.mark.filterwarnings("ignore::bayesmas.FitWarning")


def text_of(page):
    return (DOCS / page).read_text(encoding="utf-8")


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("bayesmas ")]


def run(arguments):
    with pytest.raises(SystemExit) as stopped:
        main(arguments)
    assert stopped.value.code == 0, arguments


@pytest.fixture(scope="module")
def known():
    run(["--version"])  # Any call of the command line registers its commands.
    return typer.main.get_command(app).commands


@pytest.mark.parametrize("page", sorted(page.name for page in DOCS.glob("*.md")))
def test_every_command_on_a_page_exists_and_takes_its_options(page, known):
    for *_, block in BLOCK.findall(text_of(page)):
        for name, *arguments in (each for each in commands(block) if each[0] != "--version"):
            known[name].make_context(name, arguments)  # It raises if one is unknown or missing.


def test_the_glossary_names_only_functions_and_commands_that_exist(known):
    text = text_of("glossary.md")
    assert set(re.findall(r"`bm\.(\w+)", text)) <= set(bm.__all__)
    assert set(re.findall(r"`bayesmas (\w+)", text)) <= set(known)


def test_the_case_from_spreadsheets_recovers_the_movement_that_was_simulated(tmp_path):
    text, book = text_of("spreadsheets.md"), openpyxl.Workbook()
    for name, table in re.findall(r"The sheet \*\*(\w+)\*\*.*?\n\n(\|.*?)\n\n", text, re.S):
        sheet = book.create_sheet(name)
        for row in (row for row in table.splitlines() if "---" not in row):
            cells = [cell.strip() for cell in row.split("|")[1:-1]]
            sheet.append([float(c) if re.fullmatch(r"[\d.]+", c) else c or None for c in cells])
    book.save(tmp_path / "data.xlsx")
    blocks = [block for _, language, block in BLOCK.findall(text) if language == "toml"]
    (tmp_path / "case.toml").write_text("\n".join(blocks), encoding="utf-8")
    fit = bm.fit(bm.load(tmp_path), method="map", draws=10, seed=1, progress=False)
    moved = fit.estimate["populations.stock.movement.area.inshore"][-1].item()
    assert fit.converged and moved == pytest.approx(0.35, abs=0.05)
    assert f"the fit estimates {moved:.0%}" in text


@pytest.mark.slow
def test_the_first_tutorial_leads_to_catch_advice(tmp_path, monkeypatch):
    """With the mode in place of the posterior, and one peel, to be quick."""
    monkeypatch.chdir(tmp_path)
    quick = {"fit": "--method map --draws 40", "report": "--peels 1 --workers 1"}
    for asked, _, block in BLOCK.findall(text_of("tutorial.md")):
        case = Path("mine/case.toml")
        if asked == "append to mine/case.toml":
            case.write_text(f"{case.read_text()}\n{block}")
        elif asked == "copy mine to high_m":
            shutil.copytree("mine", "high_m")
            edited = re.sub("natural_mortality = .*", "natural_mortality = 0.25", case.read_text())
            Path("high_m/case.toml").write_text(edited)
        for arguments in commands(block):
            run(arguments + quick.get(arguments[0], "").split())
    assert "could not be made" not in Path("results/mine/report.html").read_text(encoding="utf-8")
    options = pd.read_csv("advice/catch_options.csv", index_col="option").catch
    assert options["TAC unchanged"] == pytest.approx(3000) and options["F40%"] > 0
