"""Curves at age and at length: selectivity, retention, growth, maturity and mortality."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayesmas.advice.members import Member, members_of
from bayesmas.case import arrays
from bayesmas.case.arrays import AGE, AXES, LENGTH, MORPH, Tensor
from bayesmas.case.axes import midpoints
from bayesmas.case.case import Case
from bayesmas.errors import InputError
from bayesmas.inference.fit import Fit
from bayesmas.processes.life import Life
from bayesmas.report.figures.sheet import GREY, INK, Sheet, band, interval, style
from bayesmas.report.figures.yearly import few_draws, named, units_of

_FEW_CURVES = 8
_AGE = "Age (years)"
_DRAWS = 200


def thinned(fit: Fit) -> Member:
    return members_of(fit, few_draws(fit, _DRAWS))[0]


def limits_of(member: Member, values: Any) -> Any:
    """The estimate and 90% interval, from values at the member's points."""
    median, lower, upper = interval(values[member.has_mode :])
    return values[0] if member.has_mode else median, lower, upper


def position_of(case: Case, dimension: str, value: int | None) -> int:
    """Of a year or an age. By default, the last."""
    labels = case.labels[dimension]
    if value is not None and value not in labels:
        raise InputError(f"{dimension}: give one from {labels[0]} to {labels[-1]}.")
    return len(labels) - 1 if value is None else labels.index(value)


def _variants(case: Case, values: Any) -> Iterator[tuple[str, Any]]:
    """From [draw, *AXES]: a name and [draw, year, age or length] for each that differs."""
    kinds = {}
    for axis in range(2, 1 + AGE):
        differs = not np.allclose(values, values.take([0], axis), equal_nan=True)
        kinds[AXES[axis - 1]] = range(values.shape[axis] if differs else 1)
    for cell in itertools.product(*kinds.values()):
        own = values[:, :, *cell].reshape(*values.shape[:2], -1)
        labels = [(d, case.labels[d][i]) for d, i in zip(kinds, cell, strict=True) if kinds[d][1:]]
        if own.any():
            yield ", ".join(f"morph {n}" if d == "morph" else str(n) for d, n in labels), own


def _curves(fit: Fit, curves: Mapping[tuple[str, str], Tensor], year: int | None) -> Figure:
    """A panel for each title and axis label. Thin lines are the estimates for other years."""
    member, case, sheet = thinned(fit), fit.case, Sheet()
    position, lines = position_of(case, "year", year), dict[str, int]()
    for (title, name), values in member.evaluate(curves).items():
        by_length = values.shape[1 + LENGTH] > 1
        if case.structure == "size":  # Its length bins lie along the axis of morphs.
            values, by_length = values.take([-1], 1 + AGE).swapaxes(1 + MORPH, 1 + LENGTH), True
        x = midpoints(case.lengths) if by_length else case.labels["age"]
        axes = sheet.panel(title, named("length", units_of(fit)) if by_length else _AGE, name)
        for variant, own in _variants(case, values):
            own = np.broadcast_to(own, (*own.shape[:2], len(x)))
            found, label = limits_of(member, own), "Other years"
            if len(others := np.unique(found[0], axis=0)) > 1:
                gaps = np.full((len(others), 1), np.nan)
                path = np.tile([*x, np.nan], len(others)), np.hstack([others, gaps]).ravel()
                width = 0.4 if len(others) > _FEW_CURVES else 1.0
                axes.plot(*path, color=GREY, linewidth=width, alpha=0.6, label=label)
            line = (
                style(lines.setdefault(variant, len(lines)), variant) if variant else {"color": INK}
            )
            band(axes, x, *(each[min(position, len(each) - 1)] for each in found), **line)
    return sheet.figure()


def selectivity(fit: Fit, *, year: int | None = None) -> Figure:
    """Of each fleet and survey at age, and at length if it selects so. By default, the last year's.

    The curve at age includes what selection by length implies. A gear that selects all fish fully
    is left out, unless every gear does.
    """
    curves = {}
    for name, gear_selectivity in fit.model.assessment.stock.selectivities.items():
        curves[name, "Selectivity (relative)"] = gear_selectivity.at_age("whole")
        at_length = gear_selectivity.factors("whole")[1]
        if fit.case.structure == "age" and arrays.shape_of(at_length)[LENGTH] > 1:
            curves[f"{name}, at length", "Selectivity (relative)"] = at_length
    if not curves:
        raise InputError("This fit has no fleet or survey.")
    selective = {key: curve for key, curve in curves.items() if _varies(curve)}
    return _curves(fit, selective or curves, year)


def retention(fit: Fit, *, year: int | None = None) -> Figure:
    """The share of its catch that each fleet keeps, at length or age. By default, last year's."""
    curves = {}
    for name, gear in fit.model.assessment.stock.selectivities.items():
        if name not in fit.case.fleets or fit.case.gears[name].retains_all:
            continue
        kept = [share for share in gear.factors("retained")[2:] if _varies(share)]
        if len(kept) == 1:
            curves[name, "Share retained"] = kept[0]
        else:
            curves[name, "Share retained"] = gear.at_age("retained") / gear.at_age("whole")
    if not curves:
        raise InputError("Every fleet of this fit keeps all that it catches.")
    return _curves(fit, curves, year)


def _varies(share: Tensor) -> bool:
    return not (arrays.is_fixed(share) and np.allclose(share, 1))


def growth(fit: Fit, *, year: int | None = None) -> Figure:
    """Mean length and weight at the start of a season, maturity and natural mortality, by age."""
    biology, units = fit.model.assessment.stock.biology, units_of(fit)

    def of_spawners(life: Life, values: Tensor) -> Tensor:
        """Males are left out where only females count as spawners."""
        if fit.case.sexes == 2 and life.spec.spawners == "females":
            return values * arrays.along(arrays.SEX, [1, 0])
        return values

    def mature(life: Life) -> Tensor:
        share = life.average(life.spec.spawning_time, arrays.constant(1), *life.maturity())
        return of_spawners(life, share)

    curves = {
        named("weight", units): biology.weight_at_age(0.0),
        "Maturity (share)": biology.each(mature),
        "Natural mortality (per year)": biology.each(Life.natural_mortality),
    }
    if any(life.spec.fecundity is not None for life in biology.lives):
        if all(arrays.is_fixed(m) and (m == 1).all() for x in biology.lives for m in x.maturity()):
            del curves["Maturity (share)"]  # It is then part of the fecundity.
        curves["Spawning output of a fish"] = biology.each(lambda x: of_spawners(x, x.output()))
    if fit.case.structure == "age" and all(life.spec.growth is not None for life in biology.lives):
        curves = {named("length", units): biology.each(lambda life: life.size(0.0)[0])} | curves
    return _curves(fit, {("", name): tensor for name, tensor in curves.items()}, year)
