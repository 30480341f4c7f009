"""The data file: the model's dimensions, its fleets and every observation."""

from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Any

from bayesmas.formats.ss3 import releases
from bayesmas.formats.ss3.data_rows import (
    AgeComposition,
    AgeingError,
    Bycatch,
    Catch,
    CompositionOptions,
    DiscardOptions,
    Environment,
    Fleet,
    IndexOptions,
    LengthComposition,
    ListedCompositionOptions,
    MeanSize,
    MorphComposition,
    Observation,
    SizeAtAge,
    SizeComposition,
    TagRecapture,
    TagRelease,
    Timed,
)
from bayesmas.formats.tokens import LARGEST_COUNT, Code, Number, Tokens, Vector, located

BYCATCH = 2
PREDATOR = 4
EQUILIBRIUM_YEAR = -999
PARTITIONS = (0, 1, 2)
MOST_ROWS = 10**6


@dataclass(frozen=True)
class Dimensions:
    """`sex_code` is 1, 2, or -1 for one sex whose spawning biomass counts only the females."""

    first_year: Code
    last_year: Code
    season_months: Vector
    subseasons: Code
    spawning_month: Number
    sex_code: Code
    max_age: Code
    areas: Code

    @property
    def seasons(self) -> int:
        return len(self.season_months)

    @property
    def sexes(self) -> int:
        return abs(self.sex_code)


@dataclass(frozen=True)
class Lengths:
    """Bins are lower edges. `options` is by fleet and partition."""

    population_method: Code
    population_bins: Vector
    bins: Vector
    options: dict[tuple[int, int], CompositionOptions]
    rows: tuple[LengthComposition, ...]


@dataclass(frozen=True)
class Ages:
    """`options` is by fleet. `length_range_method` says what a row's length range counts."""

    bins: Vector
    errors: tuple[AgeingError, ...]
    options: dict[int, CompositionOptions]
    length_range_method: Code | None
    rows: tuple[AgeComposition, ...]


@dataclass(frozen=True)
class SizeFrequency:
    """One method of generalised size composition."""

    units: Code
    scale: Code
    added_constant: float
    error: Code
    error_parameter: Code
    bins: Vector
    rows: tuple[SizeComposition, ...]


@dataclass(frozen=True)
class Tags:
    option: Code
    mixing_periods: Code
    most_periods: Code
    least_recaptures: Code | None
    releases: tuple[TagRelease, ...]
    recaptures: tuple[TagRecapture, ...]


@dataclass(frozen=True)
class Data:
    """`fleets`, `index_options` and `discard_options` are by fleet number, from 1.

    `release` is the last one that reads this layout.
    """

    release: int
    dimensions: Dimensions
    fleets: dict[int, Fleet]
    bycatch: tuple[Bycatch, ...]
    catches: tuple[Catch, ...]
    index_options: dict[int, IndexOptions]
    indices: tuple[Observation, ...]
    discard_options: dict[int, DiscardOptions]
    discards: tuple[Observation, ...]
    mean_size_degrees_of_freedom: Number | None
    mean_sizes: tuple[MeanSize, ...]
    lengths: Lengths
    ages: Ages
    sizes_at_age: tuple[SizeAtAge, ...]
    environment: tuple[Environment, ...]
    size_frequencies: tuple[SizeFrequency, ...]
    tags: Tags | None
    morph_compositions: tuple[MorphComposition, ...]
    selectivity_priors: Code

    def equilibrium_catch(self, fleet: int, season: int) -> float:
        """Rows add up. Season 0 is shared among all, and one past the last joins the last."""
        seasons = self.dimensions.seasons
        return sum(
            row.value / (1 if row.season > 0 else seasons)
            for row in self.catches
            if (row.year, row.fleet) == (EQUILIBRIUM_YEAR, fleet)
            and (row.season <= 0 or min(row.season, seasons) == season)
        )


def read_data(tokens: Tokens, release: int = releases.LATEST) -> Data:
    dimensions = _dimensions(tokens)
    fleets = dict(enumerate(tokens.table(Fleet, tokens.count("fleets", 1, 1000), "a fleet"), 1))
    bycatch_fleets = sum(fleet.kind == BYCATCH for fleet in fleets.values())
    if release < releases.BYCATCH_ROWS:
        bycatch_fleets = 0
    unreported = {"report_sd": Code(0)} if release < releases.INDEX_REPORTS else {}
    least = located(Number(1), tokens.where)
    implied = {"least_sample_size": least} if release < releases.LEAST_SAMPLE_SIZES else {}
    data = Data(
        release=release,
        dimensions=dimensions,
        fleets=fleets,
        bycatch=tokens.table(Bycatch, bycatch_fleets, "a bycatch fleet"),
        catches=tokens.listing(Catch, "catches"),
        index_options={
            f: tokens.row(IndexOptions, "index options", 0, **unreported) for f in fleets
        },
        indices=tokens.listing(Observation, "indices"),
        discard_options=(discarding := _discard_options(tokens, len(fleets))),
        discards=tokens.listing(Observation, "discards") if discarding else (),
        mean_size_degrees_of_freedom=(freedom := _mean_size_degrees_of_freedom(tokens)),
        mean_sizes=() if freedom is None else _mean_sizes(tokens, release),
        lengths=_lengths(tokens, dimensions, len(fleets), implied),
        ages=(ages := _ages(tokens, dimensions, len(fleets), implied)),
        sizes_at_age=_sizes_at_age(tokens, dimensions.sexes * len(ages.bins)),
        environment=_environment(tokens),
        size_frequencies=_size_frequencies(tokens, dimensions.sexes),
        tags=_tags(tokens),
        morph_compositions=_morph_compositions(tokens),
        selectivity_priors=tokens.code("the switch for selectivity priors"),
    )
    tokens.closing(999)
    _check_fleet_numbers(tokens, data)
    return data


def _dimensions(tokens: Tokens) -> Dimensions:
    first = tokens.code("the first year")
    return Dimensions(
        first_year=first,
        last_year=tokens.code("the last year", range(first, first + LARGEST_COUNT)),
        season_months=tokens.vector(tokens.count("seasons", 1, 366), "the months in a season"),
        subseasons=tokens.count("subseasons"),
        spawning_month=tokens.number("the spawning month"),
        sex_code=tokens.code("the number of sexes", (-1, 1, 2)),
        max_age=tokens.code("the oldest age", range(1, 1001)),
        areas=tokens.count("areas", 1, 1000),
    )


def _discard_options(tokens: Tokens, fleets: int) -> dict[int, DiscardOptions]:
    count = tokens.count("fleets with discards", most=fleets)
    return {row.fleet: row for row in tokens.table(DiscardOptions, count, "discard options")}


def _mean_size_degrees_of_freedom(tokens: Tokens) -> Number | None:
    if not tokens.switch("mean body sizes"):
        return None
    return tokens.number("the degrees of freedom of mean body sizes")


def _mean_sizes(tokens: Tokens, release: int) -> tuple[MeanSize, ...]:
    if release >= releases.TYPED_MEAN_SIZES:
        return tokens.listing(MeanSize, "mean body sizes")
    # A negative partition marked a length.
    return tuple(
        replace(row, kind=Code(1 if row.partition < 0 else 2), partition=Code(abs(row.partition)))
        for row in tokens.listing(MeanSize, "mean body sizes", kind=None)
    )


def _lengths(tokens: Tokens, dimensions: Dimensions, fleets: int, implied: Any) -> Lengths:
    method = tokens.code("the method of population length bins", (1, 2, 3))
    population = None if method == 1 else _population_bins(tokens, method)
    layout = tokens.code("the switch for length compositions")
    if layout <= 0:
        return Lengths(method, population or Vector(), Vector(), {}, ())
    if layout == 1:
        options = _length_options(tokens, fleets, implied)
    else:
        options = _listed_options(tokens, fleets)
    bins = tokens.vector(tokens.count("length bins", 1), "a length bin")
    rows = tokens.listing(LengthComposition, "length compositions", dimensions.sexes * len(bins))
    return Lengths(method, population or bins, bins, options, rows)


def _population_bins(tokens: Tokens, method: int) -> Vector:
    if method == 3:
        return tokens.vector(tokens.count("population length bins", 1), "a population length bin")
    given = tokens.vector(3, "the width, least and greatest of the population length bins")
    width, least, greatest = given
    if width <= 0 or not 0 <= (greatest - least) / width < LARGEST_COUNT:
        found = f"a width of {width:g} from {least:g} to {greatest:g}"
        tokens.fail(given.where, f"1 to {LARGEST_COUNT} population length bins", found)
    count = int((greatest - least) / width + 1)
    return located(Vector(least + step * width for step in range(count)), given.where)


def _length_options(
    tokens: Tokens, fleets: int, implied: Any
) -> dict[tuple[int, int], CompositionOptions]:
    rows = tokens.table(CompositionOptions, fleets, "length composition options", **implied)
    return {(fleet, part): row for fleet, row in enumerate(rows, 1) for part in PARTITIONS}


def _listed_options(tokens: Tokens, fleets: int) -> dict[tuple[int, int], CompositionOptions]:
    rows = tokens.listing(ListedCompositionOptions, "length composition options")
    zero, none = located(Number(0), tokens.where), located(Code(0), tokens.where)
    least = located(Number(0.001), tokens.where)
    unlisted = CompositionOptions(zero, zero, none, none, none, none, least, where=tokens.where)
    options = dict.fromkeys(product(range(1, fleets + 1), PARTITIONS), unlisted)
    for row in rows:
        chosen = CompositionOptions(**{c.name: getattr(row, c.name) for c in fields(unlisted)})
        for fleet, partition in options:
            if 0 < -row.fleet <= fleet or (fleet, partition) == (row.fleet, row.partition):
                options[fleet, partition] = chosen
    return options


def _ages(tokens: Tokens, dimensions: Dimensions, fleets: int, implied: Any) -> Ages:
    bins = tokens.vector(tokens.count("age bins"), "an age bin")
    if not bins:
        return Ages(bins, (), {}, None, ())
    definitions = tokens.count("ageing error definitions")
    return Ages(
        bins,
        tokens.table(AgeingError, definitions, "ageing error", dimensions.max_age + 1),
        dict(
            enumerate(
                tokens.table(CompositionOptions, fleets, "age composition options", **implied), 1
            )
        ),
        tokens.code("the method of length ranges in age compositions"),
        tokens.listing(AgeComposition, "age compositions", dimensions.sexes * len(bins)),
    )


def _sizes_at_age(tokens: Tokens, bins: int) -> tuple[SizeAtAge, ...]:
    used = tokens.switch("mean size at age")
    return tokens.listing(SizeAtAge, "mean sizes at age", bins) if used else ()


def _environment(tokens: Tokens) -> tuple[Environment, ...]:
    variables = tokens.count("environmental variables")
    return tokens.listing(Environment, "environmental data") if variables else ()


def _size_frequencies(tokens: Tokens, sexes: int) -> tuple[SizeFrequency, ...]:
    option = tokens.count("size frequency methods", least=-1)
    with_errors = option == -1
    methods = tokens.count("size frequency methods") if with_errors else option
    bin_counts = [tokens.count("size frequency bins", 1) for _ in range(methods)]
    units = tokens.codes(methods, "the units of a size frequency method")
    scales = tokens.codes(methods, "the scale of a size frequency method")
    constants = tokens.vector(methods, "the constant added to size frequencies")
    row_counts = [tokens.count("size frequencies", most=MOST_ROWS) for _ in range(methods)]
    errors = parameters = (located(Code(0), option.where),) * methods
    if with_errors:
        errors = tokens.codes(methods, "the error of a size frequency method")
        parameters = tokens.codes(methods, "the error parameter of a size frequency method")
    bins = [tokens.vector(count, "a size frequency bin") for count in bin_counts]
    rows = [
        tuple(_size_composition(tokens, sexes * len(edges)) for _ in range(count))
        for count, edges in zip(row_counts, bins, strict=True)
    ]
    return tuple(map(SizeFrequency, units, scales, constants, errors, parameters, bins, rows))


def _size_composition(tokens: Tokens, size: int) -> SizeComposition:
    tokens.code("the method of a size frequency")
    return tokens.row(SizeComposition, "size frequencies", size)


def _tags(tokens: Tokens) -> Tags | None:
    option = tokens.code("the switch for tags")
    if option <= 0:
        return None
    groups = tokens.count("tag groups")
    recaptures = tokens.count("tag recaptures", most=MOST_ROWS)
    return Tags(
        option,
        tokens.code("the mixing period of tags"),
        tokens.code("the number of periods that tags are followed"),
        tokens.code("the least recaptures of a tag group") if option == 2 else None,
        tokens.table(TagRelease, groups, "a tag release"),
        tokens.table(TagRecapture, recaptures, "a tag recapture"),
    )


def _morph_compositions(tokens: Tokens) -> tuple[MorphComposition, ...]:
    if not tokens.code("the switch for morph compositions"):
        return ()
    rows, morphs = tokens.count("morph compositions"), tokens.count("morphs")
    tokens.number("the constant added to morph compositions")
    return tokens.table(MorphComposition, rows, "morph compositions", morphs)


def _check_fleet_numbers(tokens: Tokens, data: Data) -> None:
    rows: list[Catch | Timed] = [*data.catches, *data.indices, *data.discards, *data.mean_sizes]
    rows += [*data.lengths.rows, *data.ages.rows, *data.sizes_at_age]
    last = data.dimensions.last_year
    for row in rows:
        # SS3 never looks at the fleet of a row from before the model's first year.
        in_model = row.year >= data.dimensions.first_year
        if isinstance(row, Catch):
            in_model = row.year == EQUILIBRIUM_YEAR or (in_model and row.year <= last)
        if in_model and abs(row.fleet) not in data.fleets:
            tokens.fail(row.where, f"a fleet from 1 to {len(data.fleets)}", row.fleet)
