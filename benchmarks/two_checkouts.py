"""This checkout's gradient and warm `map` as multiples of another's, in processor time.

Usage: python benchmarks/two_checkouts.py OTHER_CHECKOUT gradient|map CASE [CASE ...]
The two take turns, and each counts at its best.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

TURNS = 3
GRADIENT = """
import sys, time, timeit
import bayesmas as bm
from bayesmas.inference.density import Density
density = Density(bm.build(bm.load(sys.argv[1])), "nuts")
timer = timeit.Timer(lambda: density.tape.gradient(density.start), timer=time.process_time)
count = 1 + int(0.05 / min(timer.repeat(3, 1)))
print(min(timer.repeat(10, count)) / count)
"""


def seconds(checkout: Path, what: str, case: Path) -> float:
    with tempfile.TemporaryDirectory() as out:
        fit = ["-m", "bayesmas", "fit", case, "--method", "map", "--seed", "1", "--out", out]
        command = [sys.executable, *(fit if what == "map" else ["-c", GRADIENT, case])]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True)
        if done.returncode:
            raise SystemExit(f"{checkout} failed on {case}:\n{done.stderr.decode()}")
        spent = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        return spent if what == "map" else float(done.stdout)


if __name__ == "__main__":
    if len(sys.argv) < 4 or sys.argv[2] not in ("gradient", "map"):
        raise SystemExit(__doc__)
    checkouts = Path(__file__).resolve().parents[1], Path(sys.argv[1]).resolve()
    for case in (Path(name).resolve() for name in sys.argv[3:]):
        turns = [[seconds(c, sys.argv[2], case) for c in checkouts] for _ in range(TURNS)]
        ours, theirs = map(min, zip(*turns, strict=True))
        print(
            f"{case.name}: {ours:.3g} s against {theirs:.3g} s, × {ours / theirs:.2f}", flush=True
        )
