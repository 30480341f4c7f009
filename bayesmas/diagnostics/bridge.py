"""An imported model beside the results of the program that it came from.

That program's estimates go into our model, and nothing is fitted. What then differs is a fault of
translation, not of optimisation.
"""

import json
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesmas.case import arrays
from bayesmas.errors import FitWarning, InputError
from bayesmas.formats.loading import ss3_folder
from bayesmas.formats.results import Form, Results
from bayesmas.inference.density import Density
from bayesmas.inference.evaluation import Evaluation
from bayesmas.inference.fit import Fit
from bayesmas.inference.optimise import optimise
from bayesmas.model.build import assemble
from bayesmas.model.variables import row_labels, safe
from bayesmas.observations.counts import Multinomial
from bayesmas.observations.errors import Observation

WITHIN, WITHIN_OF_FIT = 0.001, 0.02
SMALL_LIKELIHOOD = 50
"""A smaller component is compared as a share of this, since its zero is arbitrary."""
FEW_FISH = 1e-6
"""Numbers at age below this share of the year's largest are compared as a share of that."""
_TABLES = ("summary", "ssb", "likelihoods")


class Difference(NamedTuple):
    """The largest among some numbers, relative to the other program's."""

    quantity: str
    compared: int
    difference: float
    where: str
    ours: float
    theirs: float


@dataclass(frozen=True, repr=False)
class Bridge:
    """Our model at another program's estimates, beside that program's results."""

    program: str
    within: float
    summary: pd.DataFrame
    """The largest relative `difference` in each `quantity`, `where` it is, and if it `agrees`."""
    ssb: pd.DataFrame
    """Spawning biomass in each `year`: `ours` and `theirs`."""
    likelihoods: pd.DataFrame
    """Each `component` of the negative log-likelihood, as that program states it."""
    notes: tuple[str, ...] = ()
    method: str | None = None
    """That by which our model was fitted, if the program left no estimates to put into it."""

    @property
    def agrees(self) -> bool:
        return bool(self.summary.agrees.all())

    @property
    def verdict(self) -> str:
        """A sentence, which names the first thing that differs."""
        start = f"At the estimates of {self.program}, this model"
        whose = "its results"
        if self.method:
            start, whose = f"Fitted by {self.method}, this model", f"the results of {self.program}"
        if self.agrees:
            return f"{start} gives {whose} to within {100 * self.within:g}%."
        first = self.summary[~self.summary.agrees].iloc[0]
        return (
            f"{start} does not give {whose}. The first difference is in {first.quantity}, at "
            f"{first['where']}: {first.ours:.6g} here, and {first.theirs:.6g} there."
        )

    def __repr__(self) -> str:
        rows = self.summary
        table = {
            "Quantity": rows.quantity,
            "Compared": rows.compared,
            "Largest difference": rows.difference.map("{:.4%}".format),
            "At": rows["where"],
            "": rows.agrees.map({True: "agrees", False: "DIFFERS"}),
        }
        notes = () if self.agrees else self.notes
        return "\n".join([pd.DataFrame(table).to_string(index=False), "", self.verdict, *notes])

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None for a number that is not finite."""
        tables = {
            name: {
                column: [None if isinstance(x, float) and not math.isfinite(x) else x for x in own]
                for column, own in getattr(self, name).to_dict("list").items()
            }
            for name in _TABLES
        }
        words = {"program": self.program, "verdict": self.verdict, "notes": list(self.notes)}
        return (
            words | {"agrees": self.agrees, "within": self.within, "method": self.method} | tables
        )

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        summary, ssb, likelihoods = (
            pd.DataFrame({k: [np.nan if x is None else x for x in v] for k, v in table.items()})
            for table in (stored[name] for name in _TABLES)
        )
        notes, method = tuple(stored["notes"]), stored.get("method")
        return cls(stored["program"], stored["within"], summary, ssb, likelihoods, notes, method)


def bridge(
    source: str | Path, *, results: str | Path | None = None, within: float | None = None
) -> Bridge:
    """Put the source program's estimates into the imported model, and compare the results.

    It compares spawning biomass, numbers at age, expected values and the likelihood of the data,
    as far as the program's output has them. That is beside `source`, or in `results`. `within`
    is the largest relative difference that counts as agreement, by default 0.001. SAM's summary
    has no estimates, so there the model is fitted, and the default is 0.02.
    """
    if within is not None and not 0 < within < 1:
        raise InputError(f"within is a share between 0 and 1, such as 0.001, not {within}.")
    for path in filter(None, (source, results)):
        if not Path(path).exists():
            raise InputError(f"{path}: there is no such file or folder.")
    if (found := source_results(source, results)) is None:
        raise InputError(
            f"{results or source}: there are no results here to compare with. Run the model in its "
            "own program first. For Stock Synthesis, keep ss_summary.sso or Report.sso: with a par "
            "file alone, start from it and run with -stopph 0 -nohess. For ASAP, keep the .rdat "
            "file, and for SAM its summary, as summary.csv."
        )
    return compare(found, within)


def with_bridge(fit: Fit, source: str | Path) -> Fit:
    """Add the bridge of `source`, if it has results, to the record of a fit of it.

    A disagreement becomes one of the fit's warnings. Results that cannot be used give a notice.
    """
    run = fit.run
    try:
        if (found := source_results(source)) is None:
            return fit
        same = found.method == run["method"]
        values = {n: v.to_numpy() for n, v in fit.estimate.items() if same}
        comparison = compare(replace(found, values=values) if same else found)
    except InputError as error:
        run["notices"].append(f"The import was not checked against the results beside it. {error}")
    else:
        run["bridge"] = comparison.to_dict()
        if comparison.agrees:
            run["notices"].append(comparison.verdict)
        else:
            run["warnings"].append(" ".join([comparison.verdict, *comparison.notes]))
            warnings.warn(run["warnings"][-1], FitWarning, stacklevel=2)
    fit.tree.attrs["run"] = json.dumps(run, allow_nan=False)
    return fit


def source_results(source: str | Path, results: str | Path | None = None) -> Results | None:
    """Nothing, unless `source` is another program's model and has results."""
    from bayesmas.formats.asap import results as asap
    from bayesmas.formats.ices import results as sam
    from bayesmas.formats.ices.folder import is_ices
    from bayesmas.formats.ss3 import results as ss3

    path = Path(source)
    if folder := ss3_folder(path):
        return ss3.read_results(folder, results)
    if path.is_dir() and is_ices(path):
        return sam.read_results(path, results)
    return asap.read_results(path, results) if path.exists() else None


def compare(results: Results, within: float | None = None) -> Bridge:
    model, values = assemble(results.case, results.method or "map"), results.values
    within = within or (WITHIN_OF_FIT if results.method else WITHIN)
    if results.method and not values:
        density = Density(model, results.method)
        values = density.natural(optimise(density, density.start).point)
    stock, observations = model.assessment.stock, model.assessment.observations
    weights = {source.name: source.series.weight for source in results.case.outline.sources}
    tensors: dict[Any, Any] = {"ssb": model["ssb"].sum(axis=(1, 2))}
    if results.numbers:
        first_season = arrays.pick(stock.numbers, arrays.SEASON, 0)
        tensors["numbers"] = arrays.total(first_season, arrays.POPULATION, arrays.MORPH)
    for name in results.expected:
        tensors["expected", name] = observations[safe(name)].expected
    for i, component in enumerate(results.likelihoods):
        forms = component.series.items()
        terms = [weights[name] * _misfit(observations[safe(name)], form) for name, form in forms]
        tensors["likelihood", i] = sum(terms, pt.zeros(()))
    ours = Evaluation(model, tensors)(values)

    ssb = pd.DataFrame({"year": results.case.labels["year"], "ours": ours["ssb"]})
    ssb = ssb.assign(theirs=ssb.year.map(dict(results.ssb)))[ssb.year.isin(list(results.ssb))]
    likelihoods = pd.DataFrame(
        [
            (c.label, float(ours["likelihood", i]), c.value)
            for i, c in enumerate(results.likelihoods)
        ],
        columns=["component", "ours", "theirs"],
    )
    found = [
        *_largest("spawning biomass", ssb.ours, ssb.theirs, ssb.year.tolist()),
        *_numbers(results, ours.get("numbers")),
        *_expected(results, observations, ours),
        *_largest(
            "the likelihood",
            likelihoods.ours,
            likelihoods.theirs,
            likelihoods.component.tolist(),
            SMALL_LIKELIHOOD,
        ),
    ]
    if not found:
        raise InputError(f"The results of {results.program} hold nothing to compare with.")
    summary = pd.DataFrame(found).assign(agrees=lambda rows: rows.difference <= within)
    ssb, notes = ssb.reset_index(drop=True), tuple(results.notes)
    return Bridge(results.program, within, summary, ssb, likelihoods, notes, results.method)


def _misfit(observation: Observation, form: Form) -> Any:
    seen = pt.as_tensor(np.asarray(observation.observed, dtype=float))
    arguments = [pt.as_tensor(argument) for argument in observation.arguments]
    misfit = -observation.error.logp(seen, pt.as_tensor(observation.expected), *arguments).sum()
    if form == "multinomial_deviance":
        return misfit + Multinomial(observation.error.mask).logp(seen, seen, arguments[0]).sum()  # type: ignore[attr-defined]
    if form == "without_normal_constant":
        return misfit - pt.log(arguments[0] * math.sqrt(2 * math.pi)).sum()
    if form != "full":
        misfit = misfit + observation.error.logp(seen, seen, *arguments).sum()
    return misfit + pt.log(arguments[0]).sum() if form == "deviance_and_scale" else misfit


def _largest(
    quantity: str, ours: Any, theirs: Any, places: Any, least: Any = 1e-300
) -> Iterator[Difference]:
    """Relative to their number, or to `least` if that is larger. One that is NaN is the largest."""
    ours, theirs = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
    if ours.size:
        gaps = abs(ours - theirs) / np.maximum(abs(theirs), least)
        gaps = np.where(np.isnan(gaps), np.inf, gaps)
        i = int(gaps.argmax())
        yield Difference(quantity, ours.size, gaps[i], str(places[i]), ours[i], theirs[i])


def _numbers(results: Results, ours: Any) -> Iterator[Difference]:
    case = results.case
    rows = pd.DataFrame(results.numbers, columns=["year", "area", "sex", "age", "theirs"])
    rows = rows[rows.year.between(*case.years) & rows.age.between(*case.ages)]
    if len(rows):
        shape = len(case.labels["year"]), len(case.areas), case.sexes, -1
        cells = rows.year - case.years[0], rows.area, rows.sex, rows.age - case.ages[0]
        places = rows.year.astype(str) + " age " + rows.age.astype(str)
        for dimension in ("area", "sex"):
            if len(labels := case.labels[dimension]) > 1:
                places += " " + rows[dimension].map(dict(enumerate(labels)))
        few = FEW_FISH * rows.groupby("year").theirs.transform("max").to_numpy()
        found = ours.reshape(shape)[cells]
        yield from _largest("numbers at age", found, rows.theirs, places.tolist(), few)


def _expected(
    results: Results, observations: Mapping[str, Observation], values: Mapping[Any, Any]
) -> Iterator[Difference]:
    """By kind of data. The shares of a sample are compared relative to its largest."""
    kinds = {source.name: source.series.kind for source in results.case.outline.sources}
    cells: dict[str, list[tuple[float, float, str, float]]] = {}
    for name, samples in results.expected.items():
        observation, listed = observations[safe(name)], cells.setdefault(kinds[name], [])
        order = np.argsort(observation.rows.row.to_numpy(), kind="stable")
        labels = row_labels(observation.rows)
        for i, theirs in zip(order, samples, strict=True):
            ours, where = values["expected", name][i], f"{name} {labels[i]}"
            if not np.ndim(ours):
                listed.append((ours, theirs, where, 1e-300))
                continue
            filled = np.flatnonzero(ours)
            if len(filled) != len(theirs):
                listed.append((len(filled), len(theirs), f"{where}, the count of bins", 1))
                continue
            shares, top = ours[filled] / ours.sum(), max(theirs)
            pairs = zip(shares, theirs, filled, strict=True)
            listed += [(a, b, f"{where}, bin {observation.bins[k]}", top) for a, b, k in pairs]
    for kind, listed in cells.items():
        if listed:
            yield from _largest(f"expected {kind.replace('_', ' ')}", *zip(*listed, strict=True))
