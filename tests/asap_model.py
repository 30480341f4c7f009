"""A small invented ASAP file, in the order of the format, and ASAP's objective for it."""

import numpy as np
from scipy.special import expit

Y, A, FIRST = 6, 4, 1990
AGES = np.arange(1, A + 1)
RNG = np.random.default_rng(1)
M = RNG.uniform(0.2, 0.4, (Y, A))
MATURITY = np.sort(RNG.uniform(size=(Y, A)))
WEIGHTS = np.sort(RNG.uniform(0.5, 3, (3, Y, A)))
CATCH, AT_AGE = RNG.uniform(100, 200, (3, Y)), RNG.uniform(1, 9, (5, Y, A))
INDEX = RNG.uniform(1, 2, (2, Y)) * [[1, 1, 0, 1, 1, 1], [-1, 1, 1, 1, 1, 1]]
RELEASED = np.tile([0.5, 0.2, 0.1, 0.1], (Y, 1))
RECRUITMENT_CV = np.array([0.5, 0.5, 0.5, 0.5, 0.3, 0.3])


def selectivity_lines(at_age=(), logistic=(), double=()):
    """Each line is a guess, a phase, a lambda and a CV."""
    blank = [1, -1, 0, 1]
    return [*(at_age or [blank] * A), *(logistic or [blank] * 2), *(double or [blank] * 4)]


def index_rows(i):
    return np.c_[FIRST + np.arange(Y), INDEX[i], np.full(Y, 0.2), AT_AGE[3 + i], np.full(Y, 30)]


FIXED_AT_ONE, FREE = [1, -1, 0, 1], [1, 1, 0, 1]
FILE = {
    "sizes": [Y, FIRST, A, 2, 3, 2],
    "natural mortality": M,
    "fecundity option": 0,
    "spawning time": 0.3,
    "maturity": MATURITY,
    "weights": [3, *WEIGHTS.ravel()],
    "weights of fleets": [1, 1, 2, 2],
    "weights of the stock": [1, 1, 3, 2],
    "blocks": [1, 1, 2, 2, 1, 1] + [3] * Y,
    "forms": [2, 1, 3],
    "block 1": selectivity_lines(logistic=[[2, 1, 2, 0.3], [0.5, -1, 0, 0]]),
    "block 2": selectivity_lines(at_age=[FREE, [0.6, -1, 0, 1], FIXED_AT_ONE, [0.9, -1, 0, 1]]),
    "block 3": selectivity_lines(double=[FREE, [0.4, -1, 0, 1], [3, -1, 0, 1], [0.7, -1, 0, 1]]),
    "ages of fleets": [1, 2, A, A],
    "mean f": [2, 3, 1],
    "constants": 0,
    "release mortality": [0.4, 0],
    "catch": [np.c_[AT_AGE[i], CATCH[i]] for i in range(2)],
    "discards": [np.c_[AT_AGE[2], CATCH[2] / 10], np.zeros((Y, A + 1))],
    "released": [RELEASED, 0 * RELEASED],
    "index units": [1, 2],
    "composition units": [2, 2],
    "index weights": [3, 1],
    "months": [4, 10],
    "linked fleets": [-1, 2],
    "index options": [2, 1, 1, 1, 3, A, 1, 0, 1, 1],
    "index selectivity": [selectivity_lines(logistic=[FREE, [1, -1, 0, 1]]), selectivity_lines()],
    "indices": [index_rows(0), index_rows(1)],
    "phases": [1, 2, 2, 2, 1, 3, 1, -1],
    "recruitment cv": RECRUITMENT_CV,
    "lambdas": [2, 1, 1, 0.5, 3, 0],
    "cvs and sizes": np.repeat([0.1, 0.3, 50, 20], 2 * Y),
    "f penalties": [1, 2, 0.5, 0.5, 1, 4, 0.6, 0.6],
    "first numbers penalty": [2, 0.8],
    "recruitment lambda": 1.5,
    "q penalties": [1, 1, 0.9, 0.9, 1, 2, 0.2, 0.2],
    "curve penalties": [0, 1, 1, 0.7],
    "first numbers option": 1,
    "guesses": [900, 500, 300, 200, 0.2, 0.1, 0.001, 0.002],
    "curve": [1, 1000, 1, 5],
    "ignore guesses": 0,
    "ending": [0, 1, 1, FIRST + Y - 1, *[0] * 9, -23456],
}


def write(folder, changes=None, name="cod"):
    sections = (FILE | (changes or {})).items()
    lines = [f"{' '.join(map(str, np.ravel(values)))} # {title}" for title, values in sections]
    (folder / f"{name}.dat").write_text("\n".join(lines))
    return folder / f"{name}.dat"


def lognormal(x, centre, cv, weight=1.0):
    return weight * np.sum(np.log(x / centre) ** 2 / (2 * np.log1p(np.square(cv))))


def multinomial(observed, expected, size, counted=True):
    shares = [a / a.sum(axis=1, keepdims=True) for a in (observed, expected)]
    return -np.sum(size * shares[0] * np.log(np.where(counted, shares[1], 1)))


def peaked(curve):
    return curve / curve.max()


def dynamics(p, file):
    """Numbers, Z, the F of [landings 1, landings 2, discards 1], expected recruits and SSB."""
    oldest = [line[0] for line in file["block 2"][1:A]]
    first, second = peaked(expit((AGES - p["midpoint"]) / 0.5)), [p["youngest"], *oldest]
    dome = peaked(expit((AGES - p["dome"]) / 0.4) * expit((3 - AGES) / 0.7))
    f = p["f"][:, :, None] * [[first, first, second, second, first, first], [dome] * Y]
    released = file["released"][0]
    fates = np.array([f[0] * (1 - released), f[1], f[0] * released * 0.4])
    z, h = M + fates.sum(axis=0), file["curve"][2]
    output = np.exp(-0.3 * z) * MATURITY * WEIGHTS[2]
    alive = np.exp(-np.r_[0, M[-1, :-1].cumsum()] - 0.3 * M[-1])
    alive[-1] /= 1 - np.exp(-M[-1, -1])
    unfished = p["r0"] * alive @ (MATURITY[-1] * WEIGHTS[2, -1])
    n, expected = np.zeros((Y, A)), np.zeros(Y)
    n[0, 1:] = p["first numbers"]
    for y in range(Y):
        ssb = n[max(y - 1, 0)] @ output[max(y - 1, 0)]
        expected[y] = 4 * h * p["r0"] * ssb / (unfished * (1 - h) + (5 * h - 1) * ssb)
        n[y, 0] = expected[y] * np.exp(p["deviations"][y])
        if y:
            alive = n[y - 1] * np.exp(-z[y - 1])
            n[y, 1:] = *alive[:-2], alive[-2:].sum()
    return n, z, f, fates, expected, (n * output).sum(axis=1)


def objective(p, file):
    """Without the terms that no parameter changes."""
    n, z, f, fates, expected, _ = dynamics(p, file)
    caught = fates * n * (1 - np.exp(-z)) / z
    landed, discarded = np.array(file["catch"])[:, :, -1] + 1e-5, file["discards"][0][:, -1] + 1e-5
    of_discards = WEIGHTS[file["weights of fleets"][1] - 1]
    total = lognormal(landed[0], (caught[0] * WEIGHTS[0]).sum(axis=1) + 1e-5, 0.1)
    total += lognormal(landed[1], (caught[1] * WEIGHTS[1])[:, 1:].sum(axis=1) + 1e-5, 0.1, 0.5)
    total += lognormal(discarded, (caught[2] * of_discards).sum(axis=1) + 1e-5, 0.3, 3)
    total += multinomial(AT_AGE[0], caught[0], 50)
    total += multinomial(AT_AGE[1, :, 1:], caught[1, :, 1:], 50 * (landed[1, :, None] > 1))
    total += multinomial(AT_AGE[2], caught[2], 20 * (discarded[:, None] > 1), caught[2] > 0)
    present = [
        (1 - np.exp(-z)) / z if m == -1 else np.exp((1 - m) / 12 * z) for m in file["months"]
    ]
    spring = (n * present[0] * peaked(expit(AGES - p["survey"])))[:, :3]
    autumn = (n * present[1] * f[1] / p["f"][1, :, None]).sum(axis=1)
    seen = INDEX > 0
    q, weighed = (p["q"][0, seen[0]], p["q"][1, seen[1]]), spring * WEIGHTS[2, :, :3]
    total += lognormal(INDEX[0, seen[0]], q[0] * weighed.sum(axis=1)[seen[0]], 0.2, 2)
    total += lognormal(INDEX[1, seen[1]], q[1] * autumn[seen[1]], 0.2)
    sampled = weighed if file["composition units"][0] == 1 else spring
    total += multinomial(AT_AGE[3, seen[0], :3], sampled[seen[0]], 30)
    for i in range(2):
        total += lognormal(p["f"][i, 0], [0.2, 0.1][i], 0.5, [1, 2][i])
        total += lognormal(p["f"][i, 1:], p["f"][i, :-1], 0.6, [1, 4][i])
        total += lognormal(q[i][0], [0.001, 0.002][i], 0.9)
        total += lognormal(q[i][1:], q[i][:-1], 0.2, [1, 2][i])
    total += lognormal(n[:, 0], expected, RECRUITMENT_CV, 1.5)
    total += 1.5 * file["constants"] * np.log(expected).sum()
    centre = expected[0] * np.exp(z[0] - z[0].cumsum()) / [1, 1, 1, 1 - np.exp(-z[0, -1])]
    if file["first numbers option"] == 2:
        centre = np.array(file["guesses"][:A])
    total += lognormal(n[0], centre, 0.8, 2) + 2 * np.log(centre).sum()
    total += 1000 * np.sum(np.maximum(f.max(axis=2) - file["curve"][3], 0) ** 2)
    return total + lognormal(p["r0"], 1000, 0.7) + lognormal(p["midpoint"], 2, 0.3, 2)


def guess(rng):
    sizes = {"f": (0.2, (2, Y)), "q": (0.001, (2, Y)), "r0": (1e3, ())}
    sizes |= {"first numbers": (400, A - 1), "midpoint": (2, ()), "dome": (1.5, ())}
    sizes |= {"youngest": (0.3, ()), "survey": (1.2, ())}
    p = {name: middle * rng.uniform(0.7, 1.3, shape) for name, (middle, shape) in sizes.items()}
    p["q"][0, 2] = np.sqrt(p["q"][0, 1] * p["q"][0, 3])  # A year without an index is half a step.
    deviations = rng.normal(0, 0.3, Y)
    return p | {"deviations": deviations - deviations.mean()}


def as_unknowns(p, curved):
    recruitment = "populations.cod.recruitment"
    scale = "parameters.last_year_" if curved else f"{recruitment}."
    values = {
        f"{scale}unfished_recruitment": p["r0"],
        f"{recruitment}.initial_numbers.age.2": p["first numbers"],
        f"{recruitment}.deviations": p["deviations"],
        "parameters.block_1_midpoint": p["midpoint"],
        "parameters.block_2_1": p["youngest"],
        "fleets.fleet_2.selectivity.midpoint": p["dome"],
        "surveys.index_1.selectivity.midpoint": p["survey"],
    }
    for i in range(2):
        f, q, path = p["f"][i], p["q"][i, i:], f"surveys.index_{i + 1}.data.index.catchability"
        walk = f"fleets.fleet_{i + 1}.fishing.f"
        values[f"parameters.first_f_{i + 1}" if curved else f"{walk}.base"] = f[0]
        values[f"{walk}.deviations"] = np.log(f[1:] / f[0])
        values |= {f"{path}.base": q[0], f"{path}.deviations": np.log(q[1:] / q[0])}
    return values
