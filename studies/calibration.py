"""Is the posterior calibrated, and do its intervals cover the truth?

Usage: python studies/calibration.py ranks|coverage FOLDER [--replicates N] [--workers N]
A run that is stopped goes on from FOLDER.
"""

import argparse

import bayesmas as bm
from bayesmas.simulation.calibration import calibrate
from bayesmas.simulation.estimator import Estimator
from bayesmas.simulation.selftests import selftest


def ranks(replicates: int | None, **options: object) -> None:
    found = calibrate(bm.load("one_stock"), replicates or 200, **options)
    print(found.uniformity().to_string(index=False))
    print(
        f"{len(found.ranks)} replicates; median least ESS {found.status.min_ess_bulk.median():.0f}"
    )


def coverage(replicates: int | None, **options: object) -> None:
    estimator = Estimator(method="nuts", chains=2, tune=150, draws=250)
    found = selftest(bm.load("two_stocks"), replicates or 100, estimator=estimator, **options)
    # These chains are too short for the package's verdict, so every fit that ran is counted.
    rows = found.results.query("quantity == 'ssb' and area == 'all' and year == 2020")
    rows = rows.assign(
        covered=rows.truth.between(rows.lower, rows.upper), error=rows.estimate / rows.truth - 1
    )
    columns = {"replicates": ("error", "size"), "coverage": ("covered", "mean")}
    print(rows.groupby("population").agg(**columns, median_error=("error", "median")))
    print(f"median least ESS {found.status.min_ess_bulk.median():.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["ranks", "coverage"])
    parser.add_argument("folder")
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    study = {"ranks": ranks, "coverage": coverage}[given.study]
    study(given.replicates, seed=1, checkpoint=given.folder, executor=given.workers)
