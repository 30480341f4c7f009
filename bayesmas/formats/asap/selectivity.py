"""ASAP's three forms of selectivity, and a fleet's blocks of them."""

import itertools
from typing import Any

from bayesmas.formats.asap.reader import Fleet, Index, Selectivity, SelectivityLine
from bayesmas.formats.asap.stock import Keys, Stock, in_blocks

AT_AGE, LOGISTIC, DOUBLE_LOGISTIC = 1, 2, 3
_KINDS = {LOGISTIC: "logistic", DOUBLE_LOGISTIC: "double_logistic"}
_NAMES = ("midpoint", "scale", "falling_midpoint", "falling_scale")
_STEP = 1e-6
"""The scale that stands for ASAP's 0, which is a knife edge."""


def of_index(stock: Stock, index: Index) -> Any:
    option = _option(stock, index.selectivity)
    parameters = _parameters(stock, index.selectivity, range(index.first_age, index.last_age + 1))
    if _is_standard(option, parameters):
        return _curve(option, parameters)
    number = stock.asap.indices.index(index) + 1
    names = {key: stock.shared(f"index {number} {key}", value) for key, value in parameters.items()}
    return {"kind": "values", "values": _written_out(option, names)}


def of_fleet(stock: Stock, fleet: Fleet) -> Any:
    numbers = range(1, len(stock.asap.selectivities) + 1)
    blocks = [stock.choice(block, "the selectivity block", numbers) for block in fleet.blocks]
    specs = {block: stock.asap.selectivities[block - 1] for block in blocks}
    options = {block: _option(stock, spec) for block, spec in specs.items()}
    values = {block: _parameters(stock, spec, stock.ages) for block, spec in specs.items()}
    option = options[blocks[0]]
    alike = all(options[b] == option and _is_standard(option, values[b]) for b in specs)
    parameters = {block: _block(stock, block, values[block], named=not alike) for block in specs}
    if not alike:
        forms = [_written_out(options[block], parameters[block]) for block in blocks]
        return {"kind": "values", "values": in_blocks(stock.years, forms)}
    starts = {y: b for y, b, a in zip(stock.years, blocks, [0, *blocks], strict=False) if a != b}

    def by_block(name: str) -> Any:
        by_year = {year: parameters[block][name] for year, block in starts.items()}
        first, *later = by_year.values()
        steady = all(isinstance(value, float) and value == first for value in later)
        return first if steady else {"year": by_year}

    return _curve(option, {name: by_block(name) for name in parameters[blocks[0]]})


def _option(stock: Stock, selectivity: Selectivity) -> int:
    return stock.choice(selectivity.option, "the form of selectivity", (AT_AGE, *_KINDS))


def _is_standard(option: int, parameters: Keys) -> bool:
    """ASAP lets a fixed value pass its bounds: a selectivity above one, or a negative scale."""
    fixed = {name: value for name, value in parameters.items() if isinstance(value, float)}
    if option == AT_AGE:
        return all(value <= 1 for value in fixed.values())
    return all(value > 0 for name, value in fixed.items() if name.endswith("scale"))


def _curve(option: int, parameters: Keys) -> Any:
    if option == AT_AGE:
        return {"age": parameters}
    return {"kind": _KINDS[option], **parameters, "normalise": True}


def _parameters(stock: Stock, selectivity: Selectivity, seen: range) -> Keys:
    """An age that the gear's data do not cover has nothing to be estimated from."""
    option, ages = _option(stock, selectivity), stock.asap.ages
    if option == AT_AGE:
        lines = dict(zip(stock.ages, selectivity.at_age, strict=True))
        for line in (lines[age] for age in stock.ages if age in seen):
            if line.phase <= 0 and line.initial < 0:
                stock.refuse(line, f"a selectivity of {line.initial:g} is below zero.")
        return {
            str(age): _bounded(stock, line, 1) if age in seen else min(max(line.initial, 0.0), 1.0)
            for age, line in lines.items()
        }
    used = selectivity.logistic if option == LOGISTIC else selectivity.double_logistic
    values = {name: _bounded(stock, line, ages) for name, line in zip(_NAMES, used, strict=False)}
    return values | {name: _STEP for name in _NAMES[1::2] if values.get(name) == 0}


def _bounded(stock: Stock, line: SelectivityLine, upper: int) -> Any:
    start = min(max(float(line.initial), 0.01 * upper), 0.95 * upper)
    flat = {"prior": "uniform", "lower": 0, "upper": upper, "start": start}
    return stock.estimate(line.initial, line.phase, line, flat, upper / 2, upper=upper)


def _block(stock: Stock, block: int, parameters: Keys, named: bool) -> Keys:
    """A block that several fleets use, or that comes back, has shared parameters."""
    runs = [int(key) for fleet in stock.asap.fleets for key, _ in itertools.groupby(fleet.blocks)]
    if not named and runs.count(block) == 1:
        return parameters
    return {key: stock.shared(f"block {block} {key}", value) for key, value in parameters.items()}


def _written_out(option: int, names: Keys) -> Any:
    """As a formula in age, which blocks of any other form can stand beside."""
    if option == AT_AGE:
        return {"age": names}
    curve = "logistic((age - {midpoint}) / {scale})"
    if option == DOUBLE_LOGISTIC:
        curve += " * logistic(({falling_midpoint} - age) / {falling_scale})"
    return f"{curve} / largest_at_age({curve})".format_map(names)
