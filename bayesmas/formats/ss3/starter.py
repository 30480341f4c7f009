"""The starter file, which names the others and sets what is reported."""

from dataclasses import dataclass

from bayesmas.errors import InputError
from bayesmas.formats.tokens import Code, Number, Tokens

CUSTOM_REPORT = 3
MEAN_F_OVER_AGES = (4, 5)
VERSION = 3.30
VERSION_3_24 = 999
MOST_LATE_SETTINGS = 4


@dataclass(frozen=True)
class Starter:
    data_file: str
    control_file: str
    use_par_file: Code
    priors_on_fixed_parameters: Code
    soft_bounds: Code
    last_phase: Code
    jitter: Number
    retrospective_year: Code
    summary_age: Code
    depletion_basis: Number
    depletion_fraction: Number
    spr_basis: Code
    f_units: Code
    f_ages: tuple[Code, ...]
    f_basis: Number
    age_length_key_tolerance: Number | None
    time_varying_biology_in_benchmarks: Number | None


def read_starter(tokens: Tokens) -> Starter:
    data_file = tokens.word("the name of the data file")
    control_file = tokens.word("the name of the control file")
    use_par_file = tokens.code("the source of initial values")
    tokens.code("the detail of the screen display")
    if tokens.code("the detail of the report") == CUSTOM_REPORT:
        while tokens.code("a report table or the closing -999") != -999:
            pass
    tokens.codes(3, "the switches for checkup, parameter trace and cumulative report")
    priors_on_fixed_parameters = tokens.code("the switch for priors on fixed parameters")
    soft_bounds = tokens.code("the switch for soft bounds")
    tokens.code("the number of data files to write")
    last_phase = tokens.code("the last phase of estimation")
    tokens.codes(2, "the MCMC burn-in and thinning")
    jitter = tokens.number("the jitter fraction")
    tokens.codes(2, "the first and last years with standard errors")
    tokens.codes(tokens.count("extra years with standard errors"), "a year with standard errors")
    tokens.number("the convergence criterion")
    retrospective_year = tokens.code("the retrospective year")
    summary_age = tokens.code("the youngest age in summary biomass")
    depletion_basis = tokens.number("the depletion basis")
    depletion_fraction = tokens.number("the depletion fraction")
    spr_basis = tokens.code("the SPR basis")
    f_units = tokens.code("the units of reported F")
    f_ages = tokens.codes(2 if f_units in MEAN_F_OVER_AGES else 0, "the ages of mean F")
    f_basis = tokens.number("the basis of reported F")
    _mcmc_detail, tolerance, _seed, time_varying_biology = _late_settings(tokens)
    return Starter(
        data_file,
        control_file,
        use_par_file,
        priors_on_fixed_parameters,
        soft_bounds,
        last_phase,
        jitter,
        retrospective_year,
        summary_age,
        depletion_basis,
        depletion_fraction,
        spr_basis,
        f_units,
        f_ages,
        f_basis,
        tolerance,
        time_varying_biology,
    )


def _late_settings(tokens: Tokens) -> list[Number | None]:
    """Releases of 3.30 have added settings just before the closing value; older files lack some."""
    settings: list[Number | None] = []
    while (value := tokens.number("the closing 3.30")) != VERSION:
        if value == VERSION_3_24 and not settings:
            raise InputError(
                f"{value.where}: a closing 999 marks Stock Synthesis 3.24 or older."
                " Convert the model to 3.30 with ss_trans."
            )
        if len(settings) == MOST_LATE_SETTINGS:
            tokens.fail(value.where, "the closing 3.30", f"{value:.10g}")
        settings.append(value)
    return settings + [None] * (MOST_LATE_SETTINGS - len(settings))
