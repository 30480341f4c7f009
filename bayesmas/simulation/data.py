"""Simulated data: a case's own tables, with each observation drawn anew from the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmas.case.case import Case
from bayesmas.case.rewriting import as_collected, with_rows
from bayesmas.errors import refuse, suggest
from bayesmas.inference import summaries
from bayesmas.inference.evaluation import Evaluation, dataset
from bayesmas.model.build import assemble
from bayesmas.model.variables import safe


@dataclass(frozen=True)
class Simulation:
    """A case with simulated data, and the values of every variable that gave them."""

    case: Case
    values: xr.Dataset

    def truth(self) -> pd.DataFrame:
        """The true yearly results, in the rows of a fit's time series."""
        return summaries.tidy(summaries.quantities(self.values).to_dataset(name="value"))[
            ["quantity", "population", "area", "year", "value"]
        ]


class Simulator:
    """Draws any number of data sets for one case, whose rows say what is sampled and how well."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.model = assemble(as_collected(case), "nuts", centred=False)
        self._observations = self.model.assessment.observations
        tensors = {
            (name, i): tensor
            for name, observation in self._observations.items()
            for i, tensor in enumerate((observation.expected, *observation.arguments))
        }
        self._evaluate = Evaluation(
            self.model, tensors | {v.name: v for v in self.model.deterministics}
        )

    def draw(self, rng: np.random.Generator, values: Mapping[str, Any] | None = None) -> Simulation:
        """Parameters without a value take their starts, and random effects are drawn."""
        unknowns, values = self.model.assessment.unknowns, dict(values or {})
        refuse(
            f'"{n}" is not estimated. {suggest(n, unknowns)}' for n in values if n not in unknowns
        )
        for name, unknown in unknowns.items():
            random = rng.standard_normal(unknown.start.shape) if unknown.role == "process" else None
            given = values.get(name, unknown.start if random is None else random)
            values[name] = np.broadcast_to(np.asarray(given, dtype=float), unknown.start.shape)
        found = self._evaluate(values)
        drawn = {
            name: o.error.draw(rng, *(found[name, i] for i in range(1 + len(o.arguments))))
            if o.is_data
            else found[name, 0]
            for name, o in self._observations.items()
        }
        derived = {v.name: found[v.name] for v in self.model.deterministics}
        return Simulation(self.with_data(drawn), dataset(self.model, values | derived, ()))

    def with_data(self, drawn: Mapping[str, Any]) -> Case:
        """The case with these values for its observed variables. Other series stay as they are."""
        rows = {
            source.name: source.series.tabulate(source, self._observations[name], drawn[name])
            for source in self.model.assessment.case.outline.sources
            if (name := safe(source.name)) in drawn
        }
        case, tables = with_rows(self.case, rows), dict[str, pd.DataFrame]()
        for name, covariate in self.case.environment.items():
            if covariate.process:
                numbers = self._observations[f"{name}.observed"].rows.row
                own = self.case.tables[covariate.table]
                table = tables.setdefault(covariate.table, own.to_frame().set_axis(own.numbers))
                column = (covariate.column or name).casefold()
                table.loc[numbers, column] = drawn[f"{name}.observed"]
        changes = {f"tables.{name}": table.reset_index(drop=True) for name, table in tables.items()}
        return case.replace(changes) if changes else case
