"""How recruits are shared among areas and morphs, and how fish move."""

from typing import Any

import numpy as np

from bayesmas.formats.ss3.control_biology import Move
from bayesmas.formats.ss3.control_parameters import Parameters
from bayesmas.formats.ss3.translate import life_cycle
from bayesmas.formats.ss3.translate.draft import Draft, Keys, Term, stepped
from bayesmas.formats.ss3.translate.life_cycle import Brood
from bayesmas.formats.ss3.translate.terms import term

BY_MAIN_EFFECTS, UNDIVIDED = 2, 4
SAME_AS_YOUNG, SAME_AS_FIRST_MOVE = -9998, -9999


def distribution(draft: Draft) -> Keys:
    """The keys of recruitment that share recruits among areas, and then among named morphs."""
    odds = _settlement_odds(draft)
    keys: Keys = {}
    if len(odds) > 1:
        totals = {area: _sum(list(own.values())) for area, own in odds.items()}
        keys["distribution"] = {"odds": {"to": totals}}
    elif len(draft.areas) > 1:
        keys["distribution"] = {"to": {next(iter(odds), draft.areas[0]): 1.0}}
    if life_cycle.named_morphs(draft):
        first = next(iter(odds.values()))
        by_area = {area: _morph_shares(draft, odds.get(area, first)) for area in draft.areas}
        keys["morphs"] = {"area": by_area} if len(odds) > 1 else by_area[draft.areas[0]]
    return keys


def _sum(odds: list[Term]) -> Term:
    return odds[0] if len(odds) == 1 else " + ".join(map(str, odds))


def _morph_shares(draft: Draft, odds: dict[Brood, Term]) -> Keys:
    platoons = life_cycle.platoon_shares(draft)
    shares: Keys = {}
    for name, (brood, platoon) in life_cycle.named_morphs(draft).items():
        if brood in odds and len(odds) == 1:
            shares[name] = platoons[platoon]
        elif brood in odds:
            shares[name] = f"{odds[brood]} * {platoons[platoon]}" if platoons[1:] else odds[brood]
    return {"odds": {"to": shares}} if len(odds) > 1 else {"to": shares}


def _settlement_odds(draft: Draft) -> dict[str, dict[Brood, Any]]:
    """By area. Of two events that are alike, the later one holds."""
    structure, biology = draft.control.structure, draft.control.biology
    method, events = structure.recruit_distribution_method, structure.settlements
    if method == UNDIVIDED and (
        events[1:] or any((e.area, e.growth_pattern) != (1, 1) for e in events)
    ):
        what = "recruit distribution method 4 with settlement beyond the first area or pattern"
        draft.refuse(method, what, "Use method 3.")
    places = [
        {
            "growth_pattern": int(event.growth_pattern),
            "area": int(event.area),
            "timing": life_cycle.timings(draft).index(life_cycle.brood_of(event)[1:]) + 1,
        }
        for event in events
    ]
    # An effect that all events share cancels, and would leave a parameter that nothing sees.
    effects = [name for name in (places or [{}])[0] if len({place[name] for place in places}) > 1]
    odds: dict[str, dict[Brood, Any]] = {}
    for number, (event, place) in enumerate(zip(events, places, strict=True), 1):
        names = [f"{effect}_{place[effect]}" for effect in effects]
        names = names if method == BY_MAIN_EFFECTS else [f"settlement_{number}"]
        lines = filter(None, map(biology.recruit_distribution.get, names))
        factors: list[Any] = [f"exp({term(draft, line)})" for line in lines]
        if draft.dimensions.sexes == 1 and "growth_pattern" in effects:
            # With one sex, Stock Synthesis still weights each pattern by its share of females.
            line = biology.fraction_female[f"fraction_female_{event.growth_pattern}"]
            factors.append(str(term(draft, line)))
        own = odds.setdefault(f"area_{event.area}", {})
        own[life_cycle.brood_of(event)] = " * ".join(factors) or 1.0
    return odds


def movement(draft: Draft) -> Keys:
    if not draft.control.structure.moves:
        return {}
    return {"movement": life_cycle.by_pattern(draft, lambda pattern: _movement(draft, pattern))}


def _movement(draft: Draft, pattern: int) -> Any:
    """Each defined move has odds against one for staying, unless staying is itself defined."""
    moves, areas = draft.control.structure.moves, range(1, len(draft.areas) + 1)
    odds: list[dict[str, Keys]] = [{a: {a: 1.0} for a in draft.areas} for _ in draft.seasons]
    for move, lines in zip(moves, draft.control.biology.movement, strict=True):
        in_areas = move.source in areas and move.destination in areas
        if not (in_areas and move.season - 1 in range(len(odds))):
            draft.refuse(move, "a move in a season or area that the model lacks")
        elif move.growth_pattern == pattern:
            row = odds[move.season - 1][f"area_{move.source}"]
            row[f"area_{move.destination}"] = _odds(draft, move, lines)
    return draft.by_season(
        [{"area": {area: {"odds": {"to": row}} for area, row in own.items()}} for own in odds]
    )


def _odds(draft: Draft, move: Move, lines: Parameters) -> Any:
    first_move = draft.control.biology.movement[0]
    young, old = (
        term(draft, first_move[name] if line.initial == SAME_AS_FIRST_MOVE else line)
        for name, line in lines.items()
    )
    logarithm = str(young)
    if old not in (young, SAME_AS_YOUNG):
        span = max(move.old_age - move.young_age, 1e-9)
        logarithm += f" + ({old} - {young}) * min(max((age - {move.young_age}) / {span}, 0), 1)"
    if move.source == move.destination:
        return f"exp({logarithm})"
    duration = draft.durations[move.season - 1]
    odds = f"exp({logarithm})" + (f" * {duration}" if duration < 1 else "")
    return stepped("age", draft.ages, [odds if old else 0.0 for old in old_enough(draft, move)])


def old_enough(draft: Draft, move: Move) -> Any:
    """One brood decides for its pattern: the last that settles in the same season as the first."""
    own = [brood for brood in life_cycle.broods(draft) if brood.pattern == move.growth_pattern]
    seasons = [draft.moment(brood.month)[0] for brood in own]
    brood = [b for b, season in zip(own, seasons, strict=True) if season == seasons[0]][-1]
    season, subseasons = move.season - 1, max(draft.dimensions.subseasons, 1)
    last_subseason = draft.season_starts[season] + draft.durations[season] * (1 - 1 / subseasons)
    real_ages = np.maximum(draft.ages + last_subseason - brood.age - brood.time_of_year, 0)
    return real_ages >= (draft.control.structure.first_moving_age or 0) - 1e-9
