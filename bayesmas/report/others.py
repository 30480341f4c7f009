"""The reports of an ensemble, a forecast and a management strategy evaluation."""

from functools import partial
from typing import Any

from bayesmas.advice.forecasts import Forecast
from bayesmas.case.checking.structure import TOTAL
from bayesmas.inference.fit import Fit
from bayesmas.report import contents, plot, tables
from bayesmas.report.contents import INTERVALS, YEARLY
from bayesmas.report.figures.yearly import cases_of, parts, units_of
from bayesmas.report.page import Page


def _convergence(page: Page, source: Any) -> None:
    if isinstance(source, Fit):
        contents.convergence(page, source)
        return
    for name, fit in source.fits.items():
        page.say(f"{name}: {fit.verdict()}", "good" if fit.converged else "bad")
        page.notes(f"{name}: {warning}" for warning in fit.warnings)
    page.notes(source.warnings)


def _models(page: Page, source: Any) -> None:
    if isinstance(source, Fit):
        contents.model_in_words(page, source.case)
        return
    for name, fit in source.fits.items():
        contents.model_in_words(page, fit.case, f"{name}: ")


def _populations(results: Any) -> list[str]:
    names = list(parts(results, "population"))
    return names if names[1:] else []


def ensemble_page(models: Any, point: str, limit: float, draws: int) -> Page:
    page = Page("Ensemble", f"Weights: {models.weighting.replace('_', ' ')}.")
    with page.section("Convergence"):
        _convergence(page, models)
    with page.section("Stock status"):
        contents.stock_status(page, models, point, limit, draws)
    with page.section("The models"):
        page.table("Weights", models.table.reset_index)
        _models(page, models)
    with page.section("The stock through time"):
        caption = "Each model with its weight, and the mixture with its 90% interval."
        page.figure("The whole stock", lambda: plot.ensemble(models), caption)
        page.table(
            "The mixture by year",
            lambda: tables.by_year(models, YEARLY, units_of(models)),
            INTERVALS,
        )
    with page.section("Reference points"):
        contents.equilibria(page, models, point, draws)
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
        rule = contents.judged_by(result.point, limit, result.draws.sizes["draw"])
        page.table(
            f"In {years[-1]}", lambda: tables.status(result, limit, units, result), INTERVALS
        )
        page.table("Risks to the whole stock", lambda: tables.risks(result, limit), rule)
    with page.section("The forecast"):
        caption = "The fans hold 50% and 90% of the draws."
        page.figure("The whole stock", lambda: plot.forecast(result, fit), caption)
        for population in _populations(result.draws):
            draw = partial(plot.forecast, result, fit, ("ssb", "catch"), population=population)
            page.figure(f"Population {population}", draw, caption)
        quantities = "catch", "f", "ssb", "depletion", "recruitment"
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
            "Means over replicates, ± their Monte Carlo standard errors. The limit is "
            f"{limit:g} of the unfished spawning biomass."
        )
        for model, own in experiment.performance(limit).groupby("operating_model", sort=False):
            page.table(f"Operating model {model}", partial(tables.performance, own, units), caption)
    with page.section("Trade-offs"):
        caption = "Means, with two Monte Carlo standard errors. Catch is that of the whole stock."
        for y, title in (("ever_below_limit", "risk"), ("final_depletion", "what is left")):
            draw = partial(plot.trade_offs, experiment, y=y, depletion_limit=limit, units=units)
            page.figure(f"Catch against {title}", draw, caption)
    with page.section("Through time"):
        for name in (TOTAL, *_populations(experiment.draws)):
            draw = partial(plot.strategies, experiment, population=name, units=units)
            title = "The whole stock" if name == TOTAL else f"Population {name}"
            page.figure(title, draw, "The median, and 90% of the replicates.")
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
