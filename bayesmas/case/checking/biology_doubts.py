"""Sizes and rates that do not go with the rest of a case's biology."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesmas.case.axes import edges
from bayesmas.case.components import Curve
from bayesmas.case.evaluation.walk import Source, path_of
from bayesmas.case.parameters.parameter import By, Prior, Varying

_LONGER, _SHORTER = 2.0, 7.0
"""The typical fish of a sample may be this much longer than old fish; the longest, this shorter."""
_OTHER_WEIGHT = 30
_HIGHEST_M, _HIGHEST_SIGMA = 8.0, 10.0


def typical(spec: Any, case: Any) -> float:
    """The largest of a parameter's values, or of the centres of its priors; NaN if unclear."""
    if isinstance(spec, float):
        return spec
    if isinstance(spec, str):
        return typical(case.parameters.get(spec), case)
    if isinstance(spec, Varying):
        return typical(spec.base, case)
    if isinstance(spec, By):
        return float(np.max([typical(value, case) for value in spec.values.values()]))
    if not isinstance(spec, Prior):
        return np.nan
    for name in ("start", "median", "mean"):
        if (centre := getattr(spec, name, None)) is not None:
            return typical(centre, case)
    return np.nan if spec.lower is None or spec.upper is None else (spec.lower + spec.upper) / 2


def _largest(spec: Any, array: Any, case: Any) -> float:
    """`array` has NaN for what is estimated, but has the values that come from a table."""
    known = isinstance(array, np.ndarray) and not np.isnan(array).any()
    return float(array.max()) if known else typical(spec, case)


def _old_length(outline: Any, name: str) -> float:
    spec, arrays = outline.case.populations[name].growth, outline.populations[name].growth
    field = next((f for f in ("length_old", "length") if hasattr(spec, f)), None)
    return _largest(getattr(spec, field), getattr(arrays, field), outline.case) if field else np.nan


def _old_weight(outline: Any, name: str) -> float:
    spec, case = outline.case.populations[name].weight, outline.case
    if hasattr(spec, "length_of"):
        length = np.float64(_old_length(outline, name))
        return float(typical(spec.scale, case) * length ** typical(spec.exponent, case))
    return _largest(spec, outline.populations[name].weight, case)


def _sizes(source: Source, dimension: str) -> Any:
    """The median and the largest of a series' lengths or weights, if it has more than two."""
    rows = source.rows
    column = "mean" if getattr(source.series, "of", None) == dimension else dimension
    if column not in rows:
        return None
    fish = rows.proportion.to_numpy() if "proportion" in rows else np.ones(len(rows))
    sizes = rows[column].to_numpy(dtype=float)
    if (seen := (fish > 0) & (sizes > 0)).sum() < 3:
        return None
    return np.quantile(sizes[seen], [0.5, 1], weights=fish[seen], method="inverted_cdf")


def _about_sizes(
    outline: Any, sources: list[Source], length: float, weight: float
) -> Iterator[str]:
    for source in sources:
        for dimension, old, power in (("length", length, 1), ("weight", weight, 3)):
            if (sizes := _sizes(source, dimension)) is None:
                continue
            if sizes[0] > old * _LONGER**power or sizes[1] < old / _SHORTER**power:
                units = "millimetres and centimetres" if power == 1 else "grams and kilograms"
                yield (
                    f"{source.name}: a typical {dimension} is {sizes[0]:.4g}, but old fish in this "
                    f"case reach about {old:.3g}. Are the units mixed, such as {units}?"
                )
    for name, gear in outline.gears.items():
        own = _largest(outline.case.gears[name].weight, gear.weight, outline.case)
        ratio = np.float64(own) / weight
        if name in outline.case.fleets and (0 < ratio < 1 / 200 or ratio > _OTHER_WEIGHT):
            yield (
                f"{path_of(outline.case, name)}.weight: this reaches {own:.3g}, and that of the "
                f"population {weight:.3g}. Are the units mixed, such as grams and kilograms?"
            )


def _about_curves(case: Any, path: str, owner: Any) -> Iterator[str]:
    """A curve that rises only far beyond the oldest or longest fish is zero for them all."""
    for name, curve in owner:
        if not isinstance(curve, Curve) or not name.startswith(("maturity", "selectivity")):
            continue
        by_length = name.endswith("_at_length")
        last = edges(case.lengths)[-1] if by_length else case.ages[1]
        if (middle := typical(getattr(curve, "midpoint", None), case)) > 2 * last:
            advice = (
                "Is it in another unit?" if by_length else f"For a length, use {name}_at_length."
            )
            yield (
                f"{path}.{name}.midpoint: this is {middle:g}, far beyond the last "
                f"{'length' if by_length else 'age'}, {last:g}. {advice}"
            )


def _about_population(outline: Any, name: str) -> Iterator[str]:
    case, path = outline.case, f"populations.{name}"
    spec, arrays = case.populations[name], outline.populations[name]
    yield from _about_curves(case, path, spec)
    rates = arrays.natural_mortality
    known = isinstance(rates, np.ndarray) and not np.isnan(rates).any()
    if (m := np.median(rates) if known else typical(spec.natural_mortality, case)) > _HIGHEST_M:
        yield f"{path}.natural_mortality: {m:g} a year leaves no fish. Is it in percent?"
    deviations = spec.recruitment.deviations
    if deviations and isinstance(deviations.sigma, float) and deviations.sigma > _HIGHEST_SIGMA:
        yield f"{path}.recruitment.deviations.sigma: this is of the log. Is it in percent?"
    if getattr(spec.growth, "spread_is", "") == "cv":
        for field in ("spread_young", "spread_old"):
            if (cv := typical(getattr(spec.growth, field), case)) > 1:
                yield (
                    f"{path}.growth.{field}: {cv:g} is taken as a CV, of {100 * cv:,.0f}%. Write a "
                    'fraction, or set spread_is = "sd".'
                )
    old = _old_length(outline, name)
    if case.lengths and not case.lengths[0] < old < 4 * edges(case.lengths)[-1] and old > 0:
        yield (
            f"lengths: the bins run from {case.lengths[0]:g} to {case.lengths[-1]:g}, but old fish "
            f"reach about {old:.3g}. Are the units mixed, such as millimetres and centimetres?"
        )


def about_biology(outline: Any, sources: list[Source]) -> Iterator[str]:
    case = outline.case
    for name in case.populations:
        yield from _about_population(outline, name)
    for name, gear in case.gears.items():
        yield from _about_curves(case, path_of(case, name), gear)
    length = np.max([_old_length(outline, name) for name in case.populations])
    weight = np.max([_old_weight(outline, name) for name in case.populations])
    if np.isnan(length) and case.lengths:
        length = case.lengths[-1]
    yield from _about_sizes(outline, sources, length, weight)
