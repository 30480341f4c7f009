from functools import cache

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from scipy.special import gammaln, xlogy
from support import assert_gradient
from tagging import AGES, RELEASES, SELECTIVITY, expected, recover, tag_case

import bayesmas as bm
from bayesmas.case.description import describe
from bayesmas.inference.density import Density
from bayesmas.inference.evaluation import Evaluation
from bayesmas.inference.groups import Groups
from bayesmas.simulation.data import Simulator

LIKELIHOODS = ["multinomial", "poisson", "negative_binomial", "conditional"]
FINEST = {"by_sex": True, "age_groups": AGES.tolist()}
LOSSES = {"timing": 0.3, "initial_mortality": 0.1, "shedding": 0.15}
NOTHING = {"cohort": [], "year": [], "recovered": []}
UNCERTAIN = {"natural_mortality": {"prior": "lognormal", "median": 0.25, "sigma": 1, "by": "sex"}}


@cache
def recovered():
    return recover(np.random.default_rng(1))


def assert_within_chance(observed, mean):
    """Pearson's statistic, and the total, are no further out than 1 in 1,000 samples are."""
    common = mean > 5
    assert common.sum() > 15
    chi_squared = ((observed - mean)[common] ** 2 / mean[common]).sum()
    assert scipy.stats.chi2.sf(chi_squared, common.sum()) > 1e-3
    assert abs(observed.sum() - mean.sum()) < 3.3 * mean.sum() ** 0.5


@pytest.mark.parametrize(
    ("losses", "harvest"),
    [
        ({}, "continuous"),
        (LOSSES, "continuous"),
        (LOSSES, "midseason"),
        (LOSSES | {"timing": 0.7}, "midseason"),
    ],
)
def test_expected_recoveries_are_those_of_fish_followed_one_by_one(losses, harvest):
    rows = recover(np.random.default_rng(2), **losses, midseason=harvest == "midseason")
    case = tag_case(rows, case={"harvest": harvest}, likelihood="poisson", **FINEST, **losses)
    observation, mean = expected(case)
    assert observation.observed.sum() == rows.recovered.sum()
    assert_within_chance(observation.observed, mean)


@pytest.mark.parametrize("pooled", [["fleet"], ["area"], ["fleet", "area"]])
def test_recoveries_pooled_over_fleets_or_areas_agree_with_single_fish(pooled):
    keys = [key for key in recovered().columns[:-1] if key not in pooled]
    rows = recovered().groupby(keys).recovered.sum().reset_index()
    observation, mean = expected(tag_case(rows, likelihood="poisson", age_groups=[1, 4]))
    assert_within_chance(observation.observed, mean)


def test_mixing_and_the_longest_time_leave_out_recoveries_and_say_how_many():
    rows, case = recovered(), tag_case(recovered(), mixing=2, longest=2)
    step = 2 * rows.year + (rows.season == "autumn")
    liberty = step - rows.cohort.map({"a": 2 * 2001, "b": 2 * 2003 + 1})
    observation, mean = expected(case)
    assert observation.observed[:, :-1].sum() == rows.recovered[liberty.between(2, 3)].sum()
    np.testing.assert_allclose(mean.sum(axis=1), [60_000, 50_000])
    np.testing.assert_allclose(observation.observed.sum(axis=1), [60_000, 50_000])
    for left_out, words in ((liberty < 2, "in the mixing"), (liberty > 3, "after the longest")):
        counts = rows.recovered[left_out].sum(), rows.recovered.sum()
        assert "{:,} of {:,} recoveries ".format(*counts) + words in describe(case)


def test_recoveries_from_a_closed_fishery_are_pointed_out():
    closed = {
        "fleet": ["line"],
        "year": [2002],
        "season": ["spring"],
        "area": ["bay"],
        "catch": [0],
    }
    case, rows = tag_case(recovered()).replace({"tables.catch": closed}), recovered()
    there = rows.query("fleet == 'line' and year == 2002 and season == 'spring' and area == 'bay'")
    assert f"{there.recovered.sum():,} of {rows.recovered.sum():,} recoveries were" in describe(
        case
    )


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_each_likelihood_is_its_textbook_density_for_fractional_counts(likelihood):
    options = {"dispersion": 4} if likelihood == "negative_binomial" else {}
    rows = recovered().assign(recovered=lambda r: r.recovered * 0.93)
    case = tag_case(rows, biology=UNCERTAIN, likelihood=likelihood, mixing=1, **options)
    observation, mean = expected(case)
    x, n = observation.observed, observation.observed.sum(axis=1, keepdims=True)
    if likelihood == "poisson":
        terms = xlogy(x, mean) - mean
    elif likelihood == "negative_binomial":
        terms = (
            gammaln(x + 4) - gammaln(4) + 4 * np.log(4 / (4 + mean)) + xlogy(x, mean / (4 + mean))
        )
    else:
        terms = xlogy(x, mean / n) + gammaln(n + 1) / x.shape[1]
    model = bm.build(case)
    values = {name: u.start[None, None] for name, u in model.assessment.unknowns.items()}
    pointwise = Groups(model).log_likelihood(values).tag_recoveries.to_numpy()[0, 0]
    np.testing.assert_allclose(pointwise, (terms - gammaln(x + 1)).sum(axis=1), rtol=1e-7)


def test_conditional_recoveries_ignore_tag_loss_but_not_movement():
    options = {"likelihood": "conditional", **FINEST}
    _, mean = expected(case := tag_case(recovered(), **options))
    _, with_loss = expected(tag_case(recovered(), initial_mortality=0.5, **options))
    _, staying = expected(case.replace({"biology.movement": "stay"}))
    np.testing.assert_allclose(with_loss, mean, rtol=1e-6, atol=1e-6)
    assert abs(staying - mean).max() > 100


def test_the_gradient_reaches_every_parameter_of_a_tagging_study():
    share = {"prior": "beta", "alpha": 2, "beta": 8}
    biology = UNCERTAIN | {
        "movement": {"prior": "dirichlet"},
        "survival_deviations": {"sigma": 0.1},
    }
    case = tag_case(
        recovered(),
        RELEASES.groupby(["cohort", "year", "season"]).released.sum().reset_index(),
        biology,
        timing=0.3,
        initial_mortality=share,
        shedding=share,
        reporting_rate=share | {"by": ["fleet", "area"]},
        released_by="line",
    )
    density, rng = Density(bm.build(case), "mle"), np.random.default_rng(0)
    x = density.start + rng.normal(0, 0.05, density.start.size)
    assert_gradient(density.tape, x, rng, rtol=1e-5)
    for name, where in density.slices.items():
        assert abs(density.tape.gradient(x)[1][where]).max() > 1, name


def untagged(case, time=0.0):
    """[year, season, area, population, sex, age]: the model's fish at a fraction of each season."""
    model = bm.build(case)
    stock = model.assessment.stock
    found = Evaluation(model, {"fish": stock.numbers, "z": stock.z_at_age})({})
    return (found["fish"] * np.exp(-time * found["z"]))[:, :, :, :, :, 0, :, 0, 0]


def spread_by_hand(weights, total):
    """Releases in spring 2003, in proportion to weights [area, sex, age]."""
    kinds = pd.MultiIndex.from_product([["bay", "shelf"], ["female", "male"], AGES])
    rows = kinds.to_frame(index=False, name=["area", "sex", "age"])
    return rows.assign(
        cohort="c", year=2003, season="spring", released=(total * weights / weights.sum()).ravel()
    )


def assert_same_recoveries(case, releases):
    by_hand = case.replace({"tables.tag_releases": releases})
    np.testing.assert_allclose(expected(case)[1], expected(by_hand)[1], rtol=1e-9, atol=1e-9)


def test_a_release_of_unknown_fish_is_spread_as_the_tagging_gear_finds_them():
    releases = {"cohort": ["c"], "year": [2003], "season": ["spring"], "released": [500]}
    case = tag_case(NOTHING, releases, released_by="line", timing=0.4, **FINEST)
    weights = untagged(case, 0.4)[2, 0, :, 0] * SELECTIVITY["line"]
    assert_same_recoveries(case, spread_by_hand(weights, 500))


def test_a_release_by_length_has_the_ages_of_the_fish_of_that_length():
    large = np.array([0.05, 0.3, 0.6, 0.9, 1])
    growth = {"kind": "matrix", "shares": {"length": [list(1 - large), list(large)]}}
    releases = {"cohort": "c", "year": 2003, "season": "spring", "area": "bay"}
    releases = pd.DataFrame(releases | {"length": [25, 47], "released": [100, 300]})
    case = tag_case(NOTHING, releases, {"growth": growth}, {"lengths": [20, 40]}, **FINEST)
    fish = untagged(case)[2, 0, :, 0] * np.array([1, 0])[:, None, None]
    small, big = spread_by_hand(fish * (1 - large), 100), spread_by_hand(fish * large, 300)
    assert_same_recoveries(case, small.assign(released=small.released + big.released))


def test_tagging_every_fish_gives_back_the_catch_even_with_process_error():
    """Fish of age 3 or more in 2003 are all tagged, so in 2005 they are the whole plus group."""
    biology = {"survival_deviations": {"sigma": 0.2, "by": "age"}}
    case = tag_case(NOTHING, biology=biology, reporting_rate=1, age_groups=[1, 5])
    rng, model = np.random.default_rng(0), bm.build(case)
    values = {n: rng.normal(size=u.start.shape) for n, u in model.assessment.unknowns.items()}
    stock = model.assessment.stock
    found = Evaluation(model, {"fish": stock.numbers, "catch": stock.catch_by_fleet_area})(values)
    fish = found["fish"][2, 0, :, 0, :, 0, :, 0, 0] * (AGES >= 3)
    weight = {"biology.weight": [0, 0, 0, 0, 1]}
    model = bm.build(
        case.replace({"tables.tag_releases": spread_by_hand(fish, fish.sum())} | weight)
    )
    tensors = {"tags": model.assessment.expected["tag_recoveries"], "catch": model["catch"]}
    found = Evaluation(model, tensors)(values)
    oldest = found["tags"][0, :-1].reshape(4, 2, 2, 2)[2, :, :, 1].sum(axis=0)
    np.testing.assert_allclose(oldest, found["catch"][4, 0], rtol=1e-8)


def test_a_release_by_population_moves_as_that_population_does():
    homebodies = {"habitat": ["shelf"], "movement": "stay", "natural_mortality": 0.3}
    homebodies["recruitment"] = {"kind": "mean", "unfished_recruitment": 50, "deviations": "none"}
    releases = {"cohort": ["a", "b"], "year": [2001] * 2, "season": ["spring"] * 2}
    releases |= {"population": ["roaming", "resident"], "released": [100, 100]}
    populations = {"populations": {"roaming": {}, "resident": homebodies}}
    _, mean = expected(tag_case(NOTHING, releases, case=populations, likelihood="poisson"))
    in_bay, on_shelf = mean.reshape(2, -1, 2).sum(axis=1).T
    assert in_bay[0] > 5 and in_bay[1] < 1e-6 and on_shelf.min() > 5


def test_tags_at_or_above_the_plus_age_are_in_the_plus_group():
    releases = {"cohort": "c", "year": 2002, "season": "spring", "area": "bay", "sex": "male"}
    old = pd.DataFrame(releases | {"age": [5, 6, 19.5], "released": [10, 20, 30]})
    rows = {key: [cell] for key, cell in releases.items()} | {"age": [12], "recovered": [2]}
    case = tag_case(rows, old, **FINEST)
    assert_same_recoveries(case, old[:1].assign(released=60))
    observation, _ = expected(case)
    assert observation.observed[0, observation.bins.index("+0 bay male 5")] == 2


def test_more_tags_than_fish_leave_the_stock_as_it_was():
    many, few = (tag_case(NOTHING, RELEASES.assign(released=count)) for count in (1e9, 1))
    np.testing.assert_array_equal(untagged(many), untagged(few))
    assert untagged(many).min() > 0 and untagged(many).max() < 1e9
    assert expected(many)[1].min() >= 0
    np.testing.assert_allclose(expected(many)[1], 1e9 * expected(few)[1], rtol=1e-6, atol=0.2)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_simulated_recoveries_scatter_about_those_expected(likelihood):
    options = {"dispersion": 1e6} if likelihood == "negative_binomial" else {}
    case = tag_case(recovered(), likelihood=likelihood, mixing=1, longest=2, **FINEST, **options)
    simulated = Simulator(case).draw(np.random.default_rng(3)).case
    everything = {"data.tag_recoveries.mixing": 0, "data.tag_recoveries.longest": None}
    observation, mean = expected(simulated.replace(everything))
    assert simulated.tables["tag_recoveries"] != case.tables["tag_recoveries"]
    assert "in the mixing period" in describe(simulated)
    assert_within_chance(observation.observed, mean)


def test_overdispersed_recoveries_never_pass_the_releases():
    options = {"likelihood": "negative_binomial", "dispersion": 0.02, "reporting_rate": 1}
    simulator = Simulator(
        tag_case(recovered()[:1].assign(recovered=0), RELEASES.assign(released=0.7), **options)
    )
    rng, totals = np.random.default_rng(0), []
    for _ in range(12):
        rows = simulator.draw(rng).case.tables["tag_recoveries"].to_frame()
        totals.append(rows.recovered[rows.cohort == "b"].sum())
        assert {"fleet", "area"} <= set(rows)
    assert min(totals) == 0
    assert max(totals) == pytest.approx(1.4)


def test_tags_with_a_high_reward_are_a_study_of_their_own():
    reward = {"kind": "tag_recoveries", "table": "rewarded", "reporting_rate": 1}
    changes = {"data.reward": reward, "tables.rewarded": NOTHING}
    case = tag_case(NOTHING, reporting_rate=0.4).replace(changes)
    usual, rewarded = (expected(case, name)[1][:, :-1] for name in ("tag_recoveries", "reward"))
    np.testing.assert_allclose(usual, 0.4 * rewarded, atol=1e-9)


def test_a_study_with_no_releases_left_is_not_fitted():
    case = tag_case(NOTHING, RELEASES[:0])
    assert "NOT FITTED" in describe(case)
    assert not bm.build(case).observed_RVs


ROW = {"cohort": "a", "year": 2002, "season": "spring", "area": "bay", "fleet": "line"}
ROW |= {"sex": "male", "age": 3, "recovered": 1}


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ({"cohort": "z"}, {}, 'row 2: cohort "z" has no releases'),
        ({"cohort": "b"}, {}, "row 2: this is before the release of cohort b"),
        ({"recovered": 60_000}, {}, "more of cohort a were recovered than released"),
        ({"recovered": None}, {}, "row 2: the count is blank"),
        ({}, {"releases": RELEASES.replace(10_000, np.nan)}, "row 3: the count is blank"),
        ({"season": None}, {}, "row 2: give the season"),
        ({"area": None}, {}, "row 2: give the area"),
        ({"fleet": None}, {}, "row 2: give the fleet"),
        ({"fleet": "net"}, {}, 'row 2: "net" does not fish in "bay".*fleets.net.areas'),
        ({"age": 0}, {}, "row 2: age 0 is below the first, 1"),
        ({"age": None}, FINEST, "row 2: give the age"),
        ({"sex": None}, FINEST, "row 2: give the sex"),
        ({"age": 1}, FINEST, "row 2: no fish of cohort a can be of this age and sex in 2002"),
        ({}, {"age_groups": [2, 4]}, "age_groups must rise from 1"),
        ({}, {"reporting_rate": {"line": 0.5}}, "write { fleet = { line = ... } }"),
        ({}, {"reporting_rate": [0.5, 0.8]}, "It can vary by year, season, area, fleet"),
        ({}, {"dispersion": 2}, "dispersion applies only to"),
        ({}, {"mixing": 4, "longest": 2}, "mixing leaves no season to fit"),
        ({}, {"released_by": "lin"}, 'Did you mean "line"'),
        ({}, {"releases": RELEASES.assign(cohort="a")}, "a cohort has one year and season"),
        ({}, {"releases": RELEASES.assign(length=30)}, "this needs length bins"),
    ],
)
def test_a_study_that_cannot_have_happened_is_refused(cells, options, message):
    with pytest.raises(bm.InputError, match=message):
        tag_case([ROW | {"year": 2003, "age": 4}, ROW | cells], **options)


def test_check_counts_the_tags_released_and_all_recoveries_read():
    case = tag_case([ROW | {"recovered": 1200}, ROW | {"year": 2001, "age": 2}], mixing=1)
    assert "1,201 recoveries of 110,000 fish released" in describe(case)


def test_a_recovery_by_a_survey_or_where_no_fleet_fishes_is_refused():
    with pytest.raises(bm.InputError, match='row 1: "trap" is a survey'):
        tag_case([ROW | {"fleet": "trap"}], case={"surveys": {"trap": {}}})
    case = tag_case([ROW | {"fleet": None}])
    with pytest.raises(bm.InputError, match='row 1: no fleet fishes in "bay"'):
        case.replace({"fleets.line.areas": ["shelf"]})
