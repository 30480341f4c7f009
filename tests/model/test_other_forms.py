"""Size structure, crowding and whole fish."""

import numpy as np
import pytest
from made_fits import MATURITY, SELECTIVITY, WEIGHT, WHOLE, fishing, made_fit, stock_case
from scipy import stats
from support import assert_gradient, evaluate

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.simulation.data import Simulator
from bayesmas.simulation.examples import grid

pytestmark = pytest.mark.filterwarnings("ignore::bayesmas.FitWarning")
EDGES = np.arange(10.0, 60, 5)
LENGTHS = EDGES + 2.5
GROWTH = {"kind": "transition", "asymptote": 55, "rate": 0.3, "sd": 3}
STEADY = {"deviations": "none"}


def crabs(growth=(), **fields):
    biology = {
        "natural_mortality": 0.3,
        "weight": {"kind": "allometric", "scale": 1e-5},
        "maturity": 1,
        "maturity_at_length": {"kind": "logistic", "midpoint": 30, "scale": 3},
        "growth": GROWTH | {"recruit_length": 15, "recruit_sd": 3} | dict(growth),
    }
    pots = {"selectivity_at_length": {"kind": "logistic", "midpoint": 35, "scale": 2}}
    fields = {"fleets": {"pots": pots | {"fishing": fishing(0.5)}}} | fields
    return stock_case(
        STEADY, biology, structure="size", lengths=EDGES.tolist(), ages=(1, 2), **fields
    )


def test_a_size_structured_stock_follows_its_transition_matrix():
    below = stats.norm.cdf(
        EDGES[1:], (LENGTHS + (55 - LENGTHS).clip(0) * -np.expm1(-0.3))[:, None], 3
    )
    matrix = np.diff(np.c_[np.zeros(10), np.triu(below), np.ones(10)])
    recruits = 1000 * np.diff(np.r_[0, stats.norm.cdf(EDGES[1:], 15, 3), 1])
    output = 1e-5 * LENGTHS**3 * stats.logistic.cdf(LENGTHS, 30, 3)
    numbers = np.linalg.solve(np.eye(10) - np.exp(-0.3) * matrix.T, recruits)
    expected = [numbers @ output]
    for _ in range(11):
        x = expected[-1] / expected[0]
        survivors = numbers * np.exp(-0.3 - 0.5 * stats.logistic.cdf(LENGTHS, 35, 2))
        numbers = survivors @ matrix + recruits * 2.8 * x / (0.3 + 2.5 * x)
        expected.append(numbers @ output)
    given = {"asymptote": None, "rate": None, "sd": None, "matrix": matrix.tolist()}
    for case in (
        crabs(),
        crabs(given),
        crabs(areas=["a", "b"]).replace(
            {
                "biology.movement": {"to": [0.3, 0.7]},
                "biology.recruitment.distribution": {"to": [0.9, 0.1]},
            }
        ),
    ):
        np.testing.assert_allclose(evaluate(bm.build(case)["ssb"]).sum(axis=(1, 2)), expected, 1e-9)


def test_growth_by_size_is_recovered_from_lengths_and_msy_is_where_a_forecast_settles():
    design = grid(year=range(2001, 2013), sample_size=5000, length=EDGES, proportion=1)
    case = crabs(
        {"rate": bm.LogNormal(median=0.2, sigma=0.5)}, tables={"length_compositions": design}
    )
    truth = {"populations.stock.growth.rate": 0.3}
    fit = bm.fit(Simulator(case).draw(np.random.default_rng(1), truth).case, method="map", draws=4)
    assert fit.estimate["populations.stock.growth.rate"] == pytest.approx(0.3, rel=0.03)
    msy = bm.reference_points(fit).estimate.sel(point="msy", **WHOLE)
    ahead = bm.forecast(fit, 120, f="msy", stochastic=False).estimate.sel(**WHOLE).isel(year=-1)
    assert float(ahead.catch) == pytest.approx(float(msy["yield"]), rel=1e-4)
    assert float(bm.results(fit).estimate.spr.sel(**WHOLE)[0]) < 1


def test_crowded_fish_weigh_less_and_leave_more_as_a_plain_loop_has_it():
    stay = np.array([0.8, 0.6])
    biology = {
        "natural_mortality": 0.25,
        "crowding": {"growth": 0.3, "movement": 1.5},
        "movement": {"area": [{"to": [0.8, 0.2]}, {"to": [0.4, 0.6]}]},
    }
    trawl = {"selectivity": SELECTIVITY, "fishing": fishing(0.6), "areas": "a"}
    recruitment = STEADY | {"kind": "mean", "steepness": None, "distribution": {"to": [1, 0]}}
    case = stock_case(
        {},
        biology
        | {
            "recruitment": {k: v for k, v in recruitment.items() if v}
            | {"unfished_recruitment": 1000}
        },
        areas=["a", "b"],
        fleets={"trawl": trawl},
    )

    def year(numbers, f, density):
        numbers[0, 0] = 1000
        total = 0.25 + np.outer([f, 0], SELECTIVITY)
        weight = np.outer(1.3 / (1 + 0.3 * density), WEIGHT)
        catch = (numbers * weight * (total - 0.25) / total * -np.expm1(-total)).sum()
        leaving = (1 - stay) * density**1.5
        leaving = (leaving / (leaving + stay))[:, None] * (alive := numbers * np.exp(-total))
        moved = alive - leaving + leaving[::-1]
        aged = np.c_[[0, 0], moved[:, :-2], moved[:, -2:].sum(axis=1)]
        return aged, (numbers * weight) @ MATURITY, catch

    numbers = np.zeros((2, 8))
    for _ in range(200):
        numbers = year(numbers, 0, np.ones(2))[0]
    unfished, expected = numbers @ WEIGHT, []
    for _ in range(12):
        numbers, *results = year(numbers, 0.6, numbers @ WEIGHT / unfished)
        expected.append(results)
    model = bm.build(case)
    ssb, catch = evaluate(model["ssb"], model["catch"])
    np.testing.assert_allclose(ssb[:, 0], [results[0] for results in expected], rtol=1e-9)
    np.testing.assert_allclose(catch.sum(axis=(1, 2)), [results[1] for results in expected], 1e-9)


def test_crowding_of_growth_is_recovered_from_mean_weights():
    design = grid(year=range(2001, 2013), mean=1.0, se=0.005)
    biology = {"natural_mortality": 0.25, "crowding": {"growth": bm.HalfNormal(sigma=0.5)}}
    truth, rng = {"populations.stock.crowding.growth": 0.2}, np.random.default_rng(1)
    case = (
        Simulator(stock_case(STEADY, biology, tables={"mean_size": design})).draw(rng, truth).case
    )
    density = Density(bm.build(case), "nuts")
    assert_gradient(density.tape, density.start, rng)
    fit = bm.fit(case, method="map", draws=4)
    assert fit.estimate["populations.stock.crowding.growth"] == pytest.approx(0.2, rel=0.1)


def test_whole_fish_have_the_ordinary_mean_and_can_die_out():
    moving = {"movement": {"to": [0.3, 0.7]}, "spawning_time": 0.4}
    recruitment = STEADY | {"unfished_recruitment": 60, "distribution": {"to": [1, 0]}}
    fit = made_fit(stock_case(recruitment, moving, areas=["a", "b"]), count=3000, spread=0)
    smooth, whole = (
        bm.forecast(fit, 1, f=0.3, seed=1, whole_numbers=w).draws for w in (False, True)
    )
    for name in ("ssb", "catch", "recruitment", "biomass"):
        error = abs(whole[name].mean("draw") - smooth[name].mean("draw"))
        assert (error <= 4 * whole[name].std("draw") / 3000**0.5 + 1e-9).all()
    assert (whole.numbers % 1 == 0).all()
    # Each fish's fate is its own, so that Poisson recruits stay Poisson.
    assert float(whole.recruitment.sel(**WHOLE).var()) == pytest.approx(
        float(smooth.recruitment.sel(**WHOLE).mean()), rel=0.1
    )
    risks = [
        bm.forecast(fit, 30, f=f, seed=1, whole_numbers=True, draws=300)
        .events()
        .extinct.sel(**WHOLE)
        .mean("draw")
        for f in (0, 4)
    ]
    assert risks[0][-1] == 0 and risks[1][0] == 0 and risks[1][-1] > 0.5
