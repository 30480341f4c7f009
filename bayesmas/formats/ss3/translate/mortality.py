"""Natural mortality."""

from typing import Any

import numpy as np

from bayesmas.formats.ss3.translate import life_cycle
from bayesmas.formats.ss3.translate.draft import Draft, Keys, stepped
from bayesmas.formats.ss3.translate.growth import CESSATION, growth_varies, is_revised
from bayesmas.formats.ss3.translate.life_cycle import Brood
from bayesmas.formats.ss3.translate.terms import term
from bayesmas.formats.ss3.translate.traits import FIRST, any_varies, trait, traits

CONSTANT, BREAKPOINTS, AT_AGE, INTERPOLATED, MATURING = 0, 1, 3, 4, 5
LORENZEN = {2: "once", 6: "each_season"}
FEW_SURVIVORS = 1e-4
OWN_TURN = 3
"""The link to maturity under which M has a midpoint and a slope of its own."""


def natural_mortality(draft: Draft) -> Any:
    option = draft.control.biology.mortality.option
    _note_long_lives(draft)
    if option == CONSTANT:
        return traits(draft, "natural_mortality")
    if option in LORENZEN:
        return _lorenzen(draft)
    if option == MATURING:
        return _maturing(draft)
    sexes, seasons = range(1, draft.dimensions.sexes + 1), range(len(draft.seasons))

    def of_brood(brood: Brood) -> Any:
        by_season = [[_by_age(draft, brood, sex, season) for sex in sexes] for season in seasons]
        return draft.by_season([draft.by_sex(rates) for rates in by_season])

    return life_cycle.by_brood(draft, of_brood)


def _note_long_lives(draft: Draft) -> None:
    """Past three times the last age, its equilibria have the last season's yearly Z alone."""
    biology, first = draft.control.biology, draft.control.biology.parameters[FIRST]
    transfers = draft.control.structure.moves or biology.hermaphroditism.option
    if not (draft.step < 1 or transfers or len(draft.seasons) > 1):
        return
    tables, name = biology.mortality.at_age, next(iter(first))
    rate = tables[0][-1] if tables else first[name].initial
    if np.exp(-3 * draft.ages[-1] * draft.step * rate) > FEW_SURVIVORS:
        draft.notice(
            "Some fish live past three times the last age, where Stock Synthesis only approximates "
            "an equilibrium. Here it is exact, so the first plus group may differ a little."
        )


def _by_age(draft: Draft, brood: Brood, sex: int, season: int) -> Any:
    """Ages count from the month of settlement in the year of spawning, whatever its age."""
    mortality = draft.control.biology.mortality
    elapsed = float(draft.season_starts[season]) - brood.time_of_year
    if mortality.option == BREAKPOINTS:
        rates = [trait(draft, name, sex, brood.pattern) for name in mortality.parameter_names]
        return _joined(mortality.ages, rates, elapsed)
    row = (sex - 1) * draft.control.structure.growth_patterns + brood.pattern - 1
    table = np.array(mortality.at_age[row])
    if mortality.option == INTERPOLATED:
        elapsed += season < draft.moment(brood.month)[0]
        table = table + elapsed * np.diff(table, append=table[-1])
    return stepped("age", draft.ages, table.tolist())


def _joined(ages: Any, rates: list[Any], elapsed: float) -> Any:
    """Lines between real ages, which are whole ages plus `elapsed`. Equal ages make a step."""
    if all(rate == rates[0] for rate in rates):
        return rates[0]
    knots = [age - elapsed - 1e-6 * list(ages[i + 1 :]).count(age) for i, age in enumerate(ages)]
    values = {round(float(knot), 9): rate for knot, rate in zip(knots, rates, strict=True)}
    return {"age": values, "between": "line"}


def _lorenzen(draft: Draft) -> Keys:
    biology = draft.control.biology
    option, ages = biology.mortality.option, biology.mortality.ages
    draft.needs_lengths = True
    if biology.growth.option == CESSATION or ages[-1] > draft.ages[-1]:
        draft.refuse(option, "Lorenzen mortality beyond the oldest age, or with growth cessation,")
    keys: Keys = {
        "kind": "lorenzen",
        "rate": traits(draft, "natural_mortality"),
        "ages": (int(ages[0]), int(ages[-1])),
        "of": "growth",
        "scaled": LORENZEN[option],
    }
    if LORENZEN[option] == "each_season" and is_revised(draft):
        draft.notice(
            "Lorenzen M over a range of ages is as in Stock Synthesis up to 3.30.24. Release "
            "3.30.25 has the wrong sign of K in it."
        )
    if not growth_varies(draft):
        return keys
    if any_varies(draft, ["natural_mortality"]):
        draft.refuse(option, "Lorenzen mortality that varies in time, with growth that does too,")
    draft.notice("As in Stock Synthesis, M follows the first year's sizes, though growth varies.")
    return keys | {"first_sizes": True}


def _maturing(draft: Draft) -> Keys:
    biology = draft.control.biology
    draft.needs_lengths = True
    if growth_varies(draft):
        what = "natural mortality linked to maturity, with growth that varies in time,"
        draft.refuse(biology.mortality.option, what)
    names = "juvenile_rate", "exponent", "reference_length", "mature_rate"
    keys: Keys = {name: traits(draft, f"natural_mortality_{n}") for n, name in enumerate(names, 1)}

    def turn(sex: int, pattern: int, number: int, name: str) -> Any:
        if biology.mortality.maturity_link == OWN_TURN:
            return trait(draft, f"natural_mortality_{number}", sex, pattern)
        return term(draft, biology.parameters[1, pattern][name])

    keys["midpoint"] = life_cycle.by_sex_and_pattern(
        draft, lambda sex, pattern: turn(sex, pattern, 5, "maturity_midpoint")
    )
    keys["scale"] = life_cycle.by_sex_and_pattern(
        draft, lambda sex, pattern: f"-1 / ({turn(sex, pattern, 6, 'maturity_slope')})"
    )
    return {"kind": "maturing", "first_age": int(biology.maturity.first_age)} | keys
