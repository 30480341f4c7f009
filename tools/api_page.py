"""The API page: each public name, with its signature and docstring."""

import inspect
import textwrap
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from case_schema import summary

import bayesmas as bm
from bayesmas.case.spec import Spec

_OPENING = """\
# Python API

These are the public names, after `import bayesmas as bm`. The keys of a case's parts are in the
[reference](reference.md). `seed`, `progress`, `overwrite` and
[`executor`](diagnostics.md#executors) mean the same everywhere.
"""
_TOPICS = {
    "errors": "Errors",
    "case": "Cases",
    "formats": "Files",
    "model": "The PyMC model",
    "inference": "Fitting",
    "report": "Figures and reports",
}


def _signature(function: Any) -> str:
    """Without annotations, whose aliases would spell out the package's insides."""
    signature = inspect.signature(function)
    own = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return str(signature.replace(parameters=own, return_annotation=signature.empty))


def _call(name: str, thing: Any) -> str:
    if inspect.isclass(thing) and issubclass(thing, Spec):
        return f"{name}({', '.join(f'{key}=' for key in thing.model_fields)})"
    return name + _signature(thing) if inspect.isfunction(thing) else name


def _members(thing: Any) -> Iterator[str]:
    public = getattr(thing, "__all__", None) or [n for n in vars(thing) if n[0] != "_"]
    for name in public:
        member = getattr(thing, name)
        if inspect.isfunction(member) or isinstance(member, property | cached_property):
            note = " ".join(summary(member).partition("\n\n")[0].split())
            yield f"- `{_call(name, member)}`: {note}".removesuffix(": ")


def _entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### `{name}`\n"
    if not (inspect.isclass(thing) or inspect.isfunction(thing) or inspect.ismodule(thing)):
        yield "The type of a field in [a curve of your own](extending.md).\n"
        return
    if (call := _call(name, thing)) != name:
        lines = textwrap.fill(f"bm.{call}", 88, subsequent_indent="    ", break_on_hyphens=False)
        yield f"```text\n{lines}\n```\n"
    yield summary(thing).partition("\n\n>>>")[0] + "\n"
    if not inspect.isfunction(thing):
        yield from _members(thing)
        yield ""


def api_page() -> str:
    sections: dict[str, list[str]] = {}
    for name, home in (bm._HOMES | bm._MODULES).items():
        package = home.partition(".")[0]
        topic = _TOPICS.get(package, package.capitalize())
        sections.setdefault(topic, [f"## {topic}\n"]).extend(_entry(name, getattr(bm, name)))
    return "\n".join([_OPENING, *(line for lines in sections.values() for line in lines)])
