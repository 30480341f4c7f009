import pandas as pd
import pytest

import bayesmas as bm
from bayesmas.formats import library


@pytest.mark.slow
def test_lengths_and_ages_recover_the_growth_and_biomass_of_the_simulated_groundfish():
    fit = bm.fit(bm.load("groundfish"), method="map", seed=1, draws=4, progress=False)
    assert fit.converged
    both = fit.timeseries().merge(pd.read_csv(library.FOLDER / "groundfish" / "truth.csv"))
    ssb = both[both.quantity == "ssb"]
    assert (abs(ssb.estimate - ssb.value) < 3 * ssb.sd).all()
    assert (ssb.sd < 0.3 * ssb.value).all()
    assert float(fit.tree["mode"]["populations.stock.growth.rate"]) == pytest.approx(0.15, 0.1)
