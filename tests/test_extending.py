"""A user's own curves, likelihoods and priors, and the model as PyMC and ArviZ see it."""

from functools import cache
from typing import Literal

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from fished_stock import AGES, RECRUITS, assessed, bare, fit_mode, results, simulated, total
from scipy import stats

import bayesmas as bm

UNCOMPILED = {"compile_kwargs": {"mode": "FAST_COMPILE"}}
FISHED_DOWN = {"trawl": {"initial_f": 0.1, "fishing": {"kind": "estimated", "f": 0.6}}}
R0 = "populations.stock.recruitment.unfished_recruitment"


class Bell(bm.Curve):
    kind: Literal["dome"] = "dome"
    peak: bm.Parameter
    width: bm.Positive

    def curve(self, x):
        return np.exp(-0.5 * ((x - self.peak) / self.width) ** 2)


class Cushing(bm.Recruitment):
    kind: Literal["power_law"] = "power_law"
    power: bm.Proportion

    def curve(self, x):
        return x**self.power


class Saturating(bm.Recruitment):
    kind: Literal["saturating"] = "saturating"
    height: bm.Positive = 1.0

    def curve(self, x):
        return self.height * 3 * x / (0.25 + 2.75 * x)


@cache
def with_own_curves():
    selectivity = np.exp(-0.5 * ((AGES - 3.5) / 1.2) ** 2)
    tables, ssb = simulated(curve=lambda x: x**0.4, selectivity=selectivity, sigma=0.1)
    bell = Bell(peak=bm.Normal(mean=3, sigma=1), width=bm.LogNormal(median=1.5, sigma=0.5))
    cushing = Cushing(power=bm.Beta(alpha=2, beta=2), deviations={"sigma": 0.1})
    changes = {"fleets.trawl.selectivity": bell, "biology.recruitment": cushing}
    return assessed(tables).replace(changes), ssb


@cache
def sampled():
    """Both curves, with a likelihood and a prior of one's own."""
    case, ssb = with_own_curves()
    with bm.build(case) as model:
        error = pm.LogNormal("egg_error", np.log(0.1), 0.3)
        seen = ssb[-8:] * np.random.default_rng(1).lognormal(0, 0.1, 8)
        pm.LogNormal("eggs", pt.log(model["ssb"][-8:].sum(axis=(1, 2))), error, observed=seen)
    return bm.fit(model, seed=1, progress=False)


@pytest.mark.parametrize("method", ["map", pytest.param("nuts", marks=pytest.mark.slow)])
def test_curves_of_ones_own_are_recovered_saved_and_reopened(method, tmp_path):
    case, ssb = with_own_curves()
    fit = fit_mode(case) if method == "map" else sampled()
    estimates = fit.parameters().set_index("name")
    truth = {"fleets.trawl.selectivity.peak": 3.5, "fleets.trawl.selectivity.width": 1.2}
    for name, value in (truth | {"populations.stock.recruitment.power": 0.4}).items():
        assert abs(estimates.estimate[name] - value) < 3 * estimates.sd[name] < 0.8 * value
    np.testing.assert_allclose(total(fit).estimate, ssb, rtol=0.2)
    fit.save(tmp_path / "fit.nc")
    reopened = bm.open_fit(tmp_path / "fit.nc")
    assert reopened.case == case
    assert isinstance(reopened.model.assessment.case.fleets["trawl"].selectivity, Bell)


def test_beverton_holt_written_by_hand_equals_the_one_built_in():
    own = Saturating(unfished_recruitment=RECRUITS, deviations="none")
    found = results(bare({"recruitment": own}, fleets=FISHED_DOWN))
    np.testing.assert_allclose(found["ssb"], results(bare(fleets=FISHED_DOWN))["ssb"], rtol=1e-7)


def test_a_curve_that_misses_the_unfished_point_is_refused():
    with pytest.raises(bm.InputError, match=r"curve\(1\)"):
        bm.build(bare({"recruitment": Saturating(height=bm.LogNormal(median=1.5, sigma=0.1))}))


def test_a_curve_without_a_kind_of_its_own_is_not_taken_for_another():
    class Nameless(bm.Recruitment):
        def curve(self, x):
            return x**0.5

    with pytest.raises(bm.InputError, match="Nameless needs a kind"):
        bare({"recruitment": Nameless()})


def test_a_likelihood_and_priors_of_ones_own_have_the_conjugate_mode(tmp_path):
    """Spawners are proportional to R0 here, so their log is normal in log R0."""
    per_recruit = results(bare())["ssb"][0] / RECRUITS
    case = bare().replace({R0: bm.LogNormal(median=RECRUITS, sigma=0.5)})
    seen = np.log(per_recruit * np.array([1300, 1500]))
    with bm.build(case) as model:
        bias = pm.Normal("bias", 0, 0.3)
        pm.Normal("eggs", pt.log(model["ssb"][:2, 0, 0]) + bias, 0.2, observed=seen)
        pm.Potential("opinion", pm.logp(pm.Normal.dist(np.log(800), 0.4), pt.log(model[R0])))
    fit_mode(model).save(tmp_path / "fit.nc")
    fit = bm.open_fit(tmp_path / "fit.nc")

    # The mode is on the natural scale, where a lognormal's lies one variance below its median.
    means = np.array([np.log(RECRUITS) - 0.25, np.log(800), np.log([1300, 1500]).mean()])
    variances = np.array([0.25, 0.16, 0.09 + 0.02])
    log_r0 = np.average(means, weights=1 / variances)
    assert np.log(fit.estimate[R0]) == pytest.approx(log_r0, abs=1e-5)
    draws = np.log(per_recruit * fit.posterior[R0]) + fit.posterior["bias"]
    wanted = stats.norm.logpdf(seen, draws.to_numpy()[..., None], 0.2)
    np.testing.assert_allclose(fit.tree["log_likelihood"]["eggs"], wanted)
    assert fit.tree["posterior_predictive"]["eggs"].shape == wanted.shape


@pytest.mark.slow
def test_pymc_draws_from_the_prior_and_agrees_on_the_log_likelihood():
    fit = fit_mode(assessed(), draws=4)
    with fit.model:
        prior = pm.sample_prior_predictive(5, random_seed=1, **UNCOMPILED)
        found = pm.compute_log_likelihood(
            fit.tree, extend_inferencedata=False, progressbar=False, **UNCOMPILED
        )
    counts = prior["prior_predictive"]["trawl.age_compositions"]
    np.testing.assert_allclose(counts.sum(counts.dims[-1]), 200)
    assert (prior["prior"]["ssb"] > 0).all()
    for name, wanted in fit.tree["log_likelihood"].dataset.items():
        np.testing.assert_allclose(found[name], wanted, rtol=1e-8)


@pytest.mark.slow
def test_pymc_draws_the_graph_of_the_model():
    assert "acoustic.index" in pm.model_to_mermaid(bm.build(assessed()))


@pytest.mark.slow
def test_arviz_takes_a_fit_as_it_is():
    tree = sampled().tree
    assert az.summary(tree, var_names=["egg_error", R0]).r_hat.astype(float).max() <= 1.01
    for name in ("eggs", "acoustic.index", "trawl.age_compositions"):
        loo, pointwise = az.loo(tree, var_name=name), tree["log_likelihood"][name]
        assert loo.elpd < np.log(np.exp(pointwise).mean(["chain", "draw"])).sum()
    sensitivity = az.psense(tree, var_names=["egg_error", R0], group="prior")
    assert sensitivity["egg_error"] > sensitivity[R0]
    wanted = stats.lognorm.logpdf(tree["posterior"]["egg_error"], 0.3, scale=0.1)
    np.testing.assert_allclose(tree["log_prior"]["egg_error"], wanted)
