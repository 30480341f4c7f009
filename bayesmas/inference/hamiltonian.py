"""Short chains of Hamiltonian Monte Carlo that move side by side, at a fixed cost a transition.

Every point of a trajectory is put to Metropolis's test, and so is a draw (Nishimura and Dunson's
recycling). Only the last carries the chain on.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesmas.engine.tape import Floats
from bayesmas.inference.mode import Gradient

_ACCEPT = 0.75
_TIME, _MOST_STEPS = 1.6, 12
"""A quarter of a period takes a standard normal to an independent point."""


@dataclass
class Walkers:
    """Rows run over chains. `root` `root`ᵀ is the covariance that the momenta assume."""

    gradient: Gradient
    root: Floats
    x: Floats
    value: Floats
    slope: Floats
    step: float

    @classmethod
    def about(
        cls, gradient: Gradient, centre: Floats, root: Floats, count: int, rng: np.random.Generator
    ) -> Self:
        """From normal draws, pulled towards the centre where they overshoot."""
        z, top = rng.standard_normal((count, root.shape[1])), gradient(centre)[0]
        for _ in range(30):
            x = centre + z @ root.T
            value, slope = gradient(x)
            poor = ~(value > top - centre.size - 5) | ~np.isfinite(slope).all(axis=1)
            if not poor.any():
                break
            z[poor] *= 0.7
        return cls(gradient, root, x, value, slope, centre.size**-0.25)

    def move(self, rng: np.random.Generator, tuning: bool = False) -> list[Floats]:
        """One transition of each chain. It gives a draw from each for every leapfrog step."""
        count, root = len(self.x), self.root
        # An occasional short step lets a chain leave a corner that the usual one cannot.
        step = self.step * rng.uniform(0.4, 1.3, (count, 1))
        momentum, x = rng.standard_normal((count, root.shape[1])), self.x
        energy = (momentum**2).sum(axis=1) / 2 - self.value
        force, draws = self.slope @ root, []
        for _ in range(min(int(np.ceil(_TIME / self.step)), _MOST_STEPS)):
            momentum = momentum + step / 2 * force
            x = x + (step * momentum) @ root.T
            value, slope = self.gradient(x)
            force = slope @ root
            momentum = momentum + step / 2 * force
            chance = np.nan_to_num(np.exp(energy + value - (momentum**2).sum(axis=1) / 2), nan=0)
            accepted = (rng.random(count) < chance) & np.isfinite(value)
            draws.append(np.where(accepted[:, None], x, self.x))
        self.x, self.value = draws[-1], np.where(accepted, value, self.value)
        self.slope = np.where(accepted[:, None], slope, self.slope)
        if tuning:
            self.step = min(self.step * np.exp(0.7 * (chance.clip(0, 1).mean() - _ACCEPT)), 1.0)
        return draws
