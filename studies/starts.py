"""Does a fit reach the best mode from widely scattered starts, and say so when it does not?

Usage: python studies/starts.py RESULTS.csv [--data FOLDER] [--starts N] [--seconds S] [NAME ...]
It fits the library and the assessments below FOLDER, or only those named. A model whose own fit
takes more than S seconds of processor time is left out. A stopped run goes on from RESULTS.csv.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from threadpoolctl import threadpool_limits

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.inference.optimise import search
from bayesmas.inference.starts import SAME_HEIGHT
from bayesmas.inference.stock_size import size_step, sized

COLUMNS = ["model", "start", "log_density", "converged", "warned", "uphill", "seconds"]
INWARDS = 1e-3
"""A step on the natural scale, as a share of the range or of the starting value."""


def scattered(density: Density, best: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """Unfished recruitment from a tenth to ten times its estimate, and the rest at random.

    Each other parameter is its own start plus a standard normal on its log or logit scale, and
    each random effect has a standard deviation of 0.3.
    """
    rng = np.random.default_rng(1)
    larger = size_step(density, best, np.zeros(best.size, bool), "recruits")
    for factor in np.log(np.geomspace(0.1, 10, count)):
        noise = rng.standard_normal(best.size) * np.where(density.random, 0.3, density.scale)
        x = np.where(larger == 0, density.start + noise, best)
        wanted = density.sizes["recruits"](best)[0] + factor
        for _ in range(20):
            x = x + larger * np.clip(wanted - density.sizes["recruits"](x)[0], -0.5, 0.5)
        yield x


def uphill(density: Density, x: np.ndarray) -> float:
    """The most that is gained by moving one bounded parameter a little on its natural scale."""
    trials = np.tile(x, (x.size, 1))
    share = expit(x) + np.where(x < 0, INWARDS, -INWARDS)
    larger = np.logaddexp(x, density.start + np.log(INWARDS))
    np.fill_diagonal(trials, np.where(density.between_bounds, logit(share), larger))
    trials = trials[density.transformed & ~density.random]
    return float(np.nanmax(np.r_[0, density.tape(trials)[0] - density.tape(x)[0]]))


def fitted(density: Density, x: np.ndarray) -> tuple[np.ndarray, list]:
    """As `bm.fit` finds its estimate."""
    began = time.process_time()
    try:
        density.check_start(x := sized(density, x, False))
        found = search(density, x)
    except bm.InputError:
        return x, [-np.inf, False, True, 0.0, time.process_time() - began]
    warned = any("different modes" in warning for warning in found.warnings)
    slope = uphill(density, found.point) if density.method == "map" else 0.0
    return found.point, [found.value, found.converged, warned, slope, time.process_time() - began]


def study(name: str, density: Density, count: int, seconds: float = np.inf) -> pd.DataFrame:
    """A row for the model's own start, which is 0, and for each scattered one."""
    best, own = fitted(density, density.start)
    rows = [[name, 0, *own]]
    if own[-1] <= seconds:
        starts = enumerate(scattered(density, best, count), start=1)
        rows += [[name, i, *fitted(density, x)[1]] for i, x in starts]
    return pd.DataFrame(rows, columns=COLUMNS)


def counts(rows: pd.DataFrame) -> pd.DataFrame:
    top = rows.groupby("model").log_density.transform("max")
    best, said = rows.log_density > top - SAME_HEIGHT, rows.warned | ~rows.converged
    kinds = {
        "fits": True,
        "best mode": best,
        "worse, and said so": ~best & said,
        "worse, called converged": ~best & ~said,
        "converged on a slope": rows.converged & (rows.uphill > 1e-3),
    }
    table = rows.assign(**kinds).query("start > 0").groupby("model")[list(kinds)].sum()
    return pd.concat([table, table.sum().to_frame("all").T])


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
    from assessments import LIBRARY, assessments, optimiser_for

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--starts", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--method", help="By default `marginal` or `map`, as suits the model.")
    options = parser.parse_intermixed_args()
    sources = {name: name for name in LIBRARY} | (assessments(options.data) if options.data else {})
    done = set(pd.read_csv(options.results).model) if options.results.exists() else set()
    threadpool_limits(1)
    for name in (name for name in options.names or sources if name not in done):
        try:
            case = bm.load(sources[name])
        except bm.InputError as error:
            print(f"{name} is refused: {error.problems[0]}", flush=True)
            continue
        method = options.method or optimiser_for(case)
        density = Density(bm.build(case, method=method), method)
        rows = study(name, density, options.starts, options.seconds)
        rows.to_csv(options.results, mode="a", header=not options.results.exists(), index=False)
    print(counts(pd.read_csv(options.results)).to_string())
