"""`fit`: from a case or a model to a `Fit`."""

import math
import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from bayesmas.case.case import Case
from bayesmas.engine.tape import Floats
from bayesmas.errors import FitWarning, InputError, refuse, suggest
from bayesmas.inference import cautions, laplace, metropolis, nuts, summaries, whitening
from bayesmas.inference.agreement import check_additions
from bayesmas.inference.density import SAMPLERS, Density
from bayesmas.inference.evaluation import dataset, matched
from bayesmas.inference.fit import Fit
from bayesmas.inference.groups import DRAWS, Groups
from bayesmas.inference.optimise import optimise, search
from bayesmas.inference.prior_pull import about_priors
from bayesmas.inference.quick_draws import quick_draws
from bayesmas.inference.stock_size import sized
from bayesmas.inference.transformed import as_assessment
from bayesmas.model.build import JOINT_MODES, METHODS, build
from bayesmas.options import chosen_seed, not_whole
from bayesmas.progress import Report, progress_bar

APPROXIMATE_DRAWS = 1000
_RESULTS = ("ssb", "biomass", "recruitment", "catch", "unfished_ssb", "f")


def fit(
    case: Case | pm.Model,
    *,
    method: str = "nuts",
    seed: int | None = None,
    draws: int | None = None,
    max_draws: int | None = None,
    chains: int | None = None,
    tune: int | None = None,
    target_accept: float | None = None,
    start: Fit | Mapping[str, Any] | None = None,
    other_starts: bool = True,
    progress: bool = True,
) -> Fit:
    """Fit a case, or a model from `build` to which you may have added.

    `nuts` samples the posterior with `chains` (4) chains until they have converged, or have
    `max_draws` (10,000) draws each; `draws` fixes the number instead. With neither given, a run
    that would take hours is stopped early. `metropolis` and `gibbs` sample by random walks, for
    teaching. `map` finds the posterior mode on the natural scale, `mle` does without the priors,
    and `marginal` first integrates the random effects out by Laplace's method.
    `reml` estimates variances with the other parameters integrated out too.
    Each then takes `draws` (1,000) by short chains from the mode, and checks them.

    `start` is an earlier fit, or values by parameter name. `map`, `mle` and the samplers look for a
    higher mode from `other_starts` too; without them, the fit stays where its own start leads.
    Whatever is doubtful about the result is in its `warnings`, and is issued as a `FitWarning`.
    """
    options = {
        "max_draws": max_draws,
        "chains": chains,
        "tune": tune,
        "target_accept": target_accept,
    }
    given = {name: value for name, value in options.items() if value is not None}
    refuse(_bad_options(method, seed, draws, given))
    seed = chosen_seed(seed)
    rng, clock = np.random.default_rng(seed), _Clock()
    # BLAS threads would only compete with the chains, and make results depend on their number.
    with _told_if_interrupted(), progress_bar(progress) as report, threadpool_limits(1):
        report("Building the model", 0, None)
        with clock("compile"):
            density = Density(_model(case, method), method)
            x = sized(density, starting_point(density, start), False)
            check_additions(density, x)
            density.check_start(x)
        if method in SAMPLERS:
            patient = max_draws is not None
            settings = nuts.Settings(draws=draws, patient=patient, **given)  # type: ignore[arg-type]
            tree, run = _sampled(density, x, other_starts, settings, rng, clock, report)
        else:
            report("Finding the mode", 0, None)
            with clock("optimise"):
                estimate = (search if other_starts else optimise)(density, x)
            report("Working out the results", 0, None)
            tree, run = optimised(density, estimate, draws or APPROXIMATE_DRAWS, rng)
            run["warnings"] += laplace.joint_mode_warnings(density)
            if run["doubt_about_draws"] and run["draws_ess"] is not None:
                run["warnings"].append(run["doubt_about_draws"])
        if run["complete"]:
            run["notices"] = [*run.get("notices", ()), *about_priors(density, tree)]
    run = {"method": method, "seed": seed, **run, "seconds": clock.seconds()}
    for warning in run["warnings"]:
        warnings.warn(warning, FitWarning, stacklevel=2)
    run["notices"] = [*cautions.notices(density.model, method), *run.get("notices", ())]
    return Fit.of(tree, run, density.model)


@contextmanager
def _told_if_interrupted() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("Interrupted before there were results, so nothing is kept.", file=sys.stderr)
        raise


class _Clock:
    def __init__(self) -> None:
        self._began = time.perf_counter()
        self._spent = dict.fromkeys(("compile", "optimise", "sample"), 0.0)

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self._spent[stage] += time.perf_counter() - began

    def seconds(self) -> dict[str, float]:
        spent = self._spent | {"total": time.perf_counter() - self._began}
        return {stage: round(seconds, 3) for stage, seconds in spent.items()}


def _bad_options(method: str, seed: Any, draws: Any, sampler: dict[str, Any]) -> Iterator[str]:
    if method not in METHODS:
        yield f'The method "{method}" is not known. {suggest(method, METHODS)}'
    elif method != "nuts":
        for name in sampler:
            if name == "target_accept":
                yield 'target_accept applies only to the method "nuts".'
            elif method not in SAMPLERS:
                yield f'{name} applies only to the method "nuts" and the other samplers.'
    if draws is not None and "max_draws" in sampler:
        yield "Give draws or max_draws, not both."
    least = {"seed": 0, "draws": 4, "max_draws": 4, "chains": 2, "tune": 10}
    for name, value in (sampler | {"seed": seed, "draws": draws}).items():
        if name == "target_accept":
            if not 0 < value < 1:
                yield "target_accept must be between 0 and 1."
        elif value is not None:
            yield from not_whole(name, value, least[name])


def _model(case: Case | pm.Model, method: str) -> pm.Model:
    if not isinstance(case, pm.Model):
        return build(case, method=method)
    case = as_assessment(case)
    ramped = any(p.recruitment.bias_ramp for p in case.assessment.case.populations.values())
    if ramped and (case.assessment.method in JOINT_MODES) != (method in JOINT_MODES):
        raise InputError(f'This case has a bias ramp, so build it with method="{method}".')
    return case


def starting_point(density: Density, start: Fit | Mapping[str, Any] | None) -> Floats:
    """From another fit, values are matched by name and label; the rest keep their own starts."""
    if start is None:
        return density.start
    if isinstance(start, Fit):
        return density.unconstrain(matched(start.estimate, density.model))
    own = {name: unknown.start for name, unknown in density.unknowns.items()}
    refuse(f'start: "{n}" is not estimated. {suggest(n, own)}' for n in start if n not in own)
    try:
        values = {
            n: np.broadcast_to(np.asarray(v, dtype=float), own[n].shape) for n, v in start.items()
        }
    except (TypeError, ValueError) as error:
        raise InputError(f"start: the values do not fit the parameters ({error}).") from None
    x = density.unconstrain(values)
    reached = density.natural(x)
    refuse(
        f"start: {n} is outside its bounds."
        for n in values
        if not np.allclose(reached[n], values[n])
    )
    return x


def _parameter_names(model: pm.Model) -> list[str]:
    derived = [v.name for v in model.deterministics if v.name not in _RESULTS]
    return [v.name for v in model.free_RVs] + [
        n for n in derived if not n.endswith(".effective_size")
    ]


def _tree(
    groups: Groups, natural: dict[str, Floats], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    posterior = groups.values(natural)
    tree = {
        "posterior": posterior,
        "log_likelihood": groups.log_likelihood(natural),
        "log_prior": groups.log_prior(natural),
        "posterior_predictive": groups.predictive(posterior, rng),
        "observed_data": dataset(groups.model, groups.observed, ()),
    }
    if (prior := groups.prior(rng)) is not None:
        tree["prior"] = groups.values(prior)
        tree["prior_predictive"] = groups.predictive(tree["prior"], rng)
    return {name: group for name, group in tree.items() if group.data_vars}


def _sampled(
    density: Density,
    x: Floats,
    other_starts: bool,
    settings: nuts.Settings,
    rng: np.random.Generator,
    clock: _Clock,
    report: Report,
) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    report("Finding the mode", 0, None)
    with clock("optimise"):
        frame = whitening.from_mode(density, x, rng, search=other_starts)
    with clock("sample"):
        sample = nuts.sample if density.method == "nuts" else metropolis.sample
        result = sample(density, frame, settings, rng, report)
    report("Working out the results", 0, None)
    return sampled(density, result, rng)


def sampled(
    density: Density, result: nuts.Sample, rng: np.random.Generator
) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """The groups and the record of a run, from a sampler's draws."""
    model, natural = density.model, density.natural(result.points)
    tree = _tree(Groups(model), natural, rng)
    tree["sample_stats"] = dataset(model, result.statistics, DRAWS)
    yearly = summaries.quantities(tree["posterior"])
    series = summaries.labelled(summaries.of_draws(yearly.to_numpy()), yearly, 2)
    tree["timeseries"] = series.to_dataset("statistic")
    tree["parameters"] = summaries.parameter_table(tree["posterior"], _parameter_names(model), None)
    return tree, {
        "converged": result.converged,
        "complete": result.complete,
        "n_parameters": density.start.size,
        "n_random_effects": int(density.random.sum()),
        "warnings": [*result.warnings(), *cautions.about_results(model, natural, sampled=True)],
        "draws": math.prod(result.points.shape[:2]),
        "divergences": result.divergences,
        "max_r_hat": result.max_r_hat,
        "min_ess_bulk": result.min_ess_bulk,
    }


def optimised(
    density: Density, estimate: laplace.Estimate, draws: int, rng: np.random.Generator
) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """The groups and the record of a run, from an optimiser's estimate."""
    model, root = density.model, estimate.root
    groups, names, at_mode = Groups(model), _parameter_names(model), density.natural(estimate.point)
    drawn = quick_draws(density, estimate, draws, rng)
    tree = _tree(groups, density.natural(drawn.points[None]), rng)
    tree["mode"] = groups.values(at_mode, ())
    roots = {"root": root, "root_for_draws": estimate.root_for_draws}
    tree["laplace"] = xr.Dataset(
        {"point": ("coordinate", estimate.point)}
        | {name: (("coordinate", "direction"), own) for name, own in roots.items()},
        {"coordinate": density.names},
    )
    nearby = groups.values(
        density.natural(summaries.delta_points(estimate.point, root)), ("point",)
    )
    yearly = summaries.quantities(nearby)
    series = summaries.labelled(summaries.of_delta_points(yearly.to_numpy(), root), yearly, 1)
    tree["timeseries"] = series.to_dataset("statistic")
    errors = summaries.of_delta_points(summaries.flattened(nearby, names, 1), root)
    tree["parameters"] = summaries.parameter_table(tree["posterior"], names, errors)
    return tree, {
        "converged": estimate.converged,
        "complete": True,
        "n_parameters": density.start.size,
        "n_random_effects": int(density.random.sum()),
        "warnings": [*estimate.warnings, *cautions.about_results(model, at_mode, sampled=False)],
        "notices": estimate.notices,
        "draws_ess": drawn.ess,
        "doubt_about_draws": drawn.doubt,
        "max_gradient": estimate.max_gradient,
        "newton_gain": estimate.gain,
        "starts": estimate.heights or [estimate.value],
        "log_density": estimate.value,
        "log_prior": density.log_prior(estimate.point),
    }
