"""The results that lie in a Stock Synthesis folder, with the model at their estimates."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesmas.case.case import Case
from bayesmas.errors import InputError
from bayesmas.formats.results import Component, Form, Results
from bayesmas.formats.ss3.control_parameters import Line
from bayesmas.formats.ss3.estimates import Estimates, from_labels, from_par, lines_in_order
from bayesmas.formats.ss3.files import PAR_FILES, Files, at_estimates, output_file, read_folder
from bayesmas.formats.ss3.importer import translate
from bayesmas.formats.ss3.releases import LATEST
from bayesmas.formats.ss3.reports import Output, Record
from bayesmas.formats.ss3.translate.draft import Draft
from bayesmas.formats.ss3.translate.indices import MEAN_UNBIASED
from bayesmas.formats.text import read_text

PRINTED = 2e-5
"""The relative precision of a report, which has six digits."""
INSIDE_BOUNDS = 1e-10
COMPONENTS = {
    "Catch": "catch",
    "Equil_catch": "equilibrium_catch",
    "Survey": "index",
    "Discard": "discards",
    "Mean_body_wt": "mean_size",
    "Length_comp": "length_compositions",
    "Age_comp": "age_compositions",
    "Size_at_age": "mean_size_at_age",
    "SizeFreq": "size_compositions",
    "Tag_comp": "tags",
    "Tag_negbin": "tags",
    "Tag_Data_1": "tags",
    "Tag_Data_2": "tags",
    "F_Ballpark": "fishing_mortality",
}
AT_AGE = "mean_size_at_age"
WITH_SCALE = ("index", "discards", "mean_size", AT_AGE)
_TABLES = {"index": "INDEX_2", "discards": "DISCARD_OUTPUT", "mean_size": "MEAN_BODY_WT_OUTPUT"}
_KINDS = {"LEN": "length_compositions", "AGE": "age_compositions", "SIZE": "size_compositions"}
_KINDS |= dict.fromkeys(("L@A", "W@A"), AT_AGE)

type Expected = dict[tuple[str, int], list[Any]]
"""By kind of data and fleet, in the order of the data file."""


def read_results(folder: str | Path, results: str | Path | None = None) -> Results | None:
    """Nothing, unless there is a summary or a report in `results`, or else in `folder`."""
    place = Path(results or folder)
    summary, report, compositions = (
        Output(path) if (path := output_file(place, name)) else None
        for name in ("ss_summary.sso", "Report.sso", "CompReport.sso")
    )
    if (main := report or summary) is None:
        return None
    files = read_folder(folder, results=place)
    stated = Draft(files)
    estimates = _estimates(files, main, _parameters(main, main is report), place)
    estimated = at_estimates(files, estimates, INSIDE_BOUNDS, stated.is_estimated)
    draft = Draft(replace(estimated, holds_f=True))
    case = translate(draft, folder)
    expected = _expected_values(draft, report) | _expected_samples(draft, compositions)
    ssb = _reported_ssb(report) if report else {}
    return Results(
        program="Stock Synthesis" + (f" 3.30.{files.run_by:02}" if files.run_by else ""),
        case=case,
        ssb={y: v for y, v in (ssb or _summarised_ssb(summary)).items() if y in draft.years},
        numbers=list(_numbers(draft, report)) if report else (),
        expected=_by_series(draft, expected),
        likelihoods=list(_components(draft, case, main)),
        notes=[*_stale(stated, estimates, main.name), *_earlier(files.run_by)],
    )


def _parameters(output: Output, is_report: bool) -> list[tuple[str, float]]:
    if is_report:
        return [(r.text("Label"), r.number("Value")) for r in output.table("PARAMETERS", "Num")]
    return output.labelled("PARAMETERS", end="#_Derived")


def _estimates(files: Files, output: Output, labelled: Any, place: Path) -> Estimates:
    """The par file has more digits, but may be the start of the run rather than its end."""
    printed = from_labels(labelled, output.name, files.data, files.control)
    if (path := output_file(place, *PAR_FILES)) is None:
        return printed
    try:
        exact = from_par(read_text(path), path.name, files.data, files.control)
    except InputError:
        return printed
    rows = zip(lines_in_order(files.control), printed.lines, exact.lines, strict=True)
    pairs = [(a, b) for line, a, b in rows if line.phase > 0]
    pairs += [(a, exact.recruitment.get(year, 0)) for year, a in printed.recruitment.items()]
    if not all(math.isclose(a, b, rel_tol=PRINTED, abs_tol=1e-8) for a, b in pairs):
        return printed
    return replace(exact, f=printed.f or exact.f)


def _stale(draft: Draft, estimates: Estimates, name: str) -> Iterator[str]:
    """A fixed value that has changed since the run."""
    derived: list[Line] = [
        each.parameters["catchability"] for each in draft.control.catchability.values()
    ]
    for line, value in zip(lines_in_order(draft.control), estimates.lines, strict=True):
        fixed = not draft.is_estimated(line) and line not in derived
        if fixed and not math.isclose(line.initial, value, rel_tol=PRINTED, abs_tol=1e-8):
            yield (
                f"{line.where}: {line.label} is fixed at {line.initial:g}, but is {value:g} in "
                f"{name}. The results may be from before a change to the model."
            )
            return


def _earlier(release: int | None) -> Iterator[str]:
    if release and release < LATEST:
        yield (
            f"These results are from release 3.30.{release:02}, and Stock Synthesis has since "
            f"changed some calculations. A run by 3.30.{LATEST} will show if that is the cause."
        )


def _summarised_ssb(summary: Output | None) -> dict[int, float]:
    pairs = summary.labelled("Derived_Quantities", end="#_Recr") if summary else []
    years = ((label.removeprefix("SSB_").removeprefix("SPB_"), value) for label, value in pairs)
    return {int(year): value for year, value in years if year.isdigit()}


def _reported_ssb(report: Output) -> dict[int, float]:
    ssb: dict[int, float] = defaultdict(float)
    for row in report.table("TIME_SERIES", "Area"):
        if row.text("Era") == "TIME" and row.text("SpawnBio") != "_":
            ssb[int(row.number("Yr"))] += row.number("SpawnBio")
    return ssb


def _numbers(draft: Draft, report: Output) -> Iterator[tuple[int, int, int, int, float]]:
    """Of the ages past settlement: SS3 inflates recruits by the deaths before they settle."""
    youngest = 1 + max((event.age for event in draft.control.structure.settlements), default=0)
    totals: dict[tuple[int, int, int, int], float] = defaultdict(float)
    for row in report.table("NUMBERS_AT_AGE", "Area"):
        if (row.text("Era"), row.text("Seas"), row.text("Beg/Mid")) == ("TIME", "1", "B"):
            year, area, sex = (int(row.number(name)) for name in ("Yr", "Area", "Sex"))
            for age in range(youngest, draft.ages.size):
                totals[year, area - 1, sex - 1, age] += row.number(str(age))
    return ((*place, count) for place, count in totals.items())


def _expected_values(draft: Draft, report: Output | None) -> Expected:
    expected: Expected = defaultdict(list)
    for kind, title in _TABLES.items():
        for row in report.table(title, "Fleet") if report else ():
            fleet, value = int(row.number("Fleet")), row.number("Exp")
            if fleet > 0 and row.cells[-1] != "-1" and _is_used(draft, row):
                if kind == "index" and draft.data.index_options[fleet].error == MEAN_UNBIASED:
                    value *= math.exp(-(row.number("SE") ** 2) / 2)
                expected[kind, fleet].append(value)
    return expected


def _is_used(draft: Draft, row: Record) -> bool:
    used = row.get("Use", row.get("Used?"))
    return used not in ("-1", "skip") and int(row.number("Yr")) in draft.years


def _expected_samples(draft: Draft, output: Output | None) -> Expected:
    """A sample goes on for as long as its bins rise. Some releases print one of a sex twice."""
    expected: Expected = defaultdict(list)
    previous: Any = None, None
    for row in output.table("Composition_Database", "Yr") if output else ():
        kind = _KINDS.get(row.text("Kind"))
        sexes = row.get("Sexes")
        if "Exp" not in row and sexes in ("1", "2"):
            previous = previous[0], (math.inf,)
        if kind is None or "Exp" not in row or not _is_used(draft, row):
            continue
        samples = expected[kind, int(row.number("Fleet"))]
        if (
            sexes == "2" == str(draft.dimensions.sexes)
            and row.text("Sex") != "2"
            and kind != AT_AGE
        ):
            continue
        if kind == AT_AGE:
            if row.number("Obs") > 0 and row.text("Pearson") != "NA":
                samples.append(row.number("Exp"))
            continue
        names = "Yr", "Seas", "Fleet", "Kind", "Part", "Ageerr", "Lbin_lo", "Lbin_hi"
        sample = [row.text(name) for name in names] + [row.get("Repl."), sexes]
        cell = row.number("Sex"), row.number("Bin")
        if sample != previous[0]:
            samples.append([])
        elif cell <= previous[1]:
            carried_on = row.number("Cum_obs") > row.number("Obs") + 0.5
            if sexes in ("1", "2") and (carried_on or sum(samples[-1]) < 0.999):
                samples.pop()
            samples.append([])
        samples[-1].append(row.number("Exp"))
        previous = sample, cell
    return expected


def _by_series(draft: Draft, expected: Expected) -> dict[str, list[Any]]:
    found = defaultdict(list)
    for (kind, fleet), samples in expected.items():
        keys = draft.fitted_samples.get((kind, fleet), [])
        if keys and len(keys) != len(samples):
            raise InputError(
                f"The results have {len(samples)} observations of {kind.replace('_', ' ')} for "
                f"{draft.names[fleet]}, and the model has {len(keys)}. They come from other input "
                "files: run Stock Synthesis again."
            )
        for key, sample in zip(keys, samples, strict=False):
            if key:
                found[f"{draft.names[fleet]}.{key}"].append(sample)
    return found


def _components(draft: Draft, case: Case, output: Output) -> Iterator[Component]:
    """Those of the data. Penalties and priors have constants that change among releases."""
    reached, last = output.final_phase or math.inf, draft.last_lambda_phase
    if reached < last and (
        draft.delays_phases or any(reached < row.phase <= last for row in draft.control.lambdas)
    ):
        return  # The run stopped while its lambdas were not yet the model's.
    kinds = {
        f"{draft.names[fleet]}.{key}": kind
        for (kind, fleet), keys in draft.fitted_samples.items()
        for key in keys
    }
    series: dict[str, dict[str, Form]] = defaultdict(dict)
    for source in case.outline.sources:
        if source.fitted:
            own = "tags" if source.series.kind.startswith("tag") else source.series.kind
            kind = kinds.get(source.name, own)
            series[kind][source.name] = _form(draft, kind, source)
    totals = defaultdict(float, {kind: -value for kind, value in draft.constants.items()})
    for label, value in output.labelled("LIKELIHOOD"):
        if label in COMPONENTS:
            totals[COMPONENTS[label]] += value
    for kind, value in totals.items():
        if value or series[kind]:
            yield Component(kind.replace("_", " "), value, series[kind])


def _form(draft: Draft, kind: str, source: Any) -> Form:
    series = source.series
    if kind == "length_compositions":  # The constant follows the error of partition 0.
        fleet = next(number for number, name in draft.names.items() if name == source.gear)
        return "full" if draft.data.lengths.options[fleet, 0].error else "multinomial_deviance"
    if getattr(series, "error", None) == "truncated_normal":
        return "without_normal_constant"
    if kind in WITH_SCALE and draft.control.sd_offset:
        return "deviance_and_scale"
    likelihood = getattr(getattr(series, "likelihood", None), "kind", None)
    return "full" if kind == "tags" or likelihood == "dirichlet_multinomial" else "deviance"
