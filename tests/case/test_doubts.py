"""A slip that would move the answer gets a notice, and sound data get none."""

import numpy as np
import pytest
from support import PEER_DATA, needs_peers, problems

import bayesmas as bm
from bayesmas.formats.case_file import from_json, to_json

STOCK, GROUNDFISH, CLIMATE = map(bm.load, ("one_stock", "groundfish", "climate"))
AGES = [str(age) for age in range(1, 11)]


def altered(case, name, change):
    return case.replace({f"tables.{name}": change(case.tables[name].to_frame())})


def in_rows(column, rows, change):
    def alter(table):
        table.loc[rows, column] = change(table.loc[rows, column])
        return table

    return alter


def as_cv(table, cv):
    return table.drop(columns="se", errors="ignore").assign(cv=cv)


def raised(table):
    return table.drop(columns="sample_size").assign(**{age: table[age] * 5000 for age in AGES})


@pytest.mark.parametrize(
    ("case", "name", "change", "message"),
    [
        (STOCK, "index", lambda t: as_cv(t, 20), "write 0.2"),
        (STOCK, "catch", lambda t: as_cv(t, 1), "write 0.01"),
        (STOCK, "index", lambda t: t.assign(se=0.2 * t["index"]), "natural scale"),
        (
            STOCK,
            "index",
            lambda t: t.assign(index=t["index"] / 1e4, se=t["index"] / 5e4),
            "natural",
        ),
        (STOCK, "catch", lambda t: t.assign(se=0.05 * t.catch), "natural scale"),
        (STOCK, "index", in_rows("se", [4], lambda se: 100 * se), "row 5 the se is 20"),
        (STOCK, "index", in_rows("index", [4], lambda _: 999), "row 5 the index is 999"),
        (STOCK, "catch", in_rows("catch", [4], lambda _: 99999), "row 5 the catch is 99999"),
        (STOCK, "catch", in_rows("catch", [27, 28, 29], lambda c: 1000 * c), "2018 and 2 more"),
        (STOCK, "index", in_rows("index", [0, 1, 2], lambda c: c / 1000), "another unit"),
        (STOCK, "age_compositions", raised, "give a sample_size"),
        (STOCK, "age_compositions", lambda t: t.assign(sample_size=3e6), "not the number caught"),
        (STOCK, "age_compositions", in_rows("4", [3], lambda _: 999), "count is 999"),
        (CLIMATE, "environment", in_rows("temperature", [5], lambda _: -99), "temperature is -99"),
        (GROUNDFISH, "length_compositions", lambda t: t.assign(length=10 * t.length), "millim"),
        (GROUNDFISH, "length_compositions", lambda t: t.assign(length=t.length / 100), "millim"),
    ],
)
def test_a_slip_in_a_table_is_noticed(case, name, change, message):
    assert message in "\n".join(altered(case, name, change).notices)


@pytest.mark.parametrize(
    ("case", "changes", "message"),
    [
        (STOCK, {"biology.natural_mortality": 20}, "percent"),
        (STOCK, {"fleets.trawl.weight": list(np.linspace(200, 4000, 10))}, "grams"),
        (STOCK, {"fleets.trawl.selectivity.midpoint": 45}, "selectivity_at_length"),
        (STOCK, {"surveys.research.data.index.error": "normal"}, 'call the column "cv"'),
        (GROUNDFISH, {"biology.maturity_at_length.midpoint": 550}, "another unit"),
        (GROUNDFISH, {"biology.growth.spread_young": 10}, 'spread_is = "sd"'),
        (GROUNDFISH, {"biology.growth.length_old": 700}, "millimetres"),
    ],
)
def test_a_value_that_the_rest_of_the_case_belies_is_noticed(case, changes, message):
    assert message in "\n".join(case.replace(changes).notices)


def test_a_series_that_was_pasted_twice_is_noticed():
    rows = STOCK.tables["index"].to_frame().to_dict("records")
    rows += [row | {"fleet": "trawl"} for row in rows]
    assert "count twice" in STOCK.replace({"tables.index": rows}).notices[0]


def test_a_doubt_is_found_anew_and_goes_with_its_cause():
    doubtful = altered(STOCK, "index", lambda t: as_cv(t, 20))
    assert "typical cv" not in to_json(doubtful, defaults=True)
    assert from_json(to_json(doubtful)).notices == doubtful.notices
    assert altered(doubtful, "index", lambda t: as_cv(t, 0.2)).notices == ()


@pytest.mark.parametrize("name", bm.models())
def test_no_library_model_is_doubted(name):
    assert bm.load(name).outline.findings == []


@needs_peers
@pytest.mark.slow
def test_no_real_assessment_is_doubted():
    sources = [*PEER_DATA.glob("asap_real/*/*.dat"), *PEER_DATA.glob("sam_real/*")]
    sources += [PEER_DATA / "ss3_real" / name for name in ("biscay_seabass", "sardine", "petrale")]
    sources += [PEER_DATA / "ss3" / "two_morph_seas_areas"]
    assert {path.name: d for path in sources if (d := bm.load(path).outline.findings)} == {}


DOME = {"kind": "double_normal", "peak": 4, "rising_width": 2}
GROWTH = {"kind": "von_bertalanffy", "length_young": 25, "length_old": 80, "age_young": 1}
GROWN = {"biology.growth": GROWTH | {"rate": 0.2}}
WALK = {"base": 0.2, "deviations": "random_walk"}


@pytest.mark.parametrize(
    ("before", "path", "value"),
    [
        ({"fleets.trawl.selectivity": DOME}, "fleets.trawl.selectivity.final", 0.3),
        ({"fleets.trawl.selectivity": DOME}, "fleets.trawl.selectivity.plateau", 0.3),
        (GROWN, "biology.growth.plus_group_mortality", 0.5),
        (GROWN, "biology.growth.oldest_age", 30),
        (GROWN, "biology.growth.morph_ratio", 0.4),
        ({"biology.natural_mortality": WALK}, "biology.natural_mortality.deviations.hold", True),
        (GROWN, "biology.growth.length_at_birth", 5.0),
        ({}, "biology.initial_on_curve", False),
        ({}, "fleets.trawl.timing", 0.3),
        (
            {"surveys.research": {"data": {"index": {"units": "ssb"}}}},
            "surveys.research.selectivity",
            0.5,
        ),
        (
            {"biology.recruitment.deviations.years": [1991, 2018]},
            "biology.recruitment.initial_sigma",
            0.9,
        ),
    ],
)
def test_setting_a_key_that_would_do_nothing_is_refused(before, path, value):
    case = STOCK.replace({"tables.age_compositions": None} | before)
    assert f"{path.split('.')[-1]}: this does nothing" in problems(case.replace, {path: value})


def test_a_habit_of_another_program_that_has_nothing_to_act_on_gets_a_notice():
    case = STOCK.replace({"compatibility.ageing_first": True})
    assert "ageing_first: this does nothing" in case.notices[0]


def test_a_stored_case_with_an_idle_key_still_opens_and_says_so():
    stored = to_json(STOCK).replace('"maturity"', '"initial_on_curve": false, "maturity"')
    case = from_json(stored).replace({"biology.natural_mortality": 0.3})
    assert "initial_on_curve: this does nothing" in case.notices[0]
    assert not case.replace({"fleets.trawl.initial_f": 0.1}).notices
