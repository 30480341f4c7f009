"""A Stock Synthesis 3.30 model as a case, in that program's units and conventions."""

import re
from pathlib import Path
from typing import Any

from bayesmas.case.case import Case
from bayesmas.errors import InputError, refuse
from bayesmas.formats.notices import grouped
from bayesmas.formats.ss3.files import read_folder
from bayesmas.formats.ss3.forecast import Years
from bayesmas.formats.ss3.translate import biology, fishing, space, weights
from bayesmas.formats.ss3.translate.draft import Draft, Keys
from bayesmas.formats.ss3.translate.gears import gears_and_data
from bayesmas.formats.ss3.translate.limits import NORMAL_PLATOONS, check_limits
from bayesmas.formats.ss3.translate.recruitment import recruitment
from bayesmas.formats.ss3.translate.regime import initial_state, regime

FIRST_YEAR = -999


def import_folder(folder: str | Path, *, par: bool | None = None) -> Case:
    """Translate the model whose starter.ss is in `folder`, or refuse all that cannot be.

    `par` says whether values come from the par file. By default the starter file decides.
    """
    return translate(Draft(read_folder(folder, par=par)), folder)


def translate(draft: Draft, folder: str | Path) -> Case:
    check_limits(draft)
    keys = gears_and_data(draft)
    keys["biology"] = _population(draft)
    keys |= _shared(draft, keys) | _structure(draft) | {"analysis": _analysis(draft)}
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


def _population(draft: Draft) -> Keys:
    keys: Keys = {"natural_mortality": biology.natural_mortality(draft)}
    if draft.files.weights:
        keys["weight"] = weights.looked_up(draft, weights.POPULATION)
        keys |= {"maturity": 1.0, "fecundity": weights.looked_up(draft, weights.FECUNDITY)}
    else:
        keys |= {"weight": biology.weight(draft)} | biology.spawning_output(draft)
    if draft.needs_lengths:
        keys["growth"] = biology.growth(draft)
    keys |= biology.sex_ratio(draft, keys.get("maturity"))
    keys["recruitment"] = recruitment(draft) | regime(draft) | space.settlement(draft)
    return keys | initial_state(draft) | space.spawning(draft) | space.movement(draft)


def _structure(draft: Draft) -> Keys:
    structure = draft.control.structure
    keys: Keys = {"years": (draft.years[0], draft.years[-1]), "ages": (0, int(draft.ages[-1]))}
    keys["sexes"] = int(draft.dimensions.sexes)
    if len(draft.seasons) > 1:
        keys["seasons"] = dict(zip(draft.seasons, draft.durations.tolist(), strict=True))
    if len(draft.areas) > 1:
        keys["areas"] = draft.areas
    if draft.control.fishing.method == fishing.POPE:
        keys["harvest"] = "midseason"
    if draft.needs_lengths:
        if draft.edges.size < 2:
            draft.refuse(draft.data.lengths.population_method, "growth without length bins")
        keys["lengths"] = draft.edges.tolist()
        shares: Any = structure.platoon_shares
        shares = NORMAL_PLATOONS.get(len(shares), [1]) if shares[0] < 0 else shares
        keys |= {"morphs": [share / (sum(shares) or 1) for share in shares]} if shares[1:] else {}
    return keys


def _analysis(draft: Draft) -> Keys:
    forecast, first, last = draft.files.forecast, draft.years[0], draft.years[-1]

    def span(years: Years) -> list[int]:
        given = (
            first if y == FIRST_YEAR else y + last * (y <= 0) for y in (years.first, years.last)
        )
        return sorted(int(min(max(year, first), last)) for year in given)

    stated = forecast.benchmark_years
    as_forecast = forecast.relative_f_basis == 2 and forecast.relative_f_years
    draft.notice(
        "Of forecast.ss, only the years behind the reference points are imported: not the "
        "targets, control rule, forecast catches or a table of relative F."
    )
    return {
        "biology_years": span(stated.biology),
        "selectivity_years": span(stated.selectivity),
        "allocation_years": span(as_forecast or stated.relative_f),
        "yields": "dead",
        "largest_f": float(draft.control.fishing.most_f),
    }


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
            for year in draft.years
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
