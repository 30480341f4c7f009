from pathlib import Path

import numpy as np
import pytest
from support import PEER_DATA, needs_peers

import bayesmas as bm

pytestmark = [needs_peers, pytest.mark.slow]

PUBLISHED = {1960: 250, 1982: 75, 1990: 165, 2021: 110}
"""SPoRC's female spawning biomass in thousand tonnes, as read from its figure."""


def test_sablefish_spawning_biomass_is_near_that_published_and_mostly_in_the_central_gulf():
    case = bm.load(Path(__file__).with_name("sablefish.toml"), data=PEER_DATA / "sablefish")
    fit = bm.fit(case, method="map", seed=1, draws=10, progress=False)
    ssb = fit.tree["mode"]["ssb"].sum("population").to_pandas()
    assert fit.run["converged"]
    np.testing.assert_allclose(ssb.loc[list(PUBLISHED)].sum(axis=1), [*PUBLISHED.values()], 0.2)
    assert list(ssb.mean().nlargest(2).index) == ["CGOA", "EGOA"]
    assert (ssb.loc[list(PUBLISHED)].idxmax(axis=1) == "CGOA").all()
