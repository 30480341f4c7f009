"""A prior's distribution, cut off where it passes its own bounds or those of its parameter."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmas.case.arrays import Tensor, broadcast
from bayesmas.case.parameters.foreign_priors import FromPyMC
from bayesmas.case.parameters.parameter import Domain, Shape
from bayesmas.case.parameters.priors import Mixture, Uniform
from bayesmas.engine.tape import fold
from bayesmas.errors import InputError
from bayesmas.model.pymc_internals import default_transform, is_random, support_point


class Truncated(NamedTuple):
    distribution: Tensor
    bounds: Domain
    start: Tensor


def truncated(prior: Any, path: str, domain: Domain, shape: Shape) -> Truncated:
    """The prior's arguments are tensors."""
    result = (_mixed if isinstance(prior, Mixture) else _simple)(prior, path, domain, shape)
    return result if prior.start is None else result._replace(start=prior.start)


def _simple(prior: Any, path: str, domain: Domain, shape: Shape) -> Truncated:
    whole = prior.distribution(shape)
    natural = _support(whole, path) if isinstance(prior, FromPyMC) else prior.SUPPORT
    bounds = domain & prior.support & natural
    if bounds.lower >= bounds.upper:
        raise InputError(f"{path}: this prior allows no value that is {domain}.")
    if isinstance(prior, Uniform):
        flat = pm.Uniform.dist(bounds.lower, bounds.upper, shape=shape)
        return Truncated(flat, bounds, support_point(flat))
    # PyMC may start a truncated distribution a whole unit from its bound.
    start = support_point(whole) if prior.typical() is None else prior.typical()
    lower = bounds.lower if bounds.lower > natural.lower else None
    upper = bounds.upper if bounds.upper < natural.upper else None
    if (lower, upper) == (None, None):
        return Truncated(whole, bounds, start)
    try:
        pm.logcdf(whole, np.ones(shape), warn_rvs=False)
    except NotImplementedError:
        raise InputError(f"{path}: PyMC cannot cut this prior off to be {bounds}.") from None
    return Truncated(pm.Truncated.dist(whole, lower, upper, shape=shape), bounds, start)


def _mixed(prior: Any, path: str, domain: Domain, shape: Shape) -> Truncated:
    """Each component is cut off alone, and so keeps its weight. It starts in the first."""
    parts = [truncated(part, path, domain & prior.support, shape) for part in prior.components]
    weights = pt.stack([broadcast(weight, shape) for weight in prior.weights], axis=-1)
    weights = weights / weights.sum(axis=-1, keepdims=True)
    mixture = pm.Mixture.dist(weights, [part.distribution for part in parts], shape=shape)
    bounds = Domain(min(p.bounds.lower for p in parts), max(p.bounds.upper for p in parts))
    return Truncated(mixture, bounds, parts[0].start)


def _support(distribution: Tensor, path: str) -> Domain:
    """Read from the ends of the transform that PyMC gives it."""
    transform = default_transform(distribution)
    if transform is None:
        return Domain()
    if transform.name == "circular":
        return Domain(-np.pi, np.pi)
    inputs = distribution.owner.inputs
    ends = [transform.backward(pt.constant(np.float64(x)), *inputs) for x in (-1e4, 1e4)]
    if is_random(*ends) or any(np.ptp(end) > 0 for end in np.nan_to_num(fold(ends, {}))):
        raise InputError(f"{path}: this prior needs fixed bounds, the same throughout.")
    low, high = sorted(float(end.flat[0]) for end in fold(ends, {}))
    return Domain(low, high)
