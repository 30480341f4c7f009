"""The labels along each dimension of a case, and the part of them that a parameter covers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesmas.case.arrays import AXES, Tensor, along

DIMENSIONS = (*AXES, "fleet")
ORDERED = ("year", "age", "length")
"""Dimensions whose labels are numbers. The labels of `length` are the bins' lower edges."""

type Labels = tuple[Any, ...]


@dataclass(frozen=True)
class Scope:
    """Where a parameter applies: the labels it covers, and the dimensions it may vary along."""

    labels: Mapping[str, Labels]
    free: frozenset[str]
    origin: str = ""
    """The area that a row of shares starts from, until the parameter's name has taken it up."""
    nested: bool = False
    """Whether this is the scope of another parameter's arguments."""

    def only(self, **labels: Iterable[Any]) -> Self:
        return replace(self, labels={**self.labels, **{d: tuple(v) for d, v in labels.items()}})

    def over(self, *dimensions: str) -> Self:
        return replace(self, free=frozenset(dimensions))

    def leaving(self, origin: str) -> Self:
        return replace(self, origin=origin)

    def inside(self, labels: Mapping[str, Labels]) -> Self:
        """The scope of the arguments of a random variable with these labels."""
        owner = {d: v for d, v in self.labels.items() if len(v) == 1 or d == "area"}
        return type(self)({**owner, **labels}, frozenset(labels), nested=True)

    def can_vary(self, dimension: str) -> bool:
        """One label may always be told apart, as a fleet's own name is."""
        size = len(self.labels.get(dimension, ()))
        return size == 1 or (size > 1 and dimension in self.free)

    def coordinate(self, dimension: str) -> Tensor:
        return along(AXES.index(dimension), self.labels[dimension])


def positions(labels: Iterable[Any], among: Iterable[Any]) -> Any:
    place = {name: i for i, name in enumerate(among)}
    return np.array([place[name] for name in labels], dtype=int)


def edges(lower: Iterable[float]) -> Any:
    """All edges of bins, given the lower ones. The last bin is as wide as the one before."""
    lower = list(lower)
    return np.array([*lower, 2 * lower[-1] - lower[-2]])


def midpoints(lower: Iterable[float]) -> Any:
    bounds = edges(lower)
    return (bounds[:-1] + bounds[1:]) / 2
