"""The one place that reaches into ArviZ.

`az.loo_pit` takes each sample's weights from its log-likelihood, and fails where a sample has many
numbers, as a composition has. Its array function is wrapped so that they share the weights. What
worked before gives the same result.
"""

import sys
from functools import wraps
from typing import Any

import numpy as np


def let_loo_pit_take_compositions() -> None:
    """It does nothing until ArviZ has been imported, which is slow."""
    stats = getattr(sys.modules.get("arviz_stats.base"), "array_stats", None)
    if stats is None or "loo_pit" in vars(stats):
        return
    plain = stats.loo_pit

    @wraps(plain)
    def loo_pit(ary: Any, y_obs: Any, log_weights: Any, *args: Any, **options: Any) -> Any:
        if np.ndim(log_weights) == np.ndim(ary):
            log_weights = np.broadcast_to(log_weights, np.shape(ary))
        return plain(ary, y_obs, log_weights, *args, **options)

    stats.loo_pit = loo_pit
