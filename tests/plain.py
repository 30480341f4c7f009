"""The dynamics as plain NumPy loops, written from the equations: the kernels' only twin."""

import numpy as np
from scipy.optimize import root

from bayesmas.dynamics.project import EARLY, LATE, Drivers


def random_drivers(seed, **sizes):
    """A metapopulation of random shape, with random rates and catches that can be taken."""
    rng = np.random.default_rng(seed)
    drawn = dict(zip("YSRPGF", rng.integers(1, [6, 4, 4, 3, 3, 4]), strict=True))
    Y, S, R, P, G, F = (drawn | sizes).values()
    A, lag = rng.integers(2, 6), rng.integers(0, 3)
    J, K = P * G, P * G * A

    def draw(low, high, *shape, flexible=0):
        shape = [1 if i < flexible and rng.random() < 0.4 else n for i, n in enumerate(shape)]
        return rng.uniform(low, high, shape)

    fleet_areas = sorted({(rng.integers(R), f) for f in range(F) for _ in range(2)})
    area, fishery = np.array(fleet_areas).T
    pairs = [(i, j) for i in range(R) for j in range(R) if i == j or rng.random() < 0.6]
    edges = np.array(pairs if rng.random() < 0.8 else [], dtype=int).reshape(-1, 2).T
    moves = draw(0.1, 1, Y, S, edges.shape[1], K, flexible=2)
    for r in range(R):
        moves[:, :, edges[0] == r] /= moves[:, :, edges[0] == r].sum(axis=2, keepdims=True)

    by_area = rng.random() < 0.4
    U = P * R if by_area else P
    unit = np.broadcast_to(np.arange(U).reshape(-1, P), (S, R, P))
    spawning_season = rng.integers(S)
    time = np.full((S, P), -1.0)
    time[spawning_season] = rng.choice([0.0, 0.3, 1.0], P)
    entry = np.full((S, U), EARLY)
    selectivity = draw(0.1, 1, Y, S, len(fleet_areas), K, flexible=2)
    fecundity = draw(0.1, 1, Y, S, R, K, flexible=2)
    if lag == 0:
        entry[:spawning_season] = 0
        entry[spawning_season] = np.where(np.resize(time[spawning_season], U) > 0, LATE, EARLY)
        fecundity[..., ::A] = selectivity[..., ::A] = 0
    settlement = draw(0.1, 1, Y, S, U, R, J, flexible=1) * (entry > 0)[:, :, None, None]
    settlement /= settlement.sum(axis=(1, 3, 4), keepdims=True)
    solved = rng.random((Y, S, F)) < 0.7
    catch_or_f = np.where(solved, draw(0.05, 0.5, Y, S, F), draw(0.01, 0.2, Y, S, F)) / S
    landing = selectivity * draw(0.5, 2, *selectivity.shape)
    own = np.random.default_rng([seed, 1])
    sizes = own.choice([1, G])
    growth = own.uniform(0.1, 1, (own.choice([1, Y]), J // sizes, sizes, sizes))
    low, high = [300, 100, 0.1, 0, 0.8], [500, 300, 0.9, 0.1, 1.5]
    return Drivers(
        initial=draw(50, 100, R, K) * (np.arange(K) % A > 0),
        past_spawners=draw(100, 300, lag, U),
        m_at_age=draw(0.05, 0.3, Y, S, R, K, flexible=2) / S,
        survival_multiplier=draw(0.9, 1.1, Y, R, K, flexible=1),
        growth=growth / growth.sum(axis=-1, keepdims=True),
        selectivity=selectivity,
        landing=landing,
        catch_or_f=catch_or_f * (rng.random((Y, S, F)) < 0.9),
        moves=moves,
        fecundity=fecundity,
        spawning_time=time,
        curve=draw(low, high, Y, U, 5, flexible=1),
        table=np.zeros((1, U, 0)),
        deviation=rng.normal(0, 0.3, (Y, U)),
        settlement=settlement,
        entry=entry,
        unit=unit,
        solved=solved,
        fishery_index=fishery,
        area_index=area,
        edges=edges,
        midseason=np.array([rng.random() < 0.3]),
    )


def curve(spawners, coefficients):
    R0, S0, d, b, c = np.moveaxis(coefficients, -1, 0)
    x = spawners / S0
    return R0 * x * np.exp(b * (1 - x)) / (d + (1 - d) * x**c)


def redistribute(survivors, moves, edges):
    if edges.shape[1] == 0:
        return survivors
    arrived = np.zeros_like(survivors)
    for (origin, destination), share in zip(edges.T, moves, strict=True):
        arrived[destination] += survivors[origin] * share
    return arrived


def age(numbers, ages):
    old = numbers.reshape(len(numbers), -1, ages)
    new = np.zeros_like(old)
    new[..., 1:] = old[..., :-1]
    new[..., -1] += old[..., -1]
    return new.reshape(numbers.shape)


def pick(array, *indices):
    for index in indices:
        array = array[min(index, len(array) - 1)]
    return array


def season(x, y, s, N):
    """F, the catches, Z, and the numbers that fishing kills."""
    m, selectivity, landing = (pick(a, y, s) for a in (x.m_at_age, x.selectivity, x.landing))
    catch_or_f = x.catch_or_f[y, s]
    free = x.solved[y, s] & (catch_or_f > 0)

    def outcome(F):
        f_at_age = np.zeros_like(N)
        np.add.at(f_at_age, x.area_index, F[x.fishery_index, None] * selectivity)
        if x.midseason[0]:
            Z, baranov = m - np.log(1 - f_at_age), np.exp(-m / 2)
        else:
            Z = m + f_at_age
            baranov = (1 - np.exp(-Z)) / Z
        by_fleet_area = F[x.fishery_index] * (landing * (N * baranov)[x.area_index]).sum(axis=1)
        return F, np.bincount(x.fishery_index, by_fleet_area), Z, f_at_age * N * baranov

    def rates(log_f):
        F = catch_or_f.copy()
        F[free] = np.exp(log_f)
        return F

    if not free.any():
        return outcome(catch_or_f)
    found = root(
        lambda log_f: np.log(outcome(rates(log_f))[1][free] / catch_or_f[free]),
        np.full(free.sum(), -6.0),
        tol=1e-14,
    )
    return outcome(rates(found.x))


def project(x):
    (Y, S, _), (R, K), (_, _, P) = x.catch_or_f.shape, x.initial.shape, x.unit.shape
    A, lag = K // x.settlement.shape[-1], len(x.past_spawners)
    spawners = np.concatenate([x.past_spawners, np.zeros(x.deviation.shape)])
    N, records = x.initial.copy(), []

    def spawning(y, s, Z):
        time = np.repeat(x.spawning_time[s], K // P)
        eggs = N * pick(x.fecundity, y, s) * np.exp(-time * Z) * (time >= 0)
        return eggs.reshape(R, P, -1).sum(axis=-1)

    for y in range(Y):
        for s in range(S):
            # Recruits of age 0 neither spawn nor are fished, so their parents come first.
            parents = spawners[y].copy()
            if lag == 0:
                np.add.at(parents, x.unit[s], spawning(y, s, season(x, y, s, N)[2]))
            recruits = curve(parents, pick(x.curve, y)) * np.exp(x.deviation[y])
            N[:, ::A] += np.einsum("u,urj->rj", recruits, pick(x.settlement, y)[s])
            F, catch, Z, _ = season(x, y, s, N)
            biomass = spawning(y, s, Z)
            np.add.at(spawners[y + lag], x.unit[s], biomass)
            records.append((N.copy(), Z, F, catch, biomass))
            N = redistribute(N * np.exp(-Z), pick(x.moves, y, s), x.edges)
        growth = pick(x.growth, y)
        grown = np.einsum("rbma,bmn->rbna", N.reshape(R, *growth.shape[:2], A), growth)
        N = age(grown.reshape(R, K), A) * pick(x.survival_multiplier, y)
    names = ("numbers", "total", "rate", "catch", "spawning_biomass")
    columns = (np.reshape(c, (Y, S, *c[0].shape)) for c in zip(*records, strict=True))
    return dict(zip(names, columns, strict=True)) | {"final": N, "spawners": spawners[lag:]}
