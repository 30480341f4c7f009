"""Each selectivity pattern, against its equation worked bin by bin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.special import expit
from ss3_model import AGES, MIDDLES, WEIGHT, fixed, gear_selectivity, imported

X = MIDDLES
TWO_SEXES = {"sexes": 2, "males": fixed(0, 0, 0, 0, 0, 0) + WEIGHT}


def factors(folder, axis, options, values, part="whole", fleet="Trawl", **changes):
    """[sex, age or length]. `options` are those of the trawl, then perhaps of the survey."""
    patterns = {"size_patterns": "0 " * 8, "age_patterns": "0 " * 8}
    patterns[f"{axis}_patterns"] = " ".join((options.split() + ["0"] * 4)[:8])
    case = imported(folder, **patterns, selectivity=fixed(*values), **changes)
    product = 1.0
    for factor in gear_selectivity(case, fleet).factors(part):
        product = product * factor
    return product.squeeze()


def double_normal(x, width, p, top=1.0, final=None):
    shoulder = p[0] + width + (0.99 * x[-1] - p[0] - width) * expit(p[1])
    up, down = (
        np.exp(-((x - p[0]) ** 2) / np.exp(p[2])),
        np.exp(-((x - shoulder) ** 2) / np.exp(p[3])),
    )
    up = (
        top * up if p[4] <= -999 else expit(p[4]) + (top - expit(p[4])) * (up - up[0]) / (1 - up[0])
    )
    final = top * expit(p[5]) if final is None else final
    down = top * down if p[5] <= -999 else top + (final - top) * (down - 1) / (down[-1] - 1)
    first, second = (expit(20 * t / (1 + abs(t))) for t in (x - p[0], x - shoulder))
    return up * (1 - first) + first * (top * (1 - second) + down * second)


def plateau(x, start, p, slopes, sharpness):
    def limb(low, high, middle, slope):
        centre = low + expit(middle) * (high - low)
        least, most = (
            0.9999 * expit(slope * (low - centre)),
            1.0001 * expit(slope * (high - centre)),
        )
        power = np.log(0.5) / np.log((0.5 - least) / (most - least))
        return abs((expit(slope * (x - centre)) - least) / (most - least)) ** power

    up = p[1] + (1 - p[1]) * limb(start, p[0], p[2], slopes[0])
    down = 1 + (expit(p[4]) - 1) * limb(p[0] + p[7], x[-1], p[5], slopes[1])
    a, b, c = (expit(sharpness * (at - x)) for at in (p[0], p[0] + p[7], x[-1]))
    return ((up * a + 1 - a) * b + down * (1 - b)) * c + expit(p[4]) * (1 - c)


def scaled(values):
    return values / values.max()


def spline(x, knots, values, slopes):
    curve = CubicSpline(knots, values, bc_type=[(1, slope) for slope in slopes])
    return np.exp(curve(np.minimum(x, x[x > knots[-1]][0])))


DOME, AGE_DOME = (35, -1, 4.5, 5, -3, -1), (2.5, -1, 1, 1.5, -3, -1)
EIGHT, EIGHTEEN = (35, 0.1, 0.2, -1, -1, 0.3, -1.5, 8), (2.5, 0.1, 0.2, 2, -1, 0.3, 1.5, 1)
SPLINE = (0.2, -0.1, 20, 35, 50, -2, 0, -1)
LINES = np.exp(np.interp(X, [12.5, 22, 40, 58], [-10, -2, 0.5, -1]))
SHOULDER = 35 + (0.99 * 65 - 35) * expit(-1)
WALK = np.exp([0, 0, 1, 2, 1.5, 1.5, 1.5]) * (AGES > 0)


def thompson(distance):
    return np.exp(0.3 * distance) / (1 - 0.3 * (1 - np.exp(distance)))


@pytest.mark.parametrize(
    ("axis", "options", "values", "expected"),
    [
        ("size", "1 0 0 0", (30, 8), expit(np.log(19) * (X - 30) / 8)),
        ("size", "1 0 0 0", (30, -8), expit(np.log(19) * (30 - X) / 8)),
        ("size", "6 0 0 3", (22, 58, -2, 0.5, -1), scaled(LINES)),
        ("size", "43 0 0 3", (4, 5, 22, 58, -2, 0.5, -1), LINES / LINES[3:5].prod() ** 0.5),
        ("size", "8 0 0 0", EIGHT, plateau(X, 10, EIGHT, np.exp([-1, -1.5]), 10)),
        (
            "size",
            "9 0 0 0",
            (30, 0.3, 20, 0.2, 3, 1),
            scaled(expit(0.3 * (X - 30)) * expit(0.2 * (50 - X)) * (X > 20)),
        ),
        ("size", "11 0 0 0", (3, -1), X > 20),
        (
            "size",
            "22 0 0 0",
            (35, -1, 4, 5),
            np.exp(
                -np.where(
                    X < 35,
                    (X - 35) ** 2 / np.exp(4),
                    (X > SHOULDER) * (X - SHOULDER) ** 2 / np.exp(5),
                )
            ),
        ),
        ("size", "23 0 0 0", (*DOME[:5], 1.4), double_normal(X, 5, DOME, final=1.4)),
        ("size", "24 0 0 0", DOME, double_normal(X, 5, DOME)),
        (
            "size",
            "24 0 0 0",
            (*DOME[:4], -1003, -1009),
            (X > 20) * double_normal(np.minimum(X, 52.5), 5, (*DOME[:4], -999, -999)),
        ),
        ("size", "25 0 0 0", (0.2, 0.4, 0.3), thompson(0.2 * (34.5 - X))),
        ("size", "27 0 0 3", (0, *SPLINE), scaled(spline(X, SPLINE[2:5], SPLINE[5:], SPLINE[:2]))),
        (
            "size",
            "27 0 0 3",
            (10, *SPLINE),
            (X > 20) * scaled(spline(X, SPLINE[2:5], SPLINE[5:], SPLINE[:2])),
        ),
        ("age", "11 0 0 0", (2.7, 99), AGES >= 2),
        ("age", "212 0 0 0", (3, 2), expit(np.log(19) * (AGES - 3) / 2) * (AGES >= 2)),
        (
            "age",
            "14 0 0 0",
            (-9, -8, -999, -5, 1, -6, -999),
            expit(8 + np.array([-9, -8, -8, -5, 1, -6, -6])),
        ),
        ("age", "16 0 0 0", (0.3, 1), np.exp(-(np.minimum(AGES - 6 * expit(0.3), 0) ** 2) / np.e)),
        ("age", "17 0 0 4", (-1000, 0, 1, -999, -0.5), scaled(WALK)),
        ("age", "17 0 0 -4", (-1000, 0, 1, -999, -0.5), scaled(WALK) * (AGES <= 4)),
        ("age", "41 0 0 4", (2, 3, -1000, 0, 1, -999, -0.5), WALK / np.exp(1.5)),
        ("age", "18 0 0 0", EIGHTEEN, plateau(AGES, 0, EIGHTEEN, (2, 1.5), 30)),
        ("age", "20 0 0 0", AGE_DOME, double_normal(AGES, 1, AGE_DOME)),
        ("age", "26 0 0 0", (1.5, 0.4, 0.3), thompson(1.5 * (2.4 - AGES))),
    ],
)
def test_a_pattern_is_its_equation(tmp_path, axis, options, values, expected):
    assert_allclose(factors(tmp_path, axis, options, values), expected, 1e-9, 1e-12)


def test_a_mirror_may_keep_to_a_range_of_bins(tmp_path):
    found = factors(tmp_path, "size", "24 0 0 0 5 0 0 1", (*DOME, 3, 8), fleet="Survey")
    assert_allclose(found, double_normal(X, 5, DOME) * (X > 20) * (X < 50))


@pytest.mark.parametrize(("option", "order"), [(3, 1), (4, -1)])
def test_one_sex_adds_offsets_to_the_parameters_of_the_other(tmp_path, option, order):
    found = factors(
        tmp_path, "size", f"24 0 {option} 0", (*DOME, 4, 0.2, -0.3, 1, 0.7), **TWO_SEXES
    )
    shifted = double_normal(X, 5, np.add(DOME, [4, 0, 0.2, -0.3, 0, 1]), top=0.7)
    assert_allclose(found[::order], [double_normal(X, 5, DOME), shifted])
    found = factors(tmp_path, "size", f"1 0 {option} 0", (30, 8, 5, 2, 0.6), **TWO_SEXES)
    assert_allclose(found[::order][1], 0.6 * expit(np.log(19) * (X - 35) / 10))


def test_a_dogleg_multiplies_one_sex_and_both_are_rescaled(tmp_path):
    found = factors(tmp_path, "age", "12 0 1 0", (3, 2, 2, -0.5, 0.1, 0.4), **TWO_SEXES)
    females = expit(np.log(19) * (AGES - 3) / 2)
    males = females * np.exp(np.interp(AGES, [0, 2, 6], [-0.5, 0.1, 0.4]))
    assert_allclose(found, np.array([females, males]) / males.max())


def test_the_dead_are_those_retained_and_the_discards_that_die(tmp_path):
    values = (30, 4, 2, 3, 55, 5, -2, 25, 6, 0.3, 1)
    male = np.array([[0], [1]])
    kept = expit(2) * expit((X - 30 - 3 * male) / 4) * expit((55 - 2 * male - X) / 5)
    dying = 1 - 0.7 * expit((X - 25 - male) / 6)
    assert_allclose(factors(tmp_path, "size", "0 4 0 0", values, "retained", **TWO_SEXES), kept)
    dead = factors(tmp_path, "size", "0 4 0 0", values, "dead", **TWO_SEXES)
    assert_allclose(dead, kept + (1 - kept) * dying)


def test_retention_can_be_mirrored(tmp_path):
    found = factors(tmp_path, "size", "0 1 0 0 0 -1 0 0", (30, 4, 999, 0), "retained", "Survey")
    assert_allclose(found, expit((X - 30) / 4))
