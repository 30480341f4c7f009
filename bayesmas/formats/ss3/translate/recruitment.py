"""The stock-recruit curve, and the deviations about it."""

from typing import Any

import numpy as np

from bayesmas.formats.ss3.translate.draft import Draft, Keys, Term, stepped
from bayesmas.formats.ss3.translate.magnitude import rough_unfished_output
from bayesmas.formats.ss3.translate.terms import base, blocked, check_phase, term, varies

RICKER, BEVERTON_HOLT, UNRELATED, SHEPHERD = 2, 3, 4, 8
SUM_TO_ZERO, FREE = 1, 2
ALWAYS_FULL, FULL_UNTIL_FORECAST, NEVER = -1, -2, -3
SMALL_OUTPUT = 100


def recruitment(draft: Draft) -> Keys:
    options = draft.control.recruitment
    if options.cycle:
        draft.refuse(options.advanced.cycle_period, "a recruitment cycle")
    later = draft.files.forecast.base_recruitment
    if later and later.leaves_the_curve and options.deviations.last_year < draft.years[-1]:
        what = "a base recruitment of the forecast that replaces the curve in the last years"
        draft.refuse(later, what, "Set it to 0, or end the main deviations in the last year.")
    if options.option != UNRELATED and (output := rough_unfished_output(draft)) < SMALL_OUTPUT:
        draft.notice(
            f"Unfished spawning output starts at very roughly {output:.1g}. Stock Synthesis adds "
            "0.1 to spawning output in its stock-recruit curve, and this case does not, so the "
            "two differ where the output is below about 10."
        )
    unfished = f"exp({_curve_term(draft, 'log_unfished')})"
    return _curve(draft) | {"unfished_recruitment": unfished} | _deviations(draft)


def _curve_term(draft: Draft, name: str) -> Term:
    line = draft.control.recruitment.parameters[name]
    if not varies(draft, line):
        return base(draft, line)
    first, value = draft.years[0], base(draft, line)
    at_first = blocked(draft, line, value, [first - 1, first]) if line.block_pattern > 0 else []
    blocks_later = set(at_first) <= {value}
    deviations_later = line.deviation_link <= 0 or line.deviation_first_year > first
    if line.environment or not (blocks_later and deviations_later):
        draft.refuse(line, f"{line.label} varying from the first year", "Vary the regime instead.")
    draft.notice(
        "The stock-recruit curve varies in time, with the first year's spawners a recruit."
    )
    return term(draft, line)


def _curve(draft: Draft) -> Keys:
    option = draft.control.recruitment.option
    if option == BEVERTON_HOLT:
        return {"kind": "beverton_holt", "steepness": _curve_term(draft, "steepness")}
    if option == RICKER:
        beta = _curve_term(draft, "ricker_beta")
        return {"kind": "ricker", "steepness": f"0.2 * exp(0.8 * {beta})"}
    if option == SHEPHERD:
        steepness, shape = _curve_term(draft, "steepness"), _curve_term(draft, "shepherd_power")
        compensation = f"1 + ({steepness} - 0.2) / (1 - {steepness}) / 0.2**{shape}"
        return {"kind": "shepherd", "compensation": compensation, "shape": shape}
    if option == UNRELATED:
        return {"kind": "mean"}
    names = {5: "hockey stick", 6: "flat-topped", 7: "survival", 9: "Ricker power"}
    name = names.get(option, "Beverton-Holt in alpha and beta")
    draft.refuse(option, f"stock-recruit option {option} ({name})")
    return {}


def _eras(draft: Draft) -> list[range]:
    """The early, main and late years whose deviations are estimated."""
    options, last = draft.control.recruitment, draft.years[-1]
    main, advanced = options.deviations, options.advanced
    oldest = draft.years[0] - int(draft.ages[-1])
    start, end = max(int(main.first_year), oldest), min(int(main.last_year), last)
    early = advanced.early_start + (start if advanced.early_start < 0 else 0)
    late_phase = advanced.forecast_phase or 1
    spans = (
        (range(max(early, oldest), start), advanced.early_phase if advanced.early_start else -1),
        (range(start, end + 1), main.phase),
        (range(end + 1, last + 1), late_phase if draft.files.forecast.method >= 0 else -1),
    )
    if not main.option:
        return [range(0)] * len(spans)
    for years, phase in spans:
        if years and phase >= 0 and not draft.is_active(phase):
            check_phase(draft, main, phase, "recruitment deviations")
            if any(_bias_adjustment(draft, year) for year in years):
                mend = "Make their phase negative."
                draft.refuse(main, "a bias adjustment without deviations", mend)
    return [years if draft.is_active(phase) else range(0) for years, phase in spans]


def _deviations(draft: Draft) -> Keys:
    options, (early, main, late) = draft.control.recruitment, _eras(draft)
    years, option = [*early, *main, *late], options.deviations.option
    if option not in (0, SUM_TO_ZERO, FREE):
        draft.refuse(option, f"recruitment deviation option {option}", "Use 1 or 2.")
    for given in options.given_deviations:
        held = option and given.year not in years and given.year <= draft.years[-1]
        if held and (given.value or _bias_adjustment(draft, given.year)):
            draft.refuse(given, "a given recruitment deviation that is not estimated")
    if not years:
        return {"deviations": "none"}
    if years[-1] - years[0] >= len(years):
        draft.refuse(options.deviations, "estimating early and late deviations without main ones")
    ramp = [_bias_adjustment(draft, year) for year in years]
    keys = _spread(draft, years, late, ramp)
    keys["deviations"]["years"] = (years[0], years[-1])
    if options.option == UNRELATED:
        keys["bias_correction"] = 0.0
    if set(ramp) != {1}:
        bends = [0, *np.flatnonzero(abs(np.diff(ramp, 2)) > 1e-12) + 1, len(years) - 1]
        keys["bias_ramp"] = [(years[i], ramp[i]) for i in bends]
    return keys | ({"sum_to_zero": (main[0], main[-1])} if main and option == SUM_TO_ZERO else {})


def _bias_adjustment(draft: Draft, year: int) -> float:
    advanced = draft.control.recruitment.advanced
    most = advanced.most_bias_adjustment
    if draft.control.recruitment.option == UNRELATED:
        return 0.0
    if most in (ALWAYS_FULL, FULL_UNTIL_FORECAST, NEVER):
        return float(most != NEVER)
    if not 0 <= most <= 1:
        draft.refuse(most, f"a greatest bias adjustment of {most:g}")
    start, full = advanced.bias_ramp_start, advanced.bias_full_start
    waning, end = advanced.bias_full_end, advanced.bias_ramp_end
    if year <= start or year > max(full, waning, end):
        return 0.0
    if year <= full:
        return most * (year - start) / (full - start)
    return float(most) if year <= waning else most * (end - year) / (end - waning)


def _spread(draft: Draft, years: list[int], late: range, ramp: list[float]) -> Keys:
    """A lambda on the deviations divides their variance, but not their bias adjustment."""
    options = draft.control.recruitment
    sigma, rho = (base(draft, options.parameters[name]) for name in ("sigma", "autocorrelation"))
    weights = [
        float(options.advanced.late_lambda) if year in late else draft.weight("recruitment")
        for year in years
    ]
    for year, weight, adjustment in zip(years, weights, ramp, strict=True):
        cause = options.advanced.late_lambda if year in late else draft.lambda_row("recruitment")
        if weight <= 0 or (weight > 1 and adjustment):
            draft.refuse(cause, f"a lambda of {weight:g} on recruitment deviations")
    if years == list(late) and isinstance(sigma, str):
        sigma = float(options.parameters["sigma"].initial)
        draft.notice(
            f"Sigma of recruitment is fixed at {sigma:g}: it has no main deviations to see."
        )
    _note_differences(draft, sigma, rho)
    if late and rho != 0:
        draft.notice(
            "Late recruitment deviations carry on the autocorrelation of the main ones. Stock "
            "Synthesis penalises them twice: in that way, and again as independent."
        )
    innovation = sigma if rho == 0 else f"{sigma} * sqrt(1 - ({rho})**2)"
    sigmas = [innovation if w == 1 else f"{innovation} / sqrt({w})" for w in weights]

    def by_year(values: list[Any]) -> Any:
        places = np.clip(np.array(draft.years) - years[0], 0, len(years) - 1)
        return stepped("year", draft.years, [values[place] for place in places])

    keys: Keys = {"deviations": {"sigma": by_year(sigmas)}}
    if rho != 0:
        keys["deviations"] |= {"kind": "ar1", "correlation": rho}
    if min(weights) < 1:
        keys["bias_correction"] = by_year([min(weight, 1.0) for weight in weights])
    return keys


def _note_differences(draft: Draft, sigma: Term, rho: Term) -> None:
    advanced = draft.control.recruitment.advanced
    if isinstance(rho, str):
        draft.notice(
            "The autocorrelation of recruitment is estimated. Here the density of the deviations "
            "has its term in log(1 - rho²), which Stock Synthesis lacks, so the modes differ."
        )
    if isinstance(sigma, str):
        if draft.control.sd_offset != 1 or draft.weight("recruitment") != 1:
            what = "estimating sigma of recruitment with an sd offset or a lambda other than 1"
            draft.refuse(draft.control.recruitment.parameters["sigma"], what)
    elif min(-advanced.lower, advanced.upper) < 3 * sigma:
        draft.notice(
            f"Recruitment deviations have no bounds here. Stock Synthesis keeps them from "
            f"{advanced.lower:g} to {advanced.upper:g}."
        )
