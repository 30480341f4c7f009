"""A small, made-up Stock Synthesis model, in which a test replaces the sections that it needs."""

import numpy as np

import bayesmas as bm

YEARS = np.arange(2001, 2009)
AGES = np.arange(7)
EDGES = np.arange(10, 70, 5)
MIDDLES = EDGES + 2.5


def short(value, phase=-1, lower=-2000, upper=2000, prior="0 1 0"):
    return f"{lower} {upper} {value} {prior} {phase}\n"


def long(value, phase=-1, *, env=0, dev="0 0 0 0", block="0 0", **columns):
    return f"{short(value, phase, **columns).strip()} {env} {dev} {block}\n"


def fixed(*values):
    return "".join(map(long, values))


def listing(rows, width):
    return f"{rows}\n-9999{' 0' * (width - 1)}"


WEIGHT = fixed(1e-5, 3)
GROWTH = fixed(20, 60, 0.3, 0.1, 0.1)
SECTIONS = {
    # The starter and forecast files
    "par": 0,
    "priors_on_fixed": 0,
    "soft": 0,
    "last_phase": 10,
    "retro": 0,
    "benchmark_years": "0 0 -2 0 -999 2003 0 0 0 0 1",
    "forecast": "0",
    # The data file
    "seasons": "1 12",
    "spawning": 1,
    "sexes": 1,
    "areas": 1,
    "fleets": "2\n1 -1 1 1 0 Trawl\n3 1 1 1 0 Survey",
    "catch": "".join(f"{year} 1 1 50 0.1\n" for year in YEARS),
    "index_options": "1 1 0 0 2 1 0 0",
    "index": "2002 7 2 300 0.2\n2006 7 2 200 0.3",
    "discards": "0",
    "mean_sizes": "0",
    "lengths": "0",
    "ages": "0",
    "sizes_at_age": "0",
    "environment": "0",
    "size_frequencies": "0",
    # The control file
    "empirical": 0,
    "patterns": 1,
    "platoons": "1",
    "settlement": "4 1 1 0 1 1 1 0",
    "movement": "",
    "blocks": "1 2 2003 2004 2007 -1",
    "mortality_option": "0",
    "growth_option": "1 1 999 -998 0 0 0",
    "maturity_option": "2 1 1",
    "hermaphroditism": "0",
    "offsets": 1,
    "mortality": fixed(0.3),
    "growth": GROWTH,
    "maturity": fixed(3, -2, 1, 0),
    "males": "",
    "distribution": "",
    "cohort_growth": fixed(1),
    "moves": "",
    "multipliers": "",
    "female_shares": fixed(0.5),
    "biology_lines": "",
    "seasonal": "0 " * 10,
    "curve": "3 0",
    "unfished": long(7, 1, lower=1, upper=20),
    "steepness": fixed(0.8),
    "sigma": fixed(0.6),
    "regime": fixed(0),
    "autocorrelation": fixed(0),
    "recruitment_lines": "",
    "deviations": "0 2001 2008 -1 0",
    "ballpark": -1,
    "fishing": "3 4 4",
    "initial_f": "",
    "q_options": "2 1 0 0 0 0",
    "q": fixed(-1),
    "size_patterns": "0 0 0 0 0 0 0 0",
    "age_patterns": "10 0 0 0 10 0 0 0",
    "selectivity": "",
    "adjustments": "",
    "lambdas": "",
    "weights": "",
}


def write(folder, **changes):
    assert changes.keys() <= SECTIONS.keys()
    s = SECTIONS | changes
    files = {
        "starter.ss": [
            *("data.ss control.ss", s["par"], "0 1 0 0 0", s["priors_on_fixed"], s["soft"]),
            *(1, s["last_phase"], "0 1 0 -1 -1 0 1e-4", s["retro"], "1 1 1 1 1 0 0 0 3.30"),
        ],
        "forecast.ss": ["1 2 0.4 0.4", s["benchmark_years"], s["forecast"]],
        "wtatage.ss": [6, listing(s["weights"], 13)],
        "data.ss": [
            *("2001 2008", s["seasons"], 2, s["spawning"], s["sexes"], 6, s["areas"], s["fleets"]),
            *(listing(s["catch"], 5), s["index_options"], listing(s["index"], 5), s["discards"]),
            *(s["mean_sizes"], "2 5 10 65", s["lengths"], s["ages"], s["sizes_at_age"]),
            *(s["environment"], s["size_frequencies"], "0 0 0 999"),
        ],
        "control.ss": [
            *(s["empirical"], s["patterns"], s["platoons"], s["settlement"]),
            *(s["movement"], s["blocks"]),
            *("1 1 1 1 1 1", s["mortality_option"], s["growth_option"], s["maturity_option"]),
            *(s["hermaphroditism"], s["offsets"], s["mortality"], s["growth"], WEIGHT),
            *(s["maturity"], s["males"], s["distribution"], s["cohort_growth"], s["moves"]),
            *(s["multipliers"], s["female_shares"], s["biology_lines"], s["seasonal"]),
            *(s["curve"], 0),
            *(s["unfished"], s["steepness"], s["sigma"], s["regime"], s["autocorrelation"]),
            *(s["recruitment_lines"], s["deviations"], 0.2, s["ballpark"]),
            *(s["fishing"], s["initial_f"]),
            *(listing(s["q_options"], 6), s["q"], s["size_patterns"], s["age_patterns"]),
            *(s["selectivity"], "0 0", listing(s["adjustments"], 3), "5 1"),
            *(listing(s["lambdas"], 5), "0 999"),
        ],
    }
    for name, parts in files.items():
        (folder / name).write_text("\n".join(map(str, parts)))
    return folder


def imported(folder, **changes):
    return bm.load(write(folder, **changes))


def biology(case):
    """The population's life, with NaN for whatever is estimated."""
    from bayesmas.processes.life import Life

    return Life(case, case.outline.populations["stock"])


def gear_selectivity(case, name="Trawl"):
    from bayesmas.processes.gear import GearSelectivity
    from bayesmas.processes.life import Biology

    return GearSelectivity(name, case.outline.gears, Biology(case, [biology(case)]))


def length(age):
    """On the growth curve of the model as it stands."""
    age = np.maximum(age, 0)
    return np.where(age < 1, 10 + 10 * age, 60 - 40 * np.exp(-0.3 * (age - 1)))


def weight(age):
    from scipy.stats import norm

    mean = length(age)[:, None]
    below = norm.cdf(EDGES[1:], mean, 0.1 * mean)
    return np.diff(below, prepend=0, append=1) @ (1e-5 * MIDDLES**3)
