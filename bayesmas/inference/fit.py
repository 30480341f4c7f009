"""The result of a fit, and its files."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesmas.case.case import Case
from bayesmas.case.display import card, last_year
from bayesmas.errors import InputError, listed
from bayesmas.formats import case_file
from bayesmas.formats.writing import Staging, write_csv
from bayesmas.inference import storage
from bayesmas.inference.added import added_terms
from bayesmas.inference.arviz_internals import let_loo_pit_take_compositions
from bayesmas.inference.evaluation import dataset
from bayesmas.inference.migrations import with_lists_by_label
from bayesmas.inference.summaries import tidy
from bayesmas.inference.transformed import changed_again
from bayesmas.model.build import assemble

FORMAT_VERSION = 1
"""Of a whole tree. See `storage` for the version of a file that is abridged."""
FILE = "fit.nc"
RESULT_FILES = (FILE, "timeseries.csv", "parameters.csv", "run.json")
_PARAMETERS_SHOWN = 200
_UNCHECKED = (
    "This fit's draws are from a normal approximation that was not checked against the posterior, "
    "so probabilities from them may be far off. Fit the case again."
)


class Fit:
    """Draws of a case's parameters and results, from its posterior or its normal approximation.

    `tree` is the `xarray.DataTree` that ArviZ takes. It holds the whole case too.
    """

    def __init__(self, tree: xr.DataTree) -> None:
        self.tree = tree
        self._data: dict[Any, Any] = {}

    @property
    def tree(self) -> xr.DataTree:
        """The draws, the data and the results, in ArviZ's groups."""
        let_loo_pit_take_compositions()
        return vars(self)["tree"]

    @tree.setter
    def tree(self, tree: xr.DataTree) -> None:
        vars(self)["tree"] = tree

    @classmethod
    def of(cls, groups: Mapping[str, xr.Dataset], run: dict[str, Any], model: Any) -> Self:
        case, run = model.assessment.case, run | {"added": added_to(model)}
        if changed := model.assessment.changed:
            run["changed"] = changed
        tree = xr.DataTree.from_dict({**groups, **_constant_data(model)})
        tree.attrs = {
            "bayesmas_format_version": FORMAT_VERSION,
            "seed": str(run["seed"]),
            "run": json.dumps(_finite(run), allow_nan=False),
            "case": case_file.to_json(case, defaults=True),
            "settled": json.dumps(model.assessment.stock.parameters.settled),
        }
        result = cls(tree)
        vars(result).update(case=case, model=model)
        result._data = {v: v.get_value() for v in model.data_vars if hasattr(v, "get_value")}
        return result

    @cached_property
    def case(self) -> Case:
        """The case that was fitted."""
        return case_file.from_json(self.tree.attrs["case"])

    @cached_property
    def model(self) -> Any:
        """The PyMC model. From a file it is rebuilt from the case, without what a user added."""
        settled = json.loads(self.tree.attrs.get("settled", "{}"))
        model = assemble(self.case, self.method, settled=settled)
        return changed_again(model, self.run.get("changed", {}), self.tree)

    @property
    def run(self) -> dict[str, Any]:
        """The record of the run, as in run.json."""
        return dict(json.loads(self.tree.attrs["run"]))

    @property
    def method(self) -> str:
        return str(self.run["method"])

    @property
    def converged(self) -> bool:
        return bool(self.run["converged"])

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the results."""
        return list(self.run["warnings"])

    @property
    def doubt_about_draws(self) -> str | None:
        """Why a probability from these draws is not to be trusted, or None if it can be."""
        run = self.run
        if not run["converged"]:
            return "This fit did not converge, so probabilities from its draws are not reliable."
        if "max_gradient" not in run:
            return None
        return run.get("doubt_about_draws", _UNCHECKED)

    @property
    def posterior(self) -> xr.Dataset:
        return self.tree["posterior"].to_dataset()

    @property
    def estimate(self) -> xr.Dataset:
        """Every variable at the mode, or its posterior median."""
        if "mode" in self.tree:
            return self.tree["mode"].to_dataset()
        return self.posterior.median(("chain", "draw"))

    def timeseries(self) -> pd.DataFrame:
        """Yearly results by population and area, and in total, with 90% intervals."""
        return tidy(self.tree["timeseries"].to_dataset())

    def parameters(self) -> pd.DataFrame:
        """Each estimated number, with its 90% interval."""
        return self.tree["parameters"].to_dataset().to_dataframe().reset_index()

    def for_arviz(self) -> xr.DataTree:
        """The tree with one number for each observation, as most plots of predictions need.

        A composition has one log-likelihood, so it becomes its mean bin, counted from zero. Only
        the draws that have predictions are kept.
        """
        groups = {name: group.to_dataset() for name, group in self.tree.children.items()}
        for name in {"observed_data", "posterior_predictive", "prior_predictive"} & groups.keys():
            for series, values in groups[name].data_vars.items():
                row = groups["log_likelihood"][series].dims
                if bins := [dimension for dimension in values.dims if dimension not in row]:
                    place = xr.DataArray(np.arange(values.sizes[bins[-1]]), dims=bins[-1])
                    groups[name][series] = (values * place).sum(bins) / values.sum(bins)
        if "posterior_predictive" in groups:
            kept = groups["posterior_predictive"]["draw"]
            names = {"posterior", "log_likelihood", "log_prior", "sample_stats"} & groups.keys()
            groups |= {name: groups[name].sel(draw=kept) for name in names}
        return xr.DataTree.from_dict(groups)

    def verdict(self) -> str:
        """Whether it converged, in a sentence."""
        run = self.run
        if "max_gradient" in run:
            largest = math.inf if run["max_gradient"] is None else run["max_gradient"]
            detail = f"largest gradient {largest:.1g}"
        else:
            r_hat, ess = run["max_r_hat"] or math.inf, run["min_ess_bulk"]
            detail = f"R-hat at most {r_hat:.3f}, bulk ESS at least {ess:.0f}"
            if self.method == "nuts":
                detail += f", {run['divergences']} of {run['draws']} draws divergent"
        return f"{'Converged' if self.converged else 'NOT CONVERGED'} ({self.method}): {detail}."

    def __repr__(self) -> str:
        return f"<Fit of {self.run['n_parameters']} parameters. {self.verdict()}>"

    def _repr_html_(self) -> str:
        parameters = self.parameters().dropna(axis="columns", how="all")
        count = min(len(parameters), _PARAMETERS_SHOWN)
        tables = {
            "The last year, with 90% intervals": last_year(self.timeseries()),
            f"Parameters ({count} of {len(parameters)})": parameters.head(count),
        }
        lines = [self.verdict(), *(f"Warning: {warning}" for warning in self.warnings)]
        return card(f"Fit of {self.case.name}", lines, tables)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.tree,)

    def _write_tree(self, path: Path) -> None:
        storage.write_tree(self.tree, lambda: self.model, path)

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write one NetCDF file, which `open_fit` reads."""
        path = Path(path)
        with Staging(path.parent, [path.name], overwrite) as staging:
            self._write_tree(staging / path.name)

    def write(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write fit.nc, timeseries.csv, parameters.csv and run.json."""
        run = self.run
        run["warnings"] += run.pop("notices")
        with Staging(Path(folder), RESULT_FILES, overwrite) as staging:
            self._write_tree(staging / FILE)
            write_csv(self.timeseries(), staging / "timeseries.csv")
            write_csv(self.parameters(), staging / "parameters.csv")
            (staging / "run.json").write_text(json.dumps(run, indent=2) + "\n", encoding="utf-8")


def _constant_data(model: Any) -> dict[str, xr.Dataset]:
    """The `pm.Data` that are not observations, by which PyMC tells what has been set anew."""
    observed = set(model.rvs_to_values.values())
    shared = [v for v in model.data_vars if v not in observed and hasattr(v, "get_value")]
    values = {variable.name: variable.get_value() for variable in shared}
    return {"constant_data": dataset(model, values, ())} if values else {}


def added_to(model: Any) -> list[str]:
    """The names of a user's variables and potentials, and of changes to the case's own."""
    changed = model.assessment.changed
    names = [term.name for term in added_terms(model) if term.name not in changed]
    return names + [f"pm.{how.split()[0]}({name})" for name, how in changed.items()]


def whole_model(fit: Fit) -> Any:
    """The model that was fitted. A file lacks what a user added, and a model can change since."""
    then, now = fit.run.get("added", ()), added_to(fit.model)
    if lost := [name for name in then if name not in now]:
        raise InputError(
            f"This fit's model had {', '.join(lost)} added to it, which its file does not hold. "
            "Fit the extended model again, and use that fit."
        )
    if new := [name for name in now if name not in then]:
        raise InputError(f"{listed(new)} was added to this fit's model afterwards. Fit it again.")
    for variable, value in fit._data.items():
        if not np.array_equal(variable.get_value(), value, equal_nan=value.dtype.kind == "f"):
            raise InputError(
                f"pm.set_data has changed {variable.name} since this fit. Set it back, or fit the "
                "model again."
            )
    return fit.model


@contextmanager
def as_fitted(fit: Fit) -> Iterator[None]:
    """Within this, the model's `pm.Data` are those of the fit, whatever `pm.set_data` did since."""
    current = {variable: variable.get_value() for variable in fit._data}
    try:
        for variable, value in fit._data.items():
            variable.set_value(value)
        yield
    finally:
        for variable, value in current.items():
            variable.set_value(value)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def open_fit(path: str | Path) -> Fit:
    """Read a fit from its NetCDF file, or from the results folder that holds it."""
    path = Path(path) / FILE if Path(path).is_dir() else Path(path)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{path}: this is not a fit, or the file is damaged.") from None
    version = tree.attrs.get("bayesmas_format_version")
    if not isinstance(version, int | np.integer):
        raise InputError(f"{path}: this NetCDF file is not a fit from bayesmas.")
    if version > storage.ABRIDGED_VERSION:
        raise InputError(
            f"{path}: this fit has format version {version}, and this bayesmas reads up to "
            f"{storage.ABRIDGED_VERSION}. Upgrade bayesmas to open it."
        )
    return Fit(with_lists_by_label(storage.restored(tree, Fit(tree))))
