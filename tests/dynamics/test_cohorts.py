import numpy as np
import plain
import pytensor.tensor as pt
import pytest
from support import assert_gradient, evaluate

from bayesmas.dynamics.packing import Marks, Waters, recaptures
from bayesmas.engine.tape import Tape


def random_cohorts(seed):
    """Up to three packs, with movement that is absent, sparse, or varies in time."""
    rng = np.random.default_rng(seed)
    years, seasons, areas, groups, ages, strata = rng.integers(
        [2, 1, 1, 1, 2, 1], [7, 4, 5, 4, 6, 5]
    )
    classes, count = groups * ages, rng.integers(1, 40)
    start = rng.integers(0, years * seasons, count)
    end = np.minimum(start + rng.integers(1, 9, count), years * seasons)
    cohort = rng.permutation(np.r_[np.arange(count), rng.integers(0, count, 2 * count)])
    where = (rng.integers(0, size, cohort.size) for size in (areas, classes))
    marks = Marks(rng.uniform(1, 100, cohort.size), cohort, *where)
    edges = np.array(np.nonzero((rng.random((areas, areas)) < 0.6) | np.eye(areas, dtype=bool)))
    edges = edges[:, :0] if seed % 4 == 0 else edges
    times = rng.choice([1, years]), rng.choice([1, seasons])
    steps = end.max() - start.min()
    waters = Waters(
        survival=rng.uniform(0.4, 0.9, (steps, areas, classes)),
        recapture=rng.uniform(0, 0.1, (steps, strata, classes)),
        area=rng.integers(0, areas, strata),
        pool=rng.integers(0, 3, classes),
        moves=rng.uniform(0.1, 0.5, (*times, edges.shape[1], classes)),
        edges=edges,
        seasons=seasons,
        ages=ages,
    )
    return marks, start, end, waters


def one_cohort_at_a_time(marks, start, end, waters):
    found = np.zeros((len(start), max(end - start), len(waters.area), waters.pool.max() + 1))
    for c in range(len(start)):
        fish, own = np.zeros(waters.survival.shape[1:]), marks.cohort == c
        np.add.at(fish, (marks.area[own], marks.kind[own]), marks.number[own])
        for step in range(start[c] + 1, end[c]):
            year, season = divmod(step - 1, waters.seasons)
            fish = plain.redistribute(fish, plain.pick(waters.moves, year, season), waters.edges)
            fish = plain.age(fish, waters.ages) if season == waters.seasons - 1 else fish
            caught = fish[waters.area] * waters.recapture[step - start.min()]
            found[c, step - start[c]] = [np.bincount(waters.pool, row) for row in caught]
            fish = fish * waters.survival[step - start.min()]
    return found


@pytest.mark.parametrize("seed", range(24))
def test_cohorts_in_packs_are_recaptured_as_they_are_alone(seed):
    given = random_cohorts(seed)
    np.testing.assert_allclose(evaluate(recaptures(*given)), one_cohort_at_a_time(*given), 1e-12)


@pytest.mark.parametrize("seed", range(24))
def test_the_adjoint_of_recaptures_equals_finite_differences(seed):
    (marks, start, end, waters), rng = random_cohorts(seed), np.random.default_rng(seed)
    values = marks.number, waters.survival, waters.recapture, waters.moves
    number, survival, recapture, moves = symbols = [pt.tensor(shape=v.shape) for v in values]
    waters = waters._replace(survival=survival, recapture=recapture, moves=moves)
    found = recaptures(marks._replace(number=number), start, end, waters)
    score = (found * rng.normal(size=found.type.shape)).sum()
    tape = Tape(dict(zip(symbols, values, strict=True)), [score])
    owner = np.repeat(range(4), [value.size for value in values])
    for index in range(4):
        assert_gradient(tape, tape.start, rng, tape.start * (owner == index), directions=2)
