import numpy as np
import pytest
from made_fits import SELECTIVITY, WHOLE, fishing, made_fit, per_recruit, stock_case
from numpy.testing import assert_allclose
from scipy.optimize import brentq, fsolve

import bayesmas as bm
from bayesmas.advice.limits import catch_limits
from bayesmas.advice.options import catch_options

ICES = {
    "points": {"msy": {"mean_f": 0.2, "ssb": 1250}, "lim": {"ssb": 1100}},
    "point": "msy",
    "limit": "lim",
}


@pytest.fixture(scope="module")
def fit():
    return made_fit(stock_case(), 101)


def taking(stock, numbers, catch, name="dead_catch"):
    """The year in which both fleets, at their usual ratio of F, take a catch."""
    scale = brentq(lambda k: stock.year(numbers, k * stock.F)[name].sum() - catch, 0, 30)
    return stock.year(numbers, scale * stock.F)


def first_year(stock, **options):
    found = bm.forecast(stock.fit, 1, stochastic=False, **options).estimate
    return found.sel(WHOLE).squeeze("year")


def test_catch_options_follow_a_plain_loop(two_fleets):
    stock = two_fleets
    found = catch_options(
        stock.fit, tac=500, catches=[300], changes=[-0.1], analysis=ICES, stochastic=False
    )
    interim = taking(stock, stock.start, 500)
    numbers, table = interim["next"], found.table.set_index("option")
    usual = stock.year(numbers, stock.F)
    for option, year in {
        "F_MSY (0.2, ages 2 to 5)": stock.year(numbers, stock.F * 0.2 / usual["mean_f"]),
        "status quo F": usual,
        "zero catch": stock.year(numbers, [0, 0]),
        "catch of 300": taking(stock, numbers, 300),
        "TAC -10%": taking(stock, numbers, 450),
    }.items():
        catch, ssb = year["dead_catch"].sum(), stock.year(year["next"], [0, 0])["ssb"]
        expected = {
            "catch": catch,
            "landings": year["landings"].sum(),
            "discards": year["discards"].sum(),
            "mean_f": year["mean_f"],
            "ssb": ssb,
            "catch_change": catch / 500 - 1,
            "mean_f_change": year["mean_f"] / interim["mean_f"] - 1,
            "ssb_change": ssb / year["ssb"] - 1,
            "overfished": float(ssb < 1100),
            "below_msy": float(ssb < 1250),
        }
        assert table.loc[option, list(expected)].to_dict() == pytest.approx(expected, abs=1e-4), (
            option
        )
    assert found.year == 2014 and found.basis.year.tolist() == [2012, 2013, 2014]
    reached = taking(stock, numbers, table.catch["SSB = B_lim (1,100)"])
    assert stock.year(reached["next"], [0, 0])["ssb"] == pytest.approx(1100, rel=1e-4)


def test_the_catch_for_a_risk_has_that_risk_in_its_own_forecast(fit):
    options = {"limit": 1.2, "seed": 1, "ssb": [1e9], "changes": []}
    with pytest.warns(bm.FitWarning, match="cannot be reached, even with no catch"):
        found = catch_options(fit, intermediate={"f": 0.1}, risks=[0.2], **options)
    catch = found.table.set_index("option").catch["risk of 0.2"]
    ahead = bm.forecast(fit, 3, catch={2014: catch}, f={2013: 0.1, 2015: 0.1}, seed=1)
    assert ahead.probabilities(1.2).overfished.iloc[-1] == pytest.approx(0.2, abs=0.011)


def test_options_by_f_hold_what_the_fish_suffer_when_selectivity_changes():
    late = np.r_[0, 0, SELECTIVITY[:-2]]
    trawl = {"selectivity": {"year": {2001: SELECTIVITY, 2012: late}}, "fishing": fishing(0.2)}
    fit = made_fit(
        stock_case(fleets={"trawl": trawl}, analysis={"selectivity_years": (2001, 2005)})
    )
    point = bm.reference_points(fit, "msy").estimate.f.sel(WHOLE).item()
    table = catch_options(fit, changes=[], seed=1).table.set_index("option")
    assert_allclose(table.mean_f["F_MSY"], point * SELECTIVITY.mean(), rtol=1e-6)
    assert_allclose(table.mean_f["status quo F"], 0.2 * (2 * SELECTIVITY + late).mean() / 3)
    assert_allclose(catch_limits(fit, 1, buffer=1 - 1e-9, draws=1).relative_f, 1, rtol=1e-6)


def test_the_abc_is_a_buffer_on_the_ofl_which_follows_the_catches_before(two_fleets):
    stock = two_fleets
    table = catch_limits(
        stock.fit, 3, buffer={2014: 0.9, 2015: 0.8}, dead_catch=[500], stochastic=False,
        analysis={"points": {"proxy": {"f": 0.2}}, "point": "proxy"},
    )  # fmt: skip
    numbers, ofls = stock.start, []
    for buffer in (None, 0.9, 0.8):
        ofls.append(stock.year(numbers, stock.F / 2)["dead_catch"].sum())
        numbers = taking(stock, numbers, buffer * ofls[-1] if buffer else 500)["next"]
    assert_allclose(table.ofl, ofls, rtol=1e-6)
    assert_allclose(table.abc, np.array([np.nan, 0.9, 0.8]) * ofls, rtol=1e-6)


def test_the_abc_at_p_star_is_that_quantile_of_the_ofl(fit):
    ofl = bm.forecast(fit, 1, f="msy", seed=1).draws.catch.sel(WHOLE)
    row = catch_limits(fit, 1, p_star=0.3, seed=1).iloc[0]
    assert_allclose([row.ofl, row.abc], np.quantile(ofl, [0.5, 0.3]), rtol=1e-6)
    assert row.overfishing == pytest.approx(0.3, abs=0.011)


def test_fleets_share_a_quota_by_weight(two_fleets):
    stock, plan = two_fleets, {"dead_catch": 200, "catch_shares": {"trawl": 1, "seine": 3}}
    f = fsolve(lambda f: stock.year(stock.start, f)["dead_catch"] - [50, 150], stock.F)
    found = first_year(stock, **plan)
    assert_allclose(found.fleet_catch, stock.year(stock.start, f)["landings"], rtol=1e-5)
    landed = first_year(stock, quota="catch", **plan)
    assert_allclose([landed.dead_catch, landed.fleet_catch[1] / landed.catch], [200, 0.75], 1e-6)
    capped = first_year(stock, most_catch={"seine": 100}, **plan)
    assert_allclose([capped.dead_catch, capped.fleet_catch[1]], [150, 100], rtol=1e-6)


def test_a_catch_may_be_of_dead_fish_in_numbers(two_fleets):
    expected = taking(two_fleets, two_fleets.start, 400, "dead_catch_numbers")
    found = first_year(two_fleets, dead_catch_numbers=400)
    assert_allclose(found.mean_f, expected["mean_f"], rtol=1e-6)


def test_a_bycatch_fleet_keeps_its_f_whatever_the_quota(two_fleets):
    stock, bycatch = two_fleets, {"bycatch": {"seine": {"f": 0.05}}}
    f = brentq(lambda f: stock.year(stock.start, [f, 0.05])["landings"][0] - 100, 0, 5)
    found = first_year(stock, catch=100, analysis=bycatch)
    assert_allclose(found.fleet_catch, stock.year(stock.start, [f, 0.05])["landings"], rtol=1e-6)
    closed = first_year(stock, f=0, analysis=bycatch)
    assert_allclose(closed.fleet_catch, stock.year(stock.start, [0, 0.05])["landings"], atol=1e-9)


def test_catch_that_quotas_do_not_count_is_in_no_tac_or_abc(two_fleets):
    options = {"analysis": {"bycatch": {"seine": {}}}, "stochastic": False}
    found = catch_options(two_fleets.fit, intermediate={}, changes=[0], **options)
    row, last = found.table.iloc[-1], two_fleets.history[-1]["dead_catch"]
    assert_allclose([row.catch, row.catch_change], [last[0], 0], atol=1e-5)
    assert_allclose([found.basis.bycatch[0], row.bycatch], last[1], rtol=0.01)
    assert_allclose(catch_limits(two_fleets.fit, 1, buffer=0.9, **options).buffer, 0.9)


def test_mohns_rho_scales_the_fish_that_a_forecast_starts_with(two_fleets):
    numbers = np.r_[1000, two_fleets.start[1:] / 1.25]
    expected = two_fleets.year(numbers, two_fleets.F / 0.8)
    found = first_year(two_fleets, rho={"ssb": 0.25, "f": -0.2})
    assert_allclose([found.ssb, found.catch], [expected["ssb"], expected["landings"].sum()])


def test_status_is_judged_against_the_fixed_values_that_a_case_states(two_fleets):
    analysis = ICES | {"points": ICES["points"] | {"lim": {"ssb": 1500}}}
    judged, last = bm.status(two_fleets.fit, analysis=analysis), two_fleets.history[-1]
    found = judged.estimate.sel(WHOLE).sel(year=2012)
    assert_allclose(found.relative_f, last["mean_f"] / 0.2)
    assert_allclose(found.relative_ssb, last["ssb"] / 1250)
    below = [year["ssb"] < 1500 for year in two_fleets.history]
    assert judged.probabilities().overfished.tolist() == below and any(below)
    assert "F_MSY (0.2, ages 2 to 5)" in judged.description()


def test_without_a_curve_there_is_no_msy_and_status_is_by_a_proxy():
    fit = made_fit(stock_case({"steepness": 1}), 2)
    with pytest.warns(bm.FitWarning, match="no MSY"):
        points, judged = bm.reference_points(fit).estimate.f.sel(WHOLE), bm.status(fit)
    assert np.isnan(points.sel(point="msy")) and points.sel(point="fmax") > 0
    assert judged.point == "spr40" and "MSY" not in judged.description()


@pytest.mark.parametrize("mean", ["arithmetic", "geometric"])
def test_points_rest_on_the_mean_of_recruitment_that_is_named(mean):
    fit = made_fit(stock_case(biology={"natural_mortality": 0.25}), 1)
    analysis = {"mean_recruitment": mean, "recruitment_years": (-4, 0)}
    found = bm.reference_points(fit, "spr40", analysis=analysis)
    recruits = fit.posterior.recruitment.values.ravel()[-5:]
    level = recruits.mean() if mean == "arithmetic" else np.exp(np.log(recruits).mean())
    assert_allclose(found.estimate.ssb.sel(WHOLE), 0.4 * level * per_recruit(0)[0], rtol=1e-6)
    assert f"{mean} mean of 2008 to 2012" in found.recruitment
    ahead = bm.forecast(fit, 60, f="spr40", point="spr40", stochastic=False, analysis=analysis)
    assert_allclose(ahead.estimate.relative_ssb.sel(WHOLE)[-1], 1, rtol=1e-5)


def test_each_year_can_have_the_points_of_its_own_biology():
    case = stock_case(biology={"natural_mortality": {"year": {2001: 0.2, 2007: 0.4}}})
    found = bm.reference_points(made_fit(case, 1), "spr40", by_year=True).estimate.f.sel(WHOLE)
    for year, m in ((2006, 0.2), (2007, 0.4)):
        f = float(found.sel(year=year).squeeze())
        assert per_recruit(f, m)[0] / per_recruit(0, m)[0] == pytest.approx(0.4, rel=1e-6)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (catch_options, {"changes": ["x"]}, "changes: give shares"),
        (catch_options, {"catch": 5}, "give intermediate="),
        (catch_options, {"tac": 5, "intermediate": {}}, "not both"),
        (catch_limits, {}, "either a buffer"),
        (catch_limits, {"buffer": 75}, "up to 1, not 75"),
        (catch_limits, {"buffer": {"soon": 0.9}}, "^buffer: give a number above 0"),
    ],
)
def test_bad_options_are_refused_by_name(two_fleets, function, options, message):
    with pytest.raises(bm.InputError, match=message):
        function(two_fleets.fit, **options)
