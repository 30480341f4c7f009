"""Samples of the fish caught: compositions by length and age, and mean sizes."""

from typing import Any

import numpy as np

from bayesmas.case.data.table import label
from bayesmas.formats.ss3.data_rows import AgeComposition, CompositionOptions, SizeAtAge
from bayesmas.formats.ss3.translate.draft import SEXES, Draft, Keys
from bayesmas.formats.ss3.translate.selectivity import has_retention
from bayesmas.formats.ss3.translate.terms import term

PARTS = {0: "whole", 1: "discarded", 2: "retained"}
COMBINED, JOINT = 0, 3
MULTINOMIAL, LINEAR_DIRICHLET, SATURATING_DIRICHLET = range(3)
POPULATION_BINS, DATA_BINS, LENGTHS = 1, 2, 3


def _place(draft: Draft, row: Any) -> Keys:
    sorted_by = has_retention(draft, row.fleet)
    if row.partition not in PARTS or (row.partition == 1 and not sorted_by):
        draft.refuse(row, f"partition {row.partition} for this fleet")
    return draft.place(row) | ({"part": PARTS.get(row.partition)} if sorted_by else {})


def _by_sex(
    draft: Draft, row: Any, values: Any, sexed: int | None = None
) -> list[tuple[Keys, Any]]:
    """The parts of a row's vector that its sex code puts to use, each with its column of sex.

    `sexed` stands in for any code but that of combined sexes.
    """
    halves = np.reshape(values, (draft.dimensions.sexes, -1)).tolist()
    if row.sex not in range(4):
        draft.refuse(row, f"sex code {row.sex}")
    if row.sex == COMBINED or len(halves) == 1:
        return [({}, halves[0])]
    return [
        ({"sex": sex}, halves[i])
        for i, sex in enumerate(SEXES)
        if (sexed or row.sex) in (i + 1, JOINT)
    ]


def _multiplier(draft: Draft, kind: str, fleet: int, row: Any) -> float:
    if (multiplier := draft.adjustment(kind, fleet)) <= 0:
        draft.refuse(row, "a variance adjustment of zero for these samples", "Use a lambda of 0.")
    return multiplier if multiplier > 0 else 1.0


def _compositions(
    draft: Draft, kind: str, rows: dict[Any, Keys], bins: Any, options: CompositionOptions
) -> Keys:
    """`rows` holds each row's key columns, by its position and itself."""
    first = next(iter(rows))[1]
    multiplier = _multiplier(draft, kind, first.fleet, first)
    for (_, row), keys in rows.items():
        parts = _by_sex(draft, row, row.values)
        if row.sample_size <= 0 or min(row.values) < 0 or not any(sum(v) for _, v in parts):
            draft.refuse(row, "a composition that is empty or negative", "Make its fleet negative.")
        size = {"sample_size": max(float(row.sample_size), options.least_sample_size / multiplier)}
        cells = [sex | size | dict(zip(map(label, bins), v, strict=True)) for sex, v in parts]
        draft.add_sample(kind, keys, *cells)
    pooling = {
        "constant": float(options.added_constant),
        "combine_top": max(int(options.compress_bins), 0),
        "combine_sexes_below": max(int(options.combine_sexes_through), 0),
    }
    keys = {name: value for name, value in pooling.items() if value} | _likelihood(draft, options)
    if options.tail_compression >= 0:
        keys["tail_compression"] = float(options.tail_compression)
    if multiplier != 1:
        keys["size_multiplier"] = multiplier
    return {kind: draft.series(kind, first.fleet, **keys)}


def _likelihood(draft: Draft, options: CompositionOptions) -> Keys:
    if options.error == MULTINOMIAL:
        return {}
    lines = draft.control.selectivity.composition_error.get(options.error_parameter, {})
    if options.error > SATURATING_DIRICHLET or "log_theta" not in lines:
        draft.refuse(options, f"composition error {options.error} with this parameter")
        return {}
    theta = f"exp({term(draft, lines['log_theta'], soft=True)})"
    saturating = {} if options.error == LINEAR_DIRICHLET else {"power": 0.0, "reference_size": 1.0}
    return {"likelihood": {"kind": "dirichlet_multinomial", "theta": theta} | saturating}


def length_compositions(draft: Draft, fleet: int) -> Keys:
    lengths, kind = draft.data.lengths, "length_compositions"
    if not (rows := draft.fitted(lengths.rows, kind, fleet)):
        return {}
    draft.needs_lengths = True
    options, *others = dict.fromkeys(lengths.options[fleet, row.partition % 3] for row in rows)
    if others:
        draft.refuse(others[0], "different composition options for the partitions of one fleet")
    keyed = {pair: _place(draft, pair[1]) for pair in enumerate(rows)}
    return _compositions(draft, kind, keyed, lengths.bins, options)


def age_compositions(draft: Draft, fleet: int) -> Keys:
    ages, kind = draft.data.ages, "age_compositions"
    if not (rows := draft.fitted(ages.rows, kind, fleet)):
        return {}
    keyed = {
        (i, row): _place(draft, row) | _ageing_error(draft, row) | _length_range(draft, row)
        for i, row in enumerate(rows)
    }
    return _compositions(draft, kind, keyed, ages.bins, ages.options[fleet])


def _ageing_error(draft: Draft, row: AgeComposition | SizeAtAge) -> Keys:
    """Name the row's definition, and add that to the table if it is new."""
    number, errors = abs(row.ageing_error), draft.data.ages.errors
    table, name = draft.tables.setdefault("ageing_error", []), {"ageing_error": str(number)}
    if not 1 <= number <= len(errors):
        draft.refuse(row, f"ageing error {number}, which is not defined,")
    elif (error := errors[number - 1]).sd[0] < 0:
        draft.refuse(error, "ageing error from parameters", "Write out its means and sds.")
    elif not any(name.items() <= known.items() for known in table):
        table += [
            name | {"true_age": age, "mean": mean if mean >= 0 else age + 0.5, "sd": max(sd, 1e-6)}
            for age, (mean, sd) in enumerate(zip(error.mean, error.sd, strict=True))
        ]
    return name


def _length_range(draft: Draft, row: AgeComposition) -> Keys:
    method, edges = draft.data.ages.length_range_method, draft.edges
    if method not in (POPULATION_BINS, DATA_BINS, LENGTHS):
        draft.refuse(method, f"method {method} of length ranges")
    counted = draft.data.lengths.bins if method == DATA_BINS else edges
    if not len(counted):
        return {}

    def edge(value: float) -> float:
        return value if method == LENGTHS else counted[min(max(int(value), 1), len(counted)) - 1]

    low = np.searchsorted(edges, edge(row.length_low) - 1e-9)
    last = edge(row.length_high) if row.length_high > 0 else counted[-1]
    high = np.searchsorted(edges, last + 1e-9)
    if low >= high:
        draft.refuse(row, "a length range that holds no population bin")
        return {}
    keys = {"length_from": float(edges[low])} if low else {}
    keys |= {"length_to": float(edges[high])} if high < edges.size else {}
    draft.needs_lengths |= bool(keys)
    return keys


def _measure(draft: Draft, row: Any, weighed: bool) -> str:
    draft.needs_lengths = True
    if weighed and draft.files.weights:
        draft.refuse(row, "a mean weight in a model with empirical weights")
    return "weight" if weighed else "length"


def mean_sizes(draft: Draft, fleet: int) -> Keys:
    series, kind = {}, "mean_size"
    for row in draft.fitted(draft.data.mean_sizes, kind, fleet):
        if row.kind not in (1, 2):
            draft.refuse(row, f"a mean body size of type {row.kind}")
        of = _measure(draft, row, row.kind == 2)
        values = {"mean": float(row.value), "cv": row.cv + draft.adjustment(kind, fleet)}
        draft.add_sample(table := f"mean_{of}", _place(draft, row), values)
        df = float(draft.data.mean_size_degrees_of_freedom or 0)
        series[table] = {"kind": kind} | draft.series(kind, fleet, table=table, of=of, df=df)
    return series


def mean_sizes_at_age(draft: Draft, fleet: int) -> Keys:
    series, kind, bins = {}, "mean_size_at_age", list(draft.data.ages.bins)
    for row in draft.fitted(draft.data.sizes_at_age, kind, fleet):
        pairs = zip(
            *(_by_sex(draft, row, v, JOINT) for v in (row.values, row.sample_sizes)), strict=True
        )
        cells = [
            sex | {"age": age, "mean": mean, "sample_size": size}
            for (sex, means), (_, sizes) in pairs
            for age, mean, size in zip(bins, means, sizes, strict=True)
            if mean > 0 and size > 0
        ]
        if not cells:
            continue
        if draft.control.sd_offset != 1:
            draft.refuse(draft.control.sd_offset, "mean size at age with an sd offset of 0")
        of = _measure(draft, row, row.ageing_error < 0)
        table = f"mean_{of}_at_age"
        draft.add_sample(table, _place(draft, row) | _ageing_error(draft, row), *cells)
        keys: Keys = {"table": table, "of": of, "bins": bins}
        keys["size_multiplier"] = _multiplier(draft, kind, fleet, row)
        series[table] = {"kind": kind} | draft.series(kind, fleet, **keys)
    return series
