"""Natural mortality, growth, weight and spawning output."""

import math
from typing import Any

import numpy as np

from bayesmas.formats.ss3.control_biology import AGE_SPECIFIC_K
from bayesmas.formats.ss3.control_parameters import Parameters
from bayesmas.formats.ss3.translate.draft import Draft, Keys, Term, stepped
from bayesmas.formats.ss3.translate.terms import constant, share, term, varies

DIRECT, FROM_FEMALES, FROM_YOUNG = 1, 2, 3
RICHARDS, CESSATION = 2, 8
AT_ASYMPTOTE = 999
LORENZEN = {2: "once", 6: "each_season"}
SPREADS = {
    0: ("cv", "length"),
    1: ("cv", "age"),
    2: ("sd", "length"),
    3: ("sd", "age"),
    4: ("log_sd", "age"),
}
LINEAR_PLUS_GROUP, FROZEN_PLUS_GROUP, BARE_PLUS_GROUP = -999, -998, -997


def _group(draft: Draft, sex: int) -> Parameters:
    return draft.control.biology.parameters[sex, 1]


def trait(draft: Draft, name: str, sex: int) -> Term:
    """A parameter of mortality or growth, after any offset from the females' or the young's."""
    group, method = _group(draft, sex), draft.control.biology.offset_method
    line, names = group[name], list(group)
    if method == DIRECT:
        unset = line.initial == 0 or (line.initial < 0 and name.startswith("natural_mortality"))
        if sex == 2 and unset and not draft.is_estimated(line):
            if varies(draft, line):
                what = f"varying {line.label}, which copies the females' value,"
                draft.refuse(line, what, "Give it a value of its own.")
            return trait(draft, name, 1)
        return term(draft, line)
    older = name == "spread_old" or (name.startswith("natural_mortality") and name != names[0])
    if method == FROM_YOUNG and older:
        reference = trait(draft, names[names.index(name) - 1], sex)
    elif sex == 2:
        reference = trait(draft, name, 1)
    else:
        return term(draft, line)
    offset = term(draft, line)
    if isinstance(offset, float) and isinstance(reference, float):
        return reference * math.exp(offset)
    return reference if offset == 0 else f"{reference} * exp({offset})"


def _sexes(draft: Draft) -> range:
    return range(1, draft.dimensions.sexes + 1)


def _by_sex(draft: Draft, name: str) -> Any:
    return draft.by_sex([trait(draft, name, sex) for sex in _sexes(draft)])


def natural_mortality(draft: Draft) -> Any:
    """Recruits enter a case when a season starts, and are spared until they settle."""
    rate, settled = _stated_mortality(draft), draft.share_settled()
    if not ((settled > 0) & (settled < 1)).any() and draft.birth_time < 1:
        return rate
    exposure = draft.by_season_and_age(np.maximum(settled, 1e-12))
    if draft.control.biology.mortality.option in LORENZEN:
        return rate | {"multiplier": exposure}
    return f"{share(draft, 'rate of mortality', rate)} * {share(draft, 'time settled', exposure)}"


def _stated_mortality(draft: Draft) -> Any:
    mortality = draft.control.biology.mortality
    if mortality.option == 0:
        return _by_sex(draft, "natural_mortality")
    if mortality.option in LORENZEN:
        return _lorenzen(draft)
    if mortality.option == 5:
        draft.refuse(mortality.option, "natural mortality linked to maturity (option 5)")
        return 1.0
    if mortality.option == 3:
        return draft.by_sex([stepped("age", draft.ages, list(row)) for row in mortality.at_age])
    ages: Any = mortality.ages if mortality.option == 1 else draft.ages
    rows: list[Any] = [list(row) for row in mortality.at_age] or [
        [trait(draft, name, sex) for name in mortality.parameter_names] for sex in _sexes(draft)
    ]
    return draft.by_season(
        [
            draft.by_sex([_joined(ages, row, start - draft.birth_time) for row in rows])
            for start in draft.season_starts
        ]
    )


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
    if biology.growth.option != 1 or ages[-1] > draft.ages[-1]:
        what = "Lorenzen mortality beyond the oldest age, or with a growth option other than 1,"
        draft.refuse(option, what)
    if _growth_varies(draft):
        draft.refuse(option, "Lorenzen mortality with growth that varies in time")
    return {
        "kind": "lorenzen",
        "rate": _by_sex(draft, "natural_mortality"),
        "ages": (int(ages[0]), int(ages[-1])),
        "of": "growth",
        "scaled": LORENZEN[option],
    }


def growth(draft: Draft) -> Keys:
    options = draft.control.biology.growth
    if options.spread_option not in SPREADS:
        draft.refuse(options.spread_option, f"option {options.spread_option} for spread of length")
    spread_is, follows = SPREADS.get(options.spread_option, SPREADS[0])
    names = ("length_young", "length_old", "spread_young", "spread_old")
    keys = {name: _by_sex(draft, name) for name in names}
    keys |= {"spread_is": spread_is, "spread_follows": follows}
    keys |= {"subseasons": int(draft.dimensions.subseasons)}
    optional = {"added_sd": float(options.added_sd), "birth_time": draft.birth_time}
    keys |= {name: value for name, value in optional.items() if value} | _morph_ratio(draft)
    cohort = draft.control.biology.cohort_growth["cohort_growth"]
    if cohort.initial not in (0, 1) or varies(draft, cohort):
        draft.refuse(cohort, "a cohort growth deviation other than one")
    for line in (_group(draft, sex)[name] for sex in _sexes(draft) for name in names[2:]):
        if varies(draft, line):
            draft.refuse(line, f"varying the spread of length ({line.label})")
    changing = _growth_varies(draft)
    if options.option == CESSATION:
        return _cessation(draft, changing) | keys
    return _von_bertalanffy(draft, changing) | keys


def _growth_varies(draft: Draft) -> bool:
    names = draft.control.biology.growth.parameter_names
    return any(varies(draft, _group(draft, sex)[name]) for sex in _sexes(draft) for name in names)


def _morph_ratio(draft: Draft) -> Keys:
    ratio, line = draft.control.structure.platoon_sd_ratio, draft.control.biology.platoon_spread
    if ratio is None:
        return {}
    return {"morph_ratio": term(draft, line["platoon_sd_ratio"]) if line else float(ratio)}


def _cessation(draft: Draft, changing: bool) -> Keys:
    options = draft.control.biology.growth
    if changing or options.young_age != 0 or options.old_age != AT_ASYMPTOTE:
        what = "growth cessation that varies in time, or whose ages are not 0 and 999,"
        draft.refuse(options.option, what)
    rate, sharpness = _by_sex(draft, "growth_rate"), _by_sex(draft, "cessation")
    return {"kind": "cessation", "rate": rate, "sharpness": sharpness, "stepwise": True}


def _von_bertalanffy(draft: Draft, changing: bool) -> Keys:
    options = draft.control.biology.growth
    keys: Keys = {"kind": "von_bertalanffy", "age_young": float(options.young_age)}
    if options.option == RICHARDS:
        draft.notice(
            "The first year's plus group grows along the Richards curve. Stock Synthesis grows it "
            "as if by von Bertalanffy's, which differs if the oldest fish are still growing."
        )
        keys |= {"kind": "schnute", "shape": _by_sex(draft, "richards")}
    if options.old_age != AT_ASYMPTOTE:
        keys["age_old"] = float(options.old_age)
    keys["rate"] = draft.by_sex([_growth_rate(draft, sex) for sex in _sexes(draft)])
    keys["length_at_birth"] = float(draft.edges[0]) if draft.edges.size else 0.0
    decay = options.plus_group_decay
    if decay > BARE_PLUS_GROUP:
        keys |= {"plus_group": "equilibrium", "plus_group_mortality": float(decay)}
    elif decay == LINEAR_PLUS_GROUP:
        keys["plus_group"] = "linear"
    if changing:
        draft.notice(
            "Growth varies in time. Here the spread of length follows each year's lengths, and "
            "the plus group's length follows its numbers from the first year; Stock Synthesis "
            "keeps the first year's spread, and waits for the first change."
        )
        if decay != FROZEN_PLUS_GROUP:
            keys |= {"plus_group_start": keys.get("plus_group", "none"), "plus_group": "abundance"}
    return keys


def _growth_rate(draft: Draft, sex: int) -> Any:
    options, rate = draft.control.biology.growth, trait(draft, "growth_rate", sex)
    if options.option not in AGE_SPECIFIC_K:
        return rate
    _check_rate_ages(draft, sex)
    rates, running = {}, rate
    for age in draft.ages[:: -1 if options.option == 4 else 1]:
        running = rate if options.option == 5 else running
        if age in options.rate_ages:
            name = f"rate_multiplier_{options.rate_ages.index(age) + 1}"
            label = f"{_group(draft, sex)['growth_rate'].label}, at age {age}"
            running = share(draft, label, f"{running} * {_rate_multiplier(draft, name, sex)}")
        rates[age] = running
    return stepped("age", draft.ages, [rates[age] for age in draft.ages])


def _rate_multiplier(draft: Draft, name: str, sex: int) -> Term:
    """Never an offset, whatever the other parameters of growth are."""
    direct = draft.control.biology.offset_method == DIRECT
    return trait(draft, name, sex) if direct else term(draft, _group(draft, sex)[name])


def _check_rate_ages(draft: Draft, sex: int) -> None:
    """Stock Synthesis walks through the ages once, and stops at one that is out of turn."""
    options, oldest = draft.control.biology.growth, int(draft.ages[-1])
    walks = {3: range(1, oldest + 1), 4: range(oldest - 1, -1, -1), 5: range(oldest, -1, -1)}
    walk = walks[options.option]
    if [age for age in walk if age in options.rate_ages] != list(options.rate_ages):
        mend = f"List them in order, from {walk[0]} to {walk[-1]}."
        draft.refuse(options.rate_ages[0], "this list of ages with their own growth rate", mend)
    alters_age_0 = options.option == 4 or 0 in options.rate_ages
    if sex == 2 and alters_age_0 and draft.control.biology.offset_method != DIRECT:
        what = "an offset from a growth rate that has a multiplier at age 0"
        draft.refuse(options.option, what, "Use offset method 1.")


def weight(draft: Draft) -> Keys:
    scale, exponent = (
        draft.by_sex([term(draft, _group(draft, sex)[name]) for sex in _sexes(draft)])
        for name in ("weight_length_1", "weight_length_2")
    )
    return {"kind": "allometric", "scale": scale, "exponent": exponent}


def spawning_output(draft: Draft) -> Keys:
    """Maturity and fecundity, from parameters or the control file's tables."""
    maturity, females = draft.control.biology.maturity, _group(draft, 1)
    span = {"span": (int(maturity.first_age), int(draft.ages[-1]))}
    from_first_age = {"kind": "values"} | span
    if maturity.option == 5:
        draft.refuse(maturity.option, "maturity option 5 without empirical weights")
        return {}
    if maturity.table[0][0] if maturity.option == 4 else maturity.first_age == 0:
        draft.notice("Fish of age 0 do not spawn here, though the control file lets them.")
    if maturity.option == 4:
        return {"maturity": 1.0, "fecundity": list(maturity.table[0])}
    keys: Keys = {"fecundity": _fecundity(draft)}
    if maturity.option == 3:
        if any(maturity.table[0][: maturity.first_age]):
            draft.notice("The first mature age overrides the table of maturity at younger ages.")
        return keys | {"maturity": {"kind": "values", "values": list(maturity.table[0])} | span}
    if maturity.option == 6:
        at_length = {"length": list(maturity.table[0])}
        return keys | {"maturity": from_first_age, "maturity_at_length": at_length}
    slope = females["maturity_slope"]
    if slope.initial >= 0:
        draft.refuse(slope, "a maturity slope that is not negative")
    midpoint = term(draft, females["maturity_midpoint"])
    curve = {"kind": "logistic", "midpoint": midpoint, "scale": f"-1 / {term(draft, slope)}"}
    if maturity.option == 2:
        return keys | {"maturity": curve | span}
    return keys | {"maturity": from_first_age, "maturity_at_length": curve}


def _fecundity(draft: Draft) -> Keys | None:
    option, females = draft.control.biology.maturity.fecundity_option, _group(draft, 1)
    a, b = term(draft, females["fecundity_1"]), term(draft, females["fecundity_2"])
    size = "length" if option in (2, 4) else "weight"
    if option in (2, 3):
        return {"kind": "power", "of": size, "scale": a, "exponent": b}
    line = {"kind": "linear", "of": size, "intercept": a, "slope": b, "per_weight": option == 1}
    return None if (option, a, b) == (1, 1, 0) else line


def sex_ratio(draft: Draft, maturity: Any) -> Keys:
    """With one sex of code -1, only the females among the mature fish count as spawners."""
    line = draft.control.biology.fraction_female["fraction_female_1"]
    if draft.dimensions.sex_code == 2:
        return {"female_fraction": term(draft, line)}
    if draft.dimensions.sex_code == 1:
        return {}
    curve = maturity if isinstance(maturity, dict) else {"kind": "values"}
    return {"maturity": curve | {"multiplier": constant(draft, line)}}
