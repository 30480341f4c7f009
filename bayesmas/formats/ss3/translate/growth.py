"""Length at age."""

from typing import Any

import numpy as np

from bayesmas.case.parameters.parameter import NO_END
from bayesmas.formats.ss3.control_biology import AGE_SPECIFIC_K
from bayesmas.formats.ss3.translate import life_cycle
from bayesmas.formats.ss3.translate.draft import Draft, Keys, Term, stepped
from bayesmas.formats.ss3.translate.terms import share, term, varies
from bayesmas.formats.ss3.translate.traits import (
    DIRECT,
    FIRST,
    any_varies,
    seasonal_effects,
    times_exp,
    trait,
    traits,
)

RICHARDS, CESSATION = 2, 8
AT_ASYMPTOTE = 999
LOGNORMAL = 4
SPREADS = {
    0: ("cv", "length"),
    1: ("cv", "age"),
    2: ("sd", "length"),
    3: ("sd", "age"),
    4: ("log_sd", "age"),
}
LINEAR_PLUS_GROUP, FROZEN_PLUS_GROUP, BARE_PLUS_GROUP = -999, -998, -997
REVISED_GROWTH = (3, 30, 25)
"""The release that first grew fish at their full rate within a year of under 12 months, and that
took a decay of zero in the plus group for no older fish."""


def growth_varies(draft: Draft) -> bool:
    biology = draft.control.biology
    cohorts = varies(draft, biology.cohort_growth["cohort_growth"])
    return cohorts or any_varies(draft, biology.growth.parameter_names[:-2])


def is_revised(draft: Draft) -> bool:
    return (draft.files.release or REVISED_GROWTH) >= REVISED_GROWTH


def growth(draft: Draft) -> Keys:
    options = draft.control.biology.growth
    if options.spread_option not in SPREADS:
        draft.refuse(options.spread_option, f"option {options.spread_option} for spread of length")
    spread_is, follows = SPREADS.get(options.spread_option, SPREADS[0])
    names = ("length_young", "length_old", "spread_young", "spread_old")
    keys = {name: traits(draft, name) for name in names}
    keys |= {"spread_is": spread_is, "spread_follows": follows}
    keys |= {"subseasons": int(draft.dimensions.subseasons)} | _platoons(draft)
    if life_cycle.timings(draft)[1:] and keys["spread_young"] != keys["spread_old"]:
        draft.notice(
            "Each settlement has the spread of length of its own sizes, as when Stock Synthesis "
            "fits. Its report gives all that of the last, so bridge may find a small difference."
        )
    if options.added_sd:
        keys["added_sd"] = float(options.added_sd)
    return (_cessation if options.option == CESSATION else _von_bertalanffy)(draft) | keys


def habits(draft: Draft) -> Keys:
    """The keys of `compatibility`."""
    options = draft.control.biology.growth
    keys: Keys = {}
    if options.option == RICHARDS:
        keys["plain_richards"] = True
    if growth_varies(draft):
        frozen = options.plus_group_decay == FROZEN_PLUS_GROUP
        keys |= {
            "first_spread": True,
            "plus_group_from": NO_END if frozen else _first_change(draft),
        }
        seasonal = "year_before" if is_revised(draft) else "equal"
        weights = seasonal if len(draft.seasons) > 1 else "last_season"
        keys["plus_group_weights"] = "equal" if frozen else weights
    if draft.step < 1 and not is_revised(draft):
        keys["growth_within_step"] = draft.step
        draft.notice(
            "Before 3.30.25, Stock Synthesis grew fish too slowly in a season that is a year. "
            "The files name an earlier release, so this case does too. To change that, remove "
            "compatibility.growth_within_step."
        )
        if growth_varies(draft):
            what = "growth that varies in time, with seasons as years before release 3.30.25,"
            draft.refuse(options.option, what)
    return keys


def _first_change(draft: Draft) -> int:
    """The first year, after the model's first, in which some parameter of growth is new."""
    biology, years = draft.control.biology, []
    names = biology.growth.parameter_names
    lines = [group[name] for group in biology.parameters.values() for name in names]
    for line in (*lines, biology.cohort_growth["cohort_growth"]):
        for block in draft.control.blocks.get(line.block_pattern, ()):
            years += [block.first_year, block.last_year + 1]
        if line.block_pattern < 0:
            years.append(draft.years[1])
        if line.deviation_link > 0:
            years.append(max(line.deviation_first_year, draft.years[1]))
        if line.environment > 0:
            rows = (r for r in draft.data.environment if r.variable == line.environment % 100)
            years += [row.year for row in rows]
    return int(min((year for year in years if year > draft.years[0]), default=draft.years[-1]))


def _platoons(draft: Draft) -> Keys:
    structure, lines = draft.control.structure, draft.control.biology.platoon_spread
    if (ratio := structure.platoon_sd_ratio) is None:
        return {}
    if (option := draft.control.biology.growth.spread_option) == LOGNORMAL:
        draft.refuse(option, "lognormal spread of length with platoons")
    keys: Keys = {"morph_ratio": term(draft, lines["platoon_sd_ratio"]) if lines else float(ratio)}
    if morphs := life_cycle.named_morphs(draft):
        middle = (structure.platoons - 1) / 2
        keys["morph_offset"] = {"morph": {n: own.platoon - middle for n, own in morphs.items()}}
    return keys


def _cessation(draft: Draft) -> Keys:
    biology = draft.control.biology
    options = biology.growth
    if growth_varies(draft) or options.young_age != 0 or options.old_age != AT_ASYMPTOTE:
        what = "growth cessation that varies in time, or whose ages are not 0 and 999,"
        draft.refuse(options.option, what)
    seasonal = len(draft.seasons) > 1 or draft.step < 1
    if seasonal or any(brood.month != 1 or brood.age for brood in life_cycle.broods(draft)):
        draft.refuse(options.option, "growth cessation with seasons, or with later settlement,")
    rate, sharpness = traits(draft, "growth_rate"), traits(draft, "cessation")
    keys: Keys = {"kind": "cessation", "rate": rate, "sharpness": sharpness, "stepwise": True}
    plus_group, oldest = _plus_group(draft), int(draft.ages[-1])
    if plus_group.get("plus_group") == "linear":
        extra = np.arange(oldest + 1)
        gone, decay = extra / oldest, 0.2
    elif plus_group.get("plus_group") == "equilibrium":
        # The older fish grow as if the rate were von Bertalanffy's.
        extra, rate = np.arange(2 * oldest + 1), biology.parameters[FIRST]["growth_rate"].initial
        gone, decay = -np.expm1(-rate * extra), plus_group["plus_group_mortality"]
    else:
        return keys
    return keys | {"plus_group_growth": float(np.average(gone, weights=np.exp(-decay * extra)))}


def _von_bertalanffy(draft: Draft) -> Keys:
    biology = draft.control.biology
    options = biology.growth
    keys: Keys = {"kind": "von_bertalanffy", "age_young": float(options.young_age)}
    if options.option == RICHARDS:
        keys |= {"kind": "schnute", "shape": traits(draft, "richards")}
        if any_varies(draft, ["richards"]):
            draft.refuse(options.option, "a shape of the Richards curve that varies in time")
    if options.old_age != AT_ASYMPTOTE:
        keys["age_old"] = float(options.old_age)
    keys["rate"] = life_cycle.by_sex_and_pattern(draft, lambda *owner: _growth_rate(draft, *owner))
    if any(effects := seasonal_effects(draft, "growth_rate")):
        keys["seasonal_rate"] = draft.by_season([times_exp(1.0, effect) for effect in effects])
    keys["length_at_birth"] = float(draft.edges[0]) if draft.edges.size else 0.0
    # Stock Synthesis uses this line only if it varies.
    if varies(draft, cohorts := biology.cohort_growth["cohort_growth"]):
        keys["cohort_multiplier"] = term(draft, cohorts)
        if len(draft.seasons) > 1:
            draft.refuse(cohorts, "cohort growth deviations with seasons")
    return keys | _plus_group(draft)


def _plus_group(draft: Draft) -> Keys:
    decay = draft.control.biology.growth.plus_group_decay
    keys: Keys = {}
    if decay > (1e-4 if is_revised(draft) else BARE_PLUS_GROUP):
        keys = {"plus_group": "equilibrium", "plus_group_mortality": max(float(decay), 1e-12)}
        if decay < 0:
            draft.refuse(decay, "a negative decay within the plus group")
    elif decay == LINEAR_PLUS_GROUP:
        keys = {"plus_group": "linear"}
    if growth_varies(draft):
        keys |= {"plus_group_start": keys.get("plus_group", "none"), "plus_group": "abundance"}
    return keys


def _growth_rate(draft: Draft, sex: int, pattern: int) -> Any:
    """Its mean over the year."""
    biology, rate = draft.control.biology, trait(draft, "growth_rate", sex, pattern)
    options, group = biology.growth, biology.parameters[sex, pattern]
    if any(effects := seasonal_effects(draft, "growth_rate")):
        parts = (f"{d} * exp({effect})" for d, effect in zip(draft.durations, effects, strict=True))
        rate = f"{rate} * ({' + '.join(parts)})"
    if options.option not in AGE_SPECIFIC_K:
        return rate
    _check_rate_ages(draft, (sex, pattern) == FIRST)
    rates, running = {}, rate
    for age in draft.ages[:: -1 if options.option == 4 else 1]:
        running = rate if options.option == 5 else running
        if age in options.rate_ages:
            name = f"rate_multiplier_{options.rate_ages.index(age) + 1}"
            multiplier = _rate_multiplier(draft, name, sex, pattern)
            if isinstance(running, float) and isinstance(multiplier, float):
                running *= multiplier
            else:
                label = f"{group['growth_rate'].label}, at age {age}"
                running = share(draft, label, f"{running} * {multiplier}")
        rates[age] = running
    return stepped("age", draft.ages, [rates[age] for age in draft.ages])


def _rate_multiplier(draft: Draft, name: str, sex: int, pattern: int) -> Term:
    """Never an offset, whatever the other parameters of growth are."""
    biology = draft.control.biology
    if biology.offset_method == DIRECT:
        return trait(draft, name, sex, pattern)
    return term(draft, biology.parameters[sex, pattern][name])


def _check_rate_ages(draft: Draft, is_first: bool) -> None:
    """Stock Synthesis walks through the ages once, and stops at one that is out of turn."""
    options, oldest = draft.control.biology.growth, int(draft.ages[-1])
    walks = {3: range(1, oldest + 1), 4: range(oldest - 1, -1, -1), 5: range(oldest, -1, -1)}
    walk = walks[options.option]
    if [age for age in walk if age in options.rate_ages] != list(options.rate_ages):
        mend = f"List them in order, from {walk[0]} to {walk[-1]}."
        draft.refuse(options.rate_ages[0], "this list of ages with their own growth rate", mend)
    alters_age_0 = options.option == 4 or 0 in options.rate_ages
    if not is_first and alters_age_0 and draft.control.biology.offset_method != DIRECT:
        what = "an offset from a growth rate that has a multiplier at age 0"
        draft.refuse(options.option, what, "Use offset method 1.")
