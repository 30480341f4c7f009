"""Weight, spawning output and the sex ratio."""

from typing import Any

from bayesmas.formats.ss3.translate import life_cycle
from bayesmas.formats.ss3.translate.draft import Draft, Keys
from bayesmas.formats.ss3.translate.terms import constant, term
from bayesmas.formats.ss3.translate.traits import seasonal_effects, times_exp

LOGISTIC_AT_AGE, TABLE_AT_AGE, OUTPUT_AT_AGE, EMPIRICAL, TABLE_AT_LENGTH = 2, 3, 4, 5, 6
WITH_SEASONAL_EFFECT = ("female_weight_length", "male_weight_length", "growth_rate")


def weight(draft: Draft) -> Keys:
    biology = draft.control.biology
    for name, lines in biology.seasonal_effects.items():
        stated = any(line.initial or draft.is_estimated(line) for line in lines)
        if stated and not name.startswith(WITH_SEASONAL_EFFECT):
            words = name.replace("_", " ")
            draft.notice(f"As in Stock Synthesis, the seasonal effects on {words} do nothing.")

    def parameter(name: str) -> Any:
        def by_season(sex: int, pattern: int) -> Any:
            value = term(draft, biology.parameters[sex, pattern][name])
            effects = seasonal_effects(draft, f"{'female' if sex == 1 else 'male'}_{name}")
            return draft.by_season([times_exp(value, effect) for effect in effects])

        return life_cycle.by_sex_and_pattern(draft, by_season)

    scale, exponent = parameter("weight_length_1"), parameter("weight_length_2")
    return {"kind": "allometric", "scale": scale, "exponent": exponent}


def _of_females(draft: Draft, name: str, form: str | None = None) -> Any:
    """By morph. `form` is arithmetic on the value."""

    def value(pattern: int) -> Any:
        own = term(draft, draft.control.biology.parameters[1, pattern][name])
        return own if form is None else form.format(own)

    return life_cycle.by_pattern(draft, value)


def spawning_output(draft: Draft) -> Keys:
    """Maturity and fecundity, from parameters or the control file's tables."""
    biology = draft.control.biology
    maturity, patterns = biology.maturity, life_cycle.patterns(draft)
    span = {"span": (int(maturity.first_age), int(draft.ages[-1]))}
    from_first_age = {"kind": "values"} | span

    def table(dimension: str) -> Any:
        return life_cycle.by_pattern(draft, lambda p: {dimension: list(maturity.table[p - 1])})

    if maturity.option == EMPIRICAL:
        draft.refuse(maturity.option, "maturity option 5 without empirical weights")
        return {}
    if maturity.option == OUTPUT_AT_AGE:
        return {"maturity": 1.0, "fecundity": table("age")}
    keys: Keys = {"fecundity": _fecundity(draft)}
    if maturity.option == TABLE_AT_AGE:
        if any(any(maturity.table[pattern - 1][: maturity.first_age]) for pattern in patterns):
            draft.notice("The first mature age overrides the table of maturity at younger ages.")
        return keys | {"maturity": {"kind": "values", "values": table("age")} | span}
    if maturity.option == TABLE_AT_LENGTH:
        return keys | {"maturity": from_first_age, "maturity_at_length": table("length")}
    for slope in (biology.parameters[1, pattern]["maturity_slope"] for pattern in patterns):
        if slope.initial >= 0:
            draft.refuse(slope, "a maturity slope that is not negative")
    curve = {
        "kind": "logistic",
        "midpoint": _of_females(draft, "maturity_midpoint"),
        "scale": _of_females(draft, "maturity_slope", "-1 / {}"),
    }
    if maturity.option == LOGISTIC_AT_AGE:
        return keys | {"maturity": curve | span}
    return keys | {"maturity": from_first_age, "maturity_at_length": curve}


def spawns_at_age_0(draft: Draft) -> bool:
    maturity = draft.control.biology.maturity
    if (draft.control.biology.hermaphroditism.male_share_of_spawning or 0) > 0:
        return True
    if draft.files.weights:
        return any(row.fleet == -2 and row.values[0] > 0 for row in draft.files.weights.rows)
    if maturity.option in (TABLE_AT_AGE, OUTPUT_AT_AGE) and not any(r[0] for r in maturity.table):
        return False
    return maturity.option == OUTPUT_AT_AGE or maturity.first_age == 0


def _fecundity(draft: Draft) -> Keys | None:
    option = draft.control.biology.maturity.fecundity_option
    a, b = _of_females(draft, "fecundity_1"), _of_females(draft, "fecundity_2")
    size = "length" if option in (2, 4) else "weight"
    if option in (2, 3):
        return {"kind": "power", "of": size, "scale": a, "exponent": b}
    line = {"kind": "linear", "of": size, "intercept": a, "slope": b, "per_weight": option == 1}
    return None if (option, a, b) == (1, 1, 0) else line


def sex_ratio(draft: Draft, maturity: Any) -> Keys:
    """With one sex of code -1, only the females among the mature fish count as spawners."""
    lines = list(draft.control.biology.fraction_female.values())
    if draft.dimensions.sex_code == 2:
        return {
            "female_fraction": life_cycle.by_pattern(draft, lambda p: term(draft, lines[p - 1]))
        }
    if draft.dimensions.sex_code == 1:
        return {}
    curve = maturity if isinstance(maturity, dict) else {"kind": "values"}
    return {"maturity": curve | {"multiplier": constant(draft, lines[0])}}
