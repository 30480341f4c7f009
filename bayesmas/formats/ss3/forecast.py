"""The forecast file: the benchmarks, and the plan of the forecast."""

from dataclasses import dataclass, field
from typing import Any

from bayesmas.errors import InputError
from bayesmas.formats.tokens import Code, Number, Row, Tokens, Vector, located

WITH_BIOMASS_LIMIT = 3
ECONOMIC_YIELD = 5
LIST_FOLLOWS = -12345
SELECTIVITY, RELATIVE_F, RECRUITMENT = 10, 11, 12
"""Among the things that a forecast may average."""
FIRST_YEAR = -999
TABLE_OF_F = 2
BASIS_IN_EACH_ROW = -1


@dataclass(frozen=True)
class Years(Row):
    """As written: -999 is the model's first year, and 0 or less counts back from its last."""

    first: Code
    last: Code

    def within(self, years: range) -> tuple[int, int]:
        """As years of the model."""
        given = (
            years[0] if year == FIRST_YEAR else year + years[-1] * (year <= 0)
            for year in (self.first, self.last)
        )
        first, last = sorted(int(min(max(year, years[0]), years[-1])) for year in given)
        return first, last


@dataclass(frozen=True)
class Averaging(Row):
    """A method of 1 is the mean over these years, and 0 follows the parameters."""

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
    def factor(self) -> float:
        """The multiplier, under the options that use it."""
        return float(self.multiplier) if self.option in (1, 2, 4) else 1.0


@dataclass(frozen=True)
class Buffer(Row):
    year: float
    value: float


@dataclass(frozen=True)
class Rule:
    """The control rule. A negative buffer stands for `buffers`."""

    method: Code
    inflection: Number
    cutoff: float
    protection: Number | None
    buffer: Number
    buffers: tuple[Buffer, ...]


@dataclass(frozen=True)
class RelativeF(Row):
    season: Code
    fleet: Code
    value: float


@dataclass(frozen=True)
class Limit(Row):
    """For a fleet or an area: its largest catch, or its allocation group."""

    owner: Code
    value: float


@dataclass(frozen=True)
class Allocation(Row):
    year: Code
    shares: Vector


@dataclass(frozen=True)
class FixedCatch(Row):
    """A basis of 2 is dead catch, 3 retained catch and 99 F."""

    year: Code
    season: Code
    fleet: Code
    value: float
    basis: Code


@dataclass(frozen=True)
class Plan:
    """What follows the base recruitment. `anchor` is the spawning biomass behind the rule."""

    anchor: Code
    first_capped_year: Code
    implementation_error: Number
    relative_f: tuple[RelativeF, ...] | None
    catch_basis: Code
    fleet_caps: tuple[Limit, ...]
    area_caps: tuple[Limit, ...]
    groups: tuple[Limit, ...]
    allocations: tuple[Allocation, ...]
    catches: tuple[FixedCatch, ...]


@dataclass(frozen=True)
class Forecast:
    """`averaged` has the years of each factor that the forecast averages."""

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
    f_multiplier: Number | None = None
    averaged: dict[int, Years] = field(default_factory=dict)
    rule: Rule | None = None
    loops: Code | None = None
    base_recruitment: BaseRecruitment | None = None
    plan: Plan | None = None

    def years_of(self, factor: int) -> Years:
        """By default, the last."""
        return self.averaged.get(factor, Years(Code(0), Code(0)))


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
    # The file may stop here: 0 means one simple year, and -1 none.
    years = tokens.count("forecast years") if method > 0 else Code(method == 0)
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
        located(years, method.where),
        **(_settings(tokens) if method > 0 else {}),
    )


def _settings(tokens: Tokens) -> dict[str, Any]:
    """The fit needs none of the plan, so one that cannot be read is left out with a note."""
    settings: dict[str, Any] = {"f_multiplier": tokens.number("the forecast F multiplier")}
    if not tokens.at_end():
        settings["averaged"] = _averaged(tokens)
    if tokens.at_end():
        return settings
    settings |= {"rule": _rule(tokens), "loops": tokens.code("the number of forecast loops")}
    tokens.number("the first loop with recruitment deviations")
    settings["base_recruitment"] = tokens.row(BaseRecruitment, "the base recruitment")
    try:
        settings["plan"] = None if tokens.at_end() else _plan(tokens)
    except InputError as error:
        if tokens.notes is None:
            raise
        tokens.notes.append(f"The forecast's plan is not imported. {error.problems[0]}")
    return settings


def _averaged(tokens: Tokens) -> dict[int, Years]:
    """Three pairs of years; or, in later releases, a list."""
    first = tokens.code("the first year of forecast selectivity")
    if first == LIST_FOLLOWS:
        rows = tokens.listing(Averaging, "the years that forecasts average over")
        used = [row for row in rows if row.method == 1 or row.factor > SELECTIVITY]
        return {row.factor: Years(row.first, row.last, where=row.where) for row in used}
    selectivity = Years(first, tokens.code("the last year of forecast selectivity"))
    relative_f, recruitment = tokens.table(Years, 2, "the years of relative F and recruitment")
    follows = tokens.number("the option for forecast selectivity")
    averaged = {RELATIVE_F: relative_f, RECRUITMENT: recruitment}
    return averaged if int(follows) else averaged | {SELECTIVITY: selectivity}


def _rule(tokens: Tokens) -> Rule:
    method = tokens.code("the method of the control rule")
    inflection = tokens.number("the inflection of the control rule")
    cutoff = tokens.number("the cutoff of the control rule")
    protection = tokens.number("the protection level of the control rule") if cutoff < 0 else None
    buffer = tokens.number("the buffer of the control rule")
    buffers = tokens.listing(Buffer, "buffers by year", end=-1e-9) if buffer < 0 else ()
    return Rule(method, inflection, abs(cutoff), protection, buffer, buffers)


def _plan(tokens: Tokens) -> Plan:
    anchor = tokens.code("the anchor of the control rule")
    first_capped_year = tokens.code("the first year of caps and allocations")
    error = tokens.number("the implementation error")
    tokens.vector(3, "the settings for the rebuilder")
    stated = tokens.code("the basis of relative F", (1, TABLE_OF_F)) == TABLE_OF_F
    catch_basis = tokens.code("the basis of caps and allocations", range(2, 7))
    relative_f = tokens.listing(RelativeF, "relative F") if stated else None
    caps = tokens.listing(Limit, "caps by fleet"), tokens.listing(Limit, "caps by area")
    groups = tokens.listing(Limit, "allocation groups")
    count = int(max((group.value for group in groups), default=0))
    allocations = tokens.listing(Allocation, "allocations", count) if count > 0 else ()
    basis = tokens.code("the basis of forecast catches")
    given = {} if basis == BASIS_IN_EACH_ROW else {"basis": basis}
    catches = tokens.listing(FixedCatch, "forecast catches", **given)
    return Plan(
        anchor,
        first_capped_year,
        error,
        relative_f,
        catch_basis,
        *caps,
        groups,
        allocations,
        catches,
    )
