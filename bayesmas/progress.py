"""The progress of long work: a bar in a terminal or a notebook, and lines in a log file."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

type Report = Callable[[str, int, int | None], None]
"""Takes what is being done, the steps done, and the steps in all if that is known."""

_BETWEEN_LINES = 30.0
"""In seconds. Shorter work writes nothing to a log."""


class _Pace:
    """The time left, at the pace since the count of steps last began."""

    def __init__(self) -> None:
        self._began, self._first, self._last = time.monotonic(), 0, 0

    def left(self, done: int, steps: int | None) -> str:
        now = time.monotonic()
        if done < self._last or not self._last:
            self._began, self._first = now, done
        self._last = done
        if not steps or done <= self._first:
            return ""
        seconds = (now - self._began) * max(steps - done, 0) / (done - self._first)
        return f"about {timedelta(seconds=round(seconds))} left"


def _in_lines() -> Report:
    pace, last = _Pace(), time.monotonic()

    def report(what: str, done: int, steps: int | None) -> None:
        nonlocal last
        if (left := pace.left(done, steps)) and steps and time.monotonic() - last > _BETWEEN_LINES:
            last = time.monotonic()
            print(f"{what}: {done / steps:.0%} done, {left}", file=sys.stderr, flush=True)

    return report


@contextmanager
def progress_bar(shown: bool) -> Iterator[Report]:
    console, pace = Console(stderr=True), _Pace()
    if not (shown and (console.is_terminal or console.is_jupyter)):
        yield _in_lines() if shown else lambda *_: None
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    times = TimeElapsedColumn(), TextColumn("{task.fields[left]}")
    with Progress(*columns, *times, console=console, transient=True) as bar:
        task = bar.add_task("", total=None, left="")
        yield lambda what, done, steps: bar.update(
            task, description=what, completed=done, total=steps, left=pace.left(done, steps)
        )
