import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

import bayesmas as bm
from bayesmas.formats import case_file, library

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
SCHEMA = Draft202012Validator(json.loads((DOCS / "case.schema.json").read_text(encoding="utf-8")))
EXAMPLE = re.compile(r"^(?:<!-- needs ([^\n]+) -->\n)?```python\n(.*?)^```", re.M | re.S)
"""A comment before a block, which readers do not see, says that it needs files that we lack."""
PAGES = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
    if (blocks := EXAMPLE.findall(page.read_text(encoding="utf-8")))
}


def run(*arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def stated(name):
    return tomllib.loads((library.FOLDER / name / "case.toml").read_text(encoding="utf-8"))


def test_the_manual_builds_with_every_page_listed_and_every_link_whole(tmp_path):
    run("-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path)


def test_the_generated_pages_are_up_to_date(tmp_path):
    # In another process, as other tests add kinds of their own to the families.
    run("tools/generate_docs.py", tmp_path)
    fresh = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    stale = [name for name, content in fresh.items() if content != (DOCS / name).read_bytes()]
    assert fresh and not stale, "Run python tools/generate_docs.py"


@pytest.mark.parametrize("name", bm.models())
def test_the_schema_takes_a_library_case_as_written_and_with_every_default(name):
    SCHEMA.validate(stated(name))
    SCHEMA.validate(json.loads(case_file.to_json(bm.load(name), defaults=True)))


@pytest.mark.parametrize(
    "mistake",
    [
        {"yaers": [1991, 2020]},
        {"sexes": 3},
        {"biology": {"natural_mortality": {"prior": "lognormal", "mean": 0.2, "sigma": 0.1}}},
        {"biology": {"natural_mortality": {"gender": {"female": 0.2}}}},
        {"biology": {"recruitment": {"steepnes": 0.7}}},
        {"fleets": {"trawl": {"selectivity": {"kind": "logistic", "midpoint": 3, "slope": 1}}}},
        {"surveys": {"research": {"data": {"index": {"error": "poisson"}}}}},
    ],
)
def test_the_schema_marks_a_mistake(mistake):
    assert not SCHEMA.is_valid(stated("one_stock") | mistake)


def with_few_draws(fit):
    def capped(case, *, method="nuts", **options):
        options.pop("max_draws", None)
        few = {"draws": min(options.get("draws") or 50, 50), "progress": False}
        short = {"chains": 2, "tune": 30} if method == "nuts" else {}
        return fit(case, method=method, **options | few | short)

    return capped


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmas.FitWarning")
@pytest.mark.parametrize("page", PAGES)
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(vars(bm), "fit", with_few_draws(bm.fit))
    names = {"__name__": "__main__"}
    for number, (needed, code) in enumerate(PAGES[page], 1):
        compiled = compile(code, f"{page}, example {number}", "exec")
        if not needed:
            exec(compiled, names)
