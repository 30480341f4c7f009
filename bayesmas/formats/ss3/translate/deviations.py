"""Recruitment deviations: their eras, their spread, and their bias adjustment."""

from typing import Any

import numpy as np

from bayesmas.formats.ss3.translate.draft import Draft, Keys, Term, stepped
from bayesmas.formats.ss3.translate.terms import base, check_phase

UNRELATED, SURVIVAL = 4, 7
SUM_TO_ZERO, FROM_MEAN, FROM_MEAN_WITH_PENALTY = 1, 3, 4
ALWAYS_FULL, FULL_UNTIL_FORECAST, NEVER = -1, -2, -3
RECENT_MEAN = (3, 4)


class Eras:
    """The early, main and late years that have deviations, and those that are `estimated`."""

    def __init__(self, draft: Draft) -> None:
        options, last = draft.control.recruitment, draft.years[-1]
        main, advanced = options.deviations, options.advanced
        oldest = draft.years[0] - int(draft.ages[-1])
        start, end = max(int(main.first_year), oldest), min(int(main.last_year), last)
        early = advanced.early_start + (start if advanced.early_start < 0 else 0)
        self.early = range(max(early, oldest) if advanced.early_start else start, start)
        self.main = range(start, end + 1)
        self.late = range(end + 1, last + 1 if draft.files.forecast.method >= 0 else 0)
        if not main.option:
            self.early = self.main = self.late = range(0)
        spans = self.early, self.main, self.late
        phases = advanced.early_phase, main.phase, advanced.forecast_phase or 1
        self.phases = {y: phase for span, phase in zip(spans, phases, strict=True) for y in span}
        self.estimated = [year for year, phase in self.phases.items() if draft.is_active(phase)]


def deviations(draft: Draft) -> Keys:
    """The keys of recruitment."""
    options, eras = draft.control.recruitment, Eras(draft)
    option, years = options.deviations.option, eras.estimated
    if option not in range(5):
        draft.refuse(option, f"recruitment deviation option {option}", "Use 0 to 4.")
    for phase in set(eras.phases.values()):
        check_phase(draft, options.deviations, phase, "recruitment deviations")
    values = _values(draft, eras)
    keys = _fixed(draft, eras, values)
    if not years:
        return keys | {"deviations": "none"}
    if years[-1] - years[0] >= len(years):
        draft.refuse(options.deviations, "estimating early and late deviations without main ones")
    keys |= _spread(draft, eras)
    keys["deviations"]["years"] = (
        years[:1] if years[-1] == draft.years[-1] else (years[0], years[-1])
    )
    if any(values.get(year) for year in years):
        keys["deviations"]["start"] = [(year, values.get(year, 0.0)) for year in years]
    ramp = [_bias_adjustment(draft, eras, year) for year in years]
    if options.option == UNRELATED:
        keys["bias_correction"] = 0.0
    if set(ramp) != {1}:
        bends = {0, *np.flatnonzero(abs(np.diff(ramp, 2)) > 1e-12) + 1, len(years) - 1}
        keys["bias_ramp"] = [(years[i], ramp[i]) for i in sorted(bends)]
    if option == SUM_TO_ZERO and eras.main and eras.main[0] in years:
        keys["sum_to_zero"] = eras.main[0], eras.main[-1]
    return keys


def _values(draft: Draft, eras: Eras) -> dict[int, float]:
    """Where deviations start, or stay."""
    if draft.files.estimates:
        return draft.files.estimates.recruitment
    options = draft.control.recruitment
    values = {int(row.year): float(row.value) for row in options.given_deviations}
    if options.deviations.option == SUM_TO_ZERO and options.deviations.phase > 0 and eras.main:
        mean = sum(values.get(year, 0.0) for year in eras.main) / len(eras.main)
        values |= {year: values.get(year, 0.0) - mean for year in eras.main}
    return values


def _are_from_mean(draft: Draft) -> bool:
    options = draft.control.recruitment
    return options.deviations.option >= FROM_MEAN and options.option not in (UNRELATED, SURVIVAL)


def _fixed(draft: Draft, eras: Eras, values: dict[int, float]) -> Keys:
    """A year has its bias adjustment if it is listed, or its phase is only never reached."""
    options, fixed = draft.control.recruitment, {}
    listed = {row.year for row in options.given_deviations}
    for year in sorted(eras.phases.keys() - set(eras.estimated)):
        if _are_from_mean(draft) and draft.years[0] <= year < eras.main.stop:
            what = f"recruitment deviation option {options.deviations.option} with fixed deviations"
            draft.refuse(options.deviations, what, "Estimate them, or use option 2.")
        value = values.get(year, 0.0)
        adjusted = year in listed or eras.phases[year] >= 0
        share = _bias_adjustment(draft, eras, year) if adjusted else 0.0
        if (value or share) and draft.is_estimated(line := options.parameters["sigma"]):
            draft.refuse(line, "estimating sigma of recruitment beside fixed deviations")
        if value or share:
            fixed[year] = value - share * float(options.parameters["sigma"].initial) ** 2 / 2
    return {"fixed_deviations": fixed} if fixed else {}


def _bias_adjustment(draft: Draft, eras: Eras, year: int) -> float:
    options, later = draft.control.recruitment, draft.files.forecast.base_recruitment
    advanced = options.advanced
    most = advanced.most_bias_adjustment
    initial_from_mean = options.deviations.option >= FROM_MEAN and year < draft.years[0]
    at_recent_mean = year in eras.late and later and later.option in RECENT_MEAN
    if options.option == UNRELATED or initial_from_mean:
        return 0.0
    if at_recent_mean and options.option != SURVIVAL:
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


def _sigma_and_rho(draft: Draft, eras: Eras) -> tuple[Term, Term]:
    lines = draft.control.recruitment.parameters
    sigma, rho = (base(draft, lines[name]) for name in ("sigma", "autocorrelation"))
    if eras.estimated == list(eras.late) and isinstance(sigma, str):
        sigma = float(lines["sigma"].initial)
        draft.notice(
            f"Sigma of recruitment is fixed at {sigma:g}: it has no main deviations to see."
        )
    return sigma, rho


def _spread(draft: Draft, eras: Eras) -> Keys:
    """A lambda on the deviations divides their variance, but not their bias adjustment."""
    advanced, (sigma, rho) = draft.control.recruitment.advanced, _sigma_and_rho(draft, eras)
    main, late = draft.weight("recruitment"), float(advanced.late_lambda) if rho == 0 else 1.0
    weights = [late if year in eras.late else main for year in eras.estimated]
    if min(weights) <= 0:
        cause = draft.lambda_row("recruitment") if main <= 0 else advanced.late_lambda
        draft.refuse(cause, f"a lambda of {min(weights):g} on recruitment deviations")
    if isinstance(sigma, float) and min(-advanced.lower, advanced.upper) < 3 * sigma:
        draft.notice(
            f"Recruitment deviations have no bounds here. Stock Synthesis keeps them from "
            f"{advanced.lower:g} to {advanced.upper:g}."
        )
    if rho != 0 and len(eras.estimated) < len(eras.phases):
        draft.notice(
            "Fixed recruitment deviations have no part in the autocorrelation here. In Stock "
            "Synthesis they pull on the estimated one beside them."
        )
    innovation = sigma if rho == 0 else f"{sigma} * sqrt(1 - ({rho})**2)"
    # The years of a forecast have no lambda.
    years = [*draft.years, draft.years[-1] + 1]
    places = np.clip(np.array(draft.years) - eras.estimated[0], 0, len(weights) - 1)
    by_year = [*(weights[place] for place in places), 1.0]
    sigmas = [innovation if w == 1 else f"{innovation} / sqrt({w})" for w in by_year]
    process: Keys = {"sigma": stepped("year", years, sigmas)}
    if rho != 0:
        process |= {"kind": "ar1", "correlation": rho}
    correction: Any = stepped("year", years, by_year)
    return {"deviations": process} | ({} if correction == 1 else {"bias_correction": correction})


def habits(draft: Draft) -> Keys:
    """The keys of `compatibility`."""
    options, eras = draft.control.recruitment, Eras(draft)
    if not eras.estimated:
        return {}
    keys: Keys = {}
    if _are_from_mean(draft):
        keys["starts_from_mean"] = eras.estimated[0], eras.main.stop - 1
        draft.notice(
            "Recruitment deviations are from the curve here, and from unfished recruitment in "
            "Stock Synthesis. The recruits, and their penalty, are the same."
        )
    (sigma, rho), penalty = _sigma_and_rho(draft, eras), {}
    if options.deviations.option == FROM_MEAN_WITH_PENALTY and draft.weight("regime"):
        penalty["sum_weight"] = draft.weight("regime")
    if rho != 0 and eras.late and eras.late[0] in eras.estimated:
        penalty["late_weight"] = float(options.advanced.late_lambda)
    weight = float(draft.control.sd_offset) * draft.weight("recruitment")
    if isinstance(rho, str) or (isinstance(sigma, str) and (penalty or weight != 1)):
        penalty["log_sigma_weight"] = weight
    if penalty:
        keys["deviation_penalty"] = penalty | {"last_main_year": eras.main.stop - 1}
    return keys
