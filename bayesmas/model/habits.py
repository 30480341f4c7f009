"""What a case's `compatibility` does to its recruitment."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesmas.case.arrays import Tensor, join, pick, shape_of
from bayesmas.dynamics.curve import plain_recruits
from bayesmas.dynamics.project import Drivers, project
from bayesmas.model.recruitment import Recruits
from bayesmas.model.variables import Variables, safe


def by_spawning_year(x: Drivers, first_recruits: Tensor) -> Drivers:
    """Recruits take what was stated for the year before they enter. The first year's are given."""
    before = np.maximum(np.arange(shape_of(x.deviation)[0]) - 1, 0)
    unfished_recruits, unfished_spawners = x.curve[:1, :, 0], x.curve[:1, :, 1]
    first = pt.log(first_recruits / unfished_recruits)
    return x._replace(
        past_spawners=unfished_spawners - x.added_spawners,
        deviation=join([first, pick(x.deviation, 0, before[1:])], 0),
        **{name: pick(getattr(x, name), 0, before) for name in ("curve", "table", "settlement")},
    )


def with_unborn(x: Drivers, fecundity: Tensor, steady: Tensor) -> Drivers:
    """Raise the first year's fecundity by what the unborn of the initial equilibrium add.

    `fecundity` counts them, and `steady` is that equilibrium's numbers, [season, area, class].
    """
    born = (steady * x.initial / (steady[0] + 1e-100) * x.fecundity[0]).sum(axis=(0, 2))
    unborn = (steady * (fecundity[0] - x.fecundity[0])).sum(axis=(0, 2))
    is_first = np.arange(shape_of(x.deviation)[0]) == 0
    raised = 1 + is_first[:, None, None, None] * (unborn / (born + 1e-100))[:, None]
    return x._replace(fecundity=x.fecundity * raised)


def off_curve(case: Any, x: Drivers) -> Drivers:
    """Level the curves of some years, at unfished recruitment or at a mean of earlier recruits."""
    habit = case.compatibility
    spawned = np.array(case.labels["year"]) - habit.recruits_next_year

    def within(span: tuple[int, int]) -> Any:
        return (spawned >= span[0]) & (spawned <= span[1])

    level = x.curve[:, :, :1]
    if habit.off_curve.mean_of:
        recruits = pick(project(x).recruits, 0, np.flatnonzero(within(habit.off_curve.mean_of)))
        level = recruits.mean(axis=0)[None, :, None]
    levelled = within(habit.off_curve.years)[:, None, None]
    flat = join([level, x.curve[:, :, 1:2], np.array([[[0.0, 0.0, 1.0]]])], 2)
    table = x.table * ~levelled if shape_of(x.table)[2] else x.table
    return x._replace(curve=pt.where(levelled, flat, x.curve), table=table)


def restart_from_mean(case: Any, x: Drivers, recruits: Recruits, variables: Variables) -> None:
    """Turn starts that are from unfished recruitment into deviations from the curve."""
    first, last = case.compatibility.starts_from_mean
    name = safe(f"populations.{recruits.units[0].population}.recruitment.deviations")
    if name not in variables.unknowns or len(recruits.units) > 1:
        return
    unknown, years = variables.unknowns[name], np.array(case.labels["year"])
    estimated = list(variables.model.coords[variables.model.named_vars_to_dims[name][0]])
    spawned = years - case.compatibility.recruits_next_year
    chosen = np.flatnonzero(
        np.isin(spawned, estimated) & (spawned >= max(first, years[0])) & (spawned <= last)
    )
    places = spawned[chosen] - estimated[0]
    start = np.array(unknown.start)
    curve, table, deviation = (
        np.array(np.broadcast_to(found, (years.size, *found.shape[1:])))
        for found in (variables.at_start(pt.as_tensor(a)) for a in (x.curve, x.table, x.deviation))
    )
    flat_curve, flat_table, from_mean = curve.copy(), table.copy(), deviation.copy()
    flat_curve[chosen, :, 2:], flat_table[chosen], from_mean[chosen, 0] = (
        (0, 0, 1),
        0,
        start[places],
    )
    history = project(x._replace(curve=flat_curve, table=flat_table, deviation=from_mean))
    parents = variables.at_start(join([pt.as_tensor(x.past_spawners), history.spawners], 0))
    for y, place in zip(chosen, places, strict=True):
        expected = plain_recruits(parents[y] + x.added_spawners, curve[y, 0], table[y, 0])[0]
        start[place] += from_mean[y, 0] - deviation[y, 0] - np.log(expected / curve[y, 0, 0])
    if np.isfinite(start).all():
        unknown.start[...] = start
