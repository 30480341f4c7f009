"""ASAP's three forms of selectivity, and a fleet's blocks of them."""

import itertools
from typing import Any

from bayesmas.formats.asap.reader import Fleet, Selectivity, SelectivityLine
from bayesmas.formats.asap.stock import Keys, Stock, estimate, in_blocks

AT_AGE, LOGISTIC, DOUBLE_LOGISTIC = 1, 2, 3
_KINDS = {LOGISTIC: "logistic", DOUBLE_LOGISTIC: "double_logistic"}
_NAMES = ("midpoint", "scale", "falling_midpoint", "falling_scale")


def of_index(stock: Stock, selectivity: Selectivity) -> Any:
    return _curve(_option(stock, selectivity), _parameters(stock, selectivity))


def of_fleet(stock: Stock, fleet: Fleet) -> Any:
    numbers = range(1, len(stock.asap.selectivities) + 1)
    blocks = [stock.choice(block, "the selectivity block", numbers) for block in fleet.blocks]
    specs = {block: stock.asap.selectivities[block - 1] for block in blocks}
    options = {block: _option(stock, spec) for block, spec in specs.items()}
    mixed, option = len(set(options.values())) > 1, options[blocks[0]]
    parameters = {block: _block(stock, block, named=mixed) for block in specs}
    if mixed:
        forms = {b: _written_out(stock, specs[b], options[b], parameters[b]) for b in specs}
        values = in_blocks(stock.years, [forms[block] for block in blocks])
        return {"kind": "values", "values": values, "normalise": True}
    starts = {y: b for y, b, a in zip(stock.years, blocks, [0, *blocks], strict=False) if a != b}

    def by_block(name: str) -> Any:
        values = {year: parameters[block][name] for year, block in starts.items()}
        first, *later = values.values()
        steady = all(isinstance(value, float) and value == first for value in later)
        return first if steady else {"year": values}

    return _curve(option, {name: by_block(name) for name in parameters[blocks[0]]})


def _option(stock: Stock, selectivity: Selectivity) -> int:
    return stock.choice(selectivity.option, "the form of selectivity", (AT_AGE, *_KINDS))


def _curve(option: int, parameters: Keys) -> Any:
    if option == AT_AGE:
        return {"age": parameters}
    return {"kind": _KINDS[option], **parameters, "normalise": True}


def _parameters(stock: Stock, selectivity: Selectivity) -> Keys:
    option = _option(stock, selectivity)
    if option == AT_AGE:
        lines = zip(map(str, stock.ages), selectivity.at_age, strict=True)
        return {age: _bounded(stock, line, 1) for age, line in lines}
    used = selectivity.logistic if option == LOGISTIC else selectivity.double_logistic
    return {
        n: _bounded(stock, line, stock.asap.ages) for n, line in zip(_NAMES, used, strict=False)
    }


def _bounded(stock: Stock, line: SelectivityLine, upper: int) -> Any:
    if not 0 <= line.initial <= upper:
        stock.refuse(line, f"the selectivity parameter {line.initial:g} must be from 0 to {upper}.")
    start = min(max(float(line.initial), 0.01 * upper), 0.95 * upper)
    flat = {"prior": "uniform", "lower": 0, "upper": upper, "start": start}
    return estimate(line.initial, line.phase, line, flat, upper=upper)


def _block(stock: Stock, block: int, named: bool) -> Keys:
    """A block that several fleets use, or that comes back, has shared parameters."""
    runs = [key for fleet in stock.asap.fleets for key, _ in itertools.groupby(fleet.blocks)]
    parameters = _parameters(stock, stock.asap.selectivities[block - 1])
    if not named and runs.count(block) == 1:  # type: ignore[arg-type]
        return parameters
    return {key: stock.shared(f"block {block} {key}", value) for key, value in parameters.items()}


def _written_out(stock: Stock, selectivity: Selectivity, option: int, names: Keys) -> Any:
    """Blocks of different forms are each a formula in age, rescaled so that the largest is one."""
    if option == AT_AGE:
        if not any(line.initial == 1 and line.phase <= 0 for line in selectivity.at_age):
            stock.refuse(
                selectivity.option,
                "a block of selectivity at age, in a fleet with blocks of other forms, is imported "
                "only if one age is fixed at 1. Fix one.",
            )
        return {"age": names}
    rising = "logistic((age - {midpoint}) / {scale})"
    falling = " * logistic(({falling_midpoint} - age) / {falling_scale})"
    return (rising + falling * (option == DOUBLE_LOGISTIC)).format_map(names)
