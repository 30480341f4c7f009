"""Draw the README's figure, from a fit to the simulated data of two_stocks."""

from pathlib import Path

import bayesmas as bm

PATH = Path(__file__).parents[1] / "docs" / "images" / "two_stocks.png"

if __name__ == "__main__":
    fit = bm.fit(bm.load("two_stocks"), method="map", seed=1)
    figure = bm.plot.timeseries(fit, ["ssb", "recruitment", "depletion"], by="population")
    figure.savefig(PATH, dpi=110)
