"""The tables of results, status and reference points."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from bayesmas.advice.draws import Draws
from bayesmas.advice.reference import ReferencePoints
from bayesmas.advice.status import Trajectory
from bayesmas.case.checking.structure import TOTAL
from bayesmas.report.cells import Chance, Formatted, estimates
from bayesmas.report.figures.yearly import at_point, limits, named, parts, relative, yearly

EVENTS = {"overfishing": "P(overfishing)", "overfished": "P(overfished)"}
_EXISTS = "Draws with the point"


def places(results: Any) -> dict[str, Any]:
    """The whole, and each population and area if there are several."""
    found = {"Whole stock": parts(results, None)[""]}
    for by in ("population", "area"):
        if len(own := parts(results, by)) > 1:
            found |= {f"{by.capitalize()} {name}": part for name, part in own.items()}
    return found


def status(judged: Trajectory, limit: float, units: Mapping[str, str], source: Any) -> pd.DataFrame:
    """In the last year. Spawning biomass is the source's own, as in the other tables."""
    names = {"ssb": named("ssb", units)}
    names |= {f"relative_{q}": relative(q, judged.point) for q in ("ssb", "f")}
    table: dict[str, Any] = {}
    for quantity, name in names.items():
        results = yearly(source if quantity == "ssb" else judged, quantity)
        own = places(results.reindex_like(judged.draws.ssb).isel(year=-1))
        table |= {"Of": list(own), name: [estimates(place)[0] for place in own.values()]}
    events = places(judged.events(limit).isel(year=-1)).values()
    for event, name in EVENTS.items():
        table[name] = [Chance(float(place[event].mean())) for place in events]
    exists = [float(place.overfishing.notnull().mean()) for place in events]
    rows = pd.DataFrame(table).assign(**{_EXISTS: [Formatted(share, ".0%") for share in exists]})
    # An area where no fish spawn, such as a mixing area, has no reference point of its own.
    kept = [position == 0 or share > 0 for position, share in enumerate(exists)]
    complete = all(share == 1 for share, shown in zip(exists, kept, strict=True) if shown)
    return rows[kept].drop(columns=[_EXISTS] if complete else [])


def by_year(source: Any, quantities: Sequence[str], units: Mapping[str, str]) -> pd.DataFrame:
    """Of the whole."""
    found = [parts(yearly(source, quantity), None)[""] for quantity in quantities]
    columns = {named(q, units): estimates(own) for q, own in zip(quantities, found, strict=True)}
    return pd.DataFrame({"Year": found[0].year.to_numpy(), **columns})


def wide(values: xr.DataArray, across: str, heading: str = "{}") -> pd.DataFrame:
    """A row for each year, and a column for each label of another dimension."""
    table = values.transpose("year", across).to_pandas().rename(columns=heading.format)
    return table.rename_axis(index="Year", columns=None).reset_index()


def risks(result: Trajectory, limit: float) -> pd.DataFrame:
    """Of the whole, in each year."""
    events = parts(result.events(limit), None)[""].mean("draw")
    names = EVENTS | {"shortfall": "P(catch cannot be taken)"}
    columns = {name: list(map(Chance, events[e].to_numpy().tolist())) for e, name in names.items()}
    return pd.DataFrame({"Year": events.year.to_numpy(), **columns})


def reference_points(
    points: ReferencePoints, units: Mapping[str, str], population: str = TOTAL
) -> pd.DataFrame:
    """Of the whole, or of one population."""
    place = {"population": population, "area": TOTAL}
    own = Draws(points.draws.sel(place), points.mode and points.mode.sel(place))
    names = own.draws.point.to_numpy().tolist()
    table: dict[str, Any] = {"Point": names}
    fished = own.draws.f.notnull().any("draw") | own.draws.ssb.isnull().all("draw")
    table["Symbol"] = [
        at_point("f" if has_f else "ssb", name) for name, has_f in zip(names, fished, strict=True)
    ]
    quantities = "f", "mean_f", "ssb", "yield", "spr"
    table |= {named(q, units): estimates(limits(own, q)) for q in quantities}
    found = own.draws.f.notnull() | own.draws.ssb.notnull()
    if (exists := found.mean("draw").to_numpy()).min() < 1:
        table[_EXISTS] = [Formatted(share, ".0%") for share in exists]
    return pd.DataFrame(table)


def performance(table: pd.DataFrame, units: Mapping[str, str]) -> pd.DataFrame:
    """A row for each measure and population, and for each strategy its mean and standard error."""
    rows = table[table.area == TOTAL]
    labels = [
        named(measure, units) + ("" if population == TOTAL else f", {population}")
        for measure, population in zip(rows.measure, rows.population, strict=True)
    ]
    columns: dict[str, Any] = {}
    for strategy, own in rows.set_axis(labels).groupby("strategy", sort=False):
        columns |= {strategy: own["mean"], f"{strategy}, ±": own.se}
    return pd.DataFrame(columns, list(dict.fromkeys(labels))).reset_index(names="Measure")
