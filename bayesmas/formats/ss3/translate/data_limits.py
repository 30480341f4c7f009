"""The fleets, data and weightings that a case has no counterpart for."""

from bayesmas.formats.ss3.data import BYCATCH, EQUILIBRIUM_YEAR, PREDATOR
from bayesmas.formats.ss3.translate.draft import Draft

FLEET_LAMBDAS, ALL_LAMBDAS, ALL_ADJUSTMENTS = range(1, 10), range(1, 19), range(1, 8)


def check_data(draft: Draft) -> None:
    starter = draft.files.starter
    if starter.retrospective_year and starter.retrospective_year < draft.years[-1]:
        mend = "Set it to 0, and peel years off the imported case."
        draft.refuse(starter.retrospective_year, "a retrospective year", mend)
    _data(draft)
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


def _data(draft: Draft) -> None:
    data = draft.data
    for number, fleet in data.fleets.items():
        if fleet.kind not in (1, BYCATCH, 3):
            kind = "predator" if fleet.kind == PREDATOR else f"type {fleet.kind}"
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
    for sample in data.morph_compositions[:1]:
        draft.refuse(sample, "morph composition")
