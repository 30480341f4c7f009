"""The error of an observed fraction."""

from typing import Any

import numpy as np

from bayesmas.case.arrays import Tensor, log, normal_cdf
from bayesmas.observations.errors import Error, NormalError


class FractionError(Error):
    """A normal that is cut off at zero and one. Takes its standard deviation before the cut."""

    def __init__(self, reversed_cut: bool = False) -> None:
        self._sign = -1 if reversed_cut else 1

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        (sd,) = arguments
        inside = normal_cdf((1 - expected) / sd) - normal_cdf(-expected / sd)
        return NormalError().logp(value, expected, sd) - self._sign * log(inside)

    def draw(self, rng: np.random.Generator, expected: Any, *arguments: Any) -> Any:
        from scipy.stats import truncnorm

        (sd,) = arguments
        low, high = -expected / sd, (1 - expected) / sd
        return truncnorm.rvs(low, high, expected, sd, np.shape(expected), random_state=rng)
