"""The options of a whole model that a case has no counterpart for."""

from bayesmas.formats.ss3.control_biology import Move, Settlement
from bayesmas.formats.ss3.translate import life_cycle, space
from bayesmas.formats.ss3.translate.data_limits import check_data
from bayesmas.formats.ss3.translate.draft import Draft
from bayesmas.formats.ss3.translate.terms import varies


def check_limits(draft: Draft) -> None:
    check_data(draft)
    _structure(draft)
    _time_step(draft)
    for event in draft.control.structure.settlements:
        _settlement(draft, event)


def _structure(draft: Draft) -> None:
    structure, biology = draft.control.structure, draft.control.biology
    if draft.dimensions.subseasons % 2 or not draft.dimensions.subseasons:
        draft.refuse(draft.dimensions.subseasons, "an odd number of subseasons, or none,")
    events: list[Settlement | Move] = [*structure.settlements, *structure.moves]
    for event in events:
        if not 1 <= event.growth_pattern <= structure.growth_patterns:
            draft.refuse(event, f"growth pattern {event.growth_pattern}, which the model lacks,")
    if 1 < life_cycle.patterns(draft)[0] <= structure.growth_patterns:
        draft.refuse(structure.growth_patterns, "a first growth pattern without recruits")
    if structure.platoons not in (1, *life_cycle.NORMAL_PLATOONS):
        draft.refuse(structure.platoons, f"a number of platoons of {structure.platoons}")
    if biology.hermaphroditism.option and draft.dimensions.sexes == 1:
        draft.refuse(biology.hermaphroditism.option, "hermaphroditism with one sex")
    if biology.offset_method not in (1, 2, 3):
        draft.refuse(biology.offset_method, f"offset method {biology.offset_method}")
    if not structure.settlements and draft.dimensions.spawning_month > 1:
        draft.refuse(draft.dimensions.spawning_month, "later spawning without a settlement event")


def _time_step(draft: Draft) -> None:
    """Stock Synthesis mixes steps with years in the timing of anything within a short year."""
    if draft.step == 1:
        return
    dimensions, mend = draft.dimensions, "Give month 1."
    if len(draft.seasons) > 1:
        draft.refuse(dimensions.season_months, "more than one season in a year of under 12 months")
    if dimensions.spawning_month != 1:
        draft.refuse(dimensions.spawning_month, "later spawning with seasons as years", mend)
    for event in draft.control.structure.settlements:
        if event.month != 1:
            draft.refuse(event, "later settlement with seasons as years", mend)
    for lines in draft.control.biology.seasonal_effects.values():
        draft.refuse(lines[0], "a seasonal effect on biology with seasons as years")


def _settlement(draft: Draft, event: Settlement) -> None:
    brood, first = life_cycle.brood_of(event), life_cycle.broods(draft)[0]
    if not (event.age in (0, 1) and 1 <= event.month < 13):
        mend = "Give a month from 1 to 12.99, and an age of 0 or 1."
        draft.refuse(event, f"settlement in month {event.month:g} at age {event.age}", mend)
        return
    if event.area - 1 not in range(len(draft.areas)):
        draft.refuse(event, f"settlement in area {event.area}, which the model lacks,")
    if life_cycle.waits_a_year(draft, brood) != life_cycle.waits_a_year(draft, first):
        what = "settlement at age 0 before the month of spawning, beside settlement that is not,"
        draft.refuse(event, what, "Give the first an age of 1.")
    if not life_cycle.seasons_to_settle(draft, brood):
        return
    # Stock Synthesis puts recruits into their season of settlement as soon as they are spawned.
    structure, (season, gone) = draft.control.structure, draft.moment(event.month)
    before = (season - 1) % len(draft.seasons) + 1
    moves = [m for m in structure.moves if (m.season, m.growth_pattern) == (before, brood.pattern)]
    if any(space.old_enough(draft, move)[brood.age] for move in moves):
        what = "movement of recruits that have yet to settle"
        draft.refuse(structure.first_moving_age, what, "Raise the first age that moves.")
    if gone and _mortality_changes(draft, brood):
        what = "settlement inside a later season than spawning, with an M that changes meanwhile,"
        draft.refuse(event, what, "Let them settle as a season starts.")


def _mortality_changes(draft: Draft, brood: life_cycle.Brood) -> bool:
    """Whether the M of recruits differs between the seasons of spawning and of settlement."""
    biology, seasonal = draft.control.biology, len(draft.seasons) > 1
    lines = [
        g[name] for g in biology.parameters.values() for name in biology.mortality.parameter_names
    ]
    next_year = brood.age or life_cycle.waits_a_year(draft, brood)
    if next_year and any(varies(draft, line) for line in lines):
        return True
    by_size = biology.mortality.option in (2, 6)
    return seasonal and (biology.mortality.option in (1, 4, 5) or bool(by_size and next_year))
