"""Sampling with NUTS until the chains have converged, or a limit is reached."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesmas.engine.tape import Floats
from bayesmas.inference.chains import Chains
from bayesmas.inference.convergence import LARGEST_R_HAT, LEAST_ESS, MOST_DIVERGENT, r_hat_and_ess
from bayesmas.inference.density import Density, element_names
from bayesmas.inference.evaluation import Evaluation, labels_of
from bayesmas.inference.frames import Frame
from bayesmas.inference.separation import different_modes
from bayesmas.inference.whitening import from_draws
from bayesmas.progress import Report

FIRST_LOOK = 250
"""Draws a chain after which a poor start is given up, for a better frame or smaller steps."""
_MOST_RESTARTS = 2
_TOLERABLE_DIVERGENT = 0.003
_SCOUTING, _SCOUTING_ACCEPT = 0.6, 0.8
"""The share of the tuning draws from which a frame is learnt, and their rate of acceptance."""
_FEWEST_SCOUTED = 100
_SCOUTING_DEPTHS, _GLIMPSE, _OFTEN = (5, 5, 5, 6, 7), 24, 0.3
"""The doublings of a trajectory in each attempt to explore; and the draws after which one is given
up, if this share of them were cut short."""
_MOST_WORK = 1.2e12
"""In the units of `Density.work`: about half an hour on two cores."""
_HOPELESS = 8
"""A run is given up if it would need this many times the draws that it is allowed."""


@dataclass(frozen=True)
class Settings:
    chains: int = 4
    tune: int = 200
    draws: int | None = None
    max_draws: int = 10_000
    target_accept: float = 0.95
    patient: bool = False
    """Whether to go on to `max_draws`, however long that takes."""

    @property
    def most_work(self) -> float:
        return np.inf if self.patient or self.draws else _MOST_WORK


@dataclass(frozen=True)
class Sample:
    """Arrays lead with [chain, draw]."""

    points: Floats
    statistics: dict[str, Any]
    max_r_hat: float
    min_ess_bulk: float
    worst: str
    """What has the least ESS; or the largest R-hat, if only that fails."""
    complete: bool = True
    modes: str | None = None
    """What differs between chains that are in different modes."""
    too_slow: bool = False
    """Whether it was given up for the work that converging would take."""

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum())

    @property
    def divergent_share(self) -> float:
        return float(self.statistics["diverging"].mean())

    @property
    def mixed(self) -> bool:
        return bool(self.max_r_hat <= LARGEST_R_HAT and self.min_ess_bulk >= LEAST_ESS)

    @property
    def converged(self) -> bool:
        return self.complete and self.mixed and self.divergent_share <= MOST_DIVERGENT

    @property
    def draws_needed(self) -> float:
        """In each chain, at the rate of mixing so far."""
        short = (self.max_r_hat - 1) / (LARGEST_R_HAT - 1), LEAST_ESS / max(self.min_ess_bulk, 1)
        return self.points.shape[1] * max(1, min(short[0], 4), short[1])

    def warnings(self) -> Iterator[str]:
        count = self.points.shape[1]
        if not self.complete:
            yield f"Incomplete: sampling was interrupted after {count} draws a chain."
        if self.modes:
            yield f"Not converged: {self.modes}"
        elif not self.mixed:
            yield (
                f"Not converged after {count} draws a chain: R-hat is up to {self.max_r_hat:.3f} "
                f"(at most {LARGEST_R_HAT} is needed) and bulk ESS down to {self.min_ess_bulk:.0f} "
                f"(at least {LEAST_ESS}). The worst is {self.worst}. Allow more draws, or give "
                "it a tighter prior."
            )
            if self.too_slow:
                yield (
                    "Sampling was stopped early, as at this rate it would take hours. Give "
                    "max_draws to let it go on."
                )
        if self.divergences:
            verdict = "Not converged: " if self.divergent_share > MOST_DIVERGENT else ""
            yield (
                f"{verdict}{self.divergences} of the transitions ({self.divergent_share:.2%}) "
                "diverged, so part of the posterior may be missed. Raise target_accept, tighten "
                "the priors of scales, or switch centred for deviations."
            )
        if (deep := self.statistics["reached_max_treedepth"].mean()) > 0.05:
            yield f"{deep:.0%} of the draws took the most steps allowed, so sampling was slow."


class ConvergenceCheck:
    """Works out R-hat and ESS over all parameters and spawning biomass."""

    def __init__(self, density: Density) -> None:
        model, self._density = density.model, density
        ssb = model["ssb"]
        totals = {"ssb": ssb} | (
            {"total ssb": ssb.sum(axis=(1, 2))} if ssb.type.shape[1:] != (1, 1) else {}
        )
        self._ssb = Evaluation(model, totals)
        self._names = [
            n
            for v in [*density.unknowns, "ssb"]
            for n in element_names(v, labels_of(model, v, density.unknowns))
        ]
        self._names += element_names("ssb", [model.coords["year"]]) * (len(totals) - 1)

    def __call__(self, points: Floats, statistics: dict[str, Any], complete: bool = True) -> Sample:
        natural = self._density.natural(points)
        watched = [*natural.values(), *self._ssb(natural).values()]
        draws = np.concatenate([a.reshape(*a.shape[:2], -1) for a in watched], axis=2)
        r_hat, ess = r_hat_and_ess(draws)
        if np.isnan(ess).all():  # Stuck chains, or too few draws to tell.
            return Sample(points, statistics, np.inf, 0.0, self._names[0], complete)
        largest, least = float(np.nanmax(r_hat)), float(np.nanmin(ess))
        only_r_hat = largest > LARGEST_R_HAT and least >= LEAST_ESS
        worst = self._names[int(np.nanargmax(r_hat) if only_r_hat else np.nanargmin(ess))]
        modes = None
        if (split := np.flatnonzero(r_hat > 1.2)).size and "lp" in statistics:
            names = [self._names[i] for i in split]
            modes = different_modes(draws[..., split], names, statistics["lp"])
        return Sample(points, statistics, largest, least, worst, complete, modes)


def _looks(settings: Settings) -> list[int]:
    """The numbers of draws at which to judge the chains."""
    last = settings.draws or settings.max_draws
    looks = [FIRST_LOOK]
    while looks[-1] < last:
        looks.append(last if settings.draws else max(looks[-1] + 250, int(1.25 * looks[-1])))
    return [min(look, last) for look in looks]


def _scouted(
    density: Density, frame: Frame, settings: Settings, rng: np.random.Generator, report: Report
) -> tuple[Frame, int]:
    """The frame that the first of the tuning draws suggest, and the number of those to come.

    In a poor frame a draw takes hundreds of steps. So trajectories are cut short here, and while
    many of them are, a few draws improve the frame and the exploring starts again.
    """
    count = int(_SCOUTING * settings.tune)
    if count * settings.chains < _FEWEST_SCOUTED:
        return frame, settings.tune
    for attempt, depth in enumerate(_SCOUTING_DEPTHS, start=1):
        options = {"draws": 3, "seed": int(rng.integers(2**32)), "target_accept": _SCOUTING_ACCEPT}
        with Chains(
            density.tape, frame, settings.chains, count, maxdepth=depth, **options
        ) as chains:
            chains.advance(min(_GLIMPSE - count, 0), lambda *_: report("Exploring", 0, None))
            points, cut_short = chains.tuning_draws()
            suits = cut_short[:, points.shape[1] // 2 :].mean() < _OFTEN
            if last := suits or attempt == len(_SCOUTING_DEPTHS):
                chains.advance(0, partial(report, "Exploring"))
                points = chains.tuning_draws()[0]
        frame = from_draws(density, frame, points[:, points.shape[1] // 6 :])
        if last:
            break
    return frame, settings.tune - count


def _most_doublings(density: Density, settings: Settings) -> int:
    """Of a trajectory: nutpie's ten, or fewer if the first look would use up the work allowed."""
    draws = settings.chains * (settings.tune + FIRST_LOOK)
    return int(np.clip(np.log2(settings.most_work / (2 * draws * density.cost)), 6, 10))


def _work(density: Density, result: Sample, draws: float) -> float:
    """Of this many draws in each chain, at the rate so far."""
    return float(draws * result.statistics["n_steps"].mean(axis=1).sum() * density.cost)


def _hopeless(result: Sample, settings: Settings) -> bool:
    """Whether more draws would only make the user wait for the same warning."""
    if result.points.shape[1] < 4 * FIRST_LOOK:
        return False
    return bool(result.modes) or result.draws_needed > _HOPELESS * settings.max_draws


def _reporter(
    report: Report, so_far: Sample | None, settings: Settings, again: bool
) -> Callable[[int, int], None]:
    """It names the worst R-hat, and counts to where the run is expected to end."""
    what, ahead = "Sampling" + " again" * again, 0
    if so_far:
        what += f" (R-hat {so_far.max_r_hat:.3f}, ESS {so_far.min_ess_bulk:.0f})"
        ahead = settings.chains * int(min(so_far.draws_needed, settings.max_draws))
    return lambda done, steps: report(what, done, steps if settings.draws else max(steps, ahead))


def sample(
    density: Density,
    frame: Frame,
    settings: Settings,
    rng: np.random.Generator,
    report: Report,
) -> Sample:
    """An interruption keeps the draws so far, if there are any."""
    check, looks, accept = ConvergenceCheck(density), _looks(settings), settings.target_accept
    frame, tune = _scouted(density, frame, settings, rng, report)
    result: Any = None
    allowed, depth = settings.most_work, _most_doublings(density, settings)
    for attempt in range(_MOST_RESTARTS + 1):
        options = {
            "draws": looks[-1] + 3,
            "seed": int(rng.integers(2**32)),
            "target_accept": accept,
            "maxdepth": depth,
        }
        with Chains(density.tape, frame, settings.chains, tune, **options) as chains:
            try:
                for count in looks:
                    so_far = result if count > looks[0] else None
                    chains.advance(count, _reporter(report, so_far, settings, attempt > 0))
                    result = check(*chains.draws(count))
                    diverging = result.divergent_share > _TOLERABLE_DIVERGENT and accept < 0.98
                    slow = result.min_ess_bulk < 0.1 * count * settings.chains
                    early = count <= 2 * FIRST_LOOK and count < looks[-1]
                    spent = _work(density, result, tune + count)
                    again = attempt < _MOST_RESTARTS and 2 * spent < allowed
                    if again and early and (diverging or slow):
                        allowed -= spent
                        break
                    decided = result.mixed or _hopeless(result, settings)
                    if count == looks[-1] or (decided and not settings.draws):
                        return result
                    needed = _work(density, result, result.draws_needed)
                    if spent > allowed or needed > 2 * settings.most_work:
                        return replace(result, too_slow=True)
                frame = from_draws(density, frame, result.points)
            except KeyboardInterrupt:
                count = chains.halt()
                if result is not None and count < result.points.shape[1]:
                    return replace(result, complete=False)
                if count < 4:
                    raise
                return check(*chains.draws(count), complete=False)
        accept = 1 - (1 - accept) / 3 if diverging else accept
    raise AssertionError("The last attempt always returns.")
