"""What the notebooks share: how hard they work, and the truth behind their simulated data."""

import os
from pathlib import Path

import pandas as pd

QUICK = bool(os.environ.get("BAYESMAS_QUICK"))
"""For checking that the notebooks run. The numbers that they then give mean little."""

NUTS = {"seed": 1} | ({"chains": 2, "tune": 50, "draws": 50} if QUICK else {})
"""Keywords of `bm.fit`, where only the posterior will do."""

MAP = {"seed": 1, "method": "map", "draws": 100 if QUICK else 1000}
"""The posterior mode, with draws from the normal approximation about it."""

FIT = MAP if QUICK else NUTS


def truth(model, quantity="ssb", population="all"):
    """The true value in each year, for a model of the library."""
    rows = pd.read_csv(Path(__file__).parents[1] / "models" / model / "truth.csv")
    wanted = (rows.quantity == quantity) & (rows.population == population) & (rows.area == "all")
    return rows[wanted].set_index("year").value
