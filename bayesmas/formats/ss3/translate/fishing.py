"""A fleet's catch, and its fishing before the first year."""

from collections import defaultdict

from bayesmas.formats.ss3.control_fishing import AS_PARAMETERS, BY_FLEET
from bayesmas.formats.ss3.data import EQUILIBRIUM_YEAR
from bayesmas.formats.ss3.translate.draft import Draft, Keys
from bayesmas.formats.ss3.translate.selectivity import has_retention
from bayesmas.formats.ss3.translate.terms import base, constant

POPE = 1
STAYS_HYBRID = 99
DEFAULT_SE = 0.01
"""Of a catch that has no row in its own season."""
SOFTENING = 1.1
"""Stock Synthesis adds a tenth of the catch to both sides of its ratio, which widens the error."""


def catch_units(draft: Draft, fleet: int) -> str:
    return "numbers" if draft.data.fleets[fleet].catch_units == 2 else "weight"


def catches(draft: Draft, fleet: int) -> Keys:
    """Add the fleet's rows of catch, and return its series."""
    totals: dict[tuple[int, int], float] = defaultdict(float)
    errors: dict[tuple[int, int], float] = {}
    count = len(draft.seasons)
    for row in draft.data.catches:
        if row.fleet == fleet and (row.year in draft.years or row.year == EQUILIBRIUM_YEAR):
            seasons = [min(row.season, count) - 1] if row.season > 0 else range(count)
            for season in seasons:
                totals[int(row.year), season] += row.value / len(seasons)
                errors |= {(int(row.year), season): float(row.se)} if row.season > 0 else {}
    multiplier, widening = _multiplier(draft, fleet), _widening(draft, fleet)
    series: Keys = {}
    for (year, season), total in sorted(totals.items()):
        initial = year == EQUILIBRIUM_YEAR
        kind = "equilibrium_catch" if initial else "catch"
        if initial and not (total and draft.weight(kind, fleet)):
            continue
        keys: Keys = {"fleet": draft.names[fleet]} | ({} if initial else {"year": year})
        keys |= draft.in_season(season) | {"catch": total / multiplier}
        if initial or widening:
            # Stock Synthesis gives every season of the equilibrium the error of the last.
            se = errors.get((year, count - 1 if initial else season), DEFAULT_SE)
            keys["se"] = se * (SOFTENING if initial else widening)
        draft.tables.setdefault(kind, []).append(keys)
        options = {"bias_correction": False} if "se" in keys else {}
        series[kind] = draft.series(kind, fleet, **options) if initial else options
    draft.tables.setdefault("catch", [])
    return series | {"catch": series.get("catch", {}) | {"units": catch_units(draft, fleet)}}


def _multiplier(draft: Draft, fleet: int) -> float:
    lines = draft.control.biology.catch_multipliers.get(fleet)
    value = constant(draft, lines["catch_multiplier"]) if lines else 1.0
    if lines and value <= 0:
        draft.refuse(lines["catch_multiplier"], "a catch multiplier that is not above zero")
    elif value != 1:
        draft.notice(f"The catch of {draft.names[fleet]} is divided by its multiplier, {value:g}.")
    return value if value > 0 else 1.0


def _widening(draft: Draft, fleet: int) -> float:
    """What multiplies the se of the catch where F is a parameter, and otherwise zero."""
    fishing = draft.control.fishing
    for row in [row for row in fishing.details if row.fleet == fleet][:1]:
        draft.refuse(row, "detailed F input", "Put the errors in the rows of catch.")
    start = next((row for row in reversed(fishing.starts) if row.fleet == fleet), None)
    if start is None or fishing.method not in (AS_PARAMETERS, BY_FLEET):
        return 0.0
    if start.phase < 0:
        draft.refuse(start, "F fixed at its starting value")
    if start.phase == STAYS_HYBRID or not draft.is_active(start.phase):
        return 0.0
    if (weight := draft.weight("catch", fleet)) <= 0:
        draft.refuse(draft.lambda_row("catch", fleet), "a lambda of zero on a catch with free F")
        return 0.0
    draft.notice("Where F was a parameter, it is solved from a catch that has the stated error.")
    return SOFTENING / weight**0.5


def initial_fishing(draft: Draft, fleet: int) -> Keys:
    fishing, rates = draft.control.fishing, []
    for season, duration in enumerate(draft.durations, 1):
        line = fishing.initial_f.get((fleet, season))
        rate = base(draft, line) if line else 0.0
        by_season = fishing.method == POPE and duration < 1 and rate != 0
        rates.append(f"{rate} / {duration}" if by_season else rate)
    if not any(rates):
        return {}
    if has_retention(draft, fleet):
        draft.notice(
            f"The equilibrium catch of {draft.names[fleet]} is fitted as retained catch. Stock "
            "Synthesis counts dead discards in it, so its initial F is lower."
        )
    return {"initial_f": draft.by_season(rates)}
