"""`mse`: operating models × strategies × replicates."""

import itertools
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesmas.advice.defaults import DEFAULT_POINT, is_default
from bayesmas.advice.draws import PLACE
from bayesmas.advice.outlook import Outlook
from bayesmas.errors import FitWarning, InputError
from bayesmas.executors import Executor, Failure
from bayesmas.options import whole_number
from bayesmas.simulation.checkpoints import Arrays, Checkpoint
from bayesmas.simulation.estimator import Estimator
from bayesmas.simulation.management import ManagementProcedure
from bayesmas.simulation.observing import ObservationModel
from bayesmas.simulation.operating import OperatingModel, choose_member, warn_of_rejections
from bayesmas.simulation.performance import PAIR, Experiment
from bayesmas.simulation.refitting import EstimationModel
from bayesmas.simulation.stepping import SteppedProjection
from bayesmas.simulation.strategies import Shortcut, Strategy, read_strategies
from bayesmas.timeline.model import Timeline

_DIMS = ("replicate", "year", *PLACE)
_CHOICE, _TRUTH, _FUTURE = 1, 2, 3
"""Streams of random numbers, none of which depends on the strategy."""


class _Batch(NamedTuple):
    operating_model: str
    strategy: str
    member: int
    replicates: tuple[int, ...]


def mse(
    operating_models: Any,
    strategies: Mapping[str, Any] | str | Path,
    *,
    years: int = 20,
    replicates: int = 100,
    batch: int = 10,
    point: str = DEFAULT_POINT,
    seed: int | None = None,
    checkpoint: str | Path | None = None,
    executor: Executor = None,
    progress: bool = True,
) -> Experiment:
    """Run each strategy on each operating model.

    An operating model is a case, a fit, an ensemble or an `OperatingModel`; several are given by
    name. `strategies` are by name too, or in a TOML file. A `batch` of replicates is one task: a
    larger one is quicker, and draws other random numbers. Status is judged against `point`, by
    default each case's own. Each finished task is kept in the folder `checkpoint`.
    """
    sizes = {"years": years, "batch": batch}
    for name, size in (sizes | {"replicates": replicates}).items():
        whole_number(name, size)
    Outlook(point=point)
    plans, models = _strategies(strategies), _operating_models(operating_models)
    for model, strategy in itertools.product(models.values(), plans.values()):
        for member in model.members if isinstance(strategy.estimator, Estimator) else ():
            strategy.estimator.case(member.case)  # What is wrong with it is said at once.
    settings = {"operating models": models, "strategies": plans, "point": str(point), **sizes}
    cases = [member.case for model in models.values() for member in model.members]
    if is_default(point) and any(case.analysis.point for case in cases):
        settings["point"] = "each case's own"
    store = Checkpoint(checkpoint, settings, seed)
    tasks = {
        f"model-{m}-strategy-{s}-replicate-{some[0]}-of-{len(some)}": _Batch(
            name, plan, member, some
        )
        for m, (name, model) in enumerate(models.items())
        for member, some in _batches(model, replicates, batch, store.seed)
        for s, plan in enumerate(plans)
    }
    found = store.run(_Runner(models, plans, years, point, store.seed), tasks, executor, progress)
    return _gathered(dict(zip(tasks.values(), found, strict=True)), replicates, store.seed)


def _strategies(given: Any) -> dict[str, Strategy]:
    if isinstance(given, str | Path):
        return read_strategies(given)
    if not (isinstance(given, Mapping) and given):
        raise InputError("strategies: give one or more by name, or the path of a TOML file.")
    found = {}
    for name, own in given.items():
        if not (callable(own) or isinstance(own, Strategy | Mapping)):
            raise InputError(f"strategies.{name}: expected a Strategy or a function.")
        own = {"rule": own} if callable(own) else own
        found[str(name)] = own if isinstance(own, Strategy) else Strategy(**own)
    return found


def _operating_models(given: Any) -> dict[str, OperatingModel]:
    if not isinstance(given, Mapping):
        model = OperatingModel.of(given)
        return {model.members[0].case.name if len(model.members) == 1 else "ensemble": model}
    if not given:
        raise InputError("operating_models: give one or more.")
    return {str(name): OperatingModel.of(source) for name, source in given.items()}


def _batches(model: OperatingModel, replicates: int, size: int, seed: int) -> Any:
    """Each member, with some of the replicates that fall to it."""
    chosen = [
        choose_member(model, np.random.default_rng([seed, _CHOICE, i])) for i in range(replicates)
    ]
    for member in range(len(model.members)):
        own = (replicate for replicate in range(replicates) if chosen[replicate] == member)
        yield from ((member, some) for some in itertools.batched(own, size))


class _Runner:
    """A worker keeps the models that it has built, none of which depends on a replicate."""

    def __init__(
        self,
        models: dict[str, OperatingModel],
        strategies: dict[str, Strategy],
        years: int,
        point: str,
        seed: int,
    ) -> None:
        self.models, self.strategies = models, strategies
        self.years, self.point, self.seed = years, point, seed
        self._observing: dict[Any, ObservationModel] = {}
        self._estimating: dict[Any, EstimationModel] = {}

    def _observers(
        self, batch: _Batch, timeline: Timeline
    ) -> tuple[ObservationModel | None, EstimationModel | None]:
        model, strategy = self.models[batch.operating_model], self.strategies[batch.strategy]
        if strategy.rule is None or isinstance(strategy.estimator, Shortcut):
            return None, None
        if (key := (batch.operating_model, batch.member)) not in self._observing:
            self._observing[key] = ObservationModel(model, model.members[batch.member], timeline)
        if strategy.estimator and batch[:3] not in self._estimating:
            self._estimating[batch[:3]] = EstimationModel(self._observing[key], strategy.estimator)
        return self._observing[key], self._estimating.get(batch[:3])

    def __call__(self, batch: _Batch) -> Arrays:
        model, strategy = self.models[batch.operating_model], self.strategies[batch.strategy]
        member, seed = model.members[batch.member], [self.seed, _FUTURE, batch.replicates[0]]
        streams = (np.random.default_rng([self.seed, _TRUTH, i]) for i in batch.replicates)
        truths, rejected = zip(*map(member.truth, streams), strict=True)
        outlook = Outlook(
            implementation_error=strategy.implementation_error,
            implementation_bias=strategy.implementation_bias,
            **model.outlook,
        )
        projection = SteppedProjection(member.simulator.model, truths, self.years, outlook, seed)
        procedure = ManagementProcedure(
            strategy, projection, seed, *self._observers(batch, projection.timeline)
        )
        procedure.run()
        results = projection.results(self.point).rename(draw="replicate").transpose(*_DIMS)
        problems = procedure.problems.T
        return {
            **{f"true {name}": values.to_numpy() for name, values in results.items()},
            **{name: np.array(results[name].to_numpy().tolist()) for name in _DIMS[1:]},
            "assessments": procedure.assessed.sum(axis=0),
            "failed": (problems != "").sum(axis=1),
            "problem": np.array([next(filter(None, own), "") for own in problems]),
            "rejected": np.array(rejected),
            "notices": np.array(projection.all_notices(strategy.plan), dtype=str),
        }


def _status(batch: _Batch, result: Arrays | Failure) -> pd.DataFrame:
    keys = dict(zip(PAIR, batch, strict=False)) | {"replicate": batch.replicates}
    if isinstance(result, Failure):
        rest = {"completed": False, "assessments": 0, "failed": 0, "problem": result.message}
    else:
        rest = {"completed": True} | {n: result[n] for n in ("assessments", "failed", "problem")}
    return pd.DataFrame(keys | rest)


def _dataset(batch: _Batch, result: Arrays) -> xr.Dataset:
    true = {n[5:]: (_DIMS[: a.ndim], a) for n, a in result.items() if n.startswith("true ")}
    labels = {"replicate": list(batch.replicates)} | {name: result[name] for name in _DIMS[1:]}
    return xr.Dataset(true, labels)


def _gathered(found: dict[_Batch, Arrays | Failure], replicates: int, seed: int) -> Experiment:
    status = pd.concat(itertools.starmap(_status, found.items()), ignore_index=True)
    _report(status)
    done = {batch: result for batch, result in found.items() if not isinstance(result, Failure)}
    for notice in dict.fromkeys(str(n) for result in done.values() for n in result["notices"]):
        warnings.warn(notice, FitWarning, stacklevel=3)
    first = [r["rejected"] for batch, r in done.items() if batch.strategy == status.strategy[0]]
    warn_of_rejections(sum(map(np.sum, first)), sum(map(len, first)))

    def joined(parts: list[xr.Dataset], dimension: Any) -> xr.Dataset:
        return xr.concat(parts, dimension, join="outer")

    def pair(*names: str) -> xr.Dataset:
        parts = [_dataset(batch, result) for batch, result in done.items() if batch[:2] == names]
        return joined(parts, "replicate").reindex(replicate=range(replicates))

    models, plans = (pd.Index(status[name].unique(), name=name, dtype=object) for name in PAIR)
    draws = joined([joined([pair(m, plan) for plan in plans], plans) for m in models], models)
    return Experiment(draws, status.sort_values([*PAIR, "replicate"], ignore_index=True), seed)


def _report(status: pd.DataFrame) -> None:
    for (model, strategy), own in status.groupby(PAIR, sort=False):
        where, lost = f'"{strategy}" on "{model}"', own[~own.completed]
        failed, problem = own.failed.sum(), next(filter(None, own.problem[own.completed]), "")
        if len(lost) == len(own) or 0 < failed == own.assessments.sum():
            raise InputError(f"{where} failed throughout. {problem or lost.problem.iloc[0]}")
        if len(lost):
            message = f"{len(lost)} of {len(own)} replicates of {where} failed, and are left out."
            warnings.warn(f"{message} The first: {lost.problem.iloc[0]}", FitWarning, stacklevel=4)
        if failed:
            warnings.warn(
                f"{failed} of {own.assessments.sum()} assessments of {where} failed or did not "
                f"converge, so the last catch stood. The first: {problem}",
                FitWarning,
                stacklevel=4,
            )
