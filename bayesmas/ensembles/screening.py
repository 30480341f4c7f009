"""Which candidates are credible: those that converge, and pass the checks asked for."""

from collections.abc import Callable, Sequence
from typing import Any

from bayesmas.diagnostics.checks import FAIL, PASS, SKIPPED, diagnose
from bayesmas.ensembles.sets import problem_of
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.inference.fit import Fit

type Screen = str | Sequence[str] | Callable[[Fit], str | None] | None

PEELS, JITTERS = 5, 10


def objection(fit: Fit, screen: Screen, **refits: Any) -> str:
    """Why the fit is left out, or nothing. `refits` are keywords for `diagnose`."""
    if screen is None:
        return ""
    if problem := problem_of(fit):
        return problem
    if callable(screen):
        if not isinstance(reason := screen(fit), str | None):
            raise InputError("screen: the function must return a reason to leave out, or None.")
        return reason or ""
    if not isinstance(screen, str | list | tuple):
        raise InputError('screen: give "converged", "diagnostics", names of checks, or None.')
    names = [n for n in ([screen] if isinstance(screen, str) else screen) if n != "converged"]
    return _failed_checks(fit, names, refits) if names else ""


def _failed_checks(fit: Fit, names: list[str], refits: Any) -> str:
    """A check that is named must pass. With "diagnostics", no other may fail."""
    peels = PEELS * ("retrospective" in names or "hindcast" in names)
    table = diagnose(fit, peels=peels, jitters=JITTERS * ("jitter" in names), **refits)
    known = ["diagnostics", *table.index, "retrospective", "hindcast", "jitter"]
    refuse(
        f'screen: a fit by {fit.method} has no check "{name}". {suggest(name, known)}'
        for name in names
        if name not in known
    )
    named = table.index.isin(names)
    refuse(
        f'screen: the check "{name}" cannot be made. {finding}'
        for name, finding in table.finding[named & (table.verdict == SKIPPED)].items()
    )
    failed = (named & (table.verdict != PASS)) | (table.verdict == FAIL) & ("diagnostics" in names)
    return " ".join(f"{name}: {finding}." for name, finding in table.finding[failed].items())
