"""A small Stock Synthesis model with simulated data of every kind, and its input files."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

FIRST, LAST, OLDEST = 2001, 2014, 10
YEARS = range(FIRST, LAST + 1)
AGES = np.arange(OLDEST + 1)


@dataclass
class Line:
    """A long parameter line, with the short ones that it calls for."""

    value: float
    phase: int = -2
    bounds: tuple[float, float] | None = None
    prior: tuple[float, float, int] = (0, 1, 0)
    environment: int = 0
    deviations: tuple[int, int, int, int] = (0, 0, 0, 0)
    blocks: tuple[int, int] = (0, 0)
    shorts: list["Line"] = field(default_factory=list)

    @property
    def range(self) -> tuple[float, float]:
        room = 0.8 * abs(self.value) or 3
        return self.bounds or (self.value - room, self.value + room)

    def short(self) -> list[float]:
        return [*self.range, self.value, *self.prior, self.phase]

    def long(self) -> list[float]:
        return [*self.short(), self.environment, *self.deviations, *self.blocks]


def lines(*values: float, phase: int = -2) -> list[Line]:
    return [Line(value, phase if abs(value) < 999 else -2) for value in values]


@dataclass
class Curve:
    pattern: int = 0
    lines: list[Line] = field(default_factory=list)
    special: int = 0
    discard: int = 0
    discarding: list[Line] = field(default_factory=list)
    male: int = 0
    offsets: list[Line] = field(default_factory=list)


@dataclass
class Fleet:
    name: str
    kind: int
    size: Curve
    age: Curve
    catch: float = 0
    area: int = 1
    catch_units: int = 1
    multiplier: Line | None = None
    initial_f: Line | None = None
    month: float = 7
    timing: int = -1
    index: tuple[int, int] | None = None
    """Its units and error."""
    q_options: tuple[int, ...] = (1, 0, 0, 0, 0)
    q: list[Line] = field(default_factory=lambda: lines(-0.5, phase=1))
    discards: tuple[int, int] = (1, -2)
    samples: bool = True


def _fleets() -> list[Fleet]:
    retention = [*lines(30, 3), Line(3, bounds=(-10, 10)), Line(0)]
    trawl = Curve(1, lines(32, 9, phase=2), discard=1, discarding=retention)
    return [
        Fleet("Trawl", 1, trawl, Curve(10), catch=700),
        Fleet("Line", 1, Curve(), Curve(12, lines(3, 2, phase=2)), catch=400, index=(1, 0)),
        Fleet("Survey", 3, Curve(1, lines(24, 8)), Curve(), timing=1, index=(1, 0), month=9),
        Fleet("Eggs", 3, Curve(), Curve(), timing=1, index=(30, 0), month=12, samples=False),
    ]


@dataclass
class Model:
    """Each field is an option, or the numbers that follow from one."""

    seed: int = 0
    months: tuple[float, ...] = (12,)
    subseasons: int = 2
    spawning: float = 1
    sex_code: int = 2
    areas: int = 1
    fleets: list[Fleet] = field(default_factory=_fleets)
    population_bins: tuple[float, ...] = (2, 4, 8, 84)
    length_bins: tuple[float, ...] = tuple(range(16, 72, 4))
    age_bins: tuple[int, ...] = tuple(range(1, 9))
    composition: tuple[float, ...] = (-1, 1e-4, 0, 0, 0, 0, 0.01)
    composition_lines: list[Line] = field(default_factory=list)
    sample_sex: int = 3
    length_ranges: tuple[int, float, float] = (3, 32, 40)
    ageing: list[Line] = field(default_factory=list)
    mean_age_error: int = 1
    size_method: tuple[Any, ...] | None = None
    """Units, scale and bins."""
    pooled: set[str] = field(default_factory=set)
    """The kinds of data that have a super-period."""
    tags: tuple[int, int] | None = None
    """The mixing period, and the longest."""
    centred_environment: int = 0
    empirical: int = 0
    patterns: int = 1
    platoons: tuple[float, ...] = (1,)
    distribution: int = 3
    settlements: list[tuple[float, ...]] = field(default_factory=lambda: [(1, 1, 1, 0)])
    moves: list[tuple[float, ...]] = field(default_factory=list)
    first_moving_age: float = 1
    bound_method: int = 1
    mortality_option: tuple[Any, ...] = (0,)
    mortality: list[Line] = field(default_factory=lambda: lines(0.3, phase=3))
    growth_option: tuple[Any, ...] = (1, 1, 9, -999, 0)
    growth: list[Line] = field(default_factory=lambda: lines(20, 62, 0.25, phase=3))
    spread_option: tuple[float, int] = (0, 0)
    spread: list[Line] = field(default_factory=lambda: lines(0.12, 0.08))
    weight: list[Line] = field(default_factory=lambda: lines(1e-5, 3))
    maturity_option: tuple[Any, ...] = (1, 1)
    maturity: list[Line] = field(default_factory=lambda: lines(40, -0.25))
    fecundity_option: int = 1
    fecundity: list[Line] = field(default_factory=lambda: lines(1, 0))
    sex_change: tuple[float, ...] = (0,)
    offset_method: int = 1
    cohort_growth: Line = field(default_factory=lambda: Line(1))
    female_share: float = 0.5
    seasonal_effect: int | None = None
    curve: tuple[int, int] = (3, 0)
    unfished: Line = field(default_factory=lambda: Line(9, 1))
    curve_lines: list[Line] = field(default_factory=lambda: [Line(0.75, 4, (0.2, 1))])
    sigma: Line = field(default_factory=lambda: Line(0.5))
    regime: Line = field(default_factory=lambda: Line(0))
    autocorrelation: Line = field(default_factory=lambda: Line(0, bounds=(-1, 1)))
    deviations: tuple[int, ...] = (2, FIRST, LAST - 1, 2)
    early: tuple[int, int] = (0, -4)
    ramp: tuple[float, ...] = (1995, 2004, 2010, 2015, 0.8)
    ballpark: tuple[float, int] = (0.2, -2005)
    f_report: tuple[int, ...] = (3,)
    fishing: tuple[Any, ...] = (3, 4, 5)
    surface: tuple[Any, ...] = ()
    adjustments: list[tuple[float, ...]] = field(default_factory=list)
    lambdas: list[tuple[float, ...]] = field(default_factory=list)
    sd_offset: int = 1
    retrospective: int = 0

    @property
    def sexes(self) -> int:
        return abs(self.sex_code)

    @property
    def seasons(self) -> range:
        return range(1, len(self.months) + 1)

    def write(self, folder: Path, *, par: bool = False) -> None:
        starter = [
            "data.ss",
            "control.ss",
            int(par),
            0,
            1,
            0,
            0,
            0,
            1,
            1,
            0,
            10,
            0,
            1,
            0,
            -1,
            -1,
            0,
        ]
        starter += [1e-4, self.retrospective, 1, 1, 1, 1, self.f_report, 0, 0, 0, -1, 0, "3.30"]
        forecast = [0, 1, 0.4, 0.4, [0] * 10, 1, 0, 1, 1, [0] * 6, 0, 1, 0.4, 0.1, 1, 3, 3, 0, 1]
        forecast += [0, LAST + 5, 0, 0, 0, 0, 1, 2, (-9999, -1), (-9999, -1), (-9999, -1), 2]
        forecast += [(-9999, 1, 1, 0), 999]
        files = {"starter": starter, "forecast": forecast, "wtatage": self._weights()}
        files |= {"data": _Data(self).rows(), "control": self._control()}
        for name, rows in files.items():
            (folder / f"{name}.ss").write_text("".join(f"{_words(row)}\n" for row in rows))

    def _weights(self) -> Iterator[Any]:
        yield OLDEST
        fleets, sexes = range(-2, len(self.fleets) + 1), range(1, self.sexes + 1)
        for fleet, year, season, sex in product(fleets, YEARS, self.seasons, sexes):
            weights = (0.05 + 0.22 * AGES) * (1 + 0.1 * np.sin(year + fleet + sex) + 0.03 * season)
            weights = weights * np.clip((AGES - 1) / 3, 0, 1) if fleet == -2 else weights
            yield year, season, sex, 1, 1, fleet, weights
        yield _end(OLDEST + 7)

    def _biology(self) -> list[Line]:
        found = []
        for sex, pattern in product(range(self.sexes), range(self.patterns)):
            own = [*self.mortality, *self.growth, *self.spread]
            if sex or pattern:
                change = 0.06 * pattern - 0.05 * sex
                values = [change if self.offset_method > 1 else x.value * (1 + change) for x in own]
                own = lines(*values)
            elif self.offset_method == 3:
                own[-1] = Line(-0.3)
            first = not sex and not pattern
            others = [*self.weight, *([] if sex else [*self.maturity, *self.fecundity])]
            found += [*own, *(others if first else lines(*(x.value for x in others)))]
        found += lines(5, 2, 0.4) if self.sex_change[0] else []
        times = len({(month, age) for _, month, _, age in self.settlements})
        count = {2: self.patterns + self.areas + times, 3: len(self.settlements), 4: 0}
        found += lines(*(0.3 * np.sin(np.arange(count[self.distribution]))))
        found += [self.cohort_growth, *lines(*(np.cos(np.arange(2 * len(self.moves))) - 2))]
        found += [*self.ageing, *(f.multiplier for f in self.fleets if f.multiplier)]
        return found + [Line(self.female_share, bounds=(1e-6, 0.999999))] * self.patterns

    def _control(self) -> Iterator[Any]:
        yield self.empirical, self.patterns, self.platoons
        yield self.distribution, 1, len(self.settlements), 0, self.settlements
        if self.areas > 1:
            yield len(self.moves), *((self.first_moving_age, self.moves) if self.moves else ())
        yield 2, 2, 1, 2004, 2007, 2011, LAST, FIRST - 1, FIRST - 1, self.bound_method, [1] * 5
        yield self.mortality_option, self.growth_option, self.spread_option
        yield self.maturity_option, self.fecundity_option, self.sex_change, self.offset_method
        yield from _section(self._biology())
        yield [int(i == self.seasonal_effect) for i in range(10)]
        if self.seasonal_effect is not None:
            yield from (Line(0.04 * (-1) ** season).short() for season in self.seasons)
        yield self.curve, 0
        others = [self.sigma, self.regime, self.autocorrelation]
        yield from _section([self.unfished, *self.curve_lines, *others])
        yield self.deviations, 1, self.early, 0, 1, self.ramp, 0, -5, 5, 0
        yield self.ballpark, self.fishing
        for _ in self.seasons:
            yield from (fleet.initial_f.short() for fleet in self.fleets if fleet.initial_f)
        indexed = {n: fleet for n, fleet in enumerate(self.fleets, 1) if fleet.index}
        yield from _listing(((n, fleet.q_options) for n, fleet in indexed.items()), 6)
        yield from _section([line for fleet in indexed.values() for line in fleet.q])
        curves = [fleet.size for fleet in self.fleets] + [fleet.age for fleet in self.fleets]
        yield from ((c.pattern, c.discard, c.male, c.special) for c in curves)
        gears = [line for c in curves for line in (*c.lines, *c.discarding, *c.offsets)]
        yield from _section([*gears, *self.composition_lines])
        yield (1, self.surface, _end(11)) if self.surface else 0
        yield int(bool(self.tags))
        if self.tags:
            fisheries = sum(fleet.kind < 3 for fleet in self.fleets)
            values = [-2, -1, -3, -3, -2, -2.5, 2, 3, 1.5, *[0.5] * fisheries, *[-0.1] * fisheries]
            phases = {1: -1000, 5: -1001, 6: 4, 9: 3}
            yield from (
                Line(v, phases.get(i, -2), (-9, 9) if v < 1 else (1, 9)).long()
                for i, v in enumerate(values)
            )
        yield from _listing(self.adjustments, 3)
        yield 1, self.sd_offset
        yield from _listing(self.lambdas, 5)
        yield 0, 999


def _words(row: Any) -> str:
    if isinstance(row, str):
        return row
    return " ".join(map(_words, row)) if np.iterable(row) else f"{row:.10g}"


def _end(width: int) -> list[int]:
    return [-9999] + [0] * (width - 1)


def _listing(rows: Iterable[Any], width: int) -> list[Any]:
    return [*rows, _end(width)]


def _section(given: list[Line]) -> list[Any]:
    return [line.long() for line in given] + [s.short() for line in given for s in line.shorts]


class _Data:
    """The numbers are noise of a plausible size: only what is expected of them matters."""

    def __init__(self, model: Model) -> None:
        self.m, self.rng = model, np.random.default_rng(model.seed)
        self.fleets = dict(enumerate(model.fleets, 1))
        self.sampled = {n: fleet for n, fleet in self.fleets.items() if fleet.samples}
        self.sex = model.sample_sex if model.sexes == 2 else 0

    def _times(self, kind: str, number: int) -> Iterator[tuple[float, ...]]:
        month = 1 + (self.fleets[number].month % 1000 - 1) * sum(self.m.months) / 12
        month += 1000 * (self.fleets[number].month > 1000)
        yield from ((year, month, number) for year in (FIRST, 2005))
        if kind in self.m.pooled:
            yield from ((2007, -month, -number), (2008, month, number), (2009, -month, -number))
        yield from ((year, month, number) for year in (2012, LAST))

    def _parts(self, fleet: Fleet) -> tuple[int, ...]:
        options = fleet.size.discard, fleet.age.discard
        return (1,) if 3 in options else (1, 2) if any(options) else (0,)

    def _counts(self, bins: int) -> Any:
        bell = np.exp(-(np.linspace(-2.5, 2.5, bins) ** 2) / 2)
        return self.rng.poisson(np.tile(8 * bell, self.m.sexes))

    def _samples(self, kind: str) -> Iterator[tuple[Any, ...]]:
        for number, fleet in self.sampled.items():
            if (kind, number) in (("lengths", 2), ("ages", 1), ("sizes", 3)):
                continue
            for part in self._parts(fleet)[-1 if kind in self.m.pooled else 0 :]:
                yield from ((time, self.sex, part) for time in self._times(kind, number))

    def rows(self) -> Iterator[Any]:
        m, fleets = self.m, self.fleets
        yield FIRST, LAST, len(m.months), m.months, m.subseasons, m.spawning, m.sex_code, OLDEST
        yield m.areas, len(fleets)
        for f in fleets.values():
            yield f.kind, f.timing, f.area, f.catch_units, int(bool(f.multiplier)), f.name
        yield from ((n, 1, 1, 0, 0, 0) for n, f in fleets.items() if f.kind == 2)
        yield from _listing(self._catches(), 5)
        yield from ((n, f.index or (1, 0), 0) for n, f in fleets.items())
        indexed = [t for n, f in fleets.items() if f.index for t in self._times("index", n)]
        yield from _listing(((t, self._index(fleets[abs(t[2])]), 0.3) for t in indexed), 5)
        yield from self._discards()
        samples = [] if m.empirical else [row for row in self._samples("") if row[0][2] == 1]
        sizes = [(time, part, 1 + m.seed % 2) for time, _, part in samples]
        yield 1, 30
        yield from _listing(((*row, (40, 0.8)[row[2] - 1], 0.2) for row in sizes), 7)
        yield from self._lengths()
        yield from self._ages()
        years = range(FIRST - 1, LAST + 1)
        yield 1, [(m.centred_environment, 1, 5)] * bool(m.centred_environment)
        yield from _listing(((year, 1, 0.1 + np.sin(year) / 2) for year in years), 3)
        yield from self._size_frequencies()
        yield from self._tags()
        yield 0, 0, 999

    def _index(self, fleet: Fleet) -> float:
        units = fleet.index[0] if fleet.index else 0
        return self.rng.lognormal(0, 0.2) * (3000 if units in (0, 1, 30, 32, 33) else 0.5)

    def _catches(self) -> Iterator[Any]:
        for (number, fleet), season in product(self.fleets.items(), self.m.seasons):
            size = fleet.catch * self.m.months[season - 1] / 12
            if fleet.initial_f:
                yield -999, season, number, size / 2, 0.2
            for year in YEARS if fleet.catch else ():
                closed = (year, number) == (2003, 2)
                yield year, season, number, size * self.rng.lognormal(0, 0.3) * (not closed), 0.05

    def _discards(self) -> Iterator[Any]:
        fleets = {n: f for n, f in self.fleets.items() if 1 in self._parts(f) and f.kind < 3}
        yield len(fleets), [(n, fleet.discards) for n, fleet in fleets.items()]
        for number, fleet in fleets.items():
            units, error = fleet.discards
            value = 0.15 if units == 2 else 80
            se = 0.3 * value if error == -1 else 0.3
            yield from ((time, value, se) for time in self._times("discards", number))
        yield [_end(5)] * bool(fleets)

    def _lengths(self) -> Iterator[Any]:
        m, bins = self.m, len(self.m.length_bins)
        yield m.population_bins, 1, [m.composition] * len(self.fleets), bins, m.length_bins
        rows = ((*sample, 30, self._counts(bins)) for sample in self._samples("lengths"))
        yield from _listing(rows, 6 + m.sexes * bins)

    def _ages(self) -> Iterator[Any]:
        m, bins = self.m, len(self.m.age_bins)
        yield bins, m.age_bins, 2, AGES + 0.5, [0.001] * AGES.size
        yield 1.03 * AGES + 0.5, [-1] * AGES.size if m.ageing else 0.3 + 0.08 * AGES
        yield [m.composition] * len(self.fleets), m.length_ranges[0]
        rows = [(*sample, 2, -1, -1, 25, self._counts(bins)) for sample in self._samples("ages")]
        for sex in (1, 2) if m.sexes == 2 else (0,):
            time = next(self._times("", 3))
            rows.append(((2010, *time[1:]), sex, 0, 1, m.length_ranges[1:], 9, self._counts(bins)))
        yield from _listing(rows, 9 + m.sexes * bins)
        means = np.tile(np.linspace(22, 58, bins), m.sexes) ** (1 if m.mean_age_error > 0 else 0.1)
        times = self._times("sizes_at_age", 3)
        rows = [(t, self.sex, 0, m.mean_age_error, 1, means, [5] * means.size) for t in times]
        yield 1, *_listing([] if m.empirical else rows, 7 + 2 * means.size)

    def _size_frequencies(self) -> Iterator[Any]:
        if not self.m.size_method:
            yield 0
            return
        units, scale, bins = self.m.size_method
        rows = [(1, *sample, 20, self._counts(len(bins))) for sample in self._samples("sizes")]
        yield 1, len(bins), units, scale, 1e-4, len(rows), bins
        yield from rows

    def _tags(self) -> Iterator[Any]:
        m = self.m
        if not m.tags:
            yield 0
            return
        fisheries = [number for number, fleet in self.fleets.items() if fleet.kind < 3]
        years = {1: 2004, 2: 2007, 3: 2012}
        recaptures = [
            (group, year, season, fleet, 1 + self.rng.poisson(3))
            for (group, first), season, fleet in product(years.items(), m.seasons, fisheries)
            for year in range(first, min(first + 6, LAST + 1))
        ]
        yield 1, len(years), len(recaptures), m.tags
        for group, year in years.items():
            yield (
                group,
                min(group, m.areas),
                year,
                1,
                0,
                (group - 1) % (m.sexes + 1),
                3 * group,
                900,
            )
        yield from recaptures
