"""More draws for a fit by NUTS."""

import time
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

from bayesmas.errors import FitWarning, InputError
from bayesmas.inference import nuts, whitening
from bayesmas.inference.density import Density
from bayesmas.inference.evaluation import unconstrained
from bayesmas.inference.fit import Fit, whole_model
from bayesmas.inference.fitting import sampled
from bayesmas.inference.summaries import flattened
from bayesmas.options import chosen_seed, whole_number
from bayesmas.progress import progress_bar


def extend(fit: Fit, *, draws: int = 1000, seed: int | None = None, progress: bool = True) -> Fit:
    """A new fit, in which each chain has `draws` more after those that it had.

    The new draws come from a run that starts among the old ones and is tuned afresh.
    """
    if fit.method != "nuts":
        raise InputError(f"This is a fit by {fit.method}, and only a fit by nuts can be extended.")
    draws, seed = whole_number("draws", draws, least=4), chosen_seed(seed)
    began = time.perf_counter()
    # The old draws are in the seed, so that giving the first run's seed again repeats nothing.
    rng = np.random.default_rng([seed, fit.run["draws"]])
    with progress_bar(progress) as report, threadpool_limits(1):
        density = Density(whole_model(fit), "nuts")
        free = unconstrained(fit.model, fit.posterior)
        old, statistics = flattened(free, list(free), 2), fit.tree["sample_stats"].data_vars
        settings = nuts.Settings(chains=len(old), draws=draws)
        frame = whitening.from_mode(density, old.mean(axis=(0, 1)), rng)
        new = nuts.sample(density, whitening.from_draws(density, frame, old), settings, rng, report)
        joined = {k: np.hstack([statistics[k].to_numpy(), v]) for k, v in new.statistics.items()}
        result = nuts.ConvergenceCheck(density)(np.hstack([old, new.points]), joined, new.complete)
        tree, run = sampled(density, result, rng)
    spent, seconds = time.perf_counter() - began, fit.run["seconds"]
    seconds |= {stage: round(seconds[stage] + spent, 3) for stage in ("sample", "total")}
    extensions = [*fit.run.get("extensions", []), {"draws": draws, "seed": seed}]
    for warning in run["warnings"]:
        warnings.warn(warning, FitWarning, stacklevel=2)
    return Fit.of(tree, fit.run | run | {"seconds": seconds, "extensions": extensions}, fit.model)
