import pytest
from made_fits import WHOLE, made_fit, stock_case
from numpy.testing import assert_allclose

import bayesmas as bm


def test_after_a_change_in_growth_fishing_at_fmsy_settles_at_msy():
    growth = {"kind": "von_bertalanffy", "length_young": 20, "age_young": 1, "rate": 0.4}
    growth["length_old"] = {"year": {2001: 60, 2011: 80}}
    weight = {"kind": "allometric", "scale": 1e-5, "exponent": 3}
    fit = made_fit(stock_case({"deviations": "none"}, {"growth": growth, "weight": weight}), 1)
    with pytest.warns(bm.FitWarning, match="Growth has changed"):
        point = bm.reference_points(fit, "msy").estimate.sel(WHOLE).squeeze()
        last = bm.forecast(fit, 100, f="msy", stochastic=False).estimate.sel(WHOLE).isel(year=-1)
    assert_allclose([last.catch, last.ssb], [point["yield"], point.ssb], rtol=1e-5)
    passing = bm.reference_points(fit, "msy", biology_years=(2012, 2012)).estimate.sel(WHOLE)
    assert passing["yield"] < 0.9 * point["yield"]


def test_recruits_that_wait_to_settle_are_in_no_biomass():
    case = stock_case({"deviations": "none"}, {"settlement_time": 1.5}, ages=(0, 7))
    fit = made_fit(case, 1)
    point = bm.reference_points(fit, "spr40").estimate.sel(WHOLE).squeeze()
    last = bm.forecast(fit, 100, f="spr40", stochastic=False).estimate.sel(WHOLE).isel(year=-1)
    assert_allclose(last.biomass, point.biomass, rtol=1e-5)
