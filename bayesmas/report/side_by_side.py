"""Several fits side by side, as in a table of sensitivity runs."""

import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from bayesmas.case.checking.structure import TOTAL
from bayesmas.errors import FitWarning, InputError
from bayesmas.inference.fit import Fit
from bayesmas.report import plot
from bayesmas.report.cells import Estimate, Formatted, as_numbers
from bayesmas.report.figures.yearly import named, units_of, yearly
from bayesmas.report.page import Page
from bayesmas.report.parameter_table import estimated, fixed_values, in_order
from bayesmas.report.sections import summary
from bayesmas.report.sections.data import likelihood_components
from bayesmas.report.sections.summary import INTERVALS, Standing

RESULTS, LIKELIHOODS, PARAMETERS = "Results", "Negative log-likelihoods", "Parameters"


def check_fits(fits: Any) -> None:
    named_fits = isinstance(fits, Mapping) and all(isinstance(f, Fit) for f in fits.values())
    if not named_fits or len(fits) < 2:
        raise InputError('Give two or more fits by name, as {"base": fit, "low M": other}.')


def _ssb(fit: Fit, year: int) -> float:
    whole = yearly(fit, "ssb").estimate.sel(population=TOTAL, area=TOTAL)
    return float(whole.reindex(year=[year]).item())


def _results(standing: Standing, base: Fit) -> Iterator[tuple[str, Any]]:
    fit = standing.source
    yield "Converged", "yes" if fit.converged else "NO"
    yield "Method", fit.method
    yield "Estimated parameters", fit.run["n_parameters"]
    yield "Last year", standing.year
    if summary.has_unfished_level(fit):
        unfished = float(fit.estimate.unfished_ssb.sum())
        yield f"{named('ssb', units_of(fit))}, unfished", Estimate(unfished)
    yield from standing.numbers()
    if standing.fished and (doubt := fit.doubt_about_draws):
        warnings.warn(doubt, FitWarning, stacklevel=2)
    year = min(standing.year, base.case.years[1])
    change = Formatted(_ssb(fit, year) / _ssb(base, year) - 1, "+.1%")
    yield "SSB against the first run", change


def _parameters(fit: Fit) -> dict[str, Any]:
    fixed = fixed_values(fit.case).items()
    found = {name: Estimate(v) if isinstance(v, float) else v for name, v in fixed}
    rows = estimated(fit).itertuples()
    return found | {row.name: Estimate(row.estimate, row.lower, row.upper) for row in rows}


def _beside(columns: Mapping[str, Mapping[str, Any]], names: Any = None) -> pd.DataFrame:
    """A row for every name that any run has, with an empty cell where a run lacks it."""
    rows = list(names or dict.fromkeys(name for column in columns.values() for name in column))
    cells = {run: [column.get(name) for name in rows] for run, column in columns.items()}
    return pd.DataFrame(cells, pd.Index(rows, name="Quantity"), dtype=object)


def compared(standings: Mapping[str, Standing]) -> dict[str, pd.DataFrame]:
    """The tables by title. Parameters that are fixed alike in every run are left out."""
    fits = {name: standing.source for name, standing in standings.items()}
    base = next(iter(fits.values()))
    likelihoods = {
        name: {key: Formatted(value, ",.2f") for key, value in likelihood_components(fit).items()}
        for name, fit in fits.items()
    }
    components = _beside(likelihoods)
    parameters = {name: _parameters(fit) for name, fit in fits.items()}
    names = sorted({name for own in parameters.values() for name in own}, key=in_order)
    differing = [n for n in names if len({str(own.get(n)) for own in parameters.values()}) > 1]
    return {
        RESULTS: _beside({name: dict(_results(own, base)) for name, own in standings.items()}),
        LIKELIHOODS: components.loc[sorted(components.index, key=lambda name: name == "Total")],
        PARAMETERS: _beside(parameters, names).loc[differing],
    }


def as_one(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """All the tables under each other, as numbers."""
    whole = pd.concat(tables, names=["Table"])
    return as_numbers(whole).set_axis(whole.index)


def as_text(table: pd.DataFrame) -> str:
    """Without the intervals, so that several runs fit across a terminal."""

    def text(cell: Any) -> str:
        return str(Estimate(cell.value) if isinstance(cell, Estimate) else cell or "")

    return str(table.map(text).rename_axis(None).to_string())


def sensitivity_page(standings: Mapping[str, Standing], tables: Mapping[str, pd.DataFrame]) -> Page:
    fits = {name: standing.source for name, standing in standings.items()}
    page = Page("Sensitivity runs", f"Each run is set beside the first, {next(iter(fits))}.")
    doubts = " ".join(dict.fromkeys(filter(None, map(summary.approximation, fits.values()))))
    captions = {
        RESULTS: "Each is for the run's own last year, and SSB is set against the first run in the "
        f"last year that both have. {INTERVALS} {doubts}",
        LIKELIHOODS: "Lower is better. Compare a component only between runs that have the same "
        "data and weights for it, and the total only if that holds for all of them.",
        PARAMETERS: "Those that differ between runs. A value without an interval is fixed.",
    }
    with page.section("Convergence"):
        for name, fit in fits.items():
            summary.verdict(page, fit, name)
            page.notes(f"{name}: {doubt}" for doubt in standings[name].doubts)
    with page.section("The runs side by side"):
        quantities = ["ssb", "depletion", "recruitment"]
        if all(standing.fished for standing in standings.values()):
            quantities.append("mean_f")
        page.figure(
            "The stock in each run",
            partial(plot.sensitivity, fits, quantities),
            "The band is the 90% interval of the first run. A run that leaves it shows uncertainty "
            "that the first run's intervals do not hold.",
        )
        for title, table in tables.items():
            page.table(title, table.reset_index, captions[title])
    return page
