"""Advice and closed loops for a size-structured stock, beside a plain loop over its sizes."""

import numpy as np
import pytest
from made_fits import WHOLE, fishing, made_fit, stock_case
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

import bayesmas as bm
from bayesmas.simulation.examples import grid

EDGES, YEARS = np.arange(10.0, 50, 10), range(2001, 2013)
GROWTH = np.array([[0.2, 0.6, 0.2, 0], [0, 0.4, 0.5, 0.1], [0, 0, 0.6, 0.4], [0, 0, 0, 1]])
ENTERING = np.diff(np.r_[0, stats.norm.cdf(EDGES[1:], 15, 4), 1])
WEIGHT = 1e-5 * (EDGES + 5) ** 3
OUTPUT = WEIGHT * stats.logistic.cdf(EDGES + 5, 25, 3)
SELECTED = stats.logistic.cdf(EDGES + 5, 30, 2)
PAST = [0.5] * len(YEARS)


def steady(f):
    """Numbers at size for each recruit."""
    return np.linalg.solve(np.eye(4) - GROWTH.T * np.exp(-0.3 - f * SELECTED), ENTERING)


def caught(numbers, f):
    z = 0.3 + f * SELECTED
    return numbers @ (WEIGHT * f * SELECTED / z * -np.expm1(-z))


def spr(f):
    return steady(f) @ OUTPUT / (steady(0) @ OUTPUT)


def sustained(f):
    return 1000 * (2.8 - 0.3 / spr(f)) / 2.5 * caught(steady(f), f)


def history(rates):
    """Spawning biomass and catch by year."""
    numbers, rows = 1000 * steady(0), []
    for f in rates:
        rows.append((numbers @ OUTPUT, caught(numbers, f)))
        x = rows[-1][0] / rows[0][0]
        grown = (numbers * np.exp(-0.3 - f * SELECTED)) @ GROWTH
        numbers = grown + 1000 * ENTERING * 2.8 * x / (0.3 + 2.5 * x)
    return np.transpose(rows)


F_MSY = minimize_scalar(lambda f: -sustained(f), bounds=(0, 2)).x


def crabs(pots, **fields):
    growth = {"kind": "transition", "recruit_length": 15, "recruit_sd": 4}
    biology = {
        "natural_mortality": 0.3,
        "weight": {"kind": "allometric", "scale": 1e-5},
        "maturity": 1,
        "maturity_at_length": {"kind": "logistic", "midpoint": 25, "scale": 3},
        "growth": growth | {"matrix": GROWTH.tolist()},
    }
    recruitment = {"deviations": "none", "unfished_recruitment": bm.LogNormal(median=1000, sigma=1)}
    selectivity = {"selectivity_at_length": {"kind": "logistic", "midpoint": 30, "scale": 2}}
    fields |= {"fleets": {"pots": selectivity | pots}, "lengths": EDGES.tolist()}
    return stock_case(recruitment, biology, structure="size", ages=(1, 2), **fields)


def test_reference_points_and_a_forecast_follow_the_sizes():
    fit = made_fit(crabs({"fishing": fishing(0.5)}), 2, "map", spread=0)
    points = bm.reference_points(fit, ["msy", "spr40"]).estimate.sel(WHOLE)
    assert_allclose(points.f, [F_MSY, brentq(lambda f: spr(f) - 0.4, 0, 2)], rtol=1e-4)
    assert points["yield"][0] == pytest.approx(sustained(F_MSY))
    ahead = bm.forecast(fit, 3, f=0.2, stochastic=False).estimate.sel(WHOLE)
    assert_allclose([ahead.ssb, ahead.catch], history(PAST + [0.2] * 3)[:, -3:])


def test_refits_to_a_precise_survey_fish_the_sizes_at_msy():
    tables = {
        "catch": {"year": YEARS, "fleet": ["pots"] * len(YEARS), "catch": history(PAST)[1]},
        "index": grid(fleet="dredge", year=YEARS, index=1, se=1e-4),
    }
    case = crabs({}, surveys={"dredge": {"data": {"index": {"catchability": 1}}}}, tables=tables)
    model = bm.OperatingModel(
        case, truth={"populations.stock.recruitment.unfished_recruitment": 1000}
    )
    strategy = bm.Strategy(estimator="refit", rule=bm.ControlRule(f="msy", trigger=0, cutoff=0))
    result = bm.mse(model, {"refit": strategy}, years=2, replicates=1, seed=1, executor="serial")
    true = result.draws.sel(WHOLE).squeeze()
    assert_allclose([true.ssb, true.catch], history(PAST + [F_MSY] * 2)[:, -2:], rtol=1e-3)
