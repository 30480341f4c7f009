"""The errors and warnings that users meet."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_PROBLEMS_SHOWN = 60


class InputError(ValueError):
    """Input that cannot be used. Each of `problems` says where, what and how to mend it."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        hidden = len(self.problems) - MOST_PROBLEMS_SHOWN
        more = [f"... and {hidden} more."] if hidden > 0 else []
        return "\n".join([*self.problems[:MOST_PROBLEMS_SHOWN], *more])


class FitWarning(UserWarning):
    """A reason to doubt, or to read with care, the numbers of a fit."""


def refuse(problems: Iterable[str]) -> None:
    """Raise one error that lists every problem, if there is any."""
    if distinct := list(dict.fromkeys(problems)):
        raise InputError(*distinct)


def listed(names: Iterable[str], most: int = 5) -> str:
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them."""
    names = [str(choice) for choice in choices]
    folded = {name.casefold(): name for name in names}
    if close := get_close_matches(str(word).casefold(), folded, n=1):
        return f'Did you mean "{folded[close[0]]}"?'
    return choose_from(names)


def choose_from(names: list[str], most: int = 16) -> str:
    if not names:
        return "There are none to choose from."
    shown = names if len(names) <= most else [*names[:3], "...", names[-1]]
    return f"Choose from: {', '.join(shown)}."
