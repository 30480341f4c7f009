"""A program written against a release keeps working."""

import pytest
from release.pins import breaks, current, pinned


def test_every_released_name_argument_command_and_flag_is_still_there():
    assert list(breaks(pinned(), current())) == []


def test_whatever_is_public_is_pinned():
    assert current() == pinned(), "Run tests/release/pins.py."


@pytest.mark.parametrize(
    ("now", "found"),
    [
        ({}, ["f is gone"]),
        ({"f": ["a@0", "b=2"]}, ["f no longer takes b=1"]),
        ({"f": ["a@0", "b=1", "c"]}, ["f now needs c"]),
        ({"f": ["a@0=0", "b=1", "c=None"], "g": []}, []),
    ],
)
def test_a_break_is_told_from_an_addition(now, found):
    assert list(breaks({"f": ["a@0", "b=1"]}, now)) == found
