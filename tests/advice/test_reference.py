from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from made_fits import (
    SELECTIVITY,
    WEIGHT,
    WHOLE,
    YEARS,
    Spatial,
    fishing,
    made_fit,
    per_recruit,
    stock_case,
)
from numpy.testing import assert_allclose

import bayesmas as bm
from bayesmas.advice import search
from bayesmas.advice.reference import reference_points, yield_curves
from bayesmas.advice.status import status

GRID = np.arange(0, 3.001, 0.01)
ignore_notices = pytest.mark.filterwarnings("ignore::bayesmas.errors.FitWarning")


@pytest.fixture(scope="module")
def fit():
    return made_fit(stock_case(), count=40)


def scopes(spatial):
    """Each scope's labels, and its mask over populations and areas."""
    shape = 2, len(spatial.areas)
    yield WHOLE, np.ones(shape)
    for p, name in enumerate(spatial.case.populations):
        yield WHOLE | {"population": name}, np.indices(shape)[0] == p
    for a, name in enumerate(spatial.areas):
        yield WHOLE | {"area": name}, np.indices(shape)[1] == a


@ignore_notices
@pytest.mark.parametrize("seed", [0, 3, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2))])
def test_points_agree_with_a_grid_and_iteration_under_movement(seed):
    spatial = Spatial(seed)
    fit = made_fit(spatial.case, count=1)
    found = reference_points(fit).draws.isel(draw=0)
    history = fit.posterior.isel(chain=0, draw=0)
    curves = np.array([*spatial.iterate(GRID, years=600), *spatial.iterate(GRID, False)])
    entering = np.einsum("pk,pkd->pd", spatial.recruits, spatial.settling)
    exact = []
    for place, mask in scopes(spatial):
        ssb, catch, spawning, ypr = (curves * mask).sum(axis=(2, 3))
        slope = np.gradient(ypr, GRID, edge_order=2)
        recruits, spawners = (
            (history[n].values * mask).sum((1, 2)) for n in ("recruitment", "ssb")
        )
        replacement = (entering * mask).sum() / np.median(recruits[1:] / spawners[:-1])
        misses = {
            "msy": -catch,
            "fmax": -ypr,
            "f0.1": abs(slope - 0.1 * slope[0]),
            "fmed": abs(spawning - replacement),
            "spr40": abs(spawning / spawning[0] - 0.4),
            "b40": abs(ssb / ssb[0] - 0.4),
        }
        shares = dict(zip(spatial.areas, spatial.f / spatial.f.mean(), strict=True))
        for point, miss in misses.items():
            own, node = found.sel(place).sel(point=point), miss.argmin()
            f = float(own.f) / shares.get(place["area"], 1)
            if np.isnan(f):
                assert node in (0, len(GRID) - 1)
            else:
                assert abs(f - GRID[node]) <= 0.01, (point, place)
                exact.append((f, mask, float(own.ssb), float(own["yield"])))
    f, masks, *reported = zip(*exact, strict=True)
    assert len(f) >= 20
    iterated = (np.array(spatial.iterate(f, years=4000)) * masks).sum(axis=(2, 3))
    assert_allclose(reported, iterated, rtol=1e-4, atol=0.01)


def test_beverton_holt_equilibria_have_their_closed_form(fit):
    curves = yield_curves(fit, [0, 0.1, 0.4, 3]).draws.sel(WHOLE).isel(draw=0)
    mortality = fit.posterior["populations.stock.natural_mortality"].values[0, 0]
    spawning, ypr = np.transpose([per_recruit(f, mortality) for f in curves.overall_f.values])
    ssb = np.maximum(1000 * (4 * 0.7 * spawning - 0.3 * spawning[0]) / 2.5, 0)
    assert ssb[-1] == 0
    assert_allclose(curves.ssb, ssb, rtol=1e-6)
    assert_allclose(curves["yield"], ssb / spawning * ypr, rtol=1e-6)
    assert_allclose([curves.ssb_per_recruit, curves.yield_per_recruit], [spawning, ypr], rtol=1e-6)


def test_the_dynamic_point_has_the_biology_and_recruits_of_its_window():
    weight = {"year": {2001: WEIGHT, 2009: 2 * WEIGHT}}
    fit = made_fit(stock_case(biology={"natural_mortality": 0.25, "weight": weight}), 1)
    point = reference_points(fit, "dynamic30", window=(2005, 2010)).draws.sel(WHOLE).squeeze()
    recruits = float(fit.posterior.recruitment.sel(year=slice(2005, 2010)).mean())
    (unfished, _), (spawning, ypr) = (
        per_recruit(f, weight=WEIGHT * 4 / 3) for f in (0, point.f.item())
    )
    assert_allclose(spawning / unfished, 0.3, rtol=1e-6)
    assert_allclose([point.ssb, point["yield"]], [recruits * spawning, recruits * ypr], rtol=1e-6)


def test_weights_come_from_the_years_of_biology_and_selectivity_from_its_own():
    late = np.r_[0, 0, SELECTIVITY[:-2]]
    trawl = {"selectivity": {"year": {2001: SELECTIVITY, 2007: late}}, "fishing": fishing(0.2)}
    biology = {"natural_mortality": 0.25, "weight": {"year": {2001: WEIGHT, 2007: 2 * WEIGHT}}}
    case = stock_case(
        biology=biology, fleets={"trawl": trawl}, analysis={"biology_years": (2001, 2003)}
    )
    fit = made_fit(case, 1)
    for basis, weight, selectivity in [
        ({}, WEIGHT, late),
        (
            {"biology_years": (2012, 2012), "selectivity_years": (2001, 2001)},
            2 * WEIGHT,
            SELECTIVITY,
        ),
    ]:
        found = yield_curves(fit, [0.3], **basis).draws.sel(WHOLE).yield_per_recruit
        assert_allclose(found, per_recruit(0.3, 0.25, weight, selectivity)[1], rtol=1e-6)


def test_allocation_mixes_the_selectivities_of_fleets():
    fleets = {
        "trawl": {"selectivity": SELECTIVITY, "fishing": fishing(0.3)},
        "seine": {"selectivity": SELECTIVITY[::-1], "fishing": fishing(0.1)},
    }
    fit = made_fit(stock_case(biology={"natural_mortality": 0.25}, fleets=fleets), 1)
    for allocation, share in [(None, 0.75), ("even", 0.5), ({"trawl": 1, "seine": 4}, 0.2)]:
        found = yield_curves(fit, [0.3], allocation=allocation).draws.sel(WHOLE).yield_per_recruit
        mixed = share * SELECTIVITY + (1 - share) * SELECTIVITY[::-1]
        assert_allclose(found, per_recruit(0.3, selectivity=mixed)[1], rtol=1e-6)


def test_discards_count_as_yield_only_if_asked():
    trawl = {"retention": 0.6, "discard_mortality": 0.5, "fishing": fishing(0.2)}
    fit = made_fit(stock_case(fleets={"trawl": trawl}), 1)
    kept, dead = (
        reference_points(fit, "msy", yields=y).draws.sel(WHOLE) for y in ("retained", "dead")
    )
    assert_allclose(kept["yield"] / dead["yield"], 0.6 / 0.8, rtol=1e-6)


def test_a_mid_season_harvest_has_the_msy_of_its_own_equation():
    biology = {"natural_mortality": 0.25, "weight": 1}
    trawl = {"fishing": fishing(0.2)}
    case = stock_case({"steepness": 0.5}, biology, harvest="midseason", fleets={"trawl": trawl})
    point = reference_points(made_fit(case, 1), "msy").draws.sel(WHOLE).squeeze()
    u = np.linspace(0, 0.9, 9001)
    spawning = np.array([per_recruit(0, 0.25 - np.log1p(-rate), 1)[0] for rate in u])
    recruits = 1000 * (2 * spawning - 0.5 * spawning[0]) / 1.5 / spawning
    catch = recruits * u * np.exp(-0.125) / (1 - np.exp(-0.25) * (1 - u))
    assert_allclose([point.f, point["yield"]], [u[catch.argmax()], catch.max()], rtol=1e-3)


def test_fish_that_never_grow_have_no_fmax():
    fit = made_fit(stock_case(biology={"weight": 1}))
    with pytest.warns(bm.FitWarning, match='"fmax" does not exist.*100.0% for the whole'):
        table = reference_points(fit, ["fmax", "spr40"]).summary().set_index(["point", "quantity"])
    assert table.loc[("fmax", "f")].exists == 0 and np.isnan(table.loc[("fmax", "f")].estimate)
    assert table.loc[("spr40", "spr")].estimate == pytest.approx(0.4)


def test_a_stock_that_cannot_replace_itself_has_an_equilibrium_of_zero():
    mortality = {"year": {2001: 0.2, 2010: 1.5}}
    fit = made_fit(stock_case({"steepness": 0.4}, {"natural_mortality": mortality}))
    with pytest.warns(bm.FitWarning, match="cannot replace itself"):
        points = reference_points(fit, ["unfished", "msy", "b40"]).draws.sel(WHOLE)
        last = status(fit).probabilities().iloc[-1]
    assert (points[["f", "ssb", "yield"]].to_dataarray() == 0).all()
    assert last.overfished == last.overfishing == 1


def test_closed_fleets_are_allocated_as_in_the_last_years_with_fishing():
    def closing(year):
        fleets = {
            name: {"selectivity": curve, "fishing": fishing({"year": {2001: f, year: 0}})}
            for name, f, curve in (("trawl", 0.3, SELECTIVITY), ("seine", 0.1, 1))
        }
        return made_fit(stock_case(fleets=fleets))

    with pytest.warns(bm.FitWarning, match="last years with fishing: 2008, 2009, 2010"):
        closed = reference_points(closing(2011), "msy").draws
    assert_allclose(closed.f, reference_points(closing(2020), "msy").draws.f)


def test_an_optimiser_gives_the_value_at_its_mode():
    points = reference_points(made_fit(stock_case(), 9, method="map", seed=3), "msy")
    row = points.summary().set_index("quantity").loc["ssb"]
    assert points.draws.sizes["draw"] == 9
    assert row.estimate == pytest.approx(points.draws.ssb.sel(WHOLE).values[0, 0])
    assert row.estimate != pytest.approx(points.draws.ssb.median())


def test_status_counts_the_draws_beyond_their_own_points(fit):
    point = reference_points(fit, "spr45").draws.sel(WHOLE).squeeze("point")
    last = status(fit, "spr45").probabilities(limit=1.3).set_index("year").loc[YEARS[-1]]
    ssb = fit.posterior.ssb.sel(year=YEARS[-1]).values.ravel()
    assert 0 < last.overfishing == np.mean(point.f.values < 0.2) < 1
    assert 0 < last.overfished == np.mean(ssb < 1.3 * point.ssb.values) < 1


def test_the_overall_msy_overfishes_the_weaker_population():
    spatial = Spatial(3)
    fit = made_fit(spatial.case, 2)
    points, judged = reference_points(fit, "msy").draws.isel(draw=0, point=0), status(fit)
    left = spatial.iterate([float(points.f.sel(WHOLE))])[0][0, 0].sum()
    share = left / float(points.ssb.sel(population="weak", area="all"))
    assert share < 0.9
    assert judged.weakest(share * 1.01).to_dict() == {"weak": 1, "strong": 0, "any": 1}
    assert judged.weakest(share * 0.99)["any"] == 0


def test_an_ensemble_mixes_draws_by_weight(fit):
    fits = {
        "light": fit,
        "heavy": made_fit(stock_case(fleets={"trawl": {"fishing": fishing(2)}}), 40),
    }
    ensemble = SimpleNamespace(fits=fits, weights={"light": 0.8, "heavy": 0.2})
    judged = status(ensemble, "spr20")
    assert judged.draws.model.values.tolist() == ["light"] * 40 + ["heavy"] * 10
    assert judged.probabilities().overfishing.iloc[-1] == pytest.approx(0.2)


def test_the_higher_of_two_peaks_is_found_though_the_grid_favours_the_other():
    def curve(f, _=None):
        return np.exp(-((f - 1) ** 2) * 8) + 1.1 * np.exp(-((f - 3.2) ** 2) * 8)

    grid = np.arange(0, 5.1, 0.5)[None]
    assert_allclose(search.peak(grid, curve(grid), curve), 3.2, rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"points": "spr140"}, "below 100"),
        ({"points": ["fmsy"]}, 'Did you mean "msy"'),
        ({"points": []}, "one or more"),
        ({"biology_years": (1990, 2005)}, "biology_years: give"),
        ({"biology_year": (2005, 2005)}, 'Did you mean "biology_years"'),
        ({"allocation": {"trwal": 1}}, 'Did you mean "trawl"'),
        ({"allocation": {"trawl": 0}}, "above 0"),
        ({"allocation": {"trawl": -1}}, "allocation.trawl: give a number"),
    ],
)
def test_bad_options_are_refused_by_name(fit, options, message):
    with pytest.raises(bm.InputError, match=message):
        reference_points(fit, **options)


def test_a_population_without_the_point_does_not_raise_the_chance_of_any_being_overfished():
    judged = status(made_fit(Spatial(3).case, 2))
    relative = judged.at_overall.copy()
    relative.loc[{"population": "weak"}], relative.loc[{"population": "strong"}] = [0.1, 2], np.nan
    assert replace(judged, at_overall=relative).weakest()["any"] == 0.5
