"""Slips in tables that are valid but move the answer, as a colleague would notice them.

Each limit lies well beyond what real assessments hold, as a false alarm teaches users to ignore
the true ones.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesmas.case.checking.biology_doubts import about_biology
from bayesmas.case.data.rows import CODES, Frame
from bayesmas.case.data.table import label
from bayesmas.case.evaluation.walk import Source

_LARGEST_CV = 2.0
_LARGEST_CV_OF_CATCH = 1.0
_MOST_FISH_COUNTED, _MOST_FISH_STATED = 2_000, 20_000
_OTHER_UNIT = 200
"""A ratio that tells of kilograms among tonnes, and not of a good year."""
_AMOUNTS = ("catch", "index", "discards", "mean", "numbers")


def _is_logged(series: Any) -> bool:
    """Whether its se is that of the log, or else in the units of the values."""
    return series.kind != "mean_size" and getattr(series, "error", "lognormal") != "normal"


def _follows(errors: Any, values: Any) -> bool:
    """Whether errors rise in proportion to the values, as those on the natural scale do."""
    x, y = np.log(values), np.log(errors)
    if x.size < 8 or x.std() < 0.1 or y.std() == 0:
        return False
    return bool(np.corrcoef(x, y)[0, 1] > 0.9 and 0.75 < np.polyfit(x, y, 1)[0] < 1.25)


def _about_errors(source: Source) -> Iterator[str]:
    series, rows = source.series, source.rows
    if not {"se", "cv"} <= {*rows} or "deviation" in getattr(series, "units", ""):
        return
    is_catch, logged = series.LAYOUT.value == "catch", _is_logged(series)
    largest = _LARGEST_CV_OF_CATCH if is_catch else _LARGEST_CV
    values = abs(rows[series.LAYOUT.value].to_numpy())
    cv, se = rows.cv.to_numpy(), rows.se.to_numpy()
    if (cv > 0).any() and (typical := np.median(cv[cv > 0])) >= largest:
        yield (
            f"a typical cv is {typical:g}, which is {100 * typical:,.0f}%, so the series counts "
            f"for little. If it is in percent, write {typical / 100:g}."
        )
        return
    if (given := (se > 0) & (values > 0)).any():
        typical, share = np.median(se[given]), np.median(se[given] / values[given])
        if logged and (typical > _LARGEST_CV or (share < 1 and _follows(se[given], values[given]))):
            yield (
                f"a typical se is {typical:.3g}, and it is taken as that of the log. If it is on "
                'the natural scale, divide it by the value and call the column "cv". If it is a '
                "percentage, divide it by 100."
            )
            return
        if not logged and share < 1e-3 and typical < 1:
            yield (
                f"a typical se is {typical:.3g}, only {share:.2g} of the value, and it is taken on "
                'the natural scale. If it is relative, call the column "cv".'
            )
    for name, errors in (("cv", cv), ("se", se))[: 1 + logged]:
        if (errors > 0).any() and (
            odd := errors > max(5, 20 * np.median(errors[errors > 0]))
        ).any():
            yield (
                f"in row {rows.row[odd].iloc[0]} the {name} is {errors[odd][0]:g}, far above the "
                "others. Is it in percent, or a code for a missing value?"
            )
    if is_catch and isinstance(series.se, float) and series.se > _LARGEST_CV:
        yield f"its se is {series.se:g}, and it is taken as that of the log. For 5%, write 0.05."


def _coded(values: Any) -> float | None:
    """A usual code for a missing value, if it stands apart from the values or keeps recurring."""
    others = values[~np.isin(values, CODES) & np.isfinite(values)]
    for code in np.intersect1d(values, CODES) if np.unique(others).size > 2 else ():
        low, high = others.min(), others.max()
        beyond = max(low - code, code - high)
        commonest = np.unique(others[others != 0], return_counts=True)[1].max()
        if beyond > (high - low) * (1 if abs(code) > 9 else 2):
            return float(code)
        if abs(code) > 9 and commonest < 3 <= np.count_nonzero(values == code):
            return float(code)
        if abs(code) > 9 and beyond > 0 and np.mean(others % 1 != 0) > 0.8:
            return float(code)
    return None


def _about_codes(rows: Frame, column: str, name: str) -> Iterator[str]:
    if (code := _coded(rows[column].to_numpy(dtype=float))) is not None:
        yield (
            f"in row {rows.row[rows[column] == code].iloc[0]} the {name} is {code:g}, which is "
            "used as data. If it marks a missing value, leave the cell blank."
        )


def _about_units(rows: Frame, column: str, name: str, lows: bool) -> Iterator[str]:
    """A run of years that stands far above the rest; or, with `lows`, below."""
    if "year" not in rows:
        return
    yearly = rows[rows[column] > 0].groupby("year")[column].max()
    ordered = np.sort(yearly.to_numpy())
    if ordered.size < 6:
        return
    gap = int(np.argmax(np.diff(np.log(ordered))))
    below, above = ordered[: gap + 1], ordered[gap + 1 :]
    ratio, few_above = np.median(above) / np.median(below), above.size <= below.size
    if above[0] < _OTHER_UNIT / 4 * below[-1] or ratio < _OTHER_UNIT:
        return
    # A fishery may start or end with next to nothing, but not at a steady thousandth.
    steady = below.size > 2 and below[-1] < 20 * below[0] and below[-1] > below[0] and ratio < 3000
    if (few_above and below[-1] < 50 * np.median(below) and below[-1] > below[0]) or lows or steady:
        years = yearly.index[(yearly >= above[0]) == few_above]
        when = label(years[0]) + (f" and {len(years) - 1} more years" if len(years) > 1 else "")
        yield (
            f"in {when} the {name} is about {ratio:,.0f} times {'more' if few_above else 'less'} "
            "than in the others. Is it in another unit?"
        )


def _about_samples(source: Source) -> Iterator[str]:
    if "proportion" not in source.rows or not source.count:
        return
    largest = float(source.prepared.rows.sample_size.median())
    if source.rows.sample_size.isna().any() and largest > _MOST_FISH_COUNTED:
        yield (
            f"without a sample_size, the values are taken as counts of fish sampled, typically "
            f"{largest:,.0f}, and will outweigh all other data. If they are raised numbers, give "
            "a sample_size."
        )
    elif largest * source.series.weight > _MOST_FISH_STATED:
        yield (
            f"a typical sample_size is {largest:,.0f}, which will outweigh all other data. It "
            "should be the effective number of fish sampled, and not the number caught."
        )
    else:
        yield from _about_codes(source.rows.drop_duplicates("row"), "sample_size", "sample_size")
        if np.isin(source.rows.proportion, CODES).any():
            yield from _about_codes(source.rows, "proportion", "count")


def _about_series(source: Source) -> Iterator[str]:
    yield from _about_errors(source)
    yield from _about_samples(source)
    if (column := source.series.LAYOUT.value) in _AMOUNTS:
        coded = list(_about_codes(source.rows, column, column))
        yield from coded or _about_units(source.rows, column, column, lows=column == "mean")


def _between_series(case: Any, sources: list[Source]) -> Iterator[str]:
    """A series that was pasted twice, or an amount that the fleet's catch belies."""
    indices = [s for s in sources if s.series.kind == "index" and s.rows["index"].nunique() > 4]
    seen: dict[Any, str] = {}
    for source in indices:
        values = source.rows[["year", "index"]].to_numpy(dtype=float).tobytes()
        place = case.gears[source.gear].areas, tuple(source.rows.area)
        if (first := seen.setdefault((values, place), source.name)) != source.name:
            yield f"{source.name}: its values are those of {first}, so they count twice."
    catches = [s for s in sources if s.series.kind == "catch"]
    others = [s for s in sources if s.series.kind in ("discards", "equilibrium_catch")]
    for catch, other in itertools.product(catches, others):
        alike = getattr(other.series, "units", catch.series.units) == catch.series.units
        ratio = other.rows[other.series.LAYOUT.value].median() / catch.rows.catch.max()
        if other.gear == catch.gear and alike and ratio > _OTHER_UNIT:
            yield f"{other.name}: this is {ratio:,.0f} times the largest catch. Check its unit."


def _about_values(outline: Any) -> Iterator[str]:
    """Of the tables of covariates and of fixed values."""
    for (table, column), rows in outline.tables.looked_up.items():
        found = list(_about_codes(rows, "value", column))
        if not found and "age" in rows:  # Weights and the like, which change little by year.
            found = list(_about_units(rows, "value", column, lows=True))
        yield from (f"{outline.tables.reader(table).source}: {doubt}" for doubt in found)


def doubts(outline: Any) -> list[str]:
    """About a case that has passed its checks."""
    fitted = [source for source in outline.sources if source.fitted]
    with np.errstate(all="ignore"):
        found = [f"{source.name}: {doubt}" for source in fitted for doubt in _about_series(source)]
        found += [
            *_between_series(outline.case, fitted),
            *_about_values(outline),
            *about_biology(outline, fitted),
        ]
    return list(dict.fromkeys(found))
