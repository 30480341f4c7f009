from types import SimpleNamespace

import numpy as np
import pytest
from made_fits import SELECTIVITY, WEIGHT, WHOLE, YEARS, Spatial, fishing, made_fit, stock_case
from numpy.testing import assert_allclose

import bayesmas as bm
from bayesmas.advice import risk
from bayesmas.advice.forecasts import Forecaster, forecast
from bayesmas.advice.reference import reference_points
from bayesmas.advice.rules import ControlRule, Decision

FLAT = {"steepness": 1}


@pytest.fixture(scope="module")
def fit():
    return made_fit(stock_case(), count=200)


@pytest.fixture(scope="module")
def forecaster(fit):
    return Forecaster(fit, 4, seed=1)


@pytest.fixture(scope="module")
def seasonal():
    """Two fleets in two areas and two seasons, with recruits of age 0."""
    effort = {"kind": "effort", "effort": {"season": [50, 50]}, "catchability": 0.001}
    case = stock_case(
        {"distribution": {"to": [0.3, 0.7]}},
        {"spawning_time": 0.5, "movement": {"to": [0.5, 0.5]}},
        ages=(0, 7),
        seasons={"early": 0.3, "late": 0.7},
        areas=["east", "west"],
        fleets={
            "trawl": {"selectivity": SELECTIVITY, "fishing": fishing({"area": [0.1, 0.3]})},
            "line": {"areas": "west", "fishing": effort},
        },
    )
    return made_fit(case, 3)


@pytest.mark.parametrize("name", ["spatial", "seasonal"])
def test_five_hundred_years_at_fmsy_settle_at_msy(name, seasonal):
    fit = seasonal if name == "seasonal" else made_fit(Spatial(0).case, 2)
    point = reference_points(fit, "msy").at_overall.draws.squeeze("point")
    last = forecast(fit, 500, f="msy", stochastic=False).draws.isel(year=-1)
    assert_allclose(last.catch.sel(WHOLE), point["yield"].sel(WHOLE), rtol=1e-5)
    assert_allclose(last.ssb, point.ssb, rtol=1e-4)


@pytest.mark.parametrize("first_age", [0, 2])
def test_a_forecast_continues_the_dynamics_of_the_fit(first_age):
    def ending(year):
        mortality = {"base": {"prior": "lognormal", "median": 0.2, "sigma": 0.1}, "trend": 0.02}
        options = {"years": (2001, year), "ages": (first_age, first_age + 7)}
        return made_fit(
            stock_case({"deviations": "none"}, {"natural_mortality": mortality}, **options)
        )

    projected = forecast(ending(2012), 5).draws.sel(WHOLE)
    for name in ("ssb", "biomass", "recruitment", "catch"):
        assert_allclose(projected[name], ending(2017).posterior[name].values[0, :, -5:, 0, 0])


def test_fleets_and_areas_take_what_each_is_given(seasonal):
    forecaster = Forecaster(seasonal, 2, seed=1)
    plan = {
        "catch": {"trawl": {"east": [30, 40]}},
        "effort": {"line": 100},
        "f": {"trawl": {"west": 0.1}},
    }
    found = forecaster.run(plan).draws.sel(population="all")
    assert_allclose(found.fleet_catch.sel(fleet="trawl", area="east"), [[30, 40]] * 3)
    assert_allclose(found.f.sel(area="west"), 2 * 100 * 0.001 + 0.1)
    recent = forecaster.run({}).draws.sel(population="all")
    assert_allclose(recent.f.isel(year=0), [[0.1, 0.4, 0.25]] * 3)
    same = forecaster.run({"catch": [float(recent.catch[0, 0, -1])]}).draws.sel(population="all")
    assert_allclose(same.catch[0], recent.catch[0], rtol=1e-4)


def test_a_forecast_without_fishing_is_finite_and_the_stock_grows(forecaster):
    found = forecaster.run({"f": 0}).draws.sel(WHOLE)
    assert all(np.isfinite(values).all() for values in found.values())
    assert (found.catch == 0).all() and (found.ssb.mean("draw").diff("year") > 0).all()


def test_draws_that_cannot_give_the_catch_are_kept_with_their_shortfall(fit, forecaster):
    catch = float(forecaster.run({}).draws.biomass.isel(year=0).median())
    with pytest.warns(bm.FitWarning, match="cannot be taken in"):
        result = forecast(fit, 3, catch=catch, seed=1)
    found = result.draws.sel(WHOLE)
    assert found.sizes["draw"] == 200 and all(np.isfinite(v).all() for v in found.values())
    assert_allclose(found.catch + found.shortfall, catch, rtol=2e-6)
    assert 0.4 < result.probabilities().shortfall[0] == (found.shortfall[:, 0] > 0).mean() < 0.9
    assert (found.ssb >= 0).all()


def test_closed_fleets_resume_at_the_last_years_with_fishing():
    trawl = {"fishing": fishing({"year": {2001: 0.1, 2010: 0.4, 2012: 0}})}
    with pytest.warns(bm.FitWarning, match="no fishing in 2012"):
        found = forecast(made_fit(stock_case(fleets={"trawl": trawl})), 1)
    assert_allclose(found.draws.f, 0.3)


def test_recruitment_carries_on_its_autocorrelation():
    deviations = {"kind": "ar1", "sigma": 0.3, "correlation": 0.7}
    fit = made_fit(stock_case(FLAT | {"deviations": deviations}), 2000)
    last = fit.posterior["populations.stock.recruitment.deviations"].values[0, :, -1]
    recruits = forecast(fit, 2, point="spr40", seed=2).draws.recruitment.sel(WHOLE).values
    d = np.log(recruits / 1000) + 0.3**2 / (1 - 0.7**2) / 2
    innovations = np.array([d[:, 0] - 0.7 * last, d[:, 1] - 0.7 * d[:, 0]])
    assert_allclose(innovations.mean(axis=1), 0, atol=0.025)
    assert_allclose(np.cov([*innovations, last])[:2], 0.09 * np.eye(2, 3), atol=0.012)
    calm = forecast(fit, 2, point="spr40", stochastic=False, draws=2000).draws.recruitment.sel(
        WHOLE
    )
    assert_allclose(np.log(calm / 1000), np.outer(last, [0.7, 0.49]), atol=1e-9)


@pytest.mark.parametrize("source", ["recruits", "deviations"])
def test_resampled_recruits_are_those_of_the_chosen_years(source):
    fit = made_fit(stock_case(FLAT if source == "deviations" else {}), 2)
    options = {
        "recruitment": source,
        "recruitment_years": (2005, 2007),
        "point": "spr40",
        "seed": 1,
    }
    drawn = forecast(fit, 30, **options).draws.recruitment.sel(WHOLE).values
    past = fit.posterior.recruitment.sel(year=slice(2005, 2007)).values.reshape(2, 3)
    for own, pool in zip(drawn, past, strict=True):
        assert_allclose(np.unique(own.round(5)), np.sort(pool))


@pytest.mark.parametrize("covariate", [{}, {"process": "ar1", "se": 0.1}])
def test_recruitment_follows_an_environmental_scenario(covariate):
    multiplier = {"base": 1, "effects": [{"covariate": "heat", "coefficient": -0.5}]}
    table = {"year": range(2001, 2013), "heat": np.linspace(-1, 1, 12)}
    recruitment = FLAT | {"multiplier": multiplier, "deviations": "none"}
    case = stock_case(recruitment, environment={"heat": covariate}, tables={"environment": table})
    found = forecast(made_fit(case), 3, environment={"heat": [0, 1, 2]}, point="spr40", seed=1)
    assert_allclose(found.draws.recruitment.sel(WHOLE), [1000 * np.exp([0, -0.5, -1])] * 4)


def test_implementation_error_has_its_mean_and_spread(fit):
    options = {"implementation_error": 0.2, "implementation_bias": 1.1}
    catch = forecast(fit, 10, catch=50, seed=1, **options).draws.catch.sel(WHOLE).values
    assert_allclose([catch.mean() / 55, np.log(catch).std()], [1, 0.2], atol=0.015)


def test_a_seed_repeats_a_forecast(fit, forecaster):
    assert forecast(fit, 4, seed=1).draws.equals(forecaster.run({}).draws)


def test_a_control_rule_ramps_f_or_catch_with_depletion(forecaster):
    def run(**settings):
        return forecaster.run({"rule": ControlRule(f=0.3, **settings)}).draws.sel(WHOLE)

    found = run(trigger=0.6, cutoff=0.4, buffer=0.8)
    share = np.clip((found.depletion - 0.4) / 0.2, 0, 1)
    assert share.min() == 0 and share.max() == 1
    assert_allclose(found.f, 0.24 * share, atol=1e-12)
    full, first = run(trigger=0, cutoff=0).isel(year=0), share.isel(year=0)
    ramped = run(trigger=0.6, cutoff=0.4, ramp="catch").isel(year=0)
    assert_allclose(
        ramped.catch, full.catch * first * np.maximum(0.6 / full.depletion, 1), rtol=1e-6
    )
    steady = run(most_change=0.05).catch.values
    assert_allclose(abs(steady[:, 1:] / steady[:, :-1] - 1).max(), 0.05, rtol=1e-5)


def test_a_rule_of_your_own_takes_over_after_a_fixed_catch(forecaster):
    plan = {"catch": [100], "rule": lambda now: Decision(catch=now.last_catch / 2)}
    assert_allclose(forecaster.run(plan).draws.catch.sel(WHOLE), [[100, 50, 25, 12.5]] * 200)


def test_the_catch_at_p_star_is_a_quantile_of_the_catch_at_fmsy(fit, forecaster):
    limits = forecaster.run({"f": "msy"}).draws.catch.sel(WHOLE).isel(year=0)
    catch = risk.catch_at_risk(fit, 0.3, 1, stochastic=False).value
    calm = forecast(fit, 1, f="msy", stochastic=False).draws.catch.sel(WHOLE)
    assert catch == pytest.approx(float(calm.quantile(0.3)), rel=1e-3)
    table = risk.catch_risk(fit, [0, catch, 900], 3, harvest_limit=0.2, seed=1).set_index(
        ["catch", "year"]
    )
    assert table.overfishing[catch, 2013] == float((limits < catch).mean())
    assert table.overfishing[0].max() == table.above_harvest_limit[0].max() == 0
    assert table.ever_overfishing[catch, 2015] > table.overfishing[catch].max()
    assert table.above_target[0, 2013] > table.above_target[900, 2013]


def test_the_rebuilding_f_rebuilds_with_its_probability(fit):
    solution = risk.rebuilding_f(fit, 6, 0.7, seed=1, catch=[400])
    found = solution.forecast.draws.sel(WHOLE)
    assert_allclose(found.f[:, 1:], solution.value)
    assert float((found.relative_ssb[:, -1] >= 1).mean()) == pytest.approx(0.7, abs=0.006)
    with pytest.raises(bm.InputError, match="Even without fishing"):
        risk.rebuilding_f(fit, 2, target=5, draws=10)


def test_stochastic_fmsy_is_fmsy_when_nothing_varies():
    fit = made_fit(stock_case({"deviations": "none"}), 1)
    expected = float(reference_points(fit, "msy").draws.f.sel(WHOLE).squeeze())
    assert risk.stochastic_msy(fit, 120).value == pytest.approx(expected, rel=2e-3)


def test_a_decision_table_splits_the_draws_by_state_of_nature(fit, forecaster):
    plans = {"closed": {"f": 0}, "quota": {"catch": 300}}
    table = risk.decision_table(fit, plans, 4, states="ssb", seed=1).set_index(
        ["plan", "state", "year"]
    )
    last = fit.posterior.ssb.values[0, :, -1, 0, 0]
    ssb = forecaster.run(plans["quota"]).draws.ssb.sel(WHOLE).values[:, -1]
    assert table.ssb["quota", "low", 2016] == pytest.approx(np.median(ssb[np.argsort(last)[:50]]))
    assert table.state_probability["closed"].unique().tolist() == [0.25, 0.5, 1]


def test_a_decision_table_says_which_plan_leaves_years_open(fit):
    with pytest.warns(bm.FitWarning, match="plans.short: .* first in 2014, is fished at recent F"):
        risk.decision_table(fit, {"short": {"catch": [300]}}, 2, draws=8, seed=1)


def test_catch_in_other_units_gives_the_same_status(fit):
    heavy = made_fit(stock_case(biology={"weight": 1000 * WEIGHT}), count=200)
    found = (
        forecast(f, 2, catch=c, seed=1).draws.relative_f for f, c in ((fit, 300), (heavy, 3e5))
    )
    assert_allclose(*found, rtol=1e-4)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"catch": -1}, "catch: give a number"),
        ({"catch": [1] * 5}, "years from 2013 to 2016"),
        ({"catch": {2012: 5}}, "years from 2013 to 2016"),
        ({"catch": {"trawler": 5}}, 'Did you mean "trawl"'),
        ({"catch": 5, "f": 0.1}, "f: this never applies"),
        ({"effort": 5}, "does not follow from effort"),
        ({"f": "mys"}, "not a reference point"),
        ({"rule": 0.2}, "give a ControlRule"),
        ({"rule": lambda now: 0.2}, "must return a Decision"),
        ({"rule": lambda now: Decision(f=np.nan)}, "must be 0 or more"),
        ({"rule": ControlRule(population="cod")}, '"cod" is not in this case'),
    ],
)
def test_bad_plans_are_refused_by_name(forecaster, plan, message):
    with pytest.raises(bm.InputError, match=message):
        forecaster.run(plan)


def test_an_ensemble_of_different_structures_is_forecast_by_weight(fit, seasonal):
    ensemble = SimpleNamespace(fits={"one": fit, "two": seasonal}, weights={"one": 3, "two": 1})
    plans = {"quota": {"catch": 90}}
    table = risk.decision_table(ensemble, plans, 1, states="model", stochastic=False)
    alone = forecast(seasonal, 1, catch=90, stochastic=False).estimate.ssb.sel(WHOLE)
    assert table.state_probability.tolist() == [0.75, 0.25, 1]
    assert_allclose(table.catch, 90)
    assert_allclose(table.ssb[1], alone)


def test_limits_on_the_catch_apply_before_implementation_error(fit):
    def catches(**limits):
        rule = bm.ControlRule(**limits)
        found = forecast(fit, 4, rule=rule, implementation_bias=1.1, seed=1)
        return found.draws.catch.sel(WHOLE).transpose("draw", "year").to_numpy()

    steady = catches(most_change=0.05)
    changes = steady[:, 1:] / steady[:, :-1]
    assert changes.min() > 0.95 - 1e-6 and changes.max() < 1.05 + 1e-6
    assert catches(most_catch=100).max() == pytest.approx(110)


def test_the_risks_of_a_catch_are_counted_in_its_forecast_a_year_later_for_biomass(fit):
    table = risk.catch_risk(fit, [350], 3, limit=0.9, near=0.3, seed=1).set_index("year")
    draws = forecast(fit, 4, catch=350, seed=1).draws.sel(WHOLE).transpose("year", ...)
    ssb, f = draws.relative_ssb.to_numpy()[1:], draws.relative_f.to_numpy()[:-1]
    counted = {
        "overfished": ssb < 0.9,
        "ever_overfished": np.maximum.accumulate(ssb < 0.9),
        "near_target_ssb": abs(ssb - 1) <= 0.3,
        "near_target_f": abs(f - 1) <= 0.3,
    }
    for name, events in counted.items():
        assert events.any()
        np.testing.assert_allclose(table[name], events.mean(axis=1))


def test_a_planned_catch_is_exact_though_the_past_f_was_tuned_in_a_few_steps():
    case = stock_case(
        fleets={"trawl": {"selectivity": SELECTIVITY}},
        tables={"catch": {"year": YEARS, "catch": [100.0] * len(YEARS)}},
        compatibility={"hybrid_f": {"steps": 2, "largest": 3.0}},
    )
    fit = made_fit(case, 1, "map")
    by_f = bm.forecast(fit, 1, f=2.0, stochastic=False).estimate.sel(WHOLE)
    by_catch = bm.forecast(fit, 1, catch=by_f.catch.item(), stochastic=False).estimate.sel(WHOLE)
    assert_allclose([by_catch.f, by_catch.catch], [[2.0], by_f.catch], rtol=1e-7)
    with pytest.raises(bm.InputError, match="not a mid-season harvest"):
        case.replace({"harvest": "midseason"})
