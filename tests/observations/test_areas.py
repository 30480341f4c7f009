"""Series and processes that differ by area, or span several."""

import numpy as np
from known_stock import AGES, at, build, small
from numpy.testing import assert_allclose
from support import problems

SHARES = np.array([0.5, 0.3, 0.2])
NUMBERS = 1000 * np.exp(-0.2 * (AGES - 1)) / [1, 1, 1, 1 - np.exp(-0.2)]
PLACES = {"a": [1, 0, 0], "b+c": [0, 1, 1], "": [1, 1, 1]}
BY_AREA = {"area": [1.0, 2.0, 4.0]}


def surveyed(biology=None, **index):
    return small(
        biology,
        {"distribution": {"to": SHARES.tolist()}},
        areas=["a", "b", "c"],
        surveys={"s": {"timing": 0, "data": {"index": {"catchability": 1} | index}}},
        tables={"index": [{"year": 2001, "area": area, "index": 1, "se": 0.1} for area in PLACES]},
    )


def expected(case):
    model = build(case)
    return at(model, model.assessment.expected["s.index"])


def test_an_index_over_several_areas_is_their_sum():
    covered, biomass = np.array([*PLACES.values()]), SHARES * (NUMBERS @ AGES)
    assert_allclose(expected(surveyed()), covered @ biomass)
    assert_allclose(expected(surveyed(catchability=BY_AREA)), covered @ (biomass * [1, 2, 4]))


def test_fish_weigh_what_the_growth_in_their_area_gives():
    rates = np.array([0.2, 0.4, 0.8])
    curve = {"kind": "von_bertalanffy", "length_young": 20, "length_old": 60, "age_young": 1}
    biology = {
        "growth": curve | {"rate": {"area": rates.tolist()}},
        "weight": {"kind": "allometric", "scale": 1e-5, "exponent": 3},
    }
    model = build(surveyed(biology))
    weights = at(model, model.assessment.stock.biology.weight(0.0))
    lengths = 60 - 40 * np.exp(-np.outer(rates, AGES - 1))
    assert_allclose(weights[:, :-1], 1e-5 * lengths[:, :-1] ** 3)


def test_an_offset_is_refused_beside_a_catchability_by_area():
    assert "an offset cannot" in problems(surveyed, catchability=BY_AREA, offset=1000)


def test_a_years_effort_is_not_counted_in_every_season():
    fleets = {"line": {"fishing": {"kind": "effort", "effort": 10, "catchability": 0.01}}}
    assert "by season" in problems(small, fleets=fleets, seasons={"a": 0.1, "b": 0.9})
