"""The command that fits a case."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import bayesmas as bm
from bayesmas.cli.app import NOT_CONVERGED, CaseArgument, Data, Overwrite, Seed, app, tell
from bayesmas.cli.bridging import Par
from bayesmas.cli.reporting import REPORT, conclude


@app.command()
def fit(
    case: CaseArgument,
    method: Annotated[
        str, typer.Option(help="nuts, map, mle, marginal, reml, metropolis or gibbs.")
    ] = "nuts",
    out: Annotated[Path | None, typer.Option(help="By default, results/NAME.")] = None,
    seed: Seed = None,
    data: Data = None,
    par: Par = None,
    start: Annotated[
        Path | None, typer.Option(metavar="FIT", help="Start from this fit, such as last year's.")
    ] = None,
    other_starts: Annotated[
        bool, typer.Option(help="Look for a higher mode than the one that the start leads to.")
    ] = True,
    draws: Annotated[
        int | None, typer.Option(help="Take exactly this many, in each chain.")
    ] = None,
    max_draws: Annotated[int | None, typer.Option(help="Give up at this many.")] = None,
    chains: int | None = None,
    tune: Annotated[int | None, typer.Option(help="Warm-up draws in each chain.")] = None,
    target_accept: Annotated[float | None, typer.Option(help="Higher means smaller steps.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit a case, and write the results. The exit status is 3 if it did not converge."""
    from bayesmas.formats.loading import case_file_of
    from bayesmas.formats.writing import file_name

    loaded, imported = bm.load(case, data=data, par=par), case_file_of(Path(case[0])) is None
    out = out or Path("results") / file_name(loaded.name)
    earlier = bm.open_fit(start) if start else None
    options = {
        "other_starts": other_starts,
        "max_draws": max_draws,
        "chains": chains,
        "tune": tune,
        "target_accept": target_accept,
    }

    def run() -> Any:
        from bayesmas.diagnostics.bridge import with_bridge

        fitted = bm.fit(loaded, method=method, seed=seed, draws=draws, start=earlier, **options)
        return with_bridge(fitted, case[0]) if len(case) == 1 and imported else fitted

    deliver(run, out, overwrite)


def deliver(run: Callable[[], Any], out: Path, overwrite: bool) -> None:
    """Make sure that the results can be written, then run the fit and write them."""
    from bayesmas.formats.writing import check_writable
    from bayesmas.inference.fit import RESULT_FILES

    check_writable(out, [*RESULT_FILES, REPORT], overwrite)
    result = run()
    result.write(out, overwrite=overwrite)
    tell("Notice", result.run["notices"])
    typer.echo(f"{result.verdict()}\nResults are in {out}.")
    conclude(result, out)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)
