"""The commands that give this year's catch advice, and say what has moved it."""

from typing import Annotated, Any

import typer

from bayesmas.cli import planning as flags
from bayesmas.cli.app import NOT_CONVERGED, Data, FitArgument, Out, Overwrite, Seed, app
from bayesmas.cli.planning import keywords, listed, nested, show, write
from bayesmas.cli.reporting import OwnLimit, OwnPoint
from bayesmas.errors import InputError

_ROWS = ("tac", "catches", "changes", "mean_f", "ssb", "risks")


def _list(purpose: str) -> Any:
    return typer.Option(metavar="A,B,...", help=purpose)


@app.command()
def options(
    fit: FitArgument,
    out: Out,
    tac: Annotated[str | None, _list("The catch of each intermediate year.")] = None,
    intermediate: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND=VALUE", help='Or its fishing, as in mean_f=0.3; or "none".'),
    ] = None,
    from_last_year: Annotated[
        bool | None,
        typer.Option(
            "--from-last-year/--after-last-year",
            help="Whether the last fitted year is intermediate. By default, if it has no catch.",
        ),
    ] = None,
    last_tac: Annotated[float | None, typer.Option(help="What changes in TAC are from.")] = None,
    catches: Annotated[str | None, _list("Add a row for each of these catches.")] = None,
    changes: Annotated[str | None, _list("Changes in TAC. By default -0.2,0,0.2.")] = None,
    mean_f: Annotated[str | None, _list("Add a row for each of these mean Fs.")] = None,
    ssb: Annotated[str | None, _list("Spawning biomasses, or points, to reach.")] = None,
    risks: Annotated[str | None, _list("Probabilities of being overfished, to reach.")] = None,
    rule: flags.Rule = None,
    quota: flags.Quota = None,
    catch_shares: flags.Shares = None,
    most_catch: flags.Caps = None,
    recruitment: flags.Recruitment = None,
    recruitment_years: flags.RecruitmentYears = None,
    environment: flags.Environment = None,
    average: flags.Average = None,
    average_selectivity: flags.AverageSelectivity = None,
    allocation_years: flags.AllocationYears = None,
    stochastic: flags.Stochastic = True,
    rho: flags.Rho = None,
    point: OwnPoint = None,
    limit: OwnLimit = None,
    analysis: flags.Settings = None,
    draws: flags.Count = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a table of catch options for the year of advice."""
    arguments = dict(locals())
    from bayesmas.advice.options import catch_options
    from bayesmas.formats.writing import check_writable
    from bayesmas.inference.fit import open_fit

    given = keywords(arguments, "intermediate", *_ROWS)
    for name in (name for name in _ROWS if arguments[name] is not None):
        given[name] = listed(f"--{name.replace('_', '-')}", arguments[name])
    if intermediate:
        plan = nested("intermediate", intermediate)
        given["intermediate"] = {} if plan == "none" else plan
    names, opened = ["catch_options.csv", "catch_options_basis.csv"], open_fit(fit)
    check_writable(out, names, overwrite)
    found = catch_options(opened, **given)
    write(out, dict(zip(names, [found.table, found.basis], strict=True)), overwrite)
    show(found.basis)
    typer.echo(found.description + "\n")
    shown = ["option", "catch", "landings", "discards", "mean_f", "ssb", "catch_change"]
    show(found.table[[*shown, "ssb_change", "overfished"]].round(4))
    typer.echo(f"Results are in {out}." + (f" The seed was {found.seed}." if stochastic else ""))


@app.command()
def limits(
    fit: FitArgument,
    out: Out,
    years: Annotated[int, typer.Option(help="How many.")] = 3,
    buffer: Annotated[
        list[str] | None,
        typer.Option(metavar="[YEAR=]VALUE", help="The ABC as a share of the OFL."),
    ] = None,
    p_star: Annotated[
        float | None, typer.Option(help="Or the probability that the ABC is above the OFL.")
    ] = None,
    catch: flags.Catch = None,
    dead_catch: flags.DeadCatch = None,
    quota: flags.Quota = None,
    catch_shares: flags.Shares = None,
    most_catch: flags.Caps = None,
    recruitment: flags.Recruitment = None,
    recruitment_years: flags.RecruitmentYears = None,
    environment: flags.Environment = None,
    average: flags.Average = None,
    average_selectivity: flags.AverageSelectivity = None,
    stochastic: flags.Stochastic = True,
    rho: flags.Rho = None,
    point: OwnPoint = None,
    limit: OwnLimit = None,
    analysis: flags.Settings = None,
    draws: flags.Count = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the overfishing limit (OFL) and the acceptable biological catch (ABC) by year."""
    given = keywords(locals(), "buffer")
    from bayesmas.advice.limits import catch_limits
    from bayesmas.formats.writing import check_writable
    from bayesmas.inference.fit import open_fit

    opened = open_fit(fit)
    check_writable(out, ["catch_limits.csv"], overwrite)
    table = catch_limits(opened, buffer=nested("buffer", buffer), **given)
    write(out, {"catch_limits.csv": table}, overwrite)
    show(table)
    typer.echo(f"Results are in {out}.")


@app.command()
def update(
    fit: Annotated[str, typer.Argument(metavar="LAST_FIT", help="Last year's results folder.")],
    case: Annotated[
        str, typer.Argument(metavar="CASE", help="This year's case, or its results folder.")
    ],
    out: Out,
    method: Annotated[
        str | None, typer.Option(help="For the steps: map, mle or marginal. By default, the fit's.")
    ] = None,
    point: OwnPoint = None,
    data: Data = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
) -> None:
    """Show what moved the advice since last year's fit, step by step.

    The exit status is 3 if a step did not converge.
    """
    from pathlib import Path

    import bayesmas as bm
    from bayesmas.advice.update import update_steps
    from bayesmas.formats.writing import check_writable

    last, names = bm.open_fit(fit), ["update.csv", "update_timeseries.csv"]
    is_fit = (Path(case) / "fit.nc").is_file() or case.endswith(".nc")
    if is_fit and data:
        raise InputError("--data goes with a case, not with a fit.")
    new = bm.open_fit(case) if is_fit else bm.load(case, data=data)
    check_writable(out, names, overwrite)
    steps = update_steps(last, new, method=method, point=point, seed=seed)
    write(out, dict(zip(names, [steps.table, steps.timeseries()], strict=True)), overwrite)
    typer.echo(steps.description + "\n")
    show(steps.table.round(4))
    typer.echo(f"Results are in {out}.")
    if not steps.table.converged.all():
        raise typer.Exit(NOT_CONVERGED)
