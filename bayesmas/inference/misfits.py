"""Slips in the data that show only beside a fit, which sets each series against all the others.

Each limit lies well beyond the misfits of real assessments, which the diagnostics are for.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pymc as pm

from bayesmas.engine.tape import Floats
from bayesmas.inference.evaluation import Evaluation
from bayesmas.model.variables import safe
from bayesmas.observations.errors import GammaError, NormalError, Observation

_FEWEST_ROWS = 6
_DRAWS = 25
_LEAST_WEIGHT = 0.2
"""A series that its analyst has all but switched off may lie anywhere."""
_TOO_WIDE, _TOO_NARROW = 0.15, 20.0
"""Typical residuals, in standard errors."""
_HIGH, _LOW = 8.0, 80.0
"""The factors by which one value may lie above and below its prediction."""
_APART = 8.0
"""How many times the stated error, and the scatter of the other rows, that must also be."""
_OTHER_UNIT = 2.0
_LEAST_OVERLAP = 0.25
_OF_SCALARS = ("index", "mean_size", "discards")


def slips(model: pm.Model, natural: Mapping[str, Any], sampled: bool) -> Iterator[str]:
    """`natural` is the draws, if `sampled`, and otherwise the estimate."""
    assessment = model.assessment
    sources = {safe(source.name): source for source in assessment.case.outline.sources}
    series = {
        name: own
        for name, own in assessment.observations.items()
        if name in sources and own.is_data and len(own.rows) >= _FEWEST_ROWS
        if sources[name].series.weight >= _LEAST_WEIGHT
        if "deviation" not in getattr(sources[name].series, "units", "")
    }
    tensors = {
        (name, i): tensor
        for name, own in series.items()
        for i, tensor in enumerate((own.expected, *own.arguments[:1]))
    }
    if not tensors:
        return
    if sampled:
        natural = {n: x[0, :: 1 + x.shape[1] // _DRAWS] for n, x in natural.items()}
    found = Evaluation(model, tensors)(natural)
    found = {key: np.median(x, axis=0) if sampled else x for key, x in found.items()}
    for name, own in series.items():
        kind, expected = sources[name].series.kind, found[name, 0]
        with np.errstate(all="ignore"):
            if own.bins and kind.endswith("compositions"):
                doubt = _about_compositions(own, expected)
            elif kind in _OF_SCALARS and isinstance(own.error, NormalError | GammaError):
                doubt = _about_values(own, kind, expected, found[name, 1])
            else:
                continue
        if doubt:
            yield f"{name}: {doubt}"


def _about_values(own: Observation, kind: str, expected: Floats, error: Floats) -> str | None:
    used = (own.observed > 0) & (expected > 0)
    if used.sum() < _FEWEST_ROWS:
        return None
    observed, expected, rows = own.observed[used], expected[used], own.rows[used]
    error, log_ratios = np.broadcast_to(error, used.shape)[used], np.log(observed / expected)
    relative = getattr(own.error, "logged", True)
    residuals = abs(log_ratios if relative else observed - expected) / error
    level, typical = np.median(log_ratios), np.median(residuals) / 0.6745
    if kind == "mean_size" and abs(level) > np.log(_OTHER_UNIT):
        return f"the values are typically {np.exp(level):.2g} times the fit's. Check their unit."
    scatter = np.median(abs(log_ratios - level)) / 0.6745
    far = (log_ratios - level > np.log(_HIGH)) | (level - log_ratios > np.log(_LOW))
    far &= (abs(log_ratios - level) > _APART * scatter) & (residuals > _APART) & (kind == "index")
    if far.any():
        worst = int(np.argmax(far * abs(log_ratios)))
        return (
            f"in {rows.year.iloc[worst]:g} the value is {observed[worst]:g}, where the rest of the "
            f"data give about {expected[worst]:.3g}. Is it a slip of the decimal point, another "
            "unit, or a code for a missing value?"
        )
    # Analysts write a tiny number for "none", which no fit meets. So three quarters must miss.
    if np.quantile(residuals, 0.25) / 0.3186 > _TOO_NARROW:
        return (
            f"the fit typically misses it by {typical:.0f} standard errors. Check that its errors "
            "are not variances, and that all of its years are in one unit."
        )
    spread = np.median(error)
    if kind == "index" and relative and typical < _TOO_WIDE and spread > 1:
        return (
            f"its stated error, {spread:.3g} of the value, is {1 / typical:.0f} times its scatter "
            "about the fit, so it counts for little. Is it in percent, or on another scale?"
        )
    return None


def _about_compositions(own: Observation, expected: Floats) -> str | None:
    observed, expected = (np.nansum(x, axis=0) / np.nansum(x) for x in (own.observed, expected))
    overlap = np.minimum(observed, expected).sum()
    if not overlap < _LEAST_OVERLAP or np.median(own.observed.sum(axis=1)) < 5:
        return None
    return (
        f"only {overlap:.0%} of its fish are in the bins where the fit has them. Check the unit "
        "and the labels of its bins, and its selectivity."
    )
