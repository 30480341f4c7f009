"""Does an import give Stock Synthesis's results, whatever its options?

Usage: BAYESMAS_SS3=PROGRAM python studies/ss3_variations/run.py FOLDER [--count N] [--first N]

Each variation changes one to three options of a small model. Stock Synthesis runs it without
estimation, at deviations that are drawn at random, and the import is bridged to that run. The
first option goes through them all in turn. Folders that do not agree are kept in FOLDER.
"""

import argparse
import gc
import math
import os
import random
import re
import shutil
import subprocess
from collections import Counter
from pathlib import Path

from model import Model
from options import BASES, OPTIONS

import bayesmas as bm
from bayesmas.formats.ss3.estimates import lines_in_order
from bayesmas.formats.ss3.files import read_folder

DEVIATIONS = re.compile(r"(# (?:recdev\w*|parm_dev\[\d+\]):\s*\n)([^#]*)")


def variation(number: int) -> tuple[str, list[str]]:
    rng, names = random.Random(number), list(OPTIONS)
    chosen = [names[number % len(names)], *rng.sample(names, rng.randrange(3))]
    return rng.choice(list(BASES)), list(dict.fromkeys(chosen))


def run_ss3(folder: Path) -> bool:
    """Whether it took the model, and gave finite results."""
    command = [os.environ["BAYESMAS_SS3"], "-stopph", "0", "-nohess", "-gbs", "20000000"]
    summary = folder / "ss_summary.sso"
    summary.unlink(missing_ok=True)
    subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL, timeout=300)
    return summary.exists() and bool(re.search(r"TOTAL_LogL -?\d", summary.read_text()))


def misread_lines(folder: Path) -> list[str]:
    """Those whose value in the control file is not the one that Stock Synthesis started from."""
    ours, theirs = (lines_in_order(read_folder(folder, par=par).control) for par in (False, True))
    return [
        line.label
        for line, other in zip(ours, theirs, strict=True)
        if not math.isclose(line.initial, other.initial, rel_tol=1e-3, abs_tol=1e-6)
        and not (line.label.startswith("catchability") and line.phase < 0)  # It may be derived.
    ]


def outcome(folder: Path, base: str, names: list[str], seed: int) -> tuple[str, str]:
    model, rng = Model(seed), random.Random(seed)
    for name in [*BASES[base], *sorted(names, key=list(OPTIONS).index)]:
        OPTIONS[name](model, rng)
    folder.mkdir(parents=True, exist_ok=True)
    model.write(folder)
    if not run_ss3(folder):
        return "invalid", ""

    def drawn(found: re.Match[str]) -> str:
        values = [rng.gauss(0, 0.4) for _ in found[2].split()]
        mean = sum(values) / max(len(values), 1)
        return found[1] + " ".join(f"{value - mean:.10f}" for value in values) + "\n"

    par = folder / "ss3.par"
    par.write_text(DEVIATIONS.sub(drawn, par.read_text()))
    model.write(folder, par=True)
    if not run_ss3(folder):
        return "invalid", ""
    try:
        comparison, misread = bm.bridge(folder), misread_lines(folder)
    except bm.InputError as error:
        named = all("is not supported" in problem for problem in error.problems)
        return "refused" if named else "failed", " ".join(error.problems)
    if misread:
        return "differs", f"the start of {misread[0]}"
    if comparison.agrees:
        return "agrees", f"{comparison.summary.difference.max():.1e}"
    first = comparison.summary[~comparison.summary.agrees].iloc[0]
    return "differs", f"{first.quantity} at {first['where']} by {first.difference:.1e}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=2 * len(OPTIONS))
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", help="Run just these variations.")
    gc.set_threshold(200_000)
    arguments, counts = parser.parse_args(), Counter[str]()
    for number in arguments.only or range(arguments.first, arguments.first + arguments.count):
        folder, (base, names) = arguments.folder / str(number), variation(number)
        try:
            verdict, detail = outcome(folder, base, names, number)
        except Exception as error:  # One crash must not hide the other variations.
            verdict, detail = "failed", repr(error)
        counts[verdict] += 1
        print(number, verdict, f"{base}: {'; '.join(names)}", detail, sep=" | ", flush=True)
        if verdict == "agrees":
            shutil.rmtree(folder)
    print(dict(counts))
    return int(bool(counts["differs"] or counts["failed"]))


if __name__ == "__main__":
    raise SystemExit(main())
