"""Another program's results, in the terms of the case that its model imports as."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from bayesmas.case.case import Case

type Form = Literal[
    "full", "deviance", "deviance_and_scale", "multinomial_deviance", "without_normal_constant"
]
"""How a program states a negative log-likelihood: with every constant; less its value at a
perfect fit; that, plus the log of each standard deviation; less a multinomial's value at a perfect
fit; or less log(sd √2π)."""


@dataclass(frozen=True)
class Component:
    """One part of the program's objective: a weighted sum over some series of the case."""

    label: str
    value: float
    series: Mapping[str, Form]


@dataclass(frozen=True)
class Results:
    """`case` starts at the program's estimates, except for those that `values` gives."""

    program: str
    case: Case
    values: Mapping[str, Any] = field(default_factory=dict)
    """By the name of a free variable of the model."""
    ssb: Mapping[int, float] = field(default_factory=dict)
    numbers: Sequence[tuple[int, int, int, int, float]] = ()
    """As each year starts: year, area from 0, sex from 0, age, and the number of fish."""
    expected: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """By series, in the order of its table: a number, or the shares of a sample's bins."""
    likelihoods: Sequence[Component] = ()
    notes: Sequence[str] = ()
    """What may explain a difference."""
    method: str | None = None
    """If the program left its results but not its estimates: the method that finds those."""
