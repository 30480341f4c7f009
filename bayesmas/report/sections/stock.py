"""The sections on the stock through time, and on its reference points."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from bayesmas.advice.basis import Basis
from bayesmas.advice.draws import Draws
from bayesmas.advice.reference import named_points, reference_points, yield_curves
from bayesmas.advice.results import results
from bayesmas.case.checking.structure import TOTAL
from bayesmas.inference.fit import Fit
from bayesmas.report import plot, tables
from bayesmas.report.figures.recruitment import deviation_names
from bayesmas.report.figures.yearly import at_point, cases_of, few_draws, named, units_of
from bayesmas.report.page import Page
from bayesmas.report.sections.summary import INTERVALS, Standing, has_unfished_level

BANDS = "Lines are estimates, and bands are 90% intervals."
_POINTS = ("unfished", "msy", "spr40", "b40", "f0.1")
_CURVE_DRAWS, _CURVE_NODES = 100, 31


def divisions(source: Any) -> list[str]:
    """Those of "population" and "area" that divide every model, each in its own way."""
    cases = cases_of(source)
    homes = ([own.habitat or c.areas for own in c.populations.values()] for c in cases)
    if all(own[1:] and len(set(own)) == len(own) == sum(map(len, own)) for own in homes):
        return ["population"]
    return [by for by in ("population", "area") if all(c.labels[by][1:] for c in cases)]


def yearly_table(page: Page, standing: Standing, title: str = "Results by year") -> None:
    source = standing.source
    table = partial(tables.by_year, source, standing.quantities, units_of(source))
    page.table(title, table, INTERVALS)


def history(page: Page, standing: Standing) -> None:
    fit = standing.source
    _biomass(page, standing)
    _recruitment(page, fit)
    with page.guarded("Results by fleet and age"):
        wanted = ["numbers", "catch", "f"]
        found = results(fit, by_age=True, quantities=wanted, draws=few_draws(fit, _CURVE_DRAWS))
        if standing.fished:
            _fishing(page, fit, found)
        _ages(page, fit, found)
    yearly_table(page, standing)


def _biomass(page: Page, standing: Standing) -> None:
    fit, quantities = standing.source, ["biomass"]
    if has_unfished_level(fit):
        quantities.append("depletion")
    if standing.fished:
        quantities.append("harvest_rate")
    page.figure(
        "Biomass",
        partial(plot.timeseries, fit, quantities),
        f"{BANDS} Total biomass is at the start of the year. Depletion is spawning biomass over "
        "its unfished value, and the harvest rate is catch over total biomass.",
    )
    quantities = [name for name in standing.quantities if name != "catch"]
    for by in divisions(fit):
        caption = f"{BANDS} Look for any {by} whose trend differs from that of the whole."
        page.figure(f"By {by}", partial(plot.timeseries, fit, quantities, by=by), caption)
    if len(divisions(fit)) == 2:
        caption = "at the start of the year. An area that has no fish then is not shown."
        page.figure("Where the fish are", partial(plot.places, fit), f"Biomass {caption} {BANDS}")
        if standing.fished:
            caption = f"Each area's catch, by the population that it came from. {BANDS}"
            page.figure("Whose fish are caught", partial(plot.places, fit, "catch"), caption)


def _recruitment(page: Page, fit: Fit) -> None:
    if deviation_names(fit):
        expected = "the curve gives" if has_unfished_level(fit) else "the one before"
        page.figure(
            "Recruitment deviations",
            partial(plot.recruitment_deviations, fit),
            f"A year class at 0.7 is about twice as large as {expected}. Where the data say "
            "little, the estimates return to zero and the intervals widen. A long run on one side "
            "suggests a change in productivity, or a fault in the model.",
        )
    page.figure(
        "Stock and recruitment",
        partial(plot.stock_recruit, fit),
        "Each point is a year class against the spawners that produced it, with its 90% interval. "
        "A curve is expected recruitment. It is flat or absent if there is no stock-recruit "
        "relationship. Only points at low spawning biomass say much about steepness.",
    )


def _whole(found: Draws, quantity: str) -> Any:
    estimate = Draws(found.draws[[quantity]], found.mode).estimate[quantity]
    return estimate.sel(population=TOTAL, area=TOTAL)


def _fishing(page: Page, fit: Fit, found: Draws) -> None:
    units = units_of(fit)
    page.figure(
        "F at age",
        partial(plot.f_at_age, fit),
        "Each line is the fishing mortality of one age, from all fleets together. Lines that cross "
        "or drift apart mean that the fishery has changed the ages that it takes.",
    )
    if len(fit.case.fleets) > 1:
        page.figure(
            "Catch and F by fleet",
            partial(plot.fleets, found, units=units),
            "Catches are stacked. A fleet's F is that on the fish that it selects fully, so the F "
            "of fleets with different selectivities are not alike in their effect.",
        )
        for quantity in ("catch", "f"):
            table = partial(tables.wide, _whole(found, quantity), "fleet")
            page.table(f"{named(quantity, units)} by fleet", table, folded=True)


def _ages(page: Page, fit: Fit, found: Draws) -> None:
    units = units_of(fit)
    page.figure(
        "Numbers at age",
        partial(plot.numbers_at_age, found, units=units),
        "The area of a bubble is the number of fish at the start of the year. A strong year class "
        "runs up a diagonal, and the top row is the plus group. Heavy fishing lowers the mean age.",
    )
    table = partial(tables.wide, _whole(found, "numbers"), "age", "Age {}")
    page.table(f"{named('numbers', units)} at age", table, folded=True)


def _point_names(standing: Standing) -> list[str]:
    """The case's own come first. Without a stock-recruit curve there is no MSY to show."""
    cases = cases_of(standing.source)
    curve = all(
        not case.analysis.mean_recruitment
        and any(own.recruitment.kind != "mean" for own in case.populations.values())
        for case in cases
    )
    usual = [name for name in _POINTS if curve or name not in ("msy", "b40")]
    return [standing.status.point, *named_points(cases[0].analysis), *usual]


def _rates_to_show(source: Any, marks: Mapping[str, float]) -> list[float] | None:
    """Up to three times the reference point's F, so that the curves' peaks have room."""
    if not (end := 3 * max(marks.values(), default=0)) > 0:
        return None
    midseason = any(case.harvest == "midseason" for case in cases_of(source))
    return list(np.linspace(0, min(end, 0.9 if midseason else Basis().most_f), _CURVE_NODES))


def equilibria(page: Page, standing: Standing) -> None:
    if not standing.fished or standing.failure:
        return
    source, units, by = standing.source, units_of(standing.source), divisions(standing.source)
    marks: dict[str, float] = {}
    with page.guarded("The table of reference points"):
        points = reference_points(source, _point_names(standing), draws=standing.draws)
        point = standing.status.point
        marks[at_point("f", point)] = float(_whole(points, "f").sel(point=point))
        page.table(
            "Reference points of the whole stock",
            partial(tables.reference_points, points, units),
            f"Each row is the equilibrium under a constant F. {INTERVALS} F40% leaves 40% of "
            "the unfished spawning per recruit, and B40% is 40% of the unfished spawning biomass. "
            f"Values that the case states stand as they were given. {points.recruitment}",
        )
        for name in cases_of(source)[0].populations if "population" in by else ():
            page.table(
                f"Reference points of the population {name}",
                partial(tables.reference_points, points, units, name),
                "Each is where this population alone meets the definition, so the rows of several "
                "populations do not add up to those of the whole.",
            )
    with page.guarded("Kobe plot"):
        page.figure(
            "Kobe plot",
            partial(
                plot.kobe,
                standing.status,
                by="population" if "population" in by else None,
                limit=standing.limit,
            ),
            "The line joins each year's estimate, and the grey dots show the uncertainty of the "
            "last. Above the horizontal line there is overfishing. Left of the dashed line the "
            "stock is overfished.",
        )
    with page.guarded("Yield curves"):
        curves = yield_curves(
            source, _rates_to_show(source, marks), draws=min(standing.draws, _CURVE_DRAWS)
        )
        page.figure(
            "Yield curves",
            partial(plot.yield_curves, curves, by=next(iter(by), None), units=units, marks=marks),
            f"Where the stock would settle under each constant F. {BANDS} If the top of the yield "
            "curve is flat, a lower F gives nearly the same catch from a much larger stock.",
        )
