"""Leaving out future years: how well each model predicts samples taken after its data end."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import xarray as xr
from scipy.special import logsumexp

from bayesmas.case.evaluation.walk import Source
from bayesmas.case.rewriting import can_withhold
from bayesmas.diagnostics.point import data_of, generator
from bayesmas.diagnostics.refit import Additions, Refitter, seeds
from bayesmas.ensembles import learning
from bayesmas.ensembles.averages import along_models
from bayesmas.ensembles.comparable import require_same_data
from bayesmas.ensembles.sets import quoted
from bayesmas.ensembles.validation import check_fits
from bayesmas.ensembles.weights import stacking
from bayesmas.errors import FitWarning, InputError, listed, refuse, suggest
from bayesmas.executors import Executor, Failure, run_tasks
from bayesmas.inference import fitting
from bayesmas.inference.fit import Fit
from bayesmas.model.variables import row_labels, safe
from bayesmas.options import whole_number
from bayesmas.timeline.model import Timeline
from bayesmas.timeline.past import blind_after

KEYS = ["refit", "year", "series", "row"]
_OF_ABUNDANCE = ("biomass", "numbers", "ssb", "depletion")
_FEWEST_EFFECTIVE_DRAWS = 5


@dataclass(frozen=True, eq=False)
class Hindcasts:
    """Made by `leave_future_out`. Rows are by `refit`, its last year of data, `year`, `series` and
    `row`, and there is a column for each model."""

    log_densities: pd.DataFrame
    """Of each withheld observation, averaged over the refit's draws."""
    indices: learning.Predictions
    """Of the rows that are indices of abundance."""
    last_year: xr.DataArray
    """The whole fits' estimates for the last year that they share, from which forecasts change."""
    warnings: tuple[str, ...]

    @property
    def weights(self) -> pd.Series:
        """Of the mixture that predicted best."""
        return pd.Series(stacking(self.log_densities.to_numpy()), self.log_densities.columns)

    @property
    def errors(self) -> pd.DataFrame:
        """Log predicted less log observed, for the indices of abundance."""
        return self.indices.predicted.sub(self.indices.observed, axis=0)

    def compare(self, seed: int = 0) -> pd.DataFrame:
        """Ways of combining the models, best first, scored on years that they had not seen."""
        return learning.compare(self.indices, self.log_densities, seed)


@dataclass(frozen=True)
class _Hindcast:
    table: pd.DataFrame
    doubt: str | None


class _Predictor:
    """Refits one model blind to later years, and predicts those. It is sent to the workers."""

    def __init__(self, refitter: Refitter, series: Sequence[str], horizon: int) -> None:
        self._refitter, self._series, self._horizon = refitter, series, horizon

    def __call__(self, task: tuple[int, int]) -> _Hindcast:
        (year, seed), refitter = task, self._refitter
        model = refitter.model(blind_after(refitter.case, year))
        start = Fit(xr.DataTree.from_dict({"mode": refitter.start}))
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            refit = fitting.fit(
                model, method=refitter.method, start=start, seed=seed, progress=False
            )
        if not refit.converged:
            raise InputError(*refit.warnings)
        timeline, posterior = Timeline(model), refit.posterior
        sources = [s for s in refitter.case.outline.sources if safe(s.name) in data_of(model)]
        observations = {
            s.name: (s, timeline.observe(s)) for s in sources if safe(s.name) in self._series
        }
        draws = {v.name: np.concatenate(posterior[v.name].to_numpy()) for v in model.free_RVs}
        values = timeline.values(draws, np.random.default_rng(seed))
        parts = [self._predict(timeline, values, *own, year) for own in observations.values()]
        return _Hindcast(pd.concat(parts).set_index(KEYS), refit.doubt_about_draws)

    def _predict(
        self, timeline: Timeline, values: Any, source: Source, observation: Any, year: int
    ) -> pd.DataFrame:
        rows, observed = observation.rows, observation.observed
        given = map(pt.as_tensor, (observed, observation.expected, *observation.arguments))
        tensors = {"density": observation.error.logp(*given)}
        is_index = source.series.kind == "index" and source.series.units in _OF_ABUNDANCE
        if is_index := is_index and bool((observed > 0).all()):
            tensors["expected"] = observation.expected
        found = timeline.evaluation(tensors)(values)
        densities = np.nan_to_num(found["density"], nan=-np.inf)
        sums = logsumexp(densities, axis=0)
        table = pd.DataFrame(
            {"refit": year, "year": rows.year.astype(int), "series": safe(source.name)}
        ).assign(
            row=row_labels(rows),
            log_density=sums - math.log(len(densities)),
            effective_draws=np.exp(2 * sums - logsumexp(2 * densities, axis=0)),
        )
        if is_index:
            predicted = pd.Series(np.log(np.median(found["expected"], axis=0)), table.index)
            places = rows.reindex(columns=["season", "area", "population"], fill_value="")
            seen = predicted.where(rows.year <= year).iloc[np.argsort(rows.year, kind="stable")]
            latest = seen.groupby([places[column] for column in places]).transform("last")
            table = table.assign(observed=np.log(observed), predicted=predicted)
            table["change"] = predicted - latest
        return table[table.year.between(year + 1, year + self._horizon)]


def leave_future_out(
    fits: Mapping[str, Fit],
    peels: int = 8,
    *,
    horizon: int = 1,
    series: str | Sequence[str] | None = None,
    method: str | None = None,
    additions: Additions | None = None,
    seed: int | None = None,
    executor: Executor = None,
    progress: bool = True,
) -> Hindcasts:
    """Refit each model without its last year of samples, its last two, and so on up to `peels`.

    Each refit keeps the catches, and predicts the samples of the next `horizon` years. `series` are
    those to predict, by default all that every model has. The models may differ in their other
    data. `method` is by default the fit's, and `additions` is as for `retrospective`.
    """
    check_fits(fits)
    names, horizon = _shared_series(fits, series), whole_number("horizon", horizon)
    require_same_data(fits, "future_stacking", names)
    years = _last_years_of_data(fits, names, whole_number("peels", peels), horizon)
    tables, doubts = {}, []
    for name, fit in fits.items():
        predictor = _Predictor(Refitter(fit, method, additions), names, horizon)
        tasks = seeds(generator(fit, seed), years).items()
        options: Any = {"executor": executor, "progress": progress, "description": "Hindcasting"}
        results = dict(zip(years, run_tasks(predictor, tasks, **options), strict=True))
        doubts += [f'"{name}": {doubt}' for doubt in _doubts(fit, results)]
        if not (done := [r.table for r in results.values() if isinstance(r, _Hindcast)]):
            raise InputError(f'No hindcast of "{name}" converged.', doubts[-1])
        tables[name] = pd.concat(done)
    whole = pd.concat(tables, axis=1, join="inner", names=["model"]).swaplevel(axis=1).sort_index()
    if whole.empty:
        raise InputError(
            "There is no sample that the hindcasts of all the models predict.", *doubts
        )
    for doubt in doubts:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    estimates = along_models(
        {name: fit.tree["timeseries"]["estimate"] for name, fit in fits.items()}
    )
    last_year = estimates.isel(year=-1)
    return Hindcasts(whole["log_density"], learning.Predictions.of(whole), last_year, tuple(doubts))


def _shared_series(fits: Mapping[str, Fit], series: str | Sequence[str] | None) -> list[str]:
    each = [
        [safe(source.name) for source in fit.case.outline.sources if can_withhold(source)]
        for fit in fits.values()
    ]
    shared = [name for name in each[0] if all(name in own for own in each)]
    if not shared:
        raise InputError(f"{quoted(fits)} share no series whose last years can be withheld.")
    if series is None:
        return shared
    names = [safe(name) for name in ([series] if isinstance(series, str) else series)]
    refuse(
        f'series: "{name}" is not one that every model can do without. {suggest(name, shared)}'
        for name in names or [""]
        if name not in shared
    )
    return names


def _last_years_of_data(
    fits: Mapping[str, Fit], series: list[str], peels: int, horizon: int
) -> list[int]:
    """Of each refit, back from the last sample. A refit with nothing to predict is not made."""
    data = data_of(next(iter(fits.values())).model)
    sampled = np.unique(np.concatenate([data[name].rows.year for name in series])).astype(int)
    if peels > sampled[-1] - sampled[0]:
        raise InputError(f"peels must be at most {sampled[-1] - sampled[0]}, to leave some data.")
    years = range(sampled[-1] - peels, sampled[-1])
    return [year for year in years if ((sampled > year) & (sampled <= year + horizon)).any()]


def _doubts(fit: Fit, results: Mapping[int, _Hindcast | Failure]) -> Iterator[str]:
    sources = (s for s in fit.case.outline.sources if s.fitted and not can_withhold(s))
    seen = [source.name for source in sources if not source.series.kind.endswith("catch")]
    if seen := seen + [name for name in fit.run.get("added", ()) if name not in fit.posterior]:
        yield f"Every hindcast sees all years of {listed(seen)}, which may flatter it."
    done = {year: result for year, result in results.items() if isinstance(result, _Hindcast)}
    if unsound := {year: result.doubt for year, result in done.items() if result.doubt}:
        years, first = listed(map(str, unsound)), next(iter(unsound.values()))
        yield f"The hindcasts from {years} rest on doubtful draws. {first}"
    scarce = sum((r.table.effective_draws < _FEWEST_EFFECTIVE_DRAWS).sum() for r in done.values())
    if scarce:
        yield (
            f"{scarce} samples are so unlike their hindcast that their density rests on fewer than "
            f"{_FEWEST_EFFECTIVE_DRAWS} draws, and is probably too low."
        )
    if failed := {year: r.message for year, r in results.items() if isinstance(r, Failure)}:
        years, first = listed(map(str, failed)), next(iter(failed.values()))
        yield f"The hindcasts from {years} failed, and are left out for all the models. {first}"
