"""What the options of recruitment mean, and how the release of a model changes them."""

import numpy as np
import pytest
from known_stock import at
from numpy.testing import assert_allclose
from ss3_model import YEARS, biology, fixed, imported, long, short, write

import bayesmas as bm
from bayesmas.inference.density import Density

R0, SIGMA = np.exp(7), 0.6
LEVEL = {"steepness": fixed(1)}
VALUES = 0.3 * np.sin(YEARS)
GIVEN = "".join(f"{year} {value:.17f}\n" for year, value in zip(YEARS, VALUES, strict=True))
RAMP = np.interp(YEARS, [2000, 2004, 2006, 2010], [0, 0.8, 0.8, 0])


def deviations(option=2, phase=1, last=2008, late_lambda=1):
    advanced = f"0 -4 {phase} {late_lambda} 2000 2004 2006 2010 0.8 0 -5 5 8"
    return {"deviations": f"{option} 2001 {last} {phase} 1 {advanced}\n{GIVEN}"}


def recruits(folder, **changes):
    model = bm.build(imported(folder, **changes), method="map")
    return at(model, model["recruitment"])


@pytest.mark.parametrize("phase", [1, -1])
def test_listed_deviations_are_starts_or_stay_and_have_their_bias_adjustment(tmp_path, phase):
    found = recruits(tmp_path, **LEVEL, **deviations(phase=phase))
    assert_allclose(found, R0 * np.exp(VALUES - RAMP * SIGMA**2 / 2))


def test_deviations_from_the_mean_start_where_they_ignore_the_curve(tmp_path):
    assert_allclose(recruits(tmp_path, **deviations(3)), R0 * np.exp(VALUES))


def test_late_years_can_take_a_multiple_of_an_earlier_mean(tmp_path):
    forecast = "1 3 1 0 0 0 0 2002 2005 0 1 0.4 0.1 1 3 3 4 0.7"
    found = recruits(tmp_path, forecast=forecast, **deviations(last=2006))
    assert_allclose(found[-2:], 0.7 * found[1:5].mean() * np.exp(VALUES[-2:]))


def test_a_cycle_repeats_from_the_first_year(tmp_path):
    lines = "2 2001 2008 -1 1 0 -4 -4 1 0 0 0 0 0 3 -5 5 0\n" + fixed(0.2, -0.3, 0)
    found = recruits(tmp_path, deviations=lines, **LEVEL)
    assert_allclose(found, R0 * np.exp(np.resize([0.2, -0.3, 0], 8)))


def test_an_r0_that_varies_from_the_first_year_leaves_the_virgin_stock_alone(tmp_path):
    line = long(7, block="1 1")
    changes = {"unfished": line, "blocks": "1 1 2001 2002", "recruitment_lines": short(0.5)}
    model, plain = (bm.build(imported(tmp_path, **LEVEL, **own)) for own in (changes, {}))
    assert_allclose(at(model, model["recruitment"]), R0 * np.exp(0.5 * (YEARS <= 2002)))
    assert_allclose(at(model, model["ssb"])[0], at(plain, plain["unfished_ssb"]))
    assert_allclose(at(model, model["unfished_ssb"]), at(plain, plain["unfished_ssb"]))


@pytest.mark.parametrize(("option", "rho"), [(2, 0), (2, 0.5), (4, 0)])
def test_the_penalty_on_deviations_is_that_of_the_source(tmp_path, option, rho):
    changes = deviations(option, last=2006, late_lambda=3) | {"autocorrelation": fixed(rho)}
    case = imported(tmp_path, unfished=fixed(7), lambdas="1 2 1 0 1", **changes)
    density = Density(bm.build(case, method="map"), "map")
    (name,) = density.unknowns

    def penalty(d):
        steps = np.r_[d[0], (d[1:] - rho * d[:-1]) / np.sqrt(1 - rho**2)]
        squares = (steps[: 8 if rho else 6] ** 2).sum() + 3 * (d[6:] ** 2).sum()
        return squares / (2 * SIGMA**2) + (option == 4) * d[:6].sum() ** 2

    ours = [density.tape(density.unconstrain({name: d}))[0] for d in (0 * VALUES, VALUES)]
    assert_allclose(ours[0] - ours[1], penalty(VALUES))


@pytest.mark.parametrize(("stamp", "years"), [("3.30.18", 0.5), ("3.30.23", 0.125), ("", 0.125)])
def test_mortality_before_spawning_follows_the_release(tmp_path, stamp, years):
    """Half of the first quarter is gone."""
    write(tmp_path, seasons="4 3 3 3 3", spawning=2.5, settlement="4 1 1 0 1 4 1 0", catch="")
    control = tmp_path / "control.ss"
    control.write_text(f"#V{stamp}\n{control.read_text()}")
    case = bm.load(tmp_path)
    model = bm.build(case)
    numbers = at(model, model.assessment.stock.numbers)[0, 0]
    expected = numbers @ biology(case).output().squeeze()[0] * np.exp(-0.3 * years)
    assert_allclose(at(model, model["ssb"])[0], expected)


def test_a_survival_curve_is_refused_where_the_source_would_cap_it(tmp_path):
    curve = {"curve": "7 0", "steepness": fixed(0.5, 1.2)} | deviations()
    bm.build(imported(tmp_path, maturity=fixed(3, -2, 50, 0), **curve))
    with pytest.raises(bm.InputError, match="option 7"):
        bm.build(imported(tmp_path, **curve))
