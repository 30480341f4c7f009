"""The forecast of the forecast file: its years, its fishing and its recruitment."""

from collections import defaultdict
from typing import Any

from bayesmas.formats.ss3.forecast import (
    FIRST_YEAR,
    RECRUITMENT,
    RELATIVE_F,
    SELECTIVITY,
    FixedCatch,
    Plan,
    Rule,
    Years,
)
from bayesmas.formats.ss3.translate.deviations import RECENT_MEAN, SURVIVAL, UNRELATED
from bayesmas.formats.ss3.translate.draft import Draft, Keys
from bayesmas.formats.ss3.translate.fishing import POPE, catch_units

TARGETS = {1: "spr_target", 2: "msy", 3: "biomass_target"}
STATED_F = 5
RULES = {1: ("catch_by_f", "f"), 2: ("f", "f"), 3: ("catch_by_f", "catch"), 4: ("f", "catch")}
"""For each method: its ramp, and what its buffer multiplies."""
ANCHORS = {1: "virgin", 3: "msy"}
QUOTAS = {2: "dead_catch", 3: "catch", 5: "dead_catch_numbers", 6: "catch_numbers"}
RETAINED = 3


def span(draft: Draft, years: Years) -> list[int]:
    """Years that the file ties to the model's last count back from it, and so move with it."""
    last, stated = draft.years[-1], sorted((years.first, years.last), key=lambda y: y != FIRST_YEAR)
    return [
        year - last
        if last > 0 < draft.years[0] and (year == last or FIRST_YEAR < given <= 0)
        else year
        for year, given in zip(years.within(draft.years), stated, strict=True)
    ]


def fleets(draft: Draft) -> list[int]:
    return [number for number, fleet in draft.data.fleets.items() if fleet.catches]


def _governed(draft: Draft) -> list[int]:
    """The fleets whose F follows the forecast's."""
    held = {row.fleet for row in draft.data.bycatch if row.f_method > 1}
    return [number for number in fleets(draft) if number not in held]


def _over_season(draft: Draft, season: int) -> float:
    """What turns Stock Synthesis's F in a season, counted from 1, into a case's."""
    pope = draft.control.fishing.method == POPE
    return 1.0 if pope else float(draft.durations[season - 1]) * draft.step


def _cells(draft: Draft, values: dict[tuple[int, int], Any]) -> Keys:
    """By fleet, and by season if there are several."""
    nested: Keys = defaultdict(dict)
    for (fleet, season), value in sorted(values.items()):
        nested[draft.names[fleet]][draft.seasons[season - 1]] = value
    return {
        name: own if draft.seasons[1:] else own[draft.seasons[0]] for name, own in nested.items()
    }


def _relative_f(draft: Draft) -> dict[tuple[int, int], float]:
    stated = draft.files.forecast.plan
    rows = {(r.fleet, r.season): r.value for r in (stated and stated.relative_f) or ()}
    return {
        (fleet, season): float(value)
        for (fleet, season), value in rows.items()
        if fleet in _governed(draft) and 1 <= season <= len(draft.seasons) and value > 0
    }


def allocation(draft: Draft) -> Keys:
    """The table of relative F, if the file has one."""
    rates = {cell: f * _over_season(draft, cell[1]) for cell, f in _relative_f(draft).items()}
    return {"allocation": _cells(draft, rates)} if rates else {}


def forecast(draft: Draft, points: Keys) -> Keys:
    stated = draft.files.forecast
    if stated.method <= 0 or stated.years <= 0 or not _governed(draft):
        return {}
    keys: Keys = {"years": int(stated.years), "estimate": "deterministic"}
    keys["allocation_years"] = span(draft, stated.years_of(RELATIVE_F))
    keys |= allocation(draft) | _averages(draft) | _recruitment(draft)
    keys["rule"] = _rule(draft, points)
    if stated.plan:
        keys["quota"] = QUOTAS.get(stated.plan.catch_basis, "dead_catch")
        # The first loop gives only the overfishing limit.
        keys |= (
            _catches(draft, stated.plan) | _limits(draft, stated.plan) if stated.loops != 1 else {}
        )
        if stated.plan.implementation_error > 0:
            draft.notice(
                "The forecast has no implementation error unless you ask for it, with "
                f"implementation_error={stated.plan.implementation_error:g}."
            )
    return {"forecast": keys}


def _averages(draft: Draft) -> Keys:
    averaged = draft.files.forecast.averaged
    for years in (years for factor, years in averaged.items() if factor < SELECTIVITY):
        draft.notice(
            f"{years.where}: the forecast does not take this mean of the biology. It goes on as "
            "its parameters do."
        )
    stated = averaged.get(SELECTIVITY)
    return {"average_selectivity": span(draft, stated)} if stated else {}


def _recruitment(draft: Draft) -> Keys:
    stated, later = draft.files.forecast, draft.files.forecast.base_recruitment
    if later is None or draft.control.recruitment.option == SURVIVAL:
        return {}
    keys: Keys = {"recruitment_multiplier": later.factor} if 0 < later.factor != 1 else {}
    if later.option in RECENT_MEAN:
        years = span(draft, stated.years_of(RECRUITMENT))
        keys |= {"recruitment": "mean", "recruitment_years": years}
    return keys


def _target(draft: Draft, points: Keys) -> float | str:
    """The overall F before the control rule."""
    stated = draft.files.forecast
    name = TARGETS.get(stated.method)
    if name == "msy" and "msy" not in points:
        return "fmax" if draft.control.recruitment.option == UNRELATED else name
    if name in points:
        return name
    if stated.method != STATED_F:
        if name:
            draft.notice("The forecast's target is no share between 0 and 1, so it takes recent F.")
        return "recent"
    if not _relative_f(draft) and len(set(draft.durations.round(9))) > 1:
        draft.notice("The forecast's stated F is scaled as if seasons shared it equally.")
    return _overall(draft, max(float(stated.f_multiplier or 0), 0.0))


def _overall(draft: Draft, f: float) -> float:
    """From a sum over fleets and seasons to a case's F, which is a mean over the fished areas."""
    shares = _relative_f(draft) or {(0, s + 1): 1.0 for s in range(len(draft.seasons))}
    in_year = sum(w * _over_season(draft, s) for (_, s), w in shares.items()) / sum(shares.values())
    return f * in_year / len({draft.data.fleets[number].area for number in _governed(draft)})


def _rule(draft: Draft, points: Keys) -> Keys:
    stated = draft.files.forecast
    rule, most = stated.rule, _overall(draft, float(draft.control.fishing.most_f))
    keys: Keys = {"f": _target(draft, points)} | ({"most_f": most} if most > 0 else {})
    if rule is None or rule.method not in RULES or stated.loops == 1:
        return keys | {"trigger": 0.0, "cutoff": 0.0}
    ramp, buffer_on = RULES[rule.method]
    keys |= {"ramp": ramp, "buffer_on": buffer_on}
    anchor, trigger = ANCHORS.get(stated.plan.anchor if stated.plan else 0), float(rule.inflection)
    if trigger < 0:
        anchor, trigger = "msy", 1.0
    levels: Keys = {"trigger": trigger, "cutoff": min(float(rule.cutoff), trigger)}
    levels |= {"relative_to": anchor} if anchor else {}
    levels |= {"closure": float(rule.protection)} if rule.protection and rule.protection > 0 else {}
    buffers = {year: max(value, 1e-9) for year, value in _buffers(draft, rule).items()}
    alike = len(set(buffers.values())) == 1
    return keys | levels | {"buffer": buffers[draft.years[-1] + 1] if alike else buffers}


def _future(draft: Draft) -> range:
    return range(draft.years[-1] + 1, draft.years[-1] + 1 + draft.files.forecast.years)


def _buffers(draft: Draft, rule: Rule) -> dict[int, float]:
    """Each row holds from its year on. Years before the first row have none of the catch."""
    years = _future(draft)
    found = dict.fromkeys(years, max(float(rule.buffer), 0.0))
    for row in rule.buffers:
        found |= {year: float(row.value) for year in years if year >= min(row.year, years[-1])}
    return found


def _catches(draft: Draft, plan: Plan) -> Keys:
    """Under a buffer on the catch, Stock Synthesis applies it to these too."""
    rule, rows = draft.files.forecast.rule, dict[tuple[int, int, int], FixedCatch]()
    buffered = rule and RULES.get(rule.method, ("", ""))[1] == "catch"
    buffers = _buffers(draft, rule) if rule and buffered else {}
    for row in plan.catches:
        known = row.fleet in fleets(draft) and 1 <= row.season <= len(draft.seasons)
        if known and row.year in _future(draft) and row.value >= 0:
            rows[row.fleet, row.season, row.year] = row
    kinds: dict[str, Any] = defaultdict(lambda: defaultdict(dict))
    for (fleet, season, year), row in sorted(rows.items()):
        value = float(row.value) * (buffers.get(year, 1.0) if fleet in _governed(draft) else 1.0)
        if row.basis > RETAINED:
            kinds["f"][fleet, season][int(year)] = value * _over_season(draft, season)
            continue
        kind = "catch" if row.basis == RETAINED else "dead_catch"
        kind += "_numbers" if catch_units(draft, fleet) == "numbers" else ""
        kinds[kind][fleet, season][int(year)] = value
    return {kind: _cells(draft, values) for kind, values in kinds.items()}


def _limits(draft: Draft, plan: Plan) -> Keys:
    """Caps on the catch, and its shares among groups of fleets."""
    years = [year for year in _future(draft) if year >= plan.first_capped_year]
    if not years:
        return {}
    caps: Keys = {
        draft.names[c.owner]: c.value for c in plan.fleet_caps if c.owner in fleets(draft)
    }
    fished = {draft.data.fleets[number].area for number in fleets(draft)}
    for cap in (cap for cap in plan.area_caps if cap.owner in fished):
        inside = [draft.names[n] for n in fleets(draft) if draft.data.fleets[n].area == cap.owner]
        name = "+".join(inside)
        caps[name] = min(value for value in (caps.get(name, 0), cap.value, 1e300) if value > 0)
    caps = {name: {years[0]: float(cap)} for name, cap in caps.items() if 0 < cap < 1e300}
    groups: dict[int, list[str]] = defaultdict(list)
    for number, group in {row.owner: int(row.value) for row in plan.groups}.items():
        if group > 0 and number in _governed(draft):
            groups[group].append(draft.names[number])
    rows = {max(int(row.year), years[0]): row.shares for row in plan.allocations}
    shares = {
        "+".join(names): {year: row[group - 1] for year, row in rows.items()}
        for group, names in groups.items()
        if rows and len(groups) > 1
    }
    if caps and shares:
        draft.notice(
            "The forecast shares its catch and then caps it. Stock Synthesis caps it first."
        )
    return ({"most_catch": caps} if caps else {}) | ({"catch_shares": shares} if shares else {})
