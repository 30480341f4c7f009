"""Production assessments, beside the results that ASAP wrote for them."""

import re

import numpy as np
import pytest
from support import PEER_DATA, needs_peers

import bayesmas as bm
from bayesmas.formats.asap.rdat import read_rdat

pytestmark = [pytest.mark.slow, needs_peers]

FOLDER = PEER_DATA / "asap_real"


def file_of(stock, suffix):
    return next(path for path in (FOLDER / stock).iterdir() if path.suffix.lower() == suffix)


def yearly(fit, quantity):
    rows = bm.results(fit).summary()
    return rows[(rows.quantity == quantity) & (rows.fleet == "all")].groupby("year").estimate.last()


@pytest.mark.parametrize("stock", ["plaice", "gb_yellowtail", "white_hake"])
def test_at_asaps_estimates_the_model_gives_asaps_results(stock):
    comparison = bm.bridge(file_of(stock, ".dat"), within=1e-4)
    assert comparison.agrees and len(comparison.summary) == 6


def test_the_results_of_another_stock_are_refused():
    with pytest.raises(bm.InputError, match="does not have the years"):
        bm.bridge(file_of("plaice", ".dat"), results=file_of("pollock", ".rdat"))


def test_mle_gives_asaps_biomass_and_mean_f_and_map_says_how_far_it_is_from_that():
    case, asap = bm.load(file_of("gom_cod", ".dat")), read_rdat(file_of("gom_cod", ".rdat"))
    mle, mode = (bm.fit(case, method=m, draws=10, seed=1, progress=False) for m in ("mle", "map"))
    np.testing.assert_allclose(yearly(mle, "ssb"), asap["SSB"], rtol=1e-3)
    np.testing.assert_allclose(yearly(mle, "mean_f"), asap["F.report"], rtol=1e-3)
    (notice,) = (text for text in mode.run["notices"] if "adds priors" in text)
    stated = float(re.search(r"biomass by (\S+)% in 2016", notice)[1])
    assert stated == pytest.approx(100 * (yearly(mode, "ssb")[2016] / asap["SSB"][-1] - 1), abs=0.1)
