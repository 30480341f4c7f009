"""The parts of a case: populations, fleets, surveys and covariates, and their formulas' bases.

Formulas are written as methods, which are called on a copy whose parameters have become arrays
over the axes in `arrays`.
"""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from bayesmas.case.arrays import Tensor
from bayesmas.case.parameter import (
    Deviations,
    NonNegative,
    Over,
    Parameter,
    Positive,
    Proportion,
    Shares,
    either,
)
from bayesmas.case.series import AllSeries
from bayesmas.case.spec import Kind, Named, Spec, default

Names = Annotated[tuple[str, ...], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]
Fraction = Annotated[float, Field(ge=0, le=1)]
AT_AGE = Over("year", "season", "area", "population", "sex", "age")
AT_LENGTH = Over("year", "season", "area", "population", "sex", "length")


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
    multiplier: Positive = 1.0
    """Multiplies recruits without changing the curve: a covariate's effect, or a regime."""
    deviations: Deviations | None = default(
        {"sigma": {"prior": "lognormal", "median": 0.6, "sigma": 0.4}, "centred": True}
    )
    """By default for every cohort, which gives deviations in the initial numbers too."""
    initial_sigma: Positive | None = None
    """Gives the cohorts before the first year independent deviations of this size instead."""
    bias_correction: Proportion = 1.0
    """How much of half the variance is taken off, so that the curve is the mean."""
    bias_ramp: tuple[tuple[float, Fraction], ...] = ()
    """For `map` and `mle` only: (year, bias correction) points, joined by lines."""
    sum_to_zero: tuple[int, int] | None = None
    """For `map` and `mle` only: the years whose deviations sum to zero."""
    distribution: Annotated[Proportion | None, Shares("area")] = None
    """Where recruits settle. By default they stay if each area has a curve, or it is estimated."""
    seasons: Annotated[Proportion | None, Shares("season"), Over("year")] = None
    """When recruits enter. By default, the first season in which they can."""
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


class Fishing(Kind):
    """How a fleet's fishing mortality is found."""

    SOLVED: ClassVar[bool] = False

    def rate(self, duration: Tensor) -> Tensor:
        """Fully selected F over each season, given its share of the year."""
        raise NotImplementedError


class Crowding(Spec):
    """Effects of density c: a population's biomass in an area as the year starts, over unfished.

    It is measured before recruitment, at the weights that the fish have when unfished.
    """

    growth: Annotated[NonNegative, Over()] = 0.0
    """Weights and fecundity fall in a straight line with biomass (MAS 30), from 1 + `growth`
    times their unfished values in an empty area."""
    movement: Annotated[Parameter, Over()] = 0.0
    """The odds of leaving an area are multiplied by c to this power."""


class Population(Spec):
    """The biology of one population."""

    HINTS: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("area", "areas"), 'The areas where a population lives are its "habitat".'
    )
    natural_mortality: Annotated[Positive, either(Mortality)]
    weight: Annotated[NonNegative, either(Weight)]
    maturity: Annotated[Proportion, either(Curve)] | None = None
    maturity_at_length: Annotated[Proportion, either(Curve), AT_LENGTH] | None = None
    fecundity: Annotated[NonNegative, either(Fecundity)] | None = None
    """The output of a mature fish. By default, its weight."""
    growth: Annotated[Growth, PlainValidator(Growth.choose)] | None = None
    recruitment: Annotated[
        Recruitment, PlainValidator(lambda data: Recruitment.choose(data, "beverton_holt"))
    ] = default({})
    habitat: Names = ()
    """The areas where it lives. By default, all."""
    movement: Annotated[Proportion, Shares("area")] = "stay"
    """The share of each area's survivors that ends the season in each area."""
    crowding: Crowding | None = None
    spawning: Named[Fraction] = default({})
    """The share of the year's spawning in each season. By default, all in the first."""
    spawning_time: Fraction = 0.0
    """The fraction of the season gone at spawning."""
    spawning_areas: Names = ()
    """Where spawners count towards recruitment. By default, the whole habitat."""
    spawners: Literal["females", "both"] = "females"
    """Whose output is the spawning biomass, in a case with two sexes."""
    female_fraction: Annotated[Proportion, Over("year")] = 0.5
    survival_deviations: Annotated[Deviations | None, Over("year", "area", "sex", "age")] = None
    """Process error in the log of the numbers that reach each age."""
    initial_recruitment: Annotated[Positive, Over()] = 1.0
    """Multiplies the recruitment behind the initial equilibrium."""
    initial_on_curve: bool = True
    """Whether fishing before the first year has lowered recruitment along the curve."""

    @model_validator(mode="after")
    def _has_maturity(self) -> Self:
        if self.maturity is None and self.maturity_at_length is None:
            raise ValueError("give maturity, or maturity_at_length.")
        return self

    def spawning_seasons(self, seasons: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in seasons if self.spawning.get(name)) or seasons[:1]


class Gear(Spec):
    """What fleets and surveys share. Selectivities at age and at length are multiplied."""

    HINTS: ClassVar[Mapping[str, str]] = {
        "habitat": 'That is for a population. A fleet or survey has "areas".',
        "reporting_rate": "It goes under [data.tag_recoveries], as { fleet = { NAME = ... } }.",
    }
    areas: Names = ()
    """By default, all."""
    season: str | None = None
    """The season of rows that state none."""
    selectivity: Annotated[Proportion, either(Curve)] = 1.0
    selectivity_at_length: Annotated[Proportion, either(Curve), AT_LENGTH] = 1.0
    retention: Annotated[Proportion, either(Curve)] = 1.0
    retention_at_length: Annotated[Proportion, either(Curve), AT_LENGTH] = 1.0
    weight: NonNegative | None = None
    """Weight at age in its catch. By default, that of the population."""
    data: AllSeries = default({})
    """Options for each kind of data. Rows in a table of that name are fitted by default."""

    @property
    def retains_all(self) -> bool:
        return (self.retention, self.retention_at_length) == (1.0, 1.0)


class Survey(Gear):
    """Watches the fish without killing any."""

    timing: Fraction = 0.5
    """The fraction of the season gone when it samples."""


class Fleet(Gear):
    """Catches fish."""

    timing: Fraction | None = None
    """When it is sampled. By default, samples are of the whole season's catch."""
    fishing: Annotated[Fishing, PlainValidator(Fishing.choose), Over("year", "season", "area")] = (
        default("solved")
    )
    initial_f: Annotated[NonNegative, Over("season", "area")] = 0.0
    """Yearly rate of fishing in the equilibrium before the first year."""
    discard_mortality: Annotated[Proportion, either(Curve)] = 1.0
    discard_mortality_at_length: Annotated[Proportion, either(Curve), AT_LENGTH] = 1.0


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


class Analysis(Spec):
    """Settings for the advice that rests on a fit. Years are [first, last]."""

    biology_years: tuple[int, int] | None = None
    """The years whose mean biology the reference points use. By default, the last."""
    selectivity_years: tuple[int, int] | None = None
    allocation_years: tuple[int, int] | None = None
    """The years whose F shares fishing among fleets. By default, the last three with any."""
    yields: Literal["retained", "dead"] = "retained"
    """Whether discards that die count as yield in the reference points."""
    largest_f: float = default(5.0, gt=0)
    """A fit warns if a fleet's yearly F passes this."""
