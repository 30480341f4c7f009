"""Writing the report of any result."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayesmas.advice.defaults import DEFAULT_LIMIT, DEFAULT_POINT
from bayesmas.advice.fleet_areas import amount
from bayesmas.advice.forecasts import Forecast
from bayesmas.advice.members import Weighted
from bayesmas.advice.points import fished
from bayesmas.errors import FitWarning, InputError, refuse
from bayesmas.formats.writing import Staging, check_writable
from bayesmas.inference.fit import Fit
from bayesmas.options import whole_number
from bayesmas.report import side_by_side
from bayesmas.report.cells import as_csv
from bayesmas.report.contents import fit_page
from bayesmas.report.figures.yearly import DRAWS, cases_of
from bayesmas.report.others import ensemble_page, forecast_page, mse_page
from bayesmas.report.page import Page
from bayesmas.report.sections.summary import Standing
from bayesmas.simulation.performance import Experiment


def write_report(
    result: Any,
    path: str | Path,
    *,
    fit: Any = None,
    point: str | None = None,
    limit: float | None = None,
    depletion_limit: float | None = None,
    draws: int | None = None,
    tac: float | None = None,
    checks: Sequence[Any] | Mapping[str, Any] = (),
    tables: str | Path | None = None,
    overwrite: bool = False,
) -> None:
    """Write one self-contained HTML page about a fit, an ensemble, a forecast or an MSE.

    Several fits by name are set side by side. Status is judged by `point` and `limit`, by default
    the case's own, from at most `draws` draws (400). An MSE takes `depletion_limit` (0.2) instead,
    a share of the unfished. For a forecast, `fit` gives the past, the model and the units; for an
    MSE, the units.

    `checks` adds what `retrospective`, `hindcast`, `profile` or `bridge` returned to the report of
    a fit: a list, or a dictionary whose keys name them. For its catch options, `tac` is the catch
    of the intermediate year. `tables` is a folder in which to save each table as a CSV file.

    A part that cannot be made is named on the page and in a `FitWarning`, and the rest is written.
    """
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file, such as report.html.")
    check_writable(path.parent, [path.name], overwrite)
    refuse(
        f"{name} applies only to the report of one fit."
        for name, given in (("checks", bool(checks)), ("tac", tac is not None))
        if given and not isinstance(result, Fit)
    )
    if isinstance(result, Forecast | Experiment):
        page = _settled_page(result, fit, {"point": point, "draws": draws}, limit, depletion_limit)
    elif fit is not None:
        raise InputError("fit applies only to the report of a forecast or an MSE.")
    elif depletion_limit is not None:
        raise InputError("depletion_limit applies only to an MSE.")
    elif isinstance(result, Fit):
        tac = None if tac is None else amount("tac", tac)
        page = fit_page(standing_of(result, point, limit, draws), _titled(checks), tac)
    elif isinstance(result, Weighted):
        page = ensemble_page(standing_of(result, point, limit, draws))
    elif isinstance(result, Mapping):
        standings = standings_of(result, point, limit, draws)
        page = side_by_side.sensitivity_page(standings, side_by_side.compared(standings))
    else:
        raise InputError(f"Expected a fit, an ensemble, a forecast or an MSE, not {result!r:.60}.")
    write_page(page, path, overwrite)
    if tables is not None:
        with Staging(Path(tables), page.tables, overwrite) as staging:
            for name, table in page.tables.items():
                (staging / name).write_text(as_csv(table), encoding="utf-8-sig")


def sensitivity(
    fits: Mapping[str, Fit],
    *,
    point: str | None = None,
    limit: float | None = None,
    draws: int | None = None,
) -> pd.DataFrame:
    """Several fits side by side: their results, likelihood components and parameters.

    There is a column for each fit, by its name, and two more for its 90% intervals. The first fit
    is the base. Options are those of `write_report`.
    """
    return side_by_side.as_one(side_by_side.compared(standings_of(fits, point, limit, draws)))


def write_page(page: Page, path: Path, overwrite: bool) -> None:
    with Staging(path.parent, [path.name], overwrite) as staging:
        (staging / path.name).write_text(page.html(), encoding="utf-8")
    for name, reason in page.failures.items():
        warnings.warn(f'The report lacks "{name}". {reason}', FitWarning, stacklevel=3)


def standing_of(
    source: Any, point: str | None = None, limit: float | None = None, draws: int | None = None
) -> Standing:
    count = DRAWS if draws is None else whole_number("draws", draws, least=2)
    if point is not None:
        fished(point, {name for case in cases_of(source) for name in case.analysis.points or ()})
    return Standing(source, point or DEFAULT_POINT, _limit(limit), count)


def standings_of(
    fits: Mapping[str, Fit], point: str | None, limit: float | None, draws: int | None
) -> dict[str, Standing]:
    side_by_side.check_fits(fits)
    return {str(name): standing_of(fit, point, limit, draws) for name, fit in fits.items()}


def _limit(limit: float | None) -> float:
    return DEFAULT_LIMIT if limit is None else amount("limit", limit)


def _titled(checks: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    from bayesmas.report.sections.checks import CHECKS

    if isinstance(checks, Mapping):
        titled = dict(checks)
    else:
        titled = {}
        for check in checks if isinstance(checks, list | tuple) else [checks]:
            title = type(check).__name__
            titled[f"{title} {len(titled) + 1}" if title in titled else title] = check
    refuse(
        f"checks: expected a retrospective, a hindcast, a profile or a bridge, not {check!r:.60}."
        for check in titled.values()
        if not isinstance(check, CHECKS)
    )
    return titled


def _settled_page(
    result: Forecast | Experiment,
    fit: Any,
    settled: Mapping[str, Any],
    limit: float | None,
    depletion_limit: float | None,
) -> Page:
    refuse(
        f"{name} was settled when this result was made, so its report cannot change it."
        for name, value in settled.items()
        if value is not None
    )
    if fit is not None and not cases_of(fit):
        raise InputError(f"fit: expected a fit or an ensemble, not {fit!r:.60}.")
    if isinstance(result, Forecast):
        if depletion_limit is not None:
            raise InputError("depletion_limit applies only to an MSE.")
        return forecast_page(result, fit, _limit(limit))
    if limit is not None:
        raise InputError("The report of an MSE takes depletion_limit, not limit.")
    share = 0.2 if depletion_limit is None else amount("depletion_limit", depletion_limit)
    return mse_page(result, fit, share)
