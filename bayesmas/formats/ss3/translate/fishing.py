"""A fleet's catch and its F, in the years of the model and before them."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

from bayesmas.formats.ss3.control_fishing import AS_PARAMETERS, BY_FLEET
from bayesmas.formats.ss3.data import BYCATCH, EQUILIBRIUM_YEAR
from bayesmas.formats.ss3.data_rows import Timed
from bayesmas.formats.ss3.translate.draft import EXPLICIT_TIMING, Draft, Keys, stepped
from bayesmas.formats.ss3.translate.selectivity import has_retention
from bayesmas.formats.ss3.translate.terms import base, term

POPE = 1
STAYS_HYBRID = 99
UNCHANGED = -999
DEFAULT_STEPS, FEW_FLEETS = 4, 2
WELL_TUNED = 1.0
"""Up to this F, the steps of a lone fleet come within about 1e-5 of the exact F."""
CAP_REACH = 0.35
"""This far below its bend, the cap on a hybrid F moves it by about 1e-5."""
DEFAULT_SE = 0.01
"""Of a catch that has no row in its own season."""
SOFTENING = 0.1
"""Stock Synthesis adds this share of a catch to both it and its prediction."""
RETAINED_EQUILIBRIUM = 22
"""The release that first fitted the equilibrium catch as it does any other."""
BY_AGES = 5
"""The units of reported F that are a plain mean over ages."""

type Step = tuple[int, int]
"""A year, and a season from 0."""


class Rate(NamedTuple):
    """How the F of one season is found."""

    initial: float
    phase: int


def catch_units(draft: Draft, fleet: int) -> str:
    return "numbers" if draft.data.fleets[fleet].catch_units == 2 else "weight"


def fishery(draft: Draft, fleet: int) -> Keys:
    """Add the fleet's rows of catch, and return its keys for fishing and for data."""
    totals, errors = _catches(draft, fleet)
    fished = [step for step, total in totals.items() if total > 0 and step[0] in draft.years]
    rates = _rates(draft, fleet, fished, errors)
    free = [step for step in rates if draft.is_active(rates[step].phase)]
    bycatch, weight = draft.data.fleets[fleet].kind == BYCATCH, draft.weight("catch", fleet)
    # F has a parameter of its own only where the catch cannot tell it.
    stated = bool(rates) and (
        bycatch or not weight or draft.files.holds_f or len(free) < len(rates)
    )
    if stated and len(rates) < len(fished):
        draft.refuse(draft.control.fishing.method, "a fleet whose F is hybrid in only some years")
    keys = initial_fishing(draft, fleet)
    if stated:
        keys["fishing"] = {"kind": "estimated", "f": _f(draft, rates)}
    if bycatch:
        return keys | {"data": {}}
    options: Keys = {"units": catch_units(draft, fleet)} | _reporting(draft, fleet)
    if stated:
        options |= draft.series("catch", fleet, bias_correction=False, softening=SOFTENING)
    elif rates:
        options["bias_correction"] = False
        draft.notice(
            "Where F was a parameter, it is solved from a catch that has the stated error."
        )
    if not stated and len(rates) < len(fished) and draft.control.fishing.method != POPE:
        options |= _shortfall(draft, fished, errors, weight)
    table = draft.tables.setdefault("catch", [])
    for year, season in (step for step in totals if step[0] in draft.years):
        row = {"fleet": draft.names[fleet], "year": year} | draft.in_season(season)
        row["catch"] = totals[year, season]
        if (year, season) in rates:
            widening = 1.0 if stated else (1 + SOFTENING) / weight**0.5
            row["se"] = errors.get((year, season), DEFAULT_SE) * widening
        table.append(row)
    return keys | {"data": {"catch": options} | _equilibrium(draft, fleet, totals, errors)}


def has_catch(draft: Draft, row: Timed) -> bool:
    """Whether a row's fleet fishes at its time."""
    season = draft.moment(abs(row.month) % EXPLICIT_TIMING)[0] + 1
    return (abs(row.fleet), row.year, season) in draft.fished


def hybrid_f(draft: Draft) -> Keys:
    """The key of `compatibility`, if any fleet's F is hybrid in the last phase."""
    fishing = draft.control.fishing
    free = {
        start.fleet for start in fishing.starts if start.phase < 0 or draft.is_active(start.phase)
    }
    fleets = {number for number, fleet in draft.data.fleets.items() if fleet.catches}
    if fishing.method == POPE or fleets <= free:
        return {}
    most, steps = float(fishing.most_f), int(fishing.tuning_steps or DEFAULT_STEPS)
    # With many fleets or few steps, the tuning stops measurably short of the exact F.
    rivals = Counter(draft.data.fleets[fleet].area for fleet in fleets)
    converges = steps >= DEFAULT_STEPS and max(rivals.values()) <= FEW_FLEETS
    above = min(max(0.95 * most - CAP_REACH, 0.0), WELL_TUNED) if converges else 0.0
    return {"hybrid_f": {"steps": max(steps, 1), "largest": most, "above": round(above, 9)}}


def _shortfall(draft: Draft, fished: list[Step], errors: dict[Step, float], weight: float) -> Keys:
    """Where a hybrid F meets its cap, the catch that is left counts with its stated error."""

    def by_year(season: int) -> Any:
        known = {y: errors.get((y, s), DEFAULT_SE) for y, s in fished if s == season}
        values = [next(iter(known.values()), errors.get(fished[0], DEFAULT_SE))]
        for year in draft.years:
            values.append(known.get(year, values[-1]))
        scale = max(weight, 1e-12) ** -0.5
        return stepped("year", draft.years, [max(se, 1e-6) * scale for se in values[1:]])

    by_season = [by_year(season) for season in range(len(draft.seasons))]
    return {"shortfall_se": draft.by_season(by_season), "softening": SOFTENING}


def _catches(draft: Draft, fleet: int) -> tuple[dict[Step, float], dict[Step, float]]:
    """Each season's catch, in order, and its error."""
    totals: dict[Step, float] = defaultdict(float)
    errors: dict[Step, float] = {}
    count = len(draft.seasons)
    for row in draft.data.catches:
        if row.fleet == fleet and (row.year in draft.years or row.year == EQUILIBRIUM_YEAR):
            seasons = [min(row.season, count) - 1] if row.season > 0 else range(count)
            for season in seasons:
                totals[int(row.year), season] += row.value / len(seasons)
                errors |= {(int(row.year), season): float(row.se)} if row.season > 0 else {}
    return dict(sorted(totals.items())), errors


def _rates(
    draft: Draft, fleet: int, fished: list[Step], errors: dict[Step, float]
) -> dict[Step, Rate]:
    """Of the seasons in which F is a parameter. Detailed input may change `errors` too."""
    fishing, bycatch = draft.control.fishing, draft.data.fleets[fleet].kind == BYCATCH
    start = next((row for row in reversed(fishing.starts) if row.fleet == fleet), None)
    if start is None or fishing.method not in (AS_PARAMETERS, BY_FLEET):
        if bycatch:
            draft.refuse(fishing.method, "a bycatch fleet whose F is not a parameter")
        return {}
    rates = dict.fromkeys(fished, Rate(float(start.initial), 1 if bycatch else int(start.phase)))
    for row in (row for row in fishing.details if row.fleet == fleet):
        for year, season in fished:
            if year == row.year or 0 < -row.year <= year:
                initial, phase = rates[year, season]
                initial = float(row.initial) if season + 1 == row.season else initial
                rates[year, season] = Rate(initial, phase if row.phase == UNCHANGED else row.phase)
                errors |= {} if row.catch_se == UNCHANGED else {(year, season): float(row.catch_se)}
    known = draft.files.estimates.f if draft.files.estimates else {}
    return {
        (year, season): Rate(known.get((fleet, year, season + 1), initial), phase)
        for (year, season), (initial, phase) in rates.items()
        if phase < 0 or (phase != STAYS_HYBRID and draft.is_active(phase))
    }


def _f(draft: Draft, rates: dict[Step, Rate]) -> Keys:
    most = float(draft.control.fishing.most_f)

    def value(step: Step) -> Any:
        initial, phase = rates.get(step, Rate(0.0, -1))
        if phase < 0 or draft.files.holds_f:
            return initial * draft.step
        start = min(max(initial, 1e-6 * most), 0.999 * most)
        bounds = {"lower": 0.0, "upper": most * draft.step, "start": start * draft.step}
        return {"prior": "uniform"} | bounds | ({"phase": int(phase)} if phase > 1 else {})

    by_season = [
        {"year": {year: value((year, season)) for year in draft.years}}
        for season in range(len(draft.seasons))
    ]
    if len(by_season) == 1:
        return by_season[0]
    return {"season": dict(zip(draft.seasons, by_season, strict=True))}


def _reporting(draft: Draft, fleet: int) -> Keys:
    lines = draft.control.biology.catch_multipliers.get(fleet)
    value = term(draft, lines["catch_multiplier"]) if lines else 1.0
    if lines and isinstance(value, float) and value <= 0:
        draft.refuse(lines["catch_multiplier"], "a catch multiplier that is not above zero")
    return {} if value == 1 else {"reporting": value}


def _equilibrium(
    draft: Draft, fleet: int, totals: dict[Step, float], errors: dict[Step, float]
) -> Keys:
    kind, last = "equilibrium_catch", len(draft.seasons) - 1
    early = (draft.files.run_by or RETAINED_EQUILIBRIUM) < RETAINED_EQUILIBRIUM
    seasons = [s for (year, s), total in totals.items() if year == EQUILIBRIUM_YEAR and total]
    if not seasons or not draft.weight(kind, fleet):
        return {}
    if draft.control.fishing.method == POPE and not early:
        draft.notice(
            "With harvest rates, the equilibrium catch is not fitted. Releases of Stock Synthesis "
            f"before 3.30.{RETAINED_EQUILIBRIUM} fitted it."
        )
        return {}
    part = {"part": "dead"} if early and has_retention(draft, fleet) else {}
    if has_retention(draft, fleet) and not early:
        draft.notice(
            f"The equilibrium catch of {draft.names[fleet]} is fitted as retained catch. Releases "
            f"of Stock Synthesis before 3.30.{RETAINED_EQUILIBRIUM} counted dead discards in it."
        )
    for season in seasons:
        se = errors.get((EQUILIBRIUM_YEAR, last if early else season), DEFAULT_SE)
        row = {"fleet": draft.names[fleet]} | draft.in_season(season)
        row |= {"catch": totals[EQUILIBRIUM_YEAR, season], "se": se}
        draft.tables.setdefault(kind, []).append(row)
    return {kind: draft.series(kind, fleet, bias_correction=False, softening=SOFTENING, **part)}


def ballpark(draft: Draft) -> Keys:
    """A guess at one year's F, which counts as an observation whose log has an error of one."""
    fishing, starter, oldest = draft.control.fishing, draft.files.starter, int(draft.ages[-1])
    weight = draft.weight("ballpark")
    if fishing.ballpark_year < draft.years[0] or not weight:
        return {}
    year = min(int(fishing.ballpark_year), draft.years[-1])
    draft.tables["fishing_mortality"] = [{"year": year, "f": fishing.ballpark + 1e-6, "se": 1.0}]
    options: Keys = {} if weight == 1 else {"weight": weight}
    if fishing.method != POPE:
        ages = [int(age) if 0 <= age <= oldest - 2 else oldest - 2 for age in starter.f_ages]
        options |= {"ages": ages or [oldest // 2] * 2, "by_numbers": starter.f_units != BY_AGES}
    return {"fishing_mortality": options}


def initial_fishing(draft: Draft, fleet: int) -> Keys:
    fishing, rates = draft.control.fishing, []
    for season, duration in enumerate(draft.durations, 1):
        line = fishing.initial_f.get((fleet, season))
        rate = base(draft, line) if line else 0.0
        scale = 1 / duration if fishing.method == POPE else draft.step
        rates.append(f"{rate} * {scale}" if scale != 1 and rate != 0 else rate)
    return {"initial_f": draft.by_season(rates)} if any(rates) else {}
