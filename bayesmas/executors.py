"""Running independent tasks: here, in worker processes, or on a cluster."""

import os
import threading
import traceback
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import cloudpickle
from joblib.externals import loky
from threadpoolctl import threadpool_limits

from bayesmas.errors import InputError
from bayesmas.progress import progress_bar

type Executor = Any
"""None, "serial", a number of workers, a `concurrent.futures.Executor`, or a Dask `Client`."""
type _Outcomes = Iterator[tuple[int, Any]]

_IDLE_SECONDS = 600
_INTERPRETER = uuid.uuid4()
_thread = threading.local()


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a task that raised an error, or whose worker died."""

    message: str
    traceback: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        return cls(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


def run_tasks[Task, Result](
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    executor: Executor = None,
    progress: bool = True,
    description: str = "Working",
    finished: Callable[[int, Result | Failure], None] | None = None,
) -> list[Result | Failure]:
    """`function(task)` for each task, in the order of the tasks.

    By default there is a worker process for each core, started once and used again by later
    calls. A worker unpacks `function` once, so a callable object may keep what it has built.
    `finished(position, result)` is called here as each task ends. Results are the same under
    every executor so long as each task carries its own seed.
    """
    tasks, results = list(tasks), {}
    outcomes = _outcomes(function, tasks, executor)
    with progress_bar(progress) as report, closing(outcomes):  # type: ignore[type-var]
        report(description, 0, len(tasks))
        for position, result in outcomes:
            results[position] = result
            if finished:
                finished(position, result)
            report(description, len(results), len(tasks))
    return [results[position] for position in range(len(tasks))]


def _outcomes(function: Any, tasks: list[Any], executor: Executor) -> _Outcomes:
    if executor is None:
        alone = len(tasks) < 2 or getattr(_thread, "working", False) or loky.cpu_count() == 1
        executor = "serial" if alone else loky.cpu_count()
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if executor == "serial" or (type(executor) is int and executor == 1):
        return ((i, _attempt(function, task)) for i, task in enumerate(tasks))
    if hasattr(executor, "submit"):
        return _submitted(executor, _packed(function), dict(enumerate(tasks)), lost=None)
    if isinstance(executor, int) and not isinstance(executor, bool) and executor > 0:
        return _in_workers(executor, _packed(function), dict(enumerate(tasks)))
    raise InputError(
        f'executor is {executor!r:.40}. Give "serial", a number of workers, a '
        "concurrent.futures Executor or a Dask Client, or leave it out."
    )


def _packed(work: Any) -> bytes:
    """By value, so that what a script or a notebook defines reaches the workers."""
    try:
        return bytes(cloudpickle.dumps(work))
    except Exception as error:
        raise InputError(
            f'This work cannot be sent to a worker ({error}). Use executor="serial".'
        ) from error


def _in_workers(count: int, function: bytes, tasks: dict[int, Any]) -> _Outcomes:
    """A worker's death loses every unfinished task, so the first is tried alone, and so on."""

    def pool() -> Any:
        return loky.get_reusable_executor(count, timeout=_IDLE_SECONDS)

    try:
        while tasks:
            lost: list[int] = []
            yield from _submitted(pool(), function, tasks, lost)
            tasks = {position: tasks[position] for position in sorted(lost)}
            if tasks:
                yield from _submitted(pool(), function, {min(lost): tasks.pop(min(lost))}, None)
    except (KeyboardInterrupt, GeneratorExit):
        pool().shutdown(wait=False, kill_workers=True)
        raise


def _submitted(
    executor: Any, function: bytes, tasks: dict[int, Any], lost: list[int] | None
) -> _Outcomes:
    """Tasks that a broken pool drops are added to `lost`, or fail if that is None."""
    pending = {}
    try:
        for position, task in tasks.items():
            pending[_submit(executor, function, _packed(task))] = position
        for future in futures.as_completed(list(pending)):
            position = pending.pop(future)
            try:
                result, caught = cloudpickle.loads(future.result())
            except Exception as error:
                if lost is not None and isinstance(error, futures.BrokenExecutor):
                    lost.append(position)
                    continue
                result, caught = Failure.of(error), []
            for category, message in caught:
                warnings.warn(message, category, stacklevel=2)
            yield position, result
    finally:
        for future in pending:
            future.cancel()


def _submit(executor: Any, function: bytes, task: bytes) -> Any:
    try:
        return executor.submit(_work, function, task, (_INTERPRETER, os.getpid()))
    except futures.BrokenExecutor as error:
        refused: futures.Future[Any] = futures.Future()
        refused.set_exception(error)
        return refused


def _work(function: bytes, task: bytes, caller: Any) -> bytes:
    """Runs in a worker. Warnings go back with the result, unless the caller can see them."""
    if getattr(_thread, "packed", None) != function:
        _thread.function, _thread.packed = cloudpickle.loads(function), function
    if caller == (_INTERPRETER, os.getpid()):
        return _packed((_attempt(_thread.function, cloudpickle.loads(task)), []))
    with warnings.catch_warnings(record=True) as caught:
        result = _attempt(_thread.function, cloudpickle.loads(task))
    return _packed((result, [(warning.category, str(warning.message)) for warning in caught]))


def _attempt(function: Any, task: Any) -> Any:
    """BLAS gets one thread, as sums would otherwise depend on how many it had."""
    before, _thread.working = getattr(_thread, "working", False), True
    try:
        with threadpool_limits(1):
            return function(task)
    except Exception as error:
        return Failure.of(error)
    finally:
        _thread.working = before
