"""Simulated stocks under random configurations, fitted by SAM and by `marginal`.

    BAYESMAS_SAM=LIBRARY python studies/against_sam.py OUT.csv 0 40
    BAYESMAS_SAM=LIBRARY python studies/against_sam.py OUT.csv FOLDER...

LIBRARY is an R library that has the package stockassessment. Give a range of seeds, or folders of
Lowestoft files with a model.cfg. Those that OUT.csv already has are skipped. A row has the largest
relative differences over the years, and each program's processor time for its mode and Hessian.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.inference.optimise import optimise

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from sam_model import Sam

SCRIPT = Path(__file__).with_suffix(".R")


def by_sam(folder, out):
    """Its yearly results, and its record of the run; or nothing, if it stopped."""
    if subprocess.run(["Rscript", SCRIPT, folder, out], capture_output=True).returncode:
        return None
    return pd.read_csv(out / "summary.csv"), pd.read_csv(out / "run.csv").iloc[0]


def by_marginal(folder):
    case = bm.load(folder)
    density = Density(bm.build(case, method="marginal"), "marginal")
    density.gradient(density.start)
    began = time.process_time()
    with threadpool_limits(1):
        estimate = optimise(density, density.start)
    run = {"converged": estimate.converged, "seconds": time.process_time() - began}
    stock, (first, last) = density.model.assessment.stock, case.analysis.mean_f_ages
    f = stock.f_at_age.reshape((stock.shape[0], -1))
    mean_f = f[:, first - case.ages[0] : last - case.ages[0] + 1].mean(axis=1)
    tape = density.tape_of([stock.ssb.ravel(), mean_f, stock.recruits.ravel()])
    results = dict(zip(("ssb", "mean_f", "recruitment"), tape(estimate.point), strict=True))
    slopes = np.log(tape(estimate.point + 1e-5 * estimate.root.T)[0] / results["ssb"]) / 1e-5
    return results | {"ssb_log_sd": np.linalg.norm(slopes, axis=0)}, run


def compare(name, scratch):
    folder, row = Path(name), {"name": Path(name).name}
    if name.isdigit():
        sam = Sam(int(name))
        folder = sam.write(scratch / "stock")
        row |= {f"with_{option}": value for option, value in sam.options.items()}
    ours, run = by_marginal(folder)
    if (found := by_sam(folder, scratch / "out")) is None:
        return row | run | {"sam_converged": False}
    row |= {key: abs(values / found[0][key] - 1).max() for key, values in ours.items()}
    return row | run | found[1].add_prefix("sam_").to_dict()


def main(out, *names):
    if not os.environ.get("BAYESMAS_SAM"):
        sys.exit("Set BAYESMAS_SAM to an R library that has the package stockassessment.")
    if all(name.isdigit() for name in names):
        names = map(str, range(*map(int, names)))
    rows = pd.read_csv(out, dtype={"name": str}).to_dict("records") if Path(out).exists() else []
    for name in (name for name in names if Path(name).name not in {row["name"] for row in rows}):
        with tempfile.TemporaryDirectory() as scratch:
            rows.append(compare(name, Path(scratch)))
        pd.DataFrame(rows).to_csv(out, index=False)
    table = pd.DataFrame(rows)
    both = table[table.converged & table.sam_converged]
    print(f"Of {len(table)}, {table.converged.sum()} converged here, and {len(both)} in SAM too.")
    both = both.assign(times_faster=both.sam_seconds / both.seconds)
    print(both[["ssb", "mean_f", "recruitment", "ssb_log_sd", "times_faster"]].describe())


if __name__ == "__main__":
    main(*sys.argv[1:])
