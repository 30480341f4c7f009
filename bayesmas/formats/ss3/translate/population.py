"""The population of a case, its dimensions, and the habits that give Stock Synthesis's numbers."""

from bayesmas.formats.ss3.translate import (
    biology,
    deviations,
    fishing,
    growth,
    life_cycle,
    recruitment,
    regime,
    space,
    weights,
)
from bayesmas.formats.ss3.translate.draft import Draft, Keys
from bayesmas.formats.ss3.translate.mortality import natural_mortality


def population(draft: Draft) -> Keys:
    keys: Keys = {"natural_mortality": natural_mortality(draft)}
    if draft.files.weights:
        keys["weight"] = weights.looked_up(draft, weights.POPULATION)
        keys |= {"maturity": 1.0, "fecundity": weights.looked_up(draft, weights.FECUNDITY)}
    else:
        keys |= {"weight": biology.weight(draft)} | biology.spawning_output(draft)
    if draft.needs_lengths:
        keys["growth"] = growth.growth(draft)
    keys |= biology.sex_ratio(draft, keys.get("maturity")) | life_cycle.sex_change(draft)
    keys["recruitment"] = recruitment.curve(draft) | deviations.deviations(draft)
    keys["recruitment"] |= regime.multiplier(draft) | space.distribution(draft)
    return keys | regime.initial_state(draft) | life_cycle.timing(draft) | space.movement(draft)


def dimensions(draft: Draft) -> Keys:
    """Known only once all else is translated, since any part may need lengths."""
    keys: Keys = {"years": (draft.years[0], draft.years[-1]), "ages": (0, int(draft.ages[-1]))}
    keys["sexes"] = int(draft.dimensions.sexes)
    if len(draft.seasons) > 1:
        keys["seasons"] = dict(zip(draft.seasons, draft.durations.tolist(), strict=True))
    if draft.step < 1:
        keys["time_step"] = draft.step
    if len(draft.areas) > 1:
        keys["areas"] = draft.areas
    if draft.control.fishing.method == fishing.POPE:
        keys["harvest"] = "midseason"
    if draft.needs_lengths:
        if draft.edges.size < 2:
            draft.refuse(draft.data.lengths.population_method, "growth without length bins")
        keys["lengths"] = draft.edges.tolist()
    if named := life_cycle.named_morphs(draft):
        keys["morphs"] = list(named)
    elif draft.needs_lengths and draft.control.structure.platoons > 1:
        keys["morphs"] = life_cycle.platoon_shares(draft)
    return keys


def compatibility(draft: Draft) -> Keys:
    keys = life_cycle.habits(draft) | recruitment.habits(draft) | deviations.habits(draft)
    in_time = any(life_cycle.seasons_to_settle(draft, b) <= 0 for b in life_cycle.broods(draft))
    if in_time and biology.spawns_at_age_0(draft):
        keys["unborn_spawners"] = True
    if not draft.files.weights and len(life_cycle.patterns(draft)) > 1:
        keys["first_morph_weights"] = True
    return keys | (growth.habits(draft) if draft.needs_lengths else {})
