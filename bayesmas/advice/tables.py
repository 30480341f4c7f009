"""The tables of an assessment report, as `bayesmas results` writes them."""

import math
from itertools import batched
from typing import Any

import pandas as pd

from bayesmas.advice import ages
from bayesmas.advice.members import Source, announce, members_of
from bayesmas.advice.results import at_age, results
from bayesmas.case.case import Case
from bayesmas.case.checking.structure import TOTAL
from bayesmas.inference.summaries import STATISTICS
from bayesmas.options import chosen_seed

_LABELS = ("quantity", "population", "area", "fleet", "year")
_MOST_NUMBERS = 30_000_000
"""Over all draws, of the largest quantity at age. Twice as many are worked out at once."""
_FEWEST_DRAWS = 100


def table_names(fit: Source) -> list[str]:
    """Seasons have tables of their own, so that the others have one row for each year."""
    cases = [member.case for member in members_of(fit)]
    seasonal = any(len(case.seasons) > 1 and case.fleets for case in cases)
    return ["results", "at_age", *(["results_by_season", "at_age_by_season"] if seasonal else [])]


def tables(fit: Source, *, level: float = 0.9, **options: Any) -> dict[str, pd.DataFrame]:
    """`results` and `at_age` as tables by those names, with intervals at a `level`.

    A case with seasons has "results_by_season" and "at_age_by_season" too. Keywords are those of
    `results`: `years` adds so many from a forecast.
    """
    if options.get("years"):
        options["seed"] = chosen_seed(options.get("seed"))
    found = {}
    for name in table_names(fit):
        seasons = ["season"] if name.endswith("by_season") else []
        if name.startswith("results"):
            table, labels = results(fit, by_season=bool(seasons), **options).summary(level), seasons
        else:
            table, labels = _at_age(fit, level, bool(seasons), options), [*seasons, "sex", "age"]
        columns = [*_LABELS, *labels, *STATISTICS]
        found[name] = table.reindex(columns=columns).fillna({"fleet": TOTAL})
    return found


def _at_age(fit: Source, level: float, seasonal: bool, options: dict[str, Any]) -> pd.DataFrame:
    """A large case is worked out a few quantities at a time, and from fewer draws."""
    members = members_of(fit, options.get("draws"), mode=False)
    count, years = sum(member.count for member in members), options.get("years", 0)
    cells = max(_cells(member.case, years) for member in members)
    most = max(_MOST_NUMBERS // cells // _FEWEST_DRAWS, 1) * _FEWEST_DRAWS
    if count > most and not options.get("draws"):
        announce([], [f"To save memory, the intervals at age are from {most} of {count} draws."])
        options, count = options | {"draws": most}, most
    groups: list[Any] = [None]
    if len(members) == 1:
        together = max(2 * _MOST_NUMBERS // (count * cells), 1)
        groups = list(batched(ages.possible(members[0].stock, seasonal), together))
    parts = [at_age(fit, group, by_season=seasonal, **options).summary(level) for group in groups]
    table = pd.concat(parts, ignore_index=True)
    if "gear" in table:
        table["fleet"] = table.gear.where(table.quantity == "selectivity", table.get("fleet"))
    return table


def _cells(case: Case, more_years: int) -> int:
    """Of the largest quantity at age, in one draw."""
    labels = case.labels
    totalled = (
        len(labels[name]) + (len(labels[name]) > 1) for name in ("population", "area", "sex")
    )
    times = (len(labels["year"]) + more_years) * len(case.seasons)
    return math.prod(totalled) * times * len(labels["age"]) * (len(case.gears) + 1)
