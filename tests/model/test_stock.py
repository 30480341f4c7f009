"""From a case to its results, against the model's equations worked in plain NumPy."""

from functools import cache

import numpy as np
import pytest
from textbook import World

import bayesmas as bm
from bayesmas.inference.evaluation import Evaluation

SEEDS = [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 48))]
pytestmark = pytest.mark.parametrize("seed", SEEDS)


@cache
def worked(seed):
    world = World(seed)
    case = world.case()
    rows = [row for v in range(len(world.fleets)) for row in world.catch_rows(v, initial=True)]
    rows = [row for row in rows if row["catch"] > 0]
    model = bm.build(case.replace({"tables.equilibrium_catch": rows}) if rows else case)
    stock = model.assessment.stock
    tensors = {variable.name: variable for variable in model.deterministics}
    tensors |= {"numbers": stock.numbers, "initial_ssb": stock.initial.ssb}
    found = Evaluation(model, tensors | model.assessment.expected)(world.deviations())
    return world, found, model.assessment.observations


def assert_close(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=1e-8, atol=1e-9)


def test_numbers_at_age_follow_the_equations(seed):
    world, found, _ = worked(seed)
    assert_close(found["numbers"][..., 0, :, 0, 0], np.moveaxis(world.truth.numbers, 0, 3))


def test_yearly_results_follow_the_equations(seed):
    world, found, _ = worked(seed)
    truth = world.truth
    assert_close(found["biomass"], truth.biomass.swapaxes(0, 1))
    assert_close(found["ssb"], truth.ssb.sum(axis=2).swapaxes(0, 1))
    assert_close(found["recruitment"], truth.recruitment.sum(axis=2).swapaxes(0, 1))
    assert_close(found["catch"], truth.catch.sum(axis=(2, 3)).swapaxes(0, 1))


def test_equilibria_equal_those_found_by_iteration(seed):
    world, found, _ = worked(seed)
    assert_close(found["unfished_ssb"], world.truth.unfished_ssb)
    assert_close(found["initial_ssb"].ravel(), world.truth.initial_ssb.T.ravel())


def test_the_true_f_is_found_and_takes_the_true_catch(seed):
    world, found, observations = worked(seed)
    assert ("f" in found) == bool(world.fleets)
    for v, fleet in enumerate(world.fleets):
        assert_close(found["f"][:, v], fleet.f.sum(axis=1))
    for name, observation in observations.items():
        median_over_mean = np.exp(-(0.05**2) / 2) if observation.is_data else 1
        assert_close(found[name], observation.observed * median_over_mean)
