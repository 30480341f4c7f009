import copy
import pickle
from dataclasses import dataclass

import pytest

from bayesmas.errors import InputError
from bayesmas.formats import text
from bayesmas.formats.text import find_file, read_text
from bayesmas.formats.tokens import Code, Row, Tokens

SAMPLE = "1971 # Côte d’Opale\n2001\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_encoding_line_ending_and_ctrl_z_leave_the_text_the_same(tmp_path, encoding, ending):
    path = tmp_path / "data.ss"
    path.write_bytes((SAMPLE.replace("\n", ending) + "\x1a").encode(encoding))
    assert read_text(path) == SAMPLE


@pytest.mark.parametrize("raw", [b"PK\x03\x04\x14\x00", bytes(range(256)), bytes(64), b"\xff\xfe1"])
def test_binary_files_are_refused(tmp_path, raw):
    (tmp_path / "data.ss").write_bytes(raw)
    with pytest.raises(InputError, match="not a text file"):
        read_text(tmp_path / "data.ss")


def test_missing_files_folders_and_huge_files_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="found a folder"):
        read_text(tmp_path)
    monkeypatch.setattr(text, "MOST_BYTES", 3)
    (tmp_path / "big").write_text("1234")
    with pytest.raises(InputError, match="over the limit"):
        read_text(tmp_path / "big")


def test_names_are_found_as_windows_finds_them(tmp_path):
    (tmp_path / "Inputs").mkdir()
    (tmp_path / "Inputs" / "Data.SS").write_text("1")
    assert read_text(find_file(tmp_path, r".\inputs\data.ss")) == "1"
    with pytest.raises(InputError, match=r'Did you mean "Data\.SS"'):
        find_file(tmp_path, "inputs/dat.ss")
    with pytest.raises(InputError, match="cannot look"):
        find_file(tmp_path / "absent", "data.ss")


def test_values_know_their_line_even_when_copied():
    tokens = Tokens("# 5\n\n1 2.0#3 4\nTrawl#2 # 6\n", "a.ss")
    codes = tokens.codes(2, "a code")
    for copied in (codes, copy.deepcopy(codes), pickle.loads(pickle.dumps(codes))):
        assert [(code, code.where) for code in copied] == [(1, "a.ss, line 3"), (2, "a.ss, line 3")]
    assert tokens.word("a name") == "Trawl#2"
    assert tokens.at_end()


@pytest.mark.parametrize(
    "word", ["", "NA", "nan", "inf", "1e999", "1_0", "1,5", "2.5", "-1", "1e9"]
)
def test_a_bad_count_is_refused_with_its_line(word):
    tokens = Tokens(f"\n1 {word}", "a.ss")
    tokens.number("a year")
    with pytest.raises(InputError, match=r"^a\.ss, line 2: expected .*number of fleets.*, found"):
        tokens.count("fleets")


@dataclass(frozen=True)
class Pair(Row):
    year: Code
    value: float


def test_rows_may_break_across_lines():
    rows = Tokens("1 0.5 2\n0.25 -9999\n0", "a.ss").listing(Pair, "pairs")
    assert [(row.year, row.value) for row in rows] == [(1, 0.5), (2, 0.25)]


def test_an_error_after_a_ragged_row_points_back_to_it():
    with pytest.raises(InputError, match=r"line 3: .* Check a\.ss, line 2: it has 3 values"):
        Tokens("1 0.5\n2 0.5 7\n3 0.5\n-9999 0", "a.ss").listing(Pair, "pairs")
