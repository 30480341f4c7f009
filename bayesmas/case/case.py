"""The case: everything that an assessment states, as one immutable, validated object."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, field_validator, model_validator

from bayesmas.case import life_history
from bayesmas.case.axes import Labels
from bayesmas.case.checking.idle import newly_idle
from bayesmas.case.checking.outline import Outline
from bayesmas.case.components import (
    Analysis,
    Compatibility,
    Covariate,
    Fleet,
    Names,
    Population,
    Survey,
)
from bayesmas.case.components.penalties import Penalty
from bayesmas.case.data.series import AllSeries
from bayesmas.case.data.table import Table
from bayesmas.case.description import sections
from bayesmas.case.display import card
from bayesmas.case.parameters.parameter import Parameter
from bayesmas.case.parameters.priors import Correlations
from bayesmas.case.paths import assign
from bayesmas.case.spec import Named, Spec, default, plain
from bayesmas.errors import InputError, refuse

FORMAT_VERSION = 1
ONLY_POPULATION, ONLY_AREA, ONLY_SEASON, ONLY_SEX = "stock", "region", "year", "both"


def equal_seasons(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(set(map(str, value))) == len(value):
        return {name: 1 / len(value) for name in value}
    return value


def _bins(value: Any) -> Any:
    if isinstance(value, Mapping):
        if set(value) != {"first", "last", "width"}:
            raise ValueError("give the lower edges, or first, last and width.")
        try:
            count = round((value["last"] - value["first"]) / value["width"])
        except (TypeError, ValueError, ZeroDivisionError, OverflowError):
            raise ValueError("first, last and width are numbers, and width is above 0.") from None
        if abs(value["first"] + count * value["width"] - value["last"]) > 1e-6:
            raise ValueError("last must be a whole number of widths above first.")
        return [round(value["first"] + i * value["width"], 9) for i in range(min(count, 9999) + 1)]
    return value


def _morphs(value: Any) -> Any:
    given = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else []
    if given and all(isinstance(name, str) for name in given):
        return tuple(given)
    if given and all(isinstance(share, Real) and 0 < float(share) < math.inf for share in given):
        return tuple(map(float, given))
    raise ValueError("give a list of shares above zero, or of names.")


class Case(Spec):
    """An assessment: populations, observations, environment and analysis.

    `biology` is shorthand: it describes the only population, or gives each of several its
    defaults, key by key.
    """

    format_version: int = FORMAT_VERSION
    name: str = "case"
    description: str = ""
    notices: tuple[str, ...] = ()
    """What a reader of the results should know, such as how an import differs from its source."""
    units: Named[str] = default({})
    """Text for the axes of figures, by quantity: biomass, recruitment, length."""
    years: tuple[int, int]
    ages: tuple[Annotated[int, Field(ge=0)], int]
    """The age at recruitment, and the plus group."""
    seasons: Annotated[
        Named[Annotated[float, Field(gt=0)]], BeforeValidator(equal_seasons), Field(min_length=1)
    ] = default({ONLY_SEASON: 1.0})
    """Each season's share of the year, in order; or only their names, if equal."""
    time_step: float = default(1.0, gt=0, le=1)
    """The length of one of the case's years and ages, in calendar years: 0.25 for quarters. Natural
    mortality and the rate of growth are for a calendar year, and all else is for a step."""
    sexes: Literal[1, 2] = 1
    morphs: Annotated[tuple[float, ...] | tuple[str, ...], BeforeValidator(_morphs)] = (1.0,)
    """The share of recruits in each growth morph, from smallest to largest. Or the names of morphs
    that each have a biology of their own, such as growth patterns."""
    lengths: Annotated[tuple[Annotated[float, Field(ge=0)], ...], BeforeValidator(_bins)] = ()
    """The lower edges of the length bins."""
    structure: Literal["age", "size"] = "age"
    """With "size", fish are also counted by length bin, and grow by a transition matrix."""
    areas: Names = default((ONLY_AREA,), min_length=1)
    neighbours: tuple[tuple[str, str], ...] | None = None
    """The pairs of areas between which fish can move in a season. By default, all."""
    harvest: Literal["continuous", "midseason"] = "continuous"
    """Fishing throughout each season, or as a harvest rate in its middle."""
    parameters: Named[Parameter] = default({})
    """Shared parameters, which any other may name."""
    populations: Named[Population] = Field(min_length=1)
    recruitment_correlation: Correlations | None = None
    """Between the recruitment deviations of all populations and areas with a curve."""
    fleets: Named[Fleet] = default({})
    surveys: Named[Survey] = default({})
    data: AllSeries = default({})
    """Options for data that belong to no one fleet, such as tags."""
    penalties: Named[Annotated[Penalty, PlainValidator(Penalty.choose)]] = default({})
    """Terms of the log density that are neither data nor priors. Every method keeps them."""
    environment: Named[Covariate] = default({})
    analysis: Analysis = default({})
    compatibility: Compatibility = default({})
    """Habits of the program that the case was imported from."""
    tables: Named[Annotated[Table, PlainValidator(Table.of)]] = default({})

    def __init__(self, /, **fields: Any) -> None:
        biology = fields.get("biology")
        try:
            super().__init__(**_share_biology(fields))
            refuse(life_history.problems(self))
            self.outline  # noqa: B018  (Making it checks the parts against each other.)
        except InputError as error:
            problems = (_as_written(problem, fields) for problem in error.problems)
            raise InputError(*dict.fromkeys(problems if biology else error.problems)) from None
        found = tuple(self.outline.findings)
        stated = (notice for notice in self.notices if notice not in found)
        vars(self).update(notices=(*stated, *found), _findings=found)

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def _entries(self, defaults: bool) -> dict[str, Any]:
        """What the checks found is not stored, so that it goes when its cause does."""
        entries, found = super()._entries(defaults), vars(self).get("_findings", ())
        if "notices" in entries:
            entries["notices"] = tuple(notice for notice in self.notices if notice not in found)
        return entries

    @model_validator(mode="before")
    @classmethod
    def _readable(cls, data: Any) -> Any:
        version = data.get("format_version", 1) if isinstance(data, Mapping) else 1
        if isinstance(version, int) and not 1 <= version <= FORMAT_VERSION:
            raise ValueError(
                f"this case has format version {version}, and this bayesmas reads up to "
                f"{FORMAT_VERSION}. Upgrade bayesmas to open it."
            )
        return data

    @field_validator("years", "ages")
    @classmethod
    def _rising(cls, span: tuple[int, int]) -> tuple[int, int]:
        if span[0] >= span[1]:
            raise ValueError("give [first, last], with last above first.")
        return span

    @field_validator("lengths")
    @classmethod
    def _rising_bins(cls, lower: tuple[float, ...]) -> tuple[float, ...]:
        if len(lower) == 1 or any(a >= b for a, b in itertools.pairwise(lower)):
            raise ValueError("give two or more lower edges, in rising order.")
        return lower

    @property
    def gears(self) -> dict[str, Fleet | Survey]:
        """Fleets and surveys together."""
        return {**self.fleets, **self.surveys}

    @property
    def lag(self) -> int:
        """The years from spawning until recruits enter."""
        return self.ages[0] + self.compatibility.recruits_next_year

    @property
    def named_morphs(self) -> bool:
        return isinstance(self.morphs[0], str)

    @cached_property
    def labels(self) -> dict[str, Labels]:
        """The labels along each dimension."""
        morphs = len(self.lengths if self.structure == "size" else self.morphs)
        return {
            "year": tuple(range(self.years[0], self.years[1] + 1)),
            "season": tuple(self.seasons),
            "area": self.areas,
            "population": tuple(self.populations),
            "sex": ("female", "male") if self.sexes == 2 else (ONLY_SEX,),
            "morph": self.morphs if self.named_morphs else tuple(range(1, morphs + 1)),
            "age": tuple(range(self.ages[0], self.ages[1] + 1)),
            "length": self.lengths,
            "fleet": tuple(self.gears),
        }

    def mortality_before_spawning(self, population: Population) -> float:
        """The share of its season's mortality that comes before a population spawns."""
        return self.compatibility.mortality_before_spawning or population.spawning_time

    @cached_property
    def outline(self) -> Outline:
        """What follows from the case without a model: its rows, unknowns and structure."""
        return Outline(self)

    def __eq__(self, other: object) -> bool:
        """The order of populations, fleets and seasons counts, as lists by label follow it."""
        alike = isinstance(other, Case) and self.labels == other.labels
        return alike and plain(self, defaults=True) == plain(other, defaults=True)

    def __repr__(self) -> str:
        return (
            f"<Case {self.name!r}: {', '.join(self.populations)}, {self.years[0]}-{self.years[1]}>"
        )

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return card(f"Case {self.name}", [self.description], sections(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_plain, (plain(self), tuple(_own_kinds(self)))

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A new case, with the values at the dotted paths replaced. None removes a key.

        >>> case.replace({"populations.north.natural_mortality": 0.15})  # doctest: +SKIP
        """
        data, changed = plain(self), []
        for path, value in changes.items():
            head, _, rest = path.partition(".")
            everyone = [f"populations.{name}.{rest}" for name in self.populations]
            for target in everyone if head == "biology" else [path]:
                nested = isinstance(value, Spec | Mapping)
                assign(data, self, target, plain(value) if nested else value, target)
                changed.append(target)
        result = type(self)(**data)
        refuse(newly_idle(self, result, changed))
        return result


def _from_plain(data: dict[str, Any], _kinds: Any) -> Case:
    """Receiving a user's own classes is what defines them in a worker process."""
    return Case(**data)


def _own_kinds(value: Any) -> Iterator[type]:
    if isinstance(value, Spec):
        if not type(value).__module__.startswith("bayesmas."):
            yield type(value)
        value = dict(value)
    value = tuple(value.values()) if isinstance(value, Mapping) else value
    for item in value if isinstance(value, tuple) else ():
        yield from _own_kinds(item)


def _share_biology(fields: dict[str, Any]) -> dict[str, Any]:
    if "biology" not in fields:
        return fields
    fields = dict(fields)
    biology = plain(fields.pop("biology"))
    populations = plain(fields.get("populations", {ONLY_POPULATION: {}}))
    if isinstance(populations, list):
        if len({name for name in populations if isinstance(name, str)}) < len(populations):
            raise InputError("populations: list different names, or give each [populations.NAME].")
        populations = {name: {} for name in populations}
    parts: list[Any] = [biology, *populations.values()] if isinstance(populations, dict) else [None]
    if not all(isinstance(part, dict) for part in parts):
        raise InputError("biology, and each of populations, must be a table of keys.")
    biology, populations = _with_recruitment_joined(biology, populations)
    if unused := [key for key in biology if parts[1:] and all(key in own for own in parts[1:])]:
        raise InputError(
            f"biology.{unused[0]}: every population states its own, which replaces all of this. "
            "Move what you need of it into each population."
        )
    lost, notices = list(_not_inherited(biology, populations)), fields.get("notices", ())
    if lost and isinstance(notices, list | tuple):
        fields["notices"] = [*notices, *lost]
    return fields | {"populations": {name: biology | own for name, own in populations.items()}}


def _with_recruitment_joined(
    biology: dict[str, Any], populations: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Where every population has its own recruitment, that of `biology` fills in the rest."""
    shared, stated = (
        biology.get("recruitment"),
        [p.get("recruitment") for p in populations.values()],
    )
    if not isinstance(shared, dict) or not all(isinstance(own, dict) for own in stated):
        return biology, populations
    if any(all(option in own for own in stated) for option in shared):
        return biology, populations
    rest = {key: value for key, value in biology.items() if key != "recruitment"}
    return rest, {
        name: own | {"recruitment": shared | own["recruitment"]}
        for name, own in populations.items()
    }


def _not_inherited(biology: dict[str, Any], populations: dict[str, Any]) -> Iterator[str]:
    """These groups of options have defaults, which would quietly take the place of what is lost."""
    for (name, own), key in itertools.product(populations.items(), ("recruitment", "crowding")):
        shared, stated = biology.get(key), own.get(key)
        both = isinstance(shared, dict) and isinstance(stated, dict)
        if lost := [option for option in biology[key] if option not in own[key]] if both else []:
            yield (
                f"populations.{name}.{key} replaces all of biology.{key}, so it does not take "
                f"{', '.join(lost)} from there."
            )


def _as_written(problem: str, fields: dict[str, Any]) -> str:
    """Point at `biology` where that is what the user wrote."""
    populations = plain(fields.get("populations", [ONLY_POPULATION]))
    for name in populations if isinstance(populations, list | dict) else ():
        own = populations[name] if isinstance(populations, dict) else {}
        rest = problem.removeprefix(f"populations.{name}.")
        if rest != problem and not rest.startswith(tuple(own)):
            return f"biology.{rest}"
    return problem
