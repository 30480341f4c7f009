"""An ensemble: credible fits, each with a weight."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmas.advice.draws import model_names
from bayesmas.advice.members import members_of
from bayesmas.case.display import card
from bayesmas.case.spec import FrozenDict
from bayesmas.diagnostics.point import is_sampled
from bayesmas.diagnostics.refit import Additions, reported
from bayesmas.ensembles.averages import along_models, averaged
from bayesmas.ensembles.hindcasts import leave_future_out
from bayesmas.ensembles.screening import Screen, objection
from bayesmas.ensembles.sets import FittedSet, problem_of, quoted
from bayesmas.ensembles.validation import check_fits, cross_validation
from bayesmas.ensembles.weights import BY_LIKELIHOOD, WITH_PRIOR, by_likelihood
from bayesmas.errors import FitWarning, InputError, refuse, suggest
from bayesmas.executors import Executor
from bayesmas.inference import summaries
from bayesmas.inference.fit import Fit

BY_REFITS = ("cross_validation", "future_stacking")
WEIGHTINGS = ("equal", *BY_REFITS, *BY_LIKELIHOOD)
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """Made by `ensemble`. Reference points, status and forecasts take it in place of a fit."""

    fits: Mapping[str, Fit]
    """Those that passed the screen."""
    weighting: str
    warnings: tuple[str, ...]
    _table: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """For every candidate: its `weight`, any `score` behind that, and why it is `excluded`."""
        return self._table.copy()

    @property
    def weights(self) -> pd.Series:
        return self.table.weight[list(self.fits)]

    def __repr__(self) -> str:
        shares = ", ".join(f"{name!r} {weight:.3f}" for name, weight in self.weights.items())
        return f"<Ensemble, weights {self.weighting}: {shares}>"

    def _repr_html_(self) -> str:
        lines = [f"Warning: {warning}" for warning in self.warnings]
        tables = {f"Weights: {self.weighting}": self.table.reset_index()}
        return card(f"Ensemble of {len(self.fits)} models", lines, tables)

    def by_model(self) -> xr.Dataset:
        """Each fit's own time series along `model`, with NaN at the labels that it lacks."""
        own = [fit.tree["timeseries"].to_dataset() for fit in self.fits.values()]
        return xr.concat(own, self.weights.index, join="outer")

    def draws(self) -> xr.DataArray:
        """The yearly results of a mixture of the fits' draws, where all the fits have them."""
        members = members_of(self, mode=False)
        parts = [
            reported(member.fit.model, member.values, ("draw",)).drop_vars("draw")
            for member in members
        ]
        mixed = xr.concat(parts, "draw", join="inner")
        return mixed.assign_coords(model=("draw", model_names(members)))

    def timeseries(self) -> pd.DataFrame:
        """The median, sd and 90% interval of the mixture, in the form of `Fit.timeseries`."""
        draws = self.draws()
        statistics = summaries.labelled(summaries.of_draws(draws.to_numpy()[None]), draws, 1)
        return summaries.tidy(statistics.to_dataset("statistic"))

    def covariance(self, quantity: str = "ssb") -> pd.DataFrame:
        """Between the years of a total, in the mixture. It includes the models' disagreement."""
        totals = self.draws().sel(population="all", area="all")
        if quantity not in (known := totals["quantity"].to_numpy().tolist()):
            raise InputError(f'There is no quantity "{quantity}". {suggest(quantity, known)}')
        return totals.sel(quantity=quantity).transpose("draw", "year").to_pandas().cov()

    def averages(self) -> pd.DataFrame:
        """The weighted `mean`, its unconditional `sd`, and the variance `within` and `between`.

        Each fit gives its posterior mean and variance, or an optimiser's estimate and its own.
        """
        weights = self.weights[self.weights > 0]
        own = {name: self.fits[name] for name in weights.index}
        means = along_models({name: _expected(fit) for name, fit in own.items()})
        sds = along_models({name: fit.tree["timeseries"]["sd"] for name, fit in own.items()})
        return summaries.tidy(averaged(means, sds**2, weights.to_xarray()))


def _expected(fit: Fit) -> Any:
    if is_sampled(fit):
        return summaries.quantities(fit.posterior).mean(("chain", "draw"), skipna=False)
    return fit.tree["timeseries"]["estimate"]


def ensemble(
    fits: Mapping[str, Fit],
    weights: str | Mapping[str, float] | pd.Series = "equal",
    *,
    prior: Mapping[str, float] | pd.Series | None = None,
    screen: Screen = "converged",
    series: str | None = None,
    additions: Additions | None = None,
    seed: int | None = None,
    executor: Executor = None,
    progress: bool = True,
) -> Ensemble:
    """Screen fits, given by name or as a fitted model set, and weight those that pass.

    `weights` is "equal"; your own by name; "future_stacking", as from `leave_future_out`, or
    "cross_validation", of a common `series`; or, for fits to the same data, "stacking", a criterion
    ("aic", "aicc", "bic", "haic", "dic", "waic", "loo", "wbic") or the marginal likelihood
    ("bridge", "laplace"). `prior` probabilities multiply the last two kinds.

    `screen` leaves out fits that did not converge. It may also be "diagnostics", to leave out those
    that fail any check of `diagnose`; names of checks that must pass; a function of a fit that
    returns a reason to leave it out; or None, to keep all. `additions` is for the refits of a
    screen or of cross-validation, as in `retrospective`.
    """
    check_fits(fits)
    weighting = _weighting(weights, prior, series)
    failures = fits.failures if isinstance(fits, FittedSet) else {}
    names = pd.Index([*fits, *failures], name="model")
    option, given = ("weights", weights) if weighting == "given" else ("prior", prior)
    shares = _shares(option, dict.fromkeys(names, 1) if given is None else given, names)
    refits: dict[str, Any] = {"seed": seed, "executor": executor, "progress": progress}
    refits["additions"] = additions
    reasons = {name: objection(fit, screen, **refits) for name, fit in fits.items()}
    reasons |= {name: problem_of(failure) for name, failure in failures.items()}
    doubts = [f'"{name}" is left out. {reason}' for name, reason in reasons.items() if reason]
    kept = {name: fit for name, fit in fits.items() if not reasons[name]}
    if not (shares := shares[list(kept)]).any():
        raise InputError("No model with any weight passed the screen.", *doubts)
    shares /= shares.sum()
    doubts += _unlike(kept)
    table, more = _weighted(kept, weighting, shares, series, refits)
    for doubt in (*doubts, *more):
        warnings.warn(doubt, FitWarning, stacklevel=2)
    table = (table if prior is None else table.assign(prior=shares)).reindex(names)
    weight = table.pop("weight")
    table.insert(0, "weight", weight.where(weight > _NEGLIGIBLE, 0.0))
    table["excluded"] = pd.Series(reasons)
    return Ensemble(FrozenDict(kept), weighting, (*doubts, *more), table)


def _weighted(
    fits: Mapping[str, Fit], weighting: str, shares: pd.Series, series: str | None, refits: Any
) -> tuple[pd.DataFrame, list[str]]:
    """A table with the column `weight`, and what is doubtful about it."""
    if weighting in BY_LIKELIHOOD:
        sampling = {option: refits[option] for option in ("seed", "additions", "progress")}
        return by_likelihood(fits, weighting, shares, **sampling)
    if weighting not in BY_REFITS:
        return shares.to_frame("weight"), []
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        if weighting == "future_stacking":
            hindcasts = leave_future_out(fits, series=series, **refits)
            table = {"weight": hindcasts.weights, "score": -2 * hindcasts.log_densities.sum()}
            return pd.DataFrame(table), [*hindcasts.warnings]
        found = cross_validation(fits, series, **refits)
    return pd.DataFrame({"weight": found.weights, "score": found.scores.mean()}), [*found.warnings]


def _weighting(weights: Any, prior: Any, series: str | None) -> str:
    weighting = weights if isinstance(weights, str) else "given"
    if isinstance(weights, str) and weights not in WEIGHTINGS:
        raise InputError(f'The weights "{weights}" are not known. {suggest(weights, WEIGHTINGS)}')
    if prior is not None and weighting not in WITH_PRIOR:
        raise InputError(
            f"prior applies only to the weights {', '.join(WITH_PRIOR)}. To use those "
            "probabilities alone, give them as the weights."
        )
    if series is not None and weighting not in BY_REFITS:
        raise InputError(
            'series applies only to the weights "cross_validation" and "future_stacking".'
        )
    return weighting


def _shares(option: str, given: Any, names: pd.Index) -> pd.Series:
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{option}: give a number for each model, by its name.")
    given = dict(given)
    refuse(f'{option}: "{n}" is not a model. {suggest(n, names)}' for n in given if n not in names)
    shares = pd.to_numeric(pd.Series(given, dtype=object), errors="coerce").reindex(names)
    if len(bad := names[~(np.isfinite(shares) & (shares >= 0))]):
        raise InputError(f"{option}: give a number, 0 or more, for {quoted(bad)}.")
    return shares.astype(float)


def _unlike(fits: Mapping[str, Fit]) -> Iterator[str]:
    """What makes an average over these fits doubtful."""
    cases = [fit.case for fit in fits.values()]
    for quantity in ("biomass", "recruitment"):
        if len(units := {case.units[quantity] for case in cases if quantity in case.units}) > 1:
            raise InputError(f"These models give {quantity} in {quoted(sorted(units))}. Use one.")
    if unsettled := [name for name, fit in fits.items() if not fit.converged]:
        yield f"The ensemble holds fits that did not converge: {quoted(unsettled)}."
    if len({case.sexes for case in cases}) > 1:
        yield "Some models have one sex and some two. Check that their ssb counts the same fish."
    if len({case.ages[0] for case in cases}) > 1:
        yield "The models start at different ages, so their recruitment and biomass are not alike."
    for axis in ("year", "population", "area"):
        if len({frozenset(case.labels[axis]) for case in cases}) > 1:
            yield f"The models differ in their {axis}s. Averages cover those that they all have."
