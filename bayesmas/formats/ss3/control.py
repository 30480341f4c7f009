"""The control file: the model's options and parameters, section by section."""

from collections.abc import Iterator
from dataclasses import dataclass, is_dataclass
from typing import Any

from bayesmas.formats.ss3.control_biology import Biology, Structure, read_biology, read_structure
from bayesmas.formats.ss3.control_fishing import (
    Catchability,
    Fishing,
    read_catchability,
    read_fishing,
)
from bayesmas.formats.ss3.control_parameters import (
    Block,
    Generation,
    Line,
    Parameters,
    Variation,
    numbered,
    read_parameters,
)
from bayesmas.formats.ss3.control_recruitment import Recruitment, read_recruitment
from bayesmas.formats.ss3.control_selectivity import Selectivities, read_selectivities
from bayesmas.formats.ss3.data import Data
from bayesmas.formats.tokens import Code, Number, Row, Tokens

DEFAULT_TAG_PARAMETERS = {"initial_loss": -7, "chronic_loss": -7, "overdispersion": 2}
DEFAULT_TAG_PARAMETERS |= {"reporting": 7, "reporting_decay": 0}


@dataclass(frozen=True)
class VarianceAdjustment(Row):
    factor: Code
    fleet: Code
    value: float


@dataclass(frozen=True)
class Lambda(Row):
    component: Code
    fleet: Code
    phase: Code
    value: float
    size_method: float


@dataclass(frozen=True)
class Control:
    """`blocks` is by pattern and `catchability` by fleet, both from 1."""

    empirical_weights: Code
    structure: Structure
    blocks: dict[int, tuple[Block, ...]]
    bound_method: Code
    generation: Generation
    biology: Biology
    recruitment: Recruitment
    fishing: Fishing
    catchability: dict[int, Catchability]
    selectivity: Selectivities
    tag_parameters: Parameters
    variance_adjustments: tuple[VarianceAdjustment, ...]
    last_lambda_phase: Code
    sd_offset: Number
    lambdas: tuple[Lambda, ...]


def lines_in(section: Any) -> Iterator[Line]:
    """Every parameter line, long or short, in any part of a control file."""
    if isinstance(section, Line):
        yield section
    parts = vars(section) if is_dataclass(section) else section
    if isinstance(parts, dict | tuple):
        for part in parts.values() if isinstance(parts, dict) else parts:
            yield from lines_in(part)


def read_control(tokens: Tokens, data: Data) -> Control:
    empirical_weights = tokens.code("the switch for empirical weights at age")
    structure = read_structure(tokens, data)
    blocks = _blocks(tokens)
    bound_method = tokens.code("the method of bounding time-varying parameters")
    generation = tokens.row(Generation, "the switches for generating short lines")

    def variation(switch: Code) -> Variation:
        return Variation(tokens, data.dimensions, blocks, switch)

    control = Control(
        empirical_weights=empirical_weights,
        structure=structure,
        blocks=blocks,
        bound_method=bound_method,
        generation=generation,
        biology=read_biology(tokens, data, structure, variation(generation.biology)),
        recruitment=read_recruitment(tokens, data.dimensions, variation(generation.recruitment)),
        fishing=read_fishing(tokens, data),
        catchability=read_catchability(tokens, data, variation(generation.catchability)),
        selectivity=read_selectivities(tokens, data, variation(generation.selectivity)),
        tag_parameters=_tag_parameters(tokens, data),
        variance_adjustments=tokens.listing(VarianceAdjustment, "variance adjustments"),
        last_lambda_phase=tokens.code("the last phase with lambdas"),
        sd_offset=tokens.number("the sd offset"),
        lambdas=tokens.listing(Lambda, "lambdas"),
    )
    _read_to_end(tokens)
    return control


def _blocks(tokens: Tokens) -> dict[int, tuple[Block, ...]]:
    counts = [tokens.count("blocks in a pattern") for _ in range(tokens.count("block patterns"))]
    return {
        pattern: tokens.table(Block, count, f"a block of pattern {pattern}")
        for pattern, count in enumerate(counts, 1)
    }


def _tag_parameters(tokens: Tokens, data: Data) -> Parameters:
    stated = tokens.switch("tag parameters")
    if not data.tags:
        return {}
    groups = len(data.tags.releases)
    fleets = [number for number, fleet in data.fleets.items() if fleet.catches]
    by_group = ("initial_loss", "chronic_loss", "overdispersion")
    names = [each for name in by_group for each in numbered(name, groups)]
    names += [f"{name}_{fleet}" for name in ("reporting", "reporting_decay") for fleet in fleets]
    if stated:
        return read_parameters(tokens, names, "tags")
    values = (DEFAULT_TAG_PARAMETERS[name.rpartition("_")[0]] for name in names)
    lines = " ".join(f"-10 10 {value} 0 1 0 -4 0 0 0 0 0 0 0" for value in values)
    return read_parameters(Tokens(lines, "the default tag parameters"), names, "tags")


def _read_to_end(tokens: Tokens) -> None:
    if not tokens.switch("extra sd reporting"):
        tokens.closing(999)
        return
    # These settings change no estimate, and their number differs among releases of 3.30.
    while tokens.code("an extra sd setting or the closing 999") != 999:
        pass
