"""The forecast file becomes the case's own points and plan."""

import pytest
from ss3_model import YEARS, imported, listing

import bayesmas as bm
from bayesmas.case.spec import plain

FLEETS = {
    "fleets": "2\n1 -1 1 1 0 Trawl\n1 -1 1 2 0 Line",
    "catch": "".join(f"{year} 1 1 50 0.1\n{year} 1 2 30 0.1\n" for year in YEARS),
}
LISTS = {
    "1 1 3\n1 2 1": 3,
    "1 90": 2,
    "": 2,
    "1 1\n2 2": 2,
    "2009 0.3 0.7\n2011 0.5 0.5": 3,
}
START = (
    "1 4 1 -2 0 -4 -1 2001 2005 0 3 0.4 0.1 -1 2009 0.9 2011 0.8 -9999 0 3 3 4 0.7 1 2010 0 0 0 0"
)
CATCHES = "-1\n" + listing("2009 1 1 70 2\n2009 1 2 20 3\n2010 1 1 0.1 99\n2020 1 1 5 2", 5)
WHOLE = "\n".join([START, "2 3", *(listing(*each) for each in LISTS.items()), CATCHES, "999"])


def test_the_plan_has_the_rule_catches_caps_and_shares(tmp_path):
    case = imported(tmp_path, forecast=WHOLE, **FLEETS)
    plan = plain(case.analysis.forecast)
    assert plan.pop("rule") == {
        "f": "spr_target",
        "most_f": 4,
        "trigger": 0.4,
        "cutoff": 0.1,
        "relative_to": "virgin",
        "ramp": "catch_by_f",
        "buffer_on": "catch",
        "buffer": {"2009": 0.9, "2010": 0.9, "2011": 0.8, "2012": 0.8},
    }
    assert plan == {
        "years": 4,
        "estimate": "deterministic",
        "average_selectivity": [-2, 0],
        "allocation_years": [-4, -1],
        "allocation": {"Trawl": 3, "Line": 1},
        "recruitment": "mean",
        "recruitment_years": [2001, 2005],
        "recruitment_multiplier": 0.7,
        "quota": "catch",
        # A buffer on the catch applies to stated catches too.
        "dead_catch": {"Trawl": {"2009": 0.9 * 70}},
        "catch_numbers": {"Line": {"2009": 0.9 * 20}},
        "f": {"Trawl": {"2010": 0.9 * 0.1}},
        "most_catch": {"Trawl": {"2010": 90}},
        "catch_shares": {"Trawl": {"2010": 0.3, "2011": 0.5}, "Line": {"2010": 0.7, "2011": 0.5}},
    }
    assert [point.f for point in case.analysis.points.values()] == ["spr40", "b40"]
    bm.save(case, tmp_path / "saved" / "case.toml")
    assert bm.load(tmp_path / "saved") == case


@pytest.mark.parametrize("end", ["2 3 1 1", "2 3 1 1 x"])
def test_a_plan_that_cannot_be_read_is_left_out_with_a_notice(tmp_path, end):
    case = imported(tmp_path, forecast=f"{START} {end}")
    assert any("plan is not imported" in notice for notice in case.notices)
    assert case.analysis.forecast.rule.trigger == 0.4
