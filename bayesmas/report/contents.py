"""What the report of a fit holds, in full and in brief."""

from collections.abc import Mapping
from typing import Any

from bayesmas.report.page import Page
from bayesmas.report.sections import bridge, data, options, parameters, stock, summary
from bayesmas.report.sections.summary import Standing


def _opened(standing: Standing) -> Page:
    page = Page(standing.source.case.name, standing.source.case.description)
    page.gather_doubts()
    with page.section("Summary"):
        summary.verdict(page, standing.source)
        summary.stock_status(page, standing)
    return page


def brief_page(standing: Standing) -> Page:
    """What `fit` writes. It holds nothing that takes long to work out or to draw."""
    fit, page = standing.source, _opened(standing)
    with page.section("Summary"):
        summary.what_to_distrust(page, checked=False)
        page.say(
            "This is the short report. For catch options, reference points, the fit to all the "
            "data and its diagnostics, run: bayesmas report FOLDER --overwrite",
            "note",
        )
    with page.section("Results"):
        data.single_numbers(page, fit, only="index")
        stock.yearly_table(page, standing)
    with page.section("Data and model"):
        data.model_in_words(page, fit.case, priors=False)
    with page.section("Parameters"):
        parameters.table_of_parameters(page, fit)
    with page.section("Checks"):
        bridge.stored_bridge(page, fit, figure=False)
    return page


def fit_page(standing: Standing, results: Mapping[str, Any], tac: float | None = None) -> Page:
    """`results` are those of refits, such as a retrospective, by title."""
    # Its tests of convergence are slow to import, and the brief page does without them.
    from bayesmas.report.sections.checks import checks

    fit, page = standing.source, _opened(standing)
    with page.section("Summary"):
        options.catch_options_table(page, standing, tac)
        summary.what_to_distrust(page, checked=True)
    with page.section("Data and model"):
        data.data_and_model(page, fit)
    with page.section("The stock through time"):
        stock.history(page, standing)
    with page.section("Reference points"):
        stock.equilibria(page, standing)
    with page.section("Fit to the data"):
        data.fit_to_data(page, fit)
    with page.section("Residuals"):
        data.residual_checks(page, fit)
    with page.section("Biology and selectivity"):
        parameters.biology(page, fit)
    with page.section("Parameters"):
        parameters.parameters(page, fit)
    with page.section("Checks"):
        checks(page, fit, results)
        bridge.stored_bridge(page, fit)
    return page
