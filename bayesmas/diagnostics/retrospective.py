"""Refits without the last years of data: how estimates are revised, and how well they predict."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from bayesmas.case.evaluation.walk import Source
from bayesmas.case.rewriting import can_withhold
from bayesmas.diagnostics.families import LikelihoodFamily
from bayesmas.diagnostics.point import data_of, families_at, generator, point_of
from bayesmas.diagnostics.refit import (
    Additions,
    Refit,
    Refits,
    Refitter,
    Variant,
    collect,
    seeds,
)
from bayesmas.diagnostics.residuals import described, sequences
from bayesmas.engine.tape import Floats
from bayesmas.errors import FitWarning, InputError, listed, suggest
from bayesmas.executors import Executor
from bayesmas.inference.evaluation import matched
from bayesmas.inference.fit import Fit
from bayesmas.model.variables import safe
from bayesmas.options import whole_number
from bayesmas.timeline.model import Timeline
from bayesmas.timeline.past import blind_after, peel, peel_series

CUTS = {"year": "all data cut at one year", "series": "each series cut by as many years"}
"""The kinds of peel, with words that say which was used."""


@dataclass(frozen=True)
class Retrospective(Refits):
    """Each refit is labelled by its last year, and the first is the whole case."""

    revisions: xr.DataArray
    """Each peel's estimate for its last year, over that from all the data, less one."""
    cut: str = "year"
    """The kind of peel."""

    @property
    def rho(self) -> xr.DataArray:
        """Mohn's rho, the mean revision, by quantity, population and area."""
        return self.revisions.mean("refit").rename("rho")


@dataclass(frozen=True)
class Hindcast(Refits):
    """Each refit is labelled by its last year of observations."""

    predictions: pd.DataFrame
    """Each withheld row, as `observed`, `predicted` and `naive`, the last that the refit saw.
    They are logs for a lognormal error, and mean bins for a composition."""

    @property
    def mase(self) -> pd.DataFrame:
        """By series and years ahead, the mean absolute error over that of the naive prediction."""
        rows = self.predictions.dropna(subset="naive")
        errors = rows[["predicted", "naive"]].sub(rows.observed, axis=0).abs()
        groups = errors.groupby([rows.series, rows.horizon])
        ratio = groups.predicted.mean() / groups.naive.mean()
        return pd.DataFrame({"mase": ratio, "n": groups.size()})


def _variants(fit: Fit, cut: Any, peels: int, seed: int | None) -> dict[int, Variant]:
    first, last = fit.case.years
    if whole_number("peels", peels) >= last - first:
        raise InputError(f"peels must be below {last - first}, as a case needs two years.")
    own = seeds(generator(fit, seed), range(last - 1, last - peels - 1, -1))
    return {year: Variant(partial(cut, year=year), seed=own[year]) for year in own}


def retrospective(
    fit: Fit,
    peels: int = 5,
    *,
    cut: str = "year",
    method: str | None = None,
    additions: Additions | None = None,
    seed: int | None = None,
    executor: Executor = None,
    progress: bool = True,
) -> Retrospective:
    """Refit the case as it stood one year earlier, two years earlier, and so on.

    With `cut` "year" a peel has all data up to its last year. With "series" each series loses as
    many of its own last years, so a peel lacks in its last year what the case lacks in its own.
    `method` is by default the fit's. `additions` is needed if you added to the fitted model: it
    takes a model and adds the same to it.
    """
    if cut not in CUTS:
        raise InputError(f'cut: "{cut}" is not known. {suggest(cut, CUTS)}')
    refitter, last = Refitter(fit, method, additions), fit.case.years[1]
    variants = _variants(fit, peel if cut == "year" else peel_series, peels, seed)
    results = refitter.run(fit, variants, executor, progress, base=last)
    refits = collect(results)
    return Retrospective(**vars(refits), revisions=revisions(refits.estimates, last), cut=cut)


def revisions(estimates: xr.DataArray, last: int) -> xr.DataArray:
    """From estimates along `refit`, the last year of each. Without the whole case, all are NaN."""
    whole = estimates.reindex(refit=[last]).squeeze("refit", drop=True)
    peels = estimates.drop_sel(refit=last, errors="ignore")
    ratio = peels / whole.where(whole != 0) - 1
    return ratio.where(ratio.year == ratio.refit).sum("year", min_count=1).rename("revision")


def hindcast(
    fit: Fit,
    peels: int = 5,
    *,
    method: str | None = None,
    additions: Additions | None = None,
    seed: int | None = None,
    executor: Executor = None,
    progress: bool = True,
) -> Hindcast:
    """Withhold the observations of the last years, keep their catches, and predict them.

    A MASE below one beats the prediction that nothing changes. Options are as for `retrospective`.
    """
    refitter, sources = Refitter(fit, method, additions), fit.case.outline.sources
    withheld = [safe(source.name) for source in sources if can_withhold(source)]
    if not withheld:
        raise InputError("This case has no series whose last years can be withheld.")
    known = [safe(s.name) for s in sources if s.series.kind.endswith("catch")]
    if seen := [n for n in [*data_of(fit.model), *refitter.added] if n not in withheld + known]:
        message = f"Every hindcast sees all years of {listed(seen)}, which may flatter it."
        warnings.warn(message, FitWarning, stacklevel=2)
    results = refitter.run(fit, _variants(fit, blind_after, peels, seed), executor, progress)
    sound = {year: r for year, r in results.items() if isinstance(r, Refit) and r.converged}
    refits, parts = collect(results), list(_predicted(fit, refitter, sound))
    if not parts:
        raise InputError("No hindcast both converged and had something to predict. Try more peels.")
    return Hindcast(**vars(refits), predictions=pd.concat(parts, ignore_index=True))


def _predicted(fit: Fit, refitter: Refitter, refits: Mapping[int, Refit]) -> Iterator[pd.DataFrame]:
    families = families_at(fit.model, point_of(fit), generator(fit, None))
    for year, refit in refits.items():
        model = refitter.model(blind_after(fit.case, year))
        timeline, seen = Timeline(model), model.assessment.observations
        sources = [s for s in fit.case.outline.sources if can_withhold(s) and safe(s.name) in seen]
        observations = {safe(source.name): timeline.observe(source) for source in sources}
        expected = {name: observation.expected for name, observation in observations.items()}
        found = timeline.evaluation(expected)(matched(refit.values, model)) if sources else {}
        for source in sources:
            family = families[name := safe(source.name)]
            rows = described(name, observations[name]).assign(
                observed=_summary(source, family, family.observed),
                predicted=_summary(source, family, found[name]),
            )
            for _, own in sequences(rows):
                before, ahead = own[own.year <= year], own[own.year > year]
                naive = before.observed[before.year == before.year.max()].mean()
                if len(ahead):
                    horizon = (ahead.year - year).astype(int)
                    yield ahead.assign(naive=naive, refit=year, horizon=horizon)


def _summary(source: Source, family: LikelihoodFamily, values: Floats) -> Floats:
    """One number for each row. A bin counts alike for females and for males."""
    if (bins := len(getattr(source.prepared, "bins", ()))) > 1:
        values = values.reshape(len(values), -1, bins).sum(axis=1)
    return family.of_rows(values)
