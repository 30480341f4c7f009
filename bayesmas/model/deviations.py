"""Normal deviations that may be correlated along years, and across one more dimension.

    d[t] = φ d[t - 1] + σ L z[t]

φ is 0 for independent deviations and 1 for a random walk. An AR1 starts from its stationary
distribution. L is the Cholesky factor of the correlations along the last axis.
"""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmas.case.arrays import Tensor, broadcast, is_fixed, join, library, pick, shape_of
from bayesmas.errors import InputError
from bayesmas.model.correlation import inverse
from bayesmas.model.variables import Variables, safe


def _lagged(array: Tensor, lag: int) -> Tensor:
    shape = shape_of(array)
    return library(array).concatenate([np.zeros((lag, *shape[1:])), array[: shape[0] - lag]])


def _none(phi: Tensor) -> bool:
    return is_fixed(phi) and not np.any(phi)


def colour(z: Tensor, scale: Tensor, phi: Tensor, lower: Tensor | None) -> Tensor:
    """The deviations d that the innovations z give."""
    d, reach = scale * (z if lower is None else z @ lower.T), 1
    # Doubling the reach each time sums the whole past in log₂ steps.
    while reach < shape_of(z)[0] and not _none(phi):
        d, phi, reach = d + phi * _lagged(d, reach), phi * _lagged(phi, reach), 2 * reach
    return d


def whiten(d: Tensor, scale: Tensor, phi: Tensor, lower: Tensor | None) -> Tensor:
    """The innovations z behind the deviations d."""
    z = (d if _none(phi) else d - phi * _lagged(d, 1)) / scale
    return z if lower is None else z @ inverse(lower).T


def variance(sigma: Tensor, phi: Tensor, walks: Any) -> Tensor:
    """The stationary variance, or that of one step where `walks`."""
    return sigma**2 / (1 - (phi * (1 - np.asarray(walks, dtype=float))) ** 2)


def by_year(array: Tensor, years: Any, wanted: Any, hold: bool = False) -> Tensor:
    """An array that leads with `years`, at those `wanted`: zero before, and after unless held."""
    years, wanted = list(years), np.asarray(wanted)
    places = np.minimum(wanted, years[-1]) if hold else wanted
    places = np.where((places < years[0]) | (places > years[-1]), -1, places - years[0])
    zero = np.zeros([1] * len(shape_of(array)))
    return pick(join([array, zero], 0, [len(years), 1]), 0, places)


@singledispatch
def add_deviations(
    variables: Variables,
    name: str,
    labels: Mapping[str, Any],
    scale: Tensor,
    phi: Tensor,
    lower: Tensor | None = None,
    *,
    centred: bool,
) -> Tensor:
    """`scale` is the sd of each innovation, the first year's included. Years are the first axis.

    A timeline has its own version, which goes on from the deviations of a fit.
    """
    shape = tuple(map(len, labels.values()))
    scale, phi = broadcast(scale, shape), broadcast(phi, shape)
    if not centred:
        d = colour(variables.standard_normal(f"{name}.innovations", labels), scale, phi, lower)
        return variables.report(name, d, labels)
    if _none(phi) and lower is None:
        distribution = pm.Normal.dist(0, scale, shape=shape)
    else:
        distribution = _correlated(shape, scale, phi, lower)
    d = variables.add(name, distribution, labels, start=0.0, role="process")
    variables.unknowns[d.name].innovations = whiten(d, scale, phi, lower)
    variables.unknowns[d.name].is_scale = False
    return d


def start_deviations(
    variables: Variables,
    name: str,
    years: Any,
    rows: tuple[tuple[float, ...], ...],
    scale: Tensor,
    phi: Tensor,
    lower: Tensor | None = None,
) -> None:
    """Make the deviations just added start at these rows of a year and its values."""
    centred = variables.unknowns.get(safe(name))
    unknown = centred or variables.unknowns.get(safe(f"{name}.innovations"))
    if not rows or unknown is None or len(unknown.start) != len(years):
        return
    d, place = np.zeros(unknown.start.shape), {year: i for i, year in enumerate(years)}
    for year, *values in rows:
        if len(values) not in (1, d[0].size):
            raise InputError(f"{name}.start: give {year:g} one value, or {d[0].size}.")
        if year in place:
            d[place[year]] = np.resize(values, d.shape[1:])
    scale, phi = broadcast(scale, d.shape), broadcast(phi, d.shape)
    unknown.start[...] = d if centred else variables.at_start(whiten(d, scale, phi, lower))


def _correlated(shape: tuple[int, ...], scale: Tensor, phi: Tensor, lower: Tensor | None) -> Tensor:
    def logp(d: Tensor, scale: Tensor, phi: Tensor, *factor: Tensor) -> Tensor:
        d, scale, phi = (pt.specify_shape(array, shape) for array in (d, scale, phi))
        z = whiten(d, scale, phi, factor[0] if factor else None)
        stretch = scale * pt.diagonal(factor[0]) if factor else scale
        return (-0.5 * (z**2 + np.log(2 * np.pi)) - pt.log(stretch)).sum()

    def draw(scale: Any, phi: Any, *factor: Any, rng: Any, size: Any) -> Any:
        return colour(rng.standard_normal(shape), scale, phi, factor[0] if factor else None)

    axes = f"({','.join('abcdefghij'[: len(shape)])})"
    return pm.CustomDist.dist(
        scale,
        phi,
        *([] if lower is None else [lower]),
        logp=logp,
        random=draw,
        support_point=lambda *_: pt.zeros(shape),
        signature=f"{axes},{axes}{'' if lower is None else ',(n,n)'}->{axes}",
        class_name="Autoregressive",
    )
