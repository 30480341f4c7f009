"""The reference page: every key of a case file, and the columns of every table."""

import json
from collections.abc import Iterator
from typing import Any

from case_schema import Definitions, Schema, is_family, summary

from bayesmas.case.data.rows import Column, Layout
from bayesmas.case.spec import Kind
from bayesmas.observations import ageing
from bayesmas.observations.tags.tables import RELEASES

_OPENING = """\
# Reference

Every key of a case, and the columns of every table. [The case](case.md) shows how they fit
together, and [Parameters](parameters.md) what may stand for a *parameter*. A member of a family is
a table with its `kind` (for a prior, its `prior`), or that name alone to take all its defaults.

[`case.schema.json`](case.schema.json) says the same to an editor, which can then complete keys and
mark misspelt ones. Only `bayesmas check` checks a parameter's bounds, and
the parts of a case against each other.
"""
_FIRST = ("Case", "Population", "Fleet", "Survey", "Covariate", "Grid", "Analysis", "Prior")
_WORDS = {"string": "text", "number": "number", "integer": "integer", "boolean": "true or false"}
_WORDS |= {"array": "a column of cells", "object": "rows"}
_SIGNS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_OTHER_TABLES = {
    "`tag_releases`": RELEASES,
    "`ageing_error`, as a matrix": ageing.MATRIX,
    "`ageing_error`, as a normal error": ageing.NORMAL,
}


def _toml(value: Any) -> str:
    if isinstance(value, dict) and value:
        return f"{{ {', '.join(f'{key} = {_toml(item)}' for key, item in value.items())} }}"
    return json.dumps(value)


def _takes(schema: Schema) -> str:
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        if name == "Parameter":
            return f"parameter {schema.get('title', '')}".strip()
        return f"[{name}](#{name.lower()})"
    if "anyOf" in schema:
        return "; or ".join(map(_takes, schema["anyOf"]))
    if "enum" in schema:
        return ", ".join(f"`{value}`" for value in schema["enum"])
    if "prefixItems" in schema:
        return f"({', '.join(map(_takes, schema['prefixItems']))})"
    if "items" in schema:
        return f"list of {_takes(schema['items'])}"
    if schema.get("additionalProperties"):
        return f"by name: {_takes(schema['additionalProperties'])}"
    if "properties" in schema:
        return f"`{{ {', '.join(schema['properties'])} }}`"
    limits = [f"{sign} {schema[word]:g}" for word, sign in _SIGNS.items() if word in schema]
    return f"{_WORDS.get(schema.get('type', ''), 'any')} {' and '.join(limits)}".strip()


def _key_table(cls: Any, properties: Schema) -> Iterator[str]:
    if properties:
        yield "| Key | Takes | Default | Notes |\n|---|---|---|---|"
    for name, schema in properties.items():
        needed = name in cls.model_fields and cls.model_fields[name].is_required()
        default = f"`{_toml(schema['default'])}`" if "default" in schema else "required" * needed
        note = schema.get("description", "").replace("|", "\\|")
        yield f"| `{name}` | {_takes(schema)} | {default} | {note} |"
    yield ""


def _column(name: str, column: Column) -> str:
    return f"**`{name}`**" if column.required else f"`{name}`"


def _columns(layout: Layout) -> str:
    names = ", ".join(_column(*item) for item in layout.columns.items())
    wide = f" A wide table spreads `{layout.value}` along `{layout.wide}`."
    return f"Columns: {names}.{wide * (layout.wide in layout.columns)}\n"


def _family(family: type[Kind], found: Definitions) -> Iterator[str]:
    common = {name: found.field(family, name) for name in family.model_fields}
    if common:
        yield "Every member takes these keys.\n"
        yield from _key_table(family, common)
    for name, cls in sorted(family.kinds().items()):
        yield f"### `{name}`\n\n{summary(cls)}\n"
        if layout := getattr(cls, "LAYOUT", None):
            yield _columns(layout)
        fields = found.schemas[f"{family.__name__}.{name}"]["properties"]
        own = {k: v for k, v in fields.items() if k != family.TAG and v != common.get(k)}
        yield from _key_table(cls, own)


def _lines(found: Definitions) -> Iterator[str]:
    yield _OPENING
    yield "In a list of a table's columns, those in bold are required.\n"
    for name in (*_FIRST, *sorted(n for n in found.classes if "." not in n and n not in _FIRST)):
        cls = found.classes[name]
        yield f"## {name}\n\n{summary(cls)}\n"
        if is_family(cls):
            yield from _family(cls, found)
        else:
            yield from _key_table(cls, found.schemas[name]["properties"])
    yield "## Other tables\n"
    for title, layout in _OTHER_TABLES.items():
        yield f"### {title}\n\n{_columns(layout)}"


def reference_page(found: Definitions) -> str:
    return "\n".join(_lines(found))
