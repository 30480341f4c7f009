import numpy as np
import pytest
from scipy import stats
from support import problems

import bayesmas as bm
from bayesmas.ensembles.ensemble import ensemble
from bayesmas.ensembles.sets import model_set

M = "biology.natural_mortality"


def test_a_grid_has_every_combination_of_structure_and_data(level_case):
    short = {"tables.index": {"year": [1, 2], "index": [1, 2], "se": [0.1, 0.1]}}
    factors = {M: [0.1, 0.3], "data": {"all": {}, "short": lambda case: case.replace(short)}}
    models = model_set(level_case(), factors)
    found = [
        (case.populations["stock"].natural_mortality, len(case.tables["index"]))
        for case in models.cases.values()
    ]
    assert found == [(0.1, 6), (0.1, 2), (0.3, 6), (0.3, 2)]
    assert models.design.loc["natural_mortality=0.3, data=short"].tolist() == [0.3, "short"]


def test_a_sample_of_a_grid_repeats_no_model_and_follows_its_seed(level_case):
    factors = {M: [0.1, 0.2, 0.3], "biology.weight": [1, 2, 3]}
    one, again, other = (model_set(level_case(), factors, sample=7, seed=s) for s in (1, 1, 2))
    assert len(one.design.drop_duplicates()) == 7
    assert list(one.cases) == list(again.cases) != list(other.cases)


def test_a_sample_draws_each_models_value_from_a_distribution(level_case):
    law = stats.lognorm(0.3, scale=0.2)
    models = model_set(level_case(), {M: law}, sample=40, seed=1)
    values = [case.populations["stock"].natural_mortality for case in models.cases.values()]
    assert values == models.design[M].tolist() and stats.kstest(values, law.cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("factors", "options", "message"),
    [
        ({M: [0.2, -1]}, {}, 'The model "natural_mortality=-1"'),
        ({M: [0.2, 0.2]}, {}, "count twice"),
        ({M: 0.2}, {}, "give a list of values"),
        ({M: stats.norm()}, {}, "with sample="),
        ({M: [0.1, 0.2]}, {"sample": 3}, "only 2 models"),
        ({M: [0.1], "other": {"a": {M: 0.3}}}, {}, "would undo"),
        ({"other": {"a": lambda case: None}}, {}, "must return a case"),
    ],
)
def test_a_set_that_cannot_be_made_is_refused(level_case, factors, options, message):
    assert message in problems(model_set, level_case(), factors, **options)


def test_a_model_that_fails_is_reported_and_the_others_are_kept(level_case):
    fixed = {"surveys.s.data.index.catchability": 1}
    models = model_set(level_case(), {"q": {"free": {}, "fixed": fixed}})
    with pytest.warns(bm.FitWarning, match='1 of 2 models failed.*"q=fixed"'):
        fitted = models.fit(method="map", draws=10, seed=1, executor="serial")
    assert list(fitted) == ["q=free"] and fitted.status.converged.tolist() == [True, False]
    assert "in _fit_one" in fitted.failures["q=fixed"].traceback
    with pytest.warns(bm.FitWarning, match='"q=fixed" is left out.*Nothing in this case'):
        assert ensemble(fitted, {"q=free": 1, "q=fixed": 3}).table.weight.tolist() == [1, 0]
    assert 'Did you mean "map"' in problems(models.fit, method="mapp", executor="serial")


@pytest.mark.slow
def test_workers_give_the_same_fits_as_one_process(level_case):
    models = model_set(level_case(), {M: [0.1, 0.3]})
    here, there = (models.fit(method="map", draws=10, seed=1, executor=e) for e in ("serial", 1))
    for name, fit in here.items():
        np.testing.assert_array_equal(fit.parameters().upper, there[name].parameters().upper)
