"""Options tested together. `studies/random_cases.py` does the same for many more cases."""

import pytest
from hypothesis import HealthCheck, given, settings
from invariants import failures
from random_cases import cases, numbered

import bayesmas as bm
from bayesmas.formats import case_file


@pytest.mark.slow
@pytest.mark.parametrize("number", range(6))
def test_the_invariants_hold_for_a_random_case(number):
    found = failures(numbered(number), number)
    assert not found, "\n".join(found.values())


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=6, derandomize=True, deadline=None, suppress_health_check=[*HealthCheck])
@given(cases())
def test_a_random_case_is_valid_and_survives_being_stored(keys):
    case = bm.Case(**keys)
    assert case_file.from_json(case_file.to_json(case)) == case
