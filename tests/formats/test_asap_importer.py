"""ASAP files as cases, against ASAP's equations."""

import numpy as np
import pandas as pd
import pytest
from asap_model import (
    AT_AGE,
    CATCH,
    FILE,
    FIRST,
    FREE,
    MATURITY,
    RELEASED,
    WEIGHTS,
    A,
    M,
    Y,
    as_unknowns,
    dynamics,
    guess,
    index_rows,
    objective,
    selectivity_lines,
    write,
)
from known_stock import at
from support import assert_gradient

import bayesmas as bm
from bayesmas.inference.density import Density

SOME_ZEROS = np.array([1, 1, 0, 1, 1, 1])
VARIANTS = {
    "mean recruitment": {},
    "a curve, constants, and months 0 and -1": {
        "curve": [1, 1000, 0.7, 0.18],
        "constants": 1,
        "months": [0, -1],
        "composition units": [1, 2],
        "weights of fleets": [1, 3, 2, 2],
    },
    "zeros, and a first year about its guesses": {
        "first numbers option": 2,
        "block 2": selectivity_lines([FREE, *([value, -1, 0, 1] for value in (0.6, 1.3, 0.9))]),
        "catch": [np.c_[AT_AGE[0], CATCH[0]], np.c_[AT_AGE[1], CATCH[1] * SOME_ZEROS]],
        "discards": [np.c_[AT_AGE[2], CATCH[2] / 10 * SOME_ZEROS[::-1]], np.zeros((Y, A + 1))],
        "released": [RELEASED * [1, 1, 1, 0], 0 * RELEASED],
    },
}


@pytest.mark.parametrize("changes", VARIANTS.values(), ids=VARIANTS)
def test_the_density_of_mle_differs_from_asaps_objective_by_a_constant(tmp_path, changes):
    file, rng, gaps = FILE | changes, np.random.default_rng(2), []
    bm.save(bm.load(write(tmp_path, changes)), tmp_path / "saved")
    density = Density(bm.build(bm.load(tmp_path / "saved"), method="mle"), "mle")
    for p in (guess(rng) for _ in range(3)):
        values = as_unknowns(p, curved=file["curve"][2] < 1)
        assert set(values) == set(density.unknowns)
        np.testing.assert_allclose(
            at(density.model, density.model["ssb"], values), dynamics(p, file)[-1]
        )
        x = density.unconstrain(values)
        gaps.append(density.tape(x)[0] + objective(p, file))
    assert_gradient(density.tape, x, rng, directions=1, rtol=1e-4)
    assert np.ptp(gaps) < 1e-3  # ASAP adds 0.00001 to every catch, and a case only to the zeros.


def test_what_is_not_estimated_is_at_its_guess_or_else_in_the_middle_of_its_bounds(tmp_path):
    model = bm.build(bm.load(write(tmp_path, {"phases": [1, 2, 2, -2, 1, 3, 1, -1]})))
    np.testing.assert_allclose(at(model, model.assessment.stock.numbers)[0, 1:], [500, 300, 200])
    case = bm.load(write(tmp_path, {"ignore guesses": 1}))
    assert case.parameters["last_year_steepness"] == pytest.approx(0.6, abs=1e-4)
    assert (case.parameters["block_1_scale"], case.parameters["block_2_3"]) == (A / 2, 0.5)


def test_mean_f_and_the_basis_of_reference_points_are_the_files(tmp_path):
    ending = [0, 1, 0, FIRST + Y - 1, *[0] * 9, -23456]
    analysis = bm.load(write(tmp_path, {"mean f": [2, 3, 2], "ending": ending})).analysis
    assert (analysis.mean_f_ages, analysis.mean_f_weights) == ((2, 3), "numbers")
    assert (analysis.mean_recruitment, list(analysis.bycatch)) == ("arithmetic", ["fleet_2"])


def test_f_and_catchability_walk_on_into_an_added_year(tmp_path):
    case, last = bm.load(write(tmp_path)), FIRST + Y - 1
    frames = {name: table.to_frame() for name, table in case.tables.items()}
    longer = {
        f"tables.{name}": pd.concat([rows, rows[rows.year == last].assign(year=last + 1)])
        for name, rows in frames.items()
    }
    sites = case.replace({"years": [FIRST, last + 1], **longer}).outline.sites
    walks = [site.labels["year"][-1] for path, site in sites.items() if "deviations" in path]
    assert walks == [last + 1] * 5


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


def test_what_asap_cannot_run_is_refused_together_by_file_and_line(tmp_path):
    changes = {
        "months": [-7, 10],
        "first numbers option": 3,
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
        ({"block 2": selectivity_lines([[-0.2, -1, 0, 1]] * A)}, "-0.2 is below zero"),
        ({"maturity": 0 * MATURITY}, "no spawning biomass"),
        ({"ages of fleets": [1, 3, A, 2]}, "ages of fleet_2 must rise"),
        ({"indices": [index_rows(0)[::-1], index_rows(1)]}, "out of order"),
        ({"curve": [1, 1000, 1.5, 5]}, "steepness"),
        ({"phases": [1, 2, 2, -2, 1, 3, 1, -1], "ignore guesses": 1}, "need guesses"),
    ],
)
def test_a_file_that_cannot_be_translated_is_refused(tmp_path, changes, words):
    with pytest.raises(bm.InputError, match=rf"cod\.dat.*{words}"):
        bm.load(write(tmp_path, changes))


def test_a_file_of_another_version_is_named_as_that(tmp_path):
    (tmp_path / "cod.dat").write_text("# ASAP VERSION 4.0\n# Number of Years\n6\n1990\n4")
    with pytest.raises(bm.InputError, match=r"ASAP 4\.0, and only ASAP 3"):
        bm.load(tmp_path / "cod.dat")
