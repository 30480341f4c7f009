from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from known_stock import lognormal
from made_fits import SELECTIVITY, made_fit, stock_case
from numpy.testing import assert_allclose
from simulated import CATCH, R0, TRUTH, M, design, series, stock, table

import bayesmas as bm
from bayesmas.simulation.examples import grid
from bayesmas.simulation.merging import merge
from bayesmas.simulation.operating import OperatingModel, choose_member, draw_past
from bayesmas.simulation.simulating import simulate

INNOVATIONS = "populations.stock.recruitment.deviations.innovations"


@pytest.fixture(scope="module")
def fit():
    return bm.fit(stock(), method="map", seed=1, draws=50)


def test_a_precise_survey_sees_the_true_biomass_in_past_and_future():
    found = simulate(design(se=1e-6), truth=TRUTH, years=3, catch=[500, 600, 700], seed=1)
    index = table(found.case, "index").set_index("year")["index"]
    np.testing.assert_allclose(index, 0.01 * series(found, "biomass"), rtol=1e-5)
    np.testing.assert_allclose(table(found.case, "catch").catch, [CATCH] * 10 + [500, 600, 700])
    assert index.index[-1] == found.case.years[1] == 2013


def test_future_catch_is_under_reported_as_past_catch_was():
    case = design().replace({"fleets.trawl.data.catch.reporting": 0.8})
    found = simulate(case, truth=TRUTH, years=2, catch=500, seed=1)
    np.testing.assert_allclose(table(found.case, "catch").catch, 0.8 * series(found, "catch"), 1e-6)


def test_a_walk_in_f_that_was_held_after_the_last_year_is_extended():
    walk = {"kind": "random_walk", "sigma": 1.0, "years": [2002, 2010], "hold": True}
    fishing = {"kind": "estimated", "f": {"base": lognormal(0.2, 1), "deviations": walk}}
    case = design("none", se=0.01).replace({"fleets.trawl.fishing": fishing})
    still = {"fleets.trawl.fishing.f.deviations.innovations": 0.0}
    found = simulate(case, truth=TRUTH | still, years=1, f=0.6, seed=1)
    f = bm.fit(found.case, method="map", seed=1, draws=4).estimate.f.squeeze()
    assert f.sel(year=2011) / f.sel(year=2010) == pytest.approx(3, rel=0.25)


def test_a_sample_of_several_years_goes_on_as_samples_of_one():
    changes = {
        "tables.index": grid(fleet="research", year=2010, sample="both", index=1, se=1e-6),
        "tables.periods": grid(sample="both", year=[2009, 2010]),
        "surveys.research.data.index.periods": "periods",
    }
    found = simulate(design().replace(changes), truth=TRUTH, years=2, catch=500, seed=1)
    index = table(found.case, "index")["index"]
    np.testing.assert_allclose(index[1:], 0.01 * series(found, "biomass").loc[2011:], rtol=1e-5)


def test_a_closed_fleet_gives_no_samples():
    found = simulate(design(), truth=TRUTH, years=2, catch=[0, 500], seed=1)
    assert {*table(found.case, "age_compositions").year} == {*range(2001, 2013)} - {2011}


@pytest.mark.slow
def test_a_series_keeps_its_interval_unless_it_has_ended_or_is_stated():
    def years(past, **options):
        case = design().replace(
            {"tables.index": grid(fleet="research", year=past, index=1, se=0.1)}
        )
        found = simulate(case, truth=TRUTH, years=4, seed=1, **options)
        return [year for year in table(found.case, "index").year if year > 2010]

    assert years([2005, 2007, 2009]) == [2011, 2013]
    assert years([2007, 2008]) == []
    assert years([2009]) == []
    assert years([2006, 2008]) == [2012, 2014]
    planned = grid(fleet="research", year=2014, index=1, se=0.3)
    assert years([2009, 2010], sampling={"index": planned}) == [2014]


def test_a_series_that_lacks_only_the_last_year_goes_on():
    rows = grid(fleet="research", year=[2008, 2009], index=1, se=1e-6)
    found = simulate(design().replace({"tables.index": rows}), truth=TRUTH, years=2, seed=1)
    index = table(found.case, "index")
    assert index.year.tolist() == [2008, 2009, 2011, 2012]
    biomass = np.asarray(series(found, "biomass"))
    np.testing.assert_allclose(index["index"][2:], 0.01 * biomass[-2:], rtol=1e-5)


def test_a_wide_prior_never_gives_a_stock_that_cannot_take_its_catch():
    operating = OperatingModel(design().replace({R0: lognormal(200, 2)}), truth="prior")
    drawn = [draw_past(operating, np.random.default_rng(seed)) for seed in range(4)]
    assert sum(rejected for _, rejected in drawn) > 0
    for simulation, _ in drawn:
        np.testing.assert_allclose(series(simulation, "catch"), CATCH, rtol=1e-4)


def test_a_stock_too_small_for_its_catch_is_refused():
    with pytest.raises(bm.InputError, match="could never take its catch"):
        simulate(design(), truth={R0: 10})


def test_a_collapse_is_warned_of():
    with pytest.warns(bm.FitWarning, match="falls below 1%"):
        simulate(design(), truth=TRUTH | {INNOVATIONS: 0}, years=3, f=30, seed=1)


def test_a_planned_catch_that_cannot_be_taken_is_warned_of():
    with pytest.warns(bm.FitWarning, match="cannot be taken, first in 2012"):
        simulate(design(), truth=TRUTH, years=2, catch=[500, 1e6], seed=1)


def test_a_new_random_walk_of_recruitment_is_warned_of(recwarn):
    case = stock().replace({"biology.recruitment.deviations.kind": "random_walk"})
    OperatingModel(case, processes="fitted")
    assert not [own for own in recwarn if "random walk" in str(own.message)]
    with pytest.warns(bm.FitWarning, match="random walk"):
        OperatingModel(case)


def test_a_self_test_refuses_future_sampling():
    planned = {"index": grid(fleet="research", year=2011, index=1, se=0.3)}
    with pytest.raises(bm.InputError, match="no future years"):
        bm.selftest(design(), 1, truth=TRUTH, sampling=planned, executor="serial")


def test_new_recruitment_leaves_an_estimated_f_as_it_was():
    operating = OperatingModel(stock().replace({"fleets.trawl.fishing": "estimated"}))
    one, other = (draw_past(operating, np.random.default_rng(seed))[0].values for seed in (1, 2))
    np.testing.assert_allclose(one["f"], other["f"])
    assert one["f"].std() < 0.1
    assert abs(one[INNOVATIONS] - other[INNOVATIONS]).mean() > 0.3


def test_a_fit_as_operating_model_has_its_own_past(fit):
    found = simulate(fit, truth="estimate", years=1, seed=1)
    np.testing.assert_allclose(series(found, "ssb")[:-1], fit.estimate.ssb.squeeze(), rtol=1e-6)


def test_an_ensemble_gives_each_member_its_share_of_the_truths(fit):
    other = bm.fit(stock().replace({"biology.natural_mortality": 0.4}), method="map", draws=50)
    ensemble = SimpleNamespace(fits={"a": fit, "b": other}, weights={"a": 0.8, "b": 0.2})
    operating, rng = OperatingModel(ensemble), np.random.default_rng(0)
    cases = [operating.members[choose_member(operating, rng)].case for _ in range(1000)]
    share = np.mean([case.populations["stock"].natural_mortality == M for case in cases])
    assert share == pytest.approx(0.8, abs=0.04)


def test_tagging_goes_on_into_the_future():
    tags = {
        "tables.tag_releases": [{"cohort": "a", "year": 2010, "released": 100_000}],
        "tables.tag_recoveries": [{"cohort": "a", "year": 2010, "recovered": 1}],
        "data": {"tag_recoveries": {"reporting_rate": 1.0}},
        "fleets.trawl.selectivity": 1.0,
    }
    found = simulate(design().replace(tags), truth=TRUTH, years=2, f=0.2, seed=1)
    rows = table(found.case, "tag_recoveries").query("cohort == 'a in 2011'")
    first = 100_000 * 0.2 / (0.2 + M) * (1 - np.exp(-0.2 - M))
    np.testing.assert_allclose(rows.recovered, [first, first * np.exp(-0.2 - M)], rtol=0.04)


def test_merged_areas_have_the_summed_catch_and_its_age_composition():
    case = bm.load("two_stocks")
    merged = merge(case, "north")
    catch, ages = table(case, "catch"), table(case, "age_compositions")
    np.testing.assert_allclose(table(merged, "catch").catch, catch.groupby("year").catch.sum())
    own = ages.query("fleet == 'trawl' and year == 2020").set_index("area")
    weights = catch.query("year == 2020").set_index("area").catch
    weights /= weights.sum()
    pooled = table(merged, "age_compositions").query("fleet == 'trawl' and year == 2020")
    expected = own[[str(age) for age in range(1, 11)]].mul(weights, axis=0).sum() / 60
    np.testing.assert_allclose(pooled.proportion, expected)
    np.testing.assert_allclose(pooled.sample_size, 60 / (weights**2).sum())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"truth": "drawz"}, 'Did you mean "draws"'),
        ({"truth": "draws"}, "needs a fit"),
        ({"truth": {R0: [1, 2]}}, "give a number"),
        ({"truth": TRUTH, "processes": "fitted"}, "only with the estimate"),
        ({"truth": TRUTH, "catch": 5}, "need years"),
        ({"truth": TRUTH, "years": 1, "sampling": {"indx": pd.DataFrame()}}, '"index"'),
    ],
)
def test_what_cannot_be_simulated_is_refused(options, words):
    with pytest.raises(bm.InputError, match=words):
        simulate(design(), **options)


def test_a_fit_whose_tuned_f_left_a_little_of_its_catch_can_be_the_truth():
    case = stock_case(
        {"deviations": "none"},
        fleets={"trawl": {"selectivity": SELECTIVITY}},
        tables={"catch": {"year": [2011, 2012], "catch": [1500.0, 1500.0]}},
        compatibility={"hybrid_f": {"steps": 1, "largest": 3.0}},
    )
    fit = made_fit(case, 1, "map", spread=0)
    assert 0.95 < fit.estimate.catch[-1].item() / 1500 < 0.9999
    truth = bm.simulate(fit, truth="estimate", seed=1).values
    assert_allclose(truth.ssb, fit.estimate.ssb)
