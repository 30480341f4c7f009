"""Writing the simulated tables of a library model, from its script."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmas.case.case import Case
from bayesmas.formats.writing import write_csv
from bayesmas.simulation.data import Simulator


def grid(**labels: Any) -> pd.DataFrame:
    """A row for every combination of the labels. A single value is a constant column."""
    columns = {name: np.atleast_1d(values) for name, values in labels.items()}
    return pd.MultiIndex.from_product(columns.values(), names=columns).to_frame(index=False)


def write_example(
    folder: Path, design: Mapping[str, pd.DataFrame], truth: Mapping[str, Any], seed: int
) -> None:
    """Simulate the folder's case, sampled as the tables of `design` say, and write the results."""
    fields = tomllib.loads((folder / "case.toml").read_text(encoding="utf-8"))
    case = Case(**fields | {"tables": design})
    simulation = Simulator(case).draw(np.random.default_rng(seed), truth)
    for name, table in simulation.case.tables.items():
        rows = table.to_frame()[list(design[name])]
        if "proportion" in rows and "age" in rows:
            keys = [column for column in rows if column not in ("age", "proportion")]
            rows = rows.pivot(index=keys, columns="age", values="proportion").reset_index()
        write_csv(_rounded(rows), folder / fields["tables"][name])
    write_csv(_rounded(simulation.truth()), folder / "truth.csv")


def _rounded(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.map(lambda cell: float(f"{cell:.5g}") if isinstance(cell, float) else cell)
