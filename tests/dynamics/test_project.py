import numpy as np
import plain
import pytensor.tensor as pt
import pytest
from support import assert_adjoint, evaluate

from bayesmas.dynamics.area_groups import LARGEST_F
from bayesmas.dynamics.competition import MANY
from bayesmas.dynamics.curve import TABLE_RANGE, plain_recruits
from bayesmas.dynamics.mortality import BARANOV, Rates, Z, mortality_rates
from bayesmas.dynamics.project import History, project
from bayesmas.engine.tape import Tape

SEEDS = range(40)


def run(drivers):
    return History(*evaluate(*project(drivers)))


def scored(history):
    return [history.numbers, history.mortality[:, :, : BARANOV + 1], *history[2:8]]


def assert_plain(drivers):
    ours = run(drivers)
    for name, expected in plain.project(drivers).items():
        found = ours.mortality[:, :, Z] if name == "total" else getattr(ours, name)
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("seed", SEEDS)
def test_kernel_equals_a_plain_loop(seed):
    assert_plain(plain.random_drivers(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_adjoint_equals_finite_differences(seed):
    drivers, rng = plain.random_drivers(seed), np.random.default_rng(seed)
    if seed % 3 == 0:
        drivers = drivers._replace(table=rng.normal(0, 0.1, (1, drivers.entry.shape[1], 12)))
    assert_adjoint(project, drivers, scored, rng, fixed=["spawning_time"])


@pytest.mark.parametrize("seed", range(12))
def test_a_catch_that_cannot_be_taken_falls_short_smoothly(seed):
    drivers = plain.random_drivers(seed)
    catch_or_f = drivers.catch_or_f.copy()
    catch_or_f[-1, -1] = 1e4
    solved = drivers.solved.copy()
    solved[-1, -1] = True
    drivers = drivers._replace(catch_or_f=catch_or_f, solved=solved)
    history = run(drivers)
    assert (history.numbers >= 0).all() and (history.final >= 0).all()
    assert (history.catch[-1, -1] > 0).all() and (history.catch[-1, -1] < 1e4).all()
    rng = np.random.default_rng(seed)
    assert_adjoint(project, drivers, lambda h: [h.catch], rng, fixed=["spawning_time"])


@pytest.mark.parametrize("seed", [*range(12), 89, 122])
@pytest.mark.parametrize("sizes", [{}, {"F": 2 * MANY}])
def test_f_is_solved_for_any_demand_even_in_a_stock_that_is_wiped_out(seed, sizes):
    drivers, rng = plain.random_drivers(seed, **sizes), np.random.default_rng(seed)
    symbol, shape = pt.tensor(shape=drivers.catch_or_f.shape), (200, *drivers.catch_or_f.shape)
    history = project(drivers._replace(catch_or_f=symbol))
    catches_or_fs = drivers.catch_or_f * np.exp(
        rng.uniform(-5, np.where(drivers.solved, 10, 3), shape)
    )
    tape = Tape({symbol: drivers.catch_or_f}, [history.catch, history.rate])
    catch, rate = tape(catches_or_fs.reshape(200, -1))
    solved = drivers.solved & (catches_or_fs > 0)
    reached = catch[solved] / catches_or_fs[solved] + (rate[solved] / LARGEST_F) ** 4
    np.testing.assert_allclose(reached, 1, rtol=1e-10)


def test_a_huge_catch_by_a_gear_that_selects_nothing_falls_short():
    drivers = plain.random_drivers(1)
    blind = {"selectivity": 0 * drivers.selectivity, "landing": 0 * drivers.landing}
    history = run(drivers._replace(catch_or_f=1e12 * drivers.catch_or_f * drivers.solved, **blind))
    assert not history.catch.any() and np.isfinite(history.final).all()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("effort", [0.1, 1, 8])
def test_many_fisheries_compete_as_in_a_plain_loop_under_light_and_heavy_fishing(seed, effort):
    drivers, rng = plain.random_drivers(seed, F=2 * MANY), np.random.default_rng(seed)
    drivers = drivers._replace(midseason=drivers.midseason * (effort <= 1))
    rates = rng.uniform(0, 0.01, drivers.catch_or_f.shape) * (drivers.catch_or_f > 0)
    rates[-1, -1] *= 10 * effort
    given = plain.project(drivers._replace(catch_or_f=rates, solved=0 * drivers.solved))
    drivers = drivers._replace(catch_or_f=np.where(drivers.solved, given["catch"], rates))
    np.testing.assert_allclose(run(drivers).rate, rates, rtol=1e-6)
    assert_adjoint(project, drivers, scored, rng, fixed=["spawning_time"])


@pytest.mark.parametrize("seed", range(16))
def test_the_version_for_one_stock_and_one_fleet_equals_a_plain_loop(seed):
    groups = 1 + seed % 2
    drivers = plain.random_drivers(seed, S=1, R=1, P=1, G=groups, F=1)
    drivers = drivers._replace(
        edges=drivers.edges[:, :0], moves=drivers.moves[:, :, :0], growth=np.ones((1, groups, 1, 1))
    )
    assert project(drivers).rate.owner.op.simplest
    assert_plain(drivers)
    assert_adjoint(project, drivers, scored, np.random.default_rng(seed), fixed=["spawning_time"])


@pytest.mark.parametrize("seed", range(8))
def test_fisheries_that_keep_to_their_own_areas_are_solved_as_a_plain_loop_does(seed):
    drivers, rng = plain.random_drivers(seed), np.random.default_rng(seed)
    shape = (*drivers.catch_or_f.shape[:2], drivers.area_index.size)
    drivers = drivers._replace(
        fishery_index=np.arange(shape[2]),
        catch_or_f=rng.uniform(0.01, 0.1, shape),
        solved=rng.random(shape) < 0.7,
    )
    np.testing.assert_allclose(run(drivers).rate, plain.project(drivers)["rate"], rtol=1e-9)
    assert_adjoint(project, drivers, scored, rng, fixed=["spawning_time"])


@pytest.mark.parametrize("seed", SEEDS)
def test_every_fish_is_alive_caught_or_dead(seed):
    drivers = plain.random_drivers(seed)
    drivers = drivers._replace(
        landing=drivers.selectivity,
        survival_multiplier=np.ones_like(drivers.survival_multiplier),
        midseason=[0],
    )
    history = run(drivers)
    natural_deaths = drivers.m_at_age * history.numbers * history.mortality[:, :, BARANOV]
    gone = history.catch.sum() + natural_deaths.sum()
    assert history.final.sum() + gone == pytest.approx(
        drivers.initial.sum() + history.recruits.sum(), rel=1e-12
    )


def test_a_tabulated_curve_gives_the_recruits_of_its_formula():
    drivers = plain.random_drivers(3)
    x = np.exp(np.linspace(*TABLE_RANGE, 1024))
    curve = drivers.curve[..., None, :]
    table = np.log(plain.curve(x * curve[..., 1], curve) / curve[..., 0])
    flat = drivers.curve * [1, 1, 0, 0, 0] + [0, 0, 0, 0, 1]
    tabulated = run(drivers._replace(curve=flat, table=table))
    np.testing.assert_allclose(tabulated.recruits, run(drivers).recruits, rtol=1e-6)
    spawners = np.array([20.0, 150.0, 400.0])
    found = plain_recruits(spawners, flat[0, 0], table[0, 0])
    np.testing.assert_allclose(found, plain.curve(spawners, drivers.curve[0, 0]), rtol=1e-6)


@pytest.mark.parametrize("midseason", [0, 1])
def test_fates_have_the_right_slopes_from_no_mortality_to_overfishing(midseason):
    rates = Rates([1e-5, 1e-4, 0.2, 0.2, 0.3], [1e-5, 0.5, 0.89, 0.95, 20], [midseason])
    assert_adjoint(
        mortality_rates, rates, lambda out: [out.mortality[:3]], np.random.default_rng(0)
    )


def test_arrays_that_do_not_fit_together_never_reach_the_kernel():
    drivers = plain.random_drivers(0)
    with pytest.raises(ValueError, match="area_index is out of range"):
        project(drivers._replace(area_index=drivers.area_index + 9))
    with pytest.raises(ValueError, match="m_at_age has shape"):
        project(drivers._replace(m_at_age=np.ones((1, 1, 9, 9))))
