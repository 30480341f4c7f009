"""Tuning the sample sizes of compositions to how well they are fitted."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from bayesmas.case.case import Case
from bayesmas.case.evaluation.walk import Source
from bayesmas.diagnostics.influence import BASE, Comparison, chosen_series
from bayesmas.diagnostics.point import generator, predictions
from bayesmas.diagnostics.refit import Additions, Refit, Refitter, Variant, collect
from bayesmas.engine.tape import Floats
from bayesmas.errors import FitWarning, InputError, suggest
from bayesmas.inference.evaluation import matched
from bayesmas.inference.fit import Fit
from bayesmas.model.variables import safe
from bayesmas.options import whole_number

_FIXED_WEIGHT = ("multinomial", "robust_normal")
_SETTLED = 0.02
_LEAST_SAMPLES = 3


def francis(observed: Floats, expected: Floats, sizes: Floats, bins: Floats) -> float:
    """Francis's (2011) TA1.8, for proportions [sample, bin]: from the scatter of the mean bin."""
    mean = expected @ bins
    return float(
        1
        / np.var((observed @ bins - mean) / np.sqrt((expected @ bins**2 - mean**2) / sizes), ddof=1)
    )


def mcallister_ianelli(observed: Floats, expected: Floats, sizes: Floats, bins: Floats) -> float:
    """The harmonic mean of each sample's effective size over its stated size."""
    effective = (expected * (1 - expected)).sum(axis=1) / ((observed - expected) ** 2).sum(axis=1)
    return float(1 / np.mean(sizes / effective))


RULES = {"francis": francis, "mcallister_ianelli": mcallister_ianelli}


@dataclass(frozen=True)
class Reweighting(Comparison):
    case: Case
    """With the last `size_multiplier` of each series, ready to be fitted."""
    multipliers: pd.DataFrame
    """By round and series. Round 0 has those of the fit."""
    settled: bool


def reweight(
    fit: Fit,
    rule: str = "francis",
    series: str | Sequence[str] | None = None,
    *,
    rounds: int = 8,
    method: str | None = None,
    additions: Additions | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Reweighting:
    """Rescale sample sizes and refit, until no multiplier would change by 2%.

    `rule` is "francis" or "mcallister_ianelli". It applies to multinomial and robust compositions
    of three samples or more; the other likelihoods estimate their own weight.
    """
    if rule not in RULES:
        raise InputError(f'The rule "{rule}" is not known. {suggest(rule, RULES)}')
    refitter, rng = Refitter(fit, method, additions), generator(fit, seed)
    sources = chosen_series(series, [s for s in fit.case.outline.sources if _tunable(s)])
    stated = pd.Series({safe(s.name): s.series.size_multiplier for s in sources})
    history, changes, settled = [stated], {}, False
    results = refitter.run(fit, {}, "serial", progress, BASE)
    for count in range(1, whole_number("rounds", rounds) + 2):
        last = [*results.values()][-1]
        if not (isinstance(last, Refit) and last.converged):
            break
        wanted = stated * _factors(fit, last, sources, RULES[rule])
        settled = bool((abs(wanted / history[-1] - 1) < _SETTLED).all())
        if settled or count > rounds:
            break
        history.append(wanted)
        changes = {f"{s.path}.size_multiplier": wanted[safe(s.name)].item() for s in sources}
        variant = Variant(methodcaller("replace", changes), seed=int(rng.integers(2**32)))
        results |= refitter.run(fit, {f"round {count}": variant}, "serial", progress)
    if not settled:
        message = f"The sample sizes had not settled after {len(history) - 1} rounds."
        warnings.warn(message, FitWarning, stacklevel=2)
    return Reweighting(
        **vars(collect(results)),
        case=fit.case.replace(changes),
        multipliers=pd.DataFrame(history).rename_axis("round"),
        settled=settled,
    )


def _tunable(source: Source) -> bool:
    likelihood = getattr(getattr(source.series, "likelihood", None), "kind", None)
    return source.fitted and likelihood in _FIXED_WEIGHT and source.count >= _LEAST_SAMPLES


def _factors(fit: Fit, refit: Refit, sources: list[Source], rule: Any) -> pd.Series:
    """What would multiply the fit's own sample sizes, given a refit's predictions."""
    model, factors = fit.model, {}
    found = predictions(model, matched(refit.values, model))
    for source in sources:
        name, bins = safe(source.name), source.prepared.bins
        expected, sizes = found[name]
        observed = model.assessment.observations[name].observed
        numeric = len(bins) > 1 and not isinstance(bins[0], str)
        places = np.resize(bins, observed.shape[1]) if numeric else np.arange(observed.shape[1])
        factors[name] = rule(observed / sizes[:, None], expected / sizes[:, None], sizes, places)
    return pd.Series(factors)
