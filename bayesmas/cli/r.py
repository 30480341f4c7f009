"""The command that lets R find this installation."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from bayesmas.cli.app import Overwrite, app

SCRIPT = Path(__file__).parents[1] / "r" / "bayesmas.R"


@app.command(epilog="\b\nFor example:\n  bayesmas r")
def r(
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("bayesmas.R"),
    overwrite: Overwrite = False,
) -> None:
    """Write a file to source in R, which then has all of bayesmas in `bm`."""
    from bayesmas.formats.writing import Staging

    python, script = (
        json.dumps(str(path), ensure_ascii=False) for path in (sys.executable, SCRIPT)
    )
    with Staging(out.parent, [out.name], overwrite) as staging:
        lines = f"options(bayesmas.python = {python})\nsource({script})\n"
        (staging / out.name).write_text(lines, encoding="utf-8")
    typer.echo(f'In R, run source("{out.as_posix()}").')
