"""Times the log density and gradient of Pacific hake and of `walleye`, beside TMB templates.

    python benchmarks/gradient.py [FOLDER]

FOLDER holds the Stock Synthesis model Hake_2018. This needs R with TMB.
"""

import sys
import time
import timeit
from pathlib import Path

import hake_tmb
import numpy as np
import tmb
import walleye_tmb

import bayesmas as bm
from bayesmas.inference import whitening
from bayesmas.inference.density import Density

HAKE = Path(__file__).parents[2] / "shared" / "data" / "ss3" / "Hake_2018"
POINTS, REPEATS, ROUNDS, TURNS = 5, 30, 6, 5


def measure(model, case):
    """CPU microseconds a call in each one's fastest round, and how far their results differ.

    Each is called a point at a time, from its own language, at points about the posterior mode.
    """
    density = Density(bm.build(case), "nuts")
    frame = whitening.from_mode(density, density.start, np.random.default_rng(1))
    points = frame.points(frame.starts[:POINTS] / 2)
    timer = timeit.Timer(lambda: [*map(density.tape.gradient, points)], timer=time.process_time)
    ours = fastest = np.inf
    # They take turns, in rounds of one length, so that neither is likelier to meet a quiet moment.
    for _ in range(TURNS):
        theirs = tmb.run(model, "gradient", density, points, repeats=REPEATS, rounds=ROUNDS)
        fastest = min(fastest, theirs["seconds"].item())
        repeats = int(REPEATS * fastest * REPEATS * POINTS / timer.timeit(REPEATS))
        ours = min(ours, min(timer.repeat(ROUNDS, repeats)) / (repeats * POINTS))

    values, slopes = density.tape.gradient(points)
    value_gap = np.ptp(values - theirs["value"])
    slope_gap = abs(slopes[:, tmb.order(model, density)].ravel() - theirs["gradient"]).max()
    if not (value_gap < 1e-5 and slope_gap < 1e-5):
        raise RuntimeError(f"The densities differ by {value_gap:g}, and slopes by {slope_gap:g}.")
    return {
        "parameters": density.start.size,
        "bayesmas_microseconds": 1e6 * ours,
        "tmb_microseconds": 1e6 * fastest,
        "times_faster": fastest / ours,
        "density_difference": value_gap,
        "gradient_difference": slope_gap,
    }


def every(hake=HAKE):
    found = {"Hake": measure(hake_tmb, bm.load(hake))}
    return found | {name: measure(walleye_tmb, case) for name, case in walleye_tmb.cases().items()}


if __name__ == "__main__":
    if not tmb.available():
        sys.exit("This needs R with the package TMB, such as Debian's r-cran-tmb.")
    for case, found in every(*sys.argv[1:]).items():
        print(case, *(f"  {k.replace('_', ' '):24}{v:.4g}" for k, v in found.items()), sep="\n")
