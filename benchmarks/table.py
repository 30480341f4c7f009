"""Print the table of docs/benchmarks.md: `python benchmarks/table.py [SECTION ...]`.

The sections are gradient, commands, cold, scaling, sampling and seeds, and by default all are run.
Names after `sampling` or `seeds` limit it to those models.
"""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
HAKE = DATA / "ss3" / "Hake_2018"
SAMPLED = {
    "two_stocks": ["two_stocks"],
    "walleye": ["walleye"],
    "Simple": [DATA / "ss3" / "Simple"],
    "BigSkate_2019": [DATA / "ss3" / "BigSkate_2019"],
    "sablefish": [ROOT / "tests" / "peers" / "sablefish.toml", "--data", DATA / "sablefish"],
}
LIBRARY = sorted(case.parent.name for case in ROOT.glob("models/*/case.toml"))
type Rows = Iterator[tuple[str, str]]


def timed(*arguments: Any, cold: bool = False) -> tuple[float, float]:
    """The seconds and peak gigabytes of a new Python process."""
    with tempfile.TemporaryDirectory() as cache:
        flags = {"PYTENSOR_FLAGS": f"base_compiledir={cache}"} if cold else {}
        began = time.perf_counter()
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(command, env=os.environ | flags, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if os.waitstatus_to_exitcode(status) not in (0, 3):
            raise SystemExit(f"{' '.join(command)} failed.")
        return time.perf_counter() - began, usage.ru_maxrss / 1e6


def fitted(*arguments: Any, cold: bool = False) -> str:
    with tempfile.TemporaryDirectory() as out:
        command = "-m", "bayesmas", "fit", *arguments, "--seed", 1, "--out", out
        seconds, memory = timed(*command, cold=cold)
        run = json.loads((Path(out) / "run.json").read_text())
    words = [f"{seconds:.0f} s", f"{memory:.1f} GB"] + ["NOT converged"] * (not run["converged"])
    if run["method"] == "nuts":
        words.append(
            f"{run['min_ess_bulk'] / run['seconds']['sample']:.3g} effective draws a second"
        )
        words.append(f"{run['divergences'] / run['draws']:.2%} divergent")
    return ", ".join(words)


def gradient() -> Rows:
    from gradient import every

    for name, found in every().items():
        ours, theirs = found["bayesmas_microseconds"], found["tmb_microseconds"]
        yield f"{name} gradient", f"{ours:.0f} µs; TMB {theirs:.0f} µs, × {theirs / ours:.1f}"


def commands() -> Rows:
    fitted(HAKE, "--method", "map")  # This fills the caches.
    yield "`import bayesmas`", f"{timed('-c', 'import bayesmas')[0]:.2f} s"
    yield (
        "`bayesmas check two_stocks`",
        f"{timed('-m', 'bayesmas', 'check', 'two_stocks')[0]:.1f} s",
    )
    yield "Hake by `map`", fitted(HAKE, "--method", "map")
    yield "Hake by NUTS", fitted(HAKE)
    yield "Simple by `map`", fitted(DATA / "ss3" / "Simple", "--method", "map")


def cold() -> Rows:
    yield "Hake by `map`, empty caches", fitted(HAKE, "--method", "map", cold=True)
    yield "Hake by NUTS, empty caches", fitted(HAKE, cold=True)


def scaling() -> Rows:
    from scaling import measure

    for name, (seconds, memory, ready) in measure().items():
        costs = f"gradient × {seconds:.1f}, its memory × {memory:.1f}, set-up × {ready:.1f}"
        yield f"Ten times the {name}", costs


def sampling() -> Rows:
    for name in [name for name in SAMPLED if name in sys.argv] or SAMPLED:
        yield f"{name} by NUTS", fitted(*SAMPLED[name])


def seeds() -> Rows:
    import bayesmas as bm

    for name in [name for name in LIBRARY if name in sys.argv] or LIBRARY:
        runs = [bm.fit(bm.load(name), seed=seed, progress=False).run for seed in range(1, 6)]
        draws = ", ".join(str(run["draws"]) for run in runs)
        yield f"{name}, five seeds", f"{sum(run['converged'] for run in runs)} converged: {draws}"


def hardware() -> str:
    about = Path("/proc/cpuinfo")
    lines = about.read_text().splitlines() if about.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    name = next(names, platform.processor())
    return (
        f"{name}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"
    )


if __name__ == "__main__":
    sections = {f.__name__: f for f in (gradient, commands, cold, scaling, sampling, seeds)}
    if unknown := set(sys.argv[1:]) - {*sections, *SAMPLED, *LIBRARY}:
        raise SystemExit(f"Not known: {', '.join(unknown)}.\n{__doc__}")
    print(f"{hardware()}\n\n| Measure | Result |\n|---|---|")
    for name in [name for name in sections if name in sys.argv] or sections:
        for row in sections[name]():
            print("| {} | {} |".format(*row), flush=True)
