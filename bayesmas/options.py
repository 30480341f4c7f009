"""Checks on the counts and seeds that many functions take."""

import secrets
from numbers import Integral
from typing import Any

from bayesmas.errors import refuse


def not_whole(name: str, value: Any, least: int = 1) -> list[str]:
    """The problem with a count, if it has one."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        return [f"{name} must be a whole number, and at least {least}."]
    return []


def whole_number(name: str, value: Any, least: int = 1) -> int:
    refuse(not_whole(name, value, least))
    return int(value)


def chosen_seed(seed: int | None) -> int:
    """The user's, or else a new one that can be recorded."""
    return secrets.randbelow(2**31) if seed is None else whole_number("seed", seed, least=0)
