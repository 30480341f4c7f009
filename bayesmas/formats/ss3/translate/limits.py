"""The options of a whole model that a case has no counterpart for."""

from bayesmas.formats.ss3.control_biology import Move, Settlement
from bayesmas.formats.ss3.data import BYCATCH, EQUILIBRIUM_YEAR, PREDATOR
from bayesmas.formats.ss3.translate.draft import Draft

FLEET_LAMBDAS, ALL_LAMBDAS, ALL_ADJUSTMENTS = range(1, 10), range(1, 19), range(1, 8)
MONTHS_IN_A_YEAR = 11.9, 12.1
NORMAL_PLATOONS = {3: (0.15, 0.7, 0.15), 5: (0.031, 0.237, 0.464, 0.237, 0.031)}


def check_limits(draft: Draft) -> None:
    _starter(draft)
    _structure(draft)
    _data(draft)
    control = draft.control
    for surface in control.selectivity.surfaces:
        draft.refuse(surface.options, "two-dimensional autoregressive selectivity")
    if control.fishing.ballpark_year >= draft.years[0] and draft.weight("ballpark"):
        mend = "Make its year negative, or set lambda 17 to zero by the last phase."
        draft.refuse(control.fishing.ballpark_year, "a ballpark F in the last phase", mend)
    _weighting(draft)


def _weighting(draft: Draft) -> None:
    for row in draft.control.lambdas:
        absent = row.component in FLEET_LAMBDAS and row.fleet not in draft.names
        if row.phase > draft.last_lambda_phase:
            draft.notice(f"{row.where}: this lambda's phase is past the last, so it has no effect.")
        elif absent or row.component not in ALL_LAMBDAS:
            draft.notice(f"{row.where}: this lambda names no known data or fleet, and is left out.")
    for each in draft.control.variance_adjustments:
        if each.fleet not in draft.names or each.factor not in ALL_ADJUSTMENTS:
            draft.refuse(each, f"variance adjustment {each.factor} of fleet {each.fleet}")


def _starter(draft: Draft) -> None:
    starter = draft.files.starter
    if starter.use_par_file:
        mend = "Use control.ss_new, which holds the same values, and set this to 0."
        draft.refuse(starter.use_par_file, "reading values from the par file", mend)
    if starter.retrospective_year and starter.retrospective_year < draft.years[-1]:
        mend = "Set it to 0, and peel years off the imported case."
        draft.refuse(starter.retrospective_year, "a retrospective year", mend)
    if starter.last_phase <= 0:
        draft.refuse(
            starter.last_phase, "a last phase that leaves nothing to estimate", "Raise it."
        )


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


def _data(draft: Draft) -> None:
    data = draft.data
    for number, fleet in data.fleets.items():
        if fleet.kind not in (1, 3):
            kind = {BYCATCH: "bycatch", PREDATOR: "predator"}.get(fleet.kind, f"type {fleet.kind}")
            draft.refuse(fleet, f"a {kind} fleet ({fleet.name})")
        if not 1 <= fleet.area <= len(draft.areas):
            draft.refuse(fleet, f"a fleet in area {fleet.area}, which the model lacks,")
        if fleet.catches and fleet.catch_units not in (1, 2):
            draft.refuse(fleet, f"a catch in units {fleet.catch_units}")
        if not fleet.catches and any(row.fleet == number and row.value for row in data.catches):
            draft.notice(f"{fleet.name} is a survey, so its catch is not taken from the stock.")
    catches = [row for row in data.catches if row.year in (EQUILIBRIUM_YEAR, *draft.years)]
    for catch in [row for row in catches if min(row.fleet, row.value) < 0][:1]:
        draft.refuse(catch, "a catch with a negative fleet or amount", "Remove the row.")
    sizes = [row for method in data.size_frequencies for row in method.rows]
    for row in [row for row in sizes if row.fleet > 0 and row.year in draft.years][:1]:
        draft.refuse(row, "generalised size composition")
    for release in data.tags.releases[:1] if data.tags else ():
        draft.refuse(release, "tag data", "Remove them, and add tags to the imported case.")
    for sample in data.morph_compositions[:1]:
        draft.refuse(sample, "morph composition")
