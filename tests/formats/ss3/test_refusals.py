"""What a case cannot express is refused by name, with its file and line."""

import re

import pytest
from ss3_model import WEIGHT, fixed, imported, long, short

import bayesmas as bm
from bayesmas.errors import InputError

BLOCKS = short(0.2) * 2
TWO_INDICES = {"index": "2002 7 1 30 0.2\n2002 7 2 30 0.2", "q_options": "1 1 0 0 0 0 2 2 1 0 0 0"}
REFUSED = {
    "retrospective": {"retro": -2},
    "later spawning with seasons as years": {"seasons": "1 3", "spawning": 2},
    "month 1 at age 2": {"settlement": "4 1 1 0 1 1 1 2"},
    "option 10": {"curve": "10 0", "steepness": fixed(0.8, 1, 1)},
    "option 3 with fixed deviations": {"deviations": "3 2001 2008 -1 0"},
    "mean over years after the main": {
        "forecast": "1 3 1 0 0 0 0 0 0 0 1 0.4 0.1 1 3 3 4 1",
        "deviations": "2 2001 2006 1 0",
    },
    "predator": {"fleets": "2\n1 -1 1 1 0 Trawl\n4 1 1 1 0 Seals", "biology_lines": fixed(0.1)},
    "super-period that never": {"index": "2002 -7 2 300 0.2\n2003 7 -2 200 0.3"},
    "both timed and season-long": {
        "seasons": "2 6 6",
        "index": "2002 1 1 30 0.2\n2003 1002 1 30 0.2",
        "q_options": "1 1 0 0 0 0",
    },
    "over unequal seasons": {
        "seasons": "2 3 9",
        "index": "2002 1 1 30 0.2\n2003 7 1 30 0.2",
        "q_options": "1 1 0 0 0 1",
    },
    "by age with selectivity by size": {
        "size_patterns": "1 0 0 0 0 0 0 0",
        "age_patterns": "10 1 0 0 10 0 0 0",
        "selectivity": fixed(30, 5, 2, 1, 2, 0),
    },
    "units 35": {"index_options": "1 1 0 0 2 35 0 0"},
    "hermaphroditism": {"hermaphroditism": "1 -1 1", "males": fixed(1, 1, 1)},
    "density dependence": {"mortality": long(0.3, env=-101), "biology_lines": short(1)},
    "autocorrelation in": {
        "mortality": long(0.3, dev="4 2002 2004 2"),
        "biology_lines": short(0.1) + short(0.5),
    },
    "outside its bounds": {"mortality": long(0.3, 1, lower=0.4, upper=1)},
    "with a link": {"q_options": "2 5 0 0 0 1", "q": fixed(0, 1)},
    "prior on a floating": {
        "priors_on_fixed": 1,
        "q_options": "2 1 0 0 0 1",
        "q": long(1, prior="0 0.3 3"),
    },
    "phase 0 for natural": {"mortality": long(0.3, 0)},
    "phase 0 for the deviations": {
        "mortality": long(0.3, dev="1 2002 2004 0.5"),
        "biology_lines": short(0.1) + short(0),
    },
    "profilevalues": {"mortality": long(0.3, -9999)},
    "spread of length": {
        "growth": fixed(20, 60, 0.3, 0.1) + long(0.1, block="1 2"),
        "biology_lines": BLOCKS,
    },
    "list of ages": {
        "growth_option": "4 1 999 -998 0 2 2 4 0 0",
        "growth": fixed(20, 60, 0.3, 2, 0.5, 0.1, 0.1),
    },
    "multiplier at age 0": {
        "sexes": 2,
        "offsets": 2,
        "growth_option": "4 1 999 -998 0 1 2 0 0",
        "growth": fixed(20, 60, 0.3, 2, 0.1, 0.1),
        "males": fixed(0, 0, 0, 0, 2, 0, 0) + WEIGHT,
    },
    "growth pattern 2": {"settlement": "4 1 1 0 2 1 1 0"},
    "method 4": {"areas": 2, "settlement": "4 1 1 0 1 1 2 0", "movement": "0"},
    "negative fleet": {"catch": "2002 1 -1 50 0.1"},
    "variance adjustment 4": {"adjustments": "4 3 0.5"},
    "frees a fixed R0": {"index_options": "1 1 0 0 2 34 0 0", "unfished": fixed(7)},
    "catchability that varies": TWO_INDICES | {"q": long(0, block="1 2") + fixed(0) + BLOCKS},
    "prior on a mirrored": TWO_INDICES | {"q": fixed(0) + long(0, 1, prior="0 0.3 6")},
    "code of -999": {
        "size_patterns": "24 0 0 0 0 0 0 0",
        "selectivity": fixed(35, -1, 4, 5, -3) + long(-999, block="1 2") + BLOCKS,
    },
    "both age and size": {
        "size_patterns": "0 1 0 0 0 0 0 0",
        "age_patterns": "0 1 0 0 0 0 0 0",
        "selectivity": fixed(30, 4, 2, 0) * 2,
    },
}


@pytest.mark.parametrize("name", REFUSED)
def test_an_option_without_a_counterpart_is_named_with_its_line(tmp_path, name):
    with pytest.raises(InputError, match=rf"^\w+\.ss, line \d+: .*{name}.* is not supported"):
        imported(tmp_path, **REFUSED[name])


@pytest.mark.parametrize(
    ("patterns", "name"), [("124 0 0 0", "pattern"), ("1 0 1 0", "male option")]
)
def test_a_first_age_needs_ages_and_a_sex_offset_needs_sexes(tmp_path, patterns, name):
    with pytest.raises(InputError, match=rf"^control\.ss, line \d+: expected the {name}"):
        imported(tmp_path, size_patterns=f"{patterns} 0 0 0 0")


def test_all_refusals_come_at_once_and_point_at_their_own_lines(tmp_path):
    with pytest.raises(InputError) as caught:
        imported(
            tmp_path,
            **REFUSED["retrospective"],
            **REFUSED["profilevalues"],
            **REFUSED["with a link"],
        )
    places = re.findall(r"(\w+\.ss), line (\d+)", str(caught.value))
    lines = {(tmp_path / name).read_text().split("\n")[int(line) - 1] for name, line in places}
    assert lines == {"-2", long(0.3, -9999).strip(), "2 5 0 0 0 1"}


def test_fleets_may_have_any_names_even_the_same(tmp_path):
    case = imported(
        tmp_path,
        fleets="2\n1 -1 1 1 0 2/é\n3 1 1 1 0 2/É",
        age_patterns="12 0 0 0 12 0 0 0",
        selectivity=long(2, 1) * 4,
    )
    assert (len(case.gears), len(case.parameters)) == (2, 5)
    bm.save(case, tmp_path / "written" / "case.toml")
    assert bm.load(tmp_path / "written") == case
