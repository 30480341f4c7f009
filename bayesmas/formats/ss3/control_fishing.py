"""The control file's fishing mortality and catchability."""

from dataclasses import dataclass, replace

from bayesmas.formats.ss3.control_parameters import (
    Line,
    Parameters,
    Variation,
    read_line,
    read_parameters,
)
from bayesmas.formats.ss3.data import MOST_ROWS, Data
from bayesmas.formats.tokens import Code, Number, Row, Tokens, located

AS_PARAMETERS, HYBRID, BY_FLEET = 2, 3, 4
DETAILS_FOLLOW = -9998
LINK_PARAMETERS = {
    0: [],
    1: [],
    2: [],
    3: ["power"],
    4: ["scale"],
    5: ["offset"],
    6: ["offset", "power"],
}


@dataclass(frozen=True)
class FleetF(Row):
    """A phase of 99 keeps the fleet hybrid throughout."""

    fleet: Code
    initial: float
    phase: Code


@dataclass(frozen=True)
class DetailedF(Row):
    fleet: Code
    year: Code
    season: Code
    initial: float
    catch_se: float
    phase: Code


@dataclass(frozen=True)
class Fishing:
    """`starts` has a row for each fleet that estimates F. `initial_f` is by fleet and season."""

    ballpark: Number
    ballpark_year: Code
    method: Code
    most_f: Number
    starts: tuple[FleetF, ...]
    tuning_steps: Code | None
    details: tuple[DetailedF, ...]
    initial_f: dict[tuple[int, int], Line]


@dataclass(frozen=True)
class CatchabilityOptions(Row):
    fleet: Code
    link: Code
    link_info: Code
    extra_sd: Code
    bias_adjusted: Code
    floats: Code


@dataclass(frozen=True)
class Catchability:
    """The parameter "catchability" is a logarithm unless the index has normal errors."""

    options: CatchabilityOptions
    parameters: Parameters


def read_fishing(tokens: Tokens, data: Data) -> Fishing:
    ballpark = tokens.number("the ballpark F")
    ballpark_year = tokens.code("the year of the ballpark F")
    method = tokens.code("the F method", range(1, 5))
    most_f = tokens.number("the greatest F")
    fishing = {number: fleet for number, fleet in data.fleets.items() if fleet.catches}
    starts: tuple[FleetF, ...] = ()
    details: tuple[DetailedF, ...] = ()
    steps = None
    if method == AS_PARAMETERS:
        initial, phase = tokens.number("the starting F"), tokens.code("the phase of F")
        starts = tuple(FleetF(Code(n), initial, phase, where=initial.where) for n in fishing)
        count = tokens.count("detailed F rows", -1, MOST_ROWS)
        details = tokens.table(DetailedF, count, "detailed F")
    elif method == HYBRID:
        steps = tokens.code("the number of steps that tune F")
    elif method == BY_FLEET:
        starts, end = tokens.listing_with_end(FleetF, "F by fleet", end=-1)
        steps = tokens.code("the number of steps that tune F")
        details = tokens.listing(DetailedF, "detailed F", end=-1) if end == DETAILS_FOLLOW else ()
    initial_f = {
        (number, season): read_line(tokens, f"initial F of {fleet.name} in season {season}")
        for season in range(1, data.dimensions.seasons + 1)
        for number, fleet in fishing.items()
        if data.equilibrium_catch(number, season)
    }
    return Fishing(ballpark, ballpark_year, method, most_f, starts, steps, details, initial_f)


def read_catchability(tokens: Tokens, data: Data, variation: Variation) -> dict[int, Catchability]:
    rows = tokens.listing(CatchabilityOptions, "catchability options", end=0)
    options = {int(row.fleet): row for row in rows}
    observed = {abs(row.fleet) for row in data.indices if row.year >= data.dimensions.first_year}
    for fleet in sorted(observed - options.keys()):
        expected = f"catchability options for fleet {fleet}, which has an index"
        tokens.fail(tokens.where, expected, "none")
    catchability = {}
    # The lines come in the order of the fleets, whatever the order of the options.
    for fleet, row in sorted(options.items()):
        tokens.check(row.fleet, "the fleet of a catchability", range(1, len(data.fleets) + 1))
        tokens.check(row.link, "the catchability link", LINK_PARAMETERS)
        names = ["catchability", *LINK_PARAMETERS[row.link], *["extra_sd"] * (row.extra_sd > 0)]
        parameters = read_parameters(tokens, names, data.fleets[fleet].name)
        if row.link == 0:
            row = replace(row, link=located(Code(1), row.where))
        catchability[fleet] = Catchability(row, parameters)
    for each in catchability.values():
        variation.attach(each.parameters, only=["catchability"])
    return catchability
