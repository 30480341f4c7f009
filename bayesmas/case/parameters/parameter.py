"""What may stand wherever a case takes a number.

A parameter is a number, a prior, the name of a shared parameter or arithmetic on such names,
values by label (`By`), a column of a table (`Lookup`), something that varies (`Varying`), or
relative shares (`Odds`). These nest freely.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from bayesmas.case.arrays import Tensor, exp, log, sigmoid
from bayesmas.case.axes import DIMENSIONS, ORDERED
from bayesmas.case.data.table import label
from bayesmas.case.parameters import expression
from bayesmas.case.spec import FrozenDict, Kind, Named, Spec, default
from bayesmas.errors import suggest

type Shape = tuple[int, ...]


@dataclass(frozen=True)
class Domain:
    """The values that a parameter may take. `closed` allows a fixed value on either bound."""

    lower: float = -math.inf
    upper: float = math.inf
    closed: tuple[bool, bool] = (True, True)

    def __and__(self, other: "Domain") -> "Domain":
        low = max((d.lower, not d.closed[0]) for d in (self, other))
        high = min((d.upper, d.closed[1]) for d in (self, other))
        return Domain(low[0], high[0], (not low[1], high[1]))

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.lower) or math.isfinite(self.upper)

    def excludes(self, x: Any) -> Any:
        below = x < self.lower if self.closed[0] else x <= self.lower
        return below | (x > self.upper if self.closed[1] else x >= self.upper) | np.isinf(x)

    def __str__(self) -> str:
        low = f"{'at least' if self.closed[0] else 'above'} {self.lower:g}"
        high = f"{'at most' if self.closed[1] else 'below'} {self.upper:g}"
        bounded = zip((low, high), (self.lower, self.upper), strict=True)
        return " and ".join(text for text, bound in bounded if math.isfinite(bound)) or "finite"

    def shift(self, x: Tensor, change: Tensor) -> Tensor:
        """Add on the scale that has no bounds: the logit between two, the log from one."""
        low, high = self.lower, self.upper
        if math.isfinite(low) and math.isfinite(high):
            return low + (high - low) * sigmoid(log(x - low) - log(high - x) + change)
        if math.isfinite(low):
            return low + (x - low) * exp(change)
        return high - (high - x) * exp(-change) if math.isfinite(high) else x + change


class Over:
    """Marks the dimensions that a field, and everything inside it, may vary along."""

    def __init__(self, *dimensions: str) -> None:
        self.dimensions = dimensions


class ForEachFleet:
    """Marks a field that is worked out for each fleet, and so may differ among them."""


@dataclass(frozen=True)
class Shares:
    """Marks a field of shares that sum to one over the labels of a dimension, called `to`."""

    among: str


def parse(value: Any) -> Any:
    if isinstance(value, Prior | By | Lookup | Varying | Odds):
        return value
    if isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool):
        if not -1e308 < value < 1e308:
            raise ValueError(f"{value!r:.20} is not a finite number.")
        return float(value)
    if isinstance(value, str):
        expression.parse(value)
        return value
    if isinstance(value, list | tuple | np.ndarray):
        value = {"age": value}
    if isinstance(value, Deviations):
        raise ValueError("deviations need a base: write Varying(base=..., deviations=...).")
    if not isinstance(value, Mapping):
        return Prior.kinds()["pymc"].adopt(value)  # type: ignore[attr-defined]
    if "prior" in value:
        return Prior.choose(value)
    for key, kind in (("base", Varying), ("table", Lookup), ("odds", Odds)):
        if key in value:
            return kind.model_validate(value)
    if dimension := next((key for key in value if key in DIMENSIONS), None):
        rest = {key: item for key, item in value.items() if key != dimension}
        if strays := [key for key in rest if key != "between"]:
            raise ValueError(
                f'"{strays[0]}" cannot stand beside "{dimension}": only "between" can. Give each '
                f"label its value, as {{ {dimension} = {{ LABEL = ... }} }}."
            )
        return By.model_validate({"dimension": dimension, "values": value[dimension], **rest})
    key = str(next(iter(value), ""))
    raise ValueError(f'a parameter cannot start with the key "{key}". {_how_to_start(key)}')


def _how_to_start(key: str) -> str:
    """The key is more often a label than a slip, so only a near miss is taken for one."""
    choices = ["prior", "base", "table", "odds", *DIMENSIONS]
    if not key or get_close_matches(key.casefold(), choices, cutoff=0.75):
        return suggest(key, choices)
    return (
        f"If it names a fleet, write {{ fleet = {{ {key} = ... }} }}, and likewise for an area, "
        "season, population, sex, year or age. Otherwise start with prior, base, table or odds."
    )


Parameter = Annotated[Any, PlainValidator(parse), Domain()]
Positive = Annotated[Parameter, Domain(0, closed=(False, True))]
NonNegative = Annotated[Parameter, Domain(0)]
Proportion = Annotated[Parameter, Domain(0, 1)]
Correlation = Annotated[Parameter, Domain(-1, 1, (False, False))]


def either(family: type[Kind]) -> PlainValidator:
    """For a field that takes a parameter, or a member of a family of formulas."""

    def validate(value: Any) -> Any:
        chosen = isinstance(value, family) or (isinstance(value, Mapping) and "kind" in value)
        named = isinstance(value, str) and value in family.kinds()
        return family.choose(value) if chosen or named else parse(value)

    return PlainValidator(validate)


def _dimensions(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    for name in names if isinstance(names, list | tuple) else ():
        if name not in DIMENSIONS:
            raise ValueError(f'"{name}" is not a dimension. {suggest(name, DIMENSIONS)}')
    return names


Dimensions = Annotated[tuple[str, ...], BeforeValidator(_dimensions)]


class Prior(Kind):
    """An estimated number. Its arguments are parameters too, which gives hyperpriors."""

    TAG: ClassVar[str] = "prior"
    HOME: ClassVar[str] = "bayesmas.case.parameters.priors"
    SUPPORT: ClassVar[Domain] = Domain()

    lower: float | None = None
    upper: float | None = None
    start: float | None = None
    """Where optimisers start. By default, at a typical value of the prior."""
    by: Dimensions = ()
    """Dimensions along which each label has a value of its own."""
    spread: Positive | None = None
    """Pools the values of `by` partially: their standard deviation about a common mean, on the
    log or logit scale if they are bounded. The prior is then that of the mean."""
    centred: bool = False
    """For partial pooling: sample the offsets themselves, not in units of `spread`."""
    phase: int = default(1, ge=1, le=100)
    """Optimisers hold the parameter at its start until this phase."""
    penalty: bool = False
    """It is part of a penalised likelihood, so `mle` keeps it."""

    @property
    def support(self) -> Domain:
        low, high = self.lower, self.upper
        given = Domain(-math.inf if low is None else low, math.inf if high is None else high)
        return self.SUPPORT & given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.support.lower >= self.support.upper:
            raise ValueError(f"no value is {self.support}. Mend lower or upper.")
        if self.spread is not None and not self.by:
            raise ValueError('spread pools the values of "by": add, say, by = "population".')
        if self.centred and self.spread is None:
            raise ValueError("centred applies only to a prior with a spread.")
        return self

    def distribution(self, shape: Shape) -> Tensor:
        """The PyMC distribution, before any truncation, once the arguments are tensors."""
        raise NotImplementedError

    def typical(self) -> Tensor | None:
        """A value to start from; by default, PyMC's choice."""
        return None


def _by_label(values: Any) -> Any:
    if isinstance(values, list | tuple | np.ndarray):
        return {f"#{i}": value for i, value in enumerate(values)}
    return {label(k): v for k, v in values.items()} if isinstance(values, Mapping) else values


class By(Spec):
    """A parameter for each label of a dimension, as a list in order or a table by label.

    Along year, age and length, a label's value holds until the next label, which gives time
    blocks and age groups; or `between` joins the values by lines or a natural cubic spline.
    """

    dimension: str
    values: Annotated[Named[Parameter], BeforeValidator(_by_label), Field(min_length=1)]
    between: Literal["step", "line", "log_line", "spline", "log_spline"] = "step"

    @field_validator("values")
    @classmethod
    def _rising(cls, values: Mapping[str, Any], known: ValidationInfo) -> Any:
        if (dimension := known.data.get("dimension")) not in ORDERED or "#0" in values:
            return values
        try:
            keys = {float(key): key for key in values}
        except ValueError:
            keys = {}
        if len(keys) < len(values) or not np.isfinite(list(keys)).all():
            raise ValueError(f"the labels of {dimension} must be different numbers.")
        return FrozenDict({keys[knot]: values[keys[knot]] for knot in sorted(keys)})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _dimensions(self.dimension)
        if self.between != "step" and (
            self.dimension not in ORDERED or self.listed or len(self.values) < 2
        ):
            raise ValueError("between needs two or more labelled years, ages or lengths.")
        return self

    @property
    def listed(self) -> bool:
        return "#0" in self.values

    def _entries(self, defaults: bool) -> dict[str, Any]:
        values = list(self.values.values()) if self.listed else self.values
        return {self.dimension: values} | (
            {"between": self.between} if self.between != "step" else {}
        )


class Lookup(Spec):
    """Fixed values from one of the case's tables, whose other columns say where each applies."""

    table: str
    column: str | None = None
    """Needed only where the table has several columns of values."""


class Effect(Spec):
    """Adds coefficient × a covariate, `lag` years earlier."""

    covariate: str
    coefficient: Parameter = default({"prior": "normal", "mean": 0, "sigma": 1})
    lag: int = default(0, ge=0, le=100)
    season: str | None = None
    """Take the covariate from this season. By default, that of the parameter, or the mean."""
    area: str | None = None


NO_END = 9999
"""The last year of a process that was given only a first."""


def _open_ended(years: Any) -> Any:
    only_first = isinstance(years, list | tuple) and len(years) == 1
    return (years[0], NO_END) if only_first else years


_OpenEnded = BeforeValidator(_open_ended, tuple[int, int] | tuple[int] | None)


class Deviations(Spec):
    """Normal deviations by year. `sigma` is the standard deviation of each year's innovation."""

    kind: Literal["iid", "random_walk", "ar1"] = "iid"
    sigma: Positive = default({"prior": "lognormal", "median": 0.2, "sigma": 0.7})
    correlation: Correlation | None = None
    """From one year to the next, for `ar1`; estimated by default."""
    age_correlation: Annotated[Correlation | None, Over()] = None
    """From one age to the next, for deviations by age."""
    across_ages: Literal["ar1", "equal"] = "ar1"
    """Whether `age_correlation` fades with distance, or is the same between any two ages."""
    age_groups: tuple[int, ...] = ()
    """The first age of each group of ages that share a deviation. By default, each has its own."""
    free: bool = False
    """`sigma` is wide only to leave these free. Future ones are as variable as the fitted ones."""
    by: Dimensions = ()
    """Dimensions, besides year, along which each label has deviations of its own."""
    years: Annotated[tuple[int, int] | None, _OpenEnded] = None
    """[first, last], or [first] to last as long as the case does. By default, all years."""
    hold: bool = False
    """After `years`, keep the last deviation instead of returning to zero."""
    centred: bool = False
    """Sample the deviations themselves, which suits rich data, not their innovations."""
    start: tuple[tuple[float, ...], ...] = ()
    """Where fits start, if not at zero: rows of a year and its deviation, or one for each label."""

    @model_validator(mode="before")
    @classmethod
    def _defaults(cls, data: Any) -> Any:
        data = {"kind": data} if isinstance(data, str) else data
        if (
            isinstance(data, Mapping)
            and data.get("kind") == "ar1"
            and data.get("correlation") is None
        ):
            prior = {"prior": "beta", "alpha": 3, "beta": 2, "lower": -1, "upper": 1}
            return {**data, "correlation": prior}
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.correlation is not None and self.kind != "ar1":
            raise ValueError('correlation applies only to kind = "ar1".')
        if self.age_correlation is not None and "age" not in self.by:
            raise ValueError('age_correlation needs by = "age".')
        if self.across_ages != "ar1" and self.age_correlation is None:
            raise ValueError("across_ages applies only with an age_correlation.")
        if self.age_groups and ("age" not in self.by or np.any(np.diff(self.age_groups) <= 0)):
            raise ValueError('age_groups needs by = "age", and ages in rising order.')
        if self.years and self.years[0] > self.years[1]:
            raise ValueError("years must be [first, last].")
        if any(len(row) < 2 for row in self.start):
            raise ValueError("each row of start is a year, and then its deviations.")
        return self

    def _entries(self, defaults: bool) -> dict[str, Any]:
        entries = super()._entries(defaults)
        if self.years and self.years[1] == NO_END:
            entries["years"] = self.years[:1]
        return entries


class Varying(Spec):
    """A base value, changed by a trend, covariates and deviations."""

    base: Parameter
    trend: Parameter | None = None
    """The change each year, from the first."""
    effects: tuple[Effect, ...] = ()
    deviations: Deviations | None = None
    link: Literal["natural", "identity", "log", "logit"] = "natural"
    """The scale of the changes. `natural` is the one that keeps the parameter within bounds."""

    @model_validator(mode="after")
    def _changing(self) -> Self:
        if self.trend is None and not self.effects and self.deviations is None:
            raise ValueError("give a trend, effects or deviations; or else the base alone.")
        return self


class Odds(Spec):
    """Shares in proportion to the given values."""

    odds: NonNegative
