"""The checks that a review asks for, each with a verdict and what to try."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from bayesmas.case.checking.structure import TOTAL
from bayesmas.diagnostics import convergence, criteria, predictive
from bayesmas.diagnostics.influence import SAME_HEIGHT, jitter
from bayesmas.diagnostics.point import is_sampled
from bayesmas.diagnostics.refit import Additions
from bayesmas.diagnostics.residuals import fit_statistics, outliers, recruitment_trends, residuals
from bayesmas.diagnostics.retrospective import CUTS, hindcast, retrospective
from bayesmas.errors import FitWarning, InputError, listed
from bayesmas.executors import Executor
from bayesmas.inference.climbing import LEAST_GAIN
from bayesmas.inference.convergence import LARGEST_R_HAT, LEAST_ESS, MOST_DIVERGENT
from bayesmas.inference.fit import Fit
from bayesmas.options import whole_number

PASS, CAUTION, FAIL, SKIPPED = "pass", "caution", "fail", "skipped"
CAUTION_LEVEL, FAIL_LEVEL = 0.02, 0.001
"""For a p-value, once it is multiplied by the number of series or parameters tested."""
RHO_RANGE = (-0.15, 0.2)
"""For long-lived stocks (Hurtado-Ferro and others 2015)."""
LEAST_EIGENVALUE = 0.01
LEAST_BFMI = 0.3
LEAST_PREDICTIONS = 3
_RESIDUAL_TESTS = {
    "p_chi_square": ("residual size", "Estimate extra error, or reweight the compositions."),
    "p_bias": ("residual mean", "Check catchability, selectivity and the units of the data."),
    "p_normal": ("residual shape", "Try an error with heavier tails, or pool sparse bins."),
    "p_runs": ("runs", "Let catchability or selectivity change in time; check catch and M."),
    "p_durbin_watson": ("autocorrelation", "Look for a trend that the model lacks."),
}


class Check(NamedTuple):
    check: str
    verdict: str
    finding: str
    advice: str = ""


def diagnose(
    fit: Fit,
    *,
    peels: int = 0,
    cut: str = "year",
    jitters: int = 0,
    method: str | None = None,
    additions: Additions | None = None,
    seed: int | None = None,
    executor: Executor = None,
    progress: bool = True,
) -> pd.DataFrame:
    """A table of checks, each with a `verdict`, a `finding` and `advice`.

    `peels` adds a retrospective and hindcasts by `method`, and `jitters` that many other starts.
    `cut` is the retrospective's. A check that cannot be made is listed as skipped, with the reason.
    """
    refits = {"additions": additions, "seed": seed, "executor": executor, "progress": progress}
    if not whole_number("peels", peels, least=0) and (method or cut != "year"):
        raise InputError(f"{'method' if method else 'cut'} applies only to peels.")
    if cut not in CUTS:
        raise InputError(f'cut: "{cut}" is not known. Use "year" or "series".')
    groups = {"convergence": _chains(fit) if is_sampled(fit) else _maximum(fit)}
    groups |= {"bounds": _bounds(fit), "residuals": _residuals(fit, seed)}
    groups["recruitment trend"] = _trend(fit)
    groups["prior predictive"] = _replicated(fit, "prior")
    if is_sampled(fit):
        groups |= {"posterior predictive": _replicated(fit, "posterior"), "LOO": _loo(fit, seed)}
        groups["prior sensitivity"] = _sensitivity(fit)
    if whole_number("jitters", jitters, least=0):
        groups["jitter"] = _jitter(fit, jitters, refits)
    if peels:
        groups["retrospective"] = _retrospective(
            fit, peels, refits | {"method": method, "cut": cut}
        )
        groups["hindcast"] = _hindcast(fit, peels, refits | {"method": method})
    checks = [check for name, group in groups.items() for check in _or_skipped(name, group)]
    table = pd.DataFrame(checks).set_index("check")
    return table.assign(advice=table.advice.where(table.verdict != PASS, ""))


def _or_skipped(name: str, checks: Iterator[Check]) -> Iterator[Check]:
    try:
        yield from checks
    except InputError as error:
        yield Check(name, SKIPPED, str(error))


def _unless(sound: Any, verdict: str = CAUTION) -> str:
    return PASS if sound else verdict


def _tested(name: str, p: pd.Series, advice: str, worst: str = FAIL) -> Check:
    """Many tests as one, by Bonferroni's bound."""
    if not len(p := p.dropna().sort_values()):
        return Check(name, SKIPPED, "There are too few values to test.")
    small = p[p * len(p) < CAUTION_LEVEL]
    shown = small if len(small) else p[:1]
    words = shown.map(lambda value: f"= {value:.2g}" if value > 1e-12 else "< 1e-12")
    finding = listed((f"{label} (p {own})" for label, own in words.items()), 3)
    verdict = _unless(small.empty, worst if p.iloc[0] * len(p) < FAIL_LEVEL else CAUTION)
    return Check(name, verdict, finding if len(small) else f"least: {finding}", advice)


def _converged(fit: Fit) -> Check:
    reasons = [
        warning for warning in fit.warnings if warning.startswith(("Not conv", "Incomplete"))
    ]
    return Check("converged", _unless(fit.converged, FAIL), fit.verdict(), " ".join(reasons))


def _maximum(fit: Fit) -> Iterator[Check]:
    yield _converged(fit)
    gradient = np.inf if fit.run["max_gradient"] is None else fit.run["max_gradient"]
    # A fit from an earlier release has only its gradient, which was held to the same limit.
    gain, finding = fit.run.get("newton_gain", gradient), f"largest {gradient:.1g}"
    if "newton_gain" in fit.run and gain is not None:
        finding += f"; a Newton step would gain {gain:.1g}"
    level = gain is not None and gain < LEAST_GAIN
    yield Check("gradient", _unless(level, FAIL), finding, "Try other starts, or phases.")
    table = convergence.hessian_eigenvalues(fit)
    flat, least = table[table.eigenvalue < LEAST_EIGENVALUE], table.eigenvalue[0]
    finding = (
        f"least eigenvalue {least:.2g}, along {listed(flat.parameters, 3) or table.parameters[0]}"
    )
    advice = "These are not identified. Fix one, or give it a tighter prior."
    yield Check("Hessian", _unless(flat.empty, CAUTION if fit.converged else FAIL), finding, advice)


def _chains(fit: Fit) -> Iterator[Check]:
    yield _converged(fit)
    if fit.method == "nuts":
        table = convergence.energy(fit)
        count, bfmi = table.divergences.sum(), table.bfmi.min()
        verdict = _unless(not count, FAIL if count > MOST_DIVERGENT * fit.run["draws"] else CAUTION)
        advice = "Raise target_accept, tighten the priors of scales, or switch centred."
        yield Check("divergences", verdict, f"{count} of {fit.run['draws']} draws", advice)
        advice = "Switch centred for deviations, or tighten the priors of scales."
        yield Check("energy", _unless(bfmi > LEAST_BFMI), f"least BFMI {bfmi:.2f}", advice)
    table, more = convergence.chain_statistics(fit), "Allow more draws, or give it a tighter prior."
    r_hat, ess = table.r_hat, table[["ess_bulk", "ess_tail"]].min(axis=1)
    finding = f"up to {r_hat.max():.3f}, for {r_hat.idxmax()}"
    yield Check("R-hat", _unless(r_hat.max() <= LARGEST_R_HAT, FAIL), finding, more)
    verdict = _unless(ess.min() >= LEAST_ESS, CAUTION if fit.converged else FAIL)
    yield Check("ESS", verdict, f"down to {ess.min():.0f}, for {ess.idxmin()}", more)
    geweke = pd.Series(2 * stats.norm.sf(abs(table.geweke_z)), table.index)
    for name, p in (("Geweke", geweke), ("Heidelberger-Welch", table.p_heidelberger_welch)):
        yield _tested(name, p, "The chains may still be drifting. Raise tune.", CAUTION)


def _bounds(fit: Fit) -> Iterator[Check]:
    near = convergence.near_bounds(fit)
    finding = listed(f"{name} ({side})" for name, side in near.items()) or "none is near one"
    advice = "Widen the bound if it is arbitrary; otherwise fix the parameter."
    yield Check("bounds", _unless(near.empty), finding, advice)


def _residuals(fit: Fit, seed: int | None) -> Iterator[Check]:
    table = residuals(fit, seed=seed)
    tests = fit_statistics(table)
    for column, (name, advice) in _RESIDUAL_TESTS.items():
        yield _tested(name, tests[column], advice, CAUTION if column == "p_normal" else FAIL)
    far = outliers(table, level=CAUTION_LEVEL)
    bins = (
        far.reindex(columns=["bin"])
        .bin.map(" bin {}".format, na_action="ignore")
        .astype(object)
        .fillna("")
    )
    cells = zip(far.series, far.row, bins, far.one_step, strict=True)
    finding = listed((f"{s} {row}{bin_} ({z:.1f})" for s, row, bin_, z in cells), 3) or "none"
    yield Check("outliers", _unless(far.empty), finding, "Check these rows for errors of entry.")


def _trend(fit: Fit) -> Iterator[Check]:
    advice = "Recruitment may be making up for drifting catchability, or a wrong catch or M."
    yield _tested("recruitment trend", recruitment_trends(fit).p, advice)


def _replicated(fit: Fit, group: str) -> Iterator[Check]:
    p = predictive.predictive_checks(fit, group).p
    p = (2 * np.minimum(p, 1 - p)).set_axis([" ".join(labels) for labels in p.index])
    advice = {
        "prior": "The priors hardly allow data like these. Check their units and widths.",
        "posterior": "The model cannot give data like these. Look at that series' residuals.",
    }
    yield _tested(f"{group} predictive", p, advice[group], CAUTION)


def _loo(fit: Fit, seed: int | None) -> Iterator[Check]:
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        loo = criteria.criterion(fit, "loo")
    doubts = [warning for warning in loo.warnings if warning.startswith("Pareto")]
    finding = f"LOO {loo.value:.1f} ± {loo.se:.1f}; largest k {loo.pointwise.pareto_k.max():.2f}"
    yield Check("Pareto k", _unless(not doubts), finding, " ".join(doubts))
    pits = predictive.loo_pit(fit, seed=seed).pit.groupby("series")
    p = pits.agg(lambda pit: stats.kstest(pit, "uniform").pvalue)
    yield _tested("LOO-PIT", p, "Predictions are biased, or too sure or unsure. Check its errors.")


def _sensitivity(fit: Fit) -> Iterator[Check]:
    table = predictive.prior_sensitivity(fit).sort_values("prior", ascending=False)
    moved = table.reading[table.reading != ""]
    finding = listed((f"{name} ({reading})" for name, reading in moved.items()), 3) or "none moves"
    advice = "These lean on the priors. Justify those, and report fits under others."
    yield Check("prior sensitivity", _unless(moved.empty), finding, advice)


def _jitter(fit: Fit, starts: int, options: Any) -> Iterator[Check]:
    result = jitter(fit, starts, **options)
    same = (abs(result.gains) <= SAME_HEIGHT).sum()
    finding = f"{same} of {starts} starts returned; the best gained {result.gains.max():.2g}"
    if result.found_better:
        yield Check("jitter", FAIL, finding, "There is a higher maximum. Start the fit from it.")
    else:
        yield Check("jitter", _unless(2 * same >= starts), finding, "Try a smaller spread.")


def _retrospective(fit: Fit, peels: int, options: Any) -> Iterator[Check]:
    result = retrospective(fit, peels, **options)
    rho, used = result.rho.sel(quantity="ssb"), result.revisions.sizes["refit"]
    # One population, or one area, is its own total.
    alone = [dimension for dimension in ("population", "area") if rho.sizes[dimension] == 2]
    places = rho.sel({dimension: [TOTAL] for dimension in alone}).to_series().dropna()
    if places.empty:
        yield Check("retrospective", FAIL, "No peel converged, or the fit did not.")
        return
    outside = places[~places.between(*RHO_RANGE)].drop((TOTAL, TOTAL), errors="ignore")
    finding = f"Mohn's rho of ssb {places[TOTAL, TOTAL]:.2f}, from {used} of {peels} peels"
    finding += f" ({CUTS[result.cut]})"
    finding += "".join(f"; {p} in {a} {value:.2f}" for (p, a), value in outside.items())
    sound = RHO_RANGE[0] <= places[TOTAL, TOTAL] <= RHO_RANGE[1]
    verdict = _unless(sound and outside.empty and used == peels, CAUTION if sound else FAIL)
    advice = "Look for unreported catch, or a change in natural mortality or catchability."
    yield Check("retrospective", verdict, finding, advice)


def _hindcast(fit: Fit, peels: int, options: Any) -> Iterator[Check]:
    table = hindcast(fit, peels, **options).mase
    if (table := table[table.n >= LEAST_PREDICTIONS]).empty:
        raise InputError(f"MASE needs {LEAST_PREDICTIONS} predictions of a series. Try more peels.")
    mase = table.mase.groupby("series").first().sort_values(ascending=False)
    finding = "MASE " + listed(f"{name} {value:.2f}" for name, value in mase.items())
    advice = "Above one, the last value predicts better than the model. Be wary of forecasts."
    yield Check("hindcast", _unless(mase.max() <= 1), finding, advice)
