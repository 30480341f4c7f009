"""Where and when recruits settle, and how fish move."""

from typing import Any

from bayesmas.formats.ss3.control_biology import Move
from bayesmas.formats.ss3.control_parameters import Parameters
from bayesmas.formats.ss3.translate.draft import Draft, Keys, stepped
from bayesmas.formats.ss3.translate.terms import term

BY_MAIN_EFFECTS = 2
SAME_AS_YOUNG = -9998


def spawning(draft: Draft) -> Keys:
    season, timing = draft.moment(draft.dimensions.spawning_month)
    keys: Keys = {"spawning": {draft.seasons[season]: 1.0}} if season else {}
    return keys | ({"spawning_time": timing} if timing else {})


def settlement(draft: Draft) -> Keys:
    """The keys of recruitment that say where and when recruits enter."""
    events = draft.control.structure.settlements
    for event in events:
        if (event.month, event.age) != (events[0].month, events[0].age):
            draft.refuse(event, "settlement at more than one time")
        elif event.age != 0 or not draft.dimensions.spawning_month <= event.month < 13:
            draft.refuse(event, "settlement after the year of spawning, or before spawning,")
        if not 1 <= event.area <= len(draft.areas):
            draft.refuse(event, f"settlement in area {event.area}, which the model lacks,")
    if not events and draft.dimensions.spawning_month > 1:
        draft.refuse(draft.dimensions.spawning_month, "later spawning without a settlement event")
    season, gone = draft.moment(events[0].month if events else 1)
    keys: Keys = {"seasons": {"to": {draft.seasons[season]: 1.0}}} if season else {}
    if gone:
        draft.notice(
            "Recruits settle after their season starts. Here they are counted at its start, so "
            "recruitment and its unfished level include those that die before settlement."
        )
    return keys | ({"distribution": _distribution(draft)} if len(draft.areas) > 1 else {})


def _distribution(draft: Draft) -> Keys:
    structure, lines = draft.control.structure, draft.control.biology.recruit_distribution
    odds: Keys = {}
    for number, event in enumerate(structure.settlements, 1):
        by_area = structure.recruit_distribution_method == BY_MAIN_EFFECTS
        line = lines.get(f"area_{event.area}" if by_area else f"settlement_{number}")
        odds[f"area_{event.area}"] = f"exp({term(draft, line)})" if line else 1.0
    if len(odds) < len(structure.settlements):
        draft.refuse(structure.settlements[-1], "two settlement events in one area")
    return (
        {"odds": {"to": odds}} if len(odds) > 1 else {"to": dict.fromkeys(odds or ["area_1"], 1.0)}
    )


def movement(draft: Draft) -> Keys:
    """Each defined move has odds against one for staying, unless staying is itself defined."""
    moves = draft.control.structure.moves
    odds: list[dict[str, Keys]] = [{a: {a: 1.0} for a in draft.areas} for _ in draft.seasons]
    for move, lines in zip(moves, draft.control.biology.movement, strict=True):
        areas = range(1, len(draft.areas) + 1)
        if move.season - 1 not in range(len(odds)) or not {move.source, move.destination} <= {
            *areas
        }:
            draft.refuse(move, "a move in a season or area that the model lacks")
            continue
        row = odds[move.season - 1][f"area_{move.source}"]
        row[f"area_{move.destination}"] = _odds(draft, move, lines)
    by_area = [
        {"area": {area: {"odds": {"to": row}} for area, row in season.items()}} for season in odds
    ]
    return {"movement": draft.by_season(by_area)} if moves else {}


def _odds(draft: Draft, move: Move, lines: Parameters) -> Any:
    young, old = (term(draft, line) for line in lines.values())
    if lines["young"].initial <= SAME_AS_YOUNG or lines["old"].initial < SAME_AS_YOUNG:
        draft.refuse(lines["young"], "a movement parameter of -9999")
    logarithm = str(young)
    if old not in (young, SAME_AS_YOUNG):
        span = max(move.old_age - move.young_age, 1e-9)
        logarithm += f" + ({old} - {young}) * min(max((age - {move.young_age}) / {span}, 0), 1)"
    if move.source == move.destination:
        return f"exp({logarithm})"
    season = move.season - 1
    odds = f"exp({logarithm})" + (f" * {draft.durations[season]}" if len(draft.seasons) > 1 else "")
    real_ages = draft.ages + draft.season_starts[season] - draft.birth_time
    first = draft.control.structure.first_moving_age or 0
    return stepped("age", draft.ages, [odds if age >= first - 1e-9 else 0.0 for age in real_ages])
