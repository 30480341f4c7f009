"""A table as R, pandas or a spreadsheet saves it holds the same data as a clean one."""

import io
import tracemalloc

import openpyxl
import pandas as pd
import pytest
from support import problems

import bayesmas as bm
from bayesmas.case.description import notices
from bayesmas.formats import cells
from bayesmas.formats.case_file import from_json, to_json
from bayesmas.formats.tables import read_table

BIOLOGY = {"natural_mortality": 0.2, "weight": [1, 2, 3], "maturity": [0, 0.5, 1]}
CATCH = [[2001, 10.5], [2002, 20], [2003, 30]]
AGES = [[2001, 1, 5], [2001, 2, 6], [2001, 3, 7], [2002, 1, 8], [2002, 2, 9], [2002, 3, 4]]
COUNTS = "\n2001,5,6,7\n2002,8,9,4\n"


@pytest.fixture
def case_of(tmp_path):
    def make(name, text, biology=None, **fields):
        if isinstance(text, str):
            (tmp_path / "t.csv").write_text(text, encoding="utf-8")
            text = read_table(tmp_path / "t.csv")
        fields = {"years": (2001, 2003), "ages": (1, 3), "fleets": {"trawl": {}}} | fields
        return bm.Case(biology=BIOLOGY | (biology or {}), tables={name: text}, **fields)

    return make


def rows_of(case, *columns):
    """As they are after the case has been stored with a fit."""
    rows = from_json(to_json(case)).outline.sources[0].rows
    return sorted(rows[list(columns)].to_numpy().tolist())


@pytest.mark.parametrize(
    "text",
    [
        '"","catch"\n"2001",10.5\n"2002",20\n"2003",30\n',
        '"X","catch"\n2001,10.5\n2002,20\n2003,30\n',
        '"","X","year","catch"\n"1",4,2001,10.5\n"2",5,2002,20\n"3",9,2003,30\n',
        ",Unnamed: 0,year,catch\n0,0,2001,10.5\n1,1,2002,20\n2,2,2003,30\n",
        '"","year","catch"\n"a.1",2001,10.5\n"a.2",2002,20\n"b",2003,30\n',
        '"year" "catch"\n2001 10.5\n2002 20\n2003 30\n',
        '"year" "catch"\n"1" 2001 10.5\n"2" 2002 20\n"3" 2003 30\n',
        '"year" "catch"\n"1" 2001 10,5\n"2" 2002 20\n"3" 2003 30\n',
        '"year","catch"\n"1",2001,10.5\n"2",2002,20\n"3",2003,30\n',
        '"catch"\n"2001" 10.5\n"2002" 20\n"2003" 30\n',
        "fleet\tyear\tcatch\n7\ttrawl\t2001\t10.5\n8\ttrawl\t2002\t20\n9\ttrawl\t2003\t30\n",
        "Landings by year\n  year   catch\n  2001    10.5 \n  2002      20\n  2003      30\n",
        "Fishing year,Catch\n2001/02,10.5\n2002-03,20\n2003/2004,30\n",
        "fleet,2001/02,2002/03,2003/04\ntrawl,10.5,20,30\n",
        '"","X2001","X2002","X2003"\n"trawl",10.5,20,30\n',
        "year,catch\n2001,10.5\n2002,20\n2003*,30*\n* Preliminary\nSource: logbooks, 2004\n",
        "year,catch\n2001,10.5\n# a new net\n2002,20\n2003,30\nTotal,60.5\nProvisional figures\n",
        "Year,Catch\n,(t)\n2001,10.5\n2002,20\n2003,30\n",
        "fleet,year,catch\n,,-\ntrawl,2001,10.5\ntrawl,2002,20\ntrawl,2003,30\n",
        "Year,Catch,Remarks\n2001,10.5,\n2002,20,new net\n2003,30,\n",
        "Year,Catch (t)\n2001,10.5\n2002,20\n2003,30\n",
        "Year,Catch\n,'000 t\n2001,10.5\n2002,20\n2003,30\n",
        pd.DataFrame({"catch": [10.5, 20, 30]}, index=[2001, 2002, 2003]),
        pd.read_csv(io.StringIO('"","year","catch"\n"1",2001,10.5\n"2",2002,20\n"3",2003,30\n')),
    ],
)
def test_catches_read_the_same_in_every_ordinary_shape(text, case_of):
    assert rows_of(case_of("catch", text), "year", "catch") == CATCH


@pytest.mark.parametrize(
    "text",
    [
        *(f"year,{ages}{COUNTS}" for ages in ("X1,X2,X3.", "age1,age2,age3", "1,2,3+")),
        *(
            f"year,{ages}{COUNTS}"
            for ages in ("Age 1,Age 2,Age 3+", "a1,a2,a3", "age.1,age.2,3plus")
        ),
        f"Year,Age,,\n,1,2,3{COUNTS}",
        f"Year,Age,Age,Age\nYear,1,2,3+{COUNTS}",
        f",Numbers at age,,\nYear,1,2,3{COUNTS}",
        f'"","1","2","3"{COUNTS}',
        '"1" "2" "3"\n"2001" 5 6 7\n"2002" 8 9 4\n',
        "age,2001,2002\n1,5,8\n2,6,9\n3+,7,4\n",
        '"","X2001","X2002"\n"1",5,8\n"2",6,9\n"3",7,4\n',
        "year,age,count\n2001,X1,5\n2001,X2,6\n2001,3+,7\n2002,1,8\n2002,2,9\n2002,3+,4\n",
        "year,sample.size,1,2,3\n2001,9,5,6,7\n2002,9,8,9,4\n",
        "Year,Sample,Age,,\n,size,1,2,3\n2001,9,5,6,7\n2002,9,8,9,4\n",
    ],
)
def test_ages_read_the_same_in_every_ordinary_shape(text, case_of):
    assert rows_of(case_of("age_compositions", text), "year", "age", "proportion") == AGES


@pytest.mark.parametrize("names", ["year,f1,f2,m1,m2", ",Female,,Male,\nyear,1,2,1,2"])
def test_a_header_may_give_the_sex_of_each_bin(names, case_of):
    case = case_of("age_compositions", f"{names}\n2001,5,6,7,8\n", sexes=2)
    expected = [["female", 1, 5], ["female", 2, 6], ["male", 1, 7], ["male", 2, 8]]
    assert rows_of(case, "sex", "age", "proportion") == expected


@pytest.mark.parametrize(
    "text",
    [
        '"","x"\n"1",2\n"2",4\n"3",7\n',
        '"","X","age","weight"\n"1",1,1,2\n"2",2,2,4\n"3",3,"3+",7\n',
        "year,X1,X2,X3\n2001,2,4,7\n2002,2,4,7\n2003,2,4,7\n",
        "age,2001,2002,2003\n1,2,2,2\n2,4,4,4\n3,7,7,7\n",
        '"1" "2" "3"\n"2001" 2 4 7\n"2002" 2 4 7\n"2003" 2 4 7\n',
    ],
)
def test_weights_read_the_same_in_every_ordinary_shape(text, case_of):
    case = case_of("w", text, {"weight": {"table": "w"}}, fleets={})
    assert case.outline.populations["stock"].weight[-1].ravel().tolist() == [2, 4, 7]
    assert not list(notices(case))


def test_merged_cells_in_a_sheet_make_one_header(case_of, tmp_path):
    book = openpyxl.Workbook()
    rows = [["Fleet", "Year", "Age"], [None, None, 1, 2, 3]]
    for row in [*rows, ["trawl", 2001, 5, 6, 7], ["trawl", 2002, 8, 9, 4], ["From otoliths"]]:
        book.active.append(row)
    for merged in ("A1:A2", "B1:B2", "C1:E1"):
        book.active.merge_cells(merged)
    book.save(tmp_path / "t.xlsx")
    case = case_of("age_compositions", read_table(tmp_path / "t.xlsx"))
    assert rows_of(case, "year", "age", "proportion") == AGES


def test_how_a_fishing_year_or_a_unit_was_taken_is_said(case_of):
    told = "\n".join(notices(case_of("catch", "year,catch (kg)\n2001/02,1\n")))
    assert "2001/02 is 2001" in told and '"kg"' in told


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("catch", "fleet,year,catch\ntrawl,2001,1\ntrawl,2002,1\ntra", "cut short"),
        ("catch", "year,catch\n2001,1,5\n2002,2,5\n", "a value has no header"),
        ("catch", "year,catch\n2001-2003,1\n", "one year to a row"),
        ("catch", "year,catch\n2001,1\n2002,-\n", "leave it blank"),
        ("catch", "year,catch\n2001,1\n2002,-999\n", "leave it blank"),
        ("index", "year,index,CV (%)\n2001,1,20\n", "0.2 for 20%"),
        ("index", "year,index,cv\n2001,1,20%\n", "0.2 for 20%"),
        ("age_compositions", f"year,1,2+,3{COUNTS}", "2+ is not the last"),
        ("age_compositions", f"year,V1,V2,V3{COUNTS}", "Head each with its age"),
        ("age_compositions", f"year,len1,len2,len3{COUNTS}", '"len1" is not known'),
        ("age_compositions", ",2001,2002\n0,5,8\n1,6,9\n2,7,4\n", 'head it "age"'),
        ("age_compositions", "year,sex,1,2\n2001,1,5,6\n", '"female" or "male"'),
        ("age_compositions", "year,sex,1,2\n2001,U,5,6\n", "blank for fish of either or unknown"),
        ("length_compositions", f"year,24-28,28-32,32-36{COUNTS}", "lower edge alone"),
        ("length_compositions", "year,length,count\n2001,24-28,3\n", "lower edge alone: 24"),
        ("numbers_at_age", "year,1,2+\n2001,5,6\n", "set plus_age"),
    ],
)
def test_what_is_ambiguous_is_refused_with_what_to_write(name, text, message, case_of):
    assert message in problems(case_of, name, text, sexes=2)


def test_a_matrix_of_movement_is_refused_with_what_to_write(case_of):
    text, areas = ",north,south\nnorth,0.9,0.1\nsouth,0.2,0.8\n", ["north", "south"]
    message = problems(case_of, "m", text, {"movement": {"table": "m"}}, areas=areas)
    assert '"area" (the origin), "to"' in message
    message = problems(
        case_of, "catch", "year,catch\n", {"movement": [[1, 0], [0, 1]]}, areas=areas
    )
    assert "area.ORIGIN.to" in message


@pytest.mark.parametrize("separator", [",", " "])
def test_too_many_cells_are_refused_before_any_is_made(separator, tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "MOST_CELLS", 2_000_000)
    (tmp_path / "t.csv").write_text((separator.join(["1234"] * 21) + "\n") * 100_000)
    tracemalloc.start()
    message = problems(read_table, tmp_path / "t.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "at most 2,000,000 cells" in message
    assert peak < 4 * (tmp_path / "t.csv").stat().st_size  # Parsed, it would take twelve times.


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a." * 100_000 + "b = 1", "nesting"),
        (r'file = "data\catch.csv"', "write / for each backslash"),
        ("m =\xa00.2", "no-break space"),
        ("m = 0,2", "decimal point"),
        ("years = c(1990, 2020)", "square brackets"),
    ],
    ids=["deep", "path", "space", "comma", "vector"],
)
def test_a_slip_in_a_case_file_is_named(line, message, tmp_path):
    (tmp_path / "case.toml").write_text(f'name = "a"\n{line}\n')
    assert message in problems(bm.load, tmp_path)
