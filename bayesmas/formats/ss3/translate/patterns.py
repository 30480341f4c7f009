"""Selectivity patterns, by size and by age, as the curves of a case."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from bayesmas.formats.ss3.control_parameters import Parameter
from bayesmas.formats.ss3.control_selectivity import Selectivity
from bayesmas.formats.ss3.translate.draft import Draft, Keys, Term, stepped
from bayesmas.formats.ss3.translate.terms import constant, share, term, terms, uncut, varies

UNUSED, ZERO = -999, -1000
NATURAL_SLOPE = 0.99e30
ZERO_BEFORE_KNOTS = 10
MALES_OFFSET = (1, 3)
NEVER_ESTIMATED = (5, 11)


class Pattern:
    """One fleet's selectivity along `axis`, which is "age" or "length"."""

    def __init__(self, draft: Draft, options: Selectivity, axis: str) -> None:
        self.draft, self.options, self.axis = draft, options, axis
        self.lines = list(options.parameters.values())
        self.by_age = axis == "age"

    @property
    def x(self) -> list[float]:
        return [float(x) for x in (self.draft.ages if self.by_age else self.draft.lengths)]

    def position(self, number: float) -> float:
        """An age, or the middle of a length bin numbered from one."""
        return self.x[int(np.clip(int(number) - (not self.by_age), 0, len(self.x) - 1))]

    def term(self, line: Parameter) -> Term:
        return term(self.draft, line, soft=True)

    def terms(self) -> list[Term]:
        return terms(self.draft, self.options.parameters, soft=True)

    def is_value(self, line: Parameter) -> bool:
        """Whether a line holds a value, not a code of -999 or less. That must hold in all years."""
        replacing = line.block_pattern > 0 and line.block_method == 2
        values = {line.initial, *(block.initial for block in line.block_lines if replacing)}
        steady = replacing and len(values) == 1 and not (line.environment or line.deviation_link)
        if min(values) <= UNUSED and varies(self.draft, line) and not steady:
            self.draft.refuse(line, f"a code of -999 or less in {line.label}, which varies,")
        return line.initial > UNUSED

    def offset(self, name: str, value: Term, form: str = "{}") -> Any:
        """`form` of a value, to which one sex adds its offset of this name."""
        line = self.options.sex_offset.get(name)
        shift = self.term(line) if line else 0
        plain, shifted = (form.format(v) for v in (value, f"({value} + {shift})"))
        plain_value = value if form == "{}" else plain
        return self.for_offset_sex(shifted if shift != 0 else plain_value, plain_value)

    def for_offset_sex(self, value: Any, other: Any) -> Any:
        pair = [other, value] if self.options.male in MALES_OFFSET else [value, other]
        return self.draft.by_sex(pair) if self.draft.dimensions.sexes == 2 else other

    def top(self) -> Term:
        line = self.options.sex_offset.get("scale")
        return uncut(self.draft, self.term(line)) if line else 1.0

    def range_of(self, first: Parameter, last: Parameter) -> tuple[float, float]:
        """Ages, or length bins, where one of zero or less is the end."""
        low, high = first.initial, last.initial
        if self.options.pattern not in NEVER_ESTIMATED:
            low, high = constant(self.draft, first), constant(self.draft, last)
        to_end = high <= 0 and not self.by_age
        return self.position(low), self.x[-1] if to_end else self.position(high)

    def scaling(self) -> Keys:
        given = self.options.parameters
        if "scale_first" not in given:
            return {}
        return {"reference": self.range_of(given["scale_first"], given["scale_last"])}

    def named(self, prefix: str) -> list[Parameter]:
        pairs = self.options.parameters.items()
        return [line for name, line in pairs if name.rstrip("0123456789") == f"{prefix}_"]


def _flat(p: Pattern) -> Keys:
    return {"kind": "values"}


def _from_age_one(p: Pattern) -> Keys:
    return {"kind": "values", "span": (1, p.x[-1])}


def _range(p: Pattern) -> Keys:
    return {"kind": "values", "span": p.range_of(*p.lines)}


def _mirror(p: Pattern) -> Keys:
    if p.options.special not in p.draft.names:
        p.draft.refuse(
            p.options.special, f"a mirror of fleet {p.options.special}, which is absent,"
        )
    keys = {"kind": "mirror", "fleet": p.draft.names.get(p.options.special)}
    return keys | ({"span": p.range_of(*p.lines)} if p.lines else {})


def _logistic(p: Pattern) -> Keys:
    inflection, width = p.terms()
    keys = {"kind": "logistic", "midpoint": p.offset("inflection", inflection)}
    keys |= {"scale": p.offset("width", width, "{} / log(19)")}
    if isinstance(width, float) and width < 0:
        keys |= {"scale": p.offset("width", width, "-{} / log(19)"), "initial": 1.0, "final": 0.0}
    return keys | ({} if p.top() == 1 else {"multiplier": p.for_offset_sex(p.top(), 1.0)})


def _double_normal(p: Pattern) -> Keys:
    peak, plateau, rising, falling = map(p.term, p.lines[:4])
    (start, end), top = p.lines[4:], p.top()
    keys = {
        "kind": "double_normal",
        "peak": p.offset("peak", peak),
        "plateau": f"logistic({plateau})",
        "rising_width": p.offset("ascending", rising, "exp({})"),
        "falling_width": p.offset("descending", falling, "exp({})"),
    } | ({} if top == 1 else {"top": p.for_offset_sex(top, 1.0)})
    bins = p.draft.data.lengths.bins
    if start.initial < ZERO:
        keys["span"] = p.position(ZERO - int(start.initial)), p.x[-1]
    elif not p.by_age and bins and bins[0] > p.draft.edges[0]:
        keys["first"] = p.position(sum(p.draft.edges < bins[0] - 1e-9) + 1)
    if p.is_value(start):
        keys["initial"] = f"logistic({p.term(start)})"
    if p.is_value(end):
        keys["final"] = _final_level(p, p.term(end), top)
    elif end.initial < ZERO:
        keys["last"] = p.position(ZERO - int(end.initial))
    return keys


def _final_level(p: Pattern, end: Term, top: Term) -> Any:
    if p.options.pattern == 23:
        return uncut(p.draft, end)
    if top != 1 and p.by_age:
        p.draft.notice("The apical scale of one sex leaves its selectivity at the last age alone.")
    if top == 1 or p.options.pattern != 24:
        return p.offset("end", end, "logistic({})")
    shift = p.term(p.options.sex_offset["end"])
    return p.for_offset_sex(f"{top} * logistic({end} + {shift})", f"logistic({end})")


def _formula(text: str, **options: Any) -> Keys:
    return {"kind": "values", "values": text} | options


def _bells(p: Pattern) -> Keys:
    peak, plateau, rising, falling = p.terms()
    last = 0.99 * max(p.draft.edges.tolist(), default=0)
    shoulder = f"({peak} + ({last} - {peak}) * logistic({plateau}))"
    below, above = f"min(length - {peak}, 0)", f"max(length - {shoulder}, 0)"
    return _formula(f"exp(-{below}**2 / exp({rising}) - {above}**2 / exp({falling}))")


def _half_bell(p: Pattern) -> Keys:
    peak, width = p.terms()
    return _formula(f"exp(-min(age - {p.x[-1]} * logistic({peak}), 0)**2 / exp({width}))")


def _exponential_logistic(p: Pattern) -> Keys:
    rate, peak, shape = p.terms()
    z = f"{rate} * ({p.x[0]} + {peak} * {p.x[-1] - p.x[0]} - {p.axis})"
    return _formula(f"exp({shape} * {z}) / (1 - {shape} * (1 - exp({z})))")


def _two_logistics(p: Pattern) -> Keys:
    rise, slope, fall, falling_slope = map(p.term, p.lines[:4])
    first, relative = (constant(p.draft, line) for line in p.lines[4:])
    rising = f"logistic({slope} * ({p.axis} - {rise}))"
    falling = f"logistic({falling_slope} * ({rise} * {relative} + {fall} - {p.axis}))"
    return _formula(f"{rising} * {falling}", span=(p.position(first), p.x[-1]), normalise=True)


def _plateau(p: Pattern) -> Keys:
    peak, initial, rise, slope, final, fall, falling_slope, width = p.terms()
    if p.options.special and not p.by_age:
        p.draft.refuse(p.options.special, "pattern 8 that levels at the length of the oldest fish")
    slopes = [uncut(p.draft, s) if p.by_age else f"exp({s})" for s in (slope, falling_slope)]
    return {
        "kind": "plateau",
        "peak": peak,
        "width": uncut(p.draft, width),
        "initial": uncut(p.draft, initial, upper=1),
        "final": f"logistic({final})",
        "rising_middle": f"logistic({rise})",
        "rising_slope": slopes[0],
        "falling_middle": f"logistic({fall})",
        "falling_slope": slopes[1],
    } | ({"sharpness": 30.0} if p.by_age else {"first": min(p.draft.edges.tolist(), default=0)})


def _repeating(p: Pattern, lines: list[Parameter], first: Term) -> list[Term]:
    """The value of each line, where -999 repeats the one before."""
    values = [first]
    for line in lines:
        values.append(p.term(line) if p.is_value(line) else values[-1])
    return values


def _random_walk(p: Pattern) -> Keys:
    lines = p.named("age")[: len(p.x)]
    steps = _repeating(p, lines[1:], 0.0) + [0.0] * (len(p.x) - len(lines))
    first = next((age for age, line in enumerate(lines) if line.initial != ZERO), len(lines))
    span = first, len(lines) - 1 if p.options.special < 0 else p.x[-1]
    keys = {"kind": "steps", "steps": stepped("age", p.draft.ages, steps), "span": span}
    return keys | p.scaling()


def _by_age(p: Pattern) -> Keys:
    values = _repeating(p, p.lines[1:], p.term(p.lines[0]))
    fixed = max((value for value in values if isinstance(value, float)), default=UNUSED)
    names = dict.fromkeys(value for value in values if isinstance(value, str))
    owner = p.lines[0].label.partition(" of ")[2]
    largest = share(p.draft, f"largest of {owner}", reduce("max({}, {})".format, names, str(fixed)))
    logits = share(p.draft, f"logits of {owner}", stepped("age", p.draft.ages, values))
    return _formula(f"logistic({logits} + 9 - {largest})")


def _lines(p: Pattern) -> Keys:
    first, last = (constant(p.draft, p.options.parameters[name]) for name in ("first", "last"))
    values = [p.term(line) for line in p.named("value")]
    knots = np.linspace(first, last, len(values)).tolist()
    if first > p.x[0]:
        knots, values = [p.x[0], *knots], [-10.0, *values]
    return {"kind": "spline", "degree": 1, "knots": knots, "values": values} | p.scaling()


def _spline(p: Pattern) -> Keys:
    given = p.options.parameters
    if (option := given["knot_option"].initial) not in (0, ZERO_BEFORE_KNOTS):
        mend = "Take the knots from control.ss_new, and set the option to 0 or 10."
        p.draft.refuse(given["knot_option"], "placing the knots of a spline automatically", mend)
    knots = [constant(p.draft, line) for line in p.named("knot")]
    slopes = [given["gradient_low"], given["gradient_high"]]
    natural = [line.initial >= NATURAL_SLOPE for line in slopes]
    if natural[0] != natural[1] or len(knots) < 2:
        p.draft.refuse(slopes[0], "a spline with one knot, or natural at one end only,")
        return {}
    keys = {"kind": "spline", "knots": knots, "values": [p.term(v) for v in p.named("value")]}
    keys |= {} if any(natural) else {"slopes": [p.term(line) for line in slopes]}
    start, end = p.x[0], next((x for x in p.x if x > knots[-1]), p.x[-1])
    if p.scaling() and max(option, p.lines[0].initial) >= ZERO_BEFORE_KNOTS:
        p.draft.notice(
            f"{p.lines[0].where}: this spline goes on below its first knot. Stock Synthesis may "
            "make it zero there, as its first or third line is 10 or more."
        )
    elif option == ZERO_BEFORE_KNOTS:
        start = max((x for x in p.x if x < knots[0]), default=start)
        keys["span"] = knots[0], p.x[-1]
    return keys | {"extend": (start, end)} | p.scaling()


def _segments(p: Pattern) -> Keys:
    """Lines from the origin through each knot, read at the lower edge of each length bin."""
    knots = [0.0, *(constant(p.draft, line) for line in p.named("knot"))]
    values = [0.0, *(p.term(line) for line in p.named("value"))]
    weights = [np.interp(p.draft.edges, knots, row) for row in np.eye(len(knots))]
    sums = [
        " + ".join(f"{w:.12g} * {value}" for w, value in zip(row, values, strict=True) if w)
        for row in np.transpose(weights)
    ]
    return {"kind": "values", "values": {"length": sums}}


def _by_sex_and_age(p: Pattern) -> Keys:
    """Patterns 44 and 45: a value for each sex at each of some ages, level after the last."""
    given, oldest, steps = p.options.parameters, int(p.x[-1]), p.options.pattern == 44
    first, low, high = (int(constant(p.draft, line)) for line in p.lines[:3])
    females = _repeating(p, p.named("female") or p.named("value"), 0.0)[1:]
    rows = [females]
    if "male_ratio" in given:
        rows.append([])
        for line, female in zip(p.named("male"), females, strict=True):
            before = rows[1][-1] if rows[1] else 0.0
            rows[1].append(
                p.term(line) if p.is_value(line) else female if line.initial == ZERO else before
            )
    start = first + steps
    last = start + len(females) - 1
    if not (first >= 0 and 0 <= low <= high <= last <= oldest):
        p.draft.refuse(p.lines[0], "this pattern with ages beyond its last value, or the oldest,")
        return {}
    keys: Keys = {"span": (first, oldest)}
    if "male_ratio" in given:
        keys["multiplier"] = p.draft.by_sex([1.0, f"exp({p.term(given['male_ratio'])})"])
    by_sex = []
    for row in rows:
        values: list[Term] = [*[0.0] * start, *row]
        values += [0.0 if steps else row[-1]] * (oldest - last)
        if not steps:
            mean = f"({' + '.join(map(str, values[low : high + 1]))}) / {high - low + 1}"
            values = [f"logistic({value} + 8 - {mean})" for value in values]
        by_sex.append(stepped("age", p.draft.ages, values))
    if steps:
        return keys | {"kind": "steps", "steps": p.draft.by_sex(by_sex), "reference": (low, high)}
    return keys | {"kind": "values", "values": p.draft.by_sex(by_sex)}


type Patterns = dict[int, Callable[[Pattern], Keys]]
_EITHER: Patterns = {0: _flat, 11: _range, 15: _mirror, 27: _spline, 42: _spline}
PATTERNS: dict[str, Patterns] = {
    "length": _EITHER
    | {1: _logistic, 2: _double_normal, 5: _mirror, 6: _lines, 8: _plateau, 9: _two_logistics}
    | {22: _bells, 23: _double_normal, 24: _double_normal, 25: _exponential_logistic, 43: _lines}
    | {21: _segments},
    "age": _EITHER
    | {10: _from_age_one, 12: _logistic, 14: _by_age, 16: _half_bell}
    | {17: _random_walk, 18: _plateau, 19: _two_logistics, 20: _double_normal}
    | {26: _exponential_logistic, 41: _random_walk, 44: _by_sex_and_age, 45: _by_sex_and_age},
}
