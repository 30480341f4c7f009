"""The base of the terms of a penalised likelihood that are neither data nor priors."""

from typing import Any

from bayesmas.case.arrays import Tensor
from bayesmas.case.spec import Kind, default


class Penalty(Kind):
    """A cost that is taken off the log density. Its options are fixed numbers."""

    weight: float = default(1.0, gt=0)

    def cost(self, stock: Any) -> Tensor:
        """One number, with its weight applied."""
        raise NotImplementedError
