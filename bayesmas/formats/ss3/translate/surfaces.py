"""Selectivity that deviates in each year and at each age or length (2D AR1)."""

from typing import Any

import numpy as np

from bayesmas.formats.ss3.control_selectivity import Surface
from bayesmas.formats.ss3.translate.draft import Draft, Keys
from bayesmas.formats.ss3.translate.terms import lasting, share

BY_LENGTH = 1
UNCHANGED, NEAREST_YEAR = 0, 1


def surface(draft: Draft, fleet: int, axis: str) -> str | None:
    """The name of the parameter that multiplies a fleet's selectivity along `axis`, if any."""
    found = None
    for number, each in enumerate(draft.control.selectivity.surfaces):
        own = each.options.fleet == fleet and (each.options.axis == BY_LENGTH) == (axis == "length")
        if own and draft.is_active(each.options.phase):
            found = number, each
    if found is None:
        return None
    (number, each), options = found, found[1].options
    # Length bins are numbered from one.
    labels: list[Any] = [None, *draft.edges.tolist()] if axis == "length" else draft.ages.tolist()
    if not (axis == "length") <= options.first_bin <= options.last_bin < len(labels):
        draft.refuse(options, "2D AR1 selectivity beyond the model's ages or lengths")
        return None
    bins = labels[options.first_bin : options.last_bin + 1]
    deviations = _deviations(draft, each, axis, bins) | _start(draft, number, each, len(bins))
    values: dict[Any, Any] = {labels[axis == "length"]: 1.0}
    values[bins[0]] = {"base": 1.0, "link": "log", "deviations": deviations}
    values |= dict.fromkeys(labels[options.last_bin + 1 :][:1], 1.0)
    return share(draft, f"deviations of {draft.names[fleet]} {axis} selectivity", {axis: values})


def _sigmas(each: Surface, count: int) -> Any:
    return np.take([line.initial for line in each.sigmas], range(count), mode="clip")


def _deviations(draft: Draft, each: Surface, axis: str, bins: list[float]) -> Keys:
    """Stock Synthesis's deviations have sd sigma, and are then multiplied by sigma again."""
    options, weight = each.options, draft.weight("deviations")
    first, last = max(options.first_year, draft.years[0]), min(options.last_year, draft.years[-1])
    if any(map(draft.is_estimated, each.sigmas)) or weight <= 0:
        draft.refuse(options, "2D AR1 selectivity with an estimated sigma, or a lambda of zero,")
    before = first > draft.years[0] and options.before != UNCHANGED
    if before or (last < draft.years[-1] and options.after not in (UNCHANGED, NEAREST_YEAR)):
        what = "carrying 2D AR1 selectivity to earlier years, or its mean to later ones,"
        draft.refuse(options, what)
    sds = _sigmas(each, len(bins)) ** 2 / (weight or 1) ** 0.5
    keys: Keys = {
        "by": axis,
        "years": lasting(draft, int(first), int(last), options.after == NEAREST_YEAR),
    }
    keys |= {"hold": True} if options.after == NEAREST_YEAR else {}
    if len(each.sigmas) > 1:  # Correlations then have no effect.
        return keys | {"sigma": {axis: dict(zip(bins, sds.tolist(), strict=True))}}
    in_time, across = [float(line.initial) for line in each.correlations] or (0.0, 0.0)
    if across and axis == "length":
        draft.refuse(options, "2D AR1 selectivity that is correlated across lengths")
    keys |= {"kind": "ar1", "correlation": in_time} if in_time else {}
    keys |= {"age_correlation": across} if across and len(bins) > 1 else {}
    return keys | {"sigma": float(sds[0]) * max(1 - in_time**2, 0) ** 0.5}


def _start(draft: Draft, number: int, each: Surface, count: int) -> Keys:
    if draft.files.estimates is None:
        return {}
    values = draft.files.estimates.surfaces[number]
    if len(values) % count:
        draft.refuse(each.options, "starting 2D AR1 selectivity from estimates of another size")
        return {}
    by_year = np.reshape(values, (-1, count)) * _sigmas(each, count)
    years = enumerate(by_year.tolist(), int(each.options.first_year))
    return {"start": [(year, *row) for year, row in years if year in draft.years]}
