"""Writing the report of any result."""

import warnings
from pathlib import Path
from typing import Any

from bayesmas.advice.fleet_areas import amount
from bayesmas.advice.forecasts import Forecast
from bayesmas.advice.members import Weighted
from bayesmas.advice.points import fished
from bayesmas.errors import FitWarning, InputError, refuse
from bayesmas.formats.writing import Staging, check_writable
from bayesmas.inference.fit import Fit
from bayesmas.options import whole_number
from bayesmas.report.contents import fit_page
from bayesmas.report.figures.yearly import DRAWS, cases_of
from bayesmas.report.others import ensemble_page, forecast_page, mse_page
from bayesmas.report.page import Page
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
    overwrite: bool = False,
) -> None:
    """Write one self-contained HTML page about a fit, an ensemble, a forecast or an MSE.

    Status is judged by `point` ("msy"), from at most `draws` draws (400). Overfished is below
    `limit` (0.5) times the point's spawning biomass. An MSE takes `depletion_limit` (0.2) instead,
    a share of the unfished. For a forecast, `fit` gives the past, the model and the units; for an
    MSE, the units.

    A part that cannot be made is named on the page and in a `FitWarning`, and the rest is written.
    """
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file, such as report.html.")
    check_writable(path.parent, [path.name], overwrite)
    page = _page(result, fit, point, _limit(result, limit, depletion_limit), draws)
    with Staging(path.parent, [path.name], overwrite) as staging:
        (staging / path.name).write_text(page.html(), encoding="utf-8")
    for name, reason in page.failures.items():
        warnings.warn(f'The report lacks "{name}". {reason}', FitWarning, stacklevel=2)


def _limit(result: Any, limit: float | None, depletion_limit: float | None) -> float:
    if isinstance(result, Experiment):
        refuse(["The report of an MSE takes depletion_limit, not limit."] * (limit is not None))
        return 0.2 if depletion_limit is None else amount("depletion_limit", depletion_limit)
    refuse(["depletion_limit applies only to an MSE."] * (depletion_limit is not None))
    return 0.5 if limit is None else amount("limit", limit)


def _page(result: Any, fit: Any, point: str | None, limit: float, draws: int | None) -> Page:
    if isinstance(result, Fit | Weighted):
        if fit is not None:
            raise InputError("fit applies only to the report of a forecast or an MSE.")
        count = DRAWS if draws is None else whole_number("draws", draws, least=2)
        make: Any = fit_page if isinstance(result, Fit) else ensemble_page
        return make(result, fished(point or "msy"), limit, count)
    if not isinstance(result, Forecast | Experiment):
        raise InputError(f"Expected a fit, an ensemble, a forecast or an MSE, not {result!r:.60}.")
    refuse(
        f"{name} was settled when this result was made, so its report cannot change it."
        for name, value in {"point": point, "draws": draws}.items()
        if value is not None
    )
    if fit is not None and not cases_of(fit):
        raise InputError(f"fit: expected a fit or an ensemble, not {fit!r:.60}.")
    if isinstance(result, Forecast):
        return forecast_page(result, fit, limit)
    return mse_page(result, fit, limit)
