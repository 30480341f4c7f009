"""Stock Synthesis's estimates, from its par file or its reports, and a model that has them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

from bayesmas.errors import InputError
from bayesmas.formats.ss3.control import Control
from bayesmas.formats.ss3.control_parameters import Line, Parameter, Parameters
from bayesmas.formats.ss3.data import Data
from bayesmas.formats.tokens import Tokens

type Step = tuple[int, int, int]
"""A fleet, a year and a season, the last counted from 1."""

_OF_LINES = ("MGparm", "SRparm", "recdev_cycle_parm", "init_F", "Q_parm", "selparm", "TG_parm")
_HEADING = re.compile(r"^#\s*(\w+)(?:\[\d+\])?:", re.MULTILINE)
_RECRUITMENT = re.compile(r"(?:(?:Early|Main|Late)_RecrDev|ForeRecr)_(-?\d+)")
_INITIAL_AGE = re.compile(r"(?:Early|Main)_InitAge_(\d+)")
_F = re.compile(r"F_fleet_(\d+)_YR_(\d+)_s_(\d+)")
_DEVIATION = re.compile(r"(.+)_(?:DEV\w+_\d+|ARDEV_y\d+_\w+)")


@dataclass(frozen=True)
class Estimates:
    """`lines` follow `lines_in_order`. Deviations are as SS3 holds them, before any scaling."""

    lines: list[float]
    recruitment: dict[int, float]
    """By year."""
    deviations: dict[str, dict[int, float]]
    """By the label of their parameter, and then by year."""
    surfaces: list[list[float]]
    """For each 2D AR1 selectivity: a year's bins, then the next year's."""
    f: dict[Step, float]


def lines_in_order(control: Control) -> list[Line]:
    """Every parameter line, in the order in which Stock Synthesis numbers them."""
    biology, selectivity = control.biology, control.selectivity
    curves = [*selectivity.size.values(), *selectivity.age.values()]
    gears = [group for curve in curves for group in curve.groups]
    return [
        *_section(biology.groups),
        *(line for lines in biology.seasonal_effects.values() for line in lines),
        *_section([control.recruitment.parameters]),
        *control.recruitment.cycle.values(),
        *control.fishing.initial_f.values(),
        *_section(each.parameters for each in control.catchability.values()),
        *_section([*gears, *selectivity.composition_error.values()]),
        *(line for each in selectivity.surfaces for line in (*each.sigmas, *each.correlations)),
        *control.tag_parameters.values(),
    ]


def _section(groups: Iterable[Parameters]) -> list[Line]:
    long = [parameter for group in groups for parameter in group.values()]
    return [*long, *(line for parameter in long for line in parameter.short_lines)]


def from_par(text: str, name: str, data: Data, control: Control) -> Estimates:
    vectors: dict[str, list[list[float]]] = defaultdict(list)
    for heading, values in _par_vectors(text, name):
        vectors[heading.replace("SR_parm", "SRparm")].append(values)

    def joined(*headings: str) -> list[float]:
        return [value for heading in headings for values in vectors[heading] for value in values]

    dimensions, early = data.dimensions, joined("recdev_early")
    oldest = dimensions.first_year - dimensions.max_age
    first = max(control.recruitment.deviations.first_year, oldest) - len(early)
    recruitment = dict(enumerate(early + joined("recdev1", "recdev2", "Fcast_recruitments"), first))
    rates, steps = joined("F_rate"), fished_steps(data)
    if len(rates) != len(steps):  # Some releases give no F to a fleet that stays hybrid.
        free = {start.fleet for start in control.fishing.starts if start.phase != 99}
        steps = [step for step in steps if step[0] in free]
    if rates and len(rates) != len(steps):
        raise _of_another_model(name, len(rates), len(steps), "values of F")
    f = dict(zip(steps, rates, strict=False))
    lines = joined(*_OF_LINES)
    return _checked(name, data, control, lines, recruitment, vectors["parm_dev"], f)


def _par_vectors(text: str, name: str) -> Iterator[tuple[str, list[float]]]:
    headings = list(_HEADING.finditer(text))
    if not headings:
        raise InputError(f'{name}: expected values under headings such as "# MGparm[1]:".')
    line = 1 + text.count("\n", 0, headings[0].start())
    for heading, end in zip(headings, [*(h.start() for h in headings[1:]), None], strict=True):
        body = text[heading.end() : end]
        tokens, values = Tokens("\n" * (line - 1) + body, name), []
        while not tokens.at_end():
            values.append(float(tokens.number(heading[1])))
        line += body.count("\n")
        yield heading[1], values


def from_labels(
    labelled: Iterable[tuple[str, float]], name: str, data: Data, control: Control
) -> Estimates:
    """From the table of parameters in Report.sso or ss_summary.sso."""
    lines, recruitment, f = [], {}, {}
    vectors: list[list[float]] = []
    previous = None
    for label, value in labelled:
        if found := _RECRUITMENT.fullmatch(label):
            recruitment[int(found[1])] = value
        elif found := _INITIAL_AGE.fullmatch(label):
            recruitment[data.dimensions.first_year - int(found[1])] = value
        elif found := _F.fullmatch(label):
            f[int(found[1]), int(found[2]), int(found[3])] = value
        elif found := _DEVIATION.fullmatch(label):
            if found[1] != previous:
                vectors.append([])
            vectors[-1].append(value)
            previous = found[1]
        elif not label.startswith("Impl_err"):
            lines.append(value)
    return _checked(name, data, control, lines, recruitment, vectors, f)


def fished_steps(data: Data) -> list[Step]:
    """Where F can be a parameter: wherever there is a catch."""
    dimensions, steps = data.dimensions, set()
    for row in data.catches:
        in_model = dimensions.first_year <= row.year <= dimensions.last_year
        if in_model and row.value > 0 and row.fleet > 0 and data.fleets[row.fleet].catches:
            every = range(1, dimensions.seasons + 1)
            for season in [min(row.season, dimensions.seasons)] if row.season > 0 else every:
                steps.add((int(row.fleet), int(row.year), int(season)))
    return sorted(steps)


def _checked(
    name: str,
    data: Data,
    control: Control,
    values: list[float],
    recruitment: dict[int, float],
    vectors: list[list[float]],
    f: dict[Step, float],
) -> Estimates:
    lines = lines_in_order(control)
    if len(values) != len(lines):
        raise _of_another_model(name, len(values), len(lines), "parameters")
    varying = [line for line in lines if isinstance(line, Parameter) and line.deviation_link > 0]
    count = len(varying) + len(control.selectivity.surfaces)
    if len(vectors) != count:
        raise _of_another_model(name, len(vectors), count, "series of deviations")
    deviations = {}
    for line, vector in zip(varying, vectors, strict=False):
        first = max(line.deviation_first_year, data.dimensions.first_year)
        deviations[line.label] = dict(enumerate(vector, int(first)))
    return Estimates(values, recruitment, deviations, vectors[len(varying) :], f)


def _of_another_model(name: str, found: int, expected: int, what: str) -> InputError:
    return InputError(
        f"{name}: this has {found} {what}, and the model has {expected}. "
        "It comes from other input files: run Stock Synthesis again."
    )


def with_values(part: Any, values: Mapping[int, float]) -> Any:
    """A copy of part of a control file, with new initial values for the lines of these `id`s."""
    if isinstance(part, dict):
        return {key: with_values(item, values) for key, item in part.items()}
    if type(part) is tuple:
        return tuple(with_values(item, values) for item in part)
    if not is_dataclass(part) or isinstance(part, type):
        return part
    changes = {each.name: with_values(getattr(part, each.name), values) for each in fields(part)}
    if id(part) in values:
        changes["initial"] = values[id(part)]
    return replace(part, **changes)
