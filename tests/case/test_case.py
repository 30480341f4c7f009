import pickle
import subprocess
import sys

import pytest
from support import problems, small_case

import bayesmas as bm

BIOLOGY = {"natural_mortality": 0.2, "weight": [1, 2, 3], "maturity": [0, 1, 1]}


def make(**fields):
    return bm.Case(**{"years": (2001, 2010), "ages": (1, 3), "biology": BIOLOGY} | fields)


def test_a_case_cannot_be_changed():
    case = small_case()
    with pytest.raises(ValueError, match="frozen"):
        case.name = "other"
    with pytest.raises(TypeError, match="replace"):
        case.populations["other"] = case.populations["stock"]
    with pytest.raises(TypeError):
        case.tables["catch"].columns["catch"][0] = 1
    frame = case.tables["catch"].to_frame()
    frame["catch"] = 0
    assert case == small_case()


def test_replace_gives_a_new_case_and_leaves_the_old():
    case = bm.load("two_stocks")
    prior = bm.LogNormal(median=0.15, sigma=0.2)
    low = case.replace({"populations.north.natural_mortality": prior})
    assert low.populations["north"].natural_mortality == prior
    assert low.populations["south"].natural_mortality == "M"
    assert case.populations["north"].natural_mortality == "M"


def test_replace_reaches_inside_defaults_lists_and_names_with_dots():
    case = make(surveys={"St. John": {}}).replace(
        {
            "biology.recruitment.deviations.sigma.median": 0.9,
            "biology.weight.age.2": 7,
            "surveys.St. John.timing": 0.25,
        }
    )
    stock = case.populations["stock"]
    assert stock.recruitment.deviations.sigma == bm.LogNormal(median=0.9, sigma=0.4)
    assert case.outline.populations["stock"].weight.ravel().tolist() == [1, 2, 7]
    assert case.surveys["St. John"].timing == 0.25
    assert not case.replace({"surveys.St. John": None}).surveys


def test_replace_can_change_a_list_that_an_earlier_change_made():
    changes = {"biology.natural_mortality": [0.3, 0.2, 0.2], "biology.natural_mortality.1": 0.25}
    stock = make().replace({"biology.natural_mortality": 0.2}).replace(changes).outline.populations
    assert stock["stock"].natural_mortality.ravel().tolist() == [0.3, 0.25, 0.2]


def test_replace_can_set_an_option_of_a_series_that_only_its_table_implied():
    case = small_case().replace({"surveys.research.data.index.use": False})
    assert {s.name: s.fitted for s in case.outline.sources}["research.index"] is False
    assert not any("catchability" in path for path in case.outline.sites)


@pytest.mark.parametrize(
    ("path", "advice"),
    [
        ("populations.stok.weight", '"stock"'),
        ("biology.natural_mortalty", '"natural_mortality"'),
        ("fleets.trawl.selectivity.midpiont", '"midpoint"'),
        ("yaers", '"years"'),
        ("surveys.research.data.index.wieght", '"weight"'),
    ],
)
def test_a_misspelt_key_is_an_error_with_advice(path, advice):
    assert f"Did you mean {advice}?" in problems(small_case().replace, {path: 1})


@pytest.mark.parametrize(
    ("series", "wrong", "right"),
    [
        ("fleets.trawl.data.catch", "biomass", "weight"),
        ("fleets.trawl.data.discards", "biomass", "weight"),
        ("surveys.research.data.index", "weight", "biomass"),
    ],
)
def test_weight_and_biomass_are_each_offered_for_the_other(series, wrong, right):
    message = problems(small_case().replace, {f"{series}.units": wrong})
    assert f'{series}.units: write "{right}" here' in message


def test_every_problem_is_reported_at_once_where_the_user_wrote_it():
    biology = BIOLOGY | {"maturty": 1, "natural_mortality": {"prior": "lognorml"}}
    message = problems(make, biology=biology, sexes=3)
    assert "biology.maturty" in message and "biology.natural_mortality" in message
    assert 'Did you mean "lognormal"?' in message and "sexes" in message


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"years": (2010, 2001)}, "last above first"),
        ({"years": (1, 100_000)}, "the limit is 2000"),
        ({"seasons": {"wet": 0.5, "dry": 0.6}}, "sum to 1.1"),
        ({"areas": ["a", "A"]}, "two are called"),
        ({"areas": ["all", "b"]}, "kept for totals"),
        ({"fleets": {"x": {}}, "surveys": {"x": {}}}, "two are called"),
        ({"fleets": {"x": {"areas": "nort"}}, "areas": ["north"]}, 'Did you mean "north"'),
        ({"parameters": {"M": 0.2}}, "nothing uses this"),
        ({"tables": {"indx": {"year": [2001]}}}, 'Did you mean "index"'),
        ({"format_version": 2}, "Upgrade bayesmas"),
        ({"biology": BIOLOGY | {"weight": [1, 2]}}, "give 3 values"),
        ({"biology": BIOLOGY | {"female_fraction": 0.6}}, "only with sexes = 2"),
        ({"fleets": {"trawl": {"discard_mortality": 0.2}}}, "does nothing without a retention"),
        ({"units": {"catches": "t"}}, "takes no unit"),
        ({"populations": {"a": BIOLOGY}}, "every population states its own"),
    ],
)
def test_a_case_that_makes_no_sense_is_refused(fields, message):
    assert message in problems(make, **fields)


def test_the_bad_rows_of_all_tables_are_reported_together():
    tables = {
        "catch": {"year": [2001, 2001, 2030, 2003], "catch": [1, 2, 3, -4]},
        "index": {
            "fleet": ["Net", "nett"],
            "year": [2001.5, 2002],
            "index": ["x", 1],
            "se": [1, 1],
        },
    }
    message = problems(make, fleets={"net": {}}, tables=tables)
    for expected in (
        'table "catch", row 2: an earlier row has the same year',
        'table "catch", row 3: year 2030 is outside this case',
        'table "catch", row 4: catch is -4',
        'table "index", row 1: year is 2001.5',
        'table "index", row 1: index "x" is not a number',
        'table "index", row 2: fleet "nett" is not in this case. Did you mean "net"?',
    ):
        assert expected in message


def test_a_column_that_nothing_reads_is_an_error():
    tables = {"catch": {"year": [2001], "catch": [1], "aera": ["x"]}}
    assert 'Did you mean "area"?' in problems(make, fleets={"net": {}}, tables=tables)


def test_a_catch_table_means_the_same_long_or_wide():
    fleets = {"net": {}, "long line": {}}
    tables = (
        {"fleet": ["net", "net", "long line"], "year": [2001, 2002, 2001], "catch": [1, 2, 3]},
        {"year": [2001, 2002], "Net": [1, 2], "Long line": [3, None]},
        {"fleet": ["net", "long line"], "2001": [1, 3], "2002.0": [2, "NA"]},
    )
    for table in tables:
        catches = make(fleets=fleets, tables={"catch": table}).outline.catches
        found = {f: s.prepared[["year", "catch"]].to_numpy().tolist() for f, s in catches.items()}
        assert found == {"net": [[2001, 1], [2002, 2]], "long line": [[2001, 3]]}


def test_check_shows_default_priors_and_years_without_catch():
    text = bm.describe(make(fleets={"net": {}}, tables={"catch": {"year": [2001], "catch": [1]}}))
    assert "recruitment.steepness" in text and "beta(" in text
    assert "no catch row in 9 years from 2002 to 2010, so there it does not fish" in text


def test_check_shows_neighbours_and_where_fish_move_and_settle():
    rows = [{"to": {"a": 0.7, "b": 0.3}}, "stay", {"prior": "dirichlet"}]
    shares = {"movement": {"area": rows}, "recruitment": {"distribution": "settling"}}
    case = make(
        areas=["a", "b", "c"],
        neighbours=[["a", "b"], ["b", "c"]],
        parameters={"settling": {"to": [0.5, 0.3, 0.2]}},
        biology=BIOLOGY | shares,
    )
    text = " ".join(bm.describe(case).split())
    assert "neighbours a and b; b and c" in text
    assert "movement from a: to a=0.7, b=0.3 from b: stay from c: dirichlet(" in text
    assert "recruitment.distribution settling: to [0.5, 0.3, 0.2]" in text
    assert "movement" not in bm.describe(make())


def test_check_cuts_a_long_list_of_shares_short():
    movement = {"year": [{"to": [i / 10, 1 - i / 10]} for i in range(10)]}
    text = bm.describe(make(areas=["a", "b"], biology=BIOLOGY | {"movement": movement}))
    assert "year 2007: to [0.6, 0.4]" in text and "year 2008" not in text and "and 3 more" in text


def test_a_case_can_be_sent_to_another_process():
    case = bm.load("two_stocks")
    assert pickle.loads(pickle.dumps(case)) == case


def test_reading_and_describing_a_case_imports_no_numerical_backend():
    code = (
        "import sys, bayesmas as bm; bm.describe(bm.load('two_stocks'));"
        "print({'pymc', 'pytensor', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_only_a_fleet_with_a_retention_has_samples_of_its_discards():
    rows = [{"year": 2001, "part": "discarded", "age": 1, "proportion": 1, "sample_size": 9}]
    rows += [rows[0] | {"age": 2}]
    case = make(fleets={"net": {"retention": 0.5}}, tables={"age_compositions": rows})
    assert '"net" has no retention' in problems(case.replace, {"fleets.net.retention": 1})


def test_mortality_before_spawning_needs_a_time_of_spawning_within_the_season():
    habit = {"compatibility.mortality_before_spawning": 0.3}
    assert "needs a spawning_time" in problems(bm.load("one_stock").replace, habit)
