import json

import pandas as pd
import pytest

import bayesmas as bm
from bayesmas.cli import main
from bayesmas.diagnostics.checks import diagnose
from bayesmas.diagnostics.convergence import hessian_eigenvalues, near_bounds


def fired(fit, **options):
    return set(diagnose(fit, executor="serial", **options).query("verdict != 'pass'").index)


@pytest.mark.slow
def test_a_sound_case_passes_every_check(sound):
    assert not fired(sound, peels=3, jitters=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "checks"),
    [
        ("wrong M", {"residual size", "residual mean", "outliers", "retrospective", "hindcast"}),
        ("drifting catchability", {"autocorrelation", "recruitment trend", "hindcast"}),
        ("unreported catch", {"residual size", "runs", "autocorrelation", "hindcast"}),
    ],
)
def test_planted_faults_are_found(fit_with, fault, checks):
    assert fired(fit_with(fault), peels=3) >= checks


def test_the_hessian_names_two_parameters_of_which_only_the_sum_is_seen(mean_case):
    free = {"prior": "normal", "mean": 0, "sigma": 1}
    case = mean_case([1.0, 2, 3]).replace(
        {"parameters": {"a": free, "b": free}, "surveys.s.data.index.offset": "a + b"}
    )
    with pytest.warns(bm.FitWarning):
        fit = bm.fit(case, method="mle", seed=1, draws=4)
    table = hessian_eigenvalues(fit)
    assert table.eigenvalue.tolist() == pytest.approx([0, 6], abs=1e-6)
    assert set(table.parameters[0].split(", ")) == {"parameters.a", "parameters.b"}
    assert "Hessian" in fired(fit)


def test_a_parameter_against_its_bound_is_named(mean_case):
    case = mean_case([4.0, 5, 6], prior={"prior": "uniform", "lower": 0, "upper": 2})
    with pytest.warns(bm.FitWarning):
        fit = bm.fit(case, method="map", seed=1, draws=4)
    assert near_bounds(fit).to_dict() == {"surveys.s.data.index.offset": "upper"}
    assert "bounds" in fired(fit)


def test_a_fit_that_stopped_on_a_slope_fails_for_its_gradient(mean_case):
    tree = bm.fit(mean_case([1.0, 2, 3]), method="mle", seed=1, draws=4).tree.copy()
    tree.attrs["run"] = json.dumps(bm.Fit(tree).run | {"newton_gain": 0.01})
    assert "gradient" in fired(bm.Fit(tree))


def test_the_command_prints_and_writes_its_checks(fit_with, tmp_path, capsys):
    fit_with("unreported catch").save(tmp_path / "fit.nc")
    with pytest.raises(SystemExit) as ended:
        main(["diagnose", str(tmp_path), "--out", str(tmp_path)])
    assert ended.value.code == 0
    assert "research.index" in capsys.readouterr().out
    assert (
        pd.read_csv(tmp_path / "diagnostics.csv", index_col=0).verdict["autocorrelation"] == "fail"
    )
    assert len(pd.read_csv(tmp_path / "residuals.csv")) == 27 + 2 * 25 * 10
