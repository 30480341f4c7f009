"""The parameters of each sex and growth pattern, after their offsets and seasonal effects."""

import math
from typing import Any

from bayesmas.formats.ss3.translate import life_cycle
from bayesmas.formats.ss3.translate.draft import Draft, Term
from bayesmas.formats.ss3.translate.terms import base, term, varies

DIRECT, FROM_FIRST, FROM_YOUNG = 1, 2, 3
FIRST = 1, 1
"""The females of the first growth pattern."""


def trait(draft: Draft, name: str, sex: int, pattern: int) -> Term:
    """A parameter of mortality or growth."""
    biology = draft.control.biology
    group, is_first = biology.parameters[sex, pattern], (sex, pattern) == FIRST
    line, names = group[name], list(group)
    is_spread, is_mortality = name.startswith("spread"), name.startswith("natural_mortality")
    if is_spread and varies(draft, line):
        draft.refuse(line, f"varying the spread of length ({line.label})")
    if biology.offset_method == DIRECT:
        if not is_first and (line.initial <= 0 if is_spread else is_mortality and line.initial < 0):
            return trait(draft, name, *FIRST)
        if sex == 2 and line.initial == 0 and line.phase < 0:
            return trait(draft, name, 1, pattern)
        return term(draft, line)
    older = name == "spread_old" or (is_mortality and name != names[0])
    if biology.offset_method == FROM_YOUNG and older:
        reference = trait(draft, names[names.index(name) - 1], sex, pattern)
    elif is_first:
        return term(draft, line)
    else:
        reference = trait(draft, name, *FIRST)
    return times_exp(reference, term(draft, line))


def times_exp(value: Term, offset: Term) -> Term:
    if isinstance(offset, float) and isinstance(value, float):
        return value * math.exp(offset)
    return value if offset == 0 else f"{value} * exp({offset})"


def traits(draft: Draft, name: str) -> Any:
    """By sex and morph."""
    return life_cycle.by_sex_and_pattern(draft, lambda *owner: trait(draft, name, *owner))


def any_varies(draft: Draft, names: list[str]) -> bool:
    groups = draft.control.biology.parameters.values()
    return any(varies(draft, group[name]) for group in groups for name in names if name in group)


def seasonal_effects(draft: Draft, name: str) -> list[Term]:
    """The log of what multiplies a parameter in each season."""
    lines = draft.control.biology.seasonal_effects.get(name)
    return [base(draft, line) for line in lines] if lines else [0.0] * len(draft.seasons)
