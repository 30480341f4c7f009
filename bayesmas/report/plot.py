"""Figures. Each function returns a matplotlib figure, which you can change and then save."""

from bayesmas.report.figures.advice import catch_risk, forecast, kobe, yield_curves
from bayesmas.report.figures.biology import growth, selectivity, stock_recruit
from bayesmas.report.figures.compositions import bubbles, compositions, samples
from bayesmas.report.figures.data import coverage, fits, tags
from bayesmas.report.figures.history import ensemble, places, retrospective, timeseries
from bayesmas.report.figures.movement import movement
from bayesmas.report.figures.parameters import priors, profile
from bayesmas.report.figures.simulation import ranks, strategies, trade_offs

__all__ = [
    "bubbles",
    "catch_risk",
    "compositions",
    "coverage",
    "ensemble",
    "fits",
    "forecast",
    "growth",
    "kobe",
    "movement",
    "places",
    "priors",
    "profile",
    "ranks",
    "retrospective",
    "samples",
    "selectivity",
    "stock_recruit",
    "strategies",
    "tags",
    "timeseries",
    "trade_offs",
    "yield_curves",
]
