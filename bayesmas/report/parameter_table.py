"""A fit's parameters in one table: the fixed beside the estimated, and each with its prior."""

import re
from collections.abc import Iterator, Mapping
from textwrap import shorten
from typing import Any

import numpy as np
import pandas as pd

from bayesmas.case import description
from bayesmas.case.case import Case
from bayesmas.case.parameters.parameter import By, Lookup, Prior
from bayesmas.case.spec import Spec
from bayesmas.diagnostics.point import is_sampled
from bayesmas.inference.fit import Fit
from bayesmas.inference.summaries import flat_names
from bayesmas.report.cells import Estimate, Formatted

LARGEST_VARIABLE = 25
"""A variable of more numbers than this is left to parameters.csv."""
OWNERS = ("parameters", "populations", "fleets", "surveys", "data", "environment")
_LONGEST_TEXT = 90


def fixed_values(case: Case) -> dict[str, float | str]:
    """By dotted path, each number that the case states, or words for a list or table of them."""
    return {path: v for owner in OWNERS for path, v in _fixed(getattr(case, owner), owner)}


def _fixed(value: Any, path: str) -> Iterator[tuple[str, float | str]]:
    if isinstance(value, float):
        yield path, value
    elif isinstance(value, Lookup):
        yield path, f'from the table "{value.table}"'
    elif isinstance(value, By) and all(isinstance(v, float) for v in value.values.values()):
        words = description.in_words(value._entries(False)[value.dimension])
        yield path, shorten(f"by {value.dimension}: {words}", _LONGEST_TEXT, placeholder=" ...")
    elif isinstance(value, By):
        yield from _fixed(value.values, f"{path}.{value.dimension}")
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _fixed(item, f"{path}.{key}")
    elif isinstance(value, Spec) and not isinstance(value, Prior):
        for key, field in type(value).model_fields.items():
            if getattr(value, key) != field.default:
                yield from _fixed(getattr(value, key), f"{path}.{key}")


def estimated(fit: Fit) -> pd.DataFrame:
    """The rows of `fit.parameters()`, without deviations and other long vectors."""
    posterior, unknowns = fit.posterior, fit.model.assessment.unknowns
    short = [
        str(name)
        for name, values in posterior.data_vars.items()
        if np.prod(values.shape[2:]) <= LARGEST_VARIABLE
        and not (name in unknowns and unknowns[name].role == "process")
    ]
    table = fit.parameters()
    return table[table.name.isin(flat_names(posterior, short, 2))]


def in_order(name: str) -> tuple[int, list[Any]]:
    """By owner, and then by name, with the numbers in a name taken as numbers."""
    owner = name.partition(".")[0]
    parts = [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]
    return OWNERS.index(owner) if owner in OWNERS else len(OWNERS), parts


def parameter_table(fit: Fit) -> pd.DataFrame:
    priors = {path: text.partition("; ")[0] for path, text in description.priors(fit.case)}
    rows: dict[str, dict[str, Any]] = {}
    for path, value in fixed_values(fit.case).items():
        rows[path] = {"Value": Estimate(value) if isinstance(value, float) else value}
        rows[path]["Prior"] = "Fixed"
    for row in estimated(fit).itertuples():
        variable = row.name.partition("[")[0]
        prior = priors.get(variable) or priors.get(variable.removesuffix(".mean"), "Derived")
        rows[row.name] = {
            "Value": Estimate(row.estimate, row.lower, row.upper),
            "SD": row.sd,
            "Prior": shorten(prior, _LONGEST_TEXT, placeholder=" ..."),
            "R-hat": Formatted(row.r_hat, ".3f"),
            "Bulk ESS": row.ess_bulk,
        }
    columns = ["Parameter", "Value", "SD", "Prior"]
    if is_sampled(fit):
        columns += ["R-hat", "Bulk ESS"]
    ordered = [{"Parameter": name} | rows[name] for name in sorted(rows, key=in_order)]
    return pd.DataFrame(ordered, columns=columns)
