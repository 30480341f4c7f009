import numpy as np
import plain
import pytest
from support import assert_adjoint, evaluate, small_case

import bayesmas as bm
from bayesmas.dynamics.project import History, project
from bayesmas.inference.density import Density


def with_hybrid(seed, steps, cap, above=0.0, heavier=300):
    drivers = plain.random_drivers(seed)
    catch_or_f = drivers.catch_or_f * np.where(drivers.solved, heavier, 1)
    hybrid = np.array([[steps, cap, 0.5, above]])
    return drivers._replace(catch_or_f=catch_or_f, hybrid=hybrid, midseason=np.array([False]))


def run(drivers):
    return History(*evaluate(*project(drivers)))


@pytest.mark.parametrize("seed", range(8))
def test_many_steps_far_below_the_cap_reach_the_exact_f(seed):
    drivers = with_hybrid(seed, 12, 50.0, heavier=20)
    exact = run(drivers._replace(hybrid=None))
    np.testing.assert_allclose(run(drivers).rate, exact.rate, rtol=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_a_catch_beyond_reach_leaves_f_at_the_cap(seed):
    drivers = with_hybrid(seed, 4, 1.2, above=0.3, heavier=1e7)
    fished = drivers.solved & (drivers.catch_or_f > 0)
    np.testing.assert_allclose(run(drivers).rate[fished], 1.2 * 0.5)


def test_a_light_f_stays_exact():
    drivers = with_hybrid(3, 2, 3.0, above=1.0, heavier=1)
    np.testing.assert_array_equal(run(drivers).rate, run(drivers._replace(hybrid=None)).rate)


@pytest.mark.parametrize("seed", range(16))
def test_adjoint_equals_finite_differences(seed):
    drivers = with_hybrid(seed, 1 + seed % 4, 1.0, above=0.1 * (seed % 3 == 0))
    assert_adjoint(
        project,
        drivers,
        lambda history: [history.numbers, history.rate, history.catch],
        np.random.default_rng(seed),
        fixed=["spawning_time", "hybrid"],
    )


def test_only_an_optimiser_s_model_has_the_cap():
    case = small_case(compatibility__hybrid_f={"steps": 4, "largest": 0.5})
    case = case.replace({"biology.recruitment.unfished_recruitment": 2000})
    largest = {}
    for method in ("map", "nuts"):
        density = Density(bm.build(case, method=method), method)
        largest[method] = density.watch(density.start)[1].max()
    assert largest["map"] < 0.501 and largest["nuts"] > 1
