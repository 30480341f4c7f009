"""Model sets: variations of one case, as a grid or a random sample, and their fits."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesmas.case.case import Case
from bayesmas.diagnostics.refit import seeds
from bayesmas.errors import FitWarning, InputError, listed, refuse
from bayesmas.executors import Executor, Failure, run_tasks
from bayesmas.inference import fitting
from bayesmas.inference.fit import Fit
from bayesmas.options import whole_number

LARGEST_GRID = 10_000


class Level(NamedTuple):
    label: Any
    change: Mapping[str, Any] | Callable[[Case], Case]


@dataclass(frozen=True, eq=False)
class FittedSet(Mapping[str, Fit]):
    """The fits by name, converged or not. `failures` has the error of each model that gave none."""

    fits: Mapping[str, Fit]
    failures: Mapping[str, Failure]
    status: pd.DataFrame
    """For every model: its levels, whether it `converged`, and the `problem` if not."""

    def __getitem__(self, name: str) -> Fit:
        return self.fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)


@dataclass(frozen=True, eq=False)
class ModelSet:
    """Cases by name. `design` has a row for each, with its level of each factor."""

    cases: Mapping[str, Case]
    design: pd.DataFrame

    def fit(
        self,
        *,
        seed: int | None = None,
        executor: Executor = None,
        progress: bool = True,
        **options: Any,
    ) -> FittedSet:
        """Fit every case, each with a seed of its own. Other keywords are those of `fit`."""
        own = seeds(_generator(seed), list(self.cases))
        tasks = [(case, own[name]) for name, case in self.cases.items()]
        work = partial(_fit_one, options)
        found = run_tasks(work, tasks, executor=executor, progress=progress, description="Fitting")
        results = dict(zip(self.cases, found, strict=True))
        problems = pd.Series({name: problem_of(result) for name, result in results.items()})
        fits = {name: result for name, result in results.items() if isinstance(result, Fit)}
        if not fits:
            raise InputError(f"Every fit failed. The first: {problems.iloc[0]}")
        if len(bad := problems[problems != ""]):
            message = f"{len(bad)} of {len(problems)} models failed or did not converge"
            warnings.warn(f"{message}: {quoted(bad.index)}. {bad.iloc[0]}", FitWarning, 2)
        failures = {name: result for name, result in results.items() if isinstance(result, Failure)}
        status = self.design.assign(converged=problems == "", problem=problems)
        return FittedSet(fits, failures, status)


def quoted(names: Any) -> str:
    return listed(f'"{name}"' for name in names)


def problem_of(result: Fit | Failure) -> str:
    """Why a fit cannot be used, or nothing."""
    if isinstance(result, Failure):
        return result.message
    return "" if result.converged else result.verdict()


def _fit_one(options: Mapping[str, Any], task: tuple[Case, int]) -> Fit:
    fit = fitting.fit(task[0], seed=task[1], progress=False, **options)
    if not fit.run["complete"]:
        raise KeyboardInterrupt
    return fit


def _generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else whole_number("seed", seed, least=0))


def model_set(
    case: Case, factors: Mapping[str, Any], *, sample: int | None = None, seed: int | None = None
) -> ModelSet:
    """Every combination of the factors' levels, or a random `sample` of that many.

    A factor is a dotted path with a list of values; or any name with a table of levels, each the
    changes for `Case.replace` or a function from case to case. In a sample, a path may instead
    have a SciPy distribution, from which each model draws its own value.
    """
    if not isinstance(case, Case):
        raise InputError(f"Expected a case, as from bayesmas.load, not {case!r:.60}.")
    if not (isinstance(factors, Mapping) and factors):
        raise InputError('Give some factors, such as {"biology.natural_mortality": [0.1, 0.2]}.')
    if sample is None:
        cells = _grid(factors, seed)
    else:
        cells = _sample(factors, whole_number("sample", sample), _generator(seed))
    design = pd.DataFrame([{name: level.label for name, level in c.items()} for c in cells])
    design.index = pd.Index(_names(cells), name="model")
    cases, problems = {}, list[str]()
    for name, cell in zip(design.index, cells, strict=True):
        try:
            cases[name] = _varied(case, cell)
        except InputError as error:
            problems += [f'The model "{name}": {problem}' for problem in error.problems]
    refuse(problems)
    return ModelSet(cases, design)


def _is_distribution(given: Any) -> bool:
    return hasattr(given, "rvs")


def _levels(factor: str, given: Any) -> list[Level]:
    if isinstance(given, Mapping):
        levels = [Level(*item) for item in given.items()]
        if levels and all(isinstance(own, Mapping) or callable(own) for _, own in levels):
            return levels
    elif isinstance(given, list | tuple | range | np.ndarray) and len(given):
        values = given.tolist() if isinstance(given, np.ndarray) else given
        plain = all(isinstance(value, str | int | float) for value in values)
        if plain and len(set(values)) < len(values):
            raise InputError(f"{factor}: a value is repeated, so its models would count twice.")
        return [Level(v if plain else f"#{i + 1}", {factor: v}) for i, v in enumerate(values)]
    raise InputError(
        f"{factor}: give a list of values for this path; or named levels, each a table of changes "
        "by path or a function of the case; or, with sample=, a SciPy distribution."
    )


def _grid(factors: Mapping[str, Any], seed: int | None) -> list[dict[str, Level]]:
    if seed is not None:
        raise InputError("seed applies only to a random sample of models. Give sample= too.")
    levels = [_levels(factor, given) for factor, given in factors.items()]
    if (size := math.prod(map(len, levels))) > LARGEST_GRID:
        raise InputError(f"This grid has {size:,} models. Draw some of them, with sample=.")
    return [dict(zip(factors, cell, strict=True)) for cell in itertools.product(*levels)]


def _sample(
    factors: Mapping[str, Any], count: int, rng: np.random.Generator
) -> list[dict[str, Level]]:
    """No cell of the grid is drawn twice, unless a distribution tells the two models apart."""
    grid = {f: _levels(f, given) for f, given in factors.items() if not _is_distribution(given)}
    shape, continuous = [len(levels) for levels in grid.values()], len(grid) < len(factors)
    if count > math.prod(shape) and not continuous:
        raise InputError(f"sample is {count}, but the grid has only {math.prod(shape)} models.")

    def drawn(factor: str, places: Mapping[str, Any]) -> Level:
        if factor in grid:
            return grid[factor][places[factor]]
        value = np.asarray(factors[factor].rvs(random_state=rng)).tolist()
        return Level(value, {factor: value})

    chosen = rng.choice(math.prod(shape), count, replace=continuous)
    cells = [dict(zip(grid, np.unravel_index(i, shape), strict=True)) for i in chosen]
    return [{factor: drawn(factor, places) for factor in factors} for places in cells]


def _names(cells: list[dict[str, Level]]) -> list[str]:
    """A path is cut to its last word, where no other ends in the same."""
    short = {factor: factor.rpartition(".")[2] for factor in cells[0]}
    if len(set(short.values())) < len(short):
        short = {factor: factor for factor in short}

    def text(label: Any) -> str:
        return f"{label:.4g}" if isinstance(label, float) else str(label)

    names = [", ".join(f"{short[f]}={text(own.label)}" for f, own in c.items()) for c in cells]
    distinct = len(set(names)) == len(names)
    return names if distinct else [f"{i + 1}: {name}" for i, name in enumerate(names)]


def _varied(case: Case, cell: Mapping[str, Level]) -> Case:
    """Tables of changes are applied together, as one alone may leave the case invalid."""
    changes: dict[str, Any] = {}
    for factor, (_, change) in cell.items():
        if isinstance(change, Mapping):
            refuse(
                f'the factor "{factor}" sets {path}, which would undo the change to {earlier}.'
                for path, earlier in itertools.product(change, changes)
                if f"{earlier}.".startswith(f"{path}.")
            )
            changes |= change
    case = case.replace(changes)
    for factor, (_, change) in cell.items():
        if callable(change) and not isinstance(case := change(case), Case):
            raise InputError(f'the function of the factor "{factor}" must return a case.')
    return case
