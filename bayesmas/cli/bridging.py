"""The command that sets an import beside the results of its source program."""

from pathlib import Path
from typing import Annotated

import typer

from bayesmas.cli.app import app

DISAGREES = 3
Par = Annotated[
    bool | None,
    typer.Option("--par/--no-par", help="Start a Stock Synthesis model from its par file, or not."),
]


@app.command()
def bridge(
    source: Annotated[
        Path, typer.Argument(metavar="SOURCE", help="Another program's model, with its results.")
    ],
    results: Annotated[
        Path | None, typer.Option(help="Where those results are, if not beside the model.")
    ] = None,
    within: Annotated[
        float | None,
        typer.Option(help="The largest relative difference that agrees: 0.001, or 0.02 for SAM."),
    ] = None,
) -> None:
    """Compare an import with its source program, at that program's estimates and without a fit.

    The exit status is 3 if the two disagree, and 2 if there is nothing to compare with.
    """
    from bayesmas.diagnostics.bridge import bridge as compare

    comparison = compare(source, results=results, within=within)
    typer.echo(str(comparison))
    if not comparison.agrees:
        raise typer.Exit(DISAGREES)
