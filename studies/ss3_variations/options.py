"""The base models, and the changes that may be made to them. Each changes a model in place."""

import random
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from model import AGES, FIRST, LAST, OLDEST, Curve, Fleet, Line, Model, lines

type Change = Callable[[Model, random.Random], Any]
OPTIONS: dict[str, Change] = {}


def setting(name: str, **fields: Any) -> None:
    """An option that sets fields. A list holds choices, and a function gives its value."""

    def change(m: Model, rng: random.Random) -> None:
        for key, given in fields.items():
            value = rng.choice(given) if isinstance(given, list) else given
            setattr(m, key, value(m) if callable(value) else value)

    OPTIONS[name] = change


def option(name: str, *arguments: Any) -> Callable[[Any], Any]:
    def add(function: Any) -> Any:
        OPTIONS[name] = partial(function, *arguments)
        return function

    return add


def some(*values: float, phase: int = -2) -> Callable[[Model], list[Line]]:
    return lambda _: lines(*values, phase=phase)


# Structure

setting("seasons", months=[(4, 8), (6, 6), (3, 3, 3, 3)])
setting("seasons as years", months=[(3,), (6,)], mortality=some(1.0), growth=some(20, 62, 0.7))
setting("subseasons", subseasons=[4, 6])
setting("one sex", sex_code=[1, -1])
setting("sex ratio", female_share=[0.4, 0.6])
setting("platoons", platoons=[(3, 0.7, -1, 1, 1), (5, 0.4, 0.1, 0.2, 0.4, 0.2, 0.1)])
setting("empirical weights", empirical=1)
setting("recruit distribution 2", distribution=2)
setting("retrospective year", retrospective=-2)
for _code in (1, -1):
    setting(
        f"hermaphroditism {_code}", sex_change=[(_code, -1, 1), (_code, 1, 0), (_code, 1.2, 0.5)]
    )


@option("spawning month")
def _spawning(m: Model, rng: random.Random) -> None:
    m.spawning = rng.choice([3, 5, 7.5])
    month, age = (m.spawning, 0) if m.spawning - 1 in np.cumsum(m.months) else (1, 1)
    m.settlements = [(pattern, month, area, age) for pattern, _, area, _ in m.settlements]


@option("later settlement")
def _later(m: Model, rng: random.Random) -> None:
    month, age = rng.choice([(8, 0), (10.5, 0), (1, 1), (4, 1)])
    m.settlements = [(pattern, month, area, age) for pattern, _, area, _ in m.settlements]


@option("settlement before spawning")
def _before(m: Model, rng: random.Random) -> None:
    m.spawning = rng.choice([7, 10])


@option("several settlements")
def _several(m: Model, rng: random.Random) -> None:
    # A morph that is absent from an area gets fish from nowhere in Stock Synthesis's equilibrium.
    month = rng.choice([9, 11])
    m.settlements += [(pattern, month, area, age) for pattern, _, area, age in m.settlements]


@option("growth patterns")
def _patterns(m: Model, rng: random.Random) -> None:
    m.patterns = 2
    m.settlements += [(2, *rest) for _, *rest in m.settlements]


@option("areas")
def _areas(m: Model, rng: random.Random) -> None:
    if m.areas == 1:
        m.areas, m.fleets[1].area = 2, 2
        m.settlements += [(pattern, month, 2, age) for pattern, month, _, age in m.settlements]


@option("movement")
def _movement(m: Model, rng: random.Random) -> None:
    _areas(m, rng)
    m.first_moving_age = rng.choice([0.5, 1, 2])
    m.moves = [(rng.choice(m.seasons), 1, 1, 2, 2, 7), (m.seasons[-1], 1, 2, 1, 1, 5)]


# Biology

_BY_AGE = 0.25 + 0.3 / (1 + AGES)
setting("M 1", mortality_option=(1, 3, 1, 4, 8), mortality=some(0.5, 0.3, 0.25))
setting("M 2", mortality_option=(2, 4), mortality=some(0.3, phase=3))
setting("M 6", mortality_option=(6, 3, 7), mortality=some(0.3, phase=3))
for _code in (3, 4):
    setting(
        f"M {_code}",
        mortality_option=lambda m, code=_code: (code, [_BY_AGE] * m.sexes * m.patterns),
        mortality=some(),
    )
setting("M 5", mortality_option=(5, 1), mortality=some(0.4, -0.8, 40, 0.25))
setting("growth 2", growth_option=(2, 1, 9, -999, 0), growth=some(20, 62, 0.25, 0.7))
for _code in (3, 4, 5):
    setting(
        f"growth {_code}",
        growth_option=(_code, 1, 999, -999, 0, 2, (3, 5) if _code == 3 else (5, 3)),
        growth=some(20, 62, 0.25, 0.8, 1.2),
    )
setting("growth 8", growth_option=(8, 0, 999, -999, 0), growth=some(12, 62, 9, 0.8))
setting(
    "growth ages and plus group",
    growth_option=[
        lambda m, ages=ages, decay=decay: (m.growth_option[0], *ages, decay, *m.growth_option[4:])
        for ages in ((0, 999), (1.5, 8), (2, 999))
        for decay in (-999, -998, 0.2)
    ],
)
for _code, _values in enumerate([(0.1, 0.1), (0.12, 0.08), (2.5, 5), (2.5, 5), (0.1, 0.08)]):
    setting(f"spread {_code}", spread_option=[(0, _code), (0.1, _code)], spread=some(*_values))
_MATURE = np.clip((AGES - 1) / 4, 0, 1)
setting("maturity 2", maturity_option=(2, 2), maturity=some(3.5, -1.5))
setting("maturity 3", maturity_option=lambda m: (3, [_MATURE] * m.patterns, 1))
setting("maturity 4", maturity_option=lambda m: (4, [_MATURE * AGES] * m.patterns, 1))
setting("maturity 6", maturity_option=(6, np.linspace(0, 1, 20), 1))
setting("first mature age", maturity_option=[(1, 0), (1, 3)])
for _code, _values in enumerate([(1, 0.2), (2e-5, 3), (1.1, 1.2), (-0.5, 0.04), (0.1, 1)], 1):
    setting(f"fecundity {_code}", fecundity_option=_code, fecundity=some(*_values))
setting("offsets 2", offset_method=2)
setting("offsets 3", offset_method=3)
setting("seasonal biology", months=(4, 8), seasonal_effect=list(range(10)))
setting(
    "cohort growth",
    cohort_growth=lambda _: Line(1, deviations=(2, 2003, 2009, 3), shorts=lines(0.1, 0)),
)

# Recruitment

for _code, _values in {
    2: (1.2,),
    4: (0.75,),
    5: (0.4, 0.1),
    6: (0.75,),
    7: (0.5, 1.2),
    8: (0.7, 1.3),
    9: (0.8, 1.2),
}.items():
    setting(f"stock-recruit {_code}", curve=(_code, 0), curve_lines=some(*_values))
setting("steepness in equilibrium", curve=lambda m: (m.curve[0], 1))
for _code in (0, 1, 3, 4):
    setting(f"recruitment deviations {_code}", deviations=(_code, FIRST + 2, LAST - 2, 2))
setting("early deviations", early=[(-6, 3), (FIRST - 4, 3), (-3, -3)])
setting("main deviations before the start", deviations=(2, FIRST - 5, LAST, 2))
setting("bias ramp", ramp=[(1990, 1999, 2005, 2012, most) for most in (1, 0.5, -1, -2, -3)])
setting("recruitment autocorrelation", autocorrelation=lambda _: Line(0.4, bounds=(-1, 1)))
setting("initial regime", regime=lambda _: Line(0, blocks=(2, 1), shorts=lines(-0.3, phase=2)))
setting("small spawning output", fecundity_option=1, fecundity=some(1e-3, 0))

# Fishing

setting("F method 1", fishing=(1, 0.9))
setting("F method 2", fishing=[(2, 4, 0.1, 1, 0), (2, 4, 0.1, 1, 1, 1, 2006, 1, 0.2, 0.1, -1)])
setting("F method 4", fishing=(4, 4, 1, 0.1, 1, 2, 0.1, 99, -9999, 1, 1, 4))
setting("cap on F", fishing=[(3, 0.15, 4), (3, 0.3, 5)])
setting("tuning steps", fishing=[(3, 3, 2), (3, 3, 3)])
setting("ballpark F", ballpark=(0.3, 2008), f_report=[(1,), (3,), (4, 2, 6), (5, 3, 7)])


def _fishery(m: Model, rng: random.Random) -> Fleet:
    return rng.choice(m.fleets[:2])


@option("heavy fishing")
def _heavy(m: Model, rng: random.Random) -> None:
    _fishery(m, rng).catch *= rng.choice([2, 3])


@option("catch in numbers")
def _in_numbers(m: Model, rng: random.Random) -> None:
    _fishery(m, rng).catch_units = 2


@option("initial F")
def _initial_f(m: Model, rng: random.Random) -> None:
    _fishery(m, rng).initial_f = Line(0.08, 1)


@option("catch multiplier")
def _multiplier(m: Model, rng: random.Random) -> None:
    line = rng.choice([Line(0.8, 3), Line(1, blocks=(1, 2), shorts=lines(0.7, 1.2, phase=3))])
    _fishery(m, rng).multiplier = line


@option("bycatch fleet")
def _bycatch(m: Model, rng: random.Random) -> None:
    m.fishing, fleet = (2, 4, 0.05, 1, 0), m.fleets[1]
    fleet.kind, fleet.size.discard, fleet.index = 2, 3, (2, 0)


# Selectivity: the pattern, its special value, and its lines

_SPLINE = (0, 0.2, -0.02)
_WALK = (-1000, 0, 0.9, 0.5, -999, 0.1, 0, -0.2, -999, 0, 0)
_PATTERNS: dict[str, dict[int, list[tuple[Any, ...]]]] = {
    "size": {
        0: [(0,)],
        2: [(0, 38, -1, 4.5, 5, -4, 0.5)],
        5: [(1, 4, 15), (1, -1, -1)],
        6: [(4, 20, 62, -3, -0.5, 0, -0.4)],
        8: [(0, 40, 0.01, 0.1, -1.5, 0.5, 0.2, -1.2, 6), (1, 40, 0.01, 0.1, -1.5, 0.5, 0.2, -1, 6)],
        9: [(0, 30, 0.3, 60, 0.2, 2, 0), (0, 30, 0.3, 25, 0.2, 1, 1)],
        11: [(0, 4, 16)],
        15: [(1,)],
        21: [(3, 20, 40, 84, 0.1, 1, 0.6)],
        22: [(0, 38, -1, 4.5, 5)],
        23: [(0, 38, -1, 4.5, 5, -4, 0.6), (0, 38, -1, 4.5, 5, -999, -999)],
        24: [
            (0, 38, -1, 4.5, 5, start, end)
            for start in (-4, -999, -1003)
            for end in (0.5, -999, -1015)
        ],
        25: [(0, 0.2, 0.45, 0.2)],
        27: [(3, code, *_SPLINE[1:], 20, 38, 60, -3, 0, -0.5) for code in (0, 1, 2, 10, 11)],
        42: [(3, 7, 9, *_SPLINE, 20, 38, 60, -3, 0, -0.5)],
        43: [(4, 7, 10, 20, 62, -3, -0.5, 0, -0.4)],
    },
    "age": {
        0: [(0,)],
        11: [(0, 2, 8)],
        12: [(0, 2.5, 1.5)],
        13: [(0, 4.2, 0.01, 0.1, 1.5, 0.5, 0.2, 1.2, 2)],
        14: [(0, -6, -3, 0, 2, 3, -999, 2, 1, -999, -999, 0)],
        15: [(1,)],
        16: [(0, -0.4, 1.5)],
        17: [(0, *_WALK), (6, *_WALK[:7]), (-7, *_WALK[:8])],
        18: [(0, 4, 0.01, 0.1, 1.5, 0.5, 0.2, 1.2, 2)],
        19: [(0, 2.5, 1.5, 8, 0.8, 1, 0)],
        20: [
            (0, 4, -1, 1, 2, start, end)
            for start in (-4, -999, -1002)
            for end in (0.5, -999, -1008)
        ],
        26: [(0, 1.2, 0.45, 0.2)],
        27: [(3, code, 1, -0.1, 1, 4, 8, -3, 0, -0.5) for code in (0, 1, 2, 10)],
        41: [(0, 3, 6, *_WALK)],
        42: [(3, 3, 5, 0, 1, -0.1, 1, 4, 8, -3, 0, -0.5)],
        44: [(4, 1, 3, 5, -0.2, 1, 0.5, -999, -0.1, 0.8, -1000, 0.1, -999)],
        45: [(4, 1, 3, 4, -0.2, -9, -2, 1, -999, -8, -1000, 0.5, 1)],
        212: [(0, 2.5, 1.5)],
        220: [(0, 4, -1, 1, 2, -4, 0.5)],
    },
}


def _selectivity(axis: str, pattern: int, m: Model, rng: random.Random) -> Curve:
    special, *values = rng.choice(_PATTERNS[axis][pattern])
    if pattern in (44, 45) and m.sexes == 1:
        values = values[:3] + values[4:8]
    # The survey has a mean size at every age, so it must select them all.
    curve = getattr(rng.choice(m.fleets[pattern in (5, 15) : 3 if axis == "size" else 2]), axis)
    curve.pattern, curve.special, curve.male, curve.offsets = pattern, special, 0, []
    curve.lines = [Line(value, bounds=(-1100, 100)) for value in values]
    return curve


def _sex_offset(male: int, m: Model, rng: random.Random) -> None:
    axis, pattern = rng.choice([("size", 24), ("size", 2), ("age", 20), ("size", 1)])
    curve = m.fleets[0].size if pattern == 1 else _selectivity(axis, pattern, m, rng)
    dogleg, bell = (5 if axis == "age" else 40, 0.1, -0.2, -0.6), (0.8, 0.2, -0.3, -0.5, 0.8)
    values = dogleg if male < 3 else (3, -1, 0.8) if curve.pattern == 1 else bell
    curve.male, curve.offsets = male, lines(*values)


def _discarding(axis: str, code: int, m: Model, rng: random.Random) -> None:
    scale = 1 if axis == "size" else 0.1
    retention = [30 * scale, 3 * scale, rng.choice([2, 999]), 2 * scale]
    dome, dying = [60 * scale, 5 * scale, -scale], [25 * scale, 6 * scale, 0.4, scale]
    values = {1: retention, 2: retention + dying, 4: retention + dome + dying}[code]
    curve = getattr(m.fleets[axis == "age"], axis)
    curve.discard, curve.discarding = code, [Line(v, bounds=(-10, 1000)) for v in values]


@option("mirrored retention")
def _mirrored(m: Model, rng: random.Random) -> None:
    m.fleets[1].size.discard = -1


@option("2D AR1 selectivity")
def _surface(m: Model, rng: random.Random) -> None:
    fleet, axis, bins = rng.choice([(2, 2, (2, 6)), (1, 1, (5, 9))])
    sigmas, correlated = rng.choice([1, 1, 3]), rng.choice([0, 1])
    ends = rng.choice([(0, 0), (0, 0), (0, 1), (1, 1), (3, 3)])
    row = fleet, 2004, 2011, *bins, bins[0] + sigmas - 1, correlated, axis, 3, *ends
    given = lines(*[0.7, 0.5, 0.6][:sigmas], *[0.4, 0.3][: 2 * correlated])
    m.surface = row, [line.short() for line in given]


for _axis, _patterns_of_axis in _PATTERNS.items():
    for _code in _patterns_of_axis:
        option(f"{_axis} selectivity {_code}", _axis, _code)(_selectivity)
    for _code in (1, 2, 4):
        option(f"{_axis} discard option {_code}", _axis, _code)(_discarding)
for _code in range(1, 5):
    option(f"male selectivity {_code}", _code)(_sex_offset)

# Variation in time


def _line_to_vary(m: Model, rng: random.Random) -> Line:
    gears = [
        line for f in m.fleets for c in (f.size, f.age) if c.pattern in (1, 12) for line in c.lines
    ]
    kinds = [
        m.mortality,
        m.growth[:3],
        m.weight[:1],
        m.maturity,
        m.fecundity[:1],
        gears,
        gears,
    ]
    kinds += [
        m.fleets[0].size.discarding[:3],
        m.fleets[2].q[:1],
        [m.unfished, *m.curve_lines, m.regime],
    ]
    plain = [[line for line in kind if not line.shorts] for kind in kinds]
    return rng.choice(rng.choice([kind for kind in plain if kind]))


def _blocks(method: int, m: Model, rng: random.Random) -> None:
    line = _line_to_vary(m, rng)
    changes = np.array([0.06, -0.04]) * (line.value or 1 if method else 1)
    line.blocks, line.shorts = (1, method), lines(*changes + line.value * (method == 2), phase=3)


def _trend(code: int, m: Model, rng: random.Random) -> None:
    line = _line_to_vary(m, rng)
    values = {-1: (0.1, 0.2), -2: (1.08 * line.value, 2007), -3: (0.54, 0.4)}[code]
    line.blocks, line.shorts = (code, 0), lines(*values, 3)


def _environment(link: int, m: Model, rng: random.Random) -> None:
    line, m.centred_environment = _line_to_vary(m, rng), rng.choice([0, 0, -1, -2])
    values = {2: [0.06 * (line.value or 1)], 4: [0.1, 0.2]}.get(link, [0.08])
    line.environment, line.shorts = 100 * link + 1, lines(*values, phase=3)


@option("density dependence")
def _density(m: Model, rng: random.Random) -> None:
    line = _line_to_vary(m, rng)
    line.environment, line.shorts = -101, lines(0.05)


def _deviations(link: int, m: Model, rng: random.Random) -> None:
    line = _line_to_vary(m, rng)
    sd = 0.08 * (1 if link % 20 in (1, 5) else abs(line.value) or 1)
    rho = rng.choice([0, 0.5]) if link % 20 > 3 else 0
    line.deviations = link, rng.choice([FIRST, 2004]), rng.choice([2010, LAST]), 3
    line.shorts = [Line(sd), Line(rho, bounds=(-0.99, 0.99))]


for _code in range(4):
    option(f"blocks {_code}", _code)(_blocks)
    option(f"environment link {_code + 1}", _code + 1)(_environment)
for _code in (-1, -2, -3):
    option(f"trend {_code}", _code)(_trend)
for _code in (1, 2, 3, 4, 5, 6, 21, 23, 24):
    option(f"deviation link {_code}", _code)(_deviations)

# Data


def _index(units: int, error: int, m: Model, rng: random.Random) -> None:
    fleet = m.fleets[1 if units == 2 else 3 if units >= 30 else rng.choice([1, 2])]
    fleet.index = units, error
    if error == -1:
        fleet.q[0].value = 0.6
    if units == 34:
        fleet.q_options, fleet.q = (1, 2, 0, 0, 0), lines(0)


def _catchability(options: tuple[int, ...], more: Any, m: Model, rng: random.Random) -> None:
    fleet = m.fleets[2 if options[0] in (2, 4) else rng.choice([1, 2])]
    first = Line(-0.5, -1 if options[-1] or options[0] in (2, 4) else 1)
    first.prior = rng.choice([(0, 1, 0), (-0.3, 0.4, 6)]) if options[-1] else first.prior
    fleet.q_options, fleet.q = options, [first, *lines(*more, phase=3)]


def _discard_data(units: int, error: int, m: Model, rng: random.Random) -> None:
    m.fleets[0].discards = units, error


def _pooled(kind: str, m: Model, rng: random.Random) -> None:
    m.pooled.add(kind)
    m.size_method = m.size_method or (_SIZES[0] if kind == "sizes" else None)


@option("timing of samples")
def _timing(m: Model, rng: random.Random) -> None:
    fleet = rng.choice(m.fleets[:3])
    fleet.month = rng.choice([1, 2.5, 11.5]) + 1000 * (fleet.kind < 3 and rng.random() < 0.5)
    fleet.timing = rng.choice([fleet.timing, 1])


for _code in (0, 2, 31, 32, 33, 34, 36):
    option(f"index units {_code}", _code, -1 if _code == 36 else 0)(_index)
for _code in (-1, 1, 5):
    option(f"index error {_code}", 1, _code)(_index)
for _name, _arguments in {
    "catchability link 2": ((2, 2, 0, 0, 0), ()),
    "catchability link 3": ((3, 0, 0, 0, 0), (-0.1,)),
    "catchability link 4": ((4, 2, 0, 0, 0), (0.3,)),
    "catchability link 5": ((5, 0, 0, 0, 0), (200,)),
    "catchability link 6": ((6, 0, 0, 0, 0), (200, -0.1)),
    "extra sd": ((1, 0, 1, 0, 0), (0.1,)),
    "floating catchability": ((1, 0, 0, 0, 1), ()),
    "floating mean catchability": ((1, 0, 1, 1, 1), (0.1,)),
}.items():
    option(_name, *_arguments)(_catchability)
for _units, _code in ((1, 0), (1, -1), (1, 8), (2, -1), (2, -3), (3, -2)):
    option(f"discard units {_units}, error {_code}", _units, _code)(_discard_data)
for _name in ("index", "discards", "lengths", "ages", "sizes", "sizes_at_age"):
    option(f"super-period of {_name.replace('_', ' ')}", _name)(_pooled)
_WEIGHTS = (0.1, 0.3, 0.6, 1, 1.5, 2.2)
_SIZES = [(2, 3, (18, 25, 33, 40, 50, 61)), (2, 3, (-20, 28, 36, 44, 60)), (2, 4, (8, 12, 16, 21))]
setting("length frequencies", size_method=_SIZES)
setting("weight frequencies", size_method=[(u, s, _WEIGHTS) for u in (1, 2) for s in (1, 2)])
setting("tail compression", composition=[(tail, 1e-3, 0, 0, 0, 0, 1) for tail in (0, 0.05)])
setting("combined bins", composition=[(-1, 1e-4, 2, 0, 0, 0, 1), (0, 1e-4, 1, 2, 0, 0, 1)])
setting("least sample size", composition=(-1, 1e-4, 0, 0, 0, 0, 28))
for _code in (1, 2):
    setting(
        f"Dirichlet-multinomial {_code}",
        composition=[(-1, 1e-4, 0, 0, _code, 1, least) for least in (0.01, 28)],
        composition_lines=some(1.5, phase=3),
    )
setting("sex of samples", sample_sex=[0, 1, 2])
setting("length ranges", length_ranges=[(1, 6, 9), (2, 4, 6), (3, 36, 36)])
setting("length bins", length_bins=[(14, 21, 27, 34, 45, 58, 66), tuple(range(8, 80, 8))])
setting("population bins", population_bins=[(1,), (3, 20, *range(6, 46, 4), *range(46, 96, 5))])
setting("age bins", age_bins=[tuple(range(OLDEST + 1)), (2, 3, 4, 6, 9)])
setting("ageing error from parameters", ageing=[some(1, 0.1, 0.6, b, 0.3, 1, b) for b in (0, 0.2)])
setting("mean weight at age", mean_age_error=[-1, -2])
setting("tags", tags=[(0, 20), (1, 3), (2, 4)])
setting("sd offset", sd_offset=0)
setting(
    "variance adjustments",
    adjustments=lambda _: [(k, f, 0.1 if k < 4 else 0.6) for k in range(1, 8) for f in (1, 3)],
)
setting(
    "lambdas",
    lambdas=lambda _: [(k, f, 1, 0.4 * f - 0.4, 1) for k in (1, 2, 3, 4, 5, 7) for f in (1, 3)],
)

BASES = {
    "annual": [],
    "seasonal": ["seasons"],
    "spatial": ["one sex", "movement"],
}
