"""Working out shares that sum to one: movement, and where and when recruits settle."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import AREA, AXES, TO, Tensor, along, join
from bayesmas.case.axes import Labels, Scope
from bayesmas.case.evaluation.protocol import Evaluating
from bayesmas.case.parameters.parameter import By, Domain
from bayesmas.errors import InputError


@dataclass(frozen=True)
class Row(Scope):
    """The scope of one set of shares, whose labels `to` are those of the dimension `among`."""

    among: str = "area"

    def inside(self, labels: Mapping[str, Labels]) -> Self:
        return replace(super().inside(labels), among=self.among)


def shares(
    evaluator: Evaluating, spec: Any, path: str, scope: Scope, among: str, neighbours: Any
) -> Tensor:
    """Each area's row is worked out alone, as each may have other `neighbours`."""
    everywhere = evaluator.case.labels[among]
    reached = scope.labels["area"] if among == "area" else everywhere
    whole = Row(scope.labels, scope.free | {"to"}, among=among).only(to=reached)
    if among != "area" or "area" not in scope.free or len(reached) == 1:
        return _row(evaluator, spec, path, whole, everywhere)
    rows = []
    for origin in reached:
        near = [area for area in reached if _adjoin(origin, area, neighbours)]
        row = whole.only(area=[origin], to=near).leaving(origin)
        rows.append(_row(evaluator, spec, path, row, everywhere))
    return evaluator.widen(join(rows, AREA), scope)


def _adjoin(a: str, b: str, neighbours: Any) -> bool:
    return neighbours is None or a == b or (a, b) in neighbours or (b, a) in neighbours


def _row(evaluator: Evaluating, spec: Any, path: str, row: Row, everywhere: Labels) -> Tensor:
    """With a share of zero for each place that is out of reach."""
    near, origin = row.labels["to"], row.origin
    if origin and not isinstance(spec, By):
        values = evaluator.value(spec, f"{path}.{origin}", row.leaving(""), Domain(0))
    else:
        values = evaluator.value(spec, path, row, Domain(0))
    title = f"{path}, from {origin}" if origin else path
    if len(near) < len(everywhere):
        title += f" (habitat and neighbours allow only {', '.join(near)})"
    values = evaluator.summed_to_one(arrays.stretch(values, TO, len(near)), title)
    places = [near.index(name) if name in near else -1 for name in everywhere]
    return evaluator.widen(arrays.pick(join([values, arrays.constant(0)], TO), TO, places), row)


def stay(evaluator: Evaluating, path: str, scope: Scope) -> Tensor:
    """One for the share that goes to where it is already, and zero for the others."""
    evaluator.require(scope, "to", path)
    if not isinstance(scope, Row) or not scope.can_vary(scope.among):
        raise InputError(f'{path}: "stay" has no meaning here, as these shares have no one origin.')
    origins, destinations = scope.labels[scope.among], scope.labels["to"]
    own = [destinations.index(name) if name in destinations else np.nan for name in origins]
    return 1.0 * (along(AXES.index(scope.among), own) == along(TO, range(len(destinations))))
