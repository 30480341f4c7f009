"""Simulated data: a case's own tables, with each observation drawn anew from the model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmas.case.case import Case
from bayesmas.case.rewriting import as_collected, with_rows
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.formats.case_file import save
from bayesmas.formats.writing import Staging, write_csv
from bayesmas.inference import summaries
from bayesmas.inference.evaluation import Evaluation, dataset
from bayesmas.model.build import assemble
from bayesmas.model.variables import safe

KEYS = ["quantity", "population", "area", "year"]
TRUTH = "truth.csv"
_NEGLIGIBLE = 1e-4
"""The share of a catch that may go untaken."""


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
        self.tensors = {
            (name, i): tensor
            for name, observation in self.observations.items()
            for i, tensor in enumerate((observation.expected, *observation.arguments))
        } | {v.name: v for v in self.model.deterministics}

    @cached_property
    def _evaluate(self) -> Evaluation:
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
        """Whether the stock is finite, and yields all the catch from which F is solved."""
        found = self._evaluate(values)
        return bool(np.isfinite(found["ssb"]).all()) and all(
            (found[name, 0] > (1 - _NEGLIGIBLE) * observation.observed).all()
            for name, observation in self.observations.items()
            if not observation.is_data
        )

    def draw(self, rng: np.random.Generator, values: Mapping[str, Any] | None = None) -> Simulation:
        """One data set, at `values` as `complete` fills them in."""
        values = self.complete(rng, values or {})
        found = self._evaluate(values)
        drawn = {name: self.observe(name, found, rng) for name in self.observations}
        return Simulation(self.with_data(drawn), self.labelled(values, found))

    def observe(self, name: str, found: Mapping[Any, Floats], rng: np.random.Generator) -> Any:
        """A draw of one observed variable, given the values of `tensors`."""
        observation = self.observations[name]
        given = [found[name, i] for i in range(1 + len(observation.arguments))]
        return observation.error.draw(rng, *given) if observation.is_data else given[0]

    def labelled(self, values: dict[str, Floats], found: Mapping[Any, Floats]) -> xr.Dataset:
        derived = {v.name: found[v.name] for v in self.model.deterministics}
        return dataset(self.model, values | derived, ())

    def rows(self, name: str, values: Any) -> pd.DataFrame:
        """The table of one series, with these values for its observed variable."""
        source = self.sources[name]
        return source.series.tabulate(source, self.observations[name], values)

    def with_data(
        self, drawn: Mapping[str, Any], rows: Callable[[str, Any], pd.DataFrame] | None = None
    ) -> Case:
        """The case with these values for its observed variables. Other series stay as they are."""
        rows = rows or self.rows
        frames = {
            s.name: rows(name, drawn[name]) for name, s in self.sources.items() if name in drawn
        }
        case, tables = with_rows(self.case, frames), dict[str, pd.DataFrame]()
        for name, covariate in self.case.environment.items():
            if covariate.process:
                numbers = self.observations[f"{name}.observed"].rows.row
                own = self.case.tables[covariate.table]
                table = tables.setdefault(covariate.table, own.to_frame().set_axis(own.numbers))
                column = (covariate.column or name).casefold()
                table.loc[numbers, column] = drawn[f"{name}.observed"]
        changes = {f"tables.{name}": table.reset_index(drop=True) for name, table in tables.items()}
        return case.replace(changes) if changes else case
