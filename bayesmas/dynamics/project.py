"""The populations through time: the one year loop behind fits, simulations and forecasts.

In each season recruits enter, fish die and spawn, and the survivors move and may change sex. At
the end of the year they age. Recruits spawned later in the season in which they enter are added
once their parents have spawned; they must have a selectivity of zero in that season.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from bayesmas.case.arrays import is_fixed, shape_of
from bayesmas.dynamics.area_groups import AreaGroup, Season, area_groups_of
from bayesmas.dynamics.curve import recruitment, recruitment_adjoint
from bayesmas.dynamics.fishing import fish, fish_adjoint
from bayesmas.dynamics.mortality import SURVIVAL, Z
from bayesmas.dynamics.step import (
    Spawners,
    change_sex,
    change_sex_adjoint,
    grow_older,
    grow_older_adjoint,
    move,
    move_adjoint,
    spawn,
    spawn_adjoint,
)
from bayesmas.engine.jit import part
from bayesmas.engine.kernel import Array, Kernel
from bayesmas.engine.spans import spans
from bayesmas.engine.special import exp
from bayesmas.engine.vectors import add_scaled, copy, fill
from bayesmas.engine.views import at, flat, flat_rows, square, unsigned, window

NEVER, EARLY, LATE = 0, 1, 2
"""When in a season recruits enter: before the fishing is solved, or after."""
REMNANT = 1e-30
"""The share of the initial numbers that is added each year, so that none can underflow."""


class Drivers(NamedTuple):
    initial: Annotated[Array, "R K"]
    """Numbers at the start of the first year, before its recruits."""
    past_spawners: Annotated[Array, "G U"]
    """Spawners of the G years before the first. G is the lag from spawning to entry."""
    m_at_age: Annotated[Array, "Y? S? R K"]
    """Natural mortality over the season."""
    survival_multiplier: Annotated[Array, "Y? R K"]
    """A multiplier on the numbers that reach each age at the end of the year."""
    growth: Annotated[Array, "Y? B M M"]
    """Where J is B × M: the share of each size class that grows into each. Unused if M is 1."""
    selectivity: Annotated[Array, "Y? S? L K"]
    landing: Annotated[Array, "Y? S? L K"]
    catch_or_f: Annotated[Array, "Y S F"]
    moves: Annotated[Array, "Y? S? E K"]
    fecundity: Annotated[Array, "Y? S? R K"]
    spawning_time: Annotated[Array, "S P"]
    """The fraction of the season gone at spawning; negative if there is none. No gradient."""
    curve: Annotated[Array, "Y? U 5"]
    table: Annotated[Array, "Y? U T"]
    deviation: Annotated[Array, "Y U"]
    """Added to the log of the curve's recruits."""
    settlement: Annotated[Array, "Y? S U R J"]
    """The share of a unit's recruits that enters each season, area and group."""
    entry: Annotated[Array, "S U <"]
    unit: Annotated[Array, "S R P < U"]
    """The unit to which spawners count, or -1."""
    solved: Annotated[Array, "Y S F <"]
    fishery_index: Annotated[Array, "L < F"]
    area_index: Annotated[Array, "L < R"]
    edges: Annotated[Array, "2 E < R"]
    midseason: Annotated[Array, "1 <"]
    sex_change: Annotated[Array, "Y? S? C R K"] = None
    """The share of survivors that joins the other sex. C is 1, or 0 if none do."""
    added_spawners: Annotated[Array, "1"] = None
    """Added to the spawners that the curves see. No gradient."""
    hybrid: Annotated[Array, "S? 4"] = None
    """The settings of the module `hybrid`, or zeros for the exact F. No gradient."""
    multiplier_varies: Annotated[Array, "1 <"] = None
    """Whether `survival_multiplier` needs a gradient. It follows from that."""
    first_fleet_areas: Annotated[Array, "Q <"] = None
    """This and the rest follow from the fleet-areas: see `area_groups_of`."""
    area_groups: Annotated[Array, "H 2 <"] = None
    fishery_in_group: Annotated[Array, "L < F"] = None


class History(NamedTuple):
    numbers: Annotated[Array, "Y S R K"]
    """At the start of each season, with its recruits."""
    mortality: Annotated[Array, "Y S 5 R K"]
    """See `mortality`. Z, s and h have a gradient."""
    rate: Annotated[Array, "Y S F"]
    catch: Annotated[Array, "Y S F"]
    spawning_biomass: Annotated[Array, "Y S R P"]
    spawners: Annotated[Array, "Y U"]
    recruits: Annotated[Array, "Y U"]
    final: Annotated[Array, "R K"]
    """Numbers at the start of the year after the last, before its recruits."""
    survivors: Annotated[Array, "Y R K"]
    """At the end of each year, before ageing. This and what follows have no gradient."""
    matrix: Annotated[Array, "F F"]
    vector: Annotated[Array, "F"]
    classes: Annotated[Array, "K"]
    moved: Annotated[Array, "C R K"]


def _completed(x: Drivers) -> Drivers:
    if x.sex_change is None:
        x = x._replace(sex_change=np.zeros((1, 1, 0, *shape_of(x.initial))))
    if x.added_spawners is None:
        x = x._replace(added_spawners=np.zeros(1))
    if x.hybrid is None:
        x = x._replace(hybrid=np.zeros((1, 4)))
    fleet_areas = np.asarray(x.area_index, dtype=int), np.asarray(x.fishery_index, dtype=int)
    first_fleet_areas, area_groups, fishery = area_groups_of(
        *fleet_areas, x.unit.shape[1], np.shape(x.solved)[2]
    )
    return x._replace(
        multiplier_varies=[not is_fixed(x.survival_multiplier)],
        first_fleet_areas=first_fleet_areas,
        area_groups=area_groups,
        fishery_in_group=fishery,
    )


@part
def _area_group(x: Drivers, y: int, s: int, g: int) -> AreaGroup:
    first, areas = x.area_groups[g, 1], range(x.area_groups[g, 0], x.area_groups[g + 1, 0])
    solved = window(at(at(x.solved, y), s), first, x.area_groups[g + 1, 1] - first)
    fishery = unsigned(x.fishery_in_group)
    return AreaGroup(areas, x.first_fleet_areas, fishery, solved, x.midseason[0], at(x.hybrid, s))


@part
def _season(x: Drivers, out: History, y: int, s: int, g: int) -> Season:
    first, n = x.area_groups[g, 1], x.area_groups[g + 1, 1] - x.area_groups[g, 1]
    return Season(
        out.numbers[y, s],
        at(at(x.m_at_age, y), s),
        at(at(x.selectivity, y), s),
        at(at(x.landing, y), s),
        flat_rows(out.mortality[y, s]),
        window(x.catch_or_f[y, s], first, n),
        window(out.rate[y, s], first, n),
        window(out.catch[y, s], first, n),
        square(out.matrix, n),
        window(out.vector, 0, n),
        out.classes,
    )


@part
def _spawners(x: Drivers, out: History, y: int, s: int, r: int, p: int) -> Spawners:
    """One population in one area."""
    P = x.unit.shape[2]
    size = x.initial.shape[1] // P
    first = (r * P + p) * size
    return Spawners(
        window(flat(at(at(out.numbers, y), s)), first, size),
        window(flat(at(at(at(out.mortality, y), s), Z)), first, size),
        window(flat(at(at(x.fecundity, y), s)), first, size),
    )


@part
def _spawn(x: Drivers, out: History, y: int, s: int, stage: int) -> None:
    """Spawning at the very start of a season is EARLY: it need not wait for the fishing."""
    _, R, P = x.unit.shape
    for p in range(P):
        time = x.spawning_time[s, p]
        if time == 0.0 if stage == EARLY else time > 0.0:
            for r in range(R):
                biomass = spawn(_spawners(x, out, y, s, r, p), time)
                if x.unit[s, r, p] >= 0:
                    out.spawners[y, x.unit[s, r, p]] += biomass
                out.spawning_biomass[y, s, r, p] = biomass


@part
def _spawn_adjoint(
    x: Drivers, out: History, dx: Drivers, dout: History, y: int, s: int, stage: int
) -> None:
    _, R, P = x.unit.shape
    for p in range(P):
        time = x.spawning_time[s, p]
        if time == 0.0 if stage == EARLY else time > 0.0:
            for r in range(R):
                dS = dout.spawning_biomass[y, s, r, p]
                if x.unit[s, r, p] >= 0:
                    dS += dout.spawners[y, x.unit[s, r, p]]
                own, down = _spawners(x, out, y, s, r, p), _spawners(dx, dout, y, s, r, p)
                spawn_adjoint(own, time, down, dS)


@part
def _parents(x: Drivers, out: History, y: int) -> Array:
    lag = x.past_spawners.shape[0]
    return x.past_spawners[y] if y < lag else out.spawners[y - lag]


@part
def _enter(x: Drivers, out: History, y: int, s: int, stage: int) -> None:
    _, _, U, R, J = x.settlement.shape
    A, N = x.initial.shape[1] // J, out.numbers[y, s]
    for u in range(U):
        if x.entry[s, u] == stage:
            curve, table, share = at(x.curve, y)[u], at(x.table, y)[u], at(x.settlement, y)[s, u]
            spawners = _parents(x, out, y)[u] + x.added_spawners[0]
            factor, exponent, _ = recruitment(spawners, curve, table)
            recruits = out.recruits[y, u] = factor * exp(exponent + x.deviation[y, u])
            for r in range(R):
                for j in range(J):
                    N[r, j * A] += recruits * share[r, j]


@part
def _enter_adjoint(
    x: Drivers, out: History, dx: Drivers, dout: History, y: int, s: int, stage: int
) -> None:
    _, _, U, R, J = x.settlement.shape
    A, dN = x.initial.shape[1] // J, dout.numbers[y, s]
    for u in range(U):
        if x.entry[s, u] == stage:
            share, dshare = at(x.settlement, y)[s, u], at(dx.settlement, y)[s, u]
            recruits, dlog = out.recruits[y, u], dout.recruits[y, u]
            dout.recruits[y, u] = 0.0  # Counted once, in however many seasons they enter.
            for r in range(R):
                for j in range(J):
                    dlog += dN[r, j * A] * share[r, j]
                    dshare[r, j] += dN[r, j * A] * recruits
            dlog *= recruits
            dx.deviation[y, u] += dlog
            S = _parents(x, out, y)[u] + x.added_spawners[0]
            curve, table = at(x.curve, y)[u], at(x.table, y)[u]
            dcurve, dtable = at(dx.curve, y)[u], at(dx.table, y)[u]
            dS = recruitment_adjoint(S, curve, table, dcurve, dtable, dlog)
            _parents(dx, dout, y)[u] += dS


@part
def _size_of_a_sex(x: Drivers) -> int:
    return int(x.initial.shape[1] // (2 * x.unit.shape[2]))


@part
def _project(x: Drivers, out: History) -> None:
    Y, S, _ = x.catch_or_f.shape
    size, A = x.initial.size, x.initial.shape[1] // x.settlement.shape[4]
    # Recruits that spawn at once must have entered; recruits of age 0 wait for their parents.
    enter_first = x.past_spawners.shape[0] > 0
    fill(flat(out.spawning_biomass), 0.0)
    fill(flat(out.spawners), 0.0)
    fill(flat(out.recruits), 0.0)
    copy(flat(out.numbers[0, 0]), flat(x.initial))
    for y in range(Y):
        for s in range(S):
            for stage in range(EARLY, LATE + 1):
                for g in range(len(x.area_groups) - 1 if stage == LATE else 0):
                    fish(_season(x, out, y, s, g), _area_group(x, y, s, g))
                for turn in range(2):
                    if (turn == 0) == enter_first:
                        _enter(x, out, y, s, stage)
                    else:
                        _spawn(x, out, y, s, stage)
            after = out.numbers[y, s + 1] if s + 1 < S else out.survivors[y]
            moves = at(at(x.moves, y), s)
            move(after, out.numbers[y, s], out.mortality[y, s, SURVIVAL], moves, x.edges)
            if x.sex_change.shape[2]:
                change_sex(flat(after), flat(at(at(x.sex_change, y), s)), _size_of_a_sex(x))
        following = flat(out.numbers[y + 1, 0] if y + 1 < Y else out.final)
        grow_older(following, flat(out.survivors[y]), at(x.growth, y), A)
        survival_multiplier = flat(at(x.survival_multiplier, y))
        for k in spans(size):
            following[k] = following[k] * survival_multiplier[k] + REMNANT * flat(x.initial)[k]


@part
def _project_adjoint(x: Drivers, out: History, dx: Drivers, dout: History) -> None:
    Y, S, _ = x.catch_or_f.shape
    size, A = x.initial.size, x.initial.shape[1] // x.settlement.shape[4]
    enter_first = x.past_spawners.shape[0] > 0
    for y in range(Y - 1, -1, -1):
        dfollowing = flat(dout.numbers[y + 1, 0] if y + 1 < Y else dout.final)
        survival_multiplier, dmultiplier = (
            flat(at(x.survival_multiplier, y)),
            flat(at(dx.survival_multiplier, y)),
        )
        scratch = flat(dout.survivors[y])
        survivors, growth = flat(out.survivors[y]), at(x.growth, y)
        if x.multiplier_varies[0]:
            grow_older(scratch, survivors, growth, A)
            for k in spans(size):
                dmultiplier[k] += dfollowing[k] * scratch[k]
        for k in spans(size):
            flat(dx.initial)[k] += REMNANT * dfollowing[k]
            dfollowing[k] *= survival_multiplier[k]
        grow_older_adjoint(dfollowing, survivors, growth, scratch, at(dx.growth, y), A)
        for s in range(S - 1, -1, -1):
            dafter = dout.numbers[y, s + 1] if s + 1 < S else dout.survivors[y]
            survival, moves = out.mortality[y, s, SURVIVAL], at(at(x.moves, y), s)
            if x.sex_change.shape[2]:
                move(dout.moved[0], out.numbers[y, s], survival, moves, x.edges)
                share, dshare = flat(at(at(x.sex_change, y), s)), flat(at(at(dx.sex_change, y), s))
                change_sex_adjoint(flat(dout.moved), share, _size_of_a_sex(x), flat(dafter), dshare)
            move_adjoint(
                dafter,
                out.numbers[y, s],
                survival,
                moves,
                x.edges,
                dout.numbers[y, s],
                dout.mortality[y, s, SURVIVAL],
                at(at(dx.moves, y), s),
            )
            for stage in range(LATE, EARLY - 1, -1):
                for turn in range(2):
                    if (turn == 1) == enter_first:
                        _enter_adjoint(x, out, dx, dout, y, s, stage)
                    else:
                        _spawn_adjoint(x, out, dx, dout, y, s, stage)
                for g in range(len(x.area_groups) - 1 if stage == LATE else 0):
                    season, dseason = _season(x, out, y, s, g), _season(dx, dout, y, s, g)
                    fish_adjoint(season, dseason, _area_group(x, y, s, g))
    add_scaled(flat(dx.initial), 1.0, flat(dout.numbers[0, 0]))


_ONE_OF_EACH: dict[str, Any] = {"S": 1, "R": 1, "P": 1, "U": 1, "F": 1, "L": 1, "M": 1}
_ONE_OF_EACH |= {"E": 0, "C": 0, "T": 0}  # No movement or sex change, and a curve without a table.
_ONE_OF_EACH |= {
    "first_fleet_areas": [0, 1],
    "area_groups": [[0, 0], [1, 1]],
    "fishery_in_group": [0],
}
"""One stock and one fleet, as many cases have. Knowing that saves a third of the time."""

project: Kernel[Drivers, History] = Kernel(
    _project, _project_adjoint, _completed, _ONE_OF_EACH, large=True
)
"""With a lag of zero, the first age must have no fecundity."""
