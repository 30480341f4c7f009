"""The catch options of a report's summary."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from bayesmas.advice.options import CatchOptions, catch_options
from bayesmas.case.display import number
from bayesmas.errors import InputError
from bayesmas.report.cells import Chance, Formatted
from bayesmas.report.figures.yearly import named, units_of
from bayesmas.report.page import Page
from bayesmas.report.sections.summary import Standing


def catch_options_table(page: Page, standing: Standing, tac: float | None) -> None:
    if not standing.fished or standing.failure:
        return
    fit, units = standing.source, units_of(standing.source)
    judging: dict[str, Any] = {"limit": standing.limit, "draws": standing.draws}
    judging |= {"point": standing.status.point, "seed": fit.run["seed"]}
    with page.guarded("Catch options"):
        try:
            found = catch_options(fit, tac=tac, changes=(), **judging)
        except InputError as error:
            page.doubt([f"There are no catch options. {error}"])
            return
        page.table(
            f"Catch options for {found.year}",
            partial(_options, found, units),
            f"Each row is one way to fish in {found.year}. Its values are medians of the "
            f"draws, with random recruitment, and its catch includes any discards that die. "
            f"{_before(found, units)} A row by F fishes each draw at its own F, so a fixed TAC of "
            "the same size would carry more risk. "
            "For other options, run: bayesmas options.",
        )


def _before(found: CatchOptions, units: Mapping[str, str]) -> str:
    """What is assumed up to the year of advice."""
    last = found.basis.set_index("year").loc[found.year - 1]
    catch = f"{number(last.catch)} {units['biomass']}".strip()
    return (
        f"The catch of {found.year - 1} is taken to be {catch}, at a mean F of "
        f"{number(last.mean_f)}, and changes in catch are from that."
    )


def _options(found: CatchOptions, units: Mapping[str, str]) -> pd.DataFrame:
    rows, year = found.table, found.year
    parts = ["landings", "discards"] if (rows.discards > 0).any() else []
    table = {"Option": [name[0].upper() + name[1:] for name in rows.option]}
    table |= {named(name, units): rows[name] for name in ("catch", *parts, "mean_f")}
    table[f"{named('ssb', units)} in {year + 1}"] = rows.ssb
    for name, heading in (("catch", "Change in catch"), ("ssb", f"Change in SSB from {year}")):
        table[heading] = [Formatted(change, "+.0%") for change in rows[f"{name}_change"]]
    table["P(overfishing)"] = list(map(Chance, rows.overfishing))
    table[f"P(overfished) in {year + 1}"] = list(map(Chance, rows.overfished))
    return pd.DataFrame(table)
