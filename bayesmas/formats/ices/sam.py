"""SAM's processes, as a configuration states them: F at age, survival and recruitment.

SAM has no prior for the first year's states, and integrates over them. Here they have so wide a
distribution that it comes to the same.
"""

from typing import Any

from bayesmas.formats.ices import sam_observations
from bayesmas.formats.ices.configuration import DEFAULT, NONE, Configuration
from bayesmas.formats.ices.draft import WALK_NOTICE, Draft, Keys, identifier
from bayesmas.formats.ices.keys import FREE, Coupling, KeyMatrices, spread, wide
from bayesmas.formats.ices.stock import Stock

INDEPENDENT, EQUAL, AR1, SEPARABLE, ALMOST_ONE = range(5)
WALK, RICKER, BEVERTON_HOLT, LEVELS, HOCKEY_STICK, AUTOREGRESSIVE, SHEPHERD = 0, 1, 2, 3, 61, 62, 66
_TYPICAL_F, _FIRST_RECRUITS = 0.3, 3.0
_CURVES: dict[int, Keys] = {
    RICKER: {"kind": "ricker", "steepness": wide(1, 3)},
    BEVERTON_HOLT: {
        "kind": "beverton_holt",
        "steepness": {"prior": "uniform", "lower": 0.2, "upper": 1, "start": 0.8},
    },
    HOCKEY_STICK: {
        "kind": "hockey_stick",
        "breakpoint": {"prior": "uniform", "lower": 0, "upper": 1, "start": 0.1},
    },
    SHEPHERD: {"kind": "shepherd", "compensation": wide(9, 3), "shape": wide(1, 3)},
}
_NOTICE = (
    "The method marginal gives SAM's estimates, but for wide priors on what SAM leaves free. f is "
    "the largest F at age, and mean_f is SAM's Fbar."
)


def translate(stock: Stock, configuration: Configuration) -> Draft:
    keys = KeyMatrices(stock, configuration)
    # Older releases have one value, which is for the catch.
    flags = configuration.numbers("maxAgePlusGroup")
    plus = keys.each("maxAgePlusGroup", 0) if len(flags) > 1 else {}
    draft = Draft(stock, plus_group=not flags or flags[0] == 1)
    draft.notices.insert(0, _NOTICE)
    if configuration is DEFAULT:
        draft.notices.insert(0, "There is no model.cfg, so the model is SAM's default.")
    if len(draft.ages) > len(stock.ages):
        draft.notices.append(
            f"There is no plus group, so fish go on to age {draft.ages[-1]}, where they have no "
            "weight and nothing sees them."
        )
    f_at_age = _add_fishing(draft, configuration, keys)
    _add_population(draft, configuration)
    draft.add_spawning(f_at_age)
    recruitment = draft.biology["recruitment"]
    if recruitment["kind"] != "mean" and recruitment.get("before_spawning"):
        configuration.fail(
            "stockRecruitmentModelCode",
            "asks for a curve, which is not supported for recruits of age 0 if any F comes before "
            "spawning, or if they are mature.",
        )
    sam_observations.add(draft, configuration, keys, plus, f_at_age)
    if "fbarRange" in configuration.entries:
        first, last = configuration.vector("fbarRange", [0, 0], "the first and last age")
        if not stock.ages[0] <= first <= last <= stock.ages[-1]:
            configuration.fail("fbarRange", "is not a range within the model's ages.")
        draft.analysis["mean_f_ages"] = [first, last]
    return draft


def states_of(keys: KeyMatrices, fleet: str) -> list[int]:
    """The first age of each of a fleet's states of F."""
    row = keys.states[fleet]
    return [min(a for a in row if row[a] == key) for key in sorted({*row.values()} - {NONE})]


def _check_states(draft: Draft, configuration: Configuration, keys: KeyMatrices) -> None:
    before = NONE
    for name, row in keys.states.items():
        own = [key for key in row.values() if key != NONE]
        if bool(own) != (name in draft.fleets):
            problem = f"needs states in the rows of {', '.join(draft.fleets)}, and in no other."
            configuration.fail("keyLogFsta", problem)
        if own and (own != sorted(own) or own[0] <= before):
            configuration.fail(
                "keyLogFsta",
                f"couples {name} with another fleet, or has keys that fall with age. Neither is "
                "supported.",
            )
        before = max([before, *own])
        if any(keys.f_variances[name][age] == NONE for age in states_of(keys, name)):
            configuration.fail("keyVarF", f"has no key for an age at which {name} has a state.")


def _add_fishing(draft: Draft, configuration: Configuration, keys: KeyMatrices) -> dict[str, str]:
    """Gives each fleet's F at age, as arithmetic on shared parameters."""
    _check_states(draft, configuration, keys)
    fleets, years = list(draft.fleets), draft.years
    flags = configuration.numbers("corFlag") or [AR1] * len(fleets)
    if len(flags) < len(fleets):
        configuration.fail("corFlag", f"needs a value for each of {', '.join(fleets)}.")
    rows = {n: {age: keys.f_variances[n][age] for age in states_of(keys, n)} for n in fleets}
    sigmas, names = Coupling(draft, "f_sigma", spread(0.2)), {}
    for fleet, flag in zip(fleets, flags, strict=False):
        if flag not in (INDEPENDENT, EQUAL, AR1, ALMOST_ONE):
            what = "the separable model of F" if flag == SEPARABLE else f"the form {flag}"
            configuration.fail("corFlag", f"asks for {what}, which is not supported.")
        correlation, first_sigma = _correlation(draft, fleet, flag, len(rows[fleet]))
        walk = {"kind": "random_walk", "by": "age", "centred": True, **correlation}
        sigma = sigmas.by_age(rows[fleet], from_first=False)
        walk["sigma"] = {"year": {years[0]: first_sigma, years[1]: sigma}}
        walk["age_groups"] = list(rows[fleet])
        name = identifier("f_at_age", fleet)
        draft.parameters[name] = {"base": _TYPICAL_F, "deviations": walk, "link": "log"}
        fished = [float(keys.states[fleet].get(age, NONE) != NONE) for age in draft.ages]
        if not all(fished):
            draft.parameters[identifier("fished", fleet)] = fished
            name = f"{identifier('fished', fleet)} * {name}"
        draft.fleets[fleet] |= {
            "fishing": {"kind": "estimated", "f": f"largest_at_age({name})"},
            "selectivity": {"kind": "values", "values": f"{name} / largest_at_age({name})"},
        }
        names[fleet] = name
    return names


def _correlation(draft: Draft, fleet: str, flag: int, states: int) -> tuple[Keys, Any]:
    """The options of a walk in F, and the sd of its first year.

    That sd keeps the determinant of the first year's covariance the same whatever the correlation,
    which would otherwise gain from that year's deviations being so small a part of it.
    """
    if flag == INDEPENDENT or states == 1:
        return {}, FREE
    if flag == ALMOST_ONE:
        return {"age_correlation": 0.99, "across_ages": "equal"}, 10 * FREE
    rho, lowest = identifier("f_correlation", fleet), -1 if flag == AR1 else -1 / (states - 1)
    draft.parameters[rho] = {"prior": "uniform", "lower": lowest, "upper": 1, "start": 0.5}
    if flag == AR1:
        return {"age_correlation": rho}, f"{FREE} / (1 - {rho} ** 2) ** {(1 - 1 / states) / 2}"
    determinant = f"(1 - {rho}) ** {states - 1} * (1 + {states - 1} * {rho})"
    sigma = f"{FREE} / ({determinant}) ** {0.5 / states}"
    return {"age_correlation": rho, "across_ages": "equal"}, sigma


def _add_population(draft: Draft, configuration: Configuration) -> None:
    ages, years = draft.stock.ages, draft.years
    own = configuration.vector("keyVarLogN", [0] + [1] * (len(ages) - 1), "one for each age")
    if NONE in own:
        configuration.fail("keyVarLogN", "needs a key for every age.")
    # The survival deviation of the first age is unused, so it takes the key of the second.
    rows = {ages[0]: own[0]}, dict(zip(ages, [own[1], *own[1:]], strict=True))
    of_recruits = Coupling(draft, "numbers_sigma", spread(0.6))
    of_survival = Coupling(draft, "numbers_sigma", spread(0.15))
    survival = {"by": "age", "years": [years[1]], "centred": True}
    draft.biology["survival_deviations"] = survival | {"sigma": of_survival.by_age(rows[1])}
    first_numbers = wide("recruitment_scale * 0.1", 1) | {"by": "age", "spread": FREE}
    draft.biology["recruitment"] = _recruitment(draft, configuration, of_recruits.by_age(rows[0]))
    draft.biology["recruitment"] |= {
        "initial_numbers": {"age": {ages[0]: 1, ages[1]: first_numbers | {"centred": True}}},
        "bias_correction": 0,
    }


def _recruitment(draft: Draft, configuration: Configuration, sigma: Any) -> Keys:
    """The first year's recruits vary about a parameter of their own, where they can.

    That leaves them as free as a wide deviation would, which a simulation would draw anew.
    """
    code, years = configuration.number("stockRecruitmentModelCode", WALK), draft.years
    keys: Keys = {"kind": "mean", "unfished_recruitment": wide("recruitment_scale")}
    deviations = {"sigma": {"year": {years[0]: 1, years[1]: sigma}}}
    if code == WALK:
        draft.analysis["mean_recruitment"] = "geometric"
        draft.notices.append(WALK_NOTICE)
        return keys | {"deviations": deviations | {"kind": "random_walk"}}
    if code == AUTOREGRESSIVE:
        phi = "recruitment_persistence"
        draft.parameters[phi] = {"prior": "uniform", "lower": -1, "upper": 1, "start": 0.3}
        by_year = {years[0]: f"{_FIRST_RECRUITS} * sqrt(1 - {phi} ** 2)", years[1]: sigma}
        return keys | {
            "deviations": {"kind": "ar1", "correlation": phi, "sigma": {"year": by_year}}
        }
    if code == LEVELS:
        # A year that is a break belongs to the period before it. The last period is the unfished.
        breaks = {year for year in configuration.numbers("constRecBreaks") if year in years[1:-1]}
        firsts = [years[0], *(year + 1 for year in sorted(breaks))]
        if breaks:
            keys["multiplier"] = {"year": dict.fromkeys(firsts[:-1], wide(1)) | {firsts[-1]: 1}}
    elif code in _CURVES:
        keys |= _CURVES[code]
    else:
        configuration.fail(
            "stockRecruitmentModelCode",
            f"is {code}, which is not supported. These are: 0, 1, 2, 3, 61, 62 and 66.",
        )
    first = {years[0]: {"prior": "normal", "mean": 0, "sigma": FREE}}
    return keys | {"deviations": deviations, "fixed_deviations": first}
