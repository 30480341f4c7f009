"""What the notebooks share: how hard they work, their plain plots, and the simulated truth."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot

QUICK = bool(os.environ.get("BAYESMAS_QUICK"))
"""For checking that the notebooks run. The numbers that they then give mean little."""

NUTS = {"seed": 1, "progress": False} | ({"chains": 2, "tune": 50, "draws": 50} if QUICK else {})
"""Keywords of `bm.fit`, where only the posterior will do."""

MAP = {"seed": 1, "method": "map", "progress": False, "draws": 100 if QUICK else 1000}
"""The posterior mode, with draws from an approximation about it."""

FIT = MAP if QUICK else NUTS

# A reader needs the sentence of a warning, and not the file and line that issued it.
warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"


def panels(x, y, count=1):
    """Labelled axes to draw on, or several side by side. A label may be a list of one each."""
    size = (6 if count == 1 else 10, 3.2)
    _, axes = pyplot.subplots(1, count, figsize=size, layout="constrained", squeeze=False)
    for own, across, up in np.broadcast(axes[0], x, y):
        own.set(xlabel=across, ylabel=up)
        own.spines[["top", "right"]].set_visible(False)
    return axes[0, 0] if count == 1 else axes[0]


def truth(model, quantity="ssb", population="all"):
    """The true value in each year, for a model of the library."""
    rows = pd.read_csv(Path(__file__).parents[1] / "models" / model / "truth.csv")
    wanted = (rows.quantity == quantity) & (rows.population == population) & (rows.area == "all")
    return rows[wanted].set_index("year").value
