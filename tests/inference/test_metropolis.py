import numpy as np
import pytest
from gaussian import DEVIATIONS, OFFSET, SE, gaussian_case

import bayesmas as bm
from bayesmas.inference.delta import covariance, derive


@pytest.mark.parametrize(("method", "shares"), [("metropolis", 0.3), ("gibbs", 0.44)])
def test_a_random_walk_finds_a_known_posterior(method, shares):
    case, y = gaussian_case(3, 0.7)
    fit = bm.fit(case, method=method, seed=1)
    found, sd = derive(fit, OFFSET), np.sqrt((0.7**2 + SE**2) / 3)
    assert fit.converged and fit.run["min_ess_bulk"] >= 400
    assert found.estimate == pytest.approx(y.mean(), abs=0.2 * sd)
    assert found.sd == pytest.approx(sd, rel=0.1)
    assert covariance(fit).iloc[0, 0] == pytest.approx(found.sd.item() ** 2)
    # Roberts and Rosenthal's acceptance rates for the best steps in four dimensions, and in one.
    assert fit.tree["sample_stats"]["acceptance_rate"].mean() == pytest.approx(shares, abs=0.05)


def test_a_short_walk_says_that_it_has_not_converged_and_a_seed_repeats_it():
    case, _ = gaussian_case(3, 0.7)
    with pytest.warns(bm.FitWarning, match="Not converged"):
        fits = [bm.fit(case, method="gibbs", seed=2, draws=20, tune=10, chains=2) for _ in "12"]
    assert not fits[0].converged
    assert fits[0].posterior[DEVIATIONS].shape == (2, 20, 3)
    assert fits[0].posterior.equals(fits[1].posterior)


def test_a_random_walk_has_no_target_acceptance():
    with pytest.raises(bm.InputError, match="target_accept applies only"):
        bm.fit(gaussian_case(3)[0], method="metropolis", target_accept=0.8)
