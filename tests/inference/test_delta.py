import numpy as np
import pymc as pm
import pytest
from gaussian import DEVIATIONS, OFFSET, SE, gaussian_case

import bayesmas as bm
from bayesmas.inference.delta import correlation, covariance, derive

SIGMA, COUNT = 0.7, 5
# The offset has a flat prior, so the posterior of (d, offset) is exactly normal.
DESIGN = np.c_[np.eye(COUNT), np.ones(COUNT)]
EXACT = np.linalg.inv(DESIGN.T @ DESIGN / SE**2 + np.diag([SIGMA**-2] * COUNT + [0]))


@pytest.fixture(scope="module", params=["map", "marginal"])
def reopened(request, tmp_path_factory):
    case, y = gaussian_case(COUNT, SIGMA)
    path = tmp_path_factory.mktemp("fit") / "fit.nc"
    bm.fit(case, method=request.param, draws=10).save(path)
    return bm.open_fit(path), EXACT @ DESIGN.T @ y / SE**2


def test_covariance_of_a_linear_model_is_the_inverse_of_its_information(reopened):
    fit, _ = reopened
    sd = np.sqrt(EXACT.diagonal())
    np.testing.assert_allclose(covariance(fit, [DEVIATIONS, OFFSET]), EXACT, rtol=1e-4)
    table = correlation(fit, [DEVIATIONS, OFFSET])
    np.testing.assert_allclose(table, EXACT / np.outer(sd, sd), rtol=1e-4)
    assert table.index[0] == f"{DEVIATIONS}[2001]"
    assert list(covariance(fit).index) == [OFFSET]


def test_a_ratio_of_recruitments_has_the_variance_of_a_difference_of_logs(reopened):
    fit, mean = reopened
    contrast = np.array([-1, 0, 1, 0, 0, 0])
    ratio, sd = np.exp(contrast @ mean), np.sqrt(contrast @ EXACT @ contrast)
    recruits = fit.model["recruitment"]
    for quantity in (
        lambda v: v.recruitment.sel(year=2003).sum() / v.recruitment.sel(year=2001).sum(),
        recruits[2, 0, 0] / recruits[0, 0, 0],
    ):
        found = derive(fit, quantity, positive=True)
        expected = ratio * np.array([1, sd, np.exp(-1.64485 * sd), np.exp(1.64485 * sd)])
        np.testing.assert_allclose(found.to_dataarray(), expected, rtol=1e-4)


def test_results_keep_their_labels_and_means_do_not_run_across_points(reopened):
    fit, mean = reopened
    centring = np.c_[np.eye(COUNT) - 1 / COUNT, np.zeros(COUNT)]
    found = derive(fit, lambda v: v[DEVIATIONS] - v[DEVIATIONS].mean())
    sd = np.sqrt(np.diag(centring @ EXACT @ centring.T))
    assert found.year.values.tolist() == list(range(2001, 2006))
    np.testing.assert_allclose(found.upper, centring @ mean + 1.64485 * sd, atol=1e-4)
    np.testing.assert_allclose(derive(fit, OFFSET).sd ** 2, EXACT[-1, -1], rtol=1e-4)


def test_a_parameter_that_a_user_added_still_widens_a_reopened_fit(tmp_path):
    case, _ = gaussian_case(COUNT, SIGMA)
    with bm.build(case) as model:
        seen = model[OFFSET] + pm.Normal("bias", 0, 0.3)
        pm.Potential("seen", pm.logp(pm.Normal.dist(1, 0.4), seen))
    bm.fit(model, method="map", draws=10).save(tmp_path / "fit.nc")
    found = derive(bm.open_fit(tmp_path / "fit.nc"), OFFSET)
    assert found.sd**-2 == pytest.approx(1 / EXACT[-1, -1] + 1 / 0.5**2, rel=1e-4)


def test_what_is_not_of_this_fit_is_refused(reopened):
    fit, _ = reopened
    with pytest.raises(bm.InputError, match='Did you mean "ssb"'):
        covariance(fit, "sbb")
    with pytest.raises(bm.InputError, match="depends on nothing"):
        derive(fit, bm.build(fit.case)["ssb"])
    with pytest.raises(bm.InputError, match="below zero"):
        derive(fit, lambda v: -v.ssb, positive=True)
