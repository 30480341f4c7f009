import numpy as np
import pandas as pd
import pytest
from known_stock import BIOLOGY, RECRUITMENT, YEARS, at, build, lognormal, small

import bayesmas as bm

AREAS = ["a", "b", "c"]
SETTLED = {"distribution": {"to": [0.5, 0.3, 0.2]}}
CHAIN = [("a", "b"), ("c", "b")]
ONE = np.array([[0.7, 0.3, 0], [0.1, 0.5, 0.4], [0, 0.2, 0.8]])
OTHER = np.array([[0.1, 0.6, 0.3], [0, 1, 0], [0.5, 0.25, 0.25]])
STAY = np.eye(3)


def rows(matrix):
    return {"area": [{"to": row} for row in matrix.tolist()]}


def assert_moves(movement, matrix, values=None, **fields):
    """`matrix` is a function of year, season, sex and age, by position but for the year."""
    fields = {"areas": AREAS, "seasons": ["spring", "autumn"], "sexes": 2} | fields
    model = build(small({"movement": movement}, SETTLED, **fields))
    n = at(model, model.assessment.stock.numbers, values)
    for y, year in enumerate(YEARS[:-1]):
        for season, sex in np.ndindex(2, 2):
            moved = [
                np.exp(-0.1) * n[y, season, :, sex, a] @ matrix(year, season, sex, a)
                for a in range(4)
            ]
            if season == 0:
                np.testing.assert_allclose(n[y, 1, :, sex].T, moved)
            else:
                np.testing.assert_allclose(
                    n[y + 1, 0, :, sex, 1:].T, [*moved[:2], moved[2] + moved[3]]
                )


def test_movement_differs_by_age_sex_season_and_year():
    adults = {"sex": {"female": rows(ONE), "male": {"year": {2001: "stay", 2003: rows(OTHER)}}}}
    movement = {"season": {"spring": {"age": {1: "stay", 3: adults}}, "autumn": rows(OTHER)}}

    def matrix(year, season, sex, age):
        of_adults = ONE if sex == 0 else STAY if year < 2003 else OTHER
        return OTHER if season == 1 else STAY if age < 2 else of_adults

    assert_moves(movement, matrix)


def test_movement_is_read_from_a_table_in_which_absent_pairs_are_zero():
    cells = [
        {"season": season, "area": AREAS[i], "to": AREAS[j], "share": matrix[i, j]}
        for season, matrix in (("spring", ONE), ("autumn", OTHER))
        for i, j in np.argwhere(matrix)
    ]
    tables = {"moves": pd.DataFrame(cells)}
    assert_moves({"table": "moves"}, lambda y, season, *_: [ONE, OTHER][season], tables=tables)


def test_estimated_movement_reaches_only_neighbours():
    path = "populations.stock.movement"
    values = {f"{path}.{area}": row[row > 0] for area, row in zip(AREAS, ONE, strict=True)}
    assert_moves({"prior": "dirichlet"}, lambda *_: ONE, values, neighbours=CHAIN)


def test_odds_are_shared_out_among_neighbours():
    odds = (ONE > 0) * [1, 2, 5]
    movement = {"odds": {"to": {"a": 1, "b": 2, "c": 5}}}
    assert_moves(movement, lambda *_: odds / odds.sum(axis=1)[:, None], neighbours=CHAIN)


def test_one_rate_of_staying_can_serve_every_area():
    fields = {"parameters": {"fidelity": lognormal(5, 1)}}
    movement, values = {"odds": "1 + fidelity * stay"}, {"parameters.fidelity": 7}
    assert_moves(movement, lambda *_: 0.1 + 0.7 * STAY, values, **fields)


def test_a_shared_prior_for_movement_can_favour_staying():
    prior = {"prior": "dirichlet", "concentration": "1 + 7 * stay", "by": "area"}
    assert_moves("moves", lambda *_: 0.1 + 0.7 * STAY, parameters={"moves": prior})


def test_each_origin_has_its_own_knots_of_movement_at_age():
    movement = {"age": {1: "stay", 3: {"prior": "dirichlet"}}, "between": "line"}
    path = "populations.stock.movement.age.3"
    values = {f"{path}.{area}": row for area, row in zip(AREAS, OTHER, strict=True)}
    assert_moves(movement, lambda *cell: STAY + min(cell[3] / 2, 1) * (OTHER - STAY), values)


def test_movement_deviates_from_year_to_year():
    movement = {"base": rows(ONE), "deviations": {"sigma": 1, "by": "to", "centred": True}}
    d = np.random.default_rng(1).normal(size=(3, 6, 3))
    values = {f"populations.stock.movement.{a}.deviations": d[i] for i, a in enumerate(AREAS)}

    def matrix(year, *_):
        odds = ONE * np.exp(d[:, year - 2001])
        return odds / odds.sum(axis=1)[:, None]

    assert_moves(movement, matrix, values)


def test_natal_homing_brings_each_population_back_to_spawn():
    def homing(home):
        movement = {"season": {"spring": {"to": [0.2, 0.3, 0.5]}, "autumn": {"to": {home: 1}}}}
        return {
            "movement": movement,
            "recruitment": RECRUITMENT | {"distribution": {"to": {home: 1}}},
        }

    populations = {"west": homing("a"), "east": homing("c")}
    fields = {"years": (2001, 2006), "ages": (1, 4), "seasons": ["spring", "autumn"]}
    model = build(bm.Case(biology=BIOLOGY, populations=populations, areas=AREAS, **fields))
    n = at(model, model.assessment.stock.numbers).sum(axis=-1)[-1]
    shares = n / n.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(shares[0].T, STAY[[0, 2]])
    np.testing.assert_allclose(shares[1].T, [[0.2, 0.3, 0.5]] * 2)


def beverton_holt(x, steepness):
    return 4 * steepness * x / (1 - steepness + (5 * steepness - 1) * x)


def declining(recruitment, biology=None, **fields):
    """Mortality rises, so that spawners run down the curve."""
    rising = {"natural_mortality": {"base": 0.2, "trend": 0.4}} | (biology or {})
    return build(small(rising, {"kind": "beverton_holt", "steepness": 0.5} | recruitment, **fields))


def test_each_area_may_have_its_own_curve_and_export_recruits():
    recruitment = {
        "curves": "area",
        "steepness": {"area": [0.4, 0.6, 0.9]},
        "distribution": rows(ONE),
    }
    model = declining(recruitment | {"unfished_recruitment": {"area": [1, 2, 3]}}, areas=AREAS)
    x = at(model, model["ssb"] / model["unfished_ssb"])
    np.testing.assert_allclose(x[0], 1)
    born = [1, 2, 3] * beverton_holt(x[:-1], np.array([0.4, 0.6, 0.9]))
    np.testing.assert_allclose(at(model, model["recruitment"])[1:], born @ ONE)


def test_populations_exchange_recruits():
    populations = {name: {"habitat": name} for name in AREAS}
    recruitment = {
        "exchange": {"odds": "1 + 7 * stay"},
        "unfished_recruitment": {"population": [1, 2, 3]},
    }
    biology = {"weight": {"population": [1, 2, 5]}}
    model = declining(recruitment, biology, areas=AREAS, populations=populations)
    x = at(model, model["ssb"].sum(axis=2) / model["unfished_ssb"].sum(axis=1))
    np.testing.assert_allclose(x[0], 1)
    expected = [1, 2, 3] * beverton_holt(x[:-1], 0.5) @ (0.1 + 0.7 * STAY)
    np.testing.assert_allclose(at(model, model["recruitment"])[1:], expected[:, :, None] * STAY)


SEASONS = {"spring": 0.25, "summer": 0.25, "autumn": 0.5}
SPAWNING = {"spawning": {"spring": 0.3, "autumn": 0.7}}
OUTPUT = np.array([0, 1, 3, 4])


def test_spawning_and_recruitment_spread_over_seasons_are_counted_once():
    model = declining(
        {"seasons": {"to": {"spring": 0.6, "summer": 0.4}}}, SPAWNING, seasons=SEASONS
    )
    n, ssb = at(model, model.assessment.stock.numbers), at(model, model["ssb"])
    np.testing.assert_allclose(ssb, n @ OUTPUT @ [0.3, 0, 0.7])
    recruits = 1000 * beverton_holt(ssb[:-1] / ssb[0], 0.5)
    np.testing.assert_allclose(at(model, model["recruitment"])[1:], recruits)
    survival = np.exp(-0.25 * 0.2 * np.exp(0.4 * np.arange(1, 6)))
    np.testing.assert_allclose(
        n[1:, :2, 0], np.c_[0.6 * recruits, (0.6 * survival + 0.4) * recruits]
    )


@pytest.mark.parametrize("first_age", [0, 1])
def test_each_spawning_season_may_have_its_own_curve(first_age):
    sizes = {"season": {"spring": 100, "autumn": 500}}
    recruitment = {"curves": "season", "unfished_recruitment": sizes}
    model = declining(recruitment, SPAWNING, seasons=SEASONS, ages=(first_age, first_age + 3))
    spawners = (at(model, model.assessment.stock.numbers) @ OUTPUT)[:, [0, 2]]
    expected = beverton_holt(spawners / spawners[0], 0.5) @ [100, 500]
    np.testing.assert_allclose(
        at(model, model["recruitment"])[first_age:], expected[: 6 - first_age]
    )
