"""Options of the reference points and forecasts that imported models need."""

import numpy as np
import pytest
from made_fits import MATURITY, WEIGHT, WHOLE, made_fit, stock_case
from numpy.testing import assert_allclose

import bayesmas as bm

pytestmark = pytest.mark.filterwarnings("ignore::bayesmas.errors.FitWarning")
HEAVIER = {"year": {2001: WEIGHT.tolist(), 2008: (1.5 * WEIGHT).tolist()}}


def unfished(case, **analysis):
    points = bm.reference_points(made_fit(case, 1, spread=0), analysis=analysis)
    return points.estimate.sel(WHOLE | {"point": "unfished"})


def test_a_curve_rescaled_to_later_biology_gives_unfished_recruits_there():
    case = stock_case(biology={"weight": HEAVIER})
    survivors = np.exp(-0.25 * np.arange(8)) / np.r_[np.ones(7), 1 - np.exp(-0.25)]
    rescaled = unfished(case, curve_scale="biology_years")
    assert_allclose(rescaled.recruitment, 1000, 1e-6)
    assert_allclose(rescaled.ssb, 1500 * survivors @ (WEIGHT * MATURITY), 1e-6)
    assert_allclose(unfished(case).recruitment, 1000 * (2.8 * 1.5 - 0.3) / (2.5 * 1.5), 1e-6)


def test_reference_points_can_ignore_a_regime():
    case = stock_case({"multiplier": {"year": {2001: 1, 2008: 0.5}}})
    assert_allclose(unfished(case, with_multiplier=False).recruitment, 1000, 1e-6)
    assert unfished(case).recruitment < 500


@pytest.mark.parametrize(("most_f", "expected"), [(None, 0.1), (0.15, 0.075)])
def test_a_rule_can_fish_at_recent_f_under_a_cap(most_f, expected):
    rule = {"f": "recent", "trigger": 0, "cutoff": 0, "buffer": 0.5, "most_f": most_f}
    fit = made_fit(stock_case(analysis={"forecast": {"rule": rule}}), 1)
    assert_allclose(bm.forecast(fit, 2, seed=1).estimate.f.sel(WHOLE), expected)
    assert "recent" not in bm.reference_points(fit).draws.point


def test_a_deterministic_estimate_keeps_stochastic_draws():
    fit = made_fit(stock_case(analysis={"forecast": {"estimate": "deterministic"}}), 3, "map")
    ahead, calm = bm.forecast(fit, 3, seed=1), bm.forecast(fit, 3, stochastic=False)
    assert_allclose(ahead.estimate.recruitment, calm.estimate.recruitment)
    table = bm.results(fit, quantities="recruitment", years=3, seed=1).estimate
    assert_allclose(table.recruitment[-3:], calm.estimate.recruitment)
    assert not np.allclose(ahead.draws.recruitment, calm.draws.recruitment)
