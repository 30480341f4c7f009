"""The marginal likelihood: the probability of the data, with every parameter integrated out.

Whatever method made a fit, the integrand is the samplers' density. It alone has every prior and
the Jacobian of every transform, and neither a bias ramp nor sums held at zero.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pymc as pm
from arviz_stats.base import array_stats
from scipy.linalg import solve_triangular
from scipy.optimize import brentq
from scipy.special import expit

from bayesmas.diagnostics.point import generator, is_sampled
from bayesmas.engine.tape import Floats
from bayesmas.errors import FitWarning, InputError, refuse, suggest
from bayesmas.inference.density import Density
from bayesmas.inference.evaluation import unconstrained
from bayesmas.inference.fit import Fit, as_fitted, whole_model
from bayesmas.inference.fitting import starting_point
from bayesmas.inference.optimise import optimise
from bayesmas.inference.summaries import flattened
from bayesmas.model.build import JOINT_MODES, build

METHODS = ("bridge", "laplace")
LARGEST_ERROR = 0.2
_LOG_2PI = math.log(2 * math.pi)


@dataclass(frozen=True)
class MarginalLikelihood:
    """The log marginal likelihood. Bridge sampling gives its Monte Carlo error too."""

    value: float
    se: float
    warnings: tuple[str, ...]


def marginal_likelihood(
    fit: Fit, method: str | None = None, *, seed: int | None = None
) -> MarginalLikelihood:
    """By "bridge" sampling, the default for a sampler's fit; or by "laplace", for any fit."""
    method = method or ("bridge" if is_sampled(fit) else "laplace")
    if method not in METHODS:
        raise InputError(f'The method "{method}" is not known. {suggest(method, METHODS)}')
    if method == "bridge" and not is_sampled(fit):
        raise InputError('Bridge sampling needs posterior draws. Use "laplace", or fit by "nuts".')
    refuse(f'{reason} Use "loo" or "stacking" instead.' for reason in _obstacles(fit))
    model = build(fit.case) if _is_ramped(fit) else fit.model
    with as_fitted(fit):
        if method == "bridge":
            value, se, doubts = _by_bridge(fit, Density(model, "nuts"), generator(fit, seed))
        else:
            value, se, doubts = _by_laplace(fit, _Nested(model))
    for doubt in doubts:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return MarginalLikelihood(value - _height_of_constraints(model), se, tuple(doubts))


def _is_ramped(fit: Fit) -> bool:
    populations = fit.case.populations.values()
    return fit.method in JOINT_MODES and any(p.recruitment.bias_ramp for p in populations)


def _obstacles(fit: Fit) -> Iterator[str]:
    model, added = whole_model(fit), fit.run.get("added", ())
    if "prior" not in fit.tree:
        yield "A prior of this model is improper, so it has no marginal likelihood."
    for name in (potential.name for potential in model.potentials if potential.name in added):
        yield f"The potential {name} is not a normalised density, as a marginal likelihood needs."
    if added and _is_ramped(fit):
        yield "This extended model was built with a bias ramp, which the posterior does not have."
    for source in fit.case.outline.sources:
        if source.fitted and getattr(source.series, "analytic", False):
            yield f"The analytic catchability of {source.name} has no prior to integrate over."


def _height_of_constraints(model: pm.Model) -> float:
    """What they add to the log density when they are met, as when every catch is taken."""
    constraints = [o for o in model.assessment.observations.values() if not o.is_data]
    heights = [o.error.logp(o.observed, o.observed, *o.arguments) for o in constraints]
    return float(sum(np.sum(height) for height in heights))


class _Nested(Density):
    """The samplers' density, from which `optimise` first integrates the random effects.

    At a joint mode, the scales of those effects would be far from their posterior.
    """

    def __init__(self, model: pm.Model) -> None:
        super().__init__(model, "nuts")
        self.method = "marginal"


def _by_laplace(fit: Fit, density: Density) -> tuple[float, float, list[str]]:
    biased = density.each(lambda unknown: unknown.is_scale and fit.method in JOINT_MODES)
    estimate = optimise(density, np.where(biased, density.start, starting_point(density, fit)))
    if estimate.root.shape[1] < density.start.size:
        raise InputError(f'Laplace\'s method fails here. Use "bridge". {estimate.warnings[0]}')
    fixed = estimate.root[~density.random]
    volume = (len(fixed) * _LOG_2PI + np.linalg.slogdet(fixed @ fixed.T)[1]) / 2
    doubts = [f"In Laplace's approximation: {warning}" for warning in estimate.warnings]
    return float(estimate.value + volume), math.nan, doubts


def _by_bridge(
    fit: Fit, density: Density, rng: np.random.Generator
) -> tuple[float, float, list[str]]:
    free = unconstrained(density.model, fit.posterior)
    draws = flattened(free, list(free), 2)
    value, se = bridge(lambda x: density.tape(x)[0], draws, rng)
    doubts = ["This fit did not converge, so its marginal likelihood means little."] * (
        not fit.converged
    )
    if not se < LARGEST_ERROR:
        doubts.append(
            f"The log marginal likelihood has a Monte Carlo error of {se:.2g} or more. Fit again "
            "with more draws."
        )
    return value, se, doubts


def bridge(
    log_density: Callable[[Floats], Floats], draws: Floats, rng: np.random.Generator
) -> tuple[float, float]:
    """The log integral of a density, and its error, from its [chain, draw, coordinate].

    The first half of each chain shapes a normal proposal, and the second goes into the optimal
    bridge of Meng and Wong (1996). The density is made symmetric about the proposal's mean, which
    keeps its integral and removes its skew.
    """
    size, half = draws.shape[2], draws.shape[1] // 2
    shaping, kept = draws[:, :half].reshape(-1, size), draws[:, half:].reshape(-1, size)
    try:
        if len(shaping) < 2 * size or not np.isfinite(draws).all():
            raise np.linalg.LinAlgError
        mean, lower = shaping.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(shaping.T)))
    except np.linalg.LinAlgError:
        raise InputError(
            f"Bridge sampling needs at least {4 * size} distinct draws, none of them on a bound. "
            'Fit again with more, or use "laplace".'
        ) from None

    def log_ratio(z: Floats) -> Floats:
        sides = np.array([log_density(mean + sign * z @ lower.T) for sign in (1, -1)])
        symmetric = np.logaddexp(*np.where(np.isnan(sides), -np.inf, sides)) - math.log(2)
        return symmetric + np.log(lower.diagonal()).sum() + ((z**2).sum(1) + size * _LOG_2PI) / 2

    posterior = log_ratio(solve_triangular(lower, (kept - mean).T, lower=True).T)
    proposal = log_ratio(rng.standard_normal(kept.shape))

    def imbalance(value: float) -> float:
        return float(expit(proposal - value).mean() - expit(value - posterior).mean())

    finite = np.r_[posterior, proposal[np.isfinite(proposal)]]
    value = brentq(imbalance, finite.min() - 50, finite.max() + 50)
    # The relative error of Frühwirth-Schnatter (2004).
    fresh, chained = expit(proposal - value), expit(value - posterior).reshape(len(draws), -1)
    effective = min(float(array_stats.ess(chained, method="mean")), chained.size)
    with np.errstate(all="ignore"):
        variance = (fresh.var() / fresh.size + chained.var() / effective) / fresh.mean() ** 2
    return value, math.sqrt(variance)
