"""The library's models of tags and kin, and stock compositions, recover what was simulated."""

import runpy

import numpy as np
import pandas as pd
import pytest
from tagging import expected

import bayesmas as bm
from bayesmas.formats.library import FOLDER
from bayesmas.simulation.data import Simulator
from bayesmas.simulation.examples import grid


def true_ssb(name):
    truth = pd.read_csv(FOLDER / name / "truth.csv")
    return truth.query("quantity == 'ssb' and population == 'all' and area == 'all'").value


@pytest.mark.slow
def test_walleye_tags_give_movement_mortality_and_reporting():
    fit = bm.fit(bm.load("walleye"), seed=1, progress=False)
    median = fit.tree["posterior"].to_dataset().median(["chain", "draw"])
    assert fit.run["converged"]
    np.testing.assert_allclose(median["parameters.dispersal"], 0.05 + 0.8 * np.eye(4), atol=0.01)
    np.testing.assert_allclose(median["parameters.M"], 0.32, rtol=0.05)
    np.testing.assert_allclose(median["data.tag_recoveries.reporting_rate"], 0.5, rtol=0.1)


def test_the_walleye_script_gives_the_other_operating_models():
    scenario = runpy.run_path(FOLDER / "walleye" / "simulate.py")["scenario"]
    rng = np.random.default_rng(0)
    case, truth = scenario(rng, movement=0.2, tags=250, equal_productivity=True)
    simulation = Simulator(case).draw(rng, truth)
    unfished = simulation.values.unfished_ssb.to_numpy()
    spawners = unfished.sum(axis=1)
    recruits = truth["populations.stock_4.recruitment.unfished_recruitment"]
    np.testing.assert_allclose(unfished / spawners, 0.2 + 0.2 * np.eye(4))
    np.testing.assert_allclose(1.48449 * spawners * np.exp(-3.0618e-8 * spawners), recruits)
    assert expected(simulation.case)[0].observed.sum(axis=1) == pytest.approx(250)


@pytest.mark.slow
def test_close_kin_measure_a_stock_that_has_no_survey():
    fit = bm.fit(bm.load("close_kin"), seed=1, progress=False)
    posterior = fit.tree["posterior"]
    ssb = posterior["ssb"].sum(["population", "area"])
    low, high = ssb.quantile([0.025, 0.975], ["chain", "draw"]).to_numpy()
    assert fit.run["converged"]
    assert true_ssb("close_kin").between(low, high).mean() > 0.9
    assert (high / low)[-10:].max() < 2
    assert posterior["populations.stock.natural_mortality"].median() == pytest.approx(0.12, 0.2)


def mixed_stocks(south_recruits):
    """Two unfished stocks that differ in mortality, and in the share that lives in the strait."""
    sampled = grid(year=range(2001, 2007), area=["strait", "sea"], population=["north", "south"])

    def population(mortality, recruits, in_strait):
        recruitment = {"kind": "mean", "unfished_recruitment": recruits, "deviations": "none"}
        recruitment["distribution"] = {"to": [in_strait, 1 - in_strait]}
        return {"natural_mortality": mortality, "recruitment": recruitment}

    return bm.Case(
        years=[2001, 2006],
        ages=[1, 4],
        areas=["strait", "sea"],
        biology={"weight": 1, "maturity": 1},
        populations={
            "north": population(0.2, 100, 0.5),
            "south": population(0.5, south_recruits, 0.1),
        },
        surveys={"genetics": {"timing": 0, "selectivity": [0, 1, 1, 1]}},
        tables={"stock_compositions": sampled.assign(sample_size=400, proportion=0.5)},
    )


def test_a_stock_composition_is_each_population_s_share_of_the_selected_fish():
    observation, mean = expected(mixed_stocks(300), "genetics.stock_compositions")
    selected = np.array([100, 300]) / np.expm1([0.2, 0.5])
    fish = selected * np.where(observation.rows[["area"]] == "strait", [0.5, 0.1], [0.5, 0.9])
    np.testing.assert_allclose(mean, 400 * fish / fish.sum(axis=1, keepdims=True), rtol=1e-9)


def test_simulated_stock_compositions_give_back_the_size_of_a_population():
    name = "populations.south.recruitment.unfished_recruitment"
    case = mixed_stocks({"prior": "lognormal", "median": 50, "sigma": 2})
    simulated = Simulator(case).draw(np.random.default_rng(0), {name: 300}).case
    fit = bm.fit(simulated, method="map", seed=1, draws=50, progress=False)
    assert fit.tree["mode"][name] == pytest.approx(300, rel=0.1)
    assert fit.tree["log_likelihood"]["genetics.stock_compositions"].shape == (1, 50, 12)
