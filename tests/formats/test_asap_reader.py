from pathlib import Path

import pytest

from bayesmas.errors import InputError
from bayesmas.formats.asap.reader import read_file

DATA = Path(__file__).parents[3] / "shared" / "data" / "asap"
STOCKS = ["north.dat", "south.dat", "yellowtail.dat"]

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the ASAP example files are absent")


def below(stock, heading):
    """The numbers under a comment, which the reader itself never looks at."""
    lines = (DATA / stock).read_text().lower().splitlines()
    start = next(n for n, line in enumerate(lines) if line.startswith(f"# {heading}")) + 1
    end = next(n for n in range(start, len(lines)) if lines[n].startswith("#"))
    return [float(word) for line in lines[start:end] for word in line.split()]


@pytest.mark.parametrize("stock", STOCKS)
def test_values_read_by_position_are_those_under_their_comments(stock):
    asap = read_file(DATA / stock)
    catch = [value for row in asap.fleets[0].catch for value in (*row.at_age, row.total_weight)]
    assert catch == below(stock, "fleet-1 catch")
    assert [index.month for index in asap.indices] == below(stock, "index month")
    assert [index.use for index in asap.indices] == below(stock, "use index")
    cvs = [fleet.catch_cv[year] for year in range(asap.years) for fleet in asap.fleets]
    assert cvs == below(stock, "catch total cv")
    assert list(asap.recruitment_cv) == below(stock, "recruitment cv")
    assert [asap.guesses.most_f] == below(stock, "maximum f")
    penalties = [index.catchability_penalty.cv for index in asap.indices]
    assert penalties == below(stock, "cv for catchability in first year")


@pytest.mark.parametrize("stock", STOCKS)
def test_every_index_runs_over_the_years_of_the_model(stock):
    asap = read_file(DATA / stock)
    years = list(range(asap.first_year, asap.first_year + asap.years))
    assert all([row.year for row in index.rows] == years for index in asap.indices)


@pytest.mark.parametrize("stock", STOCKS)
def test_comments_and_encoding_change_nothing(stock, tmp_path):
    lines = (DATA / stock).read_text().splitlines()
    kept = [line if line.startswith("#$") else line.partition("#")[0] for line in lines]
    (tmp_path / stock).write_bytes("\r\n".join(kept).encode("utf-16"))
    assert read_file(tmp_path / stock) == read_file(DATA / stock)


def test_names_come_from_the_end_of_the_file_or_are_numbered(tmp_path):
    assert read_file(DATA / "north.dat").indices[0].name == "NEFSC Spring Alb"
    assert read_file(DATA / "yellowtail.dat").indices[1].name == "NEFSC_Fall"
    (tmp_path / "a.dat").write_text((DATA / "yellowtail.dat").read_text().split("FINIS")[0])
    assert read_file(tmp_path / "a.dat").indices[1].name == "index_2"


@pytest.mark.parametrize("share", [0, 0.2, 0.6, 0.95])
def test_a_truncated_file_is_refused_with_its_line(tmp_path, share):
    lines = (DATA / "yellowtail.dat").read_text().splitlines()
    (tmp_path / "a.dat").write_text("\n".join(lines[: int(share * len(lines))]))
    with pytest.raises(InputError, match=r"^a\.dat, line \d+: expected .* the end of the file"):
        read_file(tmp_path / "a.dat")
