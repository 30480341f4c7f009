"""Catch options beside those of SAM's `forecast`, under the same assumptions.

    BAYESMAS_SAM=LIBRARY python studies/sam_catch_options.py FOLDER TAC MEAN_F CATCH LIMIT [DRAWS]

FOLDER has Lowestoft files and a model.cfg, and its last year has surveys but no catch. That year
takes the TAC. Biology is that of the year before, selectivity that of the last year, and recruits
are resampled from the last twenty. `z` is the difference over its Monte Carlo standard error.
The draws of one fit are correlated, so that error comes from the spread among several fits.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayesmas as bm

WHOLE = {"population": "all", "area": "all"}
BATCHES = 5


def from_sam(folder: Path, draws: int, tac: float, mean_f: float, catch: float) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as scratch:
        script, out = Path(__file__).with_suffix(".R"), Path(scratch) / "draws.csv"
        arguments = script, folder, out, draws, tac, mean_f, catch
        subprocess.run(["Rscript", *map(str, arguments)], check=True)
        table = pd.read_csv(out)
    return table.assign(batch=table.index % BATCHES).set_index(["batch", "option"])


def from_ours(folder: Path, draws: int, *fishing: float) -> pd.DataFrame:
    case, each = bm.load(folder), draws // BATCHES
    batches = {seed: one_batch(case, each, seed, *fishing) for seed in range(BATCHES)}
    return pd.concat(batches, names=["batch"])


def one_batch(
    case: bm.Case, draws: int, seed: int, tac: float, mean_f: float, catch: float
) -> pd.DataFrame:
    fit = bm.fit(case, method="marginal", draws=draws, seed=seed, progress=False)
    found = bm.catch_options(
        fit, tac=tac, mean_f=[mean_f], catches=[catch], changes=[], seed=seed, average=(-1, -1),
        average_selectivity=(0, 0), recruitment="recruits", recruitment_years=(-19, 0),
    )  # fmt: skip
    rows = {"mean F": f"mean F of {mean_f:g}", "catch": f"catch of {catch:,.10g}"}
    tables = {}
    for name, row in (rows | {"zero": "zero catch"}).items():
        own = found.forecasts[row].draws.sel(WHOLE)
        now, later = own.sel(year=found.year), own.sel(year=found.year + 1)
        columns = {"catch": now.dead_catch, "landings": now.landings, "mean_f": now.mean_f}
        tables[name] = pd.DataFrame(columns | {"ssb_before": now.ssb, "ssb": later.ssb})
    return pd.concat(tables, names=["option", None]).droplevel(1)


def summarised(draws: pd.DataFrame, limit: float) -> pd.DataFrame:
    """Medians, and the probability of being below the limit, with their standard errors."""

    def by(*levels: str) -> pd.Series:
        risk = (draws.ssb < limit).groupby(list(levels), sort=False).mean()
        return draws.groupby(list(levels), sort=False).median().assign(risk=risk).stack()

    error = by("batch", "option").groupby(level=[1, 2], sort=False).sem()
    table = pd.DataFrame({"value": by("option"), "error": error})
    return table.drop([("zero", name) for name in ("catch", "landings", "mean_f")])


def compared(folder: Path, *fishing: float, limit: float, draws: int = 4000) -> pd.DataFrame:
    ours, sam = (summarised(f(folder, draws, *fishing), limit) for f in (from_ours, from_sam))
    z = (ours.value - sam.value) / np.hypot(ours.error, sam.error).clip(lower=1e-4 * sam.value)
    return pd.DataFrame({"bayesmas": ours.value, "sam": sam.value, "z": z})


if __name__ == "__main__":
    *fishing, limit = map(float, sys.argv[2:6])
    table = compared(Path(sys.argv[1]), *fishing, limit=limit, draws=int([*sys.argv, 4000][6]))
    print(table.to_string(float_format="{:.6g}".format))
