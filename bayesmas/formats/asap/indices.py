"""The indices of an ASAP file, as surveys."""

import math
from typing import Any

import numpy as np

from bayesmas.formats.asap import selectivity
from bayesmas.formats.asap.reader import Index, IndexRow
from bayesmas.formats.asap.samples import Sample, add_compositions, counted_ages, repeats, weighted
from bayesmas.formats.asap.stock import Keys, Stock, filled, walking, weak

BIOMASS = 1
"""The code of units. Any other means numbers."""
WHOLE_YEAR = -1


def observed(index: Index) -> list[IndexRow]:
    """A value of zero or less is a missing year."""
    return [row for row in index.rows if row.value > 0] if index.use == 1 else []


def survey(stock: Stock, source: Index, name: str, fleets: list[str]) -> Keys:
    rows, counted = observed(source), counted_ages(stock, source)
    years = [int(row.year) for row in rows]
    for row, cell in zip(rows, repeats(years), strict=True):
        if row.year not in stock.years:
            stock.refuse(row, f"the year {row.year} is outside the model's.")
        cells = {"fleet": name, "year": int(row.year), "index": row.value, "cv": filled(row.cv)}
        stock.draft.tables["index"].append(cells | cell)
    index = {
        "units": "biomass" if source.units == BIOMASS else "numbers",
        "catchability": _catchability(stock, source, years),
    }
    data = {"index": index | weighted(source.index_lambda)} | _at_age(stock, source, name, counted)
    keys = {"timing": _timing(stock, source), "selectivity": _selectivity(stock, source, fleets)}
    if not counted.all():
        keys["retention"] = counted.astype(float).tolist()
    if source.units == BIOMASS or "units" in data.get("age_compositions", {}):
        # Where the index saw nothing, its weights may be a mark of missing data.
        seen = np.outer(np.isin(stock.years, years), counted)
        usable = seen | (np.array(stock.weights(source.weights)) >= 0)
        part = f"of index {stock.asap.indices.index(source) + 1}"
        keys["weight"] = stock.weight_at_age(source.weights, usable, part)
    return keys | {"data": data}


def _catchability(stock: Stock, source: Index, years: list[int]) -> Any:
    phases, free = stock.asap.phases, weak("catchability_scale", 5)
    first = stock.estimate(
        source.catchability, phases.catchability, source.catchability_penalty, free, math.exp(-12.5)
    )
    if phases.catchability_deviations > 0 and years != sorted(set(years)):
        problem = f"the years of {source.name} are out of order, and its catchability walks by row."
        stock.refuse(source.rows[0], problem)
        return first
    penalty = source.catchability_deviation_penalty
    return walking(first, years, phases.catchability_deviations, penalty)


def _timing(stock: Stock, source: Index) -> float | str:
    if source.month == WHOLE_YEAR:
        return "mean"
    if not 0 <= source.month <= 13:
        stock.refuse(
            source.month,
            f"the month of {source.name} is {source.month:g}. Give one from 0 to 13, or -1 for "
            "mean abundance over the year.",
        )
    elif source.month < 1:
        stock.notice(
            f"The month of {source.name} is {source.month:g}. As in ASAP, it sees more fish than "
            "there are on 1 January, which is month 1."
        )
    return (source.month - 1) / 12


def _selectivity(stock: Stock, source: Index, fleets: list[str]) -> Any:
    if source.fleet <= 0:
        return selectivity.of_index(stock, source)
    number = stock.choice(source.fleet, "the fleet of an index", range(1, len(fleets) + 1))
    return {"kind": "mirror", "fleet": fleets[number - 1]}


def _at_age(stock: Stock, source: Index, name: str, counted: Any) -> Keys:
    if source.use_composition != 1:
        return {}
    every = (Sample(int(r.year), np.array(r.at_age), r.sample_size, r) for r in observed(source))
    samples = [sample for sample in every if sample.at_age[counted].sum() > 0]
    options = add_compositions(stock, source, samples, fleet=name)
    if options and source.composition_units == BIOMASS:
        options["age_compositions"]["units"] = "weight"
    return options
