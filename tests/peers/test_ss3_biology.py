"""Options of biology, recruitment and the forecast, against runs of Stock Synthesis itself.

BAYESMAS_SS3 names the program. It estimates nothing, so each run takes a fraction of a second.
"""

import os
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ss3_model import WEIGHT, YEARS, fixed, listing, long, short, write

import bayesmas as bm
from bayesmas.diagnostics.bridge import source_results
from bayesmas.inference.evaluation import Evaluation, dataset

PROGRAM = os.environ.get("BAYESMAS_SS3")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not PROGRAM, reason="BAYESMAS_SS3 does not name Stock Synthesis."),
]

GIVEN = "".join(f"{y} {0.4 * np.sin(2.0 * y):.3f}\n" for y in range(1997, 2009))
MATURITY, SEX_CHANGE = fixed(35, -0.3, 1, 0), fixed(3, 1.5, 0.6)
MALES = fixed(0.35, 18, 52, 0.35, 0.12, 0.08) + fixed(1.2e-5, 3)
SECOND = fixed(0.25, 22, 64, 0.25, 0.08, 0.09) + fixed(0.9e-5, 3) + fixed(40, -0.2, 1, 0)
BLOCKS = "1 2 2003 2004 2007 2008"
INITIAL_F = {
    "catch": "-999 1 1 40 0.1\n" + "".join(f"{year} 1 1 50 0.1\n" for year in YEARS),
    "initial_f": short(0.1),
}


def deviations(option=2, last=2006, phases=(2, 2, 2), late_lambda=1, cycle=()):
    early, main, late = phases
    ramp = f"{late_lambda} 1996 2000 2005 2009 0.8 {len(cycle)} -5 5 12"
    return f"{option} 2000 {last} {main} 1 -3 {early} {late} {ramp}\n{''.join(cycle)}{GIVEN}"


def forecast(
    method=1, f=0.2, years="0 0 0 0 2001 2005 0", rule="1 0.6 0.1 0.9", base="0 1", **rest
):
    plan = {"relative_f": "", "caps": "", "groups": "", "shares": "", "catches": ""} | rest
    return "\n".join(
        [
            *(f"{method} 5 {f}", years, rule, f"3 3 {base} 0 2010 0 0 -1 -1"),
            *(f"2 2\n{listing(plan['relative_f'], 3)}" if plan["relative_f"] else "1 2",),
            *(listing(plan["caps"], 2), listing("", 2), listing(plan["groups"], 2)),
            *(listing(plan["shares"], 3) if plan["groups"] else "", "-1"),
            *(listing(plan["catches"], 5), "999"),
        ]
    )


def lengths(sexes):
    counts = " ".join(map(str, [1, 3, 5, 8, 9, 7, 6, 4, 2, 1, 1, 1] * sexes))
    rows = [(2003, 7, 1), (2008, 7, 1), (2002, 2, 2), (2005, 8, 2), (2008, 11, 2)]
    text = "".join(f"{y} {m} {f} {3 * (sexes - 1)} 0 50 {counts}\n" for y, m, f in rows)
    edges = " ".join(map(str, range(10, 70, 5)))
    return f"1\n{'-1 1e-4 0 0 0 0 0.001 ' * 2}\n12 {edges}\n{listing(text, 6 + 12 * sexes)}"


# Stock Synthesis only approximates survival past three times the last age, so M is high.
BASE = {
    "mortality": fixed(0.45),
    "unfished": long(7.6, 1, lower=1, upper=20),
    "maturity_option": "1 1 1",
    "maturity": MATURITY,
    "growth": fixed(20, 60, 0.3, 0.12, 0.08),
    "growth_option": "1 1 999 0.3 0 0 0",
    "size_patterns": "1 0 0 0 0 0 0 0",
    "age_patterns": "0 0 0 0 0 0 0 0",
    "selectivity": fixed(30, 12),
    "deviations": deviations(),
    "forecast": forecast(),
    "blocks": BLOCKS,
}
SEXES = {"sexes": 2, "males": MALES}
QUARTERS = {"seasons": "4 3 3 3 3"}
AREAS = {"areas": 2, "settlement": "3 1 2 0 1 1 1 0 1 1 2 0", "distribution": fixed(0, -0.5)}
AREAS |= {"movement": "2 1 1 1 1 2 2 5 1 1 2 1 2 5", "moves": fixed(-2, -1, -1, -3)}
PATTERNS = {"patterns": 2, "males": SECOND, "female_shares": fixed(0.5, 0.4)}
PATTERNS |= {"settlement": "3 1 2 0 1 1 1 0 2 1 1 0", "distribution": fixed(0, -0.5)}
# After the first year, the report gives every settlement the spread of the last.
TWICE = {"settlement": "3 1 2 0 1 1 1 0 1 7 1 0", "distribution": fixed(0, 0.4)}
TWICE |= {"growth": fixed(20, 60, 0.3, 0.1, 0.1)}
VARYING_LENGTH = {
    "growth": fixed(20) + long(60, block="1 2") + fixed(0.3, 0.12, 0.08),
    "biology_lines": short(63) + short(66),
}
COVARIATE = {"environment": "1\n" + listing("2000 1 0.4\n2001 1 0.5\n2003 1 -1\n2010 1 2", 3)}
TWO_FLEETS = {
    "fleets": "2\n1 -1 1 1 0 Trawl\n1 -1 1 2 0 Line",
    "catch": "".join(f"{year} 1 1 50 0.1\n{year} 1 2 30 0.1\n" for year in YEARS),
}


def settling(month, age=0):
    return {"settlement": f"4 1 1 0 1 {month} 1 {age}"}


def curve(option, *values):
    return {"curve": f"{option} 1", "steepness": fixed(*values)} | INITIAL_F


BIOLOGY = {
    "base": {},
    "patterns": PATTERNS,
    "patterns by offset": PATTERNS
    | {"sexes": 2, "offsets": 3}
    | {
        "males": fixed(-0.1, 0.1, 0, 0.2, 0.1, -0.2)
        + WEIGHT
        + MATURITY
        + (fixed(*[0.05] * 6) + WEIGHT) * 2
    }
    | {"growth": fixed(20, 60, 0.3, 0.12, -0.3)},
    "patterns, times and platoons": PATTERNS
    | {"platoons": "3 0.7 -1 1 1", "settlement": "2 1 3 0 1 1 1 0 2 1 1 0 2 5 1 0"}
    | {
        "distribution": fixed(0, 0.3, 0, 0, -0.6),
        "growth": fixed(20, 60, 0.3, 0.1, 0.1),
        "males": SECOND.replace("0.09", "0.08"),
    },
    "two settlements": TWICE,
    "two settlements in seasons": TWICE | QUARTERS,
    "two settlements, M by breakpoints": TWICE
    | QUARTERS
    | {"mortality_option": "1 2 0.5 4", "mortality": fixed(0.8, 0.2)},
    "two settlements, M interpolated": TWICE
    | QUARTERS
    | {"mortality_option": "4 0.9 0.6 0.4 0.3 0.25 0.2 0.2", "mortality": ""},
    "two settlements, Lorenzen M": TWICE | QUARTERS | {"mortality_option": "2 4"},
    "settlement inside a season": QUARTERS | settling(5.5),
    "settlement at age 1": {"spawning": 8} | settling(3, 1),
    "settlement at age 1 in a later season": QUARTERS | {"spawning": 11} | settling(5, 1),
    "settlement before spawning": QUARTERS | {"spawning": 10},
    "settlement before spawning, mid-year": {"spawning": 7} | settling(2),
    "spawning inside a season": QUARTERS | {"spawning": 6} | settling(7),
    "seasons as years": {
        "seasons": "1 3",
        "mortality": fixed(2.4),
        "growth": fixed(20, 60, 1.1, 0.12, 0.08),
    }
    | INITIAL_F,
    "seasons as years, Lorenzen M": {
        "seasons": "1 6",
        "mortality": fixed(1.6),
        "mortality_option": "2 4",
        "growth_option": "1 1 5 -999 0 0 1",
    },
    "movement": AREAS,
    "movement in seasons": AREAS
    | {"seasons": "2 4 8", "movement": "2 1.5 1 1 1 2 2 5 2 1 2 1 2 5"},
    "females to males": SEXES | {"hermaphroditism": "1 -1 0.5", "males": MALES + SEX_CHANGE},
    "males to females, in one season, from age 2": SEXES
    | QUARTERS
    | {"hermaphroditism": "-1 2.2 0", "males": MALES + SEX_CHANGE},
    "sex change and movement": SEXES
    | AREAS
    | {"hermaphroditism": "1 -1 1", "males": MALES + SEX_CHANGE},
    "seasonal weight and growth": SEXES
    | {
        "seasons": "2 4 8",
        "seasonal": "1 0 0 0 0 0 0 1 0 1\n"
        + "".join(map(short, (0.1, -0.2, 0.01, -0.01, 0.4, -0.3))),
    },
    "M linked to maturity": {"mortality_option": "5 1", "mortality": fixed(0.4, -1.5, 35, 0.25)},
    "M with its own turn": SEXES
    | {"mortality_option": "5 3", "mortality": fixed(0.4, -1.5, 35, 0.25, 30, -0.4)}
    | {"males": fixed(0.5, -1, 30, 0.3, 28, -0.2, 18, 52, 0.35, 0.12, 0.08) + WEIGHT},
    "Lorenzen M and varying growth": VARYING_LENGTH | {"mortality_option": "2 4"},
    "Lorenzen M and Richards growth": {
        "mortality_option": "2 4",
        "growth_option": "2 1 5 0.2 0 0 0",
        "growth": fixed(20, 50, 0.3, 0.5, 0.12, 0.08),
    },
    "varying growth": VARYING_LENGTH,
    "varying growth in seasons": VARYING_LENGTH | QUARTERS,
    "varying growth and a frozen plus group": VARYING_LENGTH
    | {"growth_option": "1 1 999 -998 0 0 0"},
    "varying young length": {
        "growth_option": "1 1.5 5 -999 0 0 0",
        "growth": long(20, block="1 2") + fixed(50, 0.3, 0.12, 0.08),
        "biology_lines": short(23) + short(18),
    },
    "cohort growth": {
        "cohort_growth": long(1, block="1 2"),
        "biology_lines": short(1.2) + short(0.8),
    },
    "constant cohort growth": {"cohort_growth": fixed(1.2)},
    "K by age": {
        "growth_option": "3 1.5 999 -999 0 2 1 4 0 0",
        "growth": fixed(20, 60, 0.3, 1.5, 0.5, 0.12, 0.08),
    },
    "K by age, downwards": {
        "growth_option": "4 0.5 5 0.2 0 2 4 2 0 0",
        "growth": fixed(20, 50, 0.3, 1.5, 0.5, 0.12, 0.08),
    },
    "cessation": {
        "growth_option": "8 0 999 -999 0 0 0",
        "growth": fixed(12, 62, 9, 0.8, 0.12, 0.08),
    },
    "no decay in the plus group": {"growth_option": "1 1 999 0 0 0 0"},
    "spawning at age 0": {"maturity_option": "1 0 1"},
    "Ricker": curve(2, 1.3),
    "hockey stick": curve(5, 0.8, 0.2),
    "flat top": curve(6, 0.6),
    "survival": curve(7, 0.5, 1.5) | {"maturity": fixed(35, -0.3, 20, 0)},
    "Shepherd": curve(8, 0.6, 1.5),
    "Ricker power": curve(9, 0.7, 1.4),
    "no curve": curve(4, 0.7),
    "deviations that sum to zero": {"deviations": deviations(1)},
    "deviations from the mean": {"deviations": deviations(3)},
    "fixed deviations": {"deviations": deviations(phases=(-2, -2, -2))},
    "fixed early and late deviations": {"deviations": deviations(phases=(-2, 2, -2))},
    "cycle": {"deviations": deviations(cycle=(long(0.2), long(-0.3), long(0.05)))},
    "estimated cycle": {"deviations": deviations(cycle=(long(0.2, 2), long(-0.3, 2)))},
    "initial regime": INITIAL_F
    | {
        "curve": "3 1",
        "blocks": "1 2 2000 2000 2005 2006",
        "regime": long(0, block="1 1"),
        "recruitment_lines": short(-0.2, 2) + short(0.4),
    },
    "regime by a covariate": COVARIATE
    | {"regime": long(0, env=201), "recruitment_lines": short(0.3)},
    "R0 by a covariate": COVARIATE
    | {"unfished": long(7, 1, lower=1, upper=20, env=201), "recruitment_lines": short(0.3)},
    "R0 in blocks, on the curve": INITIAL_F
    | {
        "curve": "3 1",
        "blocks": "1 2 2000 2002 2005 2006",
        "unfished": long(7, 1, lower=1, upper=20, block="1 1"),
        "recruitment_lines": short(-0.2) + short(0.4),
    },
    "late years at a multiple": {"forecast": forecast(base="1 0.7")},
    "late years at R0": {"forecast": forecast(base="2 0.7")},
    "late years at a mean": {"forecast": forecast(base="4 0.7")},
}
FORECASTS = {
    **{f"rule {n}": {"forecast": forecast(rule=f"{n} 0.9 0.1 0.8")} for n in range(5)},
    **{f"method {n}": {"forecast": forecast(method=n, rule="2 0.9 0.1 1")} for n in range(2, 6)},
    "stated F in seasons": QUARTERS | {"forecast": forecast(method=5, f=0.8)},
    "buffers and catches": TWO_FLEETS
    | {
        "forecast": forecast(
            rule="3 0.4 0.1 -1 2009 0.95 2011 0.8 -9999 0",
            catches="2009 1 1 70 2\n2009 1 2 20 3",
        )
    },
    "a fixed F": TWO_FLEETS | {"forecast": forecast(catches="2010 1 1 0.1 99")},
    "relative F and a cap": TWO_FLEETS
    | {"forecast": forecast(relative_f="1 1 3\n1 2 1", caps="1 90")},
    "allocation": TWO_FLEETS | {"forecast": forecast(groups="1 1\n2 2", shares="2009 0.3 0.7")},
    **{
        name: BIOLOGY[name] | {"forecast": forecast(rule="0 0.4 0.1 1")}
        for name in ("settlement at age 1", "settlement before spawning")
    },
    "varying growth": VARYING_LENGTH
    | {"blocks": "1 2 2003 2004 2007 -2", "benchmark_years": "0 " * 10 + "1"},
    "no curve": curve(4, 0.7) | {"selectivity": fixed(20, 12), "mortality": fixed(0.3)},
    "trigger at MSY": {"forecast": forecast(rule="2 -1 0.1 1")},
    "mean selectivity": {
        "selectivity": long(30, block="1 2") + fixed(12) + short(25) + short(40),
        "forecast": forecast(years="2002 0 0 0 0 0 0"),
    },
    "selectivity that reverts": {
        "selectivity": long(30, block="1 2") + fixed(12) + short(25) + short(40),
        "forecast": forecast(years="0 0 0 0 0 0 1"),
    },
} | {
    name: BIOLOGY[name]
    for name in (
        *("patterns", "two settlements in seasons", "seasons as years"),
        *("movement", "females to males", "survival", "cycle"),
        *("regime by a covariate", "late years at a multiple"),
        *("late years at R0", "late years at a mean"),
    )
}


def run(folder, changes):
    sections = BASE | changes
    write(folder, lengths=lengths(sections.get("sexes", 1)), **sections)
    command = [PROGRAM, "-stopph", "0", "-nohess", "-gbs", "20000000"]
    subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL, timeout=60)
    return folder


def at_its_starts(case):
    model = bm.build(case, method="map")
    values = {name: own.start[None, None] for name, own in model.assessment.unknowns.items()}
    values |= Evaluation(model, {v.name: v for v in model.deterministics})(values)
    posterior = dataset(model, values, ("chain", "draw"))
    groups = {"posterior": posterior, "mode": posterior.isel(chain=0, draw=0, drop=True)}
    return bm.Fit.of(groups, {"method": "map", "seed": 0, "converged": True}, model)


@pytest.mark.parametrize("name", BIOLOGY)
def test_an_option_gives_the_same_fish_and_expected_values(tmp_path, name):
    comparison = bm.bridge(run(tmp_path, BIOLOGY[name]))
    assert comparison.agrees, comparison.verdict


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", FORECASTS)
def test_the_forecast_file_gives_the_same_benchmarks_and_catches(tmp_path, name):
    fit = at_its_starts(source_results(run(tmp_path, FORECASTS[name])).case)
    rows = (line.split() for line in (tmp_path / "ss_summary.sso").read_text().splitlines())
    theirs = {row[0]: row[1] for row in rows if len(row) > 1}
    whole = {"population": "all", "area": "all"}
    points = bm.reference_points(fit).estimate.sel(whole)
    for point, label in (("msy", "MSY"), ("spr_target", "SPR"), ("biomass_target", "Btgt")):
        found = [points[quantity].sel(point=point) for quantity in ("ssb", "yield")]
        expected = [float(theirs[f"{quantity}_{label}"]) for quantity in ("SSB", "Dead_Catch")]
        assert_allclose(found, expected, 5e-3, err_msg=label)
    ahead = bm.forecast(fit, seed=1).estimate.sel(whole)
    assert_allclose(ahead.catch, [float(theirs[f"ForeCatch_{y}"]) for y in range(2009, 2014)], 2e-3)
