import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = {path.stem: nbformat.read(path, 4) for path in sorted(FOLDER.glob("*.ipynb"))}


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_can_be_read_without_running_it(name):
    nbformat.validate(book := NOTEBOOKS[name])
    code = [cell for cell in book.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(output.output_type == "error" for output in outputs)
    texts = [o.get("text", "") + o.get("data", {}).get("text/plain", "") for o in outputs]
    assert not re.search(r"(/[\w.-]+){3}", " ".join(texts)), "An output holds a path."
    assert (FOLDER / f"{name}.ipynb").stat().st_size < 400_000


@pytest.mark.slow
def test_the_course_runs(monkeypatch, tmp_path):
    """One kernel runs all, to import PyMC once. Each notebook starts with no names."""
    monkeypatch.setenv("BAYESMAS_QUICK", "1")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    code = nbformat.v4.new_code_cell
    cells = [c for book in NOTEBOOKS.values() for c in (code("%reset -f"), *book.cells)]
    whole = nbformat.v4.new_notebook()
    whole.cells = [code(cell.source) for cell in cells if cell.cell_type == "code"]
    NotebookClient(whole, timeout=600, kernel_name="python3").execute(cwd=FOLDER)
    pictures = [o for cell in whole.cells for o in cell.outputs if "image/png" in o.get("data", {})]
    assert len(pictures) >= sum("bm.plot." in cell.source for cell in whole.cells)
