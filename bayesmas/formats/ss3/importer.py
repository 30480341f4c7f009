"""A Stock Synthesis 3.30 model as a case, in that program's units and conventions."""

import re
from pathlib import Path
from typing import Any

from bayesmas.case.case import Case
from bayesmas.errors import InputError, refuse
from bayesmas.formats.notices import grouped
from bayesmas.formats.ss3.files import read_folder
from bayesmas.formats.ss3.translate.analysis import analysis
from bayesmas.formats.ss3.translate.draft import Draft, Keys
from bayesmas.formats.ss3.translate.gears import gears_and_data
from bayesmas.formats.ss3.translate.life_cycle import patterns
from bayesmas.formats.ss3.translate.limits import check_limits
from bayesmas.formats.ss3.translate.population import compatibility, dimensions, population


def import_folder(folder: str | Path, *, par: bool | None = None) -> Case:
    """Translate the model whose starter.ss is in `folder`, or refuse all that cannot be.

    `par` says whether values come from the par file. By default the starter file decides.
    """
    return translate(Draft(read_folder(folder, par=par)), folder)


def translate(draft: Draft, folder: str | Path) -> Case:
    check_limits(draft)
    if not set(patterns(draft)) <= {pattern for _, pattern in draft.control.biology.parameters}:
        refuse(draft.problems)
    keys = gears_and_data(draft)
    keys["biology"] = population(draft)
    keys |= _shared(draft, keys) | dimensions(draft)
    habits = keys.get("compatibility", {}) | compatibility(draft)
    keys |= {"compatibility": habits, "analysis": analysis(draft)}
    refuse(draft.problems)
    try:
        return Case(
            name=Path(folder).resolve().name,
            description="Imported from Stock Synthesis.",
            notices=grouped([*draft.files.notes, *draft.notices]),
            tables={name: _in_order(rows) for name, rows in draft.tables.items()},
            **keys,
        )
    except InputError as error:
        raise InputError(*(f"{folder}, as a case: {line}" for line in error.problems)) from None


def _words(value: Any) -> set[str]:
    if isinstance(value, dict | list | tuple):
        items = value.values() if isinstance(value, dict) else value
        return {word for item in items for word in _words(item)}
    return set(re.findall(r"\w+", value)) if isinstance(value, str) else set()


def _shared(draft: Draft, keys: Keys) -> Keys:
    """The shared parameters and covariates that something in the case comes to use."""
    used, new = set(), _words(keys)
    while new:
        used |= new
        new = _words([draft.parameters.get(name) for name in new]) - used
    covariates = {name: values for name, values in draft.environment.items() if name in used}
    if covariates:
        draft.tables["environment"] = [
            {"year": year} | {name: values[year] for name, values in covariates.items()}
            for year in next(iter(covariates.values()))
        ]
    return {
        "parameters": {name: value for name, value in draft.parameters.items() if name in used},
        "environment": {name: {} for name in covariates},
    }


def _in_order(rows: list[Keys]) -> Keys:
    """A table's columns, with those of bins last."""
    names = dict.fromkeys(name for row in rows for name in row)
    ordered = sorted(names, key=lambda name: name[0].isdigit())
    return {name: [row.get(name) for row in rows] for name in ordered}
