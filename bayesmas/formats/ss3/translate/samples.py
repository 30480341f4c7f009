"""Samples of the fish caught: compositions by length and age, and mean sizes."""

from functools import partial
from itertools import count, product
from typing import Any

import numpy as np

from bayesmas.case.data.table import label
from bayesmas.formats.ss3.data import SizeFrequency
from bayesmas.formats.ss3.data_rows import AgeComposition, CompositionOptions, SizeComposition
from bayesmas.formats.ss3.translate import bins
from bayesmas.formats.ss3.translate.ageing import ageing_error
from bayesmas.formats.ss3.translate.draft import LAMBDAS, SEXES, Draft, Keys
from bayesmas.formats.ss3.translate.rows import PERIODS, fitted, own_rows, super_periods
from bayesmas.formats.ss3.translate.selectivity import has_retention
from bayesmas.formats.ss3.translate.terms import term

PARTS = {0: "whole", 1: "discarded", 2: "retained"}
COMBINED, JOINT = 0, 3
MULTINOMIAL, LINEAR_DIRICHLET, SATURATING_DIRICHLET = range(3)
POPULATION_BINS, DATA_BINS, LENGTHS = 1, 2, 3
LEAST_CV = 0.001


def _place(draft: Draft, row: Any) -> Keys:
    sorted_by = has_retention(draft, abs(row.fleet))
    if row.partition not in PARTS or (row.partition == 1 and not sorted_by):
        draft.refuse(row, f"partition {row.partition} for this fleet")
    return draft.place(row) | ({"part": PARTS.get(row.partition)} if sorted_by else {})


def _by_sex(draft: Draft, row: Any, values: Any) -> list[tuple[Keys, Any]]:
    """The parts of a row's vector that its sex code puts to use, each with its column of sex."""
    halves = np.reshape(values, (draft.dimensions.sexes, -1)).tolist()
    if row.sex not in range(4):
        draft.refuse(row, f"sex code {row.sex}")
    if row.sex == COMBINED or len(halves) == 1:
        return [({}, halves[0])]
    return [({"sex": sex}, halves[i]) for i, sex in enumerate(SEXES) if row.sex in (i + 1, JOINT)]


def _multiplier(draft: Draft, kind: str, fleet: int, row: Any) -> float:
    if (multiplier := draft.adjustment(kind, fleet)) <= 0:
        draft.refuse(row, "a variance adjustment of zero for these samples", "Use a lambda of 0.")
    return multiplier if multiplier > 0 else 1.0


class _Series:
    """A fleet's series of one kind of data. Rows that need other options go in another table."""

    def __init__(self, draft: Draft, kind: str, fleet: int) -> None:
        self._draft, self._fleet = draft, fleet
        self.series: Keys = {}
        self._order = draft.fitted_samples.setdefault((kind, fleet), [])

    def table(self, stem: str, options: Keys, samples: int = 1) -> str:
        """The table for `samples` more samples, whose series has these options."""
        for number in count(1):
            name = stem if number == 1 else f"{stem}_{number}"
            own = options if options.get("kind") == name else options | {"table": name}
            if self.series.setdefault(name, own) == own:
                break
        self._order += [name] * samples
        return name

    def skip(self, samples: int) -> None:
        self._order += [""] * samples


def _add_composition(
    draft: Draft, table: str, row: Any, keys: Keys, edges: Any, least_size: float = 0.0
) -> None:
    parts = _by_sex(draft, row, row.values)
    if row.sample_size <= 0 or min(row.values) < 0 or not any(sum(v) for _, v in parts):
        draft.refuse(row, "a composition that is empty or negative", "Make its fleet negative.")
    size = {"sample_size": max(float(row.sample_size), least_size)}
    cells = [sex | size | dict(zip(map(label, edges), v, strict=True)) for sex, v in parts]
    draft.add_sample(table, _place(draft, row) | keys, *cells)


def _options(draft: Draft, options: CompositionOptions, multiplier: float, pooled: Any) -> Keys:
    pooling = {
        "constant": float(options.added_constant),
        "combine_top": max(int(options.compress_bins), 0),
        "combine_sexes_below": max(int(options.combine_sexes_through), 0),
    }
    keys = {name: value for name, value in pooling.items() if value} | _likelihood(draft, options)
    if options.compress_bins > 0:
        keys["combine_top_always"] = False
    if options.tail_compression >= 0:
        keys["tail_compression"] = float(options.tail_compression)
    if multiplier != 1:
        keys["size_multiplier"] = multiplier
    return keys | ({"periods": PERIODS} if pooled else {})


def _likelihood(draft: Draft, options: CompositionOptions | SizeFrequency) -> Keys:
    if options.error == MULTINOMIAL:
        return {}
    lines = draft.control.selectivity.composition_error.get(options.error_parameter, {})
    if options.error > SATURATING_DIRICHLET or "log_theta" not in lines:
        draft.refuse(options.error, f"composition error {options.error} with this parameter")
        return {}
    theta = f"exp({term(draft, lines['log_theta'], soft=True)})"
    saturating = {} if options.error == LINEAR_DIRICHLET else {"power": 0.0, "reference_size": 1.0}
    return {"likelihood": {"kind": "dirichlet_multinomial", "theta": theta} | saturating}


def length_compositions(draft: Draft, fleet: int) -> Keys:
    lengths, kind = draft.data.lengths, "length_compositions"
    if not draft.weight(kind, fleet) or not (rows := fitted(draft, lengths.rows, fleet)):
        return {}
    draft.needs_lengths = True
    found, multiplier = _Series(draft, kind, fleet), _multiplier(draft, kind, fleet, rows[0])
    periods = super_periods(draft, lengths.rows, fleet, lambda r: r.sample_size * multiplier, True)
    common = {"kind": kind} | draft.series(kind, fleet, **bins.of_lengths(draft))
    for row in rows:
        options = lengths.options[fleet, row.partition % 3 if has_retention(draft, fleet) else 0]
        table = found.table(kind, common | _options(draft, options, multiplier, periods))
        whole = lengths.options[fleet, 0]
        least = whole.least_sample_size / multiplier if whole.error == MULTINOMIAL else 0.0
        _add_composition(draft, table, row, periods.get(id(row), {}), lengths.bins, least)
    return found.series


def age_compositions(draft: Draft, fleet: int) -> Keys:
    ages, kind = draft.data.ages, "age_compositions"
    if not draft.weight(kind, fleet) or not (rows := fitted(draft, ages.rows, fleet)):
        return {}
    found, multiplier = _Series(draft, kind, fleet), _multiplier(draft, kind, fleet, rows[0])
    periods = super_periods(draft, ages.rows, fleet, lambda row: row.sample_size, True)
    options = _options(draft, ages.options[fleet], multiplier, periods)
    common = {"kind": kind} | draft.series(kind, fleet, **options)
    least = ages.options[fleet].least_sample_size / multiplier
    for row in rows:
        definition, ageing = ageing_error(draft, row)
        keys = definition | _length_range(draft, row) | periods.get(id(row), {})
        _add_composition(draft, found.table(kind, common | ageing), row, keys, ages.bins, least)
    return found.series


def size_compositions(draft: Draft, fleet: int) -> Keys:
    """Generalised ones: a series of lengths or of weights for each method."""
    found = _Series(draft, "size_compositions", fleet)
    for number, method in enumerate(draft.data.size_frequencies, 1):
        rows, weight = fitted(draft, method.rows, fleet), _size_lambda(draft, fleet, number)
        if not rows or not weight:
            found.skip(len(rows))
            continue
        draft.needs_lengths = True
        multiplier = _multiplier(draft, "size_compositions", fleet, rows[0])
        periods = super_periods(draft, method.rows, fleet, partial(_size_times, multiplier))
        of = "weight" if method.scale in (bins.KILOGRAMS, bins.POUNDS) else "length"
        options = {"kind": f"{of}_compositions", "constant": max(float(method.added_constant), 0)}
        options |= bins.of_sizes(draft, number, method) | _likelihood(draft, method)
        options |= {"periods": PERIODS, "period_mean": "shares"} if periods else {}
        factors = {"weight": weight, "size_multiplier": multiplier}
        options |= {name: value for name, value in factors.items() if value != 1}
        table = found.table(f"{of}_frequencies_{number}", options, len(rows))
        for row in rows:
            _add_composition(draft, table, row, periods.get(id(row), {}), bins.labels(method))
    return found.series


def _size_times(multiplier: float, row: SizeComposition) -> float:
    return multiplier * row.sample_size


def _size_lambda(draft: Draft, fleet: int, method: int) -> float:
    own = LAMBDAS["size_compositions"], fleet, method
    values = [
        float(row.value)
        for row in draft.control.lambdas
        if (row.component, row.fleet, row.size_method) == own
        and row.phase <= draft.last_lambda_phase
    ]
    return values[-1] if values else 1.0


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
    if not draft.weight(kind := "mean_size", fleet):
        return {}
    found = _Series(draft, kind, fleet)
    for row in fitted(draft, draft.data.mean_sizes, fleet):
        if row.kind not in (1, 2):
            draft.refuse(row, f"a mean body size of type {row.kind}")
        of, df = _measure(draft, row, row.kind == 2), draft.data.mean_size_degrees_of_freedom
        options = {"kind": kind} | draft.series(kind, fleet, of=of, df=float(df or 0))
        cv = row.cv + draft.adjustment(kind, fleet)
        values = {"mean": float(row.value), "cv": cv if cv > 0 else LEAST_CV}
        draft.add_sample(found.table(f"mean_{of}", options), _place(draft, row), values)
    return found.series


def mean_sizes_at_age(draft: Draft, fleet: int) -> Keys:
    """Whatever a row's sex code, the first half of its values is of females."""
    if not draft.weight(kind := "mean_size_at_age", fleet):
        return {}
    found, ages = _Series(draft, kind, fleet), list(draft.data.ages.bins)
    for row in [r for r in own_rows(draft, draft.data.sizes_at_age, fleet) if r.month < 0][:1]:
        draft.refuse(row, "a super-period of mean size at age", "Give each sample one year.")
    sexes = [{"sex": sex} for sex in SEXES] if draft.dimensions.sexes == 2 else [{}]
    for row in fitted(draft, draft.data.sizes_at_age, fleet):
        columns = zip(product(sexes, ages), row.values, row.sample_sizes, strict=True)
        cells = [
            sex | {"age": age, "mean": mean, "sample_size": size}
            for (sex, age), mean, size in columns
            if mean > 0 and size > 0
        ]
        if not cells:
            continue
        if draft.control.sd_offset != 1:
            draft.refuse(draft.control.sd_offset, "mean size at age with an sd offset of 0")
        of = _measure(draft, row, row.ageing_error < 0)
        definition, ageing = ageing_error(draft, row)
        options = {"kind": kind} | draft.series(kind, fleet, of=of, bins=ages, **ageing)
        options["size_multiplier"] = _multiplier(draft, kind, fleet, row)
        table = found.table(f"mean_{of}_at_age", options, len(cells))
        draft.add_sample(table, _place(draft, row) | definition, *cells)
    return found.series
