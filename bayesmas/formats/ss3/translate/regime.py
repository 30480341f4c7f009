"""The recruitment regime, which also scales the equilibrium before the first year."""

import math

from bayesmas.formats.ss3.translate.biology import trait
from bayesmas.formats.ss3.translate.draft import Draft, Keys, Term
from bayesmas.formats.ss3.translate.terms import base, blocked, share, term, varies

LOGISTIC_LINK = 4


def regime(draft: Draft) -> Keys:
    """The key of recruitment for the years of the model."""
    line = draft.control.recruitment.parameters["regime"]
    values = [term(draft, line)]
    if line.block_pattern > 0 and not line.environment and not line.deviation_link:
        values = blocked(draft, line, base(draft, line), draft.years)
    return {"multiplier": f"exp({term(draft, line)})"} if any(values) else {}


def initial_state(draft: Draft) -> Keys:
    """Only a regime that varies in time has a value in the year before the first."""
    options, before = draft.control.recruitment, draft.years[0] - 1
    line = options.parameters["regime"]
    keys: Keys = {"initial_on_curve": bool(options.steepness_in_equilibrium)}
    level = base(draft, line) if varies(draft, line) or line.deviation_link else 0.0
    if line.block_pattern > 0:
        (level,) = blocked(draft, line, level, [before])
    linked = any(
        (row.year, row.variable) == (before, line.environment % 100) and row.value
        for row in draft.data.environment
    )
    linked |= bool(level) and line.environment // 100 == LOGISTIC_LINK
    if linked or (line.deviation_link > 0 and line.deviation_first_year <= before):
        draft.refuse(line, "a covariate or deviation of the regime before the first year")
    if level == 0:
        return keys
    if options.deviations.option and draft.weight("regime") > 0:
        _penalise(draft, level)
    return keys | {"initial_recruitment": f"exp({level})"}


def _penalise(draft: Draft, level: Term) -> None:
    """Its sd is sigma over the mean age, 1 / M - 0.5. That joins any normal prior of its own."""
    lines, biology = draft.control.recruitment.parameters, draft.control.biology
    name = next((n for n in str(level).split() if "prior" in draft.parameters.get(n, ())), None)
    if name is None:
        return
    prior, mortality = draft.parameters[name], biology.parameters[1, 1].get("natural_mortality")
    plain = level in (name, f"0.0 + {name}") and prior["prior"] in ("uniform", "normal")
    mend = "Set lambda 18 to zero, and give the regime a prior."
    if not plain or biology.mortality.option != 0 or not mortality or varies(draft, mortality):
        what = "the penalty on the initial regime, with this prior or natural mortality,"
        draft.refuse(lines["regime"], what, mend)
        return
    sigma, rate = base(draft, lines["sigma"]), trait(draft, "natural_mortality", 1)
    weight, own = draft.weight("regime"), prior["sigma"] ** -2 if "sigma" in prior else 0.0
    if isinstance(sigma, float) and isinstance(rate, float):
        precision = own + weight * ((1 / rate - 0.5) / sigma) ** 2
        mean = prior.get("mean", 0.0) * own / precision
        prior |= {"prior": "normal", "mean": mean, "sigma": 1 / math.sqrt(precision)}
    elif own:
        draft.refuse(lines["regime"], "a prior on the regime while M or sigma is estimated", mend)
    else:
        standard = {"prior": "normal", "mean": 0.0, "sigma": 1 / math.sqrt(weight)}
        scaled = share(draft, "initial regime of recruitment, scaled", standard)
        draft.parameters[name] = f"{scaled} * {sigma} / (1 / {rate} - 0.5)"
        draft.notice("The initial regime has its penalty as a prior, and no bounds.")
