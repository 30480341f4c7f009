"""Tag recoveries, given the releases. Tagged fish share the population's mortality and movement."""

from bayesmas.observations.tags.growth import TagGrowth
from bayesmas.observations.tags.series import TagRecoveries

__all__ = ["TagGrowth", "TagRecoveries"]
