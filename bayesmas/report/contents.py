"""What the report of a fit holds, and the sections that other reports share."""

from functools import cache, partial
from itertools import batched
from typing import Any

from bayesmas.advice.reference import reference_points, yield_curves
from bayesmas.advice.status import status
from bayesmas.case import description
from bayesmas.case.case import Case
from bayesmas.diagnostics.point import data_of
from bayesmas.diagnostics.residuals import fit_statistics, residuals
from bayesmas.inference.fit import Fit
from bayesmas.report import plot, tables
from bayesmas.report.figures.compositions import SUMMED_APART
from bayesmas.report.figures.data import compared, strata
from bayesmas.report.figures.parameters import MOST_PARAMETERS, with_priors
from bayesmas.report.figures.yearly import cases_of, few_draws, units_of
from bayesmas.report.page import Page

INTERVALS = "Estimates, with 90% intervals."
YEARLY = ("ssb", "depletion", "recruitment", "harvest_rate", "catch")
_POINTS = ("unfished", "msy", "spr40", "b40", "f0.1")
_CURVE_DRAWS = 100
_STATISTICS = {"series": "Series", "n": "Numbers", "rmse": "RMSE", "sdnr": "SDNR"}
_STATISTICS |= {"p_bias": "p, bias", "p_runs": "p, runs", "p_normal": "p, normality"}


def fit_page(fit: Fit, point: str, limit: float, draws: int) -> Page:
    case = fit.case
    page = Page(case.name, case.description)
    with page.section("Convergence"):
        convergence(page, fit)
    with page.section("Stock status"):
        stock_status(page, fit, point, limit, draws)
    with page.section("The model"):
        model_in_words(page, case)
        if case.outline.sources:
            page.figure("Data coverage", lambda: plot.coverage(case), "The years of each series.")
    with page.section("The stock through time"):
        _history(page, fit)
    with page.section("Reference points"):
        equilibria(page, fit, point, draws)
    with page.section("Fit to the data"):
        _fit_to_data(page, fit)
    with page.section("Biology and fishing"):
        _biology(page, fit)
    with page.section("Parameters"):
        _parameters(page, fit)
    return page


def divisions(source: Any) -> list[str]:
    """Those of "population" and "area" that divide every model, each in its own way."""
    cases = cases_of(source)
    homes = ([own.habitat or c.areas for own in c.populations.values()] for c in cases)
    if all(own[1:] and len(set(own)) == len(own) == sum(map(len, own)) for own in homes):
        return ["population"]
    return [by for by in ("population", "area") if all(c.labels[by][1:] for c in cases)]


def convergence(page: Page, fit: Fit) -> None:
    run = fit.run
    page.say(fit.verdict(), "good" if fit.converged else "bad")
    if not run["complete"]:
        page.say("The run was interrupted, so these results are incomplete.", "bad")
    page.notes(fit.warnings)
    if added := run.get("added"):
        page.notes([f"Added to the model of the case, and not described here: {', '.join(added)}."])
    basis = "are the posterior's"
    if "mode" in fit.tree:
        basis = "rest on a normal approximation at the estimate"
    count = f"{run['n_parameters']} parameters, seed {run['seed']}"
    page.say(f"{count}. Intervals and probabilities {basis}.", "small")


def judged_by(point: str, limit: float, count: int) -> str:
    """How to read a table of status."""
    return (
        f"Overfishing is F above that at {point}. Overfished is spawning biomass below {limit:g} "
        f"of that at {point}. Probabilities are from {count} draws, so their Monte Carlo standard "
        f"error is about {50 / count**0.5:.1f} percentage points at even odds."
    )


def stock_status(page: Page, source: Any, point: str, limit: float, draws: int) -> None:
    if not all(case.fleets for case in cases_of(source)):
        page.say("There is no fleet, and so no reference point by which to judge the stock.")
        return
    count = few_draws(source, draws)
    judged = status(source, point, draws=count)
    page.table(
        f"In {judged.draws.year.to_numpy()[-1]}",
        lambda: tables.status(judged, limit, units_of(source), source),
        f"{INTERVALS} {judged_by(point, limit, count)}",
    )
    page.notes(judged.notices)
    caption = (
        "The estimate for each year. Above the horizontal line there is overfishing, and left of "
        "the dashed line the stock is overfished."
    )
    by = "population" if "population" in divisions(source) else None
    page.figure("Kobe plot", lambda: plot.kobe(judged, by=by, limit=limit), caption)


def model_in_words(page: Page, case: Case, prefix: str = "") -> None:
    for title, rows in description.sections(case).items():
        if title == "Notices":
            page.notes(prefix + text for _, text in rows)
        else:
            page.table(prefix + title, rows.copy)


def equilibria(page: Page, source: Any, point: str, draws: int) -> None:
    if not all(case.fleets for case in cases_of(source)):
        return
    count, units = few_draws(source, draws), units_of(source)
    page.table(
        "Of the whole stock",
        lambda: tables.reference_points(
            reference_points(source, [*_POINTS, point], draws=count), units
        ),
        f"{INTERVALS} Points named spr and b leave that percentage of the unfished spawning per "
        "recruit, or of the unfished spawning biomass.",
    )

    def curves() -> Any:
        found = yield_curves(source, draws=min(count, _CURVE_DRAWS))
        return plot.yield_curves(found, by=next(iter(divisions(source)), None), units=units)

    page.figure("Yield curves", curves, "Equilibria, with 90% intervals.")


def _history(page: Page, fit: Fit) -> None:
    page.figure("The whole stock", lambda: plot.timeseries(fit), INTERVALS)
    quantities = ["ssb", "recruitment", "f" if fit.case.fleets else "biomass"]
    for by in divisions(fit):
        page.figure(f"By {by}", partial(plot.timeseries, fit, quantities, by=by), INTERVALS)
    if len(divisions(fit)) == 2:
        caption = "Biomass at the start of the year."
        page.figure("By population and area", lambda: plot.places(fit), caption)
    page.table("By year", lambda: tables.by_year(fit, YEARLY, units_of(fit)), INTERVALS)


def _fit_to_data(page: Page, fit: Fit) -> None:
    series, found = compared(fit), cache(lambda: residuals(fit))

    def figures(title: str, form: str, most: int, draw: Any, caption: str) -> None:
        """A few series in each, so that it fits on a printed page."""
        names = [each.name for each in series if each.form == form]
        panels = (len(strata(s.name, s.rows, SUMMED_APART)) for s in series if s.form == form)
        groups = list(batched(names, max(1, most // max(panels, default=1))))
        for number, group in enumerate(groups, 1):
            numbered = f"{title}, {number} of {len(groups)}" if groups[1:] else title
            page.figure(numbered, partial(draw, fit, group), caption)

    def bubbles(*arguments: Any) -> Any:
        return plot.bubbles(*arguments, residuals=found())

    about = "About nine in ten observations should lie within their interval."
    figures("Indices and other series", "fits", 9, plot.fits, about)
    caption = "Summed over the samples, and the mean in each year."
    figures("Compositions", "compositions", 4, plot.compositions, caption)
    caption = "Pearson residuals, by the area of the bubble. Patterns point to a misfit."
    figures("Residuals", "compositions", 8, bubbles, caption)
    figures("Tags", "tags", 1, plot.tags, about)
    if data_of(fit.model):
        page.table(
            "Statistics of fit",
            lambda: (
                fit_statistics(found()).reset_index()[[*_STATISTICS]].rename(columns=_STATISTICS)
            ),
            "SDNR is the root mean square of the one-step-ahead residuals, and should be near 1. "
            "A small p is evidence of a mean other than zero, of long runs of one sign, or of a "
            "shape that is not normal.",
        )


def _biology(page: Page, fit: Fit) -> None:
    last = f"In {fit.case.years[1]}, with 90% intervals."
    if fit.case.gears:
        page.figure("Selectivity", lambda: plot.selectivity(fit), last)
    page.figure("Growth, maturity and mortality", lambda: plot.growth(fit), last)
    page.figure("Stock and recruitment", lambda: plot.stock_recruit(fit), INTERVALS)
    if fit.model.assessment.stock.drivers.edges.size:
        caption = f"The share of each area's oldest fish that moves, in {fit.case.years[1]}."
        page.figure("Movement", lambda: plot.movement(fit), caption)


def _parameters(page: Page, fit: Fit) -> None:
    if with_priors(fit):
        caption = f"Up to {MOST_PARAMETERS} parameters, each density scaled to a height of one. "
        caption += "Maximum likelihood does not use the priors." * (fit.method == "mle")
        page.figure("Priors, and what the data add", lambda: plot.priors(fit), caption)
    caption = "Deviations and other long vectors are in parameters.csv."
    page.table("Estimates", lambda: tables.parameters(fit), caption)
