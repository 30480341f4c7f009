"""SAM's keys, by which ages and fleets share parameters, as the parameters of a case."""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bayesmas.formats.ices.configuration import NONE, Configuration
from bayesmas.formats.ices.draft import Draft, Keys
from bayesmas.formats.ices.reader import NO_AGES
from bayesmas.formats.ices.stock import Stock

type Row = Mapping[int, int]

FREE = 10.0
"""The sd, on the log scale, of the prior of what SAM leaves free."""
_SIGMA_OF_SIGMA = 3.0
"""Narrower, since a standard deviation that can vanish leaves no smooth mode."""


def wide(median: float | str, sigma: float = FREE) -> Keys:
    return {"prior": "lognormal", "median": median, "sigma": sigma}


def spread(median: float) -> Keys:
    return wide(median, _SIGMA_OF_SIGMA)


class Coupling:
    """The parameters behind some `rows`, each of which gives the keys of a run of ages.

    A key that is used in one place is a prior there. Any other is a shared parameter, and so is
    every key if there are no rows.
    """

    def __init__(self, draft: Draft, stem: str, prior: Keys, rows: Iterable[Row] = ()) -> None:
        self._draft, self._stem, self._prior = draft, stem, prior
        self._uses = Counter(key for row in rows for key in _changes(row).values())

    def _parameter(self, key: int, absent: float) -> Any:
        if key == NONE:
            return absent
        if self._uses[key] == 1:
            return self._prior
        self._draft.parameters[f"{self._stem}_{key}"] = self._prior
        return f"{self._stem}_{key}"

    def by_age(self, row: Row, absent: float = 1.0, *, from_first: bool = True) -> Any:
        """`absent` stands where there is no key, and, `from_first`, at the ages before the row."""
        values = {age: self._parameter(key, absent) for age, key in _changes(row).items()}
        if len(values) <= 1:
            return next(iter(values.values()), absent)
        return {"age": {self._draft.ages[0]: absent} | values if from_first else values}


def _changes(row: Row) -> dict[int, int]:
    runs = itertools.groupby(row, key=row.__getitem__)
    return {next(labels): int(key) for key, labels in runs}


class KeyMatrices:
    """Those with a row for each catch fleet, then each survey, and then one for all tags."""

    def __init__(self, stock: Stock, configuration: Configuration) -> None:
        self._configuration, self._ages = configuration, stock.ages
        blocks = stock.catches | {survey.name: survey for survey in stock.surveys}
        self.names = [*blocks, *["the tags"] * bool(stock.tags)]
        self.covered = {
            name: stock.ages[:1] if block.ages == NO_AGES else block.ages
            for name, block in blocks.items()
        }
        """The ages in each one's row. The keys of an index of biomass are at the first."""
        self.listing = f"one for each of {', '.join(self.names)}"
        surveys = {name: ages for name, ages in self.covered.items() if name not in stock.catches}
        caught = {
            name: [age for age, own in zip(b.ages, b.values.T, strict=True) if (own > 0).any()]
            for name, b in stock.catches.items()
        }
        self.states = self._read("keyLogFsta", caught, each_age=True)
        self.catchabilities = self._read("keyLogFpar", surveys, each_age=True)
        self.powers = self._read("keyQpow", {})
        self.f_variances = self._read("keyVarF", caught)
        self.variances = self._read("keyVarObs", self.covered)
        self.correlations = self._read("keyCorObs", {}, len(stock.ages) - 1)

    def _read(
        self, key: str, default: Mapping[str, Any], width: int = 0, each_age: bool = False
    ) -> dict[str, dict[int, int]]:
        """SAM's `default` has one key for a fleet, or one for `each_age` but its oldest."""
        ages = self._ages[: width or None]
        keys = np.full((len(self.names), len(ages)), NONE)
        for name, own in default.items():
            steps = np.minimum(np.arange(len(own)), max(len(own) - 2, 0)) * each_age
            keys[self.names.index(name), np.array(own) - ages[0]] = keys.max() + 1 + steps
        rows = self._configuration.matrix(key, keys, self.listing).tolist()
        return {n: dict(zip(ages, r, strict=True)) for n, r in zip(self.names, rows, strict=True)}

    def each(self, key: str, default: int) -> dict[str, int]:
        """An option with a value for each row."""
        values = self._configuration.vector(key, [default] * len(self.names), self.listing)
        return dict(zip(self.names, values, strict=True))
