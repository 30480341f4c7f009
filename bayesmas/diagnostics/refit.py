"""Fitting variants of a fit's case, from its estimate, and keeping only what analyses use."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bayesmas.case.case import Case
from bayesmas.diagnostics.point import centre, data_of, is_sampled, point_of, predictions
from bayesmas.engine.tape import Floats
from bayesmas.errors import FitWarning, InputError, listed, suggest
from bayesmas.executors import Executor, Failure, run_tasks
from bayesmas.inference import nuts, summaries, whitening
from bayesmas.inference.density import Density
from bayesmas.inference.evaluation import Evaluation, dataset, matched
from bayesmas.inference.fit import Fit, added_to
from bayesmas.inference.groups import DRAWS
from bayesmas.inference.optimise import OPTIMISERS, optimise
from bayesmas.inference.stock_size import sized
from bayesmas.model.build import JOINT_MODES, build

type Additions = Callable[[pm.Model], Any]
"""Adds to a model what the user added to the one that was fitted."""

METHODS = (*OPTIMISERS, "nuts")


@dataclass(frozen=True)
class Variant:
    """How one refit differs from the fit."""

    change: Callable[[Case], Case] | None = None
    free: frozenset[str] | None = None
    """The only variables to estimate. The others keep the fit's estimates."""
    jitter: float = 0.0
    seed: int = 0


@dataclass(frozen=True)
class Refit:
    converged: bool
    log_density: float
    warnings: list[str]
    values: xr.Dataset
    """The free variables at the estimate, and any analytic catchabilities."""
    timeseries: xr.Dataset


@dataclass(frozen=True)
class Refits:
    """Results along the dimension `refit`. Those of a refit that failed are NaN."""

    status: pd.DataFrame
    """`converged`, `log_density`, and the `problem` if there was one."""
    timeseries: xr.Dataset
    """`estimate`, `sd`, `lower` and `upper`, by quantity, population, area and year."""
    parameters: pd.DataFrame

    @property
    def estimates(self) -> xr.DataArray:
        """The time series of the refits that converged, which are all that summaries use."""
        return self.timeseries["estimate"].isel(refit=self.status.converged.to_numpy())


def reported(model: pm.Model, natural: Mapping[str, Floats], leading: Any) -> xr.DataArray:
    """The yearly results at these values of the free variables."""
    names = ("ssb", "biomass", "recruitment", "catch", "unfished_ssb")
    found = Evaluation(model, {name: model[name] for name in names})(natural)
    return summaries.quantities(dataset(model, found, leading))


def _values(model: pm.Model, point: Mapping[str, Floats]) -> xr.Dataset:
    observations = model.assessment.observations.items()
    analytic = {
        f"{name}.catchability": observation.reported["catchability"]
        for name, observation in observations
        if "catchability" in observation.reported
    }
    return dataset(model, {**point, **(Evaluation(model, analytic)(point) if analytic else {})}, ())


class Refitter:
    """What a worker needs in order to refit. It holds no draws, so it is quick to send."""

    def __init__(self, fit: Fit, method: str | None, additions: Additions | None) -> None:
        if not isinstance(fit, Fit):
            raise InputError(f"Expected a fit, as from bayesmas.fit, not {fit!r:.60}.")
        self.fitted_by = "nuts" if is_sampled(fit) else fit.method
        self.method = method or self.fitted_by
        if self.method not in METHODS:
            raise InputError(f'Refits cannot use the method "{method}". {suggest(method, METHODS)}')
        self.case, self.additions, self.added = fit.case, additions, fit.run.get("added", [])
        if self.added and not additions:
            raise InputError(
                f"This fit's model had {listed(self.added)} added to it. Pass additions=, a "
                "function that takes a model and adds them, so that each refit has them too."
            )
        own = [n for n in self.added if n in fit.posterior and n not in fit.model.named_vars]
        self.start = _values(fit.model, point_of(fit)).assign(fit.estimate[own] if own else {})
        if additions:
            self.model(self.case)

    def model(self, case: Case) -> pm.Model:
        model = build(case, method=self.method)
        if self.additions:
            with model:
                self.additions(model)
        if set(added := added_to(model)) != set(self.added):
            raise InputError(
                f"additions: it adds {listed(added) or 'nothing'}, but the fitted model had "
                f"{listed(self.added) or 'nothing'} added to it."
            )
        return model

    def prepare(self, case: Case) -> tuple[Density, Floats, Any]:
        """The density, where to start, and the coordinates to hold there.

        A joint mode would shrink the scales of random effects, so it and
        some errors of observation, so it holds those that a better method has estimated.
        """
        density = Density(self.model(case), self.method)
        for unknown in density.unknowns.values():
            unknown.phase = 1  # Phases lead in from a poor start, and this is a good one.
        x = density.unconstrain(matched(self.start, density.model))
        holds = self.method in JOINT_MODES and self.fitted_by not in JOINT_MODES
        return density, x, density.without_joint_mode if holds else np.zeros(x.size, bool)

    @cached_property
    def unchanged(self) -> tuple[Density, Floats, Any]:
        return self.prepare(self.case)

    def __call__(self, variant: Variant) -> Refit:
        change, rng = variant.change, np.random.default_rng(variant.seed)
        density, x, held = self.prepare(change(self.case)) if change else self.unchanged
        if (free := variant.free) is not None:
            held = held | density.each(lambda unknown: unknown.variable.name not in free)
        x = x + variant.jitter * ~held * density.scale * rng.standard_normal(x.size)
        density.check_start(x := sized(density, x, held))
        if self.method == "nuts":
            return _sampled(density, x, rng)
        estimate = optimise(density, x, held)
        points = density.natural(summaries.delta_points(estimate.point, estimate.root))
        yearly = reported(density.model, points, ("point",))
        found = summaries.of_delta_points(yearly.to_numpy(), estimate.root)
        return Refit(
            estimate.converged,
            estimate.value,
            estimate.warnings,
            _values(density.model, {name: values[0] for name, values in points.items()}),
            summaries.labelled(found, yearly, 1).to_dataset("statistic"),
        )

    def run(
        self,
        fit: Fit,
        variants: Mapping[Any, Variant],
        executor: Executor,
        progress: bool,
        base: Any = None,
    ) -> dict[Any, Refit | Failure]:
        """`base` labels the unchanged case, which is refitted only if the method is another."""
        known: dict[Any, Refit | Failure] = {}
        if base is not None and self.method == self.fitted_by:
            yearly, value = fit.tree["timeseries"].to_dataset(), fit.run.get("log_density", np.nan)
            known[base] = Refit(fit.converged, value, fit.warnings, self.start, yearly)
        elif base is not None:
            variants = {base: Variant(seed=fit.run["seed"]), **variants}
        results = run_tasks(
            self, variants.values(), executor=executor, progress=progress, description="Refitting"
        )
        return known | dict(zip(variants, results, strict=True))


def _sampled(density: Density, x: Floats, rng: np.random.Generator) -> Refit:
    frame = whitening.from_mode(density, x, rng)
    sample = nuts.sample(density, frame, nuts.Settings(), rng, lambda *_: None)
    if not sample.complete:
        raise KeyboardInterrupt
    model, natural = density.model, density.natural(sample.points)
    yearly = reported(model, natural, DRAWS)
    series = summaries.labelled(summaries.of_draws(yearly.to_numpy()), yearly, 2)
    values = _values(model, centre(model, natural))
    return Refit(
        sample.converged, np.nan, [*sample.warnings()], values, series.to_dataset("statistic")
    )


def maximiser(fit: Fit) -> str:
    """The method that finds a joint mode of the fit's own density."""
    return "mle" if fit.method == "mle" else "map"


def status_of(results: Mapping[Any, Any]) -> pd.DataFrame:
    """A row for each result, with a warning if any failed or did not converge."""
    rows = [
        (False, np.nan, r.message)
        if isinstance(r, Failure)
        else (r.converged, r.log_density, "" if r.converged else " ".join(r.warnings))
        for r in results.values()
    ]
    index = pd.Index(list(results), name="refit")
    status = pd.DataFrame(rows, index, ["converged", "log_density", "problem"])
    if len(bad := status[~status.converged]):
        warnings.warn(
            f"{len(bad)} of {len(status)} fits failed or did not converge, and are left out of "
            f"summaries: {listed(map(str, bad.index))}. The first: {bad.problem.iloc[0]}",
            FitWarning,
            stacklevel=4,
        )
    return status


def flat(values: xr.Dataset, leading: int = 0) -> tuple[list[str], Floats]:
    names = [str(name) for name in values.data_vars]
    return summaries.flat_names(values, names, leading), summaries.flattened(values, names, leading)


def collect(results: Mapping[Any, Refit | Failure]) -> Refits:
    status = status_of(results)
    done = {label: result for label, result in results.items() if isinstance(result, Refit)}
    if not done:
        raise InputError(f"Every refit failed. The first: {status.problem.iloc[0]}")
    labels = pd.Index(list(done), name="refit")
    series = xr.concat([refit.timeseries for refit in done.values()], labels, join="outer")
    parameters = [dict(zip(*flat(refit.values), strict=True)) for refit in done.values()]
    return Refits(
        status,
        series.reindex(refit=status.index),
        pd.DataFrame(parameters, labels).reindex(status.index),
    )


def seeds(rng: np.random.Generator, labels: Sequence[Any]) -> dict[Any, int]:
    return dict(zip(labels, rng.integers(2**32, size=len(labels)).tolist(), strict=True))


def expected_by(refit: Refit, model: pm.Model) -> dict[str, Floats]:
    """What a refit expects in every row of the whole model's series, withheld rows too."""
    values = matched(refit.values, model)
    expected = {name: parts[0] for name, parts in predictions(model, values).items()}
    for name, series in data_of(model).items():
        if (analytic := series.reported.get("catchability")) is not None:
            # The whole model's analytic catchability has seen the withheld rows.
            own = float(refit.values.get(f"{name}.catchability", np.nan))
            seen = Evaluation(model, {name: analytic})(values)[name]
            expected[name] = expected[name] * own / seen
    return expected
