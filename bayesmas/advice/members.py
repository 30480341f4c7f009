"""The draws on which advice rests: those of one fit, or of several mixed by weight."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from bayesmas.case.arrays import Tensor
from bayesmas.case.case import Case
from bayesmas.case.checking.analysis import analysis_problems
from bayesmas.case.components import Analysis
from bayesmas.case.spec import plain
from bayesmas.engine.tape import Floats
from bayesmas.errors import FitWarning, InputError, refuse
from bayesmas.inference.evaluation import Evaluation
from bayesmas.inference.fit import Fit
from bayesmas.model.stock import Stock


@runtime_checkable
class Weighted(Protocol):
    """Fits by name, with a weight each, such as an ensemble."""

    @property
    def fits(self) -> Mapping[str, Fit]: ...

    @property
    def weights(self) -> Mapping[str, float]: ...


type Source = Fit | Weighted


@dataclass(frozen=True)
class Member:
    """Some draws of one fit. With `has_mode`, the first of `count` points is its mode."""

    name: str
    fit: Fit
    values: dict[str, Floats]
    count: int
    has_mode: bool
    settings: Analysis | None = None
    """In place of the case's `analysis`."""

    @property
    def analysis(self) -> Analysis:
        return self.settings or self.case.analysis

    @property
    def case(self) -> Case:
        return self.fit.case

    @property
    def stock(self) -> Stock:
        stock: Stock = self.fit.model.assessment.stock
        return stock

    def evaluate(self, tensors: Mapping[Any, Tensor]) -> dict[Any, Floats]:
        """Tensors of the fit's model, with a leading axis of points."""
        return Evaluation(self.fit.model, tensors)(self.values)


def members_of(
    source: Source,
    draws: int | None = None,
    *,
    mode: bool = True,
    analysis: Mapping[str, Any] | None = None,
) -> list[Member]:
    """Evenly spaced draws of each fit, as many as its weight asks, so that all count alike.

    By default there are as many as can be had without repeats. `mode` adds that of a lone fit.
    `analysis` replaces those keys of each case's own.
    """
    fits, weights = _weighted(source)
    sizes = np.array(
        [f.posterior.sizes["chain"] * f.posterior.sizes["draw"] for f in fits.values()]
    )
    counts = _apportion(weights, draws or round(min(sizes / weights)))
    members = [
        _member(name, fit, np.arange(count) * size // count, mode and len(fits) == 1)
        for (name, fit), size, count in zip(fits.items(), sizes, counts, strict=True)
        if count
    ]
    if not analysis:
        return members
    return [replace(member, settings=_changed(member.case, analysis)) for member in members]


def _changed(case: Case, keys: Mapping[str, Any]) -> Analysis:
    try:
        analysis = Analysis(**plain(case.analysis) | dict(keys))
    except InputError as error:
        raise InputError(*(f"analysis.{problem}" for problem in error.problems)) from None
    refuse(analysis_problems(case.model_copy(update={"analysis": analysis})))
    return analysis


def _weighted(source: Source) -> tuple[dict[str, Fit], Floats]:
    if isinstance(source, Fit):
        return {source.case.name: source}, np.ones(1)
    if not isinstance(source, Weighted):
        raise InputError(f"Expected a fit or an ensemble, not {source!r:.60}.")
    weights = np.array([source.weights[name] for name in source.fits], dtype=float)
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise InputError("The weights of an ensemble must be 0 or more, and not all 0.")
    fits = {name: fit for name, fit in source.fits.items() if source.weights[name] > 0}
    return fits, weights[weights > 0] / weights.sum()


def _apportion(weights: Floats, total: int) -> Any:
    return np.diff(np.round(np.r_[0, weights.cumsum()] * total)).astype(int)


def _member(name: str, fit: Fit, chosen: Any, mode: bool) -> Member:
    posterior, has_mode, values = fit.posterior, mode and "mode" in fit.tree, {}
    for unknown in fit.model.assessment.unknowns:
        drawn = posterior[unknown].to_numpy()
        drawn = drawn.reshape(-1, *drawn.shape[2:])[chosen]
        first = [fit.estimate[unknown].to_numpy()[None]] if has_mode else []
        values[unknown] = np.concatenate([*first, drawn])
    return Member(name, fit, values, len(chosen) + has_mode, has_mode)


def announce(members: Iterable[Member], notices: Iterable[str]) -> tuple[str, ...]:
    """Issue each notice once, with one for each fit that did not converge or has doubtful draws."""
    doubts = []
    for member in members:
        if not member.fit.converged:
            doubts.append(f'The fit "{member.name}" did not converge.')
        elif doubt := member.fit.doubt_about_draws:
            doubts.append(doubt)
    distinct = tuple(dict.fromkeys([*doubts, *notices]))
    for notice in distinct:
        warnings.warn(notice, FitWarning, stacklevel=3)
    return distinct
