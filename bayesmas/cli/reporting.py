"""The command that writes a fit's report, and the step by which other commands add theirs."""

from pathlib import Path
from typing import Annotated, Any

import typer

import bayesmas as bm
from bayesmas.cli.app import FitArgument, Overwrite, app, tell

REPORT = "report.html"

Point = Annotated[str, typer.Option(help="The reference point by which status is judged.")]
Limit = Annotated[float, typer.Option(help="Overfished is below this share of its biomass.")]


@app.command()
def report(
    fit: FitArgument,
    out: Annotated[
        Path | None, typer.Option(help="A folder or an .html file. By default, beside the fit.")
    ] = None,
    point: Point = "msy",
    limit: Limit = 0.5,
    draws: Annotated[int | None, typer.Option(help="For status. By default, 400.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a fit's report, as one HTML page."""
    from bayesmas.report.writing import write_report

    opened, out = bm.open_fit(fit), out or (fit if fit.is_dir() else fit.parent)
    path = out if out.suffix.casefold() in (".html", ".htm") else out / REPORT
    write_report(opened, path, point=point, limit=limit, draws=draws, overwrite=overwrite)
    typer.echo(f"The report is {path}.")


def add_report(result: Any, path: Path, **options: Any) -> None:
    """Call it last, with a path that was checked: no failure here may cost the results."""
    try:
        path.unlink(missing_ok=True)  # It would describe the results that were just replaced.
        from bayesmas.report.writing import write_report

        write_report(result, path, **options)
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        tell("Warning", [f"The results are whole, but {path} could not be written. {reason}"])
