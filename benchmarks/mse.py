"""A closed loop on `one_stock`, with a `map` refit each year, on one worker and on two.

Usage: python benchmarks/mse.py [--replicates 100] [--years 20] [--serial-only]
"""

import argparse
import time

import xarray as xr
from numba.core import event

import bayesmas as bm
from bayesmas.simulation.evaluation import mse
from bayesmas.simulation.operating import OperatingModel
from bayesmas.simulation.strategies import Strategy

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--years", type=int, default=20)
    parser.add_argument("--serial-only", action="store_true")
    given = parser.parse_args()
    years, replicates = given.years, given.replicates
    model = OperatingModel(bm.load("one_stock"), processes="fitted")
    strategies = {"refit": Strategy(estimator="refit", rule=bm.ControlRule())}
    options = {"years": years, "replicates": replicates, "batch": -(-replicates // 4), "seed": 1}

    with event.install_recorder("numba:compile") as compiled:
        began, used = time.perf_counter(), time.process_time()
        alone = mse(model, strategies, executor="serial", **options)
        one, used = time.perf_counter() - began, time.process_time() - used
    refits, failed = alone.status[["assessments", "failed"]].sum()
    print(f"{refits} refits, of which {failed} failed; {len(compiled.buffer) // 2} compilations")
    print(f"one worker: {one:.1f} s, of which {used:.1f} s on a processor", flush=True)
    if given.serial_only:
        raise SystemExit

    began = time.perf_counter()
    shared = mse(model, strategies, executor=2, **options)
    two = time.perf_counter() - began
    xr.testing.assert_identical(alone.draws, shared.draws)
    print(
        f"two workers, with their start: {two:.1f} s, {one / two:.2f} times as fast; same results"
    )
