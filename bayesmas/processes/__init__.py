"""Growth, maturity, mortality, recruitment, selectivity and fishing: each formula once."""

from bayesmas.processes import (
    curves,
    domes,
    fishing,
    growth,
    mortality,
    penalties,
    recruitment,
    transition,
    weight,
)

__all__ = [
    "curves",
    "domes",
    "fishing",
    "growth",
    "mortality",
    "penalties",
    "recruitment",
    "transition",
    "weight",
]
