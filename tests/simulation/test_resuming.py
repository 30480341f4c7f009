import json
import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from simulated import TRUTH, design, status, stock

import bayesmas as bm
from bayesmas.simulation.checkpoints import Checkpoint
from bayesmas.simulation.evaluation import mse
from bayesmas.simulation.operating import OperatingModel
from bayesmas.simulation.strategies import Strategy


def squares(folder, settings=None, seed=None, function=lambda i: {"square": np.array(i**2)}):
    store = Checkpoint(folder, settings or {"case": design()}, seed)
    return store.seed, store.run(function, {f"t{i}": i for i in range(3)}, "serial", False)


def test_only_what_is_missing_or_failed_is_run_again(tmp_path):
    seed, _ = squares(tmp_path, function=lambda i: {"square": np.array(4 // (2 - i))})
    assert squares(tmp_path) == (seed, [{"square": 2}, {"square": 4}, {"square": 4}])


def test_a_checkpoint_from_other_settings_is_refused(tmp_path):
    def rule(share):
        return {"rule": Strategy(rule=lambda evidence: share * evidence.last_catch)}

    squares(tmp_path, rule(1.0), seed=1)
    squares(tmp_path, rule(1.0), seed=1)
    with pytest.raises(bm.InputError, match=r"other settings \(rule\)"):
        squares(tmp_path, rule(0.9), seed=1)
    with pytest.raises(bm.InputError, match=r"other settings \(seed\)"):
        squares(tmp_path, rule(1.0), seed=2)


def test_a_damaged_or_newer_checkpoint_is_refused(tmp_path):
    squares(tmp_path)
    np.savez(tmp_path / "t1.npz", square=np.array([{}], dtype=object))
    with pytest.raises(bm.InputError, match=r"t1\.npz: this is damaged"):
        squares(tmp_path)
    (tmp_path / "settings.json").write_text(json.dumps({"format_version": 2, "seed": 1}))
    with pytest.raises(bm.InputError, match="format version 2"):
        squares(tmp_path)


def experiment(executor, fuse=None, checkpoint=None):
    """The worker that finds the file `fuse` takes it and dies, in the midst of a replicate."""
    rule = bm.ControlRule()

    def risky(situation):
        if fuse and situation.year == 2012:
            try:
                Path(fuse).unlink()
            except FileNotFoundError:
                return rule(situation)
            os._exit(1)
        return rule(situation)

    strategy = Strategy(estimator="refit", rule=risky, implementation_error=0.1)
    sizes = {"years": 2, "replicates": 4, "batch": 1, "seed": 3}
    model = OperatingModel(design(), truth=TRUTH)
    return mse(model, {"refit": strategy}, executor=executor, checkpoint=checkpoint, **sizes)


@pytest.fixture(scope="module")
def serial():
    return experiment("serial")


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as connected,
    ):
        yield connected


def assert_same(found, serial):
    assert found.status.completed.all()
    xr.testing.assert_identical(found.draws, serial.draws)


@pytest.mark.slow
def test_the_death_of_a_dask_worker_changes_no_result(client, serial, tmp_path):
    (fuse := tmp_path / "fuse").touch()
    assert_same(experiment(client, str(fuse)), serial)
    assert not fuse.exists()


@pytest.mark.slow
def test_a_run_that_is_stopped_and_resumed_gives_the_serial_results(
    client, serial, tmp_path, monkeypatch
):
    write = Checkpoint._write

    def interrupted(*arguments):
        write(*arguments)
        if len([*tmp_path.glob("*.npz")]) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "_write", interrupted)
        experiment(client, checkpoint=tmp_path)
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.npz")}
    assert_same(experiment(client, checkpoint=tmp_path), serial)
    assert len(stored) == 2
    assert stored == {path: path.stat().st_mtime_ns for path in stored}


@pytest.mark.slow
def test_a_scheduler_gives_a_command_the_results_of_one_worker(client, tmp_path):
    bm.save(stock(), tmp_path / "case")
    command = "selftest", tmp_path / "case", "--replicates", 3, "--seed", 1, "--out"
    cluster = "--scheduler", client.scheduler.address
    assert status(*command, tmp_path / "a", *cluster, "--workers", 1) == 2
    assert status(*command, tmp_path / "a", *cluster) == 0
    assert status(*command, tmp_path / "b", "--workers", 1) == 0
    assert len({(tmp_path / name / "replicates.csv").read_text() for name in "ab"}) == 1
