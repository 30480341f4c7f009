"""Finds the assessments in a folder of other programs' models, for sweeps over all of them."""

from pathlib import Path

import bayesmas as bm

LIBRARY = sorted(path.parent.name for path in Path(__file__).parents[1].glob("models/*/case.toml"))


def assessments(folder: Path) -> dict[str, Path]:
    """Every Stock Synthesis folder, Lowestoft folder and ASAP file below it, by name."""
    found = {}
    for place in sorted(path for path in folder.glob("*/*") if path.name != "expected"):
        name = place.relative_to(folder).as_posix()
        if place.is_file():
            found |= {name: place} if place.suffix == ".dat" else {}
            continue
        files = [path for path in place.iterdir() if path.is_file()]
        tables = [path for path in files if path.suffix.lower() == ".dat"]
        is_asap = len(tables) == 1 and not any(p.name.lower() == "starter.ss" for p in files)
        found[name] = tables[0] if is_asap else place
    return found


def optimiser_for(case: bm.Case) -> str:
    """`marginal` where the case estimates the spread of random effects, and otherwise `map`."""
    unknowns = bm.build(case).assessment.unknowns.values()
    return "marginal" if any(unknown.is_scale for unknown in unknowns) else "map"
