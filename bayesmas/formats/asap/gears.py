"""The fleets and indices of an ASAP file, and their data."""

from typing import Any

import numpy as np

from bayesmas.case.data.series import Series
from bayesmas.formats.asap import selectivity
from bayesmas.formats.asap.reader import Fleet, Index
from bayesmas.formats.asap.stock import Keys, Stock, estimate, filled, walking

BIOMASS, NUMBERS = 1, 2


def fleet(stock: Stock, source: Fleet, name: str) -> Keys:
    phases, guess = stock.asap.phases, float(source.first_f)
    weak = {"prior": "lognormal", "median": guess, "sigma": 2}
    first_f, initial_f = estimate(guess, phases.first_f, source.first_f_penalty, weak), guess
    if stock.asap.first_numbers_penalty.weight > 0:
        number = stock.asap.fleets.index(source) + 1
        first_f = initial_f = stock.shared(f"first f {number}", first_f)  # type: ignore[assignment]
    f = walking(first_f, list(stock.years), phases.f_deviations, source.f_deviation_penalty)
    for year, row, cv in zip(stock.years, source.catch, source.catch_cv, strict=True):
        if row.total_weight < 0:
            stock.refuse(row, f"the catch of {source.name} in {year} is below zero.")
        cells = {"fleet": name, "year": year, "catch": row.total_weight, "cv": filled(cv)}
        stock.draft.tables["catch"].append(cells)
    data = {"catch": {"bias_correction": False} | _weighted(source.catch_lambda)}
    data |= _catch_at_age(stock, source, name, source.catch, source.catch_sample_size)
    data |= _discards(stock, source, name)
    return {
        "fishing": {"kind": "estimated", "f": f},
        "initial_f": initial_f,
        "selectivity": selectivity.of_fleet(stock, source),
        "weight": stock.weight_at_age(source.catch_weights),
        **_fates(stock, source),
        "data": data,
    }


def _weighted(weight: float) -> Keys:
    return {} if weight == 1 else {"weight": float(weight)}


def _counted(stock: Stock, gear: Fleet | Index) -> Any:
    """Whether each age is among those that the gear's data cover."""
    if not 1 <= gear.first_age <= gear.last_age <= stock.asap.ages:
        problem = f"the ages of {gear.name} must rise, from 1 or more to {stock.asap.ages} or less."
        stock.refuse(gear.first_age, problem)
    return np.array([gear.first_age <= age <= gear.last_age for age in stock.ages])


def _fates(stock: Stock, source: Fleet) -> Keys:
    """ASAP kills selected fish of every age, but counts only some ages in the catch."""
    released, counted = np.array(source.released), _counted(stock, source)
    if counted.all() and not released.any():
        return {}
    number, mortality = stock.asap.fleets.index(source) + 1, source.release_mortality
    dying = np.where(counted, mortality, 1 - released * (1 - mortality))
    return {
        "retention": stock.at_age(f"retention {number}", (1 - released) * counted),
        "discard_mortality": stock.at_age(f"discard mortality {number}", dying),
    }


def _catch_at_age(
    stock: Stock, source: Fleet, name: str, rows: Any, sizes: Any, **columns: str
) -> Keys:
    samples = zip(stock.years, rows, sizes, strict=True)
    used = [sample for sample in samples if sample[1].total_weight > 0]
    return _compositions(stock, source, used, fleet=name, **columns)


def _compositions(stock: Stock, gear: Fleet | Index, samples: Any, **columns: str) -> Keys:
    """Add the samples, each a year, a row and a size, and give the options of their series."""
    counted, table = _counted(stock, gear), stock.draft.tables["age_compositions"]
    before = len(table)
    for year, row, size in samples if counted.sum() > 1 else ():
        at_age = {
            str(a): n for a, n, kept in zip(stock.ages, row.at_age, counted, strict=True) if kept
        }
        if size > 0 and sum(at_age.values()) > 0:
            if min(at_age.values()) < 0:
                stock.refuse(row, f"{gear.name} has a number at age below zero in {year}.")
            table.append({**columns, "year": year, "sample_size": float(size), **at_age})
    return {"age_compositions": {"tails": False}} if table[before:] and not counted.all() else {}


def _discards(stock: Stock, source: Fleet, name: str) -> Keys:
    """ASAP's discards are the dead ones, and a case's are all that are released."""
    rows = zip(stock.years, source.discards, source.discard_cv, strict=True)
    totals = [row for row in rows if row[1].total_weight > 0]
    released, mortality = np.array(source.released), source.release_mortality
    fitted = source.discard_lambda > 0 or max(source.discard_sample_size) > 0
    if not (totals and fitted):
        return {}
    stray = np.array([row.at_age for row in source.discards])[released == 0].any()
    same_weights = stock.weights(source.discard_weights) == stock.weights(source.catch_weights)
    if stray or not (mortality > 0 and same_weights and _counted(stock, source).all()):
        stock.refuse(
            source.discard_lambda,
            f"the discards of {source.name} are imported only if they have the weights of its "
            "catch, its ages are all ages, and some are released and die wherever some are seen. "
            "Enter them as a fleet of their own.",
        )
        return {}
    _catch_at_age(
        stock, source, name, source.discards, source.discard_sample_size, part="discarded"
    )
    stock.draft.tables["discards"] += [
        {"fleet": name, "year": year, "discards": row.total_weight / mortality, "cv": filled(cv)}
        for year, row, cv in totals
    ]
    return {"discards": _weighted(source.discard_lambda)}


def survey(stock: Stock, source: Index, name: str, fleets: list[str]) -> Keys:
    rows, phases = [row for row in source.rows if row.value > 0], stock.asap.phases
    years = [int(row.year) for row in rows]
    for row, before in zip(rows, [stock.years[0] - 1, *years], strict=False):
        if not before < row.year <= stock.years[-1]:
            stock.refuse(row, f"the year {row.year} is out of order, or outside the model's.")
        cells = {"fleet": name, "year": int(row.year), "index": row.value, "cv": filled(row.cv)}
        stock.draft.tables["index"].append(cells)
    weak = Series.kinds()["index"].model_fields["catchability"].default
    q = estimate(source.catchability, phases.catchability, source.catchability_penalty, weak)
    penalty = source.catchability_deviation_penalty
    weighed = stock.choice(source.units, "the units of an index", (BIOMASS, NUMBERS)) == BIOMASS
    index = {
        "units": "biomass" if weighed else "numbers",
        "catchability": walking(q, sorted(set(years)), phases.catchability_deviations, penalty),
    }
    counted = _counted(stock, source)
    return {
        "timing": _timing(stock, source),
        "selectivity": _index_selectivity(stock, source, fleets),
        **({} if counted.all() else {"retention": counted.astype(float).tolist()}),
        **({"weight": stock.weight_at_age(source.weights)} if weighed else {}),
        "data": {"index": index | _weighted(source.index_lambda)}
        | _index_at_age(stock, source, name, rows),
    }


def _timing(stock: Stock, source: Index) -> float:
    if not 1 <= source.month <= 13:
        stock.refuse(
            source.month,
            f"the month of {source.name} is {source.month:g}. An index of mean abundance over the "
            "year (-1) is not imported: give a month from 1 to 13, such as 7 for mid-year.",
        )
    return (source.month - 1) / 12


def _index_selectivity(stock: Stock, source: Index, fleets: list[str]) -> Any:
    if source.fleet <= 0:
        return selectivity.of_index(stock, source.selectivity)
    number = stock.choice(source.fleet, "the fleet of an index", range(1, len(fleets) + 1))
    return {"kind": "mirror", "fleet": fleets[number - 1]}


def _index_at_age(stock: Stock, source: Index, name: str, rows: Any) -> Keys:
    if not stock.choice(source.use_composition, "the switch for an index's ages", (0, 1)):
        return {}
    if source.composition_units != NUMBERS:
        stock.refuse(
            source.composition_units,
            f"the proportions at age of {source.name} are imported only in numbers (2). Divide "
            "them by weight at age.",
        )
    samples = [(int(row.year), row, row.sample_size) for row in rows]
    return _compositions(stock, source, samples, fleet=name)
