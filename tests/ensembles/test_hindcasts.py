"""Leaving out future years, and what is learnt from that. The data are simulated."""

import importlib.util

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats
from support import problems

import bayesmas as bm
from bayesmas.advice.draws import Draws
from bayesmas.ensembles.hindcasts import KEYS, Hindcasts, leave_future_out
from bayesmas.ensembles.learning import LEARNERS, Predictions

INDEX, SE, SIGMA = np.array([1.0, 1.3, 0.9, 1.1, 3.5, 0.8, 2.9]), 0.4, 0.2
MEDIANS = {"low": 1.0, "high": 3.0}
QUIET = {"seed": 1, "executor": "serial", "progress": False}


@pytest.fixture(scope="module")
def fits(level_case):
    cases = {name: level_case(INDEX, median, SIGMA, SE) for name, median in MEDIANS.items()}
    return {n: bm.fit(c, method="map", draws=4, seed=1, progress=False) for n, c in cases.items()}


def next_year(median, seen):
    """The distribution of the next index, given the first few."""
    precision = SIGMA**-2 + seen / SE**2
    mean = (np.log(median) / SIGMA**2 + np.log(INDEX[:seen]).sum() / SE**2) / precision
    return stats.lognorm(np.sqrt(SE**2 + 1 / precision), scale=np.exp(mean))


@pytest.mark.slow
def test_hindcasts_have_the_exact_predictive_density_and_are_stacked_by_it(fits):
    found = leave_future_out(fits, 3, **QUIET)
    exact = np.array([[next_year(m, n).pdf(INDEX[n]) for m in MEDIANS.values()] for n in (4, 5, 6)])
    np.testing.assert_allclose(found.log_densities, np.log(exact), atol=0.15)
    assert found.log_densities.index.get_level_values("year").tolist() == [5, 6, 7]
    best = optimize.minimize_scalar(lambda w: -np.log(exact @ [w, 1 - w]).sum(), bounds=(0, 1))
    assert found.weights["low"] == pytest.approx(best.x, abs=0.03)


@pytest.mark.slow
def test_an_ensemble_is_stacked_by_its_hindcasts(level_case):
    index = np.r_[1.1, 0.9, 1.0, 1.2, 0.8, 1.0, 0.9, 1.1, 1.0]
    cases = {name: level_case(index, median, 0.05, SE) for name, median in MEDIANS.items()}
    fits = {n: bm.fit(c, method="map", draws=4, seed=1, progress=False) for n, c in cases.items()}
    found = bm.ensemble(fits, "future_stacking", **QUIET).table
    exact = -2 * stats.lognorm(np.hypot(SE, 0.05)).logpdf(index[1:]).sum()
    assert found.score["low"] == pytest.approx(exact, abs=0.1)
    assert found.weight["low"] == pytest.approx(1)


def test_hindcasts_that_cannot_be_compared_are_refused(fits, level_case):
    assert "at most 6" in problems(leave_future_out, fits, 7)
    assert 'Did you mean "s.index"' in problems(leave_future_out, fits, 2, series="s.indx")
    other = bm.fit(level_case(INDEX * 2), method="map", draws=4, seed=1, progress=False)
    assert "s.index differs" in problems(leave_future_out, fits | {"other": other}, 2)


def made_hindcasts(observe, years=8, per_year=25):
    """Two models that predict changes from one; `observe` gives the truth from those."""
    rng = np.random.default_rng(0)
    rows = [
        (year - 1, year, "index", i) for year in range(2001, 2001 + years) for i in range(per_year)
    ]
    index = pd.MultiIndex.from_tuples(rows, names=KEYS)
    changes = pd.DataFrame(rng.normal(0, 0.3, (len(rows), 2)), index, ["a", "b"])
    observed = observe(changes) + rng.normal(0, 0.05, len(rows))
    densities = changes.apply(lambda own: stats.norm.logpdf(observed, own, 0.05))
    coords = {"model": ["a", "b"], "quantity": ["ssb"]}
    last = xr.DataArray([[1000.0], [1000.0]], coords).assign_coords(year=2020)
    return Hindcasts(densities, Predictions(observed, changes, changes), last, ())


def the_lower(changes):
    return changes.min(axis=1)


def forecasts(**ssb):
    def forecast(value):
        draws = xr.DataArray(
            value * np.array([[0.9], [1], [1.1]]), {"draw": range(3), "year": [2021]}
        )
        return Draws(draws.to_dataset(name="ssb"))

    return {name: forecast(value) for name, value in ssb.items()}


def test_trees_win_where_the_lower_forecast_is_always_right():
    hindcasts = made_hindcasts(the_lower, years=5, per_year=40)
    table, tested = hindcasts.compare(), hindcasts.indices[hindcasts.indices.level("refit") >= 2003]
    assert set(table.index[:3]) == set(LEARNERS)
    equal = np.log(np.exp(tested.predicted).mean(axis=1)) - tested.observed
    assert table.rmse["equal"] == pytest.approx(np.sqrt(np.mean(equal**2)))
    assert table.predictions.tolist() == [80] * 5


@pytest.mark.parametrize("method", LEARNERS)
def test_what_is_learnt_from_an_index_applies_to_biomass(method):
    given = {"hindcasts": made_hindcasts(the_lower)}
    for own in (forecasts(b=1300, a=850), forecasts(a=1300, b=850)):
        combined = bm.combine_forecasts(own, method, **given)
        assert combined.estimate.item() == pytest.approx(850, rel=0.06)


def test_stacking_is_best_where_one_model_is_right():
    hindcasts = made_hindcasts(lambda changes: changes.b, years=5)
    combined = bm.combine_forecasts(forecasts(b=1300, a=850), "best", hindcasts=hindcasts)
    assert combined.method == "stacking"
    assert combined.estimate.item() == pytest.approx(1300, rel=0.02)


def test_a_winner_that_may_be_lucky_is_warned_of(monkeypatch):
    scores = pd.DataFrame({"difference": [0, 0.2], "se": [0, 0.1]}, ["stacking", "equal"])
    monkeypatch.setattr(Hindcasts, "compare", lambda self, seed: scores)
    with pytest.warns(bm.FitWarning, match="only 2.0 standard errors"):
        bm.combine_forecasts(forecasts(a=1, b=2), "best", hindcasts=made_hindcasts(the_lower))


def test_no_combination_sees_the_year_that_it_is_scored_on():
    def shifted(changes):
        later = changes.index.get_level_values("year") - 2000
        return np.log(np.exp(changes).mean(axis=1)) + np.maximum(later - 3, 0)

    # The truth leaves the models by 1 and then by 2, so the first surprise cannot be learnt.
    assert made_hindcasts(shifted, years=5).compare().rmse.min() > 0.95


def test_learning_needs_hindcasts_and_scikit_learn(monkeypatch):
    own, hindcasts = forecasts(a=850, b=1300), made_hindcasts(the_lower, years=2)
    assert "go with the methods" in problems(bm.combine_forecasts, own, "random_forest")
    assert "Raise peels" in problems(bm.combine_forecasts, own, "adaboost", hindcasts=hindcasts)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    hindcasts = made_hindcasts(the_lower)
    assert "[learning]" in problems(bm.combine_forecasts, own, "adaboost", hindcasts=hindcasts)
    with pytest.warns(bm.FitWarning, match="Only equal weights and stacking"):
        assert set(hindcasts.compare().index) == {"equal", "stacking"}
