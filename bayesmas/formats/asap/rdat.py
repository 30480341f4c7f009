"""ASAP's results file: R's text form of nested lists. It is parsed, and never run."""

import math
import re
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from bayesmas.errors import InputError
from bayesmas.formats.text import read_text

_TOKEN = re.compile(r'"[^"\n]*"|[(),=]|[^\s(),="]+')
_DEEPEST = 20


def read_rdat(path: Path) -> dict[str, Any]:
    """Lists become dictionaries, and vectors and matrices become arrays."""
    text = re.sub(r"(?m)^\s*#.*", "", read_text(path))
    try:
        content = _value(deque(_TOKEN.findall(text)), 0)
    except (IndexError, KeyError, TypeError, ValueError):
        content = None
    if not isinstance(content, dict) or "N.age" not in content:
        raise InputError(f"{path.name}: this is not a whole .rdat file of ASAP 3. Run ASAP again.")
    return content


def _value(tokens: deque[str], depth: int) -> Any:
    word = tokens.popleft()
    if not tokens or tokens[0] != "(":
        try:
            return float(word)
        except ValueError:
            return word.strip('"') if word.startswith('"') else math.nan
    if depth > _DEEPEST:
        raise ValueError
    arguments = _arguments(tokens, depth)
    if word == "c":
        return np.array(list(arguments.values()))
    if word == "structure" and ".Dim" in arguments:
        return arguments[0].reshape(arguments[".Dim"].astype(int), order="F")
    return arguments[0] if word == "structure" else arguments


def _arguments(tokens: deque[str], depth: int) -> dict[str | int, Any]:
    """By name, or else by position."""
    arguments: dict[str | int, Any] = {}
    while tokens.popleft() != ")":
        if tokens[0] not in ",)":
            name: str | int = len(arguments)
            if tokens[1] == "=":
                name, _ = tokens.popleft(), tokens.popleft()
            arguments[name] = _value(tokens, depth + 1)
    return arguments
