"""The base of each family of formulas.

Formulas are written as methods, which are called on a copy whose parameters have become arrays
over the axes in `arrays`.
"""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, model_validator

from bayesmas.case.arrays import Tensor
from bayesmas.case.parameters.parameter import (
    Deviations,
    NonNegative,
    Over,
    Parameter,
    Positive,
    Proportion,
    Shares,
)
from bayesmas.case.spec import Kind, Named, default

Names = Annotated[tuple[str, ...], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]
Fraction = Annotated[float, Field(ge=0, le=1)]
AT_AGE = Over("year", "season", "area", "population", "sex", "morph", "age")
AT_LENGTH = Over("year", "season", "area", "population", "sex", "morph", "length")


def _by_year(values: Any) -> Any:
    if not isinstance(values, Mapping):
        return values
    if not all(str(year).removeprefix("-").isdecimal() for year in values):
        raise ValueError("give a value for each of some years, as { 1990 = 0.3 }.")
    return {str(int(year)): value for year, value in values.items()}


class Curve(Kind):
    """Selectivity, retention or maturity, as a function of age or length."""

    multiplier: NonNegative = 1.0
    """Multiplies the curve: for one sex, say, or by deviations in age and year."""
    span: tuple[float, float] | None = None
    """The curve is zero outside these ages or lengths."""
    normalise: bool = False
    """Rescale so that the largest value, over both sexes, is one."""

    def curve(self, x: Tensor) -> Tensor:
        """The value at each age, or at the middle of each length bin."""
        raise NotImplementedError


class Growth(Kind):
    """Length at age."""

    def size(self, life: Any, timing: float) -> tuple[Tensor, Tensor]:
        """The mean and standard deviation of length, at a fraction of each season."""
        raise NotImplementedError

    def key(self, life: Any, timing: float) -> Tensor:
        """The share of each age in each length bin."""
        raise NotImplementedError


class Mortality(Kind):
    """Natural mortality that follows size."""

    def at_age(self, life: Any) -> Tensor:
        raise NotImplementedError


class Weight(Kind):
    """A formula for the weight of one fish."""

    def of_fish(self, life: Any, timing: float, length: Tensor | None) -> Tensor:
        """At a fraction of each season: at each age, or at each `length` if that is given."""
        raise NotImplementedError


class Fecundity(Kind):
    """A formula for the spawning output of one mature fish."""

    def of_fish(self, weight: Tensor, length: Any) -> Tensor:
        """`length` is a function, as not every population has one."""
        raise NotImplementedError


class Recruitment(Kind):
    """A stock-recruit curve, with lognormal deviations about it.

    A curve of your own defines `curve`. The built-in ones define `coefficients`.
    """

    unfished_recruitment: Positive = default(
        {"prior": "lognormal", "median": "recruitment_scale", "sigma": 2}
    )
    virgin_recruitment: Annotated[Positive | None, Over()] = None
    """Unfished recruitment before the first year, if that varies. By default, the first year's."""
    multiplier: Positive = 1.0
    """Multiplies recruits without changing the curve: a covariate's effect, or a regime."""
    deviations: Deviations | None = default(
        {"sigma": {"prior": "lognormal", "median": 0.6, "sigma": 0.4}, "centred": True}
    )
    """By default for every cohort, which gives deviations in the initial numbers too."""
    fixed_deviations: Annotated[Named[Parameter], BeforeValidator(_by_year), Over()] = default({})
    """Added to the log of the recruits of these years, which may be before the first."""
    initial_sigma: Positive | None = None
    """Gives the cohorts before the first year independent deviations of this size instead."""
    initial_numbers: Annotated[Positive | None, Over("age")] = None
    """Gives those cohorts these numbers as the first year starts instead. Its first age is unused.

    They are spread over areas and sexes as in the equilibrium, and are the parents of the first
    recruits.
    """
    bias_correction: NonNegative = 1.0
    """How much of half the variance is taken off, so that the curve is the mean."""
    bias_ramp: tuple[tuple[float, Fraction], ...] = ()
    """For `map` and `mle` only: (year, bias correction) points, joined by lines."""
    sum_to_zero: tuple[int, int] | None = None
    """For `map` and `mle` only: the years whose deviations sum to zero."""
    distribution: Annotated[Proportion | None, Shares("area")] = None
    """Where recruits settle. By default they stay if each area has a curve, or it is estimated."""
    seasons: Annotated[Proportion | None, Shares("season"), Over("year")] = None
    """When recruits enter. By default, the first season in which they can."""
    morphs: Annotated[Proportion | None, Shares("morph"), Over("year", "area")] = None
    """The share of the recruits to an area that is of each named morph. By default, equal."""
    exchange: Annotated[Proportion | None, Shares("population"), Over("year")] = None
    """The populations that this one's recruits join. By default, its own."""
    curves: Literal["population", "area", "season"] = "population"
    """One curve for the population, or one for each area or spawning season."""

    @model_validator(mode="before")
    @classmethod
    def _deviation_defaults(cls, data: Any) -> Any:
        """Recruitment is well seen in the data, and varies more than most things."""
        if isinstance(data, Mapping) and data.get("curves") in ("area", "season"):
            each = {**cls.model_fields["unfished_recruitment"].default, "by": data["curves"]}
            data = {"unfished_recruitment": each, **data}
        if not isinstance(data, Mapping) or "deviations" not in data:
            return data
        given = data["deviations"]
        given = {"kind": given} if isinstance(given, str) else given
        if given == {"kind": "none"}:
            given = None
        elif isinstance(given, Deviations):
            given = given._entries(False)
        if isinstance(given, Mapping):
            given = {**cls.model_fields["deviations"].default, **given}
        return {**data, "deviations": given}

    def _entries(self, defaults: bool) -> dict[str, Any]:
        return super()._entries(defaults) | ({} if self.deviations else {"deviations": "none"})

    def coefficients(self) -> tuple[Tensor, Tensor, Tensor] | None:
        """d, b and c of x exp(b (1 - x)) / (d + (1 - d) xᶜ), for the curves of that form."""
        return None

    def curve(self, x: Tensor) -> Tensor:
        """Recruits as a share of unfished, given spawners x as a share of unfished."""
        raise NotImplementedError

    def scaled_curve(self, x: Tensor, spawners_per_recruit: Tensor) -> Tensor:
        """`curve`, for those that also depend on the spawners per recruit when unfished."""
        return self.curve(x)


class Fishing(Kind):
    """How a fleet's fishing mortality is found."""

    SOLVED: ClassVar[bool] = False

    def rate(self, duration: Tensor) -> Tensor:
        """Fully selected F over each season, given its share of the year."""
        raise NotImplementedError
