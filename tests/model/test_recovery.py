"""Each kind of variation is found again in rich data simulated with it."""

import numpy as np
import pandas as pd
import pytest
from known_stock import M, at, fleet, lognormal, normal
from scipy import stats

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.inference.optimise import optimise
from bayesmas.simulation.data import Simulator
from bayesmas.simulation.examples import grid

pytestmark = pytest.mark.slow

YEARS, AGES = np.arange(1991, 2021), range(1, 6)
RECRUITMENT, TRAWL = "populations.stock.recruitment", "fleets.trawl"
Q = "surveys.acoustic.data.index.catchability"
WARMTH = grid(year=np.arange(1990, 2021)).assign(warmth=np.random.default_rng(0).normal(size=31))
FIELD = {"kind": "ar1", "sigma": 0.3, "correlation": 0.6, "by": "age", "age_correlation": 0.5}
REEFS = list("abcdef")


def rich(areas=("sea",), **fields):
    """A survey of known catchability, and catch, all measured to within a percent."""
    sampled = {"area": areas, "year": YEARS}
    gears = ["trawl", "acoustic"]
    tables = {
        "catch": grid(fleet="trawl", **sampled, catch=1.0, se=0.005),
        "index": grid(fleet="acoustic", **sampled, index=1.0, se=0.005),
        "age_compositions": grid(fleet=gears, **sampled, age=AGES, sample_size=2e4, proportion=1),
    }
    deviations = {"sigma": 0.4, "centred": False}
    recruitment = {"kind": "mean", "unfished_recruitment": 1000, "deviations": deviations}
    biology = {"natural_mortality": 0.3, "weight": list(AGES), "maturity": [0, 0, 1, 1, 1]}
    return bm.Case(
        years=(1991, 2020),
        ages=(1, 5),
        areas=areas,
        biology=biology | {"recruitment": recruitment | {"distribution": {"odds": 1}}},
        fleets={"trawl": fleet(0.3, selectivity=[0.2, 0.5, 0.7, 0.8, 0.8])},
        surveys={"acoustic": {"data": {"index": {"catchability": 1}}}},
        tables=tables,
        **fields,
    )


def warmed(path, base, table=WARMTH, **covariate):
    effect = {"covariate": "warmth", "lag": 1, "coefficient": normal(0, 1)}
    changes = {path: {"base": base, "effects": [effect]}}
    return changes | {"environment": {"warmth": covariate}, "tables.environment": table}


def refit(case, truth, method="map"):
    """The simulation, its model and the estimate, whose 99.9% region must hold the truth."""
    simulation = Simulator(case).draw(np.random.default_rng(1), truth)
    density = Density(bm.build(simulation.case, method=method), method)
    estimate = optimise(density, density.start)
    assert estimate.converged
    true = {name: simulation.values[name].to_numpy() for name in density.unknowns}
    gain = density.tape(estimate.point)[0] - density.tape(density.unconstrain(true))[0]
    assert method != "map" or 0 < 2 * gain < stats.chi2(density.start.size).ppf(0.999)
    return simulation, density.model, density.natural(estimate.point)


WALK, AR1 = {"kind": "random_walk", "sigma": 0.1}, {"kind": "ar1", "sigma": 0.2, "correlation": 0.7}
DEVIATIONS = {
    "iid M": (M, 0.3, {"sigma": 0.3}),
    "random-walk M": (M, 0.3, WALK),
    "ar1 M": (M, 0.3, AR1),
    "2d ar1 M": (M, 0.3, FIELD),
    "random-walk F": (f"{TRAWL}.fishing.f", 0.3, WALK),
    "2d ar1 selectivity": (f"{TRAWL}.selectivity", [0.2, 0.5, 0.7, 0.8, 0.8], FIELD),
    "random-walk catchability": (Q, 1, WALK),
    "ar1 recruitment": (f"{RECRUITMENT}.deviations", None, AR1 | {"centred": False}),
    "random-walk recruitment": (f"{RECRUITMENT}.deviations", None, WALK | {"centred": False}),
    "survival": (
        "populations.stock.survival_deviations",
        None,
        {"sigma": 0.2, "years": [1992, 2020]},
    ),
}


def assert_found(simulation, model, estimate, name):
    """The errors are under half the size of what varies."""
    true = simulation.values[name].to_numpy().squeeze()
    assert np.sqrt(np.mean((at(model, model[name], estimate) - true) ** 2)) < 0.5 * true.std()


@pytest.mark.parametrize(("path", "base", "spec"), DEVIATIONS.values(), ids=DEVIATIONS)
def test_deviations_are_recovered(path, base, spec):
    case = rich().replace({path: {"base": base, "deviations": spec} if base else spec})
    assert_found(*refit(case, {}), f"{path}.deviations" if base else path)


COEFFICIENT = "effects.0.coefficient"
BY_AREA = pd.concat([WARMTH.assign(area="a"), WARMTH.assign(area="b", warmth=0.0)])
NUMBERS = {
    "blocks": (
        {M: {"year": {1991: lognormal(0.3, 1), 2005: lognormal(0.3, 1)}}},
        {f"{M}.year.1991": 0.2, f"{M}.year.2005": 0.45},
    ),
    "trend": ({Q: {"base": 1, "trend": normal(0, 0.1)}}, {f"{Q}.trend": 0.03}),
    "covariate on M": (warmed(M, 0.3), {f"{M}.{COEFFICIENT}": 0.4}),
    "covariate on catchability": (warmed(Q, 1), {f"{Q}.{COEFFICIENT}": -0.3}),
    "covariate on recruits": (
        warmed(f"{RECRUITMENT}.multiplier", 1) | {f"{RECRUITMENT}.deviations.sigma": 0.1},
        {f"{RECRUITMENT}.multiplier.{COEFFICIENT}": -0.8},
    ),
}


@pytest.mark.parametrize(("changes", "truth"), NUMBERS.values(), ids=NUMBERS)
def test_blocks_trends_and_effects_are_recovered(changes, truth):
    estimate = refit(rich().replace(changes), truth)[2]
    assert {name: estimate[name] for name in truth} == pytest.approx(truth, rel=0.1)


def test_movement_and_its_response_to_a_covariate_are_recovered():
    path = "populations.stock.movement"
    truth = {f"{path}.a.base": [0.7, 0.3], f"{path}.b.base": [0.15, 0.85]}
    truth |= {f"{path}.a.{COEFFICIENT}": 0.6, f"{path}.b.{COEFFICIENT}": -0.5}
    estimate = refit(
        rich(["a", "b"]).replace(warmed(path, {"prior": "dirichlet"}, BY_AREA)), truth
    )[2]
    for name, value in truth.items():
        assert estimate[name] == pytest.approx(value, rel=0.1)


def test_the_fish_fill_the_gaps_in_a_latent_covariate():
    path, process = f"{RECRUITMENT}.multiplier", AR1 | {"sigma": 0.7}
    changes = warmed(path, 1, WARMTH[::2], process=process, se=0.1, mean=0)
    case = rich().replace(changes | {f"{RECRUITMENT}.deviations.sigma": 0.1})
    assert_found(*refit(case, {f"{path}.{COEFFICIENT}": -0.8}), "environment.warmth")


def test_pooled_mortality_is_recovered_in_each_area():
    case = rich(REEFS).replace({M: lognormal(0.3, 0.5, by="area", spread=0.3)})
    assert_found(*refit(case, {}), M)


def test_the_scale_and_autocorrelation_of_deviations_are_recovered_by_integrating_them_out():
    path = f"{TRAWL}.selectivity"
    between = {"prior": "uniform", "lower": -1, "upper": 1}
    free = FIELD | {"sigma": lognormal(0.1, 2), "correlation": between, "age_correlation": between}
    case = rich().replace({path: {"base": [0.2, 0.5, 0.7, 0.8, 0.8], "deviations": free}})
    truth = {
        f"{path}.deviations.{n}": FIELD[n] for n in ("sigma", "correlation", "age_correlation")
    }
    simulation, _, estimate = refit(case, truth, "marginal")
    # What these 150 deviations hold differs by chance from what they were drawn with.
    d = simulation.values[f"{path}.deviations"].to_numpy()
    phi = np.sum(d[1:] * d[:-1]) / np.sum(d[:-1] ** 2)
    steps = d[1:] - phi * d[:-1]
    rho = np.mean(steps[:, 1:] * steps[:, :-1]) / np.mean(steps**2)
    assert [estimate[name] for name in truth] == pytest.approx([steps.std(), phi, rho], rel=0.15)


def test_the_correlation_of_recruitment_between_areas_is_recovered():
    changes = {f"{RECRUITMENT}.curves": "area", f"{RECRUITMENT}.distribution": "stay"}
    case = rich(REEFS[:3]).replace(changes | {"recruitment_correlation": normal(0, 1)})
    estimate = refit(case, {"recruitment_correlation": 0.8}, "marginal")[2]
    assert estimate["recruitment_correlation"] == pytest.approx(0.8, abs=0.15)
