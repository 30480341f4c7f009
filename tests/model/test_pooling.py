import numpy as np
import pytest
from known_stock import RECRUITMENT, at, build, fleet, log_density, lognormal, mortality, small
from scipy import special, stats

GROUPS = {
    "population": {"populations": ["a", "b"]},
    "area": {"areas": ["a", "b"]},
    "sex": {"sexes": 2},
    "season": {"seasons": ["a", "b"]},
}


def shared_m(dimension, **options):
    recruitment = {"distribution": {"odds": 1}}
    parameters = {"M": lognormal(0.2, 0.3, **options)}
    biology = {"natural_mortality": "M"}
    return build(small(biology, recruitment, parameters=parameters, **GROUPS[dimension]))


def yearly(model, values):
    return mortality(model, values) * len(model.coords["season"])


@pytest.mark.parametrize("dimension", GROUPS)
def test_complete_pooling_is_one_value_and_no_pooling_is_one_each(dimension):
    assert np.all(yearly(shared_m(dimension), {"parameters.M": 0.3}) == 0.3)
    model, values = shared_m(dimension, by=dimension), {"parameters.M": [0.1, 0.3]}
    np.testing.assert_allclose(yearly(model, values), [0.1, 0.3])
    expected = stats.lognorm(0.3, scale=0.2).logpdf([0.1, 0.3]).sum()
    assert log_density(model, values) == pytest.approx(expected)


@pytest.mark.parametrize("dimension", GROUPS)
@pytest.mark.parametrize("centred", [False, True])
def test_partial_pooling_is_normal_about_a_common_mean_on_the_log_scale(dimension, centred):
    spread = {"prior": "half_normal", "sigma": 0.5}
    model = shared_m(dimension, by=dimension, spread=spread, centred=centred)
    offsets = np.array([-0.1, 0.3])
    values = {"parameters.M.mean": 0.25, "parameters.M.spread": 0.4}
    values |= {"parameters.M.offsets" + ".innovations" * (not centred): offsets / (centred or 0.4)}
    np.testing.assert_allclose(yearly(model, values), 0.25 * np.exp(offsets))
    expected = (
        stats.lognorm(0.3, scale=0.2).logpdf(0.25)
        + stats.halfnorm(scale=0.5).logpdf(0.4)
        + stats.norm(0, 0.4).logpdf(offsets).sum()
    )
    jacobian = 0 if centred else 2 * np.log(0.4)
    assert log_density(model, values) - jacobian == pytest.approx(expected)
    scales = [name for name, unknown in model.assessment.unknowns.items() if unknown.is_scale]
    assert scales == ["parameters.M.spread"]


def test_a_proportion_is_pooled_across_fleets_on_the_logit_scale():
    prior = {"prior": "beta", "alpha": 2, "beta": 2, "by": "fleet", "spread": 0.5}
    fleets = {name: fleet(selectivity=["young", 1, 1, 1]) for name in "abc"}
    model = build(small(parameters={"young": prior}, fleets=fleets))
    values = {"parameters.young.mean": 0.3, "parameters.young.offsets.innovations": [-1, 0, 2]}
    selected = at(model, model.assessment.stock.drivers.selectivity, values)[:, 0]
    np.testing.assert_allclose(selected, special.expit(special.logit(0.3) + np.r_[-0.5, 0, 1]))


def test_only_the_populations_that_name_a_parameter_are_pooled():
    populations = {"a": {"natural_mortality": "M"}, "b": {}, "c": {"natural_mortality": "2 * M"}}
    parameters = {"M": lognormal(0.2, 0.3, by="population", spread=1)}
    model = build(small(parameters=parameters, populations=populations))
    values = {"parameters.M.mean": 0.1, "parameters.M.offsets.innovations": np.log([3, 4])}
    np.testing.assert_allclose(mortality(model, values), [0.3, 0.2, 0.8])


def test_shared_biology_may_give_each_population_its_own_value():
    biology = {"natural_mortality": {"population": {"a": 0.1, "b": 0.3}}}
    np.testing.assert_allclose(mortality(build(small(biology, populations=["a", "b"]))), [0.1, 0.3])


def test_a_parameter_by_area_follows_each_habitat():
    recruitment = RECRUITMENT | {"distribution": {"odds": 1}}
    populations = {"a": {"habitat": ["z", "y"]}, "b": {"habitat": ["x", "y"]}}
    biology = {"natural_mortality": "M", "recruitment": recruitment}
    parameters = {"M": lognormal(0.2, 1, by="area")}
    case = small(biology, areas=["x", "y", "z"], populations=populations, parameters=parameters)
    rates = mortality(build(case), {"parameters.M": [0.1, 0.2, 0.3]})
    np.testing.assert_allclose([rates[1:, 0], rates[:2, 1]], [[0.2, 0.3], [0.1, 0.2]])
