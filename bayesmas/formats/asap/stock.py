"""One ASAP file on its way into a case, and the terms that all its parts are put in."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from bayesmas.formats.asap.reader import AsapFile
from bayesmas.formats.tokens import Code, Matrix

type Keys = dict[str, Any]

MISSING_CV = 100.0
"""What ASAP puts in place of a CV that is not above zero."""
UNPENALISED = 10.0
"""The standard deviation, on the log scale, of steps that ASAP leaves free."""


class Weighted(Protocol):
    """What ASAP calls a lambda, and the CV that goes with it."""

    @property
    def weight(self) -> float: ...

    @property
    def cv(self) -> float: ...


@dataclass
class Draft:
    """What the stocks of a case add to together."""

    parameters: Keys = field(default_factory=dict)
    penalties: Keys = field(default_factory=dict)
    tables: dict[str, list[Keys]] = field(default_factory=lambda: defaultdict(list))
    notices: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    starts: Mapping[int, float] = field(default_factory=dict)
    """Where to start parameters, each known by the `id` of its own lambda and CV."""


@dataclass(frozen=True)
class Stock:
    """`name` tells its parts from those of other stocks, and is empty if there are none."""

    asap: AsapFile
    name: str
    draft: Draft

    @property
    def years(self) -> range:
        return range(self.asap.first_year, self.asap.first_year + self.asap.years)

    @property
    def ages(self) -> range:
        return range(1, self.asap.ages + 1)

    def title(self, part: str) -> str:
        return f"{self.name} {part}".strip()

    def _identifier(self, part: str) -> str:
        return re.sub(r"\W", "_", f"{part} {self.name}".strip(), flags=re.ASCII)

    def refuse(self, value: Any, problem: str) -> None:
        self.draft.problems.append(f"{value.where}: {problem}")

    def notice(self, text: str) -> None:
        self.draft.notices.append(f"{self.name}: {text}" if self.name else text)

    def choice(self, code: Code, what: str, allowed: Any) -> int:
        """An option's value. After a wrong one, translation goes on, to find what else is wrong."""
        if code in allowed:
            return int(code)
        self.refuse(code, f"{what} is {code}, but must be one of {', '.join(map(str, allowed))}.")
        return allowed[0]

    def shared(self, part: str, parameter: Any) -> str:
        self.draft.parameters[self._identifier(part)] = parameter
        return self._identifier(part)

    def penalise(self, part: str, penalty: Keys) -> None:
        self.draft.penalties[self._identifier(part)] = penalty

    def fixed(self, guess: float, middle: float) -> float:
        """What is not estimated stays in the `middle` of its bounds, if the guesses are ignored."""
        return middle if self.asap.guesses.ignored else float(guess)

    def estimate(
        self,
        guess: float,
        phase: int,
        penalty: Weighted,
        free: Keys,
        middle: float,
        **bounds: float,
    ) -> Any:
        """A positive number: fixed, penalised about its guess, or else with the prior `free`."""
        if phase <= 0:
            return self.fixed(guess, middle)
        prior = free
        if penalty.weight > 0 and guess > 0:
            prior = weak(float(guess), log_sd(penalty.cv, penalty.weight), penalty=True, **bounds)
        if (start := self.draft.starts.get(id(penalty))) is None:
            return prior
        lowest, highest = prior.get("lower", 0) + 1e-100, prior.get("upper", math.inf)
        return prior | {"start": float(np.clip(start, lowest * (1 + 1e-9), highest * (1 - 1e-9)))}

    def at_age(self, part: str, matrix: Any) -> Any:
        """A number, a list by age or a table by year and age, whichever says it most briefly."""
        values = np.array(matrix, dtype=float)
        if (values == values[0]).all():
            return values[0].tolist() if np.ptp(values) else float(values[0, 0])
        rows = zip(self.years, values.tolist(), strict=True)
        table = [{"year": year, **dict(zip(self.ages, row, strict=True))} for year, row in rows]
        self.draft.tables[self._identifier(part)] = table
        return {"table": self._identifier(part)}

    def weights(self, pointer: Code) -> Matrix:
        numbers = range(1, len(self.asap.weights) + 1)
        return self.asap.weights[self.choice(pointer, "the weight matrix", numbers) - 1]

    def weight_at_age(self, pointer: Code, counted: Any = True, part: str = "") -> Any:
        """Zero outside the cells that are `counted`. `part` names the table if any are."""
        weights = np.array(self.weights(pointer))
        used = np.where(counted, weights, 0.0)
        if (used < 0).any():
            row = self.weights(pointer)[np.argwhere(used < 0)[0, 0]]
            self.refuse(row, f"a weight at age in matrix {pointer} is below zero.")
        return self.at_age(f"weights {pointer if (used == weights).all() else part}", used)


def in_blocks(years: Any, values: list[Any]) -> Any:
    """A parameter for each year, stated only where it changes."""
    changes = zip(years, values, [None, *values], strict=False)
    blocks = {year: value for year, value, before in changes if value != before}
    return values[0] if len(blocks) == 1 else {"year": blocks}


def filled(cv: float) -> float:
    return float(cv) if cv > 0 else MISSING_CV


def log_sd(cv: float, weight: float) -> float:
    """Of the normal distribution that is the same as a penalty. Its lambda scales the precision."""
    return math.sqrt(math.log1p(filled(cv) ** 2) / weight) if weight > 0 else UNPENALISED


def weak(median: float | str, sigma: float, **options: Any) -> Keys:
    """A prior for what ASAP leaves free. On the log scale, many of them add up to little pull."""
    return {"prior": "lognormal", "median": median, "sigma": sigma, "log_scale": True, **options}


def walking(base: Any, years: list[int], phase: int, penalty: Weighted) -> Any:
    """A random walk in the log from `base`, with one step from each of `years` to the next.

    It goes on after the last of them, a step a year.
    """
    if phase <= 0 or len(years) < 2:
        return base
    gaps = np.repeat(np.diff(years), np.diff(years))
    sigma = log_sd(penalty.cv, penalty.weight) / np.sqrt([*gaps, 1])
    steps = range(years[0] + 1, years[-1] + 2)
    deviations = {"kind": "random_walk", "sigma": in_blocks(steps, sigma.tolist()), "centred": True}
    if penalty.weight <= 0:
        deviations |= {"sigma": UNPENALISED, "free": True}
    return {"base": base, "deviations": deviations | {"years": [steps[0]]}}
