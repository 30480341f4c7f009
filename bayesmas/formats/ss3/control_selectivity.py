"""The control file's selectivity, retention and composition error parameters."""

import math
from dataclasses import dataclass, replace

from bayesmas.formats.ss3 import releases
from bayesmas.formats.ss3.control_parameters import (
    Line,
    Parameter,
    Parameters,
    Variation,
    numbered,
    read_line,
    read_parameters,
)
from bayesmas.formats.ss3.data import Data, Dimensions, SizeFrequency
from bayesmas.formats.ss3.data_rows import CompositionOptions
from bayesmas.formats.tokens import LARGEST_COUNT, Code, Row, Tokens, located

LOGISTIC = ["inflection", "width"]
DOUBLE_NORMAL = ["peak", "top", "ascending", "descending", "start", "end"]
BOUNDS = ["first", "last"]
SCALING = ["scale_first", "scale_last"]
SPLINE = ["knot_option", "gradient_low", "gradient_high"]

# The parameters of each pattern that do not depend on its special value or on the ages.
SIZE_PATTERNS: dict[int, list[str]] = {
    **{pattern: [] for pattern in (0, 4, 15, 21)},
    **dict.fromkeys((2, 23, 24), DOUBLE_NORMAL),
    **dict.fromkeys((5, 6, 11), BOUNDS),
    **{p: numbered("parameter", n) for p, n in {3: 6, 7: 8, 8: 8, 9: 6, 22: 4, 25: 3}.items()},
    1: LOGISTIC,
    27: SPLINE,
    42: SCALING + SPLINE,
    43: SCALING + BOUNDS,
}
AGE_PATTERNS: dict[int, list[str]] = {
    **{pattern: [] for pattern in (0, 10, 14, 15, 17)},
    **{p: numbered("parameter", n) for p, n in {13: 8, 16: 2, 18: 8, 19: 6, 26: 3}.items()},
    **{pattern: ["first", *SCALING] for pattern in (44, 45)},
    11: BOUNDS,
    12: LOGISTIC,
    20: DOUBLE_NORMAL,
    27: SPLINE,
    41: SCALING,
    42: SCALING + SPLINE,
}
RETENTION = ["inflection", "width", "asymptote", "male_offset"]
DOME = ["dome_inflection", "dome_width", "dome_male_offset"]
RETENTION_OPTIONS: dict[int, list[str]] = {1: RETENTION, 2: RETENTION, 4: RETENTION + DOME}
DISCARD_MORTALITY = ["inflection", "width", "level", "male_offset"]
DOGLEG = ["dogleg", "at_zero", "at_dogleg", "at_end"]
SEX_OFFSETS = {
    1: [*LOGISTIC, "scale"],
    **{pattern: ["peak", "ascending", "descending", "end", "scale"] for pattern in (2, 20, 24)},
}
TWEEDIE = 3
WIDEST_LOGIT, ALL_RETAINED = 10.0, 999.0


@dataclass(frozen=True)
class SelectivityOptions(Row):
    """A negative `discard` mirrors the retention of that fleet."""

    pattern: Code
    discard: Code
    male: Code
    special: Code


@dataclass(frozen=True)
class Selectivity:
    """One fleet's selectivity by size or by age. Pattern 312 is pattern 12 with `first_age` 3."""

    pattern: Code
    first_age: int
    discard: Code
    male: Code
    special: Code
    parameters: Parameters
    retention: Parameters
    discard_mortality: Parameters
    sex_offset: Parameters

    @property
    def groups(self) -> list[Parameters]:
        return [self.parameters, self.retention, self.discard_mortality, self.sex_offset]


@dataclass(frozen=True)
class SurfaceOptions(Row):
    """`axis` is 1 for length and 2 for age."""

    fleet: Code
    first_year: Code
    last_year: Code
    first_bin: Code
    last_bin: Code
    last_sigma_bin: Code
    correlated: Code
    axis: Code
    phase: Code
    before: Code
    after: Code


@dataclass(frozen=True)
class Surface:
    """Deviations of selectivity over years and bins (2D AR1). Correlations are year, then bin."""

    options: SurfaceOptions
    sigmas: tuple[Line, ...]
    correlations: tuple[Line, ...]


@dataclass(frozen=True)
class Selectivities:
    """`size` and `age` are by fleet, `composition_error` by the data file's `error_parameter`."""

    size: dict[int, Selectivity]
    age: dict[int, Selectivity]
    composition_error: dict[int, Parameters]
    surfaces: tuple[Surface, ...]


def read_selectivities(tokens: Tokens, data: Data, variation: Variation) -> Selectivities:
    options = {
        axis: tokens.table(SelectivityOptions, len(data.fleets), f"{axis} selectivity options")
        for axis in ("size", "age")
    }
    size, age = (
        {
            fleet: _selectivity(tokens, row, axis, data.fleets[fleet].name, data.dimensions)
            for fleet, row in enumerate(rows, 1)
        }
        for axis, rows in options.items()
    )
    errors = _composition_error(tokens, data)
    groups = [group for each in (*size.values(), *age.values()) for group in each.groups]
    for group in (*groups, *errors.values()):
        variation.attach(group)
    return Selectivities(size, age, errors, _surfaces(tokens, data.release))


def _selectivity(
    tokens: Tokens, row: SelectivityOptions, axis: str, fleet: str, dimensions: Dimensions
) -> Selectivity:
    owner = f"{fleet} {axis} selectivity"
    first_age, pattern = divmod(row.pattern, 100) if axis == "age" else (0, row.pattern)
    pattern = located(Code(pattern), row.pattern.where)
    patterns = SIZE_PATTERNS if axis == "size" else AGE_PATTERNS
    tokens.check(pattern if row.pattern > 0 else row.pattern, f"the pattern of {owner}", patterns)
    tokens.check(row.discard, f"the discard option of {owner}", range(-LARGEST_COUNT, 5))
    male_options = range(5 if dimensions.sexes == 2 else 1)
    tokens.check(row.male, f"the male option of {owner}", male_options)
    tokens.check(row.special, f"the special value of {owner}", range(-1000, 1001))
    if row.male >= 3 and pattern not in SEX_OFFSETS:
        expected = f"a logistic or double normal pattern for male option {row.male} of {owner}"
        tokens.fail(row.where, expected, f"pattern {pattern}")
    names = patterns[pattern] + _counted_names(pattern, row.special, dimensions)
    retention = RETENTION_OPTIONS.get(row.discard, [])
    mortality = DISCARD_MORTALITY if row.discard in (2, 4) else []
    offsets = SEX_OFFSETS[pattern] if row.male >= 3 else DOGLEG if row.male else []
    selectivity = Selectivity(
        pattern,
        first_age,
        row.discard,
        row.male,
        row.special,
        read_parameters(tokens, names, owner),
        read_parameters(tokens, retention, f"{fleet} retention"),
        read_parameters(tokens, mortality, f"{fleet} discard mortality"),
        read_parameters(tokens, offsets, f"the sex offset of {owner}"),
    )
    if axis == "size" and retention and selectivity.retention["asymptote"].lower >= 0:
        selectivity.retention["asymptote"] = _as_logit(selectivity.retention["asymptote"])
    return selectivity


def _as_logit(line: Parameter) -> Parameter:
    """A lower bound that is not negative shows an asymptote of retention to be a proportion."""

    def logit(value: float) -> float:
        if not line.lower < value < line.upper:
            return -WIDEST_LOGIT if value <= line.lower else WIDEST_LOGIT
        return math.log(value / (1 - value)) if value < 1 else ALL_RETAINED

    initial, prior = logit(line.initial), logit(line.prior)
    return replace(line, lower=-WIDEST_LOGIT, upper=WIDEST_LOGIT, initial=initial, prior=prior)


def _counted_names(pattern: int, special: int, dimensions: Dimensions) -> list[str]:
    """The parameters whose number depends on the special value or on the ages."""
    match pattern:
        case 6 | 43:
            return numbered("value", special)
        case 21 | 27 | 42:
            return numbered("knot", special) + numbered("value", special)
        case 14:
            return numbered("age", dimensions.max_age + 1, start=0)
        case 17 | 41:
            return numbered("age", (abs(special) or dimensions.max_age) + 1, start=0)
        case 44 | 45 if dimensions.sexes == 2:
            return ["male_ratio", *numbered("female", special), *numbered("male", special)]
        case 44 | 45:
            return numbered("value", special)
    return []


def _composition_error(tokens: Tokens, data: Data) -> dict[int, Parameters]:
    users: list[CompositionOptions | SizeFrequency] = [*data.lengths.options.values()]
    users += [*data.ages.options.values(), *data.size_frequencies]
    first_users = {user.error_parameter: user for user in reversed(users)}
    parameters: dict[int, Parameters] = {}
    for number in sorted(number for number in first_users if number > 0):
        tokens.check(number, "the next composition error parameter", [len(parameters) + 1])
        names = ["log_phi", "log_power"] if first_users[number].error == TWEEDIE else ["log_theta"]
        parameters[int(number)] = read_parameters(tokens, names, f"composition error {number}")
    return parameters


def _surfaces(tokens: Tokens, release: int) -> tuple[Surface, ...]:
    if release < releases.SURFACES or not tokens.switch("2D AR1 selectivity"):
        return ()
    surfaces = []
    ends = dict.fromkeys(("before", "after"), Code(0)) if release < releases.SURFACE_ENDS else {}
    while (row := tokens.row(SurfaceOptions, "2D AR1 selectivity", 0, **ends)).fleet >= 0:
        owner = f"2D AR1 selectivity of fleet {row.fleet}"
        last = min(max(row.last_sigma_bin, row.first_bin), row.last_bin)
        bins = range(row.first_bin, last + 1)
        sigmas = tuple(read_line(tokens, f"sigma at {each} of {owner}") for each in bins)
        axes = ("year", "bin") if row.correlated == 1 else ()
        correlations = tuple(read_line(tokens, f"{axis} correlation of {owner}") for axis in axes)
        surfaces.append(Surface(row, sigmas, correlations))
    return tuple(surfaces)
