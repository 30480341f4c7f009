"""Simulated data: a case's own tables, with each observation drawn anew from the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmas.case.arrays import Tensor
from bayesmas.case.axes import positions
from bayesmas.case.case import Case
from bayesmas.case.data.table import Table, header
from bayesmas.case.evaluation.walk import Source
from bayesmas.case.parameters.parameter import Domain
from bayesmas.case.rewriting import as_collected, tables_with
from bayesmas.case.spec import plain
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.formats.case_file import save
from bayesmas.formats.writing import Staging, write_csv
from bayesmas.inference import summaries
from bayesmas.inference.evaluation import Evaluation, dataset
from bayesmas.model.build import assemble
from bayesmas.model.variables import safe
from bayesmas.observations.errors import GammaError, Observation

KEYS = ["quantity", "population", "area", "year"]
TRUTH = "truth.csv"
_NEGLIGIBLE = 1e-4
"""The share of a catch that may go untaken."""
_MOST_REDRAWS = 100


@dataclass(frozen=True)
class Simulation:
    """A case with simulated data, and the values of every variable that gave them."""

    case: Case
    values: xr.Dataset

    def truth(self) -> pd.DataFrame:
        """The true yearly results, in the rows of a fit's time series."""
        return summaries.tidy(summaries.quantities(self.values).to_dataset(name="value"))[
            [*KEYS, "value"]
        ]

    def write(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the case with its tables, and truth.csv."""
        with Staging(Path(folder), [TRUTH], overwrite) as staging:
            write_csv(self.truth(), staging / TRUTH)
            save(self.case, folder, overwrite=overwrite)


class Simulator:
    """Draws any number of data sets for one case, whose rows say what is sampled and how well.

    `method` matters only to a case with a recruitment bias ramp.
    """

    def __init__(self, case: Case, method: str = "nuts") -> None:
        self.case = case
        self.model = assemble(as_collected(case), method, centred=False)
        self.observations = self.model.assessment.observations
        self.sources = {safe(s.name): s for s in self.model.assessment.case.outline.sources}
        self.tensors = parts_of(self.observations) | {v.name: v for v in self.model.deterministics}

    @cached_property
    def evaluate(self) -> Evaluation:
        return Evaluation(self.model, self.tensors)

    def complete(self, rng: np.random.Generator, values: Mapping[str, Any]) -> dict[str, Floats]:
        """Parameters without a value take their starts, and random effects are drawn."""
        unknowns, whole = self.model.assessment.unknowns, {}
        refuse(
            f'"{n}" is not estimated. {suggest(n, unknowns)}' for n in values if n not in unknowns
        )
        for name, unknown in unknowns.items():
            shape = unknown.start.shape
            random = rng.standard_normal(shape) if unknown.role == "process" else None
            given = values.get(name, unknown.start if random is None else random)
            try:
                whole[name] = np.broadcast_to(np.asarray(given, dtype=float), shape)
            except (TypeError, ValueError):
                raise InputError(f"{name}: give a number, or numbers of shape {shape}.") from None
        return whole

    def takes_catch(self, values: Mapping[str, Floats]) -> bool:
        """Whether the stock is finite, and yields all the catch from which F is solved.

        An F that is tuned in a few steps may miss its catch by as much as its `shortfall_se`.
        """
        found, tuned = self.evaluate(values), np.any(self.model.assessment.stock.drivers.hybrid)
        return bool(np.isfinite(found["ssb"]).all()) and all(
            (found[name, 0] > (1 - (found[name, 1] if tuned else _NEGLIGIBLE)) * own.observed).all()
            for name, own in self.observations.items()
            if not own.is_data
        )

    def draw(self, rng: np.random.Generator, values: Mapping[str, Any] | None = None) -> Simulation:
        """One data set, at `values` as `complete` fills them in."""
        values = self.complete(rng, values or {})
        found = self.evaluate(values)
        drawn = {}
        for name, observation in self.observations.items():
            given = [found[name, i] for i in range(1 + len(observation.arguments))]
            drawn[name] = draw_series(self.sources.get(name), observation, given, rng)
        derived = {v.name: found[v.name] for v in self.model.deterministics}
        return Simulation(self._with_data(drawn), dataset(self.model, values | derived, ()))

    def rows(self, name: str, values: Any) -> pd.DataFrame:
        """The table of one series, with these values for its observed variable."""
        source = self.sources[name]
        return source.series.tabulate(source, self.observations[name], values)

    def _with_data(self, drawn: Mapping[str, Any]) -> Case:
        """The case with these values for its observed variables. Other series stay as they are."""
        case = self.case
        rows = [
            (s, self.rows(n, drawn[n]) if n in drawn else s.rows) for n, s in self.sources.items()
        ]
        changed = {source.series.table_name for source in self.sources.values() if source.fitted}
        tables = case.tables | tables_with(
            own for own in rows if own[0].series.table_name in changed
        )
        for name in (name for name, covariate in case.environment.items() if covariate.process):
            observed = self.observations[f"{name}.observed"].rows
            with_covariate(tables, case, name, observed.assign(value=drawn[f"{name}.observed"]))
        return Case(**plain(case) | {"tables": tables})


def parts_of(observations: Mapping[str, Observation]) -> dict[Any, Tensor]:
    """By name and number: each series' expectation, and then the arguments of its error."""
    return {
        (name, i): tensor
        for name, observation in observations.items()
        for i, tensor in enumerate((observation.expected, *observation.arguments))
    }


def draw_series(
    source: Source | None, observation: Observation, given: list[Floats], rng: np.random.Generator
) -> Any:
    """A draw of one series, given the values of its `parts_of`.

    A value that no table could hold, such as discards below zero, is drawn again. One that has
    no chance of being valid, as in a survey of no fish, is left blank.
    """
    if not observation.is_data:
        return given[0]
    with np.errstate(all="ignore"):
        values = observation.error.draw(rng, *given)
        if source is None or values.ndim > 1 or source.series.kind.endswith("catch"):
            return values
        domain = _possible(source, observation)
        for _ in range(_MOST_REDRAWS):
            if not (again := domain.excludes(values) & ((given[0] != 0) | domain.closed[0])).any():
                break
            values = np.where(again, observation.error.draw(rng, *given), values)
    return np.where(domain.excludes(values), np.nan, values)


def _possible(source: Source, observation: Observation) -> Domain:
    series, error = source.series, observation.error
    domain: Domain = series.LAYOUT.columns[series.LAYOUT.value].domain
    if getattr(error, "logged", False) or isinstance(error, GammaError):
        domain &= Domain(0, closed=(False, True))
    return domain & Domain(0, 1) if getattr(series, "fraction", False) else domain


def with_covariate(
    tables: dict[str, Any],
    case: Case,
    name: str,
    rows: pd.DataFrame,
    later: pd.DataFrame | None = None,
) -> None:
    """Put in `tables` new values for a covariate's own `rows`, and the rows of `later` years."""
    spec, own = case.environment[name], case.tables[case.environment[name].table]
    column, table = header(spec.column or name), Table.of(tables[spec.table]).to_frame()
    if "year" in table:
        table.loc[positions(rows.row, own.numbers), column] = rows.value.to_numpy()
    else:  # The years are across the top.
        table = rows.drop(columns="row").rename(columns={"value": column})
    if later is not None:
        later = later.rename(columns={"value": column, "se": header(spec.se_column)})
        keys = [key for key in ("year", "season", "area") if key in table]
        whole = pd.concat([table, later[later[column].notna()]])
        table = whole.groupby(keys, dropna=False, sort=False).first().reset_index()
    tables[spec.table] = table
