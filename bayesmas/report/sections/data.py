"""The sections on the data and the model, and on how well the one fits the other."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from bayesmas.case import description
from bayesmas.case.case import Case
from bayesmas.diagnostics.point import data_of, log_densities, point_of
from bayesmas.diagnostics.residuals import fit_statistics, residuals
from bayesmas.inference.fit import Fit
from bayesmas.report import plot
from bayesmas.report.cells import Formatted
from bayesmas.report.figures.compared import Compared, compared, title_of
from bayesmas.report.figures.compositions import groups_of
from bayesmas.report.figures.data import in_time
from bayesmas.report.figures.residuals import is_at_age
from bayesmas.report.page import Page

COVERED = (
    "The interval holds the error of observation, so if the model is right about nine in ten "
    "observations lie within it."
)
_STATISTICS = {"series": "Series", "n": "Observations", "rmse": "RMSE", "sdnr": "SDNR"}
_STATISTICS |= {"p_bias": "p, bias", "p_runs": "p, runs", "p_normal": "p, normality"}
_COLUMNS = {"Structure": "Part", "Data": "Series", "Priors": "Parameter"}
_MOST_NOTES = 8


def model_in_words(page: Page, case: Case, prefix: str = "", priors: bool = True) -> None:
    for title, rows in description.sections(case).items():
        if title == "Notices" and len(rows) <= _MOST_NOTES:
            page.notes(prefix + text for _, text in rows)
        elif title == "Notices":
            notices = {"Notice": [text for _, text in rows]}
            page.table(f"{prefix}How the case was understood", partial(pd.DataFrame, notices))
        elif priors or title != "Priors":
            columns = [_COLUMNS.get(title, "Name"), "Description"]
            page.table(prefix + title, partial(pd.DataFrame, rows, columns=columns))


def data_and_model(page: Page, fit: Fit) -> None:
    if fit.case.outline.sources:
        page.figure(
            "Data by year",
            partial(plot.coverage, fit.case),
            "A mark is a year with data. Within a line, larger marks are larger catches, larger "
            "samples or more precise indices. Estimates for years with few marks rest mostly on "
            "the model's assumptions.",
        )
    model_in_words(page, fit.case, priors=False)


def likelihood_components(fit: Fit) -> pd.Series:
    """Minus the log density of each series and process, and of the priors, at the estimate."""
    model, unknowns = fit.model, fit.model.assessment.unknowns
    terms = model.observed_RVs + model.potentials + model.free_RVs
    found: dict[str, float] = {}
    for name, values in log_densities(model, terms, point_of(fit)).items():
        is_prior = name in unknowns and unknowns[name].role == "prior"
        if not (is_prior and fit.method == "mle"):
            key = "Priors" if is_prior else name
            found[key] = found.get(key, 0.0) - float(values.sum())
    order = sorted(found, key=lambda name: name == "Priors")
    return pd.Series({name: found[name] for name in order} | {"Total": sum(found.values())})


def _components(fit: Fit) -> pd.DataFrame:
    found, series = likelihood_components(fit), fit.model.assessment.observations
    kinds = {n: "Data" if own.is_data else "Catch constraint" for n, own in series.items()}
    kinds |= {"Priors": "", "Total": ""}
    return pd.DataFrame(
        {
            "Component": found.index,
            "Kind": [kinds.get(name, "Process") for name in found.index],
            "Negative log-likelihood": [Formatted(value, ",.2f") for value in found],
        }
    )


def _batches(sizes: dict[str, int], most: int) -> Iterator[list[str]]:
    """Names in groups of up to `most` panels, so that each figure fits on a printed page."""
    batch: list[str] = []
    for name, size in sizes.items():
        if batch and sum(sizes[other] for other in batch) + size > most:
            yield batch
            batch = []
        batch.append(name)
    if batch:
        yield batch


def _figures(
    page: Page, title: str, draw: partial[Figure], sizes: dict[str, int], most: int, caption: str
) -> None:
    batches = list(_batches(sizes, most))
    for number, names in enumerate(batches, 1):
        numbered = f"{title}, {number} of {len(batches)}" if len(batches) > 1 else title
        page.figure(numbered, partial(draw, names), caption)


def _sizes(series: Sequence[Compared], count: Callable[[Compared], int]) -> dict[str, int]:
    return {each.name: count(each) for each in series}


def _topic(each: Compared) -> str:
    kind = getattr(each.series, "kind", "")
    if kind in ("index", "numbers_at_age"):
        return "Fit to the indices" if kind == "index" else "Fit to the numbers at age"
    return (
        "Fit to catches and discards"
        if kind.endswith(("catch", "discards"))
        else "Fit to other data"
    )


def single_numbers(page: Page, fit: Fit, only: str | None = None) -> None:
    """The fit to indices, catches and the like; or to the series of `only` that kind."""
    series = [each for each in compared(fit) if each.form == "fits"]
    series = [each for each in series if only in (None, getattr(each.series, "kind", ""))]
    caption = f"Dots are observations, and blue is what the model predicts. {COVERED}"
    for topic in sorted({_topic(each) for each in series}, key=lambda t: "indices" not in t):
        own = [each for each in series if _topic(each) == topic]
        sizes = _sizes(own, lambda each: len(in_time(each)) or 1)
        _figures(page, topic, partial(plot.fits, fit), sizes, 12, caption)


def fit_to_data(page: Page, fit: Fit) -> None:
    page.table(
        "Likelihood components",
        partial(_components, fit),
        "Lower is better. Each is at the estimate, with its weight and its constants, so compare a "
        "component only with the same one in another run of the same data.",
    )
    single_numbers(page, fit)
    _compositions(page, fit)
    _tags(page, fit)


def _compositions(page: Page, fit: Fit) -> None:
    series = [each for each in compared(fit) if each.form == "compositions"]
    _figures(
        page,
        "Compositions in aggregate",
        partial(plot.compositions, fit),
        _sizes(series, lambda each: len(list(groups_of(each)))),
        5,
        "Each row shows a series summed over all of its samples, and then its mean in each year. A "
        "misfit in the sum points to selectivity or growth. If many yearly means lie outside their "
        "band, the sample sizes give the series too much weight.",
    )
    for each in series:
        page.figure(
            f"{title_of(each.name)}, by year",
            partial(plot.compositions_by_year, fit, each.name),
            "Grey is observed and the line is predicted. Each year has its own vertical scale, and "
            "n is its sample size, so expect a close fit only where n is large.",
        )


def _tags(page: Page, fit: Fit) -> None:
    for each in (each for each in compared(fit) if each.form == "tags"):
        page.figure(
            "Recoveries of tags",
            partial(plot.tags, fit, each.name),
            f"{COVERED} A misfit by time at liberty points to mortality, shedding or slow mixing.",
        )
        if len(fit.case.areas) > 1:
            page.figure(
                "Tags by area",
                partial(plot.tag_areas, fit, each.name),
                "Each panel follows the tags of one origin to the areas where they were recovered. "
                "A misfit points to movement, or to reporting rates that differ among areas.",
            )


def residual_checks(page: Page, fit: Fit) -> None:
    if not data_of(fit.model):
        return
    found = residuals(fit)
    page.table(
        "Statistics of fit",
        lambda: fit_statistics(found).reset_index()[[*_STATISTICS]].rename(columns=_STATISTICS),
        "SDNR is the root mean square of the one-step-ahead residuals. Above 1, a series has more "
        "weight than its fit deserves. A small p is evidence of a mean other than zero, of long "
        "runs of one sign, or of a shape that is not normal. A catch whose F is free in each "
        "year is fitted almost exactly, so its statistics say little.",
    )
    names = dict.fromkeys(found.dropna(subset="one_step").series, 1)
    _figures(
        page,
        "Residuals by year",
        partial(plot.residuals, fit, residuals=found),
        names,
        15,
        "One-step-ahead residuals are independent standard normals if the model is right. Look "
        "for trends and for runs of one sign. Several in one year are combined into one.",
    )
    _figures(
        page,
        "QQ plots",
        partial(plot.qq, fit, residuals=found),
        names,
        16,
        "If the model is right, the residuals follow the line. A steeper slope means that the data "
        "are noisier than stated, a flatter one that they are less noisy, and bent ends mean "
        "outliers.",
    )
    series = [each for each in compared(fit) if each.form == "compositions" or is_at_age(each)]
    _figures(
        page,
        "Pearson residuals by year and bin",
        partial(plot.bubbles, fit, residuals=found),
        _sizes(series, lambda e: sum(len(g.cells) for g in groups_of(e)) if e.bins else 1),
        8,
        "A filled bubble is more fish than expected and an open one is fewer, in proportion to its "
        "area, up to a residual of 8. A band along one bin points to selectivity, growth or "
        "mortality, a band along one year to its sampling, and a diagonal to a year class. Where "
        "almost no fish are expected, a small part of one makes a large bubble.",
    )
