import numpy as np
import plain
import pytensor.tensor as pt
import pytest
from support import assert_gradient, evaluate

from bayesmas.dynamics.batching import Rates, Releases, recaptures
from bayesmas.engine.tape import Tape


def random_cohorts(seed):
    """Up to three batches, some by size, with movement that is absent, sparse, or varies."""
    rng = np.random.default_rng(seed)
    years, seasons, areas, groups, ages, strata = rng.integers(
        [2, 1, 1, 1, 2, 1], [7, 4, 5, 4, 6, 5]
    )
    sizes = 1 if seed % 3 else 3
    classes, count = groups * sizes * ages, rng.integers(1, 40)
    start = rng.integers(0, years * seasons, count)
    end = np.minimum(start + rng.integers(1, 9, count), years * seasons)
    cohort = rng.permutation(np.r_[np.arange(count), rng.integers(0, count, 2 * count)])
    where = (rng.integers(0, size, cohort.size) for size in (areas, classes))
    releases = Releases(rng.uniform(1, 100, cohort.size), cohort, *where)
    edges = np.array(np.nonzero((rng.random((areas, areas)) < 0.6) | np.eye(areas, dtype=bool)))
    edges = edges[:, :0] if seed % 4 == 0 else edges
    times = rng.choice([1, years]), rng.choice([1, seasons])
    steps = end.max() - start.min()
    growth = np.triu(rng.uniform(0.1, 1, (rng.choice([1, years]), groups, sizes, sizes)))
    rates = Rates(
        survival=rng.uniform(0.4, 0.9, (steps, areas, classes)),
        recapture=rng.uniform(0, 0.1, (steps, strata, classes)),
        area=rng.integers(0, areas, strata),
        pool=rng.integers(0, 3, classes),
        moves=rng.uniform(0.1, 0.5, (*times, edges.shape[1], classes)),
        edges=edges,
        seasons=seasons,
        ages=ages,
        growth=growth / growth.sum(axis=-1, keepdims=True),
    )
    return releases, start, end, rates


def one_cohort_at_a_time(releases, start, end, rates):
    found = np.zeros((len(start), max(end - start), len(rates.area), rates.pool.max() + 1))
    for c in range(len(start)):
        fish, own = np.zeros(rates.survival.shape[1:]), releases.cohort == c
        np.add.at(fish, (releases.area[own], releases.kind[own]), releases.number[own])
        for step in range(start[c] + 1, end[c]):
            year, season = divmod(step - 1, rates.seasons)
            fish = plain.redistribute(fish, plain.pick(rates.moves, year, season), rates.edges)
            if season == rates.seasons - 1:
                growth = rates.growth[min(year, len(rates.growth) - 1)]
                by_size = fish.reshape(len(fish), *growth.shape[:2], rates.ages)
                grown = np.einsum("rgma,gmn->rgna", by_size, growth).reshape(fish.shape)
                fish = plain.age(grown, rates.ages)
            caught = fish[rates.area] * rates.recapture[step - start.min()]
            found[c, step - start[c]] = [np.bincount(rates.pool, row) for row in caught]
            fish = fish * rates.survival[step - start.min()]
    return found


@pytest.mark.parametrize("seed", range(24))
def test_cohorts_in_batches_are_recaptured_as_they_are_alone(seed):
    given = random_cohorts(seed)
    np.testing.assert_allclose(evaluate(recaptures(*given)), one_cohort_at_a_time(*given), 1e-12)


@pytest.mark.parametrize("seed", range(24))
def test_the_adjoint_of_recaptures_equals_finite_differences(seed):
    (releases, start, end, rates), rng = random_cohorts(seed), np.random.default_rng(seed)
    values = releases.number, rates.survival, rates.recapture, rates.moves, rates.growth
    number, survival, recapture, moves, growth = symbols = [
        pt.tensor(shape=v.shape) for v in values
    ]
    rates = rates._replace(survival=survival, recapture=recapture, moves=moves, growth=growth)
    found = recaptures(releases._replace(number=number), start, end, rates)
    score = (found * rng.normal(size=found.type.shape)).sum()
    tape = Tape(dict(zip(symbols, values, strict=True)), [score])
    owner = np.repeat(range(5), [value.size for value in values])
    for index in range(4 if values[-1].shape[-1] == 1 else 5):
        assert_gradient(tape, tape.start, rng, tape.start * (owner == index), directions=2)
