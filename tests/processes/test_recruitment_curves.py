"""The stock-recruit curves, against their textbook forms."""

import numpy as np
import pytest
from fished_stock import RECRUITS, SELECTIVITY, bare, results


def pairs(**recruitment):
    """Spawners, the recruits that they give, and unfished spawners, as a stock is fished down."""
    recruitment |= {"unfished_recruitment": RECRUITS, "deviations": "none"}
    fleet = {"selectivity": SELECTIVITY, "fishing": {"kind": "estimated", "f": 2.0}}
    found = results(bare({"recruitment": recruitment}, fleets={"trawl": fleet}))
    assert found["ssb"][-2] < 0.25 * found["unfished_ssb"]
    return found["ssb"][:-1], found["recruitment"][1:], found["unfished_ssb"]


@pytest.mark.parametrize("h", [0.3, 0.75, 1.0])
def test_beverton_holt_is_mas_44(h):
    spawners, recruits, unfished = pairs(kind="beverton_holt", steepness=h)
    alpha, beta = 4 * h * RECRUITS / (5 * h - 1), unfished * (1 - h) / (5 * h - 1)
    np.testing.assert_allclose(recruits, alpha * spawners / (beta + spawners))


@pytest.mark.parametrize("h", [0.5, 1.3])
def test_ricker_is_mas_45_through_the_unfished_point_and_the_steepness(h):
    spawners, recruits, unfished = pairs(kind="ricker", steepness=h)
    anchors = np.array([0.2, 1]) * unfished
    slope, log_alpha = np.polyfit(anchors, np.log(np.array([h, 1]) * RECRUITS / anchors), 1)
    np.testing.assert_allclose(recruits, np.exp(log_alpha) * spawners * np.exp(slope * spawners))


@pytest.mark.parametrize("c", [0.6, 1.0, 1.8])
def test_shepherd_is_mas_46(c):
    spawners, recruits, unfished = pairs(kind="shepherd", compensation=6, shape=c)
    alpha, beta = 6 * RECRUITS / unfished, unfished / 5 ** (1 / c)
    np.testing.assert_allclose(recruits, alpha * spawners / (1 + (spawners / beta) ** c))


def test_mean_recruitment_ignores_spawners():
    np.testing.assert_allclose(pairs(kind="mean")[1], RECRUITS)


def test_autocorrelated_recruitment_is_corrected_by_its_stationary_variance():
    """The stationary variance of an AR(1) process is σ² / (1 - ρ²)."""
    process = {"kind": "ar1", "sigma": 0.4, "correlation": 0.6}
    recruitment = {"kind": "mean", "unfished_recruitment": RECRUITS, "deviations": process}
    epsilon = np.linspace(-1, 1, 13)
    values = {"populations.stock.recruitment.deviations": epsilon}
    found = results(bare({"recruitment": recruitment}), values)["recruitment"]
    np.testing.assert_allclose(found, RECRUITS * np.exp(epsilon[5:] - 0.5 * 0.16 / (1 - 0.36)))


@pytest.mark.parametrize(
    ("options", "share"),
    [
        ({"kind": "flat_topped", "steepness": 0.6}, lambda x, _: 2.4 * x / (0.4 + 2 * x)),
        (
            {"kind": "hockey_stick", "breakpoint": 0.7, "least": 0.1},
            lambda x, _: np.minimum(0.1 + 0.9 * x / 0.7, 1),
        ),
        (
            {"kind": "ricker_power", "steepness": 0.6, "power": 1.5},
            lambda x, _: x * 3 ** ((np.maximum(1 - x, 0) / 0.8) ** 1.5),
        ),
        (
            {"kind": "survival", "reduction": 0.4, "shape": 2},
            lambda x, per_recruit: x * per_recruit ** (0.4 * (1 - x**2)),
        ),
    ],
)
def test_a_curve_without_coefficients_follows_its_formula(options, share):
    spawners, recruits, unfished = pairs(**options)
    expected = RECRUITS * share(spawners / unfished, unfished / RECRUITS)
    np.testing.assert_allclose(recruits, expected, 1e-3)
