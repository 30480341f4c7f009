"""The input file of ASAP 3, read by position. Matrices are years by ages, from age 1."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bayesmas.errors import InputError
from bayesmas.formats.text import read_text
from bayesmas.formats.tokens import LARGEST_COUNT, Code, Matrix, Number, Row, Tokens, Vector

CLOSING_VALUE = -23456
NAME_MARK = "#$"


@dataclass(frozen=True)
class SelectivityLine(Row):
    initial: float
    phase: Code
    weight: float
    cv: float


@dataclass(frozen=True)
class Selectivity:
    """The file has lines for all three forms. `option` picks one: 1, 2 or 3 in this order."""

    option: Code
    at_age: tuple[SelectivityLine, ...]
    logistic: tuple[SelectivityLine, ...]
    double_logistic: tuple[SelectivityLine, ...]


@dataclass(frozen=True)
class Removal(Row):
    at_age: Vector
    total_weight: float


@dataclass(frozen=True)
class IndexRow(Row):
    year: Code
    value: float
    cv: float
    at_age: Vector
    sample_size: float


@dataclass(frozen=True)
class Penalty:
    """What ASAP calls a lambda, and the CV that goes with it."""

    weight: Number
    cv: Number


@dataclass(frozen=True)
class Fleet:
    """Weights and blocks are numbers, from 1, into the file's `weights` and `selectivities`."""

    name: str
    catch_weights: Code
    discard_weights: Code
    blocks: tuple[Code, ...]
    first_age: Code
    last_age: Code
    release_mortality: Number
    catch: tuple[Removal, ...]
    discards: tuple[Removal, ...]
    released: Matrix
    catch_lambda: Number
    discard_lambda: Number
    catch_cv: tuple[Number, ...]
    discard_cv: tuple[Number, ...]
    catch_sample_size: tuple[Number, ...]
    discard_sample_size: tuple[Number, ...]
    first_f_penalty: Penalty
    f_deviation_penalty: Penalty
    first_f: Number
    directed: Code


@dataclass(frozen=True)
class Index:
    """Units are 1 for biomass and 2 for numbers. A positive `fleet` lends its selectivity."""

    name: str
    units: Code
    composition_units: Code
    weights: Code
    month: Number
    fleet: Code
    first_age: Code
    last_age: Code
    use_composition: Code
    use: Code
    selectivity: Selectivity
    rows: tuple[IndexRow, ...]
    index_lambda: Number
    catchability_penalty: Penalty
    catchability_deviation_penalty: Penalty
    catchability: Number


@dataclass(frozen=True)
class WeightPointers(Row):
    catch: Code
    discards: Code
    spawning: Code
    january: Code


@dataclass(frozen=True)
class Phases(Row):
    first_f: Code
    f_deviations: Code
    recruitment_deviations: Code
    first_numbers: Code
    catchability: Code
    catchability_deviations: Code
    stock_recruit_scale: Code
    steepness: Code


@dataclass(frozen=True)
class Guesses(Row):
    """`scale` is unfished recruitment if `scale_is_recruits`, else unfished spawning biomass."""

    scale_is_recruits: Code
    scale: Number
    steepness: Number
    most_f: Number
    ignored: Code


@dataclass(frozen=True)
class ProjectionYear(Row):
    year: Code
    recruits: float
    rule: Code
    target: float
    undirected_f_multiplier: float


@dataclass(frozen=True)
class AsapFile:
    first_year: Code
    years: Code
    ages: Code
    natural_mortality: Matrix
    fecundity_option: Code
    spawning_time: Number
    maturity: Matrix
    weights: tuple[Matrix, ...]
    weight_pointers: WeightPointers
    selectivities: tuple[Selectivity, ...]
    mean_f_ages: tuple[Code, ...]
    mean_f_option: Code
    likelihood_constants: Code
    fleets: tuple[Fleet, ...]
    indices: tuple[Index, ...]
    phases: Phases
    recruitment_cv: Vector
    recruitment_lambda: Number
    first_numbers_penalty: Penalty
    steepness_penalty: Penalty
    scale_penalty: Penalty
    first_numbers_option: Code
    first_numbers: Vector
    guesses: Guesses
    project: Code
    projection: tuple[ProjectionYear, ...]


class _Columns[T]:
    """Gathers fleets or indices, which the file gives one field at a time across all of them."""

    def __init__(self, tokens: Tokens, kind: type[T], count: int) -> None:
        self.tokens, self.kind, self.count = tokens, kind, count
        self.fields: dict[str, list] = {}

    def each(self, name: str, read: Callable[[str], object]) -> None:
        self.fields[name] = [read(self._about(name, n)) for n in range(self.count)]

    def codes(self, *names: str) -> None:
        for name in names:
            self.each(name, self.tokens.code)

    def numbers(self, *names: str) -> None:
        for name in names:
            self.each(name, self.tokens.number)

    def by_year(self, years: int, *names: str) -> None:
        for name in names:
            rows = [self._across(name) for _ in range(years)]
            self.fields[name] = list(zip(*rows, strict=True))

    def penalties(self, *names: str) -> None:
        for name in names:
            self.fields[name] = list(map(Penalty, self._across(name), self._across(name)))

    def build(self, names: list[str]) -> tuple[T, ...]:
        fields = {**self.fields, "name": names}
        rows = zip(*fields.values(), strict=True)
        return tuple(self.kind(**dict(zip(fields, row, strict=True))) for row in rows)

    def _across(self, name: str) -> list[Number]:
        return [self.tokens.number(self._about(name, n)) for n in range(self.count)]

    def _about(self, name: str, position: int) -> str:
        return f"{self.kind.__name__.lower()} {position + 1} ({name.replace('_', ' ')})"


def read_file(path: str | Path) -> AsapFile:
    """Read an ASAP 3 `.dat` file, with its values as written."""
    text, name = read_text(path), Path(path).name
    try:
        return _read(text, Tokens(text, name))
    except InputError:
        version = re.search(
            r"^\s*#.*?\bASAP\s*(?:VERSION|V)?\s*((\d)[\d.]*)", text[:500], re.I | re.M
        )
        if version is None or version[2] == "3":
            raise
    raise InputError(
        f"{name}: its heading says that this is a file of ASAP {version[1]}, and only ASAP 3 is "
        "read. Enter the model in ASAP 3, or write it as a case."
    )


def _read(text: str, tokens: Tokens) -> AsapFile:
    years = tokens.count("years", 1)
    first_year = tokens.code("the first year")
    ages = tokens.count("ages", 1, 1000)
    fleets = _Columns(tokens, Fleet, tokens.count("fleets", 1, 1000))
    blocks = tokens.count("selectivity blocks", 1)
    indices = _Columns(tokens, Index, tokens.count("indices", 0, 1000))

    natural_mortality = tokens.matrix(years, ages, "natural mortality")
    fecundity_option = tokens.code("the fecundity option")
    spawning_time = tokens.number("the fraction of the year before spawning")
    maturity = tokens.matrix(years, ages, "maturity")
    matrices = tokens.count("weight matrices", 1)
    weights = tuple(tokens.matrix(years, ages, "weight at age") for _ in range(matrices))
    pointers = [tokens.codes(2, "a fleet's weight matrices") for _ in range(fleets.count)]
    fleets.fields["catch_weights"] = [catch for catch, _ in pointers]
    fleets.fields["discard_weights"] = [discards for _, discards in pointers]
    weight_pointers = tokens.row(WeightPointers, "the stock's weight matrices")

    fleets.each("blocks", lambda what: tokens.codes(years, what))
    selectivities = _selectivities(tokens, tokens.codes(blocks, "a selectivity option"), ages)
    fleets.codes("first_age", "last_age")
    mean_f_ages = tokens.codes(2, "the ages of mean F")
    mean_f_option = tokens.code("the weighting of mean F")
    likelihood_constants = tokens.code("the switch for likelihood constants")
    _read_removals(fleets, years, ages)
    _read_indices(indices, years, ages)

    phases = tokens.row(Phases, "the phases")
    recruitment_cv = tokens.vector(years, "the CV of recruitment")
    indices.numbers("index_lambda")
    fleets.numbers("catch_lambda", "discard_lambda")
    fleets.by_year(years, "catch_cv", "discard_cv", "catch_sample_size", "discard_sample_size")
    fleets.penalties("first_f_penalty", "f_deviation_penalty")
    first_numbers_penalty = _penalty(tokens, "numbers in the first year")
    recruitment_lambda = tokens.number("the lambda of recruitment deviations")
    indices.penalties("catchability_penalty", "catchability_deviation_penalty")
    steepness_penalty = _penalty(tokens, "steepness")
    scale_penalty = _penalty(tokens, "the stock-recruit scale")

    first_numbers_option = tokens.code("the option for numbers in the first year")
    first_numbers = tokens.vector(ages, "numbers in the first year")
    fleets.numbers("first_f")
    indices.numbers("catchability")
    guesses = tokens.row(Guesses, "the initial guesses")

    project = tokens.code("the switch for projections")
    fleets.codes("directed")
    projection = _projection(tokens, first_year + years - 1)
    tokens.vector(9, "the settings for MCMC, AGEPRO and export")
    tokens.closing(CLOSING_VALUE)

    names = _names(text, tokens, fleets.count, indices.count)
    return AsapFile(
        first_year=first_year,
        years=years,
        ages=ages,
        natural_mortality=natural_mortality,
        fecundity_option=fecundity_option,
        spawning_time=spawning_time,
        maturity=maturity,
        weights=weights,
        weight_pointers=weight_pointers,
        selectivities=selectivities,
        mean_f_ages=mean_f_ages,
        mean_f_option=mean_f_option,
        likelihood_constants=likelihood_constants,
        fleets=fleets.build(names[: fleets.count]),
        indices=indices.build(names[fleets.count :]),
        phases=phases,
        recruitment_cv=recruitment_cv,
        recruitment_lambda=recruitment_lambda,
        first_numbers_penalty=first_numbers_penalty,
        steepness_penalty=steepness_penalty,
        scale_penalty=scale_penalty,
        first_numbers_option=first_numbers_option,
        first_numbers=first_numbers,
        guesses=guesses,
        project=project,
        projection=projection,
    )


def _selectivities(tokens: Tokens, options: tuple[Code, ...], ages: int) -> tuple[Selectivity, ...]:
    def lines(count: int) -> tuple[SelectivityLine, ...]:
        return tokens.table(SelectivityLine, count, "a selectivity parameter")

    return tuple(Selectivity(option, lines(ages), lines(2), lines(4)) for option in options)


def _read_removals(fleets: _Columns[Fleet], years: int, ages: int) -> None:
    tokens = fleets.tokens
    fleets.numbers("release_mortality")
    fleets.each("catch", lambda what: tokens.table(Removal, years, what, ages))
    fleets.each("discards", lambda what: tokens.table(Removal, years, what, ages))
    fleets.each("released", lambda what: tokens.matrix(years, ages, what))


def _read_indices(indices: _Columns[Index], years: int, ages: int) -> None:
    tokens = indices.tokens
    indices.codes("units", "composition_units", "weights")
    indices.numbers("month")
    indices.codes("fleet")
    options = tokens.codes(indices.count, "the selectivity option of an index")
    indices.codes("first_age", "last_age", "use_composition", "use")
    indices.fields["selectivity"] = list(_selectivities(tokens, options, ages))
    indices.each("rows", lambda what: tokens.table(IndexRow, years, what, ages))


def _penalty(tokens: Tokens, what: str) -> Penalty:
    return Penalty(tokens.number(f"the lambda of {what}"), tokens.number(f"the CV of {what}"))


def _projection(tokens: Tokens, last_year: int) -> tuple[ProjectionYear, ...]:
    final = tokens.code("the last year of the projection", range(last_year + LARGEST_COUNT))
    return tokens.table(ProjectionYear, final - last_year, "a year of the projection")


def _names(text: str, rest: Tokens, fleets: int, indices: int) -> list[str]:
    """ASAP ignores names. Its editor keeps them in marked comments, and others after the end."""
    marked = [line[2:].strip() for line in text.split("\n") if line.startswith(NAME_MARK)]
    bare = []
    while not rest.at_end():
        bare.append(rest.word("a name"))
    for names in (marked, bare):
        if len(names) == fleets + indices and all(names):
            return names
    counts = {"fleet": fleets, "index": indices}
    return [f"{kind}_{n + 1}" for kind, count in counts.items() for n in range(count)]
