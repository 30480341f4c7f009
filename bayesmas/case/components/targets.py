"""Reference points that a case states, and harvest control rules."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    NonNegativeFloat,
    PositiveFloat,
    ValidationError,
    field_validator,
    model_validator,
)

from bayesmas.case.spec import FrozenDict, Spec
from bayesmas.errors import InputError, suggest

POINTS = ("unfished", "msy", "fmax", "f0.1", "fmed", "spr40", "b40", "dynamic40")
VIRGIN = "virgin"
"""Unfished under the first year's biology, B0, whatever the years of the other points."""
RECENT = "recent"
"""As the F of a control rule: the mean of the allocation years."""
_PERCENTAGE = re.compile(r"(spr|b|dynamic|virgin)(\d+(?:\.\d+)?)")


def parse_point(point: Any, named: Any = ()) -> tuple[str, float]:
    """The kind of a calculated point, and its share of the unfished level if it has one.

    `named` are the case's own points, which an error offers too.
    """
    if isinstance(point, str) and (match := _PERCENTAGE.fullmatch(point)):
        if not 0 < float(match[2]) < 100:
            raise InputError(f'The percentage of "{point}" must be above 0 and below 100.')
        return match[1], float(match[2]) / 100
    if not isinstance(point, str) or point not in (*POINTS, VIRGIN):
        choices = dict.fromkeys([*POINTS, *named])
        raise InputError(f'"{point}" is not a reference point. {suggest(point, choices)}')
    return point, 1.0


class StatedPoint(Spec):
    """A reference point that the case names. Each part is a fixed value, or names a proxy.

    A name alone, such as "spr40", takes both F and spawning biomass from that proxy. With an F but
    no `ssb`, spawning biomass is that of the equilibrium at that F.
    """

    HINTS: ClassVar[Mapping[str, str]] = {"fbar": 'Fbar is "mean_f".'}
    f: PositiveFloat | str | None = None
    """The overall fully selected F."""
    mean_f: PositiveFloat | None = None
    """Fbar, over `mean_f_ages`, in place of `f`."""
    ssb: PositiveFloat | str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, data: Any) -> Any:
        return {"f": data, "ssb": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.f is not None and self.mean_f is not None:
            raise ValueError("give f or mean_f, not both.")
        if not self.has_f and self.ssb is None:
            raise ValueError("give f, mean_f or ssb.")
        for proxy in (self.f, self.ssb):
            if isinstance(proxy, str):
                parse_point(proxy)
        if self.f in ("unfished", VIRGIN) and self.f != self.ssb:
            raise ValueError(f'"{self.f}" has no F.')
        return self

    @property
    def has_f(self) -> bool:
        return self.f is not None or self.mean_f is not None


def _with_text_keys(table: dict[int, float]) -> FrozenDict[str, float]:
    if not table:
        raise ValueError("give one or more years.")
    return FrozenDict({str(year): table[year] for year in sorted(table)})


type ByYear = Annotated[dict[int, PositiveFloat], AfterValidator(_with_text_keys)]


def in_force(value: Any, year: int, before: Any = None) -> Any:
    """One value, or that of a table by year, in which each holds until the next."""
    if not isinstance(value, Mapping):
        return value
    begun = [key for key in value if int(key) <= year]
    return value[max(begun, key=int)] if begun else before


class RuleSettings(Spec):
    """A harvest control rule (HCR): `f` above the trigger, none below the cutoff, a line between.

    The defaults are the 40-10 rule with F at 40% of spawning per recruit.
    """

    f: NonNegativeFloat | str = "spr40"
    """A number, the name of a reference point, or "recent"."""
    most_f: PositiveFloat | None = None
    """A cap on `f`, before the ramp and the buffer."""
    trigger: NonNegativeFloat = 0.4
    cutoff: NonNegativeFloat = 0.1
    relative_to: str | None = "unfished"
    """The point whose spawning biomass those two are shares of. With None they are biomasses."""
    ramp: Literal["f", "catch", "catch_by_f"] = "f"
    """With "catch", it is the catch at a constant stock structure that falls along a line.
    "catch_by_f" multiplies F by what "catch" multiplies the catch by, as Stock Synthesis does."""
    buffer: PositiveFloat | ByYear = 1.0
    """Multiplies the result. In a table by year, each holds until the next."""
    buffer_on: Literal["f", "catch"] | None = None
    """What the buffer multiplies. By default the catch if `ramp` is "catch", and otherwise F."""
    closure: PositiveFloat | None = None
    """There is no fishing below this level, wherever the line would be."""
    most_change: PositiveFloat | None = None
    """The share by which the catch may change from the last year's, unless that was zero."""
    most_catch: PositiveFloat | None = None
    population: str = "all"
    """With `area`: whose spawning biomass and reference points the rule follows."""
    area: str = "all"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cutoff > self.trigger:
            raise ValueError("cutoff must not be above trigger.")
        return self

    def _entries(self, defaults: bool) -> dict[str, Any]:
        """A file cannot hold None, so it says "none"."""
        return super()._entries(defaults) | ({} if self.relative_to else {"relative_to": "none"})

    @model_validator(mode="before")
    @classmethod
    def _absolute(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and data.get("relative_to") == "none":
            return {**data, "relative_to": None}
        return data

    @field_validator("buffer", mode="wrap")
    @classmethod
    def _one_or_by_year(cls, given: Any, handler: Callable[[Any], Any]) -> Any:
        try:
            return handler(given)
        except ValidationError:
            raise ValueError(
                f"give a number above 0, or a table of them by year, not {given!r:.40}."
            ) from None

    def points(self) -> Iterator[tuple[str, str]]:
        """The keys that name a reference point, with its name."""
        for key in ("f", "relative_to"):
            if isinstance(point := getattr(self, key), str) and (key, point) != ("f", RECENT):
                yield key, point
