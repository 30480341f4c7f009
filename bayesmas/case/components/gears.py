"""Fleets and surveys."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, ClassVar, Literal

from pydantic import PlainValidator

from bayesmas.case.components.formulas import (
    AT_LENGTH,
    Curve,
    Fishing,
    Fraction,
    Names,
)
from bayesmas.case.data.series import AllSeries
from bayesmas.case.parameters.parameter import (
    NonNegative,
    Over,
    Proportion,
    either,
)
from bayesmas.case.spec import Spec, default


def _timing(value: object) -> float | str:
    if value == "mean":
        return "mean"
    if isinstance(value, bool) or not isinstance(value, Real) or not -1 / 12 <= float(value) <= 1:
        raise ValueError(f'give a fraction of the season up to 1, or "mean", not {value!r:.40}.')
    return float(value)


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

    timing: Annotated[float | Literal["mean"], PlainValidator(_timing)] = 0.5
    """The fraction of the season gone when it samples, or "mean" for mean abundance over it.

    Down to -1/12, it carries the season's mortality back to before its start.
    """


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
    discard_weight: NonNegative | None = None
    """Weight at age of its discards. By default, that of its catch."""
    landed_fraction: Proportion = 1.0
    """For a catch that includes dead discards: the share landed. It changes only the results."""
    landed_weight: NonNegative | None = None
    """Weight at age of that share. By default, that of its catch."""
