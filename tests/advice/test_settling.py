import pytest
from made_fits import UNCERTAIN, WHOLE, made_fit, stock_case
from numpy.testing import assert_allclose

import bayesmas as bm

WALK = {"base": 70, "deviations": {"kind": "random_walk", "sigma": 0.2}}


@pytest.mark.parametrize("length_old", [{"year": {2001: 60, 2011: 80}}, WALK])
def test_after_a_change_in_growth_fishing_at_fmsy_settles_at_msy(length_old):
    growth = {"kind": "von_bertalanffy", "length_young": 20, "age_young": 1, "rate": 0.4}
    growth["length_old"] = length_old
    weight = {"kind": "allometric", "scale": 1e-5, "exponent": 3}
    fit = made_fit(stock_case({"deviations": "none"}, {"growth": growth, "weight": weight}), 1)
    with pytest.warns(bm.FitWarning, match="Growth has changed"):
        point = bm.reference_points(fit, "msy").estimate.sel(WHOLE).squeeze()
        last = bm.forecast(fit, 100, f="msy", stochastic=False).estimate.sel(WHOLE).isel(year=-1)
    assert_allclose([last.catch, last.ssb], [point["yield"], point.ssb], rtol=1e-5)
    passing = bm.reference_points(fit, "msy", biology_years=(2012, 2012)).estimate.sel(WHOLE)
    if length_old is WALK:  # It may have gone either way.
        assert abs(passing["yield"] / point["yield"] - 1).item() > 0.01
    else:
        assert passing["yield"] < 0.9 * point["yield"]


def test_a_strategy_evaluation_takes_the_same_settled_points_as_a_forecast():
    growth = {"kind": "von_bertalanffy", "length_young": 20, "age_young": 1, "rate": 0.4}
    growth["length_old"] = {"year": {2001: 60, 2011: 80}}
    biology = {"growth": growth, "weight": {"kind": "allometric", "scale": 1e-5, "exponent": 3}}
    held = {
        "kind": "random_walk",
        "sigma": 0.1,
        "centred": True,
        "years": [2002, 2005],
        "hold": True,
    }
    biology["natural_mortality"] = {"base": 0.25, "deviations": held}
    fit = made_fit(stock_case({"deviations": "none"}, biology), 1)
    sizes = {"years": 1, "replicates": 1, "executor": "serial", "progress": False}
    with pytest.warns(bm.FitWarning, match="Growth has changed"):
        point = bm.reference_points(fit, "spr40").estimate.sel(WHOLE)
        managed = bm.mse(fit, {"at the point": bm.Strategy(f="spr40")}, point="spr40", **sizes)
    assert_allclose(managed.draws.f.sel(WHOLE).item(), point.f.item(), rtol=1e-6)


def test_recruits_that_wait_to_settle_are_in_no_biomass():
    case = stock_case({"deviations": "none"}, {"settlement_time": 1.5}, ages=(0, 7))
    fit = made_fit(case, 1)
    point = bm.reference_points(fit, "spr40").estimate.sel(WHOLE).squeeze()
    last = bm.forecast(fit, 100, f="spr40", stochastic=False).estimate.sel(WHOLE).isel(year=-1)
    assert_allclose(last.biomass, point.biomass, rtol=1e-5)


def test_recruits_are_split_among_areas_as_they_settle_whatever_dies_before():
    biology = {"natural_mortality": {"area": [0.2, 0.8]}, "settlement_time": 0.5}
    level = {"kind": "mean", "unfished_recruitment": UNCERTAIN | {"median": 1000}}
    level |= {"deviations": "none", "distribution": {"to": [0.3, 0.7]}}
    case = stock_case(biology=biology | {"recruitment": level}, areas=["east", "west"])
    fit = made_fit(case, 1, spread=0)
    point = bm.reference_points(fit, "spr40").at_overall.estimate
    ahead = bm.forecast(fit, 1, f=0.1, point="spr40").estimate
    for found in (point, ahead):
        recruits = found.recruitment.sel(population="all", area=["east", "west"])
        assert_allclose(recruits.squeeze(), [300, 700])
