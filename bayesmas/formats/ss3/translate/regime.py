"""What multiplies recruitment: its regime and its cycle, in the model's years and before them."""

import math

from bayesmas.formats.ss3.control_parameters import Parameter
from bayesmas.formats.ss3.translate.deviations import RECENT_MEAN, SURVIVAL
from bayesmas.formats.ss3.translate.draft import Draft, Keys, Term, stepped
from bayesmas.formats.ss3.translate.recruitment import TIMES_UNFISHED, late_years
from bayesmas.formats.ss3.translate.terms import base, blocked, share, term, varies

EXPONENTIAL_LINK, ADDITIVE_LINK, LOGISTIC_LINK = 1, 2, 4
CYCLE_SD = 20000**-0.5
"""How far the sum of a cycle's multipliers may be from their number."""
CYCLES_AHEAD = 200
"""The years after the model's for which a cycle is stated."""


def multiplier(draft: Draft) -> Keys:
    """The key of recruitment for the years of the model, and for those of its forecasts."""
    logs = [value for value in (_regime(draft), _cycle(draft)) if value != 0]
    usual: Term = f"exp({' + '.join(map(str, logs))})" if logs else 1.0
    later, late = draft.files.forecast.base_recruitment, late_years(draft)
    if not (later and late and later.option > 0):
        return {"multiplier": usual} if logs else {}
    replaced = later.option in (TIMES_UNFISHED, *RECENT_MEAN) or not logs
    own = later.factor if replaced else f"{usual} * {later.factor}"
    years = [*draft.years, draft.years[-1] + 1]
    by_year = stepped("year", years, [own if year in late else usual for year in years])
    return {} if by_year == 1 else {"multiplier": by_year}


def _regime(draft: Draft) -> Term:
    line = draft.control.recruitment.parameters["regime"]
    values = [term(draft, line)]
    if line.block_pattern > 0 and not line.environment and not line.deviation_link:
        years = range(draft.years[0], draft.years.stop + draft.files.forecast.years)
        values = blocked(draft, line, base(draft, line), years)
    if any(values) and draft.control.recruitment.option == SURVIVAL:
        draft.notice("As in Stock Synthesis, the regime does nothing to the survival curve.")
        return 0.0
    return term(draft, line) if any(values) else 0.0


def _cycle(draft: Draft) -> Term:
    lines = list(draft.control.recruitment.cycle.values())
    if not lines:
        return 0.0
    values = [base(draft, line) for line in lines]
    held = [i for i, line in enumerate(lines) if draft.is_estimated(line) and line.prior_sd > 0]
    if held and draft.weight("priors"):
        values[held[-1]] = _balancing(draft, [(lines[i], values[i]) for i in held])
    years = range(draft.years[0], draft.years[-1] + CYCLES_AHEAD)
    by_year = [values[i % len(values)] for i in range(len(years))]
    return share(draft, "cycle of recruitment", stepped("year", years, by_year))


def _balancing(draft: Draft, cycle: list[tuple[Parameter, Term]]) -> str:
    """The last step of a cycle whose multipliers a stiff penalty keeps at a mean of one."""
    excess = sum(math.exp(line.initial) for line, _ in cycle) - len(cycle)
    prior = {"prior": "normal", "mean": 0.0, "sigma": CYCLE_SD / math.sqrt(draft.weight("priors"))}
    slack = share(draft, "excess of recruitment cycle", prior | {"start": excess, "penalty": True})
    others = "".join(f" - exp({value})" for _, value in cycle[:-1])
    draft.notice(
        f"The {cycle[-1][0].label} follows from the others, as their multipliers have a mean "
        "near one. Its own prior and bounds are not used."
    )
    return f"log(max({len(cycle)} + {slack}{others}, 1e-9))"


def initial_state(draft: Draft) -> Keys:
    """The equilibrium before the first year, which has that year's regime and curve."""
    options = draft.control.recruitment
    size, *shape, sigma, regime, _ = options.parameters.values()
    on_curve = bool(options.steepness_in_equilibrium)
    keys: Keys = {"initial_on_curve": on_curve}
    for line in shape if on_curve and draft.control.fishing.initial_f else ():
        if varies(draft, line) and not _is_as_before_at_first(draft, line):
            what = f"varying {line.label} from the first year, with an equilibrium on the curve,"
            draft.refuse(line, what)
    # Only a regime that varies in time has a value in the year before the first.
    level = _before(draft, regime) if varies(draft, regime) or regime.deviation_link else 0.0
    weight = draft.weight("regime") if options.deviations.option else 0.0
    if weight > 0 and level != 0:
        keys["initial_recruitment_sigma"] = f"{base(draft, sigma)} / sqrt({weight})"
    if not on_curve and varies(draft, size) and _before(draft, size) != base(draft, size):
        if weight > 0 and level != 0:
            draft.refuse(size, f"varying both the regime and {size.label} before the first year")
        level = f"{level} + ({_before(draft, size)}) - {base(draft, size)}"
    return keys | ({} if level == 0 else {"initial_recruitment": f"exp({level})"})


def _is_as_before_at_first(draft: Draft, line: Parameter) -> bool:
    first, value = draft.years[0], base(draft, line)
    blocks = blocked(draft, line, value, [first - 1, first]) if line.block_pattern > 0 else []
    deviates = line.deviation_link > 0 and line.deviation_first_year <= first
    return len(set(blocks)) < 2 and not (deviates or line.environment)


def _before(draft: Draft, line: Parameter) -> Term:
    """The line's value in the year before the first."""
    year, value = draft.years[0] - 1, base(draft, line)
    if line.block_pattern > 0:
        (value,) = blocked(draft, line, value, [year])
    if line.deviation_link > 0 and line.deviation_first_year <= year:
        draft.refuse(line, f"a deviation of {line.label} before the first year")
    if line.environment <= 0:
        return value
    link, number = divmod(line.environment, 100)
    rows = {int(r.year): float(r.value) for r in draft.data.environment if r.variable == number}
    covariate = rows.get(year, 0.0)
    rescaled = year in rows and min(rows) < 0
    if not rescaled and covariate == 0 and (link != LOGISTIC_LINK or value == 0):
        return value
    if rescaled or link not in (EXPONENTIAL_LINK, ADDITIVE_LINK):
        draft.refuse(line, f"this link of {line.label} to a covariate before the first year")
    effect = f"{base(draft, line.environment_lines[0])} * {covariate}"
    return f"{value} + {effect}" if link == ADDITIVE_LINK else f"({value}) * exp({effect})"
