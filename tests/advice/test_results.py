import numpy as np
from made_fits import (
    MATURITY,
    SELECTIVITY,
    WEIGHT,
    WHOLE,
    Spatial,
    fishing,
    made_fit,
    per_recruit,
    stock_case,
)
from numpy.testing import assert_allclose

from bayesmas.advice.results import results

F = np.linspace(0, 0.55, 12)


def test_results_at_age_follow_from_the_numbers():
    fleets = {
        "trawl": {"selectivity": SELECTIVITY, "fishing": fishing({"year": F})},
        "seine": {"selectivity": SELECTIVITY[::-1], "fishing": fishing(0.1)},
    }
    fit = made_fit(stock_case(biology={"natural_mortality": 0.25}, fleets=fleets), 1)
    found = results(fit, by_age=True).draws.sel(WHOLE).isel(draw=0)
    numbers, trawl = found.numbers.values, found.sel(fleet="trawl")
    f_at_age = np.outer(F, SELECTIVITY) + 0.1 * SELECTIVITY[::-1]
    caught = numbers * np.outer(F, SELECTIVITY) * -np.expm1(-0.25 - f_at_age) / (0.25 + f_at_age)
    assert_allclose(numbers @ WEIGHT, fit.posterior.biomass.squeeze())
    assert_allclose(found.spawning_numbers, numbers * MATURITY)
    assert_allclose(trawl.catch_numbers, caught)
    assert_allclose(trawl.exploitable_numbers, numbers * SELECTIVITY)
    assert_allclose(trawl.exploitation_rate, caught @ WEIGHT / (numbers @ (SELECTIVITY * WEIGHT)))
    assert_allclose(trawl.harvest_rate, caught @ WEIGHT / (numbers @ WEIGHT))
    assert_allclose(found.f.T, [F, 0.1 + 0 * F, F + 0.1])
    assert_allclose(
        found.spr, [per_recruit(1, selectivity=p)[0] / per_recruit(0)[0] for p in f_at_age]
    )


def test_biomass_without_fishing_is_that_of_the_same_stock_never_fished():
    def fished(f):
        return made_fit(stock_case(fleets={"trawl": {"fishing": fishing(f), "initial_f": f}}))

    found, never = results(fished(0.15)).draws.sel(WHOLE), fished(0).posterior.squeeze()
    assert_allclose(found.ssb_without_fishing, never.ssb)
    assert_allclose(found.biomass_without_fishing, never.biomass)
    assert (found.dynamic_depletion < 0.7).all()


def test_spr_by_population_and_area_follows_the_fish_that_move():
    spatial = Spatial(1)
    found = results(made_fit(spatial.case, 1)).draws.isel(draw=0, year=-1)
    unfished, fished = spatial.iterate([0, spatial.f.mean()], on_curve=False)[0]
    assert_allclose(found.spr[:-1, :-1], fished / unfished)
    assert_allclose(found.spr[:-1, -1], fished.sum(axis=1) / unfished.sum(axis=1))
    assert_allclose(found.catch_numbers[0, :-1, :-1].sum(), found.catch_numbers[-1, -1, -1])


def test_the_summary_lists_each_quantity_by_its_own_labels():
    result = results(made_fit(stock_case()), by_age=True)
    table = result.summary()
    row = table.query("quantity == 'catch_numbers' and year == 2005 and age == 3").iloc[0]
    draws = result.draws.catch_numbers.sel(WHOLE).sel(year=2005, age=3, fleet="trawl")
    assert_allclose([row.estimate, row.lower, row.upper], np.quantile(draws, [0.5, 0.05, 0.95]))
    assert (table.quantity == "ssb").sum() == 12


def test_a_stock_without_fleets_keeps_all_its_spawning_potential():
    found = results(made_fit(stock_case(fleets={}))).draws
    assert_allclose([found.spr, found.dynamic_depletion], 1)
