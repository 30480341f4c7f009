"""What a PyMC user adds to a model has the density that PyMC gives it."""

import inspect
from functools import cache

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from fished_stock import RECRUITS, bare, fit_mode, results
from scipy import stats

import bayesmas as bm
from bayesmas.engine import scalars
from bayesmas.inference import added
from bayesmas.inference.agreement import check_additions
from bayesmas.inference.density import Density

R0 = "populations.stock.recruitment.unfished_recruitment"
IN_PYTHON = pytensor.compile.Mode("py", "fast_compile").including("canonicalize", "stabilize")
RING = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
SPREAD = np.eye(3) + 0.3
ROW, SHARES, COUNTS = np.array([0.3, -1.2, 2.0]), np.array([0.2, 0.3, 0.5]), np.array([3, 0, 7])


@cache
def small():
    return bare().replace({R0: bm.LogNormal(median=RECRUITS, sigma=0.5)})


def _shares(a):
    return pt.special.softmax(a * np.array([0.0, 0.5, 1.0]))


# Arguments from a, which is any number, and b = exp(a / 2); and then the data.
TERMS = {
    "AsymmetricLaplace": (lambda a, b: {"kappa": 1 + b, "mu": a, "b": b}, ROW),
    "Beta": (lambda a, b: {"alpha": b, "beta": 2 + b}, SHARES),
    "Cauchy": (lambda a, b: {"alpha": a, "beta": b}, ROW),
    "ChiSquared": (lambda a, b: {"nu": b}, SHARES),
    "ExGaussian": (lambda a, b: {"mu": a, "sigma": 1.5, "nu": b}, ROW),
    "Exponential": (lambda a, b: {"lam": b}, SHARES),
    "Flat": (lambda a, b: {}, ROW),
    "Gamma": (lambda a, b: {"alpha": b, "beta": 1 / b}, SHARES),
    "Gumbel": (lambda a, b: {"mu": a, "beta": 1 + b}, ROW),
    "HalfCauchy": (lambda a, b: {"beta": b}, SHARES),
    "HalfFlat": (lambda a, b: {}, SHARES),
    "HalfNormal": (lambda a, b: {"sigma": b}, SHARES),
    "HalfStudentT": (lambda a, b: {"nu": 1 + a * a, "sigma": b}, SHARES),
    "Interpolated": (lambda a, b: {"x_points": np.arange(3.0), "pdf_points": SHARES}, SHARES),
    "InverseGamma": (lambda a, b: {"alpha": b, "beta": 2 * b}, SHARES),
    "Kumaraswamy": (lambda a, b: {"a": 1 + a * a, "b": b}, SHARES),
    "Laplace": (lambda a, b: {"mu": a, "b": b}, ROW),
    "LogNormal": (lambda a, b: {"mu": a, "sigma": b}, SHARES),
    "Logistic": (lambda a, b: {"mu": a, "s": 0.01}, ROW),
    "LogitNormal": (lambda a, b: {"mu": a, "sigma": b}, SHARES),
    "Moyal": (lambda a, b: {"mu": a, "sigma": 1 + b}, ROW),
    "Normal": (lambda a, b: {"mu": a, "sigma": b}, ROW),
    "Pareto": (lambda a, b: {"alpha": b, "m": 0.1}, SHARES),
    "Rice": (lambda a, b: {"nu": b, "sigma": 1.0}, SHARES),
    "SkewNormal": (lambda a, b: {"mu": a, "sigma": 1.0, "alpha": 3.0}, ROW),
    "SkewStudentT": (lambda a, b: {"a": 1 + a * a, "b": 2.0, "mu": a, "sigma": b}, ROW),
    "StudentT": (lambda a, b: {"nu": 1 + a * a, "mu": a, "sigma": b}, ROW),
    "Triangular": (lambda a, b: {"lower": -b, "upper": 1 + b, "c": 0.4}, SHARES),
    "TruncatedNormal": (lambda a, b: {"mu": a, "sigma": 0.5, "lower": 0, "upper": 1}, SHARES),
    "Uniform": (lambda a, b: {"lower": a, "upper": a + 3}, SHARES + 1),
    "VonMises": (lambda a, b: {"mu": a, "kappa": 1 + a * a}, ROW),
    "Wald": (lambda a, b: {"mu": b, "lam": 2.0}, SHARES),
    "Weibull": (lambda a, b: {"alpha": 1.5 + pt.tanh(a), "beta": b}, SHARES),
    "Bernoulli": (lambda a, b: {"logit_p": a}, COUNTS.clip(0, 1)),
    "BetaBinomial": (lambda a, b: {"n": 9, "alpha": 1 + a * a, "beta": 2.0}, COUNTS),
    "Binomial": (lambda a, b: {"n": 7, "logit_p": a}, COUNTS),
    "Categorical": (lambda a, b: {"logit_p": a * ROW}, COUNTS % 3),
    "DiscreteUniform": (lambda a, b: {"lower": 0, "upper": 9 + a * a}, COUNTS),
    "DiscreteWeibull": (lambda a, b: {"q": pt.sigmoid(a / 9), "beta": 1.2}, COUNTS),
    "Geometric": (lambda a, b: {"p": pt.sigmoid(a)}, COUNTS + 1),
    "HyperGeometric": (lambda a, b: {"N": 50 + a * a, "k": 20, "n": 10}, COUNTS),
    "NegativeBinomial": (lambda a, b: {"mu": b, "alpha": 1 + a * a}, COUNTS),
    "OrderedLogistic": (lambda a, b: {"eta": a / 4, "cutpoints": [-1.0, 1.0]}, COUNTS % 3),
    "OrderedProbit": (lambda a, b: {"eta": a / 9, "cutpoints": [-1.0, 1.0]}, COUNTS % 3),
    "Poisson": (lambda a, b: {"mu": b}, COUNTS),
    "ZeroInflatedPoisson": (lambda a, b: {"psi": pt.sigmoid(a), "mu": b}, COUNTS),
    "ZeroInflatedBinomial": (lambda a, b: {"psi": 0.8, "n": 9, "p": pt.sigmoid(a)}, COUNTS),
    "ZeroInflatedNegativeBinomial": (lambda a, b: {"psi": 0.8, "mu": b, "alpha": 2.0}, COUNTS),
    "HurdlePoisson": (lambda a, b: {"psi": pt.sigmoid(a), "mu": 1 + b}, COUNTS),
    "HurdleNegativeBinomial": (lambda a, b: {"psi": 0.8, "mu": 1 + b, "alpha": 2.0}, COUNTS),
    "HurdleGamma": (lambda a, b: {"psi": pt.sigmoid(a), "alpha": 2.0, "beta": b}, COUNTS / 2),
    "HurdleLogNormal": (lambda a, b: {"psi": 0.8, "mu": a, "sigma": 1.0}, COUNTS / 2),
    "NormalMixture": (lambda a, b: {"w": _shares(a), "mu": a * ROW, "sigma": 1.0}, ROW),
    "Censored": (lambda a, b: {"dist": pm.Normal.dist(a), "lower": -1.2, "upper": 2}, ROW),
    "Truncated": (lambda a, b: {"dist": pm.LogNormal.dist(a), "lower": 0.1, "upper": 1}, SHARES),
    "Dirichlet": (lambda a, b: {"a": (1 + a * a) * SHARES}, SHARES),
    "Multinomial": (lambda a, b: {"n": 10, "p": _shares(a)}, COUNTS),
    "DirichletMultinomial": (lambda a, b: {"n": 10, "a": 9 * _shares(a)}, COUNTS),
    "OrderedMultinomial": (lambda a, b: {"eta": a / 4, "cutpoints": [-1.0, 1.0], "n": 10}, COUNTS),
    "MvNormal": (lambda a, b: {"mu": a * ROW, "cov": SPREAD * b}, ROW),
    "MvStudentT": (lambda a, b: {"nu": 4, "mu": a * ROW, "scale": SPREAD * b}, ROW),
    "MatrixNormal": (lambda a, b: {"mu": a * SPREAD, "rowcov": SPREAD, "colcov": b * SPREAD}, RING),
    "KroneckerNormal": (lambda a, b: {"mu": a * ROW, "covs": [SPREAD, b * np.eye(1)]}, ROW),
    "CAR": (lambda a, b: {"mu": a * ROW, "W": RING, "alpha": 0.5, "tau": b}, ROW),
    "ICAR": (lambda a, b: {"W": RING, "sigma": b}, ROW - ROW.mean()),
    "StickBreakingWeights": (lambda a, b: {"alpha": 1 + a * a, "K": 2}, SHARES),
    "ZeroSumNormal": (lambda a, b: {"sigma": b}, ROW - ROW.mean()),
    "GaussianRandomWalk": (lambda a, b: {"mu": a, "sigma": b, "init_dist": pm.Normal.dist()}, ROW),
    "AR": (lambda a, b: {"rho": [pt.tanh(a)], "sigma": b, "init_dist": pm.Normal.dist()}, ROW),
    "GARCH11": (lambda a, b: {"omega": b, "alpha_1": 0.2, "beta_1": 0.3, "initial_vol": 1.0}, ROW),
}
COMMON = ("Binomial", "Beta", "TruncatedNormal", "ZeroInflatedPoisson", "MvNormal", "Censored")
NEEDS_ANOTHER_PACKAGE = {"PolyaGamma"}


def test_every_continuous_and_discrete_distribution_of_pymc_is_tried():
    modules = pm.distributions.continuous, pm.distributions.discrete
    listed = {getattr(m, name) for m in modules for name in m.__all__}
    tried = {getattr(pm, name) for name in {*TERMS, *NEEDS_ANOTHER_PACKAGE}}
    assert {kind.__name__ for kind in listed - tried if inspect.isclass(kind)} == set()


def _add(name):
    arguments, data = TERMS[name]
    a = pm.Flat("a")
    getattr(pm, name)("y", **arguments(a, pt.exp(a / 2)), observed=data)


@pytest.mark.parametrize(
    "name", [n if n in COMMON else pytest.param(n, marks=pytest.mark.slow) for n in TERMS]
)
def test_an_added_distribution_has_pymcs_density_and_slope_at_extremes_too(name):
    with pm.Model() as alone, pytensor.config.change_flags(cxx=""):
        _add(name)
        logp = pm.pytensorf.rewrite_pregrad(alone.logp())
        slope = pt.grad(logp, alone.value_vars[0], disconnected_inputs="ignore")
        theirs = pm.compile(
            alone.value_vars, [logp, slope], mode=IN_PYTHON, on_unused_input="ignore"
        )
    with bm.build(small()) as model:
        _add(name)
    density = Density(model, "nuts")
    check_additions(density, density.start)
    tape = density.tape_of([added.log_densities(model, jacobian=True)["y"].sum()])
    for a in (0.4, -0.7, 40.0, -40.0):
        with np.errstate(all="ignore"):
            wanted, wanted_slope = theirs(a)
        found, slopes = tape.gradient(np.r_[density.start[:-1], a])
        assert np.isfinite(wanted) or abs(a) > 1
        np.testing.assert_allclose(found, wanted, rtol=1e-6, err_msg=f"at {a}")
        if np.isfinite(wanted) and np.isfinite(wanted_slope):
            np.testing.assert_allclose(slopes[-1], wanted_slope, 1e-5, 1e-9, err_msg=f"at {a}")


def test_a_fault_of_the_tape_in_an_added_term_stops_the_fit(monkeypatch):
    with bm.build(small()) as model:
        pm.Potential("opinion", pt.tanh(model[R0] / RECRUITS))
    monkeypatch.setattr(scalars.Scalars, "Tanh", lambda self, x: x)
    with pytest.raises(bm.InputError, match="opinion: bayesmas and PyTensor disagree"):
        fit_mode(model)


def test_added_data_are_predicted_from_the_posterior_and_missing_ones_are_imputed():
    unfished = results(bare())["ssb"][0]
    with bm.build(small()) as model, pytest.warns(pm.exceptions.ImputationWarning):
        level = model["ssb"][:3, 0, 0] / unfished
        pm.LogNormal("eggs", pt.log(level), 0.02, observed=np.array([2, np.nan, 2]))
        pm.ZeroInflatedPoisson("nests", 0.5, 50 * level, observed=[0, 95, 104])
        pm.Mixture("dives", [0.5, 0.5], pm.Normal.dist(level[0], [0.1, 0.2]), observed=[2, 2.1])
        pm.Deterministic("rich", level[level > 2].sum())
        pm.Deterministic("level", level)
    fit = fit_mode(model, draws=400)
    predicted, posterior = fit.tree["posterior_predictive"], fit.posterior
    assert (predicted["nests"] == 0).mean() == pytest.approx(0.5, abs=0.06)
    assert predicted["nests"].where(predicted["nests"] > 0).mean() == pytest.approx(100, abs=3)
    assert predicted["dives"].mean() == pytest.approx(2, abs=0.05)
    np.testing.assert_allclose(posterior["eggs"].mean(("chain", "draw")), 2, atol=0.02)
    assert (posterior["eggs"][..., 0] == 2).all()
    level = posterior["level"].to_numpy()
    np.testing.assert_allclose(posterior["rich"], np.where(level > 2, level, 0).sum(-1))
    wanted = stats.lognorm.logpdf(2, 0.02, scale=level[..., [0, 2]])
    np.testing.assert_allclose(fit.tree["log_likelihood"]["eggs_observed"], wanted)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda m: pm.Deterministic("y", m[R0] + pm.Normal.dist()), "y depends on a random draw"),
        (lambda m: pm.Poisson("y", 3), "y is discrete"),
        (lambda m: pm.Normal("y", m[R0], observed=pm.Minibatch(ROW, batch_size=2)), "Minibatch"),
    ],
)
def test_what_has_no_smooth_density_is_refused_by_name(add, message):
    with bm.build(small()) as model:
        add(model)
    with pytest.raises(bm.InputError, match=message):
        fit_mode(model)


def test_set_data_reaches_the_next_fit_and_not_an_earlier_one():
    with bm.build(small()) as model:
        seen, error = pm.Data("seen", np.log([2000.0])), pm.Data("error", 0.01)
        pm.Normal("y", pt.log(model[R0]), error, observed=seen)
    first = fit_mode(model)
    aic = bm.information_criteria(first)
    pm.set_data({"seen": np.log([500.0, 500.0])}, model)
    assert fit_mode(model).estimate[R0] == pytest.approx(500, rel=1e-2)
    assert first.estimate[R0] == pytest.approx(2000, rel=1e-2)
    assert first.tree["constant_data"]["error"] == 0.01
    assert bm.information_criteria(first).equals(aic)
    with pytest.raises(bm.InputError, match="set_data has changed seen"):
        bm.hessian_eigenvalues(first)


def test_an_added_covariance_has_its_prior_and_its_factors():
    with bm.build(small()) as model:
        pm.LKJCholeskyCov("y", n=3, eta=2, sd_dist=pm.Gamma.dist(5, 5))
    fit = fit_mode(model)
    np.testing.assert_allclose(np.diagonal(fit.posterior["y_corr"], axis1=2, axis2=3), 1)
    assert np.isfinite(fit.tree["log_prior"]["y"]).all()
