"""ASAP's estimates and results, in the terms of the case that its file imports as."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit, gammaln, xlogy

from bayesmas.case.case import Case
from bayesmas.errors import InputError
from bayesmas.formats.asap.importer import translate
from bayesmas.formats.asap.indices import observed
from bayesmas.formats.asap.rdat import read_rdat
from bayesmas.formats.asap.reader import AsapFile, Selectivity, read_file
from bayesmas.formats.asap.selectivity import AT_AGE, LOGISTIC
from bayesmas.formats.asap.stock import log_sd
from bayesmas.formats.results import Component, Form, Results

_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)
_NOTE = "Check that the .rdat file came from this very .dat file."


def read_results(source: Path, results: str | Path | None = None) -> Results | None:
    """`source` is an input file, or a folder with one. Nothing, if it has no results beside it."""
    if source.suffix.casefold() == ".rdat":
        source, results = _alongside(source, ".dat", source.parent) or source.parent, source
    path = _only(source, ".dat") if source.is_dir() else source
    if path is None or path.suffix.casefold() in (".toml", ".json"):
        return None
    place = Path(results or path.parent)
    rdat = _alongside(path, ".rdat", place) if place.is_dir() else place
    if rdat is None:
        return None
    asap, report = read_file(path), read_rdat(rdat)
    try:
        return _Run(asap, report, path).results()
    except (KeyError, IndexError, ValueError):
        raise InputError(
            f"{rdat.name} does not have the years, ages, fleets and indices of {path.name}. {_NOTE}"
        ) from None


def _only(folder: Path, suffix: str) -> Path | None:
    found = [path for path in folder.iterdir() if path.suffix.casefold() == suffix]
    return found[0] if len(found) == 1 else None


def _alongside(path: Path, suffix: str, folder: Path) -> Path | None:
    """The other file of a run. ASAP's editor names a retrospective's whole run with _000."""
    files = {entry.name.casefold(): entry for entry in folder.iterdir()}
    stem = path.stem.casefold().removesuffix("_000")
    named = [files[name] for s in (stem, f"{stem}_000") if (name := s + suffix) in files]
    if named:
        return named[0]
    return _only(folder, suffix) if _only(path.parent, path.suffix.casefold()) else None


class _Run:
    def __init__(self, asap: AsapFile, report: dict[str, Any], path: Path) -> None:
        self.asap, self.report = asap, report
        self.years = np.arange(asap.years) + asap.first_year
        if report["N.age"].shape != (asap.years, asap.ages) or (
            report["parms"]["styr"] != asap.first_year
        ):
            raise ValueError
        used = [index for index in asap.indices if index.use == 1]
        self.indices = [(n, index) for n, index in enumerate(used) if observed(index)]
        """With its place among those that the report has."""
        self.case: Case = translate([asap], [path], dict(self._starts()))

    def _of_fleet(self, group: str, number: int, each: int = 1, which: int = 0) -> Any:
        """By position, since ASAP gives ten or more fleets the same name."""
        return list(self.report[group].values())[each * number + which]

    def _catchability(self, place: int) -> Any:
        if "q.indices" in self.report:
            return self.report["q.indices"][[place]]
        return list(self.report["q.random.walk"].values())[place]

    def _starts(self) -> Iterator[tuple[int, float]]:
        asap, report = self.asap, self.report
        yield id(asap.scale_penalty), report["SR.parms"]["SR.R0"]
        yield id(asap.steepness_penalty), report["SR.parms"]["SR.steepness"]
        for n, fleet in enumerate(asap.fleets):
            yield id(fleet.first_f_penalty), report["fleet.Fmult"][n, 0]
            curves = dict(zip(fleet.blocks, self._of_fleet("fleet.sel.mats", n), strict=True))
            for block, curve in curves.items():
                yield from _selectivity(asap.selectivities[block - 1], curve)
        for place, index in self.indices:
            yield id(index.catchability_penalty), self._catchability(place)[0]
            if index.fleet <= 0:
                yield from _selectivity(index.selectivity, report["index.sel"][place])

    def _values(self) -> Iterator[tuple[str, Any]]:
        """Of the variables that have a value for each year or age."""
        case, report = self.case, self.report
        recruitment = f"populations.{case.name}.recruitment"
        wanted = {f"{recruitment}.deviations": report["SR.resids"]["logR.dev"]}
        for path, site in case.outline.sites.items():
            if path.startswith(f"{recruitment}.initial_numbers"):
                wanted[path] = report["N.age"][0, np.array(site.labels["age"]) - 1]
        for name, f in zip(case.fleets, report["fleet.Fmult"], strict=True):
            wanted[f"fleets.{name}.fishing.f.deviations"] = np.log(f[1:] / f[0])
        for name, (place, index) in zip(case.surveys, self.indices, strict=True):
            q, years = self._catchability(place), [row.year for row in observed(index)]
            if len(q) > 1:
                walk = np.interp(self.years[self.years > years[0]], years, np.log(q / q[0]))
                wanted[f"surveys.{name}.data.index.catchability.deviations"] = walk
        return ((path, value) for path, value in wanted.items() if path in case.outline.sites)

    def _expected(self) -> Iterator[tuple[str, list[Any]]]:
        for source in (source for source in self.case.outline.sources if source.fitted):
            kind, report = source.series.kind, self.report
            of_fleet = source.gear in self.case.fleets
            n = list(self.case.fleets if of_fleet else self.case.surveys).index(str(source.gear))
            rows = source.prepared.rows if kind == "age_compositions" else source.prepared
            rows = rows[rows.catch > 0] if kind == "catch" else rows
            rows = rows.sort_values("row")
            years = rows.year.to_numpy(dtype=int) - self.years[0]
            if kind == "index":
                values = list(report["index.pred"].values())[self.indices[n][0]]
            elif kind == "catch":
                values = report["catch.pred"][n, years]
            elif kind == "discards":
                values = report["discard.pred"][n, years] / self.asap.fleets[n].release_mortality
            elif of_fleet:
                places = np.where(rows.part == "discarded", 3, 1)
                pairs = zip(places, years, strict=True)
                values = [self._of_fleet("catch.comp.mats", n, 4, i)[y] for i, y in pairs]
            else:
                place, index = self.indices[n]
                shares = list(report["index.comp.mats"].values())[2 * place + 1]
                values = shares[years, index.first_age - 1 : index.last_age]
            yield source.name, list(values)

    def _likelihoods(self) -> Iterator[Component]:
        """ASAP's components, less the terms that no parameter of the case changes."""
        like, constants = self.report["like"], self.asap.likelihood_constants == 1
        totals = {"catch": like["lk.catch.total"], "indices": like["lk.index.fit.total"]}
        totals["catch at age"] = like["lk.catch.age.comp"] + like["lk.discards.age.comp"]
        totals["indices at age"] = like["lk.index.age.comp"]
        series: dict[str, dict[str, Form]] = {label: {} for label in totals}
        for n, fleet in enumerate(self.asap.fleets):
            sd = np.array([log_sd(cv, 1) for cv in fleet.catch_cv])
            zero = self.report["catch.obs"][n] == 0
            misfit = np.log(sd) + 0.5 * self.report["catch.std.resid"][n] ** 2
            totals["catch"] -= fleet.catch_lambda * misfit[zero].sum()
        for source in (source for source in self.case.outline.sources if source.fitted):
            kind = source.series.kind
            label = "catch" if source.gear in self.case.fleets else "indices"
            if kind == "age_compositions":
                label += " at age"
                series[label][source.name] = "deviance"
                totals[label] -= _at_perfect_fit(source.prepared, constants)
            elif kind != "discards":
                series[label][source.name] = "deviance_and_scale"
                seen = source.prepared[kind][source.prepared[kind] > 0]
                if constants:
                    totals[label] -= source.series.weight * (np.log(seen) + _HALF_LOG_2PI).sum()
        for label in (label for label in totals if series[label]):
            yield Component(label, float(totals[label]), series[label])

    def results(self) -> Results:
        years = self.years.tolist()
        return Results(
            program="ASAP",
            case=self.case,
            values=dict(self._values()),
            ssb=dict(zip(years, self.report["SSB"].tolist(), strict=True)),
            numbers=[
                (years[y], 0, 0, a + 1, float(n))
                for (y, a), n in np.ndenumerate(self.report["N.age"])
            ],
            expected=dict(self._expected()),
            likelihoods=list(self._likelihoods()),
            notes=[_NOTE],
        )


def _at_perfect_fit(samples: Any, constants: bool) -> float:
    """ASAP's multinomial term. Its constant has the sample size cut, and the counts rounded."""
    sizes, shares = samples.rows.sample_size.to_numpy(), samples.proportions
    value = -(sizes * xlogy(shares, shares).sum(axis=1)).sum()
    if constants:
        counts = np.floor(sizes[:, None] * shares + 0.5)
        value += gammaln(counts + 1).sum() - gammaln(np.floor(sizes) + 1).sum()
    return float(value)


def _selectivity(selectivity: Selectivity, curve: Any) -> Iterator[tuple[int, float]]:
    """The report has each curve but not its parameters, so those are found from it."""
    if selectivity.option == AT_AGE:
        yield from zip(map(id, selectivity.at_age), curve, strict=True)
        return
    lines = selectivity.logistic if selectivity.option == LOGISTIC else selectivity.double_logistic
    free = np.array([line.phase > 0 for line in lines])
    guesses, ages = np.array([line.initial for line in lines]), np.arange(len(curve)) + 1

    def misfit(estimated: Any) -> Any:
        values = guesses.copy()
        values[free] = estimated
        shape = expit((ages - values[0]) / values[1])
        shape *= expit((values[2] - ages) / values[3]) if len(values) > 2 else 1
        return np.log(shape / (shape.max() + 1e-300) + 1e-9) - np.log(curve + 1e-9)

    if free.any():
        peak, top = curve.argmax() + 1.0, len(curve)
        starts: list[Any] = [
            guesses,
            *([peak / 2, s, (peak + top) / 2, s] for s in (0.2, 0.5, 1, 2)),
        ]
        starts += [[peak, 1, peak, 1], [1, 1, 1, 1], [top, 1, top, 1]]
        inside = (np.clip(start[: len(lines)], 0.01, 0.99 * top)[free] for start in starts)
        with np.errstate(all="ignore"):
            fits = [least_squares(misfit, x, bounds=(1e-6, top), gtol=1e-14) for x in inside]
        best = min(fits, key=lambda fit: fit.cost).x
        yield from zip((id(line) for line in lines if line.phase > 0), best, strict=True)
