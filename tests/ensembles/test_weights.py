import numpy as np
import pytest
from scipy import stats
from support import problems, small_case

import bayesmas as bm
from bayesmas.ensembles.comparable import require_same_data
from bayesmas.ensembles.ensemble import ensemble
from bayesmas.ensembles.validation import cross_validation
from bayesmas.ensembles.weights import stacking

pytestmark = pytest.mark.filterwarnings("ignore::bayesmas.FitWarning")
INDEX = np.array([3.0, 2.0, 5.0, 2.5, 4.0, 3.5])
AGES = "fleets.trawl.data.age_compositions"
HERE = {"executor": "serial", "progress": False}


def quick(case, method="map"):
    return bm.fit(case, method=method, draws=10, seed=1, progress=False)


@pytest.mark.parametrize("weights", ["aic", "bic", pytest.param("laplace", marks=pytest.mark.slow)])
def test_weights_favour_the_natural_mortality_that_generated_the_data(mortality_fits, weights):
    assert ensemble(mortality_fits, weights).weights["true"] > 0.8


@pytest.mark.slow
def test_weights_from_the_posterior_favour_the_generating_model():
    cases = {"low": 0.1, "true": 0.2}
    fits = {n: bm.fit(small_case(biology__natural_mortality=m), seed=1) for n, m in cases.items()}
    found = {w: ensemble(fits, w) for w in ("waic", "loo", "stacking", "bridge", "laplace")}
    # With the low M the posterior is a curved ridge, and DIC would give it all of the weight.
    assert '"low": DIC counts -' in problems(ensemble, fits, "dic")
    assert {own.weights.idxmax() for own in found.values()} == {"true"}
    np.testing.assert_allclose(found["bridge"].table.score, found["laplace"].table.score, atol=1)


def test_dic_weights_match_a_closed_form_where_the_posterior_is_normal(level_case):
    logs, precision = np.log(INDEX), 6 / 0.4**2 + 1 / 0.2**2
    fits = {str(m): bm.fit(level_case(median=m, sigma=0.2), seed=1) for m in (2, 3)}
    means = (logs.sum() / 0.4**2 + np.log([2, 3]) / 0.2**2) / precision
    first, second = stats.norm(means, 0.4).logpdf(logs[:, None]).sum(axis=0)
    found = ensemble(fits, "dic")
    assert found.weights["2"] == pytest.approx(1 / (1 + np.exp(second - first)), abs=0.03)
    assert not found.warnings


@pytest.mark.parametrize(("weights", "penalty"), [("aic", 2), ("bic", np.log(6))])
def test_weights_by_a_criterion_follow_the_likelihood_and_the_count(level_case, weights, penalty):
    power = {"surveys.s.data.index.extra_se": bm.LogNormal(median=0.2, sigma=1)}
    fits = {"one": level_case(se=0.1), "two": level_case(se=0.1).replace(power)}
    found = ensemble({name: quick(case, "mle") for name, case in fits.items()}, weights).weights
    logs = np.log(INDEX)
    one, two = (stats.norm(logs.mean(), sd).logpdf(logs).sum() for sd in (0.1, logs.std()))
    assert np.log(found["one"] / found["two"]) == pytest.approx(one - two + penalty / 2, abs=1e-4)


def test_weights_from_draws_warn_only_where_a_quick_fit_doubts_its_draws(level_case):
    fits = {str(m): bm.fit(level_case(median=m), method="map", seed=1) for m in (2, 3)}
    groups = {name: group.to_dataset() for name, group in fits["3"].tree.children.items()}
    run = fits["3"].run | {"doubt_about_draws": "They are worth only 7 independent ones."}
    doubtful = fits | {"3": bm.Fit.of(groups, run, fits["3"].model)}
    for weights in ("dic", "waic", "loo", "stacking"):
        assert not any("doubtful draws" in text for text in ensemble(fits, weights).warnings)
        with pytest.warns(bm.FitWarning, match='"3": .* doubtful draws.* only 7'):
            ensemble(doubtful, weights)
    assert not ensemble(doubtful, "aic").warnings


def test_stacking_finds_the_best_mixture_and_gives_nothing_to_a_useless_model():
    rng = np.random.default_rng(0)
    y = rng.normal(np.where(rng.random(200) < 0.3, -1, 1))
    logs = stats.norm([-1, 1, 9]).logpdf(y[:, None])
    grid = np.linspace(0, 1, 2001)
    best = grid[np.log(np.exp(logs[:, :2]) @ [grid, 1 - grid]).sum(axis=0).argmax()]
    assert stacking(logs - 1000) == pytest.approx([best, 1 - best, 0], abs=5e-4)


def test_stacking_keeps_a_model_that_alone_can_predict_one_observation():
    logs = np.array([[0.0, -800]] * 999 + [[-800, 0]])
    assert stacking(logs) == pytest.approx([0.999, 0.001], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({f"{AGES}.use": False}, "only one is fitted to"),
        ({f"{AGES}.weight": 0.5}, "likelihood weights 1.0 and 0.5"),
        ({f"{AGES}.tail_compression": 0.05}, "pooling of bins"),
        ({f"{AGES}.likelihood": "robust_normal"}, "a robust normal score"),
        ("catch", "catch differs"),
    ],
)
def test_likelihoods_of_different_data_are_not_compared(mortality_fits, changes, message):
    base = mortality_fits["true"]
    if isinstance(changes, str):
        rows = base.case.tables[changes].to_frame()
        changes = {f"tables.{changes}": rows.assign(**{changes: 1.1 * rows[changes]})}
    found = problems(ensemble, {"a": base, "b": quick(base.case.replace(changes))}, "aic")
    assert message in found and '"cross_validation"' in found


def test_stacking_on_different_indices_is_refused_with_the_alternative(level_case):
    fits = {"a": quick(level_case()), "b": quick(level_case(2 * INDEX))}
    found = problems(ensemble, fits, "stacking")
    assert "s.index differs" in found and '"cross_validation"' in found


def test_the_same_data_compare_in_any_order_and_under_any_density(level_case):
    backwards = {"year": range(6, 0, -1), "index": INDEX[::-1], "se": [0.4] * 6}
    cases = {"a": level_case(), "b": level_case().replace({"tables.index": backwards})}
    fits = {n: bm.fit(case, method="map", draws=100, seed=1) for n, case in cases.items()}
    assert ensemble(fits, "waic").table.se.max() == pytest.approx(0, abs=1e-6)
    require_same_data({"a": fits["a"], "gamma": quick(level_case(error="gamma"))}, "aic")


@pytest.mark.slow
def test_tactical_weights_are_inverse_to_the_errors_of_years_left_out(level_case):
    uncertain = {"biology.natural_mortality": bm.LogNormal(median=0.2, sigma=0.1)}
    fits = {
        "free": quick(level_case(analytic=True).replace(uncertain)),
        "shrunk": quick(level_case(np.r_[INDEX, 9.0], sigma=0.2, weight=0.5)),
    }
    logs, precision = np.log(INDEX), 0.5 / 0.4**2
    others = logs.sum() - logs
    shrunk = (precision * (others + np.log(9)) - 1) / (6 * precision + 1 / 0.2**2)
    errors = np.c_[others / 5 - logs, shrunk - logs]
    found = cross_validation(fits, **HERE)
    np.testing.assert_allclose(found.errors, errors, atol=1e-5)
    yearly, skill = errors**-2, 1 / (errors**2).mean(axis=0)
    np.testing.assert_allclose(found.yearly_weights.T, yearly.T / yearly.sum(axis=1), atol=1e-4)
    weights = ensemble(fits, "cross_validation", **HERE).weights
    np.testing.assert_allclose(weights, skill / skill.sum(), atol=1e-5)


def test_cross_validation_refuses_a_series_that_is_not_common(level_case):
    fits = {"a": quick(level_case()), "b": quick(level_case(2 * INDEX))}
    assert "differ in the values" in problems(cross_validation, fits)
    assert "series: name one" in problems(cross_validation, fits, "nothing")


@pytest.mark.slow
@pytest.mark.parametrize("series", ["research.index", "trawl.age_compositions"])
def test_cross_validation_favours_the_generating_model(mortality_fits, series):
    found = cross_validation(mortality_fits, series, folds=3, **HERE)
    assert found.weights.idxmax() == "true"
