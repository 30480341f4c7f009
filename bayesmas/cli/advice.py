"""The commands that turn a fit into advice."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayesmas.cli.app import FitArgument, Out, Overwrite, Seed, app
from bayesmas.cli.reporting import Limit, Point, add_report
from bayesmas.errors import InputError


def _years(purpose: str) -> Any:
    return typer.Option(metavar="FIRST LAST", help=purpose)


def _by_place(purpose: str) -> Any:
    return typer.Option(metavar="[FLEET=][AREA=]VALUE", help=f"{purpose} May be repeated.")


BiologyYears = Annotated[tuple[int, int] | None, _years("Reference points use their mean biology.")]
SelectivityYears = Annotated[tuple[int, int] | None, _years("And their mean selectivity.")]
AllocationYears = Annotated[tuple[int, int] | None, _years("Their F shares out the fishing.")]
Allocation = Annotated[list[str] | None, _by_place('Relative F instead, or "even".')]
Window = Annotated[tuple[int, int] | None, _years("The years of the dynamic points.")]
Yields = Annotated[str | None, typer.Option(help="retained, or dead to count discards as yield.")]
Count = Annotated[int | None, typer.Option(help="Use this many draws. By default, all.")]

FORECAST_REPORT = "forecast.html"
"""Not report.html, so that a forecast can go in the folder of its fit."""
CONTRACT_COLUMNS = ["point", "quantity", "population", "area", "estimate", "sd", "lower", "upper"]


@app.command()
def refpoints(
    fit: FitArgument,
    out: Out,
    also: Annotated[list[str] | None, typer.Option(help="Another point, such as spr30.")] = None,
    point: Point = "msy",
    limit: Limit = 0.5,
    biology_years: BiologyYears = None,
    selectivity_years: SelectivityYears = None,
    allocation_years: AllocationYears = None,
    allocation: Allocation = None,
    window: Window = None,
    yields: Yields = None,
    draws: Count = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a fit's reference points, yield curves and stock status."""
    from bayesmas.advice.points import POINTS
    from bayesmas.advice.reference import reference_points, yield_curves
    from bayesmas.advice.status import status
    from bayesmas.formats.writing import check_writable
    from bayesmas.inference.fit import open_fit

    names = ["reference_points.csv", "yield_curves.csv", "status.csv", "status_probabilities.csv"]
    opened = open_fit(fit)
    check_writable(out, names, overwrite)
    basis: dict[str, Any] = {
        "biology_years": biology_years,
        "selectivity_years": selectivity_years,
        "allocation_years": allocation_years,
        "allocation": _nested("allocation", allocation),
        "window": window,
        "yields": yields,
        "draws": draws,
    }
    points = reference_points(opened, [*POINTS, *(also or ())], **basis).summary()
    judged = status(opened, point, **basis)
    curves, chances = yield_curves(opened, **basis).summary(), judged.probabilities(limit)
    _write(out, names, [points[CONTRACT_COLUMNS], curves, judged.summary(), chances], overwrite)
    whole = _whole(points).pivot(index="point", columns="quantity", values="estimate")
    _show(whole.loc[points.point.unique(), ["f", "ssb", "yield", "spr"]].reset_index())
    _show(_whole(chances).tail(1))
    if len(opened.case.populations) > 1:
        risk = judged.weakest(limit)["any"]
        typer.echo(f"At the overall {point}, some population is overfished with chance {risk:.2f}.")
    typer.echo(f"Results are in {out}.")


@app.command()
def forecast(
    fit: FitArgument,
    out: Out,
    years: Annotated[int, typer.Option(help="How many.")] = 10,
    catch: Annotated[list[str] | None, _by_place("A weight, or one a year: 90,80,70.")] = None,
    effort: Annotated[list[str] | None, _by_place("For fleets whose F follows effort.")] = None,
    f: Annotated[list[str] | None, _by_place("An F, or a reference point.")] = None,
    relative_f: Annotated[list[str] | None, _by_place("A multiple of recent F.")] = None,
    rule: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A control rule's setting, such as f=spr40."),
    ] = None,
    p_star: Annotated[
        float | None, typer.Option(help="Find the catch with this risk of overfishing.")
    ] = None,
    recruitment: Annotated[str, typer.Option(help="curve, deviations or recruits.")] = "curve",
    recruitment_years: Annotated[tuple[int, int] | None, _years("Those to resample.")] = None,
    environment: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="The future of a covariate.")
    ] = None,
    average: Annotated[tuple[int, int] | None, _years("Tables by year take their mean.")] = None,
    stochastic: Annotated[bool, typer.Option("--stochastic/--deterministic")] = True,
    implementation_error: Annotated[float, typer.Option(help="Its sd, in logs.")] = 0.0,
    point: Point = "msy",
    limit: Limit = 0.5,
    biology_years: BiologyYears = None,
    selectivity_years: SelectivityYears = None,
    allocation_years: AllocationYears = None,
    allocation: Allocation = None,
    draws: Count = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
) -> None:
    """Project a fit by catch, effort, F or a control rule; by default at recent F."""
    # Every other argument is a keyword of the forecast, under the same name.
    options = dict(locals())
    from bayesmas.advice import forecasts, risk
    from bayesmas.advice.rules import ControlRule
    from bayesmas.formats.writing import check_writable
    from bayesmas.inference.fit import open_fit

    for name in ("fit", "out", "p_star", "limit", "overwrite"):
        del options[name]
    for name in ("catch", "effort", "f", "relative_f", "rule", "environment", "allocation"):
        options[name] = _nested(name, options[name])
    if rule:
        if not isinstance(options["rule"], dict):
            raise InputError("--rule: give its settings as KEY=VALUE, such as f=spr40.")
        options["rule"] = ControlRule(**options["rule"])
    names, opened = ["forecast.csv", "forecast_probabilities.csv"], open_fit(fit)
    check_writable(out, [*names, FORECAST_REPORT], overwrite)
    if p_star is None:
        result = forecasts.forecast(opened, **options)
    else:
        solution = risk.catch_at_risk(opened, p_star, **options)
        result = solution.forecast
        typer.echo(f"The catch at P* = {p_star:g} is {solution.value:.6g}.")
    summary, chances = result.summary(), result.probabilities(limit)
    _write(out, names, [summary, chances], overwrite)
    shown = _whole(summary[summary.quantity.isin(["catch", "f", "ssb"])])
    table = shown.pivot(index="year", columns="quantity", values="estimate").reset_index()
    _show(table.merge(_whole(chances)[["year", "overfishing", "overfished"]], how="left"))
    typer.echo(f"Results are in {out}." + stochastic * f" The seed was {result.seed}.")
    add_report(result, out / FORECAST_REPORT, fit=opened, limit=limit)


def _nested(option: str, texts: list[str] | None) -> Any:
    """From texts such as "trawl=north=90,80": names nest, and commas make a list."""
    found: dict[str, Any] = {}
    for text in texts or ():
        *names, values = option, *text.split("=")
        inner = found
        for name in names[:-1]:
            inner = inner.setdefault(name, {}) if isinstance(inner, dict) else inner
        if not isinstance(inner, dict) or names[-1] in inner:
            raise InputError(f'--{option.replace("_", "-")}: "{text}" overlaps another value.')
        items = [_number(item) for item in values.split(",") if item]
        inner[names[-1]] = items if "," in values or not items else items[0]
    return found.get(option)


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _whole(table: Any) -> Any:
    rows = table[(table.population == "all") & (table.area == "all")]
    return rows.drop(columns=["population", "area"])


def _show(table: Any) -> None:
    if len(table):
        typer.echo(table.to_string(index=False, float_format="{:.5g}".format, na_rep="none") + "\n")


def _write(out: Path, names: list[str], tables: list[Any], overwrite: bool) -> None:
    from bayesmas.formats.writing import Staging, write_csv

    with Staging(out, names, overwrite) as staging:
        for name, table in zip(names, tables, strict=True):
            write_csv(table, staging / name)
