"""Growth as a yearly transition among length bins, for size-structured populations."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from bayesmas.case import arrays
from bayesmas.case.arrays import AGE, LENGTH, MORPH, Tensor, along, exp, join, library
from bayesmas.case.axes import midpoints
from bayesmas.case.components import Growth
from bayesmas.case.parameters.parameter import Over, Positive

Yearly = Annotated[Positive, Over("year", "sex")]


def _binned(case: Any, mean: Tensor, sd: Tensor, floor: Any = True) -> Tensor:
    """Normal lengths, by bin. The lowest bin that `floor` allows, and the last, take the tails."""
    below = arrays.normal_cdf((along(LENGTH, case.lengths[1:]) - mean) / sd) * floor
    return join([below, arrays.constant(1)], LENGTH) - join([arrays.constant(0), below], LENGTH)


class Transition(Growth):
    """At the end of each year a fish of length L grows by (asymptote - L) (1 - exp(-rate)).

    The increment is normal with standard deviation `sd`, and no fish shrinks. Or give the
    `matrix` itself, with a row for each length bin. Recruits have normal lengths.
    """

    kind: Literal["transition"] = "transition"
    recruit_length: Yearly
    recruit_sd: Yearly
    asymptote: Yearly | None = None
    rate: Yearly | None = None
    sd: Yearly | None = None
    matrix: tuple[tuple[float, ...], ...] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = [value is not None for value in (self.asymptote, self.rate, self.sd)]
        if given != [self.matrix is None] * 3:
            raise ValueError("give either asymptote, rate and sd, or matrix.")
        return self

    def check(self, case: Any, owner: Any) -> list[str]:
        rows, count = self.matrix or (), len(case.lengths)
        sound = all(
            len(row) == count and min(row) >= 0 and abs(sum(row) - 1) < 2e-3 for row in rows
        )
        wrong = self.matrix is not None and not (sound and len(rows) == count)
        if wrong:
            return [f"matrix needs {count} rows of {count} shares that sum to one."]
        return []

    def size(self, life: Any, timing: float) -> tuple[Tensor, Tensor]:
        return along(MORPH, midpoints(life.case.lengths)), arrays.constant(0)

    def key(self, life: Any, timing: float) -> Tensor:
        bins = range(len(life.case.lengths))
        return arrays.stretch(
            (along(MORPH, bins) == along(LENGTH, bins)) * 1.0, AGE, life.ages.size
        )

    def recruits(self, case: Any) -> Tensor:
        """Their share in each size class."""
        return _binned(case, self.recruit_length, self.recruit_sd).swapaxes(MORPH, LENGTH)

    def shares(self, case: Any) -> Tensor:
        """From each size class, along morph, to each length bin."""
        count = len(case.lengths)
        if self.matrix is not None:
            matrix = np.array(self.matrix) / np.sum(self.matrix, axis=1, keepdims=True)
            return matrix.reshape(1, 1, 1, 1, 1, count, 1, count, 1)
        length = along(MORPH, midpoints(case.lengths))
        gap = library(self.asymptote).maximum(self.asymptote - length, 0)
        no_smaller = along(LENGTH, range(1, count)) > along(MORPH, range(count))
        return _binned(case, length + gap * (1 - exp(-self.rate)), self.sd, no_smaller)  # type: ignore[operator]
