"""The tables of the report, ready to show."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmas.advice.draws import Draws
from bayesmas.advice.reference import ReferencePoints
from bayesmas.advice.status import Trajectory
from bayesmas.case.checking.structure import TOTAL
from bayesmas.case.display import number
from bayesmas.inference.fit import Fit
from bayesmas.inference.summaries import flat_names
from bayesmas.report.figures.yearly import LIMITS, limits, named, parts, yearly

LARGEST_VARIABLE = 25
"""A variable of more numbers than this is left to parameters.csv."""
_EVENTS = {"overfishing": "P(overfishing)", "overfished": "P(overfished)"}


def _ranges(results: Any) -> list[str]:
    """Each estimate, with its interval in brackets."""
    rows = zip(*(map(number, np.ravel(results[name])) for name in LIMITS), strict=True)
    return [x if low == high else f"{x} ({low}–{high})" for x, low, high in rows]


def chance(share: float) -> str:
    """Draws cannot show that anything is certain."""
    if np.isnan(share):
        return "–"
    return "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"


def _places(results: Any) -> dict[str, Any]:
    """The whole, and each population and area if there are several."""
    found = {"Whole stock": parts(results, None)[""]}
    for by in ("population", "area"):
        if len(own := parts(results, by)) > 1:
            found |= {f"{by.capitalize()} {name}": part for name, part in own.items()}
    return found


def status(judged: Trajectory, limit: float, units: Mapping[str, str], source: Any) -> pd.DataFrame:
    """In the last year. Spawning biomass is the source's own, as in the other tables."""
    names = {
        "ssb": named("ssb", units),
        "relative_ssb": f"Over that at {judged.point}",
        "relative_f": f"F over that at {judged.point}",
    }
    table: dict[str, Any] = {}
    for quantity, name in names.items():
        results = yearly(source if quantity == "ssb" else judged, quantity)
        places = _places(results.reindex_like(judged.draws.ssb).isel(year=-1))
        table |= {"": list(places), name: [_ranges(own)[0] for own in places.values()]}
    events = _places(judged.events(limit).isel(year=-1)).values()
    for event, name in _EVENTS.items():
        table[name] = [chance(float(own[event].mean())) for own in events]
    if min(exists := [float(own.overfishing.notnull().mean()) for own in events]) < 1:
        table["Draws with the point"] = [f"{share:.0%}" for share in exists]
    return pd.DataFrame(table)


def by_year(source: Any, quantities: Sequence[str], units: Mapping[str, str]) -> pd.DataFrame:
    """Of the whole."""
    found = [parts(yearly(source, quantity), None)[""] for quantity in quantities]
    columns = {named(q, units): _ranges(own) for q, own in zip(quantities, found, strict=True)}
    return pd.DataFrame({"Year": found[0].year.to_numpy(), **columns})


def risks(result: Trajectory, limit: float) -> pd.DataFrame:
    """Of the whole, in each year."""
    events = parts(result.events(limit), None)[""].mean("draw")
    names = _EVENTS | {"shortfall": "P(catch cannot be taken)"}
    columns = {name: [chance(p) for p in events[e].to_numpy()] for e, name in names.items()}
    return pd.DataFrame({"Year": events.year.to_numpy(), **columns})


def reference_points(points: ReferencePoints, units: Mapping[str, str]) -> pd.DataFrame:
    """Of the whole."""
    whole = {"population": TOTAL, "area": TOTAL}
    own = Draws(points.draws.sel(whole), points.mode and points.mode.sel(whole))
    table = {"Point": own.draws.point.to_numpy()}
    table |= {named(q, units): _ranges(limits(own, q)) for q in ("f", "ssb", "yield", "spr")}
    if (exists := own.draws.f.notnull().mean("draw").to_numpy()).min() < 1:
        table["Draws with the point"] = [f"{share:.0%}" for share in exists]
    return pd.DataFrame(table)


def parameters(fit: Fit) -> pd.DataFrame:
    """Without the deviations of processes, and other long vectors."""
    posterior, unknowns = fit.posterior, fit.model.assessment.unknowns
    short = [
        str(name)
        for name, values in posterior.data_vars.items()
        if np.prod(values.shape[2:]) <= LARGEST_VARIABLE
        and not (name in unknowns and unknowns[name].role == "process")
    ]
    table = fit.parameters()
    table = table[table.name.isin(flat_names(posterior, short, 2))]
    shown = {"Parameter": table.name, "Estimate": table.estimate, "SD": table.sd}
    shown |= {"5%": table.lower, "95%": table.upper}
    if "mode" not in fit.tree:
        shown |= {"R-hat": table.r_hat.map("{:.3f}".format), "Bulk ESS": table.ess_bulk}
    return pd.DataFrame(shown)


def performance(table: pd.DataFrame, units: Mapping[str, str]) -> pd.DataFrame:
    """A row for each measure and population, and a column for each strategy."""
    rows = table[table.area == TOTAL]
    texts = [f"{number(m)} ± {number(se)}" for m, se in zip(rows["mean"], rows.se, strict=True)]
    labels = [
        named(measure, units) + f", {population}" * (population != TOTAL)
        for measure, population in zip(rows.measure, rows.population, strict=True)
    ]
    wide = rows.assign(text=texts, label=labels).pivot(
        index="label", columns="strategy", values="text"
    )
    wide = wide.reindex(index=list(dict.fromkeys(labels)), columns=rows.strategy.unique())
    return wide.reset_index(names="")
