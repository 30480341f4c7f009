import numpy as np
import pytest
from made_fits import MATURITY, SELECTIVITY, WEIGHT, WHOLE, Spatial, fishing, made_fit, stock_case
from numpy.testing import assert_allclose

import bayesmas as bm
from bayesmas.advice.results import at_age, results
from bayesmas.advice.tables import tables


@pytest.fixture(scope="module")
def written(two_fleets):
    return tables(two_fleets.fit, years=1, relative_f=2.0, stochastic=False)


@pytest.fixture(scope="module")
def years(two_fleets):
    """The last fitted year, and a forecast one at twice its F."""
    return {2012: two_fleets.history[-1], 2013: two_fleets.year(two_fleets.start, 2 * two_fleets.F)}


def test_the_tables_have_their_columns_and_one_row_for_each_thing(written):
    labels, statistics = "quantity,population,area,fleet,year", "estimate,sd,lower,upper"
    assert ",".join(written["results"]) == f"{labels},{statistics}"
    assert ",".join(written["at_age"]) == f"{labels},sex,age,{statistics}"
    for table in written.values():
        assert not table.iloc[:, :-4].duplicated().any()
        assert table.iloc[:, :-3].notna().all(axis=None)


def test_yearly_results_follow_a_plain_loop_in_fitted_and_forecast_years(written, years):
    table = written["results"].set_index(["year", "quantity", "fleet"]).estimate.sort_index()
    for year, expected in years.items():
        found = table[year]
        for name in ("landings", "discards", "dead_catch", "dead_catch_numbers"):
            by_fleet = [*expected[name], expected[name].sum()]
            assert_allclose(found[name][["trawl", "seine", "all"]], by_fleet, atol=1e-9)
        assert_allclose(found["mean_f", "all"], expected["mean_f"])
        assert_allclose(found["mean_f", "seine"], expected["f_at_age"][1, 1:5].mean())
        assert_allclose(found["summary_biomass", "all"], expected["numbers"][2:] @ WEIGHT[2:])
        assert_allclose(found["ssb", "all"], expected["ssb"])


def test_results_at_age_follow_a_plain_loop_in_fitted_and_forecast_years(written, years):
    table = written["at_age"].set_index(["year", "quantity", "fleet", "age"]).estimate.sort_index()
    for year, expected in years.items():
        found, f = table[year], expected["f_at_age"]
        for key, values in {
            ("numbers", "all"): expected["numbers"],
            ("f", "trawl"): f[0],
            ("f", "all"): f.sum(axis=0),
            ("z", "all"): 0.25 + f.sum(axis=0),
            ("catch_numbers", "trawl"): expected["landed_at_age"][0],
            ("selectivity", "trawl"): SELECTIVITY,
            ("weight", "all"): WEIGHT,
            ("maturity", "all"): MATURITY,
        }.items():
            assert_allclose(found[key], values, atol=1e-12, err_msg=str(key))


def test_intervals_are_at_the_level_asked_for():
    fit = made_fit(stock_case(), 41)
    found, ssb = results(fit, quantities="ssb"), fit.posterior.ssb.values[0, :, -1].ravel()
    for table, tails in ((found.summary(), [0.05, 0.95]), (found.summary(0.5), [0.25, 0.75])):
        assert_allclose(table[["lower", "upper"]].iloc[-1], np.quantile(ssb, tails))
    with pytest.raises(bm.InputError, match="level: give a share"):
        found.summary(95)


def test_a_populations_f_is_weighted_by_where_its_fish_are():
    spatial = Spatial(1)
    fit = made_fit(spatial.case, 1)
    found = at_age(fit, ["numbers", "f"]).estimate.sel(year=2012, fleet="all", sex="all")
    mean_f = results(fit, quantities="mean_f").estimate.mean_f.sel(year=2012, fleet="all")
    for name in ("weak", "strong"):
        numbers = found.numbers.sel(population=name, area=spatial.areas).values
        suffered = spatial.f @ numbers / numbers.sum(axis=0) * SELECTIVITY
        assert_allclose(found.f.sel(population=name, area="all"), suffered)
        assert_allclose(mean_f.sel(population=name, area="all"), suffered.mean())


def test_fishing_where_a_population_is_not_leaves_its_status_alone():
    case = stock_case(
        {"distribution": {"to": [0.99, 0.01]}},
        areas=["home", "away"],
        fleets={"trawl": {"selectivity": SELECTIVITY, "fishing": fishing(0.2)}},
    )
    fit = made_fit(case, 1)
    at_home, away = (
        bm.forecast(fit, 1, f=f, stochastic=False).estimate.sel(WHOLE).squeeze()
        for f in ({"home": 0.5, "away": 0}, {"home": 0, "away": 0.5})
    )
    point = float(bm.reference_points(fit, "msy").estimate.f.sel(WHOLE).squeeze())
    assert_allclose([at_home.f, away.f], 0.25)
    assert_allclose([at_home.relative_f, away.relative_f], np.array([0.495, 0.005]) / point)


def test_seasons_add_up_and_a_harvest_counts_as_z_less_m():
    trawl = {"selectivity": SELECTIVITY, "fishing": fishing({"season": [0.2, 0.6]})}
    case = stock_case(seasons=["early", "late"], harvest="midseason", fleets={"trawl": trawl})
    found = tables(made_fit(case, 1))
    seasonal, yearly = (
        found[name].query("quantity == 'f' and fleet == 'all' and year == 2012").estimate.to_numpy()
        for name in ("at_age_by_season", "at_age")
    )
    expected = -np.log1p(-np.outer([0.1, 0.3], SELECTIVITY))
    assert_allclose(seasonal, expected.ravel())
    assert_allclose(yearly, expected.sum(axis=0))
