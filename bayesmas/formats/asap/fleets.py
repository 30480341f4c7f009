"""The fleets of an ASAP file, and their catch and discards."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from bayesmas.formats.asap import selectivity
from bayesmas.formats.asap.biology import has_curve
from bayesmas.formats.asap.reader import Fleet, Removal
from bayesmas.formats.asap.samples import Sample, add_compositions, counted_ages, weighted
from bayesmas.formats.asap.stock import Keys, Stock, filled, log_sd, walking, weak

_ADDED = 1e-5
"""What ASAP adds to every observed and predicted total, before it takes the log."""


def fleet(stock: Stock, source: Fleet, name: str) -> Keys:
    phases, number = stock.asap.phases, stock.asap.fleets.index(source) + 1
    typical = float(source.first_f) if 0 < source.first_f < 5 else 0.2
    first_f = stock.estimate(
        source.first_f, phases.first_f, source.first_f_penalty, weak(typical, 5), math.exp(-6.5)
    )
    closed = _closed_years(stock, source)
    initial_f: float | str = 0.0 if stock.years[0] in closed else typical
    if has_curve(stock) and initial_f:
        # The first recruits come from the first year's spawners, under that year's F.
        first_f = initial_f = stock.shared(f"first f {number}", first_f)
    f = walking(first_f, list(stock.years), phases.f_deviations, source.f_deviation_penalty)
    # ASAP kills selected fish of every age, but weighs only some ages in the catch.
    counted = counted_ages(stock, source)
    data = _catch(stock, source, name, closed)
    samples = _samples(stock, source.catch, source.catch_sample_size)
    data |= add_compositions(stock, source, samples, fleet=name)
    keys = {
        "fishing": {"kind": "estimated", "f": f},
        "initial_f": initial_f,
        "selectivity": selectivity.of_fleet(stock, source),
        "weight": stock.weight_at_age(source.catch_weights, counted, f"of catch {number}"),
    }
    if np.any(source.released):
        keys["retention"] = stock.at_age(f"retention {number}", 1 - np.array(source.released))
        keys["discard_mortality"] = float(source.release_mortality)
        if stock.weights(source.discard_weights) != stock.weights(source.catch_weights):
            part = f"of discards {number}"
            keys["discard_weight"] = stock.weight_at_age(source.discard_weights, counted, part)
        data |= _discards(stock, source, name, counted)
    elif any(row.total_weight > 0 for row in source.discards):
        stock.notice(f"{source.name} releases no fish, so as in ASAP its discards do not count.")
    return keys | {"data": data}


def _closed_years(stock: Stock, source: Fleet) -> set[int]:
    """A catch of zero takes F all the way to zero only if F is free to get there."""
    free = stock.asap.phases.f_deviations > 0 and source.f_deviation_penalty.weight <= 0
    rows = zip(stock.years, source.catch, strict=True)
    zeros = {year for year, row in rows if row.total_weight == 0}
    return zeros if free and source.catch_lambda > 0 else set()


def _catch(stock: Stock, source: Fleet, name: str, closed: set[int]) -> Keys:
    zeros = {}
    for year, row, cv in zip(stock.years, source.catch, source.catch_cv, strict=True):
        if row.total_weight < 0:
            stock.refuse(row, f"the catch of {source.name} in {year} is below zero.")
        if row.total_weight > 0 or year in closed:
            cells = {"fleet": name, "year": year, "catch": row.total_weight, "cv": filled(cv)}
            stock.draft.tables["catch"].append(cells)
        else:
            zeros[str(year)] = log_sd(cv, 1)
    if zeros and source.catch_lambda > 0:
        penalty = {"kind": "zero_catch", "fleet": name, "se": zeros, "constant": _ADDED}
        number = stock.asap.fleets.index(source) + 1
        stock.penalise(f"zero catch {number}", penalty | weighted(source.catch_lambda))
        stock.notice(
            f"The catches of zero by {source.name} are fitted under [penalties], and have no rows: "
            "its F is not free to fall to zero."
        )
    if len(zeros) == len(stock.years):
        return {}
    return {"catch": {"bias_correction": False} | weighted(source.catch_lambda)}


def _samples(stock: Stock, rows: Iterable[Removal], sizes: Iterable[float]) -> list[Sample]:
    by_year = zip(stock.years, rows, sizes, strict=True)
    return [
        Sample(year, np.array(row.at_age), float(size), row)
        for year, row, size in by_year
        if row.total_weight > 0
    ]


def _discards(stock: Stock, source: Fleet, name: str, counted: Any) -> Keys:
    """ASAP's discards are the dead ones, and a case's are all that are released.

    Where none can die, ASAP's terms are constants, and are left out.
    """
    mortality = float(source.release_mortality)
    possible = (np.array(source.released) > 0) & counted & (mortality > 0)
    samples = []
    for sample in _samples(stock, source.discards, source.discard_sample_size):
        kept = sample.at_age * possible[sample.year - stock.years[0]]
        if kept.sum() > 0:
            size = sample.size * kept.sum() / sample.at_age[counted].sum()
            samples.append(sample._replace(at_age=kept, size=size))
    options = add_compositions(stock, source, samples, fleet=name, part="discarded")
    zeros = {}
    rows = zip(stock.years, source.discards, source.discard_cv, possible.any(axis=1), strict=True)
    for year, row, cv, some_die in rows:
        if some_die and row.total_weight > 0:
            cells = {"fleet": name, "year": year, "discards": row.total_weight / mortality}
            stock.draft.tables["discards"].append(cells | {"cv": filled(cv)})
            options["discards"] = weighted(source.discard_lambda)
        elif some_die and source.discard_lambda > 0:
            if row.total_weight < 0:
                stock.refuse(row, f"the discards of {source.name} in {year} are below zero.")
            zeros[str(year)] = log_sd(cv, 1)
    if zeros:
        penalty: Keys = {"kind": "zero_catch", "fleet": name, "part": "discarded", "se": zeros}
        penalty |= {"constant": _ADDED / mortality} | weighted(source.discard_lambda)
        stock.penalise(f"zero discards {stock.asap.fleets.index(source) + 1}", penalty)
    return options
