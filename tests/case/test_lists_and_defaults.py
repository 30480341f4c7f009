import pytest
import xarray as xr

import bayesmas as bm
from bayesmas.formats.case_file import to_json
from bayesmas.inference.migrations import with_lists_by_label

PATH, BETA = "fleets.trawl.selectivity", {"prior": "beta", "alpha": 2, "beta": 2}
BIOLOGY = {"natural_mortality": 0.2, "weight": [1, 2, 3], "maturity": [0, 0.5, 1]}


@pytest.fixture
def case():
    fleets = {"trawl": {"selectivity": [0.1, BETA, 1]}}
    biology = BIOLOGY | {"natural_mortality": {"age": {"2": 0.2, "3": BETA}}}
    return bm.Case(years=(2001, 2003), ages=(2, 4), biology=biology, fleets=fleets)


def test_a_prior_in_a_list_is_named_by_its_age_and_is_replaced_by_that_name(case):
    assert f"{PATH}.age_3" in case.outline.sites
    fixed = case.replace({f"{PATH}.age_3": 0.4})
    assert fixed.outline.gears["trawl"].selectivity.ravel().tolist() == [0.1, 0.4, 1]
    assert fixed == case.replace({f"{PATH}.age.1": 0.4})


def test_a_fit_that_named_such_a_prior_by_position_opens_with_todays_names(case):
    kept = "populations.stock.natural_mortality.age.3"
    groups = {
        "posterior": xr.Dataset({f"{PATH}.age.1": ("draw", [0.3]), kept: ("draw", [0.2])}),
        "parameters": xr.Dataset({"estimate": ("name", [0.3])}, {"name": [f"{PATH}.age.1"]}),
    }
    tree = xr.DataTree.from_dict(groups)
    tree.attrs["case"] = to_json(case, defaults=True)
    tree = with_lists_by_label(tree)
    assert list(tree["posterior"].data_vars) == [f"{PATH}.age_3", kept]
    assert tree["parameters"]["name"].values.tolist() == [f"{PATH}.age_3"]
    assert tree.attrs["case"] == to_json(case, defaults=True)


def test_steepness_under_biology_joins_each_populations_own_distribution():
    areas = ["west", "east"]
    case = bm.Case(
        years=(2001, 2003),
        ages=(1, 3),
        areas=areas,
        biology=BIOLOGY | {"recruitment": {"steepness": 0.6}},
        populations={a: {"recruitment": {"distribution": {"to": {a: 1}}}} for a in areas},
    )
    own = [population.recruitment for population in case.outline.populations.values()]
    assert [recruitment.steepness.item() for recruitment in own] == [0.6, 0.6]
    assert [r.distribution.ravel().tolist() for r in own] == [[1, 0], [0, 1]]
