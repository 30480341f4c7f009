"""Where a reference point, and the limit below which a stock is overfished, lie on a figure."""

import numpy as np
import xarray as xr

from bayesmas.advice.defaults import is_default
from bayesmas.advice.draws import Draws, ratio
from bayesmas.advice.status import Trajectory


def at_the_point(judged: Trajectory, quantity: str) -> xr.DataArray:
    """By place, the "ssb" or "mean_f" that would give a relative value of one.

    It is that of the last year that has such a ratio, so a figure agrees with the status.
    """
    relative = "relative_ssb" if quantity == "ssb" else "relative_f"

    def level(results: xr.Dataset) -> xr.Dataset:
        return ratio(results[quantity], results[relative]).rename("level").to_dataset()

    levels = Draws(level(judged.draws), judged.mode and level(judged.mode)).estimate.level
    last = (np.isfinite(levels) * (levels.year - levels.year[0].item() + 1)).argmax("year")
    return levels.isel(year=last).drop_vars("year")


def limit_as_share(judged: Trajectory, limit: float) -> xr.DataArray:
    """By place, the limit as a multiple of the point's spawning biomass."""
    point = judged.reference.isel(year=-1, drop=True, missing_dims="ignore")
    if is_default(limit) and judged.terms.limit:
        return _median(point["limit"]) / at_the_point(judged, "ssb")
    share = judged.terms.share if is_default(limit) else limit
    return xr.full_like(point.ssb.isel(draw=0, drop=True), share)


def _median(draws: xr.DataArray) -> xr.DataArray:
    return Draws(draws.rename("value").to_dataset(), None).estimate.value
