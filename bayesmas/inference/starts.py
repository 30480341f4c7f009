"""Making sure of a mode, by climbing to it from unlike starts too."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmas.engine.tape import Floats
from bayesmas.inference.climbing import anchors, approach, climb, finish
from bayesmas.inference.density import Density
from bayesmas.inference.hops import hops
from bayesmas.inference.laplace import Estimate, approximate, leading
from bayesmas.inference.mode import Mode, ascend, rough_curvature, whitening
from bayesmas.inference.stock_size import size_step

SAME_HEIGHT = 0.01
"""Log densities closer than this are taken to be of one mode."""
_MOST_STARTS = 8
_SPARE_WORK, _WORK_IN_DOUBT = 2e9, 1.5e10
"""What further starts may cost, in the units of `Density.work`: as a rule, and after a warning or
a disagreement."""
_WORK_OF_HOPS = 5e8
"""From each mode."""
_PLATEAU = 3.0
"""The standard error of a logit that the data leave free."""
_RIVAL, _OTHER_SSB = 5.0, 0.05
"""A second mode matters if it is within this much log density, and differs this much in SSB."""
_SHARES_THE_POSTERIOR = 3.0
"""A mode this far below the highest holds a twentieth as much, if it is as wide."""

type _Near = tuple[Floats, float, Floats, Floats]
"""A point near enough to a mode to tell which it is, its log density, basis and curvature."""


class _Modes:
    """The distinct modes that have been found, and the height that each start reached."""

    def __init__(self, density: Density, first: Mode) -> None:
        self.density, self.heights = density, [first.value]
        self.found = [(approximate(density, first), first)]

    @property
    def best(self) -> Estimate:
        return self.found[0][0]

    def add(self, x: Floats, value: float, basis: Floats, curvature: Floats) -> None:
        """Finish the climb from a point near a mode, unless that mode is known."""
        if not any(known.converged for known in self._as_high_as(value)):
            mode = finish(self.density, x, basis, curvature)
            estimate, value = approximate(self.density, mode), mode.value
            same = self._as_high_as(value)
            worthy = estimate.converged or value > self.best.value + SAME_HEIGHT
            if worthy and not any(known.converged for known in same):
                kept = [pair for pair in self.found if not any(pair[0] is own for own in same)]
                self.found = sorted([*kept, (estimate, mode)], key=lambda pair: -pair[0].value)
        self.heights.append(value)

    def _as_high_as(self, value: float) -> list[Estimate]:
        return [known for known, _ in self.found if abs(value - known.value) < SAME_HEIGHT]


def best_of_several(density: Density, start: Floats) -> Estimate:
    """The highest mode that the start, and as many others and hops as are cheap, lead to."""
    began = density.work
    modes = _Modes(density, climb(density, start))
    _try_other_starts(modes, start, density.work - began)
    for _ in range(_MOST_STARTS):
        if not (near := _higher_by_a_hop(density, modes.found[0][1])):
            break
        modes.add(*near)
        if modes.best.value < near[1] - SAME_HEIGHT / 2:  # It led to no new mode, and would again.
            break
    return _with_rivals(density, [estimate for estimate, _ in modes.found], modes.heights)


def _try_other_starts(modes: _Modes, start: Floats, each: float) -> None:
    density, loosened = modes.density, -np.inf
    others = _unlike(density, start, modes.best.point)
    for tried in itertools.count(1):
        best = modes.best
        sure = best.converged and not best.warnings and len(modes.found) == 1
        if tried * each > (_SPARE_WORK if sure else _WORK_IN_DOUBT):
            return
        agreed = sum(abs(height - best.value) < SAME_HEIGHT for height in modes.heights)
        inside = _with_lost_ones_inside(density, best) if best.value > loosened + 1 else None
        if inside is not None:
            loosened, near = best.value, _nearly_up(density, inside)
            if near[1] > best.value + SAME_HEIGHT:  # So near a start is no second opinion.
                modes.add(*near)
        elif (best.converged and agreed >= 3) or (other := next(others, None)) is None:
            return
        else:
            modes.add(*_nearly_up(density, *other))


def _higher_by_a_hop(density: Density, mode: Mode) -> _Near | None:
    limit = density.work + _WORK_OF_HOPS
    for x, value in hops(density, mode):
        if value > mode.value + SAME_HEIGHT:
            return x, value, mode.basis, rough_curvature(density.gradient, x, mode.basis)
        if density.work > limit:
            break
    return None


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
    for tried, (other, in_phases) in enumerate(_unlike(density, start, found[0].point), start=1):
        if agreed == 3 or tried * each > (_SPARE_WORK if len(found) == 1 else _WORK_IN_DOUBT):
            break
        x, value, basis, curvature = _nearly_up(
            density, np.where(held, start, other), in_phases, held
        )
        if abs(value - found[0].value) < 10 * SAME_HEIGHT:
            agreed += 1
        elif value > found[0].value - 2 * _SHARES_THE_POSTERIOR:
            mode = finish(density, x, basis, curvature)
            agreed = 1 if mode.value > found[0].value else agreed
            found = sorted([*found, mode], key=lambda mode: -mode.value)
    for _ in range(_MOST_STARTS):
        if not (near := _higher_by_a_hop(density, found[0])):
            break
        found.insert(0, finish(density, near[0], *near[2:]))
    return [mode for mode in found if mode.value > found[0].value - _SHARES_THE_POSTERIOR]


def _nearly_up(density: Density, x: Floats, in_phases: bool = True, held: Any = False) -> _Near:
    x, basis, curvature = approach(density, x, held, in_phases=in_phases)
    root, steps = basis @ whitening(curvature)[0], 100 + basis.shape[1]
    x, value, _, _ = ascend(density.gradient, x, root, steps, 0.02, density.reach)
    return x, value, basis, curvature


def _unlike(density: Density, start: Floats, first: Floats) -> Iterator[tuple[Floats, bool]]:
    """By turns about the start, mid-way between the bounds, and about the first mode.

    With each comes whether to climb in phases, as every second one does. They are the same
    in every run, so that an estimate does not depend on the seed.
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
            yield x, i % 2 == 1


def _with_rivals(density: Density, found: list[Estimate], heights: list[float]) -> Estimate:
    """Say that the starts disagreed, and in what. It is a warning if it could change the advice."""
    rivals = [other for other in found[1:] if other.converged]
    best = replace(found[0], heights=[float(height) for height in heights])
    if not rivals:
        return best
    rival = rivals[0]
    ssb = density.yearly_ssb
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
        text += (
            f" The case's own start led to one that is lower by {best.value - heights[0]:.3g}, "
            "which a fit with other_starts=False, or --no-other-starts, gives."
        )
    if count == 1 or (best.value - rival.value < _RIVAL and change > _OTHER_SSB):
        advice = "Look for a higher one with jitter, or give those parameters tighter priors."
        return replace(best, warnings=[*best.warnings, f"{text} {advice}"])
    return replace(best, notices=[text])
