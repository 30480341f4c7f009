"""Parameter lines of the control file, and the short lines that make them vary in time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from bayesmas.errors import InputError
from bayesmas.formats.ss3.data import Dimensions
from bayesmas.formats.tokens import Code, Row, Tokens, located

GENERATE_ALL, READ_ALL, GENERATE_MARKED = 0, 1, 2
GENERATE_MARK = -12345
NORMAL_PRIOR = 6

# Lower, upper, initial, prior, prior sd, prior type and phase.
type Columns = tuple[float, float, float, float, float, int, int]


@dataclass(frozen=True)
class Line(Row):
    """A short parameter line. One that SS3 generates has the `where` of its long line."""

    label: str
    lower: float
    upper: float
    initial: float
    prior: float
    prior_sd: float
    prior_type: Code
    phase: Code


@dataclass(frozen=True)
class Parameter(Line):
    """A long parameter line, with the short lines that it calls for.

    `environment` is 100 times the link plus the variable, and negative for density dependence.
    A negative `block_pattern` is a trend, whose three lines take the place of the blocks'.
    """

    environment: Code
    deviation_link: Code
    deviation_first_year: Code
    deviation_last_year: Code
    deviation_phase: float  # Files converted from 3.24 hold 0.5 here, which SS3 truncates.
    block_pattern: Code
    block_method: Code
    block_lines: tuple[Line, ...] = ()
    environment_lines: tuple[Line, ...] = ()
    deviation_sd: Line | None = None
    deviation_autocorrelation: Line | None = None

    @property
    def short_lines(self) -> tuple[Line, ...]:
        deviations = filter(None, (self.deviation_sd, self.deviation_autocorrelation))
        return (*self.block_lines, *self.environment_lines, *deviations)


type Parameters = dict[str, Parameter]


@dataclass(frozen=True)
class Block(Row):
    """A last year of -1 is the model's last, and -2 the forecast's."""

    first_year: Code
    last_year: Code


@dataclass(frozen=True)
class Generation(Row):
    """Whether each section's short lines are generated (0), read (1) or read unless marked (2)."""

    biology: Code
    recruitment: Code
    catchability: Code
    unused: Code
    selectivity: Code


def numbered(name: str, count: int, start: int = 1) -> list[str]:
    return [f"{name}_{number}" for number in range(start, start + count)]


def read_line(tokens: Tokens, label: str) -> Line:
    return tokens.row(Line, label, label=label)


def read_parameters(tokens: Tokens, names: Iterable[str], owner: str = "") -> Parameters:
    """One long line for each name, labelled for users as, say, "peak of Trawl size selectivity"."""
    parameters = {}
    for name in names:
        label = name.replace("_", " ") + (f" of {owner}" if owner else "")
        parameters[name] = tokens.row(Parameter, label, label=label)
    return parameters


@dataclass(frozen=True)
class Variation:
    """Reads the short lines that follow one section's long lines."""

    tokens: Tokens
    dimensions: Dimensions
    blocks: dict[int, tuple[Block, ...]]
    generation: Code

    def attach(self, group: Parameters, only: Iterable[str] | None = None) -> None:
        """Give each parameter of `group` its short lines, in place."""
        for name in group if only is None else only:
            base = group[name]
            group[name] = replace(
                base,
                block_lines=self._lines(base, self._block_defaults(base)),
                environment_lines=self._environment_lines(base),
            )
            if base.deviation_link > 0:
                sd, autocorrelation = self._lines(base, DEVIATION_DEFAULTS)
                group[name] = replace(
                    group[name], deviation_sd=sd, deviation_autocorrelation=autocorrelation
                )

    def _environment_lines(self, base: Parameter) -> tuple[Line, ...]:
        """Of the two lines of a logistic link, Stock Synthesis keeps the second for both."""
        lines = self._lines(base, self._environment_defaults(base))
        if len(lines) < 2 or _columns(lines[0]) == _columns(lines[1]):
            return lines
        if self.tokens.notes is not None:
            self.tokens.notes.append(
                f"{lines[0].where}: the offset of a logistic link takes the next line's columns, "
                "as it does in Stock Synthesis."
            )
        return replace(lines[1], label=lines[0].label), lines[1]

    def _lines(self, base: Parameter, defaults: dict[str, Columns]) -> tuple[Line, ...]:
        return tuple(self._line(base, role, columns) for role, columns in defaults.items())

    def _line(self, base: Parameter, role: str, default: Columns) -> Line:
        label = f"{base.label}, {role}"
        if self.generation > GENERATE_ALL:
            line = read_line(self.tokens, label)
            if self.generation != GENERATE_MARKED or line.lower != GENERATE_MARK:
                return line
        if any(math.isnan(value) for value in default):
            raise InputError(
                f"{base.where}: no line can be generated for {label} from these bounds and"
                " initial value. Change them, or write the line out."
            )
        prior_type, phase = (located(Code(value), base.where) for value in default[5:])
        return Line(label, *default[:5], prior_type, phase, where=base.where)

    def _block_defaults(self, base: Parameter) -> dict[str, Columns]:
        if not base.block_pattern:
            return {}
        what = f"the block pattern of {base.label}"
        self.tokens.check(base.block_pattern, what, range(-3, len(self.blocks) + 1))
        if base.block_pattern < 0:
            return self._trend_defaults(base)
        self.tokens.check(base.block_method, f"the block method of {base.label}", range(4))
        blocks = enumerate(self.blocks[base.block_pattern], 1)
        return {f"block {n} from {block.first_year}": _block_default(base) for n, block in blocks}

    def _trend_defaults(self, base: Parameter) -> dict[str, Columns]:
        if base.block_pattern == -1:
            end = inflection = _normal(-4, 4, 0)
        elif base.block_pattern == -2:
            first, last = self.dimensions.first_year, self.dimensions.last_year
            end, inflection = _columns(base), _normal(first, last, (first + last) / 2)
        else:
            span = base.upper - base.lower
            fraction = (base.initial - base.lower) / span if span else math.nan
            end, inflection = _normal(0.0001, 0.999, fraction), _normal(0.0001, 0.999, 0.5)
        width = _normal(1, 20, 3, sd=3)
        return {"trend end": end, "trend inflection": inflection, "trend width": width}

    def _environment_defaults(self, base: Parameter) -> dict[str, Columns]:
        if not base.environment:
            return {}
        link = abs(base.environment) // 100
        if link not in ENVIRONMENT_DEFAULTS:
            expected = f"an environment link from 101 to 499 for {base.label}"
            self.tokens.fail(base.where, expected, base.environment)
        return ENVIRONMENT_DEFAULTS[link]


def _normal(lower: float, upper: float, mean: float, sd: float = 0.5, phase: int = 4) -> Columns:
    return lower, upper, mean, mean, sd, NORMAL_PRIOR, phase


def _columns(line: Line) -> Columns:
    bounds = line.lower, line.upper
    return *bounds, line.initial, line.prior, line.prior_sd, line.prior_type, line.phase


def _block_default(base: Parameter) -> Columns:
    """Blocks multiply (0), add to (1) or replace (2) the base, or add to the last block (3)."""
    if base.block_method == 2:
        return _columns(base)
    if base.block_method != 0:
        lower, upper = base.lower - base.initial, base.upper - base.initial
    elif min(base.lower, base.upper, base.initial) > 0:
        lower, upper = (math.log(x) - math.log(base.initial) for x in (base.lower, base.upper))
    else:
        lower = upper = math.nan
    return _normal(lower, upper, 0, sd=(upper - lower) / 4)


ENVIRONMENT_DEFAULTS = {
    1: {"environment effect": _normal(-10, 10, 1)},
    2: {"environment effect": _normal(-10, 10, 1)},
    3: {"environment effect": _normal(-1.8, 1.8, 1)},
    4: {"environment offset": _normal(-0.9, 0.9, 0), "environment slope": _normal(-0.9, 0.9, 0)},
}
DEVIATION_DEFAULTS = {
    "deviation sd": _normal(0.0001, 2, 0.5, phase=-5),
    "deviation autocorrelation": _normal(-0.99, 0.99, 0, phase=-6),
}
