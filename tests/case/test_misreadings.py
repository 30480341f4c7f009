"""Input that could be read as something else is read rightly, pointed out, or refused."""

import pandas as pd
import pytest
from support import problems

import bayesmas as bm
from bayesmas.case.description import notices
from bayesmas.formats.case_file import from_json, to_json
from bayesmas.formats.tables import read_table

BIOLOGY = {"natural_mortality": 0.2, "weight": [1, 2, 3], "maturity": [0, 0.5, 1]}
INDEX = "fleet,year,index,se\na,2001,1,0.1\n"
CATCH = "year,catch\n2001,100\n2002,100\n2003,100\n"


@pytest.fixture
def table(tmp_path):
    def read(text):
        (tmp_path / "t.csv").write_text(text)
        return read_table(tmp_path / "t.csv")

    return read


def case_of(biology=None, **fields):
    defaults = {"years": (2001, 2003), "ages": (1, 3), "biology": BIOLOGY | (biology or {})}
    return bm.Case(**defaults | fields)


def told(case):
    return "\n".join(notices(case))


def with_ages(ages, **fields):
    return case_of(surveys={"a": {}}, tables={"age_compositions": ages}, **fields)


def test_a_named_column_is_read_even_beside_one_named_after_its_table(table):
    case = case_of(
        {name: {"table": "weight", "column": name} for name in ("weight", "maturity")},
        tables={"weight": table("age,weight,maturity\n1,0.1,0\n2,0.2,0.5\n3,0.3,1\n")},
    )
    assert case.outline.populations["stock"].maturity.ravel().tolist() == [0, 0.5, 1]
    assert not told(case)


def test_a_fleet_has_one_series_of_catch(table):
    fleets = {"a": {"data": {"illegal": {"kind": "catch", "table": "illegal"}}}}
    tables = {"catch": table(CATCH), "illegal": table(CATCH)}
    assert "only one series of catch" in problems(case_of, fleets=fleets, tables=tables)


def test_two_series_cannot_share_a_name(table):
    surveys = {"a": {"data": {"index": {"table": "revised"}}}}
    tables = {"index": table(INDEX), "revised": table(INDEX)}
    assert 'both "index" and "revised"' in problems(case_of, surveys=surveys, tables=tables)


def test_a_blank_under_one_survey_is_not_given_to_another(table):
    surveys = {"a": {}, "b": {"data": {"index": {"units": "numbers"}}}}
    tables = {"index": table(INDEX + ",2002,1,0.1\nb,2003,5,0.1\n")}
    assert "row 3: say which fleet" in problems(case_of, surveys=surveys, tables=tables)


def test_a_row_that_repeats_another_through_its_defaults_is_refused(table):
    tables = {"catch": table("fleet,year,catch\na,2001,1\n,2001,5\n")}
    assert "row 3: an earlier row" in problems(case_of, fleets={"a": {}}, tables=tables)


def test_a_dictionary_from_a_data_frame_gives_its_values_and_not_its_row_numbers():
    weights = pd.DataFrame({"age": [0, 1, 2], "weight": [0.1, 0.5, 0.9]}).to_dict()
    case = case_of({"weight": {"table": "w"}}, ages=(0, 2), tables={"w": weights})
    assert case.outline.populations["stock"].weight.ravel().tolist() == [0.1, 0.5, 0.9]


def test_an_open_quotation_mark_does_not_swallow_the_later_years(table):
    text = 'year,index,note\n2001,1,"new net\n2002,1,\n2003,1,\n'
    assert "row 2: a quotation mark" in problems(table, text)
    assert len(table(text.replace("net", 'net,\nlonger"'))) == 3


def test_recruitment_options_that_a_population_does_not_inherit_are_pointed_out():
    populations = {"north": {"recruitment": {"unfished_recruitment": 100}}, "south": {}}
    case = case_of({"recruitment": {"steepness": 0.4}}, populations=populations)
    assert "populations.north.recruitment" in told(case) and "steepness" in told(case)
    assert from_json(to_json(case)) == case


def test_a_season_without_its_catch_is_pointed_out(table):
    catch = table("season,2001,2002,2003\nsummer,1,NA,1\nwinter,1,1,1\n")
    case = case_of(seasons=["summer", "winter"], fleets={"a": {}}, tables={"catch": catch})
    assert 'no catch row for "summer" in 2002, so there it does not fish' in told(case)


def test_many_gaps_in_the_catch_make_one_notice(table):
    catch = table("fleet,2001,2002,2003\n" + "".join(f"{name},1,NA,1\n" for name in "abcdef"))
    text = told(case_of(fleets={name: {} for name in "abcdef"}, tables={"catch": catch}))
    assert text.count("no catch row") == 1 and '"d" in 2002 and 2 more' in text


def test_an_age_that_is_not_used_does_not_become_a_count_of_zero(table):
    text = "year,age,count,use\n2001,1,5,1\n2001,2,5,1\n2002,1,9,0\n2002,2,5,{}\n"
    assert "row 4: use = 0" in problems(with_ages, table(text.format(1)))
    assert with_ages(table(text.format(0))).outline.sources[0].count == 1


def test_percentages_that_lack_a_part_are_pointed_out(table):
    text = "year,sample_size,1,2,3\n2001,60,20,30,50\n2002,60,20,30,49\n2003,60,20,30,{}\n"
    assert "row 4" in told(with_ages(table(text.format("NA"))))
    assert not told(with_ages(table(text.format(50))))


def test_sexes_that_each_sum_to_one_are_pointed_out_as_an_even_sex_ratio(table):
    case = with_ages(table("year,sex,sample_size,1,2\n2001,f,50,.2,.8\n2001,m,50,.5,.5\n"), sexes=2)
    assert "joint_sexes" in told(case)
    assert not told(case.replace({"surveys.a.data.age_compositions.joint_sexes": False}))


def test_a_column_or_an_option_that_does_nothing_is_pointed_out(table):
    tables = {"m": table("from_yr,m\n2002,0.2\n"), "index": table(INDEX)}
    biology = {"natural_mortality": {"table": "m", "column": "m"}}
    case = case_of(biology, surveys={"a": {}, "b": {}}, tables=tables)
    assert 'nothing reads the column "from_yr"' in told(case)
    assert "b.index: " in told(case.replace({"surveys.b.data.index.weight": 0.1}))


def test_an_infinite_cv_in_a_missing_year_does_not_stop_the_case_being_stored(table):
    index = table("year,index,cv\n2001,1,0.1\n2002,NA,Inf\n")
    case = case_of(surveys={"a": {}}, tables={"index": index})
    assert from_json(to_json(case)) == case


@pytest.mark.parametrize("text", ['"","year","catch"\n"1",2001,5\n', ",year,catch\n0,2001,5\n"])
def test_the_row_numbers_of_r_and_pandas_do_not_hide_the_header(text, table):
    assert table(text + "2,2002,6\n").columns == {"year": (2001, 2002), "catch": (5, 6)}


def test_mistaken_shapes_get_a_message(table):
    assert "populations" in problems(case_of, populations=[{"name": "north"}])
    assert "populations" in problems(case_of, populations=["north", "north"])
    tables = {"m": table("year,from_year,m\n2001,2001,0.2\n")}
    assert "not both" in problems(case_of, {"natural_mortality": {"table": "m"}}, tables=tables)


def test_a_header_that_is_marked_as_a_comment_is_still_the_header(table):
    assert table("# Landings\n#" + CATCH).columns == table(CATCH).columns


def test_length_bins_that_do_not_end_at_the_last_are_refused():
    bins = {"first": 10, "last": 55, "width": 10}
    assert "whole number of widths" in problems(case_of, lengths=bins)
