"""A first year stated as numbers, penalties, and priors that belong to the likelihood."""

import numpy as np
import pytest
from known_stock import at, build, fleet, lognormal, small
from scipy import stats

import bayesmas as bm
from bayesmas.inference.density import Density

NUMBERS = [1, 700, 300, 500]
OUTPUT = np.array([0, 1, 3, 4])


def test_stated_numbers_start_the_stock_and_spawn_its_first_recruits():
    recruitment = {"kind": "beverton_holt", "steepness": 0.6, "initial_numbers": NUMBERS}
    fleets = {"trawl": fleet(0.3, initial_f=0.3)}
    model = build(small({"spawning_time": 0.5}, recruitment, fleets=fleets))
    numbers = at(model, model.assessment.stock.numbers)
    np.testing.assert_allclose(numbers[0, 1:], NUMBERS[1:])
    unfished = 1000 * np.exp(-0.2 * np.arange(4) - 0.1) / [1, 1, 1, 1 - np.exp(-0.2)] @ OUTPUT
    ssb = np.exp(-0.25) * OUTPUT @ NUMBERS
    np.testing.assert_allclose(numbers[0, 0], 2.4 * 1000 * ssb / (0.4 * unfished + 2 * ssb))


def test_stated_numbers_are_spread_over_areas_as_recruits_are():
    recruitment = {"initial_numbers": NUMBERS, "distribution": {"to": [0.25, 0.75]}}
    model = build(small(None, recruitment, areas=["north", "south"]))
    numbers = at(model, model.assessment.stock.numbers)
    np.testing.assert_allclose(numbers[0, :, 1:], np.outer([0.25, 0.75], NUMBERS[1:]))


def test_mle_keeps_a_penalty_and_the_log_scale_peaks_at_the_median():
    def slope(method, **options):
        model = bm.build(small({"natural_mortality": lognormal(0.2, 0.5, **options)}))
        density = Density(model, method)
        return density.tape.gradient(np.log([0.3]))[1][0]

    pull = -np.log(1.5) / 0.25
    assert slope("map") == pytest.approx(pull - 1)
    assert slope("map", log_scale=True) == pytest.approx(pull)
    assert slope("nuts", log_scale=True) == pytest.approx(pull)
    assert slope("mle", log_scale=True, penalty=True) == pytest.approx(pull)


@pytest.mark.parametrize(("form", "far"), [("ar1", 0.36), ("equal", 0.6)])
def test_groups_of_ages_share_deviations_that_are_correlated_between_groups(form, far):
    deviations = {"by": "age", "age_groups": [1, 2, 4], "age_correlation": 0.6, "sigma": 0.5}
    deviations |= {"across_ages": form, "centred": True}
    model = build(small({"natural_mortality": {"base": 0.2, "deviations": deviations}}))
    d = np.random.default_rng(0).normal(0, 0.5, (6, 3))
    values = {"populations.stock.natural_mortality.deviations": d}
    m = at(model, model.assessment.stock.m_at_age, values)
    np.testing.assert_allclose(m, 0.2 * np.exp(d[:, [0, 1, 1, 2]]))
    covariance = 0.25 * np.array([[1, 0.6, far], [0.6, 1, 0.6], [far, 0.6, 1]])
    expected = stats.multivariate_normal(cov=covariance).logpdf(d).sum()
    assert Density(model, "map").tape(d.ravel())[0] == pytest.approx(expected)


def test_recruits_that_enter_before_spawning_are_fished_and_spawn():
    biology = {"spawning_time": 0.5, "maturity": [0.1, 0.5, 1, 1]}
    case = small(biology, {"before_spawning": True}, ages=(0, 3), fleets={"trawl": fleet(0.3)})
    model = build(case)
    numbers = at(model, model.assessment.stock.numbers)
    np.testing.assert_allclose(numbers[1:, 1], 1000 * np.exp(-0.5))
    np.testing.assert_allclose(at(model, model["ssb"]), np.exp(-0.25) * numbers @ [0.1, 1, 3, 4])


def test_a_penalty_names_what_it_lacks():
    with pytest.raises(bm.InputError, match=r'penalties\.cap: "trawll" is not in this case'):
        cap = {"kind": "largest_f", "limit": 1, "fleets": "trawll"}
        small(fleets={"trawl": fleet()}, penalties={"cap": cap})
