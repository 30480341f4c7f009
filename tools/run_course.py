"""Run the notebooks of the course, or those that are named, and store their outputs.

    python tools/run_course.py [notebooks/3_borrowing_strength.ipynb ...]

Afterwards, read each one to see that its text still agrees with its outputs.
"""

import base64
import io
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

FOLDER = Path(__file__).parents[1] / "notebooks"
WIDGET = "application/vnd.jupyter.widget-view+json"


def compact(output: nbformat.NotebookNode) -> None:
    """Pictures get a palette, which makes them several times smaller."""
    data = output.get("data", {})
    if WIDGET in data:
        output["data"] = {"text/plain": "Run the notebook to use this widget."}
    if "image/png" in data:
        picture = Image.open(io.BytesIO(base64.b64decode(data["image/png"]))).convert("RGB")
        few_colours = picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        few_colours.save(file := io.BytesIO(), format="png", optimize=True)
        data["image/png"] = base64.b64encode(file.getvalue()).decode()


def run(path: Path) -> None:
    book = nbformat.read(path, 4)
    options = {"record_timing": False, "store_widget_state": False, "coalesce_streams": True}
    NotebookClient(book, kernel_name="python3", **options).execute(cwd=FOLDER)
    book.metadata["language_info"] = {"name": "python"}
    for cell in book.cells:
        for output in cell.get("outputs", ()):
            compact(output)
    nbformat.write(book, path)


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(FOLDER.glob("*.ipynb")):
        run(Path(name))
        print(name, flush=True)
