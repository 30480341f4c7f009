"""The command that checks a fit."""

from pathlib import Path
from typing import Annotated

import typer

import bayesmas as bm
from bayesmas.cli.app import NOT_CONVERGED, FitArgument, Overwrite, Seed, app

FILES = ("diagnostics.csv", "residuals.csv")


@app.command()
def diagnose(
    fit: FitArgument,
    peels: Annotated[int, typer.Option(help="Add a retrospective and hindcasts.")] = 0,
    cut: Annotated[
        str, typer.Option(help="year: peel all data at one year. series: each from its own end.")
    ] = "year",
    jitters: Annotated[int, typer.Option(help="Climb again from this many starts.")] = 0,
    method: Annotated[str | None, typer.Option(help="For peels. By default, the fit's.")] = None,
    workers: Annotated[int | None, typer.Option(help="By default, one for each core.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the checks and residuals here.")] = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
) -> None:
    """Check a fit, and say what to try. The exit status is 3 if it did not converge."""
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    from bayesmas.diagnostics import checks
    from bayesmas.diagnostics.residuals import residuals
    from bayesmas.formats.writing import Staging, check_writable, write_csv

    opened = bm.open_fit(fit)
    if out:
        check_writable(out, FILES, overwrite)
    options = {"peels": peels, "cut": cut, "jitters": jitters, "method": method, "seed": seed}
    found = checks.diagnose(opened, executor=workers, **options).reset_index()  # type: ignore[arg-type]
    colours = {checks.PASS: "green", checks.CAUTION: "yellow", checks.FAIL: "bold red"}
    table = Table("Check", "Verdict", Column("Finding, and what to try", overflow="fold"), box=None)
    for check, verdict, finding, advice in found.itertuples(index=False):
        told = Text.assemble(finding, (f"\n{advice}" if advice else "", "italic"))
        table.add_row(check, Text(verdict, colours.get(verdict, "dim")), told)
    Console().print(table)
    if out:
        with Staging(out, FILES, overwrite) as staging:
            write_csv(found, staging / FILES[0])
            write_csv(residuals(opened, seed=seed), staging / FILES[1])
    if not opened.converged:
        raise typer.Exit(NOT_CONVERGED)
