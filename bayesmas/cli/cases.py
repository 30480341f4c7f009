"""Commands that list, copy, check and import cases."""

from typing import Annotated

import typer

import bayesmas as bm
from bayesmas.cli.app import CaseArgument, Data, Folder, Overwrite, app, tell
from bayesmas.cli.bridging import Par


@app.command()
def models() -> None:
    """List the library of example models."""
    for name, description in bm.models().items():
        typer.echo(f"{name:<12} {description}")


@app.command()
def new(name: str, folder: Folder, overwrite: Overwrite = False) -> None:
    """Copy a library model, to edit."""
    from bayesmas.formats import library

    library.copy(name, folder, overwrite=overwrite)
    typer.echo(f"Copied {name} to {folder}.")


@app.command()
def check(case: CaseArgument, data: Data = None) -> None:
    """Validate a case, and print its structure, data and priors."""
    typer.echo(bm.describe(bm.load(case, data=data)))


@app.command("import")
def import_(
    source: Annotated[list[str], typer.Argument(metavar="SOURCE")],
    folder: Folder,
    par: Par = None,
    overwrite: Overwrite = False,
) -> None:
    """Write another program's model as a case."""
    case = bm.load(source, par=par)
    bm.save(case, folder / "case.toml", overwrite=overwrite)
    tell("Notice", case.notices)
    typer.echo(f"Wrote {folder / 'case.toml'}.")
