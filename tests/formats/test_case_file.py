import shutil

import pytest
from support import problems

import bayesmas as bm
from bayesmas.formats import case_file, library
from bayesmas.formats.writing import Staging


@pytest.mark.parametrize("name", bm.models())
@pytest.mark.parametrize("target", ["folder", "x.toml", "x.json"])
def test_a_saved_case_loads_as_itself(name, target, tmp_path):
    case = bm.load(name)
    bm.save(case, tmp_path / target)
    assert bm.load(tmp_path / target) == case


@pytest.mark.parametrize("name", bm.models())
def test_a_case_with_every_default_spelt_out_is_the_same_case(name):
    case = bm.load(name)
    assert case_file.from_json(case_file.to_json(case, defaults=True)) == case


def test_a_saved_case_keeps_the_order_of_a_long_fleet_before_a_short_one(tmp_path):
    case = bm.load("one_stock").replace({"fleets.net": {}})
    bm.save(case, tmp_path)
    assert list(bm.load(tmp_path).fleets) == ["trawl", "net"]


def test_a_beginners_case_is_about_twenty_lines_and_names_no_area_or_population():
    text = (library.FOLDER / "one_stock" / "case.toml").read_text()
    assert len([line for line in text.splitlines() if line]) <= 20
    assert "area" not in text and "population" not in text


def test_tables_can_come_from_another_folder(tmp_path):
    shutil.copytree(library.FOLDER / "one_stock", tmp_path / "data")
    (tmp_path / "data" / "catch.csv").write_text("year,catch\n1991,7\n")
    assert bm.load("one_stock", data=tmp_path / "data").tables["catch"].columns["catch"] == (7,)


def test_a_problem_in_a_table_names_its_file_and_its_row_as_a_spreadsheet_shows_it(tmp_path):
    library.copy("two_stocks", tmp_path)
    index = tmp_path / "index.csv"
    lines = index.read_text().splitlines()
    lines[13] = lines[13].replace("north_bank", "nrth_bank")
    index.write_text("\n".join(lines))
    assert problems(bm.load, tmp_path) == (
        'index.csv, row 14: area "nrth_bank" is not in this case. Did you mean "north_bank"?'
    )


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("x.toml", "years = [1990", "not valid TOML"),
        ("x.json", '{"name": "a", "name": "b"}', '"name" is given twice'),
        ("x.json", '{"a":' + "[" * 5000 + "]" * 5000 + "}", "deeper than the limit"),
        ("x.toml", "a = " + "[" * 60 + "]" * 60, "deeper than the limit"),
        ("x.toml", "format_version = 9", "Upgrade bayesmas"),
        ("x.toml", '[tables]\ncatch = "nowhere.csv"', 'no "nowhere.csv"'),
    ],
    ids=range(6),
)
def test_a_file_that_is_no_case_is_refused(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    assert message in problems(bm.load, tmp_path / name)


def test_an_expression_in_a_case_is_never_run(tmp_path):
    code = f"__import__('pathlib').Path('{tmp_path / 'ran'}').touch()"
    assert "use only" in problems(bm.load("one_stock").replace, {"biology.weight": code})
    assert not (tmp_path / "ran").exists()


def test_files_are_not_overwritten_unless_asked(tmp_path):
    first, second = bm.load("one_stock"), bm.load("two_stocks")
    bm.save(first, tmp_path)
    assert "exists" in problems(bm.save, second, tmp_path)
    assert bm.load(tmp_path) == first
    bm.save(second, tmp_path, overwrite=True)
    assert bm.load(tmp_path) == second


def test_a_failure_while_writing_leaves_the_old_files_whole(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(ZeroDivisionError), Staging(tmp_path, ["a"], overwrite=True) as staging:
        (staging / "a").write_text("half")
        raise ZeroDivisionError
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a", "old")]


def test_a_folder_of_data_is_refused_where_a_table_names_a_whole_path(tmp_path):
    bm.save(bm.load("one_stock"), tmp_path)
    file = tmp_path / "case.toml"
    whole = (tmp_path / "catch.csv").as_posix()
    file.write_text(file.read_text().replace('"catch.csv"', f'"{whole}"'))
    assert bm.load(file).tables["catch"] == bm.load("one_stock").tables["catch"]
    with pytest.raises(bm.InputError, match="would not be read"):
        bm.load(file, data=tmp_path)
