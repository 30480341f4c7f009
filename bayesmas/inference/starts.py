"""Making sure of a mode, by climbing to it from unlike starts too."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmas.engine.tape import Floats
from bayesmas.inference.climbing import anchors, approach, climb, finish
from bayesmas.inference.density import Density
from bayesmas.inference.laplace import Estimate, approximate, leading
from bayesmas.inference.mode import Mode, ascend, whitening
from bayesmas.inference.stock_size import size_step

SAME_HEIGHT = 0.01
"""Log densities closer than this are taken to be of one mode."""
_MOST_STARTS = 8
_SPARE_WORK, _WORK_IN_DOUBT = 2e9, 1.5e10
"""What further starts may cost, in the units of `Density.work`: as a rule, and after a warning or
a disagreement."""
_TRIFLING_WORK = 6e8
"""Until this is spent, starts go on although three of them agree."""
_PLATEAU = 3.0
"""The standard error of a logit that the data leave free."""
_RIVAL, _OTHER_SSB = 5.0, 0.05
"""A second mode matters if it is within this much log density, and differs this much in SSB."""
_SHARES_THE_POSTERIOR = 3.0
"""A mode this far below the highest holds a twentieth as much, if it is as wide."""


def best_of_several(density: Density, start: Floats) -> Estimate:
    """The highest mode that the start, and as many others as are cheap, lead to."""
    began = density.work
    best = approximate(density, climb(density, start))
    each, found, heights = density.work - began, [best], [best.value]
    others, loosened = _unlike(density, start, best.point), -np.inf
    for tried in itertools.count(1):
        sure = best.converged and not best.warnings and len(found) == 1
        if tried * each > (_SPARE_WORK if sure else _WORK_IN_DOUBT):
            break
        agreed = sum(abs(height - best.value) < SAME_HEIGHT for height in heights)
        inside = _with_lost_ones_inside(density, best) if best.value > loosened + 1 else None
        other = inside if inside is not None else next(others, None)
        enough = best.converged and agreed >= 3 and density.work - began > _TRIFLING_WORK
        if other is None or (inside is None and enough):
            break
        x, value, basis, curvature = _nearly_up(density, other)
        if inside is not None:
            loosened = best.value
            if value < best.value + SAME_HEIGHT:  # So near a start is no second opinion.
                continue
        if not any(known.converged and abs(value - known.value) < SAME_HEIGHT for known in found):
            estimate = approximate(density, finish(density, x, basis, curvature))
            value = estimate.value
            if estimate.converged or value > best.value + SAME_HEIGHT:
                same = [known for known in found if abs(value - known.value) < SAME_HEIGHT]
                if not any(known.converged for known in same):
                    found = [known for known in found if not any(known is s for s in same)]
                    found.append(estimate)
        heights.append(value)
        best = max(found, key=lambda estimate: estimate.value)
    return _with_rivals(density, best, found, heights)


def _with_lost_ones_inside(density: Density, estimate: Estimate) -> Floats | None:
    """The mode, with each parameter that is on a bound or a plateau put mid-way between its bounds.

    A poor mode is most often one at which a curve has run out of the data's sight.
    """
    sd = np.linalg.norm(estimate.root, axis=1)
    lost = density.between_bounds & ~density.random & ((sd == 0) | (sd > _PLATEAU))
    return np.where(lost, 0.0, estimate.point) if lost.any() else None


def modes_for_chains(density: Density, start: Floats, held: Any) -> list[Mode]:
    """The highest mode that a few starts lead to, and then any that is nearly as high."""
    began = density.work
    found = [climb(density, start, held)]
    each, agreed = density.work - began, 1
    for tried, other in enumerate(_unlike(density, start, found[0].point), start=1):
        if agreed == 3 or tried * each > (_SPARE_WORK if len(found) == 1 else _WORK_IN_DOUBT):
            break
        x, value, basis, curvature = _nearly_up(density, np.where(held, start, other), held)
        if abs(value - found[0].value) < 10 * SAME_HEIGHT:
            agreed += 1
        elif value > found[0].value - 2 * _SHARES_THE_POSTERIOR:
            mode = finish(density, x, basis, curvature)
            agreed = 1 if mode.value > found[0].value else agreed
            found = sorted([*found, mode], key=lambda mode: -mode.value)
    return [mode for mode in found if mode.value > found[0].value - _SHARES_THE_POSTERIOR]


def _nearly_up(density: Density, x: Floats, held: Any = False) -> tuple[Floats, Any, Floats, Any]:
    """A point near enough to a mode to tell which it is, its log density, basis and curvature."""
    x, basis, curvature = approach(density, x, held)
    root, steps = basis @ whitening(curvature)[0], 100 + basis.shape[1]
    x, value, _, _ = ascend(density.gradient, x, root, steps, 0.02, density.reach)
    return x, value, basis, curvature


def _unlike(density: Density, start: Floats, first: Floats) -> Iterator[Floats]:
    """By turns about the start, mid-way between the bounds, and about the first mode.

    They are the same in every run, so that an estimate does not depend on the seed.
    """
    rng, fixed = np.random.default_rng(0), ~density.random
    larger = size_step(density, start, np.zeros(start.size, bool), "recruits")
    inside = anchors(density, start)
    middle = np.where(density.between_bounds & (larger == 0), 0.0, inside)
    calm = np.where(fixed, anchors(density, first), start)
    calm = np.where(density.each(lambda unknown: unknown.is_scale), start, calm)
    for i in range(_MOST_STARTS - 1):
        noise = rng.standard_normal(start.size) * density.scale * (fixed & (larger == 0))
        x = (inside + larger + 0.3 * noise, middle + 0.1 * noise, calm + 0.5 * noise)[i % 3]
        if np.isfinite(density.tape.gradient(x)[1]).all():
            yield x


def _with_rivals(
    density: Density, best: Estimate, found: list[Estimate], heights: list[float]
) -> Estimate:
    """Say that the starts disagreed, and in what. It is a warning if it could change the advice."""
    rivals = [other for other in found if other is not best and other.converged]
    best = replace(best, heights=[float(height) for height in heights])
    if not rivals:
        return best
    rival = max(rivals, key=lambda estimate: estimate.value)
    ssb = density.tape_of([density.model["ssb"].sum(axis=(1, 2))])
    with np.errstate(all="ignore"):
        change = np.nanmax(abs(ssb(rival.point)[0] / ssb(best.point)[0] - 1))
    moved = abs(rival.point - best.point) / density.scale * ~density.random
    count = sum(abs(height - best.value) < SAME_HEIGHT for height in heights)
    text = (
        f"The starts found different modes. This is the highest, reached from {count} of "
        f"{len(heights)}. The next is lower by {best.value - rival.value:.3g} in log density, "
        f"and differs by up to {change:.1%} in spawning biomass, and most in "
        f"{leading(np.array(density.names), moved, 3)}."
    )
    if heights[0] < best.value - SAME_HEIGHT:
        text += f" The case's own start led to one that is lower by {best.value - heights[0]:.3g}."
    if count == 1 or (best.value - rival.value < _RIVAL and change > _OTHER_SSB):
        advice = "Look for a higher one with jitter, or give those parameters tighter priors."
        return replace(best, warnings=[*best.warnings, f"{text} {advice}"])
    return replace(best, notices=[text])
