import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bayesmas.errors import FitWarning, InputError
from bayesmas.executors import Failure, run_tasks


class Client:
    """The one method of a Dask client that is used."""

    def get_executor(self, pure):
        return ThreadPoolExecutor(2)


@pytest.mark.parametrize("executor", [None, "serial", 2, ThreadPoolExecutor(3), Client()])
def test_results_failures_and_warnings_do_not_depend_on_the_executor(executor):
    def draw(seed):
        if seed == 1:
            warnings.warn("doubtful", FitWarning, stacklevel=1)
        return np.random.default_rng(seed).normal()

    heard = {}
    with pytest.warns(FitWarning, match="doubtful"):
        results = run_tasks(draw, [3, -1, 1, 2], executor=executor, finished=heard.__setitem__)
    assert [heard[i] for i in range(4)] == results
    assert results.pop(1).message.startswith("ValueError")
    assert results == [np.random.default_rng(seed).normal() for seed in (3, 1, 2)]


def test_workers_are_used_again_and_start_none_of_their_own():
    def where(_):
        return set(run_tasks(lambda _: os.getpid(), range(2)))

    seen = set().union(*(ids for _ in range(3) for ids in run_tasks(where, range(4), executor=2)))
    assert len(seen) <= 2
    assert os.getpid() not in seen


def test_a_task_that_ends_its_worker_fails_alone():
    results = run_tasks(lambda i: os._exit(1) if i == 1 else i, range(5), executor=2)
    assert isinstance(results.pop(1), Failure)
    assert results == [0, 2, 3, 4]


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from bayesmas.executors import run_tasks\n"
        "def double(x): return 2 * x\n"
        "print(run_tasks(double, range(3), executor=2))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=100)
    assert done.stdout == "[0, 2, 4]\n"


@pytest.mark.parametrize("executor", ["processes", 0, True, 1.5])
def test_an_unknown_executor_is_refused(executor):
    with pytest.raises(InputError, match="executor is"):
        run_tasks(abs, [1], executor=executor)
