"""Fitting many simulated data sets, and setting the estimates beside the truth."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmas.case.checking.structure import TOTAL
from bayesmas.diagnostics.refit import flat, reported
from bayesmas.engine.tape import Floats
from bayesmas.errors import FitWarning, InputError
from bayesmas.executors import Executor, Failure
from bayesmas.inference import nuts, summaries, whitening
from bayesmas.inference.density import Density
from bayesmas.inference.evaluation import dataset
from bayesmas.inference.groups import DRAWS
from bayesmas.inference.optimise import optimise
from bayesmas.options import whole_number
from bayesmas.simulation.checkpoints import Arrays, Checkpoint
from bayesmas.simulation.data import KEYS, Simulation
from bayesmas.simulation.estimator import Estimator
from bayesmas.simulation.operating import (
    OperatingModel,
    draw_past,
    states_future,
    warn_of_rejections,
)

RANKED_DRAWS = 39
"""The evenly spaced posterior draws among which the truth is ranked."""
_NO_YEAR = -(2**31)

type Generator = Callable[[np.random.Generator], Simulation]


@dataclass(frozen=True)
class SelfTest:
    """Summaries are over the replicates that converged."""

    results: pd.DataFrame
    """By replicate: the `truth`, `estimate`, `sd` and 90% interval of each yearly result and
    parameter that both models have. With NUTS, the truth's `rank` too."""
    status: pd.DataFrame
    """By replicate: whether it `converged`, and the `problem` if not."""
    seed: int

    @property
    def convergence_rate(self) -> float:
        return float(self.status.converged.mean())

    def errors(self) -> pd.DataFrame:
        """`results`, with the `error` as a share of the truth, and whether that is `covered`."""
        rows = self.results[self.results.replicate.map(self.status.converged)]
        rows = rows[rows.truth != 0]
        return rows.assign(
            error=(rows.estimate - rows.truth) / rows.truth.abs(),
            covered=rows.truth.between(rows.lower, rows.upper),
        )

    def summary(self) -> pd.DataFrame:
        """Of relative errors. Kurtosis is the excess, and each `_se` a Monte Carlo error."""
        groups = self.errors().groupby(KEYS, dropna=False, sort=False)
        error, count, coverage = groups.error, groups.size(), groups.covered.mean()
        columns = {
            "replicates": count,
            "bias": error.mean(),
            "bias_se": error.sem(),
            "median": error.median(),
            "sd": error.std(),
            "iqr": error.quantile(0.75) - error.quantile(0.25),
            "skewness": error.skew(),
            "kurtosis": error.agg(pd.Series.kurt),
            "coverage": coverage,
            "coverage_se": (coverage * (1 - coverage) / count) ** 0.5,
        }
        return pd.DataFrame(columns).reset_index()

    def covariance(self) -> pd.DataFrame:
        """Of the relative errors of the parameters, and of last-year spawning biomass."""
        return headline(self.errors(), "error").cov()


def headline(results: pd.DataFrame, column: str) -> pd.DataFrame:
    """[replicate, name]: a column for each parameter, and for last-year spawning biomass."""
    last = (results.year == results.year.max()).fillna(False) & (results.area == TOTAL)
    ssb = results[last & (results.quantity == "ssb")]
    ssb = ssb.assign(quantity="ssb[" + ssb.population + ", " + ssb.year.astype(str) + "]")
    rows = pd.concat([results[results.year.isna()], ssb])
    return rows.pivot(index="replicate", columns="quantity", values=column)


def selftest(
    source: Any,
    replicates: int = 100,
    *,
    estimator: Estimator | None = None,
    seed: int | None = None,
    checkpoint: str | Path | None = None,
    executor: Executor = None,
    progress: bool = True,
    **options: Any,
) -> SelfTest:
    """Simulate and fit, many times. An `estimator` with another model makes it a cross-test.

    `source` and the other keywords are as for `simulate`; or it is a function from a random
    generator to a `Simulation`. Each finished replicate is kept in the folder `checkpoint`.
    """
    test = run_replicates(
        source if callable(source) and not options else OperatingModel.of(source, **options),
        replicates,
        estimator or Estimator(),
        seed,
        checkpoint,
        executor,
        progress,
    )
    if len(bad := test.status[~test.status.converged]):
        warnings.warn(
            f"{len(bad)} of {replicates} fits failed or did not converge, and are left out of "
            f"summaries. The first: {bad.problem.iloc[0]}",
            FitWarning,
            stacklevel=2,
        )
    return test


def run_replicates(
    source: OperatingModel | Generator,
    replicates: int,
    estimator: Estimator,
    seed: int | None,
    checkpoint: str | Path | None,
    executor: Executor,
    progress: bool,
) -> SelfTest:
    tasks = {f"replicate-{i}": i for i in range(whole_number("replicates", replicates))}
    if not isinstance(estimator, Estimator):
        raise InputError(f"estimator: expected an Estimator, not {estimator!r:.40}.")
    if isinstance(source, OperatingModel):
        if states_future(source):
            raise InputError("sampling, environment and average: a self-test has no future years.")
        estimator.case(source.members[0].case)
    store = Checkpoint(checkpoint, {"operating model": source, "estimator": estimator}, seed)
    found = store.run(_Replicate(source, estimator, store.seed), tasks, executor, progress)
    status = pd.DataFrame(
        [
            (False, r.message, np.nan)
            if isinstance(r, Failure)
            else (bool(r["converged"]), str(r["problem"]), float(r["ess"]))
            for r in found
        ],
        pd.RangeIndex(replicates, name="replicate"),
        ["converged", "problem", "min_ess_bulk"],
    )
    done = {i: r for i, r in enumerate(found) if not isinstance(r, Failure)}
    if not done:
        raise InputError(f"Every replicate failed. The first: {status.problem[0]}")
    warn_of_rejections(sum(int(r["rejected"]) for r in done.values()), len(done))
    tables = [
        pd.DataFrame({"replicate": i} | {n: a for n, a in r.items() if a.ndim})
        for i, r in done.items()
    ]
    results = pd.concat(tables, ignore_index=True)
    results["year"] = results.year.astype("Int64").mask(results.year == _NO_YEAR)
    return SelfTest(results, status.dropna(axis=1, how="all"), store.seed)


@dataclass(frozen=True)
class _Replicate:
    source: OperatingModel | Generator
    estimator: Estimator
    seed: int

    def __call__(self, replicate: int) -> Arrays:
        rng, source = np.random.default_rng([self.seed, replicate]), self.source
        simulation, rejected = (source(rng), 0) if callable(source) else draw_past(source, rng)
        density = self.estimator.density(simulation.case)
        density.check_start(density.start)
        if density.method == "nuts":
            frame, settings = (
                whitening.from_mode(density, density.start, rng),
                self.estimator.sampler,
            )
            fitted: Any = nuts.sample(
                density, frame, nuts.Settings(**settings), rng, lambda *_: None
            )
            if not fitted.complete:
                raise KeyboardInterrupt
            rows, draws = _beside_truth(simulation, density, fitted.points)
            statistics, doubts = summaries.of_draws(draws), list(fitted.warnings())
            draws = draws.reshape(-1, len(rows))
            thinned = draws[np.linspace(0, len(draws) - 1, RANKED_DRAWS).astype(int)]
            rows["rank"] = (thinned < rows.truth.to_numpy()).sum(axis=0)
        else:
            fitted = optimise(density, density.start)
            points = summaries.delta_points(fitted.point, fitted.root)
            rows, nearby = _beside_truth(simulation, density, points[None])
            statistics, doubts = summaries.of_delta_points(nearby[0], fitted.root), fitted.warnings
        rows[list(summaries.STATISTICS)] = statistics.T
        return {name: np.array(column.tolist()) for name, column in rows.items()} | {
            "converged": np.array(fitted.converged),
            "problem": np.array("" if fitted.converged else " ".join(doubts)),
            "ess": np.array(getattr(fitted, "min_ess_bulk", np.nan)),
            "rejected": np.array(rejected),
        }


def _beside_truth(
    simulation: Simulation, density: Density, points: Floats
) -> tuple[pd.DataFrame, Floats]:
    """Rows with the truth of what both models have, and [chain, draw, row] at the points."""
    model, natural = density.model, density.natural(points)
    yearly = reported(model, natural, DRAWS)
    cells = yearly[0, 0].drop_vars(DRAWS)
    numbered = xr.Dataset({"position": cells.copy(data=np.arange(cells.size).reshape(cells.shape))})
    rows = simulation.truth().merge(summaries.tidy(numbered), on=KEYS)
    rows = rows[rows.quantity != "catch"]
    shared = [
        n for n, u in density.unknowns.items() if u.role == "prior" and n in simulation.values
    ]
    values = [yearly.to_numpy().reshape(*points.shape[:2], -1)]
    if shared:
        names, drawn = flat(dataset(model, {name: natural[name] for name in shared}, DRAWS), 2)
        known = dict(zip(*flat(simulation.values[shared]), strict=True))
        # A single true value stands for each element of a parameter that is estimated by area, say.
        truth = [known.get(name, known.get(name.partition("[")[0], np.nan)) for name in names]
        places = {"population": TOTAL, "area": TOTAL, "year": _NO_YEAR, "value": truth}
        own = pd.DataFrame(
            {"quantity": names, **places, "position": cells.size + np.arange(len(names))}
        )
        rows, values = pd.concat([own.dropna(), rows]), [*values, drawn]
    rows = rows.rename(columns={"value": "truth"}).reset_index(drop=True)
    return rows, np.concatenate(values, axis=2)[..., rows.pop("position")]
