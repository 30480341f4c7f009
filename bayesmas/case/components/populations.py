"""A population's biology."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from bayesmas.case.components.formulas import (
    AT_LENGTH,
    Curve,
    Fecundity,
    Fraction,
    Growth,
    Mortality,
    Names,
    Recruitment,
    Weight,
)
from bayesmas.case.parameters.parameter import (
    Deviations,
    NonNegative,
    Over,
    Parameter,
    Positive,
    Proportion,
    Shares,
    either,
)
from bayesmas.case.spec import Named, Spec, default

Elapsed = Annotated[float, Field(ge=0)]


class Crowding(Spec):
    """Effects of density c: a population's biomass in an area as the year starts, over unfished.

    It is measured before recruitment, at the weights that the fish have when unfished.
    """

    growth: Annotated[NonNegative, Over()] = 0.0
    """Weights and fecundity fall in a straight line with biomass, from 1 + `growth`
    times their unfished values in an empty area."""
    movement: Annotated[Parameter, Over()] = 0.0
    """The odds of leaving an area are multiplied by c to this power."""


class Population(Spec):
    """The biology of one population."""

    HINTS: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("area", "areas"), 'The areas where a population lives are its "habitat".'
    )
    natural_mortality: Annotated[Positive, either(Mortality), Over("age", *AT_LENGTH.dimensions)]
    """Where it is by length, an age dies at the mean rate over its lengths at mid-season."""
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
    male_share: Fraction = 0.0
    """This share of the weight of all males, as the spawning season starts, counts as spawners."""
    female_fraction: Annotated[Proportion, Over("year", "morph")] = 0.5
    sex_change: Annotated[Proportion, either(Curve)] | None = None
    """The share of the survivors of `first_sex` that changes sex as each season ends."""
    first_sex: Literal["female", "male"] = "female"
    settlement_time: Elapsed | Named[Elapsed] | None = None
    """When recruits are counted and start to grow, in years from the start of their first year:
    one number, or one for each named morph. By default, as the season in which they enter starts.
    """
    survival_deviations: Annotated[Deviations | None, Over("year", "area", "sex", "age")] = None
    """Process error in the log of the numbers that reach each age."""
    initial_recruitment: Annotated[Positive, Over()] = 1.0
    """Multiplies the recruitment behind the initial equilibrium."""
    initial_recruitment_sigma: Annotated[Positive | None, Over()] = None
    """Penalises the log of `initial_recruitment` as a normal, whose standard deviation is this over
    the mean age, 1 / M - 0.5, with the last year's M at the middle age."""
    initial_on_curve: bool = True
    """Whether fishing before the first year has lowered recruitment along the curve."""

    @model_validator(mode="after")
    def _has_maturity(self) -> Self:
        if self.maturity is None and self.maturity_at_length is None:
            raise ValueError("give maturity, or maturity_at_length.")
        return self

    def spawning_seasons(self, seasons: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in seasons if self.spawning.get(name)) or seasons[:1]
