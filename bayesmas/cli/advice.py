"""The commands that give a fit's tables, reference points and forecasts."""

from typing import Annotated

import typer

from bayesmas.cli import planning as flags
from bayesmas.cli.app import FitArgument, Out, Overwrite, Seed, app
from bayesmas.cli.planning import keywords, show, whole, write
from bayesmas.cli.reporting import OwnLimit, OwnPoint, add_report

FORECAST_REPORT = "forecast.html"
"""Not report.html, so that a forecast can go in the folder of its fit."""
CONTRACT_COLUMNS = ["point", "quantity", "population", "area", "estimate", "sd", "lower", "upper"]


@app.command()
def results(
    fit: FitArgument,
    out: Out,
    level: flags.Level = 0.9,
    years: Annotated[int, typer.Option(min=0, help="Add so many years of a forecast.")] = 0,
    catch: flags.Catch = None,
    dead_catch: flags.DeadCatch = None,
    mean_f: flags.MeanF = None,
    f: flags.FullF = None,
    relative_f: flags.RelativeF = None,
    rule: flags.Rule = None,
    deterministic: Annotated[bool | None, typer.Option("--deterministic")] = None,
    analysis: flags.Settings = None,
    draws: flags.Count = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the tables of an assessment report: results by year, and at age."""
    options = keywords(locals(), "deterministic") | ({"stochastic": False} if deterministic else {})
    from bayesmas.advice.tables import table_names, tables
    from bayesmas.formats.writing import check_writable
    from bayesmas.inference.fit import open_fit

    opened = open_fit(fit)
    check_writable(out, [f"{name}.csv" for name in table_names(opened)], overwrite)
    found = tables(opened, **options)
    write(out, {f"{name}.csv": table for name, table in found.items()}, overwrite)
    rows = whole(found["results"]).query("fleet == 'all'")
    shown = rows.pivot(index="year", columns="quantity", values="estimate")
    show(shown.filter(["ssb", "recruitment", "catch", "mean_f"]).tail(5 + years).reset_index())
    typer.echo(f"Results are in {out}.")


@app.command()
def refpoints(
    fit: FitArgument,
    out: Out,
    also: Annotated[list[str] | None, typer.Option(help="Another point, such as spr30.")] = None,
    point: OwnPoint = None,
    limit: OwnLimit = None,
    by_year: Annotated[
        bool, typer.Option("--by-year", help="Judge each year by its own points, and write them.")
    ] = False,
    rho: flags.Rho = None,
    level: flags.Level = 0.9,
    biology_years: flags.BiologyYears = None,
    selectivity_years: flags.SelectivityYears = None,
    allocation_years: flags.AllocationYears = None,
    allocation: flags.Allocation = None,
    window: flags.Window = None,
    yields: flags.Yields = None,
    analysis: flags.Settings = None,
    draws: flags.Count = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a fit's reference points, yield curves and stock status."""
    basis = keywords(locals(), "also", "point", "limit", "by_year", "level")
    from bayesmas.advice.defaults import DEFAULT_LIMIT, DEFAULT_POINT
    from bayesmas.advice.members import members_of
    from bayesmas.advice.reference import named_points, reference_points, yield_curves
    from bayesmas.advice.status import status
    from bayesmas.case.components.targets import POINTS
    from bayesmas.formats.writing import check_writable
    from bayesmas.inference.fit import open_fit

    names = ["reference_points.csv", "yield_curves.csv", "status.csv", "status_probabilities.csv"]
    names += ["reference_points_by_year.csv"] if by_year else []
    opened, limit = open_fit(fit), DEFAULT_LIMIT if limit is None else limit
    check_writable(out, names, overwrite)
    judged = status(opened, point or DEFAULT_POINT, by_year=by_year, **basis)
    basis.pop("rho", None)
    stated = named_points(members_of(opened, 1, analysis=basis.get("analysis"))[0].analysis)
    found = reference_points(opened, [*POINTS, *stated, judged.point, *(also or ())], **basis)
    points, chances = found.summary(level), judged.probabilities(limit)
    curves = yield_curves(opened, **basis).summary(level)
    tables = [points[CONTRACT_COLUMNS], curves, judged.summary(level), chances]
    if by_year:
        annual = reference_points(opened, ["unfished", judged.point], by_year=True, **basis)
        tables.append(annual.summary(level))
    write(out, dict(zip(names, tables, strict=True)), overwrite)
    shown = whole(points).pivot(index="point", columns="quantity", values="estimate")
    show(shown.loc[points.point.unique(), ["f", "mean_f", "ssb", "yield", "spr"]].reset_index())
    typer.echo(f"{found.recruitment}\n{judged.description(limit)}\n")
    show(whole(chances).tail(1))
    if len(opened.case.populations) > 1:
        risk = judged.weakest(limit)["any"]
        typer.echo(
            f"At the overall {judged.point}, some population is overfished with chance {risk:.2f}."
        )
    typer.echo(f"Results are in {out}.")


@app.command()
def forecast(
    fit: FitArgument,
    out: Out,
    years: Annotated[int | None, typer.Option(help="By default the case's number, or 10.")] = None,
    catch: flags.Catch = None,
    dead_catch: flags.DeadCatch = None,
    catch_numbers: flags.CatchNumbers = None,
    dead_catch_numbers: flags.DeadCatchNumbers = None,
    effort: flags.Effort = None,
    mean_f: flags.MeanF = None,
    f: flags.FullF = None,
    relative_f: flags.RelativeF = None,
    rule: flags.Rule = None,
    p_star: Annotated[
        float | None, typer.Option(help="Find the catch with this risk of overfishing.")
    ] = None,
    quota: flags.Quota = None,
    catch_shares: flags.Shares = None,
    most_catch: flags.Caps = None,
    recruitment: flags.Recruitment = None,
    recruitment_years: flags.RecruitmentYears = None,
    environment: flags.Environment = None,
    average: flags.Average = None,
    average_selectivity: flags.AverageSelectivity = None,
    stochastic: flags.Stochastic = True,
    implementation_error: Annotated[float, typer.Option(help="Its sd, in logs.")] = 0.0,
    rho: flags.Rho = None,
    point: OwnPoint = None,
    limit: OwnLimit = None,
    level: flags.Level = 0.9,
    biology_years: flags.BiologyYears = None,
    selectivity_years: flags.SelectivityYears = None,
    allocation_years: flags.AllocationYears = None,
    allocation: flags.Allocation = None,
    analysis: flags.Settings = None,
    draws: flags.Count = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
) -> None:
    """Project a fit by catch, effort, F or a control rule; by default as its case plans."""
    options = keywords(locals(), "p_star", "limit", "level")
    from bayesmas.advice import forecasts, risk
    from bayesmas.advice.defaults import DEFAULT_LIMIT, DEFAULT_YEARS
    from bayesmas.formats.writing import check_writable
    from bayesmas.inference.fit import open_fit

    names, opened = ["forecast.csv", "forecast_probabilities.csv"], open_fit(fit)
    options.setdefault("years", DEFAULT_YEARS)
    limit = DEFAULT_LIMIT if limit is None else limit
    check_writable(out, [*names, FORECAST_REPORT], overwrite)
    if p_star is None:
        result = forecasts.forecast(opened, **options)
    else:
        solution = risk.catch_at_risk(opened, p_star, **options)
        result = solution.forecast
        typer.echo(f"The catch at P* = {p_star:g} is {solution.value:.6g}.")
    summary, chances = result.summary(level), result.probabilities(limit)
    write(out, dict(zip(names, [summary, chances], strict=True)), overwrite)
    shown = whole(summary[summary.quantity.isin(["ofl", "catch", "f", "mean_f", "ssb"])])
    table = shown.pivot(index="year", columns="quantity", values="estimate").reset_index()
    show(table.merge(whole(chances)[["year", "overfishing", "overfished"]], how="left"))
    typer.echo(result.description(limit))
    typer.echo(f"Results are in {out}." + (f" The seed was {result.seed}." if stochastic else ""))
    add_report(result, out / FORECAST_REPORT, fit=opened, limit=limit)
