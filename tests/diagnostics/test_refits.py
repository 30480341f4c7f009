from typing import Literal

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesmas as bm
from bayesmas.diagnostics.influence import jitter, leave_out, production_model
from bayesmas.diagnostics.profile import profile
from bayesmas.diagnostics.resampling import bootstrap, jackknife
from bayesmas.diagnostics.retrospective import hindcast, retrospective
from bayesmas.diagnostics.weighting import reweight

Y = np.array([3.1, 1.2, 4.4, 2.0, 5.3, 2.9])
MEAN = "surveys.s.data.index.offset"
SERIAL = {"executor": "serial"}
SSB = {"quantity": "ssb", "population": "all", "area": "all"}


def quick(case, method="mle"):
    return bm.fit(case, method=method, seed=1, draws=4)


@pytest.fixture(scope="module")
def mean(mean_case):
    return quick(mean_case(Y, se=0.5))


def test_the_jackknife_of_a_mean_is_its_standard_error(mean):
    found = jackknife(mean, **SERIAL).parameters.loc[MEAN]
    assert (found.sd, found.bias) == pytest.approx((stats.sem(Y), 0), abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "count", "sd"),
    [
        ("normal", 4000, 0.5),
        pytest.param("parametric", 60, 0.5, marks=pytest.mark.slow),
        pytest.param("residual", 60, Y.std(), marks=pytest.mark.slow),
    ],
)
def test_only_the_residual_bootstrap_sees_that_errors_are_understated(mean, kind, count, sd):
    found = bootstrap(mean, kind, count, **SERIAL).parameters.loc[MEAN]
    assert found.sd == pytest.approx(sd / 6**0.5, rel=3 / (2 * count) ** 0.5)
    assert abs(found.bias) < 3 * found.sd / count**0.5


def test_mase_is_that_of_predicting_by_the_mean_so_far(mean):
    errors = [abs(Y[t] - Y[:t].mean()) for t in (3, 4, 5)]
    found = hindcast(mean, 3, **SERIAL).mase.loc["s.index", 1]
    assert found.tolist() == pytest.approx([np.mean(errors) / abs(np.diff(Y[2:])).mean(), 3])


@pytest.mark.slow
def test_a_hindcast_does_not_see_withheld_years_through_an_analytic_catchability(sound):
    case = sound.case.replace({"surveys.research.data.index.analytic": True})
    rows = case.tables["index"].to_frame()
    rows.loc[rows.year == 2020, "index"] *= 50
    one, other = (
        hindcast(quick(own, "map"), 1, **SERIAL).predictions.set_index("series").predicted
        for own in (case, case.replace({"tables.index": rows}))
    )
    assert one["research.index"] == pytest.approx(other["research.index"], abs=1e-5)


def test_the_profile_of_a_mean_is_a_parabola_in_any_function_of_it(mean):
    values = Y.mean() + np.array([-0.6, 0, 0.3])
    exact = 6 * (values - Y.mean()) ** 2 / (2 * 0.5**2)
    for over, grid in ((MEAN, values), (lambda model: model[MEAN] ** 3, values**3)):
        np.testing.assert_allclose(profile(mean, over, grid, **SERIAL).change.total, exact, 0, 1e-3)


def test_a_profile_over_depletion_reaches_each_value_and_is_highest_at_the_fit(sound):
    last = {**SSB, "quantity": "depletion", "year": 2020}
    own = sound.tree["timeseries"]["estimate"].sel(last).item()
    result = profile(sound, "depletion", [0.45, own, 0.75], **SERIAL)
    np.testing.assert_allclose(result.estimates.sel(last), [0.45, own, 0.75], rtol=1e-5)
    assert -result.components.total[own] == pytest.approx(sound.run["log_density"], abs=1e-5)
    assert result.change.total.drop(own).min() > 0.5


@pytest.mark.slow
def test_a_profile_points_from_a_wrong_m_to_the_true_one(fit_with):
    result = profile(fit_with("wrong M"), "biology.natural_mortality", [0.1, 0.2, 0.35], **SERIAL)
    assert result.change.total.idxmin() == 0.2


def test_a_failed_refit_is_reported_and_the_rest_go_on(mean):
    with pytest.warns(bm.FitWarning, match="1 of 2 fits failed"):
        result = profile(mean, "populations.stock.natural_mortality", [-1, 0.4], **SERIAL)
    assert result.status.converged.tolist() == [False, True]
    assert "natural_mortality" in result.status.problem[-1]


def test_mohns_rho_is_that_of_cases_cut_and_fitted_by_hand(sound):
    revisions = []
    for year in (2019, 2018):
        frames = {name: table.to_frame() for name, table in sound.case.tables.items()}
        tables = {f"tables.{name}": rows[rows.year <= year] for name, rows in frames.items()}
        cut = quick(sound.case.replace({"years": [1991, year], **tables}), "map")
        revisions.append((cut.estimate.ssb / sound.estimate.ssb).sel(year=year).item() - 1)
    found = retrospective(sound, 2, **SERIAL).rho.sel(SSB)
    assert found == pytest.approx(np.mean(revisions), abs=1e-6)


def test_an_extended_model_is_refitted_with_its_extension_or_not_at_all(mean_case, tmp_path):
    def additions(model):
        pm.Potential("pull", -0.5 * model[MEAN] ** 2)

    with bm.build(mean_case(Y)) as model:
        additions(model)
    quick(model).save(tmp_path / "fit.nc")
    fit = bm.open_fit(tmp_path)
    with pytest.raises(bm.InputError, match="had pull added"):
        retrospective(fit, 1)
    with pytest.raises(bm.InputError, match="it adds nothing"):
        retrospective(fit, 1, additions=lambda model: None)
    found = retrospective(fit, 1, additions=additions).parameters[MEAN]
    assert found[2005] == pytest.approx(Y[:5].sum() / 6)


def test_jitter_finds_the_higher_of_two_maxima(mean_case, mean):
    def additions(model):
        pm.Potential("wells", 10 * pm.math.cos(4 * model[MEAN]))

    with bm.build(mean_case(Y)) as model:
        additions(model)
    stuck = bm.fit(model, method="mle", seed=1, draws=4, start={MEAN: 1.6})
    assert jitter(stuck, 30, spread=1, additions=additions, **SERIAL).found_better
    assert (
        bm.diagnose(stuck, jitters=100, additions=additions, **SERIAL).verdict["jitter"] != "pass"
    )
    assert not jitter(mean, spread=1, **SERIAL).found_better


@pytest.mark.slow
def test_leaving_out_a_drifting_index_moves_the_stock_and_a_sound_one_does_not(fit_with):
    def standard_errors_moved(fault):
        result = leave_out(fit_with(fault), "research.index", **SERIAL)
        last = result.timeseries.sel(SSB).sel(year=2020)
        return abs(last.estimate[1] - last.estimate[0]) / last.sd[1]

    assert standard_errors_moved("none") < 2 < standard_errors_moved("drifting catchability")


@pytest.mark.slow
def test_a_production_model_recovers_a_stock_that_has_no_recruitment_deviations(sound):
    from bayesmas.simulation.data import Simulator

    stock = "populations.stock.recruitment"
    rows = sound.case.tables["index"].to_frame().assign(se=0.01)
    truth = {f"{stock}.unfished_recruitment": 5000, f"{stock}.deviations.innovations": 0}
    case = sound.case.replace({"tables.index": rows, f"{stock}.bias_correction": 0})
    simulation = Simulator(case).draw(np.random.default_rng(0), truth)
    result = production_model(quick(simulation.case, "map"), **SERIAL)
    assert list(result.status.converged) == [True] * 3
    found = result.estimates.sel(SSB).sel(refit="production")
    np.testing.assert_allclose(found, simulation.values.ssb.squeeze(), rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["francis", "mcallister_ianelli"])
def test_reweighting_undoes_sample_sizes_that_are_ten_times_too_large(sound, rule):
    rows = sound.case.tables["age_compositions"].to_frame().assign(sample_size=600)
    result = reweight(quick(sound.case.replace({"tables.age_compositions": rows}), "map"), rule)
    assert result.settled
    assert result.multipliers.iloc[-1].between(0.06, 0.17).all()
    tuned = result.case.fleets["trawl"].data["age_compositions"].size_multiplier
    assert tuned == result.multipliers["trawl.age_compositions"].iloc[-1]


@pytest.mark.slow
def test_workers_refit_a_curve_of_the_users_own_as_this_process_does(sound):
    class Ramp(bm.Curve):
        kind: Literal["ramp_of_a_test"] = "ramp_of_a_test"
        half: bm.Positive

        def curve(self, x):
            return x**4 / (x**4 + self.half**4)

    curve = Ramp(half=bm.LogNormal(median=3, sigma=0.5))
    fit = quick(sound.case.replace({"fleets.trawl.selectivity": curve}), "map")
    here, there = (bootstrap(fit, "residual", 3, executor=own) for own in ("serial", 2))
    assert here.replicates.status.converged.all()
    assert here.timeseries.equals(there.timeseries)
