"""The command that weights several fits, and averages them."""

from pathlib import Path
from typing import Annotated, Any

import typer

import bayesmas as bm
from bayesmas.cli.app import NOT_CONVERGED, Overwrite, Seed, app
from bayesmas.cli.reporting import REPORT, add_report
from bayesmas.errors import InputError

FILES = ("weights.csv", "timeseries.csv", "averages.csv")
_WEIGHTS = (
    "equal, aic, aicc, bic, haic, dic, waic, loo, wbic, stacking, bridge, laplace, "
    "future_stacking, cross_validation, or one for each fit: 2,1,1. By default, stacking for "
    "samplers' fits, and otherwise aic."
)
_SCREEN = "diagnostics, a check that must pass, or none to keep fits that did not converge."


@app.command()
def compare(
    fits: Annotated[
        list[Path], typer.Argument(metavar="FIT...", help="Results folders, or their fit.nc.")
    ],
    weights: Annotated[str | None, typer.Option(help=_WEIGHTS)] = None,
    prior: Annotated[str | None, typer.Option(help="Each model's probability: 0.5,0.5.")] = None,
    screen: Annotated[list[str] | None, typer.Option(help=_SCREEN)] = None,
    series: Annotated[str | None, typer.Option(help="The one for refits to predict.")] = None,
    workers: Annotated[int | None, typer.Option(help="By default, one for each core.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the weights and averages here.")] = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
) -> None:
    """Weight fits, and average their results. The exit status is 3 if one did not converge."""
    from bayesmas.diagnostics.point import is_sampled
    from bayesmas.ensembles.ensemble import ensemble
    from bayesmas.formats.writing import Staging, check_writable, write_csv

    opened = {name: bm.open_fit(path) for name, path in _named(fits).items()}
    if out:
        check_writable(out, [*FILES, REPORT], overwrite)
    weights = weights or ("stacking" if all(map(is_sampled, opened.values())) else "aic")
    result = ensemble(
        opened,
        _numbers("weights", weights, opened) if "," in weights else weights,
        prior=None if prior is None else _numbers("prior", prior, opened),
        screen=None if screen == ["none"] else screen or "converged",
        series=series,
        seed=seed,
        executor=workers,
    )
    table, yearly = result.table.reset_index(), result.timeseries()
    whole = yearly.query("population == 'all' and area == 'all' and year == year.max()")
    shown = {
        f"Weights: {result.weighting}": table.drop(columns="excluded"),
        "The mixture in the last year": whole.drop(columns=["population", "area"]),
    }
    for title, rows in shown.items():
        text = rows.to_string(index=False, float_format="{:.5g}".format, na_rep="")
        typer.echo(f"{title}\n{text}\n")
    if out:
        with Staging(out, FILES, overwrite) as staging:
            for name, rows in zip(FILES, (table, yearly, result.averages()), strict=True):
                write_csv(rows, staging / name)
        typer.echo(f"Results are in {out}.")
        add_report(result, out / REPORT)
    if not all(fit.converged for fit in opened.values()):
        raise typer.Exit(NOT_CONVERGED)


def _named(paths: list[Path]) -> dict[str, Path]:
    """By folder or file, or by the whole path where those would not tell them apart."""
    places = [path.resolve() for path in paths]
    places = [place.parent if place.name == "fit.nc" else place for place in places]
    if len(set(places)) < max(len(places), 2):
        raise InputError("Give two or more fits to compare, each once.")
    names = [place.name.removesuffix(".nc") for place in places]
    return dict(
        zip(names if len(set(names)) == len(names) else map(str, paths), paths, strict=True)
    )


def _numbers(option: str, text: str, names: Any) -> dict[str, float]:
    try:
        return dict(zip(names, map(float, text.split(",")), strict=True))
    except ValueError:
        raise InputError(f"--{option}: give {len(names)} numbers, with commas between.") from None
