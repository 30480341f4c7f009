import numpy as np
import pandas as pd
import pytest
from known_stock import YEARS, M, at, build, fleet, log_density, lognormal, mortality, normal, small
from scipy import special, stats
from support import problems

MEASURED = np.arange(1999, 2007)
WARMTH = np.array([0.5, -1, 0.2, 1.2, -0.4, 0.9, -0.7, 0.1])
LAST_YEAR = WARMTH[1:-1]
TABLE = pd.DataFrame({"year": MEASURED, "warmth": WARMTH})


def driven(base, **effect):
    return {
        "base": base,
        "effects": [{"covariate": "warmth", "coefficient": 0.3, "lag": 1} | effect],
    }


def warmed(biology=None, recruitment=None, table=TABLE, covariate=None, tables=None, **fields):
    environment, tables = {"warmth": covariate or {}}, {"environment": table} | (tables or {})
    return build(small(biology, recruitment, environment=environment, tables=tables, **fields))


@pytest.mark.parametrize("lag", [0, 1, 2])
def test_a_covariate_acts_after_its_lag(lag):
    model = warmed({"natural_mortality": driven(0.2, lag=lag, coefficient=normal(0, 1))})
    found = mortality(model, {f"{M}.effects.0.coefficient": -0.5})
    np.testing.assert_allclose(found, 0.2 * np.exp(-0.5 * WARMTH[2 - lag :][:6]))


def test_a_covariate_multiplies_recruits():
    model = warmed(recruitment={"multiplier": driven(1)})
    np.testing.assert_allclose(at(model, model["recruitment"]), 1000 * np.exp(0.3 * LAST_YEAR))


def test_a_covariate_shifts_maturity():
    model = warmed({"maturity": {"kind": "logistic", "midpoint": driven(2), "scale": 0.5}})
    mature = special.expit((np.arange(1, 5) - 2 - 0.3 * LAST_YEAR[:, None]) / 0.5)
    numbers = at(model, model.assessment.stock.numbers)
    np.testing.assert_allclose(at(model, model["ssb"]), (numbers * mature) @ [1, 2, 3, 4])


def test_a_covariate_speeds_the_growth_of_each_year():
    growth = {"kind": "von_bertalanffy", "age_young": 1, "length_young": 20, "length_old": 80}
    model = warmed({"growth": growth | {"rate": driven(0.4)}})
    lengths = at(model, model.assessment.stock.biology.lives[0].size(0.0)[0])
    kept = np.exp(-0.4 * np.exp(0.3 * LAST_YEAR[:-1, None]))
    np.testing.assert_allclose(lengths[1:, 1:3], 80 - (80 - lengths[:-1, :2]) * kept)


def test_a_covariate_changes_catchability():
    survey = {"timing": 0, "data": {"index": {"catchability": driven(0.01)}}}
    index = pd.DataFrame({"year": YEARS, "index": 1, "se": 0.2})
    model = warmed(surveys={"acoustic": survey}, tables={"index": index})
    expected = 0.01 * np.exp(0.3 * LAST_YEAR) * at(model, model["biomass"])
    np.testing.assert_allclose(at(model, model.assessment.expected["acoustic.index"]), expected)


def test_a_covariate_in_arithmetic_gives_any_response():
    model = warmed({"natural_mortality": "0.2 + warmth ** 2"})
    np.testing.assert_allclose(mortality(model), 0.2 + WARMTH[2:] ** 2)


def test_a_gap_in_a_known_covariate_takes_the_stated_value():
    model = warmed({"natural_mortality": driven(0.2)}, table=TABLE[2:], covariate={"missing": 2})
    np.testing.assert_allclose(mortality(model), 0.2 * np.exp(0.3 * np.r_[2, LAST_YEAR[1:]]))


BY_AREA = pd.concat([TABLE.assign(area="a"), TABLE.assign(area="b", warmth=-2 * WARMTH)])
EVEN = {"distribution": {"to": [0.5, 0.5]}}


@pytest.mark.parametrize(("effect", "weights"), [({}, [1, -2]), ({"area": "b"}, -2)])
def test_each_area_feels_its_own_covariate_unless_another_is_named(effect, weights):
    biology = {"natural_mortality": driven(0.2, **effect)}
    found = mortality(warmed(biology, EVEN, BY_AREA, areas=["a", "b"]))
    np.testing.assert_allclose(found, 0.2 * np.exp(0.3 * np.multiply.outer(LAST_YEAR, weights)))


@pytest.mark.parametrize(("effect", "weight"), [({}, -0.5), ({"season": "a"}, 1)])
def test_recruitment_feels_the_mean_of_the_seasons_unless_one_is_named(effect, weight):
    table = BY_AREA.rename(columns={"area": "season"})
    model = warmed({}, {"multiplier": driven(1, **effect)}, table, seasons=["a", "b"])
    expected = 1000 * np.exp(0.3 * weight * LAST_YEAR)
    np.testing.assert_allclose(at(model, model["recruitment"]), expected)


def test_recruits_and_migrants_are_drawn_to_the_warmer_area():
    shares = driven({"to": [0.8, 0.2]})
    model = warmed({"movement": shares}, {"distribution": shares}, BY_AREA, areas=["a", "b"])
    expected = special.softmax(np.log([0.8, 0.2]) + 0.3 * np.outer(LAST_YEAR, [1, -2]), axis=1)
    np.testing.assert_allclose(at(model, model["recruitment"]), 1000 * expected)
    aged_two = at(model, model.assessment.stock.numbers)[1:, :, 1]
    np.testing.assert_allclose(aged_two, 1000 * np.exp(-0.2) * expected[:-1])


def test_a_latent_covariate_is_a_process_observed_with_error_and_gaps():
    seen = np.isin(MEASURED, [1999, 2000, 2002, 2003, 2005])
    table = TABLE.assign(error=np.linspace(0.1, 0.4, 8))[seen]
    process = {"kind": "ar1", "sigma": 0.7, "correlation": 0.5, "centred": True}
    covariate = {"process": process, "se_column": "error", "mean": normal(0, 2)}
    model = warmed({"natural_mortality": driven(0.2)}, table=table, covariate=covariate)
    d = np.random.default_rng(1).normal(size=7)
    values = {"environment.warmth.process": d, "environment.warmth.mean": 0.4}
    covariance = 0.49 / 0.75 * 0.5 ** abs(np.subtract.outer(range(7), range(7)))
    expected = (
        stats.multivariate_normal(cov=covariance).logpdf(d)
        + stats.norm(0, 2).logpdf(0.4)
        + stats.norm(0.4 + d[seen[:7]], table.error).logpdf(table.warmth).sum()
    )
    assert log_density(model, values) == pytest.approx(expected)
    np.testing.assert_allclose(mortality(model, values), 0.2 * np.exp(0.3 * (0.4 + d[1:])))


def test_a_latent_covariate_may_differ_by_area_and_have_an_estimated_error():
    covariate = {"process": {"sigma": 1, "by": "area", "centred": True}, "se": lognormal(0.3, 1)}
    fleets = {"trawl": fleet(driven(0.3), areas="b")}
    model = warmed({}, EVEN, BY_AREA, covariate, areas=["a", "b"], fleets=fleets)
    d, mean = np.random.default_rng(2).normal(size=(8, 2)), BY_AREA.warmth.mean()
    values = {"environment.warmth.process": d, "environment.warmth.se": 0.2}
    expected = stats.norm.logpdf(d).sum() + stats.lognorm(1, scale=0.3).logpdf(0.2)
    expected += stats.norm(mean + d.T.ravel(), 0.2).logpdf(BY_AREA.warmth).sum()
    assert log_density(model, values) == pytest.approx(expected)
    np.testing.assert_allclose(
        at(model, model["f"], values)[:, 1], 0.3 * np.exp(0.3 * (mean + d[1:-1, 1]))
    )


def test_a_yearly_parameter_feels_each_season_by_its_length():
    rows = pd.DataFrame({"season": ["short", "long"], "warmth": [1.0, 2.0]})
    table = rows.merge(pd.DataFrame({"year": YEARS}), how="cross")
    seasons = {"short": 0.1, "long": 0.9}
    model = warmed(recruitment={"multiplier": "warmth"}, table=table, seasons=seasons)
    np.testing.assert_allclose(at(model, model["recruitment"])[1:], 1900)


@pytest.mark.parametrize(
    ("by", "table", "message"),
    [
        ("area", TABLE, "so its table must be too"),
        ([], TABLE.merge(pd.DataFrame({"area": ["a", "b"]}), how="cross"), "to process.by"),
    ],
)
def test_a_process_and_its_table_must_agree_on_areas(by, table, message):
    covariate = {"process": {"sigma": 1, "by": by}, "se": 0.1}
    biology, recruitment = {"natural_mortality": driven(0.2)}, {"distribution": 0.5}
    assert message in problems(warmed, biology, recruitment, table, covariate, areas=["a", "b"])
