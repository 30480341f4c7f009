import numpy as np
import pytest
from made_fits import AGES, UNCERTAIN, WEIGHT, YEARS, made_fit, stock_case
from numpy.testing import assert_allclose

import bayesmas as bm
from bayesmas.advice.members import members_of
from bayesmas.timeline.extending import extend
from bayesmas.timeline.model import Timeline
from bayesmas.timeline.years import Scenario

GROWING = np.linspace(1, 2.1, 12)
RAMP = {"bias_ramp": [(1995, 0), (2005, 0.8), (2012, 0)]}
AR1 = {"kind": "ar1", "sigma": 0.5, "correlation": 0.6}


def carried(fit, tensor, seed=1, **options):
    future = Timeline(fit.model, 3, Scenario(**options))
    values = future.values(members_of(fit, mode=False)[0].values, np.random.default_rng(seed))
    return future.evaluation({0: tensor(future)})(values)[0]


def wide(time, years):
    return {time: years} | {age: GROWING * w for age, w in zip(AGES, WEIGHT, strict=True)}


@pytest.mark.parametrize(
    ("weight", "table"),
    [
        ({"table": "w"}, wide("year", YEARS)),
        ({"table": "w"}, wide("from_year", YEARS)),
        (
            {"table": "w"},
            {
                "year": np.repeat(YEARS, 8),
                "age": np.tile(AGES, 12),
                "kg": np.outer(GROWING, WEIGHT).ravel(),
            },
        ),
        ({"year": [list(g * WEIGHT) for g in GROWING]}, None),
    ],
)
def test_values_by_year_are_held_or_averaged(weight, table):
    case = stock_case(biology={"weight": weight}, tables={"w": table} if table else {})
    for average, expected in [(None, 2.1), ((2010, 2012), 2.0)]:
        longer = extend(case, 2, average=average).outline.populations["stock"].weight
        assert_allclose(longer.squeeze(), np.outer([*GROWING, expected, expected], WEIGHT))


def test_a_table_keeps_the_future_that_it_states():
    table = {"year": range(2001, 2014), "m": [0.2] * 12 + [0.5]}
    case = stock_case(biology={"natural_mortality": {"table": "m"}}, tables={"m": table})
    longer = extend(case, 2).outline.populations["stock"].natural_mortality
    assert_allclose(longer.ravel()[-3:], [0.2, 0.5, 0.2])


@pytest.mark.parametrize(
    "recruitment",
    [
        RAMP,
        RAMP | {"deviations": AR1 | {"centred": False}},
        {"deviations": AR1 | {"years": (1998, 2010)}},
    ],
)
def test_the_past_stays_as_fitted_and_the_future_varies(recruitment):
    fit = made_fit(stock_case(recruitment), 50, method="map")
    recruits = carried(fit, lambda future: future.names["recruitment"])
    assert_allclose(recruits[:, :12], fit.posterior.recruitment[0], rtol=1e-9)
    assert 0.3 < np.log(recruits[:, -1]).std() < 0.8


def test_correlated_populations_stay_correlated():
    case = stock_case(RAMP | {"steepness": 1}, populations=["a", "b"], recruitment_correlation=0.8)
    logs = np.log(
        carried(made_fit(case, 400, method="map"), lambda future: future.names["recruitment"])
    )
    assert np.corrcoef(logs[:, -1, :, 0].T)[0, 1] == pytest.approx(0.8, abs=0.06)


def test_a_random_walk_in_mortality_walks_on_from_its_last_value():
    walk = {"kind": "random_walk", "sigma": 0.1, "centred": True, "years": (2005, 2012)}
    fit = made_fit(
        stock_case(biology={"natural_mortality": {"base": 0.2, "deviations": walk}}), 500
    )
    logs = np.log(carried(fit, lambda future: future.stock.drivers.m_at_age[:, 0, 0, 0]))
    assert_allclose(np.diff(logs)[:, -3:].std(axis=0), 0.1, rtol=0.12)


def test_a_parameter_for_each_year_takes_its_mean():
    fit = made_fit(
        stock_case(biology={"natural_mortality": UNCERTAIN | {"median": 0.2, "by": "year"}})
    )
    name = "populations.stock.natural_mortality"
    found = carried(fit, lambda future: future.names[name], average=(2008, 2012))
    assert_allclose(found[:, -1], fit.posterior[name][0, :, -5:].mean("year"))


def test_a_strong_last_cohort_is_no_regime_where_recruits_enter_a_year_later():
    def unfished(**recruitment):
        case = stock_case(recruitment | {"deviations": "none"}, ages=(0, 7))
        fit = made_fit(case.replace({"compatibility.recruits_next_year": True}), 2)
        return bm.reference_points(fit, ["unfished"]).draws.ssb

    assert_allclose(unfished(fixed_deviations={2012: 0.5}), unfished())


def test_a_prior_that_no_fit_has_seen_is_refused():
    mortality = {"year": {2001: 0.2, 2014: UNCERTAIN | {"median": 0.3}}}
    with pytest.raises(bm.InputError, match="applies only after 2012"):
        Timeline(bm.build(stock_case(biology={"natural_mortality": mortality})), 3)
