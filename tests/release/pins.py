"""The public interface as text. `python tests/release/pins.py` adds what is new to interface.txt.

A program written against a release must keep working, so lines are never taken out.
"""

import importlib
import inspect
import pkgutil
from functools import cached_property
from pathlib import Path

import typer
from pydantic import BaseModel

import bayesmas as bm
from bayesmas import cli

# Users meet these as results, or as the keywords behind `**options`, without importing them.
MET = {
    "advice.outlook": "Outlook",
    "advice.options": "CatchOptions",
    "advice.update": "Update",
    "advice.draws": "Draws",
    "advice.reference": "ReferencePoints",
    "advice.status": "Status Trajectory",
    "advice.forecasts": "Forecast",
    "advice.risk": "Solution",
    "diagnostics.criteria": "Criterion",
    "diagnostics.influence": "Comparison Jitter",
    "diagnostics.profile": "Profile",
    "diagnostics.refit": "Refits",
    "diagnostics.resampling": "Resampling",
    "diagnostics.retrospective": "Hindcast Retrospective",
    "diagnostics.weighting": "Reweighting",
    "ensembles.combination": "Combination",
    "ensembles.evidence": "MarginalLikelihood",
    "ensembles.hindcasts": "Hindcasts",
    "ensembles.sets": "FittedSet ModelSet",
    "ensembles.validation": "CrossValidation",
    "executors": "Failure",
    "simulation.calibration": "Calibration",
    "simulation.data": "Simulation",
    "simulation.performance": "Experiment",
    "simulation.selftests": "SelfTest",
}
# Public as types, but only the package makes them, so their constructors are free to change.
MADE = ("Ensemble", "Fit")
PINNED = Path(__file__).with_name("interface.txt")


def of_function(name, function):
    """A line says how an argument may be given, and what it is when left out."""
    words = []
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        word = {argument.VAR_POSITIONAL: "*", argument.VAR_KEYWORD: "**"}.get(argument.kind, "")
        word += argument.name + f"@{position}" * (argument.kind < argument.VAR_POSITIONAL)
        if argument.default is not argument.empty:
            plain = isinstance(argument.default, str | int | float | tuple | None)
            word += f"={argument.default!r}".replace(" ", "") if plain else "=..."
        words.append(word)
    return name, words


def of_object(name, value):
    if inspect.ismodule(value):
        for member in value.__all__:
            yield from of_object(f"{name}.{member}", getattr(value, member))
    elif not inspect.isclass(value):
        yield of_function(name, value) if inspect.isfunction(value) else (name, [])
    elif issubclass(value, BaseModel):
        yield name, [key + "=..." * (not f.is_required()) for key, f in value.model_fields.items()]
    else:
        made = name in MADE or issubclass(value, Exception)
        yield (name, []) if made else of_function(name, value)
        yield from of_members(name, value)


def of_members(name, kind):
    for key, member in (dict.fromkeys(inspect.get_annotations(kind)) | vars(kind)).items():
        if not key.startswith("_") and inspect.isfunction(member):
            yield of_function(f"{name}.{key}", member)
        elif not key.startswith("_") and isinstance(member, property | cached_property | None):
            yield f"{name}.{key}", []


def of_results():
    for module, names in MET.items():
        for name in names.split():
            kind = getattr(importlib.import_module(f"bayesmas.{module}"), name)
            yield from (of_object if issubclass(kind, BaseModel) else of_members)(f"({name})", kind)
    yield of_function("Case.replace", bm.Case.replace)


def of_commands():
    for module in pkgutil.iter_modules(cli.__path__):
        importlib.import_module(f"bayesmas.cli.{module.name}")
    for name, command in typer.main.get_command(cli.app).commands.items():
        flags = [
            flag + "=..." * (not argument.required)
            for argument in command.params
            for flag in (*argument.opts, *argument.secondary_opts)
        ]
        yield f"bayesmas:{name}", flags


def current():
    names = (pin for name in bm.__all__ for pin in of_object(name, getattr(bm, name)))
    return dict([*names, *of_results(), *of_commands()])


def pinned():
    return {name: words for name, *words in map(str.split, PINNED.read_text().splitlines())}


def breaks(old, new):
    """What a program written against `old` could trip on."""
    for name, words in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        accepted = {*new[name], *(word.partition("=")[0] for word in new[name])}
        yield from (f"{name} no longer takes {word}" for word in words if word not in accepted)
        needed = (word for word in new[name] if "=" not in word and "*" not in word)
        yield from (f"{name} now needs {word}" for word in needed if word not in words)


if __name__ == "__main__":
    found = current()
    if PINNED.exists() and (broken := list(breaks(pinned(), found))):
        raise SystemExit("\n".join(broken))
    PINNED.write_text("".join(" ".join([name, *found[name]]) + "\n" for name in sorted(found)))
