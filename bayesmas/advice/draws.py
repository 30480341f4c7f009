"""Labelled results for every draw, and their summaries."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesmas.advice.members import Member
from bayesmas.case.case import Case
from bayesmas.case.checking.structure import TOTAL
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError
from bayesmas.inference.summaries import STATISTICS, tidy

PLACE = ("population", "area")


@dataclass(frozen=True)
class Draws:
    """Quantities along `draw`, whose coordinate `model` names the fit that each came from.

    `mode` holds the same at an optimiser's estimate. A value that does not exist is NaN.
    """

    draws: xr.Dataset
    mode: xr.Dataset | None = None
    notices: tuple[str, ...] = ()

    @classmethod
    def mixed(cls, members: Sequence[Member], parts: Sequence[xr.Dataset], **fields: Any) -> Self:
        """From a dataset for the points of each member."""
        draws, mode = mix(members, parts), None
        if members[0].has_mode:
            mode = parts[0].isel(draw=0, drop=True)
        return cls(draws, mode, **fields)

    @property
    def estimate(self) -> xr.Dataset:
        """The value at the mode; or the median, where it exists in at least half the draws."""
        if self.mode is not None:
            return self.mode
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return self.draws.median("draw").where(self.draws.notnull().mean("draw") >= 0.5)

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """Estimates and intervals. `exists` is the share of the draws that have a value."""
        if not isinstance(level, float) or not 0 < level < 1:
            raise InputError(f"level: give a share such as 0.95, not {level!r:.40}.")
        tables = [
            tidy(self._statistics(values, level)).assign(quantity=name)
            for name, values in self.draws.data_vars.items()
        ]
        table, last = pd.concat(tables, ignore_index=True), [*STATISTICS, "exists"]
        labels = [name for name in table if name not in (*last, "quantity")]
        for name in (name for name in labels if table[name].isna().any()):
            table[name] = table[name].astype(object).fillna(TOTAL)
        return table[["quantity", *labels, *last]]

    def _statistics(self, values: xr.DataArray, level: float) -> xr.Dataset:
        exists = values.notnull().mean("draw")
        lower, median, upper = quantiles(values, [(1 - level) / 2, 0.5, (1 + level) / 2])
        estimate = median.where(exists >= 0.5) if self.mode is None else self.mode[values.name]
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            found = estimate, values.std("draw", ddof=1), lower, upper
        columns = dict(zip(STATISTICS, found, strict=True))
        return xr.Dataset({"exists": exists.where(self._listed(exists)), **columns})

    def _listed(self, exists: xr.DataArray) -> xr.DataArray:
        """Which cells have a row in the summary."""
        return exists > 0


def quantiles(values: xr.DataArray, probabilities: Sequence[float]) -> list[xr.DataArray]:
    """Over the draws that have a value. NumPy's own way with NaN takes one cell at a time."""
    ordered = np.sort(values.transpose(..., "draw").to_numpy(), axis=-1)
    last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True) - 1, 0)
    places = last * np.array(probabilities)
    below, above = (
        np.take_along_axis(ordered, rounded(places).astype(int), axis=-1)
        for rounded in (np.floor, np.ceil)
    )
    found, like = below + (above - below) * (places % 1), values.isel(draw=0, drop=True)
    return [like.copy(data=found[..., i]) for i in range(len(probabilities))]


def mix(members: Sequence[Member], parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """The draws of all members. Labels that one lacks are NaN in its draws."""
    own = [p.isel(draw=slice(m.has_mode, None)) for m, p in zip(members, parts, strict=True)]
    names = model_names(members)
    whole = xr.concat(own, "draw", join="outer") if own[1:] else own[0]
    return whole.assign_coords(draw=np.arange(len(names)), model=("draw", names))


def model_names(members: Sequence[Member]) -> list[str]:
    """The fit behind each of the mixed draws."""
    return [member.name for member in members for _ in range(member.count - member.has_mode)]


def with_total(values: Floats, *axes: int) -> Floats:
    """Append the sum along each of the axes."""
    for axis in axes:
        values = np.concatenate([values, values.sum(axis, keepdims=True)], axis)
    return values


def ratio(above: Any, below: Any) -> Any:
    """NaN where there is nothing to divide by."""
    if isinstance(below, xr.DataArray):
        return above / below.where(below > 0)
    return above / np.where(below > 0, below, np.nan)


def labelled(case: Case, arrays: Mapping[str, Floats], *dims: str, **labels: Any) -> xr.Dataset:
    """Arrays of [draw, *dims, population, area], which have their totals."""
    places = {name: [*case.labels[name], TOTAL] for name in PLACE}
    variables = {name: (("draw", *dims, *PLACE), array) for name, array in arrays.items()}
    return xr.Dataset(variables, {name: list(own) for name, own in (labels | places).items()})
