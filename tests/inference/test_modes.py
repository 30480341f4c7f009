"""An optimiser's fit is called converged at the right answer, and says why when it is not."""

import runpy
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from conjugate import conjugate_case
from support import small_case

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.inference.optimise import optimise, search

INDEX = "surveys.s.data.index"
RECRUITS = "populations.stock.recruitment.unfished_recruitment"


def with_terms(add):
    with bm.build(conjugate_case(), method="map") as model:
        add()
    return Density(model, "map")


def estimate_of(density, name, find=optimise):
    found = find(density, density.start)
    return found, density.natural(found.point)[name]


@pytest.mark.parametrize("start", [1e-12, 1 - 1e-12])
def test_a_parameter_whose_logit_has_saturated_is_released(start):
    def add():
        share = pm.Uniform("share", 0, 1, initval=start)
        pm.Potential("seen", -0.5 * ((share - 0.3) / 0.05) ** 2)

    found, share = estimate_of(with_terms(add), "share")
    assert found.converged and not found.warnings and share == pytest.approx(0.3, abs=1e-6)


def test_a_parameter_that_truly_rests_on_a_bound_is_named():
    found, share = estimate_of(
        with_terms(lambda: pm.Potential("seen", 3 * pm.Uniform("share", 0, 1))), "share"
    )
    assert found.converged and share > 0.999 and found.warnings[0].startswith("At a bound: share")


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_verdict_does_not_depend_on_a_parameter_s_units(unit):
    density = with_terms(lambda: pm.Normal("x", 3 * unit, unit, initval=unit))
    found, x = estimate_of(density, "x")
    assert found.converged and x / unit == pytest.approx(3, abs=1e-3)
    assert np.linalg.norm(found.root[-1]) / unit == pytest.approx(1, rel=1e-3)


def test_a_climb_that_starts_on_a_saddle_leaves_it():
    def add():
        x = pm.Flat("x")
        pm.Potential("wells", -((x**2 - 1) ** 2))

    found, x = estimate_of(with_terms(add), "x")
    assert found.converged and abs(x) == pytest.approx(1, abs=1e-5)


def test_a_direction_that_the_data_do_not_identify_is_named_by_its_parameters():
    def add():
        pm.Potential("sum", -0.5 * (pm.Flat("first") + pm.Flat("second") - 1) ** 2)

    found, _ = estimate_of(with_terms(add), "first")
    (warning,) = found.warnings
    assert not found.converged and "first" in warning and "second" in warning
    assert "catchability" not in warning and "Fix one of them" in warning


@pytest.mark.parametrize("moves_the_stock", [False, True])
def test_a_ridge_between_bounds_fails_a_fit_only_if_the_stock_moves_along_it(moves_the_stock):
    flat = {"prior": "uniform", "lower": 0.1, "upper": 10}
    other = "biology.recruitment.unfished_recruitment" if moves_the_stock else f"{INDEX}.offset"
    changes = {f"{INDEX}.catchability": flat, other: flat}
    density = Density(bm.build(conjugate_case().replace(changes), method="map"), "map")
    found = optimise(density, density.start)
    (warning,) = found.warnings
    assert found.converged != moves_the_stock
    assert "do not tell apart" in warning and "catchability" in warning


def test_other_starts_find_a_higher_mode_and_the_fit_says_that_they_disagreed():
    def add():
        x = pm.Uniform("x", 0, 1, initval=0.93)
        peaks = [-0.5 * ((x - 0.93) / 0.03) ** 2, 4 - 0.5 * ((x - 0.45) / 0.1) ** 2]
        pm.Potential("peaks", pm.math.logaddexp(*peaks))

    density = with_terms(add)
    assert estimate_of(density, "x")[1] == pytest.approx(0.93, abs=1e-3)
    found, x = estimate_of(density, "x", search)
    assert found.converged and x == pytest.approx(0.45, abs=1e-3)
    (said,) = found.notices + found.warnings
    assert "different modes" in said and "lower by 4 " in said and "most in x" in said


def narrow_and_hidden():
    """A peak that only a start within a few hundredths of it would climb."""
    x = pm.Uniform("x", 0, 1, initval=0.7)
    peaks = [-0.5 * ((x - 0.7) / 0.15) ** 2, 5 - 0.5 * ((x - 0.04) / 0.005) ** 2]
    pm.Potential("peaks", pm.math.logaddexp(*peaks))


def test_a_hop_finds_a_higher_mode_that_the_other_starts_miss():
    found, x = estimate_of(with_terms(narrow_and_hidden), "x", search)
    assert found.converged and x == pytest.approx(0.04, abs=1e-4)
    assert np.ptp(found.heights[:-1]) < 0.01 and "--no-other-starts" in found.warnings[0]


@pytest.mark.filterwarnings("ignore::bayesmas.FitWarning")
def test_without_other_starts_a_fit_stays_where_its_own_start_leads():
    model = with_terms(narrow_and_hidden).model
    fit = bm.fit(model, method="map", other_starts=False, draws=20, seed=1)
    assert fit.estimate["x"] == pytest.approx(0.7, abs=1e-4) and len(fit.run["starts"]) == 1


@pytest.fixture(scope="module")
def stock():
    density = Density(bm.build(small_case(), method="map"), "map")
    return density, search(density, density.start)


def test_starts_that_agree_raise_no_alarm(stock):
    _, found = stock
    assert len(found.heights) > 1 and not found.notices + found.warnings


@pytest.mark.parametrize("factor", [1e-1, 1e-3, 1e-8])
def test_a_stock_that_cannot_take_its_catch_has_a_finite_slope_and_is_climbed_from(stock, factor):
    density, best = stock
    x = best.point.copy()
    x[density.slices[RECRUITS]] += np.log(factor)
    value, slope = density.gradient(x)
    assert np.isfinite(value) and np.isfinite(slope).all() and slope[density.slices[RECRUITS]] > 0
    found = optimise(density, x)
    assert found.converged and found.value == pytest.approx(best.value, abs=1e-6)


def test_the_density_and_its_slope_are_finite_far_from_any_mode(stock):
    density, _ = stock
    points = density.start + 3 * np.random.default_rng(1).normal(size=(500, density.start.size))
    values, slopes = density.gradient(points)
    assert np.isfinite(values).all() and np.isfinite(slopes).all()


def test_scattered_starts_all_reach_the_best_mode(stock):
    study = runpy.run_path(str(Path(__file__).parents[2] / "studies" / "starts.py"))
    counts = study["counts"](study["study"]("small", stock[0], 5)).loc["all"]
    assert counts["fits"] == counts["best mode"] == 5 and not counts["converged on a slope"]


def test_the_study_s_check_sees_a_slope_that_a_saturated_logit_hides():
    uphill = runpy.run_path(str(Path(__file__).parents[2] / "studies" / "starts.py"))["uphill"]
    density = with_terms(lambda: pm.Potential("seen", 50 * pm.Uniform("share", 0, 1)))
    x = np.r_[optimise(density, density.start).point[0], -40]
    assert abs(density.gradient(x)[1]).max() < 1e-6 and uphill(density, x) == pytest.approx(0.05)
