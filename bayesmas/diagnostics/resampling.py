"""Uncertainty by resampling: bootstraps and the jackknife."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmas.case.case import Case
from bayesmas.case.rewriting import as_collected, can_withhold, with_rows, withhold
from bayesmas.diagnostics.families import Continuous, LikelihoodFamily
from bayesmas.diagnostics.influence import BASE, chosen_series
from bayesmas.diagnostics.point import data_of, families_at, generator, is_sampled
from bayesmas.diagnostics.refit import (
    Additions,
    Refits,
    Refitter,
    Variant,
    collect,
    flat,
    reported,
    seeds,
)
from bayesmas.engine.tape import Floats
from bayesmas.errors import FitWarning, InputError, listed, suggest
from bayesmas.executors import Executor
from bayesmas.inference import summaries
from bayesmas.inference.density import Density
from bayesmas.inference.evaluation import dataset, matched
from bayesmas.inference.fit import Fit, whole_model
from bayesmas.model.build import build
from bayesmas.model.variables import safe
from bayesmas.options import whole_number

KINDS = ("normal", "parametric", "residual")


@dataclass(frozen=True)
class Resampling:
    """`estimate`, `sd`, `lower` and `upper` of a 90% interval, and `bias`."""

    timeseries: xr.Dataset
    parameters: pd.DataFrame
    replicates: Refits
    """The first is the base."""


def bootstrap(
    fit: Fit,
    kind: str = "parametric",
    replicates: int = 200,
    *,
    method: str | None = None,
    additions: Additions | None = None,
    seed: int | None = None,
    executor: Executor = None,
    progress: bool = True,
) -> Resampling:
    """Replicate the estimate, and summarise the replicates with percentile intervals.

    `normal` draws parameters from an optimiser's normal approximation, and refits nothing.
    `parametric` refits data drawn at the estimate, random effects included. `residual` refits
    data made from each series' own Pearson residuals, resampled, where the error is normal,
    lognormal or Student's; other series are drawn as for `parametric`.
    """
    if kind not in KINDS:
        raise InputError(f'The bootstrap "{kind}" is not known. {suggest(kind, KINDS)}')
    rng = generator(fit, seed)
    labels = [f"replicate {i + 1}" for i in range(whole_number("replicates", replicates, least=2))]
    if kind == "normal":
        if method or additions or is_sampled(fit):
            raise InputError(
                "A normal bootstrap takes an optimiser's fit, and no method or additions."
            )
        return _summarised(_normal(fit, labels, rng), _percentiles)
    refitter = Refitter(fit, method, additions)
    data = _Data(refitter, rng, resampled=kind == "residual")
    variants = {
        label: Variant(partial(with_rows, rows=data.draw()), seed=own)
        for label, own in seeds(rng, labels).items()
    }
    return _summarised(collect(refitter.run(fit, variants, executor, progress, BASE)), _percentiles)


def _normal(fit: Fit, labels: list[str], rng: np.random.Generator) -> Refits:
    model, laplace = whole_model(fit), fit.tree["laplace"]
    point, root = laplace["point"].to_numpy(), laplace.get("root_for_draws", laplace["root"]).values
    z = np.vstack([np.zeros(root.shape[1]), rng.standard_normal((len(labels), root.shape[1]))])
    natural = Density(model, fit.method).natural(point + z @ root.T)
    index = pd.Index([BASE, *labels], name="refit")
    names, values = flat(dataset(model, natural, ("refit",)), 1)
    return Refits(
        pd.DataFrame({"converged": fit.converged, "log_density": np.nan, "problem": ""}, index),
        reported(model, natural, ("refit",)).assign_coords(refit=index).to_dataset(name="estimate"),
        pd.DataFrame(values, index, names),
    )


class _Data:
    """Draws the rows of each series as they are collected, before any pooling."""

    def __init__(self, refitter: Refitter, rng: np.random.Generator, resampled: bool) -> None:
        case, self._rng, self._resampled = refitter.case, rng, resampled
        model = build(as_collected(case), method=refitter.fitted_by)
        self._data, self._laws = (
            data_of(model),
            families_at(model, matched(refitter.start, model), rng),
        )
        sources = model.assessment.case.outline.sources
        self._sources = {safe(s.name): s for s in sources if safe(s.name) in self._data}
        if kept := [name for name in [*self._data, *refitter.added] if name not in self._sources]:
            message = (
                f"Every replicate has the same {listed(kept)}, so intervals may be too narrow."
            )
            warnings.warn(message, FitWarning, stacklevel=3)

    def _values(self, family: LikelihoodFamily) -> Floats:
        if self._resampled and isinstance(family, Continuous) and family.observed.size > 1:
            pearson = family.pearson()
            return family.with_residuals(self._rng.choice(pearson - pearson.mean(), pearson.size))
        return family.error.draw(self._rng, family.expected, *family.arguments)

    def draw(self) -> dict[str, pd.DataFrame]:
        return {
            source.name: source.series.tabulate(source, self._data[n], self._values(self._laws[n]))
            for n, source in self._sources.items()
        }


def jackknife(
    fit: Fit,
    series: str | Sequence[str] | None = None,
    *,
    method: str | None = None,
    additions: Additions | None = None,
    seed: int | None = None,
    executor: Executor = None,
    progress: bool = True,
) -> Resampling:
    """Refit without each year's observations in turn, from these series or from all that can.

    Catches, tags and kin stay. Intervals are normal, about the estimate.
    """
    refitter = Refitter(fit, method, additions)
    sources = chosen_series(series, [s for s in fit.case.outline.sources if can_withhold(s)])
    names = [source.name for source in sources]
    years = sorted({int(year) for source in sources for year in source.rows.year.dropna()})
    variants = {
        f"without {year}": Variant(partial(without_year, names=names, year=year), seed=own)
        for year, own in seeds(generator(fit, seed), years).items()
    }
    return _summarised(collect(refitter.run(fit, variants, executor, progress, BASE)), _tukey)


def without_year(case: Case, names: Sequence[str], year: int) -> Case:
    return withhold(case, lambda source: (source.rows.year == year) & (source.name in names))


def _percentiles(estimate: Floats, replicates: Floats) -> list[Floats]:
    _, sd, lower, upper = summaries.of_draws(replicates[None])
    return [estimate, sd, lower, upper, replicates.mean(axis=0) - estimate]


def _tukey(estimate: Floats, replicates: Floats) -> list[Floats]:
    others = len(replicates) - 1
    sd, bias = (
        np.sqrt(others * replicates.var(axis=0)),
        others * (replicates.mean(axis=0) - estimate),
    )
    return [estimate, sd, estimate - summaries.Z_90 * sd, estimate + summaries.Z_90 * sd, bias]


def _summarised(refits: Refits, summary: Any) -> Resampling:
    used = refits.status.converged.to_numpy() & (refits.status.index != BASE)
    if used.sum() < 2:
        raise InputError(f"Fewer than two replicates converged. {refits.status.problem.max()}")
    yearly, table = refits.timeseries["estimate"], refits.parameters.to_numpy()
    columns, base = (*summaries.STATISTICS, "bias"), yearly.isel(refit=0, drop=True)
    found = zip(columns, summary(base.to_numpy(), yearly.to_numpy()[used]), strict=True)
    return Resampling(
        xr.Dataset({name: base.copy(data=values) for name, values in found}),
        pd.DataFrame(
            np.transpose(summary(table[0], table[used])), refits.parameters.columns, columns
        ),
        refits,
    )
