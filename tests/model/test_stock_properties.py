"""What must hold in any stock, and the slopes of whole models."""

import numpy as np
import pytest
from fished_stock import AGES, MATURITY, RECRUITS, SELECTIVITY, WEIGHT, M, assessed, bare, results
from scipy import stats
from support import assert_gradient
from textbook import YEARS, World

import bayesmas as bm
from bayesmas.inference.density import Density

CATCH = {"year": range(2001, 2009), "catch": [100, 200, 300, 400, 0, 300, 200, 100]}
TRAWL = {"trawl": {"selectivity": SELECTIVITY}}
DIRICHLET = {"prior": "dirichlet"}


def numbers(stock):
    return stock.numbers


def test_every_fish_is_caught_dies_or_survives():
    """With weights of one, catch and biomass count fish."""
    case = bare(
        {"weight": 1.0, "movement": {"to": [0.2, 0.5, 0.3]}},
        areas=["north", "middle", "south"],
        fleets=TRAWL,
        tables={"catch": CATCH},
    )
    found = results(case, numbers=numbers)
    z = M + found["f"][:, :, None] * SELECTIVITY
    natural_deaths = (found["numbers"] * M / z * (1 - np.exp(-z))).sum(axis=(1, 2))
    alive, recruits = found["biomass"].sum(axis=1), found["recruitment"].sum(axis=1)
    left = alive - natural_deaths - CATCH["catch"]
    np.testing.assert_allclose(alive[1:], left[:-1] + recruits[1:], rtol=1e-10)


@pytest.mark.parametrize("harvest", ["continuous", "midseason"])
def test_two_identical_areas_equal_one(harvest):
    fished = {"trawl": TRAWL["trawl"] | {"initial_f": 0.1}}
    one = bare(fleets=fished, tables={"catch": CATCH}, harvest=harvest)
    mixing = {"area": {"east": {"to": [0.7, 0.3]}, "west": {"to": [0.3, 0.7]}}}
    two = one.replace(
        {"areas": ["east", "west"], "biology.movement": mixing}
        | {"biology.recruitment.distribution": 0.5}
    )
    whole, halves = results(one), results(two)
    for name in ("ssb", "biomass", "recruitment", "catch"):
        np.testing.assert_allclose(halves[name], np.outer(whole[name], [0.5, 0.5]), rtol=1e-9)


def test_a_stock_fished_as_before_the_first_year_stays_at_its_equilibrium():
    fleet = TRAWL["trawl"] | {"initial_f": 0.3, "fishing": {"kind": "estimated", "f": 0.3}}
    found = results(bare(fleets={"trawl": fleet}, seasons={"wet": 0.3, "dry": 0.7}))
    survival = np.exp(-M - 0.3 * SELECTIVITY)
    per_recruit = np.r_[1, survival[:-1].cumprod()] / np.r_[np.ones(5), 1 - survival[-1]]
    spr = per_recruit @ (MATURITY * WEIGHT) / (found["unfished_ssb"] / RECRUITS)
    depletion = (4 * 0.75 * spr - 0.25) / (5 * 0.75 - 1)
    np.testing.assert_allclose(found["ssb"], depletion * found["unfished_ssb"], rtol=1e-9)


def test_initial_deviations_have_their_own_spread_and_no_bias_correction():
    recruitment = {"unfished_recruitment": RECRUITS, "steepness": 0.75, "initial_sigma": 0.9}
    case = bare({"recruitment": recruitment | {"deviations": {"sigma": 0.3}}})
    name, deviations = "populations.stock.recruitment.deviations", np.linspace(-0.6, 0.6, 13)
    found = results(case, {name: deviations}, numbers=numbers)["numbers"][0]
    steady = RECRUITS * np.exp(-M * (AGES - 1)) / np.r_[np.ones(5), 1 - np.exp(-M)]
    strength = np.exp(deviations[5::-1] - (AGES == 1) * 0.3**2 / 2)
    np.testing.assert_allclose(found, steady * strength)
    density = Density(bm.build(case), "map")
    wanted = stats.norm.logpdf(deviations, 0, [0.9] * 5 + [0.3] * 8).sum()
    assert density.tape(deviations)[0] == pytest.approx(wanted)


def test_f_follows_effort_as_catchability_drifts():
    effort, steps = np.linspace(10, 40, 8), np.array([0.5, -1, 0.3, 1, 1, 0, -0.2, 2])
    drift = {"base": 0.004, "trend": 0.02, "deviations": {"kind": "random_walk", "sigma": 0.1}}
    fishing = {"kind": "effort", "effort": {"year": effort}, "catchability": drift}
    name = "fleets.trawl.fishing.catchability.deviations.innovations"
    found = results(bare(fleets={"trawl": {"fishing": fishing}}), {name: steps})
    wanted = 0.004 * np.exp(0.02 * np.arange(8) + 0.1 * steps.cumsum()) * effort
    np.testing.assert_allclose(found["f"], wanted)


def test_age_zero_fish_that_a_fleet_cannot_yet_catch_are_not_in_its_samples():
    sample = [{"year": 2003, "age": age, "proportion": 10} for age in range(6)]
    tables = {"catch": CATCH, "age_compositions": sample}
    case = bare({"spawning_time": 0.5}, ages=[0, 5], fleets={"trawl": {}}, tables=tables)
    found = results(case, numbers=numbers)
    z = M + found["f"][2]
    caught = found["numbers"][2] * (np.arange(6) > 0) * found["f"][2] / z * (1 - np.exp(-z))
    assert caught @ WEIGHT == pytest.approx(CATCH["catch"][2])
    wanted = 60 * caught / caught.sum()
    np.testing.assert_allclose(found["trawl.age_compositions"], wanted, atol=1e-8)


def test_the_log_density_is_the_sum_of_the_printed_terms():
    """The likelihoods of catch, index and compositions, with the priors."""
    case, rng = assessed(), np.random.default_rng(1)
    case = case.replace(
        {"biology.recruitment.unfished_recruitment": 1500.0}
        | {"surveys.acoustic.data.index.catchability": 0.5}
    )
    density = Density(bm.build(case), "map")
    x = density.start + 0.1 * rng.normal(size=density.start.size)
    at = density.natural(x)
    found = results(case, at, numbers=numbers)
    midpoint, scale = (at[f"fleets.trawl.selectivity.{name}"] for name in ("midpoint", "scale"))
    selectivity = 1 / (1 + np.exp((midpoint - AGES) / scale))
    z = M + np.outer(found["f"], selectivity)
    caught = found["numbers"] * selectivity / z * (1 - np.exp(-z))
    index = 0.5 * (found["numbers"] * np.exp(-z / 2)) @ WEIGHT
    counts = np.reshape(case.tables["age_compositions"].columns["proportion"], (20, 6))
    terms = [
        stats.lognorm.logpdf(case.tables["index"].columns["index"], 0.1, scale=index),
        stats.multinomial.logpmf(counts, 200, caught / caught.sum(axis=1, keepdims=True)),
        stats.lognorm.logpdf(found["catch"], 0.05, scale=found["catch"]),  # No shortfall.
        stats.norm.logpdf(at["populations.stock.recruitment.deviations"], 0, 0.3),
        stats.norm.logpdf(midpoint, 3, 1),
        stats.lognorm.logpdf(scale, 0.5, scale=0.6),
    ]
    assert density.tape(x)[0] == pytest.approx(sum(map(np.sum, terms)), rel=1e-9)


def everything_estimated(world):
    def near(value):
        return bm.LogNormal(median=value, sigma=0.2)

    labels, changes = world.labels.all, {"surveys.survey": {}}
    for p, own in enumerate(world.populations):
        path = f"populations.p{p}"
        changes[f"{path}.natural_mortality"] = near(0.35)
        changes[f"{path}.movement"] = changes[f"{path}.recruitment.distribution"] = DIRICHLET
        changes[f"{path}.recruitment.unfished_recruitment"] = near(2500)
        changes[f"{path}.recruitment.deviations"] = "ar1"
        changes[f"{path}.maturity"] = {"kind": "logistic", "midpoint": near(2), "scale": 1}
        if own.kind != "mean":
            changes[f"{path}.recruitment.steepness"] = near(0.7)
    for v, fleet in enumerate(world.fleets):
        path = f"fleets.v{v}"
        changes[f"{path}.selectivity"] = {"kind": "logistic", "midpoint": near(1), "scale": near(1)}
        changes[f"{path}.initial_f"] = near(0.05)
        changes[f"{path}.data.catch.se"] = 0.1
        if fleet.fishing == "estimated":
            changes[f"{path}.fishing"] = "estimated"
        elif fleet.fishing == "effort":
            changes[f"{path}.fishing.catchability"] = {"base": near(0.5), "deviations": "ar1"}
    when = [{"year": year, "season": labels["season"][-1]} for year in YEARS]
    changes["tables.index"] = [row | {"fleet": "survey", "index": 5, "se": 0.2} for row in when]
    changes["tables.age_compositions"] = [
        row | {"fleet": gear, "age": age, "proportion": 3 + age, "sample_size": 20}
        for gear in ["survey", "v0"][: 1 + bool(world.fleets)]
        for row in when
        for age in labels["age"]
    ]
    return world.case().replace(changes)


@pytest.mark.parametrize(
    "seed", [7, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 20))]
)
def test_the_gradient_of_a_whole_model_equals_finite_differences(seed):
    rng, density = (
        np.random.default_rng(seed),
        Density(bm.build(everything_estimated(World(seed))), "nuts"),
    )
    x = density.start + 0.1 * rng.normal(size=density.start.size)
    assert np.isfinite(density.tape(x)[0])
    owner = density.each(lambda unknown: unknown.variable.name)
    for name in density.unknowns:
        assert_gradient(density.tape, x, rng, owner == name, directions=1)


@pytest.mark.slow
def test_without_data_the_posterior_equals_the_prior():
    changes = {"natural_mortality": bm.LogNormal(median=0.3, sigma=0.25)}
    changes["recruitment"] = {"unfished_recruitment": bm.Gamma(mean=900, sigma=300)}
    changes["recruitment"] |= {"deviations": {"centred": False}}
    fit = bm.fit(bare(changes), seed=1, draws=1000, chains=2, progress=False)
    a = 0.625 * (0.625 * 0.375 / (0.15 / 0.8) ** 2 - 1)
    priors = {
        "natural_mortality": stats.lognorm(0.25, scale=0.3),
        "recruitment.unfished_recruitment": stats.gamma(9, scale=100),
        "recruitment.steepness": stats.beta(a, a * 0.375 / 0.625, 0.2, 0.8),
        "recruitment.deviations.sigma": stats.lognorm(0.4, scale=0.6),
    }
    for name, prior in priors.items():
        draws = fit.posterior[f"populations.stock.{name}"].to_numpy()[:, ::2].ravel()
        assert stats.kstest(draws, prior.cdf).pvalue > 0.001, name
