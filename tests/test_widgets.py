import numpy as np
import pytest
from known_stock import fleet, lognormal, small
from support import small_case

import bayesmas as bm
from bayesmas.widgets import sheet


@pytest.fixture
def page():
    return sheet(small_case())


def edit(page, part, key, value):
    page.part.value = part
    page.fields[key].value = value


def test_a_fixed_selectivity_is_redrawn_as_its_logistic_curve(page):
    before = page.picture.value
    edit(page, "fleets.trawl", "selectivity", '{ kind = "logistic", midpoint = 5, scale = 2 }')
    ages, drawn = page.figure.axes[0].lines[0].get_data()
    np.testing.assert_allclose(drawn, 1 / (1 + np.exp(-(np.array(ages) - 5) / 2)))
    assert bytes(page.picture.value) != bytes(before)
    assert "fleets.trawl.selectivity.midpoint" not in page.part.options
    assert page.part.value == "fleets.trawl"


def test_the_prior_predictive_of_an_index_scales_with_the_median_of_catchability(page):
    def intervals(median):
        edit(page, "surveys.research.data.index.catchability", "median", median)
        return np.array(page.figure.axes[-1].collections[0].get_segments())[:, :, 1]

    np.testing.assert_allclose(intervals("0.1"), 10 * intervals("0.01"))


def test_a_refused_edit_is_explained_in_place_and_changes_nothing(page):
    case = page.case
    edit(page, "populations.stock", "natural_mortality", "-1")
    assert "natural_mortality" in page.message.value and "above 0" in page.message.value
    edit(page, "populations.stock", "natural_mortality", "{ prior = ")
    assert "as in a case file" in page.message.value
    edit(page, "populations.stock", "natural_mortality", '{ prior = "<b>" }')
    assert "&lt;b&gt;" in page.message.value
    assert page.case is case


def test_the_saved_case_has_the_edits_and_replaces_no_file_unasked(page, tmp_path):
    edit(page, "(the case)", "harvest", "midseason")
    page.path.value = str(tmp_path)
    page.save.click()
    assert bm.load(tmp_path) == small_case(harvest="midseason")
    edit(page, "fleets.trawl.data.age_compositions", "use", False)
    page.save.click()
    assert 'role="alert"' in page.message.value
    page.overwrite.value = True
    page.save.click()
    assert not bm.load(tmp_path).fleets["trawl"].data["age_compositions"].use


def test_a_shared_parameter_is_edited_by_name_and_a_blank_restores_a_default():
    page = sheet(bm.load("two_stocks"))
    for part in page.part.options:
        page.part.value = part
        assert page.fields or part.endswith(("likelihood", "fishing"))
    edit(page, "parameters", "M", "0.3")
    edit(page, "surveys.research", "selectivity", "")
    assert (page.case.parameters["M"], page.case.surveys["research"].selectivity) == (0.3, 1.0)


def test_a_stock_structured_by_size_has_its_selectivity_drawn_at_length():
    growth = {"asymptote": 50, "rate": 0.4, "sd": 2, "recruit_length": 15, "recruit_sd": 2}
    biology = {"growth": {"kind": "transition", **growth}, "natural_mortality": lognormal(0.2, 0.1)}
    pot = fleet(selectivity_at_length={"kind": "logistic", "midpoint": 30, "scale": 4})
    case = small(biology, structure="size", lengths=[10, 20, 30, 40], fleets={"pot": pot})
    drawn = sheet(case).figure.axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, 1 / (1 + np.exp((30 - np.array([15, 25, 35, 45])) / 4)))
