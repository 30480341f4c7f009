"""The processor time of five `map` peels, against that of one fit.

Usage: python benchmarks/refits.py CASE, such as the Stock Synthesis folder of Pacific hake.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import bayesmas as bm
from bayesmas.diagnostics.retrospective import retrospective


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return work(), time.process_time() - began


if __name__ == "__main__":
    case = bm.load(sys.argv[1])
    bm.fit(case, method="map", seed=1)  # So that neither timing includes imports.
    fit, one = timed(lambda: bm.fit(case, method="map", seed=1))
    result, five = timed(lambda: retrospective(fit, peels=5, executor="serial"))
    rho = result.rho.sel(quantity="ssb", population="all", area="all").item()
    print(f"one fit: {one:.2f} s")
    print(f"five peels: {five:.2f} s, {five / one:.2f} times one fit")
    print(f"converged: {result.status.converged.iloc[1:].sum()} of 5; Mohn's rho of ssb {rho:.3f}")
