"""Tags in groups of one age, against a plain loop."""

import numpy as np
import pytest
from known_stock import YEARS, M, at, build, fleet, log_density, lognormal, small
from numpy.testing import assert_allclose
from scipy import stats
from support import evaluate

import bayesmas as bm
from bayesmas.observations.tag_groups import ADDED, TotalsAndShares

MOVES = np.array([[0.7, 0.3], [0.1, 0.9]])
F, SELECTIVITY = np.array([0.3, 0.1]), np.array([0.2, 0.6, 1, 1])
AREAS = ["north", "south"]


def tagged(release=None, mortality=0.2):
    movement = {
        a: {"to": dict(zip(AREAS, row, strict=True))}
        for a, row in zip(AREAS, MOVES.tolist(), strict=True)
    }
    options = {
        "usual": {"initial_mortality": 0.1, "shedding": 0.15},
        "reporting_rate": {"fleet": {"north": 0.8, "south": 0.5}},
        "reporting_decay": -0.1,
        "pooled_from": 2,
    }
    return small(
        {"movement": {"area": movement}, "natural_mortality": mortality},
        {"distribution": {"to": {"north": 0.5, "south": 0.5}}},
        areas=AREAS,
        fleets={
            a: fleet(f, areas=a, selectivity=SELECTIVITY) for a, f in zip(AREAS, F, strict=True)
        },
        data={"tag_groups": options},
        tables={
            "tag_releases": [
                {"cohort": "a", "year": 2002, "area": "north", "released": 500}
                | (release or {"age": 1})
            ],
            "tag_groups": {
                "cohort": ["a"] * 3,
                "year": [2002, 2004, 2006],
                "fleet": ["north"] * 3,
                "recovered": [9, 4, 2],
            },
        },
    )


def test_recoveries_follow_a_plain_loop_and_late_ones_are_pooled():
    alive, expected = np.array([450.0, 0]), np.zeros((3, 2))
    for liberty in range(YEARS[-1] - 2001):
        f = F * SELECTIVITY[min(liberty, 3)]
        z, place = f + 0.35, min(liberty, 2)
        expected[place] += alive * f / z * (1 - np.exp(-z)) * [0.8, 0.5] * np.exp(-0.1 * place)
        alive = (alive * np.exp(-z)) @ MOVES
    model = build(tagged())
    observation = model.assessment.observations["tag_groups"]
    assert_allclose(at(model, observation.expected), expected.ravel() + ADDED, atol=1e-8)
    assert observation.observed.tolist() == [[9, 0, 0, 0, 6, 0]]


def test_the_density_has_a_true_gradient():
    assert np.isfinite(log_density(bm.build(tagged(mortality=lognormal(0.2, 0.3))), {M: 0.25}))


def test_a_cohort_needs_an_age():
    with pytest.raises(bm.InputError, match="with an age"):
        tagged({"age": None})


def test_totals_are_negative_binomial_and_their_split_multinomial():
    import pytensor.tensor as pt

    seen, mean = np.array([[3.0, 1, 0, 0]]), np.array([[2.0, 4, 0, 0]])
    error = TotalsAndShares(np.array([[True, False]]), np.array([[0.5], [2.0]]))
    found = evaluate(error.logp(*map(pt.as_tensor, (seen, mean, np.array([3.0])))))
    total, split = stats.nbinom.logpmf(4, 3, 1 / 3), stats.binom.logpmf(3, 4, 1 / 3)
    assert_allclose(found, 0.5 * total + 2 * split)
    draws = error.draw(np.random.default_rng(1), np.tile(mean, (20000, 1, 1)), np.array([3.0]))
    assert_allclose(draws.mean(axis=0), mean, rtol=0.03)
    assert draws.sum(axis=-1).var() == pytest.approx(18, rel=0.05)
