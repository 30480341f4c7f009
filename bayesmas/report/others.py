"""The reports of an ensemble, a forecast and a management strategy evaluation."""

from functools import partial
from typing import Any

from bayesmas.advice.forecasts import Forecast
from bayesmas.case.checking.structure import TOTAL
from bayesmas.inference.fit import Fit
from bayesmas.report import plot, tables
from bayesmas.report.figures.yearly import cases_of, parts, units_of
from bayesmas.report.page import Page
from bayesmas.report.sections import stock, summary
from bayesmas.report.sections.data import model_in_words
from bayesmas.report.sections.summary import INTERVALS, Standing


def _convergence(page: Page, source: Any) -> None:
    if isinstance(source, Fit):
        summary.verdict(page, source)
        return
    for name, fit in source.fits.items():
        summary.verdict(page, fit, name)
    page.doubt(source.warnings)


def _models(page: Page, source: Any) -> None:
    if isinstance(source, Fit):
        model_in_words(page, source.case)
        return
    for name, fit in source.fits.items():
        model_in_words(page, fit.case, f"{name}: ")


def _populations(results: Any) -> list[str]:
    names = list(parts(results, "population"))
    return names if names[1:] else []


def ensemble_page(standing: Standing) -> Page:
    models = standing.source
    page = Page("Ensemble", f"Weights: {models.weighting.replace('_', ' ')}.")
    page.gather_doubts()
    with page.section("Summary"):
        _convergence(page, models)
        summary.stock_status(page, standing)
        summary.what_to_distrust(page, checked=False)
    with page.section("The models"):
        page.table("Weights", models.table.reset_index)
        _models(page, models)
    with page.section("The stock through time"):
        caption = (
            "Each model's estimate, with its weight, over the mixture and its 90% interval. Lines "
            "that lie far apart mean that the choice of model matters."
        )
        page.figure("The whole stock", partial(plot.ensemble, models), caption)
        stock.yearly_table(page, standing, "The mixture by year")
    with page.section("Reference points"):
        stock.equilibria(page, standing)
    return page


def forecast_page(result: Forecast, fit: Any, limit: float) -> Page:
    years, units = result.draws.year.to_numpy(), units_of(fit)
    name = ", ".join(dict.fromkeys(result.draws.model.to_numpy().tolist()))
    page = Page(f"Forecast of {name}", f"From {years[0]} to {years[-1]}, with seed {result.seed}.")
    with page.section("Convergence and assumptions"):
        if cases_of(fit):
            _convergence(page, fit)
        page.notes(result.notices)
    with page.section("Stock status"):
        rule = f"{summary.judged_by(result, limit)} {summary.approximation(fit)}"
        last = partial(tables.status, result, limit, units, result)
        page.table(f"Stock status in {years[-1]}", last, f"{INTERVALS} {rule}")
        page.table("Risks to the whole stock", lambda: tables.risks(result, limit), rule)
    with page.section("The forecast"):
        caption = (
            "The line is the median, and the fans hold 50% and 90% of the draws. They widen as "
            "fish that are not yet born come to make up the stock."
        )
        shown = "ssb", "catch", "mean_f", "recruitment"
        page.figure("The whole stock", partial(plot.forecast, result, fit, shown), caption)
        for population in _populations(result.draws):
            draw = partial(plot.forecast, result, fit, ("ssb", "catch"), population=population)
            page.figure(f"Population {population}", draw, caption)
        quantities = "catch", "mean_f", "ssb", "depletion", "recruitment"
        page.table("By year", lambda: tables.by_year(result, quantities, units), INTERVALS)
    with page.section("The model"):
        if cases_of(fit):
            _models(page, fit)
    return page


def mse_page(experiment: Any, fit: Any, limit: float) -> Page:
    sizes, units = experiment.draws.sizes, units_of(fit)
    about = f"{sizes['replicate']} simulated replicates of {sizes['year']} years"
    page = Page("Management strategy evaluation", f"{about}, with seed {experiment.seed}.")
    with page.section("Convergence"):
        _replicates(page, experiment.status)
    with page.section("Stock status and performance"):
        caption = (
            "Means over replicates, each followed by its Monte Carlo standard error. The limit is "
            f"{limit:g} of the unfished spawning biomass."
        )
        for model, own in experiment.performance(limit).groupby("operating_model", sort=False):
            page.table(f"Operating model {model}", partial(tables.performance, own, units), caption)
    with page.section("Trade-offs"):
        caption = (
            "Marks are means, and bars are two Monte Carlo standard errors. Catch is that of the "
            "whole stock. A strategy is beaten if another has both more catch and a safer stock."
        )
        for y, title in (("ever_below_limit", "risk"), ("final_depletion", "what is left")):
            draw = partial(plot.trade_offs, experiment, y=y, depletion_limit=limit, units=units)
            page.figure(f"Catch against {title}", draw, caption)
    with page.section("Through time"):
        for name in (TOTAL, *_populations(experiment.draws)):
            draw = partial(plot.strategies, experiment, population=name, units=units)
            title = "The whole stock" if name == TOTAL else f"Population {name}"
            caption = "What was true under each strategy: the median, and 90% of the replicates."
            page.figure(title, draw, caption)
    return page


def _replicates(page: Page, status: Any) -> None:
    lost, failed = (~status.completed).sum(), status.failed.sum()
    page.say(
        f"{len(status) - lost} of {len(status)} runs were completed. "
        f"{failed} of {status.assessments.sum()} assessments failed.",
        "bad" if lost or failed else "good",
    )
    page.notes(list(dict.fromkeys(filter(None, status.problem.dropna())))[:10])
    groups = status.groupby(["operating_model", "strategy"], sort=False)
    page.table("Runs", groups[["completed", "assessments", "failed"]].sum().reset_index)
