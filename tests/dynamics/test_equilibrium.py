import numpy as np
import plain
import pytest
from support import assert_adjoint, evaluate

from bayesmas.dynamics.curve import Renewal, replacement
from bayesmas.dynamics.equilibrium import Conditions, equilibrium


def random_conditions(seed):
    x = plain.random_drivers(seed)
    seasons = x.catch_or_f.shape[1]
    m_at_age, moves = (
        np.broadcast_to(a[0], (seasons, *a.shape[2:])) for a in (x.m_at_age, x.moves)
    )
    return Conditions(x.settlement[0].swapaxes(0, 1), np.exp(-m_at_age), moves, x.edges)


@pytest.mark.parametrize("seed", range(20))
def test_equilibrium_is_where_the_years_settle(seed):
    x = random_conditions(seed)
    ages = x.survival.shape[-1] // x.recruits.shape[-1]
    numbers, seasons = np.zeros(x.survival.shape[1:]), []
    for _ in range(700):
        seasons = []
        for recruits, survival, moves in zip(x.recruits[-1], x.survival, x.moves, strict=True):
            numbers[:, ::ages] += recruits
            seasons.append(numbers.copy())
            numbers = plain.redistribute(numbers * survival, moves, x.edges)
        numbers = plain.age(numbers, ages)
    np.testing.assert_allclose(evaluate(equilibrium(x).numbers)[-1], seasons, rtol=1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_equilibrium_adjoint_equals_finite_differences(seed):
    rng = np.random.default_rng(seed)
    assert_adjoint(equilibrium, random_conditions(seed), lambda out: [out.numbers], rng)


def random_renewal(seed):
    rng = np.random.default_rng(seed)
    units = rng.integers(1, 5)
    per_recruit = rng.uniform(0, 1, (units, units)) + 2 * np.eye(units)
    curve = rng.uniform([50, 0, 0.05, 0, 0.9], [200, 0, 0.3, 0.3, 1.2], (units, 5))
    curve[:, 1] = curve[:, 0] @ per_recruit / rng.uniform(0.4, 1, units)
    return Renewal(per_recruit, curve, np.zeros((units, 0)))


@pytest.mark.parametrize("seed", range(20))
def test_replacement_is_where_the_generations_settle(seed):
    x = random_renewal(seed)
    recruits = x.curve[:, 0]
    for _ in range(2000):
        recruits = plain.curve(recruits @ x.per_recruit, x.curve)
    np.testing.assert_allclose(evaluate(replacement(x).recruits), recruits, rtol=1e-10)
    assert_adjoint(replacement, x, lambda out: out[:2], np.random.default_rng(seed))


def test_a_stock_that_cannot_replace_itself_has_no_recruits_and_spares_its_neighbour():
    curve = np.array([[100, 1000, 0.25, 0, 1]] * 2)
    recruits = evaluate(replacement(Renewal(np.diag([2.0, 5.0]), curve, np.zeros((2, 0)))).recruits)
    assert 0 <= recruits[0] < 1e-20
    assert recruits[1] == pytest.approx(100 * (0.5 - 0.25) / (0.75 * 0.5))
