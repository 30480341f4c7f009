"""A model from `pm.do` or `pm.observe` is the assessment of a case that was changed alike."""

from functools import cache

import numpy as np
import pymc as pm
import pytest
from fished_stock import assessed, fit_mode, total

import bayesmas as bm

R0 = "populations.stock.recruitment.unfished_recruitment"
M = "populations.stock.natural_mortality"


@cache
def case():
    return assessed().replace({M: bm.LogNormal(median=0.2, sigma=0.3)})


@cache
def with_m_fixed():
    return fit_mode(assessed().replace({M: 0.27}))


def f_at_msy(fit):
    table = bm.reference_points(fit).summary()
    return table.query("point == 'msy' and quantity == 'f'").estimate.iloc[0]


@pytest.mark.parametrize("change", [pm.do, pytest.param(pm.observe, marks=pytest.mark.slow)])
def test_holding_a_parameter_is_fixing_it_in_the_case_in_advice_and_in_a_file(change, tmp_path):
    model = change(bm.build(case()), {M: 0.27})
    fit, wanted = fit_mode(model), with_m_fixed()
    if change is pm.do:
        pm.set_data({M: 0.5}, model)
    fit.save(tmp_path / "fit.nc")
    assert M not in set(fit.parameters().name)
    for own in (fit, bm.open_fit(tmp_path / "fit.nc")):
        np.testing.assert_allclose(total(own).estimate, total(wanted).estimate, rtol=1e-5)
        np.testing.assert_allclose(total(own).sd, total(wanted).sd, rtol=1e-3)
        assert f_at_msy(own) == pytest.approx(f_at_msy(wanted), rel=1e-4)
        np.testing.assert_allclose(bm.covariance(own, [R0]), bm.covariance(wanted, [R0]), 1e-3)
        with pytest.raises(bm.InputError, match=rf"pm\.{change.__name__}\({M}\)"):
            bm.retrospective(own, peels=1, progress=False)


@pytest.mark.slow
def test_held_deviations_go_on_into_a_forecast():
    model = bm.build(assessed())
    name = next(v.name for v in model.free_RVs if "deviations" in v.name and v.ndim)
    fit = fit_mode(pm.do(model, {name: np.zeros(model[name].type.shape)}))
    steady = assessed().replace({"biology.recruitment.deviations": "none"})
    assert not fit.posterior[name].any()
    ahead = [
        bm.forecast(own, years=2, f=0.1, seed=1).summary().query("quantity == 'ssb'").estimate
        for own in (fit, fit_mode(steady))
    ]
    # Deviations of zero leave recruits at their median, and only the bias correction differs.
    np.testing.assert_allclose(*ahead, rtol=0.1)


@pytest.mark.slow
def test_observing_other_data_is_replacing_the_table(tmp_path):
    model, table = bm.build(assessed()), assessed().tables["index"].to_frame()
    other = table["index"].to_numpy() * np.linspace(1.1, 0.9, len(table))
    fit_mode(pm.observe(model, {"acoustic.index": other})).save(tmp_path / "fit.nc")
    fit = bm.open_fit(tmp_path / "fit.nc")
    wanted = fit_mode(assessed().replace({"tables.index": table.assign(index=other)}))
    np.testing.assert_allclose(total(fit).estimate, total(wanted).estimate, rtol=1e-3)
    np.testing.assert_allclose(fit.model.assessment.observations["acoustic.index"].observed, other)


def test_a_parameter_can_follow_one_that_a_user_adds():
    with bm.build(case()) as model:
        age = pm.Normal("longevity", 20, 1e-3)
    fit = fit_mode(pm.do(model, {M: 5.4 / age}))
    np.testing.assert_allclose(total(fit).estimate, total(with_m_fixed()).estimate, rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: pm.do(m, {"ssb": np.ones(m["ssb"].type.shape)}), "ssb is worked out"),
        (lambda m: pm.do(m, {"ssb": 2 * m["biomass"]}), "ssb is worked out"),
        (lambda m: pm.do(m, {"acoustic.index": m["acoustic.index"].tag.observations}), "weight"),
        (lambda m: pm.Model(), "not made by"),
    ],
)
def test_a_change_that_the_stock_would_not_follow_is_refused(change, message):
    with pytest.raises(bm.InputError, match=message):
        fit_mode(change(bm.build(case())))
