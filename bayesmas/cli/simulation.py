"""The commands that simulate data, test estimators and evaluate strategies."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import bayesmas as bm
from bayesmas.cli.app import NOT_CONVERGED, CaseArgument, Data, Out, Overwrite, Seed, app
from bayesmas.cli.reporting import REPORT, OwnPoint, add_report
from bayesmas.errors import InputError

CHECKPOINT = "checkpoint"
_CONNECT_SECONDS = 10

Truth = Annotated[
    str | None, typer.Option(help="estimate or prior for a case; draws or estimate for a fit.")
]
Processes = Annotated[
    str | None, typer.Option(help="Past recruitment and the like: new, or fitted.")
]
Replicates = Annotated[int, typer.Option(help="How many.")]
Workers = Annotated[int | None, typer.Option(help="Processes here. By default, one a core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]


@app.command()
def simulate(
    case: CaseArgument,
    out: Annotated[Path, typer.Option(help="The folder for the new case.")],
    seed: Seed = None,
    data: Data = None,
    truth: Truth = None,
    processes: Processes = None,
    years: Annotated[int, typer.Option(help="Add this many, fished at recent F.")] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Write a new case with simulated data, and truth.csv. CASE may also be a fit."""
    from bayesmas.formats.writing import check_writable
    from bayesmas.simulation import simulating
    from bayesmas.simulation.data import TRUTH

    source = _source(case, data)
    check_writable(out, ["case.toml", TRUTH], overwrite)
    result = simulating.simulate(source, seed=seed, years=years, truth=truth, processes=processes)
    result.write(out, overwrite=overwrite)
    typer.echo(f"The simulated case and {TRUTH} are in {out}.")


@app.command()
def selftest(
    case: CaseArgument,
    out: Out,
    replicates: Annotated[
        int | None, typer.Option(help="By default 100, or 200 with --calibrate.")
    ] = None,
    method: Annotated[str | None, typer.Option(help="map, mle, marginal, reml or nuts.")] = None,
    estimator: Annotated[
        Path | None, typer.Option(help="A TOML file of another estimator, for a cross-test.")
    ] = None,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Rank truths from the prior among NUTS draws.")
    ] = False,
    truth: Truth = None,
    processes: Processes = None,
    seed: Seed = None,
    data: Data = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Simulate and fit many times, and compare with the truth. Run it again to resume."""
    from bayesmas.formats.case_file import read_toml
    from bayesmas.simulation import calibration, selftests
    from bayesmas.simulation.estimator import Estimator

    source, tables = _source(case, data), dict[str, Any]()
    names = ["selftest.csv", "replicates.csv", "runs.csv", "covariance.csv", "uniformity.csv"]
    if calibrate and (method or estimator or truth or processes or not isinstance(source, bm.Case)):
        raise InputError("--calibrate takes a case, and no method, estimator, truth or processes.")
    fields = read_toml(estimator) if estimator else {}
    fields.update({"method": method} if method else {})
    with _running(out, names, overwrite, workers, scheduler, tables) as options:
        options |= {} if replicates is None else {"replicates": replicates}
        if calibrate:
            test: Any = calibration.calibrate(source, seed=seed, **options)
        else:
            options |= {"truth": truth, "processes": processes, "estimator": Estimator(**fields)}
            test = selftests.selftest(source, seed=seed, **options)
        summary, covariance = test.summary(), test.covariance().reset_index()
        found = [summary, test.results, test.status.reset_index(), covariance]
        tables.update(zip(names, found + ([test.uniformity()] if calibrate else []), strict=False))
    last = (summary.year == summary.year.max()).fillna(True) & (summary.area == "all")
    columns = ["quantity", "population", "bias", "bias_se", "sd", "coverage"]
    _show(tables[names[-1]] if calibrate else summary.loc[last, columns])
    typer.echo(f"{test.convergence_rate:.0%} of the fits converged.\n" * (not calibrate), nl=False)
    typer.echo(f"Results are in {out}. The seed was {test.seed}.")
    if not calibrate and not test.status.converged.all():
        raise typer.Exit(NOT_CONVERGED)


@app.command()
def mse(
    cases: Annotated[
        list[str], typer.Argument(metavar="CASE", help="Each operating model: a case or a fit.")
    ],
    strategies: Annotated[Path, typer.Option(help="A TOML file of [strategies.NAME] tables.")],
    out: Out,
    years: Annotated[int, typer.Option(help="How many are managed.")] = 20,
    replicates: Replicates = 100,
    batch: Annotated[int, typer.Option(help="Replicates in each task.")] = 10,
    point: OwnPoint = None,
    depletion_limit: Annotated[float, typer.Option(min=0, help="A share of unfished ssb.")] = 0.2,
    truth: Truth = None,
    processes: Processes = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Evaluate management strategies by simulation. Run it again to resume."""
    from bayesmas.simulation import evaluation
    from bayesmas.simulation.operating import OperatingModel
    from bayesmas.simulation.strategies import read_strategies

    plans, tables = read_strategies(strategies), dict[str, Any]()
    models = {
        name: OperatingModel(_source([name], None), truth=truth, processes=processes)
        for name in cases
    }
    names = ["performance.csv", "trajectories.csv", "runs.csv"]
    with _running(out, [*names, REPORT], overwrite, workers, scheduler, tables) as options:
        options |= {"years": years, "replicates": replicates, "batch": batch}
        options |= {"point": point} if point else {}
        result = evaluation.mse(models, plans, seed=seed, **options)
        table = result.performance(depletion_limit)
        tables.update(zip(names, [table, result.trajectories(), result.status], strict=True))
    shown = table[table.measure.isin(["catch", "final_depletion", "ever_below_limit"])]
    keys = ["operating_model", "strategy", "population"]
    means = shown[shown.area == "all"].pivot(index=keys, columns="measure", values="mean")
    _show(means.reset_index())
    typer.echo(f"Results are in {out}. The seed was {result.seed}.")
    add_report(result, out / REPORT, depletion_limit=depletion_limit)
    if not result.status.completed.all():
        raise typer.Exit(NOT_CONVERGED)


def _source(names: list[str], data: Path | None) -> Any:
    path = Path(names[0])
    if len(names) > 1 or not (path.suffix == ".nc" or (path / "fit.nc").is_file()):
        return bm.load(names, data=data)
    if (path / "case.toml").is_file():
        raise InputError(f"{path} holds a case and a fit. Name its case.toml or its fit.nc.")
    if data:
        raise InputError("--data applies only to a case: a fit holds its own data.")
    return bm.open_fit(path)


@contextmanager
def _running(
    out: Path,
    names: list[str],
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
    tables: dict[str, Any],
) -> Iterator[dict[str, Any]]:
    """Gives the keywords of a run, and afterwards writes what has been put in `tables`."""
    from bayesmas.formats.writing import Staging, check_writable, write_csv

    check_writable(out, names, overwrite)
    with _executor(workers, scheduler) as executor:
        yield {"executor": executor, "checkpoint": out / CHECKPOINT}
    with Staging(out, names, overwrite) as staging:
        for name, table in tables.items():
            write_csv(table.astype(object).where(table.notna(), None), staging / name)


@contextmanager
def _executor(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield workers
        return
    if workers is not None:
        raise InputError("Give --workers or --scheduler, not both.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "bayesmas[cluster]".') from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: cannot connect to {scheduler} ({error}).") from None
    with client:
        yield client


def _show(table: Any) -> None:
    typer.echo(table.to_string(index=False, float_format="{:.4g}".format) + "\n")
