"""One ASAP file on its way into a case, and the terms that all its parts are put in."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmas.formats.asap.reader import AsapFile
from bayesmas.formats.tokens import Code, Matrix

type Keys = dict[str, Any]

MISSING_CV = 100.0
"""What ASAP puts in place of a CV that is not above zero."""
UNPENALISED = 10.0
"""The standard deviation, on the log scale, of steps that ASAP leaves free."""


@dataclass
class Draft:
    """What the stocks of a case add to together."""

    parameters: Keys = field(default_factory=dict)
    tables: dict[str, list[Keys]] = field(default_factory=lambda: defaultdict(list))
    notices: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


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

    def weight_at_age(self, pointer: Code) -> Any:
        return self.at_age(f"weights {pointer}", self.weights(pointer))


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


def estimate(guess: float, phase: int, penalty: Any, unpenalised: Keys, **bounds: float) -> Any:
    """A positive number: fixed, penalised about its guess, or else with the prior given."""
    if phase <= 0:
        return float(guess)
    if penalty.weight <= 0 or guess <= 0:
        return unpenalised
    # ASAP's penalty has no Jacobian, so the guess is the lognormal's mode, not its median.
    sigma = min(log_sd(penalty.cv, penalty.weight), UNPENALISED)
    start = {"start": float(guess)} if guess < bounds.get("upper", math.inf) else {}
    return (
        {"prior": "lognormal", "median": guess * math.exp(sigma**2), "sigma": sigma}
        | start
        | bounds
    )


def walking(base: Any, years: list[int], phase: int, penalty: Any) -> Any:
    """A random walk in the log from `base`, with one step from each of `years` to the next."""
    if phase <= 0 or len(years) < 2:
        return base
    gaps = np.repeat(np.diff(years), np.diff(years))
    sigma = (log_sd(penalty.cv, penalty.weight) / np.sqrt(gaps)).tolist()
    steps = range(years[0] + 1, years[-1] + 1)
    deviations = {"kind": "random_walk", "sigma": in_blocks(steps, sigma), "centred": True}
    return {"base": base, "deviations": deviations | {"years": [steps[0], steps[-1]], "hold": True}}
