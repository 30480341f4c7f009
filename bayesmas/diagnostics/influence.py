"""What the results rest on: the starting values, each series, and the compositions."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Any

import pandas as pd

from bayesmas.case.case import Case
from bayesmas.case.evaluation.walk import Source
from bayesmas.case.rewriting import without_unused
from bayesmas.case.spec import plain
from bayesmas.diagnostics.point import RECRUITMENT_DEVIATIONS, generator, is_sampled
from bayesmas.diagnostics.refit import (
    Additions,
    Refits,
    Refitter,
    Variant,
    collect,
    maximiser,
    seeds,
)
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.executors import Executor
from bayesmas.inference.fit import Fit
from bayesmas.model.variables import safe
from bayesmas.options import whole_number

BASE = "base"
SAME_HEIGHT = 1e-3
"""Log densities closer than this are of one maximum."""
_PRODUCTION_DATA = ("catch", "equilibrium_catch", "index")
_OF_SCALE = {"unfished_recruitment", "initial_recruitment", "initial_f", "fishing", "data"}


@dataclass(frozen=True)
class Comparison(Refits):
    """Refits beside the one labelled "base"."""

    @property
    def change(self) -> Any:
        """Each converged refit's estimates over those of the base, less one."""
        base = self.timeseries["estimate"].sel(refit=BASE, drop=True)
        return self.estimates.drop_sel(refit=BASE, errors="ignore") / base.where(base != 0) - 1


@dataclass(frozen=True)
class Jitter(Comparison):
    @property
    def gains(self) -> pd.Series:
        """How much higher each start climbed than the base, whether or not it converged."""
        return (self.status.log_density - self.status.log_density[BASE]).drop(BASE)

    @property
    def found_better(self) -> bool:
        return bool((self.gains > SAME_HEIGHT).any())


def jitter(
    fit: Fit,
    starts: int = 10,
    *,
    spread: float = 0.5,
    additions: Additions | None = None,
    seed: int | None = None,
    executor: Executor = None,
    progress: bool = True,
) -> Jitter:
    """Climb again from starts scattered about the estimate, to look for a higher maximum.

    `spread` is their standard deviation on the log or logit scale; for a parameter with no
    bounds, it is in tenths of its starting value, or in its own units if that is more.
    """
    if not spread > 0:
        raise InputError("spread must be above 0.")
    refitter = Refitter(fit, "map" if is_sampled(fit) else None, additions)
    labels = [f"start {i + 1}" for i in range(whole_number("starts", starts))]
    own = seeds(generator(fit, seed), labels)
    variants = {label: Variant(jitter=spread, seed=own[label]) for label in labels}
    return Jitter(**vars(collect(refitter.run(fit, variants, executor, progress, base=BASE))))


def chosen_series(series: str | Sequence[str] | None, among: list[Source]) -> list[Source]:
    known = {safe(source.name): source for source in among}
    names = [*known] if series is None else [series] if isinstance(series, str) else series
    refuse(
        f'The series "{name}" cannot be used here. {suggest(name, known)}'
        for name in names
        if safe(name) not in known
    )
    if not names:
        raise InputError("This case has no series to which this applies.")
    return [known[safe(name)] for name in names]


def leave_out(
    fit: Fit,
    series: str | Sequence[str] | None = None,
    *,
    method: str | None = None,
    additions: Additions | None = None,
    seed: int | None = None,
    executor: Executor = None,
    progress: bool = True,
) -> Comparison:
    """Refit without each of these series in turn; by default, each that is not a catch."""
    refitter = Refitter(fit, method, additions)
    sources = [s for s in fit.case.outline.sources if s.fitted and s.series.kind != "catch"]
    paths = {safe(source.name): source.path for source in chosen_series(series, sources)}
    variants = {
        name: Variant(methodcaller("replace", {f"{paths[name]}.use": False}), seed=own)
        for name, own in seeds(generator(fit, seed), list(paths)).items()
    }
    return Comparison(**vars(collect(refitter.run(fit, variants, executor, progress, base=BASE))))


def production_model(
    fit: Fit,
    *,
    additions: Additions | None = None,
    executor: Executor = None,
    progress: bool = True,
) -> Comparison:
    """The age-structured production model: the case fitted to its catches and indices alone.

    Biology and selectivity keep their estimates, and only the size of the stock, fishing and the
    indices' parameters are free. "production" has no recruitment deviations, and "production with
    deviations" estimates them. If the first follows the base, catch explains the indices.
    """
    case = fit.case
    if not any(source.fitted and source.series.kind == "index" for source in case.outline.sources):
        raise InputError("A production model needs an index of abundance.")
    shared = {f"parameters.{name}" for name in _named_for_scale(case)}
    names = [variable.name for variable in fit.model.free_RVs]
    parts = {name: name.split(".") for name in names}
    scale = {n for n in names if _OF_SCALE & {*parts[n]} or ".".join(parts[n][:2]) in shared}
    deviations = {n for n in names if RECRUITMENT_DEVIATIONS.search(n)}
    variants = {"production": Variant(partial(_production, deviations=False), frozenset(scale))}
    if deviations:
        change = partial(_production, deviations=True)
        variants["production with deviations"] = Variant(change, frozenset(scale | deviations))
    results = Refitter(fit, maximiser(fit), additions).run(fit, variants, executor, progress, BASE)
    return Comparison(**vars(collect(results)))


def _named_for_scale(case: Case) -> set[str]:
    """The shared parameters behind the size of the stock, its fishing and its observation."""

    def words(data: Any, inside: bool) -> Iterator[str]:
        if isinstance(data, Mapping | list):
            for key, item in data.items() if isinstance(data, Mapping) else enumerate(data):
                yield from words(item, inside or key in _OF_SCALE)
        elif inside and isinstance(data, str):
            for name in case.parameters.keys() & set(re.findall(r"\w+", data)):
                yield from (name, *words(plain(case.parameters[name]), inside=True))

    return set(words(plain(case), inside=False))


def _production(case: Case, deviations: bool) -> Case:
    unused = [s for s in case.outline.sources if s.series.kind not in _PRODUCTION_DATA]
    data = plain(case.replace({f"{source.path}.use": False for source in unused}))
    if deviations:
        return Case(**data)
    data.pop("recruitment_correlation", None)
    for population in data["populations"].values():
        own = population.get("recruitment", {})
        kept = own.keys() - {"initial_sigma", "bias_ramp", "sum_to_zero"}
        population["recruitment"] = {key: own[key] for key in kept} | {"deviations": "none"}
    return without_unused(data)
