"""A small ASAP file, written here in the order of the format, against ASAP's equations."""

import numpy as np
import pytest
from known_stock import at, log_density
from scipy.special import expit

import bayesmas as bm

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


def multinomial(observed, expected, size):
    shares = [a / a.sum(axis=1, keepdims=True) for a in (observed, expected)]
    return -size * np.sum(shares[0] * np.log(shares[1]))


def peaked(curve):
    return curve / curve.max()


def objective(p):
    """ASAP's, without its constants."""
    first, second = peaked(expit((AGES - p["midpoint"]) / 0.5)), [p["youngest"], 0.6, 1, 0.9]
    dome = peaked(expit((AGES - p["dome"]) / 0.4) * expit((3 - AGES) / 0.7))
    f = p["f"][:, :, None] * [[first, first, second, second, first, first], [dome] * Y]
    fates = np.array([f[0] * (1 - RELEASED), f[1], f[0] * RELEASED * 0.4])
    z = M + fates.sum(axis=0)
    steady = p["r0"] * np.exp(z[0] - z[0].cumsum()) / [1, 1, 1, 1 - np.exp(-z[0, -1])]
    n = np.zeros((Y, A))
    n[0, 1:], n[:, 0] = p["first numbers"], p["recruits"]
    for y in range(1, Y):
        alive = n[y - 1] * np.exp(-z[y - 1])
        n[y, 1:] = *alive[:-2], alive[-2:].sum()
    caught = fates * n * (1 - np.exp(-z)) / z
    total = lognormal(CATCH[0], (caught[0] * WEIGHTS[0]).sum(axis=1), 0.1)
    total += lognormal(CATCH[1], (caught[1] * WEIGHTS[1])[:, 1:].sum(axis=1), 0.1, 0.5)
    total += lognormal(CATCH[2] / 10, (caught[2] * WEIGHTS[0]).sum(axis=1), 0.3, 3)
    total += multinomial(AT_AGE[0], caught[0], 50) + multinomial(AT_AGE[2], caught[2], 20)
    total += multinomial(AT_AGE[1, :, 1:], caught[1, :, 1:], 50)
    spring = (n * np.exp(-0.25 * z) * peaked(expit(AGES - p["survey"])))[:, :3]
    autumn = (n * np.exp(-0.75 * z) * dome).sum(axis=1)
    seen = INDEX > 0
    q = p["q"][0, seen[0]], p["q"][1, seen[1]]
    weighed = (spring * WEIGHTS[2, :, :3]).sum(axis=1)
    total += lognormal(INDEX[0, seen[0]], q[0] * weighed[seen[0]], 0.2, 2)
    total += lognormal(INDEX[1, seen[1]], q[1] * autumn[seen[1]], 0.2)
    total += multinomial(AT_AGE[3, seen[0], :3], spring[seen[0]], 30)
    for i in range(2):
        total += lognormal(p["f"][i, 0], [0.2, 0.1][i], 0.5, [1, 2][i])
        total += lognormal(p["f"][i, 1:], p["f"][i, :-1], 0.6, [1, 4][i])
        total += lognormal(q[i][0], [0.001, 0.002][i], 0.9)
        total += lognormal(q[i][1:], q[i][:-1], 0.2, [1, 2][i])
    total += lognormal(p["recruits"], p["r0"], RECRUITMENT_CV, 1.5)
    total += lognormal(n[0], steady, 0.8, 2) + lognormal(p["r0"], 1000, 0.7)
    total += lognormal(p["midpoint"], 2, 0.3, 2)
    return total, steady, (n * np.exp(-0.3 * z) * MATURITY * WEIGHTS[2]).sum(axis=1)


def guess(rng):
    sizes = {"f": (0.2, (2, Y)), "q": (0.001, (2, Y)), "recruits": (900, Y), "r0": (1e3, ())}
    sizes |= {"first numbers": (400, A - 1), "midpoint": (2, ()), "dome": (1.5, ())}
    sizes |= {"youngest": (0.3, ()), "survey": (1.2, ())}
    p = {name: middle * rng.uniform(0.7, 1.3, shape) for name, (middle, shape) in sizes.items()}
    p["q"][0, 2] = np.sqrt(p["q"][0, 1] * p["q"][0, 3])  # A year without an index is half a step.
    return p


def as_unknowns(p, steady):
    recruitment = "populations.cod.recruitment"
    older = np.log(p["first numbers"] / steady[1:])[::-1]
    values = {
        f"{recruitment}.unfished_recruitment": p["r0"],
        f"{recruitment}.deviations": np.r_[older, np.log(p["recruits"] / p["r0"])],
        "parameters.block_1_midpoint": p["midpoint"],
        "parameters.block_2_1": p["youngest"],
        "fleets.fleet_2.selectivity.midpoint": p["dome"],
        "surveys.index_1.selectivity.midpoint": p["survey"],
    }
    for i in range(2):
        f, q, path = p["f"][i], p["q"][i, i:], f"surveys.index_{i + 1}.data.index.catchability"
        values[f"parameters.first_f_{i + 1}"] = f[0]
        values[f"fleets.fleet_{i + 1}.fishing.f.deviations"] = np.log(f[1:] / f[0])
        values |= {f"{path}.base": q[0], f"{path}.deviations": np.log(q[1:] / q[0])}
    return values


def test_the_density_at_the_mode_differs_from_asaps_objective_by_a_constant(tmp_path):
    model, rng, gaps = (
        bm.build(bm.load(write(tmp_path)), method="map"),
        np.random.default_rng(2),
        [],
    )
    for p in (guess(rng) for _ in range(3)):
        total, steady, ssb = objective(p)
        values = as_unknowns(p, steady)
        np.testing.assert_allclose(at(model, model["ssb"], values), ssb)
        gaps.append(log_density(model, values) + total)
    assert np.ptp(gaps) < 1e-6


def test_the_curve_is_asaps_for_the_biology_of_the_last_year(tmp_path):
    model = bm.build(bm.load(write(tmp_path, {"curve": [0, 3000, 0.6, 5]})))
    alive = np.exp(-np.r_[0, M[-1, :-1].cumsum()] - 0.3 * M[-1])
    alive[-1] /= 1 - np.exp(-M[-1, -1])
    r0, ssb = 3000 / (alive @ (MATURITY[-1] * WEIGHTS[2, -1])), at(model, model["ssb"])[:-1]
    expected = 4 * 0.6 * r0 * ssb / (3000 * 0.4 + 2 * ssb)
    np.testing.assert_allclose(at(model, model["recruitment"])[1:], expected)


def test_two_files_are_two_populations_that_do_not_meet(tmp_path):
    files = [write(tmp_path), write(tmp_path, {"natural mortality": 2 * M}, "ling")]
    bm.save(bm.load(files), tmp_path / "both")
    both = bm.build(bm.load(tmp_path / "both"))
    together = at(both, both["ssb"])
    for i, model in enumerate(bm.build(bm.load(file)) for file in files):
        np.testing.assert_allclose(together[:, i, i], at(model, model["ssb"]))
        assert not together[:, i, 1 - i].any()


def test_what_is_not_imported_is_refused_together_by_file_and_line(tmp_path):
    changes = {
        "months": [-1, 10],
        "composition units": [1, 2],
        "first numbers option": 2,
        "ignore guesses": 1,
        "forms": [2, 1, 4],
        "weights of the stock": [1, 1, 7, 2],
    }
    with pytest.raises(bm.InputError) as error:
        bm.load(write(tmp_path, changes))
    places = {problem.partition(":")[0] for problem in error.value.problems}
    assert places == {f"cod.dat, line {list(FILE).index(title) + 1}" for title in changes}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"weights of fleets": [1, 2, 2, 2]}, "discards of fleet_1 are imported only if"),
        ({"phases": [1, 2, 2, -2, 1, 3, 1, -1]}, "fixed numbers at age"),
        ({"block 2": selectivity_lines([[1.2, -1, 0, 1]] * A)}, "1.2 must be from 0 to 1"),
        ({"block 2": selectivity_lines([FREE] * A)}, "one age is fixed at 1"),
        ({"maturity": 0 * MATURITY}, "no spawning biomass"),
        ({"ages of fleets": [1, 3, A, 2]}, "ages of fleet_2 must rise"),
        ({"indices": [index_rows(0)[::-1], index_rows(1)]}, "out of order"),
        ({"curve": [1, 1000, 1.5, 5]}, "steepness"),
    ],
)
def test_a_file_that_cannot_be_translated_is_refused(tmp_path, changes, words):
    with pytest.raises(bm.InputError, match=rf"cod\.dat.*{words}"):
        bm.load(write(tmp_path, changes))
