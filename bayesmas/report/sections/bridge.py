"""An imported model beside the results of the program that it came from."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from bayesmas.inference.fit import Fit
from bayesmas.report import plot
from bayesmas.report.cells import Formatted
from bayesmas.report.figures.yearly import units_of
from bayesmas.report.page import Page

if TYPE_CHECKING:
    from bayesmas.diagnostics.bridge import Bridge


def stored_bridge(page: Page, fit: Fit, figure: bool = True) -> None:
    """That which `bayesmas fit` made, if the model's own results lay beside it."""
    if stored := fit.run.get("bridge"):
        from bayesmas.diagnostics.bridge import Bridge

        show_bridge(page, fit, Bridge.from_dict(stored), figure)


def show_bridge(page: Page, fit: Fit, result: "Bridge", figure: bool = True) -> None:
    title, rows = f"The bridge from {result.program}", result.summary
    page.say(title, "heading")
    page.say(result.verdict, "good" if result.agrees else "bad")
    if not result.agrees and not any(result.verdict in said for said in fit.warnings):
        page.doubt([" ".join([result.verdict, *result.notes])])
    differences = {
        "Quantity": rows.quantity.str.capitalize(),
        "Numbers compared": rows.compared,
        "Largest difference": [Formatted(value, ".3%") for value in rows.difference],
        "At": rows["where"],
        "Agrees": rows.agrees.map({True: "yes", False: "NO"}),
    }
    page.table(
        f"Differences from {result.program}",
        partial(pd.DataFrame, differences),
        "That program's estimates were put into this model, and nothing was fitted. So a "
        "difference here is a fault of translation, and not of optimisation.",
    )
    if not figure:
        return
    if len(result.ssb):
        page.figure(
            title,
            partial(plot.bridge, result, units=units_of(fit)),
            "Spawning biomass in both programs at the same parameters. The line should pass "
            "through every dot. Note the scale of the difference, which may be only rounding.",
        )
    names = {"component": "Component", "ours": "bayesmas", "theirs": result.program}
    page.table(
        f"Likelihood components beside {result.program}",
        partial(result.likelihoods.rename, columns=names),
        "These have that program's constants, so they differ from the other table of components.",
        folded=True,
    )
