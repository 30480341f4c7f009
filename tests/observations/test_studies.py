"""Research studies recover the biology of simulated fish."""

import numpy as np
import pytest
from fished_stock import bare, fit_mode, results
from scipy.special import expit

import bayesmas as bm

FISH = 400
GROWTH = {"kind": "von_bertalanffy", "length_young": 20, "length_old": 70, "age_young": 1}
GROWTH |= {"rate": 0.4}
ALLOMETRY = {"kind": "allometric", "scale": 1e-5, "exponent": 3.1}
SIZED = {"growth": GROWTH, "weight": ALLOMETRY}
BINS = {"first": 10, "last": 90, "width": 2}


def vague(median, **options):
    return bm.LogNormal(median=median, sigma=1.5, **options)


def scattered(rng, mean, sigma):
    return mean * rng.lognormal(-(sigma**2) / 2, sigma, np.shape(mean))


def assert_recovered(case, truth):
    """Each estimate is within three standard errors, which are under a fifth of it."""
    fit = fit_mode(case)
    estimates = fit.parameters()
    assert fit.converged
    assert len(estimates) == len(truth)
    for name, value in truth.items():
        (row,) = estimates[estimates.name.str.endswith(name)].itertuples()
        assert abs(row.estimate - value) < 3 * row.sd < 0.6 * value, name


@pytest.mark.parametrize("spread", ["cv", "log_sd"])
def test_lengths_at_age_recover_the_growth_of_each_sex(spread):
    rng = np.random.default_rng(1)
    age, male = rng.integers(1, 7, FISH), rng.random(FISH) < 0.5
    largest = np.where(male, 55, 70)
    mean = largest - (largest - 20) * np.exp(-0.4 * (age + 0.5 - 1))
    length = rng.normal(mean, 0.08 * mean) if spread == "cv" else scattered(rng, mean, 0.08)
    growth = GROWTH | {"length_old": vague(60, by="sex"), "rate": vague(0.2)}
    case = bare(
        {"growth": growth | {"spread_young": vague(0.2), "spread_is": spread}},
        sexes=2,
        data={"growth_study": {"timing": 0.5}},
        tables={"growth_study": {"age": age, "length": length, "sex": np.where(male, "m", "f")}},
    )
    truth = {"length_old[female]": 70, "length_old[male]": 55, "rate": 0.4, "spread_young": 0.08}
    assert_recovered(case, truth)


def test_maturity_at_age_is_recovered_for_each_population():
    rng, age = np.random.default_rng(1), np.tile(np.arange(1, 7), 2)
    mature = rng.binomial(100, expit((age - np.repeat([3.5, 2.2], 6)) / 0.6))
    table = {"population": np.repeat(["south", "north"], 6), "age": age, "mature": mature}
    case = bare(
        {"maturity": {"kind": "logistic", "midpoint": vague(3), "scale": "scale"}},
        populations=["north", "south"],
        parameters={"scale": vague(1)},
        tables={"maturity_study": table | {"sampled": [100] * 12}},
    )
    midpoints = {"north.maturity.midpoint": 2.2, "south.maturity.midpoint": 3.5}
    assert_recovered(case, midpoints | {"scale": 0.6})


def test_maturity_at_length_is_recovered_from_single_fish():
    rng = np.random.default_rng(1)
    length = rng.uniform(20, 70, FISH)
    table = {"length": length, "mature": rng.binomial(1, expit((length - 45) / 4))}
    logistic = {"kind": "logistic", "midpoint": vague(40), "scale": vague(6)}
    changes = SIZED | {"maturity": None, "maturity_at_length": logistic}
    case = bare(changes, lengths=BINS, tables={"maturity_study": table})
    assert_recovered(case, {"midpoint": 45, "scale": 4})


def test_weights_at_length_recover_the_allometry():
    rng = np.random.default_rng(1)
    length = rng.uniform(15, 80, FISH)
    table = {"length": length, "weight": scattered(rng, 1e-5 * length**3.1, 0.15)}
    weight = ALLOMETRY | {"scale": vague(2e-5), "exponent": vague(3)}
    case = bare(SIZED | {"weight": weight}, tables={"weight_study": table})
    assert_recovered(case, {"scale": 1e-5, "exponent": 3.1, "sigma": 0.15})


def test_eggs_at_age_and_at_length_recover_fecundity():
    rng = np.random.default_rng(1)
    age, by_age = rng.integers(2, 7, FISH), rng.random(FISH) < 0.5
    length = np.where(by_age, 70 - 50 * np.exp(-0.4 * (age - 1)), rng.uniform(30, 110, FISH))
    table = {"age": np.where(by_age, age, np.nan), "length": np.where(by_age, np.nan, length)}
    table["fecundity"] = scattered(rng, 900 * (1e-5 * length**3.1) ** 1.2, 0.3)
    power = {"kind": "power", "of": "weight", "scale": vague(500), "exponent": vague(1)}
    case = bare(SIZED | {"fecundity": power}, sexes=2, tables={"fecundity_study": table})
    assert_recovered(case, {"scale": 900, "exponent": 1.2, "sigma": 0.3})


def test_a_fish_beyond_the_length_bins_has_the_fecundity_of_its_own_length():
    case = bare(
        SIZED | {"fecundity": {"kind": "power", "scale": 2, "exponent": 3}},
        lengths=BINS,
        data={"fecundity_study": {"sigma": 0.2}},
        tables={"fecundity_study": {"length": [41.5, 120], "fecundity": [1, 1]}},
    )
    wanted = 2 * np.array([41.5, 120]) ** 3 * np.exp(-0.02)
    np.testing.assert_allclose(results(case)["fecundity_study"], wanted)


@pytest.mark.parametrize(
    ("study", "row", "message"),
    [
        ("growth_study", {"age": 2, "length": 30}, "give the sex"),
        ("growth_study", {"age": 2, "length": 30, "sex": "f"}, "needs a growth curve"),
        ("maturity_study", {"age": 2, "mature": 3, "sampled": 2}, "more are mature"),
        ("maturity_study", {"length": 30, "mature": 1}, "need maturity_at_length"),
        ("weight_study", {"length": 30, "weight": 1}, "need allometric weight"),
        ("fecundity_study", {"fecundity": 1}, "give age or length"),
        ("fecundity_study", {"length": 30, "fecundity": 1}, "need a fecundity formula"),
        ("fecundity_study", {"age": 3, "fecundity": 1, "sex": "m"}, "that of females"),
    ],
)
def test_a_study_that_the_case_cannot_predict_is_refused(study, row, message):
    with pytest.raises(bm.InputError, match=message):
        bare(sexes=2, tables={study: [row]})


def test_a_study_by_length_is_refused_where_the_allometry_varies_by_age():
    weight = ALLOMETRY | {"scale": {"age": {1: 1e-5, 3: 2e-5}}}
    case = bare(SIZED | {"weight": weight}, tables={"weight_study": [{"length": 30, "weight": 1}]})
    with pytest.raises(bm.InputError, match="vary by age"):
        bm.build(case)
