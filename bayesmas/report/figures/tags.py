"""The fit to recoveries of tags."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayesmas.engine.tape import Floats
from bayesmas.inference.fit import Fit
from bayesmas.model.variables import safe
from bayesmas.report.figures.compared import Compared, Names, against, selected, title_of, totals
from bayesmas.report.figures.sheet import Sheet, name_ticks, reach

_RECOVERED = "Tags recovered"


def _recovered(each: Compared) -> tuple[list[str], Floats]:
    """The bins, and the stacked counts [any, cohort, bin], without the tags that were never seen.

    A bin is "+2 place" after two seasons at liberty, or just a place if the rows have a liberty.
    """
    kept = [i for i, name in enumerate(each.bins) if name != "never"]
    return [each.bins[i] for i in kept], each.stacked[..., kept]


def _areas_of(bins: Sequence[str], areas: Sequence[str]) -> list[str]:
    """The area that each bin names. The longest name wins, as one may be part of another."""
    found = []
    for name in bins:
        named = [area for area in areas if f" {area} " in f" {name} "]
        place = name.partition(" ")[2] if name.startswith("+") else name
        found.append(max(named, key=len) if named else place or "anywhere")
    return found


def _by_area(sheet: Sheet, title: str, areas: Any, counts: Floats, letters: int) -> None:
    axes = sheet.panel(title, "Recovered in", _RECOVERED)
    reach(axes, -0.4, len(areas) - 0.6)
    against(axes, range(len(areas)), counts, joined=False)
    name_ticks(axes.xaxis, areas, len(areas))
    if len(areas) * (1 + max(map(len, areas))) > letters:
        axes.tick_params(axis="x", labelsize=7.5, labelrotation=20, pad=0)


def tags(fit: Fit, series: Names = None) -> Figure:
    """Recoveries by year of release, by time at liberty, and by where they were made."""
    sheet = Sheet(columns=2, height=2.0)
    for each in selected(fit, "tags", series):
        (bins, counts), title = _recovered(each), title_of(each.name)
        by_cohort, by_bin = counts.sum(axis=-1), counts.sum(axis=-2)
        if "liberty" not in each.rows:
            against(
                sheet.panel(title, "Release year", _RECOVERED), *totals(each.rows.year, by_cohort)
            )
            unit = "years" if len(fit.case.seasons) == 1 else "seasons"
            axes = sheet.panel(title, f"Time at liberty ({unit})", _RECOVERED)
            liberty, by_liberty = totals([int(name.partition(" ")[0]) for name in bins], by_bin)
            # Nothing is fitted while tags mix, or in a season without fishing.
            fitted = (by_liberty > 0).any(axis=0)
            against(axes, liberty[fitted], by_liberty[:, fitted])
        areas, by_area = totals(_areas_of(bins, fit.case.areas), by_bin)
        if len(areas) > 1 or "liberty" in each.rows:
            _by_area(sheet, title, areas, by_area, letters=48)
    return sheet.figure()


def _origins(fit: Fit, each: Compared) -> Any:
    """For each row, the population and the area of its cohort, where the cohort has only one."""
    study = next(own.prepared for own in fit.case.outline.sources if safe(own.name) == each.name)
    keys = [key for key in ("population", "area") if fit.case.labels[key][1:]]
    origins = {
        cohort: " in ".join(filter(None, (own[k].iloc[0] for k in keys if own[k].nunique() == 1)))
        for cohort, own in study.releases.groupby("cohort")
    }
    return np.array([origins[cohort] for cohort in each.rows.cohort])


def tag_areas(fit: Fit, series: Names = None) -> Figure:
    """For each place of release, how many of its tags were recovered in each area."""
    sheet = Sheet(height=1.6)
    for each in selected(fit, "tags", series):
        bins, counts = _recovered(each)
        areas, by_area = totals(_areas_of(bins, fit.case.areas), counts)
        names = _origins(fit, each)
        for name in dict.fromkeys(names.tolist()):
            own = by_area[:, names == name].sum(axis=1)
            _by_area(sheet, f"Released: {name or 'anywhere'}", areas, own, letters=30)
    return sheet.figure()
