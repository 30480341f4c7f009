"""A fit's tree in a NetCDF file of a size that can be sent to a colleague.

Most of a large tree follows from the parameters' draws and a seed. So the file keeps only some
draws of the predictions and log-likelihoods, and if need be lacks some derived variables. They are
worked out again when they are first read.
"""

import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from bayesmas.errors import FitWarning
from bayesmas.inference.groups import SEED, Groups

MOST_BYTES = 48_000_000
"""Of numbers and text. The index of a file with many variables adds several megabytes."""
ABRIDGED_VERSION = 2
"""The format version of a file that lacks something. Others keep the version of their tree."""
_THINNED = {
    "prior_predictive": "prior",
    "posterior_predictive": "posterior",
    "log_likelihood": "posterior",
}
"""Each group that may be thinned, with the one that it follows from."""
_SHARE_OF_THINNED = 0.07
_WHOLE = "_whole"
"""Ends the name of a group with all draws of what cannot be worked out again."""
_SINGLE = {"dtype": "float32", "zlib": True, "complevel": 1, "shuffle": True}


def write_tree(tree: xr.DataTree, model: Callable[[], Any], path: Path) -> None:
    """`model` gives the fit's model, which only a large tree needs."""
    text = sum(len(str(value).encode()) for value in tree.attrs.values())
    most = max(MOST_BYTES - text, MOST_BYTES / 2)
    if tree.nbytes <= most:
        tree.to_netcdf(path, engine="h5netcdf")
        return
    groups = {node.path.lstrip("/"): node.to_dataset(inherit=False) for node in tree.subtree}
    abridgement = _Abridgement(groups, model(), most)
    abridgement.thin()
    abridgement.leave_out_derived()
    stored = xr.DataTree.from_dict({f"/{name}": group for name, group in groups.items()})
    stored.attrs = tree.attrs | {
        "bayesmas_format_version": ABRIDGED_VERSION,
        "abridged": json.dumps(abridgement.record),
    }
    stored.to_netcdf(path, engine="h5netcdf", encoding=abridgement.encoding())


class _Abridgement:
    """Changes `groups`, by one step after another until they are small enough."""

    def __init__(self, groups: dict[str, xr.Dataset], model: Any, most: float) -> None:
        self.groups, self.model, self.most = groups, model, most
        self.record: dict[str, Any] = {}
        """For each group that was changed: its draws, and the axes of each of its variables."""

    def _too_large(self) -> bool:
        return sum(group.nbytes for group in self.groups.values()) > self.most

    def _note(self, name: str) -> None:
        group = self.groups[name]
        axes = {n: [variable.dims, variable.dtype.name] for n, variable in group.data_vars.items()}
        self.record.setdefault(name, {"draws": group["draw"].to_numpy().tolist(), "axes": axes})

    def thin(self) -> None:
        for name, source in _THINNED.items():
            if not self._too_large() or not {name, source} <= self.groups.keys():
                continue
            group = self.groups[name]
            step = 1 + int(group.nbytes / (_SHARE_OF_THINNED * self.most))
            follows = np.isin(group["draw"], self.groups[source]["draw"]).all()
            if step == 1 or not follows or not group["chain"].equals(self.groups[source]["chain"]):
                continue
            self._note(name)
            if added := [n for n in group.data_vars if n not in self.model.assessment.observations]:
                self.groups[name + _WHOLE] = group[added]
            self.groups[name] = group.isel(draw=slice(None, None, step))

    def leave_out_derived(self) -> None:
        """The largest go first, and spawning biomass stays, for other programs that read it."""
        assessment = self.model.assessment
        own = assessment.names - {"ssb", *assessment.unknowns}
        for name in (name for name in ("prior", "posterior") if name in self.groups):
            derived = [v for n, v in self.groups[name].data_vars.items() if n in own]
            for variable in sorted(derived, key=lambda variable: -variable.nbytes):
                if self._too_large():
                    self._note(name)
                    self.groups[name] = self.groups[name].drop_vars(variable.name)

    def encoding(self) -> dict[str, Any]:
        """As a last resort, random effects and the roots of covariances keep seven digits."""
        if not self._too_large():
            return {}
        unknowns = self.model.assessment.unknowns.items()
        long = {"ssb", "root", "root_for_draws", *(n for n, u in unknowns if u.role == "process")}
        return {
            f"/{name}": {n: dict(_SINGLE) for n in self.groups[name].data_vars if n in long}
            for name in ("posterior", "prior", "laplace")
            if name in self.groups
        }


def restored(stored: xr.DataTree, fit: Any) -> xr.DataTree:
    """The whole tree of a file. `fit` is a fit of the tree as it was stored."""
    if "abridged" not in stored.attrs:
        return stored
    groups = {
        node.path.lstrip("/"): node.to_dataset(inherit=False).drop_encoding()
        for node in stored.subtree
    }
    for name, record in json.loads(stored.attrs["abridged"]).items():
        group, whole = groups[name], groups.pop(name + _WHOLE, xr.Dataset())
        remade = _Remade(fit, name, record["draws"])
        coords = {**group.coords, "draw": record["draws"]}
        sizes = {**group.sizes, "draw": len(record["draws"])}
        variables = {}
        for own, (dims, dtype) in record["axes"].items():
            if own in whole or (own in group and name not in _THINNED):
                variables[own] = (whole if own in whole else group)[own].variable
            else:
                array = _Lazy(remade, own, tuple(sizes[d] for d in dims), dtype)
                variables[own] = xr.Variable(dims, indexing.LazilyIndexedArray(array))
        groups[name] = xr.Dataset(variables, coords, group.attrs)
    for name in {"posterior", "prior", "laplace"} & groups.keys():
        single = {n: v for n, v in groups[name].data_vars.items() if v.dtype == np.float32}
        groups[name] = groups[name].assign({n: v.astype(float) for n, v in single.items()})
    tree = xr.DataTree.from_dict({f"/{name}": group for name, group in groups.items()})
    tree.attrs = {k: v for k, v in stored.attrs.items() if k != "abridged"}
    tree.attrs["bayesmas_format_version"] = 1  # Whole again, it is as that format has it.
    return tree


class _Remade:
    """The variables of one group, which are all worked out when one of them is read."""

    def __init__(self, fit: Any, group: str, draws: list[int]) -> None:
        self._fit, self._group, self._draws = fit, group, draws
        self._values: dict[str, Any] | None = None

    def __getitem__(self, name: str) -> Any:
        if self._values is None:
            self._values = self._work_out()
        return self._values[name]

    def _work_out(self) -> dict[str, Any]:
        tree, groups, name = self._fit.tree, Groups(self._fit.model), self._group
        source = tree[_THINNED.get(name, name)].to_dataset().sel(draw=self._draws)
        if name not in _THINNED:
            found = groups.derived(source)
            self._compare(found["ssb"], source["ssb"].to_numpy(), floor=0)
            return found
        stored = tree[name].to_dataset()
        if name == "log_likelihood":
            found = {str(n): v.to_numpy() for n, v in groups.log_likelihood(source).items()}
        else:
            found = groups.replicates(source, int(stored.attrs.get(SEED, 0)))
        kept = np.isin(self._draws, stored["draw"])
        for own in found.keys() & stored.data_vars.keys():
            if name == "log_likelihood":
                self._compare(found[own][:, kept], stored[own].to_numpy(), floor=1e-2)
            found[own][:, kept] = stored[own].to_numpy()
        return found

    def _compare(self, found: Any, stored: Any, floor: float) -> None:
        if self._group != "prior" and not np.allclose(found, stored, 1e-3, floor, equal_nan=True):
            warnings.warn(
                f"The {self._group} of this fit was worked out again from its parameters, and "
                "differs from the part that was stored. Fit the case again with this version.",
                FitWarning,
                stacklevel=2,
            )


class _Lazy(xr.backends.BackendArray):
    """As xarray's guide to writing a backend has it."""

    def __init__(self, remade: _Remade, name: str, shape: tuple[int, ...], dtype: str) -> None:
        self._remade, self._name, self.shape, self.dtype = remade, name, shape, np.dtype(dtype)

    def __getitem__(self, key: Any) -> Any:
        def read(plain: Any) -> Any:
            return np.asarray(self._remade[self._name][plain], self.dtype)

        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, read)
