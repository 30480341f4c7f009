"""Figures. Each function returns a matplotlib figure, which you can change and then save."""

from bayesmas.report.figures.advice import catch_risk, forecast, kobe, yield_curves
from bayesmas.report.figures.beside import bridge, sensitivity
from bayesmas.report.figures.biology import growth, retention, selectivity
from bayesmas.report.figures.checks import hindcast, profile, retrospective
from bayesmas.report.figures.compositions import compositions, compositions_by_year, samples
from bayesmas.report.figures.data import coverage, fits
from bayesmas.report.figures.history import ensemble, places, timeseries
from bayesmas.report.figures.movement import movement
from bayesmas.report.figures.parameters import priors, traces
from bayesmas.report.figures.recruitment import recruitment_deviations, stock_recruit
from bayesmas.report.figures.residuals import bubbles, qq, residuals
from bayesmas.report.figures.simulation import ranks, strategies, trade_offs
from bayesmas.report.figures.stock import f_at_age, fleets, numbers_at_age, overview
from bayesmas.report.figures.tags import tag_areas, tags

__all__ = [
    "bridge",
    "bubbles",
    "catch_risk",
    "compositions",
    "compositions_by_year",
    "coverage",
    "ensemble",
    "f_at_age",
    "fits",
    "fleets",
    "forecast",
    "growth",
    "hindcast",
    "kobe",
    "movement",
    "numbers_at_age",
    "overview",
    "places",
    "priors",
    "profile",
    "qq",
    "ranks",
    "recruitment_deviations",
    "residuals",
    "retention",
    "retrospective",
    "samples",
    "selectivity",
    "sensitivity",
    "stock_recruit",
    "strategies",
    "tag_areas",
    "tags",
    "timeseries",
    "traces",
    "trade_offs",
    "yield_curves",
]
