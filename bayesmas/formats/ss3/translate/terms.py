"""Parameter lines as numbers and shared parameters, with their variation in time."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from bayesmas.formats.ss3.control import lines_in
from bayesmas.formats.ss3.control_parameters import Line, Parameter, Parameters
from bayesmas.formats.ss3.forecast import SELECTIVITY
from bayesmas.formats.ss3.translate.draft import Draft, Term, stepped
from bayesmas.formats.ss3.translate.priors import prior_of

HOLD_LAST_DEVIATION = 20
STANDARDISE = -1
FROM_PROFILE_FILE = -9999


def share(draft: Draft, label: str, value: Any) -> str:
    """Make a shared parameter. "peak of Trawl, block 1" is named trawl_peak_block_1."""
    head, _, role = label.partition(", ")
    what, _, owner = head.partition(" of ")
    words = re.findall(r"[a-z0-9]+", f"{owner} {what} {role}".casefold())
    name = "_".join(word for word in words if word not in ("of", "the"))
    name = f"fleet_{name}" if name[0].isdigit() else name
    while name in draft.parameters:
        name += "_"
    draft.parameters[name] = value
    return name


def base(draft: Draft, line: Line, *, soft: bool = False) -> Term:
    """The line's own value, before any variation in time. `soft` is for soft bounds."""
    if line.phase == FROM_PROFILE_FILE:
        draft.refuse(line, f"reading {line.label} from profilevalues.ss", "Fix it on its line.")
    check_phase(draft, line, line.phase, line.label)
    if not draft.is_estimated(line):
        return float(line.initial)
    if id(line) not in draft.terms:
        draft.terms[id(line)] = share(draft, line.label, prior_of(draft, line, soft_bounds=soft))
    return draft.terms[id(line)]


def check_phase(draft: Draft, cause: Any, phase: float, label: str) -> None:
    """Stock Synthesis counts phase 0 as estimated in some places, and as fixed in others."""
    if int(phase) == 0:
        draft.refuse(cause, f"phase 0 for {label}", "Make it positive or negative.")


def varies(draft: Draft, line: Parameter) -> bool:
    return bool(line.block_lines or line.environment) or _has_deviations(draft, line)


def _has_deviations(draft: Draft, line: Parameter) -> bool:
    first, last = _deviation_years(draft, line)
    return line.deviation_link > 0 and draft.is_active(line.deviation_phase) and first <= last


def _deviation_years(draft: Draft, line: Parameter) -> tuple[int, int]:
    first, last = int(line.deviation_first_year), int(line.deviation_last_year)
    return max(first, draft.years[0]), min(last, draft.years[-1])


def lasting(draft: Draft, first: int, last: int, held: Any) -> tuple[int, ...]:
    """The `years` of deviations. Those that reach the last year go on if years are added."""
    return (first,) if last >= draft.years[-1] and not held else (first, last)


def term(draft: Draft, line: Parameter, *, soft: bool = False, start: Term | None = None) -> Term:
    """The value in each year. `start` stands in for the line's own base value."""
    value = base(draft, line, soft=soft) if start is None else start
    if line.deviation_link > 0:
        check_phase(draft, line, line.deviation_phase, f"the deviations of {line.label}")
    if not varies(draft, line):
        return value
    if id(line) not in draft.yearly_terms:
        if line.block_pattern > 0:
            years = _followed_years(draft, line)
            by_year = stepped("year", years, blocked(draft, line, value, years, soft))
            value = share(draft, f"{line.label}, by block", by_year)
        elif line.block_pattern < 0:
            value = share(draft, f"{line.label}, with trend", _trend(draft, line, value, soft))
        if line.environment:
            linked = _linked(draft, line, value, soft)
            value = share(draft, f"{line.label}, with environment", linked)
        if _has_deviations(draft, line):
            value = _deviating(draft, line, value, soft)
        draft.yearly_terms[id(line)] = value
    return draft.yearly_terms[id(line)]


def _followed_years(draft: Draft, line: Parameter) -> range:
    """The model's years, and the forecast's too if that follows the line's blocks."""
    control, forecast = draft.control, draft.files.forecast
    parts = [control.biology.parameters, control.biology.movement, control.recruitment]
    parts += [control.biology.recruit_distribution, control.biology.cohort_growth]
    parts += [] if SELECTIVITY in forecast.averaged else [control.selectivity]
    if forecast.method <= 0 or not any(own is line for own in lines_in(tuple(parts))):
        return draft.years
    if any(b.last_year in (-1, draft.years[-1]) for b in control.blocks[line.block_pattern]):
        draft.notice(
            f"A block of {line.label} ends in {draft.years[-1]}. As in Stock Synthesis, it does "
            "not go on into later years."
        )
    return range(draft.years[0], draft.years.stop + forecast.years)


def terms(draft: Draft, group: Parameters, *, soft: bool = False) -> list[Term]:
    return [term(draft, line, soft=soft) for line in group.values()]


def constant(draft: Draft, line: Parameter) -> float:
    """The value of a line that only sets an option, or that a case cannot estimate."""
    if draft.is_estimated(line) or varies(draft, line):
        draft.refuse(line, f"estimating or varying {line.label}", "Fix it.")
    return float(line.initial)


def uncut(draft: Draft, value: Term, upper: float = math.inf) -> Term:
    """A bare name takes its field's bounds, 0 to `upper`. Arithmetic keeps the line's own."""
    if isinstance(value, float):
        return value
    prior = draft.parameters[value]
    within = isinstance(prior, dict) and prior.get("lower", -1) >= 0 and prior["upper"] <= upper
    return value if within else f"1 * {value}"


def blocked(
    draft: Draft, line: Parameter, value: Term, years: Iterable[int], soft: bool = False
) -> list[Term]:
    """The value in each of `years`. Where blocks overlap, the later one holds."""
    found, blocks = dict.fromkeys(years, value), draft.control.blocks[line.block_pattern]
    running, start = value, draft.years[0]
    for block, short in zip(blocks, line.block_lines, strict=True):
        change = base(draft, short, soft=soft)
        running = f"{running} + {change}"
        forms = f"{value} * exp({change})", f"{value} + {change}", change, running
        first = start if block.first_year < start - 1 else block.first_year
        last = {-1: draft.years[-1], -2: math.inf}.get(block.last_year, block.last_year)
        found |= {year: forms[line.block_method] for year in found if first <= year <= last}
    return list(found.values())


def _within_bounds(line: Line, value: Term, change: str) -> str:
    """Add on the logit scale of the line's bounds."""
    odds = f"({value} - {line.lower} + 1e-7) / ({line.upper} - {value} + 1e-7)"
    return f"{line.lower} + {line.upper - line.lower} * logistic(log({odds}) + {change})"


def _trend(draft: Draft, line: Parameter, value: Term, soft: bool) -> str:
    end, middle, width = (base(draft, short, soft=soft) for short in line.block_lines)
    first, last = draft.years[0], draft.years[-1]
    if line.block_pattern == -1:
        end = _within_bounds(line, value, f"2 * {end}")
        middle = f"{first} + {last - first} * logistic(log(2) + 2 * {middle})"
    elif line.block_pattern == -3:
        end = f"{line.lower} + {line.upper - line.lower} * {end}"
        middle = f"{first} + {last - first} * {middle}"
    now, low, high = (f"normal_cdf(({y} - ({middle})) / {width})" for y in ("year", first, last))
    return f"{value} + ({end} - {value}) * ({now} - {low}) / ({high} - {low})"


def _linked(draft: Draft, line: Parameter, value: Term, soft: bool) -> Term:
    if line.environment < 0:
        draft.refuse(line, f"density dependence in {line.label}")
        return value
    link, number = divmod(line.environment, 100)
    covariate = _covariate(draft, line, number)
    effect, *slope = (base(draft, short, soft=soft) for short in line.environment_lines)
    if link == 1:
        return f"{value} * exp({effect} * {covariate})"
    if link == 2:
        return f"{value} + {effect} * {covariate}"
    if link == 3:
        return _within_bounds(line, value, f"{effect} * {covariate}")
    return f"{value} * 2 * logistic({slope[0]} * ({covariate} - {effect}))"


def _covariate(draft: Draft, line: Parameter, number: int) -> str:
    """Years without a value have zero."""
    name = f"environment_{number}"
    given = {int(r.year): float(r.value) for r in draft.data.environment if r.variable == number}
    span = range(draft.years[0] - 1, draft.years[-1] + draft.files.forecast.years + 1)
    values = {year: value for year, value in given.items() if year in span}
    if not values:
        draft.refuse(line, f"a link to environmental variable {number}, which has no data,")
    elif min(given) < 0:
        seen = np.array(list(values.values()))
        # Stock Synthesis divides the squares by n - 1, but not the squared mean.
        variance = seen @ seen / max(seen.size - 1, 1) - seen.mean() ** 2
        scale = (math.sqrt(variance) or 1.0) if STANDARDISE in given else 1.0
        values = {year: float((value - seen.mean()) / scale) for year, value in values.items()}
        draft.notice(f"{name} had {seen.mean():.6g} taken off, and was divided by {scale:.6g}.")
    draft.environment[name] = {year: values.get(year, 0.0) for year in span[1:]}
    return name


def _deviating(draft: Draft, line: Parameter, value: Term, soft: bool) -> Term:
    assert line.deviation_sd and line.deviation_autocorrelation
    hold, link = divmod(line.deviation_link, HOLD_LAST_DEVIATION)
    correlation, weight = line.deviation_autocorrelation, draft.weight("deviations")
    if link not in range(1, 6) or hold > 1:
        draft.refuse(line, f"deviation link {line.deviation_link} of {line.label}")
    if hold and (line.block_lines or line.environment):
        draft.refuse(
            line, f"holding the last deviation of {line.label}, which varies otherwise too,"
        )
    if link > 3 and (correlation.initial or draft.is_estimated(correlation)):
        draft.refuse(correlation, f"autocorrelation in the deviations of {line.label}")
    if weight <= 0:
        draft.refuse(draft.lambda_row("deviations"), "a lambda of zero on parameter deviations")
    sigma = base(draft, line.deviation_sd, soft=soft)
    deviations: dict[str, Any] = {
        "kind": "random_walk" if link == 3 else "iid",
        "sigma": sigma if weight == 1 else f"{sigma} / sqrt({weight})",
        "years": lasting(draft, *_deviation_years(draft, line), hold),
    } | ({"hold": True} if hold else {})
    if known := draft.files.estimates:
        steps = {y: z for y, z in known.deviations[line.label].items() if y in draft.years}
        scaled = line.deviation_sd.initial * np.array(list(steps.values()))
        path = scaled.cumsum() if link == 3 else scaled
        deviations["start"] = list(zip(steps, path.tolist(), strict=True))
    label = f"{line.label}, by year"
    if link not in (1, 5):
        return share(draft, label, {"base": value, "link": "identity", "deviations": deviations})
    change = {"base": 0.0, "link": "identity", "deviations": deviations}
    name = share(draft, f"{line.label}, change", change)
    shifted = f"{value} * exp({name})" if link == 1 else _within_bounds(line, value, name)
    return share(draft, label, shifted)
