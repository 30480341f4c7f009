"""Weight and fecundity, against values worked by hand."""

import numpy as np
import pytest
from fished_stock import AGES, MATURITY, WEIGHT, bare, results
from scipy import stats

import bayesmas as bm

GROWTH = {"kind": "von_bertalanffy", "length_young": 20, "length_old": 70, "age_young": 1}
GROWTH |= {"rate": 0.4}
SIZED = {"growth": GROWTH, "weight": {"kind": "allometric", "scale": 1e-5, "exponent": 3.1}}


def length(age):
    return 70 - 50 * np.exp(-0.4 * (age - 1))


def weight_at(case, timing):
    return results(case, weight=lambda stock: stock.biology.weight_at_age(timing))["weight"]


def output(case):
    return results(case, output=lambda stock: stock.biology.lives[0].output())["output"]


def test_allometric_weight_follows_length_through_the_seasons():
    found = weight_at(bare(SIZED, seasons={"wet": 0.25, "dry": 0.75}), 0.4)
    np.testing.assert_allclose(found, 1e-5 * length(AGES + np.array([[0.1], [0.55]])) ** 3.1)


def test_with_length_bins_weight_at_age_is_the_mean_over_lengths():
    found = weight_at(bare(SIZED, lengths={"first": 5, "last": 110, "width": 0.5}), 0.0)
    means = [stats.norm(mean, 0.1 * mean).expect(lambda x: x**3.1, lb=0) for mean in length(AGES)]
    np.testing.assert_allclose(found, 1e-5 * np.array(means), rtol=3e-4)


@pytest.mark.parametrize("durations", [[1.0], [0.2, 0.5, 0.3]])
@pytest.mark.parametrize("timing", [0.0, 0.3, 0.8])
def test_interpolated_weights_lie_on_lines_along_each_cohort(durations, timing):
    durations = np.array(durations)
    values = np.random.default_rng(1).uniform(1, 2, (8, len(durations), 6))
    by_year = [{"season": list(year)} for year in values]
    weight = {"kind": "interpolated", "values": {"year": by_year}, "timing": 0.3}
    case = bare({"weight": weight}, seasons={f"s{s}": d for s, d in enumerate(durations)})
    found = weight_at(case, timing).reshape(values.shape)
    starts, life = np.arange(6)[:, None] + durations.cumsum() - durations, np.arange(6)
    for born in range(3):
        measured = (starts + 0.3 * durations).ravel(), values[born + life, :, life].ravel()
        wanted = np.interp(starts + timing * durations, *measured)
        np.testing.assert_allclose(found[born + life, :, life][:-1], wanted[:-1])


def test_weights_by_age_alone_are_half_way_between_ages_at_new_year():
    case = bare({"weight": {"kind": "interpolated", "values": WEIGHT}})
    halfway = (WEIGHT[1:] + WEIGHT[:-1]) / 2
    np.testing.assert_allclose(weight_at(case, 0.0), [WEIGHT[0], *halfway])
    np.testing.assert_allclose(weight_at(case, 1.0), [*halfway, WEIGHT[-1]])


L = length(AGES + 0.25)
W = 1e-5 * L**3.1


@pytest.mark.parametrize(
    ("fecundity", "wanted"),
    [
        (None, W),
        (AGES**2, AGES**2),
        ({"kind": "linear", "of": "weight", "slope": 7}, 7 * W),
        ({"kind": "linear", "intercept": -450, "slope": 10}, np.maximum(10 * L - 450, 0)),
        (
            {"kind": "linear", "of": "weight", "intercept": 2, "slope": 3, "per_weight": True},
            W * (2 + 3 * W),
        ),
        ({"kind": "power", "scale": 0.1, "exponent": 3.5}, 0.1 * L**3.5),
        ({"kind": "power", "of": "weight", "scale": 2, "exponent": 1.2}, 2 * W**1.2),
    ],
)
def test_spawning_output_is_maturity_times_fecundity_at_spawning(fecundity, wanted):
    case = bare(SIZED | {"fecundity": fecundity, "spawning_time": 0.25})
    np.testing.assert_allclose(output(case), MATURITY * wanted)


@pytest.mark.parametrize(
    "changes", [{"weight": SIZED["weight"]}, {"fecundity": {"kind": "linear", "slope": 1}}]
)
def test_a_formula_of_length_is_refused_without_growth(changes):
    with pytest.raises(bm.InputError, match="from length needs growth"):
        bare(changes)
