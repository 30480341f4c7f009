import numpy as np
import pandas as pd
import pytest
from simulated import CATCH, MATURITY, R0, SELECTIVITY, TRUTH, WEIGHT, M, Q, design, stock, table

import bayesmas as bm
from bayesmas.simulation.estimator import Estimator
from bayesmas.simulation.evaluation import mse
from bayesmas.simulation.operating import OperatingModel
from bayesmas.simulation.strategies import Evidence, IndexRule, Shortcut, Strategy, read_strategies

RULE = bm.ControlRule(f=0.25, trigger=0, cutoff=0)


def run(strategies, model=None, years=4, replicates=2, **options):
    model = model or OperatingModel(design(), truth=TRUTH)
    options = {"seed": 1, "executor": "serial"} | options
    return mse(model, strategies, years=years, replicates=replicates, **options)


def whole(result, strategy):
    return result.draws.sel(strategy=strategy, population="all", area="all").isel(operating_model=0)


def test_constant_f_leads_to_the_textbook_equilibrium():
    model = OperatingModel(design("none"), truth=TRUTH)
    result = run({"f": Strategy(f=0.25)}, model, years=40, replicates=1)
    z = M + 0.25 * SELECTIVITY
    numbers = 1000 * np.exp(-np.r_[0, z[:-1].cumsum()])
    numbers[-1] /= 1 - np.exp(-z[-1])
    last = whole(result, "f").isel(year=-1)
    np.testing.assert_allclose(last.ssb, numbers @ (WEIGHT * MATURITY), rtol=1e-6)
    caught = numbers * (z - M) / z * (1 - np.exp(-z))
    np.testing.assert_allclose(last.catch, caught @ WEIGHT, rtol=1e-6)


def test_a_shortcut_without_error_is_fishing_at_the_rules_f_on_the_same_recruits():
    result = run(
        {
            "open": Strategy(f=0.25),
            "exact": Strategy(estimator=Shortcut(sigma=0), rule=RULE),
            "rosy": Strategy(estimator=Shortcut(sigma=0, bias=1.2), rule=RULE),
        }
    )
    open_loop, exact, rosy = (whole(result, name) for name in ("open", "exact", "rosy"))
    np.testing.assert_allclose(exact.ssb, open_loop.ssb, rtol=1e-6)
    np.testing.assert_allclose(rosy.recruitment, open_loop.recruitment)
    assert open_loop.recruitment.std("replicate").min() > 0
    np.testing.assert_allclose(rosy.catch[:, 0], 1.2 * exact.catch[:, 0], rtol=1e-6)
    paired = result.performance(against="open").query("measure == 'catch'").set_index("strategy")
    gain = (rosy.catch - open_loop.catch).mean("year").to_numpy()
    np.testing.assert_allclose(
        paired.loc["rosy", ["mean", "se"]].astype(float), [gain.mean(), gain.std()]
    )


def test_shortcut_errors_have_the_stated_mean_spread_and_persistence():
    errors = Shortcut(sigma=0.3, correlation=0.6, bias=1.1).errors(
        np.random.default_rng(0).standard_normal((6, 40_000))
    )
    assert errors[-1].mean() == pytest.approx(1.1, rel=0.01)
    assert np.log(errors[-1]).std() == pytest.approx(0.3, rel=0.02)
    assert np.corrcoef(np.log(errors[-2:]))[0, 1] == pytest.approx(0.6, abs=0.02)


def test_catch_holds_between_assessments_and_changes_within_its_limit():
    seen = []

    def halve(evidence):
        seen.append((evidence.year, evidence.rows("research.index").year.max()))
        return evidence.last_catch / 2

    strategy = Strategy(rule=halve, lag=2, interval=2, most_change=0.1, implementation_bias=1.05)
    catch = whole(run({"own": strategy}, replicates=1), "own").catch[0]
    np.testing.assert_allclose(catch, 1.05 * CATCH * np.array([0.9, 0.9, 0.81, 0.81]), rtol=1e-6)
    assert seen == [(2011, 2009), (2013, 2011)]


@pytest.mark.parametrize("estimator", [Shortcut(sigma=0), "refit"])
def test_a_rules_limit_on_change_goes_by_the_catch_allowed_and_not_that_taken(estimator):
    rule = bm.ControlRule(f=1e-3, trigger=0, cutoff=0, most_change=0.1)
    strategy = Strategy(estimator=estimator, rule=rule, implementation_bias=1.05)
    catch = whole(run({"slow": strategy}, replicates=1), "slow").catch[0]
    np.testing.assert_allclose(catch, 1.05 * CATCH * 0.9 ** np.arange(1, 5), rtol=1e-6)


def test_an_index_rule_follows_the_survey():
    model = OperatingModel(design(se=1e-7), truth=TRUTH)
    found = whole(
        run({"i": Strategy(rule=IndexRule(survey="research", recent=1, earlier=1))}, model), "i"
    )
    change = found.biomass[:, 1:3].to_numpy() / found.biomass[:, :2].to_numpy()
    np.testing.assert_allclose(
        found.catch[:, 2:] / found.catch[:, 1:3].to_numpy(), change, rtol=1e-5
    )


@pytest.mark.parametrize(
    ("west", "target", "change"),
    [
        ([30, 30, 30], None, 50 / 40),
        ([30, 30, None], None, 20 / 10),
        ([None, None, 30], None, 20 / 10),
        ([None, 30, 30], None, 50 / 40),
        ([30, 30, None], 100, 50 / 100),
    ],
)
def test_an_index_rule_does_not_take_a_missed_area_for_an_empty_one(west, target, change):
    rows = {
        "year": [1, 2, 3] * 2,
        "area": ["east"] * 3 + ["west"] * 3,
        "index": [10, 10, 20, *west],
    }
    evidence = Evidence(4, 100.0, lambda series: pd.DataFrame(rows).dropna(), None)
    rule = IndexRule(survey="research", recent=1, earlier=2, target=target)
    assert rule(evidence) == pytest.approx(100 * change)


def test_a_case_with_nothing_to_estimate_is_an_operating_model():
    case = design("none").replace({R0: 1000, Q: 0.01})
    result = run({"index": Strategy(rule=IndexRule(survey="research"))}, case, years=2)
    catch = whole(result, "index").catch
    assert catch.shape == (2, 2) and catch[0, 0] != catch[1, 0]
    assert bm.simulate(case, years=1, catch=100, seed=1).values.catch[-1] == pytest.approx(100)


def test_status_is_judged_by_the_point_that_the_case_names():
    case = design().replace({"analysis": {"points": {"own": {"f": 0.4}}, "point": "own"}})
    result = run({"f": Strategy(f=0.1)}, OperatingModel(case, truth=TRUTH), years=1, replicates=1)
    assert whole(result, "f").relative_f.item() == pytest.approx(0.1 / 0.4)


def test_past_data_stand_and_those_of_a_fit_are_the_real_ones():
    seen = []

    def look(evidence):
        seen.append(table(evidence.case(), "index")["index"].to_numpy())
        return CATCH

    run({"look": look}, OperatingModel(stock(), processes="fitted"), years=3, replicates=1)
    np.testing.assert_allclose(seen[0], table(stock(), "index")["index"])
    np.testing.assert_array_equal(seen[2][:11], seen[1])
    assert len(seen[2]) == 12


def test_a_refit_to_precise_data_finds_the_catch_for_its_f():
    model = OperatingModel(design("none", se=1e-4), truth=TRUTH)
    result = run({"refit": Strategy(estimator="refit", rule=RULE)}, model, years=2, replicates=1)
    np.testing.assert_allclose(whole(result, "refit").f, 0.25, rtol=0.01)


@pytest.mark.slow
def test_a_shared_model_gives_the_advice_of_one_built_for_each_replicate():
    strategies = {
        "shared": Strategy(estimator=Estimator(), rule=bm.ControlRule()),
        "built": Strategy(estimator=Estimator(model=lambda case: case), rule=bm.ControlRule()),
    }
    result = run(strategies, years=3)
    assert result.status.failed.sum() == 0
    np.testing.assert_allclose(*(whole(result, name).catch for name in strategies), rtol=1e-5)


def test_failures_are_counted_and_the_last_catch_stands():
    with pytest.warns(bm.FitWarning, match="2 of 8 assessments"):
        result = run(
            {"own": lambda evidence: None if evidence.year == 2012 else evidence.year - 1500}
        )
    np.testing.assert_allclose(whole(result, "own").catch, [[511, 511, 513, 514]] * 2, rtol=1e-6)
    assert result.status.failed.tolist() == [1, 1]


def test_a_replicate_that_breaks_is_reported_and_the_others_are_kept():
    calls = []

    def fragile(evidence):
        calls.append(evidence.year)
        return CATCH / (len(calls) - 1)

    with pytest.warns(bm.FitWarning, match="1 of 2 replicates.*ZeroDivisionError"):
        result = run({"own": fragile}, years=1, batch=1)
    assert result.status.completed.tolist() == [False, True]
    assert {*result.performance().replicates} == {1}


@pytest.mark.slow
def test_an_allocation_splits_the_catch_among_areas():
    shares = {"north_bank": 3, "channel": 1}
    strategies = {"own": Strategy(rule=lambda _: 2000, allocation=shares)}
    model = OperatingModel(bm.load("two_stocks"), processes="fitted")
    catch = (
        run(strategies, model, years=1, replicates=1).draws.catch.sel(population="all").squeeze()
    )
    expected = {"north_bank": 1500, "channel": 500, "south_bank": 0, "all": 2000}
    assert catch.to_series().to_dict() == pytest.approx(expected)


def test_a_file_of_strategies_means_what_python_does(tmp_path):
    (path := tmp_path / "s.toml").write_text(
        """
        [strategies.a]
        estimator = { kind = "shortcut", sigma = 0.1 }
        rule.north = { f = 0.2 }
        [strategies.b]
        rule = { kind = "index", survey = "research" }
        [strategies.c]
        catch = { 2011 = 5 }
        """
    )
    assert read_strategies(path) == {
        "a": Strategy(
            estimator=Shortcut(kind="shortcut", sigma=0.1), rule={"north": bm.ControlRule(f=0.2)}
        ),
        "b": Strategy(rule=IndexRule(kind="index", survey="research")),
        "c": Strategy(catch={2011: 5}),
    }


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "either a rule, or a plan"),
        ({"rule": {}}, "needs an estimator"),
        ({"f": 0.1, "lag": 2}, "lag applies only"),
        ({"estimator": "refit", "rule": {"kind": "index", "survey": "a"}}, "takes no estimator"),
        ({"estimator": "refit", "rule": {"triger": 1}}, 'Did you mean "trigger"'),
    ],
)
def test_a_strategy_that_means_nothing_is_refused(fields, words):
    with pytest.raises(bm.InputError, match=words):
        Strategy(**fields)


def test_a_plan_for_only_some_years_is_said_to_leave_the_rest_to_recent_f():
    first = design().years[1] + 1
    with pytest.warns(bm.FitWarning, match=f"leaves open, first in {first + 1}"):
        run({"short": Strategy(f={first: 0.2})}, replicates=1)
    with pytest.warns(bm.FitWarning, match=f"leaves open, first in {first + 1}"):
        bm.simulate(design(), truth=TRUTH, years=3, f={first: 0.2}, seed=1)
