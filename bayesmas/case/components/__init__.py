"""The parts of a case: populations, fleets, surveys and covariates, and their formulas' bases."""

from bayesmas.case.components.analysis import Analysis
from bayesmas.case.components.compatibility import Compatibility
from bayesmas.case.components.environment import Covariate
from bayesmas.case.components.formulas import (
    AT_AGE,
    AT_LENGTH,
    Curve,
    Fecundity,
    Fishing,
    Fraction,
    Growth,
    Mortality,
    Names,
    Recruitment,
    Weight,
)
from bayesmas.case.components.gears import Fleet, Gear, Survey
from bayesmas.case.components.populations import Crowding, Population

__all__ = [
    "AT_AGE",
    "AT_LENGTH",
    "Analysis",
    "Compatibility",
    "Covariate",
    "Crowding",
    "Curve",
    "Fecundity",
    "Fishing",
    "Fleet",
    "Fraction",
    "Gear",
    "Growth",
    "Mortality",
    "Names",
    "Population",
    "Recruitment",
    "Survey",
    "Weight",
]
