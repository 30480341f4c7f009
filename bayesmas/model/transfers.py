"""What becomes of survivors as a season ends: they move between areas, and may change sex."""

from typing import Any

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import (
    AGE,
    AREA,
    POPULATION,
    SEASON,
    SEX,
    TO,
    Tensor,
    along,
    broadcast,
    join,
    pick,
    reshape,
    shape_of,
)
from bayesmas.processes import curves


class Transfers:
    """The kernel's `edges`, `moves` and `sex_change`. Fish that are `waiting` stay as they are."""

    def __init__(self, case: Any, populations: dict[str, Any], waiting: Tensor | None) -> None:
        self._case, self._populations, self._waiting = case, populations, waiting
        self._shape = tuple(len(case.labels[axis]) for axis in arrays.AXES[: AGE + 1])
        self._classes = int(np.prod(self._shape[POPULATION:]))
        used = np.eye(len(case.areas), dtype=bool)
        for name in populations:
            stated = case.outline.populations[name].movement
            used |= (stated != 0).any(axis=(0, 1, *range(3, TO))) & self._home(name)[:, None]
        edges = np.array(np.nonzero(used))
        self.edges = edges if edges.shape[1] > len(case.areas) else edges[:, :0]
        """The pairs of areas that fish can move along."""

    def _home(self, name: str) -> Any:
        return np.isin(self._case.areas, self._case.populations[name].habitat or self._case.areas)

    def _at_next_age(self, array: Tensor) -> Tensor:
        """The value for the age at which each fish will start the next season."""
        seasons, ages = self._shape[SEASON], self._shape[AGE]
        if shape_of(array)[AGE] == 1:
            return array
        older = pick(pick(array, SEASON, seasons - 1), AGE, [*range(1, ages), ages - 1])
        if seasons == 1:
            return older
        return join([pick(array, SEASON, range(seasons - 1)), older], SEASON, [seasons - 1, 1])

    def moves(self, ageing_first: bool) -> Tensor:
        if not self.edges.size:
            return np.zeros((1, 1, 0, self._classes))
        areas, (origin, destination) = self._shape[AREA], self.edges
        stay = np.eye(areas).reshape(1, 1, areas, 1, 1, 1, 1, 1, areas)
        shares = [
            arrays.where(along(AREA, self._home(name)) > 0, spec.movement, stay)
            for name, spec in self._populations.items()
        ]
        matrix = join(shares, POPULATION)
        matrix = self._at_next_age(matrix) if ageing_first else matrix
        matrix = matrix if self._waiting is None else arrays.where(self._waiting, stay, matrix)
        sizes = shape_of(matrix)
        by_pair = reshape(
            matrix.transpose(0, 1, AREA, TO, *range(3, TO)), *sizes[:2], -1, *sizes[3:TO]
        )
        moves = broadcast(
            pick(by_pair, 2, origin * areas + destination),
            (*sizes[:2], origin.size, *self._shape[POPULATION:], 1),
        )
        return reshape(moves, *sizes[:2], origin.size, -1)

    def sex_change(self, ageing_first: bool) -> Tensor:
        areas, ages = self._shape[AREA], self._shape[AGE]
        if all(spec.sex_change is None for spec in self._populations.values()):
            return np.zeros((1, 1, 0, areas, self._classes))
        shares = join([self._changing(spec) for spec in self._populations.values()], POPULATION)
        if ageing_first:
            before = pick(shares, AGE, [0, *range(ages - 1)])
            shares = self._at_next_age(before * along(AGE, [0, *[1] * (ages - 2), 0]))
        shares = shares if self._waiting is None else shares * (1.0 - self._waiting)
        times = shape_of(shares)[:AREA]
        return reshape(broadcast(shares, (*times, *self._shape[AREA:], 1, 1)), *times, 1, areas, -1)

    def _changing(self, spec: Any) -> Tensor:
        if spec.sex_change is None:
            return arrays.constant(0)
        first = along(SEX, [sex == spec.first_sex for sex in self._case.labels["sex"]])
        return first * curves.at(spec.sex_change, along(AGE, self._case.labels["age"]))
