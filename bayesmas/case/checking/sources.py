"""Matching the rows of a case's tables to its series, lookups and covariates."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from bayesmas.case.arrays import AXES, YEAR, Tensor
from bayesmas.case.axes import Scope
from bayesmas.case.data import headers
from bayesmas.case.data.rows import ALIASES, KEY, Column, Frame, Layout, Reader, repeats
from bayesmas.case.data.series import Series, areas_of
from bayesmas.case.data.table import header, label
from bayesmas.case.evaluation.walk import Source, path_of
from bayesmas.case.parameters.parameter import Domain
from bayesmas.errors import InputError, suggest

PARTS = ("retained", "discarded", "whole")
_NUMBER_KEY = Column(key=True, domain=Domain())
_KEYS = {"season": KEY, "area": KEY, "population": KEY, "sex": KEY, "to": KEY, "fleet": KEY}
_KEYS |= dict.fromkeys(("year", "from_year", "age", "length"), _NUMBER_KEY)


class Tables:
    """Reads a case's tables, and remembers which were asked for."""

    def __init__(self, case: Any, problems: list[str]) -> None:
        self.case, self.problems = case, problems
        self.last_catch_year: int = case.years[1]
        """In any later year of a timeline, a fleet may be fishing though it has no catch yet."""
        self.used: set[str] = set()
        self.unread: dict[str, list[str]] = {}
        """By table of fixed values: the columns that nothing has asked for."""
        self.looked_up: dict[tuple[str, str], Frame] = {}
        """By table and column: the rows of fixed values and covariates."""
        self._cache: dict[Any, Frame] = {}
        self._readers: dict[str, Reader] = {}

    def reader(self, name: str, path: str = "tables") -> Reader:
        if name not in self.case.tables:
            advice = suggest(name, self.case.tables)
            raise InputError(f'{path}: there is no table "{name}". {advice}')
        self.used.add(name)
        if name not in self._readers:
            labels = self.case.labels | {"part": PARTS}
            self._readers[name] = Reader(name, self.case.tables[name], labels, self.problems)
        return self._readers[name]

    def notices(self) -> Iterator[str]:
        """How the tables were understood, where a user might think otherwise."""
        for reader in self._readers.values():
            yield from (f"{reader.source}: {notice}" for notice in dict.fromkeys(reader.notices))

    def read(self, name: str, layout: Layout, path: str = "tables") -> Frame:
        key = (name, layout.value, layout.wide, *layout.columns)
        if key not in self._cache:
            self._cache[key] = self.reader(name, path).read(layout)
        return self._cache[key]

    def sources(self) -> list[Source]:
        """Every series: those that the case states, and those that its tables imply."""
        case, kinds = self.case, Series.kinds()
        stated = [(None, key, series) for key, series in case.data.items()]
        stated += [(g, key, s) for g, gear in case.gears.items() for key, s in gear.data.items()]
        tables = {series.table_name: type(series) for _, _, series in stated}
        tables = {name: kinds[name] for name in case.tables if name in kinds} | tables
        found = []
        for table, kind in tables.items():
            claims = [claim for claim in stated if claim[2].table_name == table]
            try:
                found += self._sources_of(table, kind, claims)
            except InputError as error:
                self.problems += error.problems
        self.problems += _clashes(found)
        return found

    def _sources_of(self, table: str, kind: type[Series], claims: list[Any]) -> list[Source]:
        case = self.case
        paths = [self._path(gear, key) for gear, key, _ in claims]
        for (gear, _, series), path in zip(claims, paths, strict=True):
            place = "case" if gear is None else "fleet" if gear in case.fleets else "survey"
            if series.OWNER not in {place, "case" if gear is None else "gear"}:
                homes = {"case": "at the top, in [data]", "fleet": "under a fleet"}
                raise InputError(f"{path}: this goes {homes.get(series.OWNER, 'under a gear')}.")
            if type(series) is not kind or [c[0] for c in claims].count(gear) > 1:
                raise InputError(f'{path}: another series reads the table "{table}".')
        reader = self.reader(table, paths[0] if paths else "tables")
        rows = reader.read(kind.LAYOUT)
        if kind.OWNER == "case":
            groups: dict[Any, Frame] = {None: rows}
        else:
            groups = self._by_gear(rows, reader, kind, [gear for gear, _, _ in claims])
        options = {gear: (key, series) for gear, key, series in claims}
        sources = []
        for gear in {**groups, **options}:
            own = groups[gear] if gear in groups else rows[:0]
            if gear not in options and table != kind.model_fields["kind"].default:
                reader.complain(own, f'no series of "{{fleet}}" reads the table "{table}".')
                continue
            key, series = options.get(gear) or (table, kind())
            own = self._placed(_in_use(own, reader, kind), reader, gear)
            reader.check_plus_groups(own, partial(_takes_the_rest, series))
            if keys := kind.LAYOUT.keys_of(own):
                message = "an earlier row is the same, once blank fleets and seasons are filled in."
                repeated = repeats([own[key].to_numpy() for key in keys], len(own))
                reader.complain_where(own, repeated, message)
            try:
                prepared = series.prepare(own, reader, self, gear)
            except InputError as error:
                self.problems += [f"{self._path(gear, key)}: {line}" for line in error.problems]
                continue
            name = f"{gear}.{key}" if gear else key
            path, count = self._path(gear, key), series.count(prepared)
            sources.append(Source(name, path, gear, series, own, prepared, count))
        return sources

    def _path(self, gear: str | None, key: str) -> str:
        return f"{path_of(self.case, gear)}.data.{key}" if gear else f"data.{key}"

    def _by_gear(self, rows: Frame, reader: Reader, kind: Any, claimants: list[str]) -> Any:
        possible = self.case.fleets if kind.OWNER == "fleet" else self.case.gears
        candidates = claimants or list(possible)
        if len(candidates) == 1 and {*rows.fleet} <= {"", *candidates}:
            rows = _filled(rows, "fleet", candidates[0])
        names = rows.fleet.to_numpy()
        reader.complain_where(rows, names == "", "say which fleet or survey this is for.")
        wrong = ~np.isin(names, ["", *possible])
        reader.complain_where(rows, wrong, '"{fleet}" is a survey, and these data are of a fleet.')
        return {name: _only(rows, names == name) for name in possible if name in names}

    def _placed(self, rows: Frame, reader: Reader, name: str | None) -> Frame:
        """Fill in the seasons of a gear's rows, and check their areas."""
        if name is None:
            return rows.reset_index(drop=True)
        gear, seasons = self.case.gears[name], self.case.labels["season"]
        default = gear.season or (seasons[0] if len(seasons) == 1 else "")
        rows = _filled(rows, "season", default)
        timeless = rows.season.to_numpy() == ""
        message = 'give a season, in a column or as the season of "{fleet}".'
        reader.complain_where(rows, timeless, message)
        allowed = gear.areas or self.case.areas
        outside = np.array([not {*areas_of(a, ())} <= {*allowed} for a in rows.area], dtype=bool)
        reader.complain_where(rows, outside, 'this area is not among those of "{fleet}".')
        return _only(rows, ~outside & ~timeless).reset_index(drop=True)

    def _value_columns(self, table: str, column: str | None, path: str) -> list[str]:
        """Those that are neither keys, row names, nor the ages or years of a wide table."""
        columns, asked = self.case.tables[table].columns, column and header(column)
        names = [n for n in columns if n not in {*_KEYS, "note", "survey", headers.ROW_NAMES}]
        areas = [name for name in names if name in map(header, self.case.areas)]
        if len(areas) > 1 and asked not in names and "movement" in path:
            raise InputError(
                f'{path}: the rows of the matrix "{table}" could be origins or destinations. Give '
                'a row for each move, with the columns "area" (the origin), "to" and "share".'
            )
        if edges := [name for name in names if headers.lower_edge(name)]:
            raise InputError(
                f'{path}: head each bin of "{table}" with its lower edge alone, not "{edges[0]}".'
            )
        bins = [name for name in names if headers.bin_of(name)]
        wide = any(name[0].isdigit() for name in bins) or (len(bins) > 1 and asked not in bins)
        names = [name for name in names if not (wide and name in bins)]
        # R also calls a lone column of values x.
        others = [n for n in names if n == asked or not headers.holds_row_names(n, columns[n])]
        return others if others or wide else names[-1:]

    def values(self, table: str, column: str | None, path: str, wide: str = "age") -> Frame:
        """The rows of a table of fixed values, with only the key columns that it has."""
        if (asked := (table, column, path, wide)) not in self._cache:
            self._cache[asked] = self._values(*asked)
        return self._cache[asked]

    def _values(self, table: str, column: str | None, path: str, wide: str) -> Frame:
        self.reader(table, path)
        given = list(self.case.tables[table].columns)
        names = self._value_columns(table, column, path)
        if column is not None and header(column) not in names:
            advice = suggest(column, names)
            raise InputError(f'{path}: the table "{table}" has no column "{column}". {advice}')
        if column is None and len(names) > 1:
            raise InputError(f'{path}: say which column of "{table}": {", ".join(names)}.')
        value = header(column) if column else names[0] if names else "value"
        if {"year", "from_year"} <= {*given}:
            raise InputError(f'{path}: give "{table}" a year or a from_year, not both.')
        self.unread[table] = [
            n for n in self.unread.get(table, names) if n not in (value, *ALIASES)
        ]
        wide = "length" if wide == "age" and "age" in given else wide
        layout = Layout(_KEYS | {value: Column(domain=Domain())}, value, wide, others=True)
        rows = self.read(table, layout, path)
        self.reader(table).check_plus_groups(rows, lambda column, last: True)
        blanks = {key: _blank(rows[key].to_numpy()) for key in _KEYS}
        keys = [key for key, blank in blanks.items() if not blank.all()]
        for key in keys:
            self.reader(table).complain_where(rows, blanks[key], f"{key} is blank.")
        rows = rows[["row", *keys, value]].rename(columns={value: "value"})
        self.looked_up[table, value] = rows
        return rows


def _only(rows: Frame, chosen: Any) -> Frame:
    return rows if chosen.all() else rows[chosen]


def _blank(cells: Any) -> Any:
    return cells == "" if cells.dtype == object else np.isnan(cells)


def _filled(rows: Frame, column: str, default: str) -> Frame:
    """With `default` in the blank cells of a column of labels."""
    if "" not in rows[column].to_numpy():
        return rows
    return rows.assign(**{column: rows[column].replace("", default)})


def _takes_the_rest(series: Series, column: str, last: float) -> bool:
    return getattr(series, "tails", False) or getattr(series, f"plus_{column}", None) == last


def _in_use(rows: Frame, reader: Reader, kind: Any) -> Frame:
    if "use" not in rows:
        return rows
    reader.complain_where(rows, rows.use.to_numpy() > 1, "use is {use}, but must be 0 or 1.")
    if 0 not in rows.use.to_numpy():
        return rows
    left_out = rows.use == 0
    if hasattr(kind, "BINS"):
        columns, within = kind.LAYOUT.columns, kind.BINS or "sex"
        sample = [rows[name] for name, column in columns.items() if column.key and name != within]
        whole = left_out.groupby(sample, dropna=False).transform("all")
        message = "use = 0 would make this bin a zero. Set it for the whole sample, or pool bins."
        reader.complain(rows[left_out & ~whole], message)
    return rows[~left_out]


def _clashes(sources: list[Source]) -> Iterator[str]:
    named: dict[str, Source] = {}
    catches: dict[str | None, Source] = {}
    for source in sources:
        if (first := named.setdefault(source.name, source)) is not source:
            tables = f'"{first.series.table_name}" and "{source.series.table_name}"'
            yield f"{source.path}: both {tables} would be this series. Rename it, or remove rows."
        elif (
            source.series.kind == "catch" and catches.setdefault(source.gear, source) is not source
        ):
            yield f"{source.path}: a fleet has only one series of catch. Join them, or add a fleet."


def fill(rows: Frame, scope: Scope) -> Tensor:
    """The values of tidy rows over a scope, with NaN where there is no row."""
    rows = rows.rename(columns={"from_year": "year"}) if (steps := "from_year" in rows) else rows
    labels = dict(scope.labels)
    if steps:
        labels["year"] = tuple(sorted({*rows.year.dropna(), -np.inf}))
    keys = [key for key in rows.columns if key in labels]
    places = {key: rows[key].map({name: i for i, name in enumerate(labels[key])}) for key in keys}
    inside = np.all([np.ones(len(rows), bool), *(p.notna() for p in places.values())], axis=0)
    array = np.full([len(labels[axis]) if axis in keys else 1 for axis in AXES], np.nan)
    index = [places[a][inside].astype(int) if a in keys else [0] * inside.sum() for a in AXES]
    array[tuple(index)] = rows.value[inside]
    if steps:
        blocks = np.searchsorted(labels["year"], scope.labels["year"], side="right") - 1
        array = array.take(blocks, axis=YEAR)
    return array


def first_gap(array: Tensor, scope: Scope, keys: Any) -> str:
    """Words for the first cell that has no value."""
    cell = zip(AXES, np.argwhere(np.isnan(array))[0], strict=True)
    named = (f"{axis} {label(scope.labels[axis][i])}" for axis, i in cell if axis in keys)
    owner = (f"fleet {scope.labels['fleet'][0]}" for key in keys if key == "fleet")
    return ", ".join(itertools.chain(owner, named)) or "anything"
