"""The rows of the data file, each with its columns in the file's order.

A negative fleet leaves an observation out of the likelihood, and a negative month opens or
closes a super-period. Vectors by sex hold the females and then the males.
"""

from dataclasses import dataclass

from bayesmas.formats.tokens import Code, Number, Row, Vector


@dataclass(frozen=True)
class Fleet(Row):
    kind: Code
    timing: Number
    area: Code
    catch_units: Code
    catch_multiplier: Code
    name: str

    @property
    def catches(self) -> bool:
        """Whether it has an F: a fishery (1) or bycatch (2), not a survey (3) or predator (4)."""
        return self.kind <= 2


@dataclass(frozen=True)
class Bycatch(Row):
    fleet: Code
    in_yield: Code
    f_method: Code
    f_or_first_year: float
    last_year: float
    unused: float


@dataclass(frozen=True)
class Catch(Row):
    """Year -999 is the initial equilibrium."""

    year: Code
    season: Code
    fleet: Code
    value: float
    se: float


@dataclass(frozen=True)
class IndexOptions(Row):
    fleet: Code
    units: Code
    error: Code
    report_sd: Code


@dataclass(frozen=True)
class DiscardOptions(Row):
    fleet: Code
    units: Code
    error: Code


@dataclass(frozen=True)
class Timed(Row):
    year: Code
    month: float
    fleet: Code


@dataclass(frozen=True)
class Observation(Timed):
    value: float
    se: float


@dataclass(frozen=True)
class MeanSize(Timed):
    """Of kind 1 a mean length, of kind 2 a mean weight."""

    partition: Code
    kind: Code
    value: float
    cv: float


@dataclass(frozen=True)
class CompositionOptions(Row):
    tail_compression: Number
    added_constant: Number
    combine_sexes_through: Code
    compress_bins: Code
    error: Code
    error_parameter: Code
    least_sample_size: Number


@dataclass(frozen=True)
class ListedCompositionOptions(Row):
    """A negative fleet sets every partition of that fleet and of all after it."""

    fleet: Code
    partition: Code
    tail_compression: Number
    added_constant: Number
    combine_sexes_through: Code
    compress_bins: Code
    error: Code
    error_parameter: Code
    least_sample_size: Number


@dataclass(frozen=True)
class LengthComposition(Timed):
    sex: Code
    partition: Code
    sample_size: float
    values: Vector


@dataclass(frozen=True)
class AgeingError(Row):
    """By true age from 0. A negative first sd means that parameters define the error."""

    mean: Vector
    sd: Vector


@dataclass(frozen=True)
class AgeComposition(Timed):
    sex: Code
    partition: Code
    ageing_error: Code
    length_low: float
    length_high: float
    sample_size: float
    values: Vector


@dataclass(frozen=True)
class SizeAtAge(Timed):
    """Mean lengths, or mean weights where `ageing_error` is negative."""

    sex: Code
    partition: Code
    ageing_error: Code
    unused: float
    values: Vector
    sample_sizes: Vector


@dataclass(frozen=True)
class Environment(Row):
    """Year -1 asks for the variable to be standardised, and -2 for it to be centred."""

    year: Code
    variable: Code
    value: float


@dataclass(frozen=True)
class SizeComposition(Timed):
    """In the file, the number of its method comes first."""

    sex: Code
    partition: Code
    sample_size: float
    values: Vector


@dataclass(frozen=True)
class TagRelease(Row):
    group: Code
    area: Code
    year: Code
    season: Code
    unused: float
    sex: Code
    age: Code
    number: float


@dataclass(frozen=True)
class TagRecapture(Row):
    group: Code
    year: Code
    season: Code
    fleet: Code
    number: float


@dataclass(frozen=True)
class MorphComposition(Timed):
    partition: Code
    sample_size: float
    values: Vector
