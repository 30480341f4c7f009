"""Where and when recruits settle, and how fish move."""

from typing import Any

import numpy as np

from bayesmas.formats.ss3.control_biology import Move
from bayesmas.formats.ss3.control_parameters import Parameters
from bayesmas.formats.ss3.translate.draft import Draft, Keys, stepped
from bayesmas.formats.ss3.translate.terms import term

BY_MAIN_EFFECTS, UNDIVIDED = 2, 4
SAME_AS_YOUNG, SAME_AS_FIRST_MOVE = -9998, -9999


def spawning(draft: Draft) -> Keys:
    season, timing = draft.moment(draft.dimensions.spawning_month)
    keys: Keys = {"spawning": {draft.seasons[season]: 1.0}} if season else {}
    return keys | ({"spawning_time": timing} if timing else {})


def settlement(draft: Draft) -> Keys:
    """The keys of recruitment that say where and when recruits enter."""
    events, spawning_month = draft.control.structure.settlements, draft.dimensions.spawning_month
    for event in events:
        if (event.month, event.age) != (events[0].month, events[0].age):
            draft.refuse(event, "settlement at more than one time")
        elif event.age < 0 or not (1 if event.age else spawning_month) <= event.month < 13:
            mend = "For the year after spawning, give a month below 13 and an age of 1."
            draft.refuse(event, f"settlement in month {event.month:g} at age {event.age}", mend)
        if event.area - 1 not in range(len(draft.areas)):
            draft.refuse(event, f"settlement in area {event.area}, which the model lacks,")
    if not events and spawning_month > 1:
        draft.refuse(spawning_month, "later spawning without a settlement event")
    season, gone = draft.moment(events[0].month if events else 1)
    if gone or draft.birth_time >= 1:
        draft.notice(
            "Recruits wait, with no natural mortality, until they settle. Unlike in Stock "
            "Synthesis, they count in biomass meanwhile, and a gear that selects them sees them "
            "throughout the season of settlement."
        )
    later = season and draft.birth_time < 1
    keys: Keys = {"seasons": {"to": {draft.seasons[season]: 1.0}}} if later else {}
    return keys | ({"distribution": _distribution(draft)} if len(draft.areas) > 1 else {})


def _distribution(draft: Draft) -> Keys:
    structure, lines = draft.control.structure, draft.control.biology.recruit_distribution
    odds: Keys = {}
    for number, event in enumerate(structure.settlements, 1):
        by_area = structure.recruit_distribution_method == BY_MAIN_EFFECTS
        line = lines.get(f"area_{event.area}" if by_area else f"settlement_{number}")
        odds[f"area_{event.area}"] = f"exp({term(draft, line)})" if line else 1.0
    if structure.recruit_distribution_method == UNDIVIDED and set(odds) - {draft.areas[0]}:
        what = "recruit distribution method 4 with settlement beyond the first area"
        draft.refuse(structure.recruit_distribution_method, what, "Use method 3.")
    if len(odds) < len(structure.settlements):
        draft.refuse(structure.settlements[-1], "two settlement events in one area")
    if len(odds) > 1:
        return {"odds": {"to": odds}}
    return {"to": {next(iter(odds), draft.areas[0]): 1.0}}


def movement(draft: Draft) -> Keys:
    """Each defined move has odds against one for staying, unless staying is itself defined."""
    moves, areas = draft.control.structure.moves, range(1, len(draft.areas) + 1)
    odds: list[dict[str, Keys]] = [{a: {a: 1.0} for a in draft.areas} for _ in draft.seasons]
    for move, lines in zip(moves, draft.control.biology.movement, strict=True):
        if (
            move.season - 1 in range(len(odds))
            and move.source in areas
            and move.destination in areas
        ):
            row = odds[move.season - 1][f"area_{move.source}"]
            row[f"area_{move.destination}"] = _odds(draft, move, lines)
        else:
            draft.refuse(move, "a move in a season or area that the model lacks")
    by_area = [
        {"area": {area: {"odds": {"to": row}} for area, row in season.items()}} for season in odds
    ]
    return {"movement": draft.by_season(by_area)} if moves else {}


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
    season = move.season - 1
    duration, subseasons = draft.durations[season], max(draft.dimensions.subseasons, 1)
    odds = f"exp({logarithm})" + (f" * {duration}" if duration < 1 else "")
    last_subseason = draft.season_starts[season] + duration * (1 - 1 / subseasons)
    real_ages = np.maximum(draft.ages + last_subseason - draft.birth_time, 0)
    old_enough = real_ages >= (draft.control.structure.first_moving_age or 0) - 1e-9
    moving = old_enough & (draft.share_settled()[season] > 0)
    return stepped("age", draft.ages, [odds if moves else 0.0 for moves in moving])
