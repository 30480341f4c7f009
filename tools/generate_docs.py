"""Write the manual's generated files: `python tools/generate_docs.py [FOLDER]`."""

import json
import re
import sys
from pathlib import Path

from api_page import api_page
from case_schema import Schema, case_schema
from reference_page import reference_page

_NOTICE = "<!-- Written by tools/generate_docs.py. Edit the source, and run that. -->\n\n"


def _page(text: str) -> str:
    return _NOTICE + re.sub(r"\n{3,}", "\n\n", text).rstrip() + "\n"


def _json(schema: Schema) -> str:
    """A line for each definition, so that a change shows where it is."""
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in schema["$defs"].items())
    definitions = "{\n" + ",\n".join(lines) + "\n}"
    return json.dumps(schema | {"$defs": None}).replace("null", definitions) + "\n"


def generate(folder: Path) -> None:
    schema, definitions = case_schema()
    files = {
        "case.schema.json": _json(schema),
        "reference.md": _page(reference_page(definitions)),
        "api.md": _page(api_page()),
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    generate(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs")
