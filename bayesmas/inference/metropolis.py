"""Metropolis-Hastings and Metropolis-within-Gibbs with PyMC's step method, for teaching."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.ops import wrap_py

from bayesmas.engine.tape import Floats
from bayesmas.inference import nuts
from bayesmas.inference.density import Density
from bayesmas.inference.frames import Frame
from bayesmas.progress import Report

_BEST_STEP = 2.38
"""In standard deviations, over the root of the number of coordinates that move together."""


class Walk(nuts.Sample):
    """Draws of a random walk, which has no trajectories to diverge."""

    @property
    def divergences(self) -> int:
        return 0

    @property
    def divergent_share(self) -> float:
        return 0.0

    def warnings(self) -> Iterator[str]:
        if not self.complete:
            yield "Incomplete: the random walk was interrupted."
        if not self.mixed:
            yield (
                f"Not converged: the random walk has R-hat up to {self.max_r_hat:.3f} and bulk ESS "
                f"down to {self.min_ess_bulk:.0f}, for {self.worst}. Allow more draws, or use NUTS."
            )


def _whitened_model(density: Density, frame: Frame) -> pm.Model:
    """The posterior as one Op that runs the tape, which leaves PyMC nothing to compile."""

    @lru_cache(maxsize=4)  # PyMC asks about the current point again with every proposal.
    def log_density(z: bytes) -> float:
        value = density.tape(frame.points(np.frombuffer(z)))[0]
        return float(value) if np.isfinite(value) else -np.inf

    operation = wrap_py([pt.dvector], [pt.dscalar])(lambda z: np.array(log_density(z.tobytes())))
    with pm.Model(model=None) as model:
        z = pm.Flat("z", shape=frame.origin.size)
        pm.Potential("density", operation(pt.specify_shape(z, (None,)).astype("float64")))
    return model


def _chain(
    model: pm.Model, z: Floats, together: bool, tune: int, rng: np.random.Generator
) -> Iterator[tuple[Floats, float]]:
    """Each draw follows one proposal for each coordinate, and comes with the share accepted."""
    moved = z.size if together else 1
    step = pm.Metropolis(
        scaling=_BEST_STEP / np.sqrt(moved),
        tune_interval=max(50, 10 * moved),
        model=model,
        rng=rng,
        initial_point={"z": z},
        compile_kwargs={"mode": "FAST_COMPILE"},
    )
    step.elemwise_update = not together
    while True:
        step.tune, tune, accepted = tune > 0, tune - 1, 0.0
        for _ in range(moved):
            new = step.step({"z": z})[0]["z"]
            z, accepted = new, accepted + np.mean(new != z)
        if not step.tune:
            yield z, accepted / moved


def sample(
    density: Density,
    frame: Frame,
    settings: nuts.Settings,
    rng: np.random.Generator,
    report: Report,
) -> Walk:
    """`metropolis` moves all the frame's coordinates at once, and `gibbs` one at a time."""
    model, together = _whitened_model(density, frame), density.method == "metropolis"
    starts = frame.starts[rng.choice(len(frame.starts), settings.chains)]
    chains = [
        _chain(model, z, together, settings.tune, own)
        for z, own in zip(starts, rng.spawn(settings.chains), strict=True)
    ]
    check, last = nuts.ConvergenceCheck(density), settings.draws or settings.max_draws
    drawn: list[Any] = []

    def so_far(complete: bool = True) -> Walk:
        z, accepted = (
            np.array([[d[i] for d in own] for own in zip(*drawn, strict=True)]) for i in (0, 1)
        )
        return Walk(**vars(check(frame.points(z), {"acceptance_rate": accepted}, complete)))

    try:
        while len(drawn) < last:
            report("Sampling", len(drawn), last)
            drawn.append([next(chain) for chain in chains])
            if not settings.draws and len(drawn) % nuts.FIRST_LOOK == 0 and so_far().mixed:
                break
    except KeyboardInterrupt:
        if len(drawn) < 4:
            raise
        return so_far(complete=False)
    return so_far()
