"""The forecast file, as far as the benchmarks and the recruitment of the last years."""

from dataclasses import dataclass

from bayesmas.formats.tokens import Code, Number, Row, Tokens, located

WITH_BIOMASS_LIMIT = 3
ECONOMIC_YIELD = 5
LIST_FOLLOWS = -12345
RELATIVE_F = 11
TIMES_CURVE, OFF_THE_CURVE = 1, (2, 3, 4)


@dataclass(frozen=True)
class Years(Row):
    """As written: -999 is the model's first year, and 0 or less counts back from its last."""

    first: Code
    last: Code


@dataclass(frozen=True)
class Averaging(Row):
    factor: Code
    method: Code
    first: Code
    last: Code


@dataclass(frozen=True)
class BenchmarkYears:
    biology: Years
    selectivity: Years
    relative_f: Years
    recruit_distribution: Years
    stock_recruit: Years


@dataclass(frozen=True)
class FleetEconomics(Row):
    fleet: Code
    cost: float
    price: float
    scaled: Code


@dataclass(frozen=True)
class BaseRecruitment(Row):
    """What replaces the stock-recruit curve after the main deviations, even before the forecast."""

    option: Code
    multiplier: float

    @property
    def leaves_the_curve(self) -> bool:
        return self.option in OFF_THE_CURVE or (self.option == TIMES_CURVE and self.multiplier != 1)


@dataclass(frozen=True)
class Buffer(Row):
    year: float
    value: float


@dataclass(frozen=True)
class Forecast:
    benchmarks: Code
    msy_basis: Code
    msy_units: Code | None
    economics: tuple[FleetEconomics, ...]
    spr_target: Number
    biomass_target: Number
    biomass_limit: Number | None
    benchmark_years: BenchmarkYears
    relative_f_basis: Code
    method: Code
    years: Code
    f_multiplier: Number | None
    relative_f_years: Years | None
    base_recruitment: BaseRecruitment | None


def read_forecast(tokens: Tokens) -> Forecast:
    benchmarks = tokens.code("the benchmark option")
    msy_basis = tokens.code("the MSY option")
    economic = msy_basis == ECONOMIC_YIELD
    msy_units = tokens.code("the units of MSY") if economic else None
    economics = tokens.listing(FleetEconomics, "costs and prices") if economic else ()
    spr_target = tokens.number("the SPR target")
    biomass_target = tokens.number("the biomass target")
    biomass_limit = tokens.number("the biomass limit") if benchmarks == WITH_BIOMASS_LIMIT else None
    benchmark_years = BenchmarkYears(*tokens.table(Years, 5, "the benchmark years"))
    relative_f_basis = tokens.code("the basis of relative F in benchmarks")
    method = tokens.code("the forecast option")
    if method > 0:
        years = tokens.count("forecast years")
        f_multiplier = tokens.number("the forecast F multiplier")
        relative_f_years, base_recruitment = _relative_f_years(tokens), _base_recruitment(tokens)
    else:  # The file may stop here: 0 means one simple year, and -1 none.
        years, f_multiplier = located(Code(method == 0), method.where), None
        relative_f_years = base_recruitment = None
    return Forecast(
        benchmarks,
        msy_basis,
        msy_units,
        economics,
        spr_target,
        biomass_target,
        biomass_limit,
        benchmark_years,
        relative_f_basis,
        method,
        years,
        f_multiplier,
        relative_f_years,
        base_recruitment,
    )


def _relative_f_years(tokens: Tokens) -> Years | None:
    """The second of three pairs of years; or, in later releases, a row of a list."""
    if tokens.at_end():
        return None
    if tokens.code("the first year of forecast selectivity") != LIST_FOLLOWS:
        tokens.code("the last year of forecast selectivity")
        years, _ = tokens.table(Years, 2, "the years of forecast relative F and recruitment")
        tokens.number("the option for forecast selectivity")
        return years
    rows = tokens.listing(Averaging, "the years that forecasts average over")
    spans = [Years(r.first, r.last, where=r.where) for r in rows if r.factor == RELATIVE_F]
    return spans[-1] if spans else None


def _base_recruitment(tokens: Tokens) -> BaseRecruitment | None:
    if tokens.at_end():
        return None
    tokens.vector(2, "the method and inflection of the control rule")
    if tokens.number("the cutoff of the control rule") < 0:
        tokens.number("the protection level of the control rule")
    if tokens.number("the buffer of the control rule") < 0:
        tokens.listing(Buffer, "buffers by year")
    tokens.vector(2, "the forecast loops")
    return tokens.row(BaseRecruitment, "the base recruitment of the forecast")
