"""Settings for the advice that rests on a fit."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from bayesmas.case.components.targets import RuleSettings, StatedPoint
from bayesmas.case.spec import FrozenDict, Named, Spec, default

type Years = tuple[int, int] | None
type Quota = Literal["catch", "dead_catch", "catch_numbers", "dead_catch_numbers"]
QUOTAS: tuple[Quota, ...] = ("catch", "dead_catch", "catch_numbers", "dead_catch_numbers")
"""What a catch may be stated in: retained or dead, by weight or in numbers."""


def _frozen(value: Any) -> Any:
    """Keys become text, as they are in a file."""
    if isinstance(value, Mapping):
        return FrozenDict({str(key): _frozen(item) for key, item in value.items()})
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(_frozen(item) for item in value)
    if isinstance(value, str | None):
        return value
    number = isinstance(value, int | float | np.integer | np.floating)
    if not number or isinstance(value, bool) or not 0 <= value < np.inf:
        raise ValueError(f"give a number that is 0 or more, not {value!r:.40}.")
    return float(value)


ByFleet = Annotated[Any, AfterValidator(_frozen)]
"""A value, or tables of values by fleet, area, season or year, nested with years innermost."""


def calendar(years: tuple[int, int], fitted: tuple[int, int]) -> tuple[int, int]:
    """Years of 0 or less count back from the last fitted, so that they move with it."""
    first, last = (year + fitted[1] if year <= 0 < fitted[0] else year for year in years)
    return first, last


class Bycatch(Spec):
    """A fleet whose fishing no plan, control rule or reference point governs."""

    f: ByFleet = None
    """Its yearly F, or its F by area or season. By default, its mean F over `years`.
    With "scaled" it rises and falls with the other fleets after all."""
    years: Years = None
    """By default, the allocation years."""
    counted: bool = False
    """Whether its catch counts in yields, quotas and the OFL."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.f is not None and self.years is not None:
            raise ValueError("give f or years, not both.")
        if isinstance(self.f, str) and self.f != "scaled":
            raise ValueError(f'f is a number, a table or "scaled", not "{self.f}".')
        if self.f == "scaled" and self.counted:
            raise ValueError("a fleet that is scaled and counted is an ordinary one: leave it out.")
        return self


class ForecastSettings(Spec):
    """What a forecast assumes, and plans, unless its own keywords say otherwise."""

    years: PositiveInt | None = None
    """How many."""
    estimate: Literal["median", "deterministic"] | None = None
    """For an optimiser's fit, "deterministic" reports the mode's own course without future
    deviations, as other programs do. Intervals and probabilities still have those deviations."""
    average: Years = None
    """The years over which tables and parameters by year are averaged."""
    average_selectivity: Years = None
    """Selectivity and retention stay at their means over these years."""
    allocation_years: Years = None
    """The years of recent F and its allocation, if not those of the reference points."""
    allocation: ByFleet = None
    """Relative F by fleet, area or season, if not that of the reference points."""
    recruitment: Literal["curve", "deviations", "recruits", "mean"] | None = None
    recruitment_years: Years = None
    recruitment_multiplier: PositiveFloat | None = None
    quota: Quota | None = None
    """What a rule's catch, `catch_shares`, `most_catch`, the OFL and the ABC are measured in."""
    catch_shares: ByFleet = None
    """The share of the catch for each fleet, or for each group such as "trawl+seine"."""
    most_catch: ByFleet = None
    """Caps by fleet or by area."""
    catch: ByFleet = None
    """Retained weight. This and what follows are the plan, in order of precedence."""
    dead_catch: ByFleet = None
    catch_numbers: ByFleet = None
    dead_catch_numbers: ByFleet = None
    mean_f: ByFleet = None
    f: ByFleet = None
    relative_f: ByFleet = None
    rule: RuleSettings | None = None


class Analysis(Spec):
    """Settings for the advice that rests on a fit.

    Years are [first, last]. Those of 0 or less count back from the case's last year, so [-2, 0] is
    always the last three.
    """

    HINTS: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(("fbar", "fbar_ages", "fbar_range"), 'Write "mean_f_ages".'),
        **dict.fromkeys(("rule", "catch"), "It goes under [analysis.forecast]."),
        **dict.fromkeys(
            ("fmsy", "blim", "bpa", "btrigger"),
            "It goes under [analysis.points], as in lim = { ssb = 70000 }.",
        ),
    }
    mean_f_ages: tuple[int, int] | None = None
    """The first and last ages of mean F (Fbar). By default, all."""
    mean_f_weights: Literal["equal", "numbers", "biomass"] | None = None
    """How those ages are weighted. By default, equally."""
    summary_age: NonNegativeInt | None = None
    """The first age in summary biomass. By default, the first of the case."""
    biology_years: Years = None
    """The years whose mean biology the reference points use. By default, the last."""
    selectivity_years: Years = None
    allocation_years: Years = None
    """The years whose F shares fishing among fleets. By default, the last three with any."""
    allocation: ByFleet = None
    """Relative F by fleet, area or season, in place of that of `allocation_years`."""
    yields: Literal["retained", "dead"] = "retained"
    """Whether discards that die count as yield in the reference points."""
    curve_scale: Literal["first_year", "biology_years"] = "first_year"
    """Whose biology gives the unfished spawners to which a curve's steepness refers."""
    with_multiplier: bool = True
    """Whether the recruitment multiplier of the biology years counts in the reference points."""
    mean_recruitment: Literal["arithmetic", "geometric"] | None = None
    """Reference points rest on this mean of the fitted recruits, and not on the curve."""
    recruitment_years: Years = None
    """The years of that mean. By default, all."""
    points: Named[StatedPoint] | None = None
    """The case's own reference points. One named "msy" replaces the calculated one."""
    point: str | None = None
    """The point that status is judged against. By default "msy", or "spr40" with no curve."""
    limit: PositiveFloat | str | None = None
    """Overfished is below this share of that point's spawning biomass (by default a half), or
    below the spawning biomass of the point with this name."""
    bycatch: Named[Bycatch] | None = None
    """By the name of the fleet."""
    forecast: ForecastSettings | None = None
    largest_f: float = default(5.0, gt=0)
    """A fit warns if a fleet's yearly F passes this."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.recruitment_years and not self.mean_recruitment:
            raise ValueError('recruitment_years needs a mean_recruitment, such as "arithmetic".')
        return self

    def spans(self) -> Iterator[tuple[str, tuple[int, int]]]:
        """Each range of fitted years that is stated, with its dotted path in the case."""
        parts: dict[str, Any] = {"analysis": self, "analysis.forecast": self.forecast or ()}
        parts |= {f"analysis.bycatch.{name}": own for name, own in (self.bycatch or {}).items()}
        for path, part in parts.items():
            for key, value in part:
                if (key.endswith("years") or key.startswith("average")) and type(value) is tuple:
                    yield f"{path}.{key}", value
