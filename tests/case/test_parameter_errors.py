import re

import pytest
from known_stock import YEARS, M, fleet, lognormal, normal, small

import bayesmas as bm

SELECTIVITY = "fleets.trawl.selectivity"
MOVEMENT = "populations.stock.movement"
RECRUITMENT = "populations.stock.recruitment"
WARMTH = {
    "environment": {"warmth": {}},
    "tables": {"environment": {"year": YEARS, "warmth": YEARS / 1e4}},
}
PAIR = {"prior": "multivariate_normal", "mean": {"a": 0, "b": 0}, "sigma": {"a": 1, "b": 1}}
DRIFT = {"base": 0.2, "trend": 0.1}


def driven(base, **effect):
    return {"base": base, "effects": [{"covariate": "warmth"} | effect]}


REFUSED = [
    ({SELECTIVITY: 1.2}, f"{SELECTIVITY}: 1.2 is not at least 0 and at most 1"),
    ({SELECTIVITY: [0.1, 1.2, 1, 1]}, f"{SELECTIVITY}.age_2: 1.2 is not"),
    ({SELECTIVITY: [0.1, 1]}, "give 4 values, for age 1 to 4, not 2"),
    ({SELECTIVITY: {"base": 1, "deviations": "iid"}}, "base: 1 is not above 0 and below 1"),
    ({M: lognormal(0.2, 1, upper=0.5, start=0.6)}, f"{M}.start: 0.6 is not above 0 and below 0.5"),
    ({M: lognormal(0.2, -1)}, f"{M}.sigma: -1 is not above 0"),
    ({M: lognormal(0.2, 1, lower=2, upper=1)}, "Mend lower or upper"),
    ({M: normal(0.2, 1, upper=-1)}, "this prior allows no value that is above 0"),
    ({M: {"prior": "lognorml"}}, 'Did you mean "lognormal"'),
    ({M: lognormal(0.2, 1, centered=True)}, 'Did you mean "centred"'),
    ({M: {"prior": "beta", "mean": 0.5, "sigma": 0.6}}, "has this mean and sigma"),
    ({M: {"prior": "gamma", "shape": 2, "mean": 1}}, "give either shape and rate or mean and"),
    ({M: {"prior": "dirichlet"}}, "is not a set of shares"),
    ({M: lognormal(0.2, 1, by="aera")}, 'Did you mean "area"'),
    ({M: lognormal(0.2, 1, by="length")}, "cannot vary by length"),
    ({M: lognormal({"age": [1, 2, 3, 4]}, 1)}, "median.age: this parameter cannot vary by age"),
    ({M: lognormal(0.2, 1, spread=0.1)}, 'spread pools the values of "by"'),
    ({M: lognormal(0.2, 1, by="population", spread=0.1)}, "only one value here to pool"),
    ({M: lognormal({"area": [1, 2]}, 1, by="area", spread=0.1)}, "cannot vary by area"),
    ({M: {"aera": [0.1, 0.2]}}, 'Did you mean "area"'),
    ({M: {"north": 0.1, "south": 0.2}}, "likewise for an area"),
    ({M: {"area": "north", "values": [0.1, 0.2]}}, '"values" cannot stand beside "area"'),
    ({"populations.stock.areas": ["north"]}, 'are its "habitat"'),
    ({"fleets.trawl.habitat": ["north"]}, 'A fleet or survey has "areas"'),
    ({"fleets.trawl.reporting_rate": 0.5}, "It goes under [data.tag_recoveries]"),
    ({M: {"area": {"north": 0.1}}}, 'give a value for "south"'),
    ({M: {"area": {"north": 0.1, "south": 1, "suoth": 1}}}, '"suoth" applies to nothing here'),
    ({M: {"age": {1: 0.1, 7: 0.2}}}, '"7" applies to nothing here'),
    ({M: {"year": {2003: 0.1}}}, "give a value from year 2001 on"),
    ({M: {"year": {2001: 0.1, "later": 0.2}}}, "must be different numbers"),
    ({M: {"base": 0.2}}, "give a trend, effects or deviations"),
    ({M: {"base": 0.2, "trend": -0.1, "link": "identity"}}, "is not above 0"),
    ({M: {"base": 0.2, "deviations": {"correlation": 0.5}}}, 'applies only to kind = "ar1"'),
    ({M: {"base": 0.2, "deviations": {"years": [1980, 1990]}}}, "none of these is a year"),
    ({M: "0.1 - 0.3"}, "-0.2 is not above 0"),
    ({M: "open('x')"}, 'the function "open" is not known'),
    ({M: "rate[0]"}, "use only numbers, names, functions"),
    ({M: "rat", "parameters": {"rate": 0.2}}, 'Did you mean "rate"'),
    ({"parameters": {"rate": 0.2}}, "parameters.rate: nothing uses this"),
    ({M: "a", "parameters": {"a": "b", "b": "2 * a"}}, "refers to itself"),
    ({M: "x", SELECTIVITY: "x", "parameters": {"x": DRIFT}}, "state its link"),
    ({M: "x.a", "parameters": {"x": PAIR}}, 'Write, say, "exp(x.a)"'),
    ({M: "exp(x.c)", "parameters": {"x": PAIR}}, 'no member "c"'),
    ({M: "exp(x.a)", "parameters": {"x": PAIR | {"correlation": [[1, 2], [2, 1]]}}}, "definite"),
    ({M: driven(0.2, covariate="warmht"), **WARMTH}, 'Did you mean "warmth"'),
    ({M: driven(0.2, lag=1), **WARMTH}, "there is no value for year 2000"),
    ({M: driven(0.2, area="east"), **WARMTH}, 'area "east" is not in this case'),
    (WARMTH, "environment.warmth: nothing uses this"),
    ({MOVEMENT: {"to": [0.7, 0.7]}}, "from north: the shares sum to 1.4"),
    ({MOVEMENT: {"to": {"north": 1, "suoth": 0}}}, 'Did you mean "south"'),
    ({MOVEMENT: {"to": [0.5, 0.5]}, "neighbours": []}, "give 1 values"),
    ({MOVEMENT: lognormal(0.5, 1)}, "use a dirichlet prior or odds"),
    ({MOVEMENT: driven({"to": [0.5, 0.5]}), **WARMTH}, "changes all the shares alike"),
    ({MOVEMENT: {"base": {"odds": 1}, "deviations": "iid"}}, "changes all the shares alike"),
    ({f"{RECRUITMENT}.distribution": [0.5, 0.5]}, "Write shares as { to = [...] }"),
    ({f"{RECRUITMENT}.distribution": "stay"}, "have no one origin"),
    ({f"{RECRUITMENT}.bias_correction": 0.5}, "only iid and ar1 deviations"),
    ({"recruitment_correlation": 0.5}, "two or more things to correlate"),
]


@pytest.fixture(scope="module")
def case():
    return small(areas=["north", "south"], fleets={"trawl": fleet()})


@pytest.mark.parametrize(("changes", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_a_parameter_that_cannot_mean_what_it_says_is_refused(case, changes, words):
    with pytest.raises(bm.InputError, match=re.escape(words)):
        case.replace(changes)


def test_one_shared_value_cannot_have_a_prior_for_each_population():
    parameters = {"M": lognormal({"population": {"a": 0.1, "b": 0.3}}, 1)}
    with pytest.raises(bm.InputError, match="cannot vary by population"):
        small({"natural_mortality": "M"}, populations=["a", "b"], parameters=parameters)


def test_three_populations_cannot_all_be_strongly_opposed():
    with pytest.raises(bm.InputError, match=r"-0\.6 is not above -0\.5"):
        small({}, {"deviations": "iid"}, populations=["a", "b", "c"], recruitment_correlation=-0.6)


def test_every_problem_is_reported_at_once(case):
    with pytest.raises(bm.InputError) as error:
        case.replace({M: -1, SELECTIVITY: 2, MOVEMENT: {"to": [1, 1]}})
    assert len(error.value.problems) == 4
