"""The section on diagnostics, with any retrospective, hindcast, profile or bridge that was run."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from bayesmas.case.checking.structure import TOTAL
from bayesmas.diagnostics.bridge import Bridge
from bayesmas.diagnostics.checks import CAUTION, FAIL, RHO_RANGE, diagnose
from bayesmas.diagnostics.profile import Profile
from bayesmas.diagnostics.retrospective import Hindcast, Retrospective
from bayesmas.inference.fit import Fit
from bayesmas.report import plot
from bayesmas.report.cells import Formatted
from bayesmas.report.figures.yearly import named, units_of
from bayesmas.report.page import Page
from bayesmas.report.sections.bridge import show_bridge

CHECKS = (Retrospective, Hindcast, Profile, Bridge)


def checks(page: Page, fit: Fit, results: Mapping[str, Any]) -> None:
    """`results` are by title, which for a profile names its quantity."""
    page.table(
        "Checks of the fit",
        partial(_diagnosis, page, fit),
        "A pass does not show that the model is right. A failure shows that something is wrong.",
    )
    for title, result in results.items():
        with page.guarded(title):
            if isinstance(result, Bridge):
                show_bridge(page, fit, result)
                continue
            if isinstance(result, Retrospective):
                _retrospective(page, fit, result)
            elif isinstance(result, Hindcast):
                _hindcast(page, result)
            else:
                _profile(page, title, result)
            if len(lost := result.status.index[~result.status.converged]):
                refits = f"{len(lost)} of {len(result.status)} refits"
                page.doubt([f"{title}: {refits} did not converge, and are left out."])
    if not any(isinstance(result, Retrospective) for result in results.values()):
        page.doubt(["No retrospective was run. Add one with: bayesmas report --peels 5"])


def _diagnosis(page: Page, fit: Fit) -> pd.DataFrame:
    table = diagnose(fit, progress=False).reset_index()
    failed = table[(table.verdict == FAIL) & (table.check != "converged")]
    page.doubt(
        f'The check "{row.check}" fails for {row.finding}. {row.advice}'
        for row in failed.itertuples()
    )
    if cautions := ", ".join(table.check[table.verdict == CAUTION]):
        page.doubt(
            [f"These checks call for caution, as the section on checks explains: {cautions}."]
        )
    return table.rename(columns=str.capitalize).rename(columns={"Advice": "What to try"})


def _retrospective(page: Page, fit: Fit, result: Retrospective) -> None:
    units = units_of(fit)
    page.figure(
        "Retrospective",
        partial(plot.retrospective, result, units=units),
        "Each line is a refit that ends at its dot. If the dots lie mostly on one side of the "
        "black line, the model has revised its estimates in one direction, and may do so again.",
    )
    rho = result.rho.sel(population=TOTAL, area=TOTAL).to_series().drop("catch", errors="ignore")
    table = {"Quantity": [named(quantity, units) for quantity in rho.index]}
    low, high = RHO_RANGE
    page.table(
        "Mohn's rho",
        partial(pd.DataFrame, table | {"Rho": [Formatted(value, ".3f") for value in rho]}),
        f"The mean share by which a last year's estimate exceeded today's. For spawning biomass of "
        f"a long-lived stock, a value outside {low} to {high} is a cause for concern.",
    )
    if not low <= rho["ssb"] <= high:
        page.doubt(
            [f"Mohn's rho of spawning biomass is {rho['ssb']:.2f}, outside {low} to {high}."]
        )


def _hindcast(page: Page, result: Hindcast) -> None:
    page.figure(
        "Hindcasts",
        partial(plot.hindcast, result),
        "Each diamond predicts an observation from a refit that saw data only up to the year "
        "before. Indices are on the log scale if their errors are lognormal. With a MASE below 1, "
        "the model predicts better than the last value seen does.",
    )
    names = {"series": "Series", "horizon": "Years ahead", "mase": "MASE", "n": "Predictions"}
    page.table("Skill of the hindcasts", lambda: result.mase.reset_index().rename(columns=names))


def _profile(page: Page, name: str, result: Profile) -> None:
    page.figure(
        f"Likelihood profile: {name}",
        partial(plot.profile, result, name),
        "The model is refitted with this quantity held at each value. Each curve is lowest where "
        "its own data fit best, so curves with their lowest points far apart are in conflict. A "
        "flat total means that the data cannot estimate the quantity.",
    )
    page.table(f"Profile: {name}", lambda: result.change.reset_index(names=name), folded=True)
