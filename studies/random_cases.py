"""Check the invariants of `tests/invariants.py` on many random cases.

    python studies/random_cases.py FOLDER [--cases 2000] [--workers N]

Each case's result is kept in FOLDER, from which a stopped run goes on. Cases that failed, or
that the generator now makes otherwise, are tried again. `--only 17 42` runs just those, and prints
what went wrong.
"""

import argparse
import gc
import json
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path

import pandas as pd

from bayesmas.executors import run_tasks

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # Workers inherit the path.
from random_cases import numbered


def check(folder: Path, number: int) -> dict[str, str]:
    from invariants import failures

    if gc.isenabled():  # Graphs are many small objects, which the collector would keep walking.
        gc.disable()
        pd.set_option("mode.string_storage", "python")  # Arrow is slower on tables this small.
    began, keys = time.process_time(), numbered(number)
    found: dict[str, str] = failures(keys, number)
    gc.collect()
    gc.freeze()  # Or what libraries keep of each case would be walked after every later one.
    record = {"failures": found, "seconds": time.process_time() - began, "case": keys}
    (unfinished := folder / f"{number}.part").write_text(json.dumps(record), encoding="utf-8")
    unfinished.replace(folder / f"{number}.json")
    return found


def stored(folder: Path) -> dict[int, dict]:
    return {int(path.stem): json.loads(path.read_bytes()) for path in folder.glob("*.json")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--workers", type=int, help="By default, one for each core.")
    parser.add_argument("--only", type=int, nargs="+", help="The numbers of some cases.")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    passed = {
        number
        for number, own in stored(options.folder).items()
        if not own["failures"] and own["case"] == json.loads(json.dumps(numbered(number)))
    }
    numbers = options.only or [number for number in range(options.cases) if number not in passed]
    executor = "serial" if options.workers == 1 else options.workers
    run_tasks(partial(check, options.folder), numbers, executor=executor, description="Checking")

    records = stored(options.folder)
    failed = {number: own["failures"] for number, own in sorted(records.items()) if own["failures"]}
    for number in failed.keys() & set(options.only or ()):
        print(f"Case {number}:", *failed[number].values(), sep="\n")
    seconds = sum(own["seconds"] for own in records.values())
    print(f"{len(records) - len(failed)} of {len(records)} cases pass, in {seconds:.0f} s.")
    for name, count in Counter(name for own in failed.values() for name in own).items():
        print(f"{name}: {count}, as in", *[n for n, own in failed.items() if name in own][:10])
    sys.exit(bool(failed) or not records.keys() >= set(numbers))


if __name__ == "__main__":
    main()
