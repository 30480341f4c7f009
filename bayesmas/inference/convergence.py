"""R-hat and effective sample sizes of arrays of draws."""

import warnings
from typing import Any

import numpy as np

from bayesmas.engine.tape import Floats

LARGEST_R_HAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT = 0.01
"""The share of divergent transitions above which a run has not converged."""


def r_hat_and_ess(draws: Floats) -> tuple[Any, Any]:
    """For [chain, draw, quantity]. They are NaN for a quantity that is constant."""
    from arviz_stats.base import array_stats  # It is slow to import, and optimisers never ask.

    varies = np.ptp(draws, axis=(0, 1)) > 0
    r_hat, ess = np.full((2, draws.shape[2]), np.nan)
    if varies.any():
        with warnings.catch_warnings(action="ignore"):
            axes = {"chain_axis": 0, "draw_axis": 1}
            r_hat[varies] = array_stats.rhat(draws[..., varies], **axes)
            ess[varies] = array_stats.ess(draws[..., varies], method="bulk", **axes)
    return r_hat, ess
