"""The control file's stock-recruit curve and recruitment deviations."""

from dataclasses import dataclass

from bayesmas.formats.ss3.control_parameters import Parameters, Variation, numbered, read_parameters
from bayesmas.formats.ss3.data import Dimensions
from bayesmas.formats.tokens import LARGEST_COUNT, Code, Number, Row, Tokens, located

CURVE_PARAMETERS = {
    2: ["ricker_beta"],
    3: ["steepness"],
    4: ["unused"],
    5: ["hockey_inflection", "hockey_least_recruits"],
    6: ["steepness"],
    7: ["survival_fraction", "survival_beta"],
    8: ["steepness", "shepherd_power"],
    9: ["steepness", "ricker_power"],
    10: ["steepness", "log_alpha", "log_beta"],
}
NEVER_VARYING = ("sigma", "autocorrelation")


@dataclass(frozen=True)
class Deviations(Row):
    option: Code
    first_year: Code
    last_year: Code
    phase: Code
    has_advanced: Code


@dataclass(frozen=True)
class Advanced(Row):
    """An `early_start` of 0 is none, and a negative one counts back from the main deviations."""

    early_start: Code
    early_phase: Code
    forecast_phase: Code
    late_lambda: Number
    bias_ramp_start: Number
    bias_full_start: Number
    bias_full_end: Number
    bias_ramp_end: Number
    most_bias_adjustment: Number
    cycle_period: Code
    lower: Number
    upper: Number
    given_count: Code


@dataclass(frozen=True)
class GivenDeviation(Row):
    year: Code
    value: float


@dataclass(frozen=True)
class Recruitment:
    """`advanced` holds SS3's defaults where the file leaves those options out."""

    option: Code
    steepness_in_equilibrium: Code
    parameters: Parameters
    deviations: Deviations
    advanced: Advanced
    cycle: Parameters
    given_deviations: tuple[GivenDeviation, ...]


def read_recruitment(tokens: Tokens, dimensions: Dimensions, variation: Variation) -> Recruitment:
    option = tokens.code("the stock-recruit option", CURVE_PARAMETERS)
    in_equilibrium = tokens.code("the switch for steepness in the initial equilibrium")
    tokens.number("the unused stock-recruit option")
    names = ["log_unfished", *CURVE_PARAMETERS[option], "sigma", "regime", "autocorrelation"]
    parameters = read_parameters(tokens, names, "recruitment")
    variation.attach(parameters, only=[name for name in names if name not in NEVER_VARYING])
    deviations = tokens.row(Deviations, "recruitment deviations")
    if tokens.check(deviations.has_advanced, "the switch for advanced recruitment", (0, 1)):
        advanced = tokens.row(Advanced, "the advanced recruitment options")
    else:
        advanced = _default_advanced(dimensions, deviations)
    counts = range(LARGEST_COUNT + 1)
    period = tokens.check(advanced.cycle_period, "the period of the recruitment cycle", counts)
    given = tokens.check(advanced.given_count, "the number of given deviations", counts)
    return Recruitment(
        option,
        in_equilibrium,
        parameters,
        deviations,
        advanced,
        read_parameters(tokens, numbered("cycle", period), "recruitment"),
        tokens.table(GivenDeviation, given, "a given recruitment deviation"),
    )


def _default_advanced(dimensions: Dimensions, deviations: Deviations) -> Advanced:
    where = deviations.has_advanced.where

    def code(value: int) -> Code:
        return located(Code(value), where)

    def number(value: float) -> Number:
        return located(Number(value), where)

    return Advanced(
        early_start=code(0),
        early_phase=code(-4),
        forecast_phase=code(0),
        late_lambda=number(1),
        bias_ramp_start=number(dimensions.first_year - 1000),
        bias_full_start=number(dimensions.first_year - dimensions.max_age),
        bias_full_end=number(deviations.last_year),
        bias_ramp_end=number(dimensions.last_year + 1),
        most_bias_adjustment=number(1),
        cycle_period=code(0),
        lower=number(-5),
        upper=number(5),
        given_count=code(0),
        where=where,
    )
