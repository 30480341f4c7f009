"""Telling chains that sit in different modes from chains that are only slow."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesmas.engine.tape import Floats
from bayesmas.errors import listed

_FEWEST_DRAWS, _TAIL = 40, 0.025
_STEADY = 0.25
"""A chain has settled if the medians of its halves differ by this share of its range, or less."""


def different_modes(draws: Floats, names: Sequence[str], log_density: Floats) -> str | None:
    """What differs, if the chains fall into groups that have settled and do not overlap.

    `draws` are [chain, draw, quantity], and `log_density` is [chain, draw].
    """
    if draws.shape[1] < _FEWEST_DRAWS:
        return None
    low, middle, high = np.quantile(draws, [_TAIL, 0.5, 1 - _TAIL], axis=1)
    early, late = (np.median(half, axis=1) for half in np.array_split(draws, 2, axis=1))
    settled = (abs(early - late) < _STEADY * (high - low)).all(axis=0)
    order = np.argsort(middle, axis=0)
    tops = np.maximum.accumulate(np.take_along_axis(high, order, 0))
    bottoms = np.minimum.accumulate(np.take_along_axis(low, order, 0)[::-1])[::-1]
    gaps = (bottoms[1:] - tops[:-1]) * settled / ((high - low).mean(axis=0) + 1e-300)
    if not np.nanmax(gaps) > 0:
        return None
    cut, clearest = np.unravel_index(np.nanargmax(gaps), gaps.shape)
    first, second = np.sort(order[: cut + 1, clearest]), np.sort(order[cut + 1 :, clearest])
    apart = np.maximum(
        low[first].min(axis=0) - high[second].max(axis=0),
        low[second].min(axis=0) - high[first].max(axis=0),
    ) / ((high - low).mean(axis=0) + 1e-300)
    differences = (
        f"{names[i]} ({np.median(draws[first, :, i]):.4g} against "
        f"{np.median(draws[second, :, i]):.4g})"
        for i in np.argsort(-apart)[: np.count_nonzero(apart > 0)]
    )
    lead = log_density[first].mean() - log_density[second].mean()
    return (
        f"the chains found different modes. {_chains(first).capitalize()} and {_chains(second)} "
        f"differ in {listed(differences, 4)}. The mean log density of the first is "
        f"{'higher' if lead > 0 else 'lower'} by {abs(lead):.3g}. More draws will not help. Rule "
        "one mode out with a prior, or fit each with its own priors and report both."
    )


def _chains(numbers: Any) -> str:
    return f"chain{'s' * (len(numbers) > 1)} {listed(map(str, numbers), len(numbers))}"
