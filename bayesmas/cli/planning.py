"""The options that the commands of advice share, and how their values are read and shown."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesmas.errors import FitWarning, InputError

if TYPE_CHECKING:
    import pandas as pd

_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_PLAN = ("catch", "dead_catch", "catch_numbers", "dead_catch_numbers", "effort", "mean_f", "f")
_NESTED = (
    *_PLAN,
    "relative_f",
    "rule",
    "environment",
    "allocation",
    "catch_shares",
    "most_catch",
    "rho",
)


def _years(purpose: str) -> Any:
    return typer.Option(metavar="FIRST LAST", help=purpose)


def _by_place(purpose: str) -> Any:
    return typer.Option(metavar="[FLEET=][AREA=][SEASON=]VALUE", help=f"{purpose} May be repeated.")


Texts = list[str] | None

BiologyYears = Annotated[tuple[int, int] | None, _years("Reference points use their mean biology.")]
SelectivityYears = Annotated[tuple[int, int] | None, _years("And their mean selectivity.")]
AllocationYears = Annotated[tuple[int, int] | None, _years("Their F shares out the fishing.")]
Allocation = Annotated[Texts, _by_place('Relative F instead, or "even".')]
Window = Annotated[tuple[int, int] | None, _years("The years of the dynamic points.")]
Yields = Annotated[str | None, typer.Option(help="retained, or dead to count discards as yield.")]
Count = Annotated[int | None, typer.Option(help="Use this many draws. By default, all.")]
Level = Annotated[float, typer.Option(help="The probability within an interval.")]
Settings = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A TOML file whose [analysis] keys replace the fit's."),
]
Rho = Annotated[
    Texts, typer.Option(metavar="[ssb=|f=]VALUE", help="Adjust the last year for Mohn's rho.")
]

Catch = Annotated[Texts, _by_place("A retained weight, or one a year: 90,80,70.")]
DeadCatch = Annotated[Texts, _by_place("The same, with the discards that die.")]
CatchNumbers = Annotated[Texts, _by_place("A number of fish retained.")]
DeadCatchNumbers = Annotated[Texts, _by_place("A number of fish killed.")]
Effort = Annotated[Texts, _by_place("For fleets whose F follows effort.")]
MeanF = Annotated[Texts, _by_place("A mean F (Fbar), or a reference point.")]
FullF = Annotated[Texts, _by_place("A fully selected F, or a reference point.")]
RelativeF = Annotated[Texts, _by_place("A multiple of recent F.")]
Rule = Annotated[
    Texts, typer.Option(metavar="KEY=VALUE", help="A control rule's setting, such as f=spr40.")
]
Shares = Annotated[Texts, _by_place("A share of the catch.")]
Caps = Annotated[Texts, _by_place("A cap on the catch.")]
Quota = Annotated[
    str | None, typer.Option(help="What limits measure: catch or dead_catch, or their _numbers.")
]
Recruitment = Annotated[str | None, typer.Option(help="curve, deviations, recruits or mean.")]
RecruitmentYears = Annotated[tuple[int, int] | None, _years("Those to resample.")]
Environment = Annotated[Texts, typer.Option(metavar="NAME=VALUE", help="A covariate's future.")]
Average = Annotated[tuple[int, int] | None, _years("Tables by year take their mean.")]
AverageSelectivity = Annotated[tuple[int, int] | None, _years("Selectivity stays at their mean.")]
Stochastic = Annotated[bool, typer.Option("--stochastic/--deterministic")]


def keywords(arguments: Mapping[str, Any], *others: str) -> dict[str, Any]:
    """A command's arguments as keywords of the same names, less those not given and `others`."""
    from bayesmas.advice.rules import ControlRule

    unwanted = ("fit", "out", "overwrite", *others)
    given = {n: v for n, v in arguments.items() if n not in unwanted and v not in (None, [], ())}
    given |= {name: nested(name, given[name]) for name in _NESTED if name in given}
    if "rule" in given:
        if not isinstance(given["rule"], dict):
            raise InputError("--rule: give its settings as KEY=VALUE, such as f=spr40.")
        given["rule"] = ControlRule(**given["rule"])
    if "analysis" in given:
        given["analysis"] = _analysis_in(given["analysis"])
    return given


def _analysis_in(path: Path) -> Any:
    from bayesmas.formats.case_file import read_toml

    if not isinstance(keys := read_toml(path).get("analysis"), dict):
        raise InputError(f"{path}: this has no [analysis] table.")
    return keys


def nested(option: str, texts: Texts) -> Any:
    """From texts such as "trawl=north=90,80": names nest, and commas make a list."""
    found: dict[str, Any] = {}
    flag = f"--{option.replace('_', '-')}"
    for text in texts or ():
        *names, values = option, *text.split("=")
        inner = found
        for name in names[:-1]:
            inner = inner.setdefault(name, {}) if isinstance(inner, dict) else inner
        if not isinstance(inner, dict) or names[-1] in inner:
            raise InputError(f'{flag}: "{text}" overlaps another value.')
        items = listed(flag, values)
        inner[names[-1]] = items if "," in values or not items else items[0]
    return found.get(option)


def listed(flag: str, text: str) -> list[Any]:
    """Numbers or names with commas between, which must not be taken for a thousands separator."""
    items = [item for item in text.split(",") if item]
    if _THOUSANDS.fullmatch(text):
        advice = f"Write {text.replace(',', '')} for one number, or end a list with a comma."
        if any(item.startswith("0") for item in items):
            raise InputError(f'{flag}: commas separate values, so "{text}" is unclear. {advice}')
        reading = " and then ".join(items)
        warnings.warn(f'{flag}: "{text}" is read as {reading}. {advice}', FitWarning, stacklevel=2)
    return [_number(item) for item in items]


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def whole(table: "pd.DataFrame") -> "pd.DataFrame":
    rows = table[(table.population == "all") & (table.area == "all")]
    return rows.drop(columns=["population", "area"])


def show(table: "pd.DataFrame") -> None:
    def figure(value: float) -> str:
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e10 else f"{value:.5g}"

    if len(table):
        typer.echo(table.to_string(index=False, float_format=figure, na_rep="none") + "\n")


def write(out: Path, tables: Mapping[str, "pd.DataFrame"], overwrite: bool) -> None:
    from bayesmas.formats.writing import Staging, write_csv

    with Staging(out, list(tables), overwrite) as staging:
        for name, table in tables.items():
            write_csv(table, staging / name)
