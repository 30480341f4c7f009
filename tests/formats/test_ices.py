import numpy as np
import pandas as pd
import pytest

import bayesmas as bm
from bayesmas.inference.evaluation import Evaluation

CATCH = 100.0 * np.arange(1, 17).reshape(4, 4)
SURVEYS = """Made-up surveys
102
Sk\xe6lsk\xf8r spring
2002 2005
1 1 0.2 0.3
2 3
2 10 20
1 30 -1
1 50 60
4 80 0

Autumn
2003 2004
1 1 0.75 0.75
3 5
1 1 2 3
1 4 5 6
"""


def quantity(code, layout, rows):
    lines = (" ".join(map(str, row)) for row in np.atleast_2d(rows))
    return "\n".join(["Made up", f"1 {code}", "2001 2004", "1 4", str(layout), *lines, ""])


FILES = {
    "cn.dat": quantity(2, 1, CATCH),
    "cw.dat": quantity(3, 5, [[1.5], [1.6], [1.7], [1.8]]),
    "sw.dat": quantity(4, 2, [1, 2, 3, 4]),
    "nm.dat": quantity(5, 3, 0.2),
    "mo.dat": quantity(6, 2, [0, 0.5, 1, 1]),
    "pf.dat": quantity(7, 3, 0.25),
    "pm.dat": quantity(8, 3, 0.4),
    "survey.dat": SURVEYS,
}


def load(folder, files=FILES, encoding="utf-8", newline="\n"):
    folder = folder / "stock"
    folder.mkdir(parents=True)
    for name, text in files.items():
        if text is not None:
            (folder / name).write_text(text, encoding, newline=newline)
    return bm.load(folder)


def observed(case, gear):
    (rows,) = (source.prepared for source in case.outline.sources if source.gear == gear)
    return rows[["year", "age", "numbers"]].to_numpy().tolist()


def test_surveys_are_catch_for_each_unit_of_effort_without_what_is_missing(tmp_path):
    case = load(tmp_path)
    assert (case.years, case.ages) == ((2001, 2005), (1, 4))
    assert observed(case, "Skælskør spring") == [
        *([2002, 2, 5], [2002, 3, 10], [2003, 2, 30]),
        *([2004, 2, 50], [2004, 3, 60], [2005, 2, 20]),
    ]
    assert observed(case, "Autumn") == [[2003, 3, 1], [2003, 4, 5], [2004, 3, 4], [2004, 4, 11]]
    notices = "\n".join(case.notices)
    assert "2 of 8 values" in notices and "sw.dat ends in 2004" in notices


def test_predictions_follow_baranov_and_the_shares_before_spawning(tmp_path):
    model = bm.build(load(tmp_path))
    stock, rng = model.assessment.stock, np.random.default_rng(0)
    values = {
        name: unknown.start + rng.normal(0, 0.1, unknown.start.shape) * (unknown.role == "process")
        for name, unknown in model.assessment.unknowns.items()
    }
    wanted = {"n": stock.numbers, "f": stock.f_at_age, "ssb": model["ssb"]}
    found = Evaluation(model, wanted | model.assessment.expected)(values)
    n, f = (found[name].reshape(5, 4) for name in "nf")
    z = f + 0.2
    spawners = n * np.exp(-0.25 * f - 0.4 * 0.2) @ [0, 1, 3, 4]
    np.testing.assert_allclose(found["ssb"].ravel(), spawners)
    catch = n * f * (1 - np.exp(-z)) / z
    np.testing.assert_allclose(found["catch.numbers_at_age"], catch[:4].ravel())
    q = values["surveys.Autumn.data.numbers_at_age.catchability.age.3"]
    seen = q * (n * np.exp(-0.75 * z))[2:4, 2:]
    np.testing.assert_allclose(found["Autumn.numbers_at_age"], seen.ravel())
    np.testing.assert_allclose(f[:, -1], f[:, -2])
    shocks = values["populations.stock.survival_deviations"]
    np.testing.assert_allclose(n[1:, 1], (n * np.exp(-z))[:-1, 0] * np.exp(shocks[:, 1]))


@pytest.mark.parametrize(
    ("names", "encoding", "separator"),
    [
        ("CANUM WECA WEST NATMOR MATPROP FPROP MPROP FLEET", "cp1252", "\t"),
        (" ".join(f"COD{name.upper()}" for name in FILES), "utf-16", " "),
        ("a b c d e f g h", "utf-8-sig", " "),
    ],
)
def test_files_are_known_by_name_or_by_content_in_any_encoding(
    tmp_path, names, encoding, separator
):
    texts = (text.replace(" ", separator) for text in FILES.values())
    files = dict(zip(names.split(), texts, strict=True)) | {"notes.txt": "Read me\nfirst"}
    case, plain = load(tmp_path / "a", files, encoding, "\r\n"), load(tmp_path / "b")
    assert case.replace({"notices": []}) == plain.replace({"notices": []})


def test_commas_may_part_values_and_unused_files_are_named(tmp_path):
    files = {"cn.dat": FILES["cn.dat"].replace(" ", ", "), "la.dat": quantity(1, 3, 1)}
    case = load(tmp_path, FILES | files)
    assert [row[2] for row in observed(case, "catch")] == CATCH.ravel().tolist()
    assert "Not used: la.dat" in "".join(case.notices)


@pytest.mark.parametrize(
    ("name", "text", "notice"),
    [
        ("cn.dat", quantity(2, 1, np.c_[CATCH, CATCH.sum(axis=1)]), "cn.dat: values beyond"),
        ("cn.dat", FILES["cn.dat"].replace("1 2\n", "\n") + "\x1a", ""),
        ("cn.dat", FILES["cn.dat"].replace("1 2\n", "x y\n") + "Revised in 2005", ""),
        ("cw.dat", quantity(3, 5, [[1.5], ["NA"], [-1], [1.8]]), "8 values are negative or NA"),
        ("lf.dat", quantity(2, 3, 80), "not split into landings and discards"),
        ("mo_raw.dat", quantity(6, 3, 1), "Not used: mo_raw.dat"),
        ("x.dat", quantity(22, 3, 1), "Not used: x.dat"),
        ("survey_cv.dat", SURVEYS.replace("10 20", "1 1"), "Not used: survey_cv.dat"),
        ("survey.dat", SURVEYS.replace("102", "103"), "has 3 surveys, but it has 2"),
        ("survey.dat", SURVEYS.replace("\n3 5", "\n3 5 0"), ""),
    ],
)
def test_what_sam_lets_pass_gives_the_same_case(tmp_path, name, text, notice):
    case, plain = load(tmp_path / "a", FILES | {name: text}), load(tmp_path / "b")
    assert notice in "".join(case.notices)
    for table in plain.tables:
        pd.testing.assert_frame_equal(case.tables[table].to_frame(), plain.tables[table].to_frame())


def test_a_lone_file_of_raw_maturity_is_taken_with_a_notice(tmp_path):
    case = load(tmp_path, FILES | {"mo.dat": None, "mo_raw.dat": FILES["mo.dat"]})
    assert "mo_raw.dat is taken as maturity" in "".join(case.notices)


def test_surveys_of_one_name_are_told_apart(tmp_path):
    case = load(tmp_path, FILES | {"survey.dat": SURVEYS.replace("Autumn", "Catch")})
    assert observed(case, "Catch 2")[0] == [2003, 3, 1]


def test_numbered_catches_are_fleets_with_their_own_or_shared_weights(tmp_path):
    files = {"cn.dat": None, "cn_A.dat": FILES["cn.dat"], "cn_B.dat": quantity(2, 1, CATCH / 10)}
    case = load(tmp_path, FILES | files | {"cw_B.dat": quantity(3, 3, 7)})
    biology = case.tables["biology"].to_frame()
    assert observed(case, "catch B")[0] == [2001, 1, 10]
    assert (biology.catch_weight_a[0], biology.catch_weight_b[0]) == (1.5, 7)
    assert "SAM's default" in case.notices[0]


@pytest.mark.parametrize("share_of_f", [0, 0.6])
def test_fish_of_age_0_are_caught_all_year_and_may_spawn(tmp_path, share_of_f):
    files = {name: text.replace("\n1 4\n", "\n0 3\n") for name, text in FILES.items()}
    files["mo.dat"] = files["mo.dat"].replace("0.0 0.5", "0.1 0.5")
    files["pf.dat"] = files["pf.dat"].replace("0.25", str(share_of_f))
    model = bm.build(load(tmp_path, files))
    stock = model.assessment.stock
    found = Evaluation(model, {"n": stock.numbers, "f": stock.f_at_age, "ssb": model["ssb"]})({})
    n, f = (found[name].reshape(5, 4) for name in "nf")
    assert f.min() > 0.1
    spawners = n * np.exp(-share_of_f * f - 0.4 * 0.2) @ [0.1, 1, 3, 4]
    np.testing.assert_allclose(found["ssb"].ravel(), spawners)


def test_landings_and_discards_split_the_catch(tmp_path):
    files = {
        "lf.dat": quantity(2, 3, 0.8),
        "lw.dat": quantity(3, 3, 2),
        "dw.dat": quantity(3, 3, 1),
    }
    model = bm.build(load(tmp_path, FILES | files))
    gear = model.assessment.stock.selectivities["catch"]
    parts = {p: gear.at_age(p, weighed=True) / gear.at_age("whole") for p in ("landed", "unlanded")}
    found = Evaluation(model, parts)({})
    np.testing.assert_allclose(found["landed"], 0.8 * 2)
    np.testing.assert_allclose(found["unlanded"], 0.2 * 1)


def test_an_import_survives_saving(tmp_path):
    case = load(tmp_path)
    bm.save(case, tmp_path / "saved")
    assert bm.load(tmp_path / "saved") == case


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("cn.dat", quantity(2, 1, CATCH[:3]), "cn.dat, line 8: expected 2004, found the end"),
        ("cn.dat", quantity(2, 1, CATCH[:, :3]), "cn.dat, line 6: expected 4 values"),
        ("cn.dat", quantity(2, 1, CATCH) + "1 2 3 4", "cn.dat, line 10: expected the end"),
        ("cn.dat", quantity(2, 4, CATCH), "cn.dat, line 5: .* 1, 2, 3 or 5, found 4"),
        ("mo.dat", FILES["mo.dat"].replace(".", ","), 'mo.dat, line 6: .* found "0,0"'),
        ("nm.dat", quantity(5, 3, "0,2"), "nm.dat, line 6: expected 1 value"),
        ("mo.dat", quantity(6, 2, [0, 50, 100, 100]), "mo.dat, line 6: .* zero to one, not 50"),
        ("sw.dat", FILES["sw.dat"].replace("2001", "2002"), "sw.dat, line 4: this must cover"),
        ("sw.dat", quantity(4, 5, [[1], ["NA"], [1], [1]]), "sw.dat, line 7: .* not NA"),
        ("cn.dat", FILES["cn.dat"].replace("800.0", "800 9"), "line 7: expected 4 values"),
        ("cn.dat", FILES["cn.dat"] + "#' @weight\n#' 2", 'the attribute "weight" is R code'),
        ("cn_sum.dat", FILES["cn.dat"], "the sum of several fleets"),
        ("tag.dat", "ReleaseY Nscan\n1 2", "tag.dat: .* needs the column RecaptureY"),
        ("sw.dat", None, "no file holds stock weights"),
        ("cn2.dat", FILES["cn.dat"], "cn.dat and cn2.dat both seem to hold catch numbers"),
        ("survey.dat", SURVEYS.replace("0.2 0.3", "2 3"), "line 5: .* fractions of the year"),
    ],
)
def test_what_cannot_be_imported_is_refused_with_its_place(tmp_path, name, text, message):
    with pytest.raises(bm.InputError, match=message):
        load(tmp_path, FILES | {name: text})
