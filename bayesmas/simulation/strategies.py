"""Management strategies: how a stock is assessed, and what is then allowed to be caught."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import (
    Field,
    NonNegativeFloat,
    PlainValidator,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from bayesmas.advice.plan import KINDS, split_plan
from bayesmas.advice.rules import ControlRule
from bayesmas.case.case import Case
from bayesmas.case.spec import Spec
from bayesmas.errors import InputError
from bayesmas.formats.case_file import read_toml
from bayesmas.simulation.estimator import Estimator


@dataclass(frozen=True)
class Evidence:
    """What a rule without an estimator knows, in one replicate, when it sets a catch."""

    year: int
    """The first year in which the catch applies."""
    last_catch: float
    """The catch that it last allowed; at first, what its fleets caught last year."""
    rows: Callable[[str], pd.DataFrame]
    """The data so far of a series, such as "research.index"."""
    case: Callable[[], Case]
    """The whole case with the data so far, for an assessment of your own."""


class IndexRule(Spec):
    """The last catch × (recent mean index / earlier mean index or target) ^ `responsiveness`.

    Means are taken in each area and season, and then summed, so a missed survey is not read as a
    fall. Against earlier years, only places with both means count. Against a target, a place that
    was missed in the recent years counts at its earlier mean.
    """

    kind: Literal["index"] = "index"
    survey: str
    area: str | None = None
    """With `season`: only these rows count."""
    season: str | None = None
    recent: PositiveInt = 2
    earlier: PositiveInt = 3
    """How many of the years with an index are in each mean."""
    target: PositiveFloat | None = None
    responsiveness: PositiveFloat = 1.0

    def __call__(self, evidence: Evidence) -> float | None:
        rows = evidence.rows(f"{self.survey}.index")
        for column, wanted in (("area", self.area), ("season", self.season)):
            rows = rows if wanted is None else rows[rows[column] == wanted]
        places = [column for column in ("season", "area", "population") if column in rows]
        index = rows.groupby(["year", *places], dropna=False)["index"].sum().unstack(places)
        needed = self.recent + (0 if self.target else self.earlier)
        if len(index) < needed:
            raise InputError(f"rule: this needs {needed} years of index, and has {len(index)}.")
        recent = index.iloc[-self.recent :].mean()
        earlier = index.iloc[: -self.recent].tail(self.earlier).mean()
        if self.target:
            change = recent.fillna(earlier).sum() / self.target
        elif (both := recent.notna() & earlier.notna()).any():
            change = recent[both].sum() / earlier[both].sum()
        else:
            return None
        return float(evidence.last_catch * max(change, 0.0) ** self.responsiveness)


class Shortcut(Spec):
    """No model is fitted: the rule sees the true stock times a lognormal error of mean `bias`."""

    kind: Literal["shortcut"] = "shortcut"
    sigma: NonNegativeFloat = 0.2
    correlation: float = Field(default=0.7, ge=0, lt=1)
    """From one year to the next."""
    bias: PositiveFloat = 1.0

    def errors(self, noise: Any) -> Any:
        """From standard normals [year, replicate]."""
        logs = np.array(noise)
        for year in range(1, len(logs)):
            fresh = (1 - self.correlation**2) ** 0.5 * logs[year]
            logs[year] = self.correlation * logs[year - 1] + fresh
        return self.bias * np.exp(self.sigma * logs - self.sigma**2 / 2)


def _estimator(given: Any) -> Any:
    if given is None or isinstance(given, Estimator | Shortcut):
        return given
    given = {"kind": given} if isinstance(given, str) else given
    if not isinstance(given, Mapping) or given.get("kind", "refit") not in ("refit", "shortcut"):
        raise ValueError('give a table whose kind is "refit" or "shortcut".')
    return (Shortcut if given.get("kind") == "shortcut" else Estimator)(**given)


def _rule(given: Any) -> Any:
    if given is None or callable(given):
        return given
    if not isinstance(given, Mapping):
        raise ValueError("give a rule, a function, or a table of these by fleet or area.")
    if given and all(isinstance(own, Mapping) or callable(own) for own in given.values()):
        return {place: _rule(own) for place, own in given.items()}
    return (IndexRule if "kind" in given else ControlRule)(**given)


def _rules(given: Any) -> list[Any]:
    return (
        [r for own in given.values() for r in _rules(own)] if isinstance(given, dict) else [given]
    )


class Strategy(Spec):
    """A `rule` closes the loop. `catch`, `effort`, `f` and `relative_f` are a forecast's plan.

    With an `estimator`, a rule is a `ControlRule` or a function like it. Without one it is an
    `IndexRule`, or a function from `Evidence` to a catch. Rules may be by fleet or area.
    """

    estimator: Annotated[Any, PlainValidator(_estimator)] = None
    rule: Annotated[Any, PlainValidator(_rule)] = None
    lag: PositiveInt = 1
    """Years from the last data to the first catch that they set."""
    interval: PositiveInt = 1
    """Years for which each catch holds."""
    most_change: PositiveFloat | None = None
    """The share by which the catch may change from the last that was set, unless that was zero."""
    allocation: dict[str, Any] | None = None
    """Shares of the catch by fleet, by area or by both. By default, F keeps its recent pattern."""
    implementation_error: NonNegativeFloat = 0.0
    """With `implementation_bias`, as in a forecast."""
    implementation_bias: PositiveFloat = 1.0
    catch: Any = None
    effort: Any = None
    f: Any = None
    relative_f: Any = None

    @property
    def plan(self) -> dict[str, Any]:
        return split_plan(dict(self))[0]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.plan or (self.rule is not None and len(self.plan) > 1):
            raise ValueError("give either a rule, or a plan of catch, effort, f or relative_f.")
        closed = {"estimator", "lag", "interval", "most_change", "allocation"}
        if self.rule is None and (idle := sorted(closed & self.model_fields_set)):
            raise ValueError(f"{idle[0]} applies only to a strategy with a rule.")
        if self.allocation is not None and isinstance(self.rule, dict):
            raise ValueError("give an allocation or rules by place, not both.")
        for rule in _rules(self.rule):
            if isinstance(rule, ControlRule) and self.estimator is None:
                raise ValueError('a control rule needs an estimator: "refit" or "shortcut".')
            if isinstance(rule, IndexRule) and self.estimator is not None:
                raise ValueError("an index rule takes no estimator.")
        if getattr(self.estimator, "method", None) == "nuts":
            raise ValueError('refits use an optimiser, such as "map". For NUTS, write a function.')
        return self


class _File(Spec):
    format_version: Literal[1] = 1
    strategies: dict[str, Strategy] = Field(min_length=1)


def read_strategies(path: str | Path) -> dict[str, Strategy]:
    """From a TOML file with a table `[strategies.NAME]` for each."""
    fields = read_toml(path := Path(path))
    try:
        return _File(**_with_years(fields)).strategies
    except InputError as error:
        raise InputError(*(f"{path.name}: {line}" for line in error.problems)) from None


def _with_years(data: Any, planned: bool = False) -> Any:
    """TOML's keys are text, and those of a plan by year are numbers."""
    if not isinstance(data, dict):
        return data
    return {
        int(key) if planned and len(key) == 4 and key.isdecimal() else key: _with_years(
            value, planned or key in KINDS[:-1]
        )
        for key, value in data.items()
    }
