"""Covariates in the environment."""

from typing import Self

from pydantic import model_validator

from bayesmas.case.parameters.parameter import (
    Deviations,
    NonNegative,
    Parameter,
)
from bayesmas.case.spec import Spec


class Covariate(Spec):
    """Something in the environment, by year and perhaps season and area, read from a table.

    It is known, unless it has a `process`: then the table holds observations of it, with errors.
    """

    table: str = "environment"
    column: str | None = None
    """By default, the covariate's name."""
    missing: float | None = None
    """The value of a known covariate in years that the table lacks."""
    process: Deviations | None = None
    mean: Parameter | None = None
    """The mean of the process. By default, that of the observations."""
    se: NonNegative | None = None
    """The standard error of the observations, unless `se_column` holds them."""
    se_column: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.process is None and (self.mean, self.se, self.se_column) != (None, None, None):
            raise ValueError("mean, se and se_column apply only to a covariate with a process.")
        if self.process is not None and (self.se is None) == (self.se_column is None):
            raise ValueError("a covariate with a process needs either se or se_column.")
        if self.process is not None and self.missing is not None:
            raise ValueError("missing applies only to a known covariate: a process fills its gaps.")
        return self
