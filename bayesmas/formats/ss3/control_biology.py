"""The control file's population structure and biology."""

from dataclasses import dataclass
from itertools import product

from bayesmas.formats.ss3.control_parameters import (
    Line,
    Parameters,
    Variation,
    numbered,
    read_line,
    read_parameters,
)
from bayesmas.formats.ss3.data import PREDATOR, Data
from bayesmas.formats.tokens import Code, Matrix, Number, Row, Tokens, Vector

SEXES = {1: "females", 2: "males"}
AGE_SPECIFIC_K = (3, 4, 5)
GROWTH_SHAPE = {2: ["richards"], 8: ["cessation"]}
MATURITY = ["maturity_midpoint", "maturity_slope", "fecundity_1", "fecundity_2"]
SEASONAL_EFFECTS = [
    *numbered("female_weight_length", 2),
    *MATURITY,
    *numbered("male_weight_length", 2),
    "length_young",
    "growth_rate",
]


@dataclass(frozen=True)
class Settlement(Row):
    growth_pattern: Code
    month: Number
    area: Code
    age: Code


@dataclass(frozen=True)
class Move(Row):
    season: Code
    growth_pattern: Code
    source: Code
    destination: Code
    young_age: float
    old_age: float


@dataclass(frozen=True)
class Structure:
    """A negative `platoon_sd_ratio` is a parameter; a negative first share asks for normal ones."""

    growth_patterns: Code
    platoons: Code
    platoon_sd_ratio: Number | None
    platoon_shares: Vector
    recruit_distribution_method: Code
    stock_recruit_scope: Code
    settlements: tuple[Settlement, ...]
    first_moving_age: Number | None
    moves: tuple[Move, ...]


@dataclass(frozen=True)
class Mortality:
    """`ages` holds breakpoints or Lorenzen's ages; `at_age` a row by sex, then growth pattern."""

    option: Code
    ages: Vector
    at_age: Matrix
    maturity_link: Code | None

    @property
    def parameter_names(self) -> list[str]:
        if self.option == 1:
            return numbered("natural_mortality", len(self.ages))
        if self.option == 5:
            return numbered("natural_mortality", 6 if self.maturity_link == 3 else 4)
        return [] if self.at_age else ["natural_mortality"]


@dataclass(frozen=True)
class Growth:
    option: Code
    young_age: Number
    old_age: Number
    plus_group_decay: Number
    rate_ages: tuple[Code, ...]
    added_sd: Number
    spread_option: Code

    @property
    def parameter_names(self) -> list[str]:
        shape = GROWTH_SHAPE.get(self.option, numbered("rate_multiplier", len(self.rate_ages)))
        return ["length_young", "length_old", "growth_rate", *shape, "spread_young", "spread_old"]


@dataclass(frozen=True)
class Maturity:
    """`table` has a row for each growth pattern: by age (options 3 and 4) or length (6)."""

    option: Code
    table: Matrix
    first_age: Code
    fecundity_option: Code


@dataclass(frozen=True)
class Hermaphroditism:
    option: Code
    season: Number | None
    male_share_of_spawning: Number | None


@dataclass(frozen=True)
class Biology:
    """`parameters` is by sex and growth pattern, `movement` in the order of the moves, and
    `catch_multipliers` and `predation` by fleet."""

    mortality: Mortality
    growth: Growth
    maturity: Maturity
    hermaphroditism: Hermaphroditism
    offset_method: Code
    parameters: dict[tuple[int, int], Parameters]
    sex_change: Parameters
    recruit_distribution: Parameters
    cohort_growth: Parameters
    movement: tuple[Parameters, ...]
    platoon_spread: Parameters
    ageing_error: Parameters
    catch_multipliers: dict[int, Parameters]
    fraction_female: Parameters
    predation: dict[int, Parameters]
    seasonal_effects: dict[str, tuple[Line, ...]]

    @property
    def groups(self) -> list[Parameters]:
        """Every group of long lines, in the file's order."""
        return [
            *self.parameters.values(),
            self.sex_change,
            self.recruit_distribution,
            self.cohort_growth,
            *self.movement,
            self.platoon_spread,
            self.ageing_error,
            *self.catch_multipliers.values(),
            self.fraction_female,
            *self.predation.values(),
        ]


def read_structure(tokens: Tokens, data: Data) -> Structure:
    patterns = tokens.count("growth patterns", 1, 100)
    platoons = tokens.count("platoons", 1, 100)
    ratio = tokens.number("the sd ratio of platoons") if platoons > 1 else None
    shares = tokens.vector(platoons, "a platoon's share") if platoons > 1 else Vector([1.0])
    method = tokens.code("the method of recruit distribution", (2, 3, 4))
    scope = tokens.code("the scope of the stock-recruit curve")
    events = tokens.count("settlement events")
    tokens.code("the unused settlement option")
    settlements = tokens.table(Settlement, events, "a settlement event")
    count = tokens.count("movement definitions") if data.dimensions.areas > 1 else 0
    first_age = tokens.number("the first age that moves") if count else None
    moves = tokens.table(Move, count, "a movement definition")
    return Structure(
        patterns, platoons, ratio, shares, method, scope, settlements, first_age, moves
    )


def read_biology(tokens: Tokens, data: Data, structure: Structure, variation: Variation) -> Biology:
    patterns, seasons = structure.growth_patterns, data.dimensions.seasons
    mortality = _mortality(tokens, data, patterns)
    growth = _growth(tokens)
    estimated_ratio = (structure.platoon_sd_ratio or 0) < 0
    estimated_ageing = any(error.sd[0] < 0 for error in data.ages.errors)
    predation = ["predation", *numbered("predation_season", seasons if seasons > 1 else 0)]
    biology = Biology(
        mortality=mortality,
        growth=growth,
        maturity=_maturity(tokens, data, patterns),
        hermaphroditism=(hermaphroditism := _hermaphroditism(tokens)),
        offset_method=tokens.code("the method of parameter offsets"),
        parameters=_life_histories(tokens, data, patterns, mortality, growth),
        sex_change=read_parameters(
            tokens, ["inflection", "sd", "asymptote"] * abs(hermaphroditism.option), "sex change"
        ),
        recruit_distribution=read_parameters(
            tokens, _distribution_names(structure, data), "recruit distribution"
        ),
        cohort_growth=read_parameters(tokens, ["cohort_growth"]),
        movement=tuple(
            read_parameters(tokens, ["young", "old"], f"movement {number}")
            for number, _ in enumerate(structure.moves, 1)
        ),
        platoon_spread=read_parameters(tokens, ["platoon_sd_ratio"] if estimated_ratio else []),
        ageing_error=read_parameters(
            tokens, numbered("ageing_error", 7 if estimated_ageing else 0)
        ),
        catch_multipliers={
            number: read_parameters(tokens, ["catch_multiplier"], fleet.name)
            for number, fleet in data.fleets.items()
            if fleet.catches and fleet.catch_multiplier == 1
        },
        fraction_female=read_parameters(tokens, numbered("fraction_female", patterns)),
        predation={
            number: read_parameters(tokens, predation, fleet.name)
            for number, fleet in data.fleets.items()
            if fleet.kind == PREDATOR
        },
        seasonal_effects={},
    )
    for group in biology.groups:
        variation.attach(group)
    biology.seasonal_effects.update(_seasonal_effects(tokens, seasons))
    return biology


def _mortality(tokens: Tokens, data: Data, patterns: int) -> Mortality:
    option = tokens.code("the natural mortality option", range(7))
    ages = tokens.count("mortality breakpoints") if option == 1 else {2: 1, 6: 2}.get(option, 0)
    rows = data.dimensions.sexes * patterns if option in (3, 4) else 0
    return Mortality(
        option,
        tokens.vector(ages, "an age that defines natural mortality"),
        tokens.matrix(rows, data.dimensions.max_age + 1, "natural mortality at age"),
        tokens.code("the link of natural mortality to maturity") if option == 5 else None,
    )


def _growth(tokens: Tokens) -> Growth:
    option = tokens.code("the growth option", (1, 2, *AGE_SPECIFIC_K, 8))
    young_age = tokens.number("the age of the first length")
    old_age = tokens.number("the age of the second length")
    decay = tokens.number("the decay within the plus group")
    tokens.number("the unused growth option")
    count = tokens.count("ages with their own growth rate") if option in AGE_SPECIFIC_K else 0
    return Growth(
        option,
        young_age,
        old_age,
        decay,
        tokens.codes(count, "an age with its own growth rate"),
        tokens.number("the sd added to length at age"),
        tokens.code("the option for the spread of length at age"),
    )


def _maturity(tokens: Tokens, data: Data, patterns: int) -> Maturity:
    option = tokens.code("the maturity option", range(1, 7))
    # With no length bins of any kind, SS3 makes do with two.
    lengths = len(data.lengths.population_bins) or 2
    columns = lengths if option == 6 else data.dimensions.max_age + 1
    return Maturity(
        option,
        tokens.matrix(patterns if option in (3, 4, 6) else 0, columns, "the maturity table"),
        tokens.code("the first mature age"),
        tokens.code("the fecundity option", range(1, 6)),
    )


def _hermaphroditism(tokens: Tokens) -> Hermaphroditism:
    option = tokens.code("the hermaphroditism option", (-1, 0, 1))
    if not option:
        return Hermaphroditism(option, None, None)
    season = tokens.number("the season of sex change")
    return Hermaphroditism(option, season, tokens.number("the males' share of spawning biomass"))


def _life_histories(
    tokens: Tokens, data: Data, patterns: int, mortality: Mortality, growth: Growth
) -> dict[tuple[int, int], Parameters]:
    shared = [*mortality.parameter_names, *growth.parameter_names, *numbered("weight_length", 2)]
    sexes = data.dimensions.sexes
    groups = {}
    for sex, pattern in product(range(1, sexes + 1), range(1, patterns + 1)):
        owner = [SEXES[sex]] * (sexes > 1) + [f"growth pattern {pattern}"] * (patterns > 1)
        names = shared + MATURITY if sex == 1 else shared
        groups[sex, pattern] = read_parameters(tokens, names, " in ".join(owner))
    return groups


def _distribution_names(structure: Structure, data: Data) -> list[str]:
    if structure.recruit_distribution_method == 2:
        timings = {(event.month, event.age) for event in structure.settlements}
        return [
            *numbered("growth_pattern", structure.growth_patterns),
            *numbered("area", data.dimensions.areas),
            *numbered("timing", len(timings) or 1),
        ]
    each_event = structure.recruit_distribution_method == 3
    return numbered("settlement", len(structure.settlements)) if each_event else []


def _seasonal_effects(tokens: Tokens, seasons: int) -> dict[str, tuple[Line, ...]]:
    switches = tokens.codes(len(SEASONAL_EFFECTS), "a switch for seasonal effects on biology")
    return {
        name: tuple(
            read_line(tokens, f"{name.replace('_', ' ')} in season {season + 1}")
            for season in range(seasons)
        )
        for name, switch in zip(SEASONAL_EFFECTS, switches, strict=True)
        if switch > 0
    }
