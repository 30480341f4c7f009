"""The commands that write reports, and the steps by which other commands add theirs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayesmas as bm
from bayesmas.cli.app import NOT_CONVERGED, FitArgument, Overwrite, Seed, app, tell
from bayesmas.errors import InputError

if TYPE_CHECKING:
    from bayesmas.inference.fit import Fit

REPORT = "report.html"
SENSITIVITY_FILES = ("sensitivity.csv", "sensitivity.html")

Point = Annotated[str, typer.Option(help="The reference point by which status is judged.")]
Limit = Annotated[float, typer.Option(help="Overfished is below this share of its biomass.")]
OwnPoint = Annotated[
    str | None, typer.Option(help="Judge status by this reference point, not by the case's own.")
]
OwnLimit = Annotated[
    float | None, typer.Option(help="Overfished is below this share of that point's biomass.")
]
StatusDraws = Annotated[int | None, typer.Option(help="Use this many draws. By default, 400.")]


@app.command()
def report(
    fit: FitArgument,
    out: Annotated[
        Path | None, typer.Option(help="A folder or an .html file. By default, beside the fit.")
    ] = None,
    point: OwnPoint = None,
    limit: OwnLimit = None,
    draws: StatusDraws = None,
    tac: Annotated[
        float | None, typer.Option(min=0, help="For catch options: the intermediate year's catch.")
    ] = None,
    peels: Annotated[int, typer.Option(min=0, help="Add a retrospective and hindcasts.")] = 0,
    method: Annotated[str | None, typer.Option(help="For peels. By default, the fit's.")] = None,
    profile: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[=A,B,...]", help="Add a likelihood profile. May be repeated."),
    ] = None,
    tables: Annotated[Path | None, typer.Option(help="Save each table here, as CSV.")] = None,
    workers: Annotated[int | None, typer.Option(help="By default, one for each core.")] = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the full report of a fit, as one HTML page."""
    from bayesmas.formats.writing import check_writable
    from bayesmas.report.writing import standing_of, write_report

    opened, out = bm.open_fit(fit), out or (fit if fit.is_dir() else fit.parent)
    path = out if out.suffix.casefold() in (".html", ".htm") else out / REPORT
    # Refits are slow, so whatever can be refused is refused before them.
    check_writable(path.parent, [path.name], overwrite)
    standing_of(opened, point, limit, draws)
    if not peels and (method or seed is not None):
        raise InputError("--method and --seed apply only with --peels.")
    checks = {
        name: bm.profile(opened, name, values, executor=workers)
        for name, values in map(_profiled, profile or ())
    }
    if peels:
        options = {"method": method, "seed": seed, "executor": workers}
        checks["Retrospective"] = bm.retrospective(opened, peels, **options)
        try:
            checks["Hindcast"] = bm.hindcast(opened, peels, **options)
        except InputError as error:
            tell("Warning", [f"The report has no hindcast. {error}"])
    judging: dict[str, Any] = {"point": point, "limit": limit, "draws": draws, "tac": tac}
    write_report(opened, path, checks=checks, tables=tables, overwrite=overwrite, **judging)
    typer.echo(f"The report is {path}.")


def _profiled(text: str) -> tuple[str, list[float] | None]:
    name, given, values = text.partition("=")
    try:
        return name, [float(value) for value in values.split(",")] if given else None
    except ValueError:
        raise InputError(f'--profile: after "{name}=", give numbers with commas between.') from None


@app.command()
def sensitivity(
    fits: Annotated[
        list[Path], typer.Argument(metavar="FIT...", help="Results folders. The first is the base.")
    ],
    out: Annotated[Path | None, typer.Option(help="Write the table and a report here.")] = None,
    point: OwnPoint = None,
    limit: OwnLimit = None,
    draws: StatusDraws = None,
    overwrite: Overwrite = False,
) -> None:
    """Set several fits side by side. The exit status is 3 if one did not converge."""
    from bayesmas.formats.writing import Staging, check_writable, write_csv
    from bayesmas.report import side_by_side
    from bayesmas.report.writing import standings_of, write_page

    opened = {name: bm.open_fit(path) for name, path in named_fits(fits).items()}
    if out:
        check_writable(out, SENSITIVITY_FILES, overwrite)
    standings = standings_of(opened, point, limit, draws)
    tables = side_by_side.compared(standings)
    typer.echo(side_by_side.as_text(tables[side_by_side.RESULTS]))
    if out:
        with Staging(out, SENSITIVITY_FILES[:1], overwrite) as staging:
            write_csv(side_by_side.as_one(tables).reset_index(), staging / SENSITIVITY_FILES[0])
        page = side_by_side.sensitivity_page(standings, tables)
        write_page(page, out / SENSITIVITY_FILES[1], overwrite)
        typer.echo(f"Likelihoods and parameters are side by side in {out / SENSITIVITY_FILES[1]}.")
    if not all(fit.converged for fit in opened.values()):
        raise typer.Exit(NOT_CONVERGED)


def named_fits(paths: list[Path]) -> dict[str, Path]:
    """By folder or file, or by the whole path where those would not tell them apart."""
    places = [path.resolve() for path in paths]
    places = [place.parent if place.name == "fit.nc" else place for place in places]
    if len(set(places)) < max(len(places), 2):
        raise InputError("Give two or more fits to compare, each once.")
    names = [place.name.removesuffix(".nc") for place in places]
    distinct = names if len(set(names)) == len(names) else map(str, paths)
    return dict(zip(distinct, paths, strict=True))


@contextmanager
def _after_the_results(path: Path) -> Iterator[None]:
    """No failure in a report may cost the results that were just written."""
    try:
        path.unlink(missing_ok=True)  # It would describe the results that were just replaced.
        yield
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        tell("Warning", [f"The results are whole, but {path} could not be written. {reason}"])


def add_report(result: Any, path: Path, **options: Any) -> None:
    """Call it last, with a path that was checked."""
    with _after_the_results(path):
        from bayesmas.report.writing import write_report

        write_report(result, path, **options)


def conclude(fit: "Fit", folder: Path) -> None:
    """Write the short report of a new fit, and print the numbers that are looked for first."""
    with _after_the_results(folder / REPORT):
        from bayesmas.report.contents import brief_page
        from bayesmas.report.writing import standing_of, write_page

        standing = standing_of(fit)
        write_page(brief_page(standing), folder / REPORT, overwrite=False)
        typer.echo(f"For the full report, run: bayesmas report {folder} --overwrite\n")
        typer.echo(standing.as_text())
