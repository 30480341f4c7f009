"""Adding named variables to a model, and keeping what inference needs to know of each."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms

from bayesmas.case.arrays import Tensor
from bayesmas.case.data.rows import JOINER, Frame
from bayesmas.case.data.table import label
from bayesmas.case.parameters.parameter import Domain
from bayesmas.engine.tape import fold
from bayesmas.model.pymc_internals import support_point

_IDENTIFYING = (
    *("cohort", "relationship", "population", "year", "season", "area", "sex", "part"),
    *("birth_year", "older_birth_year", "sampling_year", "age", "length_from", "sample"),
    *("older_age", "older_length", "juvenile_sampling_year", "juvenile_age", "juvenile_length"),
    *("fish_id", "liberty", "bin", "cell"),
)


@dataclass
class Unknown:
    """A free random variable."""

    variable: Tensor
    start: Any
    role: Literal["prior", "process"]
    """A process is a random effect, whose density `mle` keeps and `marginal` integrates."""
    phase: int = 1
    is_scale: bool = False
    """Whether it sets the spread or correlation of a process, and so has no useful joint mode."""
    innovations: Tensor | None = None
    """For a process: the independent standard normals behind it, in the same shape."""
    is_penalty: bool = False
    """Whether `mle` keeps its prior."""
    on_log_scale: bool = False
    """Whether optimisers take its prior as a density of the log."""
    ramp_shift: Tensor | None = None
    """Under a bias ramp: what to add to get the deviations of the model that samplers use."""


def safe(name: str) -> str:
    """A slash would start a group in a NetCDF file, so its look-alike stands in."""
    return name.replace("/", "∕").replace("::", "∷")


def row_labels(rows: Frame) -> list[str]:
    """A distinct text for each row of data, from the columns that say when and where it is."""
    columns = [name for name in _IDENTIFYING if name in rows]
    used = [name for name in columns if name == "year" or rows[name].nunique(dropna=False) > 1]
    texts, seen = [], dict[str, int]()
    for cells in rows[used].itertuples(index=False) if used else [()] * len(rows):
        text = " ".join(label(c) for c in cells if c == c and c != "").replace(JOINER, "+")
        seen[text] = seen.get(text, 0) + 1
        texts.append(text if text and seen[text] == 1 else f"{text} #{seen[text]}".strip())
    return texts


class Variables:
    def __init__(self, model: pm.Model) -> None:
        self.model = model
        self.unknowns: dict[str, Unknown] = {}
        self.making_scales = False
        self._at_start: dict[Any, Any] = {}

    def dims(self, name: str, labels: Mapping[str, Any]) -> tuple[str, ...]:
        """The case's own dimension where the labels are all of it, and otherwise a new one."""
        names = []
        for dimension, own in labels.items():
            if tuple(own) != self.model.coords.get(dimension):
                dimension = f"{safe(name)}_{dimension}"
                self.model.add_coord(dimension, list(own))
            names.append(dimension)
        return tuple(names)

    def at_start(self, array: Tensor) -> Any:
        """Its value where every unknown has its starting value."""
        return fold([array], self._at_start)[0]

    def add(
        self,
        name: str,
        distribution: Tensor,
        labels: Mapping[str, Any],
        *,
        bounds: Domain | None = None,
        start: Tensor | None = None,
        role: Literal["prior", "process"] = "prior",
        phase: int = 1,
    ) -> Tensor:
        """Without `bounds`, the distribution's own transform is used."""
        options = {} if bounds is None else {"default_transform": _transform(bounds)}
        dims = self.dims(name, labels)
        variable = self.model.register_rv(distribution, safe(name), dims=dims, **options)
        value = self.at_start(support_point(variable) if start is None else start)
        value = np.broadcast_to(value, [len(own) for own in labels.values()]).astype(float)
        self._at_start[variable] = value = value if bounds is None else _inside(value, bounds)
        self.unknowns[variable.name] = Unknown(variable, value, role, phase, self.making_scales)
        return variable

    def standard_normal(self, name: str, labels: Mapping[str, Any]) -> Tensor:
        shape = tuple(map(len, labels.values()))
        variable = self.add(name, pm.Normal.dist(shape=shape), labels, start=0.0, role="process")
        self.unknowns[variable.name].innovations = variable
        self.unknowns[variable.name].is_scale = False
        return variable

    def penalise(self, name: str, cost: Tensor) -> None:
        """Take `cost` off the log density."""
        pm.Potential(safe(name), -pt.as_tensor(cost), self.model)

    def report(self, name: str, array: Tensor, labels: Mapping[str, Any]) -> Tensor:
        array = pt.as_tensor(array).reshape(tuple(map(len, labels.values())))
        return pm.Deterministic(safe(name), array, self.model, self.dims(name, labels))


def _transform(bounds: Domain) -> Any:
    low, high = (bound if np.isfinite(bound) else None for bound in (bounds.lower, bounds.upper))
    if high is None and not low:
        return None if low is None else transforms.log
    return transforms.Interval(low, high)


def _inside(value: Any, bounds: Domain) -> Any:
    """Move starts that are on or beyond a bound to a little way inside it."""
    low, high = bounds.lower, bounds.upper
    margin = 0.05 * (high - low if np.isfinite(high - low) else 1.0)
    return np.where(value <= low, low + margin, np.where(value >= high, high - margin, value))
