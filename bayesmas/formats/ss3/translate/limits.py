"""The options of a whole model that a case has no counterpart for."""

from bayesmas.formats.ss3.control_biology import Move, Settlement
from bayesmas.formats.ss3.translate.data_limits import check_data
from bayesmas.formats.ss3.translate.draft import Draft

MONTHS_IN_A_YEAR = 11.9, 12.1
NORMAL_PLATOONS = {3: (0.15, 0.7, 0.15), 5: (0.031, 0.237, 0.464, 0.237, 0.031)}


def check_limits(draft: Draft) -> None:
    check_data(draft)
    _structure(draft)


def _structure(draft: Draft) -> None:
    structure, biology = draft.control.structure, draft.control.biology
    months = draft.dimensions.season_months
    if not MONTHS_IN_A_YEAR[0] <= sum(months) <= MONTHS_IN_A_YEAR[1]:
        draft.refuse(months, f"a year of {sum(months):g} months")
    if draft.dimensions.subseasons % 2 or not draft.dimensions.subseasons:
        draft.refuse(draft.dimensions.subseasons, "an odd number of subseasons, or none,")
    if structure.growth_patterns > 1:
        draft.refuse(structure.growth_patterns, "more than one growth pattern")
    events: list[Settlement | Move] = [*structure.settlements, *structure.moves]
    for event in events:
        if not 1 <= event.growth_pattern <= structure.growth_patterns:
            draft.refuse(event, f"growth pattern {event.growth_pattern}, which the model lacks,")
    if structure.platoons not in (1, *NORMAL_PLATOONS):
        draft.refuse(structure.platoons, f"a number of platoons of {structure.platoons}")
    if biology.hermaphroditism.option:
        draft.refuse(biology.hermaphroditism.option, "hermaphroditism")
    if biology.offset_method not in (1, 2, 3):
        draft.refuse(biology.offset_method, f"offset method {biology.offset_method}")
    for lines in biology.seasonal_effects.values():
        for line in [line for line in lines if line.initial or draft.is_estimated(line)][:1]:
            draft.refuse(line, f"a seasonal effect on biology ({line.label})")
