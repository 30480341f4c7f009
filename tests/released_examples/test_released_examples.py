"""Programs that were written from the first release's manual keep working."""

import ast
import re
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import pytest

import bayesmas as bm

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.M | re.S)
_, *SECTIONS = Path(__file__).with_name("examples.md").read_text(encoding="utf-8").split("\n## ")
RELEASED = {section.split()[0]: BLOCK.findall(section) for section in SECTIONS}
WITH_FEW_DRAWS = """
import warnings

import bayesmas as bm

def capped(case, *, method="nuts", _fit=bm.fit, **options):
    few = {"draws": min(options.get("draws") or 50, 50), "progress": False}
    short = {"chains": 2, "tune": 30} if method == "nuts" else {}
    return _fit(case, method=method, **options | few | short)

bm.fit = capped
warnings.simplefilter("ignore", bm.FitWarning)
"""


def statements(blocks):
    return [ast.unparse(statement) for statement in ast.parse("\n".join(blocks)).body]


def is_still_in_the_manual(page):
    """Then the tests of the manual run it."""
    file = ROOT / page if page == "README.md" else ROOT / "docs" / page
    text = file.read_text(encoding="utf-8") if file.exists() else ""
    current = iter(statements(BLOCK.findall(text)))
    return all(statement in current for statement in statements(RELEASED[page]))


@pytest.mark.parametrize("page", RELEASED)
def test_every_name_that_a_released_example_takes_from_the_package_exists(page):
    code = "\n".join(RELEASED[page])
    assert attrgetter(*re.findall(r"\bbm\.([\w.]+)", code))(bm)
    for line in re.findall(r"^from bayesmas\S* import .*", code, re.M):
        exec(line, {})


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in RELEASED if not is_still_in_the_manual(page)])
def test_the_released_examples_of_a_page_run_in_order(page, tmp_path):
    # In another process, as some add kinds of their own under names that the manual uses too.
    script = tmp_path / "examples.py"
    script.write_text("\n".join([WITH_FEW_DRAWS, *RELEASED[page]]), encoding="utf-8")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
