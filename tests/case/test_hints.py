"""Someone who writes the field's name for a thing is told our key, and never another's."""

import pytest
from support import problems

import bayesmas as bm
from bayesmas.case.data.series import Series
from bayesmas.case.spec import Kind, Spec, _keys_below
from bayesmas.case.vocabulary import TERMS, hint

CASE = bm.load("one_stock")


@pytest.mark.parametrize(
    ("path", "advice"),
    [
        ("biology.M", 'Write "natural_mortality"'),
        ("M", '"natural_mortality" goes under [biology]'),
        ("biology.recruitment.R0", 'Write "unfished_recruitment"'),
        ("biology.R0", '"unfished_recruitment" goes under [biology.recruitment]'),
        ("biology.recruitment.ln_R0", "not its log"),
        ("biology.recruitment.h", 'Write "steepness"'),
        ("biology.steepness", '"steepness" goes under [biology.recruitment]'),
        ("biology.recruitment.sigmaR", 'Write "deviations.sigma"'),
        ("biology.recruitment.deviations.sigma_r", 'Write "sigma"'),
        ("surveys.research.q", '"catchability" goes under [surveys.NAME.data.index]'),
        ("surveys.research.data.index.q", 'Write "catchability"'),
        ("fleets.trawl.selectivity.slope", "1 / slope"),
        ("fleets.trawl.selex.midpoint", 'Write "selectivity"'),
        ("surveys.research.data.index.se", "in a table's columns"),
    ],
)
def test_a_key_of_the_field_is_answered_with_ours(path, advice):
    assert advice in problems(CASE.replace, {path: 0.5})


@pytest.mark.parametrize(("column", "advice"), [("Nsamp", "sample_size"), ("Gender", "sex")])
def test_a_column_of_the_field_is_answered_with_ours(column, advice):
    rows = [{"fleet": "trawl", "year": 2000, column: 1, "1": 4, "2": 5}]
    assert f'Write "{advice}"' in problems(CASE.replace, {"tables.age_compositions": rows})


def every_name():
    names = set(_keys_below(Spec)) | {kind for f in Kind.__subclasses__() for kind in f.kinds()}
    return names | {name for kind in Series.kinds().values() for name in kind.LAYOUT.columns}


def test_every_term_points_to_something_that_exists():
    every_name()  # Asking for the kinds imports their keys.
    assert {term.key.split(".")[0] for term in TERMS} <= every_name() | {"note"}


def test_a_key_of_one_part_is_never_taken_for_a_slip_of_another():
    keys = set(_keys_below(Spec))
    for key in keys:
        others = {other for other in keys if other.rstrip("s") != key.rstrip("s")}
        assert "Did you mean" not in hint(key, others, keys)
    assert "Did you mean" not in hint("se", ["use"]) + hint("sigma", ["gamma"])


def test_a_key_can_be_set_inside_a_part_that_is_not_there_yet():
    crowded = CASE.replace({"biology.crowding.growth": 0.2})
    assert crowded.populations["stock"].crowding.growth == 0.2
    assert CASE.replace({"biology.crowding.growth": None}) == CASE
