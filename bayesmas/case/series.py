"""The earlier home of `bayesmas.case.data.series`, for programs that import from it."""

from bayesmas.case.data.series import SAMPLED, AllSeries, Series, areas_of

__all__ = ["SAMPLED", "AllSeries", "Series", "areas_of"]
