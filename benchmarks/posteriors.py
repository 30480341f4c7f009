"""The wait for a converged posterior of each assessment, with the default settings.

Usage: python benchmarks/posteriors.py RESULTS.csv --data FOLDER [--seconds S] [NAME ...]
A fit that takes more than S seconds is stopped. A stopped sweep goes on from RESULTS.csv.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import pandas as pd
import xarray as xr
from assessments import LIBRARY, assessments

COLUMNS = ["model", "outcome", "seconds", "processor seconds", "GB", "parameters", "least ESS"]
COLUMNS += ["gradients an effective draw", "share sampling", "fit.nc MB", "cause"]
OUTCOMES = {0: "converged", 2: "refused", 3: "not converged", -9: "stopped"}


def posterior(source: Path | str, seconds: float) -> dict:
    with tempfile.TemporaryDirectory() as scratch:
        out, began = Path(scratch, "out"), time.perf_counter()
        command = [sys.executable, "-m", "bayesmas", "fit", source, "--seed", "1", "--out", out]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        (limit := threading.Timer(seconds, process.kill)).start()
        _, status, usage = os.wait4(process.pid, 0)
        limit.cancel()
        row = {
            "outcome": OUTCOMES.get(os.waitstatus_to_exitcode(status), "crashed"),
            "seconds": time.perf_counter() - began,
            "processor seconds": usage.ru_utime + usage.ru_stime,
            "GB": usage.ru_maxrss / 1e6,
        }
        if not (out / "run.json").exists():
            return row
        run = json.loads((out / "run.json").read_text())
        with xr.open_dataset(out / "fit.nc", group="sample_stats") as statistics:
            gradients = int(statistics.n_steps.sum())
        return row | {
            "parameters": run["n_parameters"],
            "least ESS": run["min_ess_bulk"],
            "gradients an effective draw": gradients / max(run["min_ess_bulk"], 1),
            "share sampling": run["seconds"]["sample"] / row["seconds"],
            "fit.nc MB": (out / "fit.nc").stat().st_size / 1e6,
            "cause": next((w for w in run["warnings"] if w.startswith("Not converged")), ""),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seconds", type=float, default=1800)
    options = parser.parse_intermixed_args()
    sources = assessments(options.data) | {name: name for name in LIBRARY}
    done = set(pd.read_csv(options.results).model) if options.results.exists() else set()
    for name in (name for name in options.names or sources if name not in done):
        row = pd.DataFrame([{"model": name} | posterior(sources[name], options.seconds)])
        new = not options.results.exists()
        row.reindex(columns=COLUMNS).to_csv(options.results, mode="a", header=new, index=False)
    print(pd.read_csv(options.results).round(2).to_string(index=False, max_colwidth=60, na_rep=""))
