"""A fleet's selectivity, retention and discard mortality."""

from typing import Any

from bayesmas.formats.ss3.control_parameters import Parameters
from bayesmas.formats.ss3.data import BYCATCH
from bayesmas.formats.ss3.translate.draft import Draft, Keys, Term
from bayesmas.formats.ss3.translate.patterns import PATTERNS, Pattern
from bayesmas.formats.ss3.translate.surfaces import surface
from bayesmas.formats.ss3.translate.terms import share, uncut

DOGLEG = (1, 2)
MIRRORS = (5, 15)
WITH_FIRST_AGE = (12, 14, 16, 18, 20, 26, 27, 42)
ALL_DISCARDED, DOMED = 3, 4
FIRST_SPECIAL_UNITS = 30
SUDDEN = 1e-9
"""The width of a logistic that is a step."""


def gear(draft: Draft, fleet: int) -> Keys:
    keys: Keys = {}
    options = draft.control.selectivity
    if options.size[fleet].discard and options.age[fleet].discard:
        draft.refuse(options.age[fleet].discard, "retention by both age and size")
    for axis, own, suffix in (("age", options.age, ""), ("length", options.size, "_at_length")):
        pattern = Pattern(draft, own[fleet], axis)
        curves = {"selectivity": _deviating(pattern, fleet, _selectivity(pattern))}
        if axis == "length" and _ignores_size(draft, fleet):
            curves = {}
        curves |= _discarding(pattern, fleet)
        if not draft.data.fleets[fleet].catches:
            curves.pop("discard_mortality", None)
        keys |= {name + suffix: c for name, c in curves.items() if c != {"kind": "values"}}
    if any(name.endswith("_at_length") for name in keys):
        draft.needs_lengths = True
        _check_by_size(draft, fleet)
    return keys


def _ignores_size(draft: Draft, fleet: int) -> bool:
    """The samples of a survey in special units have no selectivity by size."""
    curves = draft.control.selectivity.size.values()
    mirrored = any(curve.pattern in MIRRORS and curve.special == fleet for curve in curves)
    special = draft.data.index_options[fleet].units >= FIRST_SPECIAL_UNITS
    return special and not mirrored and not draft.data.fleets[fleet].catches


def _deviating(p: Pattern, fleet: int, curve: Keys) -> Keys:
    if (name := surface(p.draft, fleet, p.axis)) is None:
        return curve
    if curve.get("normalise"):
        p.draft.refuse(p.options.pattern, "2D AR1 selectivity on a curve that is rescaled to one")
    if "multiplier" in curve:
        name = f"{name} * {share(p.draft, 'multiplier of selectivity', curve['multiplier'])}"
    return curve | {"multiplier": name}


def _check_by_size(draft: Draft, fleet: int) -> None:
    """Where Stock Synthesis applies a fleet's curves to only some of what the fleet does."""
    options, index = draft.control.selectivity, draft.data.index_options[fleet]
    if draft.files.weights is not None and draft.data.fleets[fleet].catches:
        what = "a fishery's selectivity or retention by size, with wtatage.ss,"
        draft.refuse(options.size[fleet].pattern, what)
    if options.age[fleet].discard:
        draft.refuse(options.age[fleet].discard, "retention by age with selectivity by size")
    if index.units >= FIRST_SPECIAL_UNITS:
        draft.notice(
            f"Any samples of {draft.names[fleet]} have its selectivity by size. Stock Synthesis "
            f"leaves that out for a fleet whose index is in units {index.units}."
        )


def has_retention(draft: Draft, fleet: int) -> bool:
    options = draft.control.selectivity
    return bool(options.size[fleet].discard or options.age[fleet].discard)


def _selectivity(p: Pattern) -> Keys:
    options = p.options
    if options.pattern not in PATTERNS[p.axis]:
        p.draft.refuse(options.pattern, f"selectivity pattern {options.pattern} by {p.axis}")
        return {}
    curve = PATTERNS[p.axis][options.pattern](p)
    if options.first_age and options.pattern not in WITH_FIRST_AGE:
        p.draft.refuse(options.pattern, f"a first selected age with pattern {options.pattern}")
    if options.first_age:
        low, high = curve.get("span", (0, p.x[-1]))
        curve["span"] = max(low, options.first_age), high
    if options.male in DOGLEG:
        if curve.get("kind") == "mirror":
            p.draft.refuse(options.male, "a sex offset on a mirrored selectivity")
        curve |= {"multiplier": p.for_offset_sex(_dogleg(p), 1.0), "normalise": True}
    return curve


def _dogleg(p: Pattern) -> str:
    bend, first, middle, last = map(p.term, p.options.sex_offset.values())
    before = f"({first} - {middle}) * max({bend} - {p.axis}, 0) / max({bend} - {p.x[0]}, 1e-9)"
    after = f"({last} - {middle}) * max({p.axis} - {bend}, 0) / max({p.x[-1]} - {bend}, 1e-9)"
    return f"exp({middle} + {before} + {after})"


def _discarding(p: Pattern, fleet: int) -> Keys:
    options = p.options
    if options.discard == ALL_DISCARDED:
        lands = p.draft.data.fleets[fleet].kind != BYCATCH
        if lands and any(row.fleet == fleet and row.value for row in p.draft.data.catches):
            p.draft.refuse(options.discard, "discard option 3 for a fleet that lands a catch")
        return {"retention": 0.0}
    if -options.discard > len(p.draft.names):
        p.draft.refuse(options.discard, f"discard option {options.discard}")
    elif options.discard < 0:
        mirror = {"kind": "mirror", "fleet": p.draft.names[-options.discard]}
        p.draft.notice(
            "A mirror of retention mirrors any discard mortality too. Some releases of Stock "
            "Synthesis let all of the mirroring fleet's discards die."
        )
        return {"retention": mirror, "discard_mortality": mirror}
    if not options.retention:
        return {}
    if p.by_age and options.discard == DOMED:
        p.draft.refuse(options.discard, "dome-shaped retention by age", "Use option 2.")
    elif p.by_age:
        p.draft.notice(
            "Retention at age follows the same formulas as retention at length. Releases of Stock "
            "Synthesis before 2025 counted the dead discards otherwise, so their results differ."
        )
    lines = options.retention
    keys = {"retention": _logistic(p, lines, 0.0, f"logistic({p.term(lines['asymptote'])})")}
    if "dome_width" in lines:
        middle, width, shift = (p.term(line) for line in list(lines.values())[-3:])
        falling = [f"logistic(({middle} + {s} - {p.axis}) / {width})" for s in (0.0, shift)]
        keys["retention"]["multiplier"] = p.draft.by_sex(falling[: p.draft.dimensions.sexes])
    if dying := options.discard_mortality:
        keys["discard_mortality"] = _logistic(
            p, dying, 1.0, uncut(p.draft, p.term(dying["level"]), upper=1)
        )
    return keys


def _logistic(p: Pattern, lines: Parameters, initial: Term, final: Term) -> Keys:
    middle, width, shift = (p.term(lines[n]) for n in ("inflection", "width", "male_offset"))
    midpoints: list[Any] = [middle, middle if shift == 0 else f"{middle} + {shift}"]
    if isinstance(width, float) and width < 0:
        width, initial, final = -width, final, initial
    return {
        "kind": "logistic",
        "midpoint": p.draft.by_sex(midpoints[: p.draft.dimensions.sexes]),
        "scale": uncut(p.draft, width) or SUDDEN,
        "initial": initial,
        "final": final,
    }
