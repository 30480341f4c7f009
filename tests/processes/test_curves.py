import numpy as np
import pytest
from known_stock import at, normal, small
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.special import expit
from scipy.stats import gamma
from support import assert_gradient

import bayesmas as bm
from bayesmas.engine.tape import Tape
from bayesmas.errors import InputError

X = np.arange(1.0, 11)
GAMMA_SCALE = (np.sqrt(25 + 4 * 4) - 5) / 2
GAMMA = gamma(1 + 5 / GAMMA_SCALE, scale=GAMMA_SCALE)
NATURAL = np.exp(CubicSpline([2, 5, 9], [-2, 0.3, -1], bc_type="natural")(np.clip(X, 2, 9)))
RISE = np.exp(4 - X)


def gear(curve, **others):
    """The selectivity of a survey, in a stock of ages 1 to 10."""
    surveys = {"survey": {"selectivity": curve}} | others
    case = small({"weight": 2, "maturity": 0.5}, ages=(1, 10), surveys=surveys)
    model = bm.build(case)
    return model, model.assessment.stock.selectivities["survey"].at_age("whole")


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        ({"kind": "logistic", "midpoint": 4, "scale": 0.7}, expit((X - 4) / 0.7)),
        (
            {
                "kind": "double_logistic",
                "midpoint": 3,
                "scale": 1,
                "falling_midpoint": 8,
                "falling_scale": 2,
            },
            expit(X - 3) * (1 - expit((X - 8) / 2)),
        ),
        (
            {"kind": "thompson", "midpoint": 4, "scale": 1, "shape": 0.2},
            4**0.2 / 0.8 * RISE**0.2 / (1 + RISE),
        ),
        ({"kind": "gamma", "peak": 5, "width": 2}, GAMMA.pdf(X) / GAMMA.pdf(5)),
        (
            {
                "kind": "power_plateau",
                "peak": 4,
                "width": 2,
                "initial": 0.1,
                "final": 0.4,
                "rising_power": 2,
                "falling_power": 1,
            },
            [0.1, 0.2, 0.5, 1, 1, 1, 0.85, 0.7, 0.55, 0.4],
        ),
        (
            {"kind": "steps", "steps": {"age": {1: 1, 4: -0.5}}},
            np.exp(np.minimum(X - 3, (3 - X) / 2)),
        ),
        ({"kind": "spline", "knots": [2, 5, 9], "values": [-2, 0.3, -1]}, NATURAL / NATURAL.max()),
        (
            {"kind": "values", "values": "age", "span": [2, 8], "normalise": True},
            X / 8 * (X > 1) * (X < 9),
        ),
        ("spawning_output", np.ones(10)),
    ],
)
def test_a_curve_is_its_equation(curve, expected):
    assert_allclose(at(*gear(curve)), expected, atol=1e-12)


@pytest.mark.parametrize(
    "curve",
    [
        {
            "kind": "double_normal",
            "rising_width": 3,
            "falling_width": 5,
            "initial": 0.1,
            "final": 0.4,
        },
        {
            "kind": "plateau",
            "width": 2,
            "initial": 0.1,
            "final": 0.4,
            "rising_slope": 2,
            "falling_slope": 1,
        },
        {
            "kind": "power_plateau",
            "width": 2,
            "initial": 0.1,
            "final": 0.4,
            "rising_power": 0.5,
            "falling_power": 2,
        },
    ],
)
def test_a_dome_reaches_its_ends_and_has_a_slope_in_its_peak(curve):
    model, selectivity = gear(curve | {"peak": normal(4.2, 1)})
    values = at(model, selectivity)
    assert_allclose([values[0], values.max(), values[-1]], [0.1, 1, 0.4], atol=0.003)
    tape = Tape({model.free_RVs[0]: 4.2}, [(selectivity.ravel() * X).sum()])
    assert_gradient(tape, tape.start, np.random.default_rng(0), directions=1)


def test_a_mirror_scales_the_curve_of_another_gear():
    other = {"selectivity": {"kind": "logistic", "midpoint": 4, "scale": 1}}
    found = at(*gear({"kind": "mirror", "fleet": "other", "multiplier": 0.5}, other=other))
    assert_allclose(found, 0.5 * expit(X - 4))


def test_mirrors_in_a_circle_are_refused():
    back = {"selectivity": {"kind": "mirror", "fleet": "survey"}}
    with pytest.raises(InputError, match="circle"):
        gear({"kind": "mirror", "fleet": "other"}, other=back)


def test_a_reference_range_without_any_age_is_refused_with_the_case():
    with pytest.raises(InputError, match=r"survey\.selectivity: no age or length"):
        gear({"kind": "steps", "steps": 0.1, "reference": [12, 14]})


@pytest.mark.parametrize("peak", [0.998, 1.002, 8.998])
def test_a_double_normal_whose_peak_is_near_an_end_is_never_negative(peak):
    keys = {"peak": peak, "rising_width": 50, "falling_width": 50, "initial": 0.01, "final": 0.01}
    found = at(*gear({"kind": "double_normal"} | keys))
    assert found.min() >= 0 and found.max() > 0
