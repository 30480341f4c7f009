import random

import openpyxl
import pytest
from support import problems

import bayesmas as bm
from bayesmas.case.data.table import Table
from bayesmas.formats.tables import read_table
from bayesmas.formats.writing import write_csv

HEADER = ["fleet", "year", "catch"]


def random_rows(rng):
    names = ["trawl", "Côte d'Or", "a,b", "x;y", "007", "=sum"]
    return [
        [rng.choice(names), 1990 + i, rng.choice([None, round(rng.uniform(0, 5000), 2)])]
        for i in range(rng.randint(1, 8))
    ] + [["trawl", 2020, 0.25]]


def saved_by_someone(rows, rng):
    separator, quote = rng.choice(",;\t"), rng.random() < 0.3

    def text(cell):
        if cell is None:
            return rng.choice(["", "NA", "n/a"])
        if not isinstance(cell, str):
            number = str(rng.choice([cell, float(cell)]))
            return number.replace(".", ",") if separator == ";" else number
        return f'"{cell}"' if quote or separator in cell else rng.choice(["", " "]) + cell

    extra = separator * rng.choice([0, 2])
    header = [rng.choice([name, name.upper(), f" {name.title()} "]) for name in HEADER]
    lines = [separator.join(map(text, row)) + extra for row in [header, *rows]]
    lines.insert(rng.randint(1, len(lines)), rng.choice(["", separator * 2]))
    lines = rng.choice([[], ["Catches of the year", ""], ["Title" + separator * 2]]) + lines
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    return rng.choice(["\n", "\r\n"]).join(lines).encode(encoding)


@pytest.mark.parametrize("seed", range(150))
def test_a_table_reads_the_same_however_it_was_saved(seed, tmp_path):
    rng = random.Random(seed)
    rows = random_rows(rng)
    (tmp_path / "t.csv").write_bytes(saved_by_someone(rows, rng))
    columns = read_table(tmp_path / "t.csv").columns
    assert list(columns) == HEADER
    assert [list(row) for row in zip(*columns.values(), strict=True)] == rows


@pytest.mark.parametrize("seed", range(60))
def test_a_damaged_case_is_read_or_refused_but_never_crashes(seed, tmp_path):
    rng = random.Random(seed)
    bm.save(bm.load(rng.choice(["one_stock", "two_stocks"])), tmp_path)
    file = rng.choice([tmp_path / "case.toml"] * 3 + sorted(tmp_path.glob("*.csv")))
    text = file.read_text()
    at = rng.randrange(len(text))
    insert = rng.choice(["", "-", ",", '"', "\n", "1e999", "x", "{", "[", "0", "."])
    file.write_text(rng.choice([text[:at], text[:at] + insert + text[at + rng.randint(0, 6) :]]))
    try:
        assert "Priors" in bm.describe(bm.load(tmp_path))
    except bm.InputError as error:
        assert "case.toml" in str(error) or ".csv" in str(error)


def test_an_excel_sheet_reads_as_its_csv_does(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Catch")
    for row in [["Landings"], [], HEADER, ["trawl", 1990.0, 1.5], ["trawl", 1991, None]]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx", "catch")
    assert table.columns == {"fleet": ("trawl",) * 2, "year": (1990, 1991), "catch": (1.5, None)}
    assert table.rows == (4, 5)
    assert "name one sheet" in problems(read_table, tmp_path / "t.xlsx")
    sheet["C5"] = "=C4*2"
    book.save(tmp_path / "t.xlsx")
    assert "row 5: a formula has no value" in problems(read_table, tmp_path / "t.xlsx", "Catch")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year;catch\n1990;1.234\n", "decimals or for thousands"),
        ('year,catch\n1990,"1,234"\n', "decimals or for thousands"),
        ("year;catch\n1990;1,5\n1991;2.5\n", "decimals or for thousands"),
        ("year,catch,se\n1990,1,0.1\n1991,2", "row 3: the row has too few cells"),
        ("year,catch\n1990,1\n1991,2,5\n1992,3\n", "row 3: a value has no header"),
        ("year,catch,Catch\n1990,1,2\n", 'two columns are called "catch"'),
        ("\n\n", "empty"),
    ],
)
def test_what_could_be_misread_is_refused(text, message, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    assert message in problems(read_table, tmp_path / "t.csv")


def test_names_that_a_spreadsheet_would_run_are_written_as_text_and_read_back(tmp_path):
    table = Table.of(
        {"fleet": ["=1+1", "@x", "-a", "'=q", "plain"], "catch": [1, -2.5, 3, 4, 1e-9]}
    )
    write_csv(table.columns, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().splitlines()[1:3] == ["'=1+1,1", "'@x,-2.5"]
    assert read_table(tmp_path / "t.csv") == table
