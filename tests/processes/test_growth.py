import numpy as np
import pytest
from known_stock import at, fleet, lognormal, small
from numpy.testing import assert_allclose
from scipy.stats import lognorm, norm

import bayesmas as bm
from bayesmas.errors import InputError
from bayesmas.processes.life import Life

AGES = np.arange(1.0, 5)
EDGES = np.array([10, 20, 25, 30, 40, 55])
ENDS = {"length_young": 20, "length_old": 50, "age_young": 1, "age_old": 4}
CURVE = {
    "kind": "von_bertalanffy",
    "length_young": 20,
    "length_old": 60,
    "age_young": 1,
    "rate": 0.4,
}


def life(growth, biology=None, **fields):
    case = small({"growth": growth} | (biology or {}), **fields)
    return Life(case, case.outline.populations["stock"])


def curve(age, rate=0.4):
    return 60 - 40 * np.exp(-rate * (age - 1))


def saturating(age):
    return (1 - np.exp(-0.4 * (age - 1))) / (1 - np.exp(-0.4 * 3))


@pytest.mark.parametrize(
    ("options", "formula"),
    [
        ({"kind": "von_bertalanffy", "rate": 0.4}, lambda a: 20 + 30 * saturating(a)),
        (
            {"kind": "schnute", "rate": 0.4, "shape": 2},
            lambda a: (400 + 2100 * saturating(a)) ** 0.5,
        ),
        (
            {"kind": "schnute", "rate": 0.4, "shape": -1},
            lambda a: 1 / (0.05 - 0.03 * saturating(a)),
        ),
        ({"kind": "gompertz", "rate": 0.4}, lambda a: 20 * 2.5 ** saturating(a)),
        ({"kind": "power", "shape": 2}, lambda a: (400 + 2100 * (a - 1) / 3) ** 0.5),
        ({"kind": "exponential"}, lambda a: 20 * 2.5 ** ((a - 1) / 3)),
    ],
)
def test_length_follows_its_curve_through_unequal_seasons(options, formula):
    found = life(ENDS | options, seasons={"short": 0.25, "long": 0.75}).size(0.4)[0]
    assert_allclose(found.squeeze(), formula(AGES + np.array([[0.1], [0.55]])))


def test_growth_that_ceases_is_the_integral_of_a_falling_logistic():
    growth = {"kind": "cessation", "length_young": 10, "length_old": 40, "rate": 12, "sharpness": 2}
    turn, time = np.log(np.expm1(30 * 2 / 12)) / 2, np.arange(0.0005, 4.5, 0.001)
    lengths = 10 + np.cumsum(12 / (1 + np.exp(2 * (time - turn)))) * 0.001
    assert_allclose(life(growth).size(0.5)[0].ravel(), lengths[1499::1000], 1e-6)


def test_each_cohort_grows_on_from_the_size_that_it_has_reached():
    rates, births = np.array([0.4, 0.4, 0.8, 0.8, 0.2, 0.2]), [20, 20, 20, 24, 24, 24]
    growth = CURVE | {"rate": {"year": rates}, "length_young": {"year": births}}
    expected = [curve(AGES)]
    for rate, birth in zip(rates[:-1], births[1:], strict=True):
        expected.append([birth, *(60 - (60 - np.array(expected[-1][:-1])) * np.exp(-rate))])
    assert_allclose(life(growth).size(0.0)[0].squeeze(), expected)
    halfway = 60 - (60 - np.array(expected)) * np.exp(-rates[:, None] / 2)
    assert_allclose(life(growth).size(0.5)[0].squeeze(), halfway)


def test_fish_do_not_shrink_when_the_asymptote_falls_below_them():
    growth = CURVE | {"length_old": {"year": {2001: 60, 2003: 30}}}
    sizes = life(growth).size(0.0)[0].squeeze()
    assert_allclose(sizes[3, 3], sizes[2, 2])
    on_curve = life(growth | {"by_cohort": False}).size(0.0)[0].squeeze()
    assert_allclose(on_curve[3], 30 - 10 * np.exp(-0.4 * (AGES - 1)))


def plus_group_at_equilibrium(oldest):
    ages = np.arange(4, oldest + 1)
    return np.average(curve(ages), weights=np.exp(-0.3 * ages))


def test_the_plus_group_is_as_long_as_the_mean_of_its_survivors():
    growth = CURVE | {"plus_group": "equilibrium", "plus_group_mortality": 0.3, "oldest_age": 15}
    assert_allclose(
        life(growth).size(0.0)[0].ravel(), [*curve(AGES[:-1]), plus_group_at_equilibrium(15)]
    )


def test_a_strong_cohort_shortens_the_plus_group_that_it_joins():
    growth = CURVE | {"plus_group": "abundance", "plus_group_mortality": 0.3}
    pulse = {"multiplier": {"year": {2001: 6, 2002: 1}}}
    model = bm.build(small({"growth": growth}, pulse, fleets={"trawl": fleet()}))
    stock = model.assessment.stock
    numbers, found = at(model, stock.numbers), at(model, stock.biology.lives[0].size(0.0)[0])
    expected = [plus_group_at_equilibrium(12)]
    for joining, staying in numbers[:-1, 2:]:
        grown = 60 - (60 - expected[-1]) * np.exp(-0.4)
        expected.append(np.average([curve(4), grown], weights=[joining, staying]))
    assert_allclose(found[:, -1], expected)
    assert np.argmin(expected) == 3


@pytest.mark.parametrize(
    ("options", "distribution"),
    [
        ({}, lambda m: norm(m, m * np.interp(m, [20, 50], [0.2, 0.1]))),
        (
            {"spread_is": "sd", "spread_follows": "age", "added_sd": 2},
            lambda m: norm(m, 2 + np.linspace(0.2, 0.1, 4)[:, None]),
        ),
        (
            {"spread_is": "log_sd", "spread_old": 0.2},
            lambda m: lognorm(0.2, scale=m * np.exp(-0.02)),
        ),
    ],
)
def test_the_key_spreads_each_age_over_unequal_bins_whose_ends_take_the_tails(
    options, distribution
):
    growth = CURVE | ENDS | {"spread_young": 0.2, "spread_old": 0.1} | options
    below = distribution(20 + 30 * saturating(AGES[:, None])).cdf(EDGES[1:])
    key = life(growth, lengths=EDGES).key(0.0).squeeze()
    assert_allclose(key, np.diff(below, prepend=0, append=1), atol=1e-12)


def test_morphs_in_normal_shares_keep_the_spread_of_the_whole():
    shares = np.array([1, 4, 6, 4, 1]) / 16
    mean, sd = (a.squeeze() for a in life(CURVE, morphs=shares).size(0.0))
    assert_allclose(shares @ mean, curve(AGES))
    assert_allclose(shares @ (mean - curve(AGES)) ** 2 + sd**2, (0.1 * curve(AGES)) ** 2)


def test_a_supplied_matrix_gives_the_weight_at_age():
    matrix = np.random.default_rng(1).dirichlet(np.ones(EDGES.size), 4)
    table = {"age": AGES} | dict(zip(EDGES, matrix.T, strict=True))
    fish = life(
        {"kind": "matrix", "shares": {"table": "key"}},
        {"weight": {"kind": "allometric", "scale": 1e-5}},
        lengths=EDGES,
        tables={"key": table},
    )
    middles = np.array([15, 22.5, 27.5, 35, 47.5, 62.5])
    assert_allclose(fish.average(0.5, fish.weight(0.5)).ravel(), matrix @ (1e-5 * middles**3))
    assert_allclose(fish.size(0.5)[0].ravel(), matrix @ middles)


def test_a_matrix_whose_rows_do_not_sum_to_one_is_refused():
    with pytest.raises(InputError, match="sum to one"):
        life({"kind": "matrix", "shares": [0.1, 0.2, 0.1, 0.1]}, lengths=EDGES)


@pytest.mark.parametrize(
    ("of", "relative"), [("length", 1 / curve(AGES + 0.5)), ("weight", AGES**-0.305)]
)
def test_lorenzen_mortality_falls_with_size_about_its_stated_mean(of, relative):
    lorenzen = {"kind": "lorenzen", "rate": 0.25, "ages": (2, 3), "of": of}
    found = life(CURVE, {"natural_mortality": lorenzen}).natural_mortality().ravel()
    assert_allclose(found, 0.25 * relative / relative[1:3].mean())


def fished_stock(morphs, years=(2001, 2012), fleets=1, **fields):
    selectivity = {"kind": "logistic", "midpoint": 45, "scale": lognormal(2, 0.1)}
    growth = CURVE | {"rate": lognormal(0.4, 0.1), "spread_young": 0.15}
    return small(
        {"growth": growth, "weight": {"kind": "allometric", "scale": 1e-5}, "maturity": 1},
        years=years,
        ages=(1, 10),
        morphs=morphs,
        lengths={"first": 10, "last": 88, "width": 2},
        fleets={f"f{i}": fleet(0.8, selectivity_at_length=selectivity) for i in range(fleets)},
        **fields,
    )


FIVE = (0.031, 0.237, 0.464, 0.237, 0.031)


@pytest.mark.parametrize("morphs", [(1,), FIVE])
def test_size_selective_fishing_lowers_mean_size_at_age_only_if_there_are_morphs(morphs):
    model = bm.build(fished_stock(morphs))
    stock = model.assessment.stock
    numbers = at(model, stock.numbers).reshape(12, len(morphs), 10)
    sizes = at(model, stock.biology.lives[0].size(0.0)[0]).reshape(len(morphs), 10)
    first, last = ((n * sizes).sum(axis=0) / n.sum(axis=0) for n in numbers[[0, -1]])
    if len(morphs) == 1:
        assert_allclose(last, first)
    else:
        assert (last[3:] < 0.97 * first[3:]).all()


def test_constant_growth_and_selectivity_need_no_key_for_each_year():
    from bayesmas.inference.density import Density

    years, fleets = np.arange(1961, 2021), ["f0", "f1"]
    rows = [{"fleet": f, "year": y, "sample_size": 50} for f in fleets for y in years]
    tables = {
        "length_compositions": [row | dict.fromkeys(range(20, 70, 2), 1) for row in rows],
        "age_compositions": [row | {"length_from": 40, 2: 1, 3: 1, 4: 1} for row in rows],
    }
    tape = Density(bm.build(fished_stock(FIVE, (1961, 2020), 2, tables=tables)), "map").tape
    one_fleet = years.size * len(FIVE) * 10 * 40
    assert tape._program[:, 2].max() < one_fleet / 4
