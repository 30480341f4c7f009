"""Named morphs, settlement times, sex change and time steps, against plain loops."""

from itertools import product

import numpy as np
import pytest
from known_stock import at, build, fleet, log_density, lognormal, small
from made_fits import WHOLE, made_fit
from numpy.testing import assert_allclose

import bayesmas as bm

F, RECRUITS, AGES = 0.3, 1000, np.arange(5)
WEIGHT, MATURITY = np.array([0.2, 1, 2, 3, 4]), np.array([0, 0.2, 0.6, 1, 1])
CHANGING = np.array([0, 0.1, 0.3, 0.5, 0.2])
GROWTH = {"kind": "von_bertalanffy", "length_young": 20, "length_old": 60, "rate": 0.3}
GROWTH |= {"age_young": 1, "length_at_birth": 0}


def stock(biology=(), recruitment=(), **fields):
    life = {"weight": WEIGHT, "maturity": MATURITY} | dict(biology)
    return small(
        life,
        {"unfished_recruitment": lognormal(RECRUITS, 1e-9)} | dict(recruitment),
        **{"ages": (0, 4), "fleets": {"trawl": fleet(F)}} | fields,
    )


def older(numbers):
    return np.concatenate(
        [0 * numbers[..., :1], numbers[..., :-2], numbers[..., -2:].sum(-1, keepdims=True)], -1
    )


def history(year, start, years=9):
    """What `year(numbers, f)` reports under F, from the state that it reaches without any."""
    numbers, found = start, []
    for f in [0.0] * 200 + [F] * years:
        numbers, reported = year(numbers, f)
        found.append(reported)
    return np.array(found[-years:])


def past_and_future(case, name="ssb"):
    """Six fitted years, and three of a forecast at the same F."""
    model = build(case)
    ahead = bm.forecast(made_fit(case, 1, spread=0), 3, f=F, point="spr40", stochastic=False)
    return np.r_[at(model, model[name]), ahead.estimate[name].sel(WHOLE)]


def test_named_morphs_have_their_own_mortality_weight_and_share_of_recruits():
    m, weight = np.array([[0.2], [0.5]]), np.array([WEIGHT, 0.5 * WEIGHT])

    def year(numbers, f):
        numbers[:, 0] = RECRUITS * np.array([0.7, 0.3])
        return older(numbers * np.exp(-m - f)), (numbers * weight * MATURITY).sum()

    biology = {
        "natural_mortality": {"morph": {"slow": 0.2, "fast": 0.5}},
        "weight": {"morph": {"slow": weight[0], "fast": weight[1]}},
    }
    case = stock(biology, {"morphs": {"to": {"slow": 0.7, "fast": 0.3}}}, morphs=["slow", "fast"])
    assert_allclose(past_and_future(case), history(year, np.zeros((2, 5))))


@pytest.mark.parametrize("first_sex", ["female", "male"])
def test_survivors_change_sex_as_the_year_ends(first_sex):
    m, first = np.array([[0.2], [0.3]]), int(first_sex == "male")

    def year(numbers, f):
        numbers[:, 0] = RECRUITS * np.array([0.8, 0.2])
        ssb = numbers[0] @ (WEIGHT * MATURITY) + 0.5 * numbers[1, 1:] @ WEIGHT[1:]
        numbers = numbers * np.exp(-m - f)
        changing = numbers[first] * CHANGING
        numbers[first] -= changing
        numbers[1 - first] += changing
        return older(numbers), ssb

    biology = {"natural_mortality": {"sex": {"female": 0.2, "male": 0.3}}, "female_fraction": 0.8}
    biology |= {"sex_change": CHANGING, "first_sex": first_sex, "male_share": 0.5}
    assert_allclose(past_and_future(stock(biology, sexes=2)), history(year, np.zeros((2, 5))))


@pytest.mark.parametrize("time", [0.2, 0.5, 0.8, 1.0, 1.7])
def test_recruits_are_counted_when_they_settle_and_are_spared_before_that_season(time):
    def year(numbers, f):
        spawners = []
        for start in (0, 0.5):
            if 0 <= time % 1 - start < 0.5:
                numbers[int(time)] = RECRUITS * np.exp(0.2 * (time % 1 - start))
            spawners.append(numbers @ (WEIGHT * MATURITY))
            numbers = numbers * np.exp(-(0.2 + f) / 2)
        return older(numbers), spawners[0]

    case = stock({"settlement_time": time}, seasons=["early", "late"])
    assert_allclose(past_and_future(case), history(year, np.zeros(5)))
    assert_allclose(past_and_future(case, "recruitment"), RECRUITS)


def test_morphs_that_settle_at_different_times_grow_from_those_times():
    biology = {"growth": GROWTH, "weight": {"kind": "allometric", "scale": 1, "exponent": 1}}
    biology |= {"settlement_time": {"spring": 0.25, "autumn": 0.75}}
    model = build(stock(biology, morphs=["spring", "autumn"]))
    ages = AGES[2:] - np.array([[0.25], [0.75]])
    lengths = at(model, model.assessment.stock.biology.weight_at_age(0.0))
    assert_allclose(lengths[:, 2:], 60 - 40 * np.exp(-0.3 * (ages - 1)))


def test_a_quarterly_step_takes_a_quarter_of_the_yearly_mortality_and_growth():
    def case(m, k, **fields):
        weight = {"kind": "allometric", "scale": 1e-5}
        return stock(
            {"natural_mortality": m, "growth": GROWTH | {"rate": k}, "weight": weight}, **fields
        )

    assert_allclose(
        past_and_future(case(0.8, 1.2, time_step=0.25)), past_and_future(case(0.2, 0.3))
    )


@pytest.mark.slow
@pytest.mark.parametrize("shape", [{}, {"kind": "schnute", "shape": 0.5}, {"kind": "gompertz"}])
def test_growth_has_a_finite_slope_whenever_fish_spawn_and_settle(shape):
    estimated = {"length_young": 20.0, "length_old": 60.0, "rate": 0.3}
    growth = GROWTH | shape | {name: lognormal(value, 0.1) for name, value in estimated.items()}
    for spawning, settling in product((0.0, 0.6), (0.0, 0.75, 1.5)):
        biology = {"growth": growth, "weight": {"kind": "allometric", "scale": 1e-5}}
        biology |= {"spawning_time": spawning, "settlement_time": settling}
        case = stock(
            biology,
            {"unfished_recruitment": RECRUITS},
            lengths={"first": 0, "last": 70, "width": 10},
            surveys={"survey": {"data": {"index": {"catchability": 1}}}},
            tables={"index": {"fleet": ["survey"], "year": [2004], "index": [900], "se": [0.2]}},
        )
        values = {f"populations.stock.growth.{name}": value for name, value in estimated.items()}
        assert np.isfinite(log_density(bm.build(case), values))


def test_a_stock_with_all_of_these_can_be_simulated():
    biology = {"sex_change": CHANGING, "settlement_time": {"spring": 0.25, "autumn": 1.5}}
    survey = {"timing": 0.9, "data": {"index": {"catchability": 1}}}
    index = {"fleet": ["survey"] * 2, "year": [2002, 2006], "index": [1, 1], "se": [1e-9] * 2}
    fields = {"sexes": 2, "morphs": ["spring", "autumn"], "time_step": 0.5}
    case = stock(
        biology,
        {"unfished_recruitment": RECRUITS},
        surveys={"survey": survey},
        tables={"index": index},
        **fields,
    )
    settling = RECRUITS / 2 * np.exp(0.1 * np.array([0.25, 0.5]))

    def year(numbers, f):
        numbers[[0, 1], [0, 1]] = settling
        seen = (numbers @ WEIGHT).sum() * np.exp(-0.9 * (0.1 + f))
        return older(numbers * np.exp(-0.1 - f)), seen

    simulated = bm.simulate(case, seed=1).case.tables["index"].to_frame()["index"]
    assert_allclose(simulated.astype(float), history(year, np.zeros((2, 5)))[[1, 5]], 1e-6)
